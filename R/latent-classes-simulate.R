#' Simulate records from a latent class fit
#'
#' Draws independent, unweighted, complete records from the fitted classes. Nothing is censored.
#'
#' @param object A fit from [fit_latent_classes()].
#' @inheritParams simulate.truemobility_misclassification
#' @return A data frame with the indicators and groups, the true classes as `.parent` and `.child`,
#'   and the number of the data set as `.simulation`.
#' @examples
#' fit <- fit_latent_classes(son_income ~ father_income, simulated_pairs, 2, replicates = 0)
#' simulate(fit, seed = 1, n = 5)
#' @export
simulate.truemobility_latent_classes <- function(object, nsim = 1, seed = NULL, # nolint
                                                 n = round(nobs(object)), ...) {
  check_unused(...)
  object <- as_latent_classes(object)
  at <- draw_entries(object, nsim, n, seed)
  columns <- Map(function(own, indices) {
    class <- at[, own$generation]
    if (is.null(own$labels)) {
      each <- class_distributions(object, own)[class, , drop = FALSE]
      return(each[, 1] + each[, 2] * stats::rt(length(class), each[, 3]))
    }
    class_values(own$set, draw_from_rows(array(object$parameters[indices], dim(indices)), class))
  }, object$model$indicators, indicator_index(object$model))
  list2DF(c(columns, lapply(object$cells, `[`, at[, 3]), list(
    .parent = at[, 1], .child = at[, 2], .simulation = rep(seq_len(nsim), each = n)
  )))
}
