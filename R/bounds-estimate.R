# The bounds of a sample and its resamples, and the corrected bounds and intervals that they give.
#
# *Ends* are a list of the matrices `lower` and `upper`, with a row for each quantity and a column
# for each of a fit's `tables`: the sample's, then any mean resample's, then each resample's.

# The fit with its `ends`, `refuted`, `checks` and `notes` under this cap. Its tables stay the same.
with_max_error <- function(fit, max_error, workers = NULL) {
  fit$rules$max_error <- max_error
  fit <- check_restrictions(fit)
  fit$ends <- resampled_ends(fit, workers)
  fit$weaker_ends <- weaker_ends(fit)
  lost <- colSums(is.na(fit$ends$lower) & !is.na(fit$ends$lower[, 1])) > 0
  fit$notes <- c(fit$notes, note_lost(lost[-(1:2)]), note_published(fit), note_reversed(fit))
  fit
}

resampled_ends <- function(fit, workers = NULL, by_group = FALSE) {
  lapply(call_bounds("ends", fit, fit$tables, workers, by_group), matrix, ncol = ncol(fit$tables))
}

active_rules <- function(fit) {
  c(replace(fit$rules, "shape", "shape" %in% fit$active), allowance = allowances(fit)[1])
}

bounds_routines <- list(
  conflicts = function(args) .Call(wrap__core_bounds_conflicts, args),
  ends = function(args) .Call(wrap__core_bounds_ends, args),
  extremes = function(args) .Call(wrap__core_bounds_extremes, args),
  resample = function(args) .Call(wrap__core_bounds_resample, args)
)

call_bounds <- function(routine, fit, tables, workers = NULL, by_group = FALSE) {
  groups <- if (by_group || any(fit$covariates$role %in% fit$active)) {
    group_structure(fit$covariates, fit$rules, fit$active)
  }
  if (is.null(groups)) {
    tables <- pool_groups(fit, tables)
  } else {
    groups$allowances <- allowances(fit)[-1]
  }
  args <- list(rules = active_rules(fit), groups = groups, tables = tables, by_group = by_group)
  call_core(bounds_routines[[routine]], args, fit$threads, "Bounding", workers = workers)
}

pool_groups <- function(fit, tables) {
  entries <- fit$rules$origins * fit$rules$destinations
  rowsum(as.matrix(tables), rep(seq_len(entries), nrow(fit$cells)))
}

# Whether no narrower bounds hold under the assumptions in use. `NA` for the paper's formulas.
is_sharp <- function(fit) {
  rules <- fit$rules
  nonlinear <- rules$margins == "free" && rules$origins > 2
  if (rules$method == "lp") all(fit$active %in% if (!nonlinear) "shape") else NA
}

# The corrected `lower` and `upper`, and their interval. `floor` is the least variance of an end.
bound_columns <- function(fit, ends, level, limits, floor = 0) {
  lower <- end_estimates(fit, -ends$lower)
  upper <- end_estimates(fit, ends$upper)
  errors <- sqrt(cbind(lower$variance, upper$variance) + floor)
  width <- pmax(upper$value + lower$value, 0)
  critical <- imbens_manski(
    width / pmax(errors[, 1], errors[, 2], 1e-12), level, fit$design[["df"]] %||% Inf
  )
  columns <- list(
    lower = -lower$value, upper = width - lower$value,
    conf.low = -lower$centre - critical * errors[, 1],
    conf.high = pmax(upper$centre, width - lower$value) + critical * errors[, 2]
  )
  lapply(columns, function(x) replace(pmin(pmax(x, limits[1]), limits[2]), is.na(x), NA))
}

