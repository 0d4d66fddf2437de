# How a fit of odds ratios prints, and its model methods.

# A fit is not `finite` if separation has left it without a table.
check_finite <- function(fit) {
  if (isFALSE(fit$finite)) {
    abort_input("unsupported", c(
      "The odds ratios have no finite estimate, because of separation in
       {enumerate(coefficient_names(fit)[fit$unbounded])}.",
      i = "Set {.code penalty = \"firth\"}, or drop or coarsen the control that separates the
           classes."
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

# A fit saved before it kept its `association` has that table in place of the averaged predictions.
# It lacks the weights and counts from which to average them now.
note_outdated_table <- function(fit) {
  has_controls <- !all(fit$aliased[-seq_len(max(origin_coefficients(fit$model)))])
  if (is.null(fit$association) && has_controls) {
    note(
      "outdated", "This fit was saved by an earlier release. Its transition probabilities, slopes ",
      "and indices overstate persistence, because odds ratios net of controls were applied to the ",
      "whole sample. Fit it again. Its coefficients and Altham statistic are not affected."
    )
  }
}

# A standardised fit comes here a second time, without its margins.
#' @export
measure_statistics.truemobility_odds_ratios <- function(x, measure, by_group = FALSE) { # nolint
  if (!inherits(x, "truemobility_standardised")) {
    signal_notes(note_outdated_table(x))
  }
  NextMethod()
}

#' @export
transition_table.truemobility_odds_ratios <- function(x, by_group) { # nolint
  signal_notes(note_outdated_table(x))
  NextMethod()
}

#' @export
with_odds_ratios.truemobility_odds_ratios <- function(x) { # nolint
  x$association <- x$association %||% x[c("joint", "uncertainty")]
  replace(x, c("joint", "uncertainty"), x$association[c("joint", "uncertainty")])
}

#' @export
log_bias.truemobility_odds_ratios <- function(x, table) { # nolint
  if (is.null(x$association$bias) || table$smoothing > 0) {
    return(NextMethod())
  }
  x$association$bias[table$entries]
}

#' @export
zero_cell_advice.truemobility_odds_ratios <- function(x) { # nolint
  if (!is.na(x$n) && !is_penalised(x)) "Or fit again with {.code penalty = \"firth\"}."
}

#' @export
no_groups_message.truemobility_odds_ratios <- function(x) { # nolint
  c(
    "In {.fn fit_odds_ratios}, the terms after {.code |} are controls and not groups, so the fit has
     one table and nothing to compare it with.",
    i = "Fit each group apart and give one as {.arg other}, or use {.fn mobility_table}, where
         {.code |} makes groups."
  )
}

#' @export
overview.truemobility_odds_ratios <- function(x, level) { # nolint
  headline <- data.frame()
  if (x$finite) {
    rows <- function(fit) {
      occupied <- without_notes(without_empty_classes(list(with_odds_ratios(fit))))[[1]]
      finite <- all(own_table(occupied) > 0)
      first <- if (finite) without_notes(altham(fit, level = level))[1, 1:5]
      rbind(
        if (!is.null(first)) replace(first, "term", "Altham statistic"),
        headline_measures(fit, level)
      )
    }
    headline <- once_each(rows(x))
    observed <- rows(without_uncertainty(x$observed))
    headline$observed <- observed$estimate[match(headline$term, observed$term)]
  }
  list(
    title = "Odds ratios, net of any controls",
    details = c(deparse1(x$formula), describe_sample(x)),
    headline = headline, estimate_label = "Net", no_table = !x$finite,
    status = c(
      sprintf(
        "Log-likelihood %.3f; %s%s; %s.", x$log_likelihood,
        count_of(sum(!x$aliased), "coefficient"),
        if (is_penalised(x)) " under Firth's penalty" else "",
        if (x$converged) "converged" else "NOT converged"
      ),
      vapply(note_outdated_table(x), function(one) paste("Warning:", one$text), "")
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
  object <- as_joint(object)
  scale <- ifelse(is.na(coef(object)), NA, sqrt(coefficient_correction(object, "inflation")))
  object$covariance * outer(scale, scale)
}

#' @rdname truemobility-methods
#' @export
tidy.truemobility_odds_ratios <- function(x, level = conf.level, conf.level = 0.95, ..., # nolint
                                          exponentiate = FALSE) {
  check_tidy_arguments(...)
  check_flag(exponentiate)
  x <- as_joint(x)
  estimates <- coef(x)
  errors <- sqrt(pmax(unname(diag(vcov(x))), 0))
  columns <- normal_columns(unname(estimates), errors, level, coefficient_correction(x, "df"))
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
