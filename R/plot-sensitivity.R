# What the plots of `sensitivity()` share.

#' @export
plot.truemobility_sensitivity <- function(x, ...) {
  plot.truemobility(x, ...)
}

# An empty plot of a measure's `rows` against the column `rate`, with a panel for each transition or
# term.
sensitivity_canvas <- function(rows, rate) {
  panels <- if (is.null(rows[["term"]])) {
    levels(rows$origin) <- paste("From", levels(rows$origin))
    levels(rows$destination) <- paste("To", levels(rows$destination))
    ggplot2::facet_grid(
      ggplot2::vars(.data$origin), ggplot2::vars(.data$destination),
      labeller = ggplot2::label_wrap_gen(12)
    )
  } else {
    rows$term <- factor(rows$term, unique(rows$term))
    ggplot2::facet_wrap("term", scales = "free_y")
  }
  ggplot2::ggplot(rows, ggplot2::aes(.data[[rate]])) +
    panels +
    ggplot2::scale_x_continuous(n.breaks = 4) +
    theme_truemobility() +
    ggplot2::theme(strip.text.y = ggplot2::element_text(angle = 0, hjust = 0))
}
