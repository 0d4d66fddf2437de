# Warns of cells with too few records for the logarithm of their count to be near normal.

least_cell_count <- 5

# For these `groups` of an observed table, the number of independent records that would make each
# cell as precise as it is. Without weights, clusters or estimated cuts, that is its count.
effective_counts <- function(x, groups = seq_len(nrow(x$cells))) {
  table <- pooled_table(x, groups)
  if (!x$design$complex || length(table) > max_odds_entries) {
    return(table * x$n)
  }
  # That a tie could fall in the next class says nothing of how many records a cell has.
  x$uncertainty <- drop_class(x$uncertainty, "truemobility_jumps")
  shares <- row_shares(table)
  variances <- statistic_covariance(x, statistics_in(x, row_shares_measure(), groups))
  counts <- shares^2 * (1 - shares) / matrix(variances, nrow(table), byrow = TRUE)
  ifelse(is.finite(counts), counts, table * x$n)
}

# `where` is a phrase that names the table.
note_sparse_cells <- function(counts, where = NULL) {
  sparse <- counts < least_cell_count - 1e-6
  if (any(sparse)) {
    note(
      "sparse", "There are in effect fewer than ", least_cell_count, " records in ",
      enumerate(zero_cells(1 - sparse), sum(sparse)), where, ". The Altham statistic rests ",
      "heavily on such cells, so it may be far off in either direction, and its interval may not ",
      "cover. Merge the rare classes."
    )
  }
}

# One note for the observed ones among `tables`. A fit checks its own cells.
note_sparse_tables <- function(tables, by_group, smoothing) {
  notes <- Map(function(x, name) {
    if (inherits(x, "truemobility_table") && has_uncertainty(x)) {
      note_sparse_groups(x, name, by_group, smoothing)
    }
  }, tables, c("", " of `other`")[seq_along(tables)])
  utils::head(do.call(c, notes), 1)
}

# A group that gets no statistic has a warning of its own.
note_sparse_groups <- function(x, name, by_group, smoothing) {
  entries <- own_entries(x$classes)
  skipped <- has_zero_cell(x, by_group, smoothing) | without_notes(is_small_group(x, by_group))
  counts <- lapply(group_sets(x, by_group)[!skipped], function(own) {
    replace(entries, TRUE, effective_counts(x, own)[c(entries)])
  })
  sparse <- Filter(function(own) !is.null(note_sparse_cells(own)), counts)
  if (length(sparse) == 0) {
    return(NULL)
  }
  where <- if (by_group && ncol(x$cells) > 0) paste0(" where (", names(sparse)[1], ")")
  more <- if (length(sparse) > 1) paste(", and in", count_of(length(sparse) - 1, "other group"))
  note_sparse_cells(sparse[[1]], paste0(name, where, more))
}
