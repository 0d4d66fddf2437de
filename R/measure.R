# Applies a measure to any table or fit.
#
# A *measure* is a function of one joint matrix, which need not sum to one. Groups are pooled by
# their size before it is taken. It is a list of `value(joint)`, `gradients(joint)` as `triplets()`
# over the matrix, `limits`, and optionally:
# * `on_boundary(joint)`: which of its values are on a boundary;
# * `origins(joint)`: the origin that each value is conditional on, which may be `each_origin`;
# * `proportion`: "observed" or "fitted", if its values are shares of records;
# * `linear`: "always" or "given margins", if it is linear in the shares;
# * `monotone(p)`: its value from a transition matrix, if it moves one way with every entry;
# * `entrywise`: whether each value then depends on one entry alone.

measure_statistics <- function(x, measure, by_group = FALSE) {
  UseMethod("measure_statistics")
}

#' @export
measure_statistics.truemobility <- function(x, measure, by_group = FALSE) {
  index <- joint_index(x)
  stack_statistics(
    lapply(group_sets(x, by_group), statistics_in, x = x, measure = measure, index = index)
  )
}

# `measure` of the table that pools these `groups`.
statistics_in <- function(x, measure, groups, index = joint_index(x)) {
  size <- prod(dim(x$joint)[1:2])
  own <- if (length(index) == size) index else index[, , groups]
  pooled <- function(parameters) {
    rowSums(array(parameters[own], c(dim(x$joint)[1:2], length(groups))), dims = 2)
  }
  gradients <- function(parameters) {
    part <- measure$gradients(pooled(parameters))
    in_each_group <- matrix(own, size)[part$index, ]
    triplets(part$term, in_each_group, part$value, part$terms)
  }
  group <- pooled_group(groups)
  list(
    value = function(parameters) measure$value(pooled(parameters)),
    gradients = gradients, limits = measure$limits,
    domains = function(parameters) cbind(measure_origins(measure, pooled(parameters)), group),
    on_boundary = if (!is.null(measure$on_boundary)) measure$on_boundary(pooled(parameters(x))),
    proportion = measure$proportion
  )
}

# The origin of each of a measure's values, or 0 for one that is not conditional on the origin.
measure_origins <- function(measure, joint) {
  if (is.null(measure$origins)) integer(length(measure$value(joint))) else measure$origins(joint)
}

# The data frame that `measures`, with these `terms` between them, return. `check(rows)` sees it
# before any small group is blanked.
measure_frame <- function(x, measures, terms, level, by_group, check = identity) {
  columns <- measure_columns(x, measures, level, by_group)
  rows <- estimate_frame(x, list(term = terms), columns, by_group)
  check(rows)
  check_groups(rows, x, by_group)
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
  on_boundary <- function(joint) {
    unlist(lapply(measures, function(one) {
      if (is.null(one$on_boundary)) logical(length(one$value(joint))) else one$on_boundary(joint)
    }))
  }
  limits <- as.vector(t(stacked$limits(joint_matrix(x$joint))))
  origins <- function(joint) unlist(lapply(measures, measure_origins, joint), use.names = FALSE)
  own <- list(limits = limits, on_boundary = on_boundary, origins = origins)
  c(stacked[c("value", "gradients")], own)
}

is_undefined <- function(result) {
  all(is.na(result[[first_estimate_column(result)]]))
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
  of_joint <- function(joint) {
    if (isTRUE(all(rowSums(joint) > 0))) value(row_shares(joint)) else NA_real_
  }
  list(
    value = of_joint, gradients = gradients, limits = limits, origins = function(joint) each_origin
  )
}

# Values that each depend on one diagonal entry of the transition matrix. `gradient(p)` gives the
# `classes` of those entries, and the `slopes` by them.
entry_measure <- function(value, gradient, limits) {
  gradients <- function(joint) {
    p <- row_shares(joint)
    own <- gradient(p)
    rows <- p[own$classes, , drop = FALSE]
    change <- ((col(rows) == own$classes) - diag(p)[own$classes]) / rowSums(joint)[own$classes]
    indices <- own$classes + nrow(p) * (col(rows) - 1)
    triplets(row(rows), indices, own$slopes * change, nrow(rows))
  }
  list(
    value = function(joint) unname(value(row_shares(joint))), gradients = gradients,
    limits = limits, monotone = value, entrywise = TRUE,
    origins = function(joint) gradient(row_shares(joint))$classes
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

row_shares <- function(joint) {
  totals <- rowSums(joint)
  joint / replace(totals, totals == 0, NA)
}

# `measure` of the table without the classes that a generation lacks, for one that needs them all.
on_own_classes <- function(measure, classes) {
  if (is.null(c(classes$origin$lacking, classes$destination$lacking))) {
    return(measure)
  }
  entries <- own_entries(classes)
  own <- function(joint) array(joint[c(entries)], dim(entries))
  gradients <- function(joint) {
    part <- measure$gradients(own(joint))
    triplets(part$term, entries[part$index], part$value, part$terms)
  }
  value <- function(joint) measure$value(own(joint))
  list(value = value, gradients = gradients, limits = measure$limits, origins = measure$origins)
}

# The table of these `groups`, with only the classes that each generation has.
own_table <- function(x, groups = NULL) {
  entries <- own_entries(x$classes)
  replace(entries, TRUE, pooled_table(x, groups)[c(entries)])
}
