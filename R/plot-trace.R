# The chains of the `leading` terms, and of the coefficients that mix worst.

trace_plot <- function(fit, leading = names(headline_set(fit)), cusum = FALSE, panels = 6) {
  if (is.null(fit$mixing)) {
    abort_input("unsupported", "A trace plot needs a fit with {.code method = \"bayes\"}.")
  }
  worst <- fit$mixing$term[order(fit$mixing$ess)]
  terms <- utils::head(unique(c(leading, worst)), panels)
  draws <- draws_by_chain(fit)[, , terms, drop = FALSE]
  if (cusum) {
    # Yu and Mykland's (1998) path: a chain's running mean, in posterior standard deviations.
    draws[] <- apply(draws, 3, function(chains) {
      apply((chains - mean(chains)) / stats::sd(chains), 2, cumsum) / seq_len(nrow(chains))
    })
  }
  lines <- data.frame(
    draw = as.vector(slice.index(draws, 1)), chain = factor(slice.index(draws, 2)),
    term = as_factor(slice.index(draws, 3), terms), value = as.vector(draws)
  )
  ggplot2::ggplot(lines, ggplot2::aes(.data$draw, .data$value, colour = .data$chain)) +
    ggplot2::geom_line(linewidth = if (cusum) 0.6 else 0.25, alpha = 0.7) +
    ggplot2::scale_colour_manual(values = class_colours(ncol(draws))) +
    ggplot2::facet_wrap(
      "term", ncol = 2, scales = "free_y", labeller = ggplot2::label_wrap_gen(45)
    ) +
    ggplot2::guides(colour = ggplot2::guide_legend(override.aes = list(linewidth = 1, alpha = 1))) +
    ggplot2::labs(
      title = paste0(
        if (cusum) "CUSUM paths" else "Posterior draws",
        ": the headline terms, and the slowest to mix"
      ),
      subtitle = simulated_subtitle(fit), caption = describe_mixing(fit),
      x = "Draw", y = if (cusum) "Running mean, in standard deviations", colour = "Chain"
    ) +
    theme_truemobility()
}
