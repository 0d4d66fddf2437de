# The uncertainty that a tie at the edge of a quantile adds to a table. The truth is then a mixture:
# the table as it was cut or, with some probability, the table with that tie in the next class.

# `uncertainty` with the `jumps` of the table: for each, the `index` and `change` of the entries,
# and its `probability`. `indices` is the entry of each pattern.
with_jumps <- function(uncertainty, prepared, indices, row_pattern, size) {
  edges <- lapply(prepared$cuts, `[[`, "edges")
  if (all(lengths(edges) == 0)) {
    return(uncertainty)
  }
  entry <- c(NA, indices)[row_pattern + 1L]
  total <- sum(prepared$weighted_count[!is.na(entry)])
  jumps <- do.call(c, lapply(1:2, function(side) {
    lapply(edges[[side]], function(edge) {
      own <- entry[edge$rows]
      index <- sort(unique(own))
      moved <- sum_by(prepared$weighted_count[edge$rows], match(own, index), length(index)) / total
      list(
        index = c(index, index + edge$step * c(1L, size[1])[side]), change = c(-moved, moved),
        probability = edge$probability
      )
    })
  }))
  add_class(uncertainty, "truemobility_jumps", jumps = jumps)
}

# The `changes` in `statistics`, with a column for each jump, and the jumps' `probabilities`.
jump_effects <- function(x, statistics) {
  estimate <- statistics$value(parameters(x))
  changes <- vapply(x$uncertainty$jumps, function(jump) {
    moved <- parameters(x)
    moved[jump$index] <- pmax(moved[jump$index] + jump$change, 0)
    statistics$value(replace(moved, moved < 1e-14, 0)) - estimate
  }, as.double(estimate))
  list(
    changes = matrix(replace(changes, !is.finite(changes), 0), length(estimate)),
    probabilities = vapply(x$uncertainty$jumps, `[[`, 0, "probability")
  )
}

jump_covariance <- function(effects, full) {
  roots <- t(effects$changes) * sqrt(effects$probabilities * (1 - effects$probabilities))
  if (full) as.vector(crossprod(roots)) else colSums(roots^2)
}

#' @export
sampling_covariance.truemobility_jumps <- function(x, statistics, estimate, full, threads, # nolint
                                                   draws) {
  NextMethod() + jump_covariance(jump_effects(x, statistics), full)
}

#' @export
estimate_columns.truemobility_jumps <- function(x, statistics, level, variance = NULL) { # nolint
  effects <- jump_effects(x, statistics)
  x$uncertainty <- drop_class(x$uncertainty, "truemobility_jumps")
  columns <- estimate_columns(x, statistics, level)
  reach <- function(side) {
    distance <- abs(columns[[if (side > 0) "conf.high" else "conf.low"]] - columns$estimate)
    mixture_reach(distance, side * effects$changes, effects$probabilities, (1 - level) / 2)
  }
  columns$std.error <- sqrt(columns$std.error^2 + jump_covariance(effects, FALSE))
  columns[c("conf.low", "conf.high")] <- list(
    columns$estimate - reach(-1), columns$estimate + reach(1)
  )
  within_limits(columns, x, statistics)
}

# How far up an interval must reach to leave this `tail` above it, if without the jumps it reaches
# `distance`. Each jump's part is found by bisection, and the parts are added as independent errors.
mixture_reach <- function(distance, changes, probabilities, tail) {
  error <- pmax(distance / stats::qnorm(1 - tail), 1e-12)
  chance <- rep(probabilities, each = nrow(changes))
  low <- 0 * changes + distance
  high <- low + pmax(changes, 0)
  for (step in 1:30) {
    middle <- (low + high) / 2
    above <- (1 - chance) * stats::pnorm(-middle / error) +
      chance * stats::pnorm((changes - middle) / error)
    low <- ifelse(above > tail, middle, low)
    high <- ifelse(above > tail, high, middle)
  }
  sqrt(distance^2 + rowSums(low^2 - distance^2))
}
