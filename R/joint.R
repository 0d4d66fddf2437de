# What every table and fit is: a joint table of origin and destination, with its uncertainty.
#
# The uncertainty concerns the vector `parameters(x)`, in which `joint_slots(x)` finds the table.
# Its `kind` is "none", "bounds", "draws" (a matrix, with the parameters in rows), or "delta", for
# which `delta_covariance()` gives the covariance of any statistics from their gradients. Draws from
# a survey's replicate weights have `factors`, and are no distribution. It may also have
# `max_terms`, the most statistics that can be afforded at once, and `sets`, which replaces the
# intervals by those of `set_limits()`.
#
# Two fields change what the measures give: `standard`, the margins from `standardise_table()`, and
# `reference`, a group that `compare_mobility()` has them subtract.

format_version <- 1L
# The most numbers that a fit may hold.
max_stored <- 2e8
generation_names <- c("parent", "child")

new_joint <- function(joint, sample, uncertainty, ..., class) {
  dimnames(joint) <- stats::setNames(
    list(sample$classes$origin$labels, sample$classes$destination$labels, cell_names(sample$cells)),
    c(sample$classes$origin$name, sample$classes$destination$name, "cell")
  )
  if (is.na(sample$n)) {
    uncertainty <- list(kind = "none")
  }
  kept <- sample[c("classes", "cells", "n", "dropped", "simulated")]
  kept$from_database <- sample$from_database
  structure(
    c(list(format_version = format_version, joint = joint, uncertainty = uncertainty), kept, ...),
    class = c(class, "truemobility")
  )
}

parameters <- function(x) {
  x$parameters %||% as.vector(x$joint)
}

joint_slots <- function(x) {
  UseMethod("joint_slots")
}

# `gradients` are `triplets()` over the parameters. Gives variances, or with `full` the matrix.
delta_covariance <- function(x, gradients, full, threads) {
  UseMethod("delta_covariance")
}

# A matrix of the least and greatest value of each of `statistics` in a confidence set.
set_limits <- function(x, statistics, level) {
  UseMethod("set_limits")
}

# The table or fit that `x` is, or that it carries.
as_joint <- function(x, ...) {
  x <- carried_joint(x)
  check_joint(x, ...)
  x
}

carried_joint <- function(x) {
  UseMethod("carried_joint")
}

#' @export
carried_joint.default <- function(x) {
  x
}

check_joint <- function(x, class = "truemobility", wanted = "a mobility table or a fit") {
  if (!inherits(x, class)) {
    abort_argument("x", wanted, x)
  }
  if (!isTRUE(x$format_version <= format_version)) {
    abort_input("format", c(
      "This object has format version {describe_value(x$format_version)}, and this release of
       truemobility reads up to {format_version}.",
      i = "Update the package."
    ))
  }
}

# A fit is not `finite` if separation has left it without a table.
check_finite <- function(fit) {
  if (isFALSE(fit$finite)) {
    abort_input("unsupported", c(
      "The odds ratios have no finite estimate, because of separation in
       {enumerate(coefficient_names(fit)[fit$unbounded])}.",
      i = "Drop or coarsen the control that separates the classes."
    ))
  }
}

# "region = North, urban = TRUE" for each cell.
cell_names <- function(cells) {
  if (ncol(cells) == 0) {
    return("all")
  }
  label <- function(column) if (is.factor(column)) as.character(column) else format_codes(column)
  do.call(
    paste,
    c(unname(Map(paste, names(cells), "=", lapply(cells, label), recycle0 = TRUE)), sep = ", ")
  )
}

# The joint table of one cell, or of all together, as a matrix.
joint_matrix <- function(joint, cell = NULL) {
  if (!is.null(cell)) {
    joint <- joint[, , cell, drop = FALSE]
  }
  rowSums(joint, dims = 2)
}

# The cells that make each group: each alone, or one group of them all.
cell_groups <- function(x, by_group) {
  check_flag(by_group)
  cells <- seq_len(nrow(x$cells))
  if (by_group) stats::setNames(as.list(cells), dimnames(x$joint)[[3]]) else list(cells)
}

note_empty_classes <- function(joint, classes) {
  absent <- function(empty, set, consequence) {
    if (any(empty)) {
      labels <- enumerate(quoted(set$labels[empty]))
      note("empty", "No record has ", set$name, " ", labels, consequence, warn = FALSE)
    }
  }
  size <- dim(joint)
  origins <- if (size[3] == 1) cbind(rowSums(joint)) else colSums(aperm(joint, c(2, 1, 3)))
  origins <- origins == 0
  nowhere <- rowSums(!origins) == 0
  c(
    absent(nowhere, classes$origin, ", so the transition matrix has NA there."),
    absent(rowSums(colSums(joint)) == 0, classes$destination, ". The class keeps its place."),
    absent(!nowhere & rowSums(origins) > 0, classes$origin, " in some cells, which have NA there.")
  )
}
