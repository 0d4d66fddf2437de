# Warns of a sample whose clusters are too few, or whose weight lies in too few of its units.

note_few_clusters <- function(design) {
  clusters <- length(design$copies)
  few <- if (!is.null(design$survey)) {
    if (design_df(design) > 0 && design_df(design) < 9) {
      paste("The design has only", count_of(design_df(design), "degree"), "of freedom here")
    }
  } else if (clusters %in% 1:9) {
    paste("There are only", clusters, "clusters")
  }
  if (!is.null(few)) {
    note(
      "clusters", few, ". The intervals are widened for that, but standard errors from so few are ",
      "rough, and tests of several restrictions have little power. If the records were not ",
      "sampled in these clusters, cluster at a finer level."
    )
  } else if (isTRUE(is_dominated(design$domains$effective_df[1], design$domains$df[1]))) {
    note_dominated()
  }
}

note_heavy_weights <- function(design, n) {
  records <- if (is.null(design$unit)) design$domains$records[1]
  if (isTRUE(records < min(100, n / 5))) {
    note(
      "weights", "The weights are so unequal that these ", count_of(round(n), "record"), " are as ",
      "precise as ", round(records), " of equal weight. A few of them then decide the estimates, ",
      "and intervals tend to be too narrow. Check the largest weights, and consider trimming them."
    )
  }
}

# Whether a survey's units are so unequal that its `df` is far above their `effective` number.
is_dominated <- function(effective, df) {
  effective < pmin(df / 3, 10)
}

note_dominated <- function(where = NULL) {
  note(
    "clusters", "A few sampling units hold most of the weight", where, ", so the intervals are ",
    "likely to be too narrow. They use the design's degrees of freedom, as the survey package ",
    "does. To widen them for the units' sizes, give the data frame, with `weights` and `cluster`."
  )
}

# `concentrated` says of each of the `origins` whether it lies in few clusters.
note_concentrated <- function(concentrated, origins, where = NULL) {
  if (any(concentrated)) {
    note(
      "concentrated", "The records of ", origins$name, " ",
      enumerate(quoted(origins$labels[concentrated])), " lie mostly in a few clusters", where,
      ". So slopes, odds ratios and other comparisons of origins have intervals that are too ",
      "narrow, and tests that reject too often. Transition probabilities allow for it. Merge that ",
      "origin with another, or cluster at a finer level."
    )
  }
}
