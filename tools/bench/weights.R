# Coverage of posteriors and confidence sets under weights and clusters, on simulated data, and the
# cost of selection_weights().
#
#   tools/bench/run weights [bayes] [sets] [dependent] [selection]

source("tools/bench/hard-common.R")

joint <- weights_joint()
truth <- c(
  `rank slope` = true_rank_slope(joint), `stays in the first` = joint[1, 1] / sum(joint[1, ]),
  `stays in the last` = joint[3, 3] / sum(joint[3, ]), `false-link rate` = 0.2
)

intervals <- function(fit) {
  ends <- c("conf.low", "conf.high")
  rbind(rank_slope(fit)[ends], transitions(fit)[c(1, 9), ends], false_link_rate(fit)[1, ends])
}

in_cells <- function(cells, records) {
  do.call(rbind, lapply(seq_len(cells), function(cell) {
    rows <- selected_counts(records) # nolint: object_usage_linter.
    replace(rows, c("cell", "w"), list(cell, rows$w * (1 + cell %% 3)))
  }))
}

# Clusters in which staying is more or less common, each with its own weight.
in_clusters <- function(clusters) {
  rows <- clustered_counts(clusters, spread = 0.5) # nolint: object_usage_linter.
  replace(rows, "w", list(stats::runif(clusters, 1, 4)[rows$place]))
}

# Each draws a sample and fits it, with any further arguments.
designs <- list(
  `informative weights, 5,000 records` = function(...) {
    fit_misclassification(
      y1 + y2 ~ x, selected_counts(5000), mixed_errors(), counts = n, weights = w, ...
    )
  },
  `informative weights, 1,000 records` = function(...) {
    fit_misclassification(
      y1 + y2 ~ x, selected_counts(1000), error_linkage(), counts = n, weights = w, ...
    )
  },
  `informative weights, 8 cells of 1,000` = function(...) {
    fit_misclassification(
      y1 + y2 ~ x | cell, in_cells(8, 1000), error_linkage(), counts = n, weights = w, ...
    )
  },
  `informative weights, errors in both generations` = function(...) {
    fit_misclassification(
      y1 + y2 ~ x + x2, selected_counts(10000, twice_linked_population()), error_linkage(),
      counts = n, weights = w, origin_error = error_linkage(), ...
    )
  },
  `30 weighted clusters of 100` = function(...) {
    fit_misclassification(
      y1 + y2 ~ x, in_clusters(30), error_linkage(), counts = n, weights = w, cluster = place, ...
    )
  }
)

each_design <- function(fit) {
  do.call(rbind, unname(Map(function(name, design) {
    hard_design(name, truth, function() intervals(fit(design)), 1000)
  }, names(designs), designs)))
}

run_cases(list(
  bayes = function() {
    each_design(function(design) design(method = "bayes", draws = 300, warmup = 50, thin = 8))
  },
  sets = function() each_design(function(design) confidence_sets(design())),
  # The set should hold both ends of the identified range together. A fit with dependent errors
  # always warns, so its warning is hidden.
  dependent = function() {
    population <- dependent_population()
    ends <- stats::setNames(identified_slopes(population$observed), c("least", "greatest"))
    patterns <- cbind(population$patterns, share = as.vector(population$observed))
    do.call(rbind, lapply(c(5000, 50000), function(records) {
      name <- paste("informative weights,", records, "records")
      hard_design(name, ends, samples = 1000, bounds = TRUE, run = function() {
        data <- selected_counts(records, patterns)
        rank_slope(fit_quietly(data, error_dependent(), counts = n, weights = w))
      })
    }))
  },
  selection = function() {
    boys <- linkable_boys(1e6, 90, 200)
    formulas <- c(linked ~ birthplace + occupation, linked ~ birthplace + occupation + age)
    do.call(rbind, lapply(formulas, function(formula) {
      run <- function() selection_weights(formula, boys)
      data.frame(
        formula = deparse1(formula), seconds = round(timed(run)$seconds, 1),
        megabytes = round(peak_megabytes(run))
      )
    }))
  }
))
