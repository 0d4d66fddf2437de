# Results by group. One group that cannot have a result gets `NA`, and does not stop the others.

# The fewest records with which a group gets a measure.
least_records <- function(x) {
  UseMethod("least_records")
}

#' @export
least_records.truemobility <- function(x) {
  min(max(prod(dim(x$joint)[1:2]), 10), 25)
}

#' @export
least_records.truemobility_table <- function(x) { # nolint
  10
}

# The same for its transition probabilities. Those of an observed table hold at any size.
least_transition_records <- function(x) {
  if (identical(transitions_measure(x)$proportion, "observed")) 0 else least_records(x)
}

# Whether each of `group_sets()` has under `least` records, which this warns of.
is_small_group <- function(x, by_group, least = least_records(x)) {
  if (!by_group) {
    return(FALSE)
  }
  if (ncol(x$cells) == 0) {
    signal_notes(note(
      "group", "This has no groups, so `by_group` gives one result, for all the records.",
      warn = FALSE
    ))
  }
  small <- nrow(x$cells) > 1 & (group_records(x) < least) %in% TRUE
  signal_notes(note_groups(x, small, paste("there are fewer than", least, "records")))
  small
}

# With weights, these are weighted counts that sum to the number of records. An oversampled group
# has its effective records instead, which are more.
group_records <- function(x) {
  records <- round(colSums(x$joint, dims = 2) * x$n, 6)
  effective <- x[["design"]]$domains$records[1, -1]
  if (length(effective) == length(records)) pmax(records, effective) else records
}

note_groups <- function(x, affected, reason) {
  if (any(affected)) {
    groups <- paste0("(", dimnames(x$joint)[[3]][affected], ")")
    note("group", "The result is NA where ", enumerate(groups), ", because ", reason, ".")
  }
}

# The `rows` of a measure, with `NA` for the groups that are too small, and a warning for those and
# for any others that have no estimate.
check_groups <- function(rows, x, by_group, least = least_records(x)) {
  small <- is_small_group(x, by_group, least)
  if (by_group && nrow(x$cells) > 1) {
    known <- !is.na(rows[[first_estimate_column(rows)]])
    undefined <- colSums(matrix(known, ncol = nrow(x$cells))) == 0 & !small
    signal_notes(note_groups(x, undefined & any(known), "the classes that it needs do not occur"))
  }
  blank_groups(rows, small)
}

blank_groups <- function(rows, blank) {
  if (any(blank)) {
    estimates <- seq(first_estimate_column(rows), ncol(rows))
    rows[rep(blank, each = nrow(rows) / length(blank)), estimates] <- NA
  }
  rows
}

# The labels of a measure's rows come first, and may have any names.
first_estimate_column <- function(rows) {
  own <- match("conf.low", names(rows)) - 2
  if (isTRUE(names(rows)[max(own, 1)] %in% c("estimate", "lower"))) {
    own
  } else {
    match(TRUE, names(rows) %in% c("estimate", "lower"))
  }
}
