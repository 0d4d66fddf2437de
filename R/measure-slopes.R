#' Slopes of the child's status on the parent's
#'
#' The least-squares slope of the destination's rank or score on the origin's. A larger slope means
#' less mobility.
#'
#' `rank_slope()` gives each class its mid-rank: the share of the table below it, plus half its
#' own share. Those ranks are estimated, and the standard error allows for that. The classes need
#' an order, which factor levels and numeric codes give and text labels do not.
#'
#' `score_slope()` takes the scores as known. Use it for incomes or years of schooling by class,
#' and for ranks in a wider population, such as those of Mattheis (2024, Appendix B).
#'
#' Groups are pooled by their size, and the slope is that of the pooled table. With `by_group`,
#' ranks are taken within each group. For ranks in the whole population, as Chetty and others
#' compare groups, give the pooled mid-ranks to `score_slope()`. For K quantile classes those are
#' `(1:K - 0.5) / K`.
#'
#' @section Thin tables:
#' When many records are in entries of five or fewer, the table that [fit_misclassification()] finds
#' by maximum likelihood is biased, and so is its slope. The slope of such a fit is therefore
#' estimated by the method of moments, and its print says so. It then differs from the slope of the
#' fit's [transition_matrix()].
#'
#' A false link is a stranger from the same cell. So a link \eqn{y_1}{y1} that is true with
#' probability \eqn{t_1}{t1} has \eqn{Cov(x, y_1) = t_1 Cov(x, y^*)}{Cov(x, y1) = t1 Cov(x, y*)}
#' within a cell, where \eqn{x} is the parent's rank or score and \eqn{y^*}{y*} the child's.
#' Two links have \eqn{Cov(y_1, y_2) = t_1 t_2 Var(y^*)}{Cov(y1, y2) = t1 t2 Var(y*)}, and so
#' \deqn{Cov(x, y^*)^2 = Cov(x, y_1) Cov(x, y_2) Var(y^*) / Cov(y_1, y_2).}{
#'   Cov(x, y*)^2 = Cov(x, y1) Cov(x, y2) Var(y*) / Cov(y1, y2).}
#' Errors in the parent's class are removed in the same way. Nothing here is held at zero, so thin
#' entries do not bias it. The estimate is a little less precise than maximum likelihood.
#'
#' Each generation that has errors needs an [error_linkage()] model with a common or a single known
#' rate, and no `change`. An unknown rate comes from a second such link. Failing that, it comes from
#' another measure with errors of any kind, as in `list(error_linkage(), error_flexible())`: among
#' records that the link puts in one class, that measure's covariance with the parent is on average
#' \eqn{1 - t_1^2}{1 - t1^2} of what it is among all. That needs the two to be clearly related, and
#' the link's `draw` to be observed or known. Other thin fits keep the slope of their table, and
#' warn that it is biased. So do standardised tables and confidence sets.
#'
#' * **Cells** have their own rates, but those that are too small for that are given one rate
#'   between them, which the fit reports. With `by_group`, only `shared` rates are pooled.
#' * **Missing measures.** Records that were linked only once may have another false-link rate. So
#'   the covariances are those of the records with every measure in use, weighted to the whole
#'   sample's cells, parents' classes and, with an observed `draw`, children's classes. That
#'   leaves a small bias if those linked once differ both in their rate and in their classes.
#' * **Standard errors** are by the delta method, even if the fit has bootstrap replicates. They
#'   allow for weights, clusters, survey designs, estimated ranks and cuts at quantiles.
#'
#' @inheritSection transition_matrix Assumptions
#' @inheritParams transition_matrix
#' @param origin,destination A score for each class, named by label. Classes with an order may
#'   take them by position. For a numeric column that was not cut, the default is its own values.
#'   Scores that differ by cell go in a data frame with the class first, the score last, and
#'   conditioning columns between, as [bin_outcomes()] and [occupation_ranks()] give them.
#' @param method `"table"` gives the slope of the estimated table, which for a misclassification fit
#'   is by maximum likelihood or Bayes. `"moments"` gives that of 'Thin tables' below. `"auto"`
#'   takes moments for a thin fit by maximum likelihood, and otherwise the table.
#' @param data The data frame or survey design that a fit from [fit_misclassification()] was made
#'   from, if the scores differ by columns of it that the fit is not conditioned on, such as race or
#'   cohort. [occupation_ranks()] gives the method and what it assumes.
#' @return A data frame of `term` and the [estimate columns][transitions].
#' @examples
#' britain <- mobility_table(occupationalStatus)
#' rank_slope(britain)
#' score_slope(britain, origin = 8:1, destination = 8:1)
#'
#' # Simulated: 3,000 families in 50 classes, and two links that are each false one time in four.
#' parent <- sample(50, 3000, replace = TRUE)
#' child <- ifelse(runif(3000) < 0.8, parent, sample(parent))
#' link <- function() ifelse(runif(3000) < 0.25, sample(child), child)
#' thin <- data.frame(parent, first = link(), second = link())
#' fit <- fit_misclassification(first + second ~ parent, thin, error_linkage(), starts = 1)
#' rank_slope(fit) # The truth is 0.8.
#' rank_slope(fit, method = "table")
#' @export
rank_slope <- function(x, level = 0.95, by_group = FALSE, method = c("auto", "table", "moments")) {
  x <- as_joint(x)
  method <- match_choice(method, slope_methods)
  check_both_ordered(x$classes, "A rank", ", or give scores to {.fn score_slope}", slope = TRUE)
  moment_slope_frame(x, NULL, "rank_slope", level, by_group, method) %||%
    slope_frame(x, rank_measure(), "rank_slope", level, by_group)
}

