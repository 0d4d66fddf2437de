# The Bayesian branch of `misclassifyr()` in one cell.

most_sweeps <- 10

# Turns each part that has a prior of the user's into a custom one, which Metropolis steps sample
# from near the maximum `eta`. The others keep their conjugate draws.
with_priors <- function(cell, eta) {
  phi <- eta[cell$joint$at]
  psi <- eta[-cell$joint$at]
  inside <- function(logits) pmin(pmax(logits, -10), 10)
  if (!is.null(cell$joint$model)) {
    cell$joint <- own_joint(cell, off_the_edge(phi, cell$phi_0), cell$log_prior_Pi)
  } else if (!identical(cell$log_prior_Pi, log_prior_Pi_NP)) {
    cell$joint <- own_joint(cell, inside(phi), cell$log_prior_Pi)
  }
  prior <- cell$log_prior_Delta
  flat_for <- find_built_in(prior, cell$J)$name
  if (is.null(cell$built_in) || !isTRUE(flat_for %in% c("NP_ind", cell$built_in$name))) {
    if (identical(flat_for, "NP_ind") && length(psi) != 2 * cell$J * (cell$J - 1)) {
      abort_input("argument", "A {.arg model_to_Delta} of your own needs a {.arg log_prior_Delta}.")
    }
    penalised <- function(psi) {
      prior(psi) - cell$penalty * dominance_excess(cell$model_to_Delta(psi), cell$J)
    }
    start <- if (is.null(cell$built_in)) off_the_edge(psi, cell$psi_0) else inside(psi)
    cell$errors <- own_errors(cell, start, penalised)
  }
  cell
}

# A maximum may lie where a prior vanishes, which the user's start does not.
off_the_edge <- function(maximum, start) {
  0.99 * maximum + 0.01 * start
}

sample_cell <- function(cell, settings) {
  counts <- cell$counts$n
  cell$counts$n <- diff(c(0, round(cumsum(counts))))
  fit <- maximise_cell(cell, settings, "bayes")
  if (any(counts != cell$counts$n)) {
    fit$notes <- c(fit$notes, note(
      "rounded", "The sampler needs whole counts, so it used `n` rounded, with the same total.",
      warn = FALSE
    ))
  }
  rate <- settings$thinning_rate
  kept <- (settings$n_mcmc_draws - settings$n_burnin) %/% rate
  sweeps <- rate * min(default_thin(fit), most_sweeps)
  schedule <- bayes_schedule(1, kept, settings$n_burnin %/% rate, sweeps, 1)
  if (kept * max(cell$J^3, length(fit$parameters)) > max_table_size) {
    abort_input("size", c(
      "{format_count(kept)} draws of this model are over {format_count(max_table_size)} numbers.",
      i = "Raise {.arg thinning_rate}."
    ))
  }
  fit <- add_posterior(fit, schedule, settings$threads)
  reword_notes(fit, function(text) {
    sub("`thin` from .*", "`n_mcmc_draws` and `thinning_rate`.", text)
  })
}

posterior_components <- function(cell, fit, settings) {
  values <- cell_values(cell, fit$model, fit$uncertainty$draws)
  rate <- settings$thinning_rate
  history <- fit$uncertainty$history
  steps <- settings$n_burnin %% rate + rate * as.double(seq_along(history))
  draws <- utils::tail(steps, ncol(values$Pi))
  joint <- expand.grid(y = seq_len(cell$J), x = seq_len(cell$K))
  joint <- list(
    X_name = cell$X_names[joint$x], Y_name = cell$Y1_names[joint$y],
    X_val = cell$X_vals[joint$x], Y_val = cell$Y_vals[joint$y]
  )
  delta <- expand.grid(Ys = seq_len(cell$J), Y1 = seq_len(cell$J), Y2 = seq_len(cell$J))
  delta <- c(
    Map(
      `[`, list(Ys_name = cell$Y1_names, Y1_name = cell$Y1_names, Y2_name = cell$Y2_names), delta
    ),
    stats::setNames(lapply(delta, function(at) cell$Y_vals[at]), paste0(names(delta), "_val"))
  )
  long <- function(estimates, labels) {
    each <- length(labels[[1]])
    list2DF(c(estimates, lapply(labels, rep, length(draws)), list(draw = rep(draws, each = each))))
  }
  moved <- mean(values$eta[, -1] != values$eta[, -length(draws)])
  result <- list(
    posterior_Pi = long(list(Pi_hat = as.vector(values$Pi)), joint),
    posterior_Delta = long(list(Delta_hat = as.vector(values$Delta)), delta),
    posterior_eta = t(values$eta), ll_history = data.frame(ll = history, draw = steps),
    accepted_proposals = round(moved * nrow(values$eta) * settings$n_mcmc_draws)
  )
  c(
    result,
    if (settings$makeplots) cell_trace_plots(values, draws, joint, delta, simulated_subtitle(fit))
  )
}
