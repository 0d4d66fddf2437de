# The one layout in which every table and fit prints.

# The parts of that layout: `title`, `details`, a `headline` data frame, and optionally a
# `status`, an `estimate_label`, and either `transitions` that always show or `no_table`.
overview <- function(x, level) {
  UseMethod("overview")
}

# The parts for a fit that has only its sample and the headline measures to show.
plain_overview <- function(x, level, title) {
  list(title = title, details = describe_sample(x), headline = headline_with_observed(x, level))
}

#' @export
overview.truemobility <- function(x, level) {
  plain_overview(x, level, "Estimated mobility table")
}

#' @export
overview.truemobility_table <- function(x, level) {
  plain_overview(x, level, "Observed mobility table")
}

#' @rdname truemobility-methods
#' @export
summary.truemobility <- function(object, level = 0.95, ...) {
  check_unused(...)
  new_summary(object, level, transitions = TRUE)
}

#' @rdname truemobility-methods
#' @export
print.truemobility <- function(x, ...) {
  check_unused(...)
  print(new_summary(x, 0.95, transitions = is.null(x$observed)))
  invisible(x)
}

new_summary <- function(x, level, transitions) {
  x <- as_joint(x)
  parts <- overview(x, level)
  ranked <- headline_labels[["rank_slope"]] %in% parts$headline$term
  order_notes <- if (ranked) note_alphabetical_classes(x$classes, slope = TRUE)
  result <- c(parts, list(level = level, notes = unique(c(x$notes, order_notes))))
  if (ranked) {
    result <- with_moment_slope(result, x)
  }
  result$checks <- x[["checks"]]
  result$title <- paste0(result$title, margins_label(x), simulated_label(x))
  if (transitions && is.null(result$transitions) && !isTRUE(result$no_table)) {
    result$transitions <- transition_matrix(x)
    result$origin_shares <- rowSums(pooled_table(x))
  }
  structure(result, class = "truemobility_summary")
}

# The summary `result`, with the slope that `rank_slope()` gives where that is not the table's.
with_moment_slope <- function(result, x) {
  moments <- keeping_notes(moment_slope_columns(x, NULL, result$level, FALSE, "auto"))
  result$notes <- unique(c(result$notes, moments$notes))
  if (!is.null(moments$value)) {
    row <- result$headline$term == headline_labels[["rank_slope"]]
    result$headline[row, names(moments$value)] <- moments$value
    result$status <- c(result$status, paste(
      "The table is thin, so the rank slope is by the method of moments, which thin entries do not",
      "bias. Every other estimate is from the fitted table."
    ))
  }
  result
}

#' @export
print.truemobility_summary <- function(x, ...) {
  check_unused(...)
  writeLines(c(cli::style_bold(x$title), wrap_lines(x$details)))
  if (!is.null(x$transitions)) {
    print_transitions(x$transitions, x$origin_shares)
  }
  if (!all(is.na(x$headline[["estimate"]] %||% x$headline[["lower"]]))) {
    print_headline(x$headline, x$level, x$estimate_label %||% "Corrected")
  }
  if (!is.null(x$diagnostics)) {
    print_diagnostics(x$diagnostics)
  }
  if (length(x[["checks"]]) > 0) {
    lines <- strwrap(format_checks(x$checks), getOption("width"), indent = 2, exdent = 4)
    writeLines(c("", "Checks of the model:", lines))
  }
  notes <- vapply(x$notes, function(one) paste(if (one$warn) "Warning:" else "Note:", one$text), "")
  if (length(c(x$status, notes)) > 0) {
    writeLines(c("", wrap_lines(c(x$status, notes))))
  }
  invisible(x)
}

wrap_lines <- function(lines) {
  strwrap(lines, getOption("width"), exdent = 2)
}

margins_label <- function(x) {
  UseMethod("margins_label")
}

#' @export
margins_label.truemobility <- function(x) {
  ""
}

