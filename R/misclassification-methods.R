# The model methods that are particular to a misclassification fit.

#' @rdname truemobility-methods
#' @export
logLik.truemobility_misclassification <- function(object, ...) {
  check_misclassification(object)
  value <- sum(object$search$log_likelihood)
  structure(value, df = model_df(object)[["model"]], nobs = object$n, class = "logLik")
}

#' @export
glance.truemobility_misclassification <- function(x, ...) {
  shared <- NextMethod()
  likelihood <- logLik(x)
  test <- goodness_of_fit(x)
  search <- x$search
  worst <- which.min(search$agreeing / search$starts)
  list2DF(c(shared, list(
    logLik = as.numeric(likelihood), df = attr(likelihood, "df"),
    AIC = stats::AIC(likelihood), BIC = stats::BIC(likelihood),
    deviance = test$deviance, df.residual = test$df, p.value = test$p.value,
    iterations = max(search$iterations), starts = search$starts[worst],
    agreeing = search$agreeing[worst],
    boundary = sum(coefficient_status(x) %in% c("boundary", "dominance"))
  )))
}

describe_errors <- function(fit) {
  paste(names(fit$model$errors), vapply(fit$model$errors, format, ""), collapse = "; ")
}

#' @export
overview.truemobility_misclassification <- function(x, level) { # nolint
  search <- x$search
  worst <- which.min(search$agreeing / search$starts)
  headline <- headline_measures(x, level)
  headline$observed <- headline_measures(x$observed, level, errors = FALSE)$estimate
  linkage <- linkage_measures(x)
  rates <- rbind(
    if (length(linkage) > 0) false_link_rate(x, level = level),
    error_rate(x, level = level)[setdiff(seq_along(x$model$errors), linkage), ]
  )
  kind <- ifelse(rates$term == "error_rate", "Wrong reports,", "False-link rate,")
  rates$term <- paste(kind, rates$measure)
  rates$observed <- NA_real_
  list(
    title = "Mobility corrected for misclassification",
    details = c(deparse1(x$formula), describe_sample(x), paste("Errors:", describe_errors(x))),
    headline = rbind(headline, rates[names(headline)]),
    status = paste0(
      "Log-likelihood ", formatC(sum(search$log_likelihood), format = "f", digits = 3), "; ",
      if (all(search$converged)) "converged" else "NOT converged", "; ",
      search$agreeing[worst], " of ", search$starts[worst], " starts agree",
      if (nrow(search) > 1) " in the cell where fewest do", "."
    )
  )
}

#' @export
summary.truemobility_misclassification <- function(object, level = 0.95, ...) {
  result <- NextMethod()
  result$diagnostics <- diagnostics(object, level)
  result
}
