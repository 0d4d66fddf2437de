#' Compare two fits, or the groups of one, on any measure
#'
#' The difference in a measure, with an interval and a test that it is 0.
#'
#' Two tables or fits are taken to be independent samples, and their rows are matched by label.
#' Groups are the conditioning cells of one table or fit. Their differences allow for whatever they
#' share, such as clusters, error rates or class definitions. With clusters or few records, the
#' interval and the test use Student's t, with Welch's degrees of freedom for the two sides. A group
#' that lies in one cluster has no standard error, and so no test.
#'
#' [Bounds][fit_bounds] and confidence sets have no standard errors. Their difference has the range
#' that the two allow, and an interval from both of theirs at the square root of the level.
#'
#' Each slope is the one that [rank_slope()] or [score_slope()] gives, so that of a thin
#' misclassification fit is by the method of moments. Pass their `method` to choose.
#'
#' @section Altham statistics:
#' Noise inflates an [altham()] statistic, and by more in a smaller sample, so the plain difference
#' is biased. The interval and the test allow for that. They find the pairs of true statistics that
#' the two samples do not reject, and the interval holds the differences of those pairs. So it is
#' not centred on the plain difference, and may leave it out. The `statistic` is on the scale of a t
#' statistic, but is not the estimate over its standard error. When both true statistics are near 0,
#' the test rejects less often than its level. Tables of over 2,500 entries get a warning instead.
#'
#' @inheritSection transition_matrix Assumptions
#' @param x A table or fit.
#' @param other Another, to subtract from `x`. Without it, each group of `x` is compared with
#'   `reference`. A fit from [fit_odds_ratios()] has controls and no groups, so it needs `other`.
#' @param measure A function such as [rank_slope()], [altham()], [mobility_indices()],
#'   [transitions()] or [false_link_rate()].
#' @param reference The group to subtract: its position, or its value if there is one conditioning
#'   column. A number that could be either is a position, so quote it to mean the value.
#' @param level The confidence level.
#' @param ... Passed to `measure`.
#' @return The measure's rows, with the [estimate columns][transitions] of the difference, the
#'   `statistic` and its `p.value`.
#' @examples
#' regions <- mobility_table(son_1940 ~ father | region, simulated_census)
#' compare_mobility(regions)
#' compare_mobility(regions, measure = altham, reference = "South")
#' @export
compare_mobility <- function(x, other = NULL, measure = rank_slope, reference = 1, level = 0.95,
                             ...) {
  x <- as_joint(x)
  check_measure(measure)
  check_fraction(level)
  given <- !missing(reference)
  x <- for_comparison(x)
  once_each({
    if (is.null(other)) {
      each_group <- function(x, ..., by_group) measure(x, level = sqrt(level), by_group = TRUE, ...)
      position <- find_reference(x, reference, given)
      compare_groups(x, function(x) each_group(x, ...), position, level)
    } else {
      other <- for_comparison(as_joint(other))
      compare_fits(x, other, function(x) measure(x, level = sqrt(level), ...), level)
    }
  })
}

compare_fits <- function(x, other, measure, level) {
  if (have_same_records(x, other)) {
    signal_notes(note(
      "dependent", "Both are of the same records, so they are not independent samples. The ",
      "standard errors are likely to be too large."
    ))
  }
  rows <- list(measure(x), measure(other))
  at <- match(row_keys(rows[[1]]), row_keys(rows[[2]]))
  if (all(is.na(at))) {
    abort_input("classes", "{.arg x} and {.arg other} have no row of this measure in common.")
  }
  own <- rows[[1]][!is.na(at), ]
  theirs <- rows[[2]][at[!is.na(at)], ]
  df <- welch_df(own$std.error, domain_df(x), theirs$std.error, domain_df(other))
  differences(own, theirs, sqrt(own$std.error^2 + theirs$std.error^2), df, level)
}

have_same_records <- function(x, other) {
  fields <- c("joint", "uncertainty")
  if (has_uncertainty(x) && identical(x[fields], other[fields])) {
    return(TRUE)
  }
  counts <- lapply(list(x, other), function(one) {
    observed <- one$observed %||% one
    observed$joint * observed$n
  })
  isTRUE(all.equal(joint_matrix(counts[[1]]), joint_matrix(counts[[2]]))) && !is.na(x$n)
}

