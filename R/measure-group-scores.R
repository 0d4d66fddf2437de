# The slope when a class's score differs from group to group.

group_score_slope <- function(x, scores, level, by_group) {
  UseMethod("group_score_slope")
}

#' @export
group_score_slope.truemobility <- function(x, scores, level, by_group) {
  index <- joint_index(x)
  scores <- Map(scores_by_group, scores, x$classes[names(scores)], names(scores), list(x$cells))
  statistics <- lapply(group_sets(x, by_group), function(groups) {
    own <- lapply(scores, function(side) side[, groups, drop = FALSE])
    in_domains(group_score_statistics(index[, , groups, drop = FALSE], own), pooled_group(groups))
  })
  columns <- estimate_columns(x, stack_statistics(statistics), level)
  result <- check_slope(estimate_frame(x, list(term = "score_slope"), columns, by_group), x)
  check_groups(result, x, by_group)
}

# The slope of the array of parameters at `index`, whose `scores` have a column for each group.
group_score_statistics <- function(index, scores) {
  measure <- score_measure(scores$origin, scores$destination)
  shares <- function(parameters) array(parameters[index], dim(index))
  list(
    value = function(parameters) measure$value(shares(parameters)), limits = measure$limits,
    gradients = function(parameters) {
      triplets(1, index, measure$gradients(shares(parameters))$value, 1)
    }
  )
}

# A matrix with a row for each class and a column for each of `groups`.
scores_by_group <- function(scores, classes, name, groups) {
  if (!is.data.frame(scores)) {
    return(matrix(read_scores(scores, classes, name), length(classes$labels), nrow(groups)))
  }
  values <- if (ncol(scores) > 1) scores[[ncol(scores)]]
  if (!is.numeric(values) || !all(is.finite(values))) {
    abort_argument(name, "a data frame whose last column has finite scores", scores)
  }
  keys <- as.list(scores)[-c(1, ncol(scores))]
  # A group that is named like one of the scores' own columns has a suffix there.
  at <- match(paste0(names(groups), ".1"), names(keys))
  at <- ifelse(is.na(at) | !names(groups) %in% names(scores), match(names(groups), names(keys)), at)
  shared <- names(groups)[!is.na(at)]
  keys <- list2DF(stats::setNames(keys[at[!is.na(at)]], shared), nrow(scores))
  labelled <- function(frame) list2DF(Map(as_variable_factor, frame, names(frame)), nrow(frame))
  given <- paste0(
    quoted(as.character(labelled(scores[1])[[1]])), " in ", group_names(labelled(keys))
  )
  wanted <- outer(
    quoted(classes$labels), rep_len(group_names(groups[shared]), nrow(groups)), paste, sep = " in "
  )
  if (anyDuplicated(given)) {
    abort_input("argument", c(
      "{.arg {name}} has several scores for {given[anyDuplicated(given)]}.",
      i = "Keep one, or condition the fit on what tells them apart."
    ))
  }
  unscored <- setdiff(wanted[has_own_class(classes), ], given)
  if (length(unscored) > 0) {
    abort_input("argument", "{.arg {name}} has no score for {enumerate(unscored)}.")
  }
  matrix(c(values, 0)[match(wanted, given, length(values) + 1)], nrow(wanted))
}
