# The model methods that are particular to a misclassification fit.

#' @rdname truemobility-methods
#' @export
logLik.truemobility_misclassification <- function(object, ...) {
  check_unused(...)
  object <- as_misclassification(object)
  value <- sum(object$search$log_likelihood)
  structure(value, df = model_df(object), nobs = object$n, class = "logLik")
}

#' @export
glance.truemobility_misclassification <- function(x, ...) {
  x <- as_joint(x)
  shared <- NextMethod()
  test <- goodness_of_fit(x)
  search <- x$search
  worst <- which.min(search$agreeing / search$starts)
  list2DF(c(shared, likelihood_columns(logLik(x)), list(
    deviance = test$deviance, df.residual = test$df, p.value = test$p.value,
    iterations = max(search$iterations), starts = search$starts[worst],
    agreeing = search$agreeing[worst],
    boundary = sum(tabulate(coefficient_status(x), 2))
  ), if (!is.null(x$mixing)) worst_mixing(x)))
}

describe_errors <- function(fit) {
  error <- trajectory_of(fit$model)
  errors <- Filter(Negate(is_once_error), fit$model$errors)
  parts <- paste(names(errors), vapply(errors, format, ""))
  if (!is.null(error)) {
    parts <- format(error)
  }
  paste(c(parts, if (!is.null(fit$model$joint)) "custom joint table"), collapse = "; ")
}

#' @export
overview.truemobility_misclassification <- function(x, level) { # nolint
  slow <- isTRUE(x$uncertainty$slow)
  shown <- if (slow) without_uncertainty(x) else x
  headline <- headline_with_observed(shown, level)
  linkage <- linked_reports(x)
  others <- setdiff(erring_reports(x), linkage)
  rates <- rbind(
    if (length(linkage) > 0) rate_frame(shown, "false_link_rate", linkage, FALSE, level, FALSE),
    if (length(others) > 0) rate_frame(shown, "error_rate", others, FALSE, level, FALSE)
  )
  kind <- ifelse(rates$term == "error_rate", "Wrong reports,", "False-link rate,")
  rates$term <- paste(kind, rates$measure)
  rates <- rbind(rates, trajectory_headline(shown, level))
  rates$observed <- NA_real_
  list(
    title = "Mobility corrected for misclassification",
    details = c(
      deparse1(x$formula), describe_sample(x), paste("Errors:", describe_errors(x)),
      if (isTRUE(x$observed$n < x$n - 0.5)) {
        paste("Observed: the", count_of(round(x$observed$n), "record"), "with the first measures")
      },
      if (!is.null(x$stack)) paste("Stacked outcomes:", toString(names(x$stack$models)))
    ),
    headline = rbind(headline, rates[names(headline)]),
    status = c(
      if (is.null(x$mixing)) describe_search(x$search) else describe_mixing(x),
      sprintf("The intervals are %s confidence sets.", x$uncertainty$sets),
      if (slow) "At this size an interval takes a while; rank_slope() and the others give it."
    )
  )
}

describe_search <- function(search) {
  worst <- which.min(search$agreeing / search$starts)
  agreement <- paste(search$agreeing[worst], "of", search$starts[worst], "starts agree")
  paste0(
    "Log-likelihood ", formatC(sum(search$log_likelihood), format = "f", digits = 3), "; ",
    if (all(search$converged)) "converged" else "NOT converged", "; ",
    if (search$starts[worst] == 1) "one start" else agreement,
    if (any(search$agreeing < search$starts) && nrow(search) > 1) " in the worst cell", "."
  )
}

#' @export
summary.truemobility_misclassification <- function(object, level = 0.95, ...) {
  result <- NextMethod()
  object <- as_joint(object)
  result$diagnostics <- diagnostics(object, level)
  # A fit that was saved by an earlier release has this list among its own notes.
  if (!is.null(object[["checks"]])) {
    result$notes <- c(result$notes, note_all_boundaries(object))
  }
  result
}

#' @export
zero_cell_advice.truemobility_misclassification <- function(x) { # nolint
  if (is.null(trajectory_of(x$model))) {
    "A fit with {.code method = \"bayes\"} has no exact zeros."
  } else {
    NextMethod()
  }
}

#' @export
has_free_entries.truemobility_misclassification <- function(x) { # nolint
  is.null(x$model$joint)
}
