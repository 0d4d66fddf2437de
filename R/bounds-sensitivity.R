#' How bounds depend on the error rate
#'
#' `sensitivity()` gives the bounds at each of several caps on the error rate, as data that `plot()`
#' draws. `breakdown_point()` gives the least cap at which a conclusion no longer follows. Both keep
#' the fit's other assumptions, and its resamples.
#'
#' At a low cap the data may refute a restriction, beyond their sampling error. `sensitivity()`
#' marks those rows, whose bounds do without it. `breakdown_point()` passes over such caps, since no
#' likely table obeys them.
#'
#' @param x A fit from [fit_bounds()].
#' @param max_error The caps. By default, 21 from 0 to twice the fit's own.
#' @param measure A function such as [transitions()], [rank_slope()] or [mobility_indices()].
#' @param above,below The conclusion: that the true value is above this, or below it. Give one.
#' @param where Labels that pick rows of the measure, in a list named by its columns. By default,
#'   all rows.
#' @param level The confidence level.
#' @param ... Passed to `measure`.
#' @return `sensitivity()`: the measure's rows for each `max_error`, and whether some assumption is
#'   `refuted` there.
#'
#'   `breakdown_point()`: for each row of the measure, the `conclusion`; the cap at which the bounds
#'   first allow the contrary, as `estimate`; and that at which the interval does, as `conf.low`.
#'   They are 0 if the conclusion fails with no errors at all, and `Inf` if it never fails.
#' @examples
#' fit <- fit_bounds(son_1940 ~ father, simulated_census, max_error = 0.1, margins = "fixed")
#' plot(sensitivity(fit, measure = rank_slope))
#' breakdown_point(fit, above = 0, measure = rank_slope)
#' breakdown_point(fit, above = 0.2, where = list(origin = "farmer", destination = "farmer"))
#' @export
sensitivity <- function(x, max_error = NULL, measure = transitions, level = 0.95, ...) {
  x <- as_bounds(x)
  max_error <- max_error %||% seq(0, min(max(2 * x$rules$max_error, 0.02), 1), length.out = 21)
  check_max_error(max_error, several = TRUE)
  check_measure(measure)
  rows <- once_each(lapply(max_error, function(cap) {
    fit <- with_max_error(x, cap)
    cbind(max_error = cap, measure(fit, level = level, ...), refuted = length(fit$refuted) > 0)
  }))
  structure(
    do.call(rbind, rows), simulated = x$simulated, level = level,
    class = c("truemobility_sensitivity", "data.frame")
  )
}

#' @rdname sensitivity
#' @export
breakdown_point <- function(x, above = NULL, below = NULL, where = list(), measure = transitions,
                            level = 0.95, ...) {
  x <- as_bounds(x)
  check_measure(measure)
  if (!is_number(c(above, below))) {
    abort_input("argument", "Give one number, as either {.arg above} or {.arg below}.")
  }
  known <- new.env()
  rows_at <- function(cap) {
    key <- sprintf("%a", cap)
    rlang::env_cache(known, key, {
      fit <- with_max_error(x, cap)
      cbind(measure(fit, level = level, ...), refuted = length(fit$refuted) > 0)
    })
  }
  least_cap <- function(row, field) {
    fails <- function(cap) {
      end <- rows_at(cap)[[field]][row]
      !rows_at(cap)$refuted[row] & if (is.null(above)) end >= below else end <= above
    }
    bisect(fails)
  }
  fields <- if (is.null(above)) c("upper", "conf.high") else c("lower", "conf.low")
  once_each({
    labels <- rows_at(0)[setdiff(names(rows_at(0)), c(bound_fields, "refuted"))]
    rows <- pick_rows(labels, where)
    conclusion <- paste(if (is.null(above)) "below" else "above", c(above, below))
    list2DF(c(labels[rows, , drop = FALSE], list(
      conclusion = rep(conclusion, length(rows)), estimate = vapply(rows, least_cap, 0, fields[1]),
      conf.low = vapply(rows, least_cap, 0, fields[2])
    )))
  })
}

# The least cap at which the test `fails`, to five decimals.
bisect <- function(fails) {
  ends <- c(0, 1)
  at_ends <- c(fails(0), fails(1))
  if (anyNA(at_ends) || at_ends[1] || !at_ends[2]) {
    return(if (anyNA(at_ends)) NA_real_ else if (at_ends[1]) 0 else Inf)
  }
  while (diff(ends) > 1e-5) {
    ends[1 + isTRUE(fails(mean(ends)))] <- mean(ends)
  }
  round(mean(ends), 5)
}

pick_rows <- function(labels, wanted) {
  if (!is.list(wanted) || !rlang::is_named2(wanted)) {
    abort_argument("where", "a named list", wanted)
  }
  kept <- TRUE
  for (name in names(wanted)) {
    match_choice(name, names(labels), "names(where)")
    have <- as.character(unique(labels[[name]]))
    if (!all(wanted[[name]] %in% have)) {
      choices <- paste("among", enumerate(quoted(have), most = 8))
      abort_argument(paste0("where$", name), choices, wanted[[name]])
    }
    kept <- kept & labels[[name]] %in% wanted[[name]]
  }
  which(rep_len(kept, nrow(labels)))
}
