fit_both <- function(data, kind = "flexible", ..., formula = y1 + y2 ~ x1 + x2) {
  error <- error_of_kind(kind)
  quietly(fit_misclassification(formula, data, error, origin_error = error, ...))
}

truth <- true_joint(3, 4, tilt = 0.5)

test_that("the GSS panel gives the reference values", {
  data <- gss_classes()
  data[data == ""] <- NA
  data[4:9] <- lapply(data[4:9], factor)
  two <- expect_quiet(
    fit_misclassification(
      child_w1 + child_w2 ~ father_w1 + father_w2, data[!is.na(data$father_w2), ]
    )
  )
  expect_within(as.numeric(logLik(two)), -15048.9913, 0.001)
  expect_within(rank_slope(two)$estimate, 0.30762, 1e-5)
  expect_within(rank_slope(mobility_table(two))$estimate, 0.19249, 1e-5)
  expect_within(quietly(altham(two))$estimate[1], 16.811, 0.001)
  three <- expect_quiet(fit_misclassification(
    child_w1 + child_w2 + child_w3 ~ father_w1 + father_w2 + father_w3, data
  ))
  expect_within(as.numeric(logLik(three)), -20007.607, 0.001)
  expect_within(rank_slope(three)$estimate, 0.27182, 1e-5)
  expect_identical(nobs(three), 3434)
})

test_that("a plain EM reaches the same maximum, with reports missing on both sides", {
  withr::local_seed(1)
  data <- draw_rows(both_population("flexible", truth), 20000)
  for (column in names(data)) {
    data[[column]][sample(20000, 3000)] <- NA
  }
  fit <- fit_both(data)
  used <- data[rowSums(is.na(data[1:2])) < 2 & rowSums(is.na(data[3:4])) < 2, ]
  expect_equal(nobs(fit), nrow(used))
  expect_setequal(fit$dropped$column, c("every measure", "every measure of the parent"))
  counted <- count_rows(replace(used, is.na(used), 0), names(used))
  counted[counted == 0] <- NA
  twin <- plain_both_em(counted[1:2], counted[3:4], counted$n)
  expect_within(as.numeric(logLik(fit)), twin$value, 1e-4)
  expect_within(fit$joint[, , 1], twin$joint, 1e-4)
  expect_within(error_matrix(fit, "x2"), twin$errors[[1]][[2]], 1e-3)
  observed <- quietly(mobility_table(y1 ~ x1, data))
  expect_equal(rank_slope(mobility_table(fit)), rank_slope(observed))
})

test_that("every kind of error model recovers the truth from expected counts", {
  for (kind in c("flexible", "linkage", "mixed")) {
    errors <- both_errors(kind, truth)
    data <- transform(both_population(kind, truth), n = 1e6 * p)
    fit <- fit_both(data, kind, counts = n)
    if (kind != "mixed") {
      expect_within(fit$joint[, , 1], truth, 1e-6)
      expect_within(error_matrix(fit, "x2"), errors$parent[[2]], 1e-5)
    }
    expect_within(rank_slope(fit)$estimate, true_rank_slope(truth), 1e-6)
    wrong <- 1 - sum(rowSums(truth) * diag(errors$parent[[1]]))
    expect_within(subset(error_rate(fit), measure == "x1")$estimate, wrong, 1e-5)
  }
  by_class <- error_rate(fit, by_class = TRUE)
  expect_identical(as.vector(table(by_class$measure)[c("x1", "y1")]), c(3L, 4L))
  expect_within(false_link_rate(fit)$estimate, c(0.25, 0.15), 1e-5)
})

test_that("a parent reported twice is the mirror image of a child reported twice", {
  withr::local_seed(2)
  data <- linked_records(5000, 4, 3)
  for (error in list(error_flexible(), error_linkage("by_class", "estimated"))) {
    usual <- fit_quietly(data, error)
    mirrored <- quietly(fit_misclassification(x ~ y1 + y2, data, origin_error = error))
    expect_equal(logLik(mirrored), logLik(usual), tolerance = 1e-10)
    expect_within(t(mirrored$joint[, , 1]), usual$joint[, , 1], 1e-6)
    expect_equal(error_rate(mirrored), error_rate(usual), tolerance = 1e-4)
    expect_equal(glance(mirrored)$df.residual, glance(usual)$df.residual)
    expect_equal(
      predict(mirrored, type = "prob", generation = "parent"), predict(usual, type = "prob"),
      tolerance = 1e-5
    )
  }
  expect_match(printed(mirrored), "x taken as correct")
})

