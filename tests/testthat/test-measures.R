test_that("altham() gives the published distances, the four-fold sum and glm()'s tests", {
  set.seed(1)
  counts <- matrix(stats::rpois(12, 50), 3)
  expect_equal(altham(counts)$estimate[1], four_fold_altham(counts))
  listed <- odds_ratios(counts, most = 100)
  expect_equal(2 * sqrt(sum(listed$estimate^2)), four_fold_altham(counts))
  corners <- counts[as.integer(listed[1, 1:2]), as.integer(listed[1, 3:4])]
  expect_equal(
    unlist(listed[1, 5:6]), c(sum(log(corners) * c(1, -1, -1, 1)), sqrt(sum(1 / corners))),
    ignore_attr = TRUE
  )

  data <- real_data("altham_cilliers_fourie.csv")
  tables <- lapply(
    split(data, data$cohort)[2:1], function(x) mobility_table(son ~ father, x, counts = n)
  )
  rows <- altham(tables[[1]], tables[[2]])
  expect_within(rows$estimate[c(1, 2, 4, 7)], c(3.70304, 2.38644, 19.20789, 18.78462), 1e-5)
  expect_within(unlist(rows[1, c("statistic", "df")]), c(16.0336, 9), 1e-4)
  expect_identical(rows$conf.low[1], 0)
  movers <- stats::glm(
    n ~ (cohort + father + son)^2, stats::poisson(), data, subset = father != son
  )
  expect_equal(
    unlist(rows[2, c("statistic", "df")]), c(movers$deviance, movers$df.residual),
    ignore_attr = TRUE
  )
  reversed <- stats::xtabs(n ~ father + son, data[17:32, ])[4:1, 4:1]
  expect_equal(altham(tables[[1]], reversed), rows)
})

test_that("the correction removes the bias, and the intervals cover where the bias is large", {
  set.seed(2)
  joint <- proportions(matrix(1, 5, 5) + 0.5 * diag(5))
  truth <- four_fold_altham(joint)
  rows <- replicate(150, unlist(altham(matrix(stats::rmultinom(1, 2000, joint), 5))[c(1, 3), 2:5]))
  expect_gt(mean(rows[1, ]) - truth, 0.9)
  expect_within(mean(rows[2, ]), truth, 0.25)
  expect_within(mean(rows[5, ] <= truth & truth <= rows[7, ]), 0.95, 0.045)
})

test_that("a zero cell is named, and smoothing is on request and recorded", {
  counts <- matrix(c(5, 0, 2, 7), 2)
  expect_refusal(altham(counts), "data", "zero cell at 2 -> 1")
  expect_refusal(odds_ratios(counts), "data", "zero cell at 2 -> 1")
  smoothed <- expect_one_warning(altham(counts, smoothing = 0.5), "sparse", "2 -> 1")
  expect_equal(smoothed$estimate[1], four_fold_altham(counts + 0.5))
  expect_identical(smoothed$smoothing[1], 0.5)
})

test_that("the indices match their definitions, and Bavaro and Tullio's table", {
  p <- rbind(c(0.7, 0.3), c(0.1, 0.9))
  indices <- mobility_indices(mobility_table(p * c(400, 600)))
  expect_equal(stats::setNames(indices$estimate, indices$term), c(
    shorrocks = 0.4, `prais[1]` = 1 / 0.3, `prais[2]` = 10, bradbury_upward = 0.6,
    bradbury_downward = 0.2, bartholomew = 0.18, bartholomew_b1 = 0.18, bartholomew_b2 = 0.18,
    anderson = 0.4, second_eigenvalue = 0.6, eigenvalue_index = 0.4, determinant = 0.6,
    determinant_index = 0.4
  ))
  expect_equal(steady_state(mobility_table(p * 1000))$estimate, c(0.25, 0.75))
  expect_refusal(steady_state(mobility_table(diag(2) * 9)), "unsupported", "never mix")

  latent <- rbind(
    c(653, 240, 94, 13), c(112, 605, 260, 23), c(36, 324, 391, 250)
  ) * c(411, 462, 126)
  expect_message(rows <- mobility_indices(mobility_table(latent)), "Left out shorrocks")
  expect_within(rows$estimate, c(0.155, 0.387, 0.495), 0.001)
  expect_refusal(mobility_indices(mobility_table(latent), "shorrocks"), "unsupported", "square")
  text <- mobility_table(as.character(son) ~ as.character(father), norway_occupations, counts = n)
  expect_refusal(mobility_indices(text, "bradbury"), "order")
})

# The standard error of `measure` in a multinomial sample of `counts`, by numerical derivatives.
numerical_errors <- function(counts, measure) {
  value <- function(entries) measure(quietly(mobility_table(array(entries, dim(counts)))))$estimate
  slopes <- numDeriv::jacobian(value, c(counts) + 1e-3, "simple", method.args = list(eps = 1e-4))
  sqrt(drop(slopes^2 %*% c(counts)))
}

