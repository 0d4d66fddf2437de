profile_of <- function(fit, indicator, parameter) {
  rows <- class_profiles(fit)
  rows[rows$indicator == indicator & rows$parameter == parameter, ]
}

test_that("the NLSY79 maxima are reached", {
  data <- real_data("nlsy79_parent_child.csv")
  formula <- child_income_35_39 + child_class_2016 ~ parent_income + factor(father_prof)
  data <- data[stats::complete.cases(data[all.vars(formula)]) & nzchar(data$child_class_2016), ]
  set.seed(1)
  fit <- latent_quietly(data, list(2:3, 2:3), formula = formula)
  expect_equal(nobs(fit), 2460)
  expect_within(fit$search$logLik[c(1, 4)], c(-61427.029, -60993.377), 0.01)
})

test_that("the search has Table 2's parameter counts, and finds the true classes", {
  set.seed(2)
  fit <- latent_quietly(simulated_pairs, list(2:4, 2:5), starts = 4)
  expect_equal(fit$search$df, c(19, 25, 31, 37, 25, 32, 39, 46, 31, 39, 47, 55))
  expect_equal(dim(transition_matrix(fit)), c(3, 4))
  expect_equal(BIC(fit), min(fit$search$BIC))
  expect_match(printed(fit), "simulated data.*Chosen from 12 models")
})

test_that("the fit and its posterior classes are those of plain EM", {
  set.seed(3)
  data <- draw_pairs(1500)
  fit <- latent_quietly(data)
  twin <- latent_em(data, bavaro_truth(), gain = 1e-10)
  expect_within(as.double(logLik(fit)), twin$log_likelihood, 1e-5)
  expect_within(transition_matrix(fit), proportions(twin$joint, 1), 1e-3)
  expect_within(profile_of(fit, "son_income", "sd")$estimate, twin$spreads[[2]], 0.02)
  expect_within(profile_of(fit, "father_job", "high")$estimate, twin$jobs[[1]][, 3], 1e-3)
  shares <- predict(fit, type = "prob")
  expect_within(shares$child, twin$posteriors[[2]], 2e-3)
  entropy <- 1 + mean(rowSums(shares$parent * log(shares$parent))) / log(3)
  expect_equal(glance(fit)$parent_entropy, entropy)
  expect_equal(predict(fit, data[20:1, ], type = "prob")$parent, shares$parent[20:1, ])
  expect_equal(as.integer(predict(fit)$child), max.col(shares$child))
})

test_that("Tables 3 and 4 are recovered, within their standard errors", {
  skip_on_cran()
  set.seed(4)
  rows <- latent_tables(latent_quietly(draw_pairs(60000), starts = 2, replicates = 40))
  gaps <- (rows$estimate - bavaro_values()) / rows$std.error
  expect_lt(max(abs(gaps)), 3.5)
  expect_gt(sd(gaps), 0.4)
  expect_within(rows$estimate[1:12], bavaro_values()[1:12], 0.06)
})

test_that("one censored class is a tobit", {
  skip_if_not_installed("survival")
  set.seed(5)
  data <- data.frame(child = rnorm(500, 3, 2), parent = rnorm(500), top = c(3, 4, NA, 5))
  top <- ifelse(is.na(data$top), Inf, data$top)
  data$child <- pmax(pmin(data$child, top), 1)
  fit <- latent_quietly(
    data, 1, formula = child ~ parent, top_code = list(child = top), bottom_code = list(child = 1)
  )
  ends <- with(data, survival::Surv(
    ifelse(child == 1, NA, child), ifelse(!is.na(top) & child == top, NA, child), type = "interval2"
  ))
  tobit <- survival::survreg(ends ~ 1, dist = "gaussian")
  expect_within(class_profiles(fit)$estimate[3:4], c(coef(tobit), tobit$scale), 1e-5)
  expect_within(as.double(logLik(fit)), tobit$loglik[1] + c(logLik(lm(parent ~ 1, data))), 1e-6)
})

test_that("censoring removes the bias of a top code, whose spike cannot win", {
  set.seed(6)
  data <- draw_pairs(20000)
  whole <- transition_matrix(latent_quietly(data, starts = 4))
  data$son_income <- pmin(data$son_income, 200)
  censored <- latent_quietly(data, starts = 4, top_code = list(son_income = 200))
  expect_within(transition_matrix(censored), whole, 0.03)
  naive <- latent_quietly(data, starts = 4)
  expect_gt(max(abs(transition_matrix(naive) - whole)), 0.08)
  expect_equal(glance(naive)$flaw, "spike")
  expect_match(note_text(naive, "spike"), "class 4 of son_income at 200")
  search <- latent_quietly(data, list(3, c(1, 4)), starts = 4)$search
  expect_equal(search$chosen, c(TRUE, FALSE))
  expect_lt(search$BIC[2], search$BIC[1])
})

test_that("rows that lack indicators count for what they have", {
  set.seed(7)
  data <- draw_pairs(20000)
  whole <- latent_quietly(data, starts = 4)
  # Whether an income is missing depends on the job, which would bias the complete rows.
  data$son_income[data$son_job == "low" & runif(20000) < 0.9] <- NA
  data$father_job[runif(20000) < 0.2] <- NA
  data[1:3, ] <- NA
  fit <- latent_quietly(data, starts = 4)
  expect_equal(nobs(fit), 19997)
  expect_match(note_text(fit, "partial"), "son_income")
  expect_equal(which(is.na(predict(fit)$child)), 1:3)
  off <- function(x) max(abs(class_sizes(x)$estimate - class_sizes(whole)$estimate))
  expect_lt(off(fit), 0.03)
  expect_gt(off(latent_quietly(na.omit(data), starts = 4)), 0.06)
})