#' @rdname rank_slope
#' @export
score_slope <- function(x, origin = NULL, destination = NULL, level = 0.95, by_group = FALSE,
                        method = c("auto", "table", "moments"), data = NULL) {
  x <- as_joint(x)
  method <- match_choice(method, slope_methods)
  if (is.data.frame(origin) || is.data.frame(destination)) {
    scores <- list(origin = origin, destination = destination)
    return(varying_score_slope(x, scores, level, by_group, method, data, parent.frame()))
  }
  origin <- read_scores(origin, x$classes$origin, "origin")
  destination <- read_scores(destination, x$classes$destination, "destination")
  measure <- score_measure(origin, destination)
  scores <- list(origin = origin, destination = destination)
  result <- moment_slope_frame(x, scores, "score_slope", level, by_group, method) %||%
    slope_frame(x, measure, "score_slope", level, by_group)
  signal_notes(note_extreme_scores(x, measure, by_group))
  result
}

slope_methods <- c("auto", "table", "moments")

# The rows of a slope by the method of moments, or `NULL` if it is to be the slope of the table.
# `scores` is `NULL` for ranks. Otherwise its `origin` and `destination` each have a score for every
# class, or a matrix of them with a column for each group. They are evaluated only if they are
# needed.
moment_slope_frame <- function(x, scores, term, level, by_group, method) {
  columns <- if (method != "table") moment_slope_columns(x, scores, level, by_group, method)
  if (!is.null(columns)) {
    rows <- estimate_frame(x, list(term = term), columns, by_group)
    blank_groups(rows, is_small_group(x, by_group))
  }
}

moment_slope_columns <- function(x, scores, level, by_group, method) {
  UseMethod("moment_slope_columns")
}

#' @export
moment_slope_columns.truemobility <- function(x, scores, level, by_group, method) { # nolint
  if (method == "moments") {
    abort_input("unsupported", c(
      "{.code method = \"moments\"} is for fits from {.fn fit_misclassification}.",
      i = "Leave {.arg method} out to get the slope of this table."
    ))
  }
}

