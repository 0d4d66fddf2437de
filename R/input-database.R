# Has a database count the rows of a dbplyr table, so that only the counts reach R.
#
# The rows are grouped by every column that the terms of classes name, and R then evaluates those
# terms on the groups. The other expressions are a job's `parts`: counts, weights, the cluster,
# amounts to cut and poverty lines. Each is computed in the first of these ways that it allows:
#
# 1. In the database, if it has an exact translation.
# 2. In R, like a term of classes.
# 3. By dbplyr's translation, with a warning.

# `terms` holds lists of expressions, to any depth. `cutting` may have the `quantiles`, `breaks` or
# `line` that cut the origin and reports, and the groups that quantiles are `within`.
count_in_database <- function(table, sampling, terms, envir, cutting) {
  rlang::check_installed(c("dbplyr", "dplyr"))
  job <- database_job(dplyr::ungroup(table), sampling, terms, envir, cutting)
  check_first_rows(job$source, leaves(if (!is_cut(cutting)) class_terms(terms)))
  check_number_parts(job)
  inexact <- inexact_parts(job)
  counted <- tryCatch(
    if (length(inexact) == 0) count_job(job) else try_in_r(job, inexact),
    truemobility_error_column = function(cause) recount_by_dbplyr(job, cause)
  )
  counted <- counted %||% count_by_dbplyr(job, inexact)
  lapply(job$uses, check_row_by_row, counted$data, envir)
  with_given(counted$data, counted$given)
}

# The `uses` are the terms that the input stage will evaluate. `amounts` and `lines` are in the
# order of `class_columns()`, and a line that is one of the `parts` is 0 here.
database_job <- function(table, sampling, terms, envir, cutting) {
  cut <- is_cut(cutting)
  uses <- leaves(if (cut) terms["groups"] else terms)
  written <- if (cut) class_columns(terms)
  amounts <- lapply(written, rlang::new_quosure, envir)
  names(amounts) <- sprintf("amount%d", seq_along(amounts))
  lines <- if (!is_absent(cutting$line)) database_lines(cutting$line, table)
  varying <- Filter(rlang::is_quosure, lines)
  given <- Filter(Negate(is.null), lapply(sampling, database_argument, table))
  parts <- c(given, amounts, varying)
  labels <- vapply(parts, rlang::as_label, "")
  labels[names(amounts)] <- names(written) %||% labels[names(amounts)]
  keys <- union(table_columns(uses, table), intersect(".simulation", colnames(table)))
  job <- list(
    terms = terms, envir = envir, cutting = cutting, uses = uses, keys = keys, parts = parts,
    labels = labels, amounts = names(amounts), written = written,
    sides = if (cut) column_sides(terms),
    lines = if (!is.null(lines)) replace(lines, names(varying), 0)
  )
  with_source(job, open_table(table, c(keys, table_columns(c(written, parts), table))))
}

with_source <- function(job, source) {
  job$source <- source
  job$sql <- lapply(job$parts[names(job$parts) != "cluster"], exact_sql, source)
  job
}

inexact_parts <- function(job) {
  computed <- !is.null(job$parts$cluster) && !rlang::quo_is_symbol(job$parts$cluster)
  c(names(Filter(is.null, job$sql)), if (computed) "cluster")
}

check_number_parts <- function(job) {
  for (part in names(Filter(rlang::quo_is_symbol, job$parts[names(job$sql)]))) {
    check_numbers(job$source, rlang::as_name(job$parts[[part]]), job$labels[[part]])
  }
}

# The groups as `data`, and what is `given` with them. The parts named `in_r` are computed in R, as
# the cluster always is.
count_job <- function(job, in_r = NULL) {
  job$in_r <- union(in_r, intersect("cluster", names(job$parts)))
  job$in_sql <- setdiff(names(job$parts), job$in_r)
  job$keys <- key_names(union(job$keys, table_columns(job$parts[job$in_r], job$source$table)))
  job$binned <- any(job$amounts %in% job$in_sql)
  job$watched <- if (job$binned) watched_values(job)
  rows <- database_rows(job)
  if (!job$binned) {
    return(read_groups(count_groups(rows, job), job))
  }
  binned <- count_bins(rows, job)
  unbinned <- if (!binned$enough || may_be_published(binned$groups, rows, job)) {
    try_in_r(job, union(in_r, job$amounts))
  }
  unbinned %||% read_groups(binned$groups, job, binned$grids)
}

# The table with only the keys and the values that the database computes.
database_rows <- function(job) {
  source <- job$source
  values <- unlist(c(job$sql[job$in_sql], input_sql(job$watched)))
  rows <- select_sql(source$table, source, c(key_sql(source, job$keys), values))
  if (job$binned || any(source$kinds == "single")) compute_once(rows, source) else rows
}

