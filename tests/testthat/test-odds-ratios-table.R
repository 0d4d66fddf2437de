# Measures of probabilities come from averaged predictions, and odds ratios from the coefficients.

test_that("a control that is independent of the origin leaves the rank slope as observed", {
  set.seed(1)
  data <- data.frame(x = sample(4, 20000, TRUE), s = stats::rnorm(20000))
  logits <- diag(4)[data$x, ] + outer(data$s, c(-1.5, -0.5, 0.5, 1.5))
  data$y <- max.col(logits - log(stats::rexp(80000)))
  fit <- expect_quiet(fit_odds_ratios(y ~ x | s, data))
  expect_within(rank_slope(fit)$estimate, 0.165, 0.015)
  expect_within(altham(fit)$estimate[1], 8 * sqrt(3), 0.6)
  logits <- cbind(0, rbind(0, t(matrix(coef(fit)[4:12], 3))))
  expect_equal(altham(fit)$estimate[1], four_fold_altham(exp(logits)))
  expect_equal(2 * sqrt(sum(odds_ratios(fit, most = 36)$estimate^2)), altham(fit)$estimate[1])
  expect_equal(altham(standardise_table(fit)), altham(fit))
  averaged <- t(sapply(1:4, function(own) colMeans(predict(fit, transform(data, x = own), "prob"))))
  expect_equal(transition_matrix(fit), averaged, ignore_attr = TRUE)
})

test_that("the table's standard errors are those of its influence function", {
  set.seed(2)
  data <- transform(logit_pairs(600), w = stats::rexp(600) + 0.5, family = rep(1:300, 2))
  fit <- fit_odds_ratios(y ~ x | s, data, weights = w, cluster = family)
  design_for <- function(x) cbind(1, x == 2, x == 3, data$s)
  slope <- function(coefficients, weights) {
    rows <- sapply(1:3, function(x) {
      logits <- cbind(0, design_for(x) %*% t(matrix(coefficients, 2)))
      colSums(weights * proportions(exp(logits), 1)) * sum(weights[data$x == x])
    })
    joint <- proportions(t(rows))
    ranks <- function(p) cumsum(p) - p / 2 - 0.5
    origin <- ranks(rowSums(joint))
    sum(joint * outer(origin, ranks(colSums(joint)))) / sum(rowSums(joint) * origin^2)
  }
  twin <- naive_logit(coef(fit), design_for(data$x), data$y, data$w)
  by_fit <- central_slopes(function(at) slope(at, data$w), coef(fit))
  by_weight <- central_slopes(function(at) slope(coef(fit), data$w * at[data$family]), rep(1, 300))
  influence <- by_weight + rowsum(twin$scores, data$family) %*% solve(twin$information, by_fit)
  expect_equal(rank_slope(fit)$estimate, slope(coef(fit), data$w))
  expect_equal(rank_slope(fit)$std.error, sqrt(sum(influence^2) * 300 / 299), tolerance = 1e-5)
})

test_that("without weights, the information gives the errors that the sandwich does", {
  set.seed(3)
  data <- transform(logit_pairs(40000, reach = 2), w = 1)
  fits <- list(fit_odds_ratios(y ~ x | s, data), fit_odds_ratios(y ~ x | s, data, weights = w))
  for (measure in list(transitions, rank_slope, class_sizes)) {
    expect_relative(measure(fits[[1]])$std.error, measure(fits[[2]])$std.error, 0.02)
  }
  plain <- fit_odds_ratios(y ~ x, data)
  expect_equal(transitions(plain), transitions(mobility_table(plain)), tolerance = 1e-6)
  expect_equal(altham(plain)[-2, ], altham(mobility_table(plain))[-2, ], tolerance = 1e-6)
})

test_that("a fit that the release saved warns of its table, and not of its odds ratios", {
  saved <- readRDS(test_path("fixtures", "format-1.rds"))$fits$odds_ratios
  for (measure in list(rank_slope, transitions, transition_matrix)) {
    expect_one_warning(measure(saved), "outdated", "Fit it again")
  }
  expect_one_warning(rank_slope(standardise_table(saved)), "outdated", "Fit it again")
  expect_output(quietly(print(saved)), "Warning: This fit was saved by an earlier release")
  expect_quiet(list(altham(saved), odds_ratios(saved), tidy(saved), anova(saved)))
})
