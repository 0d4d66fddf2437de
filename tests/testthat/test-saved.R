saved <- readRDS(test_path("fixtures", "format-1.rds"))

test_that("fits saved in format 1 give the figures that they gave then", {
  measured <- function(measure) {
    set.seed(1)
    quietly(lapply(saved$fits, measure))
  }
  expect_equal(measured(rank_slope), saved$slopes, tolerance = 1e-6)
  expect_equal(measured(tidy), saved$terms, tolerance = 1e-6)
})

test_that("they print and plot, and keep their coefficients", {
  for (name in names(saved$fits)) {
    fit <- saved$fits[[name]]
    bounded <- inherits(fit, "truemobility_bounds")
    headline <- switch(name, latent_ordinal = "Association", "Rank slope")
    expect_output(print(summary(fit)), if (bounded) "Bounds on the transition" else headline)
    expect_s3_class(quietly(autoplot(fit)), "ggplot")
    expect_identical(glance(fit)$nobs, nobs(fit))
    if (!bounded) expect_identical(quietly(tidy(fit))$term, names(coef(fit)))
  }
})
