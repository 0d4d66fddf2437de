# The slope when a class's score differs from group to group, or from record to record.

# `scores` has those of the `origin` and the `destination`. Any `data` are the rows that made `x`,
# and `envir` is where the user called from.
varying_score_slope <- function(x, scores, level, by_group, method, data, envir) {
  if (!is_survey(data)) {
    check_data(data, wanted = "a data frame or a survey design")
  }
  columns <- setdiff(names(if (is_survey(data)) data$variables else data), names(x$cells))
  used <- lapply(Filter(is.data.frame, scores), function(side) names(score_keys(side, columns)))
  columns <- intersect(columns, unlist(used))
  if (length(columns) == 0) {
    moments <- moment_slope_frame(
      x, Map(scores_by_group, scores, x$classes[names(scores)], names(scores), list(x$cells)),
      "score_slope", level, by_group, method
    )
    return(moments %||% group_score_slope(x, scores, level, by_group))
  }
  if (method == "moments") {
    abort_input("unsupported", c(
      "The method of moments takes scores that differ only by the fit's conditioning columns.",
      i = "Add {.field {columns}} to those after {.code |}, or leave {.arg method} out."
    ))
  }
  slopes <- record_score_slopes(x, scores, data, columns, by_group, envir)
  # A comparison of groups takes differences of the slopes, as it does of any statistics.
  reference <- x$uncertainty[["reference"]]
  own <- replace(x, c("parameters", "uncertainty"), list(
    slopes$estimate,
    if (has_uncertainty(x)) covariance_uncertainty(slopes$covariance) else no_uncertainty()
  ))
  groups <- vapply(group_sets(x, by_group), pooled_group, 0)
  statistics <- in_domains(parameter_statistics(seq_along(groups)), groups)
  own <- if (is.null(reference)) own else as_contrast(own, reference)
  score_slope_frame(x, estimate_columns(own, statistics, level), by_group)
}

# The `estimate` of the slope in each of `group_sets()` and their `covariance`, where the scores
# also depend on these `columns` of `data`, which are not conditioning columns.
record_score_slopes <- function(x, scores, data, columns, by_group, envir) {
  UseMethod("record_score_slopes")
}

#' @export
record_score_slopes.truemobility <- function(x, scores, data, columns, by_group, envir) { # nolint
  abort_input("unsupported", c(
    "The scores differ by {.field {columns}}, which this table or fit is not conditioned on.",
    i = "Add to the columns after {.code |} in the formula. Only the table of
         {.fn fit_misclassification} itself can take other columns from {.arg data}."
  ))
}

score_slope_frame <- function(x, columns, by_group) {
  result <- check_slope(estimate_frame(x, list(term = "score_slope"), columns, by_group), x)
  check_groups(result, x, by_group)
}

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
  score_slope_frame(x, estimate_columns(x, stack_statistics(statistics), level), by_group)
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
  keys <- score_keys(scores, names(groups), own = NULL)
  shared <- names(keys)
  labelled <- function(frame) list2DF(Map(as_variable_factor, frame, names(frame)), nrow(frame))
  given <- paste0(
    quoted(as.character(labelled(scores[1])[[1]])), " in ", group_names(labelled(keys))
  )
  wanted <- outer(
    quoted(classes$labels), rep_len(group_names(groups[shared]), nrow(groups)), paste, sep = " in "
  )
  if (anyDuplicated(given)) {
    abort_several_scores(scores, given, name)
  }
  unscored <- setdiff(wanted[has_own_class(classes), ], given)
  if (length(unscored) > 0) {
    abort_input("argument", "{.arg {name}} has no score for {enumerate(unscored)}.")
  }
  matrix(c(values, 0)[match(wanted, given, length(values) + 1)], nrow(wanted))
}

# The columns of `scores` that match these `names`, under those names. A column that is named like
# one of the scores' own has a suffix there. Their `own` columns describe a score, and pick none.
score_keys <- function(scores, names, own = c("records", "score")) {
  keys <- as.list(scores)[-c(1, ncol(scores))]
  at <- match(paste0(names, ".1"), names(keys))
  plain <- replace(match(names, names(keys)), names %in% own, NA)
  at <- ifelse(is.na(at) | !names %in% names(scores), plain, at)
  list2DF(stats::setNames(keys[at[!is.na(at)]], names[!is.na(at)]), nrow(scores))
}

# `given` names what each row of `scores` is for.
abort_several_scores <- function(scores, given, name) {
  first <- given[anyDuplicated(given)]
  alike <- score_keys(scores[given == first, ], names(scores))
  differing <- names(Filter(function(column) length(unique(column)) > 1, alike))
  abort_input("argument", c(
    "{.arg {name}} has several scores for {first}.",
    i = if (length(differing) == 0) {
      "Keep one, or add the column that tells them apart."
    } else {
      "They differ in {.field {differing}}. Keep one, or give each such column the name of a
       conditioning column, or of a column of the fit's rows, which you then pass as {.arg data}."
    }
  ))
}
