# Reports that the user has grouped with `cut()`, each at its own points. Their labels then differ,
# though their classes are meant to correspond.

own_cuts_advice <- paste(
  "Give the amounts themselves, with `quantiles` to cut each at its own quantiles, or `breaks` to",
  "cut all at the same points."
)

# `read` is `read_columns()` as a function of its `prepare`. Reports that share no label are read
# again, and matched by position if they are intervals.
read_with_intervals <- function(read) {
  input <- tryCatch(read(NULL), truemobility_error_classes = function(cause) {
    read(function(raw, input) match_intervals(raw, input$sides) %||% stop(cause))
  })
  input$notes <- c(
    input$notes, note_overlapping(input$origin_columns, input$own_classes$origin$labels),
    note_overlapping(input$report_columns, input$own_classes$destination$labels)
  )
  input
}

# The `lower` and `upper` ends of `labels`, or `NULL` unless they are all as `cut()` writes them.
interval_ends <- function(labels) {
  pattern <- "^[[(]([^,]+),([^,]+)[])]$"
  if (length(labels) > 1 && all(grepl(pattern, labels, useBytes = TRUE))) {
    ends <- lapply(c(lower = "\\1", upper = "\\2"), function(part) {
      suppressWarnings(as.double(sub(pattern, part, labels, useBytes = TRUE)))
    })
    if (!anyNA(unlist(ends))) ends
  }
}

# A `prepare` step that gives each generation's reports the labels of its first, or `NULL` if
# neither has several that are all intervals.
match_intervals <- function(raw, sides) {
  prepared <- list(columns = raw, positions = vector("list", length(raw)))
  for (side in which(tabulate(sides) > 1)) {
    matched <- match_reports(raw[sides == side])
    if (!is.null(matched)) {
      prepared$columns[sides == side] <- matched$columns
      prepared$positions[sides == side] <- matched$positions
      prepared$notes <- c(prepared$notes, matched$notes)
    }
  }
  if (!is.null(prepared$notes)) prepared
}

match_reports <- function(reports) {
  labels <- lapply(reports, function(values) {
    labels <- setdiff(if (is.character(values)) values else levels(values), c(NA, ""))
    ends <- interval_ends(labels)
    if (!is.null(ends)) labels[order(ends$lower, ends$upper)]
  })
  if (any(lengths(labels) == 0) || length(unique(labels)) == 1) {
    return(NULL)
  }
  if (length(unique(lengths(labels))) > 1) {
    abort_input("classes", c(
      "{.field {names(reports)}} were cut at different points, into {lengths(labels)} classes.",
      i = own_cuts_advice
    ))
  }
  relabel <- function(values, own) as_ordered(match(values, own), labels[[1]])
  list(
    columns = Map(relabel, reports, labels),
    positions = lapply(labels, function(own) stats::setNames(seq_along(own), own)),
    notes = note(
      "intervals", enumerate(names(reports)), " were cut at different points. Their classes were ",
      "matched from low to high, under the labels of the first, and the standard errors take the ",
      "cuts as known. ", own_cuts_advice
    )
  )
}

# Reports that share only some of their intervals are matched by label, like any others.
note_overlapping <- function(columns, labels) {
  own <- vapply(columns, function(column) sum(!is.na(column$labels)), 0)
  ends <- if (length(labels) > max(own)) interval_ends(labels)
  if (!is.null(ends) && any(sort(ends$upper)[-length(labels)] > sort(ends$lower)[-1])) {
    note(
      "intervals", enumerate(names(own)), " were cut at different points, so their ",
      length(labels), " classes overlap. Measures that agree then seem to disagree, and the ",
      "estimates cannot be trusted. ", own_cuts_advice
    )
  }
}
