test_that("standard errors come from the inverse of the whole information", {
  skip_if_not_installed("numDeriv")
  set.seed(1)
  data <- linked_records(50000, rates = c(0.35, 0.35))
  counts <- table(data[c("x", "y1", "y2")])
  pairs <- list(
    list(error_flexible(), error_flexible()),
    list(error_linkage("by_class", "estimated"), error_linkage("common", c(0.3, 0.3, 0.4)))
  )
  for (models in pairs) {
    twin <- twin_fit(counts, models)
    covariance <- solve(
      -numDeriv::hessian(twin_log_likelihood, twin$free, counts = counts, models = models)
    )
    measures <- function(free) {
      parts <- twin_parts(free, counts, models)
      wrong <- 1 - sum(colSums(parts$joint) * diag(parts$errors[[1]]))
      c(true_rank_slope(parts$joint), wrong, t(proportions(parts$joint, 1)))
    }
    slopes <- numDeriv::jacobian(measures, twin$free)
    expected <- slopes %*% covariance %*% t(slopes)
    fit <- fit_quietly(data, error = models)
    ours <- c(rank_slope(fit)$std.error, error_rate(fit)$std.error[1], transitions(fit)$std.error)
    expect_equal(ours, sqrt(diag(expected)), tolerance = 1e-3)
    expect_relative(vcov(fit)[1:9, 1:9], expected[-(1:2), -(1:2)], 1e-3)
  }
})

test_that("the sandwich matches refits, with observed margins, cells, weights and clusters", {
  set.seed(2)
  data <- rbind(
    cbind(linked_records(5000, 3, 2), g = 1),
    cbind(
      draw_records(3000, true_joint(3, 2, 1.5, -1), rep(list(drifting_matrix(2, 0.1)), 2)), g = 2
    )
  )
  data$w <- stats::runif(8000, 0.2, 1) * data$x
  data$family <- paste(data$x, sample(300, 8000, TRUE))
  formula <- y1 + y2 ~ x | g
  columns <- c("x", "y1", "y2", "g")
  refit <- function(data, ...) {
    fit_quietly(data, error_linkage(), ..., starts = 1, tolerance = 1e-12, formula = formula)
  }
  expect_identical(glance(refit(data))$boundary + glance(refit(data, weights = w))$boundary, 0L)
  for (measure in list(rank_slope, function(fit) false_link_rate(fit)[2, ])) {
    influence <- function(mass) {
      counted <- count_rows(data, columns, mass)
      each <- refitted_influence(
        counted, function(x) refit(x, counts = n), function(x) measure(x)$estimate
      )
      mass * each[match(do.call(paste, data[columns]), do.call(paste, counted[columns]))]
    }
    expect_equal(
      measure(refit(data))$std.error, sqrt(sum(influence(rep(1, 8000))^2)), tolerance = 1e-3
    )
    weighted <- influence(data$w)
    expect_equal(
      measure(refit(data, weights = w))$std.error, sqrt(sum(weighted^2)), tolerance = 1e-3
    )
    totals <- rowsum(weighted, data$family)
    expect_equal(
      measure(refit(data, weights = w, cluster = family))$std.error,
      sqrt(length(totals) * stats::var(totals[, 1])),
      tolerance = 1e-3
    )
  }
})

test_that("the bootstrap agrees with the delta method", {
  set.seed(3)
  data <- cbind(linked_records(4000), w = stats::rexp(4000), family = 1:4000)
  data <- data[rep(1:4000, 3), ]
  errors <- function(...) {
    fit <- fit_quietly(data, error_linkage(), ...)
    c(rank_slope(fit)$std.error, false_link_rate(fit)$std.error)
  }
  expect_within(errors(replicates = 400) / errors(), 1, 0.12)
  expect_within(errors(weights = w, replicates = 400) / errors(weights = w), 1, 0.12)
  expect_within(errors(cluster = family, replicates = 400) / errors(cluster = family), 1, 0.12)
  expect_within(errors(cluster = family) / errors(), sqrt(3), 0.001)
})

test_that("a class seen once keeps its place in every replicate, and failures are counted", {
  set.seed(4)
  data <- rbind(linked_records(2000), c(1, 4, 4, 4))
  fit <- fit_quietly(data, error_linkage(), replicates = 40)
  expect_identical(ncol(fit$uncertainty$draws), 40L)
  expect_identical(transitions(fit)$conf.low[4], 0)
  expect_gt(transitions(fit)$conf.high[4], 0)
  stalled <- fit_quietly(data, replicates = 7, max_iterations = 2)
  expect_match(note_text(stalled, "replicates"), "7 of 7")
  expect_true(is.na(rank_slope(stalled)$std.error))
})

test_that("identical measures put the errors on the boundary, and give the observed slope", {
  set.seed(5)
  data <- transform(linked_records(3000), y2 = y1)
  observed <- rank_slope(mobility_table(y1 ~ x, data))
  for (model in list(error_flexible(), error_linkage())) {
    fit <- fit_quietly(data, model)
    expect_equal(rank_slope(fit), observed, tolerance = 0.005)
    expect_identical(error_rate(fit)$estimate, c(0, 0))
    expect_all(is.na(error_rate(fit)$conf.high))
    expect_all(is.na(confint(fit)[-(1:9), ]))
  }
  expect_match(note_text(summary(fit), "boundary"), "false_link_rate[y1]", fixed = TRUE)
})

test_that("what the data do not identify is named, and the rest keeps its standard error", {
  set.seed(6)
  data <- transform(linked_records(3000), y2 = y1)
  fit <- fit_quietly(data, error_linkage("common", "estimated"))
  expect_match(note_text(fit, "identification"), "draw[y1: 1]", fixed = TRUE)
  expect_gt(rank_slope(fit)$std.error, 0)

  data <- rbind(
    cbind(linked_records(3000), g = "full"), transform(linked_records(3000), x = 1, g = "thin")
  )
  fit <- fit_quietly(data, formula = y1 + y2 ~ x | g)
  expect_match(note_text(fit, "identification"), "g = thin")
  expect_identical(is.na(transitions(fit, by_group = TRUE)$std.error[c(1, 10)]), c(FALSE, TRUE))
})

test_that("shares give estimates and no standard errors", {
  set.seed(7)
  data <- linked_records(5000)
  fit <- fit_quietly(count_rows(data, c("x", "y1", "y2")), counts = n / 5000)
  expect_equal(rank_slope(fit)$estimate, rank_slope(fit_quietly(data))$estimate, tolerance = 1e-6)
  expect_all(is.na(tidy(fit)$std.error))
  expect_match(printed(summary(fit)), "shares rather than counts")
})
