# How far weights and clusters make the weighted log-likelihood overstate what the sample knows.
#
# A *design effect* is a variance under the sample's design, over that of as many independent
# records of equal weight.

# Equal weights have none.
has_design_effects <- function(fit) {
  stack <- as_stack(fit)
  design <- stack$design
  counts <- stack$patterns$weighted_count
  isTRUE(design$complex) &&
    (!is.null(design$unit) || any(abs(design$squares - counts) > 1e-9 * counts))
}

# The mean design effect of the patterns' shares within their groups, or 1 if that is more. Without
# clusters it is close to Kish's.
mean_design_effect <- function(fit) {
  if (!has_design_effects(fit)) {
    return(1)
  }
  stack <- as_stack(fit)
  counts <- stack$patterns$weighted_count
  group <- stack$patterns$group
  share <- counts / sum_by(counts, group, max(group))[group]
  share[is.nan(share)] <- 0
  form <- variance_form(stack$design)
  if (!is.null(form$squares)) {
    index <- seq_along(counts)
    form <- list(
      index = index, unit = index, weighted_count = 1 + 0 * index, factors = form$squares
    )
  }
  # Each unit's squared distance from the group's shares, at that unit's own total in the group.
  entry <- number_rows(list(form$unit, form$index), length(form$unit))
  first <- first_of(entry)
  amount <- sum_by(form$weighted_count, entry, length(first))
  index <- form$index[first]
  part <- number_rows(list(form$unit[first], group[index]), length(first))
  total <- sum_by(amount, part, max(part))[part]
  concentration <- sum_by(share^2, group, max(group))[group[index]]
  distances <- amount * (amount - 2 * total * share[index] + total * concentration)
  max(sum(form$factors[form$unit[first]] * distances) / sum(counts * (1 - share)), 1, na.rm = TRUE)
}

# The covariance of the totals of the columns of `values`, under the `design` and for `independent`
# records. It has a row for each pattern in `rows`, and is 0 for the others. The sample's size is
# taken as fixed, so each column is measured from its mean.
total_covariances <- function(fit, values, rows = seq_len(nrow(values))) {
  stack <- as_stack(fit)
  counts <- stack$patterns$weighted_count
  means <- colSums(counts[rows] * values) / sum(counts)
  last <- ncol(values) + 1
  gradients <- stack_triplets(list(
    triplets(col(values), rows[row(values)], values, ncol(values)),
    triplets(1, seq_along(counts), 1, 1)
  ))
  args <- list(design = variance_form(stack$design), gradients = gradients, full = TRUE)
  raw <- matrix(call_core(shared_routines$table_covariance, args, task = "Design effects"), last)
  mixed <- outer(raw[-last, last], means)
  list(
    design = raw[-last, -last] - mixed - t(mixed) + raw[last, last] * outer(means, means),
    independent = crossprod(sqrt(counts[rows]) * values) - sum(counts) * outer(means, means)
  )
}

# Each pattern's log probability at each column of `points`, less that at `from`.
log_probability_ratios <- function(fit, points, from) {
  args <- list(parameters = from, points = c(from, points))
  logs <- call_misclassification("log_probabilities", fit, args, task = "Design effects")
  logs <- matrix(logs, ncol = NCOL(points) + 1)
  ratios <- logs[, -1, drop = FALSE] - logs[, 1]
  ratios[as_stack(fit)$patterns$weighted_count == 0, ] <- 0
  ratios
}

# The weighted count of each origin, in rows, in each group.
origin_counts <- function(fit) {
  patterns <- fit$patterns
  size <- fit$model$origins
  domain <- patterns$origin + size * (patterns$group - 1L)
  matrix(sum_by(patterns$weighted_count, domain, size * fit$model$groups), size)
}

# The least of any origin in any group. It is below 1 where records were oversampled, as their
# weighted count then understates what is known of them.
least_design_effect <- function(fit) {
  effects <- origin_counts(fit) / fit_domains(fit)$records[-1, -1]
  min(effects[which(effects > 0)], Inf)
}

# A function that gives the design effect of the log-likelihood ratio between any parameters and the
# maximum, `top`. It needs no information matrix, so it holds on a boundary, and where the model is
# not identified. Between parameters that fit equally well it is the mean design effect.
ratio_design_effect <- function(fit, top) {
  if (!has_design_effects(fit)) {
    return(function(parameters) 1)
  }
  usual <- mean_design_effect(fit)
  least <- min(least_design_effect(fit), usual)
  function(parameters) {
    variances <- total_covariances(fit, log_probability_ratios(fit, parameters, top))
    # At the end of a 95% set, the variance for independent records is 3.84 times the effect.
    slight <- 0.01 * least^2 / usual
    effect <- drop(variances$design + slight * usual) / drop(variances$independent + slight)
    if (is.finite(effect)) effect else usual
  }
}
