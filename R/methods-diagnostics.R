#' Check a fit's assumptions
#'
#' Every fit runs the checks that its data allow, prints them, and warns if one clearly fails.
#' `diagnostics()` gives them as a data frame. Each estimator's help page describes its own. For a
#' fit from [fit_misclassification()] it gives the fuller set below.
#'
#' @section Misclassification:
#' The rows say what the data can about the three assumptions of [fit_misclassification()].
#'
#' * `goodness_of_fit` is the deviance from the saturated table, with its chi-squared test. It
#'   tests Assumption 1 and the error models together, and holds if the test does not reject. It
#'   needs a table that is not sparse: with over a tenth of the patterns empty, or no degrees of
#'   freedom, there is no p-value. See [anova()][anova.truemobility_misclassification] for weights
#'   and clusters.
#' * `distinct_origins` is Assumption 2. For the two true classes that are hardest to tell apart, it
#'   gives the total variation distance between their distributions of origins, and a Wald test
#'   that these are equal. It holds if the test rejects. Flexible errors rely on it most. Models
#'   with over 2,000 parameters get only the distance.
#' * `smallest_diagonal` is Assumption 3, for each measure: the lowest probability of a correct
#'   report, which should exceed 1/2. This is stronger than what `dominant = TRUE` imposes.
#' * `largest_inflow` is the rest of Assumption 3: the largest sum, over the other true classes, of
#'   the probabilities of one report. It should be below 1/2.
#' * `merged_fit` comes last, if the fit tested itself on a merged table, as it does with small
#'   counts, weights, clusters or missing measures. It holds if the test does not reject.
#'
#' With conditioning cells, each row describes the cell where the assumption is weakest, and the
#' deviance is summed.
#'
#' @param x A fit.
#' @param level One minus the size of a misclassification fit's tests. Other fits keep the verdicts
#'   that they print.
#' @return A data frame of `term`, `detail`, `value`, `df`, `p.value` and `holds`, which is `NA` if
#'   the data do not allow the check. A misclassification fit's also has the number of each
#'   `assumption`. It has no rows if there is nothing to check, as for an observed table.
#' @examples
#' fit <- fit_misclassification(son_1940 + son_1930 ~ father, simulated_census)
#' diagnostics(fit)
#'
#' diagnostics(fit_bounds(occupationalStatus, max_error = 0.1, shape = TRUE, replicates = 0))
#' @export
diagnostics <- function(x, level = 0.95) {
  x <- as_joint(x)
  check_fraction(level)
  diagnostic_rows(x, level)
}

diagnostic_rows <- function(x, level) {
  UseMethod("diagnostic_rows")
}

#' @export
diagnostic_rows.truemobility <- function(x, level) {
  checks_frame(x[["checks"]])
}
