# Two classes whose measures err together, with the identified set found by brute force.

# `observed` has origins in rows, and the report pairs (1, 1), (2, 1), (1, 2), (2, 2) in columns.
dependent_population <- function() {
  joint <- rbind(c(0.35, 0.15), c(0.2, 0.3))
  errors <- rbind(c(0.72, 0.1, 0.13, 0.05), c(0.04, 0.14, 0.1, 0.72))
  list(
    joint = joint, observed = joint %*% errors, patterns = expand.grid(x = 1:2, y1 = 1:2, y2 = 1:2)
  )
}

# Each true class's reports lie on the line through the two origins' reports, beyond its own origin.
identified_slopes <- function(observed) {
  seen <- proportions(observed, 1)
  reach <- function(own, other, order) {
    steps <- seq(0, 3, by = 1e-4)
    p <- outer(1 + steps, seen[own, order]) - outer(steps, seen[other, order])
    range(steps[p[, 4] >= 0 & p[, 1] >= pmax(p[, 2], p[, 3]) & pmin(p[, 2], p[, 3]) >= p[, 4]])
  }
  steps <- expand.grid(first = reach(1, 2, 1:4), second = reach(2, 1, 4:1))
  # The slope of a 2 x 2 table is the difference between its rows.
  range(1 / (1 + steps$first + steps$second))
}
