# Finds the columns of a formula in the data, and computes its terms.

# The value of the term `expression`, computed from cleaned columns. See `clean_column()` for
# `spared` and `counts`.
find_column <- function(expression, name, data, envir, rows = nrow(data), spared = NULL,
                        counts = NULL) {
  if (is.call(expression)) {
    return(compute_term(expression, name, data, envir, rows, spared, counts))
  }
  values <- clean_column(raw_column(expression, name, data, envir, rows), name, spared, counts)
  signal_notes(note_heaps(column_heaps(values, counts), name))
  values
}

# `find_column()` for an origin or a report, which is of no use unless it varies.
find_varying_column <- function(expression, name, data, envir, rows, counts) {
  found <- keeping_notes(find_column(expression, name, data, envir, rows, counts = counts))
  if (!"codes" %in% note_kinds(found$notes) || varies(found$value)) {
    signal_notes(found$notes)
    return(found$value)
  }
  signal_notes(note_kept_codes(found$notes, name, "the column would not vary without it"))
  raw_column(expression, name, data, envir, rows)
}

# `find_column()` for classes whose number and positions the caller has fixed.
find_verbatim_column <- function(expression, name, data, envir, rows = nrow(data), counts = NULL) {
  found <- keeping_notes(find_column(expression, name, data, envir, rows, counts = counts))
  signal_notes(c(
    note_kept_codes(found$notes, name, "the classes were given"),
    found$notes[note_kinds(found$notes) != "codes"]
  ))
  standard_type(raw_column(expression, name, data, envir, rows))
}

# From the `notes` that cleaning a column would have given.
note_kept_codes <- function(notes, name, reason) {
  listed <- unlist(lapply(notes, `[[`, "codes"))
  if (length(listed) > 0) {
    note(
      "codes", "In ", name, ", what looks like a missing value was kept, because ", reason, ": ",
      enumerate(listed), ". If it is one, remove its rows."
    )
  }
}

varies <- function(values) {
  known <- unclass(values)[!is.na(values)]
  any(known != known[1])
}

# The value of `expression` as it stands, which must have one element for each of `rows`.
raw_column <- function(expression, name, data, envir, rows = nrow(data)) {
  if (is.symbol(expression) && sum(names(data) == as.character(expression), na.rm = TRUE) > 1) {
    abort_input("column", "The data have more than one column {.field {name}}. Rename all but one.")
  }
  column <- if (is.symbol(expression)) .subset2(data %||% list(), as.character(expression))
  column <- column %||% evaluate_column(expression, name, data, envir)
  if (inherits(column, "POSIXlt") || !is.atomic(column) || NCOL(column) != 1) {
    abort_input("column", "{.field {name}} must be a plain column, not {describe_value(column)}.")
  }
  if (!is.null(rows) && length(column) != rows) {
    abort_input("column", "{.field {name}} has {length(column)} value{?s}, but the data have
                           {format_count(rows)} rows.")
  }
  column
}

evaluate_column <- function(expression, name, data, envir) {
  column <- tryCatch(rlang::eval_tidy(expression, data_mask(data), envir), error = identity)
  failed <- inherits(column, "error")
  if (is.symbol(expression) && (failed || is.function(column) || is.null(column))) {
    abort_no_column(name, names(data))
  }
  if (failed) {
    abort_input("column", "{.code {name}} could not be computed from the data.", parent = column)
  }
  column
}

# Columns that the fit does not use may share a name, as in a spreadsheet with blank headers.
data_mask <- function(data) {
  if (anyDuplicated(names(data))) as.list(data)[!duplicated(names(data))] else data
}

abort_no_column <- function(name, columns) {
  # Readers call a column with no header X.1 or ...1.
  misread <- grepl(name, columns, fixed = TRUE, useBytes = TRUE) |
    grepl("^(X|[.]{2})[.][0-9]+$", columns, useBytes = TRUE)
  abort_input("column", c(
    "The data have no column {.field {name}}.",
    i = if (length(columns) > 0) "Their columns are {enumerate(columns, most = 12)}.",
    i = if (any(misread)) {
      "If the file was misread, check its separator, its encoding and its first line."
    }
  ))
}

evaluate_argument <- function(quosure, name, data) {
  inputs <- term_inputs(rlang::quo_squash(quosure), data, rlang::quo_get_env(quosure), nrow(data))
  mask <- with_inputs(data, clean_inputs(inputs))
  rlang::try_fetch(rlang::eval_tidy(quosure, data_mask(mask)), error = function(cause) {
    abort_input("column", "{.arg {name}} could not be computed from the data.", parent = cause)
  })
}

# The column that an argument such as `weights` names, bare or as a string. `NULL` if there is none.
# By default its `values` are as they stand, and if it could have labels, `cleaned()` gives them
# without any codes for no answer.
find_argument_column <- function(quosure, data, rows, find = raw_column) {
  expression <- rlang::quo_get_expr(quosure)
  envir <- rlang::quo_get_env(quosure)
  if (!(is.symbol(expression) && as.character(expression) %in% names(data))) {
    value <- tryCatch(rlang::eval_tidy(quosure, data_mask(data)), error = function(cause) NA)
    if (is.null(value)) {
      return(NULL)
    }
    if (rlang::is_string(value) && nzchar(value)) {
      expression <- as.symbol(value)
    }
  }
  name <- rlang::as_label(expression)
  values <- find(expression, name, data, envir, rows)
  inputs <- c(list(values), as.list(data)[intersect(all.vars(expression), names(data))])
  labelled <- any(vapply(inputs, function(own) is.character(own) || is.object(own), NA))
  list(
    name = name, values = values, plain = is.symbol(expression),
    cleaned = if (labelled) function() find_column(expression, name, data, envir, rows)
  )
}

# A named list of columns that the user has passed as plain arguments, cleaned.
find_arguments <- function(columns) {
  Map(function(values, name) {
    if (is.atomic(values)) {
      values <- clean_column(values, name)
      signal_notes(note_heaps(column_heaps(values), name))
    }
    values
  }, columns, names(columns))
}
