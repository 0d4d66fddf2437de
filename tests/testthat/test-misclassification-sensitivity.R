sensitive_joint <- normal_joint(c(0.35, 0.3, 0.2, 0.15), 0.5)

# The counts of `n` records, in which a share `origin` have a stranger's parent and a share `link`
# have the same wrong man in both links. They are the expected counts, unless `sampled`.
stranger_counts <- function(joint = sensitive_joint, origin = 0, link = 0, n = 1e5,
                            sampled = FALSE, draw = colSums(joint)) {
  found <- t(linkage_matrix(origin, rowSums(joint))) %*% joint %*% linkage_matrix(link, draw)
  errors <- lapply(c(0.2, 0.25), linkage_matrix, draw)
  rows <- expand.grid(x = seq_len(nrow(joint)), y1 = seq_along(draw), y2 = seq_along(draw))
  shares <- rowSums(found[rows$x, ] * t(errors[[1]])[rows$y1, ] * t(errors[[2]])[rows$y2, ])
  cbind(rows, n = if (sampled) stats::rmultinom(1, n, shares) else round(n * shares))
}

fit_counts <- function(data, error = error_linkage(), ..., formula = y1 + y2 ~ x) {
  fit_quietly(data, error, counts = "n", starts = 2, threads = 1, ..., formula = formula)
}

two_groups <- function(...) {
  other <- normal_joint(c(0.15, 0.2, 0.3, 0.35), 0.3)
  rbind(cbind(stranger_counts(...), g = "a"), cbind(stranger_counts(other, ...), g = "b"))
}

slopes_at <- function(fit, ...) sensitivity(fit, measure = rank_slope, ...)

test_that("the true rates give back the true table, in each group and standardised", {
  set.seed(1)
  grouped <- y1 + y2 ~ x | g
  fit <- fit_counts(two_groups(origin = 0.15, link = 0.08, n = 1e8), formula = grouped)
  truth <- fit_counts(two_groups(n = 1e8), formula = grouped)
  measures <- list(
    transitions, rank_slope, class_sizes, steady_state, mobility_indices, altham, odds_ratios,
    function(x, level) transitions(x, by_group = TRUE),
    function(x, level) compare_mobility(x),
    function(x, level) custom_measure(x, function(p) -sum(p * log(p))),
    function(x, level) rank_slope(standardise_table(x))
  )
  at_truth <- function(x, measure) {
    quietly(sensitivity(x, measure = measure, origin_error = 0.15, same_false_link = 0.08))
  }
  for (measure in measures) {
    expected <- quietly(measure(truth, level = 0.95))$estimate
    expect_within(at_truth(fit, measure)$estimate, expected, 1e-3)
  }
  expect_within(
    at_truth(standardise_table(fit), transitions)$estimate,
    transitions(standardise_table(truth))$estimate, 1e-5
  )
  scores <- cbind(expand.grid(class = 1:4, g = c("a", "b")), score = c(1:4, (1:4)^2))
  expect_within(
    at_truth(fit, function(x, level) score_slope(x, scores, scores))$estimate,
    score_slope(truth, scores, scores)$estimate, 1e-5
  )
})

test_that("the wrong man whom all links find comes from a known draw", {
  set.seed(2)
  draw <- c(0.1, 0.2, 0.3, 0.4)
  data <- stranger_counts(origin = 0.1, link = 0.08, n = 1e8, draw = draw)
  fit <- fit_counts(data, error_linkage(draw = draw))
  found <- sensitivity(fit, origin_error = 0.1, same_false_link = 0.08)
  expect_within(found$estimate, c(t(proportions(sensitive_joint, 1))), 1e-5)
})

test_that("standard errors are those of the same function written by hand", {
  set.seed(3)
  data <- stranger_counts(origin = 0.1, link = 0.1, n = 20000, sampled = TRUE)
  draw <- colSums(sensitive_joint)
  for (known in c(FALSE, TRUE)) {
    fit <- fit_counts(data, error_linkage(draw = if (known) draw else "observed"))
    by_hand <- custom_measure(fit, function(p) {
      errors <- list(linkage_matrix(0.1, rowSums(p)), if (known) draw else colSums(p))
      true <- solve(t(errors[[1]]), p) %*% solve(linkage_matrix(0.05, errors[[2]]))
      c(t(proportions(true, 1)))
    })
    found <- sensitivity(fit, origin_error = 0.1, same_false_link = 0.05)
    expect_equal(found$estimate, by_hand$estimate)
    expect_relative(found$std.error, by_hand$std.error, 1e-5)
    expect_within(found$conf.high, by_hand$conf.high, 0.002)
  }
})

