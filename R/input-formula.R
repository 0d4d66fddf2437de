# Takes the formula apart, and finds its columns in the data.

# `child ~ parent | conditioning` as lists of expressions: `reports`, `origin` and `groups`.
parse_formula <- function(formula, reports, example, origins = 1) {
  fail <- function(problem) abort_formula(problem, example)
  parts <- formula_parts(formula, example)
  terms <- list(
    reports = split_terms(parts$lhs[[1]], "+"),
    origin = split_terms(parts$rhs[[1]], c("+", "*", ":")),
    groups = if (length(parts$rhs) == 2) split_terms(parts$rhs[[2]], c("+", "*", ":"))
  )
  if (length(terms$reports) < reports[1] || length(terms$reports) > reports[2]) {
    fail(paste0(
      "The left side needs ", paste(unique(reports), collapse = " to "),
      " for the child's class, but has ", count_of(length(terms$reports), "measure"), "."
    ))
  }
  if (length(terms$origin) > origins) {
    fail(paste0(
      "The right side takes ", if (origins == 1) "one origin" else paste("up to", origins),
      ". Conditioning columns go after `|`."
    ))
  }
  is_stray <- function(term) is.numeric(term) | rlang::is_call(term, "-")
  stray <- Filter(is_stray, do.call(c, unname(terms)))
  if (length(stray) > 0) {
    fail(paste0("Each term must be a column or a function of one, not `", names(stray)[1], "`."))
  }
  terms
}

abort_formula <- function(problem, example) {
  abort_input("formula", c("{problem}", i = "Write the formula as {.code {example}}."))
}

# The lists `lhs` and `rhs` of what stands between the bars.
formula_parts <- function(formula, example) {
  fail <- function(problem) abort_formula(problem, example)
  if (!rlang::is_formula(formula, lhs = TRUE)) {
    fail(paste0("The formula must have two sides, not be ", describe_formula(formula), "."))
  }
  if ("." %in% all.vars(formula)) {
    fail("The formula must name its columns, not use `.`.")
  }
  parts <- attributes(Formula::Formula(formula))
  if (length(parts$lhs) != 1 || length(parts$rhs) > 2) {
    fail("The formula may have one `|`, on its right side.")
  }
  parts
}

describe_formula <- function(formula) {
  if (rlang::is_formula(formula)) paste0("`", deparse1(formula), "`") else describe_value(formula)
}

split_terms <- function(expression, operators) {
  if (rlang::is_call(expression, c(operators, "("))) {
    return(do.call(c, lapply(as.list(expression)[-1], split_terms, operators)))
  }
  name <- if (is.symbol(expression)) as.character(expression) else deparse1(expression)
  stats::setNames(list(expression), name)
}

# The value of `expression`, which must have one element for each of `rows`.
find_column <- function(expression, name, data, envir, rows = nrow(data)) {
  if (is.symbol(expression) && sum(names(data) == as.character(expression), na.rm = TRUE) > 1) {
    abort_input("column", "The data have more than one column {.field {name}}. Rename all but one.")
  }
  column <- if (is.symbol(expression)) .subset2(data %||% list(), as.character(expression))
  column <- column %||% evaluate_column(expression, name, data, envir)
  if (inherits(column, "POSIXlt") || !is.atomic(column) || NCOL(column) != 1) {
    abort_input("column", "{.field {name}} must be a plain column, not {describe_value(column)}.")
  }
  if (!is.null(rows) && length(column) != rows) {
    abort_input("column", "{.field {name}} has {length(column)} value{?s}, but the data have
                           {format_count(rows)} rows.")
  }
  column
}

evaluate_column <- function(expression, name, data, envir) {
  column <- tryCatch(rlang::eval_tidy(expression, data_mask(data), envir), error = identity)
  failed <- inherits(column, "error")
  if (is.symbol(expression) && (failed || is.function(column) || is.null(column))) {
    abort_no_column(name, names(data))
  }
  if (failed) {
    abort_input("column", "{.code {name}} could not be computed from the data.", parent = column)
  }
  column
}

# Columns that the fit does not use may share a name, as in a spreadsheet with blank headers.
data_mask <- function(data) {
  if (anyDuplicated(names(data))) as.list(data)[!duplicated(names(data))] else data
}

abort_no_column <- function(name, columns) {
  # Readers call a column with no header X.1 or ...1.
  misread <- grepl(name, columns, fixed = TRUE, useBytes = TRUE) |
    grepl("^(X|[.]{2})[.][0-9]+$", columns, useBytes = TRUE)
  abort_input("column", c(
    "The data have no column {.field {name}}.",
    i = if (length(columns) > 0) "Their columns are {enumerate(columns, most = 12)}.",
    i = if (any(misread)) {
      "If the file was misread, check its separator, its encoding and its first line."
    }
  ))
}

evaluate_argument <- function(quosure, name, data) {
  rlang::try_fetch(rlang::eval_tidy(quosure, data_mask(data)), error = function(cause) {
    abort_input("column", "{.arg {name}} could not be computed from the data.", parent = cause)
  })
}

# The column that an argument such as `weights` names, bare or as a string. `NULL` if there is none.
find_argument_column <- function(quosure, data, rows) {
  expression <- rlang::quo_get_expr(quosure)
  envir <- rlang::quo_get_env(quosure)
  if (!(is.symbol(expression) && as.character(expression) %in% names(data))) {
    value <- tryCatch(rlang::eval_tidy(quosure, data_mask(data)), error = function(cause) NA)
    if (is.null(value)) {
      return(NULL)
    }
    if (rlang::is_string(value) && nzchar(value)) {
      expression <- as.symbol(value)
    }
  }
  name <- rlang::as_label(expression)
  list(name = name, values = find_column(expression, name, data, envir, rows))
}

check_formula_only <- function(arguments) {
  given <- names(Filter(Negate(is.null), arguments))
  if (length(given) > 0) {
    abort_input("argument", "{.arg {given}} can be used only when {.arg x} is a formula.")
  }
}
