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
#' @inheritSection transition_matrix Assumptions
#' @inheritParams transition_matrix
#' @param origin,destination A score for each class, named by label. Classes with an order may
#'   take them by position. For a numeric column the default is its own values. Scores that differ
#'   by cell go in a data frame with the class first, the score last, and conditioning columns
#'   between, as [bin_outcomes()] and [occupation_ranks()] give them.
#' @param data The data frame or survey design that a fit from [fit_misclassification()] was made
#'   from, if the scores differ by columns of it that the fit is not conditioned on, such as race or
#'   cohort. [occupation_ranks()] gives the method and what it assumes.
#' @return A data frame of `term` and the [estimate columns][transitions].
#' @examples
#' britain <- mobility_table(occupationalStatus)
#' rank_slope(britain)
#' score_slope(britain, origin = 8:1, destination = 8:1)
#' @export
rank_slope <- function(x, level = 0.95, by_group = FALSE) {
  x <- as_joint(x)
  check_both_ordered(x$classes, "A rank", ", or give scores to {.fn score_slope}", slope = TRUE)
  slope_frame(x, rank_measure(), "rank_slope", level, by_group)
}

#' @rdname rank_slope
#' @export
score_slope <- function(x, origin = NULL, destination = NULL, level = 0.95, by_group = FALSE,
                        data = NULL) {
  x <- as_joint(x)
  if (is.data.frame(origin) || is.data.frame(destination)) {
    scores <- list(origin = origin, destination = destination)
    return(varying_score_slope(x, scores, level, by_group, data, parent.frame()))
  }
  origin <- read_scores(origin, x$classes$origin, "origin")
  destination <- read_scores(destination, x$classes$destination, "destination")
  measure <- score_measure(origin, destination)
  result <- slope_frame(x, measure, "score_slope", level, by_group)
  signal_notes(note_extreme_scores(x, measure, by_group))
  result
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
