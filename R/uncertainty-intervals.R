# The estimate columns: an estimate, its standard error and the two ends of its interval.

point_estimates <- function(x, statistics) {
  estimate <- statistics$value(parameters(x))
  replace(estimate, is.nan(estimate), NA)
}

standard_errors <- function(variance) {
  sqrt(replace(variance, is.nan(variance), NA))
}

# With finite degrees of freedom, `df`, the interval is Student's.
normal_columns <- function(estimate, error, level, df = Inf) {
  check_fraction(level)
  reach <- stats::qt((1 + level) / 2, replace(df, df <= 0, NA)) * error
  list(
    estimate = estimate, std.error = error, conf.low = estimate - reach,
    conf.high = estimate + reach
  )
}

# The one summary of `draws`, which have a column for each statistic. A statistic whose `error` is
# `NA` gets no interval.
draw_columns <- function(draws, level, estimate = colMeans(draws),
                         error = sqrt(column_variances(draws))) {
  check_fraction(level)
  tails <- (1 + c(-level, level)) / 2
  ends <- apply(draws, 2, stats::quantile, tails, na.rm = TRUE, names = FALSE, type = 6)
  ends[, is.na(error)] <- NA
  columns <- list(
    estimate = estimate, std.error = error, conf.low = ends[1, ], conf.high = ends[2, ]
  )
  lapply(columns, unname)
}

# A percentile interval from few clusters, widened as a normal interval would be.
stretch_columns <- function(columns, precision, level) {
  tail <- (1 + level) / 2
  widening <- stats::qt(tail, pmax(precision$df, 1)) / stats::qnorm(tail)
  stretch <- ifelse(precision$df < ample_df, sqrt(precision$inflation) * widening - 1, 0)
  ends <- c("conf.low", "conf.high")
  columns[ends] <- lapply(columns[ends], function(end) end + stretch * (end - columns$estimate))
  columns
}

# Missing values are left out.
column_variances <- function(draws) {
  known <- colSums(!is.na(draws))
  deviations <- draws - rep(colMeans(draws, na.rm = TRUE), each = nrow(draws))
  replace(colSums(deviations^2, na.rm = TRUE) / (known - 1), known < 2, NA)
}

# `columns` within the range that `statistics` can take, which an estimate leaves only by rounding.
within_limits <- function(columns, x, statistics) {
  limits <- statistic_limits(statistics, parameters(x))
  limited <- c("estimate", "conf.low", "conf.high")
  columns[limited] <- lapply(
    columns[limited], function(own) pmin(pmax(own, limits[, 1]), limits[, 2])
  )
  columns
}
