# What a fit keeps of the place where it was made: the constants and functions that its formula
# uses, as they were then, and nothing else. So it predicts the same later, and saves no data by
# accident.

# `formula` with such an environment. Any `more` expressions are evaluated there too. A variable
# that is a column of `data`, or has as many `rows`, is data and is not kept.
portable_formula <- function(formula, data, rows, more = NULL) {
  envir <- environment(formula)
  columns <- colnames(if (is_survey(data)) data$variables else data)
  code <- as.call(c(as.symbol("{"), as.list(formula)[-1], unname(more)))
  names <- setdiff(all.names(code), c("{", "+", "|", "*", ":", "(", columns))
  environment(formula) <- if (length(names) == 0) {
    topenv(envir)
  } else {
    used <- codetools::findGlobals(eval(call("function", NULL, code)), merge = FALSE)
    is_data <- function(name) name %in% columns || NROW(get0(name, envir)) == rows
    constants <- Filter(Negate(is_data), used$variables)
    kept <- copy_bindings(c(constants, used$functions), envir)
    if (length(constants) > 0) rlang::env(kept, .constants = constants) else kept
  }
  formula
}

saved_constants <- function(envir) {
  get0(".constants", envir, inherits = FALSE)
}

# An environment with a copy of each of `names` that `envir` does not take from a package. `copies`
# has the functions that are being copied, so that one may call itself.
copy_bindings <- function(names, envir, copies = new.env()) {
  top <- topenv(envir)
  homes <- Filter(Negate(is.null), lapply(stats::setNames(nm = unique(names)), own_home, envir))
  if (length(homes) == 0) {
    return(top)
  }
  kept <- new.env(parent = top)
  for (name in names(homes)) {
    tryCatch(
      assign(name, portable_function(get(name, homes[[name]]), copies), kept),
      error = function(cause) NULL
    )
  }
  kept
}

# The caller's frame or the workspace that has `name`, or `NULL`.
own_home <- function(name, envir) {
  top <- topenv(envir)
  while (!identical(envir, top) && !identical(envir, emptyenv())) {
    if (exists(name, envir, inherits = FALSE)) {
      return(envir)
    }
    envir <- parent.env(envir)
  }
  if (identical(top, globalenv()) && exists(name, top, inherits = FALSE)) top
}

# A function with only what it uses of its environment. One that finds or changes its variables in
# ways that cannot be read from its code stays as it is, and so does anything else.
portable_function <- function(fn, copies = new.env()) {
  if (!rlang::is_closure(fn) || isNamespace(environment(fn))) {
    return(fn)
  }
  dynamic <- c(
    "<<-", "get", "get0", "mget", "exists", "eval", "do.call", "match.fun", "~", "environment"
  )
  forwards <- "..." %in% all.names(body(fn)) && !"..." %in% names(formals(fn))
  if (forwards || any(dynamic %in% all.names(body(fn)))) {
    return(fn)
  }
  key <- rlang::obj_address(fn)
  if (is.null(copies[[key]])) {
    copies[[key]] <- kept <- new.env(parent = topenv(environment(fn)))
    names <- suppressWarnings(codetools::findGlobals(fn))
    own <- copy_bindings(names, environment(fn), copies)
    if (!identical(own, parent.env(kept))) list2env(as.list(own, all.names = TRUE), kept)
  }
  `environment<-`(fn, copies[[key]])
}

# A fit's call. After `do.call()` it holds the formula itself, and with it the caller's frame.
portable_call <- function(call, data, rows) {
  detach <- function(part) {
    if (inherits(part, "formula")) {
      part <- portable_formula(part, data, rows)
    }
    if (rlang::is_bare_list(part)) lapply(part, detach) else part
  }
  as.call(lapply(as.list(call), detach))
}