test_that("a known rate or matrix corrects a parent who is seen once", {
  errors <- both_errors("linkage", truth)
  linked <- transform(both_patterns(truth, errors$parent[1], errors$child), n = 1e6 * p)
  fit <- quietly(fit_misclassification(
    y1 + y2 ~ x1, linked, error_linkage(), counts = n, origin_error = error_linkage(rate = 0.15)
  ))
  expect_within(fit$joint[, , 1], truth, 1e-6)
  known <- drifting_matrix(3, 0.2)
  dimnames(known) <- list(1:3, 1:3)
  drifted <- transform(both_patterns(truth, list(known), errors$child), n = 1e6 * p)
  shuffled <- known[c(2, 3, 1), c(3, 1, 2)]
  fit <- quietly(fit_misclassification(y1 + y2 ~ x1, drifted, counts = n, origin_error = shuffled))
  expect_within(fit$joint[, , 1], truth, 1e-6)
  expect_equal(unname(error_matrix(fit, "x1")), unname(known))
  expect_refusal(false_link_rate(fit), "unsupported")
  single <- quietly(fit_misclassification(
    y1 ~ x1, drifted, error_linkage(rate = 0.25), counts = n, origin_error = known
  ))
  expect_within(single$joint[, , 1], truth, 1e-6)
})

test_that("standard errors are those that refits give, under weights and observed draws", {
  withr::local_seed(3)
  data <- draw_counts(both_population("mixed", true_joint(2, tilt = 0.5)), 8000)
  data$w <- 1 + (data$x1 == data$y1)
  weighted <- transform(data, n = n * w)
  refit <- function(counted) fit_both(counted, "mixed", counts = n, starts = 1)
  influence <- refitted_influence(weighted, refit, function(fit) rank_slope(fit)$estimate)
  expect_relative(
    rank_slope(fit_both(data, "mixed", counts = n, weights = w))$std.error,
    sqrt(sum(data$n * (data$w * influence)^2)), 0.002
  )
})

test_that("cells are fitted apart, unless they share a rate", {
  withr::local_seed(4)
  cells <- lapply(c(2, 4), function(pull) {
    cbind(draw_counts(both_population("linkage", true_joint(3, pull = pull)), 8000), cell = pull)
  })
  apart <- lapply(cells, function(data) fit_both(data, "linkage", counts = n))
  data <- do.call(rbind, cells)
  fit <- fit_both(data, "linkage", counts = n, formula = y1 + y2 ~ x1 + x2 | cell)
  expect_equal(as.numeric(logLik(fit)), sum(vapply(apart, logLik, 0)))
  expect_equal(
    rank_slope(fit, by_group = TRUE)$std.error,
    vapply(apart, function(x) rank_slope(x)$std.error, 0),
    tolerance = 1e-5
  )
  shared <- quietly(fit_misclassification(
    y1 + y2 ~ x1 + x2 | cell, data, error_linkage(), counts = n,
    origin_error = error_linkage(shared = TRUE)
  ))
  rates <- subset(false_link_rate(shared, by_group = TRUE), measure == "x2")
  expect_equal(rates$estimate[1], rates$estimate[2])
  expect_within(rates$estimate[1], 0.275, 3 * rates$std.error[1])
  expect_identical(anova(shared, fit)$Df[2], 2)
})

test_that("the bootstrap, the posterior and profile sets agree with the delta method", {
  withr::local_seed(5)
  data <- draw_counts(both_population("mixed", truth), 30000)
  fit <- fit_both(data, "mixed", counts = n)
  slope <- rank_slope(fit)
  resampled <- fit_both(data, "mixed", counts = n, replicates = 200)
  expect_relative(rank_slope(resampled)$std.error, slope$std.error, 0.15)
  bayes <- rank_slope(fit_both(data, "mixed", counts = n, method = "bayes", draws = 500))
  expect_within(bayes$estimate, slope$estimate, 0.5 * slope$std.error)
  expect_relative(bayes$std.error, slope$std.error, 0.15)
  expect_within(rank_slope(confidence_sets(fit))[4:5], slope[4:5], 0.2 * slope$std.error)
})

