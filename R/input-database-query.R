# Builds and sends queries. A `source` is the result of `open_table()`.
#
# Every alias is a plain word after the source's prefix, with which none of the user's columns
# begins. Names and text reach the SQL only through dbplyr's quoting.

max_fetched_rows <- 1e7

# How a database writes a `double` and `infinity`, and turns NaN into NULL. A `fence` ends a
# subquery whose columns must be computed once, and not again wherever they are used.
sql_dialect <- function(connection) {
  is <- function(pattern) any(grepl(pattern, class(connection), ignore.case = TRUE))
  cast <- function(type, name = type) {
    list(
      name = name, double = paste0("CAST(%s AS ", type, ")"),
      infinity = paste0("CAST('Inf' AS ", type, ")"),
      not_nan = paste0("CASE WHEN %1$s <= CAST('Inf' AS ", type, ") THEN %1$s END")
    )
  }
  if (is("SQLite")) {
    list(
      name = "SQLite", double = "CAST(%s AS REAL)", infinity = "9e999", not_nan = "%s",
      fence = "LIMIT -1 OFFSET 0"
    )
  } else if (is("Postgre|PqConnection") && !is("Redshift")) {
    own <- list(not_nan = "NULLIF(%s, CAST('NaN' AS DOUBLE PRECISION))", fence = "OFFSET 0")
    utils::modifyList(cast("DOUBLE PRECISION", "PostgreSQL"), own)
  } else if (is("Snowflake|duckdb")) {
    cast("DOUBLE")
  } else if (is("Oracle|OraConnection")) {
    cast("BINARY_DOUBLE")
  } else if (is("BigQuery")) {
    cast("FLOAT64")
  } else {
    double <- if (is("Redshift")) "CAST(%s AS DOUBLE PRECISION)" else "(%s * 1e0)"
    list(name = "other", double = double, not_nan = "%s")
  }
}

unused_prefix <- function(columns) {
  prefixes <- paste0("tm", c("", seq_along(columns)), "_")
  Find(function(prefix) !any(startsWith(tolower(columns), prefix)), prefixes)
}

sql_names <- function(source, names) {
  if (length(names) == 0) {
    return(character())
  }
  names <- dbplyr::ident(unname(names))
  as.character(dbplyr::escape(names, parens = FALSE, collapse = NULL, con = source$connection))
}

sql_aliases <- function(source, names) {
  sql_names(source, paste0(source$prefix, names, recycle0 = TRUE))
}

# With fewer than 17 digits, a cut could move off the value that it stands on.
sql_numbers <- function(values) {
  sprintf(ifelse(values == round(values) & abs(values) < 2^31, "%.0f", "%.16e"), values + 0)
}

# Comparisons with this tell finite numbers from the others in every database.
largest_sql <- "1.7976931348623e308"

sql_finite <- function(sql) {
  sprintf("ABS(%s) <= %s", sql, largest_sql)
}

# `columns` are pieces of SQL, named by their aliases.
as_columns <- function(source, columns) {
  aliases <- paste0(source$prefix, names(columns), recycle0 = TRUE)
  stats::setNames(lapply(unname(columns), dbplyr::sql), aliases)
}

select_sql <- function(rows, source, columns) {
  dplyr::transmute(rows, !!!as_columns(source, columns))
}

mutate_sql <- function(rows, source, columns) {
  if (length(columns) == 0) rows else dplyr::mutate(rows, !!!as_columns(source, columns))
}

filter_sql <- function(rows, conditions) {
  dplyr::filter(rows, !!dbplyr::sql(sql_all(conditions)))
}

sql_all <- function(conditions) {
  paste0("(", conditions, ")", collapse = " AND ")
}

summarise_sql <- function(rows, source, by, columns) {
  grouped <- dplyr::group_by(rows, !!!rlang::syms(paste0(source$prefix, by, recycle0 = TRUE)))
  dplyr::summarise(grouped, !!!as_columns(source, columns), .groups = "drop")
}

compute_once <- function(rows, source) {
  if (is.null(source$dialect$fence)) {
    return(rows)
  }
  query <- dbplyr::sql(paste(dbplyr::sql_render(rows), source$dialect$fence))
  dplyr::tbl(dbplyr::remote_src(rows), query, vars = colnames(rows))
}

in_database <- function(code) {
  rlang::try_fetch(code, error = function(cause) {
    abort_input("database", c(
      "The database could not count the table.",
      i = "Amounts to cut, {.arg counts}, {.arg weights} and {.arg cluster} must be columns, or
           expressions that R can compute or dbplyr can translate."
    ), parent = cause)
  })
}

# The result of `query`, with the prefix taken off its names.
fetch_rows <- function(query, source, most = max_fetched_rows) {
  rows <- in_database(dplyr::collect(utils::head(query, most + 1)))
  if (nrow(rows) > most) {
    abort_input("size", c(
      "More distinct rows would leave the database than the limit of {format_count(most)}.",
      i = "Round or group any continuous column there, with {.fn dplyr::mutate}."
    ))
  }
  stats::setNames(as.data.frame(rows), sub(paste0("^", source$prefix), "", names(rows)))
}

# How many distinct values `columns` have between them in the `first` rows.
count_distinct <- function(source, columns, first) {
  keys <- key_names(columns)
  rows <- utils::head(select_sql(source$table, source, key_sql(source, keys)), first)
  total <- summarise_sql(dplyr::distinct(rows), source, NULL, c(rows = "COUNT(*)"))
  as.double(fetch_rows(total, source)$rows)
}
