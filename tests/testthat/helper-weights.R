# Simulated samples from one population, with informative weights or with clusters.

weights_joint <- function() {
  true_joint(3, tilt = 0.5)
}

# The chances of each pattern of `x`, `y1` and `y2`, under false links at these `rates`.
linked_population <- function(rates = c(0.2, 0.25), joint = weights_joint()) {
  errors <- lapply(rates, linkage_matrix, colSums(joint))
  patterns <- expand.grid(x = 1:3, y1 = 1:3, y2 = 1:3)
  patterns$share <- rowSums(
    joint[patterns$x, ] * t(errors[[1]])[patterns$y1, ] * t(errors[[2]])[patterns$y2, ]
  )
  patterns
}

# The same with false links to the parent too, whose reports are `x` and `x2`.
twice_linked_population <- function(rates = c(0.2, 0.25), joint = weights_joint()) {
  pairs <- function(margin) {
    errors <- lapply(rates, linkage_matrix, margin)
    errors[[1]][, rep(1:3, 3)] * errors[[2]][, rep(1:3, each = 3)]
  }
  shares <- crossprod(pairs(rowSums(joint)), joint %*% pairs(colSums(joint)))
  cbind(expand.grid(x = 1:3, x2 = 1:3, y1 = 1:3, y2 = 1:3), share = as.vector(shares))
}

# About `n` records as counts. Those who seem to have moved, and those of the first origin, are far
# less likely to be sampled, and so is a random half. The weights `w` differ up to 36-fold.
selected_counts <- function(n, population = linked_population()) {
  rows <- merge(population, data.frame(luck = c(1, 3)))
  rows$w <- rows$luck * ifelse(rows$x == rows$y1, 1, 4) * ifelse(rows$x == 1, 3, 1)
  rows$n <- stats::rpois(nrow(rows), n * proportions(rows$share / rows$w))
  rows[rows$n > 0, ]
}

# Counts in `clusters` of 100 records. In each, the records that seem to stay are more or less
# common than on average, by up to a share of `spread`.
clustered_counts <- function(clusters, spread) {
  base <- linked_population()
  stays <- base$x == base$y1 & base$x == base$y2
  tilt <- (stays - sum(base$share[stays])) / max(abs(0:1 - sum(base$share[stays])))
  do.call(rbind, lapply(seq_len(clusters), function(place) {
    share <- base$share * (1 + stats::runif(1, -spread, spread) * tilt)
    cbind(base, place = place, n = drop(stats::rmultinom(1, 100, share)))
  }))
}

# Simulated boys, whose true `chance` of being linked depends on every column.
linkable_boys <- function(n, birthplaces, occupations) {
  draw <- function(levels) sample.int(levels, n, TRUE, 1 / sqrt(seq_len(levels)))
  boys <- data.frame(
    birthplace = factor(draw(birthplaces)), occupation = factor(draw(occupations)),
    age = sample(25:64, n, TRUE)
  )
  boys$chance <- stats::plogis(
    -1 + stats::rnorm(birthplaces, 0, 0.5)[boys$birthplace] +
      stats::rnorm(occupations, 0, 0.5)[boys$occupation] + (boys$age - 45) / 40
  )
  transform(boys, linked = stats::runif(n) < boys$chance)
}
