# Plots of latent ordinal fits, after Figures 1 to 3 of Halliday, Mazumder and Wong (2019).

#' @rdname plot.truemobility
#' @export
autoplot.truemobility_latent_ordinal <- function(object, # nolint: object_length_linter.
                                                 type = c("transitions", "association", "ranks",
                                                          "trace", "cusum"),
                                                 others = list(), label = "This fit", ...) {
  check_unused(...)
  object <- as_joint(object)
  type <- match_choice(type, c("transitions", "association", "ranks", "trace", "cusum"))
  if (type == "transitions") {
    return(transition_heat_map(object, "Latent"))
  }
  if (type %in% c("trace", "cusum")) {
    return(trace_plot(object, c(object$terms[1:3], object$model$structure$shares), type == "cusum"))
  }
  if (!rlang::is_string(label)) {
    abort_argument("label", "a string", label)
  }
  if (!rlang::is_bare_list(others) || !rlang::is_named2(others)) {
    abort_argument("others", "a named list of fits", others)
  }
  fits <- lapply(c(list(object), others), as_latent_ordinal)
  names(fits) <- make.unique(c(label, names(others)))
  picture <- if (type == "association") association_plot(fits) else rank_curve_plot(fits)
  picture + ggplot2::labs(subtitle = unlist(lapply(fits, simulated_subtitle))[1]) +
    theme_truemobility()
}

association_plot <- function(fits) {
  boxes <- t(vapply(fits, function(fit) {
    stats::quantile(ordinal_draws(fit)["association", ], c(0.025, 0.25, 0.5, 0.75, 0.975))
  }, c(low = 0, first = 0, median = 0, third = 0, high = 0)))
  boxes <- data.frame(boxes, fit = factor(names(fits), names(fits)))
  ggplot2::ggplot(boxes, ggplot2::aes(
    .data$fit, ymin = .data$low, lower = .data$first, middle = .data$median, upper = .data$third,
    ymax = .data$high
  )) +
    ggplot2::geom_hline(yintercept = 0, colour = "grey55") +
    ggplot2::geom_boxplot(
      stat = "identity", width = 0.45, fill = interval_colour, colour = class_colours(1)
    ) +
    ggplot2::labs(
      title = "Posterior of the association", x = NULL, y = "Association",
      caption = "Boxes hold the middle half of the draws, and whiskers 95%."
    )
}

rank_curve_plot <- function(fits) {
  curves <- do.call(rbind, Map(function(fit, name) {
    slope <- latent_association(fit)$estimate[3]
    cbind(rank_curve(fit, seq(0.01, 0.99, 0.01)), fit = sprintf("%s: slope %.2f", name, slope))
  }, fits, names(fits)))
  curves$fit <- factor(curves$fit, unique(curves$fit))
  by_person <- vapply(fits, function(fit) !is.null(fit$model$structure$columns$person_id), NA)
  whose <- if (all(by_person)) c("Parent's", "Child's") else c("Parents'", "Children's")
  ggplot2::ggplot(curves, ggplot2::aes(.data$rank, .data$estimate, fill = .data$fit)) +
    ggplot2::geom_abline(intercept = c(0, 0.5), slope = 1:0, linetype = 2, colour = "grey55") +
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high), alpha = 0.2) +
    ggplot2::geom_line(ggplot2::aes(colour = .data$fit), linewidth = 0.8) +
    ggplot2::scale_colour_manual(
      NULL, values = class_colours(length(fits)), aesthetics = c("colour", "fill")
    ) +
    ggplot2::coord_cartesian(xlim = 0:1, ylim = 0:1) +
    ggplot2::labs(
      title = sprintf("Rank of the %s expected effect", tolower(whose[2])),
      x = paste(whose[1], "rank"), y = paste(whose[2], "rank"),
      caption = "With 95% bands. Dashed: full persistence, and none."
    )
}