test_that("more classes than the data can hold are reported", {
  set.seed(8)
  data <- draw_pairs(3000)
  expect_warning(
    flat <- fit_latent_classes(son_job ~ father_job, data, 2), "do not identify",
    class = "truemobility_warning"
  )
  expect_all(is.na(transitions(flat)$std.error))
  expect_true(glance(latent_quietly(data[1:16, ], 4))$flaw %in% c("empty", "spike"))
  stopped <- latent_quietly(data, max_iterations = 2)
  expect_false(glance(stopped)$converged)
  expect_match(printed(stopped), "NOT converged")
})

test_that("order, labels, units, threads, counts and the weights' scale change nothing", {
  set.seed(9)
  data <- cbind(draw_pairs(600), n = sample(3, 600, TRUE))
  fit_of <- function(data, ...) {
    set.seed(1)
    latent_quietly(data, 2, starts = 4, replicates = 20, ...)
  }
  base <- fit_of(data, counts = n)
  expect_identical(tidy(fit_of(data, counts = n, threads = 1)), tidy(base))
  expect_equal(tidy(fit_of(data[sample(rep(1:600, data$n)), ])), tidy(base))
  other <- transform(data, son_income = 1e6 * son_income + 7, son_job = paste0("_", son_job))
  expect_equal(
    transition_matrix(fit_of(other, counts = n)), transition_matrix(base), tolerance = 1e-5
  )
  weighted <- fit_of(data, weights = n)
  expect_equal(transition_matrix(weighted), transition_matrix(base), tolerance = 1e-5)
  expect_equal(tidy(fit_of(data, weights = n / 1000)), tidy(weighted), tolerance = 1e-5)
})

test_that("copies within a cluster add no precision", {
  set.seed(10)
  data <- cbind(draw_pairs(800), family = 1:800)
  error_of <- function(...) rank_slope(latent_quietly(..., classes = 2, replicates = 200))$std.error
  copies <- data[rep(1:800, 4), ]
  expect_within(error_of(copies, cluster = family) / error_of(data), 1, 0.25)
  expect_within(error_of(copies) / error_of(data), 0.5, 0.13)
})

test_that("any number of indicators of either kind find the classes", {
  set.seed(11)
  parent <- sample(2, 4000, TRUE)
  child <- ifelse(runif(4000) < 0.8, parent, 3 - parent)
  told <- function(class) xor(class == 2, runif(4000) < 0.15)
  data <- data.frame(
    a = rnorm(4000, 2 * child), b = rnorm(4000, -child), c = told(child),
    d = told(parent), e = told(parent), f = told(parent)
  )
  fit <- latent_quietly(data, 2, formula = a + b + c ~ d + e + f)
  expect_within(transition_matrix(fit), rbind(c(0.8, 0.2), c(0.2, 0.8)), 0.04)
  expect_equal(glance(fit)$df, 3 + 8 + 8)
})

test_that("censored classes are ordered by the values that are seen, in every replicate", {
  set.seed(12)
  # The top class has many zeros and many high incomes, so its normal's mean is the lowest.
  parent <- sample(2, 3000, TRUE)
  child <- ifelse(runif(3000) < 0.8, parent, 3 - parent)
  data <- data.frame(
    status = rnorm(3000, 4 * parent), graduate = runif(3000) < c(0.1, 0.9)[child],
    income = pmax(rnorm(3000, c(30, -50)[child], c(10, 300)[child]), 0)
  )
  for (distribution in c("normal", "t")) {
    fit <- latent_quietly(
      data, 2, starts = 4, formula = income + graduate ~ status, bottom_code = list(income = 0),
      replicates = 20, distribution = distribution
    )
    expect_lt(profile_of(fit, "income", "mean")$estimate[2], 0)
    expect_within(profile_of(fit, "graduate", "TRUE")$estimate, c(0.1, 0.9), 0.04)
    expect_within(unlist(transitions(fit)[4, c("conf.low", "conf.high")]), c(0.8, 0.8), 0.06)
  }
})

test_that("starts past a limit find the class of NLSY79 children with no wage", {
  data <- real_data("nlsy79_parent_child.csv")
  data$child_class_2016[!nzchar(data$child_class_2016)] <- NA
  fit_of <- function(data, ...) {
    set.seed(1)
    latent_quietly(
      data, c(2, 4), formula = child_wage_2016 + child_class_2016 ~ parent_income,
      bottom_code = list(child_wage_2016 = 0), ...
    )
  }
  # Starts among the exact values all agree on a local maximum at -69462.4.
  fit <- fit_of(subset(data, child_wage_2016 < 332954))
  expect_gt(as.double(logLik(fit)), -69460)
  coded <- fit_of(subset(data, child_wage_2016 >= 0), top_code = list(child_wage_2016 = 332954))
  expect_match(note_text(coded, "censored"), "class 4 of child_wage_2016")
})
