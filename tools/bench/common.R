# What the benchmarks share. Run each from the repository's root, with nothing else running.

.libPaths(c(".build/library", .libPaths()))
library(truemobility)
invisible(lapply(list.files("tests/testthat", "^helper", full.names = TRUE), source))
options(truemobility.threads = 2, cli.progress_show_after = Inf, width = 140)

# The median seconds of `times` calls of `run`, and its last value.
timed <- function(run, times = 1) {
  seconds <- numeric(times)
  for (time in seq_len(times)) {
    start <- Sys.time()
    value <- suppressMessages(suppressWarnings(run()))
    seconds[time] <- as.double(Sys.time() - start, units = "secs")
  }
  list(seconds = stats::median(seconds), value = value)
}

# In megabytes, from Linux.
memory <- function(field) {
  line <- grep(paste0("^", field), readLines("/proc/self/status"), value = TRUE)
  as.double(gsub("\\D", "", line)) / 1024
}

# The most megabytes gained while `run` runs: by the process, or by R's heap if that is more, as it
# is when R reuses pages that it had freed.
peak_megabytes <- function(run) {
  if (!file.exists("/proc/self/clear_refs")) {
    return(NA)
  }
  heap <- sum(gc(reset = TRUE)[, 2])
  writeLines("5", "/proc/self/clear_refs")
  before <- memory("VmRSS")
  suppressMessages(suppressWarnings(run()))
  max(memory("VmHWM") - before, sum(gc()[, 6]) - heap)
}

# The rows that `run` returns, from two processes with one thread each.
repeated <- function(run, times = 1000) {
  one <- function(seed) {
    options(truemobility.threads = 1)
    set.seed(seed)
    suppressMessages(suppressWarnings(run()))
  }
  do.call(rbind, parallel::mclapply(sample.int(1e9, times), one, mc.cores = 2))
}

has_peer <- function(name) {
  found <- requireNamespace(name, quietly = TRUE)
  if (!found) {
    message(name, " is not installed, so it is left out.")
  }
  found
}

# Runs the `cases` named on the command line, or all of them, and prints the rows that they return.
run_cases <- function(cases) {
  chosen <- commandArgs(trailingOnly = TRUE)
  for (name in if (length(chosen) > 0) chosen else names(cases)) {
    set.seed(1)
    cat("\n", name, "\n", sep = "")
    print(cases[[name]](), row.names = FALSE, digits = 10)
  }
}