#' @export
margins_label.truemobility_standardised <- function(x) { # nolint
  ", standardised to given margins"
}

simulated_label <- function(x) {
  if (x$simulated) " (simulated data)" else ""
}

describe_sample <- function(x) {
  design <- design_summary(x$design)
  paste(c(
    if (is.na(x$n)) "Shares" else count_of(round(x$n, 2), "record"),
    paste(count_of(nrow(x$joint), "origin"), "by", count_of(ncol(x$joint), "destination")),
    if (ncol(x$cells) > 0) paste(count_of(nrow(x$cells), "cell"), "pooled"),
    if (isTRUE(design$weighted)) "weighted",
    design$label, if (design$df < ample_df) describe_df(design$df), describe_uncertainty(x)
  ), collapse = ", ")
}

describe_df <- function(df) {
  paste("t intervals on", count_of(round(df, 1), "degree"), "of freedom")
}

headline_measures <- function(x, level) {
  measures <- headline_set(x)
  if (length(measures) == 0) {
    columns <- c("term", "estimate", "std.error", "conf.low", "conf.high")
    return(list2DF(sapply(columns, function(name) numeric(), simplify = FALSE)))
  }
  measure_frame(x, measures, unname(headline_labels[names(measures)]), level, FALSE)
}

headline_with_observed <- function(x, level) {
  headline <- headline_measures(x, level)
  if (!is.null(x$observed)) {
    headline$observed <- headline_measures(without_uncertainty(x$observed), level)$estimate
  }
  headline
}

format_fixed <- function(values, digits = 3) {
  ifelse(is.na(values), "", formatC(values, format = "f", digits = digits))
}

format_bounds <- function(lower, upper) {
  ifelse(is.na(lower), "NA", paste0("[", format_fixed(lower), ", ", format_fixed(upper), "]"))
}

print_headline <- function(headline, level, corrected) {
  interval <- paste(format_fixed(headline$conf.low), "to", format_fixed(headline$conf.high))
  columns <- list(
    Observed = format_fixed(headline$observed), Estimate = format_fixed(headline$estimate),
    `Std. error` = format_fixed(headline$std.error, 4),
    Bounds = if (!is.null(headline$lower)) format_bounds(headline$lower, headline$upper),
    ifelse(is.na(headline$conf.low), "", interval)
  )
  names(columns)[5] <- paste0(signif(100 * level, 4), "% interval")
  if (!is.null(headline$observed)) {
    names(columns)[2] <- corrected
  }
  print_columns(columns[vapply(columns, function(text) any(nzchar(text)), NA)], headline$term)
}

print_columns <- function(columns, rows) {
  cat("\n")
  print(`rownames<-`(do.call(cbind, columns), rows), quote = FALSE, right = TRUE, print.gap = 2)
}

print_transitions <- function(transitions, shares, most = 12) {
  if (is.list(transitions)) {
    writeLines(c("", "Bounds on the transition probabilities:"))
    return(print(format_bounds(transitions$lower, transitions$upper), quote = FALSE, right = TRUE))
  }
  if (max(dim(transitions)) > most) {
    writeLines(c("", "The transition matrix is too large to show; use transition_matrix()."))
    return()
  }
  writeLines(c("", "Transition probabilities, and each origin's share of the records:"))
  table <- cbind(transitions, `(share)` = shares)
  names(dimnames(table)) <- names(dimnames(transitions))
  print(formatC(table, format = "f", digits = 3), quote = FALSE, right = TRUE)
}

print_diagnostics <- function(checks) {
  print_columns(list(
    Value = format_fixed(checks$value), df = format_fixed(checks$df, 0),
    p = format_fixed(checks$p.value),
    Holds = ifelse(is.na(checks$holds), "", ifelse(checks$holds, "yes", "NO")),
    Where = checks$detail
  ), paste0("A", checks$assumption, " ", gsub("_", " ", checks$term)))
}
