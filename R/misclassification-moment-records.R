# The records that a moment slope uses: those that have every report that it needs.
#
# Records that were linked only once may have another false-link rate, which they cannot reveal. So
# they serve only to weight the others up to the whole sample.

# The patterns that are `kept`, or `NULL` for all, with their `counts`, sums of `squares` of weights
# and `cell`. Each cell has its `set`, its `size`, its `effective` number of records and their
# `bessel` factor, and is `paired` if they give a covariance. A set may not have `enough` of those.
moment_records <- function(counts, fit, sides, by_group) {
  cells <- nrow(fit$cells)
  records <- list(
    counts = counts, squares = pattern_squares(fit), cell = fit$patterns$group, cells = cells,
    set = if (by_group) seq_len(cells) else rep(1L, cells), by_group = by_group,
    clustered = !is.null(fit$design$unit)
  )
  whole <- totals_at(untraced(counts), records$cell, cells)
  reports <- do.call(c, lapply(unname(sides), function(side) c(side$links, list(side$witness))))
  codes <- Filter(anyNA, lapply(reports, `[[`, "codes"))
  if (length(codes) > 0) {
    kept <- which(!Reduce(`|`, lapply(codes, is.na)))
    factors <- completion_factors(records, sides, kept)
    records[c("kept", "counts", "squares", "cell")] <- list(
      kept, values_at(counts, kept) * factors, records$squares[kept] * untraced(factors)^2,
      records$cell[kept]
    )
  }
  records$size <- totals_at(records$counts, records$cell, cells)
  squares <- totals_at(records$squares, records$cell, cells)
  records$effective <- ratio_of(untraced(records$size)^2, squares)
  records$bessel <- bessel_factor(records$effective)
  records$paired <- records$bessel > 0
  records$enough <- in_sets(whole * records$paired, records) > 0.9 * in_sets(whole, records)
  # In cells of this size, a bias of 1 / n is small beside the standard error of the pooled slope.
  records$ample <- 3 * sqrt(sum(records$effective))
  records
}

# The sum of the squared weights in each pattern. Shares stand for a sample without limit.
pattern_squares <- function(fit) {
  design <- fit$design
  counts <- fit$patterns$weighted_count
  if (is.na(fit$n)) {
    return(1e-15 * sum(counts) * counts)
  }
  if (!is.null(design$squares) || !isTRUE(design$weighted)) {
    return(design$squares %||% counts)
  }
  # A design with clusters keeps only each one's total, whose rows are taken to weigh the same.
  size <- length(counts)
  rows <- ratio_of(tabulate(as.integer(fit$row_pattern), size), tabulate(design$index, size))
  sum_by(design$weighted_count^2, design$index, size) / pmax(rows, 1)
}

# What the counts of the `kept` patterns are multiplied by, to rake them to the whole sample's
# cells, parents and children. A link's own margin says nothing of its rate if its draw is observed,
# and otherwise it is left alone.
completion_factors <- function(records, sides, kept) {
  bands <- lapply(sides, function(side) {
    link <- side$links[[1]]
    if (identical(link$draw, "observed")) class_bands(link$codes, side$classes, records, kept)
  })
  margins <- c(Filter(Negate(is.null), unname(bands)), list(records$cell + 1L))
  complete <- replace(logical(length(records$cell)), kept, TRUE)
  stratum <- number_rows(c(margins, list(complete + 1L)), length(complete))
  first <- first_of(stratum)
  margins <- lapply(margins, `[`, first)
  all <- totals_at(records$counts, stratum, length(first))
  total <- function(values, margin) totals_at(values, margin, max(margin))
  rake <- function(factors, margins, targets) {
    for (at in rep(seq_along(margins), 8)) {
      shortfall <- ratio_of(targets[[at]], total(all * factors, margins[[at]]))
      factors <- factors * values_at(shortfall, margins[[at]])
    }
    factors
  }
  # A margin that some records lack is that of the rest, once they are raked to the other margins.
  full <- vapply(margins, min, 0L) > 1
  targets <- lapply(margins, total, values = all)
  targets[!full] <- lapply(margins[!full], function(margin) {
    total(all * rake(1 * (margin > 1), margins[full], targets[full]), margin)
  })
  values_at(rake(1 * complete[first], margins, targets), stratum[kept])
}

# Merges adjacent classes within each set into up to 20 bands, of about 50 kept records or more.
# Gives the band of each of `codes`, numbered from 2, and 1 where it is missing.
class_bands <- function(codes, classes, records, kept) {
  sets <- max(records$set)
  index <- codes + classes * (records$set[records$cell] - 1L)
  totals <- sum_by(untraced(records$counts)[kept], index[kept], classes * sets)
  set <- rep(seq_len(sets), each = classes)
  size <- sum_by(totals, set, sets)
  effective <- ratio_of(size^2, sum_by(records$squares[kept], set[index[kept]], sets))
  count <- pmin(pmax(effective %/% 50, 1), 20)[set]
  band <- pmin(floor(count * ratio_of(pmax(mid_sums(totals, classes), 0), size[set])), count - 1)
  bands <- (number_values(band + 20 * set) + 1L)[index]
  replace(bands, is.na(bands), 1L)
}
