# Looks for heaps among the amounts that a database bins, in the same pass that counts them.

# The values to search: each amount, and the columns of one that is computed. Each has its `alias`,
# the `name` to warn of, the `amount` that it belongs to, and any `sql` of its own.
watched_values <- function(job) {
  source <- job$source
  do.call(c, unname(Map(function(amount, term) {
    columns <- if (is.call(term)) intersect(all.vars(term), names(source$kinds))
    columns <- columns[is_number_kind(source$kinds[columns])]
    inputs <- lapply(seq_along(columns), function(k) {
      list(
        alias = paste0(amount, "_input", k), name = columns[k], amount = amount,
        sql = double_sql(source, sql_names(source, columns[k]), source$kinds[[columns[k]]]),
        spared = compared_constants(term)
      )
    })
    c(inputs, list(list(alias = amount, name = job$labels[[amount]], amount = amount)))
  }, job$amounts, job$written)))
}

input_sql <- function(watched) {
  do.call(c, lapply(watched, function(one) {
    if (!is.null(one$sql)) stats::setNames(one$sql, one$alias)
  }))
}

# One piece of SQL for each watched value, from a `form` in which it is the first argument.
watched_sql <- function(job, suffix, form, ...) {
  aliases <- vapply(job$watched, `[[`, "", "alias")
  stats::setNames(sprintf(form, sql_aliases(job$source, aliases), ...), paste0(aliases, suffix))
}

# Each code makes its own groups, and so does an infinity, which is no value's least or greatest.
heap_keys <- function(job) {
  infinity <- job$source$dialect$infinity
  codes <- toString(c(sql_numbers(heap_codes), sprintf(c("%s", "-%s"), infinity)))
  watched_sql(job, "_code", "CASE WHEN %1$s IN (%2$s) THEN %1$s END", codes)
}

heap_sums <- function(job) {
  small <- "SUM(CASE WHEN %1$s <= 3 AND %1$s > 0 THEN %2$s ELSE 0 END)"
  c(
    watched_sql(job, "_low", "MIN(%s)"), watched_sql(job, "_high", "MAX(%s)"),
    watched_sql(job, "_small", small, product_sql(job, "counts")),
    watched_sql(job, "_known", "COUNT(%s)")
  )
}

# As in a data frame, an amount's own heaps are named only if its columns have none.
note_binned_heaps <- function(groups, counts, job) {
  amounts <- vapply(job$watched, `[[`, "", "amount")
  do.call(c, unname(lapply(split(as.list(job$watched), amounts), function(watched) {
    notes <- lapply(watched, function(one) note_heaps(binned_heaps(one, groups, counts), one$name))
    do.call(c, notes[-length(notes)]) %||% notes[[length(notes)]]
  })))
}

binned_heaps <- function(watched, groups, counts) {
  field <- function(suffix) groups[[paste0(watched$alias, suffix)]]
  used <- !is.na(groups[[paste0(watched$amount, "_high")]]) & !is.na(field("_high"))
  code <- field("_code")
  coded <- used & is.finite(code) & !code %in% watched$spared
  codes <- unique(code[coded])
  rows <- sum_by(counts[coded], match(code[coded], codes), length(codes))
  plain <- used & is.na(code)
  if (!any(plain)) {
    return(if (any(coded)) find_heaps(codes, rows))
  }
  ends <- c(field("_low")[plain], field("_high")[plain])
  total <- sum((counts * field("_known") / groups$rows)[plain])
  small <- sum((counts * field("_small") / groups$count)[plain], na.rm = TRUE)
  # The last two say whether these could be the classes of a short scale.
  others <- c(
    if (min(ends) <= 0) min(ends) else max(ends), min(max(2, min(ends)), max(ends)), range(ends),
    utils::head(ends[ends %% 1 != 0], 1), intersect(6, ends)
  )
  find_heaps(c(codes, others), c(rows, total - small, small, numeric(length(others) - 2)))
}
