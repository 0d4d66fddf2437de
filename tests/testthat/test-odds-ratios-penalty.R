# Firth's penalty, and when the default uses it.

test_that("the penalised fit and its test are those of a naive twin", {
  set.seed(1)
  data <- transform(county_pairs(4, 20, 3), s = stats::rnorm(80))
  data$y[data$county == 2 & data$y == 3] <- 1
  fit <- quietly(fit_odds_ratios(y ~ x | county + s, data, penalty = "firth"))
  design <- stats::model.matrix(~ factor(x) + county + s, data)
  penalised <- function(coefficients) {
    twin <- naive_logit(coefficients, design, data$y)
    twin$value + c(determinant(twin$information)$modulus) / 2
  }
  expect_within(central_slopes(penalised, coef(fit)), 0, 1e-4)
  expect_equal(
    vcov(fit), solve(naive_logit(coef(fit), design, data$y)$information), ignore_attr = TRUE
  )
  null <- stats::nlminb(numeric(10), function(free) -penalised(append(free, numeric(4), 2)))
  expect_equal(anova(fit)$Chisq[2], 2 * (penalised(coef(fit)) + null$objective), tolerance = 1e-5)
  expect_identical(altham(fit)$statistic[1], anova(fit)$Chisq[2])
})

test_that("without controls it adds half a record to each cell, and warns of an empty one", {
  counts <- matrix(c(30, 0, 12, 9, 25, 14, 7, 11, 40), 3)
  data <- data.frame(x = c(row(counts)), y = c(col(counts)), n = c(counts))
  fit <- expect_one_warning(
    fit_odds_ratios(y ~ x, data, counts = n, penalty = "firth"), "boundary", "only Firth's penalty"
  )
  expect_equal(altham(fit)$estimate[1], four_fold_altham(counts + 0.5), tolerance = 1e-5)
  expect_equal(
    transition_matrix(fit), proportions(counts + 0.5, 1), tolerance = 1e-5, ignore_attr = TRUE
  )
  plain <- expect_one_warning(fit_odds_ratios(y ~ x, data, counts = n), "boundary", "firth")
  expect_refusal(altham(plain), "data", "firth")
  shares <- transform(data, n = (n + 1) / sum(n + 1))
  expect_refusal(
    quietly(fit_odds_ratios(y ~ x, shares, counts = n, penalty = "firth")), "unsupported", "size"
  )
  expect_refusal(fit_odds_ratios(y ~ x, data, penalty = "ridge"), "argument", "penalty")
})

test_that("complete separation gets finite estimates", {
  set.seed(2)
  data <- transform(logit_pairs(300), tell = y + stats::runif(300, 0, 0.5))
  fit <- quietly(fit_odds_ratios(y ~ x | tell, data, penalty = "firth"))
  expect_true(fit$converged)
  expect_all(is.finite(c(unlist(tidy(fit)[-1]), altham(fit)$conf.high, rank_slope(fit)$conf.low)))
})

test_that("the default removes the bias of many dummies, and no penalty warns of it", {
  set.seed(3)
  runs <- replicate(12, {
    data <- county_pairs(200, 15)
    fit <- quietly(fit_odds_ratios(y ~ x | county, data, replicates = 0))
    plain <- quietly(fit_odds_ratios(y ~ x | county, data, replicates = 0, penalty = "none"))
    expect_equal(logLik(fit), logLik(plain))
    expect_true("bias" %in% note_kinds(plain$notes))
    c(
      altham(fit)$estimate[3], altham(plain)$estimate[c(3, 1)],
      rank_slope(fit)$estimate - rank_slope(mobility_table(fit))$estimate
    )
  })
  expect_within(rowMeans(runs)[1:2], 8 * sqrt(3), 0.4)
  expect_gt(mean(runs[3, ]), 8 * sqrt(3) + 0.8)
  expect_within(mean(runs[4, ]), 0, 0.004)
})

test_that("the penalty does not depend on threads, the scale of weights or collinear columns", {
  set.seed(4)
  data <- transform(county_pairs(250, 24, 3), s = stats::rnorm(6000), w = stats::rexp(6000))
  fit <- function(data, formula = y ~ x | county + s, ...) {
    quietly(fit_odds_ratios(formula, data, weights = w, replicates = 0, ...))
  }
  first <- fit(data)
  expect_output(print(first), "under Firth's penalty; converged")
  expect_identical(coef(fit(data, threads = 1)), coef(first))
  other <- fit(transform(data, w = 50 * w, twice = 2 * s), y ~ x | county + s + twice)
  expect_equal(altham(other), altham(first), tolerance = 1e-5)
})
