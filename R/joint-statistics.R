# Estimates, standard errors and intervals for any function of a fit's parameters.
#
# A set of *statistics* is a list of:
# * `value(parameters)`: their values;
# * `gradients(parameters)`: their derivatives, as `triplets()`;
# * `limits`: the range that they lie in;
# * `held`, optionally: which of them are on a boundary, and so get no ordinary interval.

# The derivative of `term` by the parameter in `slot` is `value`, for `terms` statistics in all.
triplets <- function(term, slot, value, terms) {
  size <- length(slot)
  term <- rep_len(as.integer(term), size)
  list(term = term, slot = as.integer(slot), value = rep_len(as.double(value), size), terms = terms)
}

# The triplets of several sets of statistics, one set after another.
stack_triplets <- function(parts) {
  if (length(parts) == 1) {
    return(parts[[1]])
  }
  sizes <- vapply(parts, function(part) as.double(part$terms), 0)
  gather <- function(field) unlist(lapply(parts, `[[`, field), use.names = FALSE)
  before <- rep(cumsum(sizes) - sizes, lengths(lapply(parts, `[[`, "term")))
  triplets(gather("term") + before, gather("slot"), gather("value"), sum(sizes))
}

stack_statistics <- function(sets) {
  each <- function(field, parameters) lapply(sets, function(set) set[[field]](parameters))
  list(
    value = function(parameters) unlist(each("value", parameters), use.names = FALSE),
    gradients = function(parameters) stack_triplets(each("gradients", parameters)),
    limits = sets[[1]]$limits,
    held = unlist(lapply(sets, `[[`, "held"), use.names = FALSE)
  )
}

# Statistics that are simply the parameters in `slots`.
slot_statistics <- function(slots, held) {
  list(
    value = function(parameters) parameters[slots],
    gradients = function(parameters) triplets(seq_along(slots), slots, 1, length(slots)),
    limits = c(0, 1), held = held
  )
}

# One row for each draw.
statistic_draws <- function(x, statistics) {
  draws <- x$uncertainty$draws
  do.call(rbind, lapply(seq_len(ncol(draws)), function(draw) statistics$value(draws[, draw])))
}

# The variances, or with `full` the covariance matrix. `NaN` marks what the data do not identify.
statistic_covariance <- function(x, statistics, full = FALSE, threads = default_threads()) {
  estimate <- statistics$value(parameters(x))
  size <- length(estimate)
  blank <- is.na(estimate) | (statistics$held %||% FALSE)
  values <- switch(x$uncertainty$kind,
    none = rep(NA_real_, size^(1 + full)),
    draws = {
      draws <- statistic_draws(x, statistics)
      if (full) stats::cov(draws, use = "pairwise") else apply(draws, 2, stats::var, na.rm = TRUE)
    },
    delta = {
      gradients <- statistics$gradients(parameters(x))
      if (anyNA(estimate)) {
        gradients$value[is.na(estimate)[gradients$term]] <- 0
      }
      delta_covariance(x, gradients, full, threads)
    }
  )
  if (!full) {
    return(replace(pmax(values, 0), blank & !is.nan(values), NA))
  }
  values <- matrix(values, size, size)
  values[blank, ] <- NA
  (values + t(values)) / 2
}

# The estimate columns. Draws give percentile intervals; the delta method gives normal ones.
estimate_columns <- function(x, statistics, level, variance = statistic_covariance(x, statistics)) {
  check_fraction(level)
  estimate <- statistics$value(parameters(x))
  estimate[is.nan(estimate)] <- NA
  error <- sqrt(replace(variance, is.nan(variance), NA))
  tails <- (1 + c(-level, level)) / 2
  if (x$uncertainty$kind == "draws") {
    draws <- statistic_draws(x, statistics)
    ends <- t(apply(draws, 2, stats::quantile, tails, na.rm = TRUE, names = FALSE, type = 6))
    ends[is.na(error), ] <- NA
  } else {
    ends <- estimate + outer(error, stats::qnorm(tails))
  }
  list(
    estimate = estimate, std.error = error,
    conf.low = pmax(ends[, 1], statistics$limits[1]),
    conf.high = pmin(ends[, 2], statistics$limits[2])
  )
}

# A data frame of `labels` and `columns`. With `by_group` the labels repeat for each cell, and the
# conditioning columns stand before the estimates.
estimate_frame <- function(x, labels, columns, by_group = FALSE) {
  if (!by_group) {
    return(list2DF(c(labels, columns)))
  }
  rows <- length(labels[[1]])
  cells <- lapply(x$cells, rep, each = rows)
  taken <- c(names(labels), names(columns))
  names(cells) <- make.unique(c(taken, names(cells)))[-seq_along(taken)]
  list2DF(c(lapply(labels, rep, nrow(x$cells)), cells, columns))
}
