# Plots of bounds: for each transition, and against the error rate.

#' @rdname plot.truemobility
#' @export
autoplot.truemobility_bounds <- function(object, type = c("transitions", "sensitivity"), ...) {
  object <- as_joint(object)
  if (match_choice(type, c("transitions", "sensitivity")) == "sensitivity") {
    return(autoplot(sensitivity(object, ...)))
  }
  check_unused(...)
  rows <- transitions(object)
  rows$observed <- as.vector(t(row_shares(joint_matrix(object$joint))))
  levels(rows$origin) <- paste("From", levels(rows$origin))
  range_of <- function(low, high, ...) {
    ggplot2::geom_linerange(
      ggplot2::aes(ymin = .data[[low]], ymax = .data[[high]]), na.rm = TRUE, ...
    )
  }
  width <- min(5, 16 / ncol(object$joint))
  ggplot2::ggplot(rows, ggplot2::aes(.data$destination, .data$observed)) +
    range_of("conf.low", "conf.high", colour = interval_colour, linewidth = width) +
    range_of("lower", "upper", colour = palette_ends[["positive"]], linewidth = width) +
    ggplot2::geom_point(shape = 21, fill = "white", size = min(2, width), na.rm = TRUE) +
    ggplot2::facet_wrap("origin") +
    ggplot2::coord_cartesian(ylim = c(0, 1)) +
    ggplot2::labs(
      title = "Bounds on the probability of each destination",
      subtitle = simulated_subtitle(object),
      x = transition_labels(object)$x, y = NULL,
      caption = paste(strwrap(c(
        paste0(describe_assumptions(object), "."),
        "Dark: the bounds. Light: any 95% interval. Point: the observed probability."
      ), 90), collapse = "\n")
    ) +
    theme_truemobility() +
    ggplot2::theme(axis.text.x = slanted(levels(rows$destination)))
}

#' @export
autoplot.truemobility_sensitivity <- function(object, ...) { # nolint: object_length_linter.
  check_unused(...)
  band <- function(low, high, fill) {
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data[[low]], ymax = .data[[high]]), fill = fill)
  }
  rows <- as.data.frame(object)
  sampled <- !all(is.na(rows$conf.low))
  sensitivity_canvas(rows, "max_error") +
    (if (sampled) band("conf.low", "conf.high", interval_colour)) +
    band("lower", "upper", palette_ends[["positive"]]) +
    ggplot2::geom_rug(
      data = function(rows) rows[rows$refuted, ], colour = palette_ends[["negative"]], linewidth = 1
    ) +
    ggplot2::labs(
      title = "Bounds as the cap on errors rises", x = "Greatest share misclassified", y = NULL,
      subtitle = simulated_subtitle(attributes(object)),
      caption = paste(c(
        "Dark: the bounds.",
        if (sampled) sprintf("Light: the %g%% interval.", 100 * attr(object, "level")),
        if (any(rows$refuted)) "Ticks: the data refute a restriction, which is left out."
      ), collapse = " ")
    )
}
