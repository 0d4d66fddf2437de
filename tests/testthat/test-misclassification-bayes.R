set.seed(1)
records <- linked_records(10000)
fit_bayes <- function(data, ..., draws = 400, warmup = 50) {
  fit_quietly(data, ..., method = "bayes", draws = draws, warmup = warmup)
}

test_that("the truth ranks uniformly among draws, on data from the prior", {
  skip_on_cran()
  skip_if_quick()
  set.seed(2)
  for (model in c("flexible", "linkage", "dependent")) {
    ranks <- replicate(80, calibration_ranks(model, thin = 25))
    expect_gt(min(apply(ranks, 1, uniformity, bins = 4)), 0.002)
  }
})

test_that("so it does under the hierarchical prior of conditioning cells", {
  skip_on_cran()
  skip_if_quick()
  set.seed(8)
  for (model in c("flexible", "linkage")) {
    ranks <- replicate(60, hierarchy_ranks(model, thin = 20))
    expect_gt(min(apply(ranks, 1, uniformity, bins = 4)), 0.002)
  }
})

test_that("many small cells are not shrunk by their priors", {
  set.seed(9)
  data <- transform(linked_records(4800, 4, rates = c(0.15, 0.15)), g = 1:48)
  fit <- fit_bayes(data, error_linkage(), formula = y1 + y2 ~ x | g, starts = 1, draws = 100)
  # The cells are alike, so the pooled fit has the right answer.
  pooled <- fit_quietly(data, error_linkage())
  for (measure in list(rank_slope, false_link_rate)) {
    expected <- measure(pooled)
    expect_within((measure(fit)$estimate - expected$estimate) / expected$std.error, 0, 0.6)
    expect_within(measure(fit)$std.error / expected$std.error, 1, 0.25)
  }
  expect_false(any(c("thin", "prior") %in% note_kinds(fit$notes)))
})

test_that("cells that differ keep their differences, and the scale of their likelihood", {
  set.seed(10)
  data <- rbind(
    cbind(linked_records(4000, rates = c(0.1, 0.1)), g = 1),
    cbind(linked_records(4000, rates = c(0.4, 0.4)), g = 2)
  )
  run <- function(threads) {
    set.seed(11)
    fit_bayes(data, error_linkage(), formula = y1 + y2 ~ x | g, thin = 5, threads = threads)
  }
  fit <- run(1)
  expect_identical(fit$uncertainty$draws, run(2)$uncertainty$draws)
  expected <- fit_quietly(data, error_linkage(), formula = y1 + y2 ~ x | g)
  rates <- lapply(list(fit, expected), false_link_rate, by_group = TRUE)
  expect_within((rates[[1]]$estimate - rates[[2]]$estimate) / rates[[2]]$std.error, 0, 0.7)
  # The draws lie below the maximum by about half the number of parameters, which is 22.
  sets <- call_misclassification(
    "profile", expected, list(lagrange_term = 0 * expected$parameters, options = expected$options)
  )
  expect_within(sets$log_likelihood - mean(fit$uncertainty$log_likelihood), 11, 3)
})

test_that("a prior that outweighs a small sample is warned of", {
  set.seed(12)
  data <- linked_records(500, 6, rates = c(0.1, 0.1))
  bayes <- function(...) {
    fit_misclassification(y1 + y2 ~ x, data, error_linkage(), "bayes", draws = 200, thin = 3, ...)
  }
  fit <- expect_one_warning(bayes(prior = 4), "prior", "spreads 144 records")
  expect_match(printed(fit), "Weight of the prior: FAILED (it lowers the", fixed = TRUE)
  expect_match(printed(quietly(bayes(prior = 0.3))), "Weight of the prior: passed")
})

