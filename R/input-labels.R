# Sets of classes: their labels and order, shared between the columns that report them.

# The classes that `columns` report between them, matched by label.
#
# `values` holds the numbers or logicals behind the labels, if all columns have such.
class_set <- function(columns) {
  own <- lapply(columns, function(column) unique(column$labels[!is.na(column$labels)]))
  check_overlap(own, columns)
  classes <- list(name = columns[[1]]$name)
  values <- lapply(columns, function(column) column$values[!is.na(column$labels)])
  if (!any(vapply(values, is.null, NA)) && length(unique(vapply(values, is.logical, NA))) == 1) {
    values <- sort(unlist(values, use.names = FALSE))
    labels <- format_codes(values)
    first <- !duplicated(labels)
    return(c(classes, list(labels = labels[first], ordered = TRUE, values = values[first])))
  }
  orders <- own[vapply(columns, `[[`, NA, "ordered")]
  labels <- Reduce(merge_orders, unique(orders)) %||% character()
  loose <- setdiff(unlist(own), labels)
  if (length(loose) > 1) {
    loose <- sort(loose, method = "radix")
  }
  # Neighbours are in a known order only if some column has them both.
  known <- Reduce(`|`, lapply(orders, function(order) {
    labels[-1] %in% order & labels[-length(labels)] %in% order
  }), FALSE)
  ordered <- length(loose) == 0 && all(known)
  classes$scores <- shared_scores(columns, c(labels, loose))
  declared <- any(vapply(columns, function(column) isTRUE(column$declared), NA))
  c(
    classes, list(labels = c(labels, loose), ordered = ordered), if (declared) list(declared = TRUE)
  )
}

# The number behind each of `labels`, if all `columns` are numbers of which only a few have labels.
shared_scores <- function(columns, labels) {
  scores <- lapply(columns, `[[`, "scores")
  if (all(lengths(scores) > 0)) {
    as.double(unlist(scores))[match(labels, unlist(lapply(columns, `[[`, "labels")))]
  }
}

# Puts each new label of `more` after the label that it follows there.
merge_orders <- function(labels, more) {
  at <- match(more, labels)
  new <- is.na(at)
  after <- c(0, at[!new])[cumsum(!new) + 1]
  c(labels, more[new])[order(c(seq_along(labels), after[new] + 0.5))]
}

check_overlap <- function(own, columns) {
  for (other in seq_along(own)[-1]) {
    if (min(lengths(own[c(1, other)])) > 0 && !any(own[[other]] %in% own[[1]])) {
      abort_input("classes", c(
        "{.field {columns[[1]]$name}} and {.field {columns[[other]]$name}} have no class in
         common.",
        x = "One has {enumerate(quoted(own[[1]]))}; the other {enumerate(quoted(own[[other]]))}.",
        i = "Classes are matched by label, so recode them to the same labels. A column that is no
             measure of that class belongs after {.code |}."
      ))
    }
  }
}

# Where origin and destination have the same classes, they share one order: the origin's, if it
# has one.
align_classes <- function(origin, destination) {
  if (setequal(origin$labels, destination$labels)) {
    if (origin$ordered) {
      destination <- replace(origin, "name", destination$name)
    } else {
      origin <- replace(destination, "name", origin$name)
    }
  }
  list(origin = origin, destination = destination)
}

note_reordered <- function(columns, classes) {
  differs <- function(column) {
    column$ordered && is.unsorted(match(unique(column$labels), classes$labels), na.rm = TRUE)
  }
  names <- vapply(Filter(differs, columns), `[[`, "", "name")
  if (length(names) > 0) {
    note(
      "order", "The columns order their classes differently. They were matched by label, and ",
      enumerate(names), " put in the order ", enumerate(quoted(classes$labels), most = 8), ".",
      warn = FALSE
    )
  }
}

# The classes at `index`, in the type that the user's column had.
class_values <- function(classes, index) {
  if (!is.null(classes$values)) {
    classes$values[index]
  } else if (classes$ordered) {
    as_factor(index, classes$labels)
  } else {
    classes$labels[index]
  }
}

# Whether each origin has its own destination: by label, or by position if both have an order.
is_square <- function(classes) {
  identical(classes$origin$labels, classes$destination$labels) || is_square_by_position(classes)
}

is_square_by_position <- function(classes) {
  labels <- lapply(classes, `[[`, "labels")
  is_ordered(classes) && !any(labels$origin %in% labels$destination) && diff(lengths(labels)) == 0
}

check_square <- function(classes, what) {
  if (!is_square(classes)) {
    abort_input("unsupported", "{what} needs a square table with the same classes on both sides, but
      {.field {classes$origin$name}} has {enumerate(quoted(classes$origin$labels))}, and
      {.field {classes$destination$name}} has {enumerate(quoted(classes$destination$labels))}.")
  }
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
  if (length(unique(values)) > 1) {
    signal_notes(note_alphabetical(classes))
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

# The numbers that `labels` are, or `NULL` unless they all are numbers.
label_numbers <- function(labels) {
  number <- "^-?([0-9]+[.]?|[0-9]*[.][0-9]+)([eE][-+]?[0-9]{1,2})?$"
  known <- labels[!is.na(labels)]
  if (length(known) > 0 && all(grepl(number, known, perl = TRUE, useBytes = TRUE))) {
    as.double(labels)
  }
}
