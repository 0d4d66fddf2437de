# What the posterior of a latent ordinal fit says of mobility.

as_latent_ordinal <- function(x) {
  as_joint(x, "truemobility_latent_ordinal", "a fit from fit_latent_ordinal()")
}

# A named row for each of the model's parameters, and a column for each draw.
ordinal_draws <- function(x) {
  `rownames<-`(x$uncertainty$draws[-seq_along(x$joint), , drop = FALSE], x$terms)
}

effect_correlation <- function(draws) {
  draws["association", ] / sqrt(draws["association", ]^2 + draws["child_variance", ])
}

# The joint table of quantiles of two normals, in a column for each of their `correlations`. Their
# distribution function is Sheppard's integral over the angle, here by Simpson's rule.
quantile_tables <- function(correlations, quantiles, nodes = 41) {
  shares <- seq_len(quantiles - 1) / quantiles
  cuts <- expand.grid(h = stats::qnorm(shares), k = stats::qnorm(shares))
  ends <- asin(pmin(pmax(correlations, -1 + 1e-9), 1 - 1e-9))
  weights <- c(1, rep_len(c(4, 2), nodes - 2), 1) / (3 * (nodes - 1))
  excess <- 0
  for (node in seq_len(nodes)) {
    angle <- ends * (node - 1) / (nodes - 1)
    exponent <- outer(cuts$h * cuts$k, sin(angle) / cos(angle)^2) -
      outer(cuts$h^2 + cuts$k^2, 0.5 / cos(angle)^2)
    excess <- excess + weights[node] * exp(exponent)
  }
  steps <- diff(rbind(0, diag(quantiles - 1), 0))
  excess <- excess * rep(ends / (2 * pi), each = nrow(cuts))
  pmax(1 / quantiles^2 + kronecker(steps, steps) %*% excess, 0)
}

# Eq. (4), with a row for each of `ranks`.
rank_curves <- function(x, ranks) {
  stats::pnorm(outer(stats::qnorm(ranks), effect_correlation(ordinal_draws(x))))
}

#' The association of a latent trait, and what goes with it
#'
#' Summaries of a fit from [fit_latent_ordinal()].
#'
#' `latent_association()` gives these terms.
#'
#' | `term` | Meaning |
#' |---|---|
#' | `association` | The slope of the children's effect on the parents'. |
#' | `correlation` | The correlation of the two effects. |
#' | `rank_curve_slope` | The least-squares slope of the rank curve, between ranks 0.1 and 0.9. |
#' | `pseudo_r_squared` | The squared rank correlation of the reports with a fresh draw of them. |
#' | `reduced_form` | The association in a linear model of families' mean categories. |
#' | `reduced_form_bias` | The share of the association that the linear model misses (eq. 6). |
#' | `reduced_form_rank_slope` | Its slope in ranks, for parents between ranks 0.1 and 0.9. |
#'
#' The last is `NA` if there are covariates and over a quarter of a generation have the same mean
#' category. The covariates would put those ties in an arbitrary order, and so weaken the slope.
#'
#' With `person_id`, all are about one parent and one child, and the linear model is of each
#' person's mean category. A printed fit shows the slope, the correlation and Spearman's correlation
#' of those means as "Observed", each beside the same statistic of the latent effects.
#'
#' `rank_curve()` gives the rank of the children's expected effect at each rank of the parents'
#' (eq. 4). It is steeper than their expected rank, which [rank_slope()] describes. So it is
#' `rank_slope()`, and not `rank_curve_slope`, that `reduced_form_rank_slope` should come close to.
#'
#' `share_explained()` gives the share of the association that goes once mediators are held fixed.
#' Without `baseline` it compares, draw by draw, with the association of the effects and mediators
#' together. With `baseline` it compares two fits, as the paper does. Their draws are then taken as
#' independent, so if both are of the same data, the interval is too wide.
#'
#' @inheritSection transition_matrix Assumptions
#' @param x,baseline Fits from [fit_latent_ordinal()]. `baseline` has fewer mediators.
#' @param linear_ranks Whether to add `reduced_form_rank_slope`, which is the paper's Table A3.
#' @param ranks Ranks of the parents, between 0 and 1.
#' @param level The level of the intervals.
#' @return A data frame of `term` or `rank`, and the [estimate columns][transitions].
#' @inherit fit_latent_ordinal references
#' @examples
#' # Few simulated families and short chains, so that the example is quick.
#' fit <- fit_latent_ordinal(
#'   health ~ age + female | race + schooling, subset(simulated_health, family <= 100),
#'   family_id = family, parent = generation == "parent", draws = 300, warmup = 100
#' )
#' latent_association(fit)
#' rank_curve(fit, c(0.25, 0.75))
#' share_explained(fit)
#' @export
latent_association <- function(x, level = 0.95, linear_ranks = FALSE) {
  x <- as_latent_ordinal(x)
  check_flag(linear_ranks)
  draws <- ordinal_draws(x)
  ranks <- seq(0.105, 0.895, 0.01)
  slopes <- crossprod((ranks - 0.5) / sum((ranks - 0.5)^2), rank_curves(x, ranks))
  own <- draw_columns(cbind(draws["association", ], effect_correlation(draws), t(slopes)), level)
  linear <- x$reduced_form
  ranked <- if (linear_ranks) reduced_form_ranks(x$records)
  columns <- Map(
    c, own, draw_columns(cbind(x$pseudo_r_squared), level),
    normal_columns(
      c(linear$estimate, 1 - linear$estimate / own$estimate[1], ranked$estimate),
      c(linear$error, NA, ranked$error), level
    )
  )
  terms <- c(
    "association", "correlation", "rank_curve_slope", "pseudo_r_squared", "reduced_form",
    "reduced_form_bias", if (linear_ranks) "reduced_form_rank_slope"
  )
  estimate_frame(x, list(term = terms), columns)
}

