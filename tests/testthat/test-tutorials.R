# The findings that each tutorial reports, on its calibrated simulation.

linkage_fit <- function(boys) {
  boys$weight <- selection_weights(linked ~ father_age + place + father, boys)
  fit_misclassification(
    son + son_earlier ~ father | region + place, boys[boys$linked, ],
    list(error_linkage(), error_flexible()), weights = "weight", starts = 2
  )
}

test_that("with 40% of links false, the correction adds 50% to 100% and finds the truth", {
  skip_if_not_installed("glmnet")
  skip_if_quick()
  census <- tutorial("census-simulation.R")
  set.seed(1)
  for (case in list(c(1860, 0.5, 0.16, 0.7), c(1910, 0.4, 0.3, 0.45))) {
    boys <- census$simulate_cohort(case[1], 300000)
    fit <- expect_no_warning(linkage_fit(boys))
    rate <- false_link_rate(fit)
    expect_within(rate$estimate, case[2], 3 * rate$std.error)
    observed <- rank_slope(fit$observed)
    expect_within(observed$estimate, case[3], 3 * observed$std.error)
    slope <- rank_slope(fit)
    truth <- rank_slope(mobility_table(true_son ~ father, boys))$estimate
    expect_within(slope$estimate, truth, 3 * slope$std.error)
    expect_gt(slope$estimate / observed$estimate - 1, case[4])
    expect_lt(slope$estimate / observed$estimate - 1, 1)
  }
  expect_within(mean(diag(error_matrix(fit))), 0.6, 0.07)
  stay <- sapply(list(fit$observed, fit), function(x) diag(transition_matrix(x))[c(1, 3, 9)])
  expect_within(stay[, 1], c(0.33, 0.38, 0.22), 0.03)
  expect_within(stay[, 2] - stay[, 1], c(0.07, 0.05, 0.06), 0.025)
})

test_that("age and education narrow the SIPP's bounds from 0.40 to about 0.29", {
  skip_if_quick()
  set.seed(1)
  sipp <- tutorial("sipp-simulation.R")$simulate_sipp()
  tables <- tutorial("sipp-tables.R")
  plain <- transitions(fit_bounds(after ~ before, sipp, 0.2, quantiles = 3, errors = "uniform"))
  expect_within(unlist(plain[1, c("lower", "upper")]), c(0.485, 0.885), 0.015)
  rows <- lapply(c(`6` = 6, `7` = 7), tables$restricted_bounds, sipp = sipp)
  stay <- lapply(rows, subset, origin == 1 & destination == 1)
  uniform <- subset(stay$`7`, panel == "IIB")
  expect_within(uniform$our_upper - uniform$our_lower, 0.287, 0.04)
  for (own in stay) {
    expect_within(c(own$our_lower, own$our_upper), c(own$lower, own$upper), 0.06)
  }
  # A further assumption never widens a bound, beyond the noise of the resamples.
  wider <- function(a, b) max(a$our_upper - b$our_upper, b$our_lower - a$our_lower)
  expect_lt(wider(rows$`7`, rows$`6`), 0.003)
  panels <- split(rows$`6`, ~panel)
  expect_lt(wider(panels$IB, panels$IA), 0.003)
  truth <- c(t(transition_matrix(mobility_table(true_after ~ before, sipp, quantiles = 3))))
  narrow <- transitions(fit_bounds(
    after ~ before, sipp, 0.2, quantiles = 3, errors = "uniform", level_set = ~ age + panel,
    monotone = ~education, independent = TRUE
  ))
  expect_all(narrow$lower <= truth & truth <= narrow$upper)
  expect_lt(narrow$upper[1] - narrow$lower[1], 0.33)
  found <- sapply(tables$index_intervals(sipp, "2008"), function(own) own$conf.high[3])
  printed <- subset(tables$printed_indices, sample == 2008 & measure == "upward")
  expect_within(found, printed$conf.high, 0.04)
})

test_that("the SIPP's bounds on poverty are those of Tables 3 and 4, on average", {
  skip_if_quick()
  draw <- tutorial("sipp-simulation.R")$simulate_sipp
  tables <- tutorial("sipp-tables.R")
  # Few are poor, so a bound of one sample has a standard error of up to 0.055.
  rows <- lapply(1:6, function(seed) {
    sipp <- withr::with_seed(seed, draw())
    rbind(tables$restricted_bounds(sipp, 3), tables$restricted_bounds(sipp, 4))
  })
  ours <- rowMeans(sapply(rows, function(own) c(own$our_lower, own$our_upper)))
  expect_within(ours, c(rows[[1]]$lower, rows[[1]]$upper), 0.05)
})

