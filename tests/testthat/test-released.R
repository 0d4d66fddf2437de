# What releases have promised. A later one may add to it, and may take nothing away.

objects <- released_objects()

read_signatures <- function(file) {
  lines <- readLines(testthat::test_path("fixtures", file))
  functions <- lapply(paste(sub("^[^(]*", "function", lines), "NULL"), function(text) {
    eval(str2lang(text))
  })
  stats::setNames(functions, sub("[(].*", "", lines))
}

# Arguments before `...` keep their places. It, and those after it, need only stay.
expect_signature <- function(fn, released, name) {
  if (!is.function(fn)) {
    return(testthat::fail(paste(name, "is gone.")))
  }
  now <- vapply(formals(fn), deparse1, "")
  then <- vapply(formals(released), deparse1, "")
  placed <- cumsum(names(then) == "...") == 0
  kept <- c(now[seq_len(sum(placed))], now[names(then)[!placed]])
  testthat::expect_identical(kept, then[seq_along(then)], label = paste("The arguments of", name))
}

test_that("every export keeps its arguments, in their order and with their defaults", {
  released <- read_signatures("released-functions.txt")
  expect_gte(length(released), 72)
  exports <- mget(getNamespaceExports("truemobility"), asNamespace("truemobility"), inherits = TRUE)
  for (name in names(released)) {
    expect_signature(exports[[name]], released[[name]], name)
  }
  expect_identical(truemobility::autoplot, ggplot2::autoplot)
  expect_identical(truemobility::glance, generics::glance)
  expect_identical(truemobility::tidy, generics::tidy)
})

test_that("so does every method of a public generic", {
  released <- read_signatures("released-methods.txt")
  expect_gte(length(released), 67)
  for (name in names(released)) {
    expect_signature(registered_method(name), released[[name]], name)
  }
})

test_that("data sets and results keep their classes, and their columns or components in order", {
  released <- as.data.frame(read.dcf(test_path("fixtures", "released-results.dcf")))
  expect_gte(nrow(released), 135)
  for (row in split(released, seq_len(nrow(released)))) {
    set.seed(1)
    result <- quietly(eval(str2lang(row$Call), objects))
    classes <- strsplit(row$Class, ", ")[[1]]
    columns <- strsplit(row$Names, ", ")[[1]]
    expect_identical(intersect(class(result), classes), classes, label = row$Call)
    expect_identical(names(result)[seq_along(columns)], columns, label = row$Call)
  }
})

test_that("each kind of fit keeps its class and its documented fields", {
  documented <- list(
    table = list("table", c("joint", "cells")),
    ml = list("misclassification", c("joint", "observed", "search")),
    bayes = list("misclassification", c("joint", "observed", "search")),
    bounds = list("bounds", c("observed", "refuted")),
    logit = list("odds_ratios", NULL),
    classes = list("latent_classes", c("search", "entropy", "observed")),
    ordinal = list("latent_ordinal", c("mixing", "cuts"))
  )
  for (name in names(documented)) {
    fit <- objects[[name]]
    classes <- c(paste0("truemobility_", documented[[name]][[1]]), "truemobility")
    fields <- c("format_version", documented[[name]][[2]])
    expect_type(fit, "list")
    expect_identical(intersect(class(fit), classes), classes, label = name)
    expect_identical(intersect(fields, names(fit)), fields, label = name)
    if ("observed" %in% fields) expect_s3_class(fit[["observed"]], "truemobility_table")
  }
  for (fit in list(objects$groups, objects$grouped_ml)) {
    expect_identical(dim(fit[["joint"]]), c(5L, 5L, nlevels(objects$census$region)))
    expect_equal(sum(fit[["joint"]]), 1)
  }
  expect_length(objects$classes[["entropy"]], 2)
  expect_named(objects$ordinal[["cuts"]], c("parent", "child"))
  expect_length(quietly(mobility_table(y ~ x, data.frame(x = c(1, 2, NA), y = 1)))[["notes"]], 1)
})

