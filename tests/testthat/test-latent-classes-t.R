test_that("the t model maximises the naive likelihood, with all that the normal one allows", {
  set.seed(1)
  data <- draw_three_classes(1200, with_t_tails)
  data[matrix(runif(4800) < 0.1 & col(data) > 1, 1200)] <- NA
  data <- cbind(data, group = c("a", "b"), weight = runif(1200, 0.5, 2))
  fit <- latent_quietly(
    data, 3, starts = 3, formula = son_income + son_job ~ father_income + father_job | group,
    weights = weight, top_code = list(son_income = 13), bottom_code = list(son_income = 10.6),
    distribution = "t"
  )
  naive <- function(values) latent_t_likelihood(values, data, data$weight, c(10.6, 13))
  best <- coef(fit)
  expect_within(as.double(logLik(fit)), naive(best), 1e-6)
  expect_equal(attr(logLik(fit), "df"), 2 * 8 + 6 * 3 + 6 * 3)
  inside <- grep("^(mean|scale|df)", names(best)[best != 1 & best != 1000], value = TRUE)
  expect_gt(length(inside), 14)
  for (name in inside) {
    at <- function(factor) naive(replace(best, name, best[name] * factor))
    expect_within((at(1 + 1e-6) - at(1 - 1e-6)) / 2e-6, 0, 0.02)
  }
})

test_that("one censored t class is survreg's", {
  skip_if_not_installed("survival")
  set.seed(2)
  data <- data.frame(child = pmin(3 + 2 * rt(800, 3), 6), parent = rnorm(800))
  fit <- latent_quietly(
    data, 1, formula = child ~ parent, top_code = list(child = 6), distribution = "t"
  )
  theirs <- function(df) {
    survival::survreg(survival::Surv(child, child < 6) ~ 1, data, dist = "t", parms = df)
  }
  df <- optimize(function(df) -theirs(df)$loglik[1], c(2.1, 20), tol = 1e-6)$minimum
  expect_within(class_profiles(fit)$estimate[4:6], c(coef(theirs(df)), theirs(df)$scale, df), 1e-3)
})

test_that("t classes withstand outliers, which take over a normal class", {
  set.seed(3)
  data <- draw_three_classes(3000, with_outliers)
  normal <- latent_quietly(data, 3, starts = 5)
  expect_lt(transition_matrix(normal)[1, 1], 0.2)
  expect_match(note_text(normal, "outliers"), "class 1 of father_income.*distribution = \"t\"")
  robust <- latent_quietly(data, 3, starts = 5, distribution = "t")
  expect_within(transition_matrix(robust)[1, 1], 0.6, 0.06)
  expect_within(rank_slope(robust)$estimate, 0.4125, 0.05)
  expect_false("outliers" %in% latent_warnings(robust))
  expect_lt(BIC(robust), BIC(normal))
  expect_true(is.na(anova(normal, robust)$Chisq[2]))
})

test_that("a t fit searches, bootstraps, predicts, simulates and plots", {
  set.seed(4)
  data <- draw_three_classes(2000, with_t_tails)
  fit_with <- function(...) {
    set.seed(1)
    latent_quietly(data, list(2:3, 3), starts = 3, replicates = 10, distribution = "t", ...)
  }
  fit <- fit_with()
  expect_identical(tidy(fit_with(threads = 1)), tidy(fit))
  expect_equal(fit$search$df, c(5 + 30, 8 + 36))
  expect_equal(fit$search$chosen, c(FALSE, TRUE))
  expect_match(printed(fit), "t distributions, with degrees of freedom")
  rows <- class_profiles(fit)
  expect_equal(unique(rows$parameter[rows$indicator == "son_income"]), c("mean", "scale", "df"))
  expect_all(is.finite(rows$conf.low))
  son <- matrix(rows$estimate[rows$indicator == "son_income"], 3)
  sizes <- class_sizes(fit)$estimate[4:6]
  weighted <- function(income) sizes * dt((income - son[, 1]) / son[, 2], son[, 3]) / son[, 2]

  alone <- data[1, ]
  alone[] <- list(NA_real_, NA, 15, NA)
  expect_within(c(predict(fit, alone, "prob")$child), proportions(weighted(15)), 1e-8)
  curves <- subset(autoplot(fit, "continuous")$data, indicator == "son_income")
  expect_within(curves$density[curves$value == curves$value[1]], weighted(curves$value[1]), 1e-10)
  lowest <- subset(simulate(fit, seed = 1, n = 20000), .child == 1)$son_income
  expect_gt(ks.test((lowest - son[1, 1]) / son[1, 2], "pt", son[1, 3])$p.value, 0.01)
})

test_that("t classes of normal data are nearly normal, and other distributions are refused", {
  set.seed(5)
  data <- draw_three_classes(3000)
  fits <- lapply(c("normal", "t"), function(name) {
    latent_quietly(data, 3, starts = 3, distribution = name)
  })
  expect_within(transition_matrix(fits[[2]]), transition_matrix(fits[[1]]), 0.03)
  expect_within(as.double(logLik(fits[[2]]) - logLik(fits[[1]])), 3, 3.5)
  expect_refusal(latent_quietly(data, distribution = "cauchy"), "argument", "distribution")
})
