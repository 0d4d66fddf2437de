# Uncertainty from `draws` of the parameters, with a column for each draw.

# `source` is the word that describes the draws in print.
distribution_uncertainty <- function(draws, source, ..., chains = 1, class = NULL) {
  new_uncertainty(
    draws = draws, source = source, chains = chains, ...,
    class = c(class, "truemobility_distribution", "truemobility_draws")
  )
}

# The draws run chain by chain, and there were `thin` sweeps of the sampler for each. Draws that are
# `rescaled` to a sandwich get its corrections for few clusters.
posterior_uncertainty <- function(draws, chains, thin, ...) {
  distribution_uncertainty(
    draws, "posterior", chains = chains, thin = thin, ..., class = "truemobility_posterior"
  )
}

# From the replicates of a bootstrap, or of a `survey` with replicate weights. Those that failed are
# `NaN`. Any other fields are kept beside them.
replicate_uncertainty <- function(draws, survey, ...) {
  kept <- !is.nan(draws[1, ])
  draws <- draws[, kept, drop = FALSE]
  weights <- survey$replicates
  source <- if (is.null(weights)) "bootstrap" else "replicate"
  if (sum(kept) < 2) {
    new_uncertainty(draws = draws, source = source, failed = sum(!kept), ...)
  } else if (is.null(weights)) {
    distribution_uncertainty(draws, source, failed = sum(!kept), ...)
  } else {
    new_uncertainty(
      draws = draws, source = source, failed = sum(!kept), mse = weights$mse,
      factors = weights$factors[kept] * sum(weights$factors) / sum(weights$factors[kept]), ...,
      class = c("truemobility_replicate_weights", "truemobility_draws")
    )
  }
}

#' @export
has_uncertainty.truemobility_draws <- function(x) { # nolint
  TRUE
}

#' @export
statistic_draws.truemobility_draws <- function(x, statistics) { # nolint
  draws <- x$uncertainty$draws
  do.call(rbind, lapply(seq_len(ncol(draws)), function(draw) statistics$value(draws[, draw])))
}

#' @export
has_distribution.truemobility_distribution <- function(x) { # nolint
  TRUE
}

#' @export
describe_uncertainty.truemobility_distribution <- function(x) { # nolint
  count_of(ncol(x$uncertainty$draws), paste(x$uncertainty$source, "draw"))
}

#' @export
sampling_covariance.truemobility_distribution <- function(x, statistics, estimate, full, # nolint
                                                          threads, draws) {
  if (full) {
    return(stats::cov(draws, use = "pairwise"))
  }
  replace(column_variances(draws), colSums(is.infinite(draws)) > 0, NaN)
}

#' @export
estimate_columns.truemobility_distribution <- function(x, statistics, level, # nolint
                                                       variance = NULL) {
  draws <- statistic_draws(x, statistics)
  error <- standard_errors(variance %||% statistic_covariance(x, statistics, draws = draws))
  columns <- draw_columns(draws, level, point_estimates(x, statistics), error)
  sandwich <- is_frequentist(x) || isTRUE(x$uncertainty[["rescaled"]])
  if (sandwich && !is.null(x[["design"]]$domains)) {
    columns <- stretch_columns(columns, checked_precision(x, statistics), level)
  }
  within_limits(columns, x, statistics)
}

#' @export
is_frequentist.truemobility_posterior <- function(x) { # nolint
  FALSE
}

#' @export
sampling_covariance.truemobility_replicate_weights <- function(x, statistics, estimate, # nolint
                                                               full, threads, draws) {
  replicate_covariance(draws, x$uncertainty$factors, if (x$uncertainty$mse) estimate, full)
}

# The sum over the rows of `draws` of their squared deviations times their `factors`. Deviations are
# from `centre`, or else from the mean.
replicate_covariance <- function(draws, factors, centre = NULL, full = FALSE) {
  draws[!is.finite(draws)] <- NA
  deviations <- sweep(draws, 2, centre %||% colMeans(draws, na.rm = TRUE))
  # Where a replicate has no value, the others make up its share.
  known <- colSums(factors * !is.na(deviations)) / sum(factors)
  roots <- sweep(sqrt(factors) * replace(deviations, is.na(deviations), 0), 2, sqrt(known), `/`)
  roots[, known == 0] <- NA
  if (full) crossprod(roots) else colSums(roots^2)
}

note_failed <- function(uncertainty, reason) {
  failed <- uncertainty$failed %||% 0
  if (failed > 0) {
    kind <- if (uncertainty$source == "bootstrap") "bootstrap replicate" else "replicate"
    note(
      "replicates", format_count(failed), " of ", count_of(failed + ncol(uncertainty$draws), kind),
      " ", reason, ", and were left out."
    )
  }
}

# `lost` says of each replicate whether it lacks an origin that the sample has.
note_lost <- function(lost) {
  if (any(lost)) {
    note(
      "replicates", format_count(sum(lost)), " of ", count_of(length(lost), "replicate"),
      " lack some origin, and were left out for its row."
    )
  }
}
