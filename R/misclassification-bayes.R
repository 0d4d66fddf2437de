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
  result <- call_misclassification("sample", fit, list(schedule = schedule), threads, "Sampling")
  draws <- matrix(result$parameters, length(fit$parameters))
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
    note_known_cuts(fit, "The posterior takes")
  )
  maximum <- fit$joint
  fit$maximum <- fit$parameters
  fit$parameters <- rowMeans(draws)
  fit$joint[] <- fitted_joint(fit$model, fit$parameters)
  fit$status[!has_status(fit, seq_along(fit$status), "fixed")] <- as.raw(status_code("interior"))
  posterior <- posterior_uncertainty(
    draws, schedule$chains, schedule$thin, log_likelihood = result$log_likelihood,
    history = result$history
  )
  fit$uncertainty <- with_confidence_sets(posterior, fit$uncertainty$sets)
  pull <- check_prior(fit, maximum, schedule$prior)
  fit$checks <- c(checks, pull$check)
  fit$notes <- c(fit$notes, pull$note)
  check_mixing(fit)
}
