test_that("finite differences match derivatives worked by hand, in any number of batches", {
  fn <- for_each_point(function(x) c(x[1]^2 * x[2], exp(x[2])), 2)
  expect_within(numerical_jacobian(fn, c(3, 1)), rbind(c(6, 9), c(0, exp(1))), 1e-8)
  expect_within(numerical_hessian(fn, c(3, 1), c(2, 1)), rbind(c(4, 12), c(12, exp(1))), 1e-5)
  point <- seq_len(600) / 600
  expect_within(numerical_jacobian(function(x) x^2, point), diag(2 * point), 1e-8)
  cubes <- numerical_hessian(function(x) t(colSums(x^3)), point[1:100])
  expect_within(cubes, diag(6 * point[1:100]), 1e-6)
  positive <- for_each_point(function(x) if (min(x) < 0) NA else sum(x * 2:3), 1)
  expect_within(numerical_jacobian(positive, c(0, 1), c(1e-8, 1e-5), lower = 0), 2:3, 1e-6)
})

test_that("the Hessian under a reparameterisation is that of a naive likelihood", {
  skip_if_not_installed("numDeriv")
  set.seed(1)
  data <- moving_records(3, 2000, c(0.15, 0.3))
  data$X <- pmin(data$X, 2)
  fit <- fit_quietly(data, formula = Y1 + Y2 ~ X, error = error_flexible(), starts = 1)
  # Both reports read the first coordinate, and the joint table keeps its estimate.
  errors <- function(logit) diag(1 - stats::plogis(logit), 3) + stats::plogis(logit) / 3
  maps <- lapply(1:2, function(report) {
    list(
      at = seq_len(report), index = as.vector(error_index(fit$model, report)),
      stored = for_each_point(function(logits) errors(sum(logits)), 9)
    )
  })
  naive <- function(point) {
    reports <- errors(point[1])[, data$Y1] * errors(sum(point))[, data$Y2]
    sum(log(colSums(t(fit$joint[data$X, , 1]) * reports)))
  }
  point <- c(-1, 0.5)
  expect_equal(
    reparameterised_hessian(fit, maps, point), numDeriv::hessian(naive, point), tolerance = 1e-6
  )
})
