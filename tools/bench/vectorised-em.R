# EM for two linkage models in vectorised R, on the package's support, with sparse matrices for its
# sums. It stops at the log-likelihood `target`.
vectorised_em <- function(data, target) {
  size <- nlevels(data$x)
  runs <- rle(
    sort(
      (as.double(data$x) - 1) * size^2 + (as.double(data$y1) - 1) * size + as.double(data$y2) - 1
    )
  )
  n <- runs$lengths / nrow(data)
  x <- as.integer(runs$values %/% size^2) + 1L
  y <- list(as.integer(runs$values %/% size %% size) + 1L, as.integer(runs$values %% size) + 1L)
  support <- unique(c((x - 1L) * size + y[[1]], (x - 1L) * size + y[[2]]))
  entry <- lapply(y, function(y) match((x - 1L) * size + y, support))
  origin <- (support - 1L) %/% size + 1L
  summer <- function(index, groups) {
    matrix <- Matrix::sparseMatrix(seq_along(index), index, x = 1, dims = c(length(index), groups))
    function(values) as.vector(Matrix::crossprod(matrix, values))
  }
  by_entry <- lapply(entry, summer, length(support))
  by_origin <- summer(x, size)
  sizes <- by_origin(n)
  draw <- lapply(y, function(y) summer(y, size)(n)[y])
  same <- y[[1]] == y[[2]]
  joint <- (by_entry[[1]](n) + by_entry[[2]](n)) / 2
  rate <- c(0.2, 0.2)
  for (step in 1:5000) {
    first <- joint[entry[[1]]] * (1 - rate[1])
    both <- first * (1 - rate[2]) * same
    first <- first * rate[2] * draw[[2]]
    second <- joint[entry[[2]]] * (1 - rate[2]) * rate[1] * draw[[1]]
    neither <- prod(rate) * draw[[1]] * draw[[2]] * sizes[x]
    p <- both + first + second + neither
    value <- nrow(data) * sum(n * log(p))
    if (value >= target) {
      break
    }
    w <- n / p
    lost <- by_origin(w * neither)
    joint <- by_entry[[1]](w * (both + first)) + by_entry[[2]](w * second) +
      joint * (lost / sizes)[origin]
    rate <- sum(lost) + c(sum(w * second), sum(w * first))
  }
  list(value = value, steps = step)
}
