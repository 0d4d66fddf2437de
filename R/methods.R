#' Model methods for tables and fits
#'
#' The coefficients are the transition probabilities of each conditioning cell. A misclassification
#' fit adds its error parameters: `error[measure: true -> reported]` for a flexible model, and
#' `false_link_rate[measure]` and `draw[measure: class]` for a linkage model. A custom model has
#' its own, as `parameter[measure: name]` or `parameter[joint: name]`. Probabilities that
#' sum to one are all listed, so `vcov()` is singular. A coefficient on the boundary, or one that
#' the data do not identify, has a variance of `NA`.
#'
#' A latent class fit adds its class sizes and [class_profiles()]. Odds ratios instead have the
#' logit's coefficients, and a latent ordinal fit has its model's parameters. For bounds, `coef()`
#' gives both ends, and there is no `vcov()`.
#'
#' `logLik()` is conditional on the cell, and omits the multinomial constant. With weights it is
#' the pseudo-log-likelihood, with the weights scaled to a mean of one, and with stacked outcomes
#' the sum over them. For a Bayesian fit it is the maximum.
#'
#' @param x,object A [mobility_table()] or a fit.
#' @param level,conf.level The confidence level.
#' @param parm Names or positions of coefficients. By default, all.
#' @param exponentiate Whether to give the coefficients of [fit_odds_ratios()], and their intervals,
#'   as odds ratios. As in broom, the standard errors stay those of the logarithms.
#' @param ... For `update()`, the arguments to change. The others name anything given here in a
#'   warning.
#' @return `tidy()` gives a data frame with a row for each coefficient: `term`, `estimate`,
#'   `std.error`, `conf.low` and `conf.high`. `glance()` gives one row about the whole fit, in
#'   which `starts` and `agreeing` are those of the cell where the starts agree least. The others
#'   return what they do for any model.
#' @examples
#' fit <- fit_misclassification(son_1940 + son_1930 ~ father, simulated_census)
#' summary(fit)
#' glance(fit)
#' head(tidy(fit))
#' logLik(fit)
#' @name truemobility-methods
NULL

# mice and modelsummary pass these to every `tidy()` method.
check_tidy_arguments <- function(..., exponentiate = FALSE) {
  check_unused(..., .harmless = c("conf.int", "effects", "parametric", "dfcom"))
  if (!isFALSE(exponentiate)) {
    signal_notes(note(
      "unused", "Ignored `exponentiate`, since only the coefficients of fit_odds_ratios() are ",
      "logs."
    ))
  }
}

coefficient_statistics <- function(x) {
  UseMethod("coefficient_statistics")
}

coefficient_names <- function(x) {
  UseMethod("coefficient_names")
}

#' @export
coefficient_statistics.truemobility <- function(x) {
  transition_statistics(x, by_group = TRUE)
}

#' @export
coefficient_names.truemobility <- function(x) {
  names_in_groups(transition_names(x), x)
}

names_in_groups <- function(names, x) {
  groups <- rep(dimnames(x$joint)[[3]], each = length(names))
  if (ncol(x$cells) == 0) names else paste(names, "|", groups)
}

#' @rdname truemobility-methods
#' @export
tidy.truemobility <- function(x, level = conf.level, conf.level = 0.95, ...) { # nolint
  check_tidy_arguments(...)
  x <- as_joint(x)
  columns <- estimate_columns(x, coefficient_statistics(x), level, x$variances)
  estimate_frame(x, list(term = coefficient_names(x)), columns)
}

#' @rdname truemobility-methods
#' @export
coef.truemobility <- function(object, ...) {
  check_unused(..., .harmless = "complete")
  object <- as_joint(object)
  stats::setNames(
    coefficient_statistics(object)$value(parameters(object)), coefficient_names(object)
  )
}

