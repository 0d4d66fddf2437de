# Coverage and warnings of fit_bounds() under hard designs, on simulated data, and how often it
# refutes true and false restrictions.
#
#   Rscript tools/bench/hard-bounds.R [case ...]
#
# An interval is hardest to get right when the truth is at an end of its bounds. So each design asks
# whether the interval holds the lower end of the population's bounds, and whether it holds the
# upper.

source("tools/bench/hard-common.R")

# The rows of the measures that a design follows: staying in the bottom class, moving from there to
# the top, and the rank slope where the programme bounds it exactly.
bounded_rows <- function(fit) {
  columns <- c("lower", "upper", "conf.low", "conf.high")
  rows <- transitions(fit)[c(1, ncol(fit$joint)), columns]
  exact <- fit$rules$method == "lp" && fit$rules$margins == "fixed"
  rbind(rows, if (exact) rank_slope(fit)[columns])
}

# `draw()` gives a sample, and `population` the shares of the same columns. `sampling` has the
# arguments for the sample alone, and `...` those for both.
bounds_design <- function(design, population, draw, ..., sampling = list(), samples = 300,
                          well_specified = FALSE) {
  shared <- list(...)
  ends <- bounded_rows(
    do.call(bounds_of, c(list(y ~ x, population, counts = "share", replicates = 0), shared))
  )
  measures <- c("stays in the bottom", "bottom to top", "rank slope")[seq_len(nrow(ends))]
  truth <- stats::setNames(c(ends$lower, ends$upper), paste(measures, rep(1:2, each = nrow(ends))))
  rows <- hard_design(design, truth, function() { # nolint: object_usage_linter.
    fit <- do.call(fit_bounds, c(list(y ~ x, draw(), replicates = 100), shared, sampling))
    bounded_rows(fit)[rep(seq_along(measures), 2), ]
  }, samples, well_specified, bounds = TRUE)
  rows$measure <- rep(measures, 2)
  worse <- order(match(rows$measure, measures), rows$coverage)
  rows[worse[!duplicated(rows$measure[worse])], ]
}

# A population whose `cells`, with these shares, all have the table `joint`.
population_of <- function(joint, cells = 1) {
  rows <- expand.grid(x = seq_len(nrow(joint)), y = seq_len(ncol(joint)), cell = seq_along(cells))
  cbind(rows, share = as.vector(outer(joint, proportions(cells))))
}

sample_of <- function(population, n) {
  rows <- population[sample.int(nrow(population), n, TRUE, population$share), c("x", "y", "cell")]
  rows[1:2] <- Map(ordered, rows[1:2], lapply(population[1:2], unique))
  rows
}

# Amounts that correlate 0.5. A part `within` of their variance is shared within each cluster.
amounts <- function(n, clusters = n, within = 0) {
  cluster <- rep_len(seq_len(clusters), n)
  normal <- function() {
    sqrt(within) * stats::rnorm(clusters)[cluster] + sqrt(1 - within) * stats::rnorm(n)
  }
  x <- normal()
  data.frame(x, y = 0.5 * x + sqrt(0.75) * normal(), cluster, weight = exp(stats::rnorm(n)))
}

terciles <- normal_joint(rep(1, 3), 0.5)
tercile_breaks <- stats::qnorm(1:2 / 3)
# Fifty ages, of which the oldest have a few records or none.
ages <- stats::dgamma(1:50, 2.2, scale = 6.5)

classes_design <- function(design, joint, n, ..., cells = 1) {
  population <- population_of(joint, cells)
  bounds_design(design, population, function() sample_of(population, n), ...)
}

amounts_design <- function(design, draw, sampling, ...) {
  bounds_design(design, population_of(terciles), draw, ..., sampling = sampling)
}

# The share of samples in which the fit refutes a restriction. `last` is the table of the last cell.
refutation <- function(design, cells, n, ..., last = terciles, joint = terciles, samples = 200) {
  population <- population_of(joint, cells)
  if (length(cells) > 1) {
    population$share[population$cell == length(cells)] <- last * proportions(cells)[length(cells)]
  }
  refuted <- repeated(function() {
    data <- transform(sample_of(population, n), weight = exp(stats::rnorm(n)))
    length(fit_bounds(y ~ x, data, ..., replicates = 0)$refuted) > 0
  }, samples)
  data.frame(design = design, samples = samples, refuted = round(100 * mean(refuted), 1))
}

