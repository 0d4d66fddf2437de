#' Correct a mobility table for false links and misreports
#'
#' Estimates the joint distribution of the parent's class and the child's true class, from two
#' error-prone measures of the child's: typically links to two later censuses.
#'
#' @section Assumptions:
#' Within each conditioning cell (Mattheis 2024, section 2.1):
#'
#' 1. Given the child's true class, the two measures and the parent's class are independent. This
#'    fails if both links tend to find the same wrong person, or if occupation was used in linking.
#'    Condition on what predicts a false link, such as birthplace.
#' 2. No two true classes have the same distribution of parents.
#' 3. Each measure is right more often than not.
#'
#' The parent's class is taken as correct, and may have its own number of classes.
#' [diagnostics()] checks what the data can say about the three assumptions.
#'
#' @section Estimation:
#' Each cell has its own table and error rates. From each start, accelerated EM is followed by
#' Newton steps until the gradient vanishes. Starts agree when their log-likelihoods are within
#' 0.001 of the best.
#'
#' @section Standard errors:
#' They come from the inverse of the whole information matrix, so they include the uncertainty of
#' the error rates, and of the cell sizes. With `weights`, `cluster` or an observed `draw` they
#' come from the sandwich.
#'
#' A parameter on the boundary is named in a warning and gets no interval of its own. The other
#' standard errors still treat it as uncertain, the more so the less the likelihood presses on the
#' bound. A quantity that the data do not identify has a standard error of `NA`.
#'
#' @inheritSection mobility_table Classes
#' @inheritParams mobility_table
#' @param formula `measure1 + measure2 ~ parent`, with any conditioning columns after `|`.
#' @param error One of the [error_models] for both measures, or a list with one for each.
#' @param method `"ml"`, for maximum likelihood.
#' @param dominant Whether each true class must be its own likeliest report. This also fixes which
#'   latent class has which label. Without it, flexible models take the labels that make the
#'   reports most often right. Fixed rates are exempt.
#' @param starts The number of starting values. By default 10, and then more in rounds, up to 50,
#'   until three reach the best value.
#' @param replicates The number of bootstrap replicates, which resample rows or clusters. With any,
#'   every standard error and interval comes from them. Those that fail to converge are counted and
#'   left out.
#' @param max_iterations The most EM cycles and Newton steps from one start.
#' @param tolerance The largest gradient that counts as converged, for one record and in units of
#'   the square root of the information.
#' @return A list of class `truemobility_misclassification`. Its `joint` is the corrected array of
#'   shares by origin, true class and cell; `observed` is the [mobility_table()] of the first
#'   measure; and `search` says how the optimiser fared in each cell.
#' @references Mattheis, R. (2024). *Spurious Mobility in Imperfectly Linked Historical Data*. Job
#'   market paper, Harvard University.
#' @seealso [rank_slope()], [transitions()], [false_link_rate()], [diagnostics()],
#'   [predict()][predict.truemobility_misclassification], [plot()][plot.truemobility] and
#'   [truemobility-methods].
#' @examples
#' fit <- fit_misclassification(
#'   son_1940 + son_1930 ~ father, simulated_census,
#'   error = list(error_linkage(), error_flexible())
#' )
#' fit
#' rank_slope(fit)
#' @export
fit_misclassification <- function(formula, data = NULL, error = error_flexible(), method = "ml",
                                  dominant = TRUE, counts = NULL, weights = NULL, cluster = NULL,
                                  starts = NULL, replicates = 0, max_iterations = 1000,
                                  tolerance = 1e-9,
                                  threads = getOption("truemobility.threads", 2L)) {
  terms <- parse_formula(if (!missing(formula)) formula, c(2, 2), "measure1 + measure2 ~ parent")
  method <- match_choice(method, "ml")
  check_flag(dominant)
  check_whole(replicates, 0)
  check_threads(threads)
  options <- search_options(starts, max_iterations, tolerance)
  sampling <- rlang::enquos(counts = counts, weights = weights, cluster = cluster)
  names(terms$measures) <- make.unique(names(terms$measures))

  input <- read_columns(terms, environment(formula), data, sampling)
  errors <- resolve_errors(error, names(terms$measures), input$classes$destination)
  model <- misclassification_model(input$classes, errors, dominant)
  sample <- count_patterns(input, threads, index_rows = TRUE)
  model$cells <- nrow(sample$cells)
  check_model_data(model, sample, replicates)

  fit <- maximise_likelihood(model, sample, options, threads)
  if (replicates > 0) {
    fit <- add_bootstrap(
      fit, resampling_units(input, sample, threads), replicates, options, threads
    )
  }
  # The formula's own environment could hold the data, which would then be saved with the fit.
  fit$formula <- `environment<-`(formula, topenv(environment(formula)))
  fit$call <- match.call()
  fit$terms <- terms
  signal_notes(fit$notes)
  fit
}

