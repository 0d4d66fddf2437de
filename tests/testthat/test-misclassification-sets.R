truth <- dependent_population()

test_that("in a huge sample, a dependent fit's interval is the identified set", {
  set.seed(1)
  data <- cbind(truth$patterns, n = round(1e8 * as.vector(truth$observed)))
  expect_warning(
    fit <- fit_misclassification(y1 + y2 ~ x, data, error_dependent(), counts = n),
    "not point identified", class = "truemobility_warning_identification"
  )
  expect_within(as.numeric(logLik(fit)), sum(data$n * log(data$n / sum(data$n))), 0.01)
  slope <- rank_slope(fit)
  expect_within(c(slope$conf.low, slope$conf.high), identified_slopes(truth$observed), 0.003)
  expect_true(is.na(slope$std.error))
  expect_match(printed(summary(fit)), "profile confidence sets")
})

test_that("dependent errors keep to Assumption 5 where it binds", {
  set.seed(2)
  data <- linked_records(150)
  fit <- fit_quietly(data, error_dependent())
  expect_true(glance(fit)$converged)
  errors <- array(coef(fit)[-(1:9)], c(3, 3, 3))
  for (class in 1:3) {
    expect_all(t(errors[, , class]) <= errors[class, , class] + 1e-9)
    expect_all(errors[, , class] <= errors[, class, class] + 1e-9)
  }
  expect_equal(error_matrix(fit, 2), t(colSums(errors)), ignore_attr = TRUE)
  expect_equal(
    error_rate(fit, by_class = TRUE)$estimate[4:6], 1 - diag(error_matrix(fit, 2)),
    ignore_attr = TRUE
  )
  expect_gte(as.numeric(logLik(fit)), as.numeric(logLik(fit_quietly(data))))
})

test_that("a profile set ends where a fit with that value fixed loses the chi-squared quantile", {
  set.seed(3)
  data <- linked_records(300)
  known <- c(0.3, 0.3, 0.4)
  with_rate <- function(rate) fit_quietly(data, list(error_linkage(rate, known), error_flexible()))
  fit <- with_rate("common")
  ends <- false_link_rate(confidence_sets(fit), level = 0.9)
  for (end in c(ends$conf.low, ends$conf.high)) {
    expect_within(2 * as.numeric(logLik(fit) - logLik(with_rate(end))), stats::qchisq(0.9, 1), 0.02)
  }
})

test_that("under point identification, profile sets are the usual intervals", {
  set.seed(4)
  fit <- fit_quietly(transform(linked_records(1e5), g = 1:2), formula = y1 + y2 ~ x | g)
  sets <- confidence_sets(fit)
  expect_within(as.matrix(rank_slope(sets)[4:5] - rank_slope(fit)[4:5]), 0, 1e-4)
  expect_within(as.matrix(transitions(sets)[5:6] - transitions(fit)[5:6]), 0, 2e-4)
})

test_that("a projection holds the profile set, which holds the credible interval", {
  set.seed(5)
  data <- cbind(truth$patterns, n = as.vector(stats::rmultinom(1, 5000, truth$observed)))
  fit <- fit_quietly(data, error_dependent(), "bayes", counts = n, draws = 300, warmup = 50)
  expect_true(glance(fit)$converged)
  credible <- stats::quantile(posterior::as_draws(fit)[, , "rank_slope"], c(0.025, 0.975))
  profile <- rank_slope(fit)
  wide <- rank_slope(confidence_sets(fit, "projection"))
  ends <- c(wide$conf.low, profile$conf.low, credible, profile$conf.high, wide$conf.high)
  expect_length(ends, 6)
  expect_false(is.unsorted(ends, strictly = TRUE))
})

test_that("a third measure identifies two dependent ones", {
  set.seed(6)
  joint <- true_joint(3)
  data <- draw_records(50000, joint, rep(list(drifting_matrix(3, 0.25)), 3))
  data$y2 <- ifelse(stats::runif(50000) < 0.3, data$y1, data$y2)
  fit <- function(error) fit_quietly(data, error, formula = y1 + y2 + y3 ~ x)
  slope <- rank_slope(fit(list(error_dependent(), error_flexible())))
  expect_within(slope$estimate, true_rank_slope(joint), 3 * slope$std.error)
  expect_lt(rank_slope(fit(error_flexible()))$conf.high, true_rank_slope(joint))
})

test_that("sets need a sample size, and a projection needs draws", {
  set.seed(7)
  shares <- fit_quietly(linked_population(), counts = share)
  expect_refusal(confidence_sets(shares), "unsupported", "shares")
  expect_refusal(
    confidence_sets(fit_quietly(linked_records(500)), "projection"), "unsupported", "bayes"
  )
})
