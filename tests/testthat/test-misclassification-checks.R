shares <- c(0.3, 0.25, 0.2, 0.15, 0.1)
joint <- normal_joint(shares, 0.55)
false_links <- linkage_matrix(0.2, shares)
near_misses <- proportions(normal_joint(shares, 0.9), 1)

records_with <- function(n, errors, table = joint) {
  transform(draw_records(n, table, list(errors, errors)), w = stats::rexp(n), g = rep_len(1:20, n))
}

fit_linkage <- function(data, ..., formula = y1 + y2 ~ x, error = error_linkage()) {
  fit_misclassification(formula, data, error, starts = 1, ...)
}

check_of <- function(fit, terms = c("goodness_of_fit", "merged_fit")) {
  checks <- checks_frame(fit$checks)
  checks[checks$term %in% terms, ]
}

test_that("a rejected model warns, and prints the test that anova() gives", {
  set.seed(1)
  fit <- expect_one_warning(fit_linkage(records_with(7000, near_misses)), "misfit", "too high")
  expect_gt(rank_slope(fit)$conf.low, true_rank_slope(joint))
  expect_equal(check_of(fit)$value, anova(fit)$Chisq[2])
  expect_match(printed(fit), "Goodness of fit: FAILED \\(deviance [0-9,.]+ on 98 df, p < 0.0001")
  mixed <- expect_one_warning(
    fit_linkage(records_with(20000, near_misses), error = mixed_errors()), "misfit", "too low"
  )
  expect_lt(rank_slope(mixed)$conf.high, true_rank_slope(joint))
})

test_that("every kind of fit tests itself, and only the wrong model fails", {
  fits <- list(
    sparse = function(data) fit_linkage(data[1:600, ]),
    weights = function(data) fit_linkage(data, weights = w),
    clusters = function(data) fit_linkage(cbind(data, id = 1:4000)[rep(1:4000, 3), ], cluster = id),
    cells = function(data) {
      fit_linkage(data, formula = y1 + y2 ~ x | g, error = error_linkage(shared = TRUE))
    },
    missing = function(data) {
      data$y2[stats::runif(4000) < data$y1 / 6] <- NA
      fit_linkage(data, error = error_linkage(draw = shares))
    },
    stacked = function(data) fit_linkage(data, formula = list(y1 + y2 ~ x, y1 + y2 ~ I(x > 2))),
    bayes = function(data) fit_linkage(data, method = "bayes", draws = 20, warmup = 5, thin = 1),
    bootstrap = function(data) fit_linkage(data, replicates = 3)
  )
  set.seed(2)
  data <- lapply(list(false_links, near_misses), records_with, n = 4000)
  for (name in names(fits)) {
    expect_true(check_of(quietly(fits[[name]](data[[1]])))$holds, label = name)
    wrong <- with_warnings(fits[[name]](data[[2]]))
    expect_false(check_of(wrong$value)$holds, label = name)
    expect_identical(sum(names(wrong$warnings) == "misfit"), 1L + (name == "stacked"))
  }
})

test_that("the merged table's test has its size under weights and clusters", {
  set.seed(3)
  deviances <- replicate(25, {
    data <- cbind(records_with(3000, false_links), id = 1:3000)
    fits <- quietly(list(
      fit_linkage(data, weights = w), fit_linkage(data[rep(1:3000, 4), ], cluster = id)
    ))
    vapply(fits, function(fit) with(merged_test(fit), deviance / df), 0)
  })
  # Without the design effects these would be 2 and 4.
  expect_within(rowMeans(deviances), 0.97, 0.12)
})

test_that("the merged table is that of a sum over all patterns, for every kind of error model", {
  set.seed(4)
  data <- draw_records(900, joint, rep(list(false_links), 3))
  change <- drifting_matrix(5, 0.1)
  models <- list(
    list(error_linkage("by_class"), error_linkage(change = change), error_flexible()),
    list(error_dependent(), error_linkage())
  )
  for (errors in models) {
    fit <- fit_quietly(data, errors, formula = y1 + y2 + y3 ~ x, starts = 1)
    of_class <- c(1, 1, 2, 3, 3)
    merged <- function(report) t(rowsum(t(error_matrix(fit, report)), of_class))
    expect_equal(
      merged_pairs(fit, c(3, 2), of_class),
      merged(3)[, rep(1:3, 3)] * merged(2)[, rep(1:3, each = 3)], ignore_attr = TRUE
    )
  }
  both <- error_matrices(fit, 1)(1)
  expect_equal(
    merged_pairs(fit, 1:2, of_class),
    t(rowsum(t(both), as.vector(outer(of_class, 3 * (of_class - 1), `+`)))), ignore_attr = TRUE
  )
})

