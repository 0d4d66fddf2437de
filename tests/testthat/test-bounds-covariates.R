# A population that obeys every restriction, with as many errors as the assumptions allow. Its
# origins differ by cell, so that P(x) is not P(x | origin).
restricted_population <- function(classes, options) {
  cells <- expand.grid(age = 1:3, education = 1:2, panel = 1:2)
  sizes <- function(values) matrix(stats::rexp(3 * classes) + 0.3, classes)[, values]
  origins <- sizes(cells$age) * sizes(cells$education)
  true <- lapply(
    1:12, function(cell) origins[, cell] * shaped_matrix(classes, cells$education[cell] - 1)
  )
  observed <- lapply(1:12, function(cell) {
    share <- sum(true[[cell]]) / sum(origins[, 1:6])
    # Without independence, one cell in each panel takes all of the errors.
    cap <- options$max_error * if (options$independent) 1 else (cell %% 6 == 1) / share
    # An upward report is a downward correction, so the classes are reversed.
    flip <- function(x) x[classes:1, classes:1]
    programme <- flow_programme(
      flip(true[[cell]]), cap, options$errors, options$direction, options$margins
    )
    flip(flow_vertex(programme, matrix(stats::rnorm(classes^2), classes))) * sum(true[[cell]])
  })
  data <- merge(expand.grid(before = seq_len(classes), after = seq_len(classes)), cells)
  list(data = cbind(data, n = 1e4 * pmax(unlist(observed), 0)), truth = Reduce(`+`, true),
       cells = cells, true = true)
}

test_that("the truth is inside for every set of assumptions, and covariates never widen", {
  skip_if_not_installed("lpSolve")
  set.seed(1)
  sets <- expand.grid(
    errors = c("arbitrary", "uniform"), kind = 1:3, independent = c(TRUE, FALSE),
    stringsAsFactors = FALSE
  )
  restrictions <- list(shape = TRUE, level_set = ~age, monotone = ~education, stationary = ~panel)
  gains <- 0
  for (set in split(sets, seq_len(nrow(sets)))) {
    options <- list(
      max_error = stats::runif(1, 0.02, 0.15), errors = set$errors, independent = set$independent,
      direction = c("any", "any", "upward")[set$kind],
      margins = c("fixed", "free", "free")[set$kind]
    )
    population <- restricted_population(sample(2:4, 1), options)
    truth <- proportions(population$truth, 1)
    fit_with <- function(used) {
      do.call(
        bounds_of,
        c(
          list(after ~ before, population$data, counts = "n", replicates = 0), options,
          restrictions[used]
        )
      )
    }
    plain <- transition_matrix(fit_with(FALSE))
    for (number in 1:15) {
      fit <- fit_with(bitwAnd(number, 2^(0:3)) > 0)
      ends <- transition_matrix(fit)
      expect_length(fit$refuted, 0)
      expect_gt(min(truth - ends$lower, ends$upper - truth), -1e-8)
      expect_gt(min(ends$lower - plain$lower, plain$upper - ends$upper), -1e-8)
      gains <- gains + (number > 1 && max(ends$lower - plain$lower) > 0.01)
    }
    in_cells <- transition_matrix(fit, by_group = TRUE)
    cells <- population$cells
    keys <- lapply(list(fit$cells[names(cells)], cells), do.call, what = paste)
    own <- match(keys[[1]], keys[[2]])
    room <- Map(function(ends, true) {
      min(proportions(true, 1) - ends$lower, ends$upper - proportions(true, 1))
    }, in_cells, population$true[own])
    expect_gt(min(unlist(room), na.rm = TRUE), -1e-8)
    slope <- quietly(rank_slope(fit))
    true_slope <- rank_slope(quietly(mobility_table(population$truth)))$estimate
    expect_true(slope$lower <= true_slope + 1e-8 && true_slope <= slope$upper + 1e-8)
  }
  expect_gt(gains, 60)
})

two_cells <- function(first, second) {
  cbind(expand.grid(before = 1:2, after = 1:2, group = 1:2), n = c(first, second))
}

