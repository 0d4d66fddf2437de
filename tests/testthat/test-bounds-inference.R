incomes <- function(size = 4000) {
  before <- stats::rnorm(size)
  data.frame(before = before, after = 0.7 * before + stats::rnorm(size, sd = 0.7))
}

interval_width <- function(fit) mean(tidy(fit)$conf.high - tidy(fit)$conf.low)

test_that("with no errors, every resampling scheme gives the delta method's intervals", {
  set.seed(1)
  data <- transform(incomes(), w = stats::rexp(4000), family = rep(1:1000, 4))
  data[1001:2000, 1:2] <- data[1:1000, 1:2]
  designs <- list(
    list(quantiles = 3), list(breaks = 0, weights = "w"), list(quantiles = 3, cluster = "family"),
    list(breaks = c(-0.5, 0.5), cluster = "family", weights = "w")
  )
  schemes <- list(list(), list(fraction = 0.2), list(resampling = "bootstrap", fraction = 0.3))
  for (design in designs) {
    table <- do.call(mobility_table, c(list(after ~ before, data), design))
    width <- 2 * stats::qnorm(0.975) * mean(transitions(table)$std.error)
    for (scheme in schemes) {
      fit <- do.call(fit_bounds, c(list(after ~ before, data, 0, replicates = 600), design, scheme))
      expect_within(interval_width(fit) / width, 1, 0.08)
    }
    if (is.null(design$quantiles)) {
      expect_within(
        interval_width(fit_bounds(table, max_error = 0, replicates = 600)) / width, 1, 0.08
      )
    }
  }
})

test_that("intervals are one-sided for wide bounds, and wider by Bonferroni", {
  expect_equal(imbens_manski(c(0, 50), 0.9), stats::qnorm(c(0.95, 0.9)))
  critical <- imbens_manski(0.7, 0.99)
  expect_equal(stats::pnorm(critical + 0.7) - stats::pnorm(-critical), 0.99)
  counts <- matrix(c(6000, 3000, 4000, 7000), 2)
  margin <- function(...) {
    set.seed(2)
    row <- tidy(
      fit_bounds(counts, max_error = 0.05, replicates = 2000, method = "published", ...)
    )[1, ]
    (row$lower - row$conf.low) / sqrt(0.24 / 10000)
  }
  expect_within(margin(), stats::qnorm(0.95), 0.08)
  expect_equal(margin(bonferroni = TRUE) / margin(), stats::qnorm(0.975) / stats::qnorm(0.95))
})

test_that("the correction widens what noise has narrowed, and the intervals cover", {
  set.seed(3)
  lower <- 0.5 + asin(0.7 / sqrt(0.98)) / pi - 0.1
  found <- replicate(40, {
    data <- transform(incomes(), group = 1:8)
    fit <- bounds_of(
      after ~ before, data, 0.1, quantiles = 2, level_set = ~group, window = Inf,
      independent = TRUE, replicates = 60
    )
    c(fit$ends$lower[1, 1], unlist(tidy(fit)[1, c("lower", "conf.low")])) - lower
  })
  expect_gt(mean(found[1, ]), 0.02)
  expect_lt(mean(found[2, ]), 0.75 * mean(found[1, ]))
  expect_gte(sum(found[3, ] <= 0), 36)
})

test_that("counts, weights' scale, row order and threads change nothing", {
  set.seed(4)
  data <- transform(
    round(incomes(600), 1), n = sample(3, 600, TRUE), w = sample(4, 600, TRUE), g = 1:2
  )
  for (cut in list(list(quantiles = 3), list(breaks = 0))) {
    run <- function(data, ...) {
      set.seed(5)
      tidy(
        do.call(
          bounds_of, c(list(after ~ before, data, 0.3, stationary = ~g, weights = "w", ...), cut)
        )
      )
    }
    expected <- run(data, counts = "n")
    expect_equal(run(data[rev(rep(1:600, data$n)), ], threads = 1), expected)
    expect_equal(run(transform(data, w = w * 1000), counts = "n"), expected)
  }
})

