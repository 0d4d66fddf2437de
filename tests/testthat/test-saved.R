saved <- readRDS(test_path("fixtures", "format-1.rds"))
released <- readRDS(test_path("fixtures", "format-1-results.rds"))
fits <- c(saved$fits, released$fits)

test_that("fits saved in format 1 give the figures that they gave then", {
  measured <- function(measure) {
    set.seed(1)
    quietly(lapply(saved$fits, measure))
  }
  now <- list(slopes = measured(rank_slope), terms = measured(tidy))
  columns <- function(all, inference) {
    lapply(all, lapply, function(rows) rows[names(rows) %in% inference_columns == inference])
  }
  then <- saved[c("slopes", "terms")]
  expect_equal(columns(now, FALSE), columns(then, FALSE), tolerance = 1e-6)
  expect_equal(columns(now, TRUE), columns(then, TRUE), tolerance = 1e-6)
})

test_that("they print and plot, and keep their coefficients", {
  expect_length(fits, 21)
  for (name in names(fits)) {
    fit <- fits[[name]]
    bounded <- inherits(fit, "truemobility_bounds")
    headline <- switch(name, latent_ordinal = "Association", "Rank slope")
    headline <- if (bounded) "Bounds on the transition" else headline
    expect_output(quietly(print(summary(fit))), headline)
    expect_output(quietly(print(fit)), "[0-9]")
    expect_s3_class(quietly(autoplot(fit)), "ggplot")
    expect_identical(glance(fit)$nobs, nobs(fit))
    if (!bounded) expect_identical(quietly(tidy(fit))$term, names(coef(fit)))
  }
})

for (name in names(fits)) {
  test_that(paste("every function that applies to the saved", name, "gives what it gave"), {
    then <- released$results[[name]]
    expect_gt(length(then), 15)
    if (name == "standardised_table") {
      # The release bounded the table before it was standardised. test-groups.R has the right value.
      then <- then[!grepl("fit_bounds", names(then))]
    }
    now <- lapply(lapply(names(then), str2lang), saved_result, fits[[name]])
    # A result may have gained columns since.
    kept <- function(part) Map(function(old, new) new[[part]][names(old[[part]])], then, now)
    given <- function(part) lapply(then, `[[`, part)
    expect_equal(kept("shape"), given("shape"))
    expect_equal(kept("estimates"), given("estimates"), tolerance = 1e-6)
    # Altham intervals, and errors under smoothing, have been corrected. test-altham.R has them.
    same <- !grepl("altham|smoothing", names(then))
    expect_equal(kept("inference")[same], given("inference")[same], tolerance = 1e-6)
  })
}

test_that("fits saved in format 2 give the figures that they gave then", {
  second <- readRDS(test_path("fixtures", "format-2.rds"))
  expect_length(second$fits, 18)
  measured <- function(measure) {
    set.seed(1)
    quietly(lapply(second$fits, measure))
  }
  expect_equal(measured(rank_slope), second$slopes, tolerance = 1e-6)
  expect_equal(measured(tidy), second$terms, tolerance = 1e-6)
  for (fit in second$fits) {
    expect_output(quietly(print(summary(fit))), "[0-9]")
    expect_s3_class(quietly(autoplot(fit)), "ggplot")
  }
})

test_that("a fit from format 1 has the fields of one that is made today", {
  second <- readRDS(test_path("fixtures", "format-2.rds"))$fits
  for (name in setdiff(names(saved$fits), "misclassifyr")) {
    old <- as_joint(saved$fits[[name]])
    expect_identical(class(old$uncertainty), class(second[[name]]$uncertainty))
    for (part in c("patterns", "design", "model", "terms")) {
      present <- function(fit) as.character(names(Filter(Negate(is.null), as.list(fit[[part]]))))
      expect_setequal(present(old), present(second[[name]]))
    }
  }
})
