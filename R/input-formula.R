# Takes the formula apart.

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

check_formula_only <- function(arguments) {
  given <- names(Filter(Negate(is.null), arguments))
  if (length(given) > 0) {
    abort_input("argument", "{.arg {given}} can be used only when {.arg x} is a formula.")
  }
}

# The terms of classes in the order in which the input stage holds their columns: the parent's first
# report, then the child's reports, and then the parent's others.
class_columns <- function(terms) {
  c(terms$origin[1], terms$reports, terms$origin[-1])
}

# For each of those, 1 if it is of the origin and 2 if it is of the destination.
column_sides <- function(terms) {
  rep(c(1L, 2L, 1L), c(1, length(terms$reports), length(terms$origin) - 1))
}
