#' Bound a transition matrix when some records are misclassified
#'
#' With one error-prone measure in each period, the true transition probabilities are not
#' identified. Given a cap on the share of records that are in the wrong entry of the table, they
#' can be bounded, and further assumptions narrow the bounds (Millimet, Li and Roychowdhury 2019).
#'
#' @section Assumptions:
#' | In the paper | Argument | Meaning |
#' |---|---|---|
#' | 1 | `max_error = 0` | No record is misclassified. |
#' | 2(i) | `max_error` | At most that share is, in either period or both. |
#' | 2(ii) | `errors = "uniform"` | No row or column, true or observed, has over an equal part. |
#' | 3 | `direction = "upward"` | No class is reported too low. |
#' | 4 | `shape` | Probabilities fall away from the diagonal, along rows and columns. |
#' | 5 | `level_set` | Nearby values of a covariate have the same probabilities. |
#' | 6 | `independent` | The cap, and any fixed margins, hold at every value of the covariates. |
#' | 7 | `stationary` | Several panels have the same probabilities. |
#' | 8 | `monotone` | Moves up get no rarer as a covariate rises, and moves down no commoner. |
#'
#' With both, level sets hold at each value of the monotone covariate. Each panel has its own cap
#' and its own quantiles. Without `independent`, all the errors could be in any one cell, so
#' covariates add little.
#'
#' @section Checks:
#' The data can refute assumptions 4, 5, 7 and 8, by bounds that cross. In a sample they also cross
#' by chance, above all in small cells. So each cell's bounds are first widened by enough standard
#' errors to hold all together at the 5% level, allowing for weights and clusters. An assumption is
#' refuted only if they still cross. A table of shares has no sampling error, so any crossing
#' refutes. `print()` and [diagnostics()] give each test.
#'
#' A fit that refutes an assumption warns, says where, and goes on without it: altogether for
#' `"lp"`, and where the bounds cross for `"published"`.
#'
#' Where the bounds of the sample, or of many of its resamples, cross only by chance, `"lp"` keeps
#' the assumption. It eases it by a few standard errors, and prints how many. Small cells then say
#' little. All the restrictions are eased together, so adding one can widen the bounds, though never
#' beyond those with none. `"published"` leaves the assumption out of the entries that cross, as the
#' paper does.
#'
#' A test that passes is weak support, because errors within the cap can hide a large violation. The
#' fit does warn if the observed moves clearly run against the order of a `monotone` covariate.
#'
#' @section Methods:
#' `"lp"` solves linear programmes over the tables that the assumptions allow, or uses a closed form
#' that equals them. Its bounds hold the true matrix whenever the assumptions hold, and are never
#' wider than without the covariates. They are sharp, except with covariates, or with `shape`, free
#' margins and over two classes. `print()` and `glance()` say which.
#'
#' `"published"` follows Propositions 1 to 8 and Corollaries 6.1 to 6.3. It needs a square table,
#' and for upward errors two classes. With covariates it averages over them with the wrong weights,
#' and can miss the truth. It follows the paper's tables in two steps that its text leaves out. With
#' fixed margins, an origin keeps its size within each cell. And each bound and interval is cut to
#' those under every smaller set of the assumptions, so a further assumption widens one only
#' if the two do not meet, or by the small noise of the resamples. The paper's pooled panels have
#' common terciles, which you get by putting the panel in `level_set` rather than in `stationary`.
#'
#' @section Measures:
#' [transitions()], [transition_matrix()] and [mobility_indices()] give `lower` and `upper` in place
#' of an estimate. With `"lp"`, a measure of several entries, such as [rank_slope()], is bounded
#' over whole tables rather than entry by entry. That is exact if the margins are fixed and the
#' measure is linear in the table, as slopes and the Shorrocks and Bartholomew indices are.
#' Otherwise its ends come from a local search from the most extreme tables, and a message says so.
#'
#' With `by_group = TRUE` they give the bounds within each combination of the covariates. Each cell
#' is first bounded alone. It then takes the highest lower bound and the lowest upper bound in its
#' level set (the paper's equation 9), and those that monotonicity passes to it (Proposition 8).
#' Without `independent`, one cell may hold all the errors of its panel, so a small cell has wide
#' bounds. With `"lp"`, `shape` restricts only the pooled table, and does nothing for a cell.
#'
#' @section Intervals:
#' Bounds that take the best of several estimates are too narrow in a sample. The resamples correct
#' that bias, and give Imbens-Manski intervals, which hold the true value rather than the whole
#' range. Quantiles are cut anew in each. A table has no amounts to cut, which makes its intervals a
#' little wider. The fit warns if a quantile is at the edge of a large tie. With clusters or
#' a survey design, the critical values are Student's, at the design's degrees of freedom.
#'
#' For `"lp"` the correction only ever widens. Its intervals also allow for the bias that resampling
#' misses when estimates tie, for the number of cells that compete, and for probabilities near 0 or
#' 1 as Wilson's do. The published intervals can fall far short of their level when there are
#' covariates, or few records in an entry, and the fit warns of that.
#'
#' @section Size:
#' Up to 20 classes in each period; or 15 with `shape`, upward errors or covariates, and 500
#' combinations of the covariates.
#'
#' @inheritSection mobility_table Classes
#' @inheritParams mobility_table
#' @param x A formula, `later ~ earlier`. Or a [mobility_table()], or a matrix of counts. The
#'   covariates of a table are its conditioning columns.
#' @param max_error The greatest share of records that are misclassified, from 0 to 1. See
#'   [suggest_max_error()] and [sensitivity()].
#' @param poverty_line Instead of `quantiles` or `breaks`, a number or column, or
#'   `list(origin = , destination = )` of them. An amount below the line is poor.
#' @param errors,direction,shape,independent See the assumptions.
#' @param margins `"fixed"` if the true classes are as large as the observed ones. That is the
#'   default for quantiles, where one record can be too high only if another is too low.
#' @param level_set,monotone,stationary One-sided formulas of covariates that do not change between
#'   the periods, such as `~ age_group`, `~ education` and `~ panel`.
#' @param window How many neighbouring values, on each side, are in a value's level set. With `Inf`,
#'   or a covariate that has no order, all of them are.
#' @param method `"lp"` or `"published"`.
#' @param replicates The number of resamples, of rows or clusters. With 0 the bounds are the plain
#'   sample ones, with no intervals. A [survey design][truemobility-data] has its own resampling.
#' @param resampling `"subsample"` draws without replacement, and `"bootstrap"` with it.
#' @param fraction The size of each resample, as a share of the sample.
#' @param bias_correction Whether to correct the bounds for their bias.
#' @param bonferroni Whether the intervals of the transition probabilities hold all together.
#' @return A list of class `truemobility_bounds`. Its `observed` is the [mobility_table()], and
#'   `refuted` names any assumptions that the data refute.
#' @references Millimet, D. L., Li, H. and Roychowdhury, P. (2019). *Partial Identification of
#'   Economic Mobility: With an Application to the United States*. Working paper.
#' @seealso `vignette("sipp-bounds")`, [breakdown_point()] and [equivalised_income()].
#' @examples
#' fit <- fit_bounds(son_1940 ~ father, simulated_census, max_error = 0.1, errors = "uniform")
#' fit
#' head(transitions(fit))
#'
#' britain <- fit_bounds(occupationalStatus, max_error = 0.05, margins = "fixed")
#' rank_slope(britain)
#' @export
fit_bounds <- function(x, data = NULL, max_error, quantiles = NULL, breaks = NULL,
                       errors = c("arbitrary", "uniform"), direction = c("any", "upward"),
                       margins = c("free", "fixed"), shape = FALSE, level_set = NULL,
                       monotone = NULL, stationary = NULL, independent = FALSE,
                       method = c("lp", "published"), replicates = 250, poverty_line = NULL,
                       window = 1, resampling = c("subsample", "bootstrap"), fraction = 0.5,
                       bias_correction = TRUE, bonferroni = FALSE, counts = NULL, weights = NULL,
                       cluster = NULL, threads = getOption("truemobility.threads", 2L)) {
  check_supplied(c("x", "max_error"))
  check_max_error(max_error)
  check_threads(threads)
  table <- if (inherits(x, "truemobility")) {
    as_joint(x, "truemobility_table", "a formula or an observed table")
  }
  ranked <- !is.null(quantiles) || length(table$cuts) > 0
  margins <- if (missing(margins) && ranked) "fixed" else margins
  rules <- list(
    errors = match_choice(errors, c("arbitrary", "uniform")),
    direction = match_choice(direction, c("any", "upward")),
    margins = match_choice(margins, c("free", "fixed")),
    method = match_choice(method, c("lp", "published")), shape = shape, independent = independent,
    window = window
  )
  check_rules(rules)
  scheme <- resampling_scheme(replicates, resampling, fraction, bias_correction, bonferroni)
  covariates <- read_covariates(mget(c("stationary", "monotone", "level_set")))
  source <- list(
    data = data, quantiles = quantiles, breaks = breaks, line = rlang::enquo(poverty_line),
    sampling = rlang::enquos(counts = counts, weights = weights, cluster = cluster)
  )
  input <- read_bounds_input(table %||% x, source, covariates)
  has_window <- !missing(window)
  input <- with_usable_classes(input, function(classes) {
    check_assumptions(rules, classes, input$group_classes, covariates, has_window)
  })
  rules <- c(rules, input$checked)
  sample <- count_patterns(input, threads, index_rows = TRUE)
  observed <- (if (is.null(input$prepared)) table) %||% observed_table(sample, input$prepared)
  groups <- covariate_groups(sample, input, covariates)
  drawn <- resample_tables(input, sample, groups$panel, scheme, threads)
  sample[c("n", "simulated")] <- observed[c("n", "simulated")]
  joint <- array(proportions(drawn$tables[, 1]), table_shape(sample))
  pooled <- array(joint_matrix(joint), c(dim(joint)[1:2], 1))
  fit <- new_joint(
    joint, sample, new_uncertainty(class = "truemobility_identified_set"), drawn,
    list(
      rules = rules, covariates = groups, observed = observed,
      call = portable_call(match.call(), data, length(sample$row_pattern)),
      design = design_summary(sample$design), threads = threads,
      noise = sampling_noise(sample, input$prepared),
      input_notes = c(sample$notes, note_empty_classes(pooled, sample$classes))
    ),
    class = "truemobility_bounds"
  )
  fit <- with_max_error(fit, max_error, plan_workers())
  signal_notes(fit$notes)
  fit
}

resampling_scheme <- function(replicates, resampling, fraction, bias_correction, bonferroni) {
  check_whole(replicates, 0)
  if (replicates == 1) {
    abort_argument("replicates", "0, or at least 2", replicates)
  }
  resampling <- match_choice(resampling, c("subsample", "bootstrap"))
  if (resampling == "subsample" || !identical(fraction, 1)) {
    check_fraction(fraction)
  }
  check_flag(bias_correction)
  check_flag(bonferroni)
  mget(c("replicates", "resampling", "fraction", "bias_correction", "bonferroni"))
}

as_bounds <- function(x) {
  as_joint(x, "truemobility_bounds", "a fit from fit_bounds()")
}

#' @export
from_format_1.truemobility_bounds <- function(x) { # nolint
  x <- NextMethod()
  x$uncertainty <- new_uncertainty(class = "truemobility_identified_set")
  x
}
