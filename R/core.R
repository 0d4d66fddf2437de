# The one door to Rust: threads, seeds, progress, Ctrl-C, callbacks and failures.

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
  result <- call_routine(routine, c(args, session))
  callback$raise()
  if (is.null(result$failure)) result$value else raise_failure(result, threads)
}

call_routine <- function(routine, args) {
  switch(routine,
    tabulate = .Call(wrap__core_tabulate, args),
    rake = .Call(wrap__core_rake, args),
    table_covariance = .Call(wrap__core_table_covariance, args),
    bounds_conflicts = .Call(wrap__core_bounds_conflicts, args),
    bounds_ends = .Call(wrap__core_bounds_ends, args),
    bounds_extremes = .Call(wrap__core_bounds_extremes, args),
    bounds_resample = .Call(wrap__core_bounds_resample, args),
    latent_fit = .Call(wrap__core_latent_fit, args),
    latent_bootstrap = .Call(wrap__core_latent_bootstrap, args),
    latent_predict = .Call(wrap__core_latent_predict, args),
    link_abe = .Call(wrap__core_link_abe, args),
    link_em = .Call(wrap__core_link_em, args),
    link_distances = .Call(wrap__core_link_distances, args),
    logit_compress = .Call(wrap__core_logit_compress, args),
    logit_fit = .Call(wrap__core_logit_fit, args),
    logit_meat = .Call(wrap__core_logit_meat, args),
    misclass_fit = .Call(wrap__core_misclass_fit, args),
    misclass_covariance = .Call(wrap__core_misclass_covariance, args),
    misclass_design_effect = .Call(wrap__core_misclass_design_effect, args),
    misclass_bootstrap = .Call(wrap__core_misclass_bootstrap, args),
    misclass_predict = .Call(wrap__core_misclass_predict, args),
    misclass_sample = .Call(wrap__core_misclass_sample, args),
    misclass_tilt = .Call(wrap__core_misclass_tilt, args),
    ordinal_sample = .Call(wrap__core_ordinal_sample, args),
    ordinal_logit = .Call(wrap__core_ordinal_logit, args)
  )
}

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

raise_failure <- function(result, threads = 1) {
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
      i = "Check for a fixed {.arg rate} of 0, or zeros in a known {.arg draw} or a custom model."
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
    total <- if (total > 1) max(total, done + 1) else NA
    bar <<- bar %||% cli::cli_progress_bar(task, total = total, current = FALSE, .envir = owner)
    force <- cli::is_dynamic_tty()
    cli::cli_progress_update(id = bar, set = done, total = total, force = force, .envir = owner)
  }
  list(update = update, close = function() if (!is.null(bar)) cli::cli_progress_done(bar))
}

# Puts R's generator back as it is now, when the calling function returns.
keep_seed <- function(frame = parent.frame()) {
  if (!exists(".Random.seed", globalenv())) {
    stats::runif(1)
  }
  rlang::local_bindings(.Random.seed = globalenv()$.Random.seed, .env = globalenv(), .frame = frame)
}
