# Plots of a misclassification fit, after Figures 2 and 4 of Mattheis (2024).

#' @rdname plot.truemobility
#' @export
autoplot.truemobility_misclassification <- function(object, # nolint: object_length_linter.
                                                    type = c("transitions", "errors", "trace"),
                                                    ...) {
  object <- as_joint(object)
  type <- match_choice(type, c("transitions", "errors", "trace"))
  if (type == "trace") {
    return(trace_plot(object))
  }
  if (type == "errors") {
    reports <- stats::setNames(nm = object$model$reports)
    labels <- list(
      title = "Probability of each report, given the true class", x = "Reported class",
      y = "True class"
    )
    return(heat_map(lapply(reports, error_matrix, x = object), object, labels))
  }
  corrected_heat_map(object, "Corrected")
}
