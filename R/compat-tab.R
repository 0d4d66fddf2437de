# Reads misclassifyr's arguments: tables of counts, and lists of anything with one for each cell.

# One list of `arguments` for each table, with its `tab`. Whatever is not a list serves them all.
split_cells <- function(tab, arguments, name = "tab") {
  tabs <- if (is.data.frame(tab)) list(tab) else tab
  if (!is.list(tabs) || length(tabs) == 0 || !all(vapply(tabs, is.data.frame, NA))) {
    abort_argument(name, "a data frame of counts, or a list of them", tab)
  }
  Map(function(tab, cell) c(list(tab = tab), cell), tabs, for_each_cell(arguments, length(tabs)))
}

for_each_cell <- function(arguments, cells) {
  for (name in names(Filter(is.list, arguments))) {
    if (length(arguments[[name]]) != cells) {
      abort_input("argument", "{.arg {name}} is a list of {length(arguments[[name]])}, but there
                               {?is/are} {cells} cell{?s}.")
    }
  }
  lapply(seq_len(cells), function(cell) {
    lapply(arguments, function(value) if (is.list(value)) value[[cell]] else value)
  })
}

# The reverse, for results: each component as a list by cell, or unless `listed` the one cell's own.
by_component <- function(cells, listed = TRUE) {
  gather <- function(name) if (listed) lapply(cells, `[[`, name) else cells[[1]][[name]]
  sapply(names(cells[[1]]), gather, simplify = FALSE)
}

# The components called `names`, with `NA` for any that was not `found`.
all_components <- function(names, found) {
  replace(as.list(stats::setNames(rep(NA, length(names)), names)), names(found), found)
}

# misclassifyr marks an argument that is not given by `NA`.
is_given <- function(value) {
  is.list(value) || is.function(value) || !all(is.na(value))
}

# The class numbers `X`, `Y1` and `Y2` of each row with its count `n`, and the sizes `J` and `K`.
# `labels` may hold the names of each column's classes.
read_tab <- function(tab, classes = NULL, origins = NULL, labels = list()) {
  columns <- read_fields(tab, c("X", "Y1", "Y2", "n"), "tab")
  width <- function(column) if (is.factor(column)) nlevels(column) else length(unique(column))
  balanced <- function(columns) prod(lengths(lapply(columns, unique))) == nrow(tab)
  guess <- function(columns) {
    whole <- all(vapply(columns, function(x) is.numeric(x) && all(x %in% seq_len(max_classes)), NA))
    if (whole && !balanced(tab[c("X", "Y1", "Y2")])) max(unlist(columns)) else width(columns[[1]])
  }
  classes <- classes %||% guess(columns[c("Y1", "Y2")])
  origins <- origins %||% guess(columns["X"])
  check_whole(classes, 2, max_classes, "J")
  check_whole(origins, 1, max_classes, "K")
  sizes <- c(X = origins, Y1 = classes, Y2 = classes)
  places <- grid_places(tab, columns, sizes)
  codes <- lapply(stats::setNames(nm = names(sizes)), function(name) {
    column_codes(columns[[name]], name, sizes[[name]], labels[[name]], places[[name]])
  })
  counts <- read_amounts(list(name = "n", values = columns$n), "tab")
  c(codes, list(n = counts, J = classes, K = origins, simulated = isTRUE(attr(tab, "simulated"))))
}

# The columns called `fields`, none of them with a missing value.
read_fields <- function(data, fields, name) {
  if (!is.data.frame(data) || !all(fields %in% names(data)) || nrow(data) == 0) {
    abort_input("argument", "{.arg {name}} must be a data frame with some rows and the
                             column{?s} {.field {fields}}.")
  }
  lapply(stats::setNames(nm = fields), function(field) {
    column <- raw_column(as.symbol(field), field, data, baseenv())
    if (anyNA(column)) {
      abort_input("data", "In {.arg {name}}, {.field {field}} is missing in row
                           {which(is.na(column))[1]}.")
    }
    column
  })
}

# Each row's classes by its place in the balanced table, if `tab` says that or is laid out so.
grid_places <- function(tab, columns, sizes) {
  index <- .subset2(tab, "cell_idx") %||% if (nrow(tab) == prod(sizes)) seq_len(nrow(tab))
  if (!is.numeric(index) || !isTRUE(all(index >= 1 & index <= prod(sizes)))) {
    return(NULL)
  }
  places <- grid_classes(index, sizes)
  consistent <- function(column, place) all(column == column[match(place, place)])
  if (all(mapply(consistent, columns[names(sizes)], places))) places
}

# The classes `X`, `Y1` and `Y2` of the rows at `index` in the balanced table.
grid_classes <- function(index, sizes) {
  at <- arrayInd(index, as.double(sizes))
  list(X = at[, 1], Y1 = at[, 2], Y2 = at[, 3])
}

# By label if the column has the given `labels`, else by `place`, else by its own codes or order.
column_codes <- function(column, name, size, labels, place) {
  by_label <- if (!is.numeric(column) && !anyDuplicated(labels)) match(column, labels) else NA
  if (!anyNA(by_label)) {
    return(by_label)
  }
  if (is.numeric(column) && all(column %in% seq_len(size)) && !has_ties(column, place)) {
    return(as.integer(column))
  }
  place %||% codes_by_order(column, name, size)
}

codes_by_order <- function(column, name, size) {
  codes <- if (is.factor(column)) as.integer(column) else number_values(column)
  found <- max(codes, nlevels(column))
  if (found != size || is.character(column)) {
    abort_input("classes", c(
      "In {.arg tab}, {.field {name}} has {found} distinct value{?s} that cannot be matched to its
       {size} classes.",
      i = "Code it from 1 to {size}, or by the names of the classes."
    ))
  }
  codes
}

# Whether the values that stand for the classes of a balanced table are not their own numbers.
has_ties <- function(column, place) {
  !is.null(place) && length(unique(column)) < length(unique(place))
}

tab_margins <- function(counts) {
  if (sum(counts$n) == 0) {
    abort_input("data", "Every count in {.arg tab} is zero.")
  }
  lapply(counts[c("Y1", "Y2")], function(codes) proportions(sum_by(counts$n, codes, counts$J)))
}

# `counts` as the data of `Y1 + Y2 ~ X`. The classes keep their positions, whatever their names.
tab_records <- function(counts, origins = NULL, classes = NULL) {
  usable <- function(labels, size) {
    blank <- length(labels) != size || !all(grepl("[^[:space:]]", labels))
    if (blank) as.character(seq_len(size)) else make.unique(as.character(labels))
  }
  origins <- usable(origins, counts$K)
  classes <- usable(classes, counts$J)
  if (setequal(origins, classes) && !identical(origins, classes)) {
    origins <- paste(origins, "(X)")
  }
  list2DF(c(
    Map(as_ordered, counts[c("X", "Y1", "Y2")], list(origins, classes, classes)), counts["n"],
    if (counts$simulated) list(.simulation = rep(TRUE, length(counts$n)))
  ))
}

# What `maximise_likelihood()` needs of one outcome in `records`.
tab_outcome <- function(records, error, dominant, threads, joint = NULL, method = "ml",
                        formula = Y1 + Y2 ~ X) {
  sampling <- list(counts = rlang::quo("n"))
  read_outcome(formula, as_verbatim(records), sampling, error, joint, dominant, method, threads)
}
