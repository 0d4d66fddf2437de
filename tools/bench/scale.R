# Thousands of classes, on ten million simulated records.
#
#   Rscript tools/bench/scale.R [counties] [occupations] [kernel] [thin]
#
# `kernel` compares with R's own matrix product, so run it with an optimised BLAS.

source("tools/bench/common.R")

# Classes of very unequal size. Many children stay, and the others favour near and large classes.
skewed_joint <- function(classes, stay, reach) {
  size <- exp(stats::qnorm(stats::ppoints(classes)))[order(sin(seq_len(classes)))]
  distance <- abs(outer(seq_len(classes), seq_len(classes), `-`))
  moves <- proportions(rep(size, each = classes) / (1 + distance / reach)^2, 1)
  proportions(size * (stay * diag(classes) + (1 - stay) * moves))
}

linked_sample <- function(n, joint, rates = c(0.2, 0.3)) {
  data <- draw_records(n, joint, lapply(rates, linkage_matrix, colSums(joint)))
  list2DF(lapply(data[1:3], function(x) structure(x, levels = as.character(seq_len(ncol(joint))), class = "factor")))
}

# The same EM in vectorised R, on the same support, with sparse matrices for its sums. It stops when
# a step gains less than `tolerance` of the log-likelihood.
vectorised_em <- function(data, tolerance) {
  size <- nlevels(data$x)
  runs <- rle(sort((as.double(data$x) - 1) * size^2 + (as.double(data$y1) - 1) * size + as.double(data$y2) - 1))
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
  value <- -Inf
  for (step in 1:5000) {
    first <- joint[entry[[1]]] * (1 - rate[1])
    both <- first * (1 - rate[2]) * same
    first <- first * rate[2] * draw[[2]]
    second <- joint[entry[[2]]] * (1 - rate[2]) * rate[1] * draw[[1]]
    neither <- prod(rate) * draw[[1]] * draw[[2]] * sizes[x]
    p <- both + first + second + neither
    before <- value
    value <- nrow(data) * sum(n * log(p))
    if (value - before < tolerance * abs(value)) {
      break
    }
    w <- n / p
    lost <- by_origin(w * neither)
    joint <- by_entry[[1]](w * (both + first)) + by_entry[[2]](w * second) + joint * (lost / sizes)[origin]
    rate <- sum(lost) + c(sum(w * second), sum(w * first))
  }
  list(value = value, steps = step)
}

# The time and memory of a fit, and then of the rank slope with its interval.
measure_fit <- function(fit, joint) {
  run <- NULL
  slope <- NULL
  megabytes <- peak_megabytes(function() {
    run <<- timed(fit)
    slope <<- timed(function() rank_slope(run$value))
  })
  cat(sprintf(
    "%s patterns; converged: %s in %d iterations; %.0f MB beyond the data\n",
    format(length(run$value$patterns$mass), big.mark = ","), run$value$converged,
    run$value$search$iterations, megabytes
  ))
  cat(sprintf(
    "slope %.4f (standard error %.5f, in %.1f s), observed %.4f, true %.4f\n", slope$value$estimate,
    slope$value$std.error, slope$seconds, rank_slope(mobility_table(run$value))$estimate, true_rank_slope(joint)
  ))
  data.frame(method = "truemobility", seconds = signif(run$seconds, 3), logLik = as.numeric(logLik(run$value)))
}

counties <- function() {
  joint <- skewed_joint(3000, stay = 0.6, reach = 30)
  data <- linked_sample(1e7, joint)
  ours <- measure_fit(function() fit_misclassification(y1 + y2 ~ x, data, error_linkage()), joint)
  plain <- timed(function() vectorised_em(data, tolerance = 1e-10))
  rows <- rbind(ours, list(paste("R,", plain$value$steps, "steps"), signif(plain$seconds, 3), plain$value$value))
  cbind(rows, ratio = round(rows$seconds / rows$seconds[1], 1))
}

occupations <- function() {
  joint <- skewed_joint(270, stay = 0.3, reach = 15)
  data <- linked_sample(1e7, joint)
  measure_fit(function() fit_misclassification(y1 + y2 ~ x, data), joint)
}

# Whole EM steps on one thread. A cycle is three steps, each with three multiply-adds for every
# class and occupied pattern.
kernel <- function() {
  data <- linked_sample(1e7, skewed_joint(270, stay = 0.3, reach = 15))
  cycles <- function(limit) timed(function() fit_misclassification(y1 + y2 ~ x, data, max_iterations = limit, threads = 1))
  short <- cycles(1)
  steps <- 3 * 8 * 6 * 270 * length(short$value$patterns$mass) / (cycles(9)$seconds - short$seconds)
  square <- matrix(stats::runif(2000^2), 2000)
  product <- 2 * 2000^3 / timed(function() square %*% square, 3)$seconds
  data.frame(
    em_gflops = round(steps / 1e9, 1), product_gflops = round(product / 1e9, 1), ratio = round(steps / product, 2)
  )
}

# The bias that thin entries cause, and what fixing the rates or merging the classes into ten does.
thin <- function() {
  grid <- data.frame(classes = c(10, 10, 30, 30, 100, 100, 100), n = c(1e3, 1e4, 1e4, 1e5, 1e4, 1e5, 1e6))
  rows <- Map(function(classes, n) {
    joint <- skewed_joint(classes, stay = 0.6, reach = 1 + classes / 100)
    group <- (seq_len(classes) - 1) %/% (classes / 10)
    runs <- repeated(times = 100, function() {
      data <- linked_sample(n, joint)
      fit <- function(data, error) fit_misclassification(y1 + y2 ~ x, data, error, starts = 1)
      free <- fit(data, error_linkage())
      slope <- rank_slope(free)
      merged <- fit(list2DF(lapply(data, function(x) group[x])), error_linkage())
      counts <- mobility_table(free)$joint * n
      c(
        thin_share = sum(counts[counts < 5.5]) / n,
        warned = "thin" %in% vapply(free$notes, `[[`, "", "kind"),
        bias = slope$estimate - true_rank_slope(joint), se = slope$std.error,
        rate = coef(free)[["false_link_rate[y1]"]],
        fixed_bias = rank_slope(fit(data, list(error_linkage(0.2), error_linkage(0.3))))$estimate - true_rank_slope(joint),
        merged_bias = rank_slope(merged)$estimate - true_rank_slope(rowsum(t(rowsum(t(joint), group)), group)),
        merged_rate = coef(merged)[["false_link_rate[y1]"]]
      )
    })
    round(c(colMeans(runs), sd = stats::sd(runs[, "bias"])), 4)
  }, grid$classes, grid$n)
  cbind(grid, do.call(rbind, rows))
}

run_cases(list(thin = thin, counties = counties, occupations = occupations, kernel = kernel))
