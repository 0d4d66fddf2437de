# Turns amounts into classes: at fixed breaks, at a poverty line, or at quantiles.

# A `prepare` step for `read_columns()`, or `NULL` if the columns are classes already. Quantiles are
# cut within the conditioning columns numbered `within`.
cut_step <- function(quantiles, breaks, line = NULL, within = NULL) {
  given <- names(
    Filter(Negate(is.null), list(quantiles = quantiles, breaks = breaks, poverty_line = line))
  )
  if (length(given) == 0) {
    return(NULL)
  }
  if (length(given) > 1) {
    abort_input("argument", "Give {.arg {given[1]}} or {.arg {given[2]}}, not both.")
  }
  if (given == "quantiles") {
    check_whole(quantiles, 2, 100)
  }
  function(raw, input) {
    amounts <- Map(read_amount_to_cut, raw, names(raw))
    result <- switch(given,
      quantiles = cut_at_quantiles(amounts, quantiles, input, within),
      breaks = list(columns = Map(cut_at_breaks, amounts, breaks_for_each(breaks))),
      poverty_line = list(columns = Map(cut_at_line, amounts, for_each_generation(line)))
    )
    Map(check_exact_cuts, lapply(result$cuts, `[[`, "cuts"), raw[seq_along(result$cuts)])
    result
  }
}

# A factor of numbers, as `as.data.frame()` makes of a table, is those numbers. One of numbered or
# ordered classes, such as "P1" to "P100", is their positions.
read_amount_to_cut <- function(values, name) {
  if (!is.factor(values)) {
    return(read_numbers(values, name, "an amount to cut"))
  }
  labels <- as_utf8(levels(values), name)
  numbers <- leading_numbers(labels)
  numbered <- length(numbers) == length(labels) && !anyDuplicated(numbers) &&
    length(unique(gsub("[0-9]+", "", labels))) == 1
  amounts <- label_numbers(labels) %||% if (numbered) rank(numbers)
  if (is.null(amounts) && !is.ordered(values)) {
    read_numbers(values, name, "an amount to cut")
  }
  as.double(amounts %||% seq_along(labels))[values]
}

# `cut_step()` for the classes of a table, which merges them. They are always in order there.
merge_step <- function(quantiles, breaks) {
  cut <- cut_step(quantiles, breaks)
  if (!is.null(cut)) {
    function(raw, input) {
      notes <- Map(function(values, name) {
        set <- class_set(list(read_classes(values, name, records = Inf)))
        without_notes(check_ordered(set, "Merging"))
        if (is.null(leading_numbers(set$labels))) note_alphabetical(set)
      }, raw, names(raw))
      for (side in which(vapply(raw, is.factor, NA))) {
        raw[[side]] <- as_ordered(raw[[side]], levels(raw[[side]]))
      }
      result <- cut(raw, replace(input, "published", TRUE))
      replace(result, "notes", list(c(do.call(c, unname(notes)), result$notes)))
    }
  }
}

for_each_generation <- function(value) {
  if (is.list(value)) value[c("origin", "destination")] else list(value, value)
}

cut_at_line <- function(amounts, line) {
  if (!is.numeric(line) || !length(line) %in% c(1, length(amounts))) {
    wanted <- "a number or a column, or a list of such named origin and destination"
    abort_argument("poverty_line", wanted, line)
  }
  line <- read_numbers(line, "poverty_line", "a line")
  surplus <- amounts - if (length(line) == 1) as_stored(line, amounts) else line
  cut_column(surplus, -.Machine$double.xmin, c("poor", "not poor"))
}

breaks_for_each <- function(breaks) {
  each <- for_each_generation(breaks)
  valid <- function(x) is.numeric(x) && !anyNA(x) && any(is.finite(x)) && all(diff(x) > 0)
  if (!all(vapply(each, function(x) isTRUE(valid(x)), NA))) {
    wanted <- "increasing numbers, or a list of such named origin and destination"
    abort_argument("breaks", wanted, breaks)
  }
  lapply(each, function(x) x[is.finite(x)])
}

cut_at_breaks <- function(amounts, breaks) {
  ends <- format_codes(as.double(breaks))
  labels <- paste0("(", c("-Inf", ends), ", ", c(ends, "Inf"), c(rep("]", length(ends)), ")"))
  cut_column(amounts, as_stored(breaks, amounts), labels)
}

# Stata keeps amounts in single precision, where 0.2 is a little over 0.2. So each of `limits`
# becomes its single-precision form, if `amounts` has that very number.
as_stored <- function(limits, amounts) {
  single <- single_precision(limits)
  moved <- which(single != limits & abs(limits) < 2^23)
  moved <- moved[vapply(single[moved], function(one) any(amounts == one, na.rm = TRUE), NA)]
  replace(limits, moved, single[moved])
}

single_precision <- function(values) {
  readBin(writeBin(as.double(values), raw(), size = 4), "double", length(values), size = 4)
}

# An infinite amount gets a class of its own, which `read_classes()` drops under that name.
cut_column <- function(amounts, cuts, labels) {
  class <- findInterval(amounts, cuts, left.open = TRUE) + 1L
  class[is.infinite(amounts)] <- length(labels) + 1L
  structure(class, levels = c(labels, NA), class = "factor", infinite = length(labels) + 1L)
}

cut_at_quantiles <- function(amounts, quantiles, input, within) {
  usable <- is.finite(amounts[[1]]) & is.finite(amounts[[2]])
  for (column in input$group_columns) {
    usable <- usable & !is.na(column$labels[column$codes])
  }
  count <- usable * (input$counts %||% 1)
  weighted_count <- count * (input$weights %||% 1)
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
  each <- lapply(amounts, cut_in_groups, groups, weighted_count, count, quantiles, published)
  list(
    columns = lapply(each, `[[`, "column"), cuts = lapply(each, `[`, c("cuts", "near")),
    amounts = amounts, weighted_count = weighted_count,
    notes = do.call(c, unname(Map(note_ties, each, names(amounts))))
  )
}

# The `column` of classes, the `cuts` with a row for each of several `groups`, and the rows `near`
# them. The `shares` are those of the group whose classes are least equal.
cut_in_groups <- function(amounts, groups, weighted_count, count, quantiles, published) {
  labels <- paste0("Q", seq_len(quantiles))
  found <- lapply(groups, function(rows) {
    find_quantiles(amounts, rows, weighted_count, quantiles, sum(count[rows]), published)
  })
  column <- cut_column(amounts, found[[1]]$cuts, labels)
  for (group in seq_along(groups)[-1]) {
    column[groups[[group]]] <- cut_column(amounts[groups[[group]]], found[[group]]$cuts, labels)
  }
  gather <- function(part) unname(lapply(found, `[[`, part))
  uneven <- found[[which.max(vapply(gather("shares"), stats::var, 0))]]
  c(uneven[c("shares", "largest_row")], list(
    column = column, cuts = drop(do.call(rbind, gather("cuts"))),
    near = bind_fields(gather("near"))
  ))
}

# Each cut is the smallest amount with at least its share at or below it, so ties stay together.
# `near` holds the rows around each cut that sampling can move: one inside a large tie stays put.
find_quantiles <- function(amounts, rows, weighted_count, quantiles, n, published) {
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
    largest_row = if (published) 0 else 1 / n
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
  if (max(abs(shares - 1 / length(shares))) > max(0.01, found$largest_row)) {
    note(
      "ties", "Tied values stay together, so the quantile classes of ", name, " hold ",
      enumerate(sprintf("%.1f%%", 100 * shares), most = 10), " of the records.",
      warn = FALSE
    )
  }
}
