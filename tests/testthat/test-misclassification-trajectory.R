# error_trajectory(), against a twin that sums over every path and every set of correct links.

exact <- function(truth, size = 1e6) {
  transform(trajectory_shares(truth), n = size * n) # nolint: object_usage_linter.
}

estimates <- function(fit, prefix) {
  values <- coef(fit)
  unname(values[startsWith(names(values), prefix)])
}

# The twin's description of a fit with one cell and strangers from the population.
as_truth <- function(fit, ...) {
  classes <- ncol(fit$joint)
  trajectory_truth( # nolint: object_usage_linter.
    classes, estimates(fit, "same_false_link"), estimates(fit, "own_false_link"),
    joint = matrix(fit$joint, classes), change = t(matrix(estimates(fit, "change"), classes)), ...
  )
}

kernel <- rbind(c(0, 0.7, 0.3), c(0.5, 0, 0.5), c(0.2, 0.8, 0))

test_that("three links give back the table, the change and every rate", {
  truth <- trajectory_truth()
  fit <- expect_quiet(fit_trajectory(exact(truth)))
  expect_within(drop(fit$joint), truth$joint, 1e-5)
  expect_within(estimates(fit, "change"), t(truth$change), 1e-5)
  expect_within(estimates(fit, "same_false_link"), 0.1, 1e-4)
  expect_within(false_link_rate(fit)$estimate, 0.1 + 0.9 * truth$alone, 1e-4)
  expect_within(rank_slope(fit)$estimate, true_rank_slope(truth$joint), 1e-4)
  expect_identical(attr(logLik(fit), "df"), 15 + 12 + 4)
  expect_match(printed(fit), "Same false link in all")
})

test_that("miscoding, uneven gaps and the parent's own link are recovered together", {
  truth <- trajectory_truth(
    3, steps = c(2, 1), kernel = kernel, miscoded = c(0.06, 0.06, 0.06, 0.1, 0.1),
    origin_rate = 0.2, origin_steps = 2
  )
  error <- error_trajectory(
    steps = c(2, 1), miscoding = kernel, miscoding_by = rep(c("son", "father"), 3:2),
    origin_steps = 2
  )
  fit <- quietly(fit_trajectory(exact(truth, 1e7), error))
  expect_within(drop(fit$joint), truth$joint, 1e-4)
  expect_within(estimates(fit, "miscoding_rate"), c(0.06, 0.1), 1e-4)
  expect_within(false_link_rate(fit)$estimate, c(0.1 + 0.9 * truth$alone, 0.2), 1e-3)
  expect_within(error_matrix(fit, "x"), 0.9 * diag(3) + 0.1 * kernel, 1e-4)
})

test_that("known strangers may differ by link and by the parent's class", {
  draws <- lapply(1:3, function(link) proportions(matrix(1:9 + link, 3) + 4 * diag(3), 1))
  truth <- trajectory_truth(3, draws = draws)
  fit <- quietly(fit_trajectory(exact(truth), error_trajectory(draw = draws)))
  expect_within(drop(fit$joint), truth$joint, 1e-4)
  expect_within(estimates(fit, "own_false_link"), truth$alone, 1e-4)
})

test_that("with missing reports, the likelihood is the twin's and beats the truth's", {
  withr::local_seed(1)
  truth <- trajectory_truth(3)
  counts <- trajectory_counts(40000, trajectory_shares(truth))
  for (link in c("y1", "y3")) {
    lacking <- trajectory_counts(10000, trajectory_shares(truth))
    counts <- rbind(counts, replace(lacking, link, NA))
  }
  fit <- quietly(fit_trajectory(counts))
  expect_equal(as.numeric(logLik(fit)), trajectory_likelihood(counts, as_truth(fit)))
  expect_gt(as.numeric(logLik(fit)), trajectory_likelihood(counts, truth))
})

test_that("standard errors are those of the twin's information matrix", {
  truth <- trajectory_truth(3)
  fit <- quietly(fit_trajectory(exact(truth)))
  unpack <- function(free) {
    moves <- matrix(free[9:14], 3)
    trajectory_truth(
      3, free[15], free[16:18], joint = matrix(c(free[1:8], 1 - sum(free[1:8])), 3),
      change = cbind(moves, 1 - rowSums(moves))
    )
  }
  at <- c(truth$joint[1:8], truth$change[, 1:2], truth$together, truth$alone)
  slopes <- function(of) {
    sapply(seq_along(at), function(index) {
      step <- replace(0 * at, index, 1e-6)
      (of(unpack(at + step)) - of(unpack(at - step))) / 2e-6
    })
  }
  scores <- slopes(function(truth) trajectory_shares(truth)$n)
  covariance <- solve(1e6 * crossprod(scores / sqrt(trajectory_shares(truth)$n)))
  gradients <- slopes(function(truth) {
    c(true_rank_slope(truth$joint), truth$together + (1 - truth$together) * truth$alone)
  })
  expect_equal(
    c(rank_slope(fit)$std.error, false_link_rate(fit)$std.error),
    sqrt(diag(gradients %*% covariance %*% t(gradients))), tolerance = 1e-3
  )
})

