# Computes a term, such as `log(wage)`, from cleaned columns.
#
# The rows that had a code for no answer are left out while it is computed, and are missing in the
# result. So a code cannot come back as a value, as `NA %in% 1:2` would have it, and it does not
# stop `poly()` or `mean()`. A term that deals with missing values itself sees all the rows.

compute_term <- function(expression, name, data, envir, rows, spared, counts) {
  spared <- c(spared, compared_constants(expression))
  raw <- term_inputs(expression, data, envir, rows)
  evaluate <- function(inputs, size) {
    raw_column(expression, name, with_inputs(data, inputs), envir, size)
  }
  computed <- from_cleaned(raw, evaluate, expression, rows, spared, counts)
  values <- clean_column(computed$value, name, spared, counts)
  # A term that has made a heap missing has dealt with it.
  notes <- Map(function(input, name) {
    if (is.atomic(input) && length(input) == length(values)) {
      note_heaps(column_heaps(input, counts, !is.na(values), spared), name)
    }
  }, computed$inputs, names(raw))
  signal_notes(do.call(c, unname(notes)) %||% note_heaps(column_heaps(values, counts), name))
  values
}

# The `value` of `evaluate(inputs, rows)` on the `raw` inputs of `expression` once they are cleaned,
# those `inputs`, and the rows `left_out`. If it works only with its codes, as when it counts on a
# factor's levels, they stay.
from_cleaned <- function(raw, evaluate, expression, rows, spared, counts) {
  cleaned <- keeping_notes(clean_inputs(raw, c(spared, written_labels(expression)), counts))
  inputs <- cleaned$value
  if (identical(inputs, raw)) {
    return(list(value = evaluate(inputs, rows), inputs = inputs))
  }
  coded <- if (!handles_missing(expression)) Reduce(`|`, Map(is_cleaned, raw, inputs))
  left_out <- if (!all(coded)) which(coded)
  value <- tryCatch(
    leaving_out(left_out, inputs, evaluate, rows), truemobility_error = function(cause) NULL
  )
  if (is.null(value)) {
    inputs <- lapply(raw, standard_type)
    left_out <- NULL
    value <- evaluate(inputs, rows)
    reason <- "the term cannot be computed without it"
    cleaned$notes <- note_kept_codes(cleaned$notes, deparse1(expression), reason)
  }
  signal_notes(cleaned$notes)
  list(value = value, inputs = inputs, left_out = left_out)
}

# `evaluate(inputs, rows)` without the rows that are `left_out`, which are missing in the result.
leaving_out <- function(left_out, inputs, evaluate, rows) {
  if (length(left_out) == 0) {
    return(evaluate(inputs, rows))
  }
  all <- seq_len(NROW(inputs[[1]]))
  kept <- all[-left_out]
  take_rows(evaluate(lapply(inputs, take_rows, kept), length(kept)), match(all, kept))
}

# The columns that `expression` names, in the data or beside it. It may name one by a string, as in
# `.data[[name]]`. A data frame that it names, as in `d$wage`, comes with only such columns marked.
term_inputs <- function(expression, data, envir, rows) {
  find <- function(name) {
    if (name %in% names(data)) {
      .subset2(data, name)
    } else {
      tryCatch(get0(name, envir), error = function(cause) NULL)
    }
  }
  inputs <- lapply(stats::setNames(nm = all.vars(expression)), find)
  strings <- unlist(c(Filter(rlang::is_string, inputs), written_labels(expression)))
  named <- setdiff(intersect(strings, names(data)), names(inputs))
  wanted <- c(names(inputs), strings)
  inputs[named] <- lapply(named, find)
  is_column <- function(value, name) {
    tall <- if (is.null(rows)) NROW(value) > 1 else NROW(value) == rows
    tall && (is.data.frame(value) || is.atomic(value)) && (name %in% names(data) || NROW(value) > 1)
  }
  inputs <- inputs[as.logical(mapply(is_column, inputs, names(inputs)))]
  lapply(inputs, function(value) {
    if (is.data.frame(value)) structure(value, used = intersect(wanted, names(value))) else value
  })
}

clean_inputs <- function(inputs, spared = NULL, counts = NULL) {
  inputs[] <- Map(function(value, name) {
    if (!is.data.frame(value)) {
      return(clean_column(value, name, spared, counts))
    }
    for (column in attr(value, "used")) {
      value[[column]] <- clean_column(value[[column]], column, spared, counts)
    }
    value
  }, inputs, names(inputs))
  inputs
}

with_inputs <- function(data, inputs) {
  c(inputs, as.list(data)[!names(data) %in% names(inputs)])
}

# Which rows cleaning has made missing.
is_cleaned <- function(raw, cleaned) {
  if (is.data.frame(raw)) {
    used <- attr(raw, "used")
    return(Reduce(`|`, Map(is_cleaned, as.list(raw)[used], as.list(cleaned)[used]), FALSE))
  }
  if (is.null(dim(raw))) is.na(cleaned) & !is.na(as.vector(unclass(raw))) else FALSE
}

take_rows <- function(values, rows) {
  if (is.data.frame(values)) {
    # Each column keeps any notes, and a model frame its terms.
    kept <- replace(attributes(values), "row.names", list(seq_along(rows)))
    return(`attributes<-`(lapply(values, take_rows, rows), kept))
  }
  taken <- if (is.matrix(values)) values[rows, , drop = FALSE] else values[rows]
  structure(taken, notes = attr(values, "notes", exact = TRUE))
}

handles_missing <- function(expression) {
  handlers <- "^(is[.]na|coalesce|replace_na|addNA|fct_explicit_na|fct_na_.*)$"
  any(grepl(handlers, all.names(expression)))
}

# The strings in `expression`. A term that writes out a label, to recode it or to make it the
# reference level, must find it there.
written_labels <- function(expression) {
  if (is.character(expression)) {
    as.list(expression)
  } else if (is.call(expression)) {
    do.call(c, lapply(unname(as.list(expression)[-1]), written_labels))
  }
}

# The numbers and labels that `expression` tests for, as in `answer == "Refused"`. The user is then
# dealing with that code.
compared_constants <- function(expression) {
  if (!is.call(expression)) {
    return(NULL)
  }
  parts <- as.list(expression)[-1]
  parts <- parts[!vapply(parts, rlang::is_missing, NA)]
  if (!rlang::is_call(expression, c("==", "!=", "%in%"))) {
    return(do.call(c, lapply(unname(parts), compared_constants)))
  }
  is_literal <- function(part) all(all.names(part) %in% c("c", "-", ":", "("))
  do.call(c, lapply(unname(Filter(is_literal, parts)), function(part) {
    as.list(eval(part, baseenv()))
  }))
}
