# Joins censuses to crosswalks within a database. Only counts are fetched.

# An expression for `column` as text in capitals. A number loses any ".0".
key_expression <- function(table, column) {
  value <- as.symbol(column)
  kind <- open_table(table, column)$kinds
  if (is_number_kind(kind)) {
    longest <- if (kind == "integer") 2^64 else 2^53
    odd <- dplyr::filter(table, !!rlang::expr(!!value != round(!!value) | abs(!!value) > !!longest))
    check_exact_ids(count_link_rows(odd)[[1]] > 0, column)
    value <- call("as.integer64", value)
  }
  spaced <- function(text, space) call("REPLACE", text, space, " ")
  text <- Reduce(spaced, if (!is_number_kind(kind)) other_spaces, call("as.character", value))
  call("toupper", call("trimws", text))
}

has_key <- function(key) {
  rlang::expr(!(!!key %in% !!no_identifier))
}

in_sqlite <- function(rows) {
  sql_dialect(dbplyr::remote_con(rows))$name == "SQLite"
}

# SQLite makes an index for a join only on a subquery that it has stored, and a limit makes it store
# one. Without the index, the join would compare every pair of rows.
stored <- function(rows) {
  if (in_sqlite(rows)) utils::head(rows, .Machine$integer.max) else rows
}

# SQLite can expect so few links that it makes no index for them, so they go in a temporary table.
indexed <- function(rows, key) {
  if (!in_sqlite(rows)) {
    return(rows)
  }
  dplyr::compute(rows, name = basename(tempfile("truemobility_links_")), indexes = list(key))
}

# The number of rows, and then each of the `sums`.
count_link_rows <- function(rows, ...) {
  sums <- lapply(list(...), function(test) rlang::expr(sum(ifelse(!!test, 1L, 0L), na.rm = TRUE)))
  counts <- dplyr::collect(dplyr::summarise(rows, rows = !!quote(n()), !!!sums))
  vapply(counts, function(count) max(as.double(count), 0, na.rm = TRUE), 0)
}

marked_rows <- function(table, columns) {
  tests <- lapply(columns, function(column) {
    text <- call("toupper", call("trimws", call("as.character", as.symbol(column))))
    others <- dplyr::filter(dplyr::transmute(table, mark = !!text), !!rlang::expr(
      !(!!as.symbol("mark") %in% !!unlist(link_marks, use.names = FALSE))
    ))
    check_marks(dplyr::collect(utils::head(others, 1))$mark, column)
    call("%in%", text, link_marks$yes)
  })
  either <- Reduce(function(a, b) call("|", a, b), tests)
  if (is.null(either)) table else dplyr::filter(table, !!either)
}

# The usable links as a table with the two columns `keys`, and the `counts` of the others.
database_links <- function(link, keys) {
  table <- dplyr::ungroup(link$table)
  ends <- lapply(link$ids, key_expression, table = table)
  symbols <- rlang::syms(keys)
  listed <- dplyr::transmute(marked_rows(table, link$method), !!!stats::setNames(ends, keys))
  listed <- dplyr::filter(listed, !!!lapply(symbols, has_key))
  # Without `collapse()`, dbplyr would count the partners before it dropped the repeated links.
  pairs <- dplyr::collapse(dplyr::distinct(listed))
  for (side in 1:2) {
    partners <- stats::setNames(list(quote(n())), paste0("partners", side))
    pairs <- dplyr::ungroup(dplyr::mutate(dplyr::group_by(pairs, !!symbols[[side]]), !!!partners))
  }
  alone <- quote(partners1 + partners2 == 2L)
  rows <- count_link_rows(listed)[[1]]
  distinct <- unname(count_link_rows(pairs, alone = alone))
  # The other links lose their key and are not filtered out. After a filter, a database expects so
  # few rows that it compares each of them with every record.
  usable <- list(rlang::expr(ifelse(!!alone, !!symbols[[1]], NA)), symbols[[2]])
  list(
    table = indexed(dplyr::transmute(pairs, !!!stats::setNames(usable, keys)), keys[1]),
    counts = c(listed = rows, repeated = rows - distinct[1], conflicting = -diff(distinct))
  )
}

# The census with its columns renamed, and its identifiers in the column `key`.
keyed_census <- function(census, id, year, names, key) {
  census <- dplyr::ungroup(census)
  keyed <- dplyr::mutate(census, !!!stats::setNames(list(key_expression(census, id)), key))
  # `select()` renames all at once, so a new name cannot overwrite a column that still has it.
  columns <- stats::setNames(rlang::syms(c(colnames(census), key)), c(names, key))
  keyed <- dplyr::select(keyed, !!!columns)
  symbol <- as.symbol(key)
  surplus <- call("-", quote(n()), call("n_distinct", symbol))
  repeated <- dplyr::summarise(dplyr::filter(keyed, !!has_key(symbol)), repeated = !!surplus)
  check_unique_ids(as.double(dplyr::collect(repeated)$repeated), year, id)
  keyed
}

join_in_database <- function(plan) {
  years <- names(plan$censuses)
  tables <- c(plan$censuses, lapply(plan$links, `[[`, "table"))
  prefix <- unused_prefix(c(unlist(plan$names), unlist(lapply(tables, colnames))))
  keys <- paste0(prefix, "key", seq_along(years))
  censuses <- Map(keyed_census, plan$censuses, plan$ids, years, plan$names, keys)
  found <- list()
  rows <- censuses[[1]]
  counts <- list()
  for (at in seq_along(plan$links)) {
    links <- database_links(plan$links[[at]], keys[c(1, at + 1)])
    later <- censuses[[at + 1]]
    id <- plan$names[[at + 1]][match(plan$ids[[at + 1]], colnames(plan$censuses[[at + 1]]))]
    found[[at]] <- rlang::expr(!is.na(!!as.symbol(id)))
    follow <- function(rows) {
      rows <- dplyr::collapse(dplyr::left_join(rows, links$table, by = keys[1]))
      dplyr::collapse(dplyr::left_join(rows, stored(later), by = keys[at + 1]))
    }
    rows <- follow(rows)
    own <- count_link_rows(
      follow(censuses[[1]]), listed = rlang::expr(!is.na(!!as.symbol(keys[at + 1]))),
      linked = found[[at]]
    )
    counts[[at]] <- c(links$counts, not_found = own[["listed"]] - own[["linked"]], own["linked"])
  }
  if (plan$keep != "everyone") {
    operator <- if (plan$keep == "any") "|" else "&"
    rows <- dplyr::filter(rows, !!Reduce(function(a, b) call(operator, a, b), found))
  }
  columns <- rlang::syms(unlist(plan$names, use.names = FALSE))
  list(rows = dplyr::select(rows, !!!columns), counts = counts, people = own[["rows"]])
}
