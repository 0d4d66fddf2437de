# Derivatives of a fit's log-likelihood, without any penalty or constraint.

# The gradient by the stored parameters, at each column of `points`.
likelihood_scores <- function(fit, points) {
  result <- call_misclassification("score", fit, list(parameters = as.vector(points)))
  matrix(result$score, nrow(points))
}

# The Hessian at `point`, under a reparameterisation that is a list of `maps`. Each has:
# * `at`: the coordinates of `point` that it reads;
# * `index`: the stored parameters that it sets, and that no other map does;
# * `stored(points)`: their values, with a column for each column of those coordinates.
# Stored parameters that no map sets keep their estimates.
#
# With `J` the Jacobian of the maps, the chain rule gives `J'` times the derivative of the score,
# plus the maps' own curvature weighted by the score. Only that last term takes second differences,
# so it is cheaper to give several small maps than one large one.
reparameterised_hessian <- function(fit, maps, point) {
  stored <- function(points) {
    values <- matrix(fit$parameters, length(fit$parameters), ncol(points))
    for (map in maps) {
      values[map$index, ] <- map$stored(points[map$at, , drop = FALSE])
    }
    values
  }
  scores <- function(points) likelihood_scores(fit, stored(points))
  score <- scores(cbind(point))
  score_slopes <- numerical_jacobian(scores, point)
  hessian <- matrix(0, length(point), length(point))
  for (map in maps) {
    at <- map$at
    jacobian <- numerical_jacobian(map$stored, point[at])
    hessian[at, ] <- hessian[at, ] + crossprod(jacobian, score_slopes[map$index, , drop = FALSE])
    hessian[at, at] <- hessian[at, at] + numerical_hessian(map$stored, point[at], score[map$index])
  }
  (hessian + t(hessian)) / 2
}
