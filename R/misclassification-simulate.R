#' Simulate records from a misclassification fit
#'
#' Draws independent, unweighted, complete records from the fitted joint table and error models.
#'
#' @inheritParams predict.truemobility_misclassification
#' @param nsim The number of data sets.
#' @param seed A seed for this call alone, as in [stats::simulate()].
#' @param n The number of records in each data set.
#' @return A data frame with the columns of the formula, the child's true class as `.true`, the
#'   parent's as `.true_origin` if that is latent too, and the number of the data set as
#'   `.simulation`. Tables and fits made from data with that column say that
#'   they are simulated when they print or plot.
#' @examples
#' fit <- fit_misclassification(son_1940 + son_1930 ~ father, simulated_census)
#' simulate(fit, seed = 1, n = 5)
#' @export
simulate.truemobility_misclassification <- function(object, nsim = 1, seed = NULL,
                                                    n = round(nobs(object)), ...) {
  check_unused(...)
  object <- as_misclassification(object)
  at <- draw_entries(object, nsim, n, seed)
  classes <- object$classes
  model <- object$model
  true <- list(origin = at[, 1], destination = at[, 2])
  reports <- if (is.null(trajectory_of(model))) {
    do.call(c, lapply(which(!vapply(model$errors, is_once_error, NA)), function(part) {
      draw_reports(part, object, true[[side_of(model$errors[[part]])]], at[, 3])
    }))
  } else {
    draw_trajectories(object, at[, 1], at[, 2], at[, 3])[seq_along(model$reports)]
  }
  reports <- Map(class_values, classes[report_sides(model)], reports)
  names(reports) <- model$reports
  true <- Map(class_values, classes, true)
  latent <- has_origin_errors(model)
  columns <- c(
    if (!latent) stats::setNames(true["origin"], classes$origin$name),
    reports[order(report_sides(model) == "destination")], lapply(object$cells, `[`, at[, 3]),
    if (latent) list(.true_origin = true$origin),
    list(.true = true$destination, .simulation = rep(seq_len(nsim), each = n))
  )
  list2DF(columns)
}

# A list of the reports of the one or two reports that an error model describes.
draw_reports <- function(part, fit, true, group) {
  matrices <- error_matrices(fit, part)
  column <- true
  for (rows in split(seq_along(true), group)) {
    column[rows] <- draw_from_rows(matrices(group[rows[1]]), true[rows])
  }
  reports <- length(fit$model$errors[[part]]$reports)
  lapply(asplit(arrayInd(column, rep(nrow(matrices(1)), reports)), 2), as.vector)
}
