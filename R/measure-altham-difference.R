# The difference between two Altham statistics. Each is too large by its own noise, so the
# difference of the estimates is biased, and far from normal when either is mostly noise.

# `x`, marked so that its rows of `altham()` keep the columns that a comparison needs. Columns
# survive any function of the user's that wraps `altham()` and picks some rows.
for_comparison <- function(x) {
  replace(x, "compared", TRUE)
}

length_fields <- c(".square", ".trace", ".spread", ".along", ".tilted", ".omitted")

# Those columns, from the `unbiased` vector, its `noise_moments()`, and the variance that smoothing
# adds and a contrast between groups has `omitted`.
length_columns <- function(unbiased, moments, omitted) {
  values <- c(sum(unbiased^2), unlist(moments[c("trace", "spread", "along", "tilted")]), omitted)
  stats::setNames(as.list(values), length_fields)
}

# The `columns` of the differences between the rows `own` and `theirs`, with the interval and the
# test of each that is between two Altham statistics. `columns` are returned as they are otherwise.
altham_differences <- function(columns, own, theirs, df, level, in_one_fit) {
  if (!all(length_fields %in% intersect(names(own), names(theirs)))) {
    return(columns)
  }
  df <- rep_len(df, nrow(own))
  known <- which(!is.na(columns$p.value + own$.square + theirs$.square))
  # What two groups share makes their difference more or less precise than that of two samples.
  apart <- own$std.error^2 + theirs$std.error^2
  variances <- columns$std.error^2 + in_one_fit * (own$.omitted + theirs$.omitted)
  for (row in known) {
    sides <- lapply(list(own, theirs), function(rows) lapply(rows[length_fields], `[`, row))
    found <- length_difference(sides, sqrt(variances[row] / apart[row]), df[row], level)
    for (name in names(found)) {
      columns[[name]][row] <- found[[name]]
    }
  }
  columns$std.error[known] <- sqrt(variances[known])
  outside <- columns$estimate < columns$conf.low | columns$estimate > columns$conf.high
  if (any(outside[known])) {
    signal_notes(note(
      "bias", "Noise inflates one Altham statistic more than the other, so a difference lies ",
      "outside its own interval. The intervals and tests allow for that. Report the ",
      "bias-corrected difference.",
      warn = FALSE
    ))
  }
  columns
}

# The interval and the test for the first of two true lengths less the second. A pair of lengths is
# rejected if the squares of their `length_root()`s sum to too much, and a difference is rejected if
# every pair with that difference is. Dependence multiplies the standard error by `dependence`.
length_difference <- function(sides, dependence, df, level) {
  critical <- dependence * stats::qt((1 + level) / 2, df)
  total <- sides[[1]]$.trace + sides[[2]]$.trace
  roots <- lapply(sides, length_root, least = 1e-10 * total, reach = 2 * critical + 5)
  angles <- seq(0, pi / 2, length.out = 200)
  gaps <- function(sign) {
    roots[[1]]$inverse(sign * critical * cos(angles)) -
      roots[[2]]$inverse(-sign * critical * sin(angles))
  }
  centres <- c(roots[[1]]$inverse(0), roots[[2]]$inverse(0))
  misfit <- function(distance) roots[[1]]$at(distance)^2 + roots[[2]]$at(distance)^2
  least <- min(misfit(centres))
  if (centres[1] != centres[2]) {
    least <- min(least, stats::optimize(misfit, sort(centres), tol = 1e-9 * sqrt(total))$objective)
  }
  statistic <- sign(centres[1] - centres[2]) * sqrt(least) / dependence
  list(
    conf.low = min(gaps(-1)), conf.high = max(gaps(1)), statistic = statistic,
    p.value = 2 * stats::pt(-abs(statistic), df)
  )
}

# By how many standard errors a true length is above the one that fits a `side` best: the function
# `at` a length, and its `inverse` up to about `reach`. A table that is known exactly is given the
# `least` noise.
length_root <- function(side, least, reach) {
  moments <- stats::setNames(side, sub(".", "", names(side), fixed = TRUE))
  if (moments$trace < least) {
    moments[c("trace", "spread", "along", "tilted")] <- list(least, least^2, least, least)
  }
  tilted <- replace(moments, "along", moments$tilted)
  # A vector that is shorter than noise alone would make it fits a length of 0 best.
  best <- min(length_score(moments$square, 0, moments), 0)
  at <- function(distance) {
    below <- pmax(length_score(moments$square, distance, moments), 0)
    above <- pmin(length_score(moments$square, distance, tilted), 0)
    ifelse(below > 0, -below, sqrt(pmax(above^2 - best^2, 0)))
  }
  centre <- sqrt(max(moments$square - moments$trace, 0))
  width <- reach * sqrt(max(moments$tilted, moments$spread / moments$trace))
  grid <- seq(max(centre - width, 0), centre + width, length.out = 2000)
  list(at = at, inverse = stats::approxfun(cummax(at(grid)), grid, rule = 2, ties = "ordered"))
}