test_that("every analytic gradient matches a numerical one, standardised or not", {
  skip_if_not_installed("numDeriv")
  counts <- matrix(c(90, 31, 12, 25, 70, 44, 9, 17, 55), 3)
  uneven <- function(x) standardise_table(x, origin_sizes = 1:3, destination_sizes = c(2, 5, 3))
  measures <- list(
    mobility_indices, steady_state, function(x) altham(x)[1:2, ],
    function(x) custom_measure(x, function(joint) c(a = joint[1, 2]^2, b = log(joint[3, 1]))),
    function(x) transitions(uneven(x)), function(x) mobility_indices(uneven(x), "shorrocks")
  )
  for (measure in measures) {
    expect_within(
      measure(mobility_table(counts))$std.error / numerical_errors(counts, measure), 1, 1e-3
    )
  }
  raked <- stats::loglin(
    outer(1:3, c(2, 5, 3)), list(1, 2), counts, TRUE, 1e-12, 1000, print = FALSE
  )$fit
  expect_equal(
    transition_matrix(uneven(mobility_table(counts))), proportions(raked, 1), ignore_attr = TRUE
  )
  expect_equal(altham(uneven(mobility_table(counts))), altham(counts))
  expect_refusal(
    standardise_table(mobility_table(diag(2) * 5), origin_sizes = 1:2), "data", "zero cells"
  )
})

test_that("every measure works on every kind of fit, and the correction finds the true statistic", {
  set.seed(3)
  formula <- son_1940 + son_1930 ~ father
  some <- simulated_census[1:20000, ]
  fits <- quietly(list(
    fit_misclassification(formula, some, mixed_errors()),
    fit_misclassification(formula, some, mixed_errors(), replicates = 100),
    fit_misclassification(
      formula, some, mixed_errors(), "bayes", draws = 200, warmup = 50, thin = 5
    ),
    fit_odds_ratios(true_son_1940 ~ father, some, replicates = 200)
  ))
  truth <- mobility_table(true_son_1940 ~ father, some)
  measures <- list(
    function(x) altham(x)[1, 1:5], function(x) mobility_indices(x, c("shorrocks", "eigenvalue")),
    steady_state, function(x) rank_slope(standardise_table(x)),
    function(x) custom_measure(x, function(joint) joint["farmer", "farmer"])
  )
  for (measure in measures) {
    rows <- lapply(fits, function(fit) quietly(measure(fit)))
    for (row in rows) {
      expect_within((row$estimate - measure(truth)$estimate) / row$std.error, 0, 3.5)
    }
    expect_within(log(rows[[2]]$std.error / rows[[1]]$std.error), 0, 0.4)
  }
  expect_lt(altham(mobility_table(fits[[1]]))$conf.high[1], altham(fits[[1]])$conf.low[1])
  bounds <- fit_bounds(son_1940 ~ father, some, 0.3, replicates = 0)
  for (measure in measures[-4]) {
    row <- quietly(measure(bounds))
    expect_all(row$lower <= measure(truth)$estimate & measure(truth)$estimate <= row$upper)
  }
})

test_that("comparisons allow for what groups share", {
  skip_if_not_installed("survey")
  set.seed(4)
  half <- transform(simulated_census[1:1500, ], family = 1:1500, group = "a")
  other <- transform(half, group = "b", son_1940 = replace(son_1940, 1:400, son_1930[1:400]))
  data <- rbind(half, other)
  stay <- function(x, ...) custom_measure(x, function(joint) sum(diag(joint)), ...)
  groups <- mobility_table(son_1940 ~ father | group, data, cluster = family)
  peer <- survey::svyglm(
    I(1 * (son_1940 == father)) ~ group, survey::svydesign(~family, weights = ~1, data = data)
  )
  expect_equal(
    unlist(compare_mobility(groups, measure = stay)[3:4]), summary(peer)$coefficients[2, 1:2],
    tolerance = 1e-5, ignore_attr = TRUE
  )

  apart <- lapply(list(other, half), function(x) mobility_table(son_1940 ~ father, x))
  together <- mobility_table(son_1940 ~ father | group, data)
  for (measure in list(rank_slope, transitions, mobility_indices, altham)) {
    expect_equal(
      compare_mobility(together, measure = measure)[c("estimate", "std.error", "p.value")],
      compare_mobility(apart[[1]], apart[[2]], measure)[c("estimate", "std.error", "p.value")]
    )
  }
  fit <- fit_misclassification(
    son_1940 + son_1930 ~ father | region, simulated_census, mixed_errors()
  )
  rates <- compare_mobility(fit, measure = false_link_rate, reference = "North")
  expect_true(rates$conf.low < 0.1 && 0.1 < rates$conf.high && rates$p.value < 1e-6)
  expect_warning(compare_mobility(fit, mobility_table(fit)), "not independent")
  bounded <- lapply(apart, fit_bounds, max_error = 0.01, margins = "fixed")
  expect_equal(
    compare_mobility(bounded[[1]], apart[[2]])$lower,
    rank_slope(bounded[[1]])$lower - rank_slope(apart[[2]])$estimate
  )
})
