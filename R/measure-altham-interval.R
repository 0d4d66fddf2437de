# Intervals for the length of a vector of log odds ratios, whose errors have the covariance `noise`.

variance_along <- function(x, noise) {
  max(if (any(x != 0)) sum(x * noise %*% x) / sum(x^2) else diag(noise), 0)
}

# The lengths that a test does not reject, for a vector that is estimated without bias as
# `unbiased`. The interval always holds the `estimate`.
#
# The squared length is taken to be a scaled chi-squared with the right mean and variance (Patnaik
# 1949). A short vector is seldom estimated as shorter still, so the upper limit cannot use its half
# of the error rate there. The lower limit takes what it leaves (Feldman and Cousins 1998).
inverted_interval <- function(unbiased, noise, level, df, estimate) {
  square <- sum(unbiased^2)
  trace <- sum(diag(noise))
  if (trace <= 0) {
    return(range(sqrt(square), estimate))
  }
  spread <- sum(noise^2)
  if (is.finite(df)) {
    # An estimated covariance has eigenvalues that are too far apart.
    spread <- max((spread - trace^2 / df) * df^2 / max((df - 1) * (df + 2), 1), trace^2 / nrow(noise))
  }
  # Noise also tilts the vector towards the noisy directions. That is taken out, by up to half.
  tilted <- variance_along(unbiased, noise)
  along <- (tilted * square - spread) / max(square - trace, 1e-300)
  along <- min(max(along, tilted / 2), tilted)
  # The normal score of a squared length of `value`, if the true length is `distance`.
  score <- function(value, distance) {
    mean <- distance^2 + trace
    variance <- 4 * distance^2 * along + 2 * spread
    tail <- function(lower) {
      chance <- stats::pchisq(
        2 * value * mean / variance, 2 * mean^2 / variance, lower.tail = lower, log.p = TRUE
      )
      stats::qnorm(chance, lower.tail = lower, log.p = TRUE)
    }
    min(max(tail(value < mean), -1e6), 1e6)
  }
  end <- function(chance) {
    excess <- function(distance) score(square, distance) - stats::qt(chance(distance), df)
    reach <- c(0, sqrt(square) + 10 * sqrt(trace))
    if (excess(0) <= 0) 0 else stats::uniroot(excess, reach, extendInt = "downX", tol = 1e-9)$root
  }
  half <- (1 - level) / 2
  low <- end(function(distance) level + min(half, stats::pnorm(score(distance^2, distance))))
  c(min(low, estimate), max(end(function(distance) half), estimate))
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
# confidence ellipsoid around `logs`. That ellipsoid is scaled to touch 0 when the p-value is at
# the limit.
agree_with_test <- function(ends, test, logs, noise, level) {
  if (is.na(test$p.value)) {
    return(ends)
  }
  if (test$p.value >= 1 - level) {
    return(c(0, ends[2]))
  }
  ratio <- min(critical_value(test, level) / test$statistic, 1 - 1e-9)
  # The ellipsoid reaches at least this far towards 0, so the search is seldom needed.
  if (ends[1] < sqrt(sum(logs^2)) * (1 - sqrt(ratio))) {
    ends[1] <- max(ends[1], shortest_in_ellipsoid(logs, noise, ratio))
  }
  ends
}

# The ellipsoid holds the vectors whose Wald distance from `logs` is at most `ratio` times that of 0.
# The shortest of them is a ridge estimate.
shortest_in_ellipsoid <- function(logs, noise, ratio) {
  system <- eigen(noise, symmetric = TRUE)
  if (system$values[1] <= 0) {
    return(sqrt(sum(logs^2)))
  }
  variances <- pmax(system$values / system$values[1], 1e-12)
  squares <- drop(crossprod(system$vectors, logs))^2
  kept <- function(ridge) 1 / (1 + exp(ridge) * variances)
  excess <- function(ridge) sum(squares / variances * ((1 - kept(ridge))^2 - ratio))
  sqrt(sum(squares * kept(stats::uniroot(excess, c(-60, 60), tol = 1e-10)$root)^2))
}
