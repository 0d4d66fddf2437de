# Reads a table that is already counted: a matrix, a `table`, or a data frame typed as one.

# The table as long `data`, the `terms` that read it, and the `entries` of `x` that its rows hold.
# Dimensions past two are groups.
read_matrix <- function(x) {
  weighted <- inherits(x, "svytable")
  x <- as_count_array(x)
  entries <- array(seq_along(x), dim(x))
  sizes <- row_sample_sizes(x)
  totals <- find_totals(if (is.null(sizes)) x else x[, -ncol(x)])
  dropped <- totals + c(0, !is.null(sizes))
  keep <- c(
    Map(function(size, drop) seq_len(size - drop), dim(x)[1:2], dropped), dim(x)[-(1:2)] > 0
  )
  if (any(dropped > 0)) {
    x <- do.call(`[`, c(list(x), keep, drop = FALSE))
    entries <- do.call(`[`, c(list(entries), keep))
  }
  which <- enumerate(c("row", "column")[totals])
  notes <- c(
    if (any(totals)) note("totals", "Left out the totals in the last ", which, ".", warn = FALSE),
    note_layout(x)
  )
  if (is.null(sizes)) {
    kind <- matrix_shares(x, weighted)
  } else {
    x <- proportions(x, 1) * sizes[keep[[1]]]
    text <- "The last column was read as the number of records behind each row's percentages."
    kind <- list(shares = FALSE, notes = note("sizes", text, warn = FALSE))
  }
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
    entries = as.vector(entries)
  )
}

# Whether the array `x` holds `shares`, with any `notes`.
matrix_shares <- function(x, weighted) {
  if (weighted) {
    return(list(shares = TRUE, notes = note(
      "shares",
      "A table from svytable() holds estimated totals, which say nothing of the sample's ",
      "size. For standard errors, give a formula and the design itself."
    )))
  }
  x <- array(x, c(dim(x)[1:2], length(x) / prod(dim(x)[1:2])))
  whole <- all(abs(x - round(x)) <= 1e-8) && !all(rowSums(x) %in% 0:1)
  totals <- list(colSums(aperm(x, c(2, 1, 3))), colSums(x), colSums(x, dims = 2))
  judge_shares(totals[[1]], totals[[2]], totals[[3]], whole, any_fraction = TRUE)
}

# The last column, if it is labelled as the rows' sample sizes and the others are shares of each
# row.
row_sample_sizes <- function(x) {
  labels <- "^[ (]*(n|no[.]?|number|obs[.]?|observations|cases|sample size|base)[ )]*$"
  if (!is.matrix(x) || ncol(x) < 3 || !isTRUE(grepl(labels, colnames(x)[ncol(x)], TRUE))) {
    return(NULL)
  }
  totals <- rowSums(x[, -ncol(x), drop = FALSE]) / (1 + is_total(colnames(x)[ncol(x) - 1]))
  if (all(abs(totals - 1) <= 0.03) || all(abs(totals - 100) <= 3)) x[, ncol(x)]
}

# Signs that the parents' and children's classes are not the first two dimensions.
note_layout <- function(x) {
  if (has_groups_first(dimnames(x))) {
    note(
      "layout", "The table's second and third dimensions have the same labels, but the first two ",
      "were read as origin and destination. If the groups come first, use aperm(x, c(2, 3, 1))."
    )
  } else if (is.matrix(x) && all(ncol(x) > 3, ncol(x) == nrow(x) + 1, x[, 1] == seq_len(nrow(x)))) {
    note(
      "layout", "The table's first column runs from 1 to ", nrow(x), ", and was read as a class. ",
      "If it only numbers the rows, leave it out."
    )
  }
}

has_groups_first <- function(labels) {
  length(labels) == 3 && all(
    lengths(labels) > 0, !setequal(labels[[1]], labels[[2]]), setequal(labels[[2]], labels[[3]]),
    is.null(label_numbers(labels[[2]]))
  )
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

# Whether the last row, and the last column, are totals: so labelled, or the sums of the rest.
find_totals <- function(x) {
  sums_up <- function(along, tolerance) {
    slices <- matrix(aperm(x, c(along, seq_along(dim(x))[-along])), dim(x)[along])
    last <- slices[nrow(slices), ]
    nrow(slices) > 2 && all(abs(colSums(slices) - 2 * last) <= tolerance * last)
  }
  labelled <- vapply(1:2, function(along) {
    last <- as_utf8(c("", dimnames(x)[[along]]), "x")
    is_total(last[length(last)])
  }, NA)
  for (along in which(labelled & all(x == round(x)))) {
    # A table of row percentages has overall percentages, not sums, in its last row.
    if (!sums_up(along, 0.03) && !all(abs(rowSums(x) / (1 + labelled[2]) - 100) <= 3)) {
      abort_input("data", c(
        "The last {c('row', 'column')[along]} is labelled as a total, but is not the sum of the
         others.",
        i = "Check the counts, or leave it out."
      ))
    }
  }
  # Shares are rounded. Sums on one side alone must be exact, and leave a square table.
  rounding <- if (all(x == round(x))) 1e-9 else 0.02
  spare <- dim(x)[1:2] == dim(x)[2:1] + 1 & min(dim(x)[1:2]) > 2
  labelled | (sums_up(1, rounding) && sums_up(2, rounding)) | (
    spare & vapply(1:2, sums_up, NA, 1e-9)
  )
}

dimension_names <- function(x) {
  defaults <- c("origin", "destination", paste0("cell", seq_along(dim(x))))[seq_along(dim(x))]
  given <- names(dimnames(x)) %||% defaults
  make.unique(ifelse(is.na(given) | given == "", defaults, given))
}
