# Translates into SQL the few operations that can be given exactly R's meaning there.
#
# Every value is a double. NULL stands for both NA and NaN, and TRUE and FALSE are 1 and 0.

# The SQL of `quosure`, or `NULL` if any part of it has no exact translation.
exact_sql <- function(quosure, source) {
  tryCatch(
    translate_number(quosure, list(source = source)),
    truemobility_untranslatable = function(cause) NULL
  )
}

untranslatable <- function() {
  rlang::abort("There is no exact translation.", "truemobility_untranslatable")
}

# The `scope` of an expression is its `source` and its `envir`.
translate_number <- function(expression, scope) {
  if (rlang::is_quosure(expression)) {
    scope$envir <- rlang::quo_get_env(expression)
    return(translate_number(rlang::quo_get_expr(expression), scope))
  }
  source <- scope$source
  sql <- if (is_constant(expression, source)) {
    constant_sql(constant_value(expression, scope), source)
  } else if (is.symbol(expression)) {
    name <- as.character(expression)
    double_sql(source, sql_names(source, name), source$kinds[[name]])
  } else if (rlang::is_call(expression, names(sql_conditions))) {
    truth <- "CASE WHEN %1$s THEN 1 WHEN NOT %1$s THEN 0 END"
    sprintf(source$dialect$double, sprintf(truth, translate_condition(expression, scope)))
  } else {
    translate_call(expression, sql_operations, scope)
  }
  # Each guard repeats its operands, so a deep expression grows fast.
  if (length(sql) != 1 || nchar(sql) > 50000) untranslatable() else sql
}

translate_condition <- function(expression, scope) {
  if (rlang::is_call(expression, "(")) {
    translate_condition(expression[[2]], scope)
  } else if (rlang::is_call(expression, names(sql_conditions))) {
    translate_call(expression, sql_conditions, scope)
  } else {
    sprintf("(%s <> 0)", translate_number(expression, scope))
  }
}

# Each of the `rules` takes the scope, and then the arguments under R's names for them.
translate_call <- function(call, rules, scope) {
  name <- if (is.symbol(call[[1]])) as.character(call[[1]]) else ""
  is_base <- function() identical(get0(name, scope$envir, mode = "function"), get(name, baseenv()))
  if (!name %in% names(rules) || !is_base()) {
    untranslatable()
  }
  call <- as.call(c(rules[[name]], list(scope = scope), as.list(call)[-1]))
  matched <- tryCatch(match.call(rules[[name]], call), error = function(cause) untranslatable())
  do.call(rules[[name]], as.list(matched)[-1], quote = TRUE)
}

is_constant <- function(expression, source) {
  !any(all.vars(expression) %in% names(source$kinds))
}

constant_value <- function(expression, scope) {
  value <- if (is_constant(expression, scope$source)) {
    tryCatch(rlang::eval_tidy(expression, env = scope$envir), error = function(cause) NULL)
  }
  if (is.numeric(value) || is.logical(value)) as.double(value) else untranslatable()
}

constant_sql <- function(value, source) {
  if (length(value) != 1) {
    untranslatable()
  }
  if (is.infinite(value)) {
    infinity <- source$dialect$infinity %||% untranslatable()
    return(if (value > 0) infinity else sprintf("(-%s)", infinity))
  }
  sprintf(source$dialect$double, if (is.na(value)) "NULL" else sql_numbers(value))
}

# Fills in `form`, where {a} stands for the translation of the argument `a`, and LN for whatever
# this database calls the natural logarithm.
fill_sql <- function(form, scope, ...) {
  arguments <- list(..., inf = Inf)
  if (scope$source$dialect$name %in% c("SQLite", "other") && grepl("LN(", form, fixed = TRUE)) {
    logarithm <- dbplyr::translate_sql(log(1), con = scope$source$connection)
    form <- gsub("LN(", sub("[(].*", "(", logarithm), form, fixed = TRUE)
  }
  placeholders <- gregexpr("[{][a-z]+[}]", form)
  wanted <- gsub("[{}]", "", regmatches(form, placeholders)[[1]])
  sql <- vapply(arguments[unique(wanted)], translate_number, "", scope)
  regmatches(form, placeholders) <- list(sql[wanted])
  form
}

# Sums and products of infinities can be NaN.
arithmetic_sql <- function(form, scope, ...) {
  sprintf(scope$source$dialect$not_nan, fill_sql(form, scope, ...))
}

unary_rule <- function(form) {
  function(scope, x) fill_sql(form, scope, x = x)
}

# From 2^52 up, every double is whole.
whole_rule <- function(form) {
  function(scope, x) {
    whole <- sprintf(scope$source$dialect$double, form)
    guarded <- paste("CASE WHEN ABS({x}) < {big} THEN", whole, "ELSE {x} END")
    fill_sql(guarded, scope, x = x, big = 2^52)
  }
}

