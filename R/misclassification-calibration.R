# Rescales the draws from a weighted likelihood, so that their spread is that of the sandwich.
#
# The sampler has seen the weighted counts divided by their mean design `effect`, which is right on
# average over the parameters. Each direction is then stretched or shrunk to its own design effect:
# first within each group, and then in the mean over the groups, which also holds what they share.

# A direction in which the likelihood gives this share of the posterior's precision is rescaled in
# full. One that owes more to the prior is rescaled in proportion.
likelihood_share <- 0.7
# Scores are differences over this many posterior standard deviations.
score_step <- 1e-5

# `draws` has a column for each draw, and so has the result.
calibrate_draws <- function(fit, draws, effect, threads) {
  centre <- rowMeans(draws)
  blocks <- in_groups(seq_len(fit$model$layout$size), fit$model)
  moved <- rescale_groups(fit, draws - centre, centre, blocks, effect)
  if (ncol(blocks) > 1) {
    moved <- with_unit_total(fit, centre + moved) - centre
    moved <- rescale_pooled(fit, moved, draws - centre, centre, blocks, effect, threads)
  }
  constrain_draws(fit, centre + moved, draws, threads)
}

# `points` with joint tables that sum to one.
with_unit_total <- function(fit, points) {
  joint <- as.vector(joint_index(fit))
  points[joint, ] <- proportions(points[joint, , drop = FALSE], 2)
  points
}

# `blocks` has the indices of each group's parameters in a column.
rescale_groups <- function(fit, deviations, centre, blocks, effect) {
  groups <- seq_len(ncol(blocks))
  axes <- lapply(groups, function(group) principal_axes(deviations[blocks[, group], ]))
  ranks <- vapply(axes, function(own) ncol(own$directions), 0L)
  # A pattern depends only on its own group's parameters, so all groups can move at once.
  directions <- matrix(0, length(centre), max(ranks))
  for (group in groups) {
    directions[blocks[, group], seq_len(ranks[group])] <- axes[[group]]$directions
  }
  scores <- log_probability_ratios(fit, centre + score_step * directions, centre) / score_step
  in_joint <- seq_along(centre) %in% joint_index(fit)
  patterns <- split(seq_len(nrow(scores)), factor(fit$patterns$group, groups))
  moved <- deviations
  for (group in groups[ranks > 0 & lengths(patterns) > 0]) {
    own <- axes[[group]]
    rows <- patterns[[group]]
    growth <- colSums(own$directions[in_joint[blocks[, group]], , drop = FALSE])
    own_scores <- scores[rows, seq_len(ranks[group]), drop = FALSE]
    rescale <- sandwich_map(fit, own_scores, effect, rows, growth)
    moved[blocks[, group], ] <- own$directions %*%
      rescale(own$whiten %*% deviations[blocks[, group], ])
  }
  # A rate that groups share has the same draws in each, and is left to the mean over the groups.
  shared <- as.vector(apply(matrix(centre[blocks], nrow(blocks)), 1, function(means) {
    means %in% means[duplicated(means)]
  }))
  shared <- t(blocks)[shared]
  moved[shared, ] <- deviations[shared, ]
  moved
}

# `moved`, with the mean over the groups given the spread that the sandwich implies for it. The
# sampler's own `deviations` say how that mean responds to each pattern.
rescale_pooled <- function(fit, moved, deviations, centre, blocks, effect, threads) {
  groups <- seq_len(ncol(blocks))
  joint <- joint_index(fit)
  shares <- colSums(array(centre[joint], dim(joint)), dims = 2)
  # Each group's joint table is already multiplied by its share.
  factors <- replace(rep(1, length(centre)), joint, shares[slice.index(joint, 3)])
  part <- function(values, group) {
    values[blocks[, group], , drop = FALSE] * (shares[group] / factors[blocks[, group]])
  }
  pool <- function(values) Reduce(function(sum, group) sum + part(values, group), groups, 0)
  axes <- principal_axes(pool(deviations))
  # A group's covariance with the mean is its own part, and what passes through the other groups.
  # The second is too noisy in one group, and so is taken to be alike in all.
  own <- lapply(groups, function(group) {
    values <- part(deviations, group)
    tcrossprod(values, axes$whiten %*% values) / ncol(values)
  })
  between <- (axes$directions - Reduce(`+`, own)) / (1 - sum(shares^2))
  directions <- matrix(0, length(centre), ncol(between))
  for (group in groups) {
    directions[blocks[, group], ] <- own[[group]] / shares[group] + (1 - shares[group]) * between
  }
  points <- centre + score_step * cbind(0, directions * factors * is_varying(deviations))
  points <- constrain_draws(fit, points, points, threads)
  scores <- log_probability_ratios(fit, points[, -1], points[, 1]) / score_step
  present <- axes$whiten %*% pool(moved)
  standard <- present - rowMeans(present)
  inverse_root <- map_eigenvalues(tcrossprod(standard) / ncol(standard), function(values) {
    1 / sqrt(pmax(values, 1e-8))
  })
  standard <- inverse_root %*% standard
  # Every parameter follows the mean by its regression on it.
  slopes <- tcrossprod(moved, standard) %*% inverse_root / ncol(moved)
  moved + slopes %*% (sandwich_map(fit, scores, effect)(standard) - present)
}

is_varying <- function(deviations) {
  rowMeans(deviations^2) > 1e-26
}

# The `directions` in which `deviations` vary, each one standard deviation long, and the matrix that
# takes deviations to uncorrelated amounts of them: `whiten`.
principal_axes <- function(deviations) {
  spread <- sqrt(rowMeans(deviations^2))
  scale <- ifelse(is_varying(deviations), 1 / spread, 0)
  axes <- eigen(tcrossprod(scale * deviations) / ncol(deviations), symmetric = TRUE)
  kept <- axes$values > 1e-8
  vectors <- axes$vectors[, kept, drop = FALSE]
  lengths <- sqrt(axes$values[kept])
  list(directions = t(t(spread * vectors) * lengths), whiten = t(scale * vectors) / lengths)
}