test_that("many classes are tested on a merged table", {
  set.seed(5)
  table <- true_joint(60)
  right <- records_with(30000, linkage_matrix(0.2, colSums(table)), table)
  fit <- quietly(fit_linkage(right))
  expect_identical(check_of(fit)[c("term", "holds")], data.frame(term = "merged_fit", holds = TRUE))
  expect_identical(utils::tail(diagnostics(fit)$term, 1), "merged_fit")
  expect_one_warning(fit_linkage(records_with(30000, drifting_matrix(60, 0.4), table)), "misfit")
  expect_match(misfit_advice(fit), "thin table")
})

test_that("a misfit that is significant but tiny is printed, and does not warn", {
  moved <- drifting_matrix(5, 0.03) %*% false_links
  data <- expand.grid(x = 1:5, y1 = 1:5, y2 = 1:5)
  data$n <- round(5e6 * rowSums(joint[data$x, ] * t(false_links)[data$y1, ] * t(moved)[data$y2, ]))
  fit <- expect_quiet(fit_linkage(data, counts = n))
  expect_lt(check_of(fit)$p.value, 1e-20)
  expect_match(printed(fit), "too small to matter")
  expect_within(rank_slope(fit)$estimate, true_rank_slope(joint), 0.002)
  expect_match(printed(quietly(fit_linkage(data, counts = n / sum(n)))), "not tested \\(shares")
})

test_that("weak identification warns only where the model rests on the origin", {
  set.seed(6)
  unrelated <- records_with(5000, false_links, normal_joint(shares, 0.02))
  fit <- expect_one_warning(fit_linkage(unrelated, error = mixed_errors()), "weak", "barely")
  expect_equal(
    check_of(fit, "identification")$value, stats::chisq.test(unrelated$x, unrelated$y1)$statistic,
    ignore_attr = TRUE
  )
  expect_quiet(fit_linkage(unrelated))
  twins <- true_joint(3)[, c(1, 2, 2)]
  expect_one_warning(
    fit_linkage(records_with(50000, drifting_matrix(3, 0.2), twins), error = error_flexible()),
    "weak", "classes \"2\" and \"3\" have much the same parents"
  )
})

test_that("dominance that has to be imposed on a large class warns", {
  set.seed(7)
  poor <- rbind(c(0.3, 0.55, 0.15), c(0.1, 0.8, 0.1), c(0.1, 0.1, 0.8))
  data <- draw_records(30000, true_joint(3), list(linkage_matrix(0.1, rep(1 / 3, 3)), poor))
  expect_one_warning(fit_linkage(data, error = mixed_errors()), "dominance", "for \"1\"")
  expect_quiet(fit_linkage(data, error = mixed_errors(), dominant = c(TRUE, FALSE)))
})

test_that("nuisance probabilities at zero are left to summary()", {
  set.seed(8)
  neighbours <- proportions(drifting_matrix(5, 0.3) * (abs(outer(1:5, 1:5, `-`)) < 2), 1)
  data <- draw_records(20000, joint, list(false_links, neighbours))
  fit <- expect_quiet(fit_misclassification(y1 + y2 ~ x, data, mixed_errors()))
  expect_gt(glance(fit)$boundary, 2)
  expect_no_match(printed(fit), "boundary")
  expect_match(printed(summary(fit)), "Note: [0-9]+ estimates are on the boundary")
})

test_that("a small sample warns, and so does its false-link rate of zero", {
  set.seed(9)
  expect_one_warning(fit_linkage(records_with(300, false_links)), "thin", "300 records for 26")
  perfect <- function(n) fit_linkage(transform(records_with(n, false_links), y1 = y2))
  expect_one_warning(perfect(1000), "boundary", "y1 and y2 is estimated at 0")
  large <- Filter(function(one) one$warn, quietly(perfect(5000))$notes)
  expect_identical(unname(note_kinds(large)), "copies")
})

test_that("diagnostics() gives the checks of any other fit", {
  fit <- fit_bounds(occupationalStatus, max_error = 0.2, shape = TRUE, replicates = 0)
  expect_identical(diagnostics(fit)$term, c("max_error", "shape"))
  expect_identical(diagnostics(fit)$holds, c(NA, TRUE))
  expect_identical(dim(diagnostics(mobility_table(occupationalStatus))), c(0L, 6L))
})

test_that("weights and clusters that change nothing leave the test of fit as it was", {
  set.seed(1)
  data <- linked_records(6000)
  test <- function(...) {
    quietly(fit_misclassification(y1 + y2 ~ x, data, error_linkage(), ...))$checks[[1]]
  }
  plain <- test()
  for (same in list(test(cluster = seq_len(6000)), test(weights = rep(c(0.99, 1.01), 3000)))) {
    expect_identical(same$df, plain$df)
    expect_relative(same$value, plain$value, 0.05)
  }
})
