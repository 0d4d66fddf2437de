#' Confidence sets that need no identification
#'
#' Returns the fit with its intervals replaced by the confidence sets of Chen, Christensen and Tamer
#' (2018). Every measure of the result then gives the range of its values over all parameters that
#' fit nearly as well as the best. That range covers the whole identified set, whether or not the
#' model is point identified, and follows the likelihood at a boundary. A fit with
#' [error_dependent()] has profile sets already.
#'
#' `"profile"` is their Procedure 3: twice the loss of log-likelihood may be up to the chi-squared
#' quantile with one degree of freedom. Its coverage is close to `level`, and can fall a little
#' short in small samples. `"projection"` is their Procedure 1, for a Bayesian fit: the loss may be
#' what `level` of the posterior draws stay within. It holds for all measures at once, and is much
#' wider. With many parameters its ends are extrapolated, which errs on the wide side.
#'
#' Each end is found by a local search from the maximum and from the most extreme posterior draw, if
#' there are any, so it takes a dozen or so refits. An observed `draw` is taken as known. So are any
#' cuts at `quantiles`, with a message.
#'
#' @section Weights, clusters and survey designs:
#' A weighted log-likelihood overstates what the sample knows, so the loss that a profile set allows
#' is multiplied by a design effect. Each end of each measure has its own. Let \eqn{d_i}{d} be a
#' record's log probability at that end less that at the maximum, so that the loss is minus the
#' weighted sum of \eqn{d_i}{d}. The design effect is the variance of that sum under the design,
#' over its variance among independent records of equal weight. With weights of mean 1 and no
#' clusters, that is \eqn{\sum w_i^2 d_i^2 / \sum w_i d_i^2}{sum(w^2 d^2) / sum(w d^2)}, after
#' centring \eqn{d_i}{d}. This needs no identification. Where there is a standard error, the set
#' agrees in large samples with the interval from the sandwich.
#'
#' A projection takes its loss from the posterior draws, which allow for the design already. With
#' few clusters, both kinds are widened as Student's interval is. Equal weights give the unweighted
#' sets, and the scale of the weights never matters.
#'
#' @section Assumptions:
#' The model holds and the sample is large. It need not be identified.
#'
#' @inheritParams false_link_rate
#' @param method `"profile"` or `"projection"`.
#' @return The fit.
#' @references Chen, X., Christensen, T. M. and Tamer, E. (2018). Monte Carlo confidence sets for
#'   identified sets. *Econometrica*, 86(6).
#' @examples
#' fit <- fit_misclassification(son_1940 + son_1930 ~ father, simulated_census)
#' rank_slope(confidence_sets(fit))
#' @export
confidence_sets <- function(x, method = c("profile", "projection")) {
  x <- as_misclassification(x)
  method <- match_choice(method, c("profile", "projection"))
  if (is.na(x$n)) {
    abort_input("unsupported", "Confidence sets need the sample size, but {.arg counts} holds
                                shares.")
  }
  if (method == "projection" && is.null(x$uncertainty$log_likelihood)) {
    abort_input("unsupported", "Projection needs a fit with {.code method = \"bayes\"}.")
  }
  x$uncertainty <- with_confidence_sets(x$uncertainty, method)
  known <- note_known_cuts(x, "The confidence sets take")
  if (!is.null(known)) {
    x$notes <- c(x$notes[note_kinds(x$notes) != "cuts"], known)
    signal_notes(known)
  }
  x
}

# `uncertainty` with its intervals replaced by the sets of this `method`, unless that is `NULL`.
with_confidence_sets <- function(uncertainty, method) {
  if (is.null(method)) uncertainty else add_class(uncertainty, "truemobility_sets", sets = method)
}

#' @export
is_point_estimate.truemobility_sets <- function(x) { # nolint
  FALSE
}

#' @export
estimate_columns.truemobility_sets <- function(x, statistics, level, variance = NULL) { # nolint
  estimate <- point_estimates(x, statistics)
  variance <- if (x$identified) variance %||% statistic_covariance(x, statistics) else NA * estimate
  ends <- set_limits(x, statistics, level)
  columns <- list(
    estimate = estimate, std.error = standard_errors(variance), conf.low = ends[, 1],
    conf.high = ends[, 2]
  )
  within_limits(columns, x, statistics)
}

# A matrix of the least and the greatest value of each of `statistics` in the confidence set.
set_limits <- function(x, statistics, level) {
  estimate <- statistics$value(x$parameters)
  ends <- matrix(NA_real_, length(estimate), 2)
  if (!can_afford(x, length(estimate))) {
    return(ends)
  }
  top <- maximise_lagrangian(x, x$maximum %||% x$parameters, 0 * x$parameters)
  losses <- top$log_likelihood - x$uncertainty$log_likelihood
  profile <- x$uncertainty$sets == "profile"
  cutoff <- if (profile) {
    stats::qchisq(level, 1) / 2
  } else {
    stats::quantile(losses, level, names = FALSE)
  }
  cutoffs <- rep_len(cutoff * small_sample_factors(x, statistics, level), length(estimate))
  effect <- if (profile) ratio_design_effect(x, top$parameters) else function(parameters) 1
  draws <- if (length(losses) > 0) statistic_draws(x, statistics)
  for (term in cli::cli_progress_along(estimate, "Confidence sets")) {
    allowed_at <- function(parameters) cutoffs[term] * effect(parameters)
    for (side in if (!is.na(estimate[term] + cutoffs[term])) c(-1, 1)) {
      starts <- c(
        list(top$parameters),
        if (!is.null(draws)) list(x$uncertainty$draws[, which.max(side * draws[, term])])
      )
      signed <- signed_statistic(statistics, term, side)
      reached <- vapply(starts, profile_limit, c(0, 0), x, signed, top$log_likelihood, allowed_at)
      inside <- c(statistics$value(top$parameters)[term], draws[losses <= min(reached[2, ]), term])
      ends[term, (side + 3) / 2] <- side * max(reached[1, ], side * inside)
    }
  }
  ends
}

# What the allowed loss of each of `statistics` is multiplied by where its design effect rests on
# few clusters or records. It is `NA` for one cluster.
small_sample_factors <- function(x, statistics, level) {
  if (!has_design_effects(x) || is.null(x$design$domains)) {
    return(1)
  }
  precision <- checked_precision(x, statistics)
  tail <- (1 + level) / 2
  reach <- stats::qt(tail, replace(precision$df, precision$df <= 0, NA))
  precision$inflation * (reach / stats::qnorm(tail))^2
}

# The maximum, from `parameters`, of the log-likelihood plus `lagrange_term` times the parameters.
maximise_lagrangian <- function(fit, parameters, lagrange_term) {
  args <- list(parameters = parameters, lagrange_term = lagrange_term, options = fit$options)
  call_misclassification("profile", fit, args, task = "Confidence sets")
}

# One of `statistics` times `side`, with a dense gradient.
signed_statistic <- function(statistics, term, side) {
  gradient <- function(parameters) {
    all <- statistics$gradients(parameters)
    own <- all$term == term
    side * sum_by(all$value[own], all$index[own], length(parameters))
  }
  list(value = function(parameters) side * statistics$value(parameters)[term], gradient = gradient)
}

# The greatest value of a statistic at a log-likelihood no more than `allowed` below `top`, and that
# loss, which `allowed_at()` gives for any parameters.
#
# The statistic is added to the log-likelihood with a Lagrange `multiplier`, which is tuned until
# the loss is `allowed`. At that optimum the statistic trades against the loss at a rate of 1 /
# `multiplier`, which corrects for the last of the difference.
profile_limit <- function(parameters, fit, statistic, top, allowed_at) {
  allowed <- allowed_at(parameters)
  gradient <- statistic$gradient(parameters)
  spread <- sqrt(sum(gradient^2 * (abs(parameters) + 1 / fit$n)) / fit$n)
  if (!isTRUE(spread > 0)) {
    return(c(-Inf, allowed))
  }
  multiplier <- 0.5 * sqrt(2 * allowed) / spread
  reached <- latest <- -Inf
  beyond <- numeric()
  for (step in 1:30) {
    # A Lagrange term as large as the number of records would make the table grow without end.
    largest <- 0.5 * fit$n / max(abs(gradient))
    multiplier <- min(multiplier, largest)
    constrained <- maximise_lagrangian(fit, parameters, multiplier * gradient)
    parameters <- constrained$parameters
    allowed <- allowed_at(parameters)
    loss <- max(top - constrained$log_likelihood, 1e-9)
    value <- statistic$value(parameters)
    limit <- value + (allowed - loss) / multiplier
    if (!is.finite(limit)) {
      break
    }
    inside <- loss <= allowed
    close <- abs(log(loss / allowed)) < 0.1 | (inside & multiplier == largest)
    reached <- max(reached, limit[close], value[inside])
    if (close && abs(limit - latest) < 0.01 / multiplier + 1e-4 * spread) {
      return(c(reached, allowed))
    }
    latest <- limit
    beyond <- c(beyond, limit[!inside])
    # Later steps are damped, so that they settle rather than swing across a jump.
    multiplier <- multiplier * min(max(sqrt(allowed / loss), 0.3), 5)^ifelse(step > 10, 0.5, 1)
    gradient <- (gradient + 3 * statistic$gradient(parameters)) / 4
  }
  # The loss jumps past its target. The trade-off from the far side then bounds the statistic.
  c(max(reached, utils::head(sort(beyond), 1)), allowed)
}
