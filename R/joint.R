# What every table and fit is: a joint table of origin and destination, with its uncertainty.
#
# Shared code reads only the fields below. Whatever else an estimator stores is its own.
# * `joint`: the array of shares by origin, destination and group;
# * `uncertainty`, which is about `parameters(x)`. `joint_index(x)` finds the table in that vector;
# * `classes`, `n`, `dropped`, `simulated` and `from_database`, from the input stage, and `cells`,
#   which is the data frame of the groups under its released name;
# * optionally `parameters`, the `notes` and `checks` to print, `converged`, the `observed` table
#   that it corrects, the sampling `design`, the `mixing` of any chains, and the coefficients'
#   `variances` if they were costly to find.

generation_names <- c("parent", "child")

# `sample` is from `count_patterns()`, and `...` are lists of further fields.
new_joint <- function(joint, sample, uncertainty, ..., class) {
  classes <- sample$classes
  dimnames(joint) <- stats::setNames(
    list(classes$origin$labels, classes$destination$labels, group_names(sample$groups)),
    c(classes$origin$name, classes$destination$name, "cell")
  )
  kept <- c(list(classes = classes, cells = sample$groups), sample[c("n", "dropped", "simulated")])
  kept$from_database <- sample$from_database
  structure(
    c(list(format_version = format_version, joint = joint, uncertainty = uncertainty), kept, ...),
    class = c(class, "truemobility")
  )
}

# Shares say nothing of the sample's size, and so nothing of its sampling error.
unless_shares <- function(uncertainty, sample) {
  if (is.na(sample$n)) no_uncertainty() else uncertainty
}

# The table or fit that `x` is or carries, in today's format. Every function that takes one from the
# user begins here.
as_joint <- function(x, class = "truemobility", wanted = "a mobility table or a fit") {
  x <- carried_joint(x)
  if (!inherits(x, class)) {
    abort_argument("x", wanted, x)
  }
  upgrade_format(x)
}

# The same for the `fits` that came through `...`.
as_joints <- function(fits, class, wanted) {
  lapply(fits, function(fit) {
    if (inherits(fit, class)) upgrade_format(fit) else abort_argument("...", wanted, fit)
  })
}

carried_joint <- function(x) {
  UseMethod("carried_joint")
}

#' @export
carried_joint.default <- function(x) {
  x
}

# An array like `x$joint`, of the position of each entry in `parameters(x)`. Those entries may be
# any multiple of the shares. It is an error if the fit is not one table.
joint_index <- function(x) {
  UseMethod("joint_index")
}

#' @export
joint_index.truemobility <- function(x) {
  array(seq_along(x$joint), dim(x$joint))
}

check_one_table <- function(x) {
  invisible(joint_index(x))
}

# The matrix that the measures of `x` see, for these `groups` or all of them.
pooled_table <- function(x, groups = NULL) {
  UseMethod("pooled_table")
}

#' @export
pooled_table.truemobility <- function(x, groups = NULL) {
  joint_matrix(x$joint, groups)
}

# `x` with its measures taken at these `margins`. The estimator's own class stays first.
with_margins <- function(x, margins) {
  class(x) <- c(class(x)[1], "truemobility_standardised", "truemobility")
  replace(x, "margins", list(margins))
}

unstandardised <- function(x) {
  drop_class(x, "truemobility_standardised")
}

# The joint table of some groups, or of all together, as a matrix.
joint_matrix <- function(joint, group = NULL) {
  if (!is.null(group)) {
    joint <- joint[, , group, drop = FALSE]
  }
  rowSums(joint, dims = 2)
}

# The groups that each result pools: each alone, or all of them.
group_sets <- function(x, by_group) {
  check_flag(by_group)
  groups <- seq_len(nrow(x$cells))
  if (by_group) stats::setNames(as.list(groups), dimnames(x$joint)[[3]]) else list(groups)
}

# A data frame of `labels` and `columns`. With `by_group` the labels repeat for each group, and the
# conditioning columns stand before the estimates.
estimate_frame <- function(x, labels, columns, by_group = FALSE) {
  if (!by_group) {
    return(list2DF(c(labels, columns)))
  }
  rows <- length(labels[[1]])
  frame_around(lapply(labels, rep, nrow(x$cells)), lapply(x$cells, rep, each = rows), columns)
}

note_empty_classes <- function(joint, classes) {
  absent <- function(empty, set, consequence) {
    if (any(empty)) {
      labels <- enumerate(quoted(set$labels[empty]))
      note("empty", "No record has ", set$name, " ", labels, consequence, warn = FALSE)
    }
  }
  origins <- origin_totals(joint) == 0
  nowhere <- rowSums(!origins) == 0
  c(
    absent(nowhere, classes$origin, ", so the transition matrix has NA there."),
    absent(rowSums(colSums(joint)) == 0, classes$destination, ". The class keeps its place."),
    absent(!nowhere & rowSums(origins) > 0, classes$origin, " in some cells, which have NA there.")
  )
}

note_lost_origins <- function(x, index = joint_index(x)) {
  origins <- function(parameters) as.vector(origin_totals(array(parameters[index], dim(index))))
  draws <- statistic_draws(x, list(value = origins))
  if (!is.null(draws)) {
    note_lost(rowSums(draws[, origins(parameters(x)) > 0, drop = FALSE] == 0) > 0)
  }
}