#' @rdname latent_association
#' @export
rank_curve <- function(x, ranks = seq(0.1, 0.9, 0.1), level = 0.95) {
  x <- as_latent_ordinal(x)
  if (!is.numeric(ranks) || length(ranks) == 0 || !isTRUE(all(ranks > 0 & ranks < 1))) {
    abort_argument("ranks", "numbers between 0 and 1", ranks)
  }
  estimate_frame(x, list(rank = ranks), draw_columns(t(rank_curves(x, ranks)), level))
}

#' @rdname latent_association
#' @export
share_explained <- function(x, baseline = NULL, level = 0.95) {
  x <- as_latent_ordinal(x)
  net <- ordinal_draws(x)["association", ]
  total <- if (is.null(baseline)) {
    total_association(x)
  } else {
    # Reversed, because fits from one seed would otherwise move together.
    rep_len(rev(ordinal_draws(as_latent_ordinal(baseline))["association", ]), length(net))
  }
  columns <- draw_columns(cbind(1 - net / total, total, net), level)
  columns$estimate[1] <- 1 - mean(net) / mean(total)
  if (columns$conf.low[2] * columns$conf.high[2] <= 0) {
    signal_notes(note("ratio", "The total association may be zero, so its share has no interval."))
    columns[-1] <- lapply(columns[-1], replace, 1, NA)
  }
  terms <- c("share_explained", "total_association", "net_association")
  estimate_frame(x, list(term = terms), columns)
}

# For each draw, the slope of the children's effect and mediators on the parents'.
total_association <- function(x) {
  if (!any(x$records$parent$mediator, x$records$child$mediator)) {
    abort_input("unsupported", "The fit has no mediators. They go after {.code |} in its formula.")
  }
  draws <- ordinal_draws(x)
  both <- has_both(x$records)
  parts <- Map(function(own, name) {
    means <- family_means(own$design[, own$mediator, drop = FALSE], own)[both, , drop = FALSE]
    list(
      centred = sweep(means, 2, colMeans(means)),
      slopes = draws[sprintf("%s[%s]", name, colnames(means)), , drop = FALSE]
    )
  }, x$records, generation_names)
  covariance <- function(a, b) {
    colSums(a$slopes * crossprod(a$centred, b$centred) %*% b$slopes) / sum(both)
  }
  (draws["association", ] + covariance(parts$parent, parts$child)) /
    (1 + covariance(parts$parent, parts$parent))
}
