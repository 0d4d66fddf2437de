# `sensitivity()` and `breakdown_point()` of bounds, over the cap on the error rate.

#' @export
sensitivity_rows.truemobility_bounds <- function(x, rates, measure, level) { # nolint
  x <- as_bounds(x)
  check_cap_only(rates)
  caps <- rates$max_error %||% seq(0, min(max(2 * x$rules$max_error, 0.02), 1), length.out = 21)
  check_max_error(caps, several = TRUE)
  rows <- lapply(caps, function(cap) cbind(max_error = cap, rows_at_cap(x, cap, measure)))
  new_sensitivity(rows, x, level)
}

#' @export
breakdown_rows.truemobility_bounds <- function(x, conclusion, rates, measure, level) { # nolint
  x <- as_bounds(x)
  check_cap_only(rates)
  rows_at <- remembering(function(cap) rows_at_cap(x, cap, measure))
  fields <- if (conclusion$above) c("lower", "conf.low") else c("upper", "conf.high")
  labels <- rows_at(0)[setdiff(names(rows_at(0)), c(bound_fields, "refuted"))]
  breakdown_frame(labels, conclusion, function(row, interval) {
    bisect(function(cap) {
      end <- rows_at(cap)[[fields[1 + interval]]][row]
      !rows_at(cap)$refuted[row] & conclusion_margin(end, conclusion) <= 0
    })
  })
}

rows_at_cap <- function(x, cap, measure) {
  fit <- with_max_error(x, cap)
  cbind(measure(fit), refuted = length(fit$refuted) > 0)
}

check_cap_only <- function(rates) {
  others <- setdiff(names(rates), "max_error")
  if (length(others) > 0) {
    abort_input("argument", c(
      "{.arg {others}} {?is/are} for a fit from {.fn fit_misclassification}.",
      i = "Bounds depend on one rate, {.arg max_error}."
    ))
  }
}
