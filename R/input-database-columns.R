# Finds what a database table's columns hold, and reads each as R would after collecting it.

# The `table` with what queries need to know of it. The `kinds` of those `columns` that it has are
# "integer", "number", "single", "logical", "text" or "other".
open_table <- function(table, columns) {
  connection <- dbplyr::remote_con(table)
  source <- list(
    table = table, connection = connection, dialect = sql_dialect(connection),
    prefix = unused_prefix(colnames(table))
  )
  columns <- intersect(columns, colnames(table))
  kinds <- if (length(columns) > 0) {
    switch(source$dialect$name, SQLite = sqlite_kinds, PostgreSQL = postgres_kinds, driver_kinds)(
      source, columns
    )
  }
  c(source, list(kinds = stats::setNames(as.character(kinds), columns)))
}

# `columns`, named by their aliases.
key_names <- function(columns) {
  stats::setNames(as.character(columns), sprintf("key%d", seq_along(columns)))
}

first_rows <- function(source, columns, rows, form = "%s") {
  sql <- stats::setNames(sprintf(form, sql_names(source, columns)), names(key_names(columns)))
  fetch_rows(utils::head(select_sql(source$table, source, sql), rows), source)
}

driver_kinds <- function(source, columns, rows = 1) {
  kind <- function(values) {
    if (is.numeric(values)) {
      "number"
    } else if (is.logical(values)) {
      "logical"
    } else if (is.character(values)) {
      "text"
    } else {
      "other"
    }
  }
  vapply(first_rows(source, columns, rows), kind, "")
}

postgres_kinds <- function(source, columns) {
  kinds <- c(
    smallint = "integer", integer = "integer", bigint = "integer", numeric = "number",
    `double precision` = "number", real = "single", boolean = "logical", text = "text",
    `character varying` = "text", citext = "text"
  )
  # COALESCE turns a domain into the type that it is made from.
  types <- first_rows(source, columns, 1, "CAST(pg_typeof(COALESCE(%s, NULL)) AS text)")
  found <- kinds[as.character(unlist(types))][seq_along(columns)]
  replace(found, is.na(found), "other")
}

# Any column of SQLite can hold text, and one loaded from a file has it wherever a number is
# missing. So a column is one of numbers unless its first values are mostly words.
sqlite_kinds <- function(source, columns) {
  kinds <- driver_kinds(source, columns, rows = 0)
  keys <- key_names(columns)
  named <- function(sql) stats::setNames(sql, names(keys))
  first <- utils::head(select_sql(source$table, source, named(sql_names(source, keys))), 1000)
  share <- "AVG(typeof(%s) IN ('integer', 'real'))"
  shares <- named(sprintf(share, sql_aliases(source, names(keys))))
  numbers <- unlist(fetch_rows(summarise_sql(first, source, NULL, shares), source))
  open <- kinds %in% c("number", "logical")
  doubtful <- which(open & numbers <= 0.5)
  kinds[open] <- "number"
  replace(kinds, doubtful[vapply(columns[doubtful], is_mostly_words, NA, source)], "text")
}

is_mostly_words <- function(column, source) {
  value <- sql_aliases(source, "value")
  rows <- select_sql(source$table, source, c(value = sql_names(source, column)))
  rows <- utils::head(filter_sql(rows, paste(value, "NOT IN ('', 'NA', '.')")), 1000)
  word <- sprintf("CASE WHEN typeof(%1$s) = 'text' THEN %1$s END", value)
  rows <- select_sql(rows, source, c(word = word))
  found <- fetch_rows(summarise_sql(rows, source, "word", c(rows = "COUNT(*)")), source)
  word <- as.character(found$word)
  words <- sum(found$rows[!is_blank(word) & !is_no_answer(word) & !is_placeholder(word)])
  words > sum(found$rows[is.na(word)])
}

is_number_kind <- function(kinds) {
  kinds %in% c("integer", "number", "single")
}

# SQL that groups the rows by `keys`. Text is compared byte by byte, whatever its collation.
key_sql <- function(source, keys) {
  form <- switch(source$dialect$name,
    SQLite = "CAST(%s AS TEXT) COLLATE BINARY",
    PostgreSQL = "CAST(%s AS text) COLLATE \"C\"",
    "%s"
  )
  forms <- ifelse(source$kinds[keys] %in% "text", form, "%s")
  stats::setNames(sprintf(as.character(forms), sql_names(source, keys)), names(keys))
}

# `sql` for a column of numbers, with NULL for any text that is not one. Text sorts after every
# number in SQLite, and equals its own cast only if it is a numeral.
without_text <- function(source, sql) {
  if (source$dialect$name != "SQLite") {
    return(sql)
  }
  sprintf(
    "CASE WHEN +%1$s <= 9e999 THEN %1$s WHEN CAST(%1$s AS REAL) = %1$s THEN %1$s + 0 END", sql
  )
}

# `sql` for a column of this `kind` as a double, which is NULL wherever `is.na()` would be true.
double_sql <- function(source, sql, kind) {
  dialect <- source$dialect
  switch(kind,
    integer = sprintf(dialect$double, sql),
    # R is sent 9.6 for the single-precision number that a plain cast makes 9.6000004.
    single = double_sql(source, sprintf("CAST(%s AS text)", sql), "number"),
    number = sprintf(dialect$not_nan, sprintf(dialect$double, without_text(source, sql))),
    logical = sprintf(dialect$double, sprintf("CAST(%s AS INTEGER)", sql))
  )
}

# Fetches `rows`, among whose columns are `keys`.
fetch_keys <- function(rows, source, keys) {
  numbers <- names(keys)[is_number_kind(source$kinds[keys]) & source$dialect$name == "SQLite"]
  cleaned <- stats::setNames(without_text(source, sql_aliases(source, numbers)), numbers)
  found <- fetch_rows(mutate_sql(rows, source, cleaned), source)
  # SQLite's driver takes a computed column with no values as logical.
  empty <- numbers[vapply(found[numbers], is.logical, NA)]
  replace(found, empty, lapply(found[empty], as.double))
}

# The columns of `table` that `uses` name.
table_columns <- function(uses, table) {
  known <- colnames(table)
  for (term in Filter(is.symbol, uses)) {
    if (!as.character(term) %in% known) {
      abort_no_column(as.character(term), known)
    }
  }
  intersect(unlist(lapply(uses, all.vars)), known)
}

# The first rows of an identifier give it away, before the database has grouped them all.
check_first_rows <- function(source, classes) {
  for (name in unique(vapply(Filter(is.symbol, classes), as.character, ""))) {
    found <- count_distinct(source, name, 4 * max_classes)
    check_class_count(found - 1, name, max_classes, exact = FALSE)
  }
}

# Refuses a `column` that must hold numbers and does not, before the database has grouped it.
check_numbers <- function(source, column, name) {
  if (source$kinds[[column]] %in% c("text", "other")) {
    rows <- select_sql(source$table, source, c(value = sql_names(source, column)))
    known <- filter_sql(rows, paste(sql_aliases(source, "value"), "IS NOT NULL"))
    values <- fetch_rows(utils::head(known, 1), source)$value
    if (length(values) > 0) {
      read_numbers(values, name, "an amount")
    }
  }
}
