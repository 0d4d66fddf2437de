# Plots of a latent class fit, after Figures 2 and 3 of Bavaro and Tullio (2022).

#' @rdname plot.truemobility
#' @export
autoplot.truemobility_latent_classes <- function(object, # nolint: object_length_linter.
                                                 type = c("transitions", "continuous",
                                                          "categorical", "search"),
                                                 ..., by_group = FALSE) {
  check_unused(...)
  object <- as_joint(object)
  type <- match_choice(type, c("transitions", "continuous", "categorical", "search"))
  if (type == "transitions") {
    return(transition_heat_map(object, "Latent", by_group))
  }
  check_ungrouped(by_group, type)
  wanted <- Filter(
    function(own) is.null(own$labels) == (type == "continuous"), object$model$indicators
  )
  if (type != "search" && length(wanted) == 0) {
    abort_input("unsupported", "The fit has no {type} indicator to plot.")
  }
  picture <- switch(type,
    continuous = density_plot(object, wanted), categorical = category_plot(object, wanted),
    search = search_plot(object$search)
  )
  picture + ggplot2::labs(subtitle = simulated_subtitle(object)) + theme_truemobility()
}

density_plot <- function(fit, indicators) {
  curves <- do.call(rbind, lapply(indicators, indicator_curves, fit))
  curves$indicator <- factor(curves$indicator, names(indicators))
  classes <- curves[!is.na(curves$class), ]
  ggplot2::ggplot(classes, ggplot2::aes(.data$value, .data$density)) +
    ggplot2::geom_area(data = curves[is.na(curves$class), ], fill = "grey88") +
    ggplot2::geom_line(ggplot2::aes(colour = factor(.data$class)), linewidth = 0.8) +
    ggplot2::scale_colour_manual(values = class_colours(max(classes$class))) +
    ggplot2::facet_wrap("indicator", scales = "free") +
    ggplot2::labs(
      title = "Each class's density, scaled by its size", x = NULL, y = NULL, colour = "Class",
      caption = "Grey: a kernel estimate from uncensored values. The outer 1% is not shown."
    )
}

indicator_curves <- function(own, fit) {
  pattern <- fit$patterns$indicators[[own$name]]
  exact <- pattern$codes == 1L
  values <- own$centre + own$scale * pattern$values[exact]
  weighted_count <- fit$patterns$weighted_count[exact]
  ends <- stats::quantile(values, c(0.005, 0.995), names = FALSE)
  kernel <- stats::density(
    values, bw = stats::bw.nrd0(values), weights = weighted_count / sum(weighted_count),
    from = ends[1], to = ends[2],
    n = 256
  )
  parameters <- class_distributions(fit, own)
  sizes <- class_shares(fit, own$generation)
  class <- rep(seq_along(sizes), each = 256)
  z <- (kernel$x - parameters[class, 1]) / parameters[class, 2]
  data.frame(
    indicator = own$name, value = kernel$x, class = c(rep(NA, 256), class),
    density = c(
      kernel$y * sum(weighted_count) / sum(fit$patterns$weighted_count[pattern$codes > 0L]),
      sizes[class] * stats::dt(z, parameters[class, 3]) / parameters[class, 2]
    )
  )
}

category_plot <- function(fit, indicators) {
  rows <- class_profiles(fit)
  rows <- rows[rows$indicator %in% names(indicators), ]
  rows$indicator <- factor(rows$indicator, names(indicators))
  rows$parameter <- factor(rows$parameter, unique(rows$parameter))
  beside <- ggplot2::position_dodge(0.8)
  ggplot2::ggplot(rows, ggplot2::aes(factor(.data$class), .data$estimate, fill = .data$parameter)) +
    ggplot2::geom_col(position = beside, width = 0.75) +
    ggplot2::geom_linerange(
      ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high), position = beside,
      colour = "grey15", na.rm = TRUE
    ) +
    ggplot2::scale_fill_manual(values = class_colours(nlevels(rows$parameter))) +
    ggplot2::facet_wrap("indicator", scales = "free_x") +
    ggplot2::labs(
      title = "Probability of each category, given the class", x = "Class", y = NULL, fill = NULL,
      caption = "With any 95% intervals."
    )
}

search_plot <- function(search) {
  search$parents <- factor(search$origins)
  ggplot2::ggplot(
    search, ggplot2::aes(factor(.data$destinations), .data$BIC, colour = .data$parents)
  ) +
    (if (anyDuplicated(search$parents)) ggplot2::geom_line(ggplot2::aes(group = .data$parents))) +
    ggplot2::geom_point(shape = ifelse(search$flaw == "none", 16, 4), size = 2.5) +
    ggplot2::geom_point(data = search[search$chosen, ], shape = 1, size = 6, show.legend = FALSE) +
    ggplot2::scale_colour_manual(values = class_colours(nlevels(search$parents))) +
    ggplot2::labs(
      title = "The search over numbers of classes", x = "Children's classes",
      colour = "Parents' classes",
      caption = "Ringed: the chosen model. Crosses: flawed models."
    )
}
