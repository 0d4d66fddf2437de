# Unbiased weights on a record's true class, from the inverses of the error matrices. Unlike the
# probabilities of `predict()`, they are right on average among records of any kind, whatever their
# true classes, so long as they have the errors of their group.

# The inverses of one `side`: one for each report, and another for any records linked once.
side_inverses <- function(fit, side) {
  parts <- which(error_sides(fit$model) == side)
  do.call(c, lapply(unname(parts), function(part) {
    lapply(fit$model$errors[[part]]$reports, report_inverse, part, fit)
  }))
}

# For a `report` under one `part` of the model: its `codes` in the patterns that the part describes,
# the `inverse` of its matrix in each group, one under another, and the `precision` of each.
report_inverse <- function(report, part, fit) {
  error <- fit$model$errors[[part]]
  if (!error$kind %in% c("flexible", "linkage", "custom", "dependent")) {
    abort_input("unsupported", "This error model takes scores only by its conditioning columns.")
  }
  codes <- report_codes(fit$model, fit$patterns)
  if (report %in% unlist(lapply(Filter(is_once_error, fit$model$errors), `[[`, "reports"))) {
    alone <- is_only_report(codes, report_sides(fit$model), report)
    codes[[report]][alone != is_once_error(error)] <- NA
  }
  in_group <- error_matrices(fit, part, report)
  sizes <- proportions(side_totals(fit$joint, side_of(error)), 2)
  each <- lapply(seq_len(ncol(sizes)), function(group) {
    invert_errors(in_group(group), sizes[, group])
  })
  list(
    report = report, part = part, codes = codes[[report]],
    inverse = do.call(rbind, lapply(each, `[[`, "inverse")),
    precision = vapply(each, `[[`, 0, "precision")
  )
}

# Classes that do not occur are left out. The `precision` is one over the variance that the errors
# add to the weights, and is 0 if the report cannot tell the classes apart.
invert_errors <- function(errors, sizes) {
  occurs <- which(sizes > 1e-9)
  own <- errors[occurs, , drop = FALSE]
  inverse <- 0 * errors
  solved <- tryCatch(t(solve(tcrossprod(own), own, tol = 1e-12)), error = function(cause) NULL)
  if (is.null(solved) || anyNA(solved)) {
    return(list(inverse = inverse, precision = 0))
  }
  inverse[, occurs] <- solved
  added <- sum(drop(sizes[occurs] %*% own) * solved^2) - 1
  list(inverse = inverse, precision = 1 / max(added, 1e-6))
}

# The `weights` of each pattern on each class, and the `reports` that they are the mean of. Each of
# those gains the `row` of its inverse that a pattern has, and its `share` in that pattern's mean.
class_weights <- function(fit, reports) {
  group <- fit$patterns$group
  precisions <- lapply(reports, function(one) one$precision[group] * !is.na(one$codes))
  total <- Reduce(`+`, precisions)
  if (any(total == 0)) {
    abort_input("identification", c(
      "Where {dimnames(fit$joint)[[3]][group[total == 0][1]]}, the fitted errors of the measures
       that some records have do not tell the classes apart.",
      i = "Merge small cells or rare classes, or use {.fn error_linkage}."
    ))
  }
  reports <- Map(function(one, precision) {
    row <- replace(one$codes, is.na(one$codes), 1L) + ncol(one$inverse) * (group - 1L)
    c(one, list(row = row, share = precision / total))
  }, reports, precisions)
  parts <- lapply(reports, function(one) one$share * one$inverse[one$row, , drop = FALSE])
  list(weights = Reduce(`+`, parts), reports = reports)
}

# The gradient by the parameters of a statistic with these `slopes` by `class_weights()`, as the
# `index`, `value` and `group` of its entries.
error_gradients <- function(fit, reports, slopes) {
  bind_fields(lapply(reports, function(one) {
    error <- fit$model$errors[[one$part]]
    index <- error_index(fit$model, one$part)
    by_inverse <- sum_rows_by(one$share * slopes, one$row, nrow(one$inverse))
    classes <- ncol(slopes)
    values <- lapply(seq_len(dim(index)[3]), function(group) {
      rows <- classes * (group - 1) + seq_len(classes)
      inverse <- t(one$inverse[rows, , drop = FALSE])
      by_matrix <- -inverse %*% by_inverse[rows, , drop = FALSE] %*% inverse
      own <- matrix(fit$parameters[index[, , group]], classes)
      if (error$kind == "linkage") {
        stays <- rowSums(by_matrix * (error$change %||% diag(classes)))
        c(by_matrix %*% own[, 2] - stays, own[, 1] %*% by_matrix)
      } else {
        reported <- arrayInd(seq_len(ncol(own)), rep(classes, length(error$reports)))
        by_matrix[, reported[, match(one$report, error$reports)]]
      }
    })
    list(index = c(index), value = unlist(values), group = c(slice.index(index, 3)))
  }))
}

# The sums of the rows of a matrix of `values` at each `index` from 1 to `size`.
sum_rows_by <- function(values, index, size) {
  matrix(sum_by(values, index + size * (col(values) - 1L), size * ncol(values)), size)
}