test_that("every kind of uncertainty is carried, since a slope is divided by the share kept", {
  set.seed(4)
  data <- stranger_counts(origin = 0.15, n = 5000, sampled = TRUE)
  data$w <- stats::runif(nrow(data), 0.5, 2)
  plain <- fit_counts(data)
  stacked <- fit_counts(data, formula = list(y1 + y2 ~ x, z = pmin(y1, 3) + pmin(y2, 3) ~ x))
  fits <- list(
    plain, fit_counts(data, weights = w), fit_counts(data, replicates = 30),
    fit_counts(data, method = "bayes", draws = 40, warmup = 20, thin = 1), confidence_sets(plain),
    stacked, stacked$outcomes$z
  )
  columns <- c("estimate", "std.error", "conf.low", "conf.high")
  for (fit in fits) {
    grid <- quietly(slopes_at(fit, origin_error = c(0, 0.1), same_false_link = c(0, 0.05)))
    expect_identical(grid$origin_error, c(0, 0.1, 0, 0.1))
    expect_identical(grid$same_false_link, c(0, 0, 0.05, 0.05))
    expected <- outer(1 / c(1, 0.9, 0.95, 0.855), unlist(rank_slope(fit)[columns]))
    expect_within(as.matrix(grid[columns]) / expected, 1, 1e-3)
  }
})

test_that("intervals cover at the true rates, which are seldom refuted", {
  skip_on_cran()
  skip_if_quick()
  set.seed(5)
  corner <- proportions(replace(sensitive_joint, 4, 0))
  truth <- c(t(proportions(corner, 1)))
  runs <- replicate(200, {
    data <- stranger_counts(corner, origin = 0.15, link = 0.08, n = 8000, sampled = TRUE)
    fit <- fit_counts(data)
    rows <- quietly(sensitivity(fit, origin_error = 0.15, same_false_link = 0.08))
    slope <- quietly(slopes_at(fit, origin_error = 0.15, same_false_link = 0.08))
    c(
      transitions = mean(rows$conf.low <= truth & truth <= rows$conf.high),
      slope = abs(slope$estimate - true_rank_slope(corner)) < slope$conf.high - slope$estimate,
      refuted = slope$refuted
    )
  })
  expect_within(mean(runs["transitions", ]), 0.95, 0.015)
  expect_within(mean(runs["slope", ]), 0.95, 0.04)
  expect_lte(mean(runs["refuted", ]), 0.05)
})

test_that("an entry below zero leaves the slope linear, and refutes the rate if it is clear", {
  set.seed(6)
  fit <- fit_counts(stranger_counts(n = 20000))
  joint <- fit$joint[, , 1]
  edge <- min(joint / outer(rowSums(joint), colSums(joint)))
  rates <- edge + c(-0.01, 0.01, 0.2)
  expect_message(slopes <- slopes_at(fit, origin_error = rates), class = "truemobility_message")
  expect_identical(slopes$refuted, c(FALSE, FALSE, TRUE))
  expect_equal(slopes$estimate, rank_slope(fit)$estimate / (1 - rates))
  rows <- sensitivity(fit, origin_error = rates[2])
  expect_identical(min(rows$estimate), 0)
  expect_gt(min(rows$conf.high), 0)
  expect_lt(max(rows$conf.high - rows$conf.low), 0.1)
  distances <- expect_one_warning(
    sensitivity(fit, measure = altham, origin_error = c(0.1, rates[2:3])), "boundary", "NA at rates"
  )
  expect_identical(is.na(distances$estimate), distances$origin_error > edge)
  past <- function(x, ...) expect_quiet(sensitivity(x, ..., origin_error = rates[2]))$estimate
  expect_identical(past(fit, measure = custom_measure, fn = min), 0)
  smoothed <- pmax(joint - rates[2] * outer(rowSums(joint), colSums(joint)), 0) / (1 - rates[2])
  expect_equal(
    past(fit, measure = altham, smoothing = 30)[1], four_fold_altham(smoothed * fit$n + 30)
  )
  expect_equal(past(standardise_table(fit), measure = class_sizes), rep(0.25, 8))
})

test_that("the breakdown point is where the estimate or the interval crosses", {
  set.seed(7)
  fit <- fit_counts(stranger_counts(origin = 0.15, n = 20000))
  slope <- rank_slope(fit)
  point <- function(...) breakdown_point(fit, measure = rank_slope, ...)
  ends <- c(slope$estimate, slope$conf.high)
  found <- point(below = 0.45)
  expect_within(c(found$estimate, found$conf.low), 1 - ends / 0.45, 2e-5)
  expect_identical(found$varied, "origin_error")
  held <- point(below = 0.45, origin_error = 0.05)
  expect_within(c(held$estimate, held$conf.low), 1 - ends / 0.45 / 0.95, 2e-5)
  expect_identical(held, point(below = 0.45, origin_error = 0.05, vary = "same_false_link"))
  around <- quietly(slopes_at(fit, origin_error = found$max_rate + c(-1e-4, 1e-4)))
  expect_identical(around$refuted, c(FALSE, TRUE))
  expect_identical(point(above = 0.1)$estimate, Inf)
  expect_identical(point(below = 0.1)$estimate, 0)
  expect_identical(point(below = 0.95)$estimate, Inf)
  joint <- fit$joint[, , 1]
  emptied <- breakdown_point(fit, above = 0, where = list(origin = 1, destination = 4))
  expect_within(emptied$estimate, joint[1, 4] / sum(joint[1, ]) / sum(joint[, 4]), 2e-5)
  distance <- function(...) {
    breakdown_point(fit, ..., measure = altham, where = list(term = "d(P,J)"))$estimate
  }
  expect_identical(distance(above = 1), NA_real_)
  crossed <- sensitivity(fit, measure = altham, origin_error = distance(below = 20))
  expect_within(crossed$estimate[1], 20, 0.01)
})