test_that("a small posterior equals the one that importance sampling gives", {
  set.seed(3)
  data <- cbind(expand.grid(x = 1:2, y1 = 1:2, y2 = 1:2), n = c(6, 1, 2, 1, 1, 2, 1, 5))
  change <- rbind(c(0.8, 0.2), c(0.1, 0.9))
  size <- 2e5
  joint <- proportions(matrix(stats::rgamma(4 * size, 2), size), 1)
  rate <- stats::rbeta(size, 2, 2)
  weight <- 1
  for (row in 1:8) {
    at <- data[row, ]
    given <- function(class) {
      joint[, at$x + 2 * (class - 1)] * ((1 - rate) * change[class, at$y1] + rate / 2) *
        (0.8 * (at$y2 == class) + 0.1)
    }
    weight <- weight * (given(1) + given(2))^at$n
  }
  errors <- list(error_linkage(draw = c(1, 1), change = change), error_linkage(0.2, c(1, 1)))
  fit <- fit_bayes(data, errors, counts = n, prior = 2, draws = 4000, thin = 5)
  expect_within(
    c(fit$joint, coef(fit)[5]), colSums(cbind(joint, rate) * weight) / sum(weight), 0.008
  )
})

test_that("in a large sample the posterior agrees with maximum likelihood", {
  data <- transform(records, g = 1:2)
  for (error in list(error_flexible(), error_linkage("by_class", c(3, 3, 4), shared = TRUE))) {
    set.seed(4)
    alone <- fit_quietly(records, error)
    expect_within((coef(fit_bayes(records, error)) - coef(alone)) / tidy(alone)$std.error, 0, 0.6)
    # Cells that are alike borrow from each other, so only their pooled table must agree.
    fit <- fit_bayes(data, error, formula = y1 + y2 ~ x | g)
    expected <- fit_quietly(data, error, formula = y1 + y2 ~ x | g)
    moves <- transitions(expected)
    expect_within((transitions(fit)$estimate - moves$estimate) / moves$std.error, 0, 0.6)
    expect_within(rank_slope(fit)$std.error / rank_slope(expected)$std.error, 1, 0.1)
    expect_equal(as.vector(t(transition_matrix(fit))), transitions(fit)$estimate)
    expect_true(glance(fit)$converged)
  }
})

test_that("a custom model's Metropolis draws match the Gibbs draws of the same model", {
  draw <- c(0.3, 0.3, 0.4)
  custom <- error_custom(
    function(p) linkage_matrix(stats::plogis(p), draw), 0, function(p) stats::dlogis(p, log = TRUE)
  )
  set.seed(5)
  data <- records[1:150, ]
  ours <- error_rate(fit_bayes(data, custom, draws = 800, thin = 5))
  theirs <- error_rate(fit_bayes(data, error_linkage(draw = draw), dominant = FALSE, draws = 2000))
  expect_within((ours$estimate - theirs$estimate) / theirs$std.error, 0, 0.15)
  expect_within(ours$std.error / theirs$std.error, 1, 0.12)
})

test_that("draws reach the posterior package, and do not depend on the threads", {
  run <- function(threads) {
    set.seed(6)
    fit_bayes(records, error_linkage(), chains = 3, draws = 100, threads = threads)
  }
  fit <- run(1)
  draws <- posterior::as_draws(fit)
  expect_identical(draws, posterior::as_draws(run(2)))
  expect_identical(dim(draws), c(100L, 3L, 13L))
  slopes <- posterior::extract_variable_matrix(draws, "rank_slope")
  expect_equal(fit$mixing$rhat[1], posterior::rhat(slopes))
  expect_equal(rank_slope(fit)$std.error, stats::sd(slopes))
  expect_equal(autoplot(fit, "trace")$data$value[1:300], as.vector(slopes))
  expect_match(printed(fit), "3 chains; R-hat")
})

test_that("chains that mix poorly are warned of", {
  set.seed(7)
  expect_warning(
    fit <- fit_misclassification(
      y1 + y2 ~ x, records, method = "bayes", draws = 30, warmup = 0, thin = 1
    ),
    "mix poorly", class = "truemobility_warning_convergence"
  )
  expect_false(glance(fit)$converged)
})

test_that("what the sampler cannot take is refused", {
  stacked <- list(y1 + y2 ~ x, y1 + y2 ~ true)
  expect_refusal(fit_bayes(records, error_linkage(), formula = stacked), "unsupported", "stacked")
  expect_refusal(fit_bayes(records, counts = x / 2), "unsupported", "whole")
  expect_refusal(fit_bayes(records, replicates = 5), "unsupported", "replicates")
  expect_refusal(fit_bayes(records, prior = 0), "argument", "prior")
  expect_refusal(posterior::as_draws(fit_quietly(records)), "unsupported", "bayes")
  expect_refusal(autoplot(fit_quietly(records), "trace"), "unsupported", "bayes")
})
