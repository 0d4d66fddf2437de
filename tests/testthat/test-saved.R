test_that("fits saved in format 1 open whole", {
  saved <- readRDS(test_path("fixtures", "format-1.rds"))
  expect_equal(lapply(saved$fits, rank_slope), saved$slopes, tolerance = 1e-6)
  for (fit in saved$fits) {
    expect_output(print(summary(fit)), "Rank slope")
    expect_identical(tidy(fit)$term, names(coef(fit)))
  }
})