test_that("race and schooling explain about 40% of the association in health", {
  skip_if_quick()
  set.seed(1)
  panel <- simulate_psid()
  formulas <- list(health ~ age + female, health ~ age + female | race + schooling)
  fits <- lapply(formulas, function(own) ordinal_quietly(panel, formula = own, draws = 200))
  found <- lapply(fits, function(fit) {
    with(latent_association(fit, linear_ranks = TRUE), stats::setNames(estimate, term))
  })
  found <- do.call(cbind, found)
  expect_within(found["association", ], c(0.291, 0.170), 0.035)
  expect_within(share_explained(fits[[2]], fits[[1]])$estimate[1], 0.4, 0.08)
  expect_within(found["reduced_form", ], c(0.247, 0.160), 0.035)
  expect_within(found["rank_curve_slope", ], c(0.28, 0.17), 0.035)
  # The paper's fall in the bias, and its agreement of two rank slopes, do not hold in its model.
  expect_within(found["reduced_form_bias", 1], 0.15, 0.05)
  expect_gt(diff(found["reduced_form_bias", ]), 0)
  expect_gt(found["rank_curve_slope", 1] - found["reduced_form_rank_slope", 1], 0.05)
  expect_within(found["reduced_form_rank_slope", 1], rank_slope(fits[[1]])$estimate, 0.06)
  squares <- vapply(formulas, function(own) {
    logit <- ordered_logit(own, data = panel, family_id = family, parent = generation == "parent")
    attr(logit, "r_squared")
  }, 0)
  expect_within(squares, c(0.035, 0.0763), 0.01)
})

test_that("the NLSY's groups differ in their classes, and little in their mobility", {
  set.seed(1)
  pairs <- simulate_nlsy(10 * c(1037, 685))
  posterior <- predict(latent_quietly(pairs, starts = 4), type = "joint")
  averaged <- lapply(split(seq_len(nrow(pairs)), pairs$group), function(own) {
    colMeans(posterior[own, , ])
  })
  gap <- function(measure) measure(averaged[[1]]) - measure(averaged[[2]])
  expect_within(gap(rowSums), c(-0.341, 0.226, 0.115), 0.025)
  expect_within(gap(colSums), c(-0.261, 0.127, 0.098, 0.036), 0.025)
  expect_within(proportions(averaged$white, 1)[1, ], c(0.595, 0.281, 0.106, 0.018), 0.06)
  expect_within(gap(function(joint) proportions(joint, 1)[1:2, 1]), c(-0.098, -0.062), 0.025)
  indices <- gap(function(joint) {
    mobility_indices(quietly(mobility_table(joint)), c("anderson", "bartholomew"))$estimate
  })
  # Table 8 prints 0.016 for Anderson's index, but its formula gives 0.039 on Tables 6 and 7.
  expect_within(indices, c(0.039, 0.02, 0.008), 0.025)
  # The averages understate the true gap, which a fit by group finds.
  grouped <- son_income + son_job ~ father_income + father_job | group
  fitted <- latent_quietly(pairs, formula = grouped, starts = 4)$joint
  bottom <- function(joint) sum(proportions(joint)[1, ])
  truth <- diff(sapply(group_tables(), bottom))
  expect_within(diff(apply(fitted, 3, bottom)), truth, 0.03)
  expect_gt(truth + gap(bottom), 0.1)
})

test_that("ages hardly move Norway's Altham statistic", {
  set.seed(1)
  men <- tutorial("norway-simulation.R")$simulate_norway()
  formulas <- list(
    son ~ father, son ~ father | factor(son_age), son ~ father | factor(father_age),
    son ~ father | factor(son_age) + factor(father_age), son ~ father | son_age + father_age,
    son ~ father | poly(son_age, 2) + poly(father_age, 2)
  )
  found <- vapply(formulas, function(own) altham(fit_odds_ratios(own, men))$estimate[1], 0)
  expect_within(found, c(22.3, 22.0, 21.9, 21.9, 22.0, 21.9), 0.15)
  expect_gt(cor(men$son_age, men$son == "farmer"), 0.03)
})
