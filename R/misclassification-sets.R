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
#' wider.
#'
#' Each end is found by a local search from the maximum and from the most extreme posterior draw, if
#' there are any, so it takes a dozen or so refits. The records must be independent and unweighted,
#' and an observed `draw` is taken as known.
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
  if (as_stack(x)$design$complex || is.na(x$n)) {
    abort_input("unsupported", "Confidence sets need a true likelihood, which weights, clusters,
                                stacked outcomes and shares do not give.")
  }
  if (method == "projection" && is.null(x$uncertainty$log_likelihood)) {
    abort_input("unsupported", "Projection needs a fit with {.code method = \"bayes\"}.")
  }
  x$uncertainty$sets <- method
  x
}

#' @export
set_limits.truemobility_misclassification <- function(x, statistics, level) { # nolint
  estimate <- statistics$value(x$parameters)
  ends <- matrix(NA_real_, length(estimate), 2)
  if (!can_afford(x, length(estimate))) {
    return(ends)
  }
  top <- tilt_fit(x, x$maximum %||% x$parameters, 0 * x$parameters)
  losses <- top$log_likelihood - x$uncertainty$log_likelihood
  allowed <- if (x$uncertainty$sets == "profile") {
    stats::qchisq(level, 1) / 2
  } else {
    stats::quantile(losses, level, names = FALSE)
  }
  draws <- if (length(losses) > 0) statistic_draws(x, statistics)
  for (term in cli::cli_progress_along(estimate, "Confidence sets")) {
    for (side in if (!is.na(estimate[term])) c(-1, 1)) {
      starts <- c(
        list(top$parameters),
        if (!is.null(draws)) list(x$uncertainty$draws[, which.max(side * draws[, term])])
      )
      signed <- signed_statistic(statistics, term, side)
      reached <- vapply(starts, climb_to_limit, 0, x, signed, top$log_likelihood, allowed)
      inside <- c(statistics$value(top$parameters)[term], draws[losses <= allowed, term])
      ends[term, (side + 3) / 2] <- side * max(reached, side * inside)
    }
  }
  ends
}

tilt_fit <- function(fit, parameters, reward) {
  args <- list(parameters = parameters, reward = reward, options = fit$options)
  call_misclassification("tilt", fit, args, task = "Confidence sets")
}

# One of `statistics` times `side`, with a dense gradient.
signed_statistic <- function(statistics, term, side) {
  gradient <- function(parameters) {
    all <- statistics$gradients(parameters)
    own <- all$term == term
    side * sum_by(all$value[own], all$slot[own], length(parameters))
  }
  list(value = function(parameters) side * statistics$value(parameters)[term], gradient = gradient)
}

# The greatest value of a statistic at a log-likelihood no more than `allowed` below `top`.
#
# The fit is rewarded for the statistic, at a `strength` that is tuned until the loss is `allowed`.
# At that optimum the statistic trades against the loss at a rate of 1 / `strength`, which corrects
# for the last of the difference.
climb_to_limit <- function(parameters, fit, statistic, top, allowed) {
  gradient <- statistic$gradient(parameters)
  spread <- sqrt(sum(gradient^2 * (abs(parameters) + 1 / fit$n)) / fit$n)
  if (!isTRUE(spread > 0)) {
    return(-Inf)
  }
  strength <- 0.5 * sqrt(2 * allowed) / spread
  reached <- latest <- -Inf
  beyond <- numeric()
  for (step in 1:30) {
    # A reward above a record's worth for each unit of mass would make the table grow without end.
    strongest <- 0.5 * fit$n / max(abs(gradient))
    strength <- min(strength, strongest)
    tilted <- tilt_fit(fit, parameters, strength * gradient)
    parameters <- tilted$parameters
    loss <- max(top - tilted$log_likelihood, 1e-9)
    value <- statistic$value(parameters)
    limit <- value + (allowed - loss) / strength
    if (!is.finite(limit)) {
      break
    }
    inside <- loss <= allowed
    close <- abs(log(loss / allowed)) < 0.1 | (inside & strength == strongest)
    reached <- max(reached, limit[close], value[inside])
    if (close && abs(limit - latest) < 0.01 / strength + 1e-4 * spread) {
      return(reached)
    }
    latest <- limit
    beyond <- c(beyond, limit[!inside])
    # Later steps are damped, so that they settle rather than swing across a jump.
    strength <- strength * min(max(sqrt(allowed / loss), 0.3), 5)^ifelse(step > 10, 0.5, 1)
    gradient <- (gradient + 3 * statistic$gradient(parameters)) / 4
  }
  # The loss jumps past its target. The trade-off from the far side then bounds the statistic.
  max(reached, utils::head(sort(beyond), 1))
}
