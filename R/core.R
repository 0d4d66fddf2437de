# The one door to Rust: threads, seeds, progress, Ctrl-C and failures.

call_core <- function(routine, args, threads = default_threads(), task = "Working") {
  check_threads(threads)
  progress <- progress_reporter(task)
  on.exit(progress$close())
  args <- c(args, list(threads = threads, progress = progress$update))
  result <- switch(routine,
    tabulate = .Call(wrap__core_tabulate, args),
    table_covariance = .Call(wrap__core_table_covariance, args),
    misclass_fit = .Call(wrap__core_misclass_fit, args),
    misclass_covariance = .Call(wrap__core_misclass_covariance, args),
    misclass_design_effect = .Call(wrap__core_misclass_design_effect, args),
    misclass_bootstrap = .Call(wrap__core_misclass_bootstrap, args),
    misclass_predict = .Call(wrap__core_misclass_predict, args)
  )
  if (is.null(result$failure)) result$value else raise_failure(result, threads)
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
    impossible = abort_input("model", c(
      "The error models give some of the records a probability of zero.",
      i = "Check for a fixed {.arg rate} of 0, or a zero in a known {.arg draw}."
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

# Rust derives all of a call's random streams from this one draw.
draw_seed <- function() {
  floor(stats::runif(1) * 2^32)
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
    total <- if (total > 0) max(total, done + 1) else NA
    bar <<- bar %||% cli::cli_progress_bar(task, total = total, current = FALSE, .envir = owner)
    force <- cli::is_dynamic_tty()
    cli::cli_progress_update(id = bar, set = done, total = total, force = force, .envir = owner)
  }
  list(update = update, close = function() if (!is.null(bar)) cli::cli_progress_done(bar))
}
