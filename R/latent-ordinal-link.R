# Whether the link between the generations' effects is linear and normal, as the tables take it.
#
# Each family has a mean report for each generation. Their normal scores are the parents' level and,
# less its regression on that, the children's surprise. Under a normal link those are independent,
# so products of their orthogonal polynomials average what they do in data simulated from the fit.
# This is a smooth test in Neyman's sense. It uses ranks, since the tables depend on nothing else.

# A family gives this check one observation, so it needs more rows, and a laxer level, than others.
most_link_rows <- 2e5
link_check_level <- 0.01

# A product that averages less than this moves a corner of the quintile table by under about 0.02.
least_link_misfit <- 0.05

# The degrees of the level's and the surprise's polynomials, and what a positive and a negative
# product mean. A negative association swaps the two where the surprise has the degree 1.
link_shapes <- list(
  bend = list(degrees = c(2, 1), found = c(
    "the link is stronger at the top than at the bottom",
    "the link is stronger at the bottom than at the top"
  )),
  twist = list(degrees = c(3, 1), found = c(
    "the link is stronger at both ends than in the middle",
    "the link is stronger in the middle than at both ends"
  )),
  fan = list(degrees = c(1, 2), found = c(
    "children are closer to what their parents predict at the bottom than at the top",
    "children are closer to what their parents predict at the top than at the bottom"
  )),
  tails = list(degrees = c(2, 2), found = c(
    "children are closer to what their parents predict in the middle than at both ends",
    "children are closer to what their parents predict at both ends than in the middle"
  ))
)

# For each generation, the linked families' mean reports net of covariates, as seen and then as
# simulated. All columns lose the same fitted values, so that those break ties in the same way.
linked_means <- function(x) {
  local_seed(1)
  records <- checked_records(x$records, most_link_rows)
  rows <- length(records$parent$row) + length(records$child$row)
  sets <- min(max(most_link_rows %/% rows, 2), 10)
  Map(function(own, scores) {
    fitted <- qr.fitted(qr(cbind(1, own$design)), scores[, 1])
    family_means(scores - fitted, own)[has_both(records), , drop = FALSE]
  }, records, report_scores(x, records, sets))
}

# Orthogonal polynomials with a mean square of 1. One is zero if there are too few distinct values.
unit_polynomials <- function(values, degree) {
  basis <- matrix(1, length(values), degree + 1)
  for (power in seq_len(degree)) {
    lower <- basis[, seq_len(power), drop = FALSE]
    left <- values * basis[, power]
    left <- left - lower %*% crossprod(lower, left) / length(values)
    basis[, power + 1] <- if (mean(left^2) > 1e-10) left / sqrt(mean(left^2)) else 0
  }
  basis[, -1, drop = FALSE]
}

# A row for each family, and a column for each of the `link_shapes`.
link_products <- function(parents, children) {
  normal_scores <- function(means) stats::qnorm((rank(round(means, 8)) - 0.5) / length(means))
  level <- unit_polynomials(normal_scores(parents), 3)
  children <- normal_scores(children)
  surprise <- unit_polynomials(children - level[, 1] * mean(children * level[, 1]), 2)
  vapply(link_shapes, function(shape) {
    level[, shape$degrees[1]] * surprise[, shape$degrees[2]]
  }, children)
}

# A two-sided test of each shape, whose `excess` is the mean product beyond the simulated.
link_tests <- function(means) {
  families <- nrow(means$parent)
  if (families < fewest_checked_families) {
    return(NULL)
  }
  products <- lapply(seq_len(ncol(means$parent)), function(set) {
    link_products(means$parent[, set], means$child[, set])
  })
  simulated <- do.call(rbind, products[-1])
  lapply(stats::setNames(nm = names(link_shapes)), function(shape) {
    seen <- products[[1]][, shape]
    excess <- mean(seen) - mean(simulated[, shape])
    # The products are skewed, so either variance alone rejects too often on one side.
    variance <- max(stats::var(seen), stats::var(simulated[, shape]))
    if (stats::var(seen) > 1e-9) {
      statistic <- excess / sqrt(variance * (1 / families + 1 / nrow(simulated)))
      list(excess = excess, p_value = 2 * stats::pt(-abs(statistic), families - 1))
    }
  })
}

check_link <- function(fit) {
  test <- strongest_test(link_tests(linked_means(fit)))
  found <- if (!is.null(test)) {
    shape <- link_shapes[[test$where]]
    direction <- sign(mean(ordinal_draws(fit)["association", ]))^shape$degrees[2]
    shape$found[1 + (direction * test$excess < 0)]
  }
  panel_check(
    "link", "The link between the generations is linear and normal", test,
    assumed = "assumed, since the families' mean reports are too few or too alike to show it",
    found = found, matters = abs(test$excess) > least_link_misfit, level = link_check_level,
    warning = paste0(
      "In the families' mean reports, ", found, ". The transition matrix and the rank curve come ",
      "from one correlation, so they likely understate the link where it is tight and overstate ",
      "it elsewhere. Compare them with `mobility_table()` of the mean reports, or use ",
      "`fit_misclassification()`, which leaves the table free."
    )
  )
}
