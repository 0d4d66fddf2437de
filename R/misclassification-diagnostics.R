# What `diagnostics()` says of a misclassification fit's three assumptions.

#' @export
diagnostic_rows.truemobility_misclassification <- function(x, level) { # nolint
  test <- goodness_of_fit(x)
  rows <- c(
    list(
      diagnostic_row(
        "goodness_of_fit", 1L, test$detail, test$deviance, test$p.value > 1 - level, test$df,
        test$p.value
      )
    ),
    lapply(repeated_sides(x$model), check_distinct_origins, x, level),
    do.call(c, lapply(erring_reports(x), check_dominance, x)),
    lapply(Filter(function(check) check$term == "merged_fit", x[["checks"]]), function(check) {
      diagnostic_row(
        check$term, 1L, "on a merged table", check$value, check$p.value > 1 - level, check$df,
        check$p.value
      )
    })
  )
  do.call(rbind, rows)
}

diagnostic_row <- function(term, assumption, detail, value, holds, df = NA_real_, p = NA_real_) {
  list2DF(list(
    term = term, assumption = assumption, detail = detail, value = value, df = df, p.value = p,
    holds = holds
  ))
}

in_group <- function(fit, group) {
  if (ncol(fit$cells) > 0) paste0(" (", dimnames(fit$joint)[[3]][group], ")") else ""
}

check_dominance <- function(report, fit) {
  side <- report_sides(fit$model)[[report]]
  labels <- quoted(fit$classes[[side]]$labels)
  matrices <- error_matrices(fit, part_of(fit$model, report), report)
  occurs <- side_totals(fit$joint, side) > 0
  diagonal <- inflow <- array(NA_real_, dim(occurs))
  for (group in seq_len(ncol(occurs))) {
    own <- occurs[, group]
    errors <- matrices(group)[own, own, drop = FALSE]
    diagonal[own, group] <- diag(errors)
    inflow[own, group] <- colSums(errors) - diag(errors)
  }
  row <- function(term, values, worst, holds) {
    at <- arrayInd(worst, dim(values))
    detail <- paste0(fit$model$reports[report], ": ", labels[at[1]], in_group(fit, at[2]))
    diagnostic_row(term, 3L, detail, values[worst], holds(values[worst], 0.5))
  }
  list(
    row("smallest_diagonal", diagonal, which.min(diagonal), `>`),
    row("largest_inflow", inflow, which.max(inflow), `<`)
  )
}

# Wald tests for the few pairs of one `side`'s true classes whose relatives the chi-squared distance
# puts closest.
check_distinct_origins <- function(side, fit, level, candidates = 3) {
  term <- c(destination = "distinct_origins", origin = "distinct_destinations")[[side]]
  tables <- facing(fit$joint, side)
  pairs <- do.call(rbind, lapply(seq_len(nrow(fit$cells)), closest_classes, tables, candidates))
  if (is.null(pairs)) {
    return(diagnostic_row(term, 2L, "no cell has two true classes", NA_real_, FALSE))
  }
  testable <- has_uncertainty(fit) && fit$identified && !is.null(fit$variances)
  indices <- facing(joint_index(fit), side)
  rows <- lapply(utils::head(order(pairs[, "apart"]), candidates), function(row) {
    group <- pairs[row, "group"]
    classes <- pairs[row, c("first", "second")]
    joint <- joint_matrix(tables, group)
    origins <- rowSums(joint) > 0
    profiles <- proportions(joint[origins, classes, drop = FALSE], 2)
    difference <- profile_difference(matrix(indices[origins, classes, group], ncol = 2))
    test <- if (testable) wald_test(fit, difference) else list(df = NA_real_, p = NA_real_)
    labels <- quoted(fit$classes[[side]]$labels[classes])
    diagnostic_row(
      term, 2L, paste0(enumerate(labels), in_group(fit, group)),
      sum(abs(profiles[, 1] - profiles[, 2])) / 2, if (testable) isTRUE(test$p < 1 - level) else NA,
      test$df, test$p
    )
  })
  # A test that cannot be made, because the classes are not identified, is the worst result.
  rows[[order(-vapply(rows, `[[`, 0, "p.value"), na.last = FALSE)[1]]]
}

closest_classes <- function(group, tables, candidates) {
  joint <- joint_matrix(tables, group)
  classes <- which(colSums(joint) > 0)
  if (length(classes) < 2) {
    return(NULL)
  }
  apart <- class_distances(joint[rowSums(joint) > 0, classes, drop = FALSE])
  apart[lower.tri(apart, diag = TRUE)] <- Inf
  nearest <- order(apart)[seq_len(min(candidates, choose(length(classes), 2)))]
  pairs <- matrix(classes[arrayInd(nearest, dim(apart))], ncol = 2)
  cbind(group = group, first = pairs[, 1], second = pairs[, 2], apart = apart[nearest])
}

# The difference between the distributions in the two columns of `indices`, less its last entry.
profile_difference <- function(indices) {
  terms <- nrow(indices) - 1
  shares <- function(parameters, side) proportions(parameters[indices[, side]])[seq_len(terms)]
  gradients <- function(parameters) {
    slopes <- function(side) {
      (diag(1, terms, terms + 1) - shares(parameters, side)) / sum(parameters[indices[, side]])
    }
    triplets(seq_len(terms), rep(indices, each = terms), c(slopes(1), -slopes(2)), terms)
  }
  list(
    value = function(parameters) shares(parameters, 1) - shares(parameters, 2),
    gradients = gradients
  )
}

# That all of `statistics` are zero.
wald_test <- function(fit, statistics) {
  estimate <- statistics$value(fit$parameters)
  covariance <- if (length(estimate) > 0) statistic_covariance(fit, statistics, full = TRUE) else NA
  if (anyNA(covariance)) {
    return(list(df = length(estimate), p = NA_real_))
  }
  axes <- eigen(covariance, symmetric = TRUE)
  kept <- axes$values > 1e-10 * axes$values[1]
  wald <- sum(crossprod(axes$vectors, estimate)[kept]^2 / axes$values[kept])
  list(df = sum(kept), p = stats::pchisq(wald, sum(kept), lower.tail = FALSE))
}
