# Cuts amounts in a database. It puts each in a bin: on one of a grid of points, or between two. R
# then takes the greatest value of each bin, and cuts those as it would have cut the amounts.

is_absent <- function(quosure) {
  is.null(quosure) || rlang::quo_is_null(quosure)
}

is_cut <- function(cutting) {
  !is.null(cutting$quantiles) || !is.null(cutting$breaks) || !is_absent(cutting$line)
}

# The poverty line of the origin and of the destination, each a number or else a quosure.
database_lines <- function(line, table) {
  envir <- rlang::quo_get_env(line)
  has_columns <- function(term) any(all.vars(term) %in% colnames(table))
  lines <- if (rlang::quo_is_call(line, "list")) {
    rlang::call_args(line)
  } else {
    symbols <- rlang::syms(stats::setNames(nm = colnames(table)))
    tryCatch(suppressWarnings(rlang::eval_tidy(line, symbols)), error = function(cause) NULL)
  }
  lines <- lapply(for_each_generation(if (is.list(lines)) lines else line), function(term) {
    term <- rlang::as_quosure(term, envir)
    if (has_columns(term)) {
      return(term)
    }
    value <- evaluate_argument(term, "poverty_line", NULL)
    if (!is.numeric(value) || length(value) != 1) {
      wanted <- "a number or a column, or a list of such named origin and destination"
      abort_argument("poverty_line", wanted, value)
    }
    as.double(value)
  })
  stats::setNames(lines, c("line1", "line2"))
}

# The `groups` with their bins, the `grids` of those, and whether they are `enough` for R to cut.
count_bins <- function(rows, job) {
  count <- function(grids) {
    by <- c(bin_keys(job, grids), heap_keys(job))
    surplus <- surplus_sql(job)[names(job$lines) %in% job$in_sql & !is.null(job$lines)]
    greatest <- stats::setNames(sprintf("MAX(%s)", surplus), sprintf("%s_surplus", names(surplus)))
    groups <- count_groups(rows, job, by, c(heap_sums(job), greatest))
    list(groups = groups, grids = grids, enough = TRUE)
  }
  if (is.null(job$cutting$quantiles)) {
    return(count(fixed_grids(job)))
  }
  # Which labels mean no answer is known only once R has them all. Most tables have none.
  usual <- known_sql(job, lapply(grouping_keys(job), function(column) NA))
  binned <- count(quantile_grids(rows, job, usual))
  dropped <- dropped_values(key_data(binned$groups, job), job)
  known <- known_sql(job, dropped$values)
  if (!dropped$listed) {
    replace(binned, "enough", FALSE)
  } else if (identical(known, usual)) {
    binned
  } else {
    count(quantile_grids(rows, job, known))
  }
}

# Each break or line has its single-precision form beside it, for `as_stored()`.
fixed_grids <- function(job) {
  limits <- if (is.null(job$cutting$breaks)) job$lines else breaks_for_each(job$cutting$breaks)
  lapply(unname(limits)[job$sides], function(limits) {
    points <- c(limits, single_precision(limits))
    sort(unique(points[is.finite(points)]))
  })
}

# SQL for each amount, less its poverty line if that differs between rows.
surplus_sql <- function(job) {
  sql <- stats::setNames(sql_aliases(job$source, job$amounts), job$amounts)
  for (side in which(names(job$lines) %in% job$in_sql)) {
    less <- sprintf("(%s - %s)", sql[side], sql_aliases(job$source, names(job$lines)[side]))
    sql[side] <- sprintf(job$source$dialect$not_nan, less)
  }
  sql
}

# SQL for a binary search of `column` among `points`. `result(k)` is its SQL once k are passed.
sql_position <- function(column, points, before, result, passed = 0) {
  if (length(points) == 0) {
    return(as.character(result(passed)))
  }
  middle <- ceiling(length(points) / 2)
  sprintf(
    "CASE WHEN %s %s %s THEN %s ELSE %s END", column, before, sql_numbers(points[middle]),
    sql_position(column, points[seq_len(middle - 1)], before, result, passed),
    sql_position(column, points[-seq_len(middle)], before, result, passed + middle)
  )
}

# Bin 2k is on the k-th point, 2k + 1 is just past it, and 0 is infinite.
bin_keys <- function(job, grids) {
  bins <- Map(function(column, points) {
    bin <- function(passed) {
      if (passed == length(points)) {
        return(2 * passed + 1)
      }
      on <- sql_numbers(points[passed + 1])
      sprintf("CASE WHEN %s < %s THEN %d ELSE %d END", column, on, 2 * passed + 1, 2 * passed + 2)
    }
    sprintf(
      "CASE WHEN ABS(%1$s) > %2$s THEN 0 WHEN %1$s IS NOT NULL THEN %3$s END",
      column, largest_sql, sql_position(column, points, "<=", bin)
    )
  }, surplus_sql(job), grids)
  stats::setNames(unlist(bins), paste0(job$amounts, "_bin"))
}

# For each amount, a value for each group's bin, with the points that are `exact`.
bin_values <- function(groups, grids, job) {
  # The quantiles of shares are moved a little, to the end of a bin.
  total <- sum(groups$count)
  moved <- any(has_fractions(groups)) && total < sum(groups$rows) / 2
  Map(function(amount, points) {
    bin <- groups[[paste0(amount, "_bin")]]
    high <- groups[[paste0(amount, "_surplus")]] %||% groups[[paste0(amount, "_high")]]
    by_size <- order(high, decreasing = TRUE)
    values <- high[by_size][match(bin, bin[by_size], incomparables = NA)]
    on <- which(bin > 0 & bin %% 2 == 0)
    values[on] <- points[bin[on] / 2]
    structure(replace(values, bin %in% 0, Inf), exact = if (!moved) points)
  }, job$amounts, grids)
}

# The database cannot tell which rows a computed conditioning term drops. If there are any, the
# quantiles that R finds among the bins may not be on the grid.
check_exact_cuts <- function(cuts, column) {
  exact <- attr(column, "exact", exact = TRUE)
  if (!is.null(exact) && !all(cuts %in% exact)) {
    abort_input("database", c(
      "The database's quantiles count rows that are dropped here, or panels that are merged here.",
      i = "Recode or filter the conditioning columns there first, with dplyr."
    ))
  }
}