# The position of the group that `reference` names. A number is a position if it can be one.
find_reference <- function(x, reference, given) {
  groups <- nrow(x$cells)
  if (groups < 2) {
    abort_input("argument", no_groups_message(x))
  }
  labels <- if (ncol(x$cells) == 1) as.character(x$cells[[1]]) else dimnames(x$joint)[[3]]
  single <- is.atomic(reference) && length(reference) == 1
  by_value <- if (single) match(as.character(reference), labels) else NA
  by_position <- if (single && is.numeric(reference)) match(reference, seq_len(groups)) else NA
  if (is.na(by_value) && is.na(by_position)) {
    abort_argument("reference", paste("a position, or among", enumerate(quoted(labels))), reference)
  }
  if (given && isTRUE(by_value != by_position)) {
    signal_notes(note(
      "reference", "`reference = ", reference, "` was taken as a position, which is the group (",
      dimnames(x$joint)[[3]][by_position], "). For the group with that value, write `reference = ",
      "\"", reference, "\"`."
    ))
  }
  if (is.na(by_position)) by_value else by_position
}

# Why `x` alone has nothing to compare, as cli markup.
no_groups_message <- function(x) {
  UseMethod("no_groups_message")
}

#' @export
no_groups_message.truemobility <- function(x) {
  "Give {.arg other}, or a table or fit with groups after {.code |}."
}

compare_groups <- function(x, measure, position, level) {
  groups <- nrow(x$cells)
  rows <- measure(x)
  each <- nrow(rows) / groups
  theirs <- rep((position - 1) * each + seq_len(each), groups)
  kept <- theirs != seq_len(nrow(rows))
  if (is.null(estimate_part(rows)$std.error)) {
    return(differences(rows[kept, ], rows[theirs[kept], ], NULL, NULL, level))
  }
  against <- without_notes(measure(as_contrast(x, position)))
  errors <- estimate_part(against)$std.error[match(row_keys(rows), row_keys(against))]
  group <- rep(seq_len(groups), each = each)
  small <- correct_difference(x, estimate_part(rows)$std.error, group, theirs)
  errors <- errors * small$factor
  differences(rows[kept, ], rows[theirs[kept], ], errors[kept], small$df[kept], level, TRUE)
}

label_columns <- function(rows) {
  rows[seq_len(first_estimate_column(rows) - 1)]
}

row_keys <- function(rows) {
  do.call(paste, c(unname(label_columns(rows)), sep = "\r"))
}

differences <- function(own, theirs, errors, df, level, in_one_fit = FALSE) {
  labels <- label_columns(own)
  own <- estimate_part(own)
  theirs <- estimate_part(theirs)
  range <- list(
    conf.low = own$conf.low - theirs$conf.high, conf.high = own$conf.high - theirs$conf.low
  )
  if (length(errors) == 0) {
    end <- function(rows, name) rows[[name]] %||% rows$estimate
    ends <- list(
      lower = end(own, "lower") - end(theirs, "upper"),
      upper = end(own, "upper") - end(theirs, "lower")
    )
    return(frame_around(list(), labels, c(ends, range)))
  }
  difference <- own$estimate - theirs$estimate
  # A difference that the model fixes, as between groups with the same odds ratios, has only
  # rounding for its error, and nothing to test.
  fixed <- (errors < 1e-4 * pmax(own$std.error, theirs$std.error) | errors == 0) %in% TRUE
  columns <- normal_columns(difference, replace(errors, fixed, 0), level, df)
  columns[names(range)] <- Map(
    function(normal, wide) ifelse(is.na(errors), wide, normal), columns[names(range)], range
  )
  statistic <- difference / replace(errors, fixed, NA)
  p_value <- 2 * stats::pt(-abs(statistic), replace(df, df <= 0, NA))
  columns <- c(columns, list(statistic = statistic, p.value = p_value))
  frame_around(list(), labels, altham_differences(columns, own, theirs, df, level, in_one_fit))
}

estimate_part <- function(rows) {
  rows[seq(first_estimate_column(rows), ncol(rows))]
}
