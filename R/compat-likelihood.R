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

# The Hessian of the log-likelihood by `eta`. `parts` are its factors, with `at` counted in `eta`.
#
# A pattern's probability is linear in each factor, so only the parts need differences.
likelihood_hessian <- function(parts, eta, counts) {
  seen <- counts$n > 0
  column <- lapply(counts[c("X", "Y1", "Y2")], `[`, seen)
  if (length(parts) == 2) {
    column <- list(column$X, column$Y1 + counts$J * (column$Y2 - 1))
  }
  indices <- lapply(column, function(own) outer(counts$J * (own - 1), seq_len(counts$J), `+`))
  slopes <- lapply(parts, function(part) part_jacobian(part, eta[part$at]))
  factors <- Map(function(part, index) {
    array(part$values(cbind(eta[part$at]))[as.vector(index)], dim(index))
  }, parts, indices)
  without <- function(left) Reduce(`*`, factors[-left], array(1, dim(indices[[1]])))
  shares <- rowSums(Reduce(`*`, factors))
  weight <- counts$n[seen] / shares
  scores <- matrix(0, sum(seen), length(eta))
  hessian <- matrix(0, length(eta), length(eta))
  for (one in seq_along(parts)) {
    at <- parts[[one]]$at
    size <- nrow(slopes[[one]])
    others <- without(one)
    for (class in seq_len(counts$J)) {
      scores[, at] <- scores[, at] + others[, class] * slopes[[one]][indices[[one]][, class], ]
    }
    gradient <- sum_by(weight * others, indices[[one]], size)
    hessian[at, at] <- part_curvature(parts[[one]], eta[at], gradient)
    for (two in seq_len(one - 1)) {
      pairs <- indices[[one]] + size * (indices[[two]] - 1)
      mixed <- sum_by(weight * without(c(one, two)), pairs, size * nrow(slopes[[two]]))
      block <- crossprod(slopes[[one]], matrix(mixed, size) %*% slopes[[two]])
      hessian[at, parts[[two]]$at] <- block
      hessian[parts[[two]]$at, at] <- t(block)
    }
  }
  hessian - crossprod(scores * sqrt(weight / shares))
}

part_jacobian <- function(part, logits, step = 1e-5) {
  shifts <- diag(step, length(logits))
  (part$values(logits + shifts) - part$values(logits - shifts)) / (2 * step)
}

# The Hessian of the part's values times `weights`, from second differences along pairs of axes.
part_curvature <- function(part, logits, weights, step = 2e-4, batch = 2000) {
  shifts <- diag(step, length(logits))
  pairs <- which(upper.tri(shifts, diag = TRUE), arr.ind = TRUE)
  height <- function(points) drop(weights %*% part$values(points))
  centre <- height(cbind(logits))
  curvature <- shifts
  for (first in seq(1, nrow(pairs), batch)) {
    own <- pairs[first:min(first + batch - 1, nrow(pairs)), , drop = FALSE]
    along <- shifts[, own[, 1], drop = FALSE] + shifts[, own[, 2], drop = FALSE]
    curvature[own] <- (height(logits + along) + height(logits - along) - 2 * centre) / step^2
    curvature[own[, 2:1, drop = FALSE]] <- curvature[own]
  }
  (curvature - outer(diag(curvature), diag(curvature), `+`) / 4) / 2
}
