# The order of classes, and scales of which one generation lacks a part.

data <- plain_records()
sorted <- with_classes(data, function(x) factor(c("poor", "average", "rich")[x]))

test_that("an alphabetical order is shown wherever order matters, and nowhere else", {
  shown <- "\"average\", \"poor\" and \"rich\""
  for (estimator in estimators[c("table", "misclassification", "bounds", "odds_ratios")]) {
    fit <- seeded_fit(estimator, sorted)
    expect_one_warning(rank_slope(fit), "alphabetical", shown)
    expect_one_warning(mobility_indices(fit, "bartholomew"), "alphabetical", shown)
    expect_one_warning(score_slope(fit, 1:3, c(poor = 1, average = 2, rich = 3)), "alphabetical")
    expect_quiet(mobility_indices(fit, "shorrocks"))
    expect_quiet(transitions(fit))
  }
  expect_match(
    printed(expect_quiet(mobility_table(y ~ x, sorted))), "Warning: The classes of x and y"
  )
  expect_one_warning(estimators$latent_ordinal(sorted), "alphabetical", shown)
  expect_one_warning(estimators$bounds(sorted, shape = TRUE), "alphabetical", shown)
  expect_one_warning(rank_slope(mobility_table(table(sorted[c("x", "y")]))), "alphabetical", shown)
  categorical <- quote(fit_latent_classes(y + y2 ~ x, sorted, 2, starts = 1, replicates = 0))
  expect_match(note_text(quietly(eval(categorical)), "alphabetical"), shown)
})

test_that("labels that show their own order, or a declared order, bring no warning", {
  slope <- function(labels, make = factor) {
    rank_slope(mobility_table(y ~ x, with_classes(data, function(x) make(labels[x]))))
  }
  sound <- list(
    c("Q1", "Q2", "Q3"), c("A", "B", "C"), c("I", "II", "III"), c("1_farm", "2_clerk", "3_lawyer"),
    c("lower", "middle", "upper"), c("(0,5]", "(5,20]", "(5,20]"),
    c("manual", "manual", "white collar")
  )
  for (labels in sound) {
    expect_quiet(slope(labels))
  }
  expect_quiet(slope(c("apprentice", "journeyman", "master"), ordered))
  for (labels in list(c("D1", "D2", "D10"), c("low", "middle", "high"), c("5", "10", "15"))) {
    expect_named(with_warnings(slope(labels, ordered))$warnings, rep("alphabetical", 2))
  }
})

codes <- with_classes(data, function(x) as.integer(x) + (x != "lo"))
codes$x <- replace(codes$x, 1:80, 2L)

test_that("a code that one generation lacks keeps the distances and the diagonal right", {
  for (form in list(codes, with_classes(codes, factor), transform(codes, x = y, y = x, y2 = x))) {
    numbers <- lapply(form[c("x", "y")], function(x) as.double(as.character(x)))
    table <- quietly(mobility_table(y ~ x, form))
    expect_identical(unname(dimnames(table$joint)[1:2]), rep(list(as.character(1:4)), 2))
    rows <- mobility_indices(table, "bartholomew")
    distance <- mean(abs(numbers$x - numbers$y))
    expect_equal(
      rows$estimate[match(c("bartholomew", "bartholomew_b1"), rows$term)], distance / c(1, 3)
    )
    expect_equal(summary(table)$headline$estimate[2], mean(numbers$x == numbers$y))
  }
  lowest <- quietly(mobility_table(pmax(y, 3) ~ x, codes))
  expect_identical(ncol(lowest$joint), 4L)
  for (estimator in estimators[c("misclassification", "bounds", "odds_ratios")]) {
    expect_identical(dim(seeded_fit(estimator, codes)$joint)[1:2], c(4L, 4L))
  }
})

test_that("what worked on the classes that occur still gives the same", {
  apart <- transform(codes, y = factor(y, labels = c("A", "B", "C")))
  for (formula in c(y ~ x, x ~ y)) {
    tables <- lapply(list(codes, apart), function(form) quietly(mobility_table(formula, form)))
    sizes <- dim(tables[[2]]$joint)
    measures <- list(
      altham, function(x) odds_ratios(x)[-(1:4)], function(x) mobility_indices(x, "anderson"),
      function(x) score_slope(x, seq_len(sizes[1])^2, seq_len(sizes[2])),
      function(x) rank_slope(standardise_table(x))
    )
    for (measure in measures) {
      expect_equal(measure(tables[[1]]), measure(tables[[2]]))
    }
  }
  known <- error_linkage(draw = c(1, 1, 1))
  fit <- expect_one_warning(fit_misclassification(y + y2 ~ x, codes, known), "scale", "\"2\"")
  expect_identical(ncol(fit$joint), 3L)
})

test_that("different scales stay apart, and one that may be the same is warned of", {
  expect_identical(dim(mobility_table(y ~ I(10 * x), codes)$joint)[1:2], c(4L, 3L))
  shorter <- mobility_table(pmin(x, 3) ~ x, codes)
  expect_one_warning(mobility_indices(shorter, "bartholomew"), "scale", "code 4")
})

test_that("a subset of a calibrated design loses its other rows' classes", {
  skip_if_not_installed("survey")
  design <- survey::postStratify(
    survey::svydesign(~1, weights = ~w, data = codes), ~x, data.frame(x = 1:4, Freq = 1e4)
  )
  table <- mobility_table(y ~ x, subset(design, x < 4 & y < 4)) |> quietly()
  expect_identical(dim(table$joint)[1:2], c(3L, 3L))
  expect_equal(nobs(table), sum(codes$x < 4 & codes$y < 4))
})

test_that("codes that are one apart are warned of, however they are read", {
  plain <- with_classes(data, as.integer)
  from_0 <- expect_one_warning(mobility_table(I(y - 1) ~ x, plain), "scale", "same order")
  expect_equal(unname(from_0$joint), unname(mobility_table(y ~ x, plain)$joint))
  shifted <- expect_one_warning(mobility_table(I(y + 1) ~ x, plain), "scale", "one scale")
  expect_identical(dim(shifted$joint), c(4L, 4L, 1L))
})
