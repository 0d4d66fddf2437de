# Checks of scalar arguments.

abort_argument <- function(name, wanted, value) {
  abort_input("argument", "{.arg {name}} must be {wanted}, not {describe_value(value)}.")
}

describe_value <- function(value) {
  if (is.null(value) || (is.atomic(value) && !is.object(value) && length(value) <= 6)) {
    deparse1(value)
  } else {
    paste0("an object of class <", class(value)[1], ">")
  }
}

is_number <- function(value) {
  is.numeric(value) && length(value) == 1 && is.finite(value)
}

check_flag <- function(value, name = deparse(substitute(value))) {
  if (!rlang::is_bool(value)) {
    abort_argument(name, "TRUE or FALSE", value)
  }
}

check_whole <- function(value, least, most = 1e6, name = deparse(substitute(value))) {
  if (!is_number(value) || value != round(value) || value < least || value > most) {
    abort_argument(name, paste("a whole number from", least, "to", format_count(most)), value)
  }
}

check_fraction <- function(value, name = deparse(substitute(value))) {
  if (!is_number(value) || value <= 0 || value >= 1) {
    abort_argument(name, "a number between 0 and 1", value)
  }
}

check_range <- function(value, least, most, name = deparse(substitute(value))) {
  if (!is_number(value) || value < least || value > most) {
    abort_argument(name, paste("a number from", least, "to", most), value)
  }
}

# The first of `choices` if `value` is still all of them.
match_choice <- function(value, choices, name = deparse(substitute(value))) {
  if (identical(value, choices)) {
    return(choices[1])
  }
  if (!rlang::is_string(value) || !value %in% choices) {
    abort_argument(name, paste("one of", toString(quoted(choices))), value)
  }
  value
}

check_threads <- function(threads) {
  check_whole(threads, 1, 1024)
}

# One value for each of `classes`, matched by name. Position will do only if the classes have an
# order, since otherwise it would be alphabetical.
match_to_classes <- function(values, classes, name) {
  labels <- classes$labels
  if (!is.null(names(values))) {
    at <- match(labels, as_utf8(names(values), name))
    if (anyNA(at) || anyDuplicated(names(values))) {
      abort_input("argument", c(
        "{.arg {name}} must name each class of {.field {classes$name}} once.",
        x = if (anyNA(at)) "It lacks {enumerate(quoted(labels[is.na(at)]))}."
      ))
    }
    return(as.double(values)[at])
  }
  if (length(values) != length(labels)) {
    abort_input("argument", "{.arg {name}} has {length(values)} value{?s}, but
                             {.field {classes$name}} has {length(labels)} classes.")
  }
  if (!classes$ordered) {
    abort_input("order", c(
      "The classes of {.field {classes$name}} have no order, so {.arg {name}} needs names.",
      i = "Name its values {enumerate(quoted(labels))}."
    ))
  }
  as.double(values)
}

# The positions in the array `values` of each combination of `sets` of classes, matched likewise.
order_by_classes <- function(values, sets, name) {
  along <- function(classes, dimension) {
    positions <- stats::setNames(seq_len(dim(values)[dimension]), dimnames(values)[[dimension]])
    if (length(positions) != length(classes$labels)) {
      abort_input("argument", "{.arg {name}} is for {length(positions)} class{?es}, but
                               {.field {classes$name}} has {length(classes$labels)}.")
    }
    match_to_classes(positions, classes, name)
  }
  as.vector(
    do.call(`[`, c(list(array(seq_along(values), dim(values))), Map(along, sets, seq_along(sets))))
  )
}

check_supplied <- function(names, envir = parent.frame()) {
  for (name in names) {
    if (eval(call("missing", as.symbol(name)), envir)) {
      abort_input("argument", "{.arg {name}} is missing, and has no default.")
    }
  }
}

search_options <- function(starts, max_iterations, tolerance) {
  if (!is.null(starts)) {
    check_whole(starts, 1)
  }
  check_whole(max_iterations, 1, 1e9)
  check_fraction(tolerance)
  list(starts = starts, max_iterations = max_iterations, tolerance = tolerance, seed = draw_seed())
}

sampler_schedule <- function(chains, draws, warmup, thin) {
  check_whole(chains, 1, 1000)
  check_whole(draws, 10)
  check_whole(warmup, 0)
  if (!is.null(thin)) {
    check_whole(thin, 1)
  }
  list(chains = chains, draws = draws, warmup = warmup, thin = thin, seed = draw_seed())
}
