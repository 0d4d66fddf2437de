# The coefficients of a fit: each group's transition probabilities, then the other parameters.

# Runs of estimated parameters. Each has its `indices`, `limits`, and a function for its `terms`.
parameter_runs <- function(fit) {
  model <- fit$model
  runs <- lapply(seq_along(model$errors), error_runs, fit)
  c(do.call(c, runs), custom_run(fit, length(model$errors) + 1, model$joint, "joint"))
}

# `detail` is evaluated only if the terms are wanted.
new_run <- function(fit, indices, kind, owner, detail = NULL, by_group = TRUE, limits = c(0, 1)) {
  terms <- function() {
    terms <- paste0(kind, "[", owner, if (!is.null(detail)) ": ", detail, "]")
    if (by_group) names_in_groups(terms, fit) else terms
  }
  list(list(indices = as.vector(indices), terms = terms, limits = limits, by_group = by_group))
}

custom_run <- function(fit, part, model, owner) {
  if (!is.null(model$fn)) {
    names <- rlang::names2(model$start)
    names <- make.unique(ifelse(nzchar(names), names, as.character(seq_along(names))))
    indices <- custom_index(fit$model, part)
    new_run(fit, indices, "parameter", owner, names, limits = c(-Inf, Inf))
  }
}

error_runs <- function(part, fit) {
  error <- fit$model$errors[[part]]
  owner <- names(fit$model$errors)[part]
  indices <- error_index(fit$model, part)
  labels <- fit$classes[[side_of(error)]]$labels
  if (error$kind == "custom") {
    return(custom_run(fit, part, error, owner))
  }
  if (error$kind != "linkage") {
    reports <- if (isTRUE(error$paired)) outer(labels, labels, paste, sep = " & ") else labels
    indices <- aperm(indices, c(2, 1, 3))
    return(
      new_run(
        fit, indices, "error", owner, paste(rep(labels, each = length(reports)), "->", reports)
      )
    )
  }
  # A rate stands in the index of every class and group that shares it, if that class occurs there.
  first_in_rows <- function(indices) {
    estimated <- matrix(!has_status(fit, indices, "fixed"), nrow(indices))
    indices[cbind(seq_len(nrow(indices)), max.col(estimated, "first"))]
  }
  rates <- matrix(indices[, 1, ], length(labels))
  common <- identical(error$rate, "common")
  if (common) {
    rates <- t(first_in_rows(t(rates)))
  }
  if (error$shared) {
    rates <- first_in_rows(rates)
  }
  c(
    if (is.character(error$rate)) {
      new_run(fit, rates, "false_link_rate", owner, if (!common) labels, !error$shared)
    },
    if (identical(error$draw, "estimated")) new_run(fit, indices[, 2, ], "draw", owner, labels)
  )
}

#' @export
coefficient_statistics.truemobility_misclassification <- function(x) { # nolint
  others <- lapply(parameter_runs(x), function(run) {
    indices <- run$indices
    statistics <- parameter_statistics(
      indices, !has_status(x, indices, "interior"), has_status(x, indices, "fixed"), run$limits
    )
    groups <- if (run$by_group) seq_len(nrow(x$cells)) else 0L
    in_domains(statistics, rep(groups, each = length(indices) / length(groups)))
  })
  stack_statistics(c(list(transition_statistics(x, by_group = TRUE)), others))
}

#' @export
coefficient_names.truemobility_misclassification <- function(x) { # nolint
  others <- lapply(parameter_runs(x), function(run) run$terms())
  c(names_in_groups(transition_names(x), x), unlist(others))
}

# The status code of each coefficient, in the same order.
coefficient_status <- function(fit) {
  model <- fit$model
  joint <- aperm(model_joint_index(model), c(2, 1, 3))
  others <- unlist(lapply(parameter_runs(fit), `[[`, "indices"))
  as.integer(c(fit$status[joint], fit$status[others]))
}
