#' Odds ratios and the Altham statistic, net of controls
#'
#' Fits a multinomial logit of the child's class on the parent's and on any controls (Modalsli
#' 2015). Its odds ratios are the same at every value of the controls, so [altham()] of the fit
#' measures association net of them.
#'
#' @section Assumptions:
#' The classes are recorded without error. The controls may shift the odds of each destination, but
#' not how those odds differ between origins. What is not controlled for stays in the association.
#'
#' @section Probabilities and odds ratios:
#' Measures of probabilities, such as [transitions()] and [rank_slope()], use averaged predictions.
#' With n records and controls z, the probability of a move from i to j is
#' \deqn{P_{ij} = \frac{1}{n} \sum_r \Pr(j \mid i, z_r),}{P[i, j] = (1 / n) sum Pr(j | i, z[r]),}
#' as if every origin had the controls of the whole sample. The origins keep their observed shares.
#' With no controls this is the observed table. Its standard errors allow for the sampling of the
#' coefficients, the controls and the origins. For probabilities at given values of the controls,
#' see [predict()][predict.truemobility_odds_ratios].
#'
#' [altham()] and [odds_ratios()] use the coefficients. Averaging pulls odds ratios towards 1, even
#' over a control that is independent of the origin, so they are not those of the averaged table.
#' For the same reason, adding such a control raises the Altham statistic.
#'
#' Fits saved by the first release applied the fitted odds ratios to the observed margins, which
#' overstates persistence. Their measures of probabilities warn of that. Fit them again.
#'
#' @section Many dummies, and separation:
#' With m records for each dummy, maximum likelihood overstates the log odds ratios by about 1 / m.
#' Firth's penalty removes that bias. It adds half the log determinant of the information to
#' the log-likelihood, and without controls it adds half a record to each cell. With weights it is
#' strengthened by as much as they raise the bias. By default it is used when the bias from the
#' controls would be over a quarter of a standard error, and the printed fit says so.
#'
#' Under separation, some class never occurs at some value of a control or origin. Maximum
#' likelihood then has no finite estimate of some coefficients, which are named and are `NA`. The
#' others stand. `penalty = "firth"` makes all of them finite.
#'
#' The penalty changes the coefficients, `predict()` and the odds ratios. `logLik()` stays the
#' maximum without it. So do the averaged predictions, which have little bias to remove, unless they
#' would rest on infinite odds ratios.
#'
#' @section Checks:
#' The fit prints these, and warns when one fails.
#' * No separation.
#' * Every cell of the table has the weight of five records or more.
#' * Any bias that the controls leave is under half a standard error.
#' * The odds ratios are the same at all values of the controls, by a score test of their
#'   interactions with the origin. If those are too many, it tests one multiplier of all the log
#'   odds ratios for each column of the controls. It fails if p < 0.005 and the log odds ratios vary
#'   by over a quarter of their size.
#' * The continuous controls have the right form. The model is fitted again with their squares and,
#'   for up to five controls, their cubes. It fails if those have p < 0.005 and move the log odds
#'   ratios by over half a standard error and 5% of their size, and by more than chance would. A
#'   large sample is checked on about 10,000 of its distinct rows. Interactions between controls are
#'   not checked.
#'
#' @section Weights and clusters:
#' Standard errors come from the sandwich, and tests are Wald's. With G clusters, intervals use the
#' t distribution on G - 1 degrees of freedom, and tests the F distribution. A survey design has its
#' own degrees of freedom. With `cluster`, a coefficient whose information lies mostly in a few
#' clusters gets fewer, and its variance is raised by what the sandwich misses. A coefficient that
#' rests on one cluster, such as that cluster's own dummy, gets no standard error, and no test.
#' Unless the degrees of freedom outnumber a test's restrictions, Bonferroni's test replaces Wald's,
#' as [altham()] describes.
#'
#' @section Controls:
#' They are model terms as for [lm()], such as `factor(age)`, `poly(age, 2)` or `region * cohort`,
#' but cannot involve the origin. Text and fully labelled columns are factors. Every factor gets
#' dummies against its first level, and the first class is the reference outcome.
#'
#' A control that is collinear with those before it is named and left out.
#'
#' @section Amounts:
#' With `quantiles`, each generation's amount is cut at its own quantiles, among the rows that have
#' both amounts and every control. They are not quantiles within values of the controls. The fit
#' keeps its `cuts`, as it does with `breaks`, and `predict()` cuts a new origin at them.
#'
#' Standard errors then come from the sandwich, and allow for the estimated cuts. Likelihood-ratio
#' tests take the cuts as known.
#'
#' Odds ratios between classes of an amount are seldom exactly the same at every value of the
#' controls, so the fit gives the common ones that fit best. A control that goes with the parent's
#' amount within a class also picks up some of that amount's effect, and more so with few classes.
#'
#' @section Size:
#' Up to 2,000 coefficients: the columns of the design, times one less than the classes. Time and
#' memory follow the distinct rows of the design, and its entries that are not zero.
#'
#' @inheritSection mobility_table Classes
#' @inheritParams mobility_table
#' @param formula `child ~ parent`, with any controls after `|`.
#' @param replicates The number of draws from the normal distribution of the estimates, for
#'   [posterior::as_draws()] and the percentile interval of [altham()]. Other intervals need none.
#' @param max_iterations The most Newton steps.
#' @param penalty `"none"` for maximum likelihood, `"firth"` for Firth's penalty, or `"auto"` to use
#'   the penalty only where many controls would bias the odds ratios.
#' @return A list of class `truemobility_odds_ratios`. Its coefficients are named `class: column`,
#'   and `logLik()` is conditional on the origin and controls. `anova()` of one fit tests the
#'   origin, as [altham()] does: by the likelihood ratio, which is penalised if the fit is, or with
#'   weights or clusters by Wald's test. It also compares nested fits, by Wald's test if any is
#'   penalised.
#' @references Modalsli, J. (2015). *Estimating occupational mobility with covariates*. Discussion
#'   paper, Statistics Norway.
#' @seealso `vignette("altham")` and [odds_ratios()].
#' @examples
#' altham(fit_odds_ratios(son ~ father, norway_occupations, counts = n))
#'
#' fit_odds_ratios(son_1940 ~ father | region, simulated_census)
#' @export
fit_odds_ratios <- function(formula, data = NULL, counts = NULL, weights = NULL, cluster = NULL,
                            replicates = 1000, max_iterations = 100,
                            threads = getOption("truemobility.threads", 2L),
                            quantiles = NULL, breaks = NULL,
                            penalty = c("auto", "none", "firth")) {
  terms <- parse_formula(if (!missing(formula)) formula, c(1, 1), "child ~ parent | controls")
  check_whole(replicates, 0)
  check_whole(max_iterations, 1, 1e9)
  check_threads(threads)
  penalty <- match_choice(penalty, c("auto", "none", "firth"))
  sampling <- rlang::enquos(counts = counts, weights = weights, cluster = cluster)
  cut <- cut_step(quantiles, breaks)
  main <- terms[c("origin", "reports")]
  uses <- c(main, list(groups = model_variables(controls_of(formula))))
  data <- plain_data(data, sampling, uses, environment(formula), mget(cut_arguments))
  read <- function(rows) read_controls(formula, terms, data, rows)
  input <- read_columns(main, environment(formula), data, sampling, cut_complete_rows(cut, read))
  controls <- input$prepared$controls %||% read(length(input$origin_column$codes))
  input$notes <- c(input$notes, controls$notes)
  sample <- count_complete(input, controls$frame, threads)
  observed <- observed_table(sample, input$prepared)
  if (replicates * length(observed$joint) > max_table_size) {
    abort_input("size", "The draws would hold over {format_count(max_table_size)} numbers. Use fewer
                         {.arg replicates} or classes.")
  }
  if (penalty == "firth" && is.na(sample$n)) {
    abort_input("unsupported", "Firth's {.arg penalty} needs a sample size, and shares have none.")
  }
  model <- logit_model(controls, observed, sample)
  records <- logit_records(model, controls$frame, sample, input, threads)
  fits <- logit_fits(
    records, logit_start(model, observed), penalty, max_iterations, !is.na(sample$n), threads
  )
  recut <- function(result) {
    logit_recut(result, records, model, controls$frame, sample, input$prepared)
  }
  sandwich_of <- function(result, predictions) {
    logit_sandwich(result, predictions, records, sample$design, input, recut, threads)
  }
  corrections <- cluster_corrections(records, fits$plain$kept, sample$design, input, threads)
  parts <- logit_parts(fits, sandwich_of, records, model, observed, threads)
  placed <- lapply(
    parts[c("table", "association")], place_table, model, observed, corrections$inflation[2],
    replicates
  )
  rows <- length(sample$row_pattern)
  formula <- portable_formula(formula, data, rows)
  environment(model$terms) <- environment(formula)
  fit <- new_joint(
    placed$table$joint, sample, placed$table$uncertainty, parts$coefficients,
    fits$plain[c("log_likelihood", "null_likelihood")],
    fits$chosen[c("deviance", "iterations", "converged")],
    list(
      model = model, formula = formula, observed = observed, finite = !is.null(parts$table),
      association = placed$association, penalty = if (fits$penalised) "firth" else "none",
      corrections = corrections, variables = controls$variables, row_origin = row_origins(sample),
      call = portable_call(match.call(), data, rows),
      design = logit_design(sample$design, corrections$df[2])
    ),
    kept_cuts(input$prepared),
    class = "truemobility_odds_ratios"
  )
  design_effect <- odds_design_effect(fit, fits$chosen)
  checked <- logit_checks(fit, fits, records, controls$frame, design_effect, threads)
  fit$checks <- checked$checks
  # Outside a survey, `corrections` allow for an origin that lies in few clusters.
  allowed_for <- is.null(input$survey) & note_kinds(observed$notes) == "concentrated"
  fit$notes <- c(
    observed$notes[!allowed_for], note_logit(fit, fits$plain), checked$notes,
    note_lone_clusters(fit)
  )
  signal_notes(fit$notes)
  fit
}

logit_routines <- list(
  compress = function(args) .Call(wrap__core_logit_compress, args),
  fit = function(args) .Call(wrap__core_logit_fit, args),
  firth = function(args) .Call(wrap__core_logit_firth, args),
  average = function(args) .Call(wrap__core_logit_average, args),
  homogeneity = function(args) .Call(wrap__core_logit_homogeneity, args),
  leverage = function(args) .Call(wrap__core_logit_leverage, args),
  meat = function(args) .Call(wrap__core_logit_meat, args),
  sandwich = function(args) .Call(wrap__core_logit_sandwich, args)
)

# The `coefficients`, the averaged `table` and the table of `association`. Separation can leave a
# fit without either table.
#
# Maximum likelihood matches the observed margins, so its averaged predictions have little bias even
# with many dummies, while the penalty pulls each group's towards even odds. The penalised fit gives
# the table only where the plain one has infinite odds ratios.
logit_parts <- function(fits, sandwich_of, records, model, observed, threads) {
  present <- joint_matrix(observed$joint)[model$origins, model$classes]
  apart <- fits$penalised && !any(fits$plain$unbounded[origin_coefficients(model)])
  sandwich <- sandwich_of(fits$chosen, predictions = !apart)
  coefficients <- uncentred(fits$chosen, sandwich, records, fits$plain$kept)
  if (is.na(observed$n)) {
    coefficients$covariance[] <- NA
  }
  if (!fits$penalised && !has_finite_odds(fits$plain, model, present)) {
    return(list(coefficients = coefficients, table = NULL, association = NULL))
  }
  table <- if (apart) {
    averaged_table(fits$plain, sandwich_of(fits$plain, TRUE), records, present, threads)
  } else {
    averaged_table(fits$chosen, sandwich, records, present, threads)
  }
  if (!is.finite(design_df(observed$design))) {
    # Fitted probabilities lean towards the records, so they understate the noise in those.
    table$covariance <- table$covariance / (1 - min(fits$share, 0.5))
  }
  weights <- present + if (fits$penalised) 0.5 / observed$n else 0
  association <- odds_ratio_table(fits$chosen, sandwich, model, present, weights, threads)
  list(coefficients = coefficients, table = table, association = association)
}

# The origin of each row of the data, or `NA` if it was dropped.
row_origins <- function(sample) {
  c(NA, sample$patterns$origin)[sample$row_pattern + 1L]
}

note_logit <- function(fit, result) {
  columns <- fit$model$columns
  confounded <- setdiff(seq_along(columns), c(result$kept, result$redundant))
  c(
    if (!fit$converged) {
      note(
        "convergence", "The fit did not converge in ", count_of(fit$iterations, "iteration"),
        ". Raise `max_iterations`."
      )
    },
    if (length(result$redundant) > 0) {
      note(
        "collinear", "Left out as collinear with other controls: ",
        enumerate(columns[result$redundant]), "."
      )
    },
    if (length(confounded) > 0) {
      note(
        "collinear", "Left out as collinear with ", fit$classes$origin$name, ": ",
        enumerate(columns[confounded]), ". The odds ratios cannot be net of that."
      )
    }
  )
}
