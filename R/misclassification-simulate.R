#' Simulate records from a misclassification fit
#'
#' Draws independent, unweighted, complete records from the fitted joint table and error models.
#'
#' @inheritParams predict.truemobility_misclassification
#' @param nsim The number of data sets.
#' @param seed A seed for this call alone, as in [stats::simulate()].
#' @param n The number of records in each data set.
#' @return A data frame with the columns of the formula, the true class as `.true`, and the number
#'   of the data set as `.simulation`. Tables and fits made from data with that column say that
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
  reports <- lapply(seq_along(object$model$errors), draw_reports, object, at[, 2], at[, 3])
  reports <- lapply(do.call(c, reports), class_values, classes = classes$destination)
  columns <- c(
    stats::setNames(list(class_values(classes$origin, at[, 1])), classes$origin$name),
    stats::setNames(reports, object$model$reports),
    lapply(object$cells, `[`, at[, 3]),
    list(
      .true = class_values(classes$destination, at[, 2]), .simulation = rep(seq_len(nsim), each = n)
    )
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
  lapply(asplit(arrayInd(column, rep(fit$model$classes, reports)), 2), as.vector)
}
