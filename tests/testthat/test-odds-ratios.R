odds_quietly <- function(...) {
  quietly(fit_odds_ratios(...))
}

test_that("Table 1 gives the paper's statistic and interval, and the GSS its reference values", {
  set.seed(1)
  fit <- fit_odds_ratios(son ~ father, norway_occupations, counts = n, replicates = 5000)
  for (interval in c("inverted", "percentile")) {
    row <- altham(fit, interval = interval)[1, ]
    expect_within(row$estimate, 22.34041, 1e-5)
    expect_equal(round(c(row$conf.low, row$conf.high), 1), c(22.1, 22.6))
  }
  expect_equal(transitions(fit)[1:4], transitions(mobility_table(fit))[1:4], tolerance = 0.03)
  expect_relative(transitions(fit)$std.error, transitions(mobility_table(fit))$std.error, 0.03)
  expect_equal(transition_matrix(fit), transition_matrix(mobility_table(fit)))
  expect_equal(row$statistic, altham(mobility_table(fit))$statistic[1])
  gss <- odds_quietly(child_w1 ~ father_w1 | age + female, gss_classes())
  expect_within(
    c(altham(gss)$estimate[1], logLik(gss), nobs(gss)), c(10.99590, -4682.1902, 3424), 1e-4
  )
})

test_that("fits agree with nnet across controls, shapes and counts", {
  skip_if_not_installed("nnet")
  set.seed(2)
  data <- transform(
    aged_records(3000), region = sample(letters[1:3], 3000, TRUE), n = 1:3, x = stats::rnorm(3000)
  )
  data$coarse <- factor(pmin(as.integer(data$son), 3))
  data$binary <- data$son == "skilled"
  controls <- c(
    "1", "x", "poly(son_age, 2) + region", "region * x + factor(father_age > 45)", "region:x"
  )
  for (outcome in c("son", "coarse", "binary")) {
    for (control in controls) {
      formula <- function(link) {
        stats::as.formula(paste(outcome, "~ father", if (control != "1") paste(link, control)))
      }
      fit <- odds_quietly(formula("|"), data, counts = n, replicates = 0)
      peer <- nnet::multinom(
        formula("+"), data, weights = n, trace = FALSE, reltol = 1e-15, maxit = 1000, Hess = TRUE
      )
      expect_within(logLik(fit), logLik(peer), 1e-5)
      expect_within(coef(fit), as.vector(coef(peer)), 2e-3)
      errors <- t(matrix(sqrt(diag(vcov(peer))), ncol = length(fit$model$classes) - 1))
      expect_equal(tidy(fit)$std.error, as.vector(errors), tolerance = 1e-3)
      expect_within(
        predict(fit, data[5:9, ], "prob")[, 2],
        cbind(predict(peer, data[5:9, ], "probs"))[, min(2, nrow(errors))], 1e-4
      )
      logits <- cbind(0, rbind(0, t(rbind(coef(peer)))[2:4, , drop = FALSE]))
      expect_within(altham(fit)$estimate[1], four_fold_altham(exp(logits)), 5e-3)
    }
  }
})

test_that("weights and clusters give the survey package's standard errors", {
  skip_if_not_installed("survey")
  set.seed(3)
  data <- transform(aged_records(2000), w = stats::rexp(2000), family = rep(1:500, 4))
  data[501:1000, 1:2] <- data[1:500, 1:2]
  data$skilled <- data$son == "skilled"
  fit <- fit_odds_ratios(skilled ~ father | son_age, data, weights = w, cluster = family)
  design <- survey::svydesign(~family, weights = ~w, data = data)
  peer <- survey::svyglm(skilled ~ father + son_age, design, family = stats::quasibinomial())
  expect_equal(vcov(fit), vcov(peer), tolerance = 1e-4, ignore_attr = TRUE)
  expect_equal(
    anova(fit)$Chisq[2], c(survey::regTermTest(peer, ~father, df = Inf)$chisq), tolerance = 1e-4
  )
  plain <- odds_quietly(son ~ father, data, weights = w, cluster = family)
  expect_equal(
    rank_slope(plain)$std.error / rank_slope(mobility_table(plain))$std.error, 1, tolerance = 1e-6
  )
})

test_that("counts, the scale of weights, row order and threads change nothing", {
  set.seed(4)
  data <- transform(aged_records(1500), n = 1:3, w = sample(3, 1500, TRUE))
  run <- function(data, ...) {
    set.seed(5)
    fit <- fit_odds_ratios(son ~ father | son_age + I(son_age^2), data, weights = w, ...)
    list(tidy(fit), altham(fit), logLik(fit))
  }
  expected <- run(data, counts = n)
  expect_equal(run(data[rev(rep(1:1500, data$n)), ], threads = 1), expected, tolerance = 1e-6)
  expect_equal(run(transform(data, w = w * 1000), counts = n), expected, tolerance = 1e-6)
  expect_equal(
    run(transform(data, son_age = son_age + 1900), counts = n)[2:3], expected[2:3], tolerance = 1e-5
  )
})

