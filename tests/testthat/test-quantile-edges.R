# Quantiles that fall at the edge of a large tie.

# Years of schooling, of which the share `edge` is at or below the third value.
schooling <- function(edge, n = 3000) {
  joint <- normal_joint(c(0.1, 0.14, edge - 0.24, 0.7 - edge, 0.2, 0.1), 0.5)
  function() {
    entry <- sample(length(joint), n, TRUE, joint)
    data.frame(x = row(joint)[entry] + 9, y = col(joint)[entry] + 9)
  }
}

test_that("the standard error and the interval allow for the jump", {
  set.seed(1)
  draw <- schooling(0.505)
  rows <- do.call(rbind, lapply(1:100, function(sample) {
    transitions(quietly(mobility_table(y ~ x, draw(), quantiles = 2)))[1, ]
  }))
  truth <- proportions(normal_joint(c(0.505, 0.495), 0.5), 1)[1, 1]
  expect_gt(stats::sd(rows$estimate), 0.05)
  expect_relative(mean(rows$std.error), stats::sd(rows$estimate), 0.25)
  expect_gte(mean(rows$conf.low <= truth & truth <= rows$conf.high), 0.92)
})

test_that("every estimator warns, and fixed breaks end the warning", {
  set.seed(2)
  data <- transform(schooling(0.505)(), x = x + stats::runif(3000))
  data$y2 <- ifelse(stats::runif(3000) < 0.2, sample(data$y), data$y)
  expect_one_warning(mobility_table(y ~ x, data, quantiles = 2), "edge", "tie at 13")
  expect_true("edge" %in% warning_kinds(fit_odds_ratios(y ~ x, data, quantiles = 2)))
  expect_true("edge" %in% warning_kinds(fit_bounds(y ~ x, data, 0.1, quantiles = 2)))
  expect_true("edge" %in% warning_kinds(fit_misclassification(y + y2 ~ x, data, quantiles = 2)))
  expect_length(warning_kinds(mobility_table(y ~ x, data, breaks = 12)), 0)
  table <- quietly(mobility_table(y ~ x, data, quantiles = 2))
  expect_equal(sqrt(unname(diag(vcov(table)))), tidy(table)$std.error)
})

test_that("a quantile that cannot cross an edge changes nothing", {
  set.seed(3)
  data <- schooling(0.6)()
  expect_length(warning_kinds(table <- mobility_table(y ~ x, data, quantiles = 2)), 0)
  expect_equal(transitions(table)[3:6], transitions(mobility_table(y ~ x, data, breaks = 12))[3:6])
  deciles <- data.frame(x = sample(rep(1:10, 300)), y = sample(rep(1:10, 300)))
  expect_length(warning_kinds(mobility_table(y ~ x, deciles, quantiles = 5)), 0)
})

test_that("clusters make a farther edge uncertain", {
  set.seed(4)
  data <- schooling(0.54, 100)()
  data$y <- rep(c(10, 12, 13, 15), c(20, 34, 26, 20))
  data <- transform(data, x = stats::runif(100), family = 1:100)[rep(1:100, 50), ]
  expect_length(warning_kinds(mobility_table(y ~ x, data, quantiles = 2)), 0)
  expect_one_warning(mobility_table(y ~ x, data, quantiles = 2, cluster = family), "edge", "tie at")
})
