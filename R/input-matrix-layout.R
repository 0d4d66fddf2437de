# What a printed table has besides its entries: totals, sample sizes, and another arrangement.

# The array `x` without those, the `entries` of it that are kept, and `notes`. If it was `sized`,
# its percentages have become counts.
table_body <- function(x) {
  entries <- array(seq_along(x), dim(x))
  sizes <- if (is.matrix(x)) list(last_sample_sizes(t(x)), last_sample_sizes(x))
  side <- Position(Negate(is.null), sizes)
  without_last <- function(values, dropped) {
    keep <- c(
      Map(function(size, n) seq_len(size - n), dim(values)[1:2], dropped), dim(values)[-(1:2)] > 0
    )
    if (any(dropped)) do.call(`[`, c(list(values), keep, drop = FALSE)) else values
  }
  x <- without_last(x, 1:2 %in% side)
  totals <- find_totals(x)
  x <- without_last(x, totals)
  if (!is.na(side)) {
    other <- 3 - side
    x <- sweep(proportions(x, other), other, sizes[[side]][seq_len(dim(x)[other])], `*`)
  }
  which <- enumerate(c("row", "column")[totals])
  list(
    x = x, sized = !is.na(side),
    entries = as.vector(without_last(without_last(entries, 1:2 %in% side), totals)),
    notes = if (any(totals)) {
      note("totals", "Left out the totals in the last ", which, ".", warn = FALSE)
    }
  )
}

# The last column of a matrix, if it is the rows' sample sizes and the others are shares of each
# row.
last_sample_sizes <- function(x) {
  last <- ncol(x)
  labels <- colnames(x) %||% character(last)
  named <- grepl("\\b(n|no|number|obs|observations|cases|size|base|count)\\b", labels[last], TRUE)
  if (last < 3 || nrow(x) < 3 - named || any(x[, last] %% 1 != 0)) {
    return(NULL)
  }
  totals <- rowSums(x[, -last, drop = FALSE]) / (1 + is_total(labels[last - 1]))
  if (all(totals > 0, sum_to(totals, c(1, 100)), named | all(x[, last] > 1.05 * totals))) x[, last]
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
  both <- sums_up(1, rounding) && sums_up(2, rounding)
  labelled | both | (spare & vapply(1:2, sums_up, NA, 1e-9))
}

# Signs that the parents' and children's classes are not the first two dimensions.
note_layout <- function(x) {
  names <- c(names(dimnames(x)), "", "")
  is_child <- grepl("(^|[^a-z])(son|daughter|child|offspring|dest)", names, ignore.case = TRUE)
  is_parent <- grepl("father|mother|parent|origin", names, ignore.case = TRUE)
  if (all(is_child[1], !is_parent[1], is_parent[2], !is_child[2])) {
    note(
      "layout", "The rows of a table are read as the parents' classes, but here they are called ",
      names[1], ", and its columns ", names[2], ". If so, transpose it with t() or aperm()."
    )
  } else if (has_groups_first(dimnames(x))) {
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