test_that("a continuous control over several chunks recovers the truth", {
  set.seed(6)
  data <- aged_records(150000)
  data$son_age <- data$son_age + stats::runif(150000, -1e-3, 1e-3)
  fit <- fit_odds_ratios(son ~ father | son_age, data)
  expect_identical(coef(fit), coef(fit_odds_ratios(son ~ father | son_age, data, threads = 1)))
  merged <- fit_odds_ratios(son ~ father | round(son_age), data)
  expect_within(coef(fit), coef(merged), 1e-4)
  slopes <- utils::tail(tidy(fit), 3)
  expect_within((slopes$estimate - c(0.04, 0.01, 0.02)) / slopes$std.error, 0, 3)
  expect_gt(anova(fit_odds_ratios(son ~ father, data), fit)$Chisq[2], 100)
})

test_that("zero cells, separation and collinear controls are named", {
  set.seed(7)
  data <- transform(aged_records(3000), twice = 2 * son_age, same = "a")
  expect_warning(
    fit <- fit_odds_ratios(son ~ father | son_age + twice + same, data),
    "other controls: twice and same"
  )
  expect_equal(
    altham(fit)$estimate[1], altham(odds_quietly(son ~ father | son_age, data))$estimate[1]
  )
  expect_identical(unname(which(is.na(coef(fit)))), 16:21)
  data$rural <- data$father == "farmer"
  expect_warning(fit_odds_ratios(son ~ father | rural, data), "collinear with father: ruralTRUE")

  data$town <- data$son != "farmer" & stats::runif(3000) < 0.3
  expect_warning(
    fit <- fit_odds_ratios(son ~ father | town, data), "no finite estimate of farmer: townTRUE"
  )
  expect_identical(names(which(is.na(coef(fit)))), "farmer: townTRUE")
  expect_true(is.finite(altham(fit)$conf.high[1]) && fit$converged)

  data$tell <- as.integer(data$son) + stats::runif(3000, 0, 0.5)
  expect_warning(fit <- fit_odds_ratios(son ~ father | tell, data), "Nor is there one of the odds")
  expect_refusal(altham(fit), "unsupported", "separation")
  expect_refusal(rank_slope(fit), "unsupported", "separation")
  expect_output(print(summary(fit)), "Nor is there")

  for (cell in c(1, 7)) {
    counts <- transform(norway_occupations, n = replace(n, cell, 0))
    expect_warning(fit <- fit_odds_ratios(son ~ father, counts, counts = n), "No record is in")
    expect_refusal(altham(fit), "data", paste(counts$father[cell], "->", counts$son[cell]))
    expect_equal(rank_slope(fit)[2:3], rank_slope(mobility_table(fit))[2:3], tolerance = 0.01)
    expect_relative(rank_slope(fit)$std.error, rank_slope(mobility_table(fit))$std.error, 1e-4)
  }
  expect_warning(
    fit <- fit_odds_ratios(son ~ father | son_age, data, max_iterations = 1), "converge"
  )
  expect_false(glance(fit)$converged)
})

test_that("predictions have bands of the right width, and a plot", {
  set.seed(8)
  data <- aged_records(20000)
  data$son_age[1:2] <- c(NA, Inf)
  expect_warning(
    fit <- fit_odds_ratios((son == "farmer") ~ father | son_age, data),
    "1 with son_age missing and 1 with son_age infinite"
  )
  new <- data.frame(father = c("farmer", "skilled"), son_age = c(55, 35))
  peer <- predict(
    stats::glm((son == "farmer") ~ father + son_age, stats::binomial(), data[-(1:2), ]), new,
    "response", se.fit = TRUE
  )
  bands <- predict(fit, new, "interval", replicates = 4000)[c(2, 4), ]
  expect_equal(bands$estimate, unname(peer$fit), tolerance = 1e-6)
  expect_within((bands$conf.high - bands$conf.low) / peer$se.fit, 3.92, 0.2)
  expect_identical(is.na(predict(fit))[1:3], c(TRUE, TRUE, FALSE))
  expect_identical(nrow(ggplot2::layer_data(autoplot(fit))), 31L * 8L)
  expect_refusal(predict(fit, transform(new, father = "king")), "classes", "king")
  expect_identical(dim(posterior::as_draws(fit))[1], 1000L)
})

test_that("controls that cannot be used are refused by name", {
  data <- transform(aged_records(5000), id = paste0("p", 1:5000), money = c("1,250", "3,000"))
  refused <- function(formula, ...) expect_refusal(fit_odds_ratios(formula, data), ...)
  refused(son ~ father | id, "size", "id has 5,000 distinct values")
  refused(son ~ father | factor(son_age) * factor(father_age), "size", "limit is 2,000")
  refused(son ~ father | money, "classes", "numbers stored as text")
  refused(son ~ father | father:son_age, "formula", "cannot involve father")
  refused(son ~ father | age, "column", "no column age")
  refused(son ~ rep(1, 5000), "data", "single class")
})
