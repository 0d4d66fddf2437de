# The coefficients of a fit: each cell's transition probabilities, then the error parameters.

# The runs of error parameters that are estimated. Each has `slots`, cell by cell, and a function
# that gives their `terms` within a cell.
error_coefficients <- function(fit) {
  do.call(c, lapply(seq_along(fit$model$errors), measure_coefficients, fit))
}

measure_coefficients <- function(measure, fit) {
  error <- fit$model$errors[[measure]]
  slots <- error_slots(fit$model, measure)
  labels <- fit$classes$destination$labels
  run <- function(slots, kind, detail = NULL) {
    terms <- function() paste0(kind, "[", names(fit$model$errors)[measure], detail, "]")
    list(list(slots = as.vector(slots), terms = terms))
  }
  if (error$kind == "flexible") {
    pairs <- function() paste0(": ", rep(labels, each = length(labels)), " -> ", labels)
    return(run(aperm(slots, c(2, 1, 3)), "error", pairs()))
  }
  rates <- matrix(slots[, 1, ], length(labels))
  # A common rate stands in the slot of every class that occurs.
  first <- max.col(t(matrix(!has_status(fit, rates, "fixed"), nrow(rates))), "first")
  common <- rates[cbind(first, seq_along(first))]
  c(
    if (identical(error$rate, "common")) run(common, "false_link_rate"),
    if (identical(error$rate, "by_class")) run(rates, "false_link_rate", paste0(": ", labels)),
    if (identical(error$draw, "estimated")) run(slots[, 2, ], "draw", paste0(": ", labels))
  )
}

error_coefficient_slots <- function(fit) {
  as.integer(unlist(lapply(error_coefficients(fit), `[[`, "slots")))
}

#' @export
coefficient_statistics.truemobility_misclassification <- function(x) { # nolint
  slots <- error_coefficient_slots(x)
  absent <- has_status(x, slots, "fixed")
  errors <- slot_statistics(slots, !has_status(x, slots, "interior"))
  errors$value <- function(parameters) replace(parameters[slots], absent, NA)
  stack_statistics(list(transition_statistics(x, by_group = TRUE), errors))
}

#' @export
coefficient_names.truemobility_misclassification <- function(x) { # nolint
  errors <- lapply(error_coefficients(x), function(run) names_in_cells(run$terms(), x))
  c(names_in_cells(transition_names(x), x), unlist(errors))
}

# The status of each coefficient, in the same order.
coefficient_status <- function(fit) {
  status <- as.integer(
    fit$status[c(aperm(joint_slots(fit), c(2, 1, 3)), error_coefficient_slots(fit))]
  )
  names(status_codes)[status + 1L]
}