#' @rdname truemobility-methods
#' @export
vcov.truemobility <- function(object, ...) {
  check_unused(..., .harmless = "complete")
  object <- as_joint(object)
  statistics <- coefficient_statistics(object)
  names <- coefficient_names(object)
  if (length(names)^2 > max_table_size) {
    abort_input("size", c(
      "There are {format_count(length(names))} coefficients, too many for a covariance matrix.",
      i = "{.fn tidy} and the measures give standard errors without one."
    ))
  }
  covariance <- statistic_covariance(object, statistics, full = TRUE)
  structure(replace(covariance, is.nan(covariance), NA), dimnames = list(names, names))
}

#' @rdname truemobility-methods
#' @export
confint.truemobility <- function(object, parm, level = 0.95, ...) {
  check_unused(...)
  table <- tidy(object, level = level)
  ends <- cbind(table$conf.low, table$conf.high)
  dimnames(ends) <- list(table$term, paste(signif(50 * (1 + c(-level, level)), 4), "%"))
  if (missing(parm)) {
    return(ends)
  }
  if (!all(parm %in% if (is.character(parm)) table$term else seq_along(table$term))) {
    abort_argument("parm", "names or positions of coefficients", parm)
  }
  ends[parm, , drop = FALSE]
}

#' @rdname truemobility-methods
#' @param formula. For `update()`, a new formula. A `.` stands for the old terms on its own side of
#'   the `|`, so `. ~ . | . + race` adds a column after the bar. As for [lm()], the call is run
#'   again, with whatever its `data` and other arguments now stand for.
#' @export
update.truemobility <- function(object, formula., ...) { # nolint: object_name_linter.
  call <- match.call()
  if (is.null(object[["call"]])) {
    abort_input("unsupported", "This keeps no call to update, as a table does not. Make it anew.")
  }
  if (!missing(formula.)) {
    # R's own method would put `a | b` in brackets, which makes it one logical term.
    new <- stats::as.formula(formula., parent.frame())
    if ("." %in% all.vars(new)) {
      old <- object[["formula"]] %||% eval(object$call[[2]], parent.frame())
      new <- stats::update(Formula::Formula(old), new)
      emptied <- length(all.vars(stats::formula(new, lhs = 0, rhs = length(new)[2]))) == 0
      new <- stats::formula(new, rhs = if (emptied) 1)
    }
    object$call[[2]] <- new
  }
  call[[1]] <- quote(stats::update.default)
  call$formula. <- NULL
  call$object <- object
  eval(call, parent.frame())
}

#' @rdname truemobility-methods
#' @export
nobs.truemobility <- function(object, ...) {
  check_unused(..., .harmless = "use.fallback")
  object$n
}

#' @rdname truemobility-methods
#' @export
glance.truemobility <- function(x, ...) {
  check_unused(...)
  x <- as_joint(x)
  list2DF(list(
    nobs = x$n, dropped = sum(x$dropped$rows), origins = nrow(x$joint),
    destinations = ncol(x$joint),
    cells = nrow(x$cells), converged = x$converged %||% TRUE
  ))
}

likelihood_columns <- function(likelihood) {
  list(
    logLik = as.numeric(likelihood), df = attr(likelihood, "df"), AIC = stats::AIC(likelihood),
    BIC = stats::BIC(likelihood)
  )
}

anova_table <- function(table, title, models) {
  models <- paste0("Model ", seq_along(models), ": ", models, collapse = "\n")
  structure(table, heading = c(paste0(title, "\n"), models), class = c("anova", "data.frame"))
}

abort_no_method <- function(generic, remedy) {
  abort_input("unsupported", c("{.fn {generic}} has no meaning for this table or fit.", i = remedy))
}

#' @export
logLik.truemobility <- function(object, ...) {
  abort_no_method("logLik", "It maximises no likelihood. {.fn glance} sums it up.")
}

#' @export
anova.truemobility <- function(object, ...) {
  abort_no_method("anova", "{.fn compare_mobility} tests differences between groups or fits.")
}

#' @export
predict.truemobility <- function(object, ...) {
  abort_no_method("predict", "{.fn transition_matrix} gives the probability of each destination.")
}

#' @export
simulate.truemobility <- function(object, nsim = 1, seed = NULL, ...) {
  abort_no_method("simulate", "It needs a misclassification fit or a latent one.")
}
