test_that("the GSS table reaches its known maximum from any seed", {
  data <- gss_classes()
  for (seed in 1:3) {
    set.seed(seed)
    fit <- fit_quietly(data, formula = child_w1 + child_w2 ~ father_w1)
    expect_within(as.numeric(logLik(fit)), -13194.2086, 0.001)
    expect_true(glance(fit)$converged)
  }
  altham <- function(x) {
    logs <- log(transition_matrix(x))
    10 * sqrt(sum((logs - outer(rowMeans(logs), colMeans(logs), `+`) + mean(logs))^2))
  }
  expect_within(c(altham(fit), altham(mobility_table(fit))), c(12.294, 9.750), 0.001)
})

test_that("every error model, and mixes of them, agree with a naive optimiser", {
  skip_on_cran()
  skip_if_quick()
  set.seed(1)
  data <- linked_records(30000, origins = 4, classes = 3)
  counts <- table(data[c("x", "y1", "y2")])
  known <- c(0.3, 0.3, 0.4)
  models <- list(
    error_flexible(), error_linkage("by_class", "estimated"), error_linkage("by_class", known),
    error_linkage("common", known), error_linkage(), error_linkage("common", "estimated"),
    error_linkage("by_class"), error_linkage(0.3), error_linkage(c(0.2, 0.3, 0.4), "estimated")
  )
  for (first in seq_along(models)) {
    pair <- models[c(first, c(1, first, length(models) + 1 - first)[1 + (first - 1) %% 3])]
    fit <- fit_quietly(data, error = pair)
    twin <- twin_fit(counts, pair)
    expect_within(as.numeric(logLik(fit)), twin$value, 1e-4)
    expect_identical(attr(logLik(fit), "df"), as.double(length(twin$free)))
    expect_within(fit$joint[, , 1], twin$joint, 1e-4)
    expect_within(error_matrix(fit, 2), twin$errors[[2]], 1e-3)
  }
})

test_that("the simulated census gives back its known slope and false-link rates", {
  set.seed(1)
  expect_silent(
    fit <- fit_misclassification(
      son_1940 + son_1930 ~ father | region, simulated_census, mixed_errors()
    )
  )
  truth <- true_rank_slope(table(simulated_census[c("father", "true_son_1940")]))
  expect_within(rank_slope(fit)$estimate, truth, 0.008)
  expect_lt(rank_slope(mobility_table(fit))$estimate, 0.75 * truth)
  expect_within(false_link_rate(fit, by_group = TRUE)$estimate, c(0.25, 0.35), 0.012)
})

test_that("dominance binds exactly where the free optimum breaks it", {
  set.seed(2)
  joint <- true_joint(3)
  swayed <- rbind(c(0.35, 0.55, 0.1), c(0.05, 0.9, 0.05), c(0.1, 0.1, 0.8))
  data <- draw_records(50000, joint, list(drifting_matrix(3, 0.1), swayed))
  free <- fit_quietly(data, dominant = FALSE)
  expect_within(error_matrix(free, 2), swayed, 0.03)
  held <- expect_one_warning(fit_misclassification(y1 + y2 ~ x, data), "dominance", "for \"1\"")
  expect_match(note_text(summary(held), "boundary"), "error[y2: 1 -> 2]", fixed = TRUE)
  expect_equal(error_matrix(held, 2)[1, 1], error_matrix(held, 2)[1, 2])

  # The twin has the tie built in: the first row's second logit is the first's, zero.
  counts <- table(data[c("x", "y1", "y2")])
  models <- list(error_flexible(), error_flexible())
  tied <- function(free) -twin_log_likelihood(replace(free, 15, 0), counts, models)
  twin <- stats::nlminb(
    twin_fit(counts, models)$free, tied, control = list(iter.max = 1e4, eval.max = 1e4)
  )
  expect_gte(as.numeric(logLik(held)), -twin$objective - 1e-6)
  expect_within(as.numeric(logLik(held)), -twin$objective, 0.01)
})

test_that("dominance caps a false-link rate", {
  set.seed(3)
  joint <- true_joint(3, tilt = 3)
  data <- draw_records(1e5, joint, lapply(c(0.1, 0.85), linkage_matrix, colSums(joint)))
  for (model in list(error_linkage(), error_linkage("by_class", "estimated"))) {
    held <- error_matrix(fit_quietly(data, error = model), 2)
    expect_equal(held[1, 1], max(held[1, -1]))
  }
  free <- fit_quietly(data, error = error_linkage(), dominant = FALSE)
  expect_within(false_link_rate(free)$estimate, c(0.1, 0.85), 0.03)
})

