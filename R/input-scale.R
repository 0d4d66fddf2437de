# Gives both generations one set of classes, where one of them lacks some of a scale that they
# share. Otherwise the diagonal and the distances between classes would be out of line.

# `classes` with the same labels on both sides, each with those that it is `lacking`. They stay as
# they are unless they look like one scale.
common_classes <- function(classes) {
  labels <- lapply(classes, `[[`, "labels")
  all <- if (is_ordered(classes) && !identical(labels$origin, labels$destination)) {
    common_labels(labels$origin, labels$destination)
  }
  if (is.null(all)) {
    return(classes)
  }
  values <- unlist(lapply(classes, `[[`, "values"), use.names = FALSE)
  scored <- length(values) == sum(lengths(labels))
  lapply(classes, function(set) {
    set$lacking <- setdiff(all, set$labels)
    set$labels <- all
    if (scored) {
      set$values <- values[match(all, unlist(labels))]
    } else if (!is.null(set$values)) {
      set$values <- label_numbers(all)
    }
    set
  })
}

common_labels <- function(origin, destination) {
  all <- union(origin, destination)
  shared <- length(intersect(origin, destination))
  numbers <- label_numbers(all)
  if (is.null(numbers)) {
    # Two labels that are each on one side only may be one class, reworded.
    nested <- shared == min(length(origin), length(destination))
    all <- if (nested && shared >= 3) list(origin, destination)[[1 + (length(origin) == shared)]]
  } else {
    all <- if (shared >= 2 && !anyDuplicated(numbers)) all[order(numbers)]
  }
  if (length(all) == 0 || length(all) > min(2 * shared, max_classes)) {
    return(NULL)
  }
  positions <- lapply(list(origin, destination), match, all)
  # Classes that are the first of the other side's already line up: 3 origins by 4 destinations.
  aligned <- vapply(positions, function(at) identical(at, seq_along(at)), NA)
  if (!any(all(aligned), vapply(positions, is.unsorted, NA), counts_from_0(origin, destination))) {
    all
  }
}

# Whether one generation's codes are the other's less one, and start from 0.
counts_from_0 <- function(origin, destination) {
  numbers <- lapply(list(origin, destination), label_numbers)
  is_shifted(numbers) && setequal(vapply(numbers, min, 0), 0:1)
}

is_shifted <- function(numbers) {
  all(lengths(numbers) > 2, diff(lengths(numbers)) == 0) && all(
    abs(numbers[[1]] - numbers[[2]]) == 1
  )
}

# Codes such as 0 to 3 beside 1 to 4 could be the same classes, or one scale of which each lacks an
# end.
note_shifted_codes <- function(own, classes) {
  differ <- !identical(own$origin$labels, own$destination$labels)
  numbers <- if (differ) lapply(own, function(set) label_numbers(set$labels))
  if (differ && is_shifted(numbers)) {
    ranges <- vapply(numbers, function(codes) paste(range(codes), collapse = " to "), "")
    note(
      "scale", own$origin$name, " runs from ", ranges[1], ", and ", own$destination$name, " from ",
      ranges[2], ". They were read as ",
      if (identical(own, classes)) "different codes for classes in the same order" else "one scale",
      ". If that is wrong, so are the diagonal and the distances between classes. Recode one, or ",
      "make both factors with the same levels."
    )
  }
}

# `input`, with the result of an estimator's `check(classes)` as `checked`, and with any notes from
# it. If only the common classes fail the check, as when an error model was written for those that
# occur, each generation keeps its own.
with_usable_classes <- function(input, check) {
  run <- function() keeping_notes(check(input$classes))
  checked <- if (identical(input$classes, input$own_classes)) {
    run()
  } else {
    tryCatch(run(), truemobility_error = function(cause) NULL)
  }
  if (is.null(checked)) {
    lacking <- unlist(lapply(input$classes, `[[`, "lacking"), use.names = FALSE)
    input$classes <- input$own_classes
    checked <- run()
    checked$notes <- c(checked$notes, note(
      "scale", "Only one generation has ", enumerate(quoted(lacking)), ", and the model as given ",
      "cannot have that in both. So the table's diagonal and its distances are out of line, as in ",
      "mobility_indices(). Slopes are not affected."
    ))
  }
  input$notes <- c(input$notes, checked$notes)
  replace(input, "checked", list(checked$value))
}

# Whether the column itself has each of its classes.
has_own_class <- function(set) {
  !set$labels %in% set$lacking
}

# `classes` without those that each column lacks.
own_classes <- function(classes) {
  lapply(classes, function(set) {
    own <- has_own_class(set)
    set$values <- set$values[own]
    replace(set, c("labels", "lacking"), list(set$labels[own], NULL))
  })
}

# The positions of their entries in the joint matrix, as a matrix with their labels.
own_entries <- function(classes) {
  labels <- lapply(classes, `[[`, "labels")
  entries <- array(seq_len(prod(lengths(labels))), lengths(labels, FALSE), unname(labels))
  entries[has_own_class(classes$origin), has_own_class(classes$destination), drop = FALSE]
}

# Numeric codes of which one generation has only the first few could be one scale or two.
note_shorter_scale <- function(classes) {
  values <- lapply(classes, `[[`, "values")
  shared <- length(intersect(values$origin, values$destination))
  if (shared > 2 && shared == min(lengths(values)) && shared == max(lengths(values)) - 1) {
    note(
      "scale", "Only one generation has the code ",
      setdiff(unlist(values), Reduce(intersect, values)), ", so the table was read as ",
      paste(lengths(values), collapse = " by "), ", with two scales. If they are one scale, ",
      "Bartholomew's indices are wrong. Make both factors with the same levels."
    )
  }
}

# `match_to_classes()`, except that the classes which the column lacks may be left out. They then
# get values between those of their neighbours.
match_to_own_classes <- function(values, classes, name) {
  own <- has_own_class(classes)
  covered <- if (is.null(names(values))) {
    length(values) != sum(own)
  } else {
    classes$labels %in% names(values)
  }
  if (all(own) || all(covered)) {
    return(match_to_classes(values, classes, name))
  }
  known <- match_to_classes(values, replace(classes, "labels", list(classes$labels[own])), name)
  stats::approx(which(own), known, seq_along(own), rule = 2)$y
}
