# The checks of a fit of odds ratios, and its corrections for few clusters.

check_of <- function(fit, term) {
  Filter(function(one) one$term == term, fit$checks)[[1]]
}

test_that("the test of equal odds ratios is glm()'s score test", {
  set.seed(1)
  data <- transform(logit_pairs(2000), g = sample(c("a", "b"), 2000, TRUE), high = y == 3)
  fit <- expect_quiet(fit_odds_ratios(high ~ x | s + g, data))
  peer <- function(formula) stats::glm(formula, stats::binomial(), data, epsilon = 1e-13)
  rao <- anova(peer(high ~ factor(x) + s + g), peer(high ~ factor(x) * (s + g)), test = "Rao")
  check <- check_of(fit, "homogeneity")
  expect_equal(c(check$value, check$df), c(rao$Rao[2] * (1 - 2 / 2000), 4), tolerance = 1e-5)
  expect_output(print(fit), "Same odds ratios at all values of the controls: passed")
})

test_that("odds ratios that differ with a control are warned of, unless they differ little", {
  set.seed(2)
  flipped <- logit_pairs(3000, staying = function(s) sign(s - 0.6))
  fit <- expect_one_warning(fit_odds_ratios(y ~ x | s, flipped), "assumption", "differ with")
  expect_output(print(fit), "controls: FAILED")
  slight <- logit_pairs(1e5, staying = function(s) 1 + 0.1 * s)
  expect_lt(check_of(expect_quiet(fit_odds_ratios(y ~ x | s, slight)), "homogeneity")$p.value, 1e-4)

  counties <- county_pairs(60, 100)
  fit <- expect_quiet(fit_odds_ratios(y ~ x | county, counties))
  expect_identical(check_of(fit, "homogeneity")$df, 59)
  mobile <- as.integer(counties$county) <= 30
  counties$y[mobile] <- sample(4, 3000, TRUE)
  expect_one_warning(fit_odds_ratios(y ~ x | county, counties), "assumption", "59 df")
})

test_that("even clusters give t and F references on one less than their number", {
  set.seed(3)
  data <- transform(logit_pairs(3000), state = 1:12)
  fit <- quietly(fit_odds_ratios(y ~ x | s, data, cluster = state))
  terms <- tidy(fit)
  expect_equal((terms$conf.high - terms$estimate) / terms$std.error, rep(stats::qt(0.975, 11), 8))
  wald <- drop(coef(fit)[3:6] %*% solve(vcov(fit)[3:6, 3:6], coef(fit)[3:6]))
  expected <- c(wald, stats::pf(wald * 8 / 44, 4, 8, lower.tail = FALSE))
  expect_equal(unlist(anova(fit)[2, c(3, 5)]), expected, ignore_attr = TRUE)
  expect_equal(unlist(altham(fit)[1, c("statistic", "p.value")]), expected, ignore_attr = TRUE)
  bands <- predict(fit, data.frame(x = 2, s = 0.5), "interval", replicates = 5000)
  expect_within((bands$conf.high - bands$conf.low) / bands$std.error, 2 * stats::qt(0.975, 11), 0.2)
})

test_that("a coefficient on one cluster has no standard error, and one on two a wide interval", {
  set.seed(4)
  data <- transform(logit_pairs(4000), state = 1:40)
  data <- transform(data, alone = state == 1, pair = state %in% 2:3)
  expect_message(
    fit <- fit_odds_ratios(y ~ x | s + alone + pair, data, cluster = state), "aloneTRUE rest on one"
  )
  terms <- tidy(fit)
  expect_identical(terms$term[is.na(terms$std.error)], c("2: aloneTRUE", "3: aloneTRUE"))
  # The mean of two clusters loses half of its variance to the fit, and has one degree of freedom.
  expect_within(vcov(fit)[11, 11] / fit$covariance[11, 11], 1.85, 0.1)
  expect_gt((terms$conf.high[11] - terms$estimate[11]) / terms$std.error[11], 6)
  new <- data.frame(x = 1, s = 0, alone = c(TRUE, FALSE), pair = FALSE)
  expect_identical(is.na(predict(fit, new, "interval")$conf.low), rep(c(TRUE, FALSE), each = 3))

  effects <- quietly(fit_odds_ratios(y ~ x | factor(state), data, cluster = state))
  expect_identical(which(!is.na(tidy(effects)$std.error)), 3:6)
  expect_false(anyNA(rank_slope(effects)))

  data$state[data$x == 3] <- 41
  lone <- expect_one_warning(fit_odds_ratios(y ~ x | s, data, cluster = state), "clusters", "x3")
  errors <- quietly(c(altham(lone)$std.error[1], rank_slope(lone)$std.error, anova(lone)$Chisq[2]))
  expect_identical(errors, rep(NA_real_, 3))
})

test_that("curvature in a control is warned of only if it moves the odds ratios", {
  set.seed(5)
  high <- function(effect) stats::rlogis(length(effect), effect) > 0
  curved <- function(size) {
    z <- stats::runif(size, -2, 2)
    data.frame(z, u = stats::rnorm(size), x = high(z^2 - 1), y = high(z^2 - 1))
  }
  data <- curved(3000)
  fit <- expect_one_warning(fit_odds_ratios(y ~ x | z, data), "assumption", "most clearly in z")
  peers <- lapply(c(y ~ x + z, y ~ x + poly(z, 3)), stats::glm, stats::binomial(), data)
  gain <- stats::deviance(peers[[1]]) - stats::deviance(peers[[2]])
  expect_equal(check_of(fit, "curvature")$value, gain * (1 - 1 / 3000), tolerance = 1e-6)
  expect_quiet(fit_odds_ratios(y ~ x | poly(z, 2), data))
  expect_quiet(fit_odds_ratios(y ~ x | z + I(z^2), data))
  expect_one_warning(fit_odds_ratios(y ~ x | u + z, curved(30000)), "assumption", "clearly in z")

  data$x <- high(0 * data$z)
  expect_lt(check_of(expect_quiet(fit_odds_ratios(y ~ x | z, data)), "curvature")$p.value, 1e-6)
})

test_that("a comparison of one fit says that its controls are not groups", {
  fit <- fit_odds_ratios(son_1940 ~ father | region, simulated_census)
  expect_refusal(compare_mobility(fit), "argument", "are controls and not groups")
})
