# Whether classes have an order that the user meant. `factor()` and `table()` sort text, so an order
# that is only alphabetical is suspect wherever order matters.

is_ordered <- function(classes) {
  classes$origin$ordered && classes$destination$ordered
}

# `what` is the subject of the message, and `or` is the markup of any other remedy.
check_ordered <- function(set, what, or = "") {
  if (!set$ordered) {
    abort_input("order", c(
      "{what} needs an order, and the classes of {.field {set$name}} have none.",
      i = paste0("Make it a factor with its levels from low to high", or, ".")
    ))
  }
  signal_notes(note_alphabetical(set))
}

# The same for both generations, with one warning if they have the same classes. Two such classes
# give the same slope in either order, which is enough for a `slope`.
check_both_ordered <- function(classes, what, or = "", slope = FALSE) {
  without_notes(lapply(classes, check_ordered, what, or))
  signal_notes(note_alphabetical_classes(classes, slope))
}

note_alphabetical_classes <- function(classes, slope = FALSE, test = is_alphabetical) {
  if (!identical(classes$origin$labels, classes$destination$labels)) {
    return(c(note_alphabetical(classes$origin, test), note_alphabetical(classes$destination, test)))
  }
  if (!slope || length(classes$origin$labels) > 2) {
    both <- enumerate(unique(c(classes$origin$name, classes$destination$name)))
    note_alphabetical(replace(classes$origin, "name", both), test)
  }
}

note_alphabetical <- function(set, test = is_alphabetical) {
  if (test(set)) {
    note(
      "alphabetical", "The classes of ", set$name, " are in alphabetical order, and that order ",
      "was used: ", enumerate(quoted(set$labels), most = 12), ". If it is not their order from ",
      "low to high, ranks and distances are wrong. Give the order with ordered(x, levels), which ",
      "also ends this warning."
    )
  }
}

is_alphabetical <- function(set) {
  is_sorted_text(set) &&
    (is_missorted(set) || !(isTRUE(set$declared) || shows_its_order(set$labels)))
}

# Whether the classes are text, in the order that sorting gives here or on another system.
is_sorted_text <- function(set) {
  labels <- set$labels
  if (any(!set$ordered, !is.null(set$values), length(labels) < 2)) {
    return(FALSE)
  }
  # Every system puts the letters in one order, which settles most cases quickly.
  initials <- match(substr(labels, 1, 1), c(letters, LETTERS))
  if (isTRUE(is.unsorted((initials - 1) %% 26) & is.unsorted((initials + 25) %% 52))) {
    return(FALSE)
  }
  sorts <- function(text) !is.unsorted(order(text, method = "radix"))
  !is.unsorted(labels) || sorts(labels) || sorts(tolower(labels))
}

# Whether the labels themselves say that sorting has put them out of order, as when "D10" comes
# before "D2", or "high" before "low" and then "middle".
is_missorted <- function(set) {
  if (length(set$labels) < 3 || !is_sorted_text(set)) {
    return(FALSE)
  }
  numbers <- leading_numbers(set$labels) %||% 0
  starts <- sub("^med", "mid", tolower(substr(set$labels, 1, 3)))
  all(is.unsorted(numbers), is.unsorted(-numbers)) || all(c("hig", "low", "mid") %in% starts)
}

# Numbered labels, "A", "B", "C", and Roman numerals are sorted because they are in order.
shows_its_order <- function(labels) {
  numbers <- leading_numbers(labels)
  if (!is.null(numbers)) {
    return(!is.unsorted(numbers))
  }
  marks <- toupper(sub("^(class |)([[:alpha:]]+)([.):]|[.):]? .*|)$", "\\2", labels, TRUE))
  roman <- grepl("^[IVX]+[A-C]?([+/].*)?$", marks)
  numerals <- if (all(roman)) {
    suppressWarnings(as.integer(utils::as.roman(sub("[^IVX].*", "", marks))))
  }
  lettered <- all(marks %in% LETTERS) && all(diff(match(marks, LETTERS)) <= 2)
  worded <- toString(marks) %in% c("FALSE, TRUE", "NO, YES") ||
    grepl("^LOW(ER)?, (MID(DLE)?, |MEDIUM, )?UPPER$", toString(marks))
  lettered || worded || (all(roman) && isFALSE(is.unsorted(numerals)))
}

# The first number in each label, or `NULL` unless nearly all have one. "Under $5,000" has 5000.
leading_numbers <- function(labels) {
  sign <- "((?<![[:alnum:]])-)?"
  # In an interval that cut() has labelled, a comma parts two numbers.
  thousands <- if (!all(grepl("^[[(]", labels))) "(,[0-9]{3})*"
  pattern <- paste0(sign, "[0-9]+", thousands, "([.][0-9]+)?(e[-+][0-9]+)?")
  at <- regexpr(pattern, labels, perl = TRUE)
  if (mean(at > 0) > 0.7) as.double(gsub(",", "", regmatches(labels, at), fixed = TRUE))
}
