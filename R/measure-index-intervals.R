# Intervals for the indices that are far from linear in the table.
#
# A *refiner* takes the estimate `columns` of an index's rows for the table that pools some `groups`
# of `x`, and the columns of that table's probabilities of `staying`. It returns the first with
# better intervals, and perhaps a `note`.

# `rows` of `mobility_indices()`, after each of `refiners` has seen the rows that `index` gives it.
# A warning is only a message if the indices were not `asked` for by name.
refine_intervals <- function(rows, x, refiners, index, level, by_group, asked) {
  if (!has_uncertainty(x) || !is_point_estimate(x)) {
    return(rows)
  }
  sets <- group_sets(x, by_group)
  columns <- estimate_part(rows)
  notes <- NULL
  # Only some refiners need these.
  delayedAssign(
    "staying", without_notes(measure_columns(x, list(staying_measure(x)), level, by_group))
  )
  for (set in seq_along(sets)) {
    diagonal <- (set - 1) * nrow(x$joint) + seq_len(nrow(x$joint))
    for (name in names(Filter(Negate(is.null), refiners))) {
      own <- (set - 1) * length(index) + which(index == name)
      if (!all(is.na(columns$estimate[own]))) {
        refined <- refiners[[name]](
          lapply(columns, `[`, own), x, sets[[set]], level, lapply(staying, `[`, diagonal)
        )
        columns[own, c("conf.low", "conf.high")] <- refined[c("conf.low", "conf.high")]
        notes <- c(notes, refined$note)
      }
    }
  }
  signal_notes(lapply(unique(notes), replace, "warn", asked))
  rows[ncol(rows) - ncol(columns) + seq_along(columns)] <- columns
  rows
}

# Whether each entry of the table has a sampling error of its own. In a table that a few parameters
# describe, noise neither reorders the entries nor swamps the determinant.
has_free_entries <- function(x) {
  UseMethod("has_free_entries")
}

#' @export
has_free_entries.truemobility <- function(x) {
  TRUE
}

staying_measure <- function(x) {
  measure <- entry_measure(diag, function(p) list(classes = seq_len(nrow(p)), slopes = 1), c(0, 1))
  c(measure, list(proportion = transitions_measure(x)$proportion))
}

# The refiner of an index whose values each fall or rise with one probability of staying.
staying_intervals <- function(of_staying) {
  function(columns, x, groups, level, staying) {
    ends <- lapply(unname(staying[c("conf.low", "conf.high")]), of_staying)
    list(conf.low = do.call(pmin, ends), conf.high = do.call(pmax, ends))
  }
}

# The determinant is nearly linear in the table, but its root is not. So the index gets the interval
# of the determinant, transformed. That is worked out in ratios, which cannot underflow.
determinant_intervals <- function(columns, x, groups, level, staying) {
  power <- nrow(x$joint) - 1
  root <- 1 - columns$estimate[2]
  relative_error <- power * columns$std.error[2] / root
  reach <- group_critical_value(x, groups, level) * relative_error
  if (is.na(reach) || !has_free_entries(x)) {
    return(columns)
  }
  ends <- 1 - root * pmax(1 + c(reach, -reach), 0)^(1 / power)
  columns$conf.low[2] <- max(ends[1], 0)
  columns$conf.high[2] <- ends[2]
  columns$note <- if (relative_error > 1 / 3) {
    note(
      "determinant", "The determinant is within three standard errors of zero, so the determinant ",
      "index largely measures sampling noise and is likely to be too low. Read its interval and ",
      "not its estimate. Use fewer classes, or the eigenvalue index."
    )
  }
  columns
}

group_critical_value <- function(x, groups, level) {
  df <- domain_df(x, pooled_group(groups))
  stats::qt((1 + level) / 2, replace(df, df == 0, NA))
}

# Sampling error widens the range of a column whose largest or smallest entries are close, which
# makes Anderson's index too low. Adding that much error again shows the bias at the estimate. The
# true bias is near that if the entries are well apart, and 1 / (sqrt(2) - 1) times it if they are
# all equal, so the interval allows for both.
anderson_intervals <- function(columns, x, groups, level, staying) {
  joint <- own_table(x, groups)
  p <- row_shares(joint)
  # The entries' errors are those of a sample of the size that would give the index its own.
  signs <- anderson_signs(p) / nrow(p)
  variance <- sum((rowSums(signs^2 * p) - rowSums(signs * p)^2) / rowSums(joint))
  errors <- columns$std.error * sqrt(p * (1 - p) / rowSums(joint) / variance)
  if (!all(is.finite(errors)) || !has_free_entries(x)) {
    return(columns)
  }
  excess <- vapply(seq_len(ncol(p)), function(j) {
    expected_excess(p[, j], errors[, j]) + expected_excess(-p[, j], errors[, j])
  }, 0)
  bias <- sum(excess) / nrow(p)
  reach <- group_critical_value(x, groups, level) * columns$std.error
  columns$conf.low <- max(min(columns$estimate + bias - reach, columns$estimate), 0)
  columns$conf.high <- min(columns$estimate + sqrt(reach^2 + (bias / (sqrt(2) - 1))^2) + bias, 1)
  columns$note <- if (isTRUE(bias > 0.6 * columns$std.error)) {
    note(
      "anderson", "Anderson's index is likely to be too low here, because sampling error widens ",
      "the range of each column. Its interval is moved up to allow for that. With fewer classes ",
      "the bias is smaller."
    )
  }
  columns
}

# How far the largest of independent normal variables is expected to exceed the largest mean.
expected_excess <- function(means, errors) {
  if (max(errors) == 0) {
    return(0)
  }
  step <- max(errors) / 10
  above <- max(means) + step * (1:60 - 0.5)
  below <- max(means) - step * (1:60 - 0.5)
  all_under <- function(points) {
    exp(colSums(stats::pnorm(outer(-means, points, `+`) / pmax(errors, 1e-300), log.p = TRUE)))
  }
  step * (sum(1 - all_under(above)) - sum(all_under(below)))
}
