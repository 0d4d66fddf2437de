#' Transition probabilities
#'
#' The probability of each destination class, given the origin: as a plain matrix, or as a data
#' frame with standard errors and intervals.
#'
#' Conditioning cells are pooled by their size first. An origin that never occurs has `NA`.
#'
#' The intervals are Wilson's, which hold up for rare moves, at the effective number of records
#' behind each origin. A fit with draws gets percentile intervals from them. A fitted probability of
#' exactly 0 or 1 is on the boundary and has no standard error, so its interval takes the least
#' effective number among the origin's other probabilities. A very large table gets estimates alone,
#' with a message.
#'
#' @section Assumptions:
#' A measure corrects nothing itself. It is of the table in `x`, and so rests on whatever the
#' function that made `x` assumes. [truemobility-intervals] explains how its interval is made.
#'
#' @param x A [mobility_table()], or a fit such as [fit_misclassification()] returns.
#' @param by_group Whether to give a result for each group, which is each combination of the columns
#'   after `|`. A group that cannot have one gets `NA`, with a warning. That is so if it has a zero
#'   cell where the measure needs none, or too few records: under 10 for an observed table, and
#'   under 10 to 25 for a fit, by the size of its table. Observed transition probabilities are given
#'   at any size. For [fit_bounds()], the groups are the combinations of its covariates.
#' @param level The confidence level.
#' @return `transition_matrix()`: a matrix with origins in rows, each summing to 1; with `by_group`,
#'   a list of them. `transitions()`: a data frame of `origin`, `destination` and the estimate
#'   columns: `estimate`, `std.error`, `conf.low` and `conf.high`.
#'
#'   For [bounds][fit_bounds], the matrix is a list of `lower` and `upper`, and those two take the
#'   place of the first two estimate columns.
#' @examples
#' britain <- mobility_table(occupationalStatus)
#' round(transition_matrix(britain), 2)
#' head(transitions(britain))
#' @export
transition_matrix <- function(x, by_group = FALSE) {
  transition_table(as_joint(x), by_group)
}

transition_table <- function(x, by_group) {
  UseMethod("transition_table")
}

#' @export
transition_table.truemobility <- function(x, by_group) {
  each <- lapply(group_sets(x, by_group), function(groups) row_shares(pooled_table(x, groups)))
  small <- is_small_group(x, by_group, least_transition_records(x))
  each[small] <- lapply(each[small], `*`, NA)
  if (by_group) each else each[[1]]
}

#' @rdname transition_matrix
#' @export
transitions <- function(x, level = 0.95, by_group = FALSE) {
  x <- as_joint(x)
  columns <- measure_columns(x, list(transitions_measure(x)), level, by_group)
  labels <- lapply(x$classes, function(set) as_factor(seq_along(set$labels), set$labels))
  pairs <- list(
    origin = rep(labels$origin, each = length(labels$destination)),
    destination = rep(labels$destination, length(labels$origin))
  )
  check_groups(
    estimate_frame(x, pairs, columns, by_group), x, by_group, least_transition_records(x)
  )
}

transition_statistics <- function(x, by_group) {
  measure_statistics(x, transitions_measure(x), by_group)
}

transitions_measure <- function(x) {
  UseMethod("transitions_measure")
}

# A fitted probability of 0 or 1 is on the boundary.
#' @export
transitions_measure.truemobility <- function(x) { # nolint
  measure <- row_shares_measure()
  on_boundary <- function(joint) measure$value(joint) %in% 0:1
  c(measure, list(proportion = "fitted", on_boundary = on_boundary))
}

#' @export
transitions_measure.truemobility_table <- function(x) { # nolint
  c(row_shares_measure(), list(proportion = "observed"))
}

# Destinations run within origins.
row_shares_measure <- function() {
  value <- function(joint) as.vector(t(row_shares(joint)))
  gradients <- function(joint) {
    classes <- ncol(joint)
    term <- rep(seq_along(joint), each = classes)
    origin <- (term - 1L) %/% classes + 1L
    other <- rep_len(seq_len(classes), length(term))
    own <- other == (term - 1L) %% classes + 1L
    slopes <- (own - value(joint)[term]) / rowSums(joint)[origin]
    triplets(term, origin + (other - 1L) * nrow(joint), slopes, length(joint))
  }
  list(
    value = value, gradients = gradients, limits = c(0, 1),
    monotone = function(p) as.vector(t(p)), entrywise = TRUE,
    origins = function(joint) rep(seq_len(nrow(joint)), each = ncol(joint))
  )
}

transition_names <- function(x) {
  labels <- lapply(x$classes, `[[`, "labels")
  paste0("transition[", rep(labels$origin, each = ncol(x$joint)), " -> ", labels$destination, "]")
}
