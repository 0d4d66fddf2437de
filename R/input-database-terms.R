# Computes the terms that have no exact SQL: in R, on the groups, or else by dbplyr's translation.

# Past this many distinct values, a term is not worth sending to R.
max_computed_groups <- 1e6

# `count_job()` with the parts named `in_r` computed in R. `NULL` if they cannot be.
try_in_r <- function(job, in_r) {
  cut <- c(job$amounts, names(job$lines))
  # Quantiles depend on every amount and on the weights, so one side must have them all.
  if (any(in_r %in% cut) || (!is.null(job$cutting$quantiles) && any(in_r != "cluster"))) {
    in_r <- union(in_r, intersect(cut, names(job$parts)))
  }
  if (!all(vapply(job$parts[in_r], has_functions, NA))) {
    return(NULL)
  }
  columns <- table_columns(job$parts[in_r], job$source$table)
  if (length(columns) == 0 ||
        count_distinct(job$source, columns, 2 * max_computed_groups) > max_computed_groups) {
    return(NULL)
  }
  give_up <- function(cause) NULL
  tryCatch(
    count_job(job, in_r), truemobility_uncomputable = give_up, truemobility_error_size = give_up
  )
}

has_functions <- function(quosure) {
  code <- eval(call("function", NULL, rlang::quo_squash(quosure)))
  called <- suppressWarnings(codetools::findGlobals(code, merge = FALSE))$functions
  envir <- rlang::quo_get_env(quosure)
  all(vapply(called, function(name) exists(name, envir, mode = "function"), NA))
}

uncomputable <- function(...) {
  rlang::abort("R cannot compute the term from the groups.", "truemobility_uncomputable")
}

# The `value` of a job's `part` in each group, with its `notes`. The groups have the columns `data`,
# and stand for these `rows` and `counts`.
compute_part <- function(part, job, data, rows, counts = NULL) {
  term <- rlang::quo_get_expr(job$parts[[part]])
  envir <- rlang::quo_get_env(job$parts[[part]])
  data <- data[intersect(all.vars(term), names(data))]
  if (part != "cluster" && !is.null(job$sql[[part]])) {
    # As in the database, a product of large integers must not overflow.
    data[] <- lapply(data, function(values) suppressWarnings(as.double(values)))
  }
  on_rows <- function(at) {
    some <- list2DF(lapply(data, `[`, at), length(at))
    if (part %in% job$amounts) {
      find_varying_column(term, job$labels[[part]], some, envir, length(at), counts[at])
    } else {
      rlang::eval_tidy(term, some, envir)
    }
  }
  found <- rlang::try_fetch(keeping_notes(on_rows(seq_along(rows))), error = uncomputable)
  if (is.call(term)) {
    whole <- length(found$value) != length(rows) || depends_on_other_rows(term, data, envir)
    again <- function(at) suppressWarnings(without_notes(on_rows(at)))
    found$value <- rlang::try_fetch(
      as_on_rows(found$value, again, if (whole) rows else rep(1, length(rows))),
      error = uncomputable
    )
    found$value <- usable_value(found$value, part, job, length(rows))
  }
  if (is.logical(found$value)) {
    found$value <- as.double(found$value)
  }
  found
}

# A computed `value` for each of `size` groups. Only a poverty line stays a single number.
usable_value <- function(value, part, job, size) {
  usable <- is.numeric(value) || is.logical(value) || is.factor(value) || part == "cluster"
  if (!usable || all(is.na(value))) {
    uncomputable()
  }
  if (length(value) == 1 && !part %in% names(job$lines)) rep(value, size) else value
}

# A term such as `x / mean(x)` needs each group repeated for its `rows`. One that depends on their
# order, as `cumsum(x)` does, has no value here.
as_on_rows <- function(value, on_rows, rows) {
  if (sum(rows) > max_fetched_rows) {
    uncomputable()
  }
  at <- rep(seq_along(rows), rows)
  if (length(at) > length(rows)) {
    value <- on_rows(at)
  }
  if (length(value) == 1) {
    return(value)
  }
  first <- value[!duplicated(at)]
  same <- function(a, b) isTRUE(all.equal(as.vector(a), as.vector(b), tolerance = 1e-12))
  if (!same(value, first[at]) || !same(value, rev(on_rows(rev(at))))) {
    uncomputable()
  }
  first
}

count_by_dbplyr <- function(job, parts, inside = TRUE) {
  job <- hand_to_dbplyr(job, parts, inside)
  check_number_parts(job)
  counted <- count_job(job, inexact_parts(job))
  counted$given$notes <- c(note_translated(job$labels[parts]), counted$given$notes)
  counted
}