test_that("the published restrictions match a calculation by hand", {
  data <- two_cells(c(300, 100, 200, 400), c(1050, 200, 450, 1300))
  staying <- function(..., max_error = 0.05) {
    ends <- plug_in(after ~ before, data, max_error, counts = n, method = "published", ...)
    c(ends$lower[1, 1], ends$upper[1, 1])
  }
  # Each cell alone gives 0.6 and 0.7, give or take 0.1. Their shares are 1/4 and 3/4.
  expect_equal(staying(level_set = ~group, independent = TRUE), c(0.6, 0.7))
  expect_equal(staying(stationary = ~group), c(0.6, 0.7))
  # Without independence the cells give 0.7, give or take 0.1 / 0.75. The pooled table says more.
  expect_equal(staying(level_set = ~group), 0.675 + c(-0.1, 0.1))
  expect_equal(staying(monotone = ~group, independent = TRUE), c(0.6, 0.7))
  # In the order that the cells do obey, their bounds are only averaged.
  expect_equal(staying(monotone = ~ I(-group), independent = TRUE), c(0.575, 0.775))
  expect_equal(staying(level_set = ~group, independent = TRUE, margins = "fixed"), c(0.65, 0.65))

  data <- cbind(expand.grid(before = 1:2, after = 1:2, group = 1:3), n = c(
    300, 100, 200, 400, 325, 100, 175, 400, 350, 100, 150, 400
  ))
  expect_equal(staying(level_set = ~group, independent = TRUE), c(1.75, 2.15) / 3)
  expect_equal(staying(level_set = ~group, independent = TRUE, window = Inf), c(0.6, 0.7))
})

test_that("each cell's bounds are those of equation 9 and Proposition 8", {
  data <- cbind(expand.grid(before = 1:2, after = 1:2, group = 1:3), n = c(
    350, 100, 150, 400, 300, 100, 200, 400, 325, 100, 175, 400
  ))
  for (method in c("lp", "published")) {
    staying <- function(...) {
      fit <- bounds_of(after ~ before, data, 0.05, counts = n, method = method, replicates = 0, ...)
      rows <- subset(transitions(fit, by_group = TRUE), origin == 1 & destination == 1)
      expect_equal(rows$group, 1:3)
      c(rows$lower, rows$upper)
    }
    # Alone, the cells give 0.7, 0.6 and 0.65, give or take 0.1.
    expect_equal(staying(level_set = ~group, independent = TRUE), c(6, 6, 5.5, 7, 7, 7) / 10)
    expect_equal(staying(monotone = ~group, independent = TRUE), c(6, 5.5, 5.5, 8, 7, 7) / 10)
    expect_equal(staying(stationary = ~group), rep(c(0.6, 0.7), each = 3))
    expect_equal(staying(level_set = ~group), c(4, 4, 3.5, 9, 9, 9) / 10)
  }
})

test_that("any measure of a cell has an interval, and is that of its own fit if nothing binds", {
  set.seed(3)
  data <- two_cells(c(300, 100, 200, 400), c(750, 200, 750, 1300))
  fit <- bounds_of(
    after ~ before, data, 0.05, counts = n, margins = "fixed", monotone = ~group, independent = TRUE
  )
  alone <- bounds_of(after ~ before, data[1:4, ], 0.05, counts = n, margins = "fixed")
  slopes <- rank_slope(fit, by_group = TRUE)
  expect_equal(slopes$upper[1], rank_slope(alone)$upper, tolerance = 0.01)
  indices <- mobility_indices(fit, by_group = TRUE)
  expect_equal(nrow(indices), 2 * nrow(mobility_indices(fit)))
  for (rows in list(slopes, indices)) {
    expect_all(with(rows, conf.low < lower & lower < upper & upper < conf.high))
  }
  expect_equal(transitions(alone, by_group = TRUE), transitions(alone))
})

test_that("a further assumption never widens the published bounds", {
  assumptions <- list(
    errors = "uniform", shape = TRUE, level_set = ~age, monotone = ~school, independent = TRUE
  )
  gss <- real_data("gss_income_two_period.csv")
  gss <- transform(
    gss[!is.na(gss$age + gss$educ), ], school = cut(educ, c(-1, 12, 15, 20)), age = cut(age, 4)
  )
  ends <- lapply(0:31, function(number) {
    transition_matrix(do.call(bounds_of, c(
      list(income_2 ~ income_1, gss, 0.2, quantiles = 3, method = "published", replicates = 0),
      assumptions[bitwAnd(number, 2^(0:4)) > 0]
    )))
  })
  for (number in 0:31) {
    widening <- vapply(ends[1 + bitwOr(number, 2^(0:4))], function(more) {
      max(ends[[1 + number]]$lower - more$lower, more$upper - ends[[1 + number]]$upper)
    }, 0)
    expect_lt(max(widening), 1e-9)
  }
  expect_gt(max(ends[[2]]$upper - ends[[32]]$upper), 0.05)
})

