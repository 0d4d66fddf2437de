# Thousands of classes, on ten million simulated records.
#
#   tools/bench/run scale [counties] [occupations] [kernel] [thin]
#
# `kernel` compares with R's own matrix product, so run it with an optimised BLAS.

source("tools/bench/common.R")
source("tools/bench/vectorised-em.R")

# Classes of very unequal size. Many children stay, and the others favour near and large classes.
skewed_joint <- function(classes, stay, reach) {
  size <- exp(stats::qnorm(stats::ppoints(classes)))[order(sin(seq_len(classes)))]
  distance <- abs(outer(seq_len(classes), seq_len(classes), `-`))
  moves <- proportions(rep(size, each = classes) / (1 + distance / reach)^2, 1)
  proportions(size * (stay * diag(classes) + (1 - stay) * moves))
}

linked_sample <- function(n, joint, rates = c(0.2, 0.3)) {
  data <- draw_records(n, joint, lapply(rates, linkage_matrix, colSums(joint)))
  list2DF(
    lapply(
      data[1:3],
      function(x) structure(x, levels = as.character(seq_len(ncol(joint))), class = "factor")
    )
  )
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
    format(length(run$value$patterns$weighted_count), big.mark = ","), run$value$converged,
    run$value$search$iterations, megabytes
  ))
  cat(sprintf(
    "slope %.4f (standard error %.5f, in %.1f s), observed %.4f, true %.4f\n", slope$value$estimate,
    slope$value$std.error, slope$seconds, rank_slope(mobility_table(run$value))$estimate,
    true_rank_slope(joint)
  ))
  data.frame(
    method = "truemobility", seconds = signif(run$seconds, 3),
    logLik = as.numeric(logLik(run$value))
  )
}

counties <- function() {
  joint <- skewed_joint(3000, stay = 0.6, reach = 30)
  data <- linked_sample(1e7, joint)
  ours <- measure_fit(function() fit_misclassification(y1 + y2 ~ x, data, error_linkage()), joint)
  # Its last unit of log-likelihood would take plain EM several times as long again.
  plain <- timed(function() vectorised_em(data, target = ours$logLik - 1))
  rows <- rbind(
    ours, list(paste("R,", plain$value$steps, "steps"), signif(plain$seconds, 3), plain$value$value)
  )
  cbind(rows, ratio = round(rows$seconds / rows$seconds[1], 1))
}

occupations <- function() {
  joint <- skewed_joint(270, stay = 0.3, reach = 15)
  data <- linked_sample(1e7, joint)
  measure_fit(function() fit_misclassification(y1 + y2 ~ x, data), joint)
}

# Whole EM steps on one thread: the time that three more cycles add. A cycle is three steps, each
# with three multiply-adds for every class and occupied pattern. Newton starts only after that.
kernel <- function() {
  data <- linked_sample(1e7, skewed_joint(270, stay = 0.3, reach = 15))
  cycles <- function(limit) {
    fit <- function() fit_misclassification(y1 + y2 ~ x, data, max_iterations = limit, threads = 1)
    timed(fit, 5)
  }
  short <- cycles(1)
  flops <- 3 * 3 * 6 * 270 * length(short$value$patterns$weighted_count)
  steps <- flops / (cycles(4)$seconds - short$seconds)
  square <- matrix(stats::runif(2000^2), 2000)
  product <- 2 * 2000^3 / timed(function() square %*% square, 3)$seconds
  data.frame(
    em_gflops = round(steps / 1e9, 1), product_gflops = round(product / 1e9, 1),
    ratio = round(steps / product, 2)
  )
}

# The bias that thin entries cause, and what fixing the rates or merging the classes into ten does.
thin <- function() {
  grid <- data.frame(
    classes = c(10, 10, 30, 30, 100, 100, 100), n = c(1e3, 1e4, 1e4, 1e5, 1e4, 1e5, 1e6)
  )
  rows <- Map(function(classes, n) {
    joint <- skewed_joint(classes, stay = 0.6, reach = 1 + classes / 100)
    group <- (seq_len(classes) - 1) %/% (classes / 10)
    runs <- repeated(times = 40, function() {
      data <- linked_sample(n, joint)
      fit <- function(data, error) fit_misclassification(y1 + y2 ~ x, data, error, starts = 1)
      free <- fit(data, error_linkage())
      slope <- rank_slope(free)
      merged <- fit(list2DF(lapply(data, function(x) group[x])), error_linkage())
      fixed <- fit(data, list(error_linkage(0.2), error_linkage(0.3)))
      counts <- mobility_table(free)$joint * n
      c(
        thin_share = sum(counts[counts < 5.5]) / n,
        warned = "thin" %in% vapply(free$notes, `[[`, "", "kind"),
        bias = slope$estimate - true_rank_slope(joint), se = slope$std.error,
        rate = coef(free)[["false_link_rate[y1]"]],
        fixed_bias = rank_slope(fixed)$estimate - true_rank_slope(joint),
        merged_bias = rank_slope(merged)$estimate - true_rank_slope(
          rowsum(t(rowsum(t(joint), group)), group)
        ),
        merged_rate = coef(merged)[["false_link_rate[y1]"]]
      )
    })
    round(c(colMeans(runs), sd = stats::sd(runs[, "bias"])), 4)
  }, grid$classes, grid$n)
  cbind(grid, do.call(rbind, rows))
}

run_cases(list(thin = thin, counties = counties, occupations = occupations, kernel = kernel))
