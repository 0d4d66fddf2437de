# The user's names, arguments and environments.

data <- plain_records()
data$g <- factor(data$is_parent, labels = c("South", "North"))

test_that("a group may have the name of any of our columns", {
  results <- function(name) {
    formula <- stats::as.formula(paste0("y ~ x | `", name, "`"))
    table <- mobility_table(formula, replace(data, name, data["g"]))
    scores <- bin_outcomes(stats::reformulate(name, "amount"), replace(data, name, data["g"]), 1:2)
    binned <- mobility_table(stats::update(Formula::Formula(formula), amount ~ . | .), scores$data)
    rows <- list(
      compare_mobility(table), compare_mobility(table, measure = transitions),
      compare_mobility(table, measure = altham), mobility_indices(table, by_group = TRUE),
      score_slope(binned, 1:3, scores$scores, by_group = TRUE)
    )
    lapply(rows, function(one) unname(as.list(one)))
  }
  expected <- results("g")
  ours <- c(
    "lower", "upper", "estimate", "std.error", "conf.low", "term", "origin", "statistic", "p.value",
    "n", "pi", "parent", "score", "class", "df"
  )
  for (name in ours) {
    expect_equal(results(name), expected)
  }
})

test_that("a column may be called parent, pi or rank", {
  panel <- transform(data, parent = is_parent)
  fit <- quietly(fit_latent_ordinal(y ~ 1, panel, family, parent, draws = 10, warmup = 5))
  expect_identical(note_text(fit, "labels"), "")
  fit <- fit_odds_ratios(y ~ x | pi, transform(data, pi = amount), replicates = 0)
  expect_one_warning(predict(fit, data[1, ]), "newdata", "no column pi")
  fit <- fit_odds_ratios(y ~ x | sin(pi * amount), data, replicates = 0)
  expect_equal(predict(fit, transform(data, pi = 0), "prob"), predict(fit, type = "prob"))
  ranks <- occupation_ranks(amount ~ x | rank, transform(data, rank = g))
  expect_equal(ranks$rank, occupation_ranks(amount ~ x | g, data)$rank)
})

test_that("an argument that a method has no use for is named", {
  methods <- list(tidy, glance, coef, confint, summary, nobs, autoplot)
  for (estimator in estimators) {
    fit <- seeded_fit(estimator, data)
    for (method in methods) {
      expect_one_warning(method(fit, levl = 0.9), "unused", "`levl`")
    }
    expect_quiet(tidy(fit, conf.int = TRUE, conf.level = 0.9, exponentiate = FALSE))
  }
  for (estimator in estimators[c("misclassification", "odds_ratios", "latent_classes")]) {
    fit <- seeded_fit(estimator, data)
    expect_one_warning(predict(fit, new_data = data[1:2, ]), "unused", "`new_data`")
    expect_one_warning(vcov(fit, type = "HC1"), "unused", "`type`")
  }
  expect_one_warning(simulate(fit, size = 5), "unused", "`size`")
  expect_one_warning(tidy(fit, exponentiate = TRUE), "unused", "`exponentiate`")
})

test_that("tidy() gives odds ratios on request", {
  fit <- seeded_fit(estimators$odds_ratios, data)
  scaled <- c("estimate", "conf.low", "conf.high")
  expect_equal(tidy(fit, exponentiate = TRUE)[scaled], exp(tidy(fit)[scaled]))
})

# nolint start: object_usage_linter.
made_inside <- function(kind) {
  secret <- stats::runif(2e5)
  top <- 2
  cap <- function(x) pmin(as.integer(x), top)
  spread <- function(p) diag(1 - stats::plogis(p), top) + stats::plogis(p) / top
  set.seed(1)
  quietly(switch(kind,
    flexible = fit_misclassification(cap(y) + cap(y2) ~ x, data),
    custom = fit_misclassification(cap(y) + cap(y2) ~ x, data, error_custom(spread, 0)),
    called = do.call(fit_odds_ratios, list(y ~ cap(x) | poly(amount, top), data, replicates = 0)),
    odds_ratios = fit_odds_ratios(y ~ cap(x) | poly(amount, top), data, replicates = 0),
    latent_classes = fit_latent_classes(
      cap(y) + I(top * amount) ~ x + other, data, 2, replicates = 0
    ),
    bounds = do.call(fit_bounds, list(cap(y) ~ cap(x), data, 0.1, replicates = 0)),
    latent_ordinal = fit_latent_ordinal(
      cap(y) ~ I(top * amount), data, family, is_parent, draws = 10
    )
  ))
}
# nolint end

test_that("a fit made in a function predicts the same later, and saves nothing else of its frame", {
  kinds <- c("flexible", "custom", "called", "odds_ratios", "latent_classes")
  for (kind in c(kinds, "bounds", "latent_ordinal")) {
    saved <- serialize(made_inside(kind), NULL)
    expect_lt(length(saved), 8e5)
    if (kind %in% kinds) {
      fit <- unserialize(saved)
      top <- 3
      later <- expect_quiet(predict(fit, transform(data, top = 3), "prob"))
      expect_equal(later, predict(fit, type = "prob"))
    }
  }
})

test_that("a constant in the workspace is kept as it was", {
  withr::defer(rm("limit_of_test", envir = globalenv()))
  assign("limit_of_test", 2, globalenv())
  formula <- stats::as.formula("y ~ x | pmin(amount, limit_of_test)", globalenv())
  fit <- fit_odds_ratios(formula, data, replicates = 0)
  assign("limit_of_test", 0, globalenv())
  expect_equal(predict(fit, data, "prob"), predict(fit, type = "prob"))
})

test_that("predict() warns of a term that new data would change, and converts units", {
  fit <- function(formula) fit_odds_ratios(formula, data, replicates = 0)
  for (rows in list(1, 1:20)) {
    expect_one_warning(predict(fit(y ~ x | I(amount - mean(amount))), data[rows, ]), "newdata")
    expect_quiet(predict(fit(y ~ x | scale(amount) + factor(family %% 2) + log(w)), data[rows, ]))
  }
  data$gap <- as.difftime(7 * data$amount, units = "days")
  weeks <- transform(data, gap = as.difftime(amount, units = "weeks"))
  expect_equal(predict(fit(y ~ x | gap), weeks, "prob"), predict(fit(y ~ x | gap), type = "prob"))
})
