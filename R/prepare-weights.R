#' Weights for selection into a linked sample
#'
#' People who can be linked differ from those who cannot. As Mattheis (2024, section 4.1) does, this
#' estimates each row's chance of being linked by a lasso logit, and weights by its inverse. The
#' penalty is chosen by five-fold cross-validation. It needs the package glmnet.
#'
#' The weights mend selection on the given columns only, and later standard errors take them as
#' known.
#'
#' @section Assumptions:
#' Given the columns, being linked has nothing to do with the outcome, and everyone has some chance
#' of it.
#'
#' @param formula `linked ~ columns`, with any R model terms. `linked` is `TRUE` or `FALSE`.
#' @param data A data frame of everyone, linked or not.
#' @return A weight for each row: about 1 on average for those linked, and 0 for the rest. It is 0
#'   too, with a warning, for a row that lacks a column.
#' @inherit fit_misclassification references
#' @seealso [truemobility-columns] for how codes for no answer are read.
#' @examplesIf requireNamespace("glmnet", quietly = TRUE)
#' census <- simulate_census(5000)
#' census$linked <- runif(5000) < plogis(census$schooling / 4 - 3)
#' weight <- selection_weights(linked ~ schooling + birthplace, census)
#' with(census, c(mean(schooling), mean(schooling[linked]), weighted.mean(schooling, weight)))
#' @export
selection_weights <- function(formula, data) {
  terms <- parse_by_groups(if (!missing(formula)) formula, 1, "linked ~ age + birthplace")
  if (rlang::is_call(formula[[3]], "|")) {
    abort_formula("This formula takes no `|`.", "linked ~ age + birthplace")
  }
  check_supplied("data")
  if (!requireNamespace("glmnet", quietly = TRUE)) {
    abort_input("unsupported", "This needs glmnet: run {.code install.packages(\"glmnet\")}.")
  }
  merging_notes(weigh_for_selection(terms, formula, data))
}

weigh_for_selection <- function(terms, formula, data) {
  linked <- formula_columns(terms$reports, data, formula)[[1]]
  if (!is.logical(linked)) {
    abort_input("column", "{.field {names(terms$reports)}} must be {.code TRUE} or {.code FALSE}.")
  }
  own <- read_terms(formula[-2], data, nrow(data))
  signal_notes(c(own$notes, frame_notes(own$frame)))
  keys <- lapply(frame_columns(own$frame), as.double)
  rows <- which(Reduce(`&`, lapply(keys, is.finite), !is.na(linked)))
  if (min(sum(linked[rows]), sum(!linked[rows])) < 25) {
    abort_input(
      "data", "The weights need at least 25 usable rows that are linked, and 25 that are not."
    )
  }
  if (length(rows) < nrow(data)) {
    lacking <- count_of(nrow(data) - length(rows), "row")
    signal_notes(
      note("dropped", "No weight goes to ", lacking, " with a missing or infinite column.")
    )
  }
  pattern <- number_rows(lapply(keys, function(key) number_values(key[rows])), length(rows))
  own$levels <- used_levels(own$frame, rows)
  if (sum(term_widths(own, own$frame)) * max(pattern) > max_table_size) {
    abort_input("size", c(
      "The distinct rows of the design would hold over {format_count(max_table_size)} numbers.",
      i = "Group a column, or weight one part of the data at a time."
    ))
  }
  design <- term_matrix(own, own$frame, rows[first_of(pattern)])
  chance <- lasso_chances(design, pattern, linked[rows])
  unlikely <- sum(chance[pattern] < 0.02 * mean(linked[rows]))
  if (unlikely > 0) {
    signal_notes(note(
      "overlap", "Hardly any linked row is like ", count_of(unlikely, "row"),
      " of the data, so no weight can stand for them well."
    ))
  }
  replace(numeric(nrow(data)), rows, linked[rows] * mean(linked[rows]) / chance[pattern])
}

# The chance for each row of `design`. Rows of the data enter only as counts by `pattern` and fold.
lasso_chances <- function(design, pattern, linked, folds = 5) {
  # With no column related to being linked, glmnet has no penalty to start from.
  surplus <- sum_by(linked - mean(linked), pattern, nrow(design))
  if (all(abs(surplus %*% design) <= 1e-9 * colSums(abs(design)))) {
    return(rep(mean(linked), nrow(design)))
  }
  fold <- integer(length(pattern))
  # Dealt in turn from a random order of the patterns, so that every fold has both outcomes.
  fold[order(linked, sample.int(max(pattern))[pattern], stats::runif(length(fold)))] <- rep_len(
    seq_len(folds), length(fold)
  )
  index <- pattern + nrow(design) * (fold - 1)
  counts <- matrix(
    tabulate(index + nrow(design) * folds * linked, 2 * nrow(design) * folds), ncol = 2
  )
  used <- which(rowSums(counts) > 0) - 1
  # glmnet wants two columns at least.
  design <- cbind(design, 0)
  fit <- glmnet::cv.glmnet(
    design[used %% nrow(design) + 1, ], counts[used + 1, ], family = "binomial",
    foldid = used %/% nrow(design) + 1, grouped = length(used) >= 3 * folds
  )
  drop(stats::predict(fit, design, s = "lambda.min", type = "response"))
}
