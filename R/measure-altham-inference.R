# The rows of an Altham statistic, from the log shares and their covariance.

# `log_shares()` of these `groups` of the first of `tables`, and of the whole of any second, whose
# entries are put in the order of the first's.
matched_log_shares <- function(tables, groups, smoothing) {
  Map(function(x, groups) {
    entries <- own_entries(x$classes)
    at <- Map(match, dimnames(own_entries(tables[[1]]$classes)), dimnames(entries))
    log_shares(x, groups, smoothing, entries[at[[1]], at[[2]]])
  }, tables, list(groups, NULL)[seq_along(tables)])
}

# For `groups` of `x` pooled: the `table`, its `logs` up to a constant, their `covariance` with its
# `df`, any variance that this `omits`, and any `draws` of the logs in columns. `entries` is the
# matrix of those that are wanted.
log_shares <- function(x, groups, smoothing, entries) {
  order <- c(entries)
  groups <- groups %||% seq_len(nrow(x$cells))
  table <- pooled_table(x, groups)
  added <- added_share(x, smoothing)
  largest <- which.max(table)
  measure <- list(
    value = function(joint) log((pmax(joint[order], 0) + added) / (joint[largest] + added)),
    gradients = function(joint) {
      indices <- c(order, rep(largest, length(order)))
      slopes <- rep(c(1, -1), each = length(order)) / (pmax(joint[indices], 0) + added)
      triplets(seq_along(order), indices, slopes, length(order))
    }
  )
  statistics <- statistics_in(x, measure, groups)
  draws <- statistic_draws(x, statistics)
  finite <- if (!is.null(draws)) is.finite(rowSums(draws))
  if (!all(finite)) {
    signal_notes(note(
      "replicates", sum(!finite), " of ", count_of(length(finite), "draw"),
      " have a zero cell, and were left out. The standard errors and upper limits are then too low."
    ))
  }
  if (!is.null(draws)) {
    draws[!finite, ] <- NA
  }
  table <- replace(entries, TRUE, table[order] + added)
  covariance <- statistic_covariance(x, statistics, full = TRUE, draws = draws)
  list(
    x = x, table = table, logs = measure$value(joint_matrix(x$joint, groups)),
    draws = if (sum(finite) > 1) t(draws[finite, ]),
    covariance = check_nearly_empty(covariance, table), df = group_df(x, groups),
    entries = order, smoothing = smoothing,
    # The records that smoothing adds are not certain. Without this, an empty cell has no variance.
    omits = if (smoothing > 0) smoothing / (as.vector(table) * x$n)^2 else 0
  )
}

# The degrees of freedom of a covariance within these `groups`. Only clusters limit them.
group_df <- function(x, groups) {
  if (is.finite(design_df(x[["design"]]))) domain_df(x, pooled_group(groups)) else Inf
}

# A fitted cell can be next to zero without being zero. Its logarithm then means little, and the
# delta method fails. The limit is the variance of the logarithm of a twentieth of a record.
check_nearly_empty <- function(covariance, table, most = 20) {
  loose <- (diag(covariance) > most) %in% TRUE
  if (!any(loose)) {
    return(covariance)
  }
  cells <- enumerate(zero_cells(replace(table, loose, 0)), sum(loose))
  signal_notes(note(
    "boundary", "The table is next to zero at ", cells, ", so some odds ratios could be infinite. ",
    "The statistic mostly reflects that, and gets no interval. Merge some classes."
  ))
  NA * covariance
}

# The rows for the distance between two `tables` of `log_shares()`, or one and independence.
# Rows that are to be `compared` keep their `length_columns()`.
altham_rows <- function(term, tables, level, interval, compared) {
  difference <- function(each) Reduce(`-`, lapply(tables, each))
  total <- function(field) Reduce(`+`, lapply(tables, `[[`, field))
  covariance <- total("covariance")
  omitted <- total("omits")
  df <- combined_df(tables)
  counted <- length(tables) * all(vapply(tables, function(one) is_from_counts(one$x), NA))
  versions <- altham_versions(tables[[1]]$x$classes)
  rows <- Map(function(diagonal, suffix) {
    part <- interaction_part(tables[[1]]$table, diagonal)
    logs <- part(difference(function(one) one$logs))
    row <- list(
      term = paste0(term, suffix), estimate = sqrt(sum(logs^2)), std.error = NA_real_,
      conf.low = NA_real_, conf.high = NA_real_, corrected = NA_real_
    )
    lengths <- stats::setNames(as.list(rep(NA_real_, length(length_fields))), length_fields)
    noise <- if (!anyNA(covariance) && df > 0) part(t(part(covariance)))
    if (!is.null(noise)) {
      unbiased <- part(difference(function(one) one$logs - log_bias(one$x, one)))
      row$corrected <- sqrt(max(sum(unbiased^2) - sum(diag(noise)), 0))
      sampled <- variance_along(logs, noise)
      if (any(omitted > 0)) {
        noise <- noise + part(t(part(diag(omitted))))
      }
    }
    test <- altham_test(tables, diagonal, logs, noise, df)
    if (!is.null(noise)) {
      row$std.error <- sqrt(variance_along(logs, noise))
      moments <- noise_moments(unbiased, noise, test$df, df, counted)
      lengths <- length_columns(unbiased, moments, variance_along(logs, noise) - sampled)
      ends <- switch(interval,
        inverted = inverted_interval(unbiased, moments, level, df, row$estimate),
        percentile = percentile_interval(tables, part, row, level, df)
      )
      row[4:5] <- as.list(agree_with_test(ends, test, logs, noise, level))
    }
    c(row, test_columns(test), if (compared) lengths)
  }, versions, names(versions))
  corrected <- rows[[1]]
  corrected[c("term", "estimate")] <- list(paste(term, "bias-corrected"), corrected$corrected)
  corrected[c("statistic", "df", "p.value", "test")] <- NA
  list2DF(bind_fields(c(rows, list(corrected)))[-6])
}

# Whether the odds ratios of `x` are those of observed classes, and not corrected for errors.
is_from_counts <- function(x) {
  is_frequentist(x) && (is.null(x[["observed"]]) || !is.null(x[["association"]]))
}

# Welch's degrees of freedom for the sum of the covariances of `tables`.
combined_df <- function(tables) {
  df <- vapply(tables, `[[`, 0, "df")
  sizes <- vapply(tables, function(one) sum(diag(one$covariance)), 0)
  known <- length(df) == 2 && isTRUE(all(sizes > 0, df > 0))
  if (known) sum(sizes)^2 / sum(sizes^2 / df) else min(df)
}

# The bias of the `logs` of a `table` from `log_shares()`.
log_bias <- function(x, table) {
  UseMethod("log_bias")
}

# The logarithm of an unbiased share is too low by half its variance.
#' @export
log_bias.truemobility <- function(x, table) {
  with_total <- drop(table$covariance %*% as.vector(proportions(table$table)))
  is_frequentist(x) * (with_total - diag(table$covariance) / 2)
}
