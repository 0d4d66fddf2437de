#' Suggest a cap on errors from a reliability ratio
#'
#' Simulates true and reported log incomes in two periods, and counts the households whose quantile
#' class is wrong in either (Millimet, Li and Roychowdhury 2019, Appendix D). The result is a guide
#' to `max_error` in [fit_bounds()], under that model of incomes.
#'
#' True log income is an AR(1) process around a uniform household effect. Reported log income is
#' `reversion` times that, plus a normal error that is partly constant over time. The defaults give
#' the first column of the paper's Table D1.
#'
#' @section Assumptions:
#' Incomes and their errors follow that model, and the reliability ratio is right for your survey.
#'
#' @param reliability The variance of true log income, as a share of that variance plus the
#'   variance of the error.
#' @param quantiles The numbers of classes.
#' @param reversion The slope of reported on true log income, where 1 is no mean reversion. By
#'   default it follows the paper's pairs: 0.8 at a reliability of 0.95, 0.7 at 0.9, 0.6 at 0.85,
#'   and 0.55 at 0.8 or less.
#' @param persistence The autoregressive coefficient.
#' @param effect_range The household effect runs this far to either side of its mean.
#' @param constant_share The share of the normal error's variance that is constant over time.
#' @param variance The variance of true log income.
#' @param gap The number of periods between the two measurements.
#' @param households The number to simulate. The default gives a standard error of about 0.001.
#' @return A data frame of `quantiles` and the simulated `max_error`.
#' @inherit fit_bounds references
#' @examples
#' suggest_max_error(reliability = 0.9, quantiles = 3)
#' @export
suggest_max_error <- function(reliability, quantiles = 2:5, reversion = NULL, persistence = 0.9,
                              effect_range = 0.2, constant_share = 0.25, variance = 2, gap = 3,
                              households = 250000) {
  check_supplied("reliability")
  check_range(reliability, 0.01, 1)
  lapply(quantiles, check_whole, 2, 100, "quantiles")
  pairs <- list(c(0.8, 0.85, 0.9, 0.95, 1), c(0.55, 0.6, 0.7, 0.8, 1))
  reversion <- reversion %||% stats::approx(pairs[[1]], pairs[[2]], reliability, rule = 2)$y
  check_range(reversion, 0.01, 1)
  check_range(persistence, 0, 0.999)
  check_range(constant_share, 0, 1)
  check_range(variance, 1e-6, 1e6)
  check_range(effect_range, 0, signif(sqrt(3 * variance) * (1 - persistence), 4))
  check_whole(gap, 1)
  check_whole(households, 1000, 1e7)
  noise <- variance * (1 / reliability - 1 - (1 - reversion)^2)
  if (noise < 0) {
    abort_input("argument", "At a reliability of {reliability}, {.arg reversion} must be over
                             {signif(1 - sqrt(1 / reliability - 1), 3)}, not {reversion}.")
  }
  normal <- function(variance) stats::rnorm(households, sd = sqrt(variance))
  reach <- effect_range / (1 - persistence)
  effect <- stats::runif(households, -reach, reach)
  transitory <- max(variance - reach^2 / 3, 0)
  first <- normal(transitory)
  second <- persistence^gap * first + normal(transitory * (1 - persistence^(2 * gap)))
  constant <- normal(constant_share * noise)
  shares <- function(income) {
    replace(income, order(income), (seq_len(households) - 0.5) / households)
  }
  ranks <- lapply(list(effect + first, effect + second), function(true) {
    cbind(shares(true), shares(reversion * true + constant + normal((1 - constant_share) * noise)))
  })
  wrong <- function(ranks, classes) floor(classes * ranks[, 1]) != floor(classes * ranks[, 2])
  rates <- vapply(quantiles, function(k) mean(wrong(ranks[[1]], k) | wrong(ranks[[2]], k)), 0)
  data.frame(quantiles = as.integer(quantiles), max_error = rates)
}
