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
  known <- if (typed || !whole) which(!is.na(raw[[1]]))
  if (length(known) == 0 || length(known) > 1e6) {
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
    return(judge_whole_percentages(origins[origins > 0], sum_to(origins, 100)))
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
  } else if (by_column && !sum_to(origins / mean(origins), 1)) {
    note(
      "shares",
      "Each destination sums to the same total, and the origins do not. If the table has ",
      "the parents in its columns, transpose it. If it gives the origins of each destination, the ",
      "transition probabilities are wrong unless the destinations are equally common."
    )
  }
  list(shares = any(any_fraction, by_row, by_column, overall), notes = notes)
}

# A sample may have 100 records of each origin, or 100 and 101 if they are quantiles. It would not
# have both 99 and 101, as rounding leaves percentages.
judge_whole_percentages <- function(origins, near_100) {
  if (!near_100 || length(origins) < 2) {
    return(list(shares = FALSE, notes = NULL))
  }
  if (min(origins) < 100 && max(origins) > 100 && length(origins) > 2) {
    return(list(shares = TRUE, notes = note(
      "shares", "Each row sums to about 100, so the entries were read as rounded percentages, and ",
      "the origins count as equally common. If they are counts, give the records instead."
    )))
  }
  list(shares = FALSE, notes = note(
    "shares", "Each row sums to about 100, and was read as counts. If these are percentages, ",
    "divide by 100, or the standard errors will be wrong.",
    warn = length(origins) > 2 || any(origins != 100)
  ))
}

# Frequencies are whole, and a table has few rows for each of its `patterns`.
note_weights_as_counts <- function(input, patterns) {
  counts <- input$counts
  if (is.null(input$derived) && length(counts) > 5 * patterns && mean(counts %% 1 != 0) > 0.5 &&
        mean(counts) > 2) {
    note(
      "counts",
      "`counts` has fractions in many rows, as sampling weights do. Each row was taken as ",
      "that many records, so the standard errors are those of a sample of ",
      format_count(round(sum(counts))), ". If they are sampling weights, give them as `weights`."
    )
  }
}
