# Tables as they are published: rounded, as percentages, in long form and with many classes.

# Centiles of a bivariate normal, by the midpoint rule.
centiles <- local({
  z <- stats::qnorm((1:2000 - 0.5) / 2000)
  below <- sapply(stats::qnorm(0:100 / 100), function(cut) stats::pnorm(cut, 0.4 * z, sqrt(0.84)))
  unname(rowsum(t(diff(t(below))), rep(1:100, each = 20))) / 2000
})
merging <- outer(1:5, rep(1:5, each = 20), `==`)
quintiles <- merging %*% centiles %*% t(merging)
as_long <- function(x) data.frame(parent = c(row(x)), child = c(col(x)), value = c(x))
long_table <- function(x, ...) mobility_table(child ~ parent, as_long(x), counts = value, ...)

test_that("rounded shares in long form get no standard errors, whichever way they sum", {
  forms <- list(
    round(100 * proportions(quintiles, 1), 1), round(proportions(quintiles, 1), 2),
    round(100 * proportions(quintiles, 2), 1), round(100 * quintiles, 1), round(100 * centiles, 4)
  )
  for (x in forms) {
    result <- rank_slope(quietly(long_table(x)))
    expect_identical(result$std.error, NA_real_)
    expect_equal(result$estimate, true_rank_slope(x))
  }
  twice <- cbind(as_long(round(100 * quintiles, 1)), country = rep(1:2, each = 25))
  expect_identical(nobs(quietly(mobility_table(child ~ parent | country, twice, value))), NA_real_)
  fit <- quietly(fit_odds_ratios(child ~ parent, as_long(forms[[1]]), counts = value))
  expect_identical(rank_slope(fit)$std.error, NA_real_)
  expect_equal(nobs(long_table(3456.7 * quintiles)), 3456.7)
})

test_that("whole percentages are never silently counts", {
  rounded <- rbind(c(50, 30, 19), c(33, 34, 34), c(20, 30, 50))
  exact <- replace(rounded, 7:8, c(20, 33))
  for (make in list(mobility_table, long_table)) {
    expect_identical(nobs(expect_one_warning(make(rounded), "shares", "percentages")), NA_real_)
    expect_identical(nobs(expect_one_warning(make(exact), "shares", "percentages")), 300)
  }
})

test_that("a centile matrix merges into the publisher's quintiles, in every form", {
  rounded <- round(100 * centiles, 4)
  named <- `dimnames<-`(rounded, rep(list(paste0("P", 1:100)), 2))
  frame <- as.data.frame(as.table(named))
  merged <- quietly(list(
    mobility_table(rounded, quantiles = 5), mobility_table(named, quantiles = 5),
    mobility_table(named[sort(rownames(named)), ], quantiles = 5),
    mobility_table(mobility_table(rounded), quantiles = 5), long_table(rounded, quantiles = 5),
    mobility_table(rounded, breaks = 1:4 * 20),
    mobility_table(round(3e6 * centiles), quantiles = 5),
    mobility_table(Var2 ~ Var1, frame, counts = Freq, quantiles = 5),
    fit_bounds(rounded, max_error = 0, quantiles = 5)
  ))
  for (table in merged) {
    expect_within(table$joint[, , 1], quintiles, 2e-5)
  }
  expect_identical(rank_slope(merged[[1]])$std.error, NA_real_)
})

test_that("merging a table of counts is as if the records had been recoded", {
  set.seed(1)
  data <- transform(
    linked_records(3000, 6), w = stats::rexp(3000), g = 1:2, id = sample(90, 3000, TRUE)
  )
  cuts <- c(2, 5)
  fine <- mobility_table(y1 ~ x | g, data, weights = w, cluster = id)
  merged <- transitions(mobility_table(fine, breaks = cuts), by_group = TRUE)
  recoded <- transitions(
    mobility_table(y1 ~ x | g, data, weights = w, cluster = id, breaks = cuts), by_group = TRUE
  )
  expect_equal(merged[1:5], recoded[1:5])
  # A table has lost the weights within a cluster's entry, which bear on the degrees of freedom.
  expect_equal(merged[6:7], recoded[6:7], tolerance = 1e-3)
  expect_equal(
    rank_slope(mobility_table(mobility_table(y1 ~ x, data, weights = w), breaks = cuts)),
    rank_slope(mobility_table(y1 ~ x, data, weights = w, breaks = cuts))
  )
})

test_that("a column of sample sizes, of totals or of row numbers is not silently a class", {
  counts <- unclass(occupationalStatus)
  expected <- rank_slope(mobility_table(counts))
  published <- cbind(round(100 * proportions(counts, 1), 1), N = rowSums(counts))
  expect_equal(rank_slope(quietly(mobility_table(published))), expected, tolerance = 2e-3)
  expect_equal(rank_slope(quietly(mobility_table(unname(stats::addmargins(counts, 2))))), expected)
  shares <- unname(round(stats::addmargins(proportions(counts)), 4))
  expect_within(rank_slope(quietly(mobility_table(shares)))$estimate, expected$estimate, 1e-3)
  expect_one_warning(mobility_table(unname(cbind(1:8, counts))), "layout", "numbers the rows")
})

test_that("weighted totals are not silently a sample", {
  data <- plain_records()
  expect_one_warning(mobility_table(y ~ x, data, counts = 900 * w), "counts", "`weights`")
  skip_if_not_installed("survey")
  totals <- survey::svytable(
    ~ x + y, survey::svydesign(~1, weights = ~ I(100 * n + 100), data = data)
  )
  expect_identical(nobs(expect_one_warning(mobility_table(totals), "shares", "svytable")), NA_real_)
})

test_that("an amount in single precision lies on its break", {
  data <- data.frame(a = c(0.1, 0.2, 0.3), b = c(0.2, 0.2, 0.7))
  single <- list2DF(lapply(data, single_precision))
  expect_gt(single$a[2], 0.2)
  expect_equal(
    mobility_table(b ~ a, single, breaks = 0.2), mobility_table(b ~ a, data, breaks = 0.2)
  )
})

test_that("other layouts of a printed table are read rightly, or warned of", {
  counts <- unclass(occupationalStatus)
  expected <- rank_slope(mobility_table(counts))$estimate
  slope <- function(x) rank_slope(quietly(mobility_table(x)))$estimate
  by_column <- round(100 * proportions(counts, 2))
  by_row <- round(100 * proportions(counts, 1))
  expect_within(slope(rbind(by_column, N = colSums(counts))), expected, 0.005)
  expect_within(slope(cbind(by_row, "Unweighted N" = rowSums(counts))), expected, 0.005)
  expect_within(slope(unname(cbind(by_row, rowSums(counts)))), expected, 0.005)
  per_mille <- round(1000 * proportions(counts, 1))
  for (x in list(by_column, per_mille, round(101 * proportions(counts)))) {
    expect_one_warning(mobility_table(x), "shares", "percentages")
  }
  expect_one_warning(mobility_table(t(counts)), "layout", "transpose")
  long <- as.data.frame(occupationalStatus)
  expect_one_warning(mobility_table(destination ~ origin, long), "counts", "Freq")
})
