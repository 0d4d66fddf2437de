# Applies a measure to any table or fit.
#
# A *measure* is a function of one joint matrix, which need not sum to one. It is a list of
# `value(joint)`, `gradients(joint)` as `triplets()` over the matrix, `limits`, and optionally
# `held(joint)`. Cells are pooled by their size before the measure is taken.

measure_statistics <- function(x, measure, by_group = FALSE) {
  slots <- joint_slots(x)
  size <- prod(dim(x$joint)[1:2])
  of_cells <- function(cells) {
    own <- if (length(slots) == size) slots else slots[, , cells]
    pooled <- function(parameters) {
      rowSums(array(parameters[own], c(dim(x$joint)[1:2], length(cells))), dims = 2)
    }
    gradients <- function(parameters) {
      part <- measure$gradients(pooled(parameters))
      in_each_cell <- matrix(own, size)[part$slot, ]
      triplets(part$term, in_each_cell, part$value, part$terms)
    }
    list(
      value = function(parameters) measure$value(pooled(parameters)),
      gradients = gradients, limits = measure$limits,
      held = if (!is.null(measure$held)) measure$held(pooled(parameters(x)))
    )
  }
  stack_statistics(lapply(cell_groups(x, by_group), of_cells))
}

# The data frame that a measure with these `terms` returns.
measure_frame <- function(x, measure, terms, level, by_group) {
  columns <- estimate_columns(x, measure_statistics(x, measure, by_group), level)
  estimate_frame(x, list(term = terms), columns, by_group)
}

# A one-number measure from its `value(shares)` and `gradient(shares)` on a table that sums to one.
scalar_measure <- function(value, gradient, limits = c(-Inf, Inf)) {
  gradients <- function(joint) {
    total <- sum(joint)
    slopes <- gradient(joint / total)
    triplets(1, seq_along(joint), (slopes - sum(slopes * joint) / total) / total, 1)
  }
  list(value = function(joint) value(joint / sum(joint)), gradients = gradients, limits = limits)
}

# The share of children in their parent's class, or `NULL` if the classes are not the same.
immobility_measure <- function(classes) {
  labels <- lapply(classes, `[[`, "labels")
  if (identical(labels$origin, labels$destination)) {
    scalar_measure(function(shares) sum(diag(shares)), function(shares) diag(nrow(shares)), c(0, 1))
  }
}

# Those of the rank slope and the immobile share that the classes allow.
headline_set <- function(x) {
  ordered <- x$classes$origin$ordered && x$classes$destination$ordered
  measures <- list(
    rank_slope = if (ordered) rank_measure(), immobility = immobility_measure(x$classes)
  )
  Filter(Negate(is.null), measures)
}
