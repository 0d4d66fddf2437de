skip_if_not_installed("survey")

# California's schools, as the survey package has them, with their scores in two years as classes.
school_designs <- function() {
  api <- new.env()
  utils::data("api", package = "survey", envir = api)
  schools <- eapply(api, function(data) {
    cbind(data, x = cut(data$api99, c(0, 560, 680, 999)), y = cut(data$api00, c(0, 600, 720, 999)))
  })
  design <- function(data, ...) survey::svydesign(..., data = schools[[data]])
  strata <- design("apistrat", ~1, strata = ~stype, weights = ~pw, fpc = ~fpc)
  nested <- design("apistrat", ~dnum, strata = ~stype, weights = ~pw, nest = TRUE)
  clusters <- design("apiclus1", ~dnum, weights = ~pw)
  paired <- design("apistrat", ~1, strata = ~ rep(1:100, each = 2), weights = ~pw)
  set.seed(1)
  list(
    strata = strata, nested = nested, clusters = clusters,
    stages = design("apiclus2", ~ dnum + snum, fpc = ~ fpc1 + fpc2),
    domain = nested[schools$apistrat$meals > 20, ], jackknife = survey::as.svrepdesign(strata),
    fay = survey::as.svrepdesign(paired, "Fay", fay.rho = 0.3),
    bootstrap = survey::as.svrepdesign(nested, "subbootstrap", replicates = 40, mse = TRUE)
  )
}

stratified <- function(data = plain_records(1500)) {
  data$stratum <- data$family %% 30
  survey::svydesign(~family, strata = ~stratum, weights = ~w, data = data)
}

test_that("observed tables have the survey package's standard errors", {
  for (design in school_designs()) {
    table <- quietly(mobility_table(y ~ x, design))
    theirs <- survey::svyby(~y, ~x, design, survey::svymean)
    expect_equal(transitions(table)$estimate, as.vector(t(as.matrix(theirs[2:4]))))
    expect_equal(transitions(table)$std.error, as.vector(t(as.matrix(survey::SE(theirs)))))
    line <- survey::svyglm(as.integer(y) ~ as.integer(x), design)
    slope <- score_slope(table, 1:3, 1:3)
    expect_equal(slope$std.error[1], unname(survey::SE(line))[2], tolerance = 1e-6)
    reach <- stats::qt(0.975, survey::degf(design)) * slope$std.error
    expect_equal(slope$conf.low, slope$estimate - reach)
    expect_match(printed(table), "sampling units in|replicate weights")
  }
})

test_that("dropped rows leave a domain, and groups share their clusters", {
  design <- school_designs()$nested
  design$variables$y[design$variables$dnum %% 3 == 0] <- NA
  table <- quietly(mobility_table(y ~ x | awards, design))
  theirs <- survey::svyby(
    ~ as.double(
      as.integer(x) == as.integer(y)
    ), ~awards, subset(design, !is.na(y)), survey::svymean, covmat = TRUE
  )
  ours <- quietly(compare_mobility(table, measure = function(x, ...) {
    custom_measure(x, function(joint) sum(diag(joint)), ...)
  }))
  expect_equal(ours$std.error, unname(survey::SE(survey::svycontrast(theirs, c(-1, 1))))[1])
})

test_that("a stratum with one unit follows the survey package's option", {
  data <- plain_records()
  design <- survey::svydesign(~family, strata = ~ pmin(family, 3), weights = ~w, data = data)
  expect_refusal(mobility_table(y ~ x, design), "data", "Stratum \"1\" has only one")
  for (remedy in c("certainty", "adjust", "average")) {
    withr::local_options(survey.lonely.psu = remedy)
    theirs <- survey::svymean(~y, subset(design, x == "lo"))
    ours <- transitions(mobility_table(y ~ x, design))$std.error[1:3]
    expect_equal(ours, unname(survey::SE(theirs)), tolerance = 0.01)
  }
})

test_that("a design without strata is weights and clusters, in every estimator", {
  data <- plain_records(1500)
  design <- survey::svydesign(~family, weights = ~w, data = data)
  for (name in c("table", "misclassification", "odds_ratios")) {
    expected <- tidy(seeded_fit(estimators[[name]], data, weights = w, cluster = family))
    expect_equal(tidy(seeded_fit(estimators[[name]], design)), expected, tolerance = 1e-6)
  }
  stacked <- list(y + y2 ~ x, y + y2 ~ is_parent)
  fit <- function(...) {
    false_link_rate(quietly(fit_misclassification(stacked, ..., error_linkage())))
  }
  expect_equal(fit(design), fit(data, weights = w, cluster = family), tolerance = 1e-6)
})

