test_that("the posterior is calibrated on short panels", {
  skip_on_cran()
  skip_if_quick()
  set.seed(1)
  for (case in list(list("shared", 3), list("by_generation", 4), list("given", 2))) {
    ranks <- replicate(120, do.call(ordinal_ranks, c(case, thin = 20)))
    expect_gt(min(apply(ranks, 1, uniformity, bins = 4)), 5e-4)
    expect_within(mean(abs(ranks - 19.5)), 10, 0.6)
  }
})

test_that("Table 4's first column is recovered", {
  set.seed(2)
  data <- draw_health(psid_rows(2000))
  fit <- ordinal_quietly(data, draws = 1000)
  rows <- tidy(fit)
  truth <- c(unlist(halliday_truth[1:5]), 0, halliday_truth$cuts)
  expect_lt(max(abs(rows$estimate - truth) / rows$std.error), 3.3)
  expect_lt(max(rows$std.error), 0.12)
  expect_gt(glance(fit)$ess, 700)
  expect_gt(cor(predict(fit)$parent, attr(data, "effects")), 0.9)
  expect_match(printed(fit), "simulated data.*2,000 families.*R-hat")
  # The paper finds the linear model 15% short.
  expect_within(latent_association(fit)$estimate[6], 0.15, 0.12)
})

test_that("the NKPS association is MCMCglmm's", {
  skip_if_quick()
  data <- real_data("nkps_parent_child_ordinal.csv")
  set.seed(3)
  own <- tidy(ordinal_quietly(data, formula = y ~ female + item, draws = 4000, thin = 4))[1, ]
  expect_within(own$estimate, 0.54, 0.015)
  expect_within(own$std.error, 0.044, 0.004)
})

test_that("two categories, and cut points by generation or given, recover the truth", {
  set.seed(4)
  rows <- psid_rows(600)
  gaps <- function(truth, location, ...) {
    found <- tidy(ordinal_quietly(draw_health(rows, truth), ...))
    max(abs(found$estimate - c(unlist(truth[1:5]), location)) / found$std.error)
  }
  expect_lt(gaps(replace(halliday_truth, "cuts", 2.2), c(0, 2.2)), 3.3)
  apart <- c(halliday_truth, list(child_cuts = c(0, 1, 3, 4)))
  expect_lt(gaps(apart, c(apart$cuts, apart$child_cuts), shared_cuts = FALSE), 3.3)
  expect_lt(gaps(apart, c(0, 0), cuts = list(child = apart$child_cuts, parent = apart$cuts)), 3.3)
})

test_that("families seen in one generation still count", {
  set.seed(5)
  data <- draw_health(psid_rows(800))
  linked <- data[data$family <= 100, ]
  error <- function(data) tidy(ordinal_quietly(data))$std.error[4]
  expect_lt(
    error(rbind(linked, subset(data, family > 100 & generation == "parent"))), error(linked) / 2
  )
})

test_that("order, counts, labels and threads change nothing", {
  set.seed(6)
  data <- draw_health(psid_rows(60))
  data$n <- sample(0:2, nrow(data), TRUE)
  fit_of <- function(data, ...) {
    set.seed(1)
    tidy(ordinal_quietly(data, ..., draws = 50))[-1]
  }
  base <- fit_of(data, counts = n)
  expect_identical(fit_of(data, counts = n, threads = 1), base)
  expect_identical(fit_of(data[sample(rep(seq_len(nrow(data)), data$n)), ]), base)
  renamed <- transform(data, health = factor(health, 1:5, c("%s", "{x}", "c", "b", "a")))
  expect_identical(fit_of(renamed, counts = n), base)
  expect_equal(fit_of(transform(data, age = 12 * age), counts = n)[4, ], base[4, ] / 12)
})

test_that("priors are the user's", {
  set.seed(7)
  data <- draw_health(psid_rows(100))
  fit <- ordinal_quietly(
    data, priors = list(association = c(-1, 0.001), child_variance = c(1e5, 3e5))
  )
  expect_within(coef(fit)[1:2], c(-1, 3), 0.01)
  expect_refusal(ordinal_quietly(data, priors = list(slope = 1)), "argument", "association")
  expect_refusal(ordinal_quietly(data, priors = list(cuts = 0)), "argument", "priors$cuts")
})

