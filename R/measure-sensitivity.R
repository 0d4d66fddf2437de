#' How results depend on errors that the data cannot reveal
#'
#' `sensitivity()` gives a measure at each of several assumed rates of error, as data that `plot()`
#' draws. `breakdown_point()` gives the least rate at which a conclusion no longer follows. Both
#' keep the fit's other assumptions, and its resamples or draws.
#'
#' @section Bounds:
#' For a fit from [fit_bounds()], the rate is the cap `max_error`. At a low cap the data may refute
#' a restriction, beyond their sampling error. `sensitivity()` marks those rows, whose bounds do
#' without it. `breakdown_point()` passes over such caps, since no likely table obeys them.
#'
#' @section Misclassification:
#' A fit from [fit_misclassification()] finds errors where reports disagree, so it misses two kinds:
#'
#' * `origin_error`, \eqn{a}, is the share of records in which a parent who is seen once has a
#'   stranger's class, as in `error_linkage(rate = )`. The stranger may happen to be of the right
#'   class, so the share of wrong classes is somewhat lower.
#' * `same_false_link`, \eqn{q}, is the share of records in which every link to the child finds the
#'   same wrong person.
#'
#' Either makes a record's two classes independent. So in each conditioning cell the fitted table of
#' shares \eqn{F}, with margins \eqn{r} and \eqn{c}, is a mixture, and the true table is
#' \deqn{T_{ij} = \frac{F_{ij} - (1 - k) r_i c_j}{k}, \quad k = (1 - a)(1 - q).}{
#' T[i, j] = (F[i, j] - (1 - k) r[i] c[j]) / k, where k = (1 - a)(1 - q).}
#' Without cells, a slope is just divided by \eqn{k}. Nothing is refitted, and the intervals are of
#' the fit's own kind, with the rates taken as known. A form from [joint_custom()] therefore
#' describes \eqn{F}, and not \eqn{T}.
#'
#' Strangers come from the record's own cell. If a link has a known `draw` and no `change`, the
#' wrong person whom all links find comes from the first such `draw`.
#'
#' With several measures of the parent, `origin_error` is the share of records in which all of them
#' are the same stranger's. With one of the child, `same_false_link` is that link's false-link rate.
#' A rate is refused if the fit allows for it already, as it does with a known rate for a single
#' measure, or with one model for all of a generation's measures.
#'
#' An entry of \eqn{T} can fall below zero by chance. Slopes and other sums use it as it is, since
#' raising it would bias them. Transition probabilities show it as 0, and [custom_measure()],
#' [standardise_table()] and the indices that need a table of shares take it as 0. Odds ratios are
#' then infinite, so their rows are `NA`, with a warning.
#'
#' If an entry of the pooled table is clearly below zero, the data refute the rates: strangers alone
#' would have put more records there than were found. The test is at `level`, allows for the number
#' of entries, and errs towards not refuting. `sensitivity()` marks those rows, and
#' `breakdown_point()` looks no further.
#'
#' @param x A fit from [fit_bounds()] or [fit_misclassification()].
#' @param max_error For bounds, the caps. By default, 21 from 0 to twice the fit's own.
#' @param measure A function such as [transitions()], [rank_slope()] or [mobility_indices()].
#' @param above,below The conclusion: that the true value is above this, or below it. Give one.
#' @param where Labels that pick rows of the measure, in a list named by its columns. By default,
#'   all rows.
#' @param level The confidence level.
#' @param ... Passed to `measure`, such as `by_group = TRUE`.
#' @param origin_error,same_false_link For a misclassification fit, rates from 0 to below 1. One
#'   that is not given is 0. `sensitivity()` takes every combination. Given neither, it takes
#'   `origin_error` from 0 to 0.3, or `same_false_link` if the parent's class is already corrected.
#'   `breakdown_point()` takes one value for the rate that it holds fixed.
#' @param vary For a misclassification fit, the rate whose breakdown point to find:
#'   `"origin_error"` or `"same_false_link"`. By default, the one that is not given a value, or
#'   else the one that `sensitivity()` takes by default.
#' @return `sensitivity()`: the measure's rows for each `max_error`, or for each `origin_error` and
#'   `same_false_link`, and whether some assumption is `refuted` there.
#'
#'   `breakdown_point()`: for each row of the measure, the `conclusion`; the rate at which the
#'   bounds or the estimate first allow the contrary, as `estimate`; and that at which the interval
#'   does, as `conf.low`. They are 0 if the conclusion fails at a rate of 0, `Inf` if it never
#'   fails, and `NA` if the measure has no value before it does. A misclassification fit adds the
#'   rate that was `varied`, and `max_rate`, the most that the data allow it to be, up to 0.99.
#' @examples
#' fit <- fit_bounds(son_1940 ~ father, simulated_census, max_error = 0.1, margins = "fixed")
#' sensitivity(fit, max_error = c(0, 0.05), measure = rank_slope)
#' breakdown_point(fit, above = 0.2, where = list(origin = "farmer", destination = "farmer"))
#'
#' linked <- fit_misclassification(son_1940 + son_1930 ~ father, simulated_census)
#' sensitivity(linked, measure = rank_slope, origin_error = c(0, 0.1), same_false_link = c(0, 0.05))
#' plot(sensitivity(linked, measure = rank_slope))
#'
#' # How often must both links find the same wrong man before the slope could be 0.6?
#' breakdown_point(
#'   linked, below = 0.6, measure = rank_slope, vary = "same_false_link", origin_error = 0.05
#' )
#' @export
sensitivity <- function(x, max_error = NULL, measure = transitions, level = 0.95, ...,
                        origin_error = NULL, same_false_link = NULL) {
  x <- carried_joint(x)
  check_measure(measure)
  rates <- given_arguments(
    max_error = max_error, origin_error = origin_error, same_false_link = same_false_link
  )
  once_each(sensitivity_rows(x, rates, function(fit) measure(fit, level = level, ...), level))
}

