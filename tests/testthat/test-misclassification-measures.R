test_that("three measures agree with the naive optimiser", {
  set.seed(1)
  data <- linked_records(20000, 2, 3, rates = c(0.2, 0.3, 0.4))
  models <- list(error_linkage(), error_flexible(), error_linkage("by_class", "estimated"))
  fit <- fit_quietly(data, models, formula = y1 + y2 + y3 ~ x)
  twin <- twin_fit(table(data[1:4]), models)
  expect_within(as.numeric(logLik(fit)), twin$value, 1e-4)
  expect_within(error_matrix(fit, "y3"), twin$errors[[3]], 1e-3)
  expect_identical(names(simulate(fit, n = 1))[1:4], c("x", "y1", "y2", "y3"))
})

test_that("records that lack a measure add their own likelihood", {
  skip_if_not_installed("numDeriv")
  set.seed(2)
  data <- linked_records(12000)
  # The first origin loses its second measure more often, which would bias the complete records.
  data$y2[stats::runif(12000) < ifelse(data$x == 1, 0.6, 0.1)] <- NA
  data$y1[which(!is.na(data$y2))[1:1000]] <- NA
  data <- rbind(data, c(1, NA, NA, 1))
  expect_message(
    expect_warning(fit <- fit_misclassification(y1 + y2 ~ x, data), "1 with every measure missing"),
    "1,000 with y1 missing"
  )
  expect_identical(nobs(fit), 12000)
  expect_equal(rank_slope(mobility_table(fit)), rank_slope(quietly(mobility_table(y1 ~ x, data))))

  counts <- table(data[1:3], useNA = "ifany")
  models <- list(error_flexible(), error_flexible())
  value <- function(free) {
    parts <- twin_parts(free, counts[, 1:3, 1:3], models)
    partial <- function(m, seen) sum(seen * log(parts$joint %*% parts$errors[[m]]))
    twin_log_likelihood(free, counts[, 1:3, 1:3], models) +
      partial(1, counts[, 1:3, 4]) + partial(2, counts[, 4, 1:3])
  }
  best <- stats::nlminb(twin_fit(counts[, 1:3, 1:3], models)$free, function(free) -value(free))
  expect_within(as.numeric(logLik(fit)), -best$objective, 1e-3)
  slope <- numDeriv::grad(function(free) true_rank_slope(matrix(softmax(free[1:8]), 3)), best$par)
  expected <- sqrt(drop(slope %*% solve(-numDeriv::hessian(value, best$par), slope)))
  expect_equal(rank_slope(fit)$std.error, expected, tolerance = 0.005)
  expect_gt(glance(fit)$p.value, 0.01)
  expect_identical(which(is.na(predict(fit))), 12001L)
  expect_refusal(fit_quietly(transform(data, y2 = NA)), "data", "y2 is missing in every row")
})

test_that("the third wave of the GSS is used where it exists", {
  fit <- fit_quietly(gss_classes(), formula = child_w1 + child_w2 + child_w3 ~ father_w1)
  expect_identical(nobs(fit), 3434)
  expect_match(note_text(fit, "partial"), "609 with child_w3 missing or blank")
  two <- fit_quietly(gss_classes(), formula = child_w1 + child_w2 ~ father_w1)
  expect_lt(error_rate(fit)$std.error[1], error_rate(two)$std.error[1] / 2)
})
