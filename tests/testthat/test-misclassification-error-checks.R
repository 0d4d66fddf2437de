# Checks of known, shared and copied errors, and weights that differ greatly between cells.

relinked <- function(class, rate) ifelse(stats::runif(length(class)) < rate, sample(class), class)

# The true rank slope is `kept`, in each cell.
two_cells <- function(n, rates = c(0.2, 0.2), kept = c(0.6, 0.6), classes = 4) {
  cell <- rep(1:2, length.out = n)
  x <- sample(classes, n, replace = TRUE)
  y <- relinked(x, 1 - kept[cell])
  data.frame(cell, x, y1 = relinked(y, rates[cell]), y2 = relinked(y, rates[cell]))
}

test_that("unequal rates under `shared` are caught where the test of fit pools the cells", {
  withr::local_seed(1)
  data <- two_cells(6000, c(0.1, 0.4))
  data$y2[1] <- NA
  data$state <- sample(20, 6000, replace = TRUE)
  shared <- error_linkage(shared = TRUE)
  rejected <- function(code) {
    expect_true("shared" %in% note_kinds(quietly(code)$notes))
  }
  rejected(fit_misclassification(y1 + y2 ~ x | cell, data, shared))
  rejected(fit_misclassification(y1 + y2 ~ x | cell, data, shared, cluster = state))
  rejected(fit_misclassification(y1 + y2 ~ x | cell, data, error_linkage(0.25)))
  rejected(fit_misclassification(x ~ y1 + y2 | cell, data, origin_error = shared))
})

test_that("equal rates under `shared` pass, with many small cells and with weights", {
  withr::local_seed(2)
  p_values <- replicate(30, {
    data <- transform(two_cells(3000), cell = rep(1:30, 100), w = stats::rexp(3000))
    fit <- quietly(fit_misclassification(
      y1 + y2 ~ x | cell, data, error_linkage(shared = TRUE), weights = w, starts = 1
    ))
    check_named(fit, "common_rates")$p.value
  })
  expect_lte(sum(p_values < 0.05), 3)
})

test_that("a known rate that the data cannot hold is rejected, on either side", {
  withr::local_seed(3)
  data <- two_cells(20000)
  expect_one_warning(fit_misclassification(y1 ~ x, data, error_linkage(0.8)), "known", "too high")
  expect_one_warning(
    fit_misclassification(x ~ y1, data, origin_error = error_linkage(0.6)), "known", "of y1"
  )
  fit <- quietly(fit_misclassification(y1 ~ x, data, error_linkage(0.8)))
  observed <- table(data$x, data$y1)
  fitted <- fit$joint[, , 1] %*% linkage_matrix(0.8, proportions(colSums(observed)))
  expect_equal(
    check_named(fit, "known_errors")$value,
    2 * sum(observed * log(proportions(observed) / fitted)), tolerance = 1e-6
  )
})

test_that("a right known rate passes, though the true table has empty entries", {
  withr::local_seed(4)
  for (classes in c(4, 20, 60)) {
    for (n in c(2000, 30000)) {
      data <- two_cells(n, kept = c(1, 1), classes = classes)
      fit <- quietly(fit_misclassification(y1 ~ x, data, error_linkage(0.2), starts = 1))
      expect_false("known" %in% note_kinds(fit$notes))
    }
  }
})

test_that("a measure that was copied from another is named, with its cell", {
  withr::local_seed(5)
  data <- transform(two_cells(4000), copy = x, y3 = ifelse(cell == 2, y1, y2))
  expect_one_warning(fit_misclassification(y1 + y2 ~ x + copy, data), "copies", "x and copy")
  expect_one_warning(
    fit_misclassification(y1 + y3 ~ x | cell, data, error_linkage()), "copies", "cell = 2"
  )
})

test_that("a matrix whose labels put the truth in its columns gets a warning", {
  known <- linkage_matrix(0.1, rep(0.25, 4))
  dimnames(known) <- list(reported = 1:4, true = 1:4)
  expect_one_warning(error_linkage(change = known), "transposed", "wrong way round")
  expect_quiet(error_linkage(change = t(known)))
})

test_that("an oversampled cell keeps its own slope and precision", {
  withr::local_seed(6)
  data <- transform(two_cells(6000, kept = c(0.7, 0.3)), w = c(1, 500)[cell])
  fit <- function(...) {
    quietly(fit_misclassification(y1 + y2 ~ x | cell, data, error_linkage(), weights = w, ...))
  }
  alone <- rank_slope(fit_quietly(data[data$cell == 1, ], error_linkage()))
  ml <- fit()
  bayes <- fit(method = "bayes", draws = 400, warmup = 200, thin = 4)
  for (one in list(ml, confidence_sets(ml), bayes)) {
    slope <- rank_slope(one, by_group = TRUE)[1, ]
    expect_within(slope$conf.low, alone$conf.low, 0.015)
    expect_within(slope$conf.high, alone$conf.high, 0.015)
  }
  expect_within(rank_slope(bayes)$estimate, rank_slope(ml)$estimate, 0.01)
})

test_that("the sampler warns of an origin with almost none of the weight", {
  withr::local_seed(7)
  data <- transform(two_cells(3000), w = ifelse(x == 2, 1, 300))
  fit <- quietly(fit_misclassification(
    y1 + y2 ~ x, data, error_linkage(), "bayes", weights = w, draws = 100, warmup = 50, thin = 1
  ))
  expect_match(vapply(fit$notes, `[[`, "", "text"), 'parents in "2" have so little', all = FALSE)
})

test_that("a fit with missing measures is known to share its records with its observed table", {
  withr::local_seed(8)
  data <- two_cells(3000)
  data$y1[1:300] <- NA
  fit <- fit_quietly(data, error_linkage())
  expect_one_warning(compare_mobility(fit, mobility_table(fit)), "dependent", "same records")
  expect_match(printed(fit), "Observed: the 2,700 records")
  expect_refusal(sensitivity(fit, measure = false_link_rate), "unsupported", "of the table")
})

test_that("a rare entry refutes a rate that would need ten times its count", {
  counts <- rbind(c(1000, 800, 200), c(300, 900, 500), c(2, 60, 140))
  dimnames(counts) <- list(x = 1:3, y = 1:3)
  data <- as.data.frame(as.table(counts))
  fit <- quietly(fit_misclassification(y ~ x, data, error_linkage(0.001), counts = Freq))
  rows <- quietly(sensitivity(fit, measure = rank_slope, origin_error = c(0.05, 0.3)))
  expect_identical(rows$refuted, c(FALSE, TRUE))
})

test_that("a trajectory's shared rates are checked, with a link to the parent too", {
  withr::local_seed(9)
  cell <- function(number, ...) {
    shares <- trajectory_shares(trajectory_truth(origin_rate = 0.2, ...))
    cbind(trajectory_counts(30000, shares), cell = number)
  }
  holds <- function(data) {
    fit <- quietly(fit_misclassification(
      y1 + y2 + y3 ~ x + x2 | cell, data, error_trajectory(shared = TRUE), counts = "n", starts = 1
    ))
    check_named(fit, "common_rates")$holds
  }
  expect_true(holds(rbind(cell(1), cell(2))))
  expect_false(holds(rbind(cell(1), cell(2, alone = rep(0.6, 3)))))
})
