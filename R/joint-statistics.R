# Estimates, standard errors and intervals for any function of a fit's parameters.
#
# A set of *statistics* is a list of:
# * `value(parameters)`: their values;
# * `gradients(parameters)`: their derivatives, as `triplets()`;
# * `limits`: the range that they all lie in, or a function giving a row for each;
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
    limits = function(parameters) do.call(rbind, lapply(sets, statistic_limits, parameters)),
    held = unlist(lapply(sets, `[[`, "held"), use.names = FALSE)
  )
}

statistic_limits <- function(statistics, parameters) {
  if (is.function(statistics$limits)) {
    return(statistics$limits(parameters))
  }
  matrix(statistics$limits, length(statistics$value(parameters)), 2, byrow = TRUE)
}

# Statistics that are simply the parameters in `slots`. Those that are `absent` are `NA`.
slot_statistics <- function(slots, held, absent, limits) {
  list(
    value = function(parameters) replace(parameters[slots], absent, NA),
    gradients = function(parameters) triplets(seq_along(slots), slots, 1, length(slots)),
    limits = limits, held = held
  )
}

# The variances, or with `full` the covariance matrix. `NaN` marks what the data do not identify.
statistic_covariance <- function(x, statistics, full = FALSE, threads = default_threads(),
                                 draws = statistic_draws(x, statistics)) {
  estimate <- statistics$value(parameters(x))
  size <- length(estimate)
  blank <- is.na(estimate) | (statistics$held %||% FALSE)
  values <- if (!is.null(draws)) {
    draw_covariance(draws, estimate, x$uncertainty, full)
  } else if (x$uncertainty$kind == "delta" && can_afford(x, size)) {
    gradients <- statistics$gradients(parameters(x))
    if (!all(is.finite(gradients$value), !is.na(estimate))) {
      blank[gradients$term[!is.finite(gradients$value)]] <- TRUE
      gradients$value[blank[gradients$term]] <- 0
    }
    delta_covariance(x, gradients, full, threads)
  } else {
    rep(NA_real_, size^(1 + full))
  }
  if (!full) {
    return(replace(pmax(values, 0), blank & !is.nan(values), NA))
  }
  values <- matrix(values, size, size)
  values[blank, ] <- NA
  (values + t(values)) / 2
}

can_afford <- function(x, terms) {
  most <- x$uncertainty$max_terms %||% Inf
  if (terms > most) {
    signal_notes(note(
      "size", "At this size, standard errors are computed for up to ", format_count(most),
      " quantities at a time, so these ", format_count(terms),
      " have none. Slopes always get theirs.",
      warn = FALSE
    ))
  }
  terms <= most
}

# The estimate columns. Draws give percentile intervals; the delta method gives normal ones.
estimate_columns <- function(x, statistics, level, variance = NULL) {
  check_fraction(level)
  if (!is.null(x$reference)) {
    statistics <- against_reference(statistics, x)
  }
  estimate <- statistics$value(parameters(x))
  estimate[is.nan(estimate)] <- NA
  draws <- statistic_draws(x, statistics)
  variance <- variance %||% statistic_covariance(x, statistics, draws = draws)
  error <- sqrt(replace(variance, is.nan(variance) | isFALSE(x$identified), NA))
  if (!is.null(x$uncertainty$sets)) {
    ends <- set_limits(x, statistics, level)
  } else if (has_distribution(x)) {
    ends <- percentile_ends(draws, level)
    ends[is.na(error), ] <- NA
  } else {
    ends <- estimate + outer(error, stats::qnorm((1 + c(-level, level)) / 2))
  }
  limits <- statistic_limits(statistics, parameters(x))
  list(
    estimate = estimate, std.error = error,
    conf.low = pmax(ends[, 1], limits[, 1]), conf.high = pmin(ends[, 2], limits[, 2])
  )
}

normal_columns <- function(estimate, error, level) {
  check_fraction(level)
  reach <- stats::qnorm((1 + level) / 2) * error
  list(
    estimate = estimate, std.error = error, conf.low = estimate - reach,
    conf.high = estimate + reach
  )
}

# `NA` unless the `covariance` is known and has the rank `df`.
wald_statistic <- function(estimates, covariance, df) {
  if (anyNA(covariance) || any(diag(covariance) < -1e-9)) {
    return(NA_real_)
  }
  scale <- sqrt(pmax(diag(covariance), 1e-14 * max(covariance), 1e-300))
  factor <- suppressWarnings(chol(covariance / outer(scale, scale), pivot = TRUE, tol = 1e-9))
  if (attr(factor, "rank") < df) {
    return(NA_real_)
  }
  sum(backsolve(factor, (estimates / scale)[attr(factor, "pivot")], df, transpose = TRUE)^2)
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

# `delta_covariance()` where the parameters come in independent runs, with the covariance `blocks`.
# Any parameters after the last block are known.
block_covariance <- function(gradients, blocks, full) {
  sizes <- vapply(blocks, nrow, 0L)
  block <- findInterval(gradients$slot - 1, cumsum(sizes)) + 1L
  entries <- split(seq_along(block), as_factor(block, as.character(seq_len(length(blocks) + 1))))
  result <- if (full) matrix(0, gradients$terms, gradients$terms) else numeric(gradients$terms)
  for (number in seq_along(blocks)) {
    own <- entries[[number]]
    terms <- unique(gradients$term[own])
    slot <- gradients$slot[own] - sum(sizes[seq_len(number - 1)])
    index <- match(gradients$term[own], terms) + length(terms) * (slot - 1)
    slopes <- sum_by(gradients$value[own], index, length(terms) * sizes[number])
    dim(slopes) <- c(length(terms), sizes[number])
    spread <- slopes %*% blocks[[number]]
    if (full) {
      result[terms, terms] <- result[terms, terms] + tcrossprod(spread, slopes)
    } else {
      result[terms] <- result[terms] + rowSums(spread * slopes)
    }
  }
  as.vector(result)
}
