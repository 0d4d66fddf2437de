# The method of moments uses only the counts, so these fits need not reach the maximum.
rough_fit <- function(data, error = error_linkage(), ...) {
  fit_quietly(data, error, ..., starts = 1, max_iterations = 1)
}

moments <- function(fit, ...) {
  quietly(rank_slope(fit, ..., method = "moments"))
}

# The share `n` of every pattern in a population, where `x_errors` and `y_errors` hold a matrix for
# each report.
population <- function(joint, y_errors, x_errors = list(diag(nrow(joint)))) {
  reports <- function(errors, name) {
    grid <- expand.grid(rep(list(seq_len(nrow(errors[[1]]))), length(errors)))
    chances <- Reduce(`*`, Map(function(matrix, codes) matrix[, codes], errors, grid))
    list(grid = stats::setNames(grid, paste0(name, seq_along(errors))), chances = chances)
  }
  x <- reports(x_errors, "x")
  y <- reports(y_errors, "y")
  shares <- crossprod(x$chances, joint %*% y$chances)
  cbind(x$grid[row(shares), , drop = FALSE], y$grid[col(shares), , drop = FALSE], n = c(shares))
}

population_fit <- function(data, error, formula = y1 + y2 ~ x1, ...) {
  data$n <- 1e10 * data$n
  rough_fit(data, error, formula = formula, counts = n, ...) # nolint
}

joint <- true_joint(4, 5, tilt = 1)
margin <- colSums(joint)
strangers <- proportions(5:1)
links <- function(rates, draw = margin) lapply(rates, linkage_matrix, draw)

test_that("moments return a population's slope under every model that they take", {
  change <- upward_change(5, 0.3)
  parents <- links(c(0.15, 0.1), rowSums(joint))
  drifting <- drifting_matrix(5, 0.3)
  odd <- links(c(0.2, 0.3), strangers)
  known <- error_linkage(draw = strangers)
  cases <- list(
    list(links(c(0.2, 0.3)), error_linkage()),
    list(links(c(0.2, 0.3)), list(error_linkage(0.2), error_linkage(0.3))),
    list(links(c(0.2, 0.3)), list(error_linkage(), error_linkage(0.3))),
    list(odd, known), list(odd, error_linkage(draw = "estimated")),
    list(c(odd[1], links(0.3)), list(known, error_linkage())),
    list(c(links(0.2), list(drifting)), mixed_errors()),
    list(c(list(drifting), odd[1]), list(error_flexible(), known)),
    list(
      c(links(0.2), list(0.7 * change + 0.3 * outer(rep(1, 5), c(margin %*% change)))),
      list(error_linkage(), error_linkage(change = change))
    )
  )
  fits <- lapply(cases, function(case) population_fit(population(joint, case[[1]]), case[[2]]))
  both <- population(joint, links(c(0.2, 0.3)), parents)
  fits <- c(fits, list(
    population_fit(population(joint, links(2:4 / 10)), error_linkage(), y1 + y2 + y3 ~ x1),
    population_fit(both, error_linkage(), y1 + y2 ~ x1 + x2, origin_error = error_linkage()),
    population_fit(both, mixed_errors(), y1 + y2 ~ x1 + x2, origin_error = mixed_errors()),
    population_fit(both, error_linkage(), origin_error = error_linkage(0.15)),
    population_fit(
      population(joint, links(0), parents), NULL, y1 ~ x1 + x2, origin_error = error_linkage()
    )
  ))
  scores <- list(c(1, 2, 4, 9), c(3, 1, 5, 8, 20))
  line <- stats::lm.wfit(cbind(1, scores[[1]][row(joint)]), scores[[2]][col(joint)], c(joint))
  for (fit in fits) {
    expect_within(moments(fit)$estimate, true_rank_slope(joint), 1e-6)
    slope <- quietly(score_slope(fit, scores[[1]], scores[[2]], method = "moments"))
    expect_within(slope$estimate, line$coefficients[[2]], 1e-6)
  }
})

test_that("cells keep their own rates, draws and scores", {
  joints <- list(a = joint / 4, b = 3 / 4 * true_joint(4, 5, pull = 1, tilt = -1))
  draws <- list(a = strangers, b = rev(strangers))
  data <- do.call(rbind, Map(function(own, rates, draw, cell) {
    cbind(population(own, links(rates, draw)), cell = cell)
  }, joints, list(c(0.1, 0.2), c(0.4, 0.35)), draws, names(joints)))
  by_cell <- data.frame(cell = rep(c("a", "b"), each = 5), class = 1:5, share = unlist(draws))
  fit <- population_fit(data, error_linkage(draw = by_cell), y1 + y2 ~ x1 | cell)
  each <- vapply(joints, true_rank_slope, 0)
  expect_within(moments(fit)$estimate, true_rank_slope(joints$a + joints$b), 1e-6)
  expect_within(moments(fit, by_group = TRUE)$estimate, each, 1e-6)
  expect_within(compare_mobility(fit, method = "moments")$estimate, diff(each), 1e-6)
  scores <- data.frame(class = 1:5, cell = by_cell$cell, score = c(1:5, 2 * (3:7)))
  line <- stats::lm.wfit(cbind(1, rep(1:4, 10)), rep(scores$score, each = 4), unlist(joints))
  slope <- score_slope(fit, destination = scores, method = "moments")
  expect_within(slope$estimate, line$coefficients[[2]], 1e-6)
})

