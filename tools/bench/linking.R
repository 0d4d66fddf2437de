# Speed of link_records(), and the validation of Mattheis (2024), on simulated censuses.

source("tools/bench/common.R")

speed <- function() {
  census <- simulate_census(2e6)
  a <- corrupt_records(census, 0.5)
  b <- corrupt_records(census, 0.5)
  run <- NULL
  megabytes <- peak_megabytes(function() run <<- timed(function() link_records(a, b)))
  pairs <- sum(attr(run$value, "patterns")$pairs)
  data.frame(a = nrow(a), b = nrow(b), pairs, seconds = run$seconds, megabytes)
}

distances <- function() {
  census <- simulate_census(2e5)
  found <- record_distances(corrupt_records(census), corrupt_records(census))
  cbind(found, printed = c(62, 29, 6, 2, 1, 0, 44, 10, 27, 5, 4, 9, 76, 6, 7, 5, 3, 3) / 100)
}

# As in the paper, the population stays and the copies are drawn anew. Each birthplace has about as
# many men as a state had in 1940.
validation <- function() {
  census <- simulate_census(1e6, birthplaces = 3)
  draws <- repeated(function() {
    validate_linkage(wages ~ schooling | birthplace + round(age, -1), census, 0:6 * 500)
  }, 100)
  do.call(rbind, lapply(split(draws, factor(draws$method, unique(draws$method))), function(own) {
    bias <- vapply(own[c("observed", "flexible", "linkage")] - own$correct_links, stats::median, 0)
    data.frame(method = own$method[1], lapply(c(
      draws = nrow(own), colMeans(own[c("links", "false_link_rate", "correct_links", "converged")]),
      attenuation = mean(1 - own$observed / own$correct_links), bias = bias,
      removed = 1 - abs(bias[-1] / bias[1]), sd = vapply(own[names(bias)], stats::sd, 0)
    ), signif, 3))
  }))
}

run_cases(list(speed = speed, distances = distances, validation = validation))
