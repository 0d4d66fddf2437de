# Predicted transition probabilities against one control: Figure 1 of Modalsli (2015).

#' @rdname plot.truemobility
#' @export
autoplot.truemobility_odds_ratios <- function(object, # nolint: object_length_linter.
                                              type = c("predicted", "transitions"), along = NULL,
                                              ...) {
  check_unused(...)
  object <- as_joint(object)
  type <- match_choice(type, c("predicted", "transitions"))
  controls <- names(object$variables)
  if (type == "transitions" || length(c(controls, along)) == 0) {
    return(corrected_heat_map(object, "Net of controls"))
  }
  along <- match_choice(along %||% controls[1], controls, "along")
  rows <- predicted_along(object, along)
  levels(rows$origin) <- paste("From", levels(rows$origin))
  rows$along <- rows[[2]]
  ends <- ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high)
  layers <- if (is.numeric(rows$along) && length(unique(rows$along)) > 3) {
    list(ggplot2::geom_ribbon(ends, alpha = 0.25, colour = NA, na.rm = TRUE), ggplot2::geom_line())
  } else {
    rows$along <- factor(rows$along)
    ggplot2::geom_pointrange(
      ends, position = ggplot2::position_dodge(0.5), size = 0.2, na.rm = TRUE
    )
  }
  colours <- class_colours(nlevels(rows$destination))
  ggplot2::ggplot(rows, ggplot2::aes(
    .data$along, .data$estimate, colour = .data$destination, fill = .data$destination
  )) +
    layers +
    ggplot2::scale_colour_manual(values = colours, aesthetics = c("colour", "fill")) +
    ggplot2::facet_wrap("origin") +
    ggplot2::expand_limits(y = 0) +
    ggplot2::labs(
      title = "Predicted probability of each destination", subtitle = simulated_subtitle(object),
      x = along, y = NULL, colour = "Destination", fill = "Destination",
      caption = paste0(
        "With 95% bands", if (length(controls) > 1) ", and the other controls at typical values",
        "."
      )
    ) +
    theme_truemobility()
}

# The control `along` comes first, at up to 80 of its own values.
predicted_along <- function(fit, along) {
  used <- lapply(fit$variables, `[`, !is.na(fit$row_origin))
  typical <- lapply(used[names(used) != along], function(values) {
    values <- sort(values)
    if (is.numeric(values)) {
      values[(length(values) + 1) %/% 2]
    } else {
      values[which.max(tabulate(match(values, values)))]
    }
  })
  values <- sort(unique(used[[along]]))
  values <- values[unique(round(seq(1, length(values), length.out = 80)))]
  origins <- rep(unname(fit$model$origins), each = length(values))
  variables <- lapply(
    c(stats::setNames(list(values), along), typical), rep, length.out = length(origins)
  )
  predicted_bands(fit, origins, variables, 0.95, 1000)
}
