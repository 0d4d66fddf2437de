# The slope of `regress()` for every column of `draws` at once, which is far quicker than a loop.
# Each column sums to one. `origin` and `destination` are the scores of each row.
regress_draws <- function(draws, origin, destination) {
  # Scores that are centred on the mean draw lose no digits in the differences below.
  centre <- array(rowMeans(draws, na.rm = TRUE), c(1, 1, nrow(draws)))
  line <- lapply(regress(centre, t(origin), t(destination)), as.vector)
  mean_of <- function(values) drop(values %*% draws)
  squares <- mean_of(line$a^2)
  variance <- squares - mean_of(line$a)^2
  covariance <- mean_of(line$a * line$b) - mean_of(line$a) * mean_of(line$b)
  covariance / replace(variance, variance <= 1e-12 * squares, NA)
}