test_that("cells have their own tables and change, and may share their rates", {
  truths <- list(
    trajectory_truth(3),
    trajectory_truth(3, joint = true_joint(3, tilt = -1), change = drifting_matrix(3, 0.35))
  )
  counts <- do.call(rbind, Map(cbind, lapply(truths, exact), cell = 1:2))
  fit_cells <- function(shared) {
    error <- error_trajectory(shared = shared)
    quietly(fit_misclassification(y1 + y2 + y3 ~ x | cell, counts, error, counts = n))
  }
  fits <- lapply(c(TRUE, FALSE), fit_cells)
  for (fit in fits) {
    expect_within(fit$joint, unlist(lapply(truths, `[[`, "joint")) / 2, 1e-4)
  }
  expect_identical(anova(fits[[1]], fits[[2]])$Df[2], 4)
})

test_that("weights undo a sample that favours those who stay", {
  truth <- trajectory_truth(3)
  counts <- transform(exact(truth), w = ifelse(x == y1, 1, 3))
  counts$n <- counts$n / counts$w
  expect_within(drop(quietly(fit_trajectory(counts, weights = w))$joint), truth$joint, 1e-4)
})

test_that("simulated records and predicted classes follow the fitted model", {
  withr::local_seed(2)
  truth <- trajectory_truth(3)
  shares <- trajectory_shares(truth)
  fit <- quietly(fit_trajectory(exact(truth)))
  drawn <- simulate(fit, n = 1e5)
  counts <- as.vector(table(drawn[c("x", "y1", "y2", "y3")]))
  expect_gt(stats::chisq.test(counts, p = shares$n)$p.value, 0.001)
  # The twin's joint probability of the reports and each true class, which needs known strangers.
  at_date <- list(diag(3), truth$change, truth$change %*% truth$change)
  truth$draws <- lapply(at_date, function(since) {
    outer(rep(1, 3), drop(colSums(truth$joint) %*% since))
  })
  with_class <- sapply(1:3, function(class) {
    trajectory_shares(replace(truth, "joint", list(truth$joint * (col(truth$joint) == class))))$n
  })
  expect_within(predict(fit, shares, "prob"), proportions(with_class, 1), 1e-4)
})

test_that("a small sample warns that the shared false link is barely identified", {
  withr::local_seed(3)
  weak <- trajectory_truth(3, joint = true_joint(3, pull = 0.7))
  counts <- trajectory_counts(3000, trajectory_shares(weak))
  expect_true("weak" %in% warning_kinds(fit_trajectory(counts)))
  known <- error_trajectory(same_false_link = 0.1)
  expect_false("weak" %in% warning_kinds(fit_trajectory(counts, known)))
})

test_that("a large sample with no shared false links is not called weak", {
  withr::local_seed(4)
  shares <- trajectory_shares(trajectory_truth(3, together = 0))
  rates <- replicate(6, {
    estimates(expect_quiet(fit_trajectory(trajectory_counts(1e5, shares))), "same_false_link")
  })
  expect_identical(min(rates), 0)
})

test_that("dates out of order fail the test of fit", {
  counts <- exact(trajectory_truth(4, change = drifting_matrix(4, 0.4), alone = rep(0.1, 3)), 1e5)
  kinds <- warning_kinds(
    fit_misclassification(y1 + y3 + y2 ~ x, round(counts), error_trajectory(), counts = n)
  )
  expect_true("misfit" %in% kinds)
})

test_that("models that are not identified are refused, with one that is", {
  truth <- trajectory_truth(3, alone = c(0.2, 0.3))
  two <- exact(truth)
  expect_refusal(fit_trajectory(two), "model", "Add a third link")
  known <- quietly(fit_trajectory(two, error_trajectory(change = truth$change)))
  expect_within(drop(known$joint), truth$joint, 1e-3)
  three <- exact(trajectory_truth(3))
  own <- error_trajectory(miscoding = kernel, miscoding_by = c(1, 1, 1, 2))
  expect_refusal(fit_trajectory(three, own), "model", "second measure")
  expect_refusal(
    fit_trajectory(round(three), method = "bayes"), "unsupported", "maximum likelihood"
  )
  expect_refusal(
    fit_trajectory(three, origin_error = error_linkage(0.1)), "unsupported", "origin_rate"
  )
  expect_refusal(fit_trajectory(three, error_trajectory(steps = 1:3)), "argument", "gap")
  expect_refusal(error_trajectory(same_false_link = 1), "argument", "same_false_link")
  expect_refusal(error_trajectory(miscoding_rate = 0.1), "argument", "need a matrix")
})