test_that("records linked once may be chosen by what is seen, or have more false links", {
  data <- population(joint, links(c(0.2, 0.3)))
  slope <- function(once, others = data, error = error_linkage()) {
    split <- rbind(transform(data, n = n * (1 - once)), transform(others, y2 = NA, n = n * once))
    moments(population_fit(split, error))$estimate
  }
  worse <- population(joint, links(c(0.6, 0.3)))
  slopes <- c(
    slope(data$x1 / 5), slope(data$y1 / 6), slope(0.5, worse),
    slope(data$x1 / 5, worse, error_linkage(draw = margin))
  )
  expect_within(slopes, true_rank_slope(joint), 1e-4)
})

test_that("two links give the closed form, with the standard error of its jackknife", {
  set.seed(1)
  data <- list2DF(lapply(thin_records(1500, skewed_joint(12, 0.3, 3)), as.integer))
  data$family <- sample(500, 1500, TRUE)
  data$weight <- stats::runif(1500, 0.5, 2)
  by_hand <- function(weight) {
    rank <- function(codes, by) {
      shares <- proportions(tapply(weight, factor(by, 1:12), sum, default = 0))
      (cumsum(shares) - shares / 2)[codes]
    }
    ranks <- cbind(rank(data$x, data$x), rank(data$y1, data$y1), rank(data$y2, data$y1))
    v <- stats::cov.wt(ranks, weight)$cov
    sqrt(v[1, 2] * v[1, 3] * v[2, 2] / v[2, 3]) / v[1, 1]
  }
  slope <- moments(rough_fit(data, weights = weight, cluster = family))
  expect_within(slope$estimate, by_hand(data$weight), 1e-3)
  left_out <- vapply(unique(data$family), function(one) {
    by_hand(data$weight * (data$family != one))
  }, 0)
  expect_relative(slope$std.error, stats::sd(left_out) * sqrt(length(left_out)), 0.03)
  skip_if_not_installed("survey")
  design <- survey::svydesign(~family, weights = ~weight, data = data)
  expect_relative(moments(rough_fit(design))$std.error, slope$std.error, 0.01)
  design <- survey::as.svrepdesign(design, "JK1")
  expect_relative(moments(rough_fit(design, replicates = 0))$std.error, slope$std.error, 0.01)
})

test_that("standard errors are those of numerical derivatives by the counts", {
  set.seed(2)
  data <- thin_cells(9000, tilted_joints(2, 3), rbind(c(0.2, 0.3), c(0.2, 0.3)))
  data$y2[sample(9000, 2000)] <- NA
  models <- list(
    error_linkage(shared = TRUE), error_linkage(draw = 3:1), mixed_errors(),
    list(error_linkage(draw = c(1, 1, 1)), error_flexible())
  )
  for (error in models) {
    fit <- rough_fit(data, error, formula = y1 + y2 ~ x | cell)
    counts <- fit$patterns$weighted_count
    slopes <- function(counts, by_group) {
      moment_slope(counts, fit, moment_sides(fit), cell_scores(NULL, fit), by_group)$slope
    }
    derivatives <- function(by_group) {
      base <- slopes(counts, by_group)
      vapply(seq_along(counts), function(at) {
        1000 * (slopes(replace(counts, at, counts[at] + 0.001), by_group) - base)
      }, base)
    }
    expect_relative(moments(fit)$std.error, sqrt(sum(counts * derivatives(FALSE)^2)), 0.02)
    if (is_error_model(error) && error$shared) {
      each <- derivatives(TRUE)
      expect_relative(moments(fit, by_group = TRUE)$std.error, sqrt(c(each^2 %*% counts)), 0.02)
      difference <- compare_mobility(fit, method = "moments")
      expect_relative(difference$std.error, sqrt(sum(counts * diff(each)^2)), 0.02)
    }
  }
})

test_that("scores of quantile classes vary as their ranks do, alone or stacked", {
  set.seed(3)
  x <- stats::rnorm(20000)
  true <- 0.9 * x + 0.4 * stats::rnorm(20000)
  link <- function() ifelse(stats::runif(20000) < 0.1, sample(true), true)
  data <- data.frame(x, y1 = link(), y2 = link(), z1 = link(), z2 = link())
  fit <- rough_fit(data, quantiles = 8)
  error <- function(fit) score_slope(fit, 1:8, 1:8, method = "moments")$std.error
  expect_relative(error(fit), moments(fit)$std.error, 0.1)
  expect_gt(error(replace(fit, "crossings", list(NULL))) / error(fit), 1.05)
  stacked <- rough_fit(data, quantiles = 8, formula = list(z1 + z2 ~ x, y1 + y2 ~ x))
  expect_relative(error(stacked$outcomes[[1]]), error(fit), 0.01)
})

