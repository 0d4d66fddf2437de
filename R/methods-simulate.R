# What the `simulate()` methods share.

# The origin, destination and group of each of `nsim` times `n` records, in the columns of a matrix.
# `seed` holds until the calling function returns.
draw_entries <- function(x, nsim, n, seed, frame = parent.frame()) {
  check_whole(nsim, 1)
  check_whole(n, 1, floor(2e8 / nsim))
  local_seed(seed, frame)
  arrayInd(sample.int(length(x$joint), n * nsim, replace = TRUE, prob = x$joint), dim(x$joint))
}

# A column of `probabilities` for each of `rows`.
draw_from_rows <- function(probabilities, rows) {
  for (same in split(seq_along(rows), rows)) {
    rows[same] <- sample.int(
      ncol(probabilities), length(same), TRUE, probabilities[rows[same[1]], ]
    )
  }
  rows
}
