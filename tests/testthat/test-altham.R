# The intervals and tests of the Altham statistic.

expect_agreement <- function(rows, level) {
  rows <- rows[!is.na(rows$p.value), ]
  testthat::expect_identical(rows$conf.low > 0, rows$p.value < 1 - level)
}

test_that("an interval starts at 0 exactly when its test does not reject", {
  set.seed(1)
  data <- transform(
    logit_pairs(1500, staying = function(s) 0.2), w = stats::rexp(1500), state = 1:12
  )
  skewed <- outer(c(400, 60, 8), c(9, 3, 1)) * (1 + 0.2 * diag(3))
  fits <- quietly(list(
    mobility_table(round(skewed)), mobility_table(y ~ x, data, weights = w),
    mobility_table(y ~ x, data, cluster = state), fit_odds_ratios(y ~ x | s, data),
    fit_odds_ratios(y ~ x | s, data, weights = w, cluster = state),
    fit_odds_ratios(y ~ x | s, data, penalty = "firth"), as_mobility(skewed, diag(c(skewed)))
  ))
  for (fit in fits) {
    for (other in list(NULL, 300 * (1 + 0.1 * diag(3)))) {
      p <- altham(fit, other)$p.value[1]
      for (level in c(0.95, 1 - p * c(0.98, 1.02))) {
        expect_agreement(altham(fit, other, level), level)
      }
      expect_agreement(altham(fit, other, interval = "percentile"), 0.95)
    }
  }
})

test_that("precise odds ratios lift the lower limit, and noisy ones do not", {
  counts <- rbind(c(3000, 2000, 7), c(2000, 3000, 6))
  row <- altham(counts)[1, ]
  expect_lt(row$p.value, 1e-10)
  # Whatever the rare class holds, the first odds ratio makes the distance sqrt(6) times its log.
  error <- sqrt(sum(1 / counts[, 1:2]))
  expect_within(row$conf.low, sqrt(6) * (log(9 / 4) - sqrt(stats::qchisq(0.95, 2)) * error), 0.02)

  skip_if_not_installed("survival")
  jobs <- c("manual", "manual", "craft", "sales", "professional")
  men <- transform(
    survival::logan, father = factor(focc, labels = jobs), son = factor(occupation, labels = jobs)
  )
  expect_gt(altham(fit_odds_ratios(son ~ father | education + race, men))$conf.low[1], 0)
})

test_that("in a large table of two classes it is Woolf's interval", {
  counts <- matrix(c(900, 400, 500, 1100), 2)
  woolf <- log(900 * 1100 / 400 / 500) + c(-1, 1) * stats::qnorm(0.975) * sqrt(sum(1 / counts))
  expect_equal(unlist(altham(counts)[1, 4:5]), 2 * woolf, tolerance = 2e-3, ignore_attr = TRUE)
})

test_that("altham() and anova() give one test", {
  set.seed(2)
  data <- transform(logit_pairs(1500), w = stats::rexp(1500), state = 1:50)
  for (given in list(NULL, list(weights = "w"), list(cluster = "state"), list(penalty = "firth"))) {
    fit <- do.call(fit_odds_ratios, c(list(y ~ x | s, data, replicates = 10), given))
    expect_identical(
      unname(unlist(altham(fit)[1, c("statistic", "df", "p.value")])),
      unname(unlist(anova(fit)[2, 3:5]))
    )
  }
})

test_that("few clusters widen the intervals, within each group too", {
  set.seed(3)
  data <- transform(logit_pairs(12000), state = 1:12, half = 1:2)
  reach <- function(rows) (rows$conf.high[1] - rows$conf.low[1]) / rows$std.error[1] / 2
  table <- quietly(mobility_table(y ~ x | half, data, cluster = state))
  expect_within(reach(altham(table)), stats::qt(0.975, 11), 0.03)
  expect_equal(reach(odds_ratios(table)), stats::qt(0.975, 11))
  rows <- quietly(altham(table, by_group = TRUE))
  expect_within(reach(rows), stats::qt(0.975, 5), 0.05)
})

test_that("cells with few records are warned of, under weights too", {
  counts <- matrix(c(50, 4, 30, 60), 2)
  expect_one_warning(altham(counts), "sparse", "2 -> 1")
  expect_one_warning(altham(counts + 1, counts), "sparse", "of `other`")
  expect_quiet(altham(counts + 1))
  data <- data.frame(x = c(row(counts), 2), y = c(col(counts), 1), n = c(counts + 20, 1))
  data$w <- c(1, 1, 1, 1, 40)
  uneven <- quietly(mobility_table(y ~ x, data, counts = n, weights = w))
  expect_one_warning(altham(uneven), "sparse", "2 -> 1")
  empty <- replace(counts, 2, 0)
  row <- expect_one_warning(altham(empty, smoothing = 0.5), "sparse", "2 -> 1")
  expect_equal(row$std.error[1], 2 * sqrt(sum(1 / (empty + 0.5))))
})

test_that("intervals cover in small and in skewed tables", {
  skip_on_cran()
  skip_if_quick()
  set.seed(4)
  for (design in list(list(1:2, 60), list(c(12, 5, 2, 1), 2500))) {
    joint <- proportions(outer(design[[1]], design[[1]]) * exp(diag(length(design[[1]]))))
    truth <- four_fold_altham(joint)
    covers <- replicate(250, {
      counts <- array(stats::rmultinom(1, design[[2]], joint), dim(joint))
      row <- quietly(altham(counts, smoothing = 0.5 * any(counts == 0)))[1, ]
      row$conf.low <= truth && truth <= row$conf.high
    })
    expect_within(mean(covers), 0.955, 0.035)
  }
})

