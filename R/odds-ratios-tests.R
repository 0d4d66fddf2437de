# Tests of the origin's coefficients, and of nested fits.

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
  terms <- lapply(fits, function(fit) coefficient_names(fit)[!fit$aliased])
  models <- list(
    titles = vapply(fits, function(fit) deparse1(fit$formula), ""), npar = lengths(terms),
    logLik = vapply(fits, `[[`, 0, "log_likelihood")
  )
  if (length(fits) == 1) {
    tests <- list(independence_test(object))
    null <- list("without the origin", models$npar - tests[[1]]$df, object$null_likelihood)
    models <- Map(c, stats::setNames(null, names(models)), models)
  } else {
    # Penalised likelihoods of different models cannot be compared, and plain ones would be biased.
    wald <- object$design$complex || any(vapply(fits, is_penalised, NA))
    tests <- Map(nested_test, fits[-length(fits)], fits[-1], wald)
  }
  column <- function(name) c(NA, vapply(tests, function(test) as.double(test[[name]]), 0))
  table <- data.frame(
    models[c("npar", "logLik")], Chisq = column("statistic"), Df = column("df"),
    `Pr(>Chisq)` = column("p.value"), check.names = FALSE
  )
  anova_table(table, paste0(test_title(tests), simulated_label(object)), models$titles)
}

test_title <- function(tests) {
  titles <- c(
    Wald = "Wald tests", `likelihood ratio` = "Likelihood-ratio tests",
    `penalised likelihood ratio` = "Penalised likelihood-ratio tests"
  )
  kinds <- vapply(tests, `[[`, "", "test")
  if (any(kinds == "Bonferroni")) {
    return(paste0(
      "Bonferroni's test of model ", enumerate(which(kinds == "Bonferroni") + 1),
      ", as the clusters are too few for Wald's. Its Chisq is the largest squared t.",
      if (any(kinds == "Wald")) "\nThe others are Wald tests, with p-values from the F distribution"
    ))
  }
  finite <- any(is.finite(vapply(tests, `[[`, 0, "design_df")))
  paste0(titles[[kinds[1]]], if (finite) ", with p-values from the F distribution")
}

# `altham()` and `anova()` both take their test from here.
#' @export
independence_test.truemobility_odds_ratios <- function(x) { # nolint
  own <- origin_coefficients(x$model)
  if (x$design$complex) {
    return(coefficient_test(x, own, length(own), interaction_map(x$model)))
  }
  deviance <- x$deviance %||% (2 * (x$log_likelihood - x$null_likelihood))
  chi_squared_test(
    if (is.na(x$n) || !x$converged) NA else deviance, length(own),
    paste0(if (is_penalised(x)) "penalised ", "likelihood ratio")
  )
}

# Wald's test needs the `inner` fit's coefficients to be among the `outer` one's.
nested_test <- function(inner, outer, wald) {
  df <- sum(!outer$aliased) - sum(!inner$aliased)
  if (wald) {
    shared <- coefficient_names(outer) %in% coefficient_names(inner)[!inner$aliased]
    return(coefficient_test(outer, which(!outer$aliased & !shared), df))
  }
  known <- df > 0 && !is.na(outer$n) && outer$converged
  deviance <- if (known) 2 * (outer$log_likelihood - inner$log_likelihood) else NA
  chi_squared_test(deviance, df, "likelihood ratio")
}

# `restrictions_test()` that the `df` coefficients at the positions `own` are zero.
coefficient_test <- function(fit, own, df, contrasts = NULL) {
  design_df <- min(coefficient_correction(fit, "df")[own], Inf)
  if (df <= 0 || length(own) != df || !fit$converged) {
    return(chi_squared_test(NA, df, "Wald", design_df))
  }
  if (anyNA(coefficient_correction(fit, "inflation")[own])) {
    signal_notes(note_no_test("some of the tested coefficients rest on one cluster"))
  }
  restrictions_test(coef(fit)[own], vcov(fit)[own, own, drop = FALSE], df, design_df, contrasts)
}

# From the origin's coefficients to the vector whose length is the Altham statistic, which does not
# depend on the reference classes.
interaction_map <- function(model) {
  even <- matrix(1, length(model$origins), length(model$classes))
  2 * sqrt(length(even)) * log_odds_map(even)
}
