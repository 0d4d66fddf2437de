# The one door to Rust: threads, seeds, progress, Ctrl-C, callbacks and failures.

# Runs `routine`, which is a function that hands its list of arguments to `.Call()`.
#
# `evaluate(number, points)` serves Rust's requests for the values of a user's function. Any tasks
# of the routine go to that many `workers`, or with `NULL` stay on this process's threads.
call_core <- function(routine, args, threads = default_threads(), task = "Working",
                      evaluate = NULL, workers = plan_workers()) {
  check_threads(threads)
  progress <- progress_reporter(task)
  on.exit(progress$close())
  callback <- guard_callback(function(number, points) {
    if (number > 0) {
      return(evaluate(number, points))
    }
    call <- list(routine = routine, args = args, threads = threads, evaluate = evaluate)
    send_out(points, call, workers, progress$update)
  })
  session <- list(
    threads = threads, progress = progress$update, evaluate = callback$run, workers = workers
  )
  result <- routine(c(args, session))
  callback$raise()
  core_value(result, threads)
}

shared_routines <- list(
  tabulate = function(args) .Call(wrap__core_tabulate, args),
  domains = function(args) .Call(wrap__core_domains, args),
  rake = function(args) .Call(wrap__core_rake, args),
  table_covariance = function(args) .Call(wrap__core_table_covariance, args)
)

# The value in the `result` of a routine. One that needs no threads is called without `call_core()`.
core_value <- function(result, threads = 1) {
  if (is.null(result$failure)) result$value else raise_failure(result, threads)
}

# A threshold or a code that Rust defines.
core_constant <- local({
  constants <- NULL
  function(name) {
    constants <<- constants %||% core_value(.Call(wrap__core_constants, list()))
    constants[[name]]
  }
})

# No condition can pass through Rust. So `run` keeps the error or first warning of `evaluate`, and
# returns `NULL` to cancel after an error; `raise` signals them once Rust has returned.
guard_callback <- function(evaluate) {
  failure <- NULL
  caution <- NULL
  keep_warning <- function(condition) {
    caution <<- caution %||% condition
    tryInvokeRestart("muffleWarning")
  }
  keep_error <- function(condition) {
    failure <<- condition
    NULL
  }
  list(
    run = function(number, points) {
      tryCatch(
        withCallingHandlers(evaluate(number, points), warning = keep_warning), error = keep_error
      )
    },
    raise = function() {
      if (!is.null(caution)) warning(caution)
      if (!is.null(failure)) stop(failure)
    }
  )
}

raise_failure <- function(result, threads) {
  if (result$failure == "cancelled") {
    # Rust has used up the interrupt, so R must signal it again.
    rlang::interrupt()
  }
  switch(result$failure,
    threads = abort_input("threads", c(
      "The system would not start {threads} thread{?s}.",
      i = "Lower {.arg threads}."
    )),
    memory = abort_input("memory", c(
      "The work needs about {format_count(signif(result$bytes / 1e6, 2))} MB more memory than is in
       use, and the system would not grant it.",
      i = "Use fewer {.arg threads}, classes, cells or replicates, or allow R more memory."
    )),
    impossible = abort_input("model", c(
      "The error models give some of the records a probability of zero.",
      i = "Check for a fixed rate of 0 or 1, or zeros in a known {.arg draw}, {.arg change} or
           {.arg miscoding}, or in a custom model."
    )),
    abort_input(
      "internal",
      c("truemobility failed internally.", i = "Unless the fit was edited by hand, this is a bug."),
      detail = result$detail
    )
  )
}

default_threads <- function() {
  getOption("truemobility.threads", 2L)
}

# The bar is made only once it is due, because making one costs more than a small fit.
progress_reporter <- function(task) {
  due <- proc.time()[["elapsed"]] + getOption("cli.progress_show_after", 2)
  owner <- parent.frame()
  bar <- NULL
  update <- function(done, total) {
    if (proc.time()[["elapsed"]] < due) {
      return()
    }
    total <- if (total > 1) max(total, done + 1) else NA
    bar <<- bar %||% cli::cli_progress_bar(task, total = total, current = FALSE, .envir = owner)
    force <- cli::is_dynamic_tty()
    cli::cli_progress_update(id = bar, set = done, total = total, force = force, .envir = owner)
  }
  list(update = update, close = function() if (!is.null(bar)) cli::cli_progress_done(bar))
}

# The most entries in one table, and the most numbers that a fit may hold.
max_table_size <- 5e7
max_stored <- 2e8
