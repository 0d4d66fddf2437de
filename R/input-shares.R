# Tells published shares and percentages from counts. Shares say nothing of the sample's size, so
# they must not get standard errors.

# Whether the `counts` of long data are `shares`, with any `notes`. `raw` holds the origin and
# reports.
read_shares <- function(input, raw) {
  counts <- input$counts
  if (!is.null(input$shares) || is.null(counts)) {
    return(list(shares = input$shares %||% FALSE, notes = NULL))
  }
  whole <- all(counts == round(counts))
  # Whole numbers can be percentages only in a typed table, which has one row for each entry.
  typed <- all(max(counts) <= 100, length(counts) <= 2e4, length(raw) == 2)
  known <- if (any(typed, !whole)) which(!is.na(raw[[1]]))
  if (any(length(known) == 0, length(known) > 1e6)) {
    return(list(shares = !whole && is_whole_table(sum(counts)), notes = NULL))
  }
  number <- function(values) match(values[known], unique(values[known]))
  group <- number_rows(lapply(input$group_columns, function(own) number(own$codes)), length(known))
  keys <- lapply(lapply(raw[1:2], unclass), function(own) {
    number_rows(list(group, number(own)), length(known))
  })
  if (whole && anyDuplicated(number_rows(keys, length(known)))) {
    return(list(shares = FALSE, notes = NULL))
  }
  totals <- lapply(c(keys, list(group)), function(key) sum_by(counts[known], key, max(key)))
  judge_shares(totals[[1]], totals[[2]], totals[[3]], whole, any_fraction = FALSE)
}

# Whether fractions with this `total` are the shares or percentages of one table.
is_whole_table <- function(total) {
  total < 1.1 || abs(total - 100) < 1.5
}

# Whether all `totals` but the zeros are within rounding of one of the `targets`.
sum_to <- function(totals, targets) {
  totals <- totals[totals > 0]
  length(totals) > 0 && any(vapply(targets, function(one) all(abs(totals / one - 1) <= 0.03), NA))
}

# From the totals of each origin and each destination within its group, and of each group. With
# `any_fraction`, entries that are not `whole` are shares whatever they sum to.
judge_shares <- function(origins, destinations, groups, whole, any_fraction) {
  if (whole) {
    return(judge_whole_numbers(origins[origins > 0], destinations[destinations > 0]))
  }
  # Fractional counts of 1,000 records are common in examples, so only a table is read per mille.
  targets <- c(1, 100, if (any_fraction) 1000)
  by_row <- sum_to(origins, targets)
  by_column <- !by_row && sum_to(destinations, targets)
  overall <- is_whole_table(sum(groups)) || all(length(groups) > 1, sum_to(groups, targets))
  notes <- if (by_row) {
    note(
      "shares", "Each row sums to the same total, so the origins count as equally common. ",
      "Slopes depend on that; transition probabilities do not.",
      warn = FALSE
    )
  } else if (by_column) {
    note_by_destination(origins)
  }
  list(shares = any(any_fraction, by_row, by_column, overall), notes = notes)
}

note_by_destination <- function(origins) {
  if (!sum_to(origins / mean(origins), 1)) {
    note(
      "shares", "Each destination sums to the same total, as percentages do, and the origins do ",
      "not. If the table has the parents in its columns, transpose it. If it gives the origins of ",
      "each destination, the transition probabilities are wrong unless the destinations are ",
      "equally common."
    )
  }
}

# A sample may have 100 records of each origin, or 100 and 101 if they are quantiles. It would not
# have both 99 and 101, as rounding leaves percentages.
judge_whole_numbers <- function(origins, destinations) {
  is_rounded <- function(totals, target) {
    length(totals) > 2 && all(min(totals) < target, max(totals) > target, abs(totals - target) <= 3)
  }
  if (is_rounded(origins, 100) || is_rounded(origins, 1000)) {
    return(list(shares = TRUE, notes = note(
      "shares", "Each row sums to about ", signif(origins[1], 1), ", so the entries were read as ",
      "rounded percentages or the like, and the origins count as equally common. If they are ",
      "counts, give the records instead."
    )))
  }
  if (length(origins) > 1 && sum_to(origins, 100)) {
    return(list(shares = FALSE, notes = note(
      "shares", "Each row sums to about 100, and was read as counts. If these are percentages, ",
      "divide by 100, or the standard errors will be wrong.",
      warn = length(origins) > 2 || any(origins != 100)
    )))
  }
  by_column <- length(destinations) > 2 && sum_to(destinations, 100)
  list(
    shares = is_rounded(destinations, 100),
    notes = if (by_column) note_by_destination(origins) else note_total_100(origins, destinations)
  )
}

note_total_100 <- function(origins, destinations) {
  if (length(origins) * length(destinations) >= 16 && sum_to(sum(origins), 100)) {
    note(
      "shares", "The table sums to about 100, and was read as that many records. If these are ",
      "percentages, divide by 100, or the standard errors will be wrong."
    )
  }
}

# Frequencies are whole, and a table has few rows for each of its `patterns`.
note_weights_as_counts <- function(input, patterns) {
  counts <- input$counts
  if (is.null(input$derived) && length(counts) > 5 * patterns && mean(counts %% 1 != 0) > 0.5 &&
        mean(counts) > 2) {
    note(
      "counts", "`counts` has fractions in many rows, as sampling weights do. Each row was taken ",
      "as that many records, so the standard errors are those of a sample of ",
      format_count(round(sum(counts))), ". If they are sampling weights, give them as `weights`."
    )
  }
}

# Long data with one row for each entry of a table, and frequencies that were not given as `counts`.
note_forgotten_counts <- function(input, counted, shape) {
  complete <- length(counted$count) == prod(shape) && prod(shape) >= 6 && all(counted$count == 1)
  if (!complete || !is.null(input$counts)) {
    return(NULL)
  }
  opening <- "The data have exactly one row for each entry of the table, "
  if (!is.null(input$weights)) {
    note(
      "counts", opening, "and the standard errors take each as one record. If `weights` holds the ",
      "table's counts or shares, give it as `counts`."
    )
  } else if (length(input$spare()) > 0) {
    note(
      "counts", opening, "so every move came out as equally common. If ", input$spare()[1],
      " holds the number of records, give it as `counts`."
    )
  }
}
