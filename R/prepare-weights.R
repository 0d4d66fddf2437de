#' Weights for selection into a linked sample
#'
#' People who can be linked differ from those who cannot. As Mattheis (2024, section 4.1) does, this
#' estimates each row's chance of being linked by a lasso logit, and weights by its inverse. The
#' penalty is chosen by five-fold cross-validation. It needs the package glmnet.
#'
#' The weights mend selection on the given columns only, and later standard errors take them as
#' known. Pass them as the `weights` of a fit.
#'
#' @section Categories in which nobody or everybody is linked:
#' A plain logit has no estimate for such a category, but the lasso has. If everybody in it is
#' linked, their chance is close to 1 and they get the smallest weights, as they should. If nobody
#' is, there is no one to give their weight to, and the weighted sample stands only for the other
#' categories. That brings a warning if such categories hold 1% of the rows, or if one of them is
#' too large to have no links by chance. Otherwise it brings a message. The remedy is to merge them
#' with similar categories, or to drop their rows and say whom the results describe.
#'
#' @section Size:
#' Equal rows are counted together, and a factor takes one number in each row however many
#' categories it has. So a million rows with hundreds of categories take seconds. The penalty is
#' chosen among up to 100 values, or 20 if there are over 50,000 distinct rows.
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
  design <- sparse_term_matrix(own, own$frame, rows[first_of(pattern)])
  chance <- lasso_chances(design, pattern, linked[rows])[pattern]
  signal_notes(note_overlap(own, rows, linked[rows], chance))
  replace(numeric(nrow(data)), rows, linked[rows] * mean(linked[rows]) / chance)
}

# The `rows` that no linked row can stand for: those of a category with no links, and those whose
# `chance` is tiny. The lasso hides the first kind where the category is small.
note_overlap <- function(model, rows, linked, chance) {
  empty <- unlinked_categories(model, rows, linked)
  share <- mean(empty$rows)
  serious <- share >= 0.01 || empty$p_value < 0.001
  unlikely <- sum(chance < 0.02 * mean(linked) & !(serious & empty$rows))
  c(
    if (share > 0) {
      note(
        "overlap", "Nobody is linked where ", enumerate(empty$names), ". No weight can stand for ",
        if (sum(empty$rows) > 1) "those " else "that ", count_of(sum(empty$rows), "row"), " (",
        format(signif(100 * share, 2), scientific = FALSE), "% of the data), so weighted results ",
        "describe only the rest. Merge each such category with a similar one, or drop its rows.",
        warn = serious
      )
    },
    if (unlikely > 0) {
      note(
        "overlap", "Hardly any linked row is like ", count_of(unlikely, "row"),
        " of the data, so no weight can stand for them well."
      )
    }
  )
}

# The categories, and the combinations of them in an interaction, that have no linked row: their
# `names` from the largest down, which of `rows` are in one, and Bonferroni's `p_value` for the
# largest if all rows had the same chance.
unlinked_categories <- function(model, rows, linked) {
  coding <- attr(model$terms, "factors")
  found <- list(names = character(), sizes = integer(), rows = logical(length(rows)))
  categories <- 0
  for (term in seq_along(colnames(coding))) {
    factors <- model$frame[coding[, term] > 0]
    if (!all(vapply(factors, is.factor, NA))) {
      next
    }
    category <- number_rows(lapply(factors, .subset, rows), length(rows))
    categories <- categories + max(category)
    # Rows that an earlier term has named are not named again.
    sizes <- tabulate(category[!found$rows], max(category))
    empty <- which(sizes > 0 & tabulate(category[linked], max(category)) == 0)
    first <- rows[match(empty, category)]
    parts <- Map(function(values, name) {
      sprintf("%s is %s", name, quoted(as.character(values[first])))
    }, factors, names(factors))
    found$names <- c(found$names, do.call(paste, c(unname(parts), sep = " with ")))
    found$sizes <- c(found$sizes, sizes[empty])
    found$rows <- found$rows | category %in% empty
  }
  list(
    names = found$names[order(-found$sizes)], rows = found$rows,
    p_value = max(categories, 1) * (1 - mean(linked))^max(found$sizes, 0)
  )
}