test_that("other results keep their classes", {
  ml <- objects$ml
  models <- list(error_flexible(), error_linkage(), error_dependent(), error_custom(identity, 0))
  for (model in models) {
    expect_s3_class(model, "truemobility_error_model")
  }
  expect_s3_class(joint_custom(identity, 0), "truemobility_joint_model")
  expect_s3_class(quietly(summary(ml)), "truemobility_summary")
  expect_s3_class(quietly(confidence_sets(ml)), "truemobility_misclassification")
  expect_s3_class(standardise_table(ml), "truemobility_misclassification")
  expect_s3_class(standardise_table(objects$table), "truemobility_table")
  expect_s3_class(posterior::as_draws(objects$bayes), "draws_array")
  expect_s3_class(quietly(autoplot(ml)), "ggplot")
  expect_s3_class(logLik(ml), "logLik")
  expect_true(is.matrix(objects$script[["posterior_eta"]]))
  expect_s3_class(predict(ml), "factor")
  expect_identical(dim(predict(ml, type = "prob")), c(nrow(objects$census), 5L))
  expect_identical(dim(transition_matrix(ml)), c(5L, 5L))
  expect_identical(dim(error_matrix(ml)), c(5L, 5L))
  expect_length(transition_matrix(objects$groups, by_group = TRUE), nrow(objects$groups$cells))
})

# The call must signal a condition of this `family` and `kind`, among any others.
expect_signal <- function(code, family, kind) {
  seen <- list()
  keep <- function(condition) seen <<- c(seen, list(class(condition)))
  set.seed(1)
  run <- function() {
    suppressMessages(suppressWarnings(
      withCallingHandlers(eval(code, new.env(parent = objects)), condition = keep)
    ))
  }
  if (family == "error") tryCatch(run(), error = identity) else run()
  wanted <- c(paste0("truemobility_", family, c(paste0("_", kind), "")), family)
  testthat::expect(
    any(vapply(seen, function(classes) all(wanted %in% classes), NA)),
    paste0("Expected ", wanted[1], ", and saw: ", toString(vapply(seen, `[`, "", 1)))
  )
}

expect_signals <- function(family, ...) {
  calls <- rlang::enexprs(...)
  for (kind in names(calls)) {
    expect_signal(calls[[kind]], family, kind)
  }
}

# The kinds `memory`, `worker` and `internal` need a memory cap, a dead worker and a damaged fit.
# test-limits.R, test-workers.R and test-core.R raise them.
test_that("errors keep their classes", {
  expect_signals(
    "error",
    argument = rank_slope(table, level = 2),
    formula = mobility_table(~father, census),
    column = mobility_table(son ~ father, census),
    classes = predict(ml, data.frame(father = "king", son_1940 = "king", son_1930 = "king")),
    order = rank_slope(mobility_table(y ~ x, data.frame(x = c("a", "b"), y = c("a", "b")))),
    data = mobility_table(son_1940 ~ father, census[0, ]),
    size = fit_bounds(diag(21), max_error = 0.1),
    model = fit_misclassification(twice, census, error_linkage(0)),
    identification = fit_latent_ordinal(
      health ~ 1, simulated_health, paste(family, generation), generation == "parent"
    ),
    unsupported = vcov(bounds),
    format = rank_slope(replace(table, "format_version", 1000L))
  )
})

