#' The Altham statistic
#'
#' The distance between the log odds ratios of a table P and those of independence, d(P,J), or those
#' of another table, d(P,Q). It does not depend on the margins, and a larger d(P,J) means less
#' mobility. Of a [misclassification fit][fit_misclassification], it is net of the errors. Of
#' [fit_odds_ratios()], it comes from the coefficients, and is net of the controls.
#'
#' d is the root of the sum of squares of all the differences in log odds ratios. The off-diagonal
#' version, for square tables of three or more classes, sets aside the tendency to stay: it takes
#' what is left of the log shares after effects for rows, columns and each diagonal cell.
#'
#' @section Bias and intervals:
#' Noise adds to any distance, so d is too large in small samples. The `bias-corrected` row takes
#' that out. By default the interval inverts a test: it holds the values of d that are not rejected
#' at this `level`, and the estimate itself. It allows for the bias, so it is not centred on the
#' estimate. `"percentile"` gives Modalsli's interval from the draws of a fit, or a normal one where
#' there are none. Either interval starts at 0 exactly when the test in its row does not reject 0.
#' The inverted interval reaches at least as far as a normal one around 0 would, so an estimate that
#' is next to 0 by chance does not pass for a precise one.
#'
#' Each test is of d = 0. It is a likelihood-ratio test for tables of plain counts. For d(P,J) of
#' [fit_odds_ratios()] it is the test of `anova()`, and otherwise it is Wald's. With clusters,
#' intervals use the t distribution and tests the F distribution. Two tables are taken to be
#' independent samples.
#'
#' Wald's test needs the clusters to give more degrees of freedom than it has restrictions, and
#' uneven clusters give fewer than their number. Otherwise the test is Bonferroni's. Each cell's log
#' share, net of its row and column, gets a t test. The `statistic` is the largest squared t, and
#' its p-value is multiplied by the number of distinct tests, which errs towards not rejecting.
#' There is no test, and a message says so, if the odds ratios rest on one cluster, or if a
#' covariance comes from no more than five draws for each restriction.
#'
#' A class with no records, as ties at a quantile can leave, has no odds ratios. It is left out of
#' both tables, with a warning. There is no off-diagonal version if the origins and destinations
#' then differ.
#'
#' The logarithm of a small count is far from normal. An observed table therefore gets a warning if
#' any cell has fewer than five records, or under weights or clusters is no more precise than that.
#'
#' [Bounds][fit_bounds], fits that are not identified and tables of over 2,500 entries get only
#' the plain statistics.
#'
#' @inheritSection transition_matrix Assumptions
#' @inheritParams transition_matrix
#' @param other A second table or fit with the same classes.
#' @param smoothing A number of records to add to every cell. A zero cell makes the statistic
#'   infinite. Without this it is an error, or with `by_group` gives that group `NA`.
#'   The result then depends on it, and records it.
#' @param interval `"inverted"` or `"percentile"`.
#' @return A data frame of `term`, the [estimate columns][transitions], and each test's `statistic`,
#'   `df`, `p.value` and kind, `test`. Row 1 is d(P,Q) if there is an `other`, and else d(P,J).
#' @inherit fit_odds_ratios references
#' @seealso [odds_ratios()] for what makes it up, [compare_mobility()] and [standardise_table()].
#' @examples
#' altham(mobility_table(son ~ father, norway_occupations, counts = n))
#'
#' fit <- fit_misclassification(son_1940 + son_1930 ~ father, simulated_census)
#' altham(fit)
#' @export
altham <- function(x, other = NULL, level = 0.95, by_group = FALSE, smoothing = 0,
                   interval = c("inverted", "percentile")) {
  check_fraction(level)
  interval <- match_choice(interval, c("inverted", "percentile"))
  tables <- odds_ratio_tables(x, other, by_group, smoothing)
  result <- once_each(altham_frame(tables, level, by_group, smoothing, interval))
  signal_notes(note_sparse_tables(tables, by_group, smoothing))
  record_smoothing(blank_groups(result, has_zero_cell(tables[[1]], by_group, smoothing)), smoothing)
}

altham_frame <- function(tables, level, by_group, smoothing, interval) {
  UseMethod("altham_frame", tables[[1]]$uncertainty)
}

