#' Standardise a table to other margins
#'
#' Scales the rows and columns until they have given sizes, which leaves every odds ratio as it is.
#' Measures of the result show the mobility that this association would give under another class
#' structure, as in the work of Long and Ferrie. They keep the uncertainty of `x`, and take the new
#' margins as known.
#'
#' @inheritSection transition_matrix Assumptions
#' @param x A [mobility_table()] or a fit, other than bounds.
#' @param to Another table or fit, whose margins to use.
#' @param origin_sizes,destination_sizes Or the size of each class, named by label. By default they
#'   are equal.
#' @return `x`, marked so that its measures, plots and printing use the standardised table. With
#'   `by_group`, each cell is standardised apart.
#' @examples
#' norway <- mobility_table(son ~ father, norway_occupations, counts = n)
#' standardise_table(norway)
#' @export
standardise_table <- function(x, to = NULL, origin_sizes = NULL, destination_sizes = NULL) {
  x <- as_joint(x)
  check_one_table(x)
  target <- if (!is.null(to)) own_table(as_joint(to))
  given <- list(origin = origin_sizes, destination = destination_sizes)
  margins <- Map(function(sizes, side, name) {
    classes <- x$classes[[side]]
    own <- classes$labels[has_own_class(classes)]
    sizes <- sizes %||% if (!is.null(target)) apply(target, side, sum)
    sizes <- sizes %||% stats::setNames(rep(1, length(own)), own)
    if (!is.numeric(sizes) || !all(is.finite(sizes), sizes > 0)) {
      abort_argument(name, "a positive size for each class", sizes)
    }
    proportions(has_own_class(classes) * match_to_own_classes(sizes, classes, name))
  }, given, 1:2, paste0(names(given), "_sizes"))
  x <- with_margins(x, margins)
  if (anyNA(pooled_table(x))) {
    abort_input("data", "No table with these margins has zero cells at
                         {enumerate(zero_cells(joint_matrix(x$joint)))}.")
  }
  x$variances <- NULL
  if (!is.null(x$observed)) {
    x$observed <- with_margins(x$observed, margins)
  }
  x
}

#' @export
pooled_table.truemobility_standardised <- function(x, groups = NULL) { # nolint
  raked_table(NextMethod(), x$margins)
}

#' @export
measure_statistics.truemobility_standardised <- function(x, measure, by_group = FALSE) { # nolint
  measure_statistics(unstandardised(x), standardised_measure(measure, x$margins), by_group)
}

#' @export
group_score_slope.truemobility_standardised <- function(x, scores, level, by_group) { # nolint
  abort_input("unsupported", "A standardised table takes one score for each class.")
}

# An entry that a correction has left below zero counts as zero.
raked_table <- function(joint, margins) {
  pmax(joint, 0) * standard_factors(joint, margins)
}

standard_factors <- function(joint, margins) {
  table <- cbind(pmax(as.vector(joint), 0))
  drop(rake_factors(table, cbind(margins$origin), cbind(margins$destination), 1))
}

# What each entry of `tables` is multiplied by to get these margins. All have a column for each
# table.
rake_factors <- function(tables, rows, columns, threads) {
  args <- list(
    tables = tables, rows = rows, columns = columns, origins = nrow(rows),
    destinations = nrow(columns)
  )
  factors <- matrix(call_core(shared_routines$rake, args, threads), ncol = ncol(tables))
  factors[rep(seq_len(nrow(rows)), nrow(columns)), , drop = FALSE] *
    factors[nrow(rows) + rep(seq_len(nrow(columns)), each = nrow(rows)), , drop = FALSE]
}

# `measure` of the standardised table. Raking undoes any change that rows and columns can explain,
# so a gradient keeps only its residual from a weighted fit of those.
standardised_measure <- function(measure, margins) {
  raked <- function(joint) raked_table(joint, margins)
  gradients <- function(joint) {
    table <- raked(joint)
    part <- measure$gradients(table)
    check_measure_size(length(joint) * max(part$terms, sum(dim(joint))))
    slopes <- dense_gradients(part, length(joint))
    if (!anyNA(table)) {
      design <- margin_design(joint)
      root <- sqrt(as.vector(table))
      effects <- qr.coef(qr(root * design), root * replace(slopes, !is.finite(slopes), 0))
      slopes <- slopes - design %*% replace(effects, is.na(effects), 0)
    }
    triplets(col(slopes), row(slopes), standard_factors(joint, margins) * slopes, part$terms)
  }
  list(
    value = function(joint) measure$value(raked(joint)), gradients = gradients,
    limits = measure$limits, proportion = measure$proportion, origins = measure$origins,
    on_boundary = if (!is.null(measure$on_boundary)) {
      function(joint) measure$on_boundary(raked(joint))
    }
  )
}
