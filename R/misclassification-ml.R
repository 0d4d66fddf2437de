# The maximum-likelihood fit, and its standard errors by the delta method or the bootstrap.

# One fit for each outcome. They share the parameter vector, and each knows its own place in it.
maximise_likelihood <- function(stack, outcomes, options, threads) {
  cost <- stack_cost(stack)
  rounds <- options$starts %||% if (cost$sweep > large_sweep) 1 else c(10, 50)
  options[c("starts", "max_starts")] <- as.list(range(rounds))
  result <- call_misclassification("fit", stack, list(options = options), threads, "Fitting")
  result <- without_unused_rates(result, stack$models[[1]])
  search <- list2DF(result$search)
  identified <- !any(vapply(stack$models, is_unidentified, NA))
  Map(function(outcome, model, number) {
    sample <- outcome$sample
    uncertainty <- unless_shares(first_uncertainty(stack, cost, identified), sample)
    fit <- new_joint(
      fitted_joint(model, result$parameters), sample, uncertainty,
      result[c("parameters", "status")], sample[c("patterns", "design", "row_pattern")],
      outcome[c("formula", "terms")],
      list(
        model = model, search = search, options = options, converged = all(search$converged),
        identified = identified, observed = observed_table(sample, first_two(outcome)),
        stack = if (length(outcomes) > 1) stack, traces = result$traces,
        group_likelihoods = matrix(result$by_table, length(outcomes))[number, ]
      ),
      kept_cuts(outcome$input$prepared),
      class = "truemobility_misclassification"
    )
    fit$checks <- outcome$checks
    fit$crossings <- if (length(outcomes) == 1) stack$crossings
    if (identified && cost$together <= 2000) {
      fit$variances <- statistic_covariance(fit, coefficient_statistics(fit), threads = threads)
    }
    fit$notes <- c(
      sample$notes, model$notes, note_empty_classes(fit$joint, fit$classes), note_search(fit),
      note_boundary(fit), note_unidentified(fit), note_thin(fit), note_unequal_classes(fit),
      if (!is.null(fit$uncertainty$sets)) note_known_cuts(fit, "The confidence sets take")
    )
    fit
  }, outcomes, stack$models, seq_along(outcomes))
}

# The quantile cuts of the origin and the first report, which make the observed table.
first_two <- function(outcome) {
  prepared <- outcome$input$prepared
  if (!is.null(prepared$cuts)) replace(prepared, "cuts", list(prepared$cuts[1:2]))
}

fitted_joint <- function(model, parameters) {
  indices <- model_joint_index(model)
  joint <- parameters[indices]
  array(joint / sum(joint), dim(indices))
}

# The delta method with the information matrix, unless the model is not identified.
first_uncertainty <- function(stack, cost, identified) {
  if (!identified) {
    return(with_confidence_sets(no_uncertainty(), if (!stack$design$complex) "profile"))
  }
  # Where Rust forms no matrix, it solves for each statistic apart, at about a hundred sweeps.
  apart <- cost$together > core_constant("most_factorised_parameters")
  delta_uncertainty(
    slow = apart && cost$sweep > large_sweep,
    max_terms = if (apart) max(12, 2e8 %/% max(cost$sweep, 10 * cost$together)),
    class = "truemobility_information"
  )
}

add_bootstrap <- function(fits, units, survey, replicates, threads) {
  first <- fits[[1]]
  args <- list(
    units = with_multipliers(units, survey, replicates), replicates = replicates,
    options = first$options, status = first$status, crossings = as_stack(first)$crossings
  )
  draws <- call_misclassification("bootstrap", first, args, threads, "Replicates")
  uncertainty <- replicate_uncertainty(matrix(draws, ncol = replicates), survey)
  lapply(fits, function(fit) {
    fit$uncertainty <- uncertainty
    variances <- statistic_covariance(fit, coefficient_statistics(fit))
    fit$variances <- replace(variances, is.nan(fit$variances), NaN)
    fit$notes <- c(fit$notes, note_failed(uncertainty, "did not converge"), note_lost_origins(fit))
    fit
  })
}

#' @export
delta_covariance.truemobility_information <- function(x, gradients, full, threads) { # nolint
  stack <- as_stack(x)
  plugged_in <- any_error(stack, function(error) identical(error$draw, "observed"))
  sandwich <- stack$design$complex || plugged_in || !is.null(stack$crossings)
  args <- list(
    design = if (sandwich) variance_form(variance_design(stack)), crossings = stack$crossings,
    gradients = gradients, full = full
  )
  call_misclassification("covariance", x, args, threads, "Standard errors")
}
