#' Survey designs and database tables as data
#'
#' The `data` of [mobility_table()] and of every fit may be a design of the survey package or a
#' dbplyr table. `vignette("large-data")` shows both.
#'
#' @section Survey designs:
#' Pass the result of `svydesign()` or `svrepdesign()`, or a subset of one, and leave out `counts`,
#' `weights` and `cluster`.
#'
#' | | Strata, stages and population sizes | Replicate weights |
#' |---|---|---|
#' | [mobility_table()] | Linearised | Counted under each |
#' | [fit_misclassification()] | Linearised, or the bootstrap if asked | Refitted under each |
#' | [fit_odds_ratios()] | Linearised | The scores are summed under each |
#' | [fit_bounds()], [fit_latent_classes()] | The bootstrap | Refitted under each |
#'
#' The bootstrap is Rao and Wu's, within strata. With several stages it takes the first as drawn
#' with replacement, which errs on the wide side. Replicate weights give normal intervals, not t
#' intervals. A jackknife suits quantiles and restricted bounds only if its units are large.
#'
#' A stratum with one unit follows the option `survey.lonely.psu`. Calibrated weights are taken as
#' fixed, with a message, unless the design has replicate weights. Two-phase designs and PPS without
#' replacement are refused, and so is any design by [fit_latent_ordinal()].
#'
#' @section Database tables:
#' The database groups the rows by the columns that the formula names, and sends their counts. It
#' also finds any `quantiles`, and applies them or any `breaks`. Up to 10 million groups may come
#' back, so round a continuous control first. Each cluster makes its own groups.
#' [fit_latent_ordinal()] needs the rows themselves, and fetches only the columns that it uses.
#'
#' Terms for classes, groups and controls are computed in R, on the groups. So `factor(job, levels)`
#' can give text an order, but a term that depends on the other rows, such as `poly(age, 2)`, is
#' refused.
#'
#' Amounts to cut, poverty lines, `counts` and `weights` are computed in the first of three ways
#' that they allow.
#'
#' 1. The database computes them, in double precision and by R's rules, if they use only numbers,
#'    `+`, `-`, `*`, `/`, squares, powers between 0 and 1, comparisons, `&`, `|`, `!`, `%in%`,
#'    `is.na()`, `ifelse()`, `pmin()` or `pmax()` of two values, and these functions of one: `I()`,
#'    `abs()`, `sqrt()`, `log()`, `floor()`, `ceiling()`, `trunc()`, `round()`, `as.integer()` and
#'    `as.numeric()`.
#' 2. R computes any other term, and any `cluster`, if its columns have up to a million distinct
#'    rows. A term that depends on the other rows, such as `x / mean(x)`, also needs a table of at
#'    most 10 million rows.
#' 3. Otherwise dbplyr translates the term, with a warning, since SQL can divide, round and treat
#'    missing values differently from R. That includes a function that only the database has. To
#'    accept the translation without a warning, make it a column with `dplyr::mutate()`.
#'
#' @section How a database's fit can differ:
#' The fit is that of the collected data frame, with the same warnings of codes for no answer. That
#' is tested on SQLite and PostgreSQL. The exceptions are these.
#'
#' * Blanks and other text in a numeric column of SQLite are missing, and their rows are counted as
#'   dropped. Collecting the table would turn them into zeros.
#' * In the first way above, a product of large integers does not overflow to `NA`. An amount that
#'   is `TRUE` or `FALSE` counts as 1 or 0.
#' * `quantiles` leave out the rows whose conditioning columns are missing, blank or labelled as no
#'   answer. If a computed conditioning term drops others, the call is refused, so filter them out
#'   first.
#' * Bounds do not cut their quantiles anew in each resample, which widens their intervals a little.
#' * With weights and no clusters, a bootstrap has the same variance but other draws.
#' * There is no warning when `counts` look like sampling weights.
#' * Fractional `counts` with cuts send their amounts to R, if those have up to a million distinct
#'   rows, so that a published table can be recognised.
#' * Stacked outcomes cannot take `quantiles` or `breaks`.
#' * `predict()` needs `newdata`.
#' * Other databases compare text by their own collation. MySQL and SQL Server ignore case by
#'   default, and so merge "Farmer" with "farmer".
#'
#' @examplesIf requireNamespace("survey", quietly = TRUE)
#' data(api, package = "survey")
#' schools <- survey::svydesign(~1, strata = ~stype, weights = ~pw, fpc = ~fpc, data = apistrat)
#' mobility_table(api00 ~ api99, schools, quantiles = 3)
#' @name truemobility-data
NULL

# A survey design or a database table becomes a data frame with an attribute that holds what it
# gives: `counts`, `weights` and `cluster`, and a `survey`, or any `amounts` that were grouped.
# The other arguments are those of `count_in_database()`.
plain_data <- function(data, sampling, terms, envir, cutting = NULL) {
  if (is_survey(data)) {
    read_survey(data, sampling)
  } else if (is_database(data)) {
    count_in_database(data, sampling, terms, envir, cutting)
  } else {
    check_data(data, wanted = "a data frame, a survey design or a database table")
    data
  }
}

is_survey <- function(data) {
  inherits(data, c("survey.design", "svyrep.design"))
}

is_database <- function(data) {
  inherits(data, "tbl_sql")
}

check_data <- function(data, name = "data", wanted = "a data frame") {
  if (!is.null(data) && !is.data.frame(data)) {
    abort_argument(name, wanted, data)
  }
}

with_given <- function(data, given) {
  structure(data, truemobility_given = c(given, list(derived = TRUE)))
}

given_by <- function(data) {
  attr(data, "truemobility_given", exact = TRUE)
}
