# The bias, interval and test of an Altham statistic, from the covariance of the log shares.

# `log_shares()` of these `groups` of the first of `tables`, and of the whole of any second, whose
# entries are put in the order of the first's.
matched_log_shares <- function(tables, groups, smoothing) {
  Map(function(x, groups) {
    entries <- own_entries(x$classes)
    at <- Map(match, dimnames(own_entries(tables[[1]]$classes)), dimnames(entries))
    log_shares(x, groups, smoothing, entries[at[[1]], at[[2]]])
  }, tables, list(groups, NULL)[seq_along(tables)])
}

# For `groups` of `x` pooled: the `table`, its `logs` up to a constant, their `covariance`, and any
# `draws` of them in columns. `entries` is the matrix of those that are wanted.
log_shares <- function(x, groups, smoothing, entries) {
  order <- c(entries)
  groups <- groups %||% seq_len(nrow(x$cells))
  table <- pooled_table(x, groups)
  added <- added_share(x, smoothing)
  largest <- which.max(table)
  measure <- list(
    value = function(joint) log((joint[order] + added) / (joint[largest] + added)),
    gradients = function(joint) {
      indices <- c(order, rep(largest, length(order)))
      triplets(
        seq_along(order), indices, rep(c(1, -1), each = length(order)) / (joint[indices] + added),
        length(order)
      )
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
    covariance = check_nearly_empty(covariance, table)
  )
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
altham_rows <- function(term, tables, level, interval) {
  difference <- function(each) Reduce(`-`, lapply(tables, each))
  covariance <- Reduce(`+`, lapply(tables, `[[`, "covariance"))
  versions <- altham_versions(tables[[1]]$x$classes)
  rows <- Map(function(diagonal, suffix) {
    part <- interaction_part(tables[[1]]$table, diagonal)
    logs <- part(difference(function(one) one$logs))
    row <- data.frame(
      term = paste0(term, suffix), estimate = sqrt(sum(logs^2)), std.error = NA_real_,
      conf.low = NA_real_, conf.high = NA_real_, corrected = NA_real_
    )
    noise <- NULL
    if (!anyNA(covariance)) {
      noise <- part(t(part(covariance)))
      row[3:6] <- distance_inference(logs, part(difference(unbiased_logs)), noise, level)
      if (interval == "percentile") {
        row[4:5] <- as.list(altham_percentiles(tables, part, row, level))
      }
    }
    cbind(row, altham_test(tables, diagonal, logs, noise))
  }, versions, names(versions))
  corrected <- rows[[1]]
  corrected[c("term", "estimate")] <- list(paste(term, "bias-corrected"), corrected$corrected)
  corrected[c("statistic", "df", "p.value", "test")] <- NA
  do.call(rbind, c(unname(rows), list(corrected)))[-6]
}

# The logarithm of an unbiased share is too low by half its variance.
unbiased_logs <- function(table) {
  shares <- as.vector(proportions(table$table))
  with_total <- drop(table$covariance %*% shares)
  table$logs + is_frequentist(table$x) * (diag(table$covariance) - 2 * with_total) / 2
}

# The standard error, interval and corrected length of a vector observed as `logs`, or without bias
# as `unbiased`, with errors of covariance `noise`.
#
# Its squared length is taken to be a scaled chi-squared with the right mean and variance (Patnaik
# 1949), and the interval inverts that distribution.
distance_inference <- function(logs, unbiased, noise, level) {
  square <- sum(unbiased^2)
  trace <- sum(diag(noise))
  variance_along <- function(x) {
    max(if (any(x != 0)) sum(x * noise %*% x) / sum(x^2) else diag(noise), 0)
  }
  # Noise also tilts the vector towards the noisy directions. That is taken out, by up to half.
  tilted <- variance_along(unbiased)
  along <- (tilted * square - sum(noise^2)) / max(square - trace, 1e-300)
  along <- min(max(along, tilted / 2), tilted)
  below <- function(distance) {
    mean <- distance^2 + trace
    variance <- 4 * distance^2 * along + 2 * sum(noise^2)
    stats::pchisq(2 * square * mean / variance, 2 * mean^2 / variance)
  }
  end <- function(chance) {
    if (trace == 0 || below(0) <= chance) {
      return(if (trace == 0) sqrt(square) else 0)
    }
    reach <- c(0, sqrt(square) + 10 * sqrt(trace))
    stats::uniroot(function(x) below(x) - chance, reach, extendInt = "downX", tol = 1e-9)$root
  }
  estimate <- sqrt(sum(logs^2))
  list(
    sqrt(variance_along(logs)), min(end((1 + level) / 2), estimate),
    max(end((1 - level) / 2), estimate), sqrt(max(square - trace, 0))
  )
}

altham_percentiles <- function(tables, part, row, level) {
  counts <- vapply(tables, function(one) if (has_distribution(one$x)) NCOL(one$draws) else 1, 0)
  if (min(counts) == 1) {
    return(pmax(unlist(normal_columns(row$estimate, row$std.error, level)[3:4]), 0))
  }
  draws <- Reduce(`-`, lapply(tables, function(one) one$draws[, seq_len(min(counts))]))
  unlist(draw_columns(cbind(sqrt(colSums(part(draws)^2))), level)[3:4])
}

altham_test <- function(tables, diagonal, logs, noise) {
  size <- dim(tables[[1]]$table)
  df <- prod(size - 1) - diagonal * size[1]
  ratio <- likelihood_ratio_of(tables, diagonal)
  few_draws <- any(vapply(tables, function(one) NCOL(one$draws) %in% 2:(5 * df), NA))
  wald <- if (length(ratio) == 0 && !is.null(noise) && !few_draws) wald_statistic(logs, noise, df)
  statistic <- c(`likelihood ratio` = ratio, Wald = wald, NA_real_)[1]
  data.frame(
    statistic = unname(statistic), df = df,
    p.value = stats::pchisq(unname(statistic), df, lower.tail = FALSE),
    test = if (is.na(statistic)) NA_character_ else names(statistic)
  )
}

# `NULL` where there is no such test.
likelihood_ratio_of <- function(tables, diagonal) {
  if (all(vapply(tables, function(one) is_multinomial(one$x), NA))) {
    association_deviance(lapply(tables, function(one) one$table * one$x$n), diagonal)
  } else if (length(tables) == 1 && !diagonal) {
    independence_deviance(tables[[1]]$x)
  }
}

# A fit's own likelihood-ratio statistic for the independence of origin and destination, or `NULL`.
independence_deviance <- function(x) {
  UseMethod("independence_deviance")
}

#' @export
independence_deviance.truemobility <- function(x) { # nolint
  NULL
}

# G-squared of independence in one table of `counts`, or of the same odds ratios in two.
association_deviance <- function(counts, diagonal) {
  kept <- 1 - diagonal * (row(counts[[1]]) == col(counts[[1]]))
  observed <- array(unlist(counts) * as.vector(kept), c(dim(kept), length(counts)))
  margins <- c(list(c(1, 3), c(2, 3)), if (length(counts) == 2) list(1:2))
  stats::loglin(
    observed, margins, 1 * (observed > 0), eps = 1e-10 * sum(observed), iter = 1e5, print = FALSE
  )$lrt
}
