# Warns of the estimates that rest on too little of the sample for any correction.

checked_precision <- function(x, statistics) {
  precision <- statistic_precision(x, statistics)
  in_group <- precision$group > 0 & NROW(x$cells) > 1
  where <- function(affected) {
    if (all(in_group[affected])) {
      groups <- dimnames(x$joint)[[3]][unique(precision$group[affected])]
      paste0(" where ", enumerate(paste0("(", groups, ")")))
    }
  }
  clustered <- is.finite(design_df(x[["design"]]))
  signal_notes(c(
    if (clustered) note_clusters_in_domain(precision, in_group, where),
    note_concentrated_in_groups(x, precision, in_group & precision$origin <= 0, where),
    note_rare_origin(precision, where)
  ))
  precision
}

# For the `comparing` statistics, which rest on several origins of one group.
note_concentrated_in_groups <- function(x, precision, comparing, where) {
  concentrated <- x$design$domains$concentrated[-1, , drop = FALSE]
  affected <- if (!is.null(concentrated)) comparing & colSums(concentrated)[precision$group + 1] > 0
  if (any(affected)) {
    origins <- rowSums(concentrated[, precision$group[affected] + 1, drop = FALSE]) > 0
    note_concentrated(origins, x$classes$origin, where(affected))
  }
}

# `where(affected)` names the groups of some statistics. The whole sample had its warnings as it was
# read.
note_clusters_in_domain <- function(precision, in_group, where) {
  alone <- precision$group_df == 0
  confounded <- !alone & precision$df == 0 & precision$origin == each_origin
  # A survey's standard error is the survey package's, with no correction for a small domain.
  rough <- !alone & in_group & precision$group_df < if (is.null(precision$effective_df)) 1.5 else 5
  dominated <- !alone & in_group & is_dominated(precision$effective_df, precision$group_df)
  c(
    if (any(alone)) {
      note(
        "clusters", "There is no standard error", where(alone), ", because the records there ",
        "come from one cluster, or from strata with one sampling unit each. Sampling error shows ",
        "only in how clusters differ. Cluster at a finer level, or merge groups."
      )
    },
    if (any(confounded)) {
      note(
        "clusters", "There is no standard error", where(confounded), ", because each origin's ",
        "records come from one cluster. Cluster at a finer level."
      )
    },
    if (any(rough)) {
      note(
        "clusters", "The standard error has as few as ",
        count_of(round(min(precision$group_df[rough])), "degree"), " of freedom", where(rough),
        ". The interval is widened for that, but may still be a little narrow. Merge groups."
      )
    },
    if (any(dominated)) note_dominated(where(dominated))
  )
}

note_rare_origin <- function(precision, where) {
  rare <- precision$origin == each_origin & precision$records < 10 & precision$df > 0
  if (any(rare)) {
    note(
      "rare", "An origin has the precision of fewer than 10 records", where(rare), ". An index ",
      "that gives each origin the same weight is then unstable, and its interval tends to be too ",
      "narrow. Merge that class with another, or use a measure that weights the origins by their ",
      "sizes, such as rank_slope()."
    )
  }
}
