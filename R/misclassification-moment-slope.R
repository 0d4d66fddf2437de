# The slope by the method of moments, which thin entries do not bias.
#
# A false link is a stranger from the same cell. So within a cell, a link that is true with
# probability t has t times the true class's covariance with anything else, whatever the strangers'
# classes are. The true covariance of the generations is the observed one over the t of each side.
# No probability is held at zero on the way, which is what biases the maximum of the likelihood.
#
# A *side* is a generation, as `moment_sides()` describes it. A vector by class and cell has the
# classes of one cell together. The counts may be traced, and the slope then has its gradient.

# The `slope` of each cell if `by_group`, or else of all; whether each is `known`; and the number of
# cells that were given `merged` rates. A side whose `scores` are `NULL` gets its true mid-ranks.
# `coupled` is whether cells share a rate. Any `mixture` is of strangers that no report reveals.
moment_slope <- function(counts, fit, sides, scores, by_group, mixture = NULL) {
  records <- moment_records(counts, fit, sides, by_group)
  sides <- Map(tabulate_side, sides, scores, list(records))
  sides <- Map(with_true_links, sides, rev(sides), list(records))
  if (!is.null(mixture)) {
    side <- sides$destination
    strangers <- c(mixture$known) * values_at(records$size, side$cell)
    sides$destination$totals <-
      ratio_of(side$totals * (1 - mixture$independent) - strangers, mixture$kept)
  }
  lines <- Map(true_scores, sides, scores, list(records))
  sums <- Map(function(side, line) {
    list(
      values = add_up(lapply(side$links, function(link) values_at(line$scores, link$index))),
      totals = in_cells(add_up(lapply(side$links, `[[`, "totals")) * line$scores, side, records)
    )
  }, sides, lines)
  each_side <- function(part) part(sides[[1]]) * part(sides[[2]])
  within <- ratio_of(
    cell_products(sums[[1]], sums[[2]], records), each_side(function(side) add_up(side$true))
  )
  # The noise in the cells' means already carries a little of the covariance within them.
  in_means <- ratio_of(each_side(function(side) side$in_means), records$effective)
  within <- within * (1 / (mixture$kept %||% 1) - in_means)
  # A cell of one record has no covariance of its own, and takes that of the others.
  within <- in_sets(within, records) *
    ratio_of(in_sets(records$size, records), in_sets(records$size * records$paired, records))
  between <- in_sets(records$size * lines[[1]]$means * lines[[2]]$means, records)
  spread <- untraced(lines[[1]]$squares)
  failed <- sides[[1]]$failed | sides[[2]]$failed
  slope <- ratio_of(within + between, lines[[1]]$squares)
  known <- in_sets(failed, records) == 0 & records$enough & spread > 1e-12 * lines[[1]]$scale
  list(
    slope = slope, known = known %in% TRUE & is.finite(untraced(slope)),
    merged = max(sides[[1]]$merged, sides[[2]]$merged),
    coupled = sides[[1]]$coupled || sides[[2]]$coupled
  )
}

in_cells <- function(by_class, side, records) {
  totals_at(by_class, side$cell, records$cells)
}

# The sums over the cells of each set. A *set* is the cells that one slope pools.
in_sets <- function(by_cell, records) {
  totals_at(by_cell, records$set, max(records$set))
}

# Each cell's size times an unbiased covariance of two columns, which have their `values` in each
# pattern and their `totals` in each cell.
cell_products <- function(one, other, records) {
  products <- totals_at(records$counts * (one$values * other$values), records$cell, records$cells)
  (products - ratio_of(one$totals * other$totals, records$size)) * records$bessel
}

# The factor n / (n - 1) that makes a covariance of `n` records unbiased, or 0 if they are too few.
bessel_factor <- function(n) {
  ifelse(n > 1.5, n / (n - 1), 0)
}

# `side` with each report's `index` by class and cell, its `totals` there, and its working scores as
# a `column`. Any scores give the rates, so these count as known: the side's own, or observed ranks.
tabulate_side <- function(side, scores, records) {
  side$cell <- rep(seq_len(records$cells), each = side$classes)
  side$in_set <- seq_len(side$classes) + side$classes * (records$set[side$cell] - 1L)
  count <- function(report) {
    report$index <- if (is.null(records$kept)) report$codes else report$codes[records$kept]
    if (records$cells > 1) {
      report$index <- report$index + side$classes * (records$cell - 1L)
    }
    replace(report, "totals", list(totals_at(records$counts, report$index, length(side$cell))))
  }
  side$links <- lapply(side$links, count)
  side$working <- scores %||% side_ranks(untraced(side$links[[1]]$totals), side, records)
  score <- function(report) {
    totals <- in_cells(report$totals * side$working, side, records)
    replace(report, "column", list(list(values = side$working[report$index], totals = totals)))
  }
  side$links <- lapply(side$links, score)
  side$witness <- if (!is.null(side$witness)) score(count(side$witness))
  side
}

# The mid-ranks within each set, from the `totals` by class and cell.
side_ranks <- function(totals, side, records) {
  sets <- max(records$set)
  pooled <- totals_at(totals, side$in_set, side$classes * sets)
  ranks <- values_at(mid_sums(pooled, side$classes), side$in_set)
  set <- records$set[side$cell]
  ratio_of(ranks, values_at(totals_at(totals, set, sets), set))
}

# The `scores` of a side by class and cell, centred in each set; their true `means` in each cell;
# and their true sum of `squares` in each set, with a `scale` against which that may be rounding.
true_scores <- function(side, scores, records) {
  scores <- scores %||% side_ranks(side$totals, side, records)
  total <- function(values) in_sets(in_cells(side$totals * values, side, records), records)
  scale <- abs(untraced(total(untraced(scores)^2)))
  centre <- ratio_of(total(scores), in_sets(records$size, records))
  scores <- scores - values_at(centre, records$set[side$cell])
  list(
    scores = scores, squares = total(scores * scores), scale = scale,
    means = ratio_of(in_cells(side$totals * scores, side, records), records$size)
  )
}
