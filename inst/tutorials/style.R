# The look of the tutorials, and the helpers that set our results beside a paper's.

knitr::opts_chunk$set(collapse = TRUE, comment = "#>", fig.width = 7.5, fig.height = 3.8, dpi = 84)
options(digits = 3, width = 100, cli.progress_show_after = Inf, knitr.kable.NA = "")

tutorial_file <- function(name) system.file("tutorials", name, package = "truemobility")
has_aer <- nzchar(system.file(package = "AER"))

decimal <- function(x, digits = 3) ifelse(is.na(x), NA, formatC(x + 0, digits, format = "f"))
percent <- function(x) paste0(decimal(100 * x, 0), "%")
count <- function(x) format(x, big.mark = ",", scientific = FALSE, trim = TRUE)
bounds <- function(lower, upper) paste0("[", decimal(lower), ", ", decimal(upper), "]")
interval <- function(lower, upper) paste0("(", decimal(lower), ", ", decimal(upper), ")")
with_error <- function(x, error) paste0(decimal(x), " (", decimal(error), ")")

# A table whose first `labels` columns are text, and whose others are figures.
show_table <- function(..., labels = 1, caption = NULL) {
  table <- data.frame(..., check.names = FALSE)
  align <- ifelse(seq_along(table) <= labels, "l", "r")
  knitr::kable(table, row.names = FALSE, align = align, caption = caption)
}

# A table of the rows that are given, by `columns`. A row whose name starts with "_" is the paper's.
show_rows <- function(heading, columns, ..., caption) {
  rows <- `colnames<-`(rbind(...), columns)
  labels <- stats::setNames(list(sub("^_", "\u2003printed", rownames(rows))), heading)
  show_table(labels, rows, caption = caption)
}

# Our transitions, given row by row, each above the paper's.
show_transitions <- function(ours, printed, caption) {
  size <- nrow(printed)
  both <- rbind(matrix(ours, size, byrow = TRUE), matrix(decimal(printed), size))
  rownames(both) <- c(seq_len(size), rep("_", size))
  both <- both[order(rep(seq_len(size), 2)), ]
  show_rows("Father", paste("Son", seq_len(ncol(both))), both, caption = caption)
}

# The intervals of some rows, in little space.
short_intervals <- function(rows) {
  high <- ifelse(rows$conf.high > 999, "999+", decimal(rows$conf.high, 2))
  paste0(decimal(rows$conf.low, 2), "\u2013", high)
}

# The package's own theme, with a subtitle that marks the data as simulated.
simulated_look <- function(title, x = NULL, y = NULL) {
  list(
    ggplot2::labs(title = title, subtitle = "Simulated data", x = x, y = y),
    getNamespace("truemobility")$theme_truemobility()
  )
}

# Estimates by `year` with their intervals, in a line for each value of the column `colour`.
by_cohort <- function(rows, colour, title, y) {
  rows$colour <- factor(rows[[colour]], unique(rows[[colour]]))
  aes <- ggplot2::aes
  .data <- rlang::.data
  ggplot2::ggplot(rows, aes(.data$year, .data$estimate, colour = .data$colour)) +
    ggplot2::geom_line() +
    ggplot2::geom_pointrange(aes(ymin = .data$conf.low, ymax = .data$conf.high), size = 0.2) +
    ggplot2::geom_point(
      aes(y = .data$truth, shape = "Truth"), colour = "black", size = 3, na.rm = TRUE
    ) +
    ggplot2::scale_shape_manual(NULL, values = 4) +
    ggplot2::scale_colour_manual(NULL, values = c("#E08214", "#0B559F")) +
    ggplot2::scale_x_continuous(breaks = unique(rows$year)) + ggplot2::expand_limits(y = 0) +
    simulated_look(title, "Census in which the boys were seen", y)
}

# A panel for each named matrix of shares, in percent. Orange is negative and blue is positive.
heat_maps <- function(matrices, digits = 0, limit = NULL) {
  cells <- do.call(rbind, Map(function(shares, panel) {
    cells <- as.data.frame(as.table(100 * unclass(shares)))
    cbind(stats::setNames(cells, c("row", "column", "value")), panel)
  }, matrices, factor(names(matrices), names(matrices))))
  cells$shade <- cells$value / (limit %||% stats::ave(abs(cells$value), cells$panel, FUN = max))
  cells$label <- decimal(round(cells$value, digits), digits)
  aes <- ggplot2::aes
  .data <- rlang::.data
  ggplot2::ggplot(cells, aes(.data$column, .data$row, fill = .data$shade, label = .data$label)) +
    ggplot2::geom_tile(colour = "white", show.legend = FALSE) +
    ggplot2::geom_text(colour = ifelse(abs(cells$shade) > 0.6, "white", "black"), size = 2.7) +
    ggplot2::scale_fill_gradient2(low = "#B35806", mid = "#FBFBFB", high = "#0B559F") +
    ggplot2::scale_y_discrete(limits = rev) +
    ggplot2::scale_x_discrete(guide = ggplot2::guide_axis(angle = 40)) +
    ggplot2::facet_wrap("panel", ncol = 2)
}

`%||%` <- rlang::`%||%`
