set.seed(1)
records <- transform(linked_records(3000, 3, 4), w = stats::rexp(3000), g = rep(1:2, 1500))
records$family <- paste(records$x, sample(60, 3000, TRUE))

test_that("a formula, a matrix, a table and an xtabs give the same table", {
  counts <- table(records[c("x", "y1")])
  expected <- transitions(mobility_table(y1 ~ x, records))
  expect_equal(transition_matrix(mobility_table(y1 ~ x, records)), unclass(proportions(counts, 1)))
  forms <- list(
    counts, matrix(counts, 3), stats::xtabs(~ x + y1, records), as.data.frame.matrix(counts)
  )
  for (x in forms) {
    expect_equal(transitions(mobility_table(x)), expected)
  }
  expect_equal(as.numeric(logLik(mobility_table(counts))), sum(counts * log(counts / 3000)))
  layered <- mobility_table(table(records[c("x", "y1", "g")]))
  expect_equal(layered$joint, mobility_table(y1 ~ x | g, records)$joint)
})

test_that("intervals for observed transitions are Wilson's, even at a zero", {
  result <- transitions(mobility_table(matrix(c(5, 0, 2, 7), 2)), level = 0.9)
  wilson <- function(k) {
    suppressWarnings(stats::prop.test(k, 7, conf.level = 0.9, correct = FALSE)$conf.int)
  }
  expect_equal(rbind(result$conf.low, result$conf.high), vapply(c(5, 2, 0, 7), wilson, c(0, 0)))
})

test_that("weights and clusters give the survey package's standard errors", {
  skip_if_not_installed("survey")
  design <- survey::svydesign(~family, weights = ~w, data = records)
  table <- mobility_table(y1 ~ x | g, records, weights = w, cluster = family)
  line <- survey::svyglm(y1 ~ x, design)
  expect_equal(
    unlist(score_slope(table)[2:3], use.names = FALSE),
    unname(c(coef(line)[2], survey::SE(line)[2]))
  )
  means <- survey::svyby(~ factor(y1), ~x, design, survey::svymean)
  expect_equal(transitions(table)$std.error, as.vector(t(survey::SE(means))))
})

test_that("the rank slope is that of mid-ranks, and its variance allows for estimating them", {
  skip_if_not_installed("numDeriv")
  slope <- rank_slope(mobility_table(y1 ~ x, records))
  expect_equal(slope$estimate, unname(coef(stats::lm(rank(y1) ~ rank(x), records))[2]))
  counts <- as.vector(table(records$x, records$y1))
  influence <- numDeriv::grad(function(n) true_rank_slope(matrix(n, 3)), counts)
  expect_equal(slope$std.error, sqrt(sum(counts * influence^2)), tolerance = 1e-6)
})

test_that("scores are matched by label", {
  table <- mobility_table(letters[y1 + 4] ~ LETTERS[x], records)
  slope <- score_slope(table, c(C = 9, A = 1, B = 4), c(h = 4, g = 3, f = 2, e = 1, z = 0))
  expect_equal(slope$estimate, unname(coef(stats::lm(y1 ~ I(x^2), records))[2]))
  expect_refusal(score_slope(table, 1:3, 1:4), "order", "needs names")
  expect_refusal(score_slope(table, c(A = 1, B = 2), 1:4), "argument", "\"C\"")
  expect_refusal(score_slope(table), "argument", "origin")
  expect_refusal(rank_slope(table), "order", "factor")
  expect_refusal(
    score_slope(mobility_table(y1 ~ x, records), c(2, 2, 2)), "unsupported", "does not vary"
  )
})

test_that("totals are noticed, whether or not they are labelled", {
  counts <- table(records[c("x", "y1")])
  both <- stats::addmargins(counts)
  for (typed in list(both, unname(both), cbind(counts, Total = rowSums(counts)))) {
    expect_message(table <- mobility_table(typed), "totals", class = "truemobility_message")
    expect_identical(nobs(table), 3000)
  }
  expect_refusal(mobility_table(rbind(counts, Total = 5)), "data", "not the sum")
})

