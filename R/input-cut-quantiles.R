# Finds the quantiles of amounts, and the rows near them.

# `amounts` are in the order of `class_columns()`. From a database, each has its `exact` values.
cut_at_quantiles <- function(amounts, quantiles, input, within, exact = list(NULL)) {
  count <- is_ranked(amounts, input) * (input$counts %||% 1)
  weighted_count <- if (is.null(input$weights)) count else count * input$weights
  rows <- which(weighted_count > 0)
  if (length(rows) == 0) {
    abort_input("data", "No row has a finite {enumerate(names(amounts))}.")
  }
  codes <- lapply(
    input$group_columns[within],
    function(column) match(column$labels, column$labels)[column$codes[rows]]
  )
  groups <- if (length(codes) > 0) split(rows, number_rows(codes, length(rows))) else list(rows)
  published <- isTRUE(input$shares) || isTRUE(input$published)
  records_at <- share_records(input, weighted_count)
  each <- Map(function(column, name, exact) {
    own <- if (length(amounts) > 2) lapply(groups, function(rows) rows[!is.na(column[rows])])
    if (any(lengths(own) == 0)) {
      abort_input("data", "No row has a finite {enumerate(c(names(amounts)[1], name))}.")
    }
    find <- function(rows) {
      edges <- function(...) find_edges(..., records_at, exact)
      find_quantiles(column, rows, weighted_count, quantiles, sum(count[rows]), published, edges)
    }
    cut_in_groups(column, own %||% groups, find, quantiles)
  }, amounts, names(amounts), exact)
  list(
    columns = lapply(each, `[[`, "column"), cuts = lapply(each, `[`, c("cuts", "near", "edges")),
    amounts = amounts, weighted_count = weighted_count,
    notes = do.call(c, unname(Map(note_ties, each, names(amounts))))
  )
}

# Whether each row counts towards the quantiles of the amounts that it has. It needs an amount of
# the parent, and one of the child unless only the child has several. It also needs any controls,
# which `input$complete` marks.
is_ranked <- function(amounts, input) {
  sides <- input$sides %||% pmin(seq_along(amounts), 2)
  ranked <- !Reduce(`|`, lapply(amounts, is.infinite))
  for (side in needed_sides(sides)) {
    ranked <- ranked & !Reduce(`&`, lapply(amounts[sides == side], is.na))
  }
  for (column in input$group_columns) {
    ranked <- ranked & !is.na(column$labels[column$codes])
  }
  if (is.null(input$complete)) ranked else ranked & input$complete
}

needed_sides <- function(sides) {
  if (sum(sides == 1) == 1 && sum(sides == 2) > 1) 1 else 1:2
}

# The `column` of classes, the `cuts` with a row for each of several `groups`, the rows `near` them,
# and any `edges`. The `shares` are those of the group whose classes are least equal.
cut_in_groups <- function(amounts, groups, find, quantiles) {
  labels <- paste0("Q", seq_len(quantiles))
  found <- lapply(groups, find)
  column <- cut_column(amounts, found[[1]]$cuts, labels)
  for (group in seq_along(groups)[-1]) {
    column[groups[[group]]] <- cut_column(amounts[groups[[group]]], found[[group]]$cuts, labels)
  }
  gather <- function(part) unname(lapply(found, `[[`, part))
  uneven <- found[[which.max(vapply(gather("shares"), stats::var, 0))]]
  c(uneven[c("shares", "largest_row")], list(
    column = column, cuts = drop(do.call(rbind, gather("cuts"))),
    near = bind_fields(gather("near")), edges = do.call(c, gather("edges"))
  ))
}

# Each cut is the smallest amount with at least its share at or below it, so ties stay together.
# `near` holds the rows around each cut that sampling can move: one inside a large tie stays put.
find_quantiles <- function(amounts, rows, weighted_count, quantiles, n, published, edges) {
  rows <- rows[order(amounts[rows])]
  sorted <- amounts[rows]
  share <- cumsum(c(0, weighted_count[rows]))
  share <- share / share[length(share)]
  targets <- quantile_shares(quantiles, n)
  wanted <- targets[, 1]
  if (published) {
    targets[, 1] <- publishers_shares(share[which(c(diff(sorted) > 0, TRUE)) + 1], wanted)
  }
  steps <- findInterval(targets - 1e-10, share)
  points <- sorted[pmin(pmax(steps, 1), length(sorted))]
  last <- matrix(findInterval(points, sorted), ncol = 3)
  first <- matrix(findInterval(points, sorted, left.open = TRUE), ncol = 3) + 1
  cuts <- points[seq_along(wanted)]
  through <- share[last[, 1] + 1]
  movable <- through - share[first[, 1]] < 2 * sqrt(wanted * (1 - wanted) / n)
  near <- lapply(seq_along(cuts), function(k) if (movable[k]) rows[first[k, 2]:last[k, 3]])
  list(
    cuts = cuts, shares = diff(c(0, through, 1)), near = near,
    largest_row = if (published) 0 else 1 / n,
    edges = if (!published) edges(sorted, rows, share, wanted, n)
  )
}

# A published table's entries are rounded, so its `cumulative` shares fall a little to either side
# of those that are `wanted`. This gives the ones that its own quantiles end at.
publishers_shares <- function(cumulative, wanted) {
  sizes <- diff(c(0, cumulative))
  position <- wanted * length(sizes)
  if (all(abs(sizes * length(sizes) - 1) < 0.25) && all(abs(position - round(position)) < 1e-6)) {
    return(cumulative[round(position)])
  }
  nearest <- vapply(wanted, function(share) cumulative[which.min(abs(cumulative - share))], 0)
  ifelse(abs(nearest - wanted) < min(0.003, stats::median(sizes) / 3), nearest, wanted)
}

# In columns, the shares at the cuts, and at the two ends of a window around each.
quantile_shares <- function(quantiles, n) {
  window <- min(0.5 / quantiles, 0.5 * n^(-1 / 3))
  outer(seq_len(quantiles - 1) / quantiles, c(0, -window, window), `+`)
}

note_ties <- function(found, name) {
  shares <- found$shares
  unequal <- if (max(abs(shares - 1 / length(shares))) > max(0.01, found$largest_row)) {
    note(
      "ties", "Tied values stay together, so the quantile classes of ", name, " hold ",
      enumerate(sprintf("%.1f%%", 100 * shares), most = 10), " of the records.",
      warn = FALSE
    )
  }
  c(unequal, note_edges(found$edges, name))
}
