# Runs Rust's tasks on the workers of the user's `future` plan. `tasks.rs` has the other half.

# Slurm and other schedulers take any number of jobs, and each has a cost.
max_workers <- 100

# `NULL` unless a plan sends work elsewhere. A forked child must leave its parent's workers alone.
plan_workers <- function() {
  planned <- isNamespaceLoaded("future") && !inherits(future::plan(), "uniprocess")
  if (planned && !parallelly::isForkedChild()) min(future::nbrOfWorkers(), max_workers)
}

# The results of all the tasks in Rust's `request`, or else an error. `call` is what each worker
# needs to make the same call to Rust, and `progress(done, total)` hears how many have finished.
send_out <- function(request, call, workers, progress) {
  tasks <- matrix(request[-1], request[1])
  runs <- split(seq_len(ncol(tasks)), ceiling(seq_len(ncol(tasks)) * workers / ncol(tasks)))
  # A backend may draw random numbers, which must not move the user's stream.
  keep_seed()
  # The user's own functions need their globals.
  own <- lapply(Filter(is.function, leaves(call$args)), function(fn) {
    future::getGlobalsAndPackages(fn, environment(fn) %||% baseenv())
  })
  gather <- function(part) do.call(c, lapply(own, function(found) as.list(found[[part]])))
  call$version <- getNamespaceVersion("truemobility")
  globals <- c(list(.do_share = do_share, .call = call), gather("globals"))
  launch <- function(run) {
    future::future(
      quote(.do_share(.call, .share)),
      substitute = FALSE, seed = NULL, packages = c("truemobility", unlist(gather("packages"))),
      globals = c(globals[!duplicated(names(globals))], list(.share = as.vector(tasks[, run])))
    )
  }
  jobs <- from_workers(lapply(runs, launch))
  results <- lapply(seq_along(jobs), function(job) {
    progress(job - 1, length(jobs))
    from_workers(future::value(jobs[[job]]))
  })
  for (result in results) {
    lapply(result$warnings, warning)
    if (!is.null(result$error)) stop(result$error)
  }
  unlist(lapply(results, `[[`, "value"))
}

# On a worker. Conditions come back as values, to tell them from a failure of the worker itself.
do_share <- function(call, share) {
  if (!identical(call$version, getNamespaceVersion("truemobility"))) {
    stop("The worker has another version of truemobility.")
  }
  args <- c(call$args, list(share = share))
  warnings <- NULL
  keep <- function(condition) {
    warnings <<- list(condition)
    tryInvokeRestart("muffleWarning")
  }
  rlang::local_options(cli.progress_show_after = Inf)
  result <- tryCatch(
    withCallingHandlers(
      list(value = call_core(call$routine, args, call$threads, "", call$evaluate, NULL)),
      warning = keep
    ),
    error = function(condition) list(error = condition)
  )
  c(result, list(warnings = warnings))
}

from_workers <- function(code) {
  rlang::try_fetch(code, error = function(cause) {
    abort_input("worker", c(
      "A worker of the {.pkg future} plan failed, so there is no result.",
      i = "Each worker needs this version of truemobility. If one has died, start them anew with
           {.code future::plan(\"sequential\")} and then your plan."
    ), parent = cause)
  })
}