test_that("an estimate next to 0 keeps the upper limit of a normal interval", {
  counts <- matrix(c(200, 200, 200, 201), 2)
  expect_within(altham(counts)$conf.high[1], 2 * stats::qnorm(0.975) * sqrt(sum(1 / counts)), 0.01)
})

test_that("a class with no records is left out, whatever the smoothing or penalty", {
  set.seed(5)
  data <- logit_pairs(2000, 4)
  gaps <- transform(data, x = factor(c(1:3, 5)[x], 1:5), y = factor(c(1, 3:5)[y], 1:5))
  for (penalty in c("none", "firth")) {
    fits <- lapply(list(gaps, data), function(own) {
      quietly(fit_odds_ratios(y ~ x | s, own, penalty = penalty))
    })
    for (smoothing in c(0, 0.5)) {
      rows <- expect_one_warning(altham(fits[[1]], smoothing = smoothing), "empty", "x \"4\" and y")
      expect_equal(rows, altham(fits[[2]], smoothing = smoothing)[-2, ], ignore_attr = TRUE)
    }
  }
  expect_output(print(fits[[1]]), "Altham statistic")
  full <- matrix(20:35, 4) + 30 * diag(4)
  both <- expect_one_warning(altham(full, full * c(1, 0, 2, 1) + 0), "empty", "one of the tables")
  expect_within(both$estimate[c(1, 3)], c(0, four_fold_altham(full[-2, ])), 1e-9)
  # The second origin and the third destination are gone, so the rest have no common diagonal.
  unpaired <- full * outer(c(1, 0, 1, 1), c(1, 1, 0, 1))
  dimnames(unpaired) <- list(father = 1:4, son = 11:14)
  expect_identical(nrow(quietly(altham(unpaired))), 2L)
})

test_that("a tie at the edge of a quantile is not taken for a sparse cell", {
  set.seed(6)
  data <- data.frame(x = stats::rnorm(2000), y = rep(1:4, c(660, 580, 160, 600)), w = 1:2)
  table <- quietly(mobility_table(y ~ x, data, weights = w, quantiles = 3))
  expect_s3_class(table$uncertainty, "truemobility_jumps")
  expect_quiet(altham(table))
  fit <- quietly(fit_odds_ratios(y ~ x, data, weights = w, quantiles = 3))
  expect_false("sparse" %in% note_kinds(fit$notes))
})

test_that("clusters too few for Wald's test get Bonferroni's, and one cluster a message", {
  set.seed(7)
  data <- transform(logit_pairs(4000, 4, staying = function(s) 0.6), state = 1:5)
  fit <- quietly(fit_odds_ratios(y ~ x | s, data, cluster = state))
  centre <- (diag(4) - 1 / 4)[, -1]
  contrasts <- centre %x% centre
  variances <- diag(contrasts %*% vcov(fit)[4:12, 4:12] %*% t(contrasts))
  largest <- max((contrasts %*% coef(fit)[4:12])^2 / variances)
  expected <- c(largest, 16 * 2 * stats::pt(-sqrt(largest), 4))
  expect_equal(unlist(anova(fit)[2, c(3, 5)]), expected, ignore_attr = TRUE)
  expect_output(print(anova(fit)), "Bonferroni")
  for (x in list(fit, fit$observed)) {
    row <- quietly(altham(x))[1, ]
    expect_identical(row$test, "Bonferroni")
    for (level in 1 - row$p.value * c(0.98, 1.02)) {
      expect_agreement(quietly(altham(x, level = level)), level)
    }
  }
  data$state[data$x == 3] <- 6
  lone <- quietly(fit_odds_ratios(y ~ x | s, data, cluster = state))
  expect_message(anova(lone), "no test, because some of the tested coefficients rest on one")
})

test_that("a comparison allows for unequal bias, between tables and between groups", {
  set.seed(8)
  cells <- expand.grid(x = 1:6, y = 1:6, g = 1:2)
  joint <- exp(0.4 * diag(6))
  draw <- function() cbind(cells, n = c(sapply(c(20000, 700), stats::rmultinom, n = 1, joint)))
  groups <- function(data, ...) {
    quietly(compare_mobility(mobility_table(y ~ x | g, data, counts = n), measure = altham, ...))
  }
  rows <- do.call(rbind, replicate(40, groups(draw()), simplify = FALSE))
  expect_gt(mean(rows$estimate[rows$term == "d(P,J)"]), 3)
  expect_lt(mean(rows$p.value < 0.05), 0.12)
  expect_identical(rows$p.value < 0.05, rows$conf.low > 0 | rows$conf.high < 0)

  data <- draw()
  apart <- lapply(split(data, data$g), function(own) mobility_table(y ~ x, own, counts = n))
  first_row <- function(x, ...) altham(x, smoothing = 0.5, ...)[1, ]
  expect_equal(
    quietly(compare_mobility(apart[[2]], apart[[1]], first_row)),
    groups(data, smoothing = 0.5)[1, -2], tolerance = 1e-3, ignore_attr = TRUE
  )
})

test_that("in large tables of two classes a comparison is Woolf's", {
  counts <- list(matrix(c(900, 400, 500, 1100), 2), matrix(c(700, 400, 500, 1000), 2))
  row <- compare_mobility(mobility_table(counts[[1]]), mobility_table(counts[[2]]), altham)[1, ]
  gap <- log(900 * 1100 / 700 / 1000)
  error <- sqrt(sum(1 / unlist(counts)))
  expected <- c(2 * (gap + c(-1, 1) * stats::qnorm(0.975) * error), gap / error)
  expect_within(unlist(row[c("conf.low", "conf.high", "statistic")]), expected, 0.01)
})