# A rare class with an extreme score leaves the slope's variance to a handful of records. Their
# effective number is the sample's over the kurtosis of the influences, which is 9 for normal
# scores.
note_extreme_scores <- function(x, measure, by_group) {
  records <- fit_domains(x)$records[1, ]
  if (!has_uncertainty(x) || !is_point_estimate(x) || length(records) <= nrow(x$cells)) {
    return(NULL)
  }
  handful <- vapply(group_sets(x, by_group), function(groups) {
    shares <- proportions(pooled_table(x, groups))
    squares <- measure$gradients(shares)$value^2
    kurtosis <- sum(shares * squares^2) / sum(shares * squares)^2
    isTRUE(kurtosis > max(20, records[pooled_group(groups) + 1] / 25))
  }, NA)
  if (any(handful)) {
    where <- if (length(handful) > 1) paste0("(", names(handful)[handful], ")")
    note(
      "rare", "The slope rests on a few records with extreme scores", if (length(where)) " where ",
      enumerate(where), ", so its interval tends to be too narrow. Use logarithms of the scores, ",
      "merge the rare classes, or use rank_slope()."
    )
  }
}

score_measure <- function(origin, destination) {
  slope_measure(
    function(shares) regress(shares, origin, destination)$slope,
    function(shares) slope_gradient(regress(shares, origin, destination))
  )
}

slope_frame <- function(x, measure, term, level, by_group) {
  measure_frame(x, list(measure), term, level, by_group, function(rows) check_slope(rows, x))
}

check_slope <- function(result, x) {
  if (is_undefined(result)) {
    abort_input("unsupported", "There is no slope, because the rank or score of
                                {.field {x$classes$origin$name}} does not vary.")
  }
  result
}

slope_measure <- function(value, gradient) {
  c(scalar_measure(value, gradient), list(linear = "given margins"))
}

read_scores <- function(scores, classes, name) {
  scores <- scores %||% classes$scores %||% if (!is.null(classes$values)) as.double(classes$values)
  if (is.null(scores)) {
    abort_input("argument", "The classes of {.field {classes$name}} are not numbers, so give
                             {.arg {name}} a finite score for each class.")
  }
  if (!is.numeric(scores) || !all(is.finite(scores))) {
    abort_argument(name, paste("a finite score for each class of", classes$name), scores)
  }
  match_to_own_classes(scores, classes, name)
}

# The least-squares slope of the destination's score on the origin's, with the centred scores `a`
# and `b` and the variance of `a`. `shares` sum to one. They are a matrix, or an array by group, in
# which case the scores have a column for each group.
regress <- function(shares, origin, destination) {
  sizes <- origin_totals(shares)
  a <- origin - sum(sizes * origin)
  b <- destination - sum(colSums(shares) * destination)
  variance <- if (length(unique(origin[sizes > 0])) > 1) sum(sizes * a^2) else NA
  totals <- if (is.matrix(shares)) shares %*% b else origin_totals(shares * rep(b, each = nrow(a)))
  list(slope = sum(a * totals) / variance, a = a, b = b, variance = variance)
}

# The derivative of that slope by each share, with the scores taken as fixed.
slope_gradient <- function(line) {
  a <- if (is.matrix(line$a)) c(line$a[, col(line$b)]) else line$a
  (a * rep(line$b, each = NROW(line$a)) - line$slope * a^2) / line$variance
}

rank_measure <- function() {
  mid_ranks <- function(sizes) cumsum(sizes) - sizes / 2
  on_ranks <- function(shares) {
    regress(shares, mid_ranks(rowSums(shares)), mid_ranks(colSums(shares)))
  }
  gradient <- function(shares) {
    line <- on_ranks(shares)
    by_origin_rank <- drop(shares %*% line$b) - 2 * line$slope * rowSums(shares) * line$a
    by_destination_rank <- drop(line$a %*% shares)
    # A class's share raises the ranks above it, and its own by half as much.
    through_ranks <- function(slopes) rev(mid_ranks(rev(slopes))) / line$variance
    slope_gradient(line) +
      outer(through_ranks(by_origin_rank), through_ranks(by_destination_rank), `+`)
  }
  slope_measure(function(shares) on_ranks(shares)$slope, gradient)
}
