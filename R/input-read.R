# The input stage. `read_columns()` checks the columns and finds their classes; an estimator can
# then refuse a size before `count_patterns()` passes over the rows.

max_groups <- 100000L

# `sampling` holds the quosures `counts`, `weights` and `cluster`. `prepare` may turn the raw
# origin and reports into classes.
read_columns <- function(terms, envir, data, sampling = list(), prepare = NULL) {
  found <- keeping_notes(find_columns(terms, envir, data, sampling))
  input <- found$value$input
  input$sides <- column_sides(terms)
  raw <- found$value$raw
  records <- max(length(raw[[1]]), sum(input$counts))
  groups <- found$value$groups
  input$group_columns <- Map(read_classes, groups, names(groups), max_groups, records)
  input[c("shares", "share_notes")] <- read_shares(input, raw)[c("shares", "notes")]
  if (!is.null(prepare)) {
    input$prepared <- prepare(raw, input)
    raw <- input$prepared$columns
    input$sides <- input$prepared$sides %||% input$sides
  }
  columns <- Map(read_classes, raw, names(raw), max_classes, records)
  input$origin_column <- columns[[1]]
  input$origin_columns <- columns[input$sides == 1]
  input$report_columns <- columns[input$sides == 2]
  input$own_classes <- align_classes(
    class_set(input$origin_columns), class_set(input$report_columns)
  )
  as_they_are <- !is.null(prepare) || is_verbatim(data)
  input$classes <- if (as_they_are) input$own_classes else common_classes(input$own_classes)
  input$group_classes <- lapply(input$group_columns, function(column) class_set(list(column)))
  input$spare <- spare_numbers(terms, data)
  input$simulated <- ".simulation" %in% names(data)
  is_header <- function(column) !isTRUE(column$declared) && column$name %in% column$labels
  headers <- names(Filter(is_header, columns))
  input$notes <- c(
    found$notes, input$notes,
    note_suspect_labels(unlist(lapply(input$classes, `[[`, "labels")), names(raw), headers),
    do.call(
      c, unname(lapply(input$group_classes, function(x) note_suspect_labels(x$labels, x$name)))
    ),
    if (!as_they_are) note_shifted_codes(input$own_classes, input$classes),
    note_reordered(input$origin_columns[-1], input$classes$origin),
    note_reordered(input$report_columns, input$classes$destination),
    if (is.null(prepare)) note_alphabetical_classes(input$classes, test = is_missorted),
    input$prepared$notes, input$survey$notes
  )
  input
}

# A function for the names of the numeric columns that `terms` do not use.
spare_numbers <- function(terms, data) {
  function() {
    setdiff(names(Filter(is.numeric, as.list(data))), unlist(lapply(leaves(terms), all.vars)))
  }
}

# Marks `data` as having classes whose number and positions must not change.
as_verbatim <- function(data) {
  structure(data, truemobility_verbatim = TRUE)
}

is_verbatim <- function(data) {
  isTRUE(attr(data, "truemobility_verbatim", exact = TRUE))
}

# The `raw` origin and reports, the columns of the `groups`, and the `input` that says how rows
# count.
find_columns <- function(terms, envir, data, sampling) {
  main <- class_columns(terms)
  rows <- nrow(data) %||% length(raw_column(main[[1]], names(main)[1], data, envir))
  amounts <- given_by(data)$amounts
  if (rows == 0) {
    computed <- c(if (is.null(amounts)) main, terms$groups)
    Map(raw_column, computed, names(computed), MoreArgs = list(data, envir, rows))
    abort_input("data", "The data have no rows.")
  }
  is_empty <- function() {
    Reduce(`&`, lapply(Map(raw_column, main, names(main), list(data), list(envir), rows), is_blank))
  }
  input <- read_sampling(sampling, data, rows, is_empty)
  counts <- if (sum(input$counts) >= rows / 2) input$counts
  find <- function(finder, terms) {
    Map(finder, terms, names(terms), MoreArgs = list(data, envir, rows, counts = counts))
  }
  raw <- if (is.null(amounts)) {
    find(if (is_verbatim(data)) find_verbatim_column else find_varying_column, main)
  } else {
    stats::setNames(amounts, names(main))
  }
  list(input = input, raw = raw, groups = find(find_column, terms$groups))
}

