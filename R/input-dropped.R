# Accounts for the rows that are dropped, and those that lack some of their reports.

# Turns the class after the last into `NA`, and takes out the patterns with no report at all.
mark_missing <- function(counted, optional, size) {
  lacking <- optional & vapply(counted$classes, function(codes) max(codes, 0L) > size, NA)
  counted$classes[lacking] <- lapply(counted$classes[lacking], function(x) replace(x, x > size, NA))
  kept <- if (all(lacking[optional])) !Reduce(`&`, lapply(counted$classes[optional], is.na))
  counted$unreported <- if (all(kept)) 0 else sum(counted$count[!kept])
  if (!all(kept)) {
    sums <- c("count", "weighted_count", "square")
    counted[sums] <- lapply(counted[sums], `[`, kept)
    counted$classes <- lapply(counted$classes, `[`, kept)
    counted$row_pattern <- c(0L, cumsum(kept) * kept)[counted$row_pattern + 1L]
  }
  counted
}

add_dropped <- function(dropped, column, rows) {
  if (rows == 0) dropped else rbind(dropped, list(column = column, reason = "missing", rows = rows))
}

# `rows` has the number of records that lack each of `columns`, and `what` says what one of those
# is.
note_partial <- function(rows, columns, what) {
  if (any(rows > 0)) {
    blank <- vapply(columns, function(column) "blank" %in% column$reason, NA)
    lacks <- paste(
      format_count(rows), "with", names(rows), ifelse(blank, "missing or blank", "missing")
    )
    note(
      "partial", "Records that lack ", what, " are used for what they have: ",
      enumerate(lacks[rows > 0], most = 6),
      ". That assumes they lack it at random, given their other columns.",
      warn = FALSE
    )
  }
}

describe_dropped <- function(rows, names) {
  some <- rows > 0
  list2DF(list(
    column = rep(unname(names), each = length(drop_reasons))[some],
    reason = rep(drop_reasons, length(names))[some],
    rows = rows[some]
  ))
}

note_dropped <- function(dropped) {
  if (nrow(dropped) > 0) {
    reasons <- paste(format_count(dropped$rows), "with", dropped$column, dropped$reason)
    note(
      "dropped", "Dropped ", count_of(sum(dropped$rows), "row"), ": ",
      enumerate(reasons, most = 10), "."
    )
  }
}

# `notes`, with all that they say of dropped rows and of codes for no answer in one warning.
merge_missing_notes <- function(notes) {
  if (length(notes) < 2) {
    return(notes)
  }
  kinds <- note_kinds(notes)
  parts <- unique(c(notes[kinds == "codes"], notes[kinds == "dropped"]))
  if (length(parts) < 2) {
    return(unique(notes))
  }
  text <- paste(vapply(parts, `[[`, "", "text"), collapse = " ")
  c(unique(notes[!kinds %in% c("dropped", "codes")]), note(parts[[length(parts)]]$kind, text))
}

# The value of `code`, whose notes are signalled at its end, merged likewise.
merging_notes <- function(code) {
  kept <- keeping_notes(code)
  signal_notes(merge_missing_notes(kept$notes))
  kept$value
}

note_shares <- function() {
  note(
    "shares", "These are shares rather than counts, so there are no standard errors.",
    warn = FALSE
  )
}

check_enough_rows <- function(n, patterns, shares, dropped) {
  if (patterns == 0 || (n < 2 && !shares)) {
    abort_input("data", c(
      "The data have {count_of(n, 'usable row')}, which is too few.",
      x = if (nrow(dropped) > 0) "{note_dropped(dropped)[[1]]$text}"
    ))
  }
}
