# Columns and groups for the helpers that prepare data, which keep every row in its place.

# `reports ~ groups`, with `1` for no groups.
parse_by_groups <- function(formula, most, example) {
  parts <- formula_parts(formula, example)
  terms <- list(
    reports = split_terms(parts$lhs[[1]], "+"),
    groups = Filter(
      Negate(is.numeric), do.call(c, lapply(parts$rhs, split_terms, c("+", "*", ":")))
    )
  )
  if (length(terms$reports) > most) {
    abort_formula(paste0("The left side takes at most ", count_of(most, "column"), "."), example)
  }
  terms
}

formula_columns <- function(terms, data, formula) {
  if (!is.data.frame(data)) {
    abort_argument("data", "a data frame", data)
  }
  Map(function(term, name) find_column(term, name, data, environment(formula)), terms, names(terms))
}

# The `number` of each row's group, or `NA`, and the `table` of the groups that occur.
formula_groups <- function(terms, data, formula) {
  columns <- formula_columns(terms, data, formula)
  number_factors(Map(as_variable_factor, columns, names(columns)), nrow(data))
}

number_factors <- function(factors, rows) {
  known <- which(!Reduce(`|`, lapply(factors, is.na), logical(rows)))
  if (length(known) == 0) {
    abort_input("data", "The data have no row with every column of the formula.")
  }
  own <- number_rows(lapply(factors, function(values) as.integer(values)[known]), length(known))
  first <- known[first_of(own)]
  list(
    number = replace(rep(NA_integer_, rows), known, own),
    table = list2DF(lapply(factors, `[`, first), length(first))
  )
}

# The `records` and `mean` of `values` at each `index`, with `weights`. Missing ones are left out.
means_by <- function(values, index, size, weights) {
  index[!is.finite(values)] <- NA
  records <- sum_by(weights, index, size)
  list(records = records, mean = sum_by(weights * values, index, size) / records)
}

# "region = North, urban = TRUE" for each group.
group_names <- function(groups) {
  if (ncol(groups) == 0) {
    return("all")
  }
  label <- function(column) if (is.factor(column)) as.character(column) else format_codes(column)
  do.call(
    paste,
    c(unname(Map(paste, names(groups), "=", lapply(groups, label), recycle0 = TRUE)), sep = ", ")
  )
}

# A data frame of our own columns `before` and `after` the user's `groups`. One of those that has
# the name of one of ours gets a suffix, as "rank.1".
frame_around <- function(before, groups, after) {
  taken <- c(names(before), names(after))
  names(groups) <- make.unique(c(taken, names(groups)))[-seq_along(taken)]
  list2DF(c(before, groups, after))
}
