# The coefficients of a fit: each cell's transition probabilities, then the other parameters.

# Runs of estimated parameters. Each has its `slots`, `limits`, and a function for its `terms`.
parameter_runs <- function(fit) {
  model <- fit$model
  runs <- lapply(seq_along(model$errors), error_runs, fit)
  c(do.call(c, runs), custom_run(fit, length(model$errors) + 1, model$joint, "joint"))
}

# `detail` is evaluated only if the terms are wanted.
new_run <- function(fit, slots, kind, owner, detail = NULL, each_cell = TRUE, limits = c(0, 1)) {
  terms <- function() {
    terms <- paste0(kind, "[", owner, if (!is.null(detail)) ": ", detail, "]")
    if (each_cell) names_in_cells(terms, fit) else terms
  }
  list(list(slots = as.vector(slots), terms = terms, limits = limits))
}

custom_run <- function(fit, part, model, owner) {
  if (!is.null(model$fn)) {
    names <- rlang::names2(model$start)
    names <- make.unique(ifelse(nzchar(names), names, as.character(seq_along(names))))
    slots <- custom_slots(fit$model, part, length(names))
    new_run(fit, slots, "parameter", owner, names, limits = c(-Inf, Inf))
  }
}

error_runs <- function(part, fit) {
  error <- fit$model$errors[[part]]
  owner <- names(fit$model$errors)[part]
  slots <- error_slots(fit$model, part)
  labels <- fit$classes$destination$labels
  if (error$kind == "custom") {
    return(custom_run(fit, part, error, owner))
  }
  if (error$kind != "linkage") {
    reports <- if (isTRUE(error$paired)) outer(labels, labels, paste, sep = " & ") else labels
    slots <- aperm(slots, c(2, 1, 3))
    return(
      new_run(fit, slots, "error", owner, paste(rep(labels, each = length(reports)), "->", reports))
    )
  }
  # A rate stands in the slot of every class and cell that shares it, if that class occurs there.
  first_in_rows <- function(slots) {
    estimated <- matrix(!has_status(fit, slots, "fixed"), nrow(slots))
    slots[cbind(seq_len(nrow(slots)), max.col(estimated, "first"))]
  }
  rates <- matrix(slots[, 1, ], length(labels))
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
    if (identical(error$draw, "estimated")) new_run(fit, slots[, 2, ], "draw", owner, labels)
  )
}

#' @export
coefficient_statistics.truemobility_misclassification <- function(x) { # nolint
  others <- lapply(parameter_runs(x), function(run) {
    slots <- run$slots
    slot_statistics(
      slots, !has_status(x, slots, "interior"), has_status(x, slots, "fixed"), run$limits
    )
  })
  stack_statistics(c(list(transition_statistics(x, by_group = TRUE)), others))
}

#' @export
coefficient_names.truemobility_misclassification <- function(x) { # nolint
  others <- lapply(parameter_runs(x), function(run) run$terms())
  c(names_in_cells(transition_names(x), x), unlist(others))
}

# The status code of each coefficient, in the same order.
coefficient_status <- function(fit) {
  model <- fit$model
  joint <- in_cells(seq_len(model$origins * model$classes), model)
  others <- unlist(lapply(parameter_runs(fit), `[[`, "slots"))
  as.integer(c(fit$status[joint], fit$status[others]))
}
