#' misclassifyr's log-likelihood
#'
#' `loglikelihood()` is the sum of `n` times the log probability of each row of `tab`, less
#' `lambda_dd` times a penalty. The penalty sums the square of every excess of
#' P(Y1 = k, Y2 = l | j) over P(Y1 = j, Y2 = l | j). `softlog()` is the logarithm that it uses,
#' which treats anything below 1e-20 as 1e-20.
#'
#' @section Assumptions:
#' The records are independent, and given the true outcome the reports say nothing of the regressor.
#'
#' @param theta `Pi` and then `Delta`, as the [models][misclassifyr-models] return them.
#' @param lambda_dd The weight of the penalty.
#' @param tab A data frame of counts, as [misclassifyr()] takes.
#' @param J,K The number of classes of the outcome, and of the regressor.
#' @param x Numbers.
#' @return A number, or for `softlog()` one for each of `x`.
#' @examples
#' simulated <- synthetic_data(J = 3, K = 3, I = 1, sample_size = 1000)
#' truth <- c(simulated$Pi[[1]], simulated$Delta[[1]])
#' loglikelihood(truth, simulated$tab[[1]], J = 3, K = 3, lambda_dd = 0)
#' softlog(c(0, 0.5))
#' @export
loglikelihood <- function(theta, tab, J, K, lambda_dd) { # nolint: object_name_linter.
  counts <- read_tab(tab, J, K)
  if (!is.numeric(theta) || length(theta) != J * K + J^3) {
    abort_argument("theta", paste("J * K + J^3 =", J * K + J^3, "numbers"), theta)
  }
  check_penalty(lambda_dd)
  joint <- matrix(theta[seq_len(J * K)], J)
  delta <- matrix(theta[-seq_len(J * K)], J)
  # Rust's likelihood has no floor under a pattern's probability, so it cannot serve here.
  shares <- crossprod(joint, delta)[cbind(counts$X, counts$Y1 + J * (counts$Y2 - 1))]
  excess <- dominance_excess(delta, J)
  sum(counts$n * softlog(shares)) - if (isTRUE(excess == 0)) 0 else lambda_dd * excess
}

#' @rdname loglikelihood
#' @export
softlog <- function(x) {
  if (!is.numeric(x) && !is.logical(x)) {
    abort_argument("x", "numbers", x)
  }
  log(pmax(x, 1e-20))
}

check_penalty <- function(weight) {
  if (!is.numeric(weight) || !isTRUE(weight >= 0)) {
    abort_argument("lambda_dd", "a number that is not negative", weight)
  }
}

dominance_excess <- function(delta, classes) {
  true <- seq_len(classes)
  own <- true * (classes + 1) - classes + rep(true - 1, each = classes^2) * classes^2
  sum(pmax(delta - delta[own], 0)^2)
}
