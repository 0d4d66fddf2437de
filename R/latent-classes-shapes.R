# What a continuous indicator's own values say of its shape: stray values and heaps, and so which
# remedy suits a distribution that does not fit.

# A stray value is this many `spreads` beyond every normal class, and strays matter once they are
# this `share` of an indicator.
stray_limits <- c(spreads = 3, share = 0.005)

# One value is a heap if it has this `share` of an indicator. It is at an end of the range if under
# this share lies `beyond` it.
indicator_heap_limits <- c(share = 0.2, beyond = 0.05)

# Each pattern's `value` of the continuous indicator `own`, in the data's units, with its weighted
# `count`, which is zero if it is missing, and the `side` on which it is censored.
pattern_values <- function(fit, own) {
  seen <- fit$patterns$indicators[[own$name]]
  list(
    value = own$centre + own$scale * seen$values, side = c(0, 0, seen$sides)[seen$codes + 1L],
    count = fit$patterns$weighted_count * (seen$codes > 0L)
  )
}

# A failed test of the shape, as from `test_misfits()`, if too many values are strays; or `NULL`.
# Tests on ranks hardly see a few wild values, which yet widen a normal class and shift the table.
test_strays <- function(fit, records, survey) {
  indicators <- if (!is_student(fit$model)) continuous_indicators(fit$model)
  tails <- unlist(lapply(indicators, function(own) {
    lapply(c(-1, 1), test_stray_tail, own, fit, records, survey)
  }), recursive = FALSE)
  p <- length(tails) * vapply(tails, `[[`, 0, "p")
  if (!any(p < misfit_limits[["level"]])) {
    return(NULL)
  }
  worst <- tails[[which.min(p)]]
  list(
    term = "shape", subject = paste("the tails of", worst$indicator), z = worst$z,
    df = fit$design$df, p = min(p), shift = list(size = worst$share / stray_limits[["share"]]),
    holds = FALSE, strays = worst$share
  )
}

# No class has more than a share `most` so far out, so the binomial test is conservative.
test_stray_tail <- function(side, own, fit, records, survey) {
  classes <- class_distributions(fit, own)
  edge <- max(side * classes[, 1] + stray_limits[["spreads"]] * classes[, 2])
  seen <- pattern_values(fit, own)
  stray <- side * seen$value > edge & seen$side != -side
  share <- sum(seen$count[stray]) / sum(seen$count)
  if (share < stray_limits[["share"]]) {
    return(list(p = 1))
  }
  most <- stats::pnorm(-stray_limits[["spreads"]])
  size <- records$effective * sum(seen$count) / sum(fit$patterns$weighted_count)
  p <- stats::pbeta(most, share * size, (1 - share) * size + 1)
  z <- (share - most) * sqrt(size / (most * (1 - most)))
  if (fit$design$complex) {
    # The strays may be one cluster, or one record with a large weight.
    z <- design_z((stray - most) * (seen$count > 0), records$units, survey)
    p <- max(p, if (is.na(z)) 1 else wald_p_value(z^2, 1, fit$design$df) / 2, na.rm = TRUE)
  }
  list(indicator = own$name, share = share, z = z, p = p)
}

# The uncensored value of `own` that is `near` a given one, or else its commonest. Gives its `share`
# and `count`, and the `remedy` were it a heap.
find_indicator_heap <- function(own, fit, near = NULL) {
  seen <- pattern_values(fit, own)
  exact <- seen$count > 0 & seen$side == 0
  values <- unique(seen$value[exact])
  counts <- sum_by(seen$count[exact], match(seen$value[exact], values), length(values))
  close <- if (is.null(near)) TRUE else abs(values - near) < own$scale * sqrt(fit$model$floor) * 3
  at <- which.max(counts * close)
  if (length(at) == 0 || !any(close)) {
    return(list(share = 0, count = 0))
  }
  share_where <- function(where) sum(seen$count[where]) / sum(seen$count)
  beyond <- c(share_where(seen$value < values[at]), share_where(seen$value > values[at]))
  remedy <- if (min(beyond) < indicator_heap_limits[["beyond"]]) {
    sprintf("give the heap in %s as `%s_code`", own$name, c("bottom", "top")[which.min(beyond)])
  } else if (length(values) <= max_categories) {
    sprintf("use `factor(%s)`", own$name)
  } else {
    sprintf("group %s into categories with `cut()`", own$name)
  }
  list(
    share = counts[at] / sum(seen$count), count = counts[at], remedy = remedy,
    place = sprintf("%s at %s", own$name, signif(zapsmall(c(values[at], own$scale))[1], 4))
  )
}

# A t class would collapse onto any of these, so no advice names the t where there is one.
indicator_heaps <- function(fit) {
  heaps <- lapply(continuous_indicators(fit$model), find_indicator_heap, fit)
  Filter(function(heap) heap$share >= indicator_heap_limits[["share"]], heaps)
}

may_try_t <- function(fit) {
  !is_student(fit$model) && length(continuous_indicators(fit$model)) > 0 &&
    length(indicator_heaps(fit)) == 0
}

heap_remedies <- function(heaps) {
  remedies <- unique(vapply(heaps, `[[`, "", "remedy"))
  uses <- startsWith(remedies, "use ")
  repeated <- uses & c(FALSE, utils::head(uses, -1))
  enumerate(ifelse(repeated, sub("^use ", "", remedies), remedies), most = Inf)
}

# The t is symmetric and its tails are heavy, so it mends neither skewness nor light tails.
shape_remedy <- function(test, fit) {
  heaps <- indicator_heaps(fit)
  if (length(heaps) > 0) {
    return(paste0(
      "No continuous distribution fits a heap of equal values, as of ",
      enumerate(vapply(heaps, `[[`, "", "place"), most = Inf), ". So ", heap_remedies(heaps), "."
    ))
  }
  transform <- "transform the indicator (as by taking logs of incomes)"
  if (!is.null(test$strays)) {
    sprintf(paste(
      "%.1f%% of its values lie over %d standard deviations beyond every class. If they are",
      "outliers, use `distribution = \"t\"` or set them to NA. If they end a long tail, %s."
    ), 100 * test$strays, stray_limits[["spreads"]], transform)
  } else if (!is_student(fit$model) && startsWith(test$subject, "the tails") && test$z > 0) {
    paste0("Use `distribution = \"t\"`, ", transform, ", or use more classes.")
  } else {
    paste0("Use more classes, ", transform, ", or group it into categories with `cut()`.")
  }
}
