# One control cell of `misclassifyr()`: its arguments as a model, its fits, and their components.

# A penalty for each record past which the optimiser would lose its footing.
stiffest_penalty <- 1e4

# Adds the `counts`, the parts `joint` and `errors`, the `penalty`, and any default starts.
read_cell <- function(cell, settings) {
  labels <- stats::setNames(cell[c("X_names", "Y1_names", "Y2_names")], c("X", "Y1", "Y2"))
  check_whole(cell$J, 2, max_classes, "J")
  check_whole(cell$K, 2, max_classes, "K")
  check_cell_arguments(cell)
  cell$counts <- read_tab(cell$tab, cell$J, cell$K, labels)
  cell$margins <- tab_margins(cell$counts)
  check_penalty(cell$lambda_dd %||% 0)
  cell$penalty <- min(cell$lambda_dd %||% Inf, stiffest_penalty * sum(cell$counts$n))
  read_error_parts(read_joint_part(cell), settings)
}

check_cell_arguments <- function(cell) {
  sizes <- c(X_names = "K", Y1_names = "J", Y2_names = "J", X_vals = "K", Y_vals = "J")
  scores <- names(Filter(is_given, cell[c("X_vals", "Y_vals")]))
  for (name in c(names(sizes)[1:3], scores)) {
    size <- cell[[sizes[name]]]
    kind <- if (name %in% scores) "numbers" else "names"
    if (!all(length(cell[[name]]) == size, is.numeric(cell[[name]]) | kind == "names")) {
      abort_argument(name, paste(sizes[name], "=", size, kind), cell[[name]])
    }
  }
  for (name in c("model_to_Pi", "model_to_Delta", "log_prior_Pi", "log_prior_Delta")) {
    if (!is.function(cell[[name]])) {
      abort_argument(name, "a function", cell[[name]])
    }
  }
}

read_joint_part <- function(cell) {
  size <- cell$J * cell$K
  if (!identical(cell$model_to_Pi, model_to_Pi_NP)) {
    cell$joint <- own_joint(cell, read_start(cell$phi_0, "phi_0", "model_to_Pi"))
    return(cell)
  }
  cell$joint <- free_part(1, size, NULL)
  observed <- sum_by(cell$counts$n, cell$counts$Y1 + cell$J * (cell$counts$X - 1), size)
  default <- drop(to_logits(cbind(proportions(observed))))
  cell$phi_0 <- read_start(cell$phi_0, "phi_0", "model_to_Pi", default)
  cell
}

