# Applies a measure to any table or fit.
#
# A *measure* is a function of one joint matrix, which need not sum to one. Cells are pooled by
# their size before it is taken. It is a list of `value(joint)`, `gradients(joint)` as `triplets()`
# over the matrix, `limits`, and optionally:
# * `held(joint)`: which of its values are on a boundary;
# * `linear`: "always" or "given margins", if it is linear in the shares;
# * `monotone(p)`: its value from a transition matrix, if it moves one way with every entry;
# * `entrywise`: whether each value then depends on one entry alone.

measure_statistics <- function(x, measure, by_group = FALSE) {
  slots <- joint_slots(x)
  if (!is.null(x$standard)) {
    measure <- standardised_measure(measure, x$standard)
  }
  stack_statistics(
    lapply(cell_groups(x, by_group), statistics_in, x = x, measure = measure, slots = slots)
  )
}

statistics_in <- function(x, measure, cells, slots = joint_slots(x)) {
  size <- prod(dim(x$joint)[1:2])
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

# The data frame that `measures`, with these `terms` between them, return.
measure_frame <- function(x, measures, terms, level, by_group) {
  estimate_frame(x, list(term = terms), measure_columns(x, measures, level, by_group), by_group)
}

measure_columns <- function(x, measures, level, by_group) {
  UseMethod("measure_columns")
}

#' @export
measure_columns.truemobility <- function(x, measures, level, by_group) {
  estimate_columns(x, measure_statistics(x, stack_measures(measures, x), by_group), level)
}

stack_measures <- function(measures, x) {
  if (length(measures) == 1) {
    return(measures[[1]])
  }
  stacked <- stack_statistics(measures)
  held <- function(joint) {
    unlist(lapply(measures, function(one) {
      if (is.null(one$held)) logical(length(one$value(joint))) else one$held(joint)
    }))
  }
  limits <- as.vector(t(stacked$limits(joint_matrix(x$joint))))
  c(stacked[c("value", "gradients")], list(limits = limits, held = held))
}

is_undefined <- function(result) {
  all(is.na(result[["estimate"]] %||% result[["lower"]]))
}

check_measure <- function(measure) {
  if (!is.function(measure)) {
    abort_argument("measure", "a function such as rank_slope", measure)
  }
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

# The mean of a matrix of `weights` over the records.
mean_measure <- function(weights) {
  measure <- scalar_measure(function(shares) sum(weights * shares), function(shares) weights)
  c(replace(measure, "limits", list(range(weights))), list(linear = "always"))
}

# A one-number measure from its `value(p)` and `gradient(p)` on the transition matrix. It is `NA`
# if an origin never occurs.
transition_measure <- function(value, gradient, limits) {
  gradients <- function(joint) {
    p <- row_shares(joint)
    slopes <- if (anyNA(p)) p else gradient(p)
    triplets(1, seq_along(joint), (slopes - rowSums(slopes * p)) / rowSums(joint), 1)
  }
  of_joint <- function(joint) if (all(rowSums(joint) > 0)) value(row_shares(joint)) else NA_real_
  list(value = of_joint, gradients = gradients, limits = limits)
}

# Values that each depend on one diagonal entry of the transition matrix. `gradient(p)` gives the
# `classes` of those entries, and the `slopes` by them.
entry_measure <- function(value, gradient, limits) {
  gradients <- function(joint) {
    p <- row_shares(joint)
    own <- gradient(p)
    rows <- p[own$classes, , drop = FALSE]
    change <- ((col(rows) == own$classes) - diag(p)[own$classes]) / rowSums(joint)[own$classes]
    slots <- own$classes + nrow(p) * (col(rows) - 1)
    triplets(row(rows), slots, own$slopes * change, nrow(rows))
  }
  list(
    value = function(joint) unname(value(row_shares(joint))), gradients = gradients,
    limits = limits, monotone = value, entrywise = TRUE
  )
}

# The share of children in their parent's class, or `NULL` if the classes are not the same.
immobility_measure <- function(classes) {
  labels <- lapply(classes, `[[`, "labels")
  if (identical(labels$origin, labels$destination)) {
    mean_measure(diag(length(labels$origin)))
  }
}

headline_labels <- c(rank_slope = "Rank slope", immobility = "Same class as parent")

# Those of the rank slope and the immobile share that the classes allow.
headline_set <- function(x) {
  ordered <- is_ordered(x$classes)
  measures <- list(
    rank_slope = if (ordered) rank_measure(), immobility = immobility_measure(x$classes)
  )
  Filter(Negate(is.null), measures)
}