test_that("refuted restrictions are named, and left out", {
  data <- two_cells(c(300, 100, 200, 400), c(1350, 200, 150, 1300))
  plain <- plug_in(after ~ before, data, 0.02, counts = n)
  for (role in c("level_set", "monotone", "stationary")) {
    call <- c(
      list(after ~ before, data, 0.02, counts = "n", independent = TRUE, replicates = 0),
      stats::setNames(list(~group), role)
    )
    expect_warning(fit <- do.call(fit_bounds, call), class = "truemobility_warning_refuted")
    expect_identical(fit$refuted, role)
    expect_match(
      printed(fit), "1 -> 1 must be higher where group = 2 than it can be where group = 1"
    )
    expect_equal(transition_matrix(fit), plain)
    expect_one_warning(do.call(fit_bounds, c(call, method = "published")), "refuted", "left out in")
  }
  expect_warning(
    fit_bounds(matrix(c(20, 180, 180, 20), 2), max_error = 0.05, shape = TRUE), "`shape`"
  )
})

test_that("real incomes, with ties and weights, give the observed matrix at a cap of 0", {
  gss <- real_data("gss_income_two_period.csv")
  gss <- transform(gss[!is.na(gss$weight + gss$educ), ], school = cut(educ, c(-1, 12, 15, 20)))
  fit_gss <- function(...) {
    bounds_of(income_2 ~ income_1, gss, quantiles = 3, weights = weight, ...)
  }
  observed <- transition_matrix(
    quietly(mobility_table(income_2 ~ income_1, gss, quantiles = 3, weights = weight))
  )
  expect_equal(transition_matrix(fit_gss(max_error = 0, monotone = ~school))$lower, observed)
  published <- fit_gss(max_error = 0, level_set = ~school, method = "published")
  expect_gt(max(abs(transition_matrix(published)$lower - observed)), 0.03)
  set.seed(2)
  restricted <- tidy(fit_gss(max_error = 0.2, monotone = ~school, independent = TRUE))
  set.seed(2)
  expect_all(with(restricted, conf.low <= lower & lower < upper & upper <= conf.high))
  expect_gt(min(restricted$lower - tidy(fit_gss(max_error = 0.2))$lower), -0.005)

  sipp <- real_data("sipp1996_income.csv.gz")
  fit <- bounds_of(income_w12 ~ income_w1, sipp, 0, quantiles = 5, weights = weight)
  table <- transitions(mobility_table(fit))
  expect_equal(tidy(fit)$lower, table$estimate)
  expect_within(mean((tidy(fit)$conf.high - tidy(fit)$conf.low) / table$std.error), 3.92, 0.25)
})

test_that("a covariate in a doubtful order is pointed out, and groups can be compared", {
  set.seed(11)
  rows <- data.frame(before = sample(2, 6000, TRUE), school = sample(3, 6000, TRUE))
  rows$after <- 1 + (runif(6000) < 0.1 + 0.2 * rows$before + 0.06 * rows$school)
  fit_by <- function(...) {
    fit_bounds(after ~ before, rows, 0.1, independent = TRUE, replicates = 50, ...)
  }
  fit <- expect_no_warning(fit_by(monotone = ~school))
  expect_warning(fit_by(monotone = ~ I(-school)), "wrong way round")
  rows$age <- factor(c("young", "middle", "old")[rows$school])
  expect_warning(fit_by(level_set = ~age), "alphabetical")
  expect_no_warning(fit_by(level_set = ~age, window = Inf))
  cells <- split(transitions(fit, by_group = TRUE), ~school)
  gaps <- compare_mobility(fit, measure = transitions)
  expect_equal(gaps$lower[gaps$school == 3], cells$`3`$lower - cells$`1`$upper)
  expect_equal(nrow(quietly(compare_mobility(fit))), 2)
})
