# The rows that a fit was made from, when the user passes them again, and the sampling error of a
# statistic that depends on them as well as on the fit's parameters.

# The `data` as a frame, its `sampling` as from `read_sampling()`, and the `weights` of its rows on
# the scale of the fit's own. `envir` is where any weights outside the data are.
fit_rows <- function(fit, data, envir) {
  if (isTRUE(fit$from_database) || is.null(fit$call)) {
    abort_input("unsupported", c(
      "{.arg data} cannot be matched to a fit from a database, or to a later outcome of a stack.",
      i = "Collect the rows or their counts and fit those, with this outcome first."
    ))
  }
  given <- as.list(fit$call)[intersect(c("counts", "weights", "cluster"), names(fit$call))]
  sampling <- lapply(given, rlang::new_quosure, envir)
  data <- plain_data(data, sampling)
  check_same_rows(fit, data)
  unread <- function(cause) {
    abort_input("data", "The fit's {.arg {names(given)}} must be in {.arg data}.", parent = cause)
  }
  sampling <- tryCatch(
    without_notes(read_sampling(sampling, data, nrow(data), function() fit$row_pattern == 0)),
    truemobility_error = unread
  )
  weights <- (sampling$weights %||% 1) * (fit$row_pattern > 0)
  totals <- pattern_totals(fit, weights * (sampling$counts %||% 1))
  scale <- sum(fit$patterns$weighted_count) / sum(totals)
  same <- isTRUE(all.equal(scale * totals, fit$patterns$weighted_count, check.attributes = FALSE))
  if (!same || is.null(sampling$survey) != is.null(fit$design$survey)) {
    abort_input("data", "{.arg data} does not have the fit's counts, weights or survey design.")
  }
  list(data = data, sampling = sampling, weights = scale * weights)
}

check_same_rows <- function(fit, data) {
  used <- fit$row_pattern > 0
  classes <- function(x) {
    fields <- setdiff(names(fit$patterns), "weighted_count")
    lapply(leaves(x$patterns[fields]), function(codes) as.integer(codes)[x$row_pattern[used]])
  }
  # Rows that the fit dropped may have classes that it does not know.
  again <- function() {
    own <- read_newdata(fit, data[used, , drop = FALSE], fit$terms)
    records <- match_records(fit, own)
    records$row_pattern <- replace(fit$row_pattern, used, records$row_pattern)
    records
  }
  if (nrow(data) != length(used) || !identical(classes(without_notes(again())), classes(fit))) {
    abort_input("data", c(
      "{.arg data} must be the {count_of(length(used), 'row')} that the fit was given, in the same
       order.",
      i = "Add the columns of the scores to those rows, without sorting or subsetting them."
    ))
  }
}

pattern_totals <- function(fit, values) {
  pattern <- replace(fit$row_pattern, fit$row_pattern == 0L, NA)
  sum_by(values, pattern, length(fit$patterns$weighted_count))
}

# A statistic moves by a row's `influence` for each unit of its weight. This gives, for each row,
# the covariance of the statistic with the logarithm of that row's weight.
row_covariances <- function(rows, influence) {
  sampling <- rows$sampling
  if (is.null(sampling$cluster)) {
    return(rows$weights * influence)
  }
  used <- rows$weights > 0
  units <- cluster_units(sampling$cluster[used], sampling)
  parts <- (rows$weights * (sampling$counts %||% 1) * influence)[used]
  totals <- sum_by(parts, units$unit, length(units$copies))
  layers <- visit_layers(units$copies, sampling$survey, function(layer) {
    loading <- layer$loading %||% 1
    sums <- sum_by(loading * totals, layer$unit, length(layer$factors))
    loading * (layer$factors * sums)[layer$unit]
  })
  replace(numeric(length(used)), used, Reduce(`+`, layers)[units$unit])
}

# The covariance of statistics that have these `gradients` by the fit's parameters and, with those
# held fixed, an `influence` from each row. A row bears on the statistic numbered by its `term`.
covariance_with_rows <- function(fit, rows, gradients, influence, term) {
  terms <- seq_len(gradients$terms)
  weighted_counts <- rows$weights * (rows$sampling$counts %||% 1)
  through_fit <- change_in_statistics(fit, gradients)
  parts <- vapply(terms, function(own) {
    changes <- weighted_counts * row_covariances(rows, influence * (term %in% own))
    c(sum_by(changes * influence, term, length(terms)), through_fit(changes))
  }, numeric(2 * length(terms)))
  linear <- list(
    value = function(parameters) {
      sum_by(gradients$value * parameters[gradients$index], gradients$term, length(terms))
    },
    gradients = function(parameters) gradients
  )
  fitted <- sampling_covariance(
    fit, linear, 0 * terms, TRUE, default_threads(), statistic_draws(fit, linear)
  )
  fitted <- matrix(fitted, length(terms))
  direct <- parts[terms, , drop = FALSE]
  # The fit's own variance may come from draws, so nothing else keeps a correlation within 1.
  most <- sqrt(pmax(outer(diag(fitted), diag(direct)), 0))
  shared <- pmin(pmax(parts[-terms, , drop = FALSE], -most, na.rm = TRUE), most)
  fitted + direct + shared + t(shared)
}

# A function that gives how far the statistics with these `gradients` would move in a refit, for
# small `changes` in the rows' weighted counts.
#
# The sandwich of one sampling unit is the product of its influences on two statistics. So we make
# a unit of the whole sample and those changes, and take the table's total as the second statistic.
# The sample alone moves the total, and none of the others.
change_in_statistics <- function(fit, gradients) {
  stack <- as_stack(fit)
  outcomes <- c(list(fit), fit$outcomes)
  owner <- (stack$patterns$group - 1L) %% length(outcomes) + 1L
  both <- stack_triplets(list(triplets(1, joint_index(fit), 1, 1), gradients))
  with_total <- function(changes) {
    design <- list(
      index = seq_along(owner), unit = rep(1L, length(owner)), factors = 1,
      weighted_count = stack$patterns$weighted_count + changes
    )
    args <- list(
      design = design, gradients = both, full = TRUE, parameters = fit$maximum %||% fit$parameters
    )
    call_misclassification("covariance", fit, args, task = "Standard errors")[seq_len(both$terms)]
  }
  unchanged <- with_total(0)
  function(changes) {
    by_pattern <- unsplit(lapply(outcomes, pattern_totals, changes), owner)
    (with_total(by_pattern) - unchanged)[-1] / sqrt(unchanged[1])
  }
}