test_that("the logit's standard errors are svyglm's", {
  design <- stratified(transform(plain_records(1500), y = y == "hi"))
  theirs <- survey::svyglm(
    y ~ x + amount, design, family = stats::quasibinomial(), control = list(epsilon = 1e-14)
  )
  ours <- tidy(fit_odds_ratios(y ~ x | amount, design))
  expect_equal(ours$std.error, unname(survey::SE(theirs)), tolerance = 1e-6)
  # With two units in each stratum, half-samples give the variance of a total exactly.
  halves <- survey::as.svrepdesign(design, "BRR")
  expect_equal(tidy(fit_odds_ratios(y ~ x | amount, halves)), ours, tolerance = 1e-6)
})

test_that("fits are refitted under each replicate weight", {
  design <- stratified()
  fay <- survey::as.svrepdesign(design, "Fay", fay.rho = 0.5)
  fits <- list(
    function(data, ...) fit_misclassification(y + y2 ~ x, data, error_linkage(), ...),
    function(data, ...) fit_latent_classes(y + y2 + amount ~ x + other, data, 3, 4, ...)
  )
  for (fit in fits) {
    slope <- function(...) rank_slope(seeded_fit(fit, ...))
    theirs <- survey::withReplicates(fay, function(weights, data) {
      slope(data, weights = !!weights, replicates = 0)$estimate
    })
    expect_equal(slope(fay)$std.error, unname(survey::SE(theirs)), tolerance = 1e-4)
    expect_relative(slope(design)$std.error, slope(fay)$std.error, 0.15)
    expect_refusal(posterior::as_draws(seeded_fit(fit, fay)), "unsupported", "no draws")
  }
})

test_that("resampling keeps to the strata", {
  # The strata differ so much that ignoring them would inflate the standard errors.
  set.seed(3)
  data <- data.frame(family = rep(1:200, each = 10), x = sample(2, 2000, TRUE))
  data$stratum <- data$family %% 4
  data$y <- stats::rbinom(2000, 1, c(0.05, 0.1, 0.9, 0.95)[data$stratum + 1]) + 1
  design <- survey::svydesign(~family, strata = ~stratum, fpc = rep(100, 2000), data = data)
  expected <- transitions(mobility_table(y ~ x, design))$std.error
  widths <- function(...) {
    rows <- transitions(fit_bounds(..., max_error = 0, replicates = 2000))
    (rows$conf.high - rows$conf.low) / 2 / stats::qnorm(0.975)
  }
  for (form in list(design, survey::as.svrepdesign(design))) {
    expect_relative(widths(y ~ x, form), expected, 0.05)
    expect_relative(widths(mobility_table(y ~ x, form)), expected, 0.05)
  }
  expect_gt(min(widths(y ~ x, data, cluster = family) / expected), 2)
})

test_that("quantile cuts move with the design", {
  design <- stratified()
  halves <- survey::as.svrepdesign(design, "Fay", fay.rho = 0.95)
  errors <- function(form) {
    transitions(mobility_table(amount ~ other, form, quantiles = 3))$std.error
  }
  expect_equal(errors(halves), errors(design), tolerance = 0.01)
  expect_all(is.finite(as.matrix(transitions(fit_bounds(amount ~ other, design, 0.1, 3))[3:6])))
})

test_that("what a design cannot do is said", {
  design <- stratified()
  expect_refusal(mobility_table(y ~ x, design, weights = w), "argument", "leave out `weights`")
  expect_refusal(estimators$latent_ordinal(design), "unsupported", "$variables")
  phases <- survey::twophase(list(~1, ~1), subset = ~is_parent, data = plain_records())
  expect_refusal(mobility_table(y ~ x, phases), "unsupported", "two-phase")
  raked <- survey::postStratify(design, ~is_parent, data.frame(is_parent = c(FALSE, TRUE), n = 900))
  expect_message(mobility_table(y ~ x, raked), "calibrated weights as fixed")
})
