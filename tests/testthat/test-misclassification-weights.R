weighted_fit <- function(data, ...) {
  fit_quietly(data, ..., counts = n, weights = w) # nolint: object_usage_linter.
}

short_bayes <- function(fit, data, error = error_linkage(), ..., draws = 400) {
  fit(data, error, "bayes", ..., draws = draws, warmup = 50, thin = 8)
}

# The standard error of each coefficient, over that of the sandwich.
error_ratios <- function(fit, maximum) {
  sqrt(fit$variances / maximum$variances)
}

limits <- function(result) {
  cbind(result$conf.low, result$conf.high)
}

test_that("equal weights change nothing, and neither does the scale of any weights", {
  set.seed(1)
  data <- selected_counts(2000)
  seeded <- function(data, ..., fit = weighted_fit) {
    set.seed(2)
    short_bayes(fit, data, ...)
  }
  plain <- seeded(data, counts = n, fit = fit_quietly)
  equal <- seeded(transform(data, w = 3.7))
  expect_equal(rank_slope(equal), rank_slope(plain), tolerance = 1e-6)
  for (method in c("profile", "projection")) {
    sets <- lapply(list(equal, plain), function(fit) rank_slope(confidence_sets(fit, method)))
    expect_equal(sets[[1]], sets[[2]], tolerance = 1e-5)
  }
  fits <- lapply(c(1e-7, 1234.5), function(scale) seeded(transform(data, w = scale * w)))
  expect_equal(tidy(fits[[1]]), tidy(fits[[2]]), tolerance = 1e-5)
  sets <- lapply(fits, function(fit) rank_slope(confidence_sets(fit)))
  expect_equal(sets[[1]], sets[[2]], tolerance = 1e-5)
})

test_that("each coefficient of a weighted posterior has its own design effect", {
  set.seed(3)
  data <- selected_counts(30000)
  fit <- short_bayes(weighted_fit, data, draws = 1000)
  maximum <- weighted_fit(data, error_linkage())
  expect_within(error_ratios(fit, maximum), 1, 0.12)
  expect_within((coef(fit) - coef(maximum)) / sqrt(maximum$variances), 0, 0.3)
  # No common factor would do.
  unweighted <- fit_quietly(data, error_linkage(), counts = round(n * w))
  expect_gt(diff(range(log(error_ratios(unweighted, maximum)))), log(1.8))

  pattern <- stats::model.matrix(~ 0 + paste(x, y1, y2), data)
  weight <- data$w / stats::weighted.mean(data$w, data$n)
  distances <- rowSums(sweep(pattern, 2, colSums(data$n * weight * pattern) / sum(data$n))^2)
  expect_equal(
    fit$uncertainty$design_effect, stats::weighted.mean(weight, data$n * weight * distances)
  )
})

test_that("the prior does not swamp an origin of many records with little weight", {
  set.seed(4)
  data <- linked_population(joint = weights_joint() * c(0.01, 1, 1))
  data$w <- ifelse(data$x == 1, 0.01, 1)
  data$n <- stats::rpois(27, 1e5 * proportions(data$share / data$w))
  fit <- short_bayes(weighted_fit, data)
  maximum <- weighted_fit(data, error_linkage())
  expect_within((coef(fit) - coef(maximum)) / sqrt(maximum$variances), 0, 0.4)
  expect_within(error_ratios(fit, maximum), 1, 0.3)
})

test_that("rescaled draws obey every constraint", {
  set.seed(5)
  data <- selected_counts(300, linked_population(c(0.02, 0.7)))
  fit <- short_bayes(weighted_fit, data, mixed_errors())
  draws <- fit$uncertainty$draws
  expect_all(draws >= 0 & draws <= 1)
  expect_within(colSums(draws[joint_index(fit), ]), 1, 1e-12)
  for (class in 1:3) {
    reports <- draws[error_index(fit$model, 2)[class, , 1], ]
    expect_within(colSums(reports), 1, 1e-12)
    expect_all(t(reports) <= reports[class, ] + 1e-12)
  }
})

test_that("a custom model's rescaled draws stay on the model and within its prior", {
  set.seed(6)
  data <- selected_counts(3000)
  draw <- colSums(weights_joint())
  custom <- error_custom(
    function(rate) linkage_matrix(rate, draw), 0.2,
    log_prior = function(rate) if (rate > 0.05 && rate < 0.21) 0 else -Inf
  )
  fit <- weighted_fit(
    data, list(custom, error_linkage()), "bayes", draws = 100, warmup = 50, thin = 3
  )
  rates <- fit$uncertainty$draws[custom_index(fit$model, 1), ]
  expect_all(rates > 0.05 & rates < 0.21)
  expect_equal(fit$uncertainty$draws[error_index(fit$model, 1)[1, 2, 1], ], rates * draw[2])
})

test_that("cells keep their own design effects, and so does what they share", {
  set.seed(7)
  data <- rbind(
    cbind(selected_counts(40000), g = 1), transform(selected_counts(20000), g = 2, w = 6 * w)
  )
  error <- error_linkage(shared = TRUE)
  fit <- short_bayes(weighted_fit, data, error, formula = y1 + y2 ~ x | g)
  maximum <- weighted_fit(data, error, formula = y1 + y2 ~ x | g)
  # The shared rate draws on each cell by its records, and not by its weight.
  balanced <- transform(data, w = w / c(1, 6)[g])
  balanced <- weighted_fit(balanced, error, formula = y1 + y2 ~ x | g)
  expect_within(error_ratios(fit, balanced), 1, 0.2)
  expect_relative(rank_slope(fit)$std.error, rank_slope(maximum)$std.error, 0.1)
  rates <- fit$uncertainty$draws[error_index(fit$model, 1)[1, 1, ], ]
  expect_identical(rates[1, ], rates[2, ])
})

