# Finds the large ties that another sample could put on the other side of a quantile.
#
# Tied values stay together, and a tie is below a cut if the share of the records under the tie is
# less than the cut's. Where those two shares are close, the whole tie changes class from sample to
# sample. The table then jumps, which no derivative can show.

# An *edge* is such a tie: its `value`, `rows` and `size` as a share, the `step` of -1 or 1 by which
# its class would change, the `probability` of that, and whether the jump is `large` beside the
# standard error of a transition probability.
#
# `rows` are in the order of their `sorted` amounts, and `share` is the share before each. From a
# database, only the `exact` amounts are ties: each of the others stands for a bin.
find_edges <- function(sorted, rows, share, wanted, n, records_at, exact = NULL) {
  ties <- large_ties(sorted, share, 2 * sqrt(min(wanted * (1 - wanted)) / n))
  # Ranks that were made from this very sample are equally common in any other.
  are_ranks <- sum(ties$size) > 0.999 && diff(range(ties$size)) < 1.5 / n
  if (!is.null(exact)) {
    ties <- lapply(ties, `[`, ties$value %in% exact)
  }
  if (are_ranks || length(ties$value) == 0) {
    return(NULL)
  }
  edges <- lapply(wanted, function(target) {
    # The lowest value is in the lowest class of every sample.
    gaps <- replace(ties$start - target, ties$first == 1, Inf)
    nearest <- which.min(abs(gaps))
    records <- records_at(rows, seq_along(rows) < ties$first[nearest])
    error <- sqrt(target * (1 - target) / records)
    lapply(which(abs(gaps) < 3.2 * error & ties$size > 2 * error), function(tie) {
      list(
        value = ties$value[tie], rows = rows[ties$first[tie]:ties$last[tie]],
        size = ties$size[tie], step = if (gaps[tie] < -1e-10) 1L else -1L,
        probability = stats::pnorm(-abs(gaps[tie]) / error),
        large = ties$size[tie] > 1.5 / sqrt(records)
      )
    })
  })
  do.call(c, edges)
}

# The ties that hold more than the share `least`.
large_ties <- function(sorted, share, least) {
  probes <- seq(0, 1, min(least, 0.5))
  value <- unique(sorted[pmin(findInterval(probes, share), length(sorted))])
  first <- findInterval(value, sorted, left.open = TRUE) + 1
  last <- findInterval(value, sorted)
  size <- share[last + 1] - share[first]
  ties <- list(value = value, first = first, last = last, start = share[first], size = size)
  lapply(ties, `[`, size > least)
}

# A function for the effective number of records behind the share of `rows` that are `below`.
share_records <- function(input, weighted_count) {
  function(rows, below) {
    weights <- weighted_count[rows]
    independent <- sum(weights)^2 / sum(weights * (input$weights[rows] %||% 1))
    share <- sum(weights[below]) / sum(weights)
    if (is.null(input$cluster) || share == 0) {
      return(independent)
    }
    units <- input$survey$drawn$unit[input$cluster[rows]] %||% input$cluster[rows]
    totals <- sum_by(weights * (below - share), units, max(units))
    min(independent, share * (1 - share) * sum(weights)^2 / sum(totals^2))
  }
}

note_edges <- function(edges, name) {
  large <- Filter(function(edge) edge$large, edges)
  if (length(large) > 0) {
    worst <- large[[which.max(vapply(large, function(edge) edge$size * edge$probability, 0))]]
    note(
      "edge", "A quantile of ", name, " falls at the edge of the tie at ",
      format_codes(worst$value), ", which holds ", sprintf("%.1f%%", 100 * worst$size), " of the ",
      "records. Another sample could put that whole tie in the next class, so the classes ",
      "themselves are uncertain. The intervals of an observed table are widened for that, and ",
      "those of a fit are too narrow. Fix the classes with `breaks`."
    )
  }
}
