# Seeds, and the options of searches and samplers that carry one to Rust.

# Rust derives all of a call's random streams from this one draw.
draw_seed <- function() {
  floor(stats::runif(1) * 2^32)
}

# Puts R's generator back as it is now, when the calling function returns.
keep_seed <- function(frame = parent.frame()) {
  if (!exists(".Random.seed", globalenv())) {
    stats::runif(1)
  }
  rlang::local_bindings(.Random.seed = globalenv()$.Random.seed, .env = globalenv(), .frame = frame)
}

# Seeds R's generator until the calling function returns, unless `seed` is `NULL`.
local_seed <- function(seed, frame = parent.frame()) {
  if (is.null(seed)) {
    return()
  }
  check_whole(seed, -.Machine$integer.max, .Machine$integer.max)
  keep_seed(frame)
  set.seed(seed)
}

search_options <- function(starts, max_iterations, tolerance) {
  if (!is.null(starts)) {
    check_whole(starts, 1)
  }
  check_whole(max_iterations, 1, 1e9)
  check_fraction(tolerance)
  list(starts = starts, max_iterations = max_iterations, tolerance = tolerance, seed = draw_seed())
}

sampler_schedule <- function(chains, draws, warmup, thin) {
  check_whole(chains, 1, 1000)
  check_whole(draws, 10)
  check_whole(warmup, 0)
  if (!is.null(thin)) {
    check_whole(thin, 1)
  }
  list(chains = chains, draws = draws, warmup = warmup, thin = thin, seed = draw_seed())
}
