skip_if_not_installed("glmnet")

test_that("the sparse design is R's own model matrix", {
  set.seed(1)
  boys <- transform(linkable_boys(200, 4, 3), z = stats::rnorm(200))
  formulas <- c(
    ~ birthplace * occupation + age, ~ birthplace:occupation, ~ occupation / z + I(age > 40),
    ~ stats::poly(age, 2) * birthplace * stats::poly(z, 3)
  )
  rows <- which(boys$birthplace != "1")
  for (formula in formulas) {
    model <- read_terms(formula, boys, 200)
    model$levels <- used_levels(model$frame, rows)
    sparse <- as.matrix(sparse_term_matrix(model, model$frame, rows))
    expect_equal(sparse, term_matrix(model, model$frame, rows), ignore_attr = TRUE)
  }
})

test_that("the weights are those of glmnet's cross-validation, and close to glm's", {
  set.seed(2)
  boys <- linkable_boys(20000, 8, 12)
  formula <- linked ~ birthplace + occupation + age
  weight <- expect_quiet(selection_weights(formula, boys))
  chance <- (mean(boys$linked) / weight)[boys$linked]
  plain <- stats::fitted(stats::glm(formula, stats::binomial, boys))
  expect_relative(chance, unname(plain[boys$linked]), 0.01)

  # Most of these columns are noise, so the penalty matters.
  boys <- transform(boys[1:1000, ], noise = factor(sample(60, 1000, TRUE)))
  formula <- linked ~ birthplace + noise + age
  chance <- (mean(boys$linked) / quietly(selection_weights(formula, boys)))[boys$linked]
  design <- stats::model.matrix(formula, boys)[, -1]
  peer <- glmnet::cv.glmnet(design, boys$linked, family = "binomial", nfolds = 5)
  path <- stats::predict(peer$glmnet.fit, design[boys$linked, ], type = "response")
  step <- which.min(colSums(abs(path - chance)))
  expect_relative(chance, unname(path[, step]), 1e-3)
  expect_lt(peer$cvm[step], min(peer$cvup))
  expect_lt(peer$nzero[step], 50)
})

test_that("a million rows with hundreds of categories get their true weights", {
  skip_on_cran()
  skip_if_quick()
  set.seed(3)
  boys <- linkable_boys(1e6, 90, 200)
  weight <- expect_quiet(selection_weights(linked ~ birthplace + occupation + age, boys))
  expect_relative(weight, boys$linked * mean(boys$linked) / boys$chance, 0.04)
})

test_that("a category with no links is named, and one with all links gets the least weight", {
  set.seed(4)
  boys <- linkable_boys(5000, 6, 4)
  formula <- linked ~ birthplace + occupation
  everybody <- transform(boys, linked = linked | birthplace == "2")
  weight <- expect_quiet(selection_weights(formula, everybody))
  expect_within(weight[boys$birthplace == "2"] / mean(everybody$linked), 1, 0.01)

  nobody <- transform(boys, linked = linked & birthplace != "3")
  weight <- expect_one_warning(
    selection_weights(formula, nobody), "overlap", "Nobody is linked where birthplace is \"3\""
  )
  rest <- boys$birthplace != "3"
  expect_within(
    proportions(rowsum(weight[rest], boys$birthplace[rest]))[, 1],
    proportions(table(droplevels(boys$birthplace[rest]))), 0.005
  )
  pair <- transform(boys, linked = linked & !(birthplace == "1" & occupation == "2"))
  expect_one_warning(
    selection_weights(linked ~ birthplace * occupation, pair), "overlap",
    "birthplace is \"1\" with occupation is \"2\""
  )

  # Two boys can both be unlinked by chance.
  levels(boys$birthplace)[7] <- "rare"
  boys$birthplace[which(!boys$linked)[1:2]] <- "rare"
  expect_message(
    selection_weights(formula, boys), "those 2 rows", class = "truemobility_message_overlap"
  )
})

test_that("a design with too many columns is refused", {
  set.seed(5)
  boys <- transform(linkable_boys(5000, 90, 200), county = factor(1:50))
  expect_refusal(
    selection_weights(linked ~ birthplace * occupation * county, boys), "size", "interaction"
  )
})
