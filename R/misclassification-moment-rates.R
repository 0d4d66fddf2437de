# The share of links that are true, and the true size of each class, by the method of moments.

# Dividing by a smaller estimate of that share would be unstable.
least_true_share <- 0.15

# `side` with, in each cell, the share of each of its links that is `true`, the true `totals` of its
# classes, and whether the estimate `failed`. `in_means` is the covariance of anything with a
# record's part in those totals, as a share of its covariance with the true class.
with_true_links <- function(side, other, records) {
  rates <- vapply(side$links, function(link) link$rate %||% NA_real_, 0)
  instrument <- other$links[[1]]$column
  found <- if (!anyNA(rates)) {
    list(true = as.list(1 - rates), pool = seq_len(records$cells), sound = TRUE)
  } else if (is.null(side$witness)) {
    compare_links(side, rates, instrument, records)
  } else {
    question_witness(side, instrument, records)
  }
  side$true <- lapply(found$true, function(true) values_at(true, pmin(found$pool, size_of(true))))
  margin <- found$margin %||% true_margin(side, side$true[[1]], records)
  pooled <- tabulate(found$pool)[found$pool] > 1
  c(side, list(
    totals = margin$totals, in_means = margin$in_means, coupled = any(pooled),
    failed = !(rep_len(found$sound, max(found$pool))[found$pool] & margin$sound),
    merged = if (side$shared) 0 else sum(pooled)
  ))
}

size_of <- function(x) {
  length(untraced(x))
}

# The true `totals` by class and cell, from the first link, which is `true` this often in each cell.
# An observed draw is itself the true margin. A known one is taken out of the link's.
true_margin <- function(side, true, records) {
  link <- side$links[[1]]
  if (identical(link$draw, "observed")) {
    return(list(totals = link$totals, in_means = true, sound = TRUE))
  }
  if (identical(link$draw, "estimated")) {
    return(agreeing_margin(side, records))
  }
  strangers <- link$draw * values_at((1 - true) * records$size, side$cell)
  totals <- ratio_of(link$totals - strangers, values_at(true, side$cell))
  list(totals = totals, in_means = 1, sound = TRUE)
}

# With unknown draws, the true share p of a class shows in how often two links agree on it. Their
# indicators of it have the covariance t1 t2 p (1 - p). Iteration solves that for shares well below
# a half, and is biased in small cells.
agreeing_margin <- function(side, records) {
  first <- side$links[[1]]
  second <- side$links[[2]]
  size <- values_at(records$size, side$cell)
  agree <- totals_at(records$counts * (first$index == second$index), first$index, length(side$cell))
  excess <- agree - ratio_of(first$totals * second$totals, size)
  excess <- ratio_of(excess, values_at(in_cells(excess, side, records), side$cell))
  shares <- excess
  for (step in 1:40) {
    before <- untraced(shares)
    squares <- shares * shares
    shares <- squares + excess * (1 - values_at(in_cells(squares, side, records), side$cell))
    shares <- clamped(shares, -1, 1)
  }
  astray <- abs(untraced(shares) - before) > 1e-5 | before > 0.45
  large <- records$effective >= 100 & (records$by_group | records$effective >= records$ample)
  sound <- in_cells(astray, side, records) == 0 & (large | records$cells == 1)
  list(totals = shares * size, in_means = 1, sound = sound)
}