test_that("a thin fit gives one unbiased slope everywhere, and says so", {
  set.seed(4)
  joint <- skewed_joint(100, stay = 0.6, reach = 2)
  fit <- fit_quietly(thin_records(10000, joint), error_linkage(), starts = 1)
  slope <- expect_quiet(rank_slope(fit))
  table <- rank_slope(fit, method = "table")
  expect_within(slope$estimate, true_rank_slope(joint), 2.5 * slope$std.error)
  expect_lt(table$estimate, true_rank_slope(joint) - 5 * table$std.error)
  expect_equal(table$estimate, true_rank_slope(fit$joint[, , 1]))
  expect_match(printed(fit), sprintf("%.3f %.4f", slope$estimate, slope$std.error), fixed = TRUE)
  expect_match(printed(fit), "the rank slope is by the method of moments")
  expect_match(note_text(fit, "thin"), "transition probabilities.*avoid the bias")
  expect_identical(score_slope(fit, 1:100, 1:100)$estimate,
                   score_slope(fit, 1:100, 1:100, method = "moments")$estimate)
  other <- mobility_table(occupationalStatus)
  expect_equal(compare_mobility(fit, other)$estimate, slope$estimate - rank_slope(other)$estimate)
  expect_one_warning(rank_slope(standardise_table(fit, fit)), "thin", "standardised")
})

test_that("many small cells are thin too", {
  set.seed(5)
  joints <- tilted_joints(600, 4)
  data <- thin_cells(6000, joints, matrix(c(0.2, 0.3), 600, 2, byrow = TRUE))
  fit <- rough_fit(data, formula = y1 + y2 ~ x | cell)
  slope <- rank_slope(fit)
  expect_within(slope$estimate, true_rank_slope(Reduce(`+`, joints)), 2.5 * slope$std.error)
  expect_match(note_text(fit, "thin"), "the same in the 600 smallest cells")
})

test_that("other fits keep the table's slope, and thin ones warn of it", {
  set.seed(6)
  full <- fit_quietly(linked_records(5000, 4), error_linkage())
  expect_identical(rank_slope(full), rank_slope(full, method = "table"))
  expect_no_match(printed(full), "moments")
  data <- thin_records(3000, skewed_joint(50, 0.3, 8))
  by_class <- rough_fit(data, error_linkage("by_class"))
  expect_match(note_text(by_class, "thin"), "slopes towards zero.*one rate for all classes")
  expect_refusal(rank_slope(by_class, method = "moments"), "unsupported", "one rate")
  unrelated <- rough_fit(transform(data, x = sample(x)), mixed_errors())
  expect_match(note_text(unrelated, "thin"), "slopes towards zero.*too little")
  expect_one_warning(rank_slope(without_uncertainty(unrelated)), "thin", "too little")
  expect_refusal(rank_slope(mobility_table(full), method = "moments"), "unsupported")
  expect_refusal(rank_slope(full, method = "median"), "argument")
})

test_that("samples that say nothing of the rates get a warning, and never an error", {
  set.seed(7)
  data <- thin_records(1200, skewed_joint(48, 0.3, 8))
  first <- stats::runif(1200) < 0.5
  samples <- list(
    transform(data, y1 = replace(y1, first, NA), y2 = replace(y2, !first, NA)),
    transform(data, y2 = sample(y2))
  )
  for (sample in samples) {
    for (draw in list("observed", "estimated", 48:1)) {
      fit <- rough_fit(sample, error_linkage(draw = draw))
      expect_match(note_text(fit, "thin"), "slopes towards zero.*too little")
      expect_one_warning(rank_slope(without_uncertainty(fit)), "thin", "too little")
    }
  }
})

test_that("a cell with no moment slope is named, and does not mix the two kinds", {
  set.seed(8)
  data <- thin_cells(3000, tilted_joints(2, 45), matrix(0.2, 2, 2))
  data$y2[data$cell == 2] <- sample(data$y2[data$cell == 2])
  fit <- rough_fit(data, formula = y1 + y2 ~ x | cell)
  slopes <- function(...) rank_slope(without_uncertainty(fit), by_group = TRUE, ...)
  plain <- expect_one_warning(slopes(), "thin", "cells that allow")
  expect_identical(plain, slopes(method = "table"))
  some <- expect_one_warning(rank_slope(fit, by_group = TRUE, method = "moments"), "group", "2")
  expect_identical(is.na(some$std.error), c(FALSE, TRUE))
})
