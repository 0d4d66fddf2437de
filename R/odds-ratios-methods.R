# How a fit of odds ratios prints, and its model methods.

# A fit is not `finite` if separation has left it without a table.
check_finite <- function(fit) {
  if (isFALSE(fit$finite)) {
    abort_input("unsupported", c(
      "The odds ratios have no finite estimate, because of separation in
       {enumerate(coefficient_names(fit)[fit$unbounded])}.",
      i = "Drop or coarsen the control that separates the classes."
    ))
  }
}

#' @export
joint_index.truemobility_odds_ratios <- function(x) { # nolint
  check_finite(x)
  NextMethod()
}

#' @export
pooled_table.truemobility_odds_ratios <- function(x, groups = NULL) { # nolint
  check_finite(x)
  NextMethod()
}

#' @export
independence_deviance.truemobility_odds_ratios <- function(x) { # nolint
  if (!x$design$complex && !is.na(x$n)) 2 * (x$log_likelihood - x$null_likelihood)
}

#' @export
overview.truemobility_odds_ratios <- function(x, level) { # nolint
  headline <- data.frame()
  if (x$finite) {
    rows <- function(fit) {
      first <- if (all(own_table(fit) > 0)) altham(fit, level = level)[1, 1:5]
      rbind(
        if (!is.null(first)) replace(first, "term", "Altham statistic"),
        headline_measures(fit, level)
      )
    }
    headline <- rows(x)
    headline$observed <- rows(without_uncertainty(x$observed))$estimate
  }
  list(
    title = "Odds ratios, net of any controls",
    details = c(deparse1(x$formula), describe_sample(x)),
    headline = headline, estimate_label = "Net", no_table = !x$finite,
    status = sprintf(
      "Log-likelihood %.3f; %s; %s.", x$log_likelihood, count_of(sum(!x$aliased), "coefficient"),
      if (x$converged) "converged" else "NOT converged"
    )
  )
}

#' @export
coefficient_names.truemobility_odds_ratios <- function(x) { # nolint
  as.vector(outer(names(x$model$classes)[-1], x$model$columns, paste, sep = ": "))
}

# Draws are of the table, so its transition probabilities stand for the coefficients there.
#' @exportS3Method posterior::as_draws
as_draws.truemobility_odds_ratios <- function(x, ...) { # nolint
  check_unused(...)
  x <- as_joint(x)
  posterior::as_draws_array(draws_by_chain(x, transition_names(x)))
}

#' @export
coef.truemobility_odds_ratios <- function(object, ...) {
  check_unused(..., .harmless = "complete")
  object <- as_joint(object)
  estimates <- replace(object$coefficients, object$aliased | object$unbounded, NA)
  stats::setNames(estimates, coefficient_names(object))
}

#' @export
vcov.truemobility_odds_ratios <- function(object, ...) {
  check_unused(..., .harmless = "complete")
  blank <- ifelse(is.na(coef(object)), NA, 1)
  object$covariance * outer(blank, blank)
}

#' @rdname truemobility-methods
#' @export
tidy.truemobility_odds_ratios <- function(x, level = conf.level, conf.level = 0.95, ..., # nolint
                                          exponentiate = FALSE) {
  check_tidy_arguments(...)
  check_flag(exponentiate)
  estimates <- coef(x)
  errors <- sqrt(pmax(unname(diag(vcov(x))), 0))
  columns <- normal_columns(unname(estimates), errors, level)
  if (exponentiate) {
    columns[-2] <- lapply(columns[-2], exp)
  }
  list2DF(c(list(term = names(estimates)), columns))
}

#' @export
logLik.truemobility_odds_ratios <- function(object, ...) {
  check_unused(...)
  structure(object$log_likelihood, df = sum(!object$aliased), nobs = object$n, class = "logLik")
}

#' @export
glance.truemobility_odds_ratios <- function(x, ...) {
  x <- as_joint(x)
  shared <- NextMethod()
  list2DF(c(shared, likelihood_columns(logLik(x)), x["iterations"]))
}

#' @export
anova.truemobility_odds_ratios <- function(object, ...) {
  fits <- as_joints(list(object, ...), "truemobility_odds_ratios", "fits from fit_odds_ratios()")
  object <- fits[[1]]
  sample_of <- function(fit) list(fit$observed$joint, fit$n, table_design(fit$observed))
  for (fit in fits) {
    if (!isTRUE(all.equal(sample_of(fit), sample_of(object)))) {
      abort_input("argument", "The fits must have the same classes, records, weights and clusters.")
    }
  }
  fits <- fits[order(vapply(fits, function(fit) sum(!fit$aliased), 0))]
  models <- lapply(fits, function(fit) {
    list(
      title = deparse1(fit$formula), value = fit$log_likelihood,
      terms = coefficient_names(fit)[!fit$aliased]
    )
  })
  if (length(fits) == 1) {
    others <- length(object$model$classes) - 1
    origin <- others + seq_len(others * (length(object$model$origins) - 1))
    null <- list(
      title = "without the origin", value = object$null_likelihood,
      terms = models[[1]]$terms[-origin]
    )
    models <- c(list(null), models)
  }
  tests <- Map(
    logit_test, models[-length(models)], models[-1], utils::tail(fits, length(models) - 1)
  )
  table <- data.frame(
    npar = lengths(lapply(models, `[[`, "terms")), logLik = vapply(models, `[[`, 0, "value"),
    rbind(NA, do.call(rbind, tests)), check.names = FALSE
  )
  kind <- if (object$design$complex) "Wald tests" else "Likelihood-ratio tests"
  anova_table(table, paste0(kind, simulated_label(object)), vapply(models, `[[`, "", "title"))
}

# A Wald test needs the smaller model's coefficients to be among the larger one's.
logit_test <- function(inner, outer, fit) {
  df <- length(outer$terms) - length(inner$terms)
  added <- setdiff(outer$terms, inner$terms)
  statistic <- if (df == 0 || is.na(fit$n) || !fit$converged) {
    NA
  } else if (!fit$design$complex) {
    2 * (outer$value - inner$value)
  } else if (length(added) == df) {
    wald_statistic(coef(fit)[added], vcov(fit)[added, added, drop = FALSE], df)
  } else {
    NA
  }
  c(Chisq = statistic, Df = df, `Pr(>Chisq)` = stats::pchisq(statistic, df, lower.tail = FALSE))
}
