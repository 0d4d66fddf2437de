#' Error rates and error matrices
#'
#' `false_link_rate()` gives the share of links that are false, for each measure with an
#' [error_linkage()] or [error_trajectory()] model. `error_rate()` gives the share of records whose
#' report differs from their true class, under any model. It is the smaller of the two, because a
#' false link can land on the right class. `error_matrix()` gives the probability of each report
#' from each true class. The child's measures come first, and then any of the parent's that have
#' errors.
#'
#' Classes and cells are averaged by their estimated size. A rate that is fixed or on the boundary
#' has no standard error. If records that were linked only once have a rate of their own, it gets a
#' row marked "(linked once)", and the measure's first row is then of the other records.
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
  reports <- linked_reports(x)
  if (length(reports) == 0) {
    abort_input("unsupported", c(
      "Only {.fn error_linkage} and {.fn error_trajectory} tell false links from other errors, and
       this fit uses neither.",
      i = "{.fn error_rate} gives the share of wrong reports under any model."
    ))
  }
  rate_frame(x, "false_link_rate", reports, by_class, level, by_group)
}

#' @rdname false_link_rate
#' @export
error_rate <- function(x, by_class = FALSE, level = 0.95, by_group = FALSE) {
  x <- as_misclassification(x)
  rate_frame(x, "error_rate", erring_reports(x), by_class, level, by_group)
}

#' @rdname false_link_rate
#' @export
error_matrix <- function(x, column = 1, by_group = FALSE) {
  x <- as_misclassification(x)
  reports <- x$model$reports
  position <- match(column, if (is.character(column)) reports else seq_along(reports))
  if (!isTRUE(position > 0)) {
    abort_argument("column", paste("a position or one of", toString(quoted(reports))), column)
  }
  side <- report_sides(x$model)[[position]]
  sizes <- side_totals(x$joint, side)
  in_group <- error_matrices(x, part_of(x$model, position), position)
  labels <- x$classes[[side]]$labels
  each <- lapply(group_sets(x, by_group), function(groups) {
    total <- 0
    for (group in groups) {
      total <- total + sizes[, group] * in_group(group)
    }
    shares <- rowSums(sizes[, groups, drop = FALSE])
    structure(
      total / replace(shares, shares == 0, NA), dimnames = list(true = labels, reported = labels)
    )
  })
  small <- is_small_group(x, by_group)
  each[small] <- lapply(each[small], `*`, NA)
  if (by_group) each else each[[1]]
}

linked_reports <- function(fit) {
  is_link <- function(error) error$kind == "linkage" && !is_known_error(error)
  error <- trajectory_of(fit$model)
  if (!is.null(error)) {
    return(setdiff(seq_along(fit$model$reports), length(error$links) + 1))
  }
  unique(unlist(lapply(Filter(is_link, fit$model$errors), `[[`, "reports")))
}

# The reports that are not taken as correct.
erring_reports <- function(fit) {
  error <- trajectory_of(fit$model)
  if (!is.null(error)) {
    return(sort(union(linked_reports(fit), miscoded_reports(error))))
  }
  unique(unlist(lapply(Filter(Negate(is_exact_error), fit$model$errors), `[[`, "reports")))
}

# A report has a rate from each error model that describes it: two, if records that were linked once
# have their own.
rate_frame <- function(x, term, reports, by_class, level, by_group) {
  check_flag(by_class)
  errors <- x$model$errors
  parts <- lapply(reports, function(report) {
    which(vapply(errors, function(error) report %in% error$reports, NA))
  })
  reports <- rep(reports, lengths(parts))
  parts <- unlist(parts, use.names = FALSE)
  rates <- Map(class_rates, reports, parts, MoreArgs = list(fit = x, term = term))
  joint <- joint_index(x)
  sets <- lapply(group_sets(x, by_group), function(groups) {
    Map(function(own, error) {
      # Only some groups have records that were linked once.
      some <- intersect(groups, error[["groups"]])
      used <- if (length(some) > 0) some else groups
      sizes <- facing(joint[, , used, drop = FALSE], side_of(error))
      statistics <- mean_rate_statistics(own, x, sizes, used, by_class)
      in_domains(statistics, if (isTRUE(error$shared)) 0L else pooled_group(groups))
    }, rates, errors[parts])
  })
  columns <- estimate_columns(x, stack_statistics(do.call(c, sets)), level)
  classes <- lapply(errors[parts], function(error) x$classes[[side_of(error)]]$labels)
  once <- vapply(errors[parts], is_once_error, NA, USE.NAMES = FALSE)
  names <- ifelse(once, names(errors)[parts], x$model$reports[reports])
  rows <- if (by_class) lengths(classes) else 1
  lacking <- lapply(group_sets(x, by_group), function(groups) {
    rep(once & !vapply(errors[parts], function(error) any(groups %in% error[["groups"]]), NA), rows)
  })
  columns[] <- lapply(columns, replace, unlist(lacking), NA)
  report <- rep(names, rows)
  labels <- list(term = rep(term, length(report)), measure = report)
  if (by_class) {
    classes <- unlist(classes, use.names = FALSE)
    labels$class <- factor(classes, unique(classes))
  }
  check_groups(estimate_frame(x, labels, columns, by_group), x, by_group)
}

