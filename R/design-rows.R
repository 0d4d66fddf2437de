# Counts and weighs the rows of the data.

tabulate_rows <- function(keys, input, threads, index_rows = FALSE, reasons = 1L) {
  call_core(shared_routines$tabulate, list(
    columns = unname(keys), counts = input$counts, weights = input$weights,
    reasons = reasons, index_rows = index_rows
  ), threads, "Counting rows")
}

# Counts the rows of each pattern by a further column of `codes`. A code of 0 drops its row.
split_patterns <- function(row_pattern, codes, input, threads, index_rows = FALSE) {
  key <- function(codes) {
    classes <- max(codes)
    list(codes = codes, recode = c(-1L, seq_len(classes) - 1L), classes = classes)
  }
  tabulate_rows(list(key(row_pattern), key(codes)), input, threads, index_rows)
}

# The rows that are in the sample and have some weight.
weighed_rows <- function(input, sample) {
  rows <- which(sample$row_pattern > 0L)
  if (is.null(input$counts) && is.null(input$weights)) {
    rows
  } else {
    rows[row_weighted_counts(input, rows) > 0]
  }
}

row_weighted_counts <- function(input, rows) {
  (input$counts[rows] %||% rep(1, length(rows))) * (input$weights[rows] %||% 1)
}
