#' The size of each class
#'
#' The share of the parents in each origin, and of the children in each destination.
#'
#' @inheritSection transition_matrix Assumptions
#' @inheritParams transition_matrix
#' @return A data frame of `term` and the [estimate columns][transitions].
#' @examples
#' class_sizes(mobility_table(occupationalStatus))
#' @export
class_sizes <- function(x, level = 0.95, by_group = FALSE) {
  x <- as_joint(x)
  measure <- c(sizes_measure(), list(proportion = transitions_measure(x)$proportion))
  measure_frame(x, list(measure), size_names(x), level, by_group)
}

size_names <- function(x) {
  labels <- lapply(x$classes, `[[`, "labels")
  paste0(rep(names(labels), lengths(labels)), "_size[", unlist(labels), "]")
}

sizes_measure <- function() {
  value <- function(joint) unname(c(rowSums(joint), colSums(joint))) / sum(joint)
  gradients <- function(joint) {
    check_measure_size(length(joint) * sum(dim(joint)))
    slopes <- (t(margin_design(joint)) - value(joint)) / sum(joint)
    triplets(row(slopes), col(slopes), slopes, nrow(slopes))
  }
  list(value = value, gradients = gradients, limits = c(0, 1), linear = "always")
}
