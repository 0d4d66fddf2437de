# The interface of every kind of uncertainty, and the kind that knows of none.
#
# `x$uncertainty` is an object whose class says how sampling error in `parameters(x)` is described.
# The generics here take the whole fit `x`, and dispatch on that object. The methods of the base
# class are those of an estimate with no standard errors, so a kind defines only what it adds.
#
#   truemobility_uncertainty             `no_uncertainty()`
#     truemobility_delta                 `delta_uncertainty()`, for an estimator's own covariance
#       truemobility_covariance          `covariance_uncertainty()`: parameters with a covariance
#     truemobility_draws
#       truemobility_distribution        `distribution_uncertainty()`: a bootstrap or a simulation
#         truemobility_posterior         `posterior_uncertainty()`
#       truemobility_replicate_weights   `replicate_uncertainty()`, from a survey's weights

new_uncertainty <- function(..., class = NULL) {
  structure(list(...), class = c(class, "truemobility_uncertainty"))
}

no_uncertainty <- function() {
  new_uncertainty()
}

without_uncertainty <- function(x) {
  replace(x, "uncertainty", list(no_uncertainty()))
}

# `object` as a member of one more class, whose methods come first, and with that class's fields.
add_class <- function(object, class, ...) {
  fields <- list(...)
  object[names(fields)] <- fields
  `class<-`(object, union(class, class(object)))
}

drop_class <- function(object, class) {
  `class<-`(object, setdiff(class(object), class))
}

# Whether there are any standard errors.
has_uncertainty <- function(x) {
  UseMethod("has_uncertainty", x$uncertainty)
}

#' @export
has_uncertainty.truemobility_uncertainty <- function(x) {
  FALSE
}

# Whether any intervals are about one point, as opposed to bounds or a confidence set.
is_point_estimate <- function(x) {
  UseMethod("is_point_estimate", x$uncertainty)
}

#' @export
is_point_estimate.truemobility_uncertainty <- function(x) {
  TRUE
}

# Whether the estimate is one draw from a sampling distribution, as a posterior mean is not. A
# curved function of it is then biased.
is_frequentist <- function(x) {
  UseMethod("is_frequentist", x$uncertainty)
}

#' @export
is_frequentist.truemobility_uncertainty <- function(x) {
  TRUE
}

# Whether there are draws that stand for a distribution, as those of replicate weights do not.
has_distribution <- function(x) {
  UseMethod("has_distribution", x$uncertainty)
}

#' @export
has_distribution.truemobility_uncertainty <- function(x) {
  FALSE
}

# A phrase for the printed description of the sample, or `NULL`.
describe_uncertainty <- function(x) {
  UseMethod("describe_uncertainty", x$uncertainty)
}

#' @export
describe_uncertainty.truemobility_uncertainty <- function(x) {
  NULL
}

# A matrix with a row for each draw and a column for each of `statistics`, or `NULL`.
statistic_draws <- function(x, statistics) {
  UseMethod("statistic_draws", x$uncertainty)
}

#' @export
statistic_draws.truemobility_uncertainty <- function(x, statistics) {
  NULL
}

# The variances, or with `full` the covariance matrix. `NaN` marks what the data do not identify,
# and `NA` what is on a boundary or unknown. A caller that has the `draws` can pass them.
statistic_covariance <- function(x, statistics, full = FALSE, threads = default_threads(),
                                 draws = statistic_draws(x, statistics)) {
  estimate <- statistics$value(parameters(x))
  blank <- is.na(estimate) | (statistics$on_boundary %||% FALSE)
  values <- sampling_covariance(x, statistics, estimate, full, threads, draws)
  factors <- error_factors(x, statistics)
  blank <- blank | is.na(factors)
  factors[is.na(factors)] <- 1
  if (!full) {
    return(replace(pmax(values * factors^2, 0), blank & !is.nan(values), NA))
  }
  values <- matrix(values, length(estimate), length(estimate))
  values <- factors * t(factors * values)
  values[blank, ] <- NA
  (values + t(values)) / 2
}

# Its worker, which need not heed boundaries.
sampling_covariance <- function(x, statistics, estimate, full, threads, draws) {
  UseMethod("sampling_covariance", x$uncertainty)
}

#' @export
sampling_covariance.truemobility_uncertainty <- function(x, statistics, estimate, full, threads,
                                                         draws) {
  rep(NA_real_, length(estimate)^(1 + full))
}

# The list of `estimate`, `std.error`, `conf.low` and `conf.high`. A caller that has the `variance`
# of each of `statistics` can pass it.
estimate_columns <- function(x, statistics, level, variance = NULL) {
  check_fraction(level)
  UseMethod("estimate_columns", x$uncertainty)
}

#' @export
estimate_columns.truemobility_uncertainty <- function(x, statistics, level, variance = NULL) {
  error <- standard_errors(variance %||% statistic_covariance(x, statistics))
  precision <- if (has_uncertainty(x)) checked_precision(x, statistics)
  columns <- normal_columns(point_estimates(x, statistics), error, level, precision$df %||% Inf)
  if (!is.null(statistics$proportion) && !is.null(precision)) {
    columns <- proportion_columns(columns, x, statistics, precision, level)
  }
  within_limits(columns, x, statistics)
}
