test_that("update() keeps the two sides of a formula's bar apart", {
  men <- transform(simulated_census[1:4000, ], older = 0:1)
  fit <- fit_odds_ratios(son_1940 ~ father | region, men)
  both <- coef(fit_odds_ratios(son_1940 ~ father | region + older, men))
  expect_equal(coef(update(fit, son_1940 ~ father | region + older)), both)
  expect_equal(coef(update(fit, . ~ . | . + older)), both)
  plain <- fit_odds_ratios(son_1940 ~ father, men)
  expect_equal(coef(update(fit, son_1940 ~ father)), coef(plain))
  expect_equal(coef(update(plain, . ~ . | region)), coef(fit))
  expect_equal(nobs((function(few) update(fit, data = few))(men[1:3000, ])), 3000)
  expect_true(is.call(update(fit, replicates = 10, evaluate = FALSE)))
})

test_that("update() changes the formula of bounds, and of two reports", {
  bounded <- function(formula) fit_bounds(formula, simulated_census, 0.1, replicates = 0)
  fit <- fit_bounds(son_1940 ~ father, simulated_census, 0.1, replicates = 0)
  expect_equal(coef(update(fit, son_1930 ~ .)), coef(bounded(son_1930 ~ father)))
  fit <- fit_misclassification(son_1940 + son_1930 ~ father, simulated_census)
  direct <- fit_misclassification(son_1940 + son_1930 ~ father | region, simulated_census)
  expect_equal(logLik(update(fit, . ~ . | region)), logLik(direct))
})

test_that("update() can remove the last control, and says that a table has no call", {
  fit <- fit_odds_ratios(son_1940 ~ father | region, simulated_census)
  plain <- fit_odds_ratios(son_1940 ~ father, simulated_census)
  expect_equal(coef(update(fit, . ~ . | . - region)), coef(plain))
  expect_refusal(update(fit$observed, . ~ .), "unsupported", "anew")
})
