# Small-sample corrections for coefficients that rest on few clusters.
#
# Where clusters weigh evenly in a coefficient, it has the sandwich and the degrees of freedom of
# the survey package. Where they do not, the sandwich is too small and has fewer degrees of freedom.

# For each column of the design, the `df` of its coefficients and the `inflation` of their
# variances, which is `NA` if they rest on one cluster. The origin's columns share their worst
# values, since any of them could have been the reference.
cluster_corrections <- function(records, kept, design, input, threads) {
  df <- rep(design_df(design), records$columns)
  inflation <- rep(1, records$columns)
  if (is.null(input$cluster)) {
    return(list(df = df, inflation = inflation, lone = logical(records$columns)))
  }
  unit <- number_values(input$cluster[records$rows])
  found <- call_core(
    logit_routines$leverage, c(records, list(kept = kept, unit = unit)), threads, "Standard errors"
  )
  # Strata and replicates change what a cluster adds, so a survey keeps its own variance.
  if (is.null(input$survey)) {
    effective <- pmax(1 / found$concentration - 1, 1)
    df <- ifelse(effective < pmin(0.75 * df, 100), effective, df)
    needed <- (1 - 1 / length(design$copies)) / pmax(1 - found$lost, 1e-3)
    inflation <- ifelse(needed > 1.1, needed, 1)
  }
  inflation[found$lone] <- NA
  origin <- seq_len(records$origins)[-1]
  df[origin] <- min(df[origin])
  inflation[origin] <- max(inflation[origin])
  list(df = df, inflation = inflation, lone = found$lone)
}

# The `df` or `inflation` of each coefficient. A saved fit may have neither.
coefficient_correction <- function(fit, part) {
  plain <- if (part == "df") design_df(fit$design) else 1
  by_column <- fit$corrections[[part]] %||% rep(plain, length(fit$model$columns))
  rep(by_column, each = length(fit$model$classes) - 1)
}

note_lone_clusters <- function(fit) {
  lone <- which(fit$corrections$lone)
  origins <- intersect(lone, seq_along(fit$model$origins)[-1])
  if (length(origins) > 0) {
    note(
      "clusters", "The coefficients of ", enumerate(fit$model$columns[origins]), " rest on one ",
      "cluster, so the odds ratios and the table have no standard errors. Merge that origin with ",
      "another, or leave it out."
    )
  } else if (length(lone) > 0) {
    note(
      "clusters", "The coefficients of ", enumerate(fit$model$columns[lone]), " rest on one ",
      "cluster, and have no standard errors. The odds ratios and the table keep theirs.",
      warn = FALSE
    )
  }
}

# What the fit keeps of its `design`. The table's covariance has had its correction already, and has
# the degrees of freedom `df` of the origin's coefficients.
logit_design <- function(design, df) {
  kept <- replace(design_summary(design), "df", df)
  if (!is.null(design$unit)) {
    kept$domains$inflation[] <- 1
    kept$domains$df <- rbind(df, pmin(kept$domains$df[-1, , drop = FALSE], df), deparse.level = 0)
  }
  kept
}