test_that("cells are fitted apart and pooled by size", {
  set.seed(4)
  parts <- list(linked_records(6000), linked_records(2000, rates = c(0.1, 0.2)))
  alone <- lapply(parts, fit_quietly, error = mixed_errors())
  data <- cbind(do.call(rbind, parts), place = rep(c("b", "a"), c(6000, 2000)))
  fit <- fit_quietly(data, error = mixed_errors(), formula = y1 + y2 ~ x | place)
  expect_equal(as.numeric(logLik(fit)), sum(vapply(alone, logLik, 0)))
  pooled <- 0.75 * alone[[1]]$joint[, , 1] + 0.25 * alone[[2]]$joint[, , 1]
  expect_within(rank_slope(fit)$estimate, true_rank_slope(pooled), 1e-7)
  each <- rank_slope(fit, by_group = TRUE)
  expect_identical(each$place, c("a", "b"))
  expect_equal(each[-2], do.call(rbind, lapply(rev(alone), rank_slope)), tolerance = 1e-5)
})

test_that("a class or origin that one cell lacks keeps its place", {
  set.seed(5)
  data <- rbind(cbind(linked_records(9000, 4), g = 1), cbind(linked_records(9000, 3), g = 2))
  fit <- fit_quietly(data, formula = y1 + y2 ~ x | g)
  small <- transition_matrix(fit, by_group = TRUE)[["g = 2"]]
  expect_within(small[1:3, 1:3], transition_matrix(fit_quietly(data[data$g == 2, ])), 1e-6)
  expect_all(c(is.na(small[4, ]), small[1:3, 4] == 0))
  expect_all(is.na(error_matrix(fit, by_group = TRUE)[[2]][4, ]))
  expect_match(note_text(fit, "empty"), "\"4\" in some cells")
  expect_gt(rank_slope(fit)$std.error, 0)
})

test_that("counts equal repeated rows, and the scale of weights never matters", {
  set.seed(6)
  data <- linked_records(3000)
  data$w <- sample(3, 3000, TRUE)
  run <- function(data, ...) {
    set.seed(1)
    fit <- fit_quietly(data, error = mixed_errors(), ...)
    list(tidy(fit), glance(fit), rank_slope(fit))
  }
  counted <- count_rows(data, c("x", "y1", "y2", "w"))
  for (replicates in c(0, 5)) {
    expect_equal(
      run(counted, counts = n, replicates = replicates), run(data, replicates = replicates)
    )
    weighted <- run(data, weights = w, replicates = replicates)
    expect_equal(
      run(counted, counts = n, weights = w, replicates = replicates), weighted, tolerance = 1e-6
    )
  }
  for (scale in c(1000, 1e-200, 1e200)) {
    expect_equal(run(data, weights = w * scale)[-2], run(data, weights = w)[-2], tolerance = 1e-6)
  }
})

test_that("the seed fixes a fit whatever the threads and the order of the rows", {
  set.seed(7)
  data <- cbind(linked_records(2000), g = 1:2, family = sample(500, 2000, TRUE))
  run <- function(data, threads) {
    set.seed(1)
    fit <- fit_quietly(
      data, cluster = family, replicates = 6, threads = threads, formula = y1 + y2 ~ x | g
    )
    lapply(c("parameters", "uncertainty", "search", "variances"), field, x = fit)
  }
  expect_identical(run(data, 1), run(data[sample(2000), ], 2))
})

test_that("a fit that stops early says so, and cannot be tested", {
  set.seed(8)
  data <- linked_records(2000)
  expect_warning(
    fit <- fit_misclassification(y1 + y2 ~ x, data, max_iterations = 1),
    class = "truemobility_warning_convergence"
  )
  expect_false(glance(fit)$converged)
  expect_match(printed(fit), "NOT converged")
  expect_refusal(
    anova(fit, fit_quietly(data, error = error_linkage())), "model", "did not converge"
  )
})

test_that("starts that disagree are counted and warned of", {
  set.seed(9)
  noise <- data.frame(
    x = sample(4, 400, TRUE), y1 = sample(4, 400, TRUE), y2 = sample(4, 400, TRUE)
  )
  fit <- fit_quietly(noise, starts = 20)
  search <- glance(fit)
  expect_identical(search$starts, 20)
  expect_lt(search$agreeing, 20)
  expect_match(note_text(fit, "starts"), paste(search$agreeing, "of 20"))
})

test_that("a saved fit opens whole, without the caller's data", {
  make <- function() {
    ballast <- stats::runif(1e6)
    fit_quietly(linked_records(2000), weights = ballast[1:2000], formula = y1 + y2 ~ x)
  }
  set.seed(10)
  fit <- make()
  path <- withr::local_tempfile()
  suppressWarnings(saveRDS(fit, path))
  expect_lt(file.size(path), 1e5)
  expect_identical(rank_slope(readRDS(path)), rank_slope(fit))
  fit$format_version <- 99L
  expect_refusal(rank_slope(fit), "format", "99")
})
