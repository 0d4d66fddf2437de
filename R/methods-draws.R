#' Posterior or bootstrap draws
#'
#' The draws of a fit's coefficients, for the posterior package to summarise. The first variables
#' are `rank_slope` and `immobility`, the share in their parent's class, where the classes allow.
#'
#' A Bayesian fit's `mixing` holds the R-hat and bulk effective size of these variables, or of 200
#' evenly spaced ones if there are more. `plot(fit, type = "trace")` shows the chains.
#'
#' @param x A fit with `method = "bayes"` or bootstrap `replicates`.
#' @param ... Not used.
#' @return A `draws_array`.
#' @examples
#' fit <- fit_misclassification(
#'   son_1940 + son_1930 ~ father, simulated_census,
#'   error = error_linkage(), method = "bayes", draws = 400, warmup = 50, thin = 10
#' )
#' head(posterior::summarise_draws(posterior::as_draws(fit)))
#' @exportS3Method posterior::as_draws
as_draws.truemobility <- function(x, ...) { # nolint: object_name_linter.
  check_unused(...)
  posterior::as_draws_array(draws_by_chain(as_joint(x)))
}

# An array by iteration, chain and variable. `terms` are the names of the coefficients.
draws_by_chain <- function(x, terms = coefficient_names(x)) {
  if (!has_distribution(x)) {
    abort_input("unsupported", c(
      "This has no draws.",
      i = "Fit it with {.code method = \"bayes\"}, or with bootstrap {.arg replicates}."
    ))
  }
  measures <- headline_set(x)
  sets <- c(lapply(measures, measure_statistics, x = x), list(coefficient_statistics(x)))
  draws <- statistic_draws(x, stack_statistics(sets))
  kept <- colSums(!is.na(draws)) > 0
  chains <- x$uncertainty$chains
  names <- c(names(measures), terms)[kept]
  array(draws[, kept], c(nrow(draws) / chains, chains, sum(kept)), list(NULL, NULL, names))
}

# Adds `mixing`, `converged`, the coefficients' `variances`, and a note if the chains are poor.
check_mixing <- function(fit, most = 200) {
  draws <- draws_by_chain(fit)
  names <- dimnames(draws)[[3]]
  fit$variances <- unname(
    apply(draws, 3, function(x) stats::var(as.vector(x)))[coefficient_names(fit)]
  )
  checked <- unique(c(1, 2, round(seq(1, length(names), length.out = most))))
  each <- function(diagnostic) {
    # posterior warns when it caps an effective size, which is never a problem here.
    suppressWarnings(apply(draws[, , checked, drop = FALSE], 3, diagnostic))
  }
  mixing <- list2DF(
    list(
      term = names[checked], rhat = unname(each(posterior::rhat)),
      ess = unname(each(posterior::ess_bulk))
    )
  )
  fit$mixing <- mixing[!is.na(mixing$rhat), ]
  worst <- worst_mixing(fit)
  fit$converged <- nrow(fit$mixing) > 0 && worst$rhat <= 1.05 && worst$ess >= 100
  if (!fit$converged) {
    fit$notes <- c(fit$notes, note(
      "convergence", "The chains mix poorly: R-hat is up to ", sprintf("%.3f", worst$rhat),
      ", and the effective size as low as ", round(worst$ess), ". Raise `thin` from ",
      fit$uncertainty$thin, ", or `draws`."
    ))
  }
  fit
}

worst_mixing <- function(fit) {
  list(rhat = max(fit$mixing$rhat, 1), ess = min(fit$mixing$ess, Inf, na.rm = TRUE))
}

describe_mixing <- function(fit) {
  worst <- worst_mixing(fit)
  sprintf(
    "%s; R-hat at most %.3f; effective size at least %.0f.",
    count_of(fit$uncertainty$chains, "chain"), worst$rhat, worst$ess
  )
}
