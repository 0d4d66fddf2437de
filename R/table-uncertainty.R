# The uncertainty of an observed table. It keeps the `total` of the weighted counts, and their
# sampling `design`.

# `index` is the entry of `counts` that each pattern falls in.
count_uncertainty <- function(sample, index, counts, prepared) {
  size <- dim(counts)
  design <- collapse_design(sample$design, index, length(counts))
  if (anyNA(index)) {
    design <- with_table_domains(design, size, counts)
  }
  cuts <- if (!is.null(prepared$cuts)) {
    if (anyNA(index) || !is.null(sample$ranked)) {
      flows_with_outside(prepared, ranked_sample(sample), index, size)
    } else {
      flows_at_cuts(prepared, index, sample$row_pattern, size)
    }
  }
  replicates <- ncol(sample$replicates$multipliers)
  if (!is.null(replicates) && length(counts) * as.double(replicates) <= max_stored) {
    draws <- replicate_tables(sample, index, counts, cuts)
    return(replicate_uncertainty(draws, sample, total = sum(counts), design = design))
  }
  delta_uncertainty(
    total = sum(counts), design = design, cuts = cuts,
    max_terms = max_table_size %/% (size[2] * size[3]), class = "truemobility_counts"
  )
}

# The `design` of a table of this `size`, with the domains of its own entries.
with_table_domains <- function(design, size, counts) {
  place <- arrayInd(seq_len(prod(size)), size)
  entries <- list(
    origin = place[, 1], reports = list(place[, 2]), group = place[, 3], weighted_count = c(counts)
  )
  with_domains(design, entries, size[c(1, 3)])
}

# The table under each of a survey's replicate weights, as shares, with any quantile `cuts` moved.
replicate_tables <- function(sample, index, counts, cuts) {
  multipliers <- sample$replicates$multipliers
  totals <- function(design, index, entries) {
    matrix(vapply(seq_len(ncol(multipliers)), function(number) {
      sum_by(design$weighted_count * multipliers[design$unit, number], index, entries)
    }, numeric(entries)), entries)
  }
  if (!is.null(cuts$design)) {
    draws <- totals(cuts$design, cuts$design$index, nrow(cuts$flow))
    draws <- draws + cuts$flow %*% crossprod(cuts$surprise, draws)
    return(proportions(pmax(draws[seq_along(counts), , drop = FALSE], 0), 2))
  }
  draws <- proportions(totals(sample$design, index[sample$design$index], length(counts)), 2)
  if (is.null(cuts)) {
    return(draws)
  }
  pmax(draws + cuts$flow %*% crossprod(cuts$below, draws - as.vector(counts / sum(counts))), 0)
}

#' @export
delta_covariance.truemobility_counts <- function(x, gradients, full, threads) { # nolint
  if (!is.null(x$uncertainty$cuts)) {
    gradients <- allow_for_cuts(gradients, x$uncertainty$cuts, x$joint)
  }
  gradients$value <- gradients$value / x$uncertainty$total
  design <- x$uncertainty$cuts$design %||% x$uncertainty$design
  args <- list(design = variance_form(design), gradients = gradients, full = full)
  call_core(shared_routines$table_covariance, args, threads, "Standard errors")
}

# Whether `x` is a table of independent, unweighted records, and so has a multinomial likelihood.
is_multinomial <- function(x) {
  UseMethod("is_multinomial", x$uncertainty)
}

#' @export
is_multinomial.truemobility_uncertainty <- function(x) {
  FALSE
}

#' @export
is_multinomial.truemobility_counts <- function(x) {
  !x$uncertainty$design$complex
}

# The design by which a table's entries can be resampled, or `NULL` for a table of shares.
table_design <- function(x) {
  UseMethod("table_design", x$uncertainty)
}

#' @export
table_design.truemobility_uncertainty <- function(x) {
  x$uncertainty$design
}

# One unit for each entry, whose replicates are the table's.
#' @export
table_design.truemobility_replicate_weights <- function(x) { # nolint
  survey <- replace(x$uncertainty$design$survey, "clusters", length(x$joint))
  survey$drawn <- NULL
  survey$replicates <- c(
    x$uncertainty[c("factors", "mse")],
    list(multipliers = x$uncertainty$draws / pmax(as.vector(x$joint), 1e-300))
  )
  list(unit = seq_along(x$joint), survey = survey)
}