test_that("a custom model of the parent's errors matches its built-in twin", {
  withr::local_seed(6)
  data <- draw_counts(both_population("linkage", truth), 10000)
  margin <- rowSums(truth)
  own <- error_custom(function(p) linkage_matrix(stats::plogis(p), margin), c(rate = -1))
  fits <- lapply(list(own, error_linkage(draw = margin)), function(error) {
    quietly(fit_misclassification(
      y1 + y2 ~ x1 + x2, data, error_linkage(), counts = n, starts = 2, origin_error = error
    ))
  })
  expect_equal(logLik(fits[[1]]), logLik(fits[[2]]), tolerance = 1e-9)
  expect_equal(rank_slope(fits[[1]]), rank_slope(fits[[2]]), tolerance = 1e-4)
})

test_that("without dominance both generations keep their labels", {
  withr::local_seed(7)
  data <- draw_counts(both_population("flexible", truth), 50000)
  free <- fit_both(data, counts = n, dominant = FALSE)
  expect_within(free$joint, fit_both(data, counts = n)$joint, 1e-6)
  expect_refusal(fit_both(data, counts = n, dominant = c(TRUE, FALSE)), "argument", "child's first")
})

test_that("predictions follow Bayes's rule, and simulations follow the fit", {
  withr::local_seed(8)
  fit <- fit_both(draw_rows(both_population("mixed", truth), 10000), "mixed")
  new <- data.frame(x1 = c(3, NA, 1, NA), x2 = c(1, 2, 1, NA), y1 = c(4, 1, NA, 1), y2 = 2)
  chance <- function(name, row) {
    if (is.na(new[row, name])) 1 else error_matrix(fit, name)[, new[row, name]]
  }
  for (row in 1:3) {
    parent <- chance("x1", row) * chance("x2", row)
    both <- proportions(fit$joint[, , 1] * outer(parent, chance("y1", row) * chance("y2", row)))
    expect_equal(predict(fit, new, "prob")[row, ], colSums(both))
    expect_equal(predict(fit, new, "prob", generation = "parent")[row, ], rowSums(both))
  }
  expect_identical(is.na(predict(fit, new, generation = "parent")), c(FALSE, FALSE, FALSE, TRUE))
  drawn <- simulate(fit, n = 1e5)
  expect_named(drawn, c("x1", "x2", "y1", "y2", ".true_origin", ".true", ".simulation"))
  expect_within(proportions(table(drawn$.true_origin, drawn$.true)), fit$joint[, , 1], 0.005)
  expect_within(proportions(table(drawn$.true_origin, drawn$x2), 1), error_matrix(fit, "x2"), 0.01)
  tiles <- ggplot2::autoplot(fit, "errors")$data
  expect_identical(levels(tiles$panel), c("y1", "y2", "x1", "x2"))
  expect_equal(tiles$value[tiles$panel == "x2" & !is.na(tiles$value)], c(error_matrix(fit, "x2")))
  one_sided <- fit_quietly(linked_records(500))
  expect_refusal(predict(one_sided, generation = "parent"), "unsupported", "as correct")
})

test_that("amounts are cut on each side, in a data frame and a database alike", {
  withr::local_seed(9)
  parent <- stats::rnorm(6000)
  child <- 10 + 0.6 * parent + 0.8 * stats::rnorm(6000)
  link <- function(true) {
    replace(ifelse(stats::runif(6000) < 0.2, sample(true), true), sample(6000, 500), NA)
  }
  data <- data.frame(x1 = link(parent), x2 = link(parent), y1 = link(child), y2 = link(child))
  breaks <- list(origin = c(-0.5, 0.5), destination = 10)
  fixed <- fit_both(data, "linkage", breaks = breaks)
  classes <- list2DF(Map(findInterval, data, breaks[c(1, 1, 2, 2)]))
  expect_equal(unname(fixed$joint), unname(fit_both(classes, "linkage")$joint), tolerance = 1e-6)
  own <- predict(fixed, generation = "parent")
  expect_identical(predict(fixed, data[!is.na(own), ], generation = "parent"), own[!is.na(own)])
  fit <- fit_both(data, "linkage", quantiles = 3)
  slope <- rank_slope(fit)
  true <- rank_slope(mobility_table(child ~ parent, quantiles = 3))$estimate
  expect_within(slope$estimate, true, 2 * slope$std.error)
  resampled <- fit_both(data, "linkage", quantiles = 3, replicates = 200)
  expect_relative(transitions(resampled)$std.error, transitions(fit)$std.error, 0.1)
  for (backend in c("RSQLite", "RPostgreSQL")) {
    table <- upload(connect(backend), data)
    expect_equal(rank_slope(fit_both(table, "linkage", quantiles = 3)), slope, tolerance = 1e-3)
    expect_equal(fit_both(table, "linkage", breaks = breaks)$joint, fixed$joint, tolerance = 1e-6)
  }
})

