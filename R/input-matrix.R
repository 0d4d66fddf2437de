# Reads a table that is already counted: a matrix, a `table`, or a data frame typed as one.

# The table as long `data`, the `terms` that read it, and the `entries` of `x` that its rows hold.
# Dimensions past two are groups.
read_matrix <- function(x) {
  weighted <- inherits(x, "svytable")
  x <- as_count_array(x)
  body <- table_body(x)
  x <- body$x
  kind <- if (body$sized) {
    text <- "The table was read as percentages, with the number of records behind each set of them."
    list(shares = FALSE, notes = note("sizes", text, warn = FALSE))
  } else {
    matrix_shares(x, weighted)
  }
  notes <- c(body$notes, note_layout(x))
  names <- dimension_names(x)
  data <- Map(function(along, size) {
    labels <- dimnames(x)[[along]] %||% as.character(seq_len(size))
    if (anyDuplicated(labels)) {
      abort_input("classes", "The table has {.val {labels[duplicated(labels)][1]}} twice among
                              the labels of {.field {names[along]}}.")
    }
    as_factor(slice.index(x, along), labels)
  }, seq_along(dim(x)), dim(x))
  data <- with_given(
    list2DF(stats::setNames(data, names)),
    list(counts = as.double(x), shares = kind$shares, notes = c(notes, kind$notes))
  )
  terms <- stats::setNames(lapply(names, as.symbol), names)
  list(
    data = data, terms = list(origin = terms[1], reports = terms[2], groups = terms[-(1:2)]),
    entries = body$entries
  )
}

# Whether the array `x` holds `shares`, with any `notes`.
matrix_shares <- function(x, weighted) {
  if (weighted) {
    return(list(shares = TRUE, notes = note(
      "shares", "A table from svytable() holds estimated totals, which say nothing of the ",
      "sample's size. For standard errors, give a formula and the design itself."
    )))
  }
  x <- array(x, c(dim(x)[1:2], length(x) / prod(dim(x)[1:2])))
  whole <- all(abs(x - round(x)) <= 1e-8) && !all(rowSums(x) %in% 0:1)
  totals <- list(colSums(aperm(x, c(2, 1, 3))), colSums(x), colSums(x, dims = 2))
  judge_shares(totals[[1]], totals[[2]], totals[[3]], whole, any_fraction = TRUE)
}

as_count_array <- function(x, name = "x", wanted = "a formula, or a numeric matrix or table") {
  if (is.data.frame(x)) {
    x <- typed_table(x)
  } else if (inherits(x, "ftable")) {
    x <- as.table(x)
  }
  if (length(dim(x)) < 2 || !is.numeric(x)) {
    abort_argument(name, wanted, x)
  }
  if (length(x) == 0) {
    abort_input("data", "The table is empty.")
  }
  bad <- which(!is.finite(x) | x < 0, arr.ind = TRUE)
  if (length(bad) > 0) {
    abort_input("data", "Counts must be finite and not negative, but row {bad[1, 1]}, column
                         {bad[1, 2]} of the table is {x[bad[1, , drop = FALSE]]}.")
  }
  unclass(x)
}

# The origins are the row names, or else the first column.
typed_table <- function(x) {
  x <- as.data.frame(x)
  labelled <- ncol(x) > 1 && !is.numeric(x[[1]]) && !anyDuplicated(x[[1]]) && !anyNA(x[[1]])
  if (labelled) {
    x <- `rownames<-`(x[-1], as.character(x[[1]]))
  }
  if (!all(vapply(x, is.numeric, NA)) || .row_names_info(x) < 0) {
    abort_input("argument", c(
      "{.arg x} is a data frame, but not a table of counts with labelled rows.",
      i = "For records, give the formula first: {.code mobility_table(child ~ parent, data)}."
    ))
  }
  as.matrix(x)
}

dimension_names <- function(x) {
  defaults <- c("origin", "destination", paste0("cell", seq_along(dim(x))))[seq_along(dim(x))]
  given <- names(dimnames(x)) %||% defaults
  make.unique(ifelse(is.na(given) | given == "", defaults, given))
}
