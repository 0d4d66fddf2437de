# misclassifyr's logit parameters, and how they stand to the probabilities that Rust fits.
#
# A *part* is one factor of the likelihood: the joint table, or the errors of one or both reports.
# Its functions take and give one column for each point:
# * `values(logits)`: its probabilities, with the true class running fastest;
# * `stored(logits)`: the numbers that a fit stores for it;
# * `invert(stored)`: its logits, from those numbers or from a custom model's own parameters.
# `at` places its logits in `phi` or `psi`, `log_prior(logits)` is flat in the probabilities, and
# `model` is what `fit_misclassification()` calls it.
#
# Saved models and custom fits hold closures over parts. So `at`, `values` and `log_prior` keep
# their names, as do the functions that those closures call.

# A probability of zero has no logit.
least_share <- 1e-14

to_logits <- function(shares) {
  logs <- log(pmax(shares, least_share))
  last <- nrow(logs)
  logs[-last, , drop = FALSE] - rep(logs[last, ], each = last - 1)
}

# The log density of each column of logits, when their shares are uniform on the simplex.
simplex_volumes <- function(logits) {
  colSums(softlog(softmax(logits))) + lfactorial(nrow(logits) + 1)
}

transposed <- function(rows, columns) {
  as.vector(t(matrix(seq_len(rows * columns), rows)))
}

# `rows` free distributions, each over `outcomes`. The logits run row by row unless `interleaved`.
free_part <- function(rows, outcomes, model, before = 0, interleaved = FALSE) {
  size <- rows * (outcomes - 1)
  by_row <- if (interleaved) transposed(rows, outcomes - 1) else seq_len(size)
  to_stored <- transposed(outcomes, rows)
  values <- function(logits) {
    shares <- softmax(matrix(logits[by_row, ], outcomes - 1))
    matrix(shares, rows * outcomes)[to_stored, , drop = FALSE]
  }
  list(
    at = before + seq_len(size), model = model, values = values, stored = values,
    invert = function(stored) {
      logits <- to_logits(matrix(stored[order(to_stored), ], outcomes))
      matrix(logits, size)[order(by_row), , drop = FALSE]
    },
    log_prior = function(logits) sum(simplex_volumes(matrix(logits[by_row], outcomes - 1)))
  )
}

# The logits at `rate_at` give one false-link rate or one for each class. The draw is either known,
# or has its logits at `draw_at`.
linkage_part <- function(classes, rate_at, draw = NULL, draw_at = NULL) {
  rates <- length(draw_at) + seq_along(rate_at)
  true <- rep(seq_len(classes), classes)
  report <- rep(seq_len(classes), each = classes)
  common <- length(rate_at) == 1
  stored <- function(logits) {
    drawn <- draw %||% softmax(logits[-rates, , drop = FALSE])
    rate <- stats::plogis(logits[rep_len(rates, classes), , drop = FALSE])
    rbind(rate, matrix(drawn, classes, ncol(logits)))
  }
  list(
    at = c(draw_at, rate_at), stored = stored,
    model = error_linkage(if (common) "common" else "by_class", draw %||% "estimated"),
    values = function(logits) {
      own <- stored(logits)
      rate <- own[true, , drop = FALSE]
      (1 - rate) * (true == report) + rate * own[classes + report, ]
    },
    invert = function(stored) {
      rate <- stored[seq_len(classes), , drop = FALSE]
      rate <- if (common) t(apply(rate, 2, max)) else rate
      rbind(
        if (is.null(draw)) to_logits(stored[-seq_len(classes), , drop = FALSE]),
        stats::qlogis(pmin(pmax(rate, least_share), 1 - least_share))
      )
    },
    log_prior = function(logits) {
      drawn <- if (is.null(draw)) simplex_volumes(cbind(logits[-rates]))
      sum(drawn, stats::dlogis(logits[rates], log = TRUE))
    }
  )
}

# A user's function of `start`, whose `size` results Rust asks for as `model`.
custom_part <- function(fn, start, size, model) {
  values <- for_each_point(fn, size)
  list(at = seq_along(start), model = model, values = values, stored = values, invert = identity)
}

# The parts of each built-in model of Delta. The empirical ones take the `margins` of the reports.
delta_parts <- function(name, classes, margins = NULL) {
  each <- seq_len(classes)
  flexible <- function(before) free_part(classes, classes, error_flexible(), before)
  common <- function(report) linkage_part(classes, report, margins[[report]])
  switch(name,
    NP = list(free_part(classes, classes^2, error_dependent(), interleaved = TRUE)),
    NP_ind = list(flexible(0), flexible(classes * (classes - 1))),
    RL_ind = lapply(0:1, function(before) {
      rate_at <- 2 * (classes - 1) + before * classes + each
      linkage_part(classes, rate_at, draw_at = before * (classes - 1) + each[-classes])
    }),
    RL = lapply(1:2, function(m) linkage_part(classes, (m - 1) * classes + each, margins[[m]])),
    common_alpha = list(common(1), common(2)),
    mixed_NP = list(common(1), flexible(1))
  )
}

parts_size <- function(parts) {
  sum(lengths(lapply(parts, `[[`, "at")))
}

# Delta at each column of `psi`: by true class, first report and second report.
delta_values <- function(parts, psi) {
  values <- lapply(parts, function(part) part$values(psi[part$at, , drop = FALSE]))
  if (length(values) == 1) {
    return(values[[1]])
  }
  independent_reports(values[[1]], values[[2]], round(sqrt(nrow(values[[1]]))))
}

# Delta from the error matrices of two independent reports, with a column for each pair of them.
independent_reports <- function(first, second, classes) {
  entries <- matrix(seq_len(classes^2), classes)
  at <- function(errors, reports) matrix(errors, classes^2)[c(entries[, reports]), , drop = FALSE]
  at(first, row(entries)) * at(second, col(entries))
}

delta_log_prior <- function(parts, psi) {
  sum(vapply(parts, function(part) part$log_prior(psi[part$at]), 0))
}

# The `psi` at which a share `size` of the reports are false links, spread evenly over the classes.
# Empirical models start their rates at a logit of -2.
default_psi <- function(parts, classes, size) {
  psi <- numeric(parts_size(parts))
  errors <- (1 - size) * diag(classes) + size / classes
  for (part in parts) {
    stored <- switch(part$model$kind,
      flexible = errors,
      dependent = independent_reports(errors, errors, classes),
      linkage = rep(
        c(if (is.numeric(part$model$draw)) stats::plogis(-2) else size, 1), each = classes
      )
    )
    psi[part$at] <- part$invert(cbind(as.vector(stored)))
  }
  psi
}
