# The Bayesian fit: sampling from near the maximum, and what replaces the maximum's summaries.

bayes_schedule <- function(chains, draws, warmup, thin, prior) {
  if (!is_number(prior) || prior < 0.01) {
    abort_argument("prior", "a number of at least 0.01", prior)
  }
  c(sampler_schedule(chains, draws, warmup, thin), prior = prior)
}

# Data augmentation moves in small steps, so each draw gets as many sweeps as are cheap.
default_thin <- function(fit) {
  most <- if (length(custom_parts(fit$model)) > 0) 10 else 25
  min(max(2e4 %/% (length(fit$patterns$weighted_count) * fit$model$classes), 4), most)
}

add_posterior <- function(fit, schedule, threads) {
  customs <- custom_parts(fit$model)
  for (part in customs) {
    if (!is.finite(custom_log_prior(part, part$start))) {
      abort_input("model", "{.arg log_prior} must be finite at {.arg start}.")
    }
  }
  schedule$thin <- schedule$thin %||% default_thin(fit)
  # Where nothing identifies the table, a common mean would only hide that.
  schedule$hierarchical <- nrow(fit$cells) > 1 && fit$identified
  posterior <- sample_posterior(fit, schedule, threads)
  kinds <- note_kinds(fit$notes)
  outdated <- c("boundary", "starts", "convergence", "identification", "cuts", "thin")
  # Dominance may hold back a small group's own maximum by chance, but not their joint posterior.
  checks <- Filter(function(one) one$term != "dominance" || !schedule$hierarchical, fit[["checks"]])
  outdated <- c(outdated, if (schedule$hierarchical) "dominance")
  flat <- any(vapply(customs, function(part) is.null(part$log_prior), NA))
  fit$notes <- c(
    fit$notes[!kinds %in% outdated],
    note_unidentified(fit, "What the draws say of these comes from the prior."),
    if (flat) note("prior", "The custom parameters have a flat prior.", warn = FALSE),
    note_known_cuts(fit, "The posterior takes"),
    if (isTRUE(posterior$rescaled)) note_few_draws(fit, ncol(posterior$draws)), posterior$notes
  )
  posterior$notes <- NULL
  maximum <- fit$joint
  fit$maximum <- fit$parameters
  fit$parameters <- rowMeans(posterior$draws)
  fit$joint[] <- fitted_joint(fit$model, fit$parameters)
  fit$status[!has_status(fit, seq_along(fit$status), "fixed")] <- as.raw(status_code("interior"))
  fit$uncertainty <- with_confidence_sets(posterior, fit$uncertainty$sets)
  # The prior is weighed against the records that the sampler saw.
  seen <- replace(fit, "n", fit$n / (posterior$design_effect %||% 1))
  pull <- check_prior(seen, maximum, schedule$prior)
  fit$checks <- c(checks, pull$check)
  fit$notes <- c(fit$notes, pull$note)
  check_mixing(fit)
}

# With weights or clusters the result also has their mean `design_effect`, and says whether the
# draws were `rescaled` to each parameter's own. Those of a model that is not identified are not:
# their spread is mostly the prior's, and its intervals are confidence sets.
sample_posterior <- function(fit, schedule, threads) {
  designed <- has_design_effects(fit)
  rescaled <- designed && fit$identified
  if (rescaled) {
    check_calibration_size(fit, schedule$chains * schedule$draws)
  }
  factors <- if (designed) balancing_factors(fit)
  balanced <- if (is.null(factors)) fit else with_group_factors(fit, factors)
  effect <- mean_design_effect(balanced)
  seen <- balanced
  if (isTRUE(fit$design$complex)) {
    # The last digits depend on the scale of the weights, and would change the random stream.
    seen$patterns$weighted_count <- signif(balanced$patterns$weighted_count / effect, 10)
  }
  result <- call_misclassification("sample", seen, list(schedule = schedule), threads, "Sampling")
  posterior <- posterior_uncertainty(
    matrix(result$parameters, length(fit$parameters)), schedule$chains, schedule$thin,
    log_likelihood = result$log_likelihood, history = result$history
  )
  if (designed) {
    draws <- with_unit_total(fit, posterior$draws)
    if (rescaled) {
      draws <- calibrate_draws(balanced, draws, effect, threads)
    }
    posterior$draws <- if (is.null(factors)) draws else scale_groups(fit, draws, 1 / factors)
    posterior$log_likelihood <- profile_log_likelihoods(fit, posterior$draws)
    posterior[c("design_effect", "rescaled")] <- list(mean_design_effect(fit), rescaled)
    posterior$notes <- note_light_origins(seen)
  }
  posterior
}

# The weighted log-likelihood of `draws` whose joint tables sum to one, on the scale of
# `maximise_lagrangian()`.
profile_log_likelihoods <- function(fit, draws) {
  top <- maximise_lagrangian(fit, fit$parameters, 0 * fit$parameters)
  args <- list(parameters = c(top$parameters, draws))
  values <- call_misclassification("score", fit, args)$log_likelihood
  top$log_likelihood + values[-1] - values[1]
}
