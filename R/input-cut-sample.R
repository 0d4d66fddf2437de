# What a standard error needs to know of the records that placed the quantiles.

# A row with an origin and none of several reports is dropped from a fit, but counts towards the
# origin's quantiles. This is what a variance needs of `sample`, with a last pattern for each origin
# of such rows. It is `NULL` if there are none.
with_unreported <- function(sample, input, threads) {
  ranked <- input$prepared$weighted_count
  rows <- if (!is.null(ranked)) which(ranked > 0 & sample$row_pattern == 0L)
  if (length(rows) == 0) {
    return(NULL)
  }
  origin <- as.integer(input$prepared$columns[[1]])[rows]
  origins <- sort(unique(origin))
  pattern <- match(origin, origins)
  totals <- function(values) sum_by(values, pattern, length(origins))
  input$scale <- sum(sample$patterns$weighted_count) / sum(ranked[sample$row_pattern > 0L])
  patterns <- list(
    origin = c(sample$patterns$origin, origins),
    weighted_count = c(sample$patterns$weighted_count, input$scale * totals(ranked[rows]))
  )
  counted <- list(
    row_pattern = replace(sample$row_pattern, rows, length(sample$count) + pattern),
    square = c(
      sample$design$squares / input$scale^2, totals(ranked[rows] * (input$weights[rows] %||% 1))
    )
  )
  list(
    patterns = patterns, row_pattern = counted$row_pattern, n = sum(patterns$weighted_count),
    design = sampling_design(input, counted, threads)
  )
}

ranked_sample <- function(sample) {
  sample$ranked %||% sample
}

# For each cut that sampling can move, the occupied classes `lower` and `upper` on either side of
# it, the `share` below it, and the `rows` near it with `weights` that sum to one. `column` numbers
# the columns of `prepared`, and `totals` are the weighted counts of its classes.
moving_cuts <- function(prepared, column, totals) {
  near <- prepared$cuts[[column]]$near
  occupied <- which(totals > 0)
  lapply(intersect(occupied[-length(occupied)], which(lengths(near) > 0)), function(lower) {
    list(
      lower = lower, upper = min(occupied[occupied > lower]),
      share = sum(totals[seq_len(lower)]) / sum(totals), rows = near[[lower]],
      weights = proportions(prepared$weighted_count[near[[lower]]])
    )
  })
}
