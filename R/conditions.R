# Classed errors, and the notes that a result signals once and keeps.

# `message` is cli markup. User text must enter it only through `{}`, which keeps it literal.
abort_input <- function(kind, message, ..., envir = parent.frame()) {
  cli::cli_abort(
    message, ...,
    class = c(paste0("truemobility_error_", kind), "truemobility_error"),
    call = entry_frame(), .envir = envir
  )
}

# The frame of the function that the user called.
entry_frame <- function() {
  package <- environment(entry_frame)
  for (frame in seq_len(sys.nframe())) {
    if (identical(environment(sys.function(frame)), package)) {
      return(sys.frame(frame))
    }
  }
}

# Notes are plain text: cli's formatting would take longer than a small fit.
note <- function(kind, ..., warn = TRUE) {
  list(list(kind = kind, text = paste0(...), warn = warn))
}

signal_notes <- function(notes) {
  for (one in notes) {
    family <- if (one$warn) "truemobility_warning" else "truemobility_message"
    classes <- c(paste0(family, "_", one$kind), family)
    if (one$warn) {
      warning(warningCondition(one$text, note = one, class = classes))
    } else {
      rlang::inform(one$text, note = one, class = classes)
    }
  }
}

# "a, b, c and 4 more". `total` lets a caller build only the items that will show.
enumerate <- function(items, total = length(items), most = 4) {
  shown <- utils::head(items, most)
  if (total > length(shown)) {
    shown <- c(shown, paste(format_count(total - length(shown)), "more"))
  }
  last <- length(shown)
  if (last < 2) shown else paste(paste(shown[-last], collapse = ", "), "and", shown[last])
}

quoted <- function(labels) {
  encodeString(labels, quote = "\"")
}

format_count <- function(n) {
  text <- sprintf("%.15g", n)
  if (any(n >= 1000)) prettyNum(text, big.mark = ",", preserve.width = "none") else text
}

# "1 row", "2,000 rows".
count_of <- function(n, one, many = paste0(one, "s")) {
  paste(format_count(n), ifelse(n == 1, one, many))
}

# Evaluates `code`, letting through only the first of the package's notes with each text.
once_each <- function(code) {
  seen <- character()
  first_only <- function(condition) {
    text <- conditionMessage(condition)
    if (text %in% seen) {
      invokeRestart(if (inherits(condition, "warning")) "muffleWarning" else "muffleMessage")
    }
    seen <<- c(seen, text)
  }
  withCallingHandlers(code, truemobility_message = first_only, truemobility_warning = first_only)
}

without_notes <- function(code) {
  keeping_notes(code)$value
}

# The `value` of `code`, and the `notes` that it would have signalled, for a fit to keep.
keeping_notes <- function(code) {
  notes <- NULL
  keep <- function(condition) {
    notes <<- c(notes, list(condition$note))
    invokeRestart(if (inherits(condition, "warning")) "muffleWarning" else "muffleMessage")
  }
  value <- withCallingHandlers(code, truemobility_message = keep, truemobility_warning = keep)
  list(value = value, notes = unique(notes))
}

note_kinds <- function(notes) {
  vapply(notes, `[[`, "", "kind")
}