# A computed count, weight or cluster that is missing in R may have a value in SQL, as `pmin(w, 5)`
# does in PostgreSQL. If not, the error `cause` stands.
recount_by_dbplyr <- function(job, cause) {
  computed <- names(Filter(rlang::quo_is_call, job$parts))
  computed <- intersect(computed, c("counts", "weights", "cluster"))
  if (length(computed) == 0) {
    stop(cause)
  }
  tryCatch(
    count_by_dbplyr(job, union(inexact_parts(job), computed), inside = FALSE),
    truemobility_error = function(other) stop(cause)
  )
}

# The `job` with its `parts` in columns that dbplyr computes. If `inside`, the arithmetic around
# whatever needs dbplyr keeps its exact translation.
hand_to_dbplyr <- function(job, parts, inside) {
  source <- job$source
  handed <- list()
  hand_over <- function(term, envir, descend) {
    is_exact <- function(term) !is.null(exact_sql(rlang::new_quosure(term, envir), source))
    if (descend && is_exact(term)) {
      return(term)
    }
    if (descend && rlang::is_call(term, c("(", "I", "+", "-", "*", "/"))) {
      operands <- as.list(term)[-1]
      if (all(vapply(operands, function(one) is.call(one) || is_exact(one), NA))) {
        return(as.call(c(term[[1]], lapply(operands, hand_over, envir, descend))))
      }
    }
    alias <- paste0(source$prefix, "term", length(handed) + 1)
    handed[[alias]] <<- rlang::new_quosure(for_dbplyr(term, source), envir)
    as.symbol(alias)
  }
  changed <- job
  changed$parts[parts] <- Map(function(quosure, descend) {
    term <- hand_over(rlang::quo_get_expr(quosure), rlang::quo_get_env(quosure), descend)
    rlang::quo_set_expr(quosure, term)
  }, job$parts[parts], inside & parts != "cluster")
  table <- in_database(dplyr::mutate(source$table, !!!handed))
  changed <- with_source(changed, open_table(table, c(names(source$kinds), names(handed))))
  if (inside && length(inexact_parts(changed)) > 0) hand_to_dbplyr(job, parts, FALSE) else changed
}

# `term` without `I()`, which dbplyr does not know, and with no text among SQLite's numbers.
for_dbplyr <- function(term, source) {
  if (rlang::is_call(term, "I", n = 1)) {
    call("(", for_dbplyr(term[[2]], source))
  } else if (is.call(term) && !rlang::is_call(term, c("$", "[[", "[", "::", "~", "local"))) {
    as.call(c(term[[1]], lapply(as.list(term)[-1], for_dbplyr, source)))
  } else if (is.symbol(term) && source$dialect$name == "SQLite" &&
               is_number_kind(source$kinds[as.character(term)])) {
    dbplyr::sql(without_text(source, sql_names(source, as.character(term))))
  } else {
    term
  }
}

note_translated <- function(labels) {
  note(
    "database", enumerate(paste0("`", unique(labels), "`")), " could not be computed in R, or ",
    "would have sent it too many rows, so dbplyr's translation was used. SQL can differ from R in ",
    "how it divides whole numbers, rounds, and treats missing values. If its result is what you ",
    "mean, make it a column first, with dplyr::mutate()."
  )
}

# A term such as `x > median(x)` would come out differently on the groups than on the rows.
# Repeating the extreme groups shows that, and a term that fails is left for the input stage to
# report. One that depends only on which values occur, such as `x - min(x)`, is right on the groups.
check_row_by_row <- function(term, data, envir) {
  if (!is.call(term) || nrow(data) == 0) {
    return()
  }
  own <- data[intersect(all.vars(term), names(data))]
  rows <- seq_len(nrow(data))
  on_rows <- function(at) {
    value <- rlang::eval_tidy(term, list2DF(lapply(own, `[`, at), length(at)), envir)
    if (NROW(value) == length(at)) as.matrix(unclass(value))[rows, ]
  }
  ends <- if (length(own) > 0) do.call(order, unname(own))[c(1, nrow(data))]
  same <- function(end) isTRUE(all.equal(on_rows(rows), on_rows(c(rows, rep(end, 4 * nrow(data))))))
  if (!tryCatch(suppressWarnings(all(vapply(ends, same, NA))), error = function(cause) TRUE)) {
    abort_input("formula", c(
      "{.code {rlang::as_label(term)}} depends on all the rows, and those stay in the database.",
      i = "Compute it there with {.fn dplyr::mutate}, or fix its constants, as with
           {.code poly(x, 2, raw = TRUE)}."
    ))
  }
}
