# Errors in both generations, written without the package. The benchmarks use these too.

# Every pattern with its probability `p`. `parent` and `child` are lists of error matrices.
both_patterns <- function(joint, parent, child) {
  combine <- function(matrices) {
    Reduce(function(so_far, more) {
      so_far[, rep(seq_len(ncol(so_far)), ncol(more)), drop = FALSE] *
        more[, rep(seq_len(ncol(more)), each = ncol(so_far)), drop = FALSE]
    }, matrices)
  }
  patterns <- expand.grid(lapply(c(parent, child), function(matrix) seq_len(ncol(matrix))))
  names(patterns) <- c(paste0("x", seq_along(parent)), paste0("y", seq_along(child)))
  cbind(patterns, p = as.vector(crossprod(combine(parent), joint %*% combine(child))))
}

# The patterns that occur among `n` records, with their counts.
draw_counts <- function(patterns, n) {
  patterns$n <- as.vector(stats::rmultinom(1, n, patterns$p))
  patterns[patterns$n > 0, names(patterns) != "p"]
}

# The same as shuffled rows.
draw_rows <- function(patterns, n) {
  rows <- sample.int(nrow(patterns), n, TRUE, patterns$p)
  list2DF(lapply(patterns[names(patterns) != "p"], `[`, rows))
}

# Two reports a side, of one `kind` of error: "flexible", "linkage", or "mixed", which has one of
# each on either side.
both_errors <- function(kind, joint, rate = 0.25) {
  side <- function(margin, rates) {
    linked <- lapply(rates, linkage_matrix, margin)
    drifting <- lapply(0.7 * rates, drifting_matrix, classes = length(margin))
    switch(kind, flexible = drifting, linkage = linked, mixed = c(linked[1], drifting[2]))
  }
  list(
    parent = side(rowSums(joint), rate * c(0.6, 1.1)),
    child = side(colSums(joint), rate * c(1, 0.8))
  )
}

both_population <- function(kind, joint = true_joint(3, 4, tilt = 0.5), rate = 0.25) {
  errors <- both_errors(kind, joint, rate)
  both_patterns(joint, errors$parent, errors$child)
}

error_of_kind <- function(kind) {
  switch(kind, flexible = error_flexible(), linkage = error_linkage(), mixed = mixed_errors())
}

# Plain EM for flexible errors, vectorised over the patterns. `parent` and `child` are lists of
# their codes, with `NA` where one is missing. It stops at the log-likelihood `target`, or at a
# small gain.
plain_both_em <- function(parent, child, n, random = FALSE, target = Inf, gain = 1e-9) {
  reports <- list(parent, child)
  sizes <- vapply(reports, function(codes) max(unlist(codes), na.rm = TRUE), 0)
  noise <- function(rows, columns) {
    matrix(if (random) stats::rexp(rows * columns) else 1, rows, columns)
  }
  joint <- proportions(noise(sizes[1], sizes[2]))
  errors <- Map(function(codes, size) {
    lapply(codes, function(own) proportions(noise(size, size) + diag(2 * size, size), 1))
  }, reports, sizes)
  indicators <- Map(function(codes, size) {
    lapply(codes, function(own) outer(replace(own, is.na(own), 0), seq_len(size), `==`) + 0)
  }, reports, sizes)
  rows <- Map(function(codes, size) {
    lapply(codes, function(own) replace(own, is.na(own), size + 1))
  }, reports, sizes)
  value <- -Inf
  for (step in 1:1e5) {
    chances <- Map(function(errors, rows) {
      Reduce(`*`, Map(function(error, own) rbind(t(error), 1)[own, ], errors, rows))
    }, errors, rows)
    given <- list(tcrossprod(chances[[2]], joint), chances[[1]] %*% joint)
    p <- rowSums(chances[[1]] * given[[1]])
    before <- value
    value <- sum(n * log(p))
    if (value >= target || value - before < gain) {
      break
    }
    joint <- proportions(joint * crossprod(chances[[1]] * (n / p), chances[[2]]))
    errors <- Map(function(chances, given, indicators) {
      posterior <- chances * given * (n / p)
      lapply(indicators, function(own) proportions(crossprod(posterior, own), 1))
    }, chances, given, indicators)
  }
  list(joint = joint, errors = errors, value = value, steps = step)
}