test_that("clusters that span the cells widen the posterior and the sets", {
  set.seed(8)
  data <- clustered_counts(30, spread = 0.6)
  # Each cluster's records are dealt among four cells.
  dealt <- vapply(data$n, stats::rmultinom, numeric(4), n = 1, prob = rep(1, 4))
  data <- transform(data[col(dealt), ], g = as.vector(row(dealt)), n = as.vector(dealt))
  fit_with <- function(data, ...) fit_quietly(data, ..., counts = n, formula = y1 + y2 ~ x | g)
  maximum <- fit_with(data, error_linkage(), cluster = place)
  sandwich <- rank_slope(maximum)
  expect_gt(sandwich$std.error, 1.5 * rank_slope(fit_with(data, error_linkage()))$std.error)
  posterior <- rank_slope(short_bayes(fit_with, data, cluster = place))
  expect_within(limits(posterior), limits(sandwich), 0.5 * sandwich$std.error)
  sets <- rank_slope(confidence_sets(maximum))
  expect_within(limits(sets), limits(sandwich), 0.3 * sandwich$std.error)
})

test_that("errors in both generations get the same corrections", {
  set.seed(13)
  data <- selected_counts(50000, twice_linked_population())
  once <- transform(selected_counts(20000, twice_linked_population(c(0.45, 0.25))), y2 = NA)
  models <- list(
    list(data, formula = y1 + y2 ~ x + x2, origin_error = error_flexible()),
    list(data, formula = y1 + y2 ~ x, origin_error = error_linkage(0.2)),
    list(
      transform(rbind(data, once), g = luck), formula = y1 + y2 ~ x + x2 | g,
      origin_error = error_linkage()
    )
  )
  for (model in models) {
    maximum <- do.call(weighted_fit, c(model, error = list(error_linkage())))
    fit <- do.call(short_bayes, c(weighted_fit, model))
    expect_within(stats::median(error_ratios(fit, maximum), na.rm = TRUE), 1, 0.12)
    sandwich <- rank_slope(maximum)
    expect_within(limits(rank_slope(fit)), limits(sandwich), 0.5 * sandwich$std.error)
    sets <- rank_slope(confidence_sets(maximum))
    expect_within(limits(sets), limits(sandwich), 0.2 * sandwich$std.error)
  }
})

test_that("a stratified survey design gives a posterior and sets like its sandwich", {
  skip_if_not_installed("survey")
  set.seed(9)
  data <- selected_counts(12000)
  data <- data[sample(rep(seq_len(nrow(data)), data$n)), ]
  data$unit <- rep_len(1:300, nrow(data))
  data <- transform(data, stratum = unit %% 5, w = w * (1 + unit %% 5))
  design <- survey::svydesign(~unit, strata = ~stratum, weights = ~w, data = data)
  maximum <- fit_quietly(design, error_linkage())
  expect_within(error_ratios(short_bayes(fit_quietly, design), maximum), 1, 0.15)
  sandwich <- rank_slope(maximum)
  sets <- rank_slope(confidence_sets(maximum))
  expect_within(limits(sets), limits(sandwich), 0.2 * sandwich$std.error)
})

test_that("in a large sample, weighted profile sets are the sandwich's intervals", {
  set.seed(10)
  data <- selected_counts(1e6)
  fit <- weighted_fit(data)
  sandwich <- transitions(fit)
  gaps <- limits(transitions(confidence_sets(fit))) - limits(sandwich)
  expect_within(gaps / sandwich$std.error, 0, 0.08)

  stacked <- weighted_fit(
    transform(data, z1 = pmin(y1, 2), z2 = pmin(y2, 2)), error_linkage(),
    formula = list(y1 + y2 ~ x, z1 + z2 ~ x)
  )
  sandwich <- rank_slope(stacked)
  sets <- rank_slope(confidence_sets(stacked))
  expect_within(limits(sets), limits(sandwich), 0.08 * sandwich$std.error)
})

test_that("with dependent errors, each end lies 1.96 of its own standard errors beyond the set", {
  set.seed(11)
  truth <- dependent_population()
  rows <- cbind(truth$patterns, share = as.vector(truth$observed))
  rows$w <- with(rows, ifelse(y1 == y2 & y1 != x, 12, 1))
  rows$n <- round(1e6 * proportions(rows$share / rows$w))
  bounds <- function(counts) identified_slopes(matrix(proportions(counts * rows$w), 2))
  errors <- apply(replicate(150, bounds(stats::rpois(8, rows$n))), 1, stats::sd)
  reach <- (limits(rank_slope(weighted_fit(rows, error_dependent()))) - bounds(rows$n)) / errors
  expect_within(drop(reach), c(-1.96, 1.96), 0.3)
  bayes <- short_bayes(weighted_fit, rows, error_dependent())
  expect_within(drop(limits(rank_slope(bayes)) - bounds(rows$n)) / errors, c(-1.96, 1.96), 0.3)
})

test_that("too few draws to rescale are warned of", {
  set.seed(12)
  expect_one_warning(
    fit_misclassification(
      y1 + y2 ~ x, selected_counts(2000), method = "bayes", counts = n, weights = w, chains = 1,
      draws = 10, warmup = 10
    ),
    "calibration", "40 in all"
  )
})

test_that("a few heavy records in rare patterns seldom get a true model rejected", {
  set.seed(12)
  rejected <- replicate(80, {
    fit <- weighted_fit(selected_counts(1500), mixed_errors(), starts = 1)
    "misfit" %in% note_kinds(fit$notes)
  })
  expect_lte(mean(rejected), 0.05)
})
