# Maximises the likelihood, and decides whether Firth's penalty replaces its coefficients.

# The most standard errors by which the controls may bias the odds ratios before `"auto"` corrects
# them, and before a fit warns. A bias of half a standard error leaves an interval covering 92%.
bias_limits <- c(corrected = 0.25, warned = 0.5)

# The `plain` fit by maximum likelihood, the `chosen` one, and whether that is `penalised`. Each
# coefficient of a control uses up about one record's worth of information for each class, which
# inflates the odds ratios by that `share` of the records. `drift` is the same in standard errors.
logit_fits <- function(records, start, penalty, max_iterations, has_size, threads) {
  args <- c(records, list(start = start, max_iterations = max_iterations))
  plain <- call_core(logit_routines$fit, args, threads, "Fitting")
  plain$covariance <- matrix(plain$covariance, length(start))
  plain$deviance <- 2 * (plain$log_likelihood - plain$null_likelihood)
  share <- plain$weight_effect * sum(plain$kept > records$origins) / sum(records$weighted_count)
  df <- (records$origins - 1) * (records$classes - 1)
  drift <- if (has_size) share * sqrt(max(plain$deviance / plain$weight_effect, df)) else 0
  penalised <- penalty == "firth" || (penalty == "auto" && drift > bias_limits[["corrected"]])
  list(
    plain = plain, chosen = if (penalised) firth_fit(plain, args, threads) else plain,
    penalised = penalised, share = share, drift = drift
  )
}

firth_fit <- function(plain, args, threads) {
  if (!any(plain$unbounded)) {
    args$start <- plain$coefficients
  }
  aliased <- !rep(seq_len(args$columns) %in% plain$kept, each = args$classes - 1)
  args$start[aliased] <- 0
  args[c("kept", "strength")] <- plain[c("kept", "weight_effect")]
  fit <- call_core(logit_routines$firth, args, threads, "Correcting the bias")
  fit$covariance <- matrix(fit$covariance, length(aliased))
  fit$converged <- fit$converged && plain$converged
  c(fit, list(unbounded = logical(length(aliased)), bias = numeric(length(aliased))))
}

is_penalised <- function(fit) {
  identical(fit$penalty, "firth")
}

# The positions of the origin's coefficients.
origin_coefficients <- function(model) {
  others <- length(model$classes) - 1
  others + seq_len(others * (length(model$origins) - 1))
}