# The occupied patterns of group, origin and reports, with the sampling design. A record with only
# some of a generation's reports is kept, with `NA` for the others. Where the parent has several,
# they are the `origin_reports`, and `origin` is the first that the record has.
count_patterns <- function(input, threads, index_rows = FALSE) {
  reported <- c(input$origin_columns, input$report_columns)
  columns <- c(input$group_columns, reported)
  sizes <- lengths(input[c("group_columns", "origin_columns", "report_columns")], FALSE)
  side <- rep(0:2, sizes)
  sets <- c(input$group_classes, input$classes[side])
  if (prod(vapply(sets, function(set) length(set$labels) + 1, 0)) >= 2^62) {
    abort_input("size", "The columns have over 2^62 combinations of classes. Use fewer of them.")
  }
  optional <- side > 0 & sizes[side + 1] > 1
  keys <- Map(key_column, columns, sets, seq_along(columns), optional)
  counted <- tabulate_rows(
    keys, input, threads,
    index_rows = index_rows || !is.null(input$cluster),
    reasons = length(keys) * length(drop_reasons)
  )
  dropped <- describe_dropped(counted$dropped, vapply(columns, `[[`, "", "name"))
  for (own in unique(side[optional])) {
    counted <- mark_missing(counted, side == own, length(input$classes[[own]]$labels))
    reports <- c("every measure of the parent", "every measure")[own]
    dropped <- add_dropped(dropped, reports, counted$unreported)
  }
  n <- sum(counted$count)
  shares <- isTRUE(input$shares)
  check_enough_rows(n, length(counted$count), shares, dropped)

  conditioning <- seq_along(input$group_columns)
  groups <- number_groups(counted$classes[conditioning], input$group_classes, length(counted$count))
  check_table_size(input$classes, nrow(groups$table))
  # Weights are scaled to a mean of one, so that their own scale never matters.
  input$scale <- n / sum(counted$weighted_count)
  own <- stats::setNames(counted$classes[side > 0], names(reported))
  origins <- own[seq_len(sizes[2])]
  sample <- list(
    classes = input$classes, groups = groups$table, n = if (shares) NA_real_ else n,
    patterns = list(
      group = groups$number, origin = first_known(origins), reports = own[-seq_len(sizes[2])],
      weighted_count = if (input$scale == 1) {
        counted$weighted_count
      } else {
        counted$weighted_count * input$scale
      }
    ),
    count = counted$count, row_pattern = counted$row_pattern, dropped = dropped,
    simulated = input$simulated, from_database = input$from_database,
    replicates = input$survey$replicates
  )
  sample$patterns$origin_reports <- if (length(origins) > 1) origins
  sample$design <- sampling_design(input, counted, threads, sample$patterns)
  lacking <- vapply(own, function(codes) {
    if (anyNA(codes)) sum(counted$count[is.na(codes)]) else 0
  }, 0)
  sample$notes <- c(
    merge_missing_notes(c(input$notes, note_dropped(dropped))),
    note_partial(lacking, reported, "a measure"), input$share_notes,
    if (shares) note_shares() else note_weights_as_counts(input, length(counted$count)),
    note_forgotten_counts(input, counted, lengths(lapply(sets, `[[`, "labels"))),
    note_few_clusters(sample$design), note_heavy_weights(sample$design, sample$n),
    note_concentrated(sample$design$domains$concentrated[-1, 1], sample$classes$origin)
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

# Numbers the distinct combinations of the conditioning columns, which arrive sorted.
number_groups <- function(classes, sets, patterns) {
  number <- number_runs(classes, patterns)
  first <- c(TRUE, diff(number) > 0)
  table <- Map(function(set, column) class_values(set, column[first]), sets, classes)
  list(number = number, table = list2DF(table, nrow = sum(first)))
}

check_table_size <- function(classes, groups) {
  size <- c(length(classes$origin$labels), length(classes$destination$labels), groups)
  if (groups > max_groups || prod(size) > max_table_size) {
    abort_input("size", c(
      "The table would have {size[1]} origins, {size[2]} destinations and
       {count_of(groups, 'conditioning cell')}.",
      i = "The limits are {format_count(max_groups)} cells and {format_count(max_table_size)}
           entries in all. Merge classes or cells."
    ))
  }
}
