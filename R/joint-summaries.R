# Variances and intervals from draws, which have a row for each draw and a column for each
# statistic.

# `NULL` if the uncertainty is not of that kind.
statistic_draws <- function(x, statistics) {
  if (x$uncertainty$kind == "draws") {
    draws <- x$uncertainty$draws
    do.call(rbind, lapply(seq_len(ncol(draws)), function(draw) statistics$value(draws[, draw])))
  }
}

draw_covariance <- function(draws, estimate, uncertainty, full) {
  factors <- uncertainty$factors
  if (is.null(factors)) {
    return(if (full) stats::cov(draws, use = "pairwise") else column_variances(draws))
  }
  draws[!is.finite(draws)] <- NA
  deviations <- sweep(draws, 2, if (uncertainty$mse) estimate else colMeans(draws, na.rm = TRUE))
  # Where a replicate has no value, the others make up its share.
  known <- colSums(factors * !is.na(deviations)) / sum(factors)
  roots <- sweep(sqrt(factors) * replace(deviations, is.na(deviations), 0), 2, sqrt(known), `/`)
  roots[, known == 0] <- NA
  if (full) crossprod(roots) else colSums(roots^2)
}

column_variances <- function(draws) {
  apply(draws, 2, stats::var, na.rm = TRUE)
}

# Whether the draws stand for a distribution, as those from replicate weights do not.
has_distribution <- function(x) {
  x$uncertainty$kind == "draws" && is.null(x$uncertainty$factors)
}

# The central intervals of the columns of `draws`, in rows.
percentile_ends <- function(draws, level) {
  tails <- (1 + c(-level, level)) / 2
  t(apply(draws, 2, stats::quantile, tails, na.rm = TRUE, names = FALSE, type = 6))
}

# The estimate columns, for statistics that have nothing but the columns of `draws`.
draw_columns <- function(draws, level, estimate = colMeans(draws)) {
  check_fraction(level)
  ends <- percentile_ends(draws, level)
  columns <- list(
    estimate = estimate, std.error = sqrt(column_variances(draws)), conf.low = ends[, 1],
    conf.high = ends[, 2]
  )
  lapply(columns, unname)
}
