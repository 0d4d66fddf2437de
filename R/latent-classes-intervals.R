# The bootstrap of a latent class fit, and the two cases in which its percentile intervals fail.
#
# The spread of a small class is biased down, and its standard error shrinks with it. Replicates
# repeat that bias, so their percentiles double it. A spread's interval is therefore Student's, on
# the scale of logarithms and less the bias. And a probability that is fitted at 0 or 1 may stay
# there in nearly every replicate, although the sample could not rule out a few such records.

bootstrap_classes <- function(best, records, survey, replicates, options, threads) {
  args <- list(
    units = with_multipliers(records$units, survey, replicates), parameters = best$parameters,
    replicates = replicates, options = options
  )
  draws <- call_latent("bootstrap", best$model, records$patterns, args, threads, "Replicates")
  draws <- natural_parameters(best$model, matrix(draws, ncol = replicates))
  add_class(
    replicate_uncertainty(draws, survey), "truemobility_latent_replicates",
    records = records$effective
  )
}

#' @export
estimate_columns.truemobility_latent_replicates <- function(x, statistics, level, # nolint
                                                            variance = NULL) {
  records <- x$uncertainty$records
  x$uncertainty <- drop_class(x$uncertainty, "truemobility_latent_replicates")
  on_boundary <- which(statistics$on_boundary %||% FALSE)
  statistics$on_boundary <- NULL
  columns <- estimate_columns(x, statistics, level, if (length(on_boundary) == 0) variance)
  if (!has_uncertainty(x)) {
    return(columns)
  }
  if (length(on_boundary) > 0) {
    # This is Wilson's limit for a count of zero.
    unseen <- stats::qnorm((1 + level) / 2)^2 / records
    reached <- statistics$value(off_boundary(x, unseen))[on_boundary]
    columns$conf.low[on_boundary] <- pmin(columns$conf.low[on_boundary], reached)
    columns$conf.high[on_boundary] <- pmax(columns$conf.high[on_boundary], reached)
    columns$std.error[on_boundary] <- NA
  }
  if (is.null(statistics$spreads)) columns else with_log_intervals(columns, x, statistics, level)
}

# The fit's parameters, with a `share` of the sample added wherever a probability is zero.
off_boundary <- function(fit, share) {
  parameters <- fit$parameters
  joint <- as.vector(joint_entries(fit$model))
  parameters[joint] <- proportions(parameters[joint] + share * (parameters[joint] == 0))
  indices <- indicator_index(fit$model)
  for (own in Filter(function(own) !is.null(own$labels), fit$model$indicators)) {
    at <- as.vector(indices[[own$name]])
    cells <- class_shares(fit, own$generation) * matrix(parameters[at], ncol = length(own$labels))
    parameters[at] <- proportions(cells + share * (cells == 0), 1)
  }
  parameters
}

# `statistics$spreads` has the index among the parameters of each that is a spread, and else `NA`.
with_log_intervals <- function(columns, x, statistics, level) {
  own <- which(!is.na(statistics$spreads))
  draws <- t(x$uncertainty$draws[statistics$spreads[own], , drop = FALSE])
  # The standard error already allows for the design.
  error <- columns$std.error[own] *
    sqrt(column_variances(log(draws)) / pmax(column_variances(draws), 1e-300))
  logs <- log(columns$estimate[own])
  bias <- if (has_distribution(x)) colMeans(log(draws)) - logs else 0
  ends <- normal_columns(logs - bias, error, level, min(x$design$df, nrow(draws) - 1))
  columns$conf.low[own] <- exp(pmin(ends$conf.low, logs))
  columns$conf.high[own] <- exp(pmax(ends$conf.high, logs))
  columns
}
