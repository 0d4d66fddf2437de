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
#' @section The table of a fit:
#' It has the observed margins and the fitted odds ratios, and every measure applies to it. With no
#' controls it is the observed table. For probabilities at given values of the controls, see
#' [predict()][predict.truemobility_odds_ratios].
#'
#' Intervals come from Modalsli's parametric bootstrap: draws from the normal distribution of the
#' coefficients, and here of the margins too. With `weights` or `cluster` its covariance is the
#' sandwich.
#'
#' @section Controls:
#' They are model terms as for [lm()], such as `factor(age)`, `poly(age, 2)` or `region * cohort`,
#' but cannot involve the origin. Text and fully labelled columns are factors. Every factor gets
#' dummies against its first level, and the first class is the reference outcome.
#'
#' A control that is collinear with those before it is named and left out. Under separation, where
#' some class cannot occur at some value of a control or origin, the coefficients with no finite
#' estimate are named and are `NA`. The others stand.
#'
#' @section Amounts:
#' With `quantiles`, each generation's amount is cut at its own quantiles, among the rows that have
#' both amounts and every control. They are not quantiles within values of the controls. The fit
#' keeps its `cuts`, as it does with `breaks`, and `predict()` cuts a new origin at them.
#'
#' Standard errors then come from the sandwich, and allow for the estimated cuts. The margins of the
#' table are fixed by the cuts, and do not vary between draws. Likelihood-ratio tests take the cuts
#' as known.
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
#' @param replicates The number of draws. With 0, only the coefficients have intervals.
#' @param max_iterations The most Newton steps.
#' @return A list of class `truemobility_odds_ratios`. Its coefficients are named `class: column`,
#'   and `logLik()` is conditional on the origin and controls. `anova()` compares nested fits, or
#'   for one fit tests the origin: by the likelihood ratio, or with weights or clusters by Wald's
#'   test.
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
      design = replace(design_summary(sample$design), "df", corrections$df[2])
    ),
    kept_cuts(input$prepared),
    class = "truemobility_odds_ratios"
  )
  checked <- logit_checks(fit, fits, records, odds_design_effect(fit, fits$chosen), threads)
  fit$checks <- checked$checks
  fit$notes <- c(
    observed$notes, note_logit(fit, fits$plain), checked$notes, note_lone_clusters(fit)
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
