# Plots of a misclassification fit, after Figures 2 and 4 of Mattheis (2024).

#' @rdname plot.truemobility
#' @export
autoplot.truemobility_misclassification <- function(object, # nolint: object_length_linter.
                                                    type = c("transitions", "errors", "trace"),
                                                    ...) {
  type <- match_choice(type, c("transitions", "errors", "trace"))
  if (type == "trace") {
    return(trace_plot(object))
  }
  if (type == "errors") {
    measures <- stats::setNames(nm = object$model$measures)
    labels <- list(
      title = "Probability of each report, given the true class", x = "Reported class",
      y = "True class"
    )
    return(heat_map(lapply(measures, error_matrix, x = object), object, labels))
  }
  corrected_heat_map(object, "Corrected")
}