# Groups `rows` by the keys and by any more columns `by`, with any more `sums`.
count_groups <- function(rows, job, by = NULL, sums = NULL) {
  source <- job$source
  by <- c(by, sampling_keys(job))
  sums <- c(sampling_sums(job), sums)
  grouped <- summarise_sql(mutate_sql(rows, source, by), source, names(c(job$keys, by)), sums)
  groups <- fetch_keys(grouped, source, job$keys)
  if (nrow(groups) == 0) {
    abort_input("data", "The data have no rows.")
  }
  replace(groups, names(c(by, sums)), lapply(groups[names(c(by, sums))], as.double))
}

key_data <- function(groups, job) {
  stats::setNames(groups[names(job$keys)], job$keys)
}

read_groups <- function(groups, job, grids = NULL) {
  data <- key_data(groups, job)
  in_r <- function(parts, ...) {
    parts <- stats::setNames(nm = intersect(parts, job$in_r))
    lapply(parts, compute_part, job, data, groups$rows, ...)
  }
  computed <- lapply(in_r(setdiff(names(job$parts), job$amounts)), `[[`, "value")
  groups <- with_sampling(groups, computed, job)
  counts <- if (sum(groups$count) >= sum(groups$rows) / 2) groups$count else groups$rows
  found <- in_r(job$amounts, counts)
  amounts <- if (job$binned) bin_values(groups, grids, job) else lapply(found, `[[`, "value")
  is_empty <- function() empty_groups(groups, data, amounts, job)
  check_sampling(groups, is_empty, job)
  cluster <- database_cluster(computed$cluster, groups, is_empty, job)
  records <- spread_groups(groups, job)
  at <- function(values) {
    if (length(values) != nrow(groups)) {
      return(values)
    }
    structure(values[records$group], exact = attr(values, "exact", exact = TRUE))
  }
  lines <- utils::modifyList(job$lines %||% list(), computed[names(computed) %in% names(job$lines)])
  list(data = list2DF(lapply(data, `[`, records$group), length(records$group)), given = list(
    counts = records$count, weights = records$weight, cluster = at(cluster), from_database = TRUE,
    amounts = if (length(amounts) > 0) lapply(unname(amounts), at),
    line = if (length(lines) > 0) stats::setNames(lapply(lines, at), c("origin", "destination")),
    shares = if (has_no_shares(groups, job)) FALSE,
    notes = unique(c(
      note_binned_heaps(groups, counts, job), do.call(c, unname(lapply(found, `[[`, "notes")))
    ))
  ))
}

# Which groups have no origin and no report.
empty_groups <- function(groups, data, amounts, job) {
  values <- if (job$binned) {
    groups[paste0(job$amounts, "_high")]
  } else if (length(amounts) > 0) {
    amounts
  } else {
    # Latent classes give their indicators first, unnamed, since those are not classes.
    terms <- leaves(class_terms(job$terms)) %||% leaves(job$terms[[1]][1:2])
    lapply(terms, function(term) raw_column(term, rlang::as_label(term), data, job$envir))
  }
  Reduce(`&`, lapply(values, is_blank))
}

# The origins and reports in `terms`, or in each of a list of them.
class_terms <- function(terms) {
  if (is.list(terms)) {
    if (is.null(terms$origin)) lapply(terms, class_terms) else terms[c("origin", "reports")]
  }
}

# An argument such as `weights`, with a string taken as a column's name.
database_argument <- function(quosure, table) {
  expression <- rlang::quo_get_expr(quosure)
  if (is.symbol(expression) && as.character(expression) %in% colnames(table)) {
    return(quosure)
  }
  # A local variable must not stand in for a column of the same name.
  unread <- rlang::rep_named(colnames(table), list(NA))
  value <- tryCatch(
    suppressWarnings(rlang::eval_tidy(quosure, unread)), error = function(cause) NA
  )
  named <- rlang::is_string(value) &&
    (value %in% colnames(table) || !any(all.vars(expression) %in% colnames(table)))
  if (named || (is.symbol(expression) && !is.null(value))) {
    name <- if (named) value else as.character(expression)
    table_columns(list(as.symbol(name)), table)
    return(rlang::new_quosure(as.symbol(name)))
  }
  if (!is.null(value)) quosure
}

# The rows themselves, with only the columns that `uses` name.
collect_columns <- function(table, uses) {
  rlang::check_installed(c("dbplyr", "dplyr"))
  uses <- leaves(uses)
  strings <- lapply(Filter(rlang::is_quosure, uses), database_argument, table)
  source <- open_table(
    dplyr::ungroup(table), c(unlist(lapply(c(uses, strings), all.vars)), ".simulation")
  )
  keys <- key_names(names(source$kinds))
  rows <- fetch_keys(select_sql(source$table, source, key_sql(source, keys)), source, keys)
  stats::setNames(rows[names(keys)], keys)
}