#' @rdname sensitivity
#' @export
breakdown_point <- function(x, above = NULL, below = NULL, where = list(), measure = transitions,
                            level = 0.95, ..., vary = NULL, origin_error = NULL,
                            same_false_link = NULL) {
  x <- carried_joint(x)
  check_measure(measure)
  if (!is_number(c(above, below))) {
    abort_input("argument", "Give one number, as either {.arg above} or {.arg below}.")
  }
  conclusion <- list(above = !is.null(above), value = c(above, below), where = where)
  rates <- given_arguments(
    vary = vary, origin_error = origin_error, same_false_link = same_false_link
  )
  once_each(
    breakdown_rows(x, conclusion, rates, function(fit) measure(fit, level = level, ...), level)
  )
}

# `rates` holds the arguments that were given for them, and `measure(fit)` gives a measure's rows.
sensitivity_rows <- function(x, rates, measure, level) {
  UseMethod("sensitivity_rows")
}

# The `conclusion` is that the rows which `where` picks are `above` a `value`, or else below it.
breakdown_rows <- function(x, conclusion, rates, measure, level) {
  UseMethod("breakdown_rows")
}

#' @export
sensitivity_rows.default <- function(x, rates, measure, level) {
  abort_argument("x", "a fit from fit_bounds() or fit_misclassification()", x)
}

#' @export
breakdown_rows.default <- function(x, conclusion, rates, measure, level) {
  sensitivity_rows.default(x)
}

given_arguments <- function(...) {
  Filter(Negate(is.null), list(...))
}

# `rows` has a data frame for each assumption.
new_sensitivity <- function(rows, x, level, class = NULL) {
  structure(
    do.call(rbind, rows), simulated = x$simulated, level = level,
    class = c(class, "truemobility_sensitivity", "data.frame")
  )
}

# The result of `breakdown_point()` for a measure with these `labels`. `least_rate(row, interval)`
# gives the rate at which the conclusion fails for the estimate, or for the interval.
breakdown_frame <- function(labels, conclusion, least_rate) {
  rows <- pick_rows(labels, conclusion$where)
  text <- paste(if (conclusion$above) "above" else "below", conclusion$value)
  list2DF(c(labels[rows, , drop = FALSE], list(
    conclusion = rep(text, length(rows)), estimate = vapply(rows, least_rate, 0, FALSE),
    conf.low = vapply(rows, least_rate, 0, TRUE)
  )))
}

# How far `values` are on the side of the `conclusion`, which holds where this is positive.
conclusion_margin <- function(values, conclusion) {
  if (conclusion$above) values - conclusion$value else conclusion$value - values
}

# `fn` of one rate, which is evaluated once for each.
remembering <- function(fn) {
  known <- new.env()
  function(rate) rlang::env_cache(known, sprintf("%a", rate), fn(rate))
}

# The least rate at which the test `fails`, to five decimals.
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
