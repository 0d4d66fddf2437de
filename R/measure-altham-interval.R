# Intervals for the length of a vector of log odds ratios, whose errors have the covariance `noise`.

variance_along <- function(x, noise) {
  max(if (any(x != 0)) sum(x * noise %*% x) / sum(x^2) else diag(noise), 0)
}

# The lengths that a test does not reject, for a vector that is estimated without bias as
# `unbiased`. The interval always holds the `estimate`. `moments` are from `noise_moments()`.
#
# A short vector is seldom estimated as shorter still, so the upper limit cannot use its half of the
# error rate there. The lower limit takes what it leaves, as in Feldman and Cousins's intervals.
# Nor does such a vector show that the truth is any nearer to 0 than the noise can resolve, so the
# upper limit is at least that of a normal interval around 0. It cannot miss a length below that,
# and there the lower limit takes the whole error rate.
inverted_interval <- function(unbiased, moments, level, df, estimate) {
  square <- sum(unbiased^2)
  if (moments$trace <= 0) {
    return(range(sqrt(square), estimate))
  }
  end <- function(chance) {
    excess <- function(distance) {
      length_score(square, distance, moments) - stats::qt(chance(distance), df)
    }
    reach <- c(0, sqrt(square) + 10 * sqrt(moments$trace))
    if (excess(0) <= 0) 0 else stats::uniroot(excess, reach, extendInt = "downX", tol = 1e-9)$root
  }
  half <- (1 - level) / 2
  resolved <- stats::qt(1 - half, df) * sqrt(moments$spread / moments$trace)
  shorter <- function(distance) {
    if (distance < resolved) 0 else stats::pnorm(length_score(distance^2, distance, moments))
  }
  low <- end(function(distance) level + min(half, shorter(distance)))
  # A length that is short by chance tends to come with too low a variance, so the upper limit
  # keeps the tilt.
  moments$along <- moments$tilted
  c(min(low, estimate), max(end(function(distance) half), estimate, resolved))
}

# What the distribution of a squared length needs of `noise`, which has this `rank` and `df`: its
# `trace`, the `spread` that is the trace of its square, and its variance `along` the true vector
# and along the `tilted` estimate. `counted` is the number of tables of counts that it comes from,
# or 0 if they are not counts.
noise_moments <- function(unbiased, noise, rank, df, counted) {
  square <- sum(unbiased^2)
  trace <- sum(diag(noise))
  spread <- sum(noise^2)
  if (is.finite(df)) {
    # An estimated covariance has eigenvalues that are too far apart.
    spread <- (spread - trace^2 / df) * df^2 / max((df - 1) * (df + 2), 1)
    spread <- max(spread, trace^2 / rank)
  }
  # Noise tilts the vector towards the noisy directions. That is taken out, by up to half, and no
  # further than to the mean variance while the vector is mostly noise.
  tilted <- variance_along(unbiased, noise)
  along <- (tilted * square - spread) / max(square - trace, 1e-300)
  least <- max(tilted / 2, if (square < 2 * trace) min(tilted, trace / rank))
  along <- min(max(along, least), tilted)
  # One over a count overstates the variance of its logarithm. A count that is low by chance also
  # adds both to the length and to the estimated noise, so their difference varies less than either.
  # `inverse` is about one over the typical count, and its factor of 4 is from simulations.
  inverse <- if (counted > 0 && trace > 0) spread / trace / (4 * nrow(noise) * counted) else 0
  inverse <- min(inverse, 0.2)
  list(
    trace = trace / (1 + inverse / 2), spread = spread / (1 + 4 * inverse), along = along,
    tilted = tilted
  )
}

