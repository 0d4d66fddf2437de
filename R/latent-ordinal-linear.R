# The linear model of mean categories, to which the latent model is compared.

# For each generation, what is `left` of each mean category once the columns' means are held fixed,
# in the families that have both generations. `mean` is everyone's mean category itself.
mean_residuals <- function(records) {
  both <- has_both(records)
  lapply(records, function(own) {
    person <- row_people(own)
    means <- family_means(
      cbind(own$category, 1, own$design), list(family = person, sizes = tabulate(person))
    )
    family <- person_families(own)
    left <- qr.resid(qr(means[, -1, drop = FALSE]), means[, 1])[both[family]]
    family <- cumsum(both)[family[both[family]]]
    list(left = left, family = family, sizes = tabulate(family), mean = means[, 1])
  })
}

# Section 4's linear model of mean categories, with a robust standard error, and the correlations of
# the same means. They are each person's, or without `person_id` each generation's of a family.
# Every family counts once, however many pairs of a parent and a child it has.
reduced_form <- function(records) {
  people <- mean_residuals(records)
  families <- sum(has_both(records))
  # Each family's mean of the centred values, and of their squares.
  moments <- function(own, transform) {
    centred <- function(values) values - mean(family_means(cbind(values), own))
    values <- centred(transform(round(centred(own$left), 10)))
    family_means(cbind(values, values^2), own)
  }
  correlation <- function(x, y) sum(x[, 1] * y[, 1]) / sqrt(sum(x[, 2]) * sum(y[, 2]))
  x <- moments(people$parent, identity)
  y <- moments(people$child, identity)
  if (families < 3 || min(sum(x[, 2]), sum(y[, 2])) == 0) {
    return(list(
      estimate = NA_real_, error = NA_real_, correlation = NA_real_, rank_correlation = NA_real_
    ))
  }
  slope <- sum(x[, 1] * y[, 1]) / sum(x[, 2])
  scores <- x[, 1] * y[, 1] - slope * x[, 2]
  list(
    estimate = slope, error = sqrt(sum(scores^2) * families / (families - 2)) / sum(x[, 2]),
    correlation = correlation(x, y),
    rank_correlation = correlation(moments(people$parent, rank), moments(people$child, rank))
  )
}

# Table A3: the slope of the children's rank on the parent's, for parents between the 10th and the
# 90th percentile, with a robust standard error. A family's parents share its weight.
reduced_form_ranks <- function(records) {
  people <- mean_residuals(records)
  ranks <- lapply(people, function(own) (rank(round(own$left, 10)) - 0.5) / length(own$left))
  kept <- abs(ranks$parent - 0.5) <= 0.4
  family <- people$parent$family[kept]
  weights <- 1 / people$parent$sizes[family]
  families <- length(unique(family))
  # The largest share with one mean category, among whom the columns alone decide the ranks.
  adjusted <- vapply(records, function(own) ncol(own$design) > 0, NA)
  tied <- max(0, vapply(people[adjusted], function(own) {
    max(tabulate(number_values(own$mean))) / length(own$mean)
  }, 0))
  if (families < 3 || length(unique(ranks$parent[kept])) < 2 || tied > 0.25) {
    return(list(estimate = NA_real_, error = NA_real_))
  }
  centred <- function(values) values - stats::weighted.mean(values, weights)
  x <- centred(ranks$parent[kept])
  y <- centred(family_means(cbind(ranks$child), people$child)[family])
  spread <- sum(weights * x^2)
  slope <- sum(weights * x * y) / spread
  scores <- rowsum(weights * x * (y - slope * x), family)
  list(estimate = slope, error = sqrt(sum(scores^2) * families / (families - 2)) / spread)
}
