# Coverage and warnings of fit_latent_ordinal() under hard designs, all simulated.
#
# One parent's trait and one child's correlate by 0.338. The chains are shorter than by default, so
# that the study takes minutes. A design that should warn needs fewer samples to show it.

source("tools/bench/hard-common.R")

correlation <- with(relatives_truth, association / sqrt(association^2 + child_variance))
ranks <- seq(0.105, 0.895, 0.01)
quintiles <- mobility_table(round(1e9 * normal_joint(rep(1, 5), correlation)))
truth <- c(
  association = relatives_truth$association, correlation = correlation,
  rank_curve_slope = stats::cov(ranks, stats::pnorm(correlation * stats::qnorm(ranks))) /
    stats::var(ranks),
  rank_slope = rank_slope(quintiles)$estimate
)

# `draw()` gives a panel, and `...` goes to the fit.
design <- function(name, draw, ..., thin = 2, samples = 200, well_specified = FALSE) {
  hard_design(name, truth, function() { # nolint: object_usage_linter.
    data <- draw()
    fit <- fit_latent_ordinal(
      health ~ 1, data, "family", data$generation == "parent", ..., chains = 1, draws = 500,
      warmup = 100, thin = thin
    )
    ends <- c("conf.low", "conf.high")
    rbind(latent_association(fit)[1:3, ends], rank_slope(fit)[ends])
  }, samples, well_specified)
}

panel <- function(rows, ...) {
  function() draw_even(rows, ...)
}

# With no column and no order that could tell people or waves apart.
shuffled <- function(draw) {
  function() {
    data <- draw()
    data[sample(nrow(data)), c("family", "generation", "health")]
  }
}

plain <- function() {
  rare <- c(-3.4, -0.5, 0.5, 0.52, 3.4)
  rbind(
    design("500 families", panel(even_rows(500)), well_specified = TRUE),
    design("40 families", panel(even_rows(40))),
    design("two reports each", panel(even_rows(200, times = 1:2)), thin = 4),
    design("skewed: 75% in one category", panel(even_rows(150), cuts = c(0.9, 1.6, 2.3)), thin = 8),
    design("two categories, one of 10%", panel(even_rows(200), cuts = 1.7), thin = 30),
    design("rare categories, of 0.5%", panel(even_rows(150), cuts = rare), thin = 4)
  )
}

siblings <- function(families) {
  panel(even_rows(families, 1, 3), sibling_correlation = 0.43)
}

persistent <- function(families) {
  panel(even_rows(families), persistence = 0.5)
}

both <- function(families) {
  panel(
    even_rows(families, 2, 2, c(0, 1, 3, 7)),
    parent_correlation = 0.2, sibling_correlation = 0.43, persistence = 0.5
  )
}

modelled <- function() {
  items <- panel(even_rows(100, items = 3), persistence = 0.5, wave_share = 0.6)
  large <- function(...) design(..., well_specified = TRUE)
  rbind(
    large("siblings, person_id", siblings(200), person_id = "person"),
    large("persistent noise, time", persistent(400), time = "time", thin = 5),
    large("both, with both", both(200), person_id = "person", time = "time", thin = 3),
    design("both, with both, 40 families", both(40), person_id = "person", time = "time", thin = 6),
    design("three items a wave, time", items, time = "time", thin = 4)
  )
}

ignored <- function() {
  partly <- panel(even_rows(600, times = 1:8), persistence = 0.7, wave_share = 0.5)
  rbind(
    design("siblings, ignored", siblings(300), thin = 1, samples = 50),
    design("siblings, ignored and shuffled", shuffled(siblings(1000)), thin = 1, samples = 50),
    design("persistent noise, ignored", persistent(300), thin = 1, samples = 50),
    design("persistent noise, ignored and shuffled", shuffled(persistent(1000)), samples = 50),
    design("both, ignored", both(200), thin = 1, samples = 50),
    design("both, only person_id", both(200), person_id = "person", thin = 1, samples = 50),
    design("both, only time", both(200), time = "time", samples = 50),
    design("half of the noise persists, time", partly, time = "time", thin = 1, samples = 50)
  )
}

# The link holds only below the parents' mean. The truth is from a million simulated families.
kinked <- function() {
  set.seed(1)
  parent <- stats::rnorm(1e6)
  quintile <- function(values) ceiling(5 * rank(values) / length(values))
  stays <- diag(proportions(table(quintile(parent), quintile(kinked_child(parent))), 1))
  corners <- c(stays_at_bottom = stays[[1]], stays_at_top = stays[[5]])
  hard_design("a link only below the mean", corners, function() { # nolint: object_usage_linter.
    data <- draw_linked(800, kinked_child)
    transitions(fit_latent_ordinal(
      health ~ 1, data, "family", data$generation == "parent", chains = 1, draws = 500,
      warmup = 100, thin = 1
    ))[c(1, 25), ]
  }, 100)
}

between <- function() {
  shocked <- function(waves) function() draw_linked(1000, shared = 0.5, waves = waves)
  couples <- panel(
    even_rows(200, 2, 3, times = 1), parent_correlation = 0.2, sibling_correlation = 0.43
  )
  by_sex <- function() transform(couples(), male = person %% 2, person = NULL)
  broken <- function(...) design(..., samples = 50)
  rbind(
    broken("noise shared in a wave", shocked(4), thin = 1),
    broken("noise shared in a wave, time", shocked(3), time = "time"),
    broken("relatives with one report each", couples),
    broken("relatives with one report each, known by sex", by_sex)
  )
}

run_cases(list(
  plain = plain, modelled = modelled, ignored = ignored, kinked = kinked, between = between
))