test_that("what cannot be fitted is named", {
  set.seed(8)
  data <- draw_health(psid_rows(80))
  refuses <- function(data, kind, text, ...) expect_refusal(ordinal_quietly(data, ...), kind, text)
  refuses(transform(data, health = letters[health]), "order", "health")
  refuses(subset(data, generation == "parent"), "data", "both generations")
  refuses(
    transform(data, family = paste(family, generation)), "identification", "No family has both"
  )
  once <- !duplicated(data[c("family", "generation")])
  refuses(data[once, ], "identification", "one row for its parents and children")
  short <- data[once | data$generation == "parent", ]
  refuses(short, "identification", "its children", shared_cuts = FALSE)
  expect_match(note_text(ordinal_quietly(short), "identification"), "same noise")
  refuses(transform(data, health = 1), "data", "one category")
  refuses(
    subset(data, health < 5 | generation == "parent"), "classes", "No child", shared_cuts = FALSE
  )
  refuses(data, "argument", "needs 4 numbers", cuts = 1:2)
  refuses(data, "argument", "rising", cuts = 4:1)
  refuses(data, "formula", "one outcome", formula = health + age ~ 1)
  refuses(data, "column", "whole numbers", counts = age / 2)
  refuses(data, "size", "largest term is factor", formula = health ~ factor(seq_along(age) %% 900))
  expect_refusal(fit_latent_ordinal(health ~ 1, data, family, generation), "column", "TRUE")
  expect_refusal(fit_latent_ordinal(health ~ 1, data), "argument", "family_id")
})

test_that("trouble is reported", {
  set.seed(9)
  data <- draw_health(psid_rows(80))
  data$health <- ordered(replace(data$health, data$health == 3, 4), 1:5)
  data <- transform(data, twice = 2 * age, worst = health == 5)
  data$age[1:2] <- c(NA, Inf)
  data$family[3] <- NA
  fit <- ordinal_quietly(data, formula = health ~ age + twice + worst, draws = 1000)
  expect_match(note_text(fit, "empty"), "health \"3\"")
  expect_true("cut[2|4]" %in% tidy(fit)$term)
  expect_match(note_text(fit, "collinear"), "parent[twice] and child[twice]", fixed = TRUE)
  expect_match(note_text(fit, "dropped"), "family missing.*age missing.*age infinite")
  expect_match(note_text(fit, "boundary"), "worstTRUE")
  brief <- ordinal_quietly(data, draws = 10, warmup = 0)
  expect_false(glance(brief)$converged)
  expect_match(note_text(brief, "convergence"), "R-hat")
})

test_that("small, odd panels give a valid fit or a classed error", {
  skip_on_cran()
  set.seed(10)
  tested <- 0
  for (trial in 1:60) {
    size <- sample(c(1, 4, 8, 20, 60), 1)
    data <- data.frame(
      family = sample(sample(6, 1), size, TRUE), generation = sample(
        c("parent", "child"), size, TRUE
      ),
      health = sample(sample(2:5, 1), size, TRUE), age = rnorm(size) * 10^sample(-6:6, 1),
      female = sample(c("f", "m", NA), size, TRUE, c(5, 5, 1))
    )
    result <- tryCatch({
      fit <- ordinal_quietly(
        data, formula = sample(c(health ~ 1, health ~ age | female, health ~ age * female), 1)[[1]],
        cuts = sample(c("estimated", "ordered_logit"), 1), shared_cuts = trial %% 3 > 0, draws = 20
      )
      expect_all(is.finite(coef(fit)))
      expect_match(printed(fit), "Association")
      cut_point_test(fit)
    }, truemobility_error = identity)
    expect_false(inherits(result, "truemobility_error_internal"))
    tested <- tested + is.data.frame(result)
  }
  expect_gt(tested, 10)
})
