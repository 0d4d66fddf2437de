# A naive twin of the estimator, on a dense array of counts, with logit parameters.

softmax <- function(logits) {
  proportions(exp(c(0, logits)))
}

# An error matrix from `free` logits. `margin` is the measure's observed distribution.
twin_error <- function(model, free, margin) {
  classes <- length(margin)
  if (model$kind == "flexible") {
    return(t(apply(matrix(free, classes - 1), 2, softmax)))
  }
  rates <- twin_size(replace(model, "draw", "observed"), classes)
  rate <- if (rates == 0) model$rate else stats::plogis(free[seq_len(rates)])
  draw <- if (is.numeric(model$draw)) model$draw else margin
  if (identical(model$draw, "estimated")) {
    draw <- softmax(free[seq_along(free) > rates])
  }
  diag(1 - rep_len(rate, classes)) + outer(rep_len(rate, classes), draw)
}

twin_size <- function(model, classes) {
  if (model$kind == "flexible") {
    return(classes * (classes - 1))
  }
  identical(model$rate, "common") + classes * identical(model$rate, "by_class") +
    (classes - 1) * identical(model$draw, "estimated")
}

twin_parts <- function(free, counts, models) {
  size <- dim(counts)
  lengths <- c(size[1] * size[2] - 1, vapply(models, twin_size, 0, size[2]))
  free <- split(free, factor(rep(seq_along(lengths), lengths), seq_along(lengths)))
  errors <- lapply(seq_along(models), function(m) {
    twin_error(models[[m]], free[[m + 1]], proportions(apply(counts, m + 1, sum)))
  })
  list(joint = matrix(softmax(free[[1]]), size[1]), errors = errors)
}

twin_log_likelihood <- function(free, counts, models) {
  parts <- twin_parts(free, counts, models)
  p <- 0
  for (true in seq_len(ncol(parts$joint))) {
    p <- p + Reduce(outer, lapply(parts$errors, function(error) error[true, ]), parts$joint[, true])
  }
  sum(counts * log(p))
}

twin_fit <- function(counts, models) {
  classes <- dim(counts)[2]
  diagonal <- as.vector(2 * (diag(classes)[-1, ] - rep(1:classes == 1, each = classes - 1)))
  start <- unlist(lapply(models, function(model) {
    if (model$kind == "flexible") diagonal else rep(-0.5, twin_size(model, classes))
  }))
  observed <- log(apply(counts, 1:2, sum))
  best <- stats::nlminb(
    c(observed[-1] - observed[1], start), function(free) -twin_log_likelihood(free, counts, models),
    control = list(eval.max = 1e4, iter.max = 1e4, rel.tol = 1e-14)
  )
  c(twin_parts(best$par, counts, models), list(free = best$par, value = -best$objective))
}

# The sandwich standard error of `measure(fit)` from refits alone: the change that a little more
# weight on each pattern makes. `counted` has a row for each pattern, with its count `n`.
refitted_influence <- function(counted, refit, measure) {
  vapply(seq_len(nrow(counted)), function(row) {
    nudged <- function(change) {
      counted$n[row] <- counted$n[row] + change
      measure(refit(counted))
    }
    (nudged(0.25) - nudged(-0.25)) / 0.5
  }, 0)
}

count_rows <- function(data, columns, mass = rep(1, nrow(data))) {
  stats::aggregate(list(n = mass), data[columns], sum)
}
