# Derivatives by finite differences.
#
# `fn` takes a matrix with a column for each point, so that one call can serve many of them. It
# gives a matrix with a column of values for each.

# Such a function, from one that gives `size` values at a single point.
for_each_point <- function(fn, size) {
  function(points) {
    values <- vapply(seq_len(ncol(points)), function(k) as.double(fn(points[, k])), numeric(size))
    matrix(values, size)
  }
}

# A matrix with a row for each value and a column for each coordinate, by central differences.
# `step` may differ by coordinate. No point goes below `lower`, so a difference there is one-sided.
numerical_jacobian <- function(fn, point, step = 1e-5, lower = -Inf) {
  above <- point + step
  below <- pmax(point - step, lower)
  in_batches(length(point), length(point), function(axes) {
    ahead <- seq_along(axes)
    points <- matrix(point, length(point), 2 * length(axes))
    points[cbind(axes, seq_len(ncol(points)))] <- c(above[axes], below[axes])
    values <- fn(points)
    change <- values[, ahead, drop = FALSE] - values[, -ahead, drop = FALSE]
    change / rep((above - below)[axes], each = nrow(change))
  })
}

# The Hessian of the sum of the values times their `weights`.
numerical_hessian <- function(fn, point, weights = 1, step = 2e-4) {
  curvature <- matrix(0, length(point), length(point))
  pairs <- cbind(sequence(seq_along(point)), rep(seq_along(point), seq_along(point)))
  # The total after a step along each of two axes.
  total <- function(first, second, step) {
    points <- matrix(point, length(point), length(first))
    columns <- length(point) * (seq_along(first) - 1L)
    points[columns + first] <- point[first] + step
    points[columns + second] <- points[columns + second] + step
    weights %*% fn(points)
  }
  centre <- drop(weights %*% fn(cbind(point)))
  # The second difference along the sum of axes i and j is H[i, i] + 2 H[i, j] + H[j, j].
  differences <- in_batches(nrow(pairs), max(length(point), length(weights)), function(rows) {
    first <- pairs[rows, 1]
    second <- pairs[rows, 2]
    (total(first, second, step) + total(first, second, -step) - 2 * centre) / step^2
  })
  curvature[rbind(pairs, pairs[, 2:1])] <- differences
  (curvature - outer(diag(curvature), diag(curvature), `+`) / 4) / 2
}

# Binds the columns that `fn` gives for runs of `1:count`, each of which takes `size` numbers.
in_batches <- function(count, size, fn) {
  most <- max(1, 5e4 %/% size)
  do.call(cbind, lapply(seq.int(1, count, most), function(first) {
    fn(first:min(first + most - 1, count))
  }))
}
