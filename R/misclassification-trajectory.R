#' Real change between dates, and false links that find the same wrong person
#'
#' A model of all the measures in [fit_misclassification()] at once, for a child who is linked to
#' three or more later dates. It separates real changes of class from false links, and lets the
#' links fail together, which the other [error_models] rule out. Give the measures in the order of
#' their dates. The fit's table is of the child's true class **at the first date**.
#'
#' @section The model:
#' 1. The child's true class moves from one date to the next by a Markov matrix \eqn{T}, the
#'    `change`, whatever the parent's class is.
#' 2. With probability \eqn{q}, the `same_false_link`, every link finds the same wrong person, whose
#'    class moves by \eqn{T} too.
#' 3. Otherwise link \eqn{t} fails on its own with probability \eqn{b_t}, its `own_rate`, and finds
#'    a stranger whom no other link finds. So [false_link_rate()] is \eqn{q + (1 - q) b_t}.
#' 4. With a `miscoding` matrix \eqn{K}, each report, the parent's included, is then miscoded with
#'    probability \eqn{\mu}{mu}. It shows a class drawn from the row of \eqn{K} for the class of the
#'    person who was found.
#'
#' A second measure of the parent, as in `y1 + y2 + y3 ~ father + father_linked`, comes through a
#' link of its own, which fails with probability `origin_rate`. The parent's class moves by the same
#' \eqn{T}. The parent's first measure is not linked, so only miscoding can make it wrong. This
#' model takes the place of `origin_error`.
#'
#' Each conditioning cell has its own \eqn{T}. Stacked outcomes have \eqn{q} and every \eqn{b_t} in
#' common. A missing measure is left out of its record's likelihood, so do not code it as a class.
#'
#' @section What the data can tell:
#' A wrong person whom every link finds looks like a child who is unrelated to the parent. What
#' tells the two apart is that only the child's links also fail one at a time. So \eqn{q} takes
#' three links, or two and a known `change`, and it takes a large sample: with four classes and
#' 100,000 records, its standard error is a few points. The slope inherits that uncertainty. The fit
#' warns when the data say little about \eqn{q}. You can then fix it at several values, and report
#' each.
#'
#' The rates of the separate links rest on the Markov chain. If `steps` is wrong, or some people
#' never change class while others often do, part of the real change is taken for false links, and
#' the test of fit may not notice. The slope is much less affected.
#'
#' A rate of miscoding that only the parent has needs the parent's second measure. Errors that
#' `miscoding` fails to describe are mostly taken for real change, so try more than one matrix
#' before you report \eqn{T}.
#'
#' @section Results:
#' `coef()` and `tidy()` give \eqn{T} as `change[from -> to]`, and the rates as `same_false_link`,
#' `own_false_link`, `false_link_rate` for the parent's link, and `miscoding_rate`.
#' [error_matrix()] and [error_rate()] compare each report with the true class at the first date, so
#' they include real change. [predict()][predict.truemobility_misclassification] is of that class
#' too.
#'
#' The model is fitted by maximum likelihood, for up to 100 classes. `dominant` has no effect, since
#' the links themselves fix the labels of the classes. There is no Bayesian fit; use `replicates` or
#' [confidence_sets()] for intervals near a boundary.
#'
#' @param own_rate The probability \eqn{b_t} that a link fails on its own: one value for all links,
#'   or one for each. Every `NA` is estimated, separately for each link.
#' @param same_false_link The probability \eqn{q} that all links find the same wrong person, or `NA`
#'   to estimate it.
#' @param draw The true classes of the people whom false links find. `"population"` takes the fitted
#'   distribution of the children in the cell, at the date of the link. Or give known shares, named
#'   by class; or a matrix with a row of shares for each class of the parent; or a list of such with
#'   one for each link. The person whom all links find is drawn from the first link's.
#' @param change The matrix \eqn{T} if it is known, with the earlier class in rows. By default it is
#'   estimated. Label its rows and columns, unless the classes have an order.
#' @param steps The number of steps of \eqn{T} between one link and the next: one whole number, or
#'   one for each gap. For censuses of 1900, 1920 and 1930 it is `c(2, 1)`. Use 0 for two links to
#'   the same date.
#' @param miscoding The known matrix \eqn{K}, laid out like `change`. By default nothing is
#'   miscoded.
#' @param miscoding_by Which measures have the same rate of miscoding: a label for each, the child's
#'   first and then the parent's. By default they all do.
#' @param miscoding_rate The probability \eqn{\mu}{mu}: one value, or one for each label of
#'   `miscoding_by` in the order that they first appear. Every `NA` is estimated.
#' @param origin_rate,origin_draw,origin_steps For the parent's second measure: its false-link rate,
#'   or `NA` to estimate it; the classes of its strangers, as in `draw`; and the steps of \eqn{T}
#'   since the parent's first measure.
#' @param shared Whether all conditioning cells have the same rates.
#' @return An object of class `truemobility_error_model`.
#' @references The model is that of `misclassifyr_traj_em()` in Ross Mattheis's package
#'   misclassifyr, version 0.3.0.
#' @examples
#' # Simulated sons, of whom a fifth are given a class at random between one census and the next.
#' set.seed(1)
#' n <- 100000
#' anyone <- function() sample(4, n, replace = TRUE)
#' move <- function(class, rate) ifelse(runif(n) < rate, anyone(), class)
#' father <- anyone()
#' # For one in ten, every link finds the same stranger. Each link also fails alone for a quarter.
#' misled <- runif(n) < 0.1
#' first <- ifelse(misled, anyone(), move(father, 0.4))
#' second <- move(first, 0.2)
#' third <- move(second, 0.2)
#' link <- function(class) ifelse(misled, class, move(class, 0.25))
#' sons <- data.frame(father, y1 = link(first), y2 = link(second), y3 = link(third))
#'
#' fit <- fit_misclassification(y1 + y2 + y3 ~ father, sons, error_trajectory())
#' fit
#' false_link_rate(fit)
#' @export
error_trajectory <- function(own_rate = NA, same_false_link = NA, draw = "population",
                             change = NULL, steps = 1, miscoding = NULL, miscoding_by = NULL,
                             miscoding_rate = NA, origin_rate = NA, origin_draw = "population",
                             origin_steps = 1, shared = FALSE) {
  check_flag(shared)
  check_whole(origin_steps, 0, most_steps)
  if (is.null(miscoding) && !(is.null(miscoding_by) && all(miscoding_rate %in% c(NA, 0)))) {
    abort_input("argument", "{.arg miscoding_by} and {.arg miscoding_rate} need a matrix in
                             {.arg miscoding}, which says what a miscoded report shows.")
  }
  if (!is.null(miscoding_by) && (!is.atomic(miscoding_by) || anyNA(miscoding_by))) {
    abort_argument("miscoding_by", "a label for each measure", miscoding_by)
  }
  by_link <- rlang::is_bare_list(draw) && length(draw) > 0
  settings <- list(
    own_rate = read_rates(own_rate), same_false_link = read_rates(same_false_link, TRUE),
    draw = lapply(if (by_link) draw else list(draw), read_strangers, "draw"),
    change = if (!is.null(change)) check_change(change, "change"),
    steps = read_steps(steps),
    miscoding = if (!is.null(miscoding)) check_change(miscoding, "miscoding"),
    miscoding_by = miscoding_by, miscoding_rate = read_rates(miscoding_rate),
    origin_rate = read_rates(origin_rate, TRUE),
    origin_draw = read_strangers(origin_draw, "origin_draw"), origin_steps = origin_steps
  )
  new_trajectory("trajectory", settings = settings, shared = shared)
}

most_steps <- 1000

new_trajectory <- function(kind, ...) {
  add_class(new_error_model(kind, ...), "truemobility_trajectory")
}

is_trajectory <- function(error) {
  inherits(error, "truemobility_trajectory")
}

# Probabilities, with `NA` for those to be estimated.
read_rates <- function(rates, single = FALSE, name = deparse(substitute(rates))) {
  numbers <- is.numeric(rates) || (is.logical(rates) && all(is.na(rates)))
  sized <- length(rates) == 1 || (length(rates) > 1 && !single)
  if (!numbers || !sized || any(rates < 0 | rates >= 1, is.nan(rates), na.rm = TRUE)) {
    wanted <- if (single) "a probability below 1, or NA" else "probabilities below 1, or NA"
    abort_argument(name, wanted, rates)
  }
  as.double(rates)
}

read_steps <- function(steps, name = deparse(substitute(steps))) {
  if (!is.numeric(steps) || length(steps) == 0 || !all(steps %in% 0:most_steps)) {
    abort_argument(name, paste("whole numbers from 0 to", format_count(most_steps)), steps)
  }
  as.double(steps)
}

# `NULL` for the population, or else shares: a vector, or a matrix whose rows each sum to 1.
read_strangers <- function(draw, name) {
  if (identical(draw, "population")) {
    return(NULL)
  }
  valid <- is.numeric(draw) && length(dim(draw)) <= 2 && all(is.finite(draw), draw >= 0)
  totals <- if (!valid) 0 else if (is.matrix(draw)) rowSums(draw) else sum(draw)
  if (any(totals == 0)) {
    abort_argument(name, "\"population\", or shares that are not negative or all zero", draw)
  }
  unclass(draw / totals)
}

#' @export
format.truemobility_trajectory <- function(x, ...) {
  if (x$kind == "trajectory_origin") {
    return("as the trajectory describes")
  }
  settings <- x$settings
  together <- settings$same_false_link
  parts <- c(
    paste(if (is.null(settings[["change"]])) "estimated" else "known", "change"),
    paste("same false link", if (is.na(together)) "estimated" else paste("fixed at", together)),
    if (!all(is.na(settings$own_rate))) "fixed own rates",
    if (any(lengths(settings$draw) > 0)) "known draw",
    if (!is.null(settings[["miscoding"]])) "miscoding",
    if (x$shared) "same rates in all cells"
  )
  paste0("trajectory (", toString(parts), ")")
}