#' @export
altham_frame.truemobility_uncertainty <- function(tables, level, by_group, smoothing, # nolint
                                                  interval) {
  x <- tables[[1]]
  compared <- isTRUE(x[["compared"]])
  if (!all(vapply(tables, is_point_estimate, NA)) || prod(dim(x$joint)[1:2]) > max_odds_entries) {
    measures <- altham_measures(tables, smoothing)
    if (compared && is_point_estimate(x) && has_uncertainty(x)) {
      signal_notes(note(
        "bias", "In tables of over 2,500 entries, the comparison does not allow for the bias of ",
        "the Altham statistic. The smaller sample will seem the less mobile. Merge some classes."
      ))
    }
    return(measure_frame(x, unname(measures), names(measures), level, by_group))
  }
  # A group with a zero cell is blanked afterwards, so another stands in for it here.
  sets <- group_sets(x, by_group)
  infinite <- has_zero_cell(x, by_group, smoothing)
  rows <- lapply(replace(sets, infinite, sets[!infinite][1]), function(groups) {
    logs <- matched_log_shares(tables, groups, smoothing)
    rbind(
      if (length(logs) == 2) altham_rows("d(P,Q)", logs, level, interval, compared),
      altham_rows("d(P,J)", logs[1], level, interval, compared),
      if (length(logs) == 2) altham_rows("d(Q,J)", logs[2], level, interval, compared)
    )
  })
  result <- estimate_frame(x, rows[[1]]["term"], do.call(rbind, unname(rows))[-1], by_group)
  check_groups(result, x, by_group)
}

# A difference between groups has the same standard error with the bias taken out.
#' @export
altham_frame.truemobility_contrast <- function(tables, level, by_group, smoothing, # nolint
                                               interval) {
  measures <- altham_measures(tables, smoothing)
  measures[["d(P,J) bias-corrected"]] <- measures[[1]]
  measure_frame(tables[[1]], unname(measures), names(measures), level, by_group)
}

# The most entries whose logarithms get a covariance matrix.
max_odds_entries <- 2500

record_smoothing <- function(result, smoothing) {
  if (smoothing > 0) cbind(result, smoothing = smoothing) else result
}

# `x` and any `other` as a list, checked for zero cells. Standardising changes no odds ratio.
odds_ratio_tables <- function(x, other, by_group, smoothing) {
  check_range(smoothing, 0, 1e6)
  tables <- lapply(c(list(x), if (!is.null(other)) list(other)), function(table) {
    table <- if (is.array(table)) mobility_table(table) else as_joint(table)
    if (min(dim(own_entries(table$classes))) < 2) {
      abort_input("data", "Odds ratios need at least two origins and two destinations.")
    }
    if (smoothing > 0 && is.na(table$n)) {
      abort_input(
        "unsupported", "{.arg smoothing} adds records, and this table has no sample size."
      )
    }
    with_odds_ratios(unstandardised(table))
  })
  if (length(tables) == 2) {
    if (isTRUE(by_group)) {
      abort_input("argument", "Give {.arg other} or {.arg by_group}, not both.")
    }
    check_same_classes(tables[[1]], tables[[2]])
  }
  tables <- without_empty_classes(tables)
  Map(check_no_zeros, tables, c("x", "other")[seq_along(tables)], by_group, smoothing)
  tables
}

# `x` with the table whose odds ratios it estimates, which need not be its table of probabilities.
with_odds_ratios <- function(x) {
  UseMethod("with_odds_ratios")
}

#' @export
with_odds_ratios.truemobility <- function(x) {
  x
}

