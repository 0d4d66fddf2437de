# Checks the form of the continuous controls, by fitting again with their squares and cubes.

# The check fails if the powers have a p-value under `p`, and move the log odds ratios by more than
# `errors` standard errors and this `share` of their size.
curvature_limits <- c(p = 0.005, errors = 0.5, share = 0.05)

check_curvature <- function(fit, fits, records, frame, design_effect, threads) {
  controls <- if (!is.na(fit$n)) continuous_controls(frame, records$rows)
  if (length(controls) == 0) {
    return(NULL)
  }
  check <- function(...) model_check("curvature", "Form of the continuous controls", ...)
  own <- origin_coefficients(fit$model)
  covariance <- vcov(fit)[own, own, drop = FALSE]
  usable <- !anyNA(covariance) && isTRUE(design_effect > 0) && fit$design$df > 0
  found <- if (usable) curved_fit(fit, fits$plain, records, frame, controls, threads)
  if (is.null(found)) {
    return(list(checks = check(NA, "the data are too sparse")))
  }
  statistic <- found$deviance * (1 - min(fits$share, 0.5)) / design_effect
  p <- stats::pf(statistic / found$df, found$df, fit$design$df, lower.tail = FALSE)
  map <- interaction_map(fit$model)
  size <- function(coefficients) sqrt(sum((map %*% coefficients)^2))
  error <- sqrt(variance_along(map %*% found$shift, map %*% covariance %*% t(map)))
  before <- fits$plain$coefficients[own]
  # Curvature that has nothing to do with the origin still moves the estimates by chance.
  chance <- design_effect * max(sum(map %*% found$shift_covariance * map), 0) *
    stats::qchisq(1 - curvature_limits[["p"]], length(own)) / length(own)
  matters <- size(found$shift) > max(curvature_limits[-1] * c(error, size(before)), sqrt(chance))
  curved <- p < curvature_limits[["p"]]
  holds <- !(curved && matters)
  test_text <- format_test(statistic, found$df, p)
  detail <- paste0(test_text, if (holds && curved) ", but the odds ratios move little")
  list(checks = check(holds, detail, statistic, found$df, p), notes = if (!holds) {
    note(
      "assumption", "The model misses curvature in the controls, most clearly in ", found$worst,
      " (", test_text, "), so the odds ratios are not fully net of them. Allowing for it moves ",
      "the Altham statistic from about ", signif(size(before), 3), " to ",
      signif(size(before + found$shift), 3), ". Give that control a freer form, with poly(), ",
      "splines::ns() or cut()."
    )
  })
}

# The first numeric term of each variable that has over two values at these `rows`. Of a term with
# several columns, such as a polynomial, it is the first column.
continuous_controls <- function(frame, rows) {
  variables <- lapply(model_variables(attr(frame, "terms")), all.vars)
  controls <- lapply(frame, function(values) {
    if (is.numeric(values)) {
      values <- if (is.matrix(values)) values[, 1] else values
      some <- values[rows[spread_positions(length(rows), 5000)]]
      if (length(unique(some)) > 2) list(values = values, mean = mean(some), sd = stats::sd(some))
    }
  })
  kept <- which(lengths(controls) > 0)
  controls[kept[!duplicated(variables[kept])]]
}

# Up to `most` of `count` positions. Steps of the golden ratio avoid any period in the data.
spread_positions <- function(count, most) {
  if (count <= most) {
    return(seq_len(count))
  }
  unique(1 + floor(count * ((seq_len(most) * (sqrt(5) - 1) / 2) %% 1)))
}

# What powers of the `controls` add to the `plain` fit: the `deviance` and its `df`, the `shift` in
# the origin's coefficients with Hausman's covariance for it, and the `worst` control. It is `NULL`
# if either fit has no finite odds ratios. A large design gives only some of its distinct rows,
# which keeps the check cheap.
curved_fit <- function(fit, plain, records, frame, controls, threads) {
  first <- first_of(records$row)
  chosen <- spread_positions(length(first), max(10000, 20 * records$columns))
  rows <- records$rows[first[chosen]]
  degrees <- if (length(controls) <= 5) 2:3 else 2
  powers <- do.call(cbind, lapply(unname(controls), function(one) {
    # A few outliers would otherwise decide the powers' coefficients.
    outer(pmin(pmax((one$values[rows] - one$mean) / one$sd, -3), 3), degrees, `^`)
  }))
  row <- replace(integer(length(first)), chosen, seq_along(chosen))[records$row]
  used <- which(row > 0)
  for (field in c("class", "weighted_count", "squares")) {
    records[[field]] <- records[[field]][used]
  }
  records$row <- row[used]
  others <- records$classes - 1
  refit <- function(extra, start) {
    records$columns <- records$columns + ncol(extra)
    size <- max(chunk_entries %/% max(records$columns, 16), 1)
    records$chunks <- lapply(seq(1, length(rows), size), function(from) {
      own <- from:min(from + size - 1, length(rows))
      design <- design_matrix(fit$model, frame, rows[own], fit$row_origin[rows[own]])
      call_core(logit_routines$compress, list(
        matrix = cbind(design, extra[own, , drop = FALSE]),
        centres = c(records$centres, numeric(ncol(extra)))
      ))
    })
    start <- c(start, numeric(others * ncol(extra)))
    args <- c(records, list(start = start, max_iterations = 50))
    call_core(logit_routines$fit, args, threads, "Checking the model")
  }
  own <- origin_coefficients(fit$model)
  is_finite <- function(one) one$converged && !any(one$unbounded[own])
  start_at <- function(one) if (any(one$unbounded)) 0 * one$coefficients else one$coefficients
  if (is_finite(plain) && length(chosen) < length(first)) {
    plain <- refit(powers[, 0], start_at(plain))
  }
  curved <- if (is_finite(plain)) refit(powers, start_at(plain))
  df <- others * (length(curved$kept) - length(plain$kept))
  if (df <= 0 || !is_finite(curved)) {
    return(NULL)
  }
  covariance_of <- function(one) matrix(one$covariance, length(one$coefficients))
  variances <- diag(covariance_of(curved))
  squares <- ifelse(variances > 0, curved$coefficients^2 / variances, 0)
  by_control <- colSums(matrix(squares[-seq_along(plain$coefficients)], ncol = length(controls)))
  list(
    deviance = max(2 * (curved$log_likelihood - plain$log_likelihood), 0), df = df,
    shift = curved$coefficients[own] - plain$coefficients[own],
    shift_covariance = covariance_of(curved)[own, own] - covariance_of(plain)[own, own],
    worst = names(controls)[which.max(by_control)]
  )
}