# For upper ends: the corrected `value`, its `variance`, and the `centre` of its interval.
#
# The bias is measured from the bound of the mean resample, which cancels most of the simulation
# error. Where estimates tie, the largest grows with their spread, so resamples that add the
# variance 1 / scale^2 show only sqrt(1 + 1 / scale^2) - 1 of its bias. The interval of a
# restricted bound allows for all of it, and for an error as large as the bias that they show.
end_estimates <- function(fit, ends) {
  scheme <- fit$scheme
  if (scheme$replicates == 0) {
    return(list(value = ends[, 1], centre = ends[, 1], variance = NA * ends[, 1]))
  }
  draws <- ends[, -(1:2), drop = FALSE]
  mean <- rowMeans(draws, na.rm = TRUE)
  variance <- if (is.null(scheme$factors)) {
    column_variances(t(draws))
  } else {
    replicate_covariance(t(draws), scheme$factors / scheme$scale^2)
  }
  shortfall <- ifelse(is.finite(mean - ends[, 2]) & fit$rules$max_error > 0, ends[, 2] - mean, 0)
  reach <- scheme$scale * scheme$bias_correction
  if (fit$rules$method == "lp") {
    shortfall <- pmax(shortfall, 0)
  }
  if (fit$rules$method == "lp" && length(fit$active) > 0) {
    reach <- 1 / (sqrt(1 + scheme$scale^-2) - 1)
    variance <- variance + shortfall^2
  }
  list(
    value = ends[, 1] + scheme$scale * scheme$bias_correction * shortfall,
    centre = ends[, 1] + reach * shortfall, variance = scheme$scale^2 * variance
  )
}

# The critical value of Imbens and Manski (2004), for a range `width` standard errors wide, where
# the standard error has `df` degrees of freedom.
imbens_manski <- function(width, level, df = Inf) {
  df <- max(df, 1)
  critical <- rep(stats::qt(level, df), length(width))
  for (step in 1:8) {
    shortfall <- level - stats::pt(critical + width, df) + stats::pt(-critical, df)
    critical <- critical + shortfall / (stats::dt(critical + width, df) + stats::dt(critical, df))
  }
  critical
}

# The columns that `compute(fit, level)` gives. With covariates they are cut to those without, so
# the two intervals split the chance of missing. Any group could be the one whose noise sets a
# bound, so the groups share a half. The pooled interval gets a quarter, which leaves room for
# error.
within_pooled <- function(fit, level, compute) {
  if (fit$rules$method != "lp" || fit$scheme$replicates == 0 || all(fit$active == "shape")) {
    return(uncrossed(compute(fit, level)))
  }
  columns <- compute(fit, 1 - (1 - level) / 2 / (fit$rival_groups %||% nrow(fit$cells)))
  fit$active <- intersect(fit$active, "shape")
  fit$ends[c("lower", "upper")] <- fit$ends[c("pooled_lower", "pooled_upper")]
  uncrossed(tighter_columns(columns, compute(fit, (3 + level) / 4)))
}

tighter_columns <- function(first, second) {
  tighter <- list(lower = pmax, upper = pmin, conf.low = pmax, conf.high = pmin)
  Map(function(pick, first, second) pick(first, second), tighter, first, second)
}

# Two ends that their corrections, or a low level, have carried past each other meet halfway.
uncrossed <- function(columns) {
  for (ends in list(c("lower", "upper"), c("conf.low", "conf.high"))) {
    crossed <- which(columns[[ends[1]]] > columns[[ends[2]]])
    middle <- (columns[[ends[1]]] + columns[[ends[2]]])[crossed] / 2
    columns[ends] <- lapply(columns[ends], replace, crossed, middle)
  }
  columns
}

# The four columns for the transition probabilities, each as a matrix with origins in rows.
transition_bounds <- function(fit, level = 0.95) {
  check_fraction(level)
  size <- dim(fit$joint)[1:2]
  if (fit$scheme$bonferroni) {
    level <- 1 - (1 - level) / (size[1] * (size[2] - 1))
  }
  columns <- within_weaker(within_pooled(fit, level, entry_bounds), fit, level)
  lapply(columns, array, size, dimnames(fit$joint)[1:2])
}

entry_bounds <- function(fit, level) {
  observed <- joint_matrix(fit$joint)
  # Wilson's interval exceeds the normal one by a variance and a shift, where a share is extreme.
  normal <- if (fit$rules$method == "lp") stats::qnorm((1 + level) / 2) else 0
  extremity <- as.vector(replace(row_shares(observed) - 0.5, rowSums(observed) == 0, 0))
  records <- rowSums(observed) * fit$n / (fit$noise$effect[1] %||% 1)
  pull <- normal * extremity / pmax(records, 1)
  columns <- bound_columns(fit, fit$ends, level, c(0, 1), pull^2)
  columns$conf.low <- pmax(columns$conf.low - normal * pmax(pull, 0), 0)
  columns$conf.high <- pmin(columns$conf.high - normal * pmin(pull, 0), 1)
  # Errors could hide records of an origin that is never seen, but nothing is known of them.
  lapply(columns, replace, rowSums(observed)[row(observed)] == 0, NA)
}
