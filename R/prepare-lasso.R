# A lasso logit on a sparse design, with its penalty chosen by cross-validation.

# With more distinct rows than this, fewer penalties are tried.
many_distinct_rows <- 5e4

# `term_matrix()` as a sparse matrix, at a cost that does not grow with the levels of a factor.
sparse_term_matrix <- function(model, frame, rows) {
  coding <- attr(model$terms, "factors")
  terms <- seq_along(colnames(coding))
  numbers <- vapply(terms, function(term) prod(vapply(frame, NCOL, 0)[coding[, term] > 0]), 0)
  widths <- term_widths(model, frame)
  if (sum(numbers) * length(rows) > max_table_size || sum(widths) > max_table_size / 100) {
    abort_input("size", c(
      "The design has {format_count(sum(widths))} columns, and its distinct rows would hold
       {format_count(sum(numbers) * length(rows))} numbers. The limits are
       {format_count(max_table_size / 100)} and {format_count(max_table_size)}.",
      i = "Group a column, drop an interaction, or weight one part of the data at a time."
    ))
  }
  part <- frame_rows(frame, rows)
  blocks <- lapply(terms, function(term) {
    used <- which(coding[, term] > 0)
    codes <- Map(coded_variable, part[used], model$levels[names(part)[used]], coding[used, term])
    block <- Reduce(interact_codes, codes)
    kept <- which(block$value != 0)
    Matrix::sparseMatrix(
      (kept - 1L) %% length(rows) + 1L, block$column[kept], x = block$value[kept],
      dims = c(length(rows), block$width)
    )
  })
  none <- Matrix::sparseMatrix(integer(), integer(), x = double(), dims = c(length(rows), 0))
  do.call(cbind, c(list(none), blocks))
}

# A variable's `width` columns of the design. Each row has a few numbers, which are the rows of the
# matrix `value`, and `column` says where they go. With a `coding` of 1, a factor's first level has
# no column.
coded_variable <- function(values, levels, coding) {
  if (!is.factor(values)) {
    values <- matrix(as.double(values), NROW(values))
    return(list(column = col(values), value = values, width = ncol(values)))
  }
  column <- cbind(match(levels(values), levels)[values] - (coding == 1))
  list(column = column, value = (column > 0) + 0, width = length(levels) - (coding == 1))
}

# The product of each column of `first` with each of `second`.
interact_codes <- function(first, second) {
  left <- rep(seq_len(ncol(first$value)), ncol(second$value))
  right <- rep(seq_len(ncol(second$value)), each = ncol(first$value))
  list(
    column = first$column[, left, drop = FALSE] +
      first$width * (second$column[, right, drop = FALSE] - 1),
    value = first$value[, left, drop = FALSE] * second$value[, right, drop = FALSE],
    width = first$width * second$width
  )
}

# The chance for each row of `design`. Rows of the data enter only as counts by `pattern` and fold.
lasso_chances <- function(design, pattern, linked, folds = 5) {
  size <- nrow(design)
  count <- function(own) {
    matrix(tabulate(pattern[own] + size * linked[own], 2 * size), ncol = 2)
  }
  counts <- count(TRUE)
  # glmnet wants two columns at least.
  design <- cbind(design, 0)
  path <- lasso_path(design, counts, nlambda = if (size > many_distinct_rows) 20 else 100)
  if (length(path$penalties) == 0) {
    return(rep(mean(linked), size))
  }
  fold <- integer(length(pattern))
  # Dealt in turn from a random order of the patterns, so that every fold has both outcomes.
  fold[order(linked, sample.int(size)[pattern], stats::runif(length(fold)))] <- rep_len(
    seq_len(folds), length(fold)
  )
  losses <- lapply(seq_len(folds), function(number) {
    held <- count(fold == number)
    trained <- lasso_path(design, counts - held, lambda = path$penalties)
    used <- which(rowSums(held) > 0)
    rows <- design[used, , drop = FALSE]
    held <- held[used, , drop = FALSE]
    vapply(seq_along(path$penalties), function(step) {
      # As in glmnet's own cross-validation, no single row can cost more than a limit.
      chance <- pmin(pmax(trained$chances(rows, step), 1e-5), 1 - 1e-5)
      -sum(held[, 1] * log1p(-chance) + held[, 2] * log(chance))
    }, 0)
  })
  path$chances(design, which.min(Reduce(`+`, losses)))
}

# The falling `penalties` of the fits to `counts` of failures and successes, and a function for the
# `chances` of some rows of a design at one step among them.
lasso_path <- function(design, counts, ...) {
  totals <- rowSums(counts)
  share <- sum(counts[, 2]) / sum(totals)
  # With no column related to success, glmnet has no penalty to start from.
  surplus <- as.vector((counts[, 2] - share * totals) %*% design)
  if (all(abs(surplus) <= 1e-9 * Matrix::colSums(abs(design)))) {
    return(list(chances = function(rows, step) rep(share, nrow(rows))))
  }
  used <- which(totals > 0)
  fit <- glmnet::glmnet(
    design[used, , drop = FALSE], counts[used, , drop = FALSE], "binomial",
    lambda.min.ratio = if (sum(totals) < ncol(design)) 0.01 else 1e-4, ...
  )
  chances <- function(rows, step) {
    step <- min(step, length(fit$lambda))
    stats::plogis(fit$a0[[step]] + as.vector(rows %*% fit$beta[, step]))
  }
  list(penalties = fit$lambda, chances = chances)
}
