# Coverage of the trajectory model with three links, on simulated data, and its time.
#
#   tools/bench/run trajectory [coverage] [small] [speed]

source("tools/bench/hard-common.R")

neighbours <- proportions(1 * (abs(outer(1:4, 1:4, `-`)) == 1), 1)

# Under weights, those who moved are undersampled.
trajectory_design <- function(name, records, truth = trajectory_truth(), error = error_trajectory(),
                              weighted = FALSE, samples = 1000) {
  shares <- trajectory_shares(truth)
  shares$w <- if (weighted) ifelse(shares$x == shares$y1, 1, 2.5)
  shares$n <- shares$n / (shares$w %||% 1)
  values <- c(
    `rank slope` = true_rank_slope(truth$joint),
    `false-link rate` = truth$together + (1 - truth$together) * truth$alone[1],
    `same false link` = truth$together
  )
  # An estimate of zero has no interval.
  values <- values[values > 0]
  name <- paste0(name, ", ", format(records, big.mark = ",", scientific = FALSE))
  hard_design(name, values, samples = samples, run = function() {
    counts <- trajectory_counts(records, shares)
    fit <- fit_trajectory(counts, error, weights = counts$w, starts = 2)
    ends <- c("conf.low", "conf.high")
    terms <- tidy(fit)
    rbind(
      rank_slope(fit)[ends], false_link_rate(fit)[1, ends],
      terms[startsWith(terms$term, "same_false_link"), ends]
    )[seq_along(values), ]
  })
}

coverage <- function() {
  miscoded <- trajectory_truth(kernel = neighbours, miscoded = rep(0.08, 5), origin_rate = 0.2)
  rbind(
    trajectory_design("Plain", 1e5), trajectory_design("Weights", 1e5, weighted = TRUE),
    trajectory_design(
      "Miscoding, and a link to the parent", 1e5, miscoded, error_trajectory(miscoding = neighbours)
    )
  )
}

small <- function() {
  weak <- trajectory_truth(joint = true_joint(4, pull = 1))
  rbind(
    trajectory_design("Plain", 3000, samples = 300),
    trajectory_design("Plain", 20000, samples = 300),
    trajectory_design("Weak association", 3000, weak, samples = 300),
    trajectory_design("Weak association", 1e5, weak, samples = 300),
    trajectory_design("No shared false links", 1e5, trajectory_truth(together = 0), samples = 300)
  )
}

# A default fit from counts of a million records, with the slope's interval.
speed <- function() {
  do.call(rbind, lapply(c(4, 9), function(classes) {
    counts <- trajectory_counts(1e6, trajectory_shares(trajectory_truth(classes)))
    run <- timed(function() rank_slope(fit_trajectory(counts)), 5)
    data.frame(classes, patterns = sum(counts$n > 0), seconds = signif(run$seconds, 2))
  }))
}

run_cases(list(coverage = coverage, small = small, speed = speed))
