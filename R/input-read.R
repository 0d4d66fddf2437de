# The input stage. `read_columns()` checks the columns and finds their classes; an estimator can
# then refuse a size before `count_patterns()` passes over the rows.

max_cells <- 100000L
max_table_size <- 5e7

# `sampling` holds the quosures `counts`, `weights` and `cluster`. `prepare` may turn the raw
# origin and measures into classes.
read_columns <- function(terms, envir, data, sampling, prepare = NULL) {
  expressions <- c(terms$origin, terms$measures, terms$cells)
  amounts <- given_by(data)$amounts
  expressions[seq_along(amounts)] <- amounts
  rows <- nrow(data) %||% length(find_column(expressions[[1]], names(expressions)[1], data, envir))
  raw <- Map(find_column, expressions, names(expressions), MoreArgs = list(data, envir, rows))
  if (rows == 0) {
    abort_input("data", "The data have no rows.")
  }
  role <- rep(c("origin", "measure", "cell"), lengths(terms[c("origin", "measures", "cells")]))
  input <- read_sampling(sampling, data, rows)
  records <- max(rows, sum(input$counts))
  input$cell_columns <- Map(
    read_classes, raw[role == "cell"], names(raw)[role == "cell"], max_cells, records
  )
  raw <- raw[role != "cell"]
  if (!is.null(prepare)) {
    input$prepared <- prepare(raw, input)
    raw <- input$prepared$columns
  }
  columns <- Map(read_classes, raw, names(raw), max_classes, records)
  input$origin_column <- columns[[1]]
  input$measure_columns <- columns[-1]
  input$classes <- align_classes(class_set(columns[1]), class_set(columns[-1]))
  input$cell_classes <- lapply(input$cell_columns, function(column) class_set(list(column)))
  input$simulated <- ".simulation" %in% names(data)
  headers <- names(Filter(function(column) column$name %in% column$labels, columns))
  input$notes <- c(
    note_suspect_labels(unlist(lapply(input$classes, `[[`, "labels")), names(raw), headers),
    do.call(
      c, unname(lapply(input$cell_classes, function(x) note_suspect_labels(x$labels, x$name)))
    ),
    note_reordered(columns[-1], input$classes$destination),
    input$prepared$notes, input$survey$notes
  )
  input
}

# The occupied patterns of cell, origin and measures, with the sampling design. A record with only
# some of several measures is kept, with `NA` for the others.
count_patterns <- function(input, threads, index_rows = FALSE) {
  columns <- c(input$cell_columns, list(input$origin_column), input$measure_columns)
  measures <- length(input$measure_columns)
  sets <- c(input$cell_classes, input$classes[c(1, rep(2, measures))])
  if (prod(vapply(sets, function(set) length(set$labels) + 1, 0)) >= 2^62) {
    abort_input("size", "The columns have over 2^62 combinations of classes. Use fewer of them.")
  }
  optional <- measures > 1 & seq_along(columns) > length(columns) - measures
  keys <- Map(key_column, columns, sets, seq_along(columns), optional)
  counted <- tabulate_rows(
    keys, input, threads,
    index_rows = index_rows || !is.null(input$cluster),
    reasons = length(keys) * length(drop_reasons)
  )
  dropped <- describe_dropped(counted$dropped, vapply(columns, `[[`, "", "name"))
  if (measures > 1) {
    counted <- mark_missing(counted, optional, length(input$classes$destination$labels))
    dropped <- add_dropped(dropped, "every measure", counted$unmeasured)
  }
  n <- sum(counted$count)
  shares <- input$shares %||% (!is.null(input$counts) && are_shares(input$counts))
  check_enough_rows(n, length(counted$count), shares, dropped)

  conditioning <- seq_along(input$cell_columns)
  cells <- number_cells(counted$classes[conditioning], input$cell_classes, length(counted$count))
  check_table_size(input$classes, nrow(cells$table))
  # Weights are scaled to a mean of one, so that their own scale never matters.
  input$scale <- n / sum(counted$mass)
  own <- counted$classes[length(conditioning) + seq_len(measures + 1)]
  sample <- list(
    classes = input$classes, cells = cells$table, n = if (shares) NA_real_ else n,
    patterns = list(
      cell = cells$number, origin = own[[1]],
      reports = stats::setNames(own[-1], names(input$measure_columns)),
      mass = if (input$scale == 1) counted$mass else counted$mass * input$scale
    ),
    count = counted$count, row_pattern = counted$row_pattern, dropped = dropped,
    simulated = input$simulated, from_database = input$from_database,
    replicates = input$survey$replicates
  )
  sample$design <- sampling_design(input, counted, threads)
  lacking <- vapply(sample$patterns$reports, function(codes) sum(counted$count[is.na(codes)]), 0)
  sample$notes <- c(
    input$notes, note_dropped(dropped), note_partial(lacking, input$measure_columns, "a measure"),
    if (shares) note_shares(), note_few_clusters(sample$design)
  )
  sample
}

# A column as Rust's `Column`. Each column has its own run of reasons for dropping a row. An
# `optional` one instead has a last class for where it is missing or blank.
key_column <- function(column, classes, position, optional) {
  size <- length(classes$labels)
  reason <- c("missing", column$reason)
  recode <- c(NA, match(column$labels, classes$labels)) - 1L
  recode[optional & reason %in% c("missing", "blank")] <- size
  drop <- match(reason, drop_reasons) + (position - 1L) * length(drop_reasons)
  recode <- as.integer(ifelse(is.na(recode), -drop, recode))
  list(codes = column$codes, recode = recode, classes = size + optional)
}

tabulate_rows <- function(keys, input, threads, index_rows = FALSE, reasons = 1L) {
  call_core("tabulate", list(
    columns = unname(keys), counts = input$counts, weights = input$weights,
    reasons = reasons, index_rows = index_rows
  ), threads, "Counting rows")
}

# Numbers the distinct combinations of the conditioning columns, which arrive sorted.
number_cells <- function(classes, sets, patterns) {
  number <- number_runs(classes, patterns)
  first <- c(TRUE, diff(number) > 0)
  table <- Map(function(set, column) class_values(set, column[first]), sets, classes)
  list(number = number, table = list2DF(table, nrow = sum(first)))
}

check_table_size <- function(classes, cells) {
  size <- c(length(classes$origin$labels), length(classes$destination$labels), cells)
  if (cells > max_cells || prod(size) > max_table_size) {
    abort_input("size", c(
      "The table would have {size[1]} origins, {size[2]} destinations and
       {count_of(cells, 'conditioning cell')}.",
      i = "The limits are {format_count(max_cells)} cells and {format_count(max_table_size)}
           entries in all. Merge classes or cells."
    ))
  }
}
