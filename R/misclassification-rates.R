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
#' @param x A fit from [fit_misclassification()].
#' @param by_class Whether to give a rate for each true class.
#' @param measure The name or position of a measure.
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
  check_misclassification(x)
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
  check_misclassification(x)
  rate_frame(x, "error_rate", seq_along(x$model$errors), by_class, level, by_group)
}

#' @rdname false_link_rate
#' @export
error_matrix <- function(x, measure = 1, by_group = FALSE) {
  check_misclassification(x)
  measures <- names(x$model$errors)
  position <- if (length(measure) == 1) match(
    measure, if (is.character(measure)) measures else seq_along(measures)
  )
  if (!isTRUE(position > 0)) {
    abort_argument("measure", paste("a position or one of", toString(quoted(measures))), measure)
  }
  sizes <- colSums(x$joint)
  slots <- error_slots(x$model, position)
  labels <- x$classes$destination$labels
  each <- lapply(cell_groups(x, by_group), function(cells) {
    total <- 0
    for (cell in cells) {
      total <- total + sizes[, cell] * cell_error_matrix(
        x$model, x$parameters, position, cell, slots
      )
    }
    mass <- rowSums(sizes[, cells, drop = FALSE])
    structure(
      total / replace(mass, mass == 0, NA), dimnames = list(true = labels, reported = labels)
    )
  })
  if (by_group) each else each[[1]]
}

linkage_measures <- function(fit) {
  which(vapply(fit$model$errors, `[[`, "", "kind", USE.NAMES = FALSE) == "linkage")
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
  measure <- rep(names(x$model$errors)[measures], each = if (by_class) length(classes) else 1)
  labels <- list(term = rep(term, length(measure)), measure = measure)
  if (by_class) {
    labels$class <- as_factor(rep(seq_along(classes), length(measures)), classes)
  }
  estimate_frame(x, labels, columns, by_group)
}

# The rate of each class in each cell is `first * (1 - second)`, for the parameters in these two
# matrices of slots. An absent `first` stands for 1, and an absent `second` for 0.
class_rates <- function(measure, fit, term) {
  slots <- error_slots(fit$model, measure)
  classes <- fit$model$classes
  if (fit$model$errors[[measure]]$kind == "linkage") {
    second <- if (term == "error_rate") matrix(slots[, 2, ], classes)
    list(first = matrix(slots[, 1, ], classes), second = second)
  } else {
    list(second = matrix(slots[slice.index(slots, 1) == slice.index(slots, 2)], classes))
  }
}

# The mean of `rates` over `cells`, and over the classes unless `by_class`, weighted by size.
mean_rate_statistics <- function(rates, fit, joint, cells, by_class) {
  rates <- lapply(Filter(Negate(is.null), rates), function(slots) as.vector(slots[, cells]))
  term <- rep(if (by_class) seq_len(ncol(joint)) else rep(1L, ncol(joint)), length(cells))
  total <- function(values) sum_by(values, term, max(term))
  evaluate <- function(parameters) {
    size <- colSums(matrix(parameters[joint], nrow(joint)))
    first <- if (is.null(rates$first)) 1 else parameters[rates$first]
    kept <- if (is.null(rates$second)) 1 else 1 - parameters[rates$second]
    rate <- replace(first * kept, size == 0, 0)
    mass <- total(size)
    list(
      size = size, first = first, kept = kept, rate = rate, mass = mass,
      mean = total(size * rate) / mass
    )
  }
  gradients <- function(parameters) {
    at <- evaluate(parameters)
    weight <- at$size / at$mass[term]
    by_size <- (at$rate - at$mean[term]) / at$mass[term]
    # A rate that all classes share does not depend on their sizes; rounding must not say it does.
    by_size[abs(at$rate - at$mean[term]) < 1e-14] <- 0
    triplets(
      c(
        rep(term, each = nrow(joint)), rep(term, length(rates))
      ), c(joint, rates$first, rates$second),
      c(
        rep(by_size, each = nrow(joint)), if (!is.null(rates$first)) weight * at$kept,
        if (!is.null(rates$second)) -weight * at$first
      ), max(term)
    )
  }
  list(
    value = function(parameters) evaluate(parameters)$mean, gradients = gradients, limits = c(0, 1),
    held = total(as.double(has_status(fit, rates[[1]], "interior"))) == 0
  )
}
