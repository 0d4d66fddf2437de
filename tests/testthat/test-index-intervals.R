# Intervals of the indices that are far from linear.

coverage <- function(joint, n, index, times = 100) {
  indices <- function(counts) {
    utils::tail(quietly(mobility_indices(mobility_table(counts), index)), 1)
  }
  truth <- indices(round(1e12 * joint))$estimate
  mean(replicate(times, {
    row <- indices(matrix(stats::rmultinom(1, n, joint), nrow(joint)))
    row$conf.low <= truth && truth <= row$conf.high
  }))
}

test_that("Anderson's and the determinant index cover in deciles", {
  set.seed(1)
  deciles <- normal_joint(rep(1, 10), 0.4)
  expect_gte(coverage(deciles, 5000, "anderson"), 0.92)
  expect_gte(coverage(deciles, 20000, "determinant"), 0.92)
})

test_that("they warn when noise decides them, and only then", {
  set.seed(2)
  sampled <- function(joint, n) mobility_table(matrix(stats::rmultinom(1, n, joint), nrow(joint)))
  noisy <- sampled(normal_joint(rep(1, 10), 0.4), 3000)
  expect_one_warning(mobility_indices(noisy, "anderson"), "anderson", "too low")
  rows <- expect_one_warning(mobility_indices(noisy, "determinant"), "determinant", "noise")
  expect_equal(rows$conf.high[2], 1)
  expect_length(warning_kinds(mobility_indices(noisy)), 0)
  expect_message(expect_message(mobility_indices(noisy), "Anderson"), "determinant")

  sharp <- sampled(normal_joint(c(1, 3, 6), 0.7), 50000)
  rows <- expect_silent(mobility_indices(sharp, c("anderson", "determinant")))
  expect_equal(rows$conf.low[1], rows$estimate[1] - stats::qnorm(0.975) * rows$std.error[1])
  expect_equal(rows$conf.high[3], 1 - sqrt(rows$conf.low[2]))
  expect_equal(rows$conf.low[3], 1 - sqrt(rows$conf.high[2]))
})

test_that("the expected largest of normal variables is the known one", {
  expect_equal(expected_excess(c(0, 0), c(1, 1)), 1 / sqrt(pi), tolerance = 1e-3)
  expect_equal(expected_excess(c(3, 3, 3), c(2, 2, 2)), 3 / sqrt(pi), tolerance = 1e-3)
  expect_equal(expected_excess(c(0, 50), c(1, 1)), 0, tolerance = 1e-6)
})

test_that("the Prais times have Wilson's interval, transformed, in each group", {
  counts <- array(c(18, 3, 2, 9, 30, 5, 10, 7), c(2, 2, 2))
  rows <- mobility_indices(mobility_table(counts), "prais", by_group = TRUE)
  wilson <- function(stay, n) suppressWarnings(stats::prop.test(stay, n, correct = FALSE))$conf.int
  ends <- mapply(wilson, c(18, 9, 30, 7), c(20, 12, 40, 12))
  expect_equal(rbind(rows$conf.low, rows$conf.high), 1 / (1 - ends))
})
