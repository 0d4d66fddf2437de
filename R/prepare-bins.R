#' Bin a numeric outcome, with a score for each bin in each cell
#'
#' Cuts every measure of an amount at the same breaks, for [fit_misclassification()], and scores
#' each bin by the first measure's mean in it, so that [score_slope()] is in the amount's own units.
#'
#' A bin that is empty in a cell takes its mean over all cells and measures.
#'
#' Standard errors take the scores as known. Variation within a bin is lost, so use bins that are as
#' fine as the data can fill.
#'
#' @section Assumptions:
#' The first measure's mean in a bin is also the mean of the true amounts in it.
#'
#' @inheritParams fit_misclassification
#' @param formula `measure1 + measure2 ~ cells`, or `~ 1` for no cells.
#' @param data A data frame.
#' @param breaks Rising numbers, each the top of a bin.
#' @return A list of `data`, with the measures as factors, and `scores`, a data frame for
#'   [score_slope()].
#' @seealso [truemobility-columns] for how codes for no answer are read.
#' @examples
#' binned <- bin_outcomes(wages ~ birthplace, simulate_census(5000), c(0, 500, 1000, 2000))
#' observed <- mobility_table(wages ~ schooling | birthplace, binned$data)
#' score_slope(observed, destination = binned$scores)
#' @export
bin_outcomes <- function(formula, data, breaks, counts = NULL, weights = NULL) {
  terms <- parse_by_groups(if (!missing(formula)) formula, 100, "measure1 + measure2 ~ cells")
  check_supplied(c("data", "breaks"))
  breaks <- breaks_for_each(breaks)[[2]]
  columns <- merging_notes(formula_columns(c(terms$reports, terms$groups), data, formula))
  columns <- columns[seq_along(terms$reports)]
  values <- Map(read_numbers, columns, names(columns), "an amount")
  groups <- without_notes(formula_groups(terms$groups, data, formula))
  is_empty <- function() Reduce(`&`, lapply(values, is.na))
  sampling <- read_sampling(
    rlang::enquos(counts = counts, weights = weights), data, nrow(data), is_empty
  )
  weighted_count <- row_weighted_counts(sampling, seq_len(nrow(data)))
  bins <- lapply(values, cut_at_breaks, breaks)
  labels <- levels(bins[[1]])
  bins <- lapply(bins, as.integer)
  all <- lapply(list(values, bins), unlist, use.names = FALSE)
  overall <- means_by(all[[1]], all[[2]], length(labels), rep(weighted_count, length(values)))
  kept <- which(overall$records > 0)
  if (length(kept) == 0) {
    abort_input("data", "No row has a finite {enumerate(names(values))}.")
  }
  bins <- lapply(bins, match, kept)
  grid <- expand.grid(bin = seq_along(kept), group = seq_len(nrow(groups$table)))
  own <- means_by(
    values[[1]], bins[[1]] + length(kept) * (groups$number - 1L), nrow(grid), weighted_count
  )
  data <- list2DF(as.list(data), nrow(data))
  data[names(bins)] <- lapply(bins, as_factor, labels[kept])
  scores <- frame_around(
    list(class = as_factor(grid$bin, labels[kept])), lapply(groups$table, `[`, grid$group),
    list(score = ifelse(own$records > 0, own$mean, overall$mean[kept][grid$bin]))
  )
  list(data = data, scores = scores)
}
