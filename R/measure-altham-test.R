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

# The test that `estimates` are all 0, where their `covariance` should have the rank `df` and has
# `design_df`. Wald's test must invert it, which takes more clusters than restrictions, and has next
# to no power with only one to spare. Bonferroni's test of the `contrasts` needs only variances.
restrictions_test <- function(estimates, covariance, df, design_df, contrasts = NULL) {
  wald <- chi_squared_test(wald_statistic(estimates, covariance, df), df, "Wald", design_df)
  if (!is.finite(design_df) || (!is.na(wald$p.value) && (df == 1 || design_df >= df + 1))) {
    return(wald)
  }
  if (!is.null(contrasts)) {
    estimates <- drop(contrasts %*% estimates)
    covariance <- contrasts %*% covariance %*% t(contrasts)
  }
  bonferroni_test(estimates, covariance, df, design_df)
}

# The largest squared t of the `estimates`, with its p-value times the number of `comparisons`.
bonferroni_test <- function(estimates, covariance, df, design_df) {
  variances <- diag(covariance)
  if (anyNA(covariance) || design_df < 1 || max(variances) <= 0) {
    return(chi_squared_test(NA, df, "Wald", design_df))
  }
  # With two classes on a side, each contrast comes twice.
  squares <- (estimates^2 / variances)[variances > 1e-12 * max(variances)]
  comparisons <- max(length(unique(signif(squares, 8))), df)
  p <- comparisons * stats::pf(max(squares), 1, design_df, lower.tail = FALSE)
  list(
    statistic = max(squares), df = df, test = "Bonferroni", design_df = as.double(design_df),
    p.value = min(p, 1), comparisons = comparisons
  )
}

note_no_test <- function(reason) {
  note("test", "There is no test, because ", reason, ".", warn = FALSE)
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
  if (!is.null(noise) && !any(vapply(tables, has_few_draws, NA))) {
    return(restrictions_test(logs, noise, df, design_df))
  }
  signal_notes(if (design_df == 0) {
    note_no_test("the records come from one cluster. Cluster at a finer level")
  } else if (!is.null(noise)) {
    note_no_test("it needs over five draws or replicates for each of its degrees of freedom")
  })
  chi_squared_test(NA, df, "Wald", design_df)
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
