#' Error rates and error matrices
#'
#' `false_link_rate()` gives the share of links that are false, for each measure with an
#' [error_linkage()] model. `error_rate()` gives the share of records whose report differs from
#' their true class, under any model. It is the smaller of the two, because a false link can land
#' on the right class. `error_matrix()` gives the probability of each report from each true class.
#'
#' Classes and cells are averaged by their estimated size. A rate that is fixed or on the boundary
#' has no standard error.
#'
#' @inheritSection transition_matrix Assumptions
#' @param x A fit from [fit_misclassification()].
#' @param by_class Whether to give a rate for each true class.
#' @param column The name or position of a measure.
#' @inheritParams transition_matrix
#' @return For the rates, a data frame of `term`, `measure`, with `by_class` also `class`, and
#'   `estimate`, `std.error`, `conf.low` and `conf.high`. For `error_matrix()`, a matrix with true
#'   classes in rows, each summing to 1; with `by_group`, a list of them.
#' @examples
#' fit <- fit_misclassification(
#'   son_1940 + son_1930 ~ father, simulated_census,
#'   error = list(error_linkage(), error_flexible())
#' )
#' false_link_rate(fit)
#' error_rate(fit)
#' round(error_matrix(fit, "son_1930"), 2)
#' @export
false_link_rate <- function(x, by_class = FALSE, level = 0.95, by_group = FALSE) {
  x <- as_misclassification(x)
  measures <- linkage_measures(x)
  if (length(measures) == 0) {
    abort_input("unsupported", c(
      "Only {.fn error_linkage} tells false links from other errors, and this fit does not use it.",
      i = "{.fn error_rate} gives the share of wrong reports under any model."
    ))
  }
  rate_frame(x, "false_link_rate", measures, by_class, level, by_group)
}

#' @rdname false_link_rate
#' @export
error_rate <- function(x, by_class = FALSE, level = 0.95, by_group = FALSE) {
  x <- as_misclassification(x)
  rate_frame(x, "error_rate", seq_along(x$model$measures), by_class, level, by_group)
}

#' @rdname false_link_rate
#' @export
error_matrix <- function(x, column = 1, by_group = FALSE) {
  x <- as_misclassification(x)
  measures <- x$model$measures
  position <- match(column, if (is.character(column)) measures else seq_along(measures))
  if (!isTRUE(position > 0)) {
    abort_argument("column", paste("a position or one of", toString(quoted(measures))), column)
  }
  sizes <- colSums(x$joint)
  in_cell <- error_matrices(x, part_of(x$model, position), position)
  labels <- x$classes$destination$labels
  each <- lapply(cell_groups(x, by_group), function(cells) {
    total <- 0
    for (cell in cells) {
      total <- total + sizes[, cell] * in_cell(cell)
    }
    mass <- rowSums(sizes[, cells, drop = FALSE])
    structure(
      total / replace(mass, mass == 0, NA), dimnames = list(true = labels, reported = labels)
    )
  })
  if (by_group) each else each[[1]]
}

linkage_measures <- function(fit) {
  linked <- Filter(function(error) error$kind == "linkage", fit$model$errors)
  unlist(lapply(linked, `[[`, "measures"), use.names = FALSE)
}

rate_frame <- function(x, term, measures, by_class, level, by_group) {
  check_flag(by_class)
  rates <- lapply(measures, class_rates, x, term)
  joint <- joint_slots(x)
  sets <- lapply(cell_groups(x, by_group), function(cells) {
    lapply(rates, mean_rate_statistics, x, joint[, , cells, drop = FALSE], cells, by_class)
  })
  columns <- estimate_columns(x, stack_statistics(do.call(c, sets)), level)
  classes <- x$classes$destination$labels
  measure <- rep(x$model$measures[measures], each = if (by_class) length(classes) else 1)
  labels <- list(term = rep(term, length(measure)), measure = measure)
  if (by_class) {
    labels$class <- as_factor(rep(seq_along(classes), length(measures)), classes)
  }
  estimate_frame(x, labels, columns, by_group)
}

# How each class's rate depends on the parameters: their `slots`, by class, parameter and cell, and
# functions of their values, a row for each class in each cell, for the `rate` and its `slopes`.
class_rates <- function(measure, fit, term) {
  model <- fit$model
  error <- model$errors[[part_of(model, measure)]]
  slots <- error_slots(model, part_of(model, measure))
  classes <- model$classes
  if (term == "false_link_rate") {
    return(
      list(slots = slots[, 1, , drop = FALSE], rate = function(x) x[, 1], slopes = function(x) 1)
    )
  }
  if (error$kind == "linkage") {
    stays <- if (is.null(error$change)) 1 else diag(matrix(error$change, classes))
    rate <- function(x) 1 - (1 - x[, 1]) * stays - x[, 1] * x[, 2]
    return(list(slots = slots, rate = rate, slopes = function(x) cbind(stays - x[, 2], -x[, 1])))
  }
  reports <- arrayInd(seq_len(ncol(slots)), rep(classes, length(error$measures)))
  report <- reports[, match(measure, error$measures)]
  right <- vapply(
    seq_len(classes), function(class) slots[class, report == class, ],
    numeric(length(slots) / classes^2)
  )
  right <- array(t(matrix(right, ncol = classes)), c(classes, ncol(slots) / classes, model$cells))
  list(slots = right, rate = function(x) 1 - rowSums(x), slopes = function(x) -1)
}

# The mean of `rates` over `cells`, and over the classes unless `by_class`, weighted by size.
mean_rate_statistics <- function(rates, fit, joint, cells, by_class) {
  slots <- matrix(aperm(rates$slots[, , cells, drop = FALSE], c(1, 3, 2)), ncol = ncol(rates$slots))
  term <- rep(if (by_class) seq_len(ncol(joint)) else rep(1L, ncol(joint)), length(cells))
  total <- function(values) sum_by(values, term, max(term))
  evaluate <- function(parameters) {
    size <- .colSums(parameters[joint], nrow(joint), nrow(slots))
    values <- matrix(parameters[slots], nrow(slots))
    rate <- replace(rates$rate(values), size == 0, 0)
    mass <- total(size)
    list(
      size = size, values = values, rate = rate, mass = mass[term], mean = total(size * rate) / mass
    )
  }
  gradients <- function(parameters) {
    at <- evaluate(parameters)
    # A rate that all classes share does not depend on their sizes; rounding must not say it does.
    sized <- which(abs(at$rate - at$mean[term]) > 1e-14)
    by_size <- ((at$rate - at$mean[term]) / at$mass)[sized]
    by_rate <- array(at$size / at$mass * rates$slopes(at$values), dim(slots))
    triplets(
      c(rep(term[sized], each = nrow(joint)), rep(term, ncol(slots))),
      c(matrix(joint, nrow(joint))[, sized], slots),
      c(rep(by_size, each = nrow(joint)), by_rate), max(term)
    )
  }
  free <- rowSums(matrix(has_status(fit, slots, "interior"), nrow(slots)))
  list(
    value = function(parameters) evaluate(parameters)$mean, gradients = gradients, limits = c(0, 1),
    held = total(free) == 0 | evaluate(fit$parameters)$mean %in% 0:1
  )
}