# A function that rescales deviations which have the identity matrix as their covariance. Along
# their directions the patterns in `rows` have these `scores`, and the table's total this `growth`.
sandwich_map <- function(fit, scores, effect, rows = seq_len(nrow(scores)), growth = 0) {
  variances <- total_covariances(fit, scores, rows)
  information <- variances$independent / effect
  # The information exceeds the identity only by the noise of the draws, which this cancels.
  scale <- map_eigenvalues(information, function(values) 1 / sqrt(pmax(values, likelihood_share)))
  excess <- scale %*% (variances$design / effect^2 - information) %*% scale
  root <- map_eigenvalues(excess, function(values) sqrt(pmax(1 + values, 1e-4)))
  # Where the sample knows more than the sampler was shown, the prior has pulled too far. That part
  # of its pull is undone, by a step towards the maximum.
  counts <- fit$patterns$weighted_count
  gradient <- (colSums(counts[rows] * scores) - sum(counts) * growth) / effect
  undone <- map_eigenvalues(excess, function(values) pmin(pmax(-values, 0), 1))
  shift <- drop(scale %*% undone %*% scale %*% gradient)
  function(deviations) root %*% deviations + shift
}

# A function of a symmetric matrix.
map_eigenvalues <- function(matrix, transform) {
  axes <- eigen(matrix, symmetric = TRUE)
  axes$vectors %*% (transform(axes$values) * t(axes$vectors))
}

# `moved`, brought back within the model's constraints. A draw that has left the domain of a custom
# model goes back by halves towards its `original`.
constrain_draws <- function(fit, moved, original, threads) {
  result <- original
  outside <- seq_len(ncol(moved))
  for (reach in 2^-(0:4)) {
    points <- reach * moved[, outside, drop = FALSE] + (1 - reach) * original[, outside]
    args <- list(points = as.vector(points))
    points[] <- call_misclassification("constrain", fit, args, threads, "Rescaling the draws")
    inside <- !is.na(colSums(points))
    result[, outside[inside]] <- points[, inside]
    outside <- outside[!inside]
    if (length(outside) == 0) {
      break
    }
  }
  with_unit_total(fit, result)
}

# The free parameters of one group, on average.
rescaled_parameters <- function(fit) {
  model_df(fit) / nrow(fit$cells)
}

check_calibration_size <- function(fit, draws) {
  scores <- length(fit$patterns$weighted_count) * min(rescaled_parameters(fit), draws)
  if (scores > max_table_size) {
    abort_input("size", c(
      "With weights or clusters, rescaling the draws would take {format_count(round(scores))}
       scores, and the limit is {format_count(max_table_size)}.",
      i = "Use fewer classes or cells, or {.code method = \"ml\"}."
    ))
  }
}

# With few draws for each parameter, their axes are noisy, which blurs the design effects together.
note_few_draws <- function(fit, draws) {
  needed <- ceiling(2 * rescaled_parameters(fit))
  if (draws < needed) {
    note(
      "calibration", "There are too few draws to give each parameter its own design effect. So ",
      "intervals are too narrow for what rests on heavily weighted or clustered records, and too ",
      "wide for the rest. Raise `draws` until the chains have ", format_count(needed), " in all."
    )
  }
}

# What each group's weights are multiplied by for the sampler, or `NULL`. That makes a group's total
# proportional to its effective records. An oversampled group would otherwise count as a few
# records, and be pulled all the way to the others by the hierarchical prior.
balancing_factors <- function(fit) {
  if (fit$model$groups == 1 || !isTRUE(fit$design$weighted)) {
    return(NULL)
  }
  totals <- sum_by(fit$patterns$weighted_count, fit$patterns$group, fit$model$groups)
  factors <- fit_domains(fit)$records[1, -1] / totals
  factors[!is.finite(factors) | factors <= 0] <- 1
  factors * sum(totals) / sum(factors * totals)
}

# `fit` as it would be with each group's weights multiplied by its one of `factors`.
with_group_factors <- function(fit, factors) {
  by_pattern <- factors[fit$patterns$group]
  fit$patterns$weighted_count <- fit$patterns$weighted_count * by_pattern
  fit$design <- reweighted_design(fit$design, by_pattern)
  total <- sum(fit$parameters[joint_index(fit)])
  fit$parameters <- drop(scale_groups(fit, as.matrix(fit$parameters), factors, total))
  fit
}

# `points` with each group's joint table multiplied by its one of `factors`, and then all scaled to
# this `total`.
scale_groups <- function(fit, points, factors, total = 1) {
  joint <- joint_index(fit)
  scaled <- points[joint, , drop = FALSE] * factors[slice.index(joint, 3)]
  points[joint, ] <- total * proportions(scaled, 2)
  points
}

# Weights within a group cannot be balanced, since its error rates and draws depend on them. `seen`
# has the counts that the sampler was shown.
note_light_origins <- function(seen) {
  shown <- origin_counts(seen)
  records <- fit_domains(seen)$records[-1, -1, drop = FALSE]
  light <- shown < pmin(records / 10, 10 * seen$model$classes) & records >= 30
  if (any(light)) {
    labels <- seen$classes$origin$labels[rowSums(light) > 0]
    note(
      "prior", "The parents in ", enumerate(quoted(labels)), " have so little of the weight that ",
      "the sampler counts them as far fewer records than they are. The prior then pulls their ",
      "transition probabilities towards equal shares, and their intervals are too wide. Use ",
      "`method = \"ml\"` for them."
    )
  }
}
