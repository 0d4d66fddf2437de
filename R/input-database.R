# Has a database count the rows of a dbplyr table, so that only the counts reach R.
#
# The rows are grouped by every column that the terms name, and R then evaluates the terms on those
# groups. All user text reaches the SQL through dbplyr, which quotes it.

max_fetched_rows <- 1e7
# As SQL. Comparisons with it tell finite numbers from the others in every database.
largest_sql <- "1.7976931348623e308"

# `terms` holds lists of expressions, to any depth. `cutting` may have the `quantiles`, `breaks` or
# `line` that cut the origin and report, and the groups that quantiles are `within`.
count_in_database <- function(table, sampling, terms, envir, cutting) {
  rlang::check_installed(c("dbplyr", "dplyr"))
  table <- dplyr::ungroup(table)
  cut <- is_cut(cutting)
  uses <- leaves(if (cut) terms["groups"] else terms)
  keys <- table_columns(uses, table)
  check_first_rows(table, leaves(if (!cut) class_terms(terms)))
  given <- Filter(Negate(is.null), lapply(sampling, database_argument, table))
  amounts <- if (cut) database_amounts(terms, envir, cutting, table)
  rows <- in_database(dplyr::transmute(table, !!!rlang::syms(keys), !!!given, !!!amounts))
  check_numbers(rows, c(given[names(given) != "cluster"], amounts))
  grids <- if (cut) amount_grids(rows, keys, terms, cutting)
  groups <- count_groups(bin_amounts(rows, grids), c(names(keys), names(amounts)))
  groups <- expand_weights(groups, given)
  data <- stats::setNames(groups[names(keys)], keys)
  lapply(uses, check_row_by_row, data, envir)
  result <- list(
    counts = groups$.count, weights = groups$.weight, from_database = TRUE,
    cluster = read_cluster(if (!is.null(given$cluster)) described_cluster(groups, given)),
    amounts = if (cut) bin_values(groups, grids),
    line = if (!is_absent(cutting$line)) 0
  )
  with_given(data, result)
}

# The origins and reports in `terms`, or in each of a list of them.
class_terms <- function(terms) {
  if (is.list(terms)) {
    if (is.null(terms$origin)) lapply(terms, class_terms) else terms[c("origin", "reports")]
  }
}

# The columns of `table` that `uses` name, each under a name of our own.
table_columns <- function(uses, table) {
  known <- colnames(table)
  for (term in Filter(is.symbol, uses)) {
    if (!as.character(term) %in% known) {
      abort_no_column(as.character(term), known)
    }
  }
  columns <- intersect(c(unlist(lapply(uses, all.vars)), ".simulation"), known)
  stats::setNames(columns, sprintf(".key%d", seq_along(columns)))
}

# An argument such as `weights`, with a string taken as a column's name.
database_argument <- function(quosure, table) {
  expression <- rlang::quo_get_expr(quosure)
  if (is.symbol(expression) && as.character(expression) %in% colnames(table)) {
    return(quosure)
  }
  value <- tryCatch(rlang::eval_tidy(quosure), error = function(cause) NA)
  if (rlang::is_string(value) || (is.symbol(expression) && !is.null(value))) {
    name <- if (rlang::is_string(value)) value else as.character(expression)
    table_columns(list(as.symbol(name)), table)
    return(rlang::new_quosure(as.symbol(name)))
  }
  if (!is.null(value)) quosure
}

in_database <- function(code) {
  rlang::try_fetch(code, error = function(cause) {
    abort_input("database", c(
      "The database could not count the table.",
      i = "Amounts to cut, {.arg counts}, {.arg weights} and {.arg cluster} are computed there, so
           they must be columns, or expressions that dbplyr can translate."
    ), parent = cause)
  })
}

fetch_rows <- function(query, most = max_fetched_rows) {
  rows <- in_database(dplyr::collect(utils::head(query, most + 1)))
  if (nrow(rows) > most) {
    abort_input("size", c(
      "More distinct rows would leave the database than the limit of {format_count(most)}.",
      i = "Round or group any continuous column there, with {.fn dplyr::mutate}."
    ))
  }
  as.data.frame(rows)
}

# The rows themselves, with only the columns that `uses` name.
collect_columns <- function(table, uses) {
  rlang::check_installed(c("dbplyr", "dplyr"))
  uses <- leaves(uses)
  strings <- lapply(Filter(rlang::is_quosure, uses), database_argument, table)
  wanted <- intersect(c(unlist(lapply(c(uses, strings), all.vars)), ".simulation"), colnames(table))
  fetch_rows(dplyr::select(dplyr::ungroup(table), !!!rlang::syms(wanted)))
}

