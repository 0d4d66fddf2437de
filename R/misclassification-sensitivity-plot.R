# The plot of `sensitivity()` for a misclassification fit.

#' @export
autoplot.truemobility_rate_sensitivity <- function(object, ...) { # nolint
  check_unused(...)
  rows <- as.data.frame(object)
  rates <- names(stranger_rate_labels)
  rates <- rates[order(-lengths(lapply(rows[rates], unique)))]
  labels <- setdiff(names(label_columns(rows)), rates)
  in_panels <- if ("term" %in% labels) "term" else c("origin", "destination")
  if (!all(in_panels %in% labels)) {
    in_panels <- labels
    rows$term <- group_names(rows[labels])
  }
  held <- unique(rows[rates[2]])
  in_lines <- c(if (nrow(held) > 1) rates[2], setdiff(labels, in_panels))
  lines <- rep_len(group_names(rows[in_lines]), nrow(rows))
  rows$.line <- factor(lines, unique(lines))
  colours <- class_colours(nlevels(rows$.line))
  guide <- if (length(colours) > 1) ggplot2::guide_legend(ncol = 2) else "none"
  sampled <- !all(is.na(rows$conf.low))
  band <- ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high, fill = .data$.line)
  estimates <- ggplot2::aes(y = .data$estimate, colour = .data$.line)
  points <- function(refuted, ...) {
    ggplot2::geom_point(
      estimates, function(rows) rows[rows$refuted == refuted, ], ..., na.rm = TRUE,
      show.legend = FALSE
    )
  }
  sensitivity_canvas(rows, rates[1]) +
    (if (sampled) ggplot2::geom_ribbon(band, alpha = 0.2, na.rm = TRUE)) +
    (if (length(unique(rows[[rates[1]]])) > 1) ggplot2::geom_line(estimates, na.rm = TRUE)) +
    points(FALSE, size = 1) +
    points(TRUE, shape = 4, size = 2) +
    ggplot2::scale_colour_manual(
      NULL, values = colours, aesthetics = c("colour", "fill"), guide = guide
    ) +
    ggplot2::labs(
      title = "Estimates under errors that the data cannot reveal",
      subtitle = simulated_subtitle(attributes(object)), x = stranger_rate_labels[[rates[1]]],
      y = NULL,
      caption = paste(c(
        if (nrow(held) == 1 && held > 0) paste0("With ", group_names(held), "."),
        if (sampled) sprintf("Band: the %g%% interval.", 100 * attr(object, "level")),
        if (any(rows$refuted)) "Crosses: rates that the data refute."
      ), collapse = " ")
    )
}
