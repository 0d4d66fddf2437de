test_that("fits saved in format 1 open whole", {
  saved <- readRDS(test_path("fixtures", "format-1.rds"))
  expect_equal(quietly(lapply(saved$fits, rank_slope)), saved$slopes, tolerance = 1e-6)
  expect_equal(quietly(lapply(saved$fits, tidy)), saved$terms, tolerance = 1e-6)
  headlines <- c(bounds = "Bounds on the transition", latent_ordinal = "Association")
  for (name in names(saved$fits)) {
    headline <- if (name %in% names(headlines)) headlines[[name]] else "Rank slope"
    expect_output(print(summary(saved$fits[[name]])), headline)
  }
  for (fit in saved$fits[names(saved$fits) != "bounds"]) {
    expect_identical(tidy(fit)$term, names(coef(fit)))
  }
})