# The normal score of a squared length of `value`, if the true length is `distance`. It is taken to
# be a noncentral chi-squared, moved and scaled to the right mean and variance, which is exact if
# the noise is the same in all directions. The score is Sankaran's approximation.
length_score <- function(value, distance, moments) {
  # The scale matches the third cumulant, as far as these moments determine it.
  linear <- distance^2 * moments$along
  scale <- (moments$spread^2 / moments$trace + 3 * linear * moments$along) /
    (moments$spread + 3 * linear)
  shift <- linear / scale^2
  mean <- moments$spread / scale^2 + shift
  ratio <- 1 + (value - distance^2 - moments$trace) / scale / mean
  power <- 1 - 2 / 3 * mean * (mean + 2 * shift) / (mean + shift)^2
  p <- (mean + shift) / mean^2
  m <- (power - 1) * (1 - 3 * power)
  centre <- 1 + power * p * (power - 1 - (2 - power) * m * p / 2)
  (sign(ratio) * abs(ratio)^power - centre) / (power * sqrt(2 * p) * (1 + m * p / 2))
}

# Modalsli's interval from the draws of `tables`, or a normal one if they have none.
percentile_interval <- function(tables, part, row, level, df) {
  counts <- vapply(tables, function(one) if (has_distribution(one$x)) NCOL(one$draws) else 1, 0)
  if (min(counts) == 1) {
    return(pmax(unlist(normal_columns(row$estimate, row$std.error, level, df)[3:4]), 0))
  }
  draws <- Reduce(`-`, lapply(tables, function(one) one$draws[, seq_len(min(counts))]))
  ends <- unlist(draw_columns(cbind(sqrt(colSums(part(draws)^2))), level)[3:4])
  widening <- stats::qt((1 + level) / 2, df) / stats::qnorm((1 + level) / 2)
  pmax(mean(ends) + widening * (ends - mean(ends)), 0)
}

# `ends` that start at 0 exactly if the `test` does not reject 0.
#
# A length weighs all odds ratios alike, so noisy ones can hide precise ones that the test sees.
# When the test rejects, the lower limit is at least the length of the shortest vector in the
# confidence ellipsoid around `logs`.
agree_with_test <- function(ends, test, logs, noise, level) {
  if (is.na(test$p.value)) {
    return(ends)
  }
  if (test$p.value >= 1 - level) {
    return(c(0, ends[2]))
  }
  if (!is.null(test$comparisons)) {
    return(c(max(ends[1], shortest_in_box(logs, noise, test, level)), ends[2]))
  }
  critical <- critical_value(test, level)
  ratio <- min(critical / test$statistic, 1 - 1e-9)
  # The ellipsoid reaches at least this far towards 0, so the search is seldom needed.
  if (ends[1] < sqrt(sum(logs^2)) * (1 - sqrt(ratio))) {
    ends[1] <- max(ends[1], shortest_in_ellipsoid(logs, noise, critical, ratio))
  }
  ends
}

# The same for Bonferroni's `test`, whose confidence region is a box.
shortest_in_box <- function(logs, noise, test, level) {
  errors <- sqrt(pmax(diag(noise), 1e-12 * max(noise), 1e-300))
  critical <- stats::qf(1 - (1 - level) / test$comparisons, 1, test$design_df)
  reach <- sqrt(critical / test$statistic) * max(abs(logs) / errors)
  sqrt(sum(pmax(abs(logs) - reach * errors, 0)^2))
}

# The ellipsoid holds the vectors within the `critical` Wald distance of `logs`, and the shortest of
# them is a ridge estimate. The test may not be Wald's, so near its limit the ellipsoid is resized
# to touch 0 just as the `ratio` of the critical value to the test's statistic reaches 1.
shortest_in_ellipsoid <- function(logs, noise, critical, ratio) {
  system <- eigen(noise, symmetric = TRUE)
  if (system$values[1] <= 0 || all(logs == 0)) {
    return(sqrt(sum(logs^2)))
  }
  variances <- pmax(system$values / system$values[1], 1e-12)
  squares <- drop(crossprod(system$vectors, logs))^2
  wald <- sum(squares / variances) / system$values[1]
  ratio <- max(ratio, min(critical / wald, sqrt(ratio)))
  kept <- function(ridge) 1 / (1 + exp(ridge) * variances)
  excess <- function(ridge) sum(squares / variances * ((1 - kept(ridge))^2 - ratio))
  sqrt(sum(squares * kept(stats::uniroot(excess, c(-60, 60), tol = 1e-10)$root)^2))
}