check_same_classes <- function(x, other) {
  Map(function(own, theirs) {
    unshared <- c(setdiff(own$labels, theirs$labels), setdiff(theirs$labels, own$labels))
    if (length(unshared) > 0) {
      abort_input("classes", "{.arg x} and {.arg other} must have the same classes, but only one has
                              {enumerate(quoted(unshared))}.")
    }
  }, own_classes(x$classes), own_classes(other$classes))
}

zero_cells <- function(joint, most = 1000) {
  empty <- utils::head(which(joint == 0, arr.ind = TRUE), most)
  paste(rownames(joint)[empty[, 1]], "->", colnames(joint)[empty[, 2]], recycle0 = TRUE)
}

# For each of `group_sets()`.
has_zero_cell <- function(x, by_group, smoothing) {
  vapply(group_sets(x, by_group), function(own) smoothing == 0 && any(own_table(x, own) == 0), NA)
}

# It is an error if no group is without a zero cell, and otherwise a warning.
check_no_zeros <- function(x, name, by_group, smoothing) {
  infinite <- has_zero_cell(x, by_group, smoothing)
  if (!any(infinite)) {
    return()
  }
  sets <- group_sets(x, by_group)
  joint <- own_table(x, sets[infinite][[1]])
  cells <- enumerate(zero_cells(joint), sum(joint == 0))
  if (all(infinite)) {
    abort_input("data", c(
      "{.arg {name}} has a zero cell at {cells}, so some odds ratios are infinite.",
      x = if (by_group) "That is where {names(sets)[1]}.",
      i = paste0(
        "Merge or drop classes",
        if (!is.na(x$n)) ", or add to every cell with {.code smoothing = 0.5}", "."
      ),
      i = zero_cell_advice(x)
    ))
  }
  signal_notes(note(
    "group", "The result is NA where ", enumerate(paste0("(", names(sets)[infinite], ")")),
    ", because a zero cell makes some odds ratios infinite",
    if (sum(infinite) > 1) " (in the first)", ": ", cells, ". Merge classes",
    if (!is.na(x$n)) ", or set `smoothing = 0.5`", "."
  ))
}

# Any further remedy for a zero cell, as cli markup.
zero_cell_advice <- function(x) {
  UseMethod("zero_cell_advice")
}

#' @export
zero_cell_advice.truemobility <- function(x) {
  NULL
}

# The dummies of each row and column of `table`, and with `diagonal` of each diagonal cell.
margin_design <- function(table, diagonal = FALSE) {
  dummies <- function(values) outer(as.vector(values), seq_len(max(values)), `==`)
  1 * cbind(
    dummies(row(table)), dummies(col(table)),
    if (diagonal) dummies(row(table) * (row(table) == col(table)))
  )
}

# Whether there is an off-diagonal version, by the suffix of each version's term.
altham_versions <- function(classes) {
  # Classes that are paired by position lose their pairs if only one side lacks one.
  paired <- identical(has_own_class(classes$origin), has_own_class(classes$destination))
  classes <- own_classes(classes)
  versions <- stats::setNames(c(FALSE, TRUE), c("", " off-diagonal"))
  versions[seq_len(1 + (paired && is_square(classes) && length(classes$origin$labels) > 2))]
}

# A function that leaves the part of log shares, in columns, that makes up the distance.
interaction_part <- function(table, diagonal) {
  if (!diagonal && length(table) > max_odds_entries) {
    return(function(logs) {
      logs <- array(logs, dim(table))
      2 * sqrt(length(table)) * as.vector(
        logs - outer(rowMeans(logs), colMeans(logs), `+`) + mean(logs)
      )
    })
  }
  effects <- qr(margin_design(table, diagonal))
  function(logs) 2 * sqrt(length(table)) * qr.resid(effects, logs)
}

# The statistics as ordinary measures, named by term, for what has no covariance matrix to use.
altham_measures <- function(tables, smoothing) {
  x <- tables[[1]]
  if (length(tables) == 2) {
    abort_input("unsupported", c(
      "d(P,Q) needs two identified tables of up to 2,500 entries.",
      i = "{.fn compare_mobility} compares their d(P,J)."
    ))
  }
  table <- own_table(x)
  versions <- altham_versions(x$classes)[seq_len(1 + (length(table) <= 10000))]
  measures <- lapply(versions[!is.na(versions)], function(diagonal) {
    part <- interaction_part(table, diagonal)
    smoothed <- function(joint) as.vector(joint) + added_share(x, smoothing)
    value <- function(joint) {
      if (all(smoothed(joint) > 0)) sqrt(sum(part(log(smoothed(joint)))^2)) else Inf
    }
    gradients <- function(joint) {
      logs <- log(pmax(smoothed(joint), 1e-300))
      slopes <- 2 * sqrt(length(table)) * part(logs) / sqrt(sum(part(logs)^2)) / smoothed(joint)
      triplets(1, seq_along(joint), slopes - sum(slopes * joint) / sum(joint), 1)
    }
    on_own_classes(list(value = value, gradients = gradients, limits = c(0, Inf)), x$classes)
  })
  stats::setNames(measures, paste0("d(P,J)", names(measures)))
}

added_share <- function(x, smoothing) {
  if (smoothing > 0) smoothing / x$n else 0
}
