test_that("a few outliers fail normal classes in a small sample, with or without a design", {
  set.seed(1)
  for (sample in 1:8) {
    data <- draw_two_classes(600, strays = 0.02)
    fit <- latent_quietly(data, 2, starts = 3)
    expect_match(note_text(fit, "distribution"), "beyond every class.*distribution = \"t\"")
  }
  data <- cbind(draw_two_classes(1200, strays = 0.02), family = 1:300)
  fit <- latent_quietly(data, 2, starts = 3, cluster = family)
  expect_match(note_text(fit, "distribution"), "beyond every class")
})

test_that("one far record with a large weight is not taken for many", {
  set.seed(2)
  data <- cbind(draw_two_classes(1000), weight = rep(c(10, 1), c(1, 999)))
  data$son_income[1] <- -2.5
  expect_length(latent_warnings(latent_quietly(data, 2, starts = 3, weights = weight)), 0)
})

test_that("the t is not advised for skewness", {
  set.seed(3)
  data <- draw_three_classes(3000, function(z) 4 * (qbeta(pnorm(z), 1, 2.5) - 0.3))
  advice <- note_text(latent_quietly(data, 3, starts = 3), "distribution")
  expect_match(advice, "skewness.*transform")
  expect_false(grepl("distribution = ", advice))
})

test_that("a heap gets the remedy for its place, and the likelihood of a spike warns", {
  set.seed(4)
  data <- draw_two_classes(1500)
  years <- round(6 + 2 * data$son_income)
  data$son_income <- replace(years, years %in% 9:11, 10)
  normal <- latent_quietly(data, 2, starts = 3)
  spiked <- latent_quietly(data, 2, starts = 3, distribution = "t")
  for (advice in c(note_text(normal, "distribution"), note_text(spiked, "spike"))) {
    expect_match(advice, "son_income at 10.*`factor\\(son_income\\)`")
    expect_false(grepl("distribution = |_code", advice))
  }
  formula <- son_job + factor(son_income) ~ father_income + father_job
  expect_within(rank_slope(latent_quietly(data, 2, formula = formula))$estimate, 0.5, 0.07)

  for (compare in list(logLik, AIC, function(x) BIC(normal, x), function(x) anova(normal, x))) {
    expect_warning(compare(spiked), class = "truemobility_warning_likelihood")
  }
  expect_silent(list(BIC(normal), glance(spiked)))

  data$son_income <- pmax(years + runif(1500), 11)
  expect_match(note_text(latent_quietly(data, 2, starts = 3), "spike"), "`bottom_code`")
})

test_that("every indicator's degrees of freedom are printed", {
  set.seed(5)
  data <- draw_two_classes(300)
  data[c("a", "b", "c")] <- data$son_income + matrix(rnorm(900), 300)
  formula <- son_income + a + b + c ~ father_income
  fit <- latent_quietly(data, 2, starts = 1, formula = formula, distribution = "t")
  expect_match(printed(fit), "for b and \\([0-9., ]+\\) for c\\.")
})