# The rates of two or more links, some of whose `rates` may be known. Two links have the covariance
# t1 t2 Var(y*), and their covariances with the other generation are in the ratio t1 / t2.
compare_links <- function(side, rates, instrument, records) {
  columns <- lapply(side$links, `[[`, "column")
  pool <- rate_pools(side, records)
  in_pools <- function(by_cell) totals_at(by_cell, pool, max(pool))
  products <- function(one, other) in_pools(cell_products(one, other, records))
  known <- which(!is.na(rates))
  if (length(known) > 0) {
    together <- lapply(seq_along(rates), function(link) {
      if (is.na(rates[link])) add_up(lapply(columns[known], products, columns[[link]]))
    })
    given_variance <- function(variance) {
      Map(function(rate, own) {
        if (is.na(rate)) ratio_of(own, variance * sum(1 - rates[known])) else 1 - rate
      }, rates, together)
    }
  } else {
    # Where the generations are unrelated the ratios are noise, but then they hardly matter.
    related <- lapply(columns, products, instrument)
    mean <- add_up(related) * (1 / length(related))
    ratios <- lapply(related, function(own) clamped(1 + ratio_of(own - mean, mean), 0.25, 1.75))
    pairs <- utils::combn(length(columns), 2, simplify = FALSE)
    together <- ratio_of(
      add_up(lapply(pairs, function(pair) products(columns[[pair[1]]], columns[[pair[2]]]))),
      add_up(lapply(pairs, function(pair) ratios[[pair[1]]] * ratios[[pair[2]]]))
    )
    given_variance <- function(variance) lapply(ratios, `*`, root_of(ratio_of(together, variance)))
  }
  found <- solve_with_margin(given_variance, side, pool, records)
  # The links' correlation must be well clear of its sampling error.
  true <- lapply(found$true, untraced)
  clear <- true[[1]] * true[[2]] * sqrt(in_pools(records$effective)) > 2
  found$sound <- found$sound & clear & do.call(pmin, true) > least_true_share
  found
}

# `given_variance()` gives the true shares from the true sum of squares in each pool. With a known
# draw that sum depends on the first share in turn, and a damped iteration finds both.
solve_with_margin <- function(given_variance, side, pool, records) {
  link <- side$links[[1]]
  squares <- function(totals) {
    sums <- in_cells(totals * side$working, side, records)
    in_cells(totals * side$working^2, side, records) - ratio_of(sums * sums, records$size)
  }
  in_pools <- function(by_cell) totals_at(by_cell * records$paired, pool, max(pool))
  if (!is.numeric(link$draw)) {
    margin <- if (link$draw == "estimated") agreeing_margin(side, records)
    true <- given_variance(in_pools(squares(margin$totals %||% link$totals) * records$bessel))
    return(list(true = true, pool = pool, sound = TRUE, margin = margin))
  }
  # The link is a mixture: Var(y) = t Var(y*) + (1 - t) Var(draw) + (1 - t) gap^2 / t, where the
  # gap is between the means of the link and of the draw.
  strangers <- link$draw * values_at(records$size, side$cell)
  observed <- squares(link$totals) * records$bessel
  gap <- link$column$totals - in_cells(strangers * side$working, side, records)
  gaps <- in_pools(ratio_of(gap * gap, records$size) - ratio_of(observed, records$effective))
  observed <- in_pools(observed)
  drawn <- in_pools(squares(strangers))
  first <- rep(1, max(pool))
  for (step in 1:200) {
    variance <- ratio_of(observed - (1 - first) * (drawn + ratio_of(gaps, first)), first)
    true <- given_variance(variance)
    settled <- abs(untraced(true[[1]]) - untraced(first)) < 1e-10
    if (all(settled) && step >= 20) {
      break
    }
    first <- clamped(0.6 * first + 0.4 * true[[1]], 0.05, 2)
  }
  list(true = true, pool = pool, sound = settled)
}

