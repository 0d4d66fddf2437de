# The table of a fit, net of records that pair a parent or a child with a stranger.
#
# In each group the fitted table F has the row totals r and the column shares c. It holds a share
# `kept` of the true table, and the rest is r e', where e = `independent` * c + `known`. So the true
# table is (F - r e') / `kept`. A *mixture* is a list of those three, and the `index` of F in the
# fit's parameters. `known` is 0, or has a column for each group.

# `rates` has an `origin_error` and a `same_false_link`.
stranger_mixture <- function(fit, rates) {
  origin <- rates$origin_error
  link <- (1 - origin) * rates$same_false_link
  draw <- known_draw(fit)
  list(
    index = joint_index(fit), kept = 1 - origin - link,
    independent = origin + if (is.null(draw)) link else 0, known = link * (draw %||% 0)
  )
}

# The classes of the people whom false links find, by class and group, if the user has given them.
known_draw <- function(fit) {
  part <- Position(function(error) {
    error$kind == "linkage" && !is.character(error$draw) && is.null(error$change) &&
      side_of(error) == "destination" && !is_known_error(error)
  }, fit$model$errors)
  if (!is.na(part)) {
    proportions(matrix(fit$parameters[error_index(fit$model, part)[, 2, ]], ncol(fit$joint)), 2)
  }
}

# The `fitted` array, and with a column for each group its `rows`, its `total`, the shares of its
# `columns`, and `strangers`, which is e.
mixture_parts <- function(mixture, parameters) {
  fitted <- array(parameters[mixture$index], dim(mixture$index))
  columns <- colSums(fitted)
  total <- pmax(colSums(columns), 1e-300)
  columns <- columns / rep(total, each = nrow(columns))
  list(
    fitted = fitted, rows = origin_totals(fitted), total = total, columns = columns,
    strangers = mixture$independent * columns + mixture$known
  )
}

# The entries of the product of each column of `rows` with that of `columns`, as one vector.
outer_by_column <- function(rows, columns) {
  c(rows[, col(columns)]) * rep(columns, each = nrow(rows))
}

unmixed_entries <- function(mixture, parameters) {
  parts <- mixture_parts(mixture, parameters)
  (c(parts$fitted) - outer_by_column(parts$rows, parts$strangers)) / mixture$kept
}

# `gradients` by the true entries, as gradients by the fit's `parameters`. A statistic that depends
# on one true entry depends on the whole fitted table of its group.
unmixed_gradients <- function(gradients, mixture, parameters) {
  if (mixture$kept == 1) {
    return(replace(gradients, "index", list(mixture$index[gradients$index])))
  }
  parts <- mixture_parts(mixture, parameters)
  shape <- dim(mixture$index)
  size <- prod(shape[1:2])
  pairs <- gradient_pairs(gradients, shape)
  count <- length(pairs$group)
  at <- (gradients$index - 1) %% size + 1 + size * (pairs$number - 1)
  slopes <- array(sum_by(gradients$value, at, size * count), c(shape[1:2], count))
  own <- function(field) parts[[field]][, pairs$group, drop = FALSE]
  of_pair <- rep(seq_len(count), each = shape[2])
  by_row <- origin_totals(slopes * rep(own("strangers"), each = shape[1]))
  by_share <- colSums(slopes * c(own("rows")[, of_pair]))
  by_column <- (by_share - colSums(by_share * own("columns"))[of_pair]) *
    mixture$independent / parts$total[pairs$group][of_pair]
  values <- c(slopes) - c(by_row[, of_pair]) - rep(by_column, each = shape[1])
  triplets(
    rep(pairs$term, each = size), mixture$index[, , pairs$group], values / mixture$kept,
    gradients$terms
  )
}

# The `term` and `group` of each such pair that `gradients` has, and the `number` of each triplet's.
gradient_pairs <- function(gradients, shape) {
  group <- (gradients$index - 1L) %/% (shape[1] * shape[2]) + 1L
  number <- number_rows(list(gradients$term, group), length(group))
  first <- first_of(number)
  list(number = number, term = gradients$term[first], group = group[first])
}

# `statistics` of the true entries, as statistics of the fit's parameters.
unmixed_statistics <- function(statistics, mixture) {
  composed <- lapply(statistics, function(field) {
    if (is.function(field)) {
      function(parameters) field(unmixed_entries(mixture, parameters))
    } else {
      field
    }
  })
  by_entry <- composed$gradients
  composed$gradients <- function(parameters) {
    unmixed_gradients(by_entry(parameters), mixture, parameters)
  }
  composed
}