# How each class's rate depends on the parameters: their `indices`, by class, parameter and group,
# and functions of their values, a row for each class in each group, for the `rate` and its
# `slopes`.
class_rates <- function(report, part, fit, term) {
  model <- fit$model
  error <- model$errors[[part]]
  if (is_trajectory(error)) {
    return(trajectory_rates(report, model, term))
  }
  indices <- error_index(model, part)
  classes <- nrow(indices)
  if (term == "false_link_rate") {
    return(
      list(
        indices = indices[, 1, , drop = FALSE], rate = function(x) x[, 1], slopes = function(x) 1
      )
    )
  }
  if (error$kind == "linkage") {
    stays <- if (is.null(error$change)) 1 else diag(matrix(error$change, classes))
    rate <- function(x) 1 - (1 - x[, 1]) * stays - x[, 1] * x[, 2]
    return(
      list(indices = indices, rate = rate, slopes = function(x) cbind(stays - x[, 2], -x[, 1]))
    )
  }
  reports <- arrayInd(seq_len(ncol(indices)), rep(classes, length(error$reports)))
  reported <- reports[, match(report, error$reports)]
  right <- vapply(
    seq_len(classes), function(class) indices[class, reported == class, ],
    numeric(length(indices) / classes^2)
  )
  right <- array(
    t(matrix(right, ncol = classes)), c(classes, ncol(indices) / classes, model$groups)
  )
  list(indices = right, rate = function(x) 1 - rowSums(x), slopes = function(x) -1)
}

# The mean of `rates` over `groups`, and over the classes unless `by_class`, weighted by size.
mean_rate_statistics <- function(rates, fit, joint, groups, by_class) {
  indices <- matrix(
    aperm(rates$indices[, , groups, drop = FALSE], c(1, 3, 2)), ncol = ncol(rates$indices)
  )
  term <- rep(if (by_class) seq_len(ncol(joint)) else rep(1L, ncol(joint)), length(groups))
  total <- function(values) sum_by(values, term, max(term))
  evaluate <- function(parameters) {
    size <- .colSums(parameters[joint], nrow(joint), nrow(indices))
    values <- matrix(parameters[indices], nrow(indices))
    rate <- replace(rates$rate(values), size == 0, 0)
    totals <- total(size)
    list(
      size = size, values = values, rate = rate, total = totals[term],
      mean = total(size * rate) / totals
    )
  }
  gradients <- function(parameters) {
    at <- evaluate(parameters)
    # A rate that all classes share does not depend on their sizes; rounding must not say it does.
    sized <- which(abs(at$rate - at$mean[term]) > 1e-14)
    by_size <- ((at$rate - at$mean[term]) / at$total)[sized]
    by_rate <- array(at$size / at$total * rates$slopes(at$values), dim(indices))
    triplets(
      c(rep(term[sized], each = nrow(joint)), rep(term, ncol(indices))),
      c(matrix(joint, nrow(joint))[, sized], indices),
      c(rep(by_size, each = nrow(joint)), by_rate), max(term)
    )
  }
  free <- rowSums(matrix(has_status(fit, indices, "interior"), nrow(indices)))
  list(
    value = function(parameters) evaluate(parameters)$mean, gradients = gradients, limits = c(0, 1),
    on_boundary = total(free) == 0 | evaluate(fit$parameters)$mean %in% 0:1
  )
}
