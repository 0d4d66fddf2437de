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
    moved_to <- function(ends) {
      points <- matrix(point, length(point), length(axes))
      fn(replace(points, cbind(axes, seq_along(axes)), ends[axes]))
    }
    change <- moved_to(above) - moved_to(below)
    change / rep((above - below)[axes], each = nrow(change))
  })
}

# The Hessian of the sum of the values times their `weights`.
numerical_hessian <- function(fn, point, weights = 1, step = 2e-4) {
  shifts <- diag(step, length(point))
  pairs <- which(upper.tri(shifts, diag = TRUE), arr.ind = TRUE)
  total <- function(points) weights %*% fn(points)
  centre <- drop(total(cbind(point)))
  # The second difference along the sum of axes i and j is H[i, i] + 2 H[i, j] + H[j, j].
  differences <- in_batches(nrow(pairs), max(length(point), length(weights)), function(rows) {
    along <- shifts[, pairs[rows, 1], drop = FALSE] + shifts[, pairs[rows, 2], drop = FALSE]
    (total(point + along) + total(point - along) - 2 * centre) / step^2
  })
  curvature <- matrix(0, length(point), length(point))
  curvature[rbind(pairs, pairs[, 2:1])] <- differences
  (curvature - outer(diag(curvature), diag(curvature), `+`) / 4) / 2
}

# Binds the columns that `fn` gives for runs of `1:count`, each of which takes `size` numbers.
in_batches <- function(count, size, fn) {
  most <- max(1, 2.5e5 %/% size)
  do.call(cbind, lapply(seq.int(1, count, most), function(first) {
    fn(first:min(first + most - 1, count))
  }))
}
