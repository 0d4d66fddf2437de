test_that("Ctrl-C stops a long fit, even inside a user's function, and R carries on", {
  skip_on_cran()
  skip_on_os("windows")
  set.seed(1)
  data <- linked_records(500, 6)
  slow <- error_custom(function(p) {
    Sys.sleep(0.01)
    drifting_matrix(6, stats::plogis(p))
  }, 0)
  for (error in list(error_flexible(), slow)) {
    outcome <- tryCatch(
      {
        system(paste("(sleep 1; kill -INT", Sys.getpid(), ")"), wait = FALSE)
        fit_quietly(data, error, starts = 1e6)
      },
      interrupt = function(condition) "interrupted"
    )
    expect_identical(outcome, "interrupted")
  }
  expect_true(glance(fit_quietly(linked_records(500)))$converged)
})

test_that("long work reports its progress", {
  withr::local_options(
    cli.progress_show_after = 0, cli.dynamic = TRUE, cli.progress_handlers_only = "logger"
  )
  set.seed(2)
  # The first calls wait, so that the fit is long on any machine.
  calls <- 0
  waiting <- error_custom(function(p) {
    calls <<- calls + 1
    if (calls <= 20) Sys.sleep(0.03)
    drifting_matrix(3, stats::plogis(p))
  }, 0)
  expect_output(fit_quietly(linked_records(500), waiting, starts = 17), "/17")
})

test_that("fits work in forked processes after the parent has used threads", {
  skip_on_cran()
  skip_on_os("windows")
  set.seed(3)
  data <- linked_records(2000)
  slope <- function(...) rank_slope(fit_quietly(data))$estimate
  expected <- slope()
  expect_equal(
    unlist(parallel::mclapply(1:2, slope, mc.cores = 2)), rep(expected, 2), tolerance = 1e-6
  )
})

test_that("a damaged fit gives a classed error, not Rust's message", {
  set.seed(4)
  fit <- fit_quietly(linked_records(500), error_linkage())
  fit$design$squares <- 1
  error <- expect_error(rank_slope(fit), class = "truemobility_error_internal")
  expect_match(error$detail, "out of bounds")
  expect_false(grepl("out of bounds", conditionMessage(error)))
  fit$patterns$origin[1] <- 99L
  expect_refusal(predict(fit), "internal")
})
