#' The steady state, and measures of your own
#'
#' `steady_state()` gives the class shares that the transition matrix would lead to if it held for
#' many generations. `custom_measure()` applies your function to the joint table. Both carry the
#' uncertainty of `x`.
#'
#' @inheritSection transition_matrix Assumptions
#' @inheritParams transition_matrix
#' @param fn A smooth function of the joint table: a labelled matrix with origins in rows, which
#'   sums to 1. It returns one number, or a vector whose names become the terms.
#' @return A data frame of `term` and the [estimate columns][transitions].
#' @examples
#' britain <- mobility_table(occupationalStatus)
#' steady_state(britain)
#' # Class 1 is the highest here, so upward moves lie below the diagonal.
#' custom_measure(britain, function(joint) c(upward = sum(joint[lower.tri(joint)])))
#' @export
steady_state <- function(x, level = 0.95, by_group = FALSE) {
  x <- as_joint(x)
  check_square(x$classes, "The steady state")
  size <- nrow(x$joint)
  # The shares are the column sums of this inverse, and a change in P acts on them through it.
  inverse <- function(joint) {
    tryCatch(solve(diag(size) - row_shares(joint) + 1), error = function(cause) NA * diag(size))
  }
  gradients <- function(joint) {
    through <- inverse(joint)
    by_row <- (row_shares(joint) %*% through)[row(joint), , drop = FALSE]
    slopes <- (colSums(through) / rowSums(joint))[row(joint)] * (through[col(joint), ] - by_row)
    triplets(col(slopes), row(slopes), slopes, size)
  }
  check_measure_size(size^3)
  measure <- list(
    value = function(joint) unname(colSums(inverse(joint))), gradients = gradients, limits = c(0, 1)
  )
  terms <- paste0("steady_state[", x$classes$origin$labels, "]")
  measure_frame(x, list(measure), terms, level, by_group, check_steady_state)
}

check_steady_state <- function(result) {
  if (is_undefined(result)) {
    abort_input("unsupported", "There is no single steady state: some origin never occurs, or the
                                classes fall into groups that never mix.")
  }
}

#' @rdname steady_state
#' @export
custom_measure <- function(x, fn, level = 0.95, by_group = FALSE) {
  x <- as_joint(x)
  if (!is.function(rlang::maybe_missing(fn, NULL))) {
    abort_argument("fn", "a function of the joint table", rlang::maybe_missing(fn, NULL))
  }
  first <- fn(pooled_table(x))
  value <- function(joint) {
    result <- fn(array(joint / sum(joint), dim(joint), dimnames(x$joint)[1:2]))
    if (!is.numeric(result) || length(result) != max(length(first), 1)) {
      abort_input("argument", "{.arg fn} must always return the same count of numbers, not
                               {describe_value(result)}.")
    }
    as.double(result)
  }
  value(pooled_table(x))
  measure <- list(
    value = value, gradients = function(joint) numerical_gradients(value, joint),
    limits = c(-Inf, Inf)
  )
  terms <- rlang::names2(first)
  unnamed <- if (length(first) > 1) paste0("custom[", seq_along(first), "]") else "custom"
  measure_frame(x, list(measure), ifelse(nzchar(terms), terms, unnamed), level, by_group)
}

check_measure_size <- function(numbers) {
  if (numbers > max_table_size) {
    abort_input("size", "The table is too large for this measure. Merge some classes.")
  }
}

# By central differences, and at a zero by a forward one.
numerical_gradients <- function(value, joint) {
  check_measure_size(as.double(length(joint))^2 / 4)
  step <- ifelse(joint > 0, 1e-5 * pmax(joint, 1e-5 * sum(joint)), 1e-8 * sum(joint))
  at <- for_each_point(function(point) value(array(point, dim(joint))), length(value(joint)))
  slopes <- numerical_jacobian(at, as.vector(joint), as.vector(step), lower = 0)
  triplets(row(slopes), col(slopes), slopes, nrow(slopes))
}
