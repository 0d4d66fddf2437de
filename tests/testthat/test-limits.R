# Each limit that the help pages state, met from just past it.

wide <- function(classes, rows = 3 * classes) {
  codes <- factor(rep_len(seq_len(classes), rows))
  data.frame(x = codes, y = codes, y2 = codes, family = 1:3, is_parent = seq_len(rows) %% 2)
}

test_that("every estimator refuses a size past its limit, and states the limit", {
  two <- function(...) fit_misclassification(y + y2 ~ x, ...)
  many_cells <- transform(wide(3, 300003), cell = factor(seq_len(300003) %/% 3))
  some_cells <- droplevels(many_cells[1:1503, ])
  refusals <- list(
    "5,000 classes" = quote(mobility_table(y ~ x, wide(5001))),
    "100,000 classes" = quote(mobility_table(y ~ x | cell, many_cells)),
    "50,000,000 entries" = quote(mobility_table(y ~ x | family, wide(5000))),
    "2^53" = quote(mobility_table(y ~ x, wide(3), counts = 2^53 * family)),
    "up to 400 classes" = quote(two(wide(401))),
    "up to 40 classes" = quote(two(wide(41), method = "bayes")),
    "up to 20 classes" = quote(two(wide(21), error_dependent())),
    "200,000,000" = quote(two(wide(400), replicates = 500)),
    "2 to 20 classes" = quote(fit_bounds(y ~ x, wide(21), 0.1)),
    "limit is 500" = quote(fit_bounds(y ~ x, some_cells, 0.1, level_set = ~cell)),
    "limit is 2,000" = quote(fit_odds_ratios(y ~ x, wide(46))),
    "100 classes" = quote(fit_latent_classes(y + y2 ~ x, wide(101))),
    "limit is 2,000" = quote(fit_latent_classes(y + y2 ~ x, wide(100), 20)),
    "100 classes" = quote(fit_latent_ordinal(y ~ 1, wide(101), family, is_parent)),
    "200 columns" = quote(fit_latent_ordinal(family ~ x, wide(203, 1218), y, is_parent))
  )
  for (limit in seq_along(refusals)) {
    expect_refusal(quietly(eval(refusals[[limit]])), "size", names(refusals)[limit])
  }
})

test_that("under a memory cap, too large a fit is refused and R carries on", {
  skip_on_cran()
  skip_on_os(c("windows", "mac"))
  script <- withr::local_tempfile(lines = c(
    "library(truemobility)",
    "kind <- function(code) tryCatch(class(code)[1], error = function(error) class(error)[1])",
    "codes <- factor(rep(1:400, 5))",
    "data <- data.frame(x = codes, y = codes, y2 = rev(codes), id = 1:6000)",
    "writeLines(kind(fit_misclassification(y + y2 ~ id, data)))",
    "writeLines(kind(fit_misclassification(y + y2 ~ x | I(id %% 300), data)))",
    "writeLines(kind(mobility_table(occupationalStatus)))"
  ))
  rscript <- shQuote(file.path(R.home("bin"), "Rscript"))
  withr::local_envvar(R_LIBS = paste(.libPaths(), collapse = ":"), OPENBLAS_NUM_THREADS = 1)
  said <- system(paste("ulimit -v 1500000;", rscript, shQuote(script)), intern = TRUE)
  expect_identical(said, paste0("truemobility_", c("error_size", "error_memory", "table")))
})
