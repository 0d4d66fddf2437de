# Intervals for shares, such as that of an origin which reaches a destination. They are Wilson's, at
# an effective number of records, and so hold up for rare moves and at 0 and 1.

# `columns` with those intervals for the `statistics` that are such shares.
proportion_columns <- function(columns, x, statistics, precision, level) {
  p <- columns$estimate
  tail <- (1 + level) / 2
  records <- precision$records
  # Korn and Graubard's (1998) allowance for few clusters.
  widening <- stats::qt(tail, pmax(precision$df, 1)) / stats::qt(tail, pmax(records - 1, 1))
  widening[precision$df >= ample_df | widening < 1] <- 1
  implied <- p * (1 - p) / (columns$std.error * widening)^2
  implied[!is.finite(implied) | implied <= 0] <- NA
  # A standard error says little where under five records are on one side.
  size <- pmin(implied, ifelse(pmin(p, 1 - p) * records < 5, records, Inf))
  own <- precision$is_share & precision$group_df > 0
  if (statistics$proportion == "observed") {
    size <- ifelse(is.na(size) & (p %in% 0:1 | precision$df == 0), records, size)
  } else if (any(own & p %in% 0:1) && any(own & !is.na(size))) {
    size <- ifelse(p %in% 0:1, boundary_size(x, statistics, size, precision, tail), size)
  }
  own <- which(own & !is.na(size))
  ends <- wilson_limits(p[own], size[own], stats::qnorm(tail))
  columns$conf.low[own] <- ends$low
  columns$conf.high[own] <- ends$high
  columns
}

wilson_limits <- function(p, size, critical) {
  shrinkage <- critical^2 / size
  half_width <- sqrt(shrinkage * p * (1 - p) + shrinkage^2 / 4)
  list(
    low = ifelse(p == 0, 0, (p + shrinkage / 2 - half_width) / (1 + shrinkage)),
    high = ifelse(p == 1, 1, (p + shrinkage / 2 + half_width) / (1 + shrinkage))
  )
}

# The effective number of records behind a fitted 0 or 1, which has no standard error. It is the
# least that any share of the same origin has. Where the likelihood falls only slowly away from the
# boundary, it is less still, so that the interval reaches as far as the likelihood's.
boundary_size <- function(x, statistics, size, precision, tail) {
  efficiency <- replace(size / precision$records, !precision$is_share, NA)
  least <- stats::ave(replace(efficiency, is.na(efficiency), Inf), precision$row, FUN = min)
  least[is.infinite(least)] <- min(efficiency, na.rm = TRUE)
  spread <- sqrt(statistic_covariance(x, replace(statistics, "on_boundary", NULL)))
  slow <- ifelse(spread > 0, stats::qnorm(tail) / spread, Inf)
  replace(pmin(least * precision$records, slow, na.rm = TRUE), is.nan(spread), NA)
}
