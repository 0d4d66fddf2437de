# What a bootstrap resamples.

# The design's own units, or else rows, with identical ones together.
resampling_units <- function(design, input, sample, threads) {
  if (!is.null(design$unit)) {
    return(design[c("index", "unit", "weighted_count", "copies")])
  }
  index <- seq_along(sample$patterns$weighted_count)
  copies <- sample$patterns$weighted_count
  weighted_count <- rep(1, length(index))
  if (!is.null(input$weights)) {
    parts <- split_patterns(sample$row_pattern, number_values(input$weights), input, threads)
    index <- parts$classes[[1]]
    copies <- parts$count
    weighted_count <- parts$weighted_count / copies * sample$n / sum(parts$weighted_count)
  }
  list(index = index, unit = seq_along(index), weighted_count = weighted_count, copies = copies)
}

# Sorts `rows` by their `keys`, and merges those that also have the same weight or cluster, so that
# neither their order nor `counts` changes a resample. Gives each row's `entry`, and for each entry
# its `first` row among `rows`, its `keys`, and its part in the resampling `units`.
merge_rows <- function(keys, rows, input) {
  own <- (input$cluster %||% input$weights)[rows]
  all <- unname(c(keys, if (!is.null(own)) list(own)))
  sorted <- do.call(order, all)
  runs <- number_runs(lapply(all, `[`, sorted), length(rows))
  first <- sorted[c(TRUE, diff(runs) > 0)]
  entry <- replace(runs, sorted, runs)
  weighted_count <- sum_by(row_weighted_counts(input, rows), entry, length(first))
  units <- if (is.null(input$cluster)) {
    copies <- sum_by(input$counts[rows] %||% rep(1, length(rows)), entry, length(first))
    list(
      unit = seq_along(weighted_count), weighted_count = weighted_count / copies, copies = copies
    )
  } else {
    c(cluster_units(own[first], input), list(weighted_count = weighted_count))
  }
  list(entry = entry, first = first, keys = lapply(keys, `[`, first), units = units)
}

# A design's replicate weights replace any number of `replicates` but none.
count_replicates <- function(replicates, survey) {
  given <- length(survey$replicates$factors)
  if (replicates > 0 && given > 0) given else replicates
}

# `units`, with a survey's multipliers for these `replicates` as `given`.
with_multipliers <- function(units, survey, replicates) {
  if (is.null(survey)) {
    return(units)
  }
  given <- survey$replicates$multipliers %||% stratified_bootstrap(survey$stages, replicates)
  c(units, list(given = if (min(given) < 0) pmax(given, 0) else given))
}

# Rao and Wu's (1988) rescaled bootstrap, which draws one unit fewer than each stratum has. With
# several stages it takes the first as drawn with replacement, which errs on the wide side.
stratified_bootstrap <- function(stages, replicates) {
  top <- stages[[1]]
  if (length(top$unit) * replicates > max_stored) {
    abort_input("size", "The bootstrap's weights would be over {format_count(max_stored)} numbers.
                         Use fewer {.arg replicates}.")
  }
  multipliers <- matrix(1, length(top$stratum), replicates)
  for (units in split(seq_along(top$stratum), top$stratum)) {
    stratum <- top$stratum[units[1]]
    size <- top$size[stratum]
    if (size > 1) {
      # The units that a subset has lost are drawn too, as one.
      drawn <- stats::rmultinom(
        replicates, size - 1, c(rep(1, length(units)), size - length(units))
      )
      reach <- if (length(stages) == 1) sqrt(1 - top$fraction[stratum]) else 1
      multipliers[units, ] <- 1 + reach * (drawn[seq_along(units), ] * size / (size - 1) - 1)
    } else if (top$scale[stratum] > 0) {
      multipliers[units, ] <- sample(c(0, 2), replicates, replace = TRUE)
    }
  }
  multipliers[top$unit, , drop = FALSE]
}
