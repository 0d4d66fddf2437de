# Draws new effects, noise and reports for the rows of a latent ordinal fit.

# For each generation of `records`, the category of each row in each of `nsim` data sets, counted
# among those that the model has.
simulate_categories <- function(x, records, nsim) {
  typical <- typical_parameters(x)
  values <- typical$values
  effects <- simulate_effects(values, records, nsim)
  Map(function(own, effects, cuts, name) {
    slopes <- values[sprintf("%s[%s]", name, c("(Intercept)", colnames(own$design)))]
    index <- drop(cbind(1, own$design) %*% replace(slopes, is.na(slopes), 0))
    noise <- simulate_noise(values, own, x$model$structure$gap, nsim)
    matrix(findInterval(index + effects + noise, cuts) + 1L, ncol = nsim)
  }, records, effects, typical$cuts, generation_names)
}

# The posterior means, as `values` and each generation's `cuts`. If noise persists, the draws can
# lie along a curve that their mean is far from, so only the fifth nearest the median noise count.
typical_parameters <- function(x) {
  draws <- ordinal_draws(x)
  if (!"persistence" %in% x$model$structure$shares) {
    return(list(values = rowMeans(draws), cuts = x$cuts))
  }
  places <- (rank(draws["noise_variance", ], ties.method = "first") - 0.5) / ncol(draws)
  values <- rowMeans(draws[, abs(places - 0.5) <= 0.1, drop = FALSE])
  cuts <- Map(function(cuts, name) {
    prefix <- if (x$model$cuts$shared) "" else paste0(name, "_")
    if (x$model$cuts$kind == "estimated") values[paste0(prefix, "cut[", names(cuts), "]")] else cuts
  }, x$cuts, generation_names)
  list(values = values, cuts = cuts)
}

normal_matrix <- function(rows, columns, variance) {
  matrix(stats::rnorm(rows * columns, 0, sqrt(variance)), ncol = columns)
}

# Each row's effect. Every family gets as many parents as any has, seen or not, and what its
# children share is a regression on their mean.
simulate_effects <- function(values, records, nsim) {
  families <- length(records$parent$sizes)
  normals <- function(variance, rows = families) normal_matrix(rows, nsim, max(variance, 0))
  couple <- share_value(values, "parent_correlation")
  mean_parent <- normals(couple)
  parents <- mean_parent[records$parent$family, , drop = FALSE]
  mean_variance <- 1
  if (couple < 1) {
    homes <- person_families(records$parent)
    most <- most_relatives(records$parent)
    own <- normals(1 - couple, length(homes))
    parents <- parents + own[records$parent$person, , drop = FALSE]
    seen <- list(family = homes, sizes = tabulate(homes, families))
    unseen <- sqrt(most - seen$sizes) * normals(1 - couple)
    mean_parent <- mean_parent + (seen$sizes * family_means(own, seen) + unseen) / most
    mean_variance <- couple + (1 - couple) / most
  }
  association <- values[["association"]]
  variance <- association^2 + values[["child_variance"]]
  siblings <- share_value(values, "sibling_correlation")
  shared <- association / mean_variance * mean_parent +
    normals(siblings * variance - association^2 / mean_variance)
  children <- shared[records$child$family, , drop = FALSE]
  if (siblings < 1) {
    person <- records$child$person
    children <- children + normals((1 - siblings) * variance, max(person))[person, , drop = FALSE]
  }
  list(parents, children)
}

simulate_noise <- function(values, own, gap, nsim) {
  variance <- values[["noise_variance"]]
  noise <- normal_matrix(length(own$family), nsim, variance)
  if (is.null(own$time)) {
    return(noise)
  }
  order <- time_order(own)
  carried <- share_value(values, "persistence")^(order$gap / gap)
  positions <- sequence(tabulate(row_people(own)))
  for (at in split(seq_along(positions), positions)[-1]) {
    rows <- order$rows[at]
    noise[rows, ] <- carried[at] * noise[order$rows[at - 1], ] +
      sqrt(1 - carried[at]^2) * noise[rows, ]
  }
  share <- share_value(values, "wave_share")
  sqrt(share) * noise + normal_matrix(nrow(noise), nsim, (1 - share) * variance)
}
