# Plots of a misclassification fit, after Figures 2 and 4 of Mattheis (2024).

#' @rdname plot.truemobility
#' @export
autoplot.truemobility_misclassification <- function(object, # nolint: object_length_linter.
                                                    type = c("transitions", "errors", "trace"),
                                                    ..., by_group = FALSE) {
  check_unused(...)
  object <- as_joint(object)
  type <- match_choice(type, c("transitions", "errors", "trace"))
  if (type == "trace") {
    check_ungrouped(by_group, type)
    return(trace_plot(object))
  }
  if (type == "errors") {
    reports <- stats::setNames(nm = object$model$reports[erring_reports(object)])
    labels <- list(
      title = "Probability of each report, given the true class", x = "Reported class",
      y = "True class"
    )
    panels <- lapply(reports, function(name) {
      group_panels(object, name, by_group, function(x, by_group) error_matrix(x, name, by_group))
    })
    return(heat_map(on_all_classes(do.call(c, unname(panels))), object, labels))
  }
  corrected_heat_map(object, "Corrected", by_group)
}

# Error matrices with the same classes, where the two generations have different ones.
on_all_classes <- function(matrices) {
  labels <- unique(unlist(lapply(matrices, rownames), use.names = FALSE))
  lapply(matrices, function(own) {
    at <- match(labels, rownames(own))
    `dimnames<-`(own[at, at, drop = FALSE], list(true = labels, reported = labels))
  })
}
