skip_on_cran()
skip_if_not_installed("future")

local_plan <- function(..., frame = parent.frame()) {
  future::plan(...)
  withr::defer(future::plan("sequential"), frame)
}

# Everything but the call and the environments of formulas.
contents <- function(fit) {
  unclass(fit)[setdiff(names(fit), c("call", "formula", "model"))]
}

data <- plain_records(1500)
jobs <- list(
  starts = function() fit_misclassification(y + y2 ~ x, data, replicates = 7),
  cells = function() fit_misclassification(y + y2 ~ x | I(family %% 5), data),
  chains = function() {
    fit_misclassification(y + y2 ~ x | is_parent, data, method = "bayes", draws = 20, warmup = 5)
  },
  bounds = function() fit_bounds(y ~ x, data, 0.1, shape = TRUE, replicates = 9),
  classes = function() estimators$latent_classes(data),
  ordinal = function() estimators$latent_ordinal(data)
)
run <- function(job) list(contents(seeded_fit(job)), stats::runif(1))

test_that("worker processes give exactly what threads do, and leave R's generator alone", {
  expected <- lapply(jobs, run)
  local_plan("multisession", workers = 2)
  sent <- 0
  count <- function() sent <<- sent + 1
  package <- asNamespace("truemobility")
  suppressMessages(trace("send_out", as.call(list(count)), print = FALSE, where = package))
  withr::defer(suppressMessages(untrace("send_out", where = package)))
  for (name in names(jobs)) {
    before <- sent
    expect_identical(run(jobs[[name]]), expected[[name]])
    expect_gt(sent, before)
  }
  skip_on_os("windows")
  expect_identical(parallel::mclapply(jobs, run, mc.cores = 2), expected)
})

test_that("so does a scheduler's backend", {
  skip_if_quick()
  skip_if_not_installed("future.batchtools")
  expected <- run(jobs$starts)
  withr::local_options(future.cache.path = withr::local_tempdir())
  local_plan(future.batchtools::batchtools_local)
  expect_identical(run(jobs$starts), expected)
})

test_that("a user's function takes its globals to the workers, and its errors come back", {
  rlang::local_bindings(
    spread_evenly = function(rate) diag(1 - rate, 3) + rate / 3, .env = globalenv()
  )
  fn <- function(p) spread_evenly(stats::plogis(p))
  environment(fn) <- globalenv()
  job <- function() fit_misclassification(y + y2 ~ x, data, error_custom(fn, 0), starts = 2)
  expected <- run(job)
  local_plan("multisession", workers = 2)
  expect_identical(run(job), expected)
  home <- Sys.getpid()
  fn <- function(p) if (Sys.getpid() == home) diag(3) else rlang::abort("mine", class = "own")
  expect_error(job(), class = "own")
})

test_that("a worker that is killed gives an error, never part of a result", {
  local_plan("multisession", workers = 2)
  victim <- future::value(future::future(Sys.getpid()))
  fn <- function(p) {
    if (Sys.getpid() == victim) tools::pskill(victim, tools::SIGKILL)
    diag(1 - stats::plogis(p), 3) + stats::plogis(p) / 3
  }
  job <- function() fit_misclassification(y + y2 ~ x, data, error_custom(fn, 0), starts = 4)
  expect_refusal(job(), "worker", "no result")
  future::plan("sequential")
  local_plan("multisession", workers = 2)
  expect_true(glance(quietly(job()))$converged)
})
