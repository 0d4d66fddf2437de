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

check_supplied <- function(names, envir = parent.frame()) {
  for (name in names) {
    if (eval(call("missing", as.symbol(name)), envir)) {
      abort_input("argument", "{.arg {name}} is missing, and has no default.")
    }
  }
}

# Warns of the arguments in a method's `...`, which it has no use for. Other packages pass the
# `.harmless` ones to every model.
check_unused <- function(..., .harmless = NULL) {
  if (...length() == 0) {
    return(invisible())
  }
  names <- ...names() %||% character(...length())
  shown <- ifelse(is.na(names) | !nzchar(names), "one with no name", paste0("`", names, "`"))
  unused <- unique(shown[!names %in% .harmless])
  if (length(unused) > 0) {
    signal_notes(note(
      "unused", "Ignored ", if (length(unused) > 1) "these arguments" else "this argument",
      ", which the method does not have: ", enumerate(unused), ". Check the spelling in its help."
    ))
  }
}