# A table that takes every measure. It is not a misclassification fit, whose methods would read the
# records and the error models, and so pass over the correction. Its uncertainty keeps the classes
# of the fit's, and hands all work back to the fit.
without_strangers <- function(fit, rates) {
  mixture <- stranger_mixture(fit, rates)
  if (mixture$kept == 1) {
    return(fit)
  }
  shared <- c(
    "format_version", "joint", "classes", "cells", "n", "dropped", "simulated", "from_database",
    "design", "observed", "margins"
  )
  x <- unclass(fit)[intersect(shared, names(fit))]
  x$parameters <- unmixed_entries(mixture, fit$parameters)
  x$joint[] <- x$parameters / sum(x$parameters)
  x$uncertainty <- add_class(fit$uncertainty, "truemobility_via_fit", fit = fit, mixture = mixture)
  structure(x, class = c("truemobility_unmixed", class(fit)[-1]))
}

#' @export
pooled_table.truemobility_unmixed <- function(x, groups = NULL) { # nolint
  pmax(NextMethod(), 0)
}

#' @export
has_free_entries.truemobility_unmixed <- function(x) { # nolint
  has_free_entries(x$uncertainty$fit)
}

# Raising a negative entry to zero would bias a sum, but other measures need a table of shares.
#' @export
measure_columns.truemobility_unmixed <- function(x, measures, level, by_group) { # nolint
  measures <- lapply(measures, function(measure) {
    if (!is.null(measure$linear) || isTRUE(measure$entrywise)) {
      return(measure)
    }
    on_shares <- function(fn) function(joint) fn(pmax(joint, 0))
    replace(measure, c("value", "gradients"), lapply(measure[c("value", "gradients")], on_shares))
  })
  measure_columns.truemobility(x, measures, level, by_group)
}

#' @export
statistic_draws.truemobility_via_fit <- function(x, statistics) { # nolint
  statistic_draws(x$uncertainty$fit, unmixed_statistics(statistics, x$uncertainty$mixture))
}

#' @export
delta_covariance.truemobility_via_fit <- function(x, gradients, full, threads) { # nolint
  fit <- x$uncertainty$fit
  each <- prod(dim(x$joint)[1:2]) * length(gradient_pairs(gradients, dim(x$joint))$term) /
    gradients$terms
  x$uncertainty$max_terms <- max(max_table_size %/% each, 2)
  if (!can_afford(x, gradients$terms)) {
    return(rep(NA_real_, gradients$terms^(1 + full)))
  }
  gradients <- unmixed_gradients(gradients, x$uncertainty$mixture, fit$parameters)
  delta_covariance(fit, gradients, full, threads)
}

#' @export
estimate_columns.truemobility_via_fit <- function(x, statistics, level, variance = NULL) { # nolint
  if (!is_point_estimate(x)) {
    composed <- unmixed_statistics(statistics, x$uncertainty$mixture)
    estimate_columns(x$uncertainty$fit, composed, level, variance)
  } else if (is.null(statistics$proportion) || has_distribution(x)) {
    NextMethod()
  } else {
    unmixed_share_columns(x, statistics, level)
  }
}

# A true share near zero is a difference of two larger ones, so its noise does not vanish with it as
# Wilson's interval supposes. It takes the interval of the fitted share, moved and stretched.
unmixed_share_columns <- function(x, statistics, level) {
  fit <- x$uncertainty$fit
  none <- stranger_mixture(fit, list(origin_error = 0, same_false_link = 0))
  as_fitted <- unmixed_statistics(statistics, none)
  if (!is.null(statistics$on_boundary)) {
    as_fitted$on_boundary <- as_fitted$value(fit$parameters) %in% 0:1
    statistics$on_boundary <- as_fitted$on_boundary
  }
  fitted <- estimate_columns(fit, as_fitted, level)
  estimate <- point_estimates(x, statistics)
  error <- standard_errors(statistic_covariance(x, statistics))
  stretch <- error / fitted$std.error
  stretch[!is.finite(stretch)] <- 1 / x$uncertainty$mixture$kept
  ends <- lapply(fitted[c("conf.low", "conf.high")], function(end) {
    estimate + stretch * (end - fitted$estimate)
  })
  within_limits(c(list(estimate = estimate, std.error = error), ends), x, statistics)
}