test_that("a poverty line may differ by household and period, and quantiles by panel", {
  set.seed(6)
  data <- transform(incomes(), line = stats::runif(4000, -1, 0), panel = 1:2)
  data$before[1] <- data$line[1]
  by_line <- plug_in(
    after ~ before, data, 0.05, poverty_line = list(origin = line, destination = -0.5)
  )
  by_hand <- plug_in((after >= -0.5) ~ (before >= line), data, 0.05)
  expect_equal(by_line, by_hand, ignore_attr = TRUE)
  expect_identical(rownames(by_line$lower), c("poor", "not poor"))
  richer <- transform(data, after = after + 5 * panel)
  in_panels <- function(data) plug_in(after ~ before, data, 0.2, quantiles = 3, stationary = ~panel)
  expect_equal(in_panels(richer), in_panels(data))
})

test_that("sensitivity refits, and the breakdown point is where a bound crosses", {
  set.seed(7)
  counts <- matrix(c(6000, 3000, 4000, 7000), 2)
  fit <- fit_bounds(counts, max_error = 0.1)
  path <- sensitivity(fit, c(0, 0.1))
  expect_equal(path[5:8, 2:7], transitions(fit), ignore_attr = TRUE)
  point <- breakdown_point(fit, above = 0.5, where = list(origin = 1, destination = 1))
  expect_within(point$estimate, 0.05, 1e-4)
  expect_within(point$conf.low, 0.05 - 1.645 * sqrt(0.24 / 10000) / 2, 5e-4)
  expect_within(breakdown_point(fit, below = 0.5)$estimate, c(0, 0.05, 0.1, 0), 1e-4)
  expect_identical(breakdown_point(fit, above = -1, where = list(origin = 2))$estimate, c(Inf, Inf))
  fixed <- fit_bounds(counts, max_error = 0.1, margins = "fixed", replicates = 0)
  expect_within(breakdown_point(fixed, above = 0, measure = rank_slope)$estimate, 0.15, 1e-4)
  expect_refusal(
    breakdown_point(fit, above = 0, where = list(origin = "top")),
    "argument", "among \"1\" and \"2\""
  )
  for (picture in lapply(list(fit, path, sensitivity(fixed, measure = rank_slope)), autoplot)) {
    expect_gt(nrow(ggplot2::layer_data(picture)), 3)
  }
})

test_that("impossible requests name the conflict", {
  data <- transform(incomes(300), text = c("a", "b"), id = 1:300)
  refused <- function(kind, pattern, ...) {
    expect_refusal(fit_bounds(after ~ before, data, ...), kind, pattern)
  }
  refused("model", "conflicts with fixed margins", 0.1, quantiles = 3, direction = "upward")
  refused("argument", "a share from 0 to 1, not 10", 10, quantiles = 3)
  refused("argument", "`max_error` is missing", quantiles = 3)
  refused("size", "2 to 15", 0.1, quantiles = 20, shape = TRUE)
  refused("order", "`monotone` needs an order", 0.1, quantiles = 2, monotone = ~text)
  refused("classes", "looks continuous", 0.1, quantiles = 2, level_set = ~id)
  refused("formula", "only one of", 0.1, quantiles = 2, level_set = ~text, stationary = ~text)
  refused("argument", "not both", 0.1, quantiles = 2, poverty_line = 0)
  refused(
    "unsupported", "are for 2 classes", 0.1, breaks = 0:1, direction = "upward",
    method = "published"
  )
  expect_refusal(fit_bounds(matrix(1:6, 2), max_error = 0.1, shape = TRUE), "unsupported", "square")
  published <- fit_bounds(after ~ before, data, 0.1, quantiles = 2, method = "published")
  expect_refusal(rank_slope(published), "unsupported", "method = \"lp\"")
  shares <- bounds_of(matrix(c(0.4, 0.1, 0.1, 0.4), 2), max_error = 0.05)
  expect_equal(unlist(tidy(shares)[1, -1]), c(0.7, 0.9, NA, NA), ignore_attr = TRUE)
  absent <- bounds_of(rbind(c(5, 2), 0), max_error = 0.1, margins = "fixed")
  expect_identical(is.na(tidy(absent)$lower), c(FALSE, FALSE, TRUE, TRUE))
})