# The first rows of an identifier give it away, before the database has grouped them all.
check_first_rows <- function(table, classes) {
  names <- unique(vapply(Filter(is.symbol, classes), as.character, ""))
  first <- utils::head(dplyr::select(table, !!!rlang::syms(names)), 4 * max_classes)
  for (name in names) {
    distinct <- dplyr::distinct(dplyr::select(first, !!as.symbol(name)))
    found <- fetch_rows(dplyr::summarise(distinct, count = dplyr::n()))$count
    check_class_count(as.double(found) - 1, name, max_classes, exact = FALSE)
  }
}

# SQLite would take text as zero.
check_numbers <- function(rows, quosures) {
  for (name in names(quosures)) {
    known <- dplyr::filter(dplyr::select(rows, !!as.symbol(name)), !is.na(!!as.symbol(name)))
    values <- fetch_rows(utils::head(known, 1))[[1]]
    if (length(values) > 0) {
      read_numbers(values, rlang::as_label(quosures[[name]]), "an amount")
    }
  }
}

# Each group's count, and with weights their sum, their sum of squares and their sign.
count_groups <- function(rows, keys) {
  has <- function(name) name %in% colnames(rows)
  amounts <- Filter(has, c("counts", "weights"))
  signs <- lapply(stats::setNames(amounts, sprintf(".%s_sign", amounts)), function(name) {
    dbplyr::sql(sprintf(
      "CASE WHEN %1$s = 0 THEN 0 WHEN %1$s > 0 AND %1$s < %2$s THEN 1 ELSE -1 END", name,
      largest_sql
    ))
  })
  count <- if (has("counts")) "1.0 * counts" else "1.0"
  sums <- c(
    .rows = "COUNT(*)", .count = if (has("counts")) "SUM(1.0 * counts)",
    if (has("weights")) {
      c(
        .weighted = sprintf("SUM(%s * weights)", count),
        .square = sprintf("SUM(%s * weights * weights)", count)
      )
    }
  )
  by <- rlang::syms(c(keys, Filter(has, "cluster"), names(signs)))
  grouped <- dplyr::group_by(dplyr::mutate(rows, !!!signs), !!!by)
  groups <- fetch_rows(dplyr::summarise(grouped, !!!lapply(sums, dbplyr::sql), .groups = "drop"))
  groups[names(sums)] <- lapply(groups[names(sums)], as.double)
  groups$.count <- groups$.count %||% groups$.rows
  groups
}

# A group whose weights vary becomes two rows with the same count, sum and sum of squares between
# them. So every variance is as it would be for the rows themselves.
expand_weights <- function(groups, given) {
  for (name in intersect(c("counts", "weights"), names(given))) {
    bad <- sum(groups$.rows[groups[[sprintf(".%s_sign", name)]] < 0])
    if (bad > 0) {
      abort_input("column", c(
        "{.arg {name}} must be finite and not negative, but
         {.field {rlang::as_label(given[[name]])}} is not so in {count_of(bad, 'row')}.",
        i = "Correct or remove them."
      ))
    }
  }
  if (is.null(given$weights)) {
    return(groups)
  }
  count <- groups$.count
  groups$.weight <- mean <- ifelse(count > 0, groups$.weighted / count, 0)
  variance <- groups$.square / count - mean^2
  varied <- which(variance > 1e-12 * mean^2)
  # Few enough are heavy that the light ones stay above zero.
  heavy <- (count * mean^2 / (mean^2 + variance) / 2)[varied]
  whole <- (count %% 1 == 0 & count >= groups$.rows)[varied]
  heavy[whole] <- pmax(floor(heavy[whole]), 1)
  odds <- heavy / (count[varied] - heavy)
  groups <- list2DF(lapply(groups, `[`, c(seq_along(count), varied)))
  groups$.count <- c(replace(count, varied, count[varied] - heavy), heavy)
  light <- pmax(mean[varied] - sqrt(variance[varied] * odds), 1e-12 * mean[varied])
  groups$.weight <- c(replace(mean, varied, light), mean[varied] + sqrt(variance[varied] / odds))
  groups
}

described_cluster <- function(groups, given) {
  name <- rlang::as_label(given$cluster)
  unknown <- sum(groups$.count[is.na(read_identifiers(groups$cluster))])
  if (unknown > 0) {
    abort_input("column", c(
      "{.arg cluster} must be known for every row, but {.field {name}} is missing in
       {count_of(unknown, 'row')}.",
      i = "Give such rows clusters of their own, or remove them."
    ))
  }
  list(name = name, values = groups$cluster)
}

# A term such as `x > median(x)` would come out differently on the groups than on the rows.
# Repeating the extreme groups shows that, and a term that fails is left for the input stage to
# report.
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