search_options <- function(starts, max_iterations, tolerance) {
  if (!is.null(starts)) {
    check_whole(starts, 1)
  }
  check_whole(max_iterations, 1, 1e9)
  check_fraction(tolerance)
  list(
    starts = starts %||% 10, max_starts = starts %||% 50, max_iterations = max_iterations,
    tolerance = tolerance, seed = draw_seed()
  )
}

maximise_likelihood <- function(model, sample, options, threads) {
  args <- list(model = model, patterns = sample$patterns, options = options)
  result <- call_core("misclass_fit", args, threads, "Fitting")
  slots <- model_joint_slots(model)
  observed <- observed_table(sample)
  fit <- new_joint(
    array(result$parameters[slots], dim(slots)), sample, list(kind = "delta"),
    result[c("parameters", "status")], sample[c("patterns", "design", "row_pattern")],
    list(model = model, search = list2DF(result$search), observed = observed),
    class = "truemobility_misclassification"
  )
  fit$variances <- statistic_covariance(fit, coefficient_statistics(fit), threads = threads)
  fit$notes <- c(
    sample$notes, note_empty_classes(fit$joint, fit$classes),
    note_search(fit), note_boundary(fit), note_unidentified(fit)
  )
  fit
}

add_bootstrap <- function(fit, units, replicates, options, threads) {
  args <- c(core_estimate(fit), list(units = units, replicates = replicates, options = options))
  draws <- matrix(
    call_core("misclass_bootstrap", args, threads, "Bootstrap"), length(fit$parameters)
  )
  failed <- replicates - ncol(draws)
  fit$uncertainty <- list(
    kind = if (ncol(draws) > 1) "draws" else "none", draws = draws, source = "bootstrap",
    failed = failed
  )
  unidentified <- is.nan(fit$variances)
  fit$variances <- replace(
    statistic_covariance(fit, coefficient_statistics(fit)), unidentified, NaN
  )
  if (failed > 0) {
    fit$notes <- c(fit$notes, note(
      "replicates", format_count(failed), " of ", count_of(replicates, "bootstrap replicate"),
      " did not converge, and were left out."
    ))
  }
  fit
}

# What the Rust routines read of a fit.
core_estimate <- function(fit) {
  unclass(fit)[c("model", "patterns", "parameters")]
}

#' @export
joint_slots.truemobility_misclassification <- function(x) { # nolint
  model_joint_slots(x$model)
}

#' @export
delta_covariance.truemobility_misclassification <- function(x, gradients, full, threads) { # nolint
  plugged_in <- vapply(x$model$errors, function(error) identical(error$draw, "observed"), NA)
  design <- if (x$design$complex || any(plugged_in)) x$design
  args <- c(core_estimate(x), list(design = design, gradients = gradients, full = full))
  call_core("misclass_covariance", args, threads, "Standard errors")
}

check_misclassification <- function(x) {
  check_joint(x, "truemobility_misclassification", "a fit from fit_misclassification()")
}