read_error_parts <- function(cell, settings) {
  cell$built_in <- find_built_in(cell$model_to_Delta, cell$J)
  if (is.null(cell$built_in)) {
    cell$errors <- own_errors(cell, read_start(cell$psi_0, "psi_0", "model_to_Delta"))
    return(cell)
  }
  cell$errors <- Map(function(part, margin) {
    draw <- part$model$draw
    if (is.numeric(draw) && length(draw) != cell$J) {
      abort_input("model", "{.arg model_to_Delta} was made for {length(draw)} classes, but
                            {.arg J} is {cell$J}.")
    }
    # The standard errors then allow for the margin's own sampling error.
    if (is.numeric(draw) && max(abs(draw - margin)) < 1e-12) {
      part$model$draw <- "observed"
    }
    part
  }, cell$built_in$parts, cell$margins[seq_along(cell$built_in$parts)])
  default <- default_psi(cell$errors, cell$J, settings$misclassification_size)
  cell$psi_0 <- read_start(cell$psi_0, "psi_0", "model_to_Delta", default)
  cell
}

read_start <- function(start, name, owner, default = NULL) {
  if (!is_given(start)) {
    return(
      default %||% abort_input("argument", "A {.arg {owner}} of your own needs {.arg {name}}.")
    )
  }
  sizes <- if (is.null(default)) 1:200 else length(default)
  if (!is.numeric(start) || !all(is.finite(start)) || !length(start) %in% sizes) {
    abort_argument(name, paste(paste(unique(range(sizes)), collapse = " to "), "numbers"), start)
  }
  start
}

own_joint <- function(cell, start, log_prior = NULL) {
  fn <- cell$model_to_Pi
  size <- c(cell$J, cell$K)
  shares <- function(phi) shaped(fn(phi, cell$J), size, "model_to_Pi")
  custom_part(shares, start, prod(size), joint_custom(function(x) t(shares(x)), start, log_prior))
}

own_errors <- function(cell, start, log_prior = NULL) {
  fn <- cell$model_to_Delta
  size <- rep(cell$J, 3)
  shares <- function(psi) shaped(fn(psi), size, "model_to_Delta")
  list(custom_part(shares, start, prod(size), error_custom(shares, start, log_prior)))
}

shaped <- function(value, size, name) {
  if (!is.numeric(value) || length(value) != prod(size)) {
    abort_input("model", "{.arg {name}} must return {prod(size)} probabilities, not
                          {describe_value(value)}.")
  }
  array(value, size)
}

# The maximum-likelihood fit of the cell's parts. Only the first report has to be dominant.
maximise_cell <- function(cell, settings, method = "ml") {
  built_in <- cell$errors[[1]]$model$kind != "custom"
  hard <- cell$penalty >= stiffest_penalty * sum(cell$counts$n) || method == "bayes"
  exact <- built_in && hard && cell$penalty > 0
  outcome <- tab_outcome(
    tab_records(cell$counts, cell$X_names, cell$Y1_names), lapply(cell$errors, `[[`, "model"),
    c(exact, FALSE), settings$threads, cell$joint$model, method
  )
  outcome$model$penalty <- if (!exact) cell$penalty
  outcome$sample$classes$origin$scores <- if (is_given(cell$X_vals)) cell$X_vals
  outcome$sample$classes$destination$scores <- if (is_given(cell$Y_vals)) cell$Y_vals
  options <- search_options(NULL, min(settings$optim_maxit, 1e9), 1e-9)
  stack <- stack_outcomes(list(outcome), settings$threads)
  with_checks(maximise_likelihood(stack, list(outcome), options, settings$threads)[[1]])
}

# The cell's parts as maps from `eta`, which is `c(phi, psi)`, to the parameters of `model`.
eta_maps <- function(cell, model) {
  errors <- Map(function(part, number) {
    part$at <- length(cell$joint$at) + part$at
    c(part, list(index = as.vector(error_index(model, number)), number = number))
  }, cell$errors, seq_along(cell$errors))
  joint <- c(cell$joint, list(index = shares_index(model), number = length(errors) + 1))
  c(list(joint), errors)
}

# Where a fit stores `Pi`, which is its joint table with the outcome in rows.
shares_index <- function(model) {
  as.vector(t(model_joint_index(model)[, , 1]))
}

# `Pi`, `Delta` and `eta`, each with a column for every column of a fit's `stored` parameters.
cell_values <- function(cell, model, stored) {
  maps <- eta_maps(cell, model)
  index <- maps[[1]]$index
  stored[index, ] <- proportions(stored[index, , drop = FALSE], 2)
  eta <- matrix(0, parts_size(maps), ncol(stored))
  for (map in maps) {
    own <- if (is.null(map$model$fn)) map$index else custom_index(model, map$number)
    eta[map$at, ] <- map$invert(stored[as.vector(own), , drop = FALSE])
  }
  list(Pi = stored[index, , drop = FALSE], Delta = delta_values(maps[-1], eta), eta = eta)
}

# The cell's twenty components as `result`, and the `fit` that the measures use.
fit_cell <- function(cell, settings) {
  inputs <- c(
    cell[c("tab", "J", "K", "X_names", "Y1_names", "Y2_names", "X_vals", "Y_vals")],
    list(phi_0 = cell$phi_0, psi_0 = cell$psi_0, eta_0 = c(cell$phi_0, cell$psi_0))
  )
  fit <- maximise_cell(cell, settings)
  maximum <- lapply(cell_values(cell, fit$model, cbind(fit$parameters)), drop)
  found <- if (settings$mle) maximum_components(cell, fit, maximum, settings)
  if (settings$bayesian) {
    cell <- with_priors(cell, maximum$eta)
    notes <- if (settings$mle) Filter(function(one) one$kind == "convergence", fit$notes)
    fit <- sample_cell(cell, settings)
    fit$notes <- c(notes, fit$notes)
    found <- c(found, posterior_components(cell, fit, settings))
  }
  result <- all_components(c(
    "Pi_hat_mle", "Delta_hat_mle", "cov_Pi_mle", "eta_hat_mle", "log_likelihood_mle", "W_weights",
    "optim_counts", "model_to_Pi_jacobian", "eta_hessian_mle", "fisher_info_err",
    "inconsistency_mle", "posterior_Pi", "posterior_Delta", "posterior_eta", "ll_history",
    "accepted_proposals", "trace_plots_eta", "trace_plots_Pi", "trace_plots_Delta",
    "misclassification_inputs"
  ), c(found, list(W_weights = sum(cell$counts$n), misclassification_inputs = inputs)))
  list(result = result, fit = fit)
}

maximum_components <- function(cell, fit, maximum, settings) {
  covariance <- if (length(maximum$Pi) <= 2500) shares_covariance(fit, settings$threads) else NA
  jacobian <- hessian <- NA
  if (length(maximum$eta) <= 500) {
    jacobian <- numerical_jacobian(cell$joint$values, maximum$eta[cell$joint$at])
    hessian <- reparameterised_hessian(fit, eta_maps(cell, fit$model), maximum$eta)
  }
  distance <- 0
  if (settings$check_stability || fit$search$agreeing < 3) {
    again <- cell_values(cell, fit$model, cbind(maximise_cell(cell, settings)$parameters))
    distance <- sum(abs(again$Pi - maximum$Pi), abs(again$Delta - maximum$Delta))
  }
  list(
    Pi_hat_mle = maximum$Pi, Delta_hat_mle = maximum$Delta, cov_Pi_mle = covariance,
    eta_hat_mle = maximum$eta, log_likelihood_mle = fit$search$log_likelihood,
    optim_counts = c(`function` = 1L, gradient = 1L) * as.integer(fit$search$iterations),
    model_to_Pi_jacobian = jacobian, eta_hessian_mle = hessian,
    fisher_info_err = paste0(
      "Fisher information matrix is ", if (anyNA(covariance)) "not ", "invertible."
    ),
    inconsistency_mle = distance
  )
}

# The covariance of `Pi`.
shares_covariance <- function(fit, threads) {
  index <- shares_index(fit$model)
  size <- length(index)
  shares <- function(parameters) proportions(parameters[index])
  gradients <- function(parameters) {
    slopes <- t(diag(size) - shares(parameters))
    triplets(col(slopes), rep(index, size), slopes, size)
  }
  statistics <- list(value = shares, gradients = gradients)
  covariance <- statistic_covariance(fit, statistics, full = TRUE, threads = threads)
  replace(covariance, is.nan(covariance), NA)
}