test_that("clusters, survey designs and stacked outcomes take errors on both sides", {
  skip_if_not_installed("survey")
  withr::local_seed(10)
  data <- cbind(draw_rows(both_population("linkage", truth), 3000), family = 1:3000)
  single <- rank_slope(fit_both(data, "linkage"))
  twice <- rbind(data, data)
  expect_equal(rank_slope(fit_both(twice, "linkage", cluster = family)), single, tolerance = 1e-3)
  design <- survey::svydesign(~family, weights = rep(1, 6000), data = twice)
  expect_equal(rank_slope(fit_both(design, "linkage")), single, tolerance = 1e-3)
  formulas <- list(a = y1 + y2 ~ x1 + x2, b = y1 + y2 ~ x1 + x2)
  expect_equal(rank_slope(fit_both(data, "linkage", formula = formulas)), single, tolerance = 1e-3)
})

test_that("the test of fit sees errors of the wrong kind in the parent", {
  withr::local_seed(11)
  joint <- true_joint(5, pull = 4)
  near <- proportions(exp(-1.5 * abs(outer(1:5, 1:5, `-`))), 1)
  population <- both_patterns(joint, list(near, near), both_errors("linkage", joint)$child)
  for (n in c(4000, 2e5)) {
    data <- draw_counts(population, n)
    expect_one_warning(
      fit_misclassification(
        y1 + y2 ~ x1 + x2, data, error_linkage(), counts = n, origin_error = error_linkage()
      ),
      "misfit"
    )
  }
  right <- expect_quiet(fit_misclassification(y1 + y2 ~ x1 + x2, data, error_linkage(), counts = n))
  expect_identical(anova(right)$Df[2], 5^4 - 1 - (24 + 2 + 40))
  expect_all(c("distinct_origins", "distinct_destinations") %in% diagnostics(right)$term)
})

test_that("a control that is written as a second parent is pointed out", {
  withr::local_seed(12)
  data <- transform(linked_records(5000), female = sample(2, 5000, TRUE))
  expect_one_warning(fit_misclassification(y1 + y2 ~ x + female, data), "agreement", "after `|`")
  data$region <- sample(c("North", "South"), 5000, TRUE)
  expect_refusal(fit_misclassification(y1 + y2 ~ x + region, data), "classes", "after `|`")
})

test_that("what is not identified or too large is refused, with a model that would work", {
  withr::local_seed(13)
  data <- draw_rows(both_population("linkage", truth), 500)
  refit <- function(formula, ...) quietly(fit_misclassification(formula, data, ...))
  expect_refusal(refit(y1 + y2 ~ x1, origin_error = error_linkage()), "model", "rate = 0.15")
  expect_refusal(refit(y1 + y2 ~ x1, origin_error = error_flexible()), "model", "not identified")
  expect_refusal(refit(y1 ~ x1 + x2, error_linkage()), "model", "take `origin_error`")
  expect_refusal(refit(y1 ~ x1 + x2, origin_error = error_dependent()), "unsupported", "jointly")
  expect_refusal(refit(y1 ~ x1 + x2, origin_error = list(error_linkage())), "argument", "has 2")
  expect_refusal(refit(y1 + y2 ~ x1, origin_error = diag(4)), "argument", "for 4 classes")
  expect_refusal(refit(y1 + y2 ~ x1, origin_error = matrix(1, 3, 3)), "argument", "sum to 1")
  expect_refusal(refit(y1 + y2 ~ x1, origin_error = 0.15), "argument", "error_linkage()")
  expect_refusal(refit(y1 ~ x1 + x1 + x1 + x1 + x1 + x1 + x1), "formula", "up to 6")
  data[1:2] <- list(factor(data$x1, 1:101), factor(data$x2, 1:101))
  expect_refusal(refit(y1 ~ x1 + x2), "size", "for every measure")
})