test_that("warnings keep their classes", {
  expect_signals(
    "warning",
    dropped = mobility_table(y ~ x, data.frame(x = c(1, 2, NA), y = 1)),
    labels = mobility_table(y ~ x, data.frame(x = c("Farmer", "farmer "), y = 1)),
    clusters = mobility_table(son_1940 ~ father, census, cluster = region),
    convergence = fit_misclassification(twice, census, starts = 1, max_iterations = 1),
    starts = fit_misclassification(twice, census[1:60, ], starts = 20),
    boundary = fit_odds_ratios(son_1940 ~ father, census[1:20, ], replicates = 0),
    identification = fit_misclassification(
      y + z ~ x, expand.grid(x = 1:2, y = 1:2, z = 1:2), error_dependent(), counts = 9 + (y == z)
    ),
    thin = prepared(census[1:40, ], controls = "region"),
    weights = prepared(cbind(census, w = 2), weights = "w"),
    refuted = fit_bounds(100 - diag(90, 3), max_error = 0.001, shape = TRUE, replicates = 0),
    collinear = fit_odds_ratios(
      son_1940 ~ father | region + copy, transform(census, copy = region), replicates = 0
    ),
    dependent = compare_mobility(table, table),
    spike = fit_latent_classes(
      pmin(son_income, median(son_income)) ~ father_income, simulated_pairs, 2,
      starts = 2, replicates = 0
    ),
    empty = fit_latent_ordinal(
      factor(health, c(levels(health), "dead")) ~ 1, subset(simulated_health, family <= 30), family,
      generation == "parent", draws = 20, warmup = 5, thin = 1
    ),
    ratio = share_explained(ordinal, fit_latent_ordinal(
      sample(health) ~ 1, subset(simulated_health, family <= 30), family, generation == "parent",
      draws = 100, warmup = 20, thin = 1
    )),
    replicates = fit_misclassification(
      twice, census, error_linkage(), starts = 1, replicates = 5, max_iterations = 1
    )
  )
})

test_that("messages keep their classes", {
  expect_signals(
    "message",
    shares = mobility_table(proportions(occupationalStatus)),
    totals = mobility_table(stats::addmargins(occupationalStatus)),
    ties = mobility_table(y ~ x, data.frame(x = pmax(1:100, 45), y = 1:100), quantiles = 3),
    empty = mobility_table(son_1940 ~ father, subset(simulated_census, father != "clerical")),
    indices = mobility_indices(mobility_table(occupationalStatus[1:3, ])),
    search = rank_slope(bounds),
    partial = fit_misclassification(
      twice, transform(census, son_1930 = replace(son_1930, 1, NA)), error_linkage(), starts = 1
    ),
    order = mobility_table(y ~ x, data.frame(x = factor(1:2), y = factor(1:2, 2:1))),
    few = fit_latent_classes(
      son_income + as.integer(son_job) ~ father_income, simulated_pairs, 2,
      starts = 1, replicates = 0
    ),
    prior = fit_misclassification(
      twice, census, error_custom(function(p) diag(1 - plogis(p), 5) + plogis(p) / 5, 0), "bayes",
      starts = 1, draws = 10, warmup = 0, thin = 1
    ),
    rounded = misclassifyr(
      transform(tabs[[1]], n = n + 0.25), 3, 3, 1:3, 1:3, 1:3,
      makeplots = FALSE, bayesian = TRUE, n_mcmc_draws = 20, n_burnin = 5
    )
  )
})

test_that("so do the conditions that need another package", {
  for (package in c("dbplyr", "glmnet", "RSQLite", "survey")) skip_if_not_installed(package)
  expect_signals("error", database = mobility_table(
    y ~ no_such(x), dbplyr::memdb_frame(x = 1:4, y = 1:4), breaks = 2
  ))
  expect_signals("warning", overlap = selection_weights(
    linked ~ age + status, transform(men, linked = status + rnorm(3000, sd = 0.2) > 0)
  ))
  expect_signals(
    "message",
    calibrated = mobility_table(son_1940 ~ father, survey::postStratify(
      survey::svydesign(~1, weights = ~1, data = census), ~region, xtabs(~region, census)
    )),
    negative = mobility_table(son_1940 ~ father, survey::svrepdesign(
      data = census, weights = rep(1, nrow(census)), type = "bootstrap",
      repweights = matrix(runif(4 * nrow(census), -0.1, 2), ncol = 4)
    ))
  )
})

test_that("the fits that the release saved are never written again", {
  checksum <- function(file) unname(tools::md5sum(test_path("fixtures", file)))
  expect_identical(checksum("format-1.rds"), "6213f58c2371f830141a4e9c2c5184b6")
  expect_identical(checksum("format-1-results.rds"), "9700a0e94d57f17da7c4ff6913f81e98")
})
