# Small operations on vectors that every part of the package uses.

# The sum of `values` at each `index` from 1 to `size`, leaving out `NA` indices. `rowsum()` would
# take seconds to hash millions of them.
sum_by <- function(values, index, size) {
  args <- list(values = as.double(values), index = as.integer(index), size = size)
  core_value(.Call(wrap__core_sum_by, args))
}

# The rank of each of `values` among the distinct ones.
number_values <- function(values) {
  counts <- count_small_codes(values)
  if (!is.null(counts)) {
    return(cumsum(counts > 0)[values])
  }
  if (is.character(values)) {
    values <- enc2utf8(values)
  }
  match(values, sort(unique(values), method = "radix"))
}

# Numbers the runs of `rows` that are the same in all of `columns`.
number_runs <- function(columns, rows) {
  changed <- logical(rows - 1)
  for (column in columns) {
    changed <- changed | column[-1] != column[-rows]
  }
  cumsum(c(TRUE, changed))
}

# Numbers the distinct combinations of `columns` of positive codes, in order.
number_rows <- function(columns, rows) {
  Reduce(
    function(number, more) number_values((number - 1) * max(more) + more), columns, rep(1L, rows)
  )
}

# The position at which each of the `numbers` from 1 up first occurs.
first_of <- function(numbers) {
  match(seq_len(max(numbers, 0)), numbers)
}

# Joins lists that have the same fields, field by field.
bind_fields <- function(lists) {
  do.call(Map, c(list(c), unname(lists)))
}

# The elements of lists within lists, as one list.
leaves <- function(tree) {
  if (is.list(tree)) do.call(c, lapply(unname(tree), leaves)) else if (!is.null(tree)) list(tree)
}

# The shares in each column, from their logits against a last one.
softmax <- function(logits) {
  logits <- rbind(logits, 0, deparse.level = 0)
  if (isTRUE(max(logits) > 700)) {
    logits <- logits - rep(do.call(pmax, asplit(logits, 1)), each = nrow(logits))
  }
  odds <- exp(logits)
  odds / rep(colSums(odds), each = nrow(odds))
}

as_factor <- function(index, labels) {
  structure(as.integer(index), levels = labels, class = "factor")
}

# The matrix of positions in a parameter vector that a `block` of one of Rust's layouts describes.
block_index <- function(block) {
  steps <- function(count, step) as.integer(step) * (seq_len(count) - 1L)
  rows <- as.integer(block$start) + 1L + steps(block$rows, block$row_step)
  columns <- rep(steps(block$columns, block$column_step), each = block$rows)
  `dim<-`(rows + columns, c(block$rows, block$columns))
}

as_ordered <- function(index, labels) {
  `class<-`(as_factor(index, labels), c("ordered", "factor"))
}

# How often each whole number from 1 up occurs in `values`, if they are integers with no others and
# none over 1,000. Otherwise `NULL`. For long columns of codes, this is far quicker than hashing.
count_small_codes <- function(values) {
  long <- rlang::is_bare_integer(values) && length(values) >= 1000
  if (!long || !all(values[1:20] %in% c(NA, 1:1000))) {
    return(NULL)
  }
  counts <- tabulate(values, 1000)
  others <- length(values) - sum(counts)
  if (others == 0 || others == sum(is.na(values))) counts[seq_len(max(which(counts > 0), 1))]
}

# For an array by origin, destination and group: a matrix of the sums over destinations.
origin_totals <- function(joint) {
  if (length(joint) == prod(dim(joint)[1:2])) {
    cbind(rowSums(joint))
  } else {
    colSums(aperm(joint, c(2, 1, 3)))
  }
}

# In each row, the first of `columns` that is not `NA`.
first_known <- function(columns) {
  fill <- function(known, more) if (anyNA(known)) ifelse(is.na(known), more, known) else known
  Reduce(fill, columns)
}
