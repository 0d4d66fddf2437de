aged <- function(n = 4500) {
  before <- stats::rnorm(n)
  age <- pmin(72, 23 + round(stats::rgamma(n, 2.2, scale = 6.5)))
  data.frame(before, after = 0.3 * before + stats::rnorm(n), age, w = exp(stats::rnorm(n)))
}

fit_aged <- function(data, ..., max_error = 0.1, replicates = 0) {
  fit_bounds(
    after ~ before, data, max_error, quantiles = 3, independent = TRUE, replicates = replicates, ...
  )
}

test_that("chance does not refute a true restriction, by either method", {
  set.seed(1)
  for (role in c("level_set", "monotone", "stationary")) {
    for (options in list(list(), list(method = "published"), list(weights = "w", max_error = 0))) {
      data <- transform(aged(), age = if (role == "stationary") pmin(age %/% 4, 14) else age)
      fit <- quietly(do.call(fit_aged, c(list(data), stats::setNames(list(~age), role), options)))
      expect_length(fit$refuted, 0)
    }
  }
  for (margins in c("free", "fixed")) {
    refuted <- replicate(30, {
      counts <- matrix(stats::rmultinom(1, 2000, rep(1, 16)), 4)
      bounds_of(counts, max_error = 0, shape = TRUE, margins = margins, replicates = 0)$refuted
    })
    expect_lte(length(unlist(refuted)), 3)
  }
})

test_that("bounds that cross by chance still hold the truth, and say how they were made", {
  set.seed(2)
  data <- aged()
  fit <- expect_quiet(fit_aged(data, level_set = ~age, replicates = 40))
  truth <- as.vector(t(proportions(normal_joint(rep(1, 3), 0.3 / sqrt(1.09)), 1)))
  expect_all(with(tidy(fit), lower < truth & truth < upper))
  expect_all(with(tidy(fit), conf.low <= lower & upper <= conf.high))
  expect_gt(min(with(tidy(fit), upper - lower)), 0.2)
  expect_match(printed(fit), "Level sets: passed (the bounds cross by no more than", fixed = TRUE)
  expect_match(printed(fit), "eased by [0-9.]+ standard errors")
})

test_that("a gap refutes once the sample is large enough, at about the p-value of a z test", {
  fit_gap <- function(size, ...) {
    data <- expand.grid(before = 1:2, after = 1:2, group = 1:2)
    data$n <- size * c(60, 40, 40, 60, 70, 40, 30, 60) / 2
    fit_bounds(after ~ before, data, 0, stationary = ~group, counts = n, replicates = 0, ...)
  }
  expect_length(expect_quiet(fit_gap(1))$refuted, 0)
  fit <- expect_one_warning(fit_gap(20), "refuted", "(p = 0.00")
  # The two intervals touch at this many standard errors each.
  errors <- sqrt(c(0.6 * 0.4, 0.7 * 0.3) / 1000)
  expect_within(diagnostics(fit)$value[2], 0.1 / sum(errors), 0.15)
  expect_match(printed(fit), "Stationarity: FAILED")
  expect_one_warning(fit_gap(20, method = "published"), "refuted")
})

test_that("clusters count against a refutation", {
  set.seed(3)
  data <- transform(aged(300), group = 1:2, id = 1:300)[rep(1:300, 200), ]
  refuted <- function(...) quietly(fit_aged(data, level_set = ~group, max_error = 0, ...))$refuted
  expect_identical(refuted(), "level_set")
  expect_length(refuted(cluster = id), 0)
  expect_length(refuted(cluster = group), 0)
})

test_that("few clusters get t critical values", {
  expect_equal(imbens_manski(c(0, 1e4), 0.95, 4), stats::qt(c(0.975, 0.95), 4))
  set.seed(4)
  data <- transform(aged(1800), id = 1:6)
  fit <- quietly(fit_aged(data, cluster = id, method = "published", replicates = 50))
  margin <- function(fit) with(tidy(fit)[1, ], lower - conf.low)
  normal <- replace(fit, "design", list(replace(fit$design, "df", Inf)))
  expect_within(margin(fit) / margin(normal), stats::qt(0.95, 5) / stats::qnorm(0.95), 0.002)
})

test_that("a quantile at the edge of a tie warns, and one inside a tie does not", {
  fit_tied <- function(counts) {
    data <- data.frame(before = rep(1:4, counts), after = stats::rnorm(3000))
    fit_bounds(after ~ before, data, 0.05, quantiles = 2, replicates = 50)
  }
  set.seed(5)
  expect_one_warning(fit_tied(c(700, 810, 790, 700)), "edge", "before")
  expect_quiet(fit_tied(c(700, 1100, 500, 700)))
})

test_that("the published intervals warn where they are known to fall short", {
  published <- function(counts) fit_bounds(counts, max_error = 0.01, method = "published")
  expect_one_warning(published(matrix(c(12, 30, 3, 200), 2)), "published", "under 10 records")
  expect_quiet(published(matrix(c(120, 300, 30, 2000), 2)))
})