run_cases(list(
  samples = function() {
    skewed <- normal_joint(c(0.05, 0.25, 0.7), 0.5)
    rbind(
      amounts_design(
        "4,000 records, terciles", function() amounts(4000), list(quantiles = 3),
        max_error = 0.1, margins = "fixed", well_specified = TRUE
      ),
      amounts_design(
        "100 records, terciles", function() amounts(100), list(quantiles = 3),
        max_error = 0.05, margins = "fixed"
      ),
      classes_design("300 records, a class of 5%", skewed, 300, max_error = 0.005),
      classes_design(
        "The same, published", skewed, 300, max_error = 0.005, method = "published"
      ),
      amounts_design(
        "300 records, uneven weights", function() amounts(300),
        list(breaks = tercile_breaks, weights = "weight"), max_error = 0.02
      ),
      classes_design(
        "Shape, 300 records", normal_joint(rep(1, 3), 0.3), 300, max_error = 0.02, shape = TRUE,
        margins = "fixed"
      )
    )
  },
  clusters = function() {
    do.call(rbind, lapply(c(6, 12, 40), function(clusters) {
      amounts_design(
        paste(clusters, "clusters"), function() amounts(2400, clusters, 0.1),
        list(quantiles = 3, cluster = "cluster"), max_error = 0.05, margins = "fixed"
      )
    }))
  },
  ties = function() {
    # Years of schooling. In the first, 50.5% are at or below the third value.
    tied <- function(design, shares) {
      joint <- normal_joint(shares, 0.5)
      half <- 1 + (seq_along(shares) > 3)
      halves <- population_of(t(rowsum(t(rowsum(joint, half)), half)))
      draw <- function() data.frame(lapply(sample_of(population_of(joint), 3000), as.integer))
      bounds_design(
        design, halves, draw, max_error = 0.05, margins = "fixed", sampling = list(quantiles = 2)
      )
    }
    rbind(
      tied("A median at the edge of a tie", c(0.1, 0.14, 0.265, 0.195, 0.2, 0.1)),
      tied("A median inside a tie", c(0.1, 0.14, 0.36, 0.1, 0.2, 0.1))
    )
  },
  cells = function() {
    restricted <- function(design, n, cells, ...) {
      classes_design(
        design, terciles, n, cells = cells, max_error = 0.1, margins = "fixed", independent = TRUE,
        ..., samples = 150
      )
    }
    rbind(
      restricted(
        "Level sets, 4 cells of 2,000", 8000, rep(1, 4), level_set = ~cell, well_specified = TRUE
      ),
      restricted("Level sets, 50 skewed ages", 4500, ages, level_set = ~cell),
      restricted("Monotone, 50 skewed ages", 4500, ages, monotone = ~cell),
      restricted("Stationary, 10 panels of 200", 2000, rep(1, 10), stationary = ~cell),
      restricted(
        "The same, published", 2000, rep(1, 10), stationary = ~cell, method = "published"
      ),
      restricted(
        "Level sets, published", 4500, ages, level_set = ~cell, method = "published"
      )
    )
  },
  refutation = function() {
    level <- function(design, cells, n, ...) {
      refutation(design, cells, n, level_set = ~cell, independent = TRUE, margins = "fixed", ...)
    }
    stronger <- normal_joint(rep(1, 3), 0.8)
    rbind(
      level("True: level sets, skewed ages", ages, 4500, max_error = 0.1),
      level("True: the same, no errors allowed", ages, 4500, max_error = 0),
      level("True: the same, weighted", ages, 4500, max_error = 0, weights = "weight"),
      level("True: the same, published", ages, 4500, max_error = 0, method = "published"),
      level("True: one large cell and one small", c(99, 1), 10000, max_error = 0),
      refutation("True: monotone", ages, 4500, 0, monotone = ~cell, independent = TRUE),
      refutation("True: stationary", rep(1, 10), 2000, 0, stationary = ~cell),
      refutation("True: shape, all equal", 1, 2000, 0, shape = TRUE, joint = matrix(1, 4, 4)),
      level("False: level sets, 2 of 2,000", c(1, 1), 4000, max_error = 0.02, last = stronger),
      refutation("False: stationary", rep(1, 4), 8000, 0.01, stationary = ~cell, last = stronger),
      refutation("False: shape, 5,000 records", 1, 5000, 0.02, shape = TRUE, joint = 4 - diag(3)),
      refutation("False: shape, 2,000 records", 1, 2000, 0.02, shape = TRUE, joint = 4 - diag(3))
    )
  }
))