extreme_rule <- function(keeps, passes) {
  function(scope, ...) {
    values <- list(...)
    skip <- constant_value(values[["na.rm"]] %||% FALSE, scope)
    values[["na.rm"]] <- NULL
    if (length(values) != 2) {
      untranslatable()
    }
    form <- paste(
      "CASE WHEN {a}", keeps, "{b} THEN {a} WHEN {a}", passes, "{b} THEN {b}",
      if (identical(skip, 1)) "ELSE COALESCE({a}, {b})", "END"
    )
    fill_sql(form, scope, a = values[[1]], b = values[[2]])
  }
}

power_rule <- function(scope, a, b) {
  power <- constant_value(b, scope)
  if (identical(power, 2)) {
    return(fill_sql("({a} * {a})", scope, a = a))
  }
  if (!isTRUE(power > 0 & power < 1)) {
    untranslatable()
  }
  form <- "CASE WHEN {a} = 0 OR {a} = {inf} THEN {a} WHEN {a} > 0 THEN POWER({a}, {b}) END"
  fill_sql(form, scope, a = a, b = power)
}

division_rule <- function(scope, a, b) {
  form <- if (is_constant(b, scope$source) && isTRUE(constant_value(b, scope) != 0)) {
    "({a} / {b})"
  } else {
    paste(
      "CASE WHEN {b} <> 0 THEN {a} / {b} WHEN {b} = 0 AND {a} > 0 THEN {inf}",
      "WHEN {b} = 0 AND {a} < 0 THEN -{inf} END"
    )
  }
  arithmetic_sql(form, scope, a = a, b = b)
}

sql_operations <- list(
  `(` = unary_rule("{x}"), I = unary_rule("{x}"),
  as.numeric = unary_rule("{x}"), as.double = unary_rule("{x}"), abs = unary_rule("ABS({x})"),
  `+` = function(scope, a, b = 0) arithmetic_sql("({a} + {b})", scope, a = a, b = b),
  `-` = function(scope, a, b) {
    if (missing(b)) {
      return(fill_sql("(-{a})", scope, a = a))
    }
    arithmetic_sql("({a} - {b})", scope, a = a, b = b)
  },
  `*` = function(scope, a, b) arithmetic_sql("({a} * {b})", scope, a = a, b = b),
  `/` = division_rule, `^` = power_rule,
  sqrt = unary_rule("CASE WHEN {x} = {inf} THEN {inf} WHEN {x} >= 0 THEN SQRT({x}) END"),
  log = unary_rule(
    "CASE WHEN {x} = {inf} THEN {inf} WHEN {x} > 0 THEN LN({x}) WHEN {x} = 0 THEN -{inf} END"
  ),
  floor = whole_rule("FLOOR({x})"), ceiling = whole_rule("-FLOOR(-{x})"),
  trunc = whole_rule("SIGN({x}) * FLOOR(ABS({x}))"),
  # Adding 2^52 leaves no room for a fraction, and so rounds a half to the even number.
  round = whole_rule("SIGN({x}) * ((ABS({x}) + {big}) - {big})"),
  as.integer = function(scope, x) {
    translate_number(bquote(ifelse(abs(.(x)) < 2147483648, trunc(.(x)), NA)), scope)
  },
  pmin = extreme_rule("<=", ">"), pmax = extreme_rule(">=", "<"),
  ifelse = function(scope, test, yes, no) {
    # A constant test gives R a single value.
    if (is_constant(test, scope$source)) {
      untranslatable()
    }
    sprintf(
      "CASE WHEN %1$s THEN %2$s WHEN NOT %1$s THEN %3$s END", translate_condition(test, scope),
      translate_number(yes, scope), translate_number(no, scope)
    )
  }
)

comparison_rule <- function(operator) {
  function(scope, a, b) fill_sql(paste("({a}", operator, "{b})"), scope, a = a, b = b)
}

logic_rule <- function(operator) {
  function(scope, a, b) {
    sprintf("(%s %s %s)", translate_condition(a, scope), operator, translate_condition(b, scope))
  }
}

sql_conditions <- list(
  `==` = comparison_rule("="), `!=` = comparison_rule("<>"), `<` = comparison_rule("<"),
  `<=` = comparison_rule("<="), `>` = comparison_rule(">"), `>=` = comparison_rule(">="),
  `&` = logic_rule("AND"), `|` = logic_rule("OR"),
  `!` = function(scope, x) sprintf("(NOT %s)", translate_condition(x, scope)),
  is.na = unary_rule("({x} IS NULL)"),
  `%in%` = function(scope, x, table) {
    values <- constant_value(table, scope)
    if (length(values) == 0 || !all(is.finite(values))) {
      untranslatable()
    }
    listed <- toString(sql_numbers(values))
    fill_sql(paste0("({x} IS NOT NULL AND {x} IN (", listed, "))"), scope, x = x)
  }
)