test_that("rates that make no sense are refused", {
  set.seed(8)
  data <- stranger_counts(n = 5000)
  fit <- fit_counts(data)
  for (rate in list(1, -0.1, NA_real_, "0.1", numeric(), error_linkage(0.1))) {
    expect_refusal(sensitivity(fit, origin_error = rate), "argument", "origin_error")
  }
  expect_refusal(sensitivity(fit, c(0, 0.1)), "argument", "by name")
  expect_refusal(sensitivity(fit$observed), "argument", "fit_misclassification()")
  expect_refusal(breakdown_point(1, above = 0), "argument", "fit_bounds()")
  bounds <- fit_bounds(occupationalStatus[1:3, 1:3], max_error = 0.05, replicates = 0)
  expect_refusal(sensitivity(bounds, origin_error = 0.1), "argument", "max_error")
  point <- function(...) breakdown_point(fit, above = 0, ...)
  expect_refusal(point(vary = "max_error"), "argument", "same_false_link")
  expect_refusal(point(origin_error = 0, same_false_link = 0), "argument", "rate to vary")
  expect_refusal(point(origin_error = c(0, 0.1)), "argument", "one rate")
  expect_refusal(point(origin_error = 0.8), "data", "refute")
  together <- fit_counts(data, error_dependent())
  expect_refusal(sensitivity(together, same_false_link = 0.1), "unsupported", "twice")
})

test_that("the default varies the parent's error, and the plots have a line for each case", {
  set.seed(9)
  fit <- fit_counts(two_groups(origin = 0.2, n = 5000), formula = y1 + y2 ~ x | g)
  usual <- expect_silent(sensitivity(fit))
  expect_identical(unique(usual$origin_error), 0:6 * 5 / 100)
  expect_equal(usual[1:16, 3:8], transitions(fit), ignore_attr = TRUE)
  lines <- function(rows) {
    built <- expect_silent(ggplot2::ggplot_build(autoplot(rows)))
    c(length(unique(built$data[[2]]$colour)), nrow(built$layout$layout))
  }
  expect_identical(lines(usual), c(1L, 16L))
  grid <- slopes_at(fit, origin_error = 0:1 / 10, same_false_link = 0:2 / 20, by_group = TRUE)
  expect_identical(lines(grid), c(4L, 1L))
  expect_identical(autoplot(grid)$labels$x, "Share whose links all find the same wrong person")
  by_position <- sensitivity(fit, NULL, score_slope, 0.9, origin = 1:4, same_false_link = 0)
  expect_identical(by_position$conf.low, score_slope(fit, 1:4, level = 0.9)$conf.low)
})

test_that("a rate gives what a refit with that rate known gives, and cannot be counted twice", {
  set.seed(10)
  data <- two_groups(origin = 0.15, n = 20000, sampled = TRUE)
  grouped <- y1 + y2 ~ x | g
  fit <- fit_counts(data, formula = grouped)
  refit <- fit_counts(data, origin_error = error_linkage(rate = 0.15), formula = grouped)
  for (measure in list(transitions, rank_slope)) {
    found <- sensitivity(fit, measure = measure, origin_error = 0.15)
    expect_within(found$estimate, measure(refit)$estimate, 1e-4)
    expect_relative(found$std.error, measure(refit)$std.error, 0.01)
  }
  expect_within(
    slopes_at(refit, same_false_link = 0.05)$estimate,
    slopes_at(fit, origin_error = 0.15, same_false_link = 0.05)$estimate, 1e-4
  )
  expect_identical(max(quietly(slopes_at(refit))$same_false_link), 0.3)
  expect_refusal(sensitivity(refit, origin_error = 0.1), "unsupported", "twice")
  turned <- fit_quietly(data, counts = n, starts = 2, formula = x ~ y1 + y2)
  expect_message(shared <- slopes_at(turned, origin_error = 0.05), "same stranger")
  expect_equal(shared$estimate, rank_slope(turned)$estimate / 0.95)
  expect_equal(slopes_at(turned, same_false_link = 0.05)$estimate, shared$estimate)
})
