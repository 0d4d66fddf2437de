# The test that an Altham statistic is 0.

# A `statistic` of this kind of `test`, on `df` degrees of freedom. If its covariance has finite
# `design_df`, the p-value is from the F distribution.
chi_squared_test <- function(statistic, df, test, design_df = Inf) {
  statistic <- as.double(statistic)
  list(
    statistic = statistic, df = df, test = test, design_df = as.double(design_df),
    p.value = if (is.na(statistic)) NA_real_ else wald_p_value(statistic, df, design_df)
  )
}

# The statistic at which `test` would have the p-value `1 - level`.
critical_value <- function(test, level) {
  left <- test$design_df - test$df + 1
  test$df * stats::qf(level, test$df, left) * if (is.finite(left)) test$design_df / left else 1
}

test_columns <- function(test) {
  if (is.na(test$statistic)) {
    test$test <- NA_character_
  }
  test[c("statistic", "df", "p.value", "test")]
}

# `tables` are from `log_shares()`, and the covariance `noise` of `logs` has `design_df`.
altham_test <- function(tables, diagonal, logs, noise, design_df) {
  size <- dim(tables[[1]]$table)
  df <- prod(size - 1) - diagonal * size[1]
  if (all(vapply(tables, function(one) is_multinomial(one$x), NA))) {
    counts <- lapply(tables, function(one) one$table * one$x$n)
    return(chi_squared_test(association_deviance(counts, diagonal), df, "likelihood ratio"))
  }
  own <- if (length(tables) == 1 && !diagonal) independence_test(tables[[1]]$x)
  if (!is.null(own)) {
    return(own)
  }
  has_few_draws <- function(one) {
    !inherits(one$x$uncertainty, "truemobility_delta") && NCOL(one$draws) %in% 2:(5 * df)
  }
  known <- !is.null(noise) && !any(vapply(tables, has_few_draws, NA))
  chi_squared_test(if (known) wald_statistic(logs, noise, df) else NA, df, "Wald", design_df)
}

# A fit's own `chi_squared_test()` of the independence of origin and destination, or `NULL`.
independence_test <- function(x) {
  UseMethod("independence_test")
}

#' @export
independence_test.truemobility <- function(x) {
  NULL
}

# G-squared of independence in one table of `counts`, or of the same odds ratios in two.
association_deviance <- function(counts, diagonal) {
  kept <- 1 - diagonal * (row(counts[[1]]) == col(counts[[1]]))
  observed <- array(unlist(counts) * as.vector(kept), c(dim(kept), length(counts)))
  margins <- c(list(c(1, 3), c(2, 3)), if (length(counts) == 2) list(1:2))
  stats::loglin(
    observed, margins, 1 * (observed > 0), eps = 1e-10 * sum(observed), iter = 1e5, print = FALSE
  )$lrt
}
