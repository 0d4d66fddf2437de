# Cuts amounts in a database. It puts each in a bin: on one of a grid of points, or between two. R
# then takes one value for each bin, and cuts those as it would have cut the amounts.

amount_names <- c(".origin", ".destination")

is_absent <- function(quosure) {
  is.null(quosure) || rlang::quo_is_null(quosure)
}

is_cut <- function(cutting) {
  !is.null(cutting$quantiles) || !is.null(cutting$breaks) || !is_absent(cutting$line)
}

# The origin and the report for dbplyr to translate, less any poverty line.
database_amounts <- function(terms, envir, cutting, table) {
  amounts <- c(terms$origin, terms$reports)
  table_columns(amounts, table)
  amounts <- lapply(amounts, rlang::new_quosure, envir)
  if (!is_absent(cutting$line)) {
    symbols <- rlang::syms(stats::setNames(nm = colnames(table)))
    lines <- if (rlang::quo_is_call(cutting$line, "list")) {
      rlang::call_args(cutting$line)
    } else {
      tryCatch(rlang::eval_tidy(cutting$line, symbols), error = function(cause) cutting$line)
    }
    less <- function(amount, line) {
      rlang::quo(!!amount - !!rlang::as_quosure(line, rlang::quo_get_env(cutting$line)))
    }
    amounts <- Map(less, amounts, for_each_generation(lines))
  }
  stats::setNames(amounts, amount_names)
}

# For each amount, the points that the cuts and their standard errors depend on.
amount_grids <- function(rows, keys, terms, cutting) {
  if (is.null(cutting$quantiles)) {
    return(if (is.null(cutting$breaks)) list(0, 0) else unname(breaks_for_each(cutting$breaks)))
  }
  check_whole(cutting$quantiles, 2, 100, "quantiles")
  of_groups <- function(groups) names(keys)[keys %in% unlist(lapply(groups, all.vars))]
  known <- lapply(of_groups(terms$groups), function(key) rlang::expr(!is.na(!!as.symbol(key))))
  finite <- lapply(amount_names, function(name) rlang::expr(abs(!!as.symbol(name)) < 1.7e308))
  sizes <- rlang::syms(intersect(c("counts", "weights"), colnames(rows)))
  usable <- dplyr::mutate(
    dplyr::filter(rows, !!!known, !!!finite),
    .weighted = !!Reduce(function(a, b) call("*", a, b), sizes, dbplyr::sql("1.0")),
    .count = !!(if ("counts" %in% colnames(rows)) as.symbol("counts") else 1L)
  )
  panels <- rlang::syms(of_groups(terms$groups[cutting$within]))
  usable <- dplyr::group_by(dplyr::filter(usable, .data$.weighted > 0), !!!panels)
  totals <- fetch_rows(
    dplyr::summarise(usable, n = sum(.data$.count, na.rm = TRUE), .groups = "drop")
  )
  # Bounds cut each panel apart, and have no use for the rows near a cut.
  shares <- quantile_shares(cutting$quantiles, sum(as.double(totals$n)))
  shares <- if (length(panels) > 0) shares[, 1] else as.vector(shares)
  lapply(amount_names, database_quantiles, usable, panels, shares - 1e-10)
}

# The least values of the column `name` that have each of `shares` of a panel's weight at or below.
database_quantiles <- function(name, usable, panels, shares) {
  by_value <- dplyr::group_by(usable, !!!panels, .value = !!as.symbol(name))
  weighted_counts <- dplyr::summarise(
    by_value, .weighted = sum(.data$.weighted, na.rm = TRUE), .groups = "drop_last"
  )
  ranked <- dplyr::mutate(
    dbplyr::window_order(weighted_counts, !!as.symbol(".value")),
    share = cumsum(.data$.weighted) / sum(.data$.weighted, na.rm = TRUE)
  )
  shares <- sort(shares)
  stepped <- dplyr::mutate(ranked, .step = !!sql_position("share", shares, "<", function(at) at))
  least <- dplyr::summarise(
    dplyr::group_by(stepped, !!!panels, .data$.step),
    .value = min(.data$.value, na.rm = TRUE), .groups = "drop"
  )
  sort(unique(as.double(fetch_rows(least)$.value)))
}

# SQL for a binary search of `column` among `points`. `result(k)` is its SQL once k are passed.
sql_position <- function(column, points, before, result, passed = 0) {
  if (length(points) == 0) {
    return(dbplyr::sql(as.character(result(passed))))
  }
  middle <- ceiling(length(points) / 2)
  dbplyr::sql(sprintf(
    "CASE WHEN %s %s %s THEN %s ELSE %s END", column, before, sql_number(points[middle]),
    sql_position(column, points[seq_len(middle - 1)], before, result, passed),
    sql_position(column, points[-seq_len(middle)], before, result, passed + middle)
  ))
}

# dbplyr writes 15 digits, which would move a cut off the value that it stands on.
sql_number <- function(value) {
  short <- sprintf("%.15g", value)
  if (as.double(short) == value) short else sprintf("%.17g", value)
}

# Bin 2k is on the k-th point, 2k + 1 is just past it, and 0 is infinite.
bin_amounts <- function(rows, grids) {
  bins <- Map(function(name, points) {
    column <- dbplyr::escape(dbplyr::ident(name), con = dbplyr::remote_con(rows))
    bin <- function(passed) {
      if (passed == length(points)) {
        return(2 * passed + 1)
      }
      on <- sql_number(points[passed + 1])
      sprintf("CASE WHEN %s < %s THEN %d ELSE %d END", column, on, 2 * passed + 1, 2 * passed + 2)
    }
    dbplyr::sql(sprintf(
      "CASE WHEN ABS(%1$s) > %2$s THEN 0 WHEN %1$s IS NOT NULL THEN %3$s END",
      column, largest_sql, sql_position(column, points, "<=", bin)
    ))
  }, amount_names[seq_along(grids)], grids)
  dplyr::mutate(rows, !!!bins)
}

# A value for each group's bin, with the points that are `exact`.
bin_values <- function(groups, grids) {
  Map(function(name, points) {
    reach <- max(abs(points), 1)
    between <- (c(min(points, 0) - reach, points) + c(points, max(points, 0) + reach)) / 2
    values <- c(Inf, rbind(between, c(points, NA)))[as.double(groups[[name]]) + 1]
    structure(values, exact = points)
  }, amount_names, grids)
}

# The database took a row as usable if no conditioning column was NULL. If R has dropped more, the
# quantiles that it finds among the bins may not be on the grid.
check_exact_cuts <- function(cuts, column) {
  exact <- attr(column, "exact", exact = TRUE)
  if (!is.null(exact) && !all(cuts %in% exact)) {
    abort_input("database", c(
      "The database's quantiles count rows that are dropped here, or panels that are merged here.",
      i = "Recode or filter the conditioning columns there first, with dplyr."
    ))
  }
}