test_that("shares give estimates and no invented standard errors", {
  counts <- table(records[c("x", "y1")])
  for (shares in list(proportions(counts), 100 * proportions(counts), proportions(counts, 1))) {
    result <- transitions(quietly(mobility_table(shares)))
    expect_equal(result$estimate, as.vector(t(proportions(counts, 1))))
    expect_all(is.na(result[c("std.error", "conf.low", "conf.high")]))
  }
  expect_message(mobility_table(rbind(c(80, 20), c(35, 65))), "percentages")
})

test_that("tables that are not counts are refused", {
  expect_refusal(mobility_table(matrix(c(1, -2, 3, 4), 2)), "data", "row 2, column 1")
  expect_refusal(mobility_table(matrix(0, 2, 2)), "data", "too few")
  expect_refusal(
    mobility_table(matrix(1:4, 2, dimnames = list(c("a", "a"), NULL))), "classes", "twice"
  )
  expect_refusal(mobility_table(matrix(1:4, 2), weights = w), "argument", "weights")
  expect_refusal(mobility_table(records, y1 ~ x), "argument", "formula first")
  expect_refusal(mobility_table(1:4), "argument", "matrix")
})

test_that("ties stay together in quantiles, and the real shares are shown", {
  data <- data.frame(parent = c(0, 0, 0, 0, 0, 0, 1, 2, 3, 4), child = 1:10)
  table <- quietly(mobility_table(child ~ parent, data, quantiles = 5))
  expect_equal(unname(rowSums(table$joint)), c(0.6, 0, 0, 0.2, 0.2))
  expect_match(note_text(table, "ties"), "60.0%, 0.0%, 0.0%, 20.0% and 20.0%")
  expect_identical(quietly(mobility_table(child ~ parent, data[10:1, ], quantiles = 5)), table)
  expect_equal(rank_slope(table)$estimate, true_rank_slope(table$joint[, , 1]))
})

test_that("standard errors allow for estimated quantiles", {
  set.seed(2)
  corner <- replicate(300, {
    parent <- stats::rnorm(1500)
    child <- parent + stats::rnorm(1500, sd = 0.5)
    unlist(
      transitions(mobility_table(child ~ parent, quantiles = 3))[5, c("estimate", "std.error")]
    )
  })
  expect_within(mean(corner[2, ]) / stats::sd(corner[1, ]), 1, 0.1)
  data <- data.frame(parent = 1:1000, child = 1:1000 + stats::rnorm(1000, sd = 300))
  covariance <- vcov(mobility_table(child ~ parent, data, quantiles = 2))
  # With both margins fixed, the two diagonal entries of a 2 x 2 table move as one.
  expect_equal(stats::cov2cor(covariance)[1, 4], 1)
})

test_that("real incomes are cut at weighted quantiles, or at breaks", {
  data <- real_data("nlsy79_parent_child.csv")
  table <- quietly(
    mobility_table(child_income_35_39 ~ parent_income, data, quantiles = 4, cluster = family)
  )
  complete <- stats::na.omit(data[c("parent_income", "child_income_35_39")])
  expect_equal(table$cuts[[1]], stats::quantile(complete[[1]], 1:3 / 4, type = 1, names = FALSE))
  fixed <- mobility_table(child_income_35_39 ~ parent_income, complete, breaks = c(3e4, 6e4))
  expected <- table(lapply(complete, cut, c(-Inf, 3e4, 6e4, Inf)))
  expect_equal(as.vector(fixed$joint), as.vector(proportions(expected)))
  weighted <- quietly(
    mobility_table(
      b ~ a, data.frame(a = 1:4, b = 1:4, w = c(3, 1, 1, 1)), weights = w, quantiles = 2
    )
  )
  expect_identical(weighted$cuts[[1]], 1)
})

test_that("large tables are counted exactly, by either method", {
  set.seed(3)
  for (classes in c(7, 400)) {
    data <- data.frame(
      a = factor(sample(classes, 3e5, TRUE)), b = factor(sample(classes, 3e5, TRUE))
    )
    expect_equal(mobility_table(b ~ a, data)$joint[, , 1] * 3e5, unclass(table(data)))
  }
})