# The rate of a side's only link, from a `witness`: another report, with errors of any kind. Among
# records of one true class, the witness and the other generation are unrelated. So among records
# that the link puts in one class, they are related only through its false links. On average their
# covariance there is 1 - t^2 of that in the whole cell.
question_witness <- function(side, instrument, records) {
  link <- side$links[[1]]
  witness <- side$witness$column
  in_classes <- function(values) totals_at(values, link$index, length(side$cell))
  sums <- lapply(
    list(instrument$values, witness$values, instrument$values * witness$values),
    function(values) in_classes(records$counts * values)
  )
  whole <- cell_products(instrument, witness, records)
  pairs <- link$totals * sums[[3]] - sums[[1]] * sums[[2]]
  effective <- ratio_of(untraced(link$totals)^2, in_classes(records$squares))
  if (is.numeric(link$draw)) {
    within <- ratio_of(in_cells(ratio_of(pairs, link$draw), side, records), records$size)
    parts <- list(within = within * records$bessel, own = whole, whole = whole)
    usable <- !any(link$draw == 0 & effective > 0)
  } else {
    # A class of one record has no covariance. The rest have within = (1 - t) (t whole + own), where
    # `own` is their products about the cell's means, and `whole` their part of the cell's.
    bessel <- bessel_factor(effective)
    means <- lapply(list(instrument, witness), function(column) {
      values_at(ratio_of(column$totals, records$size), side$cell)
    })
    own <- sums[[3]] - means[[1]] * sums[[2]] - means[[2]] * (sums[[1]] - means[[1]] * link$totals)
    parts <- list(
      within = in_cells(ratio_of(pairs, link$totals) * bessel, side, records),
      own = in_cells(own * (bessel > 0), side, records) * records$bessel,
      whole = whole * ratio_of(in_cells(link$totals * (bessel > 0), side, records), records$size)
    )
    usable <- TRUE
  }
  # Records of one cluster are related in any class, which matters where a class has few others.
  usable <- usable && !(records$clustered && sum(effective > 0) > sum(effective) / 20)
  # As with an instrument, the covariance must be well clear of its sampling error.
  plain <- lapply(records, untraced)
  variances <- lapply(list(instrument, witness), function(column) {
    column$totals <- untraced(column$totals)
    cell_products(column, column, plain)
  })
  noise <- ratio_of(variances[[1]] * variances[[2]], records$effective)
  correlation <- sum(untraced(whole)) / sum(sqrt(pmax(variances[[1]] * variances[[2]], 0)))
  pool <- rate_pools(side, records, max(0.25 / correlation^2, 1, na.rm = TRUE))
  parts <- lapply(c(parts, list(noise = noise)), totals_at, pool, max(pool))
  half <- 0.5 * (1 - ratio_of(parts$own, parts$whole))
  square <- half * half + ratio_of(parts$own - parts$within, parts$whole)
  strong <- untraced(parts$whole)^2 > 25 * parts$noise
  true <- half + root_of(square)
  list(
    true = list(true), pool = pool,
    sound = usable & strong & untraced(square) > 0 & untraced(true) > least_true_share
  )
}

# Numbers the *pools* of cells whose rates are estimated together. A ratio from n records has a bias
# of order 1 / n, which does not average out over cells as its error does. So the cells that are too
# small make one pool. `weakness` is how many times the usual number of records a rate needs.
rate_pools <- function(side, records, weakness = 1) {
  if (side$shared || records$cells == 1) {
    return(rep(1L, records$cells))
  }
  pool <- seq_len(records$cells)
  if (records$by_group) {
    return(pool)
  }
  # One rate for unlike cells has a bias of its own, of about an eighth of their `unlikeness()`.
  least <- weakness * max(min(records$ample, 8 / unlikeness(side, records)), 100)
  sorted <- order(records$effective)
  sizes <- records$effective[sorted]
  small <- sizes < least | (sizes[1] < least & cumsum(sizes) - sizes < least)
  number_values(replace(pool, sorted[small], sorted[1]))
}

# The squared coefficient of variation, over cells, of how often a side's first two reports agree
# beyond chance. It is 0 unless the cells differ by clearly more than sampling error.
unlikeness <- function(side, records) {
  first <- side$links[[1]]
  second <- side$witness %||% side$links[[2]]
  size <- untraced(records$size)
  agreeing <- untraced(records$counts) * (first$index == second$index)
  agree <- ratio_of(totals_at(agreeing, records$cell, records$cells), size)
  chance <- in_cells(untraced(first$totals) * untraced(second$totals), side, records)
  chance <- (ratio_of(chance, size^2) - ratio_of(agree, records$effective)) * records$bessel
  used <- records$effective >= 10 & chance < 0.9
  kappa <- ((agree - chance) / (1 - chance))[used]
  noise <- (agree * (1 - agree) / (records$effective - 1) / (1 - chance)^2)[used]
  mean <- stats::weighted.mean(kappa, size[used])
  noise <- sum(size[used] * noise)
  excess <- sum(size[used] * (kappa - mean)^2) - noise
  if (isTRUE(excess > 3 * noise * sqrt(2 / sum(used)))) excess / sum(size[used]) / mean^2 else 0
}
