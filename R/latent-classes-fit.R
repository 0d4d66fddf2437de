#' Mobility between latent classes
#'
#' Treats each generation's status as a latent class, seen through indicators such as income and
#' occupation, and estimates the transition matrix between the classes (Bavaro and Tullio 2022). No
#' class boundaries need be chosen, and each generation has its own classes.
#'
#' @section Assumptions:
#' Given the two classes, the indicators are independent, and each depends only on its own
#' generation's class. A continuous indicator is normal within a class, so consider taking logs of
#' incomes. Groups have their own class sizes and transitions, and share the classes' definitions.
#'
#' A few wild values can take over a normal class. With `distribution = "t"`, a continuous indicator
#' in class \eqn{c} is \eqn{\mu_c + \sigma_c T}, where \eqn{T} has Student's t distribution with
#' \eqn{\nu_c} degrees of freedom. Those are estimated for each class, from 1 to 1,000, so a class
#' with no outliers stays as good as normal. `BIC()` compares the two distributions. The t is
#' symmetric, so it does not mend skewness, and it collapses onto a heap of equal values.
#'
#' Classes are numbered by the mean of their generation's first continuous indicator, or without one
#' by the mean position of its first indicator's category. If that indicator is censored, the mean
#' is that of the class's values as they are seen, with censored ones at their limit. The means in
#' [class_profiles()] are those before censoring, and so may be out of order.
#'
#' @section Checks:
#' The fit tests its assumptions, and prints the results. The first three are score tests on the
#' ranks of values within their classes, which allow for weights, clusters and censoring.
#'
#' | Check | What makes it fail |
#' |---|---|
#' | Indicators independent | Two indicators of one generation are correlated within classes. |
#' | Linked only through classes | So are one of the parent's and one of the child's. |
#' | Distribution | A continuous indicator is skewed within classes, or has the wrong tails. |
#' | No class of outliers | A small class is set apart by nothing but its extreme values. |
#'
#' A test fails, with a warning, if its p-value is under 0.005 and the misfit is not small. It is
#' small only if one Newton step towards allowing for it moves the rank slope by under 0.01 and
#' every transition probability by under 0.02, and if \eqn{|z| / \sqrt{n}} is under 0.05 for a pair,
#' 0.06 for a normal shape, and 0.12 for a t's skewness or 0.2 for its tails. For a pair, that is
#' about the correlation that is left.
#' The p-value is that of the gravest pair or indicator, times the number that were tested. In small
#' samples the tests have little power, so a pass there says little.
#'
#' Ranks hardly show a few wild values. So a normal distribution also fails if at least 0.5% of the
#' values, and significantly more than it allows, are three standard deviations above every class,
#' or as far below. Wild values that fall among the classes cannot be told from true ones.
#'
#' A warning says which way the estimates are off only if a link between parent and child is the
#' one failure. For other misfits the tests do not show the direction, and the bias can be large: a
#' job that depends on income itself, and not on the class, can halve the rank slope.
#'
#' The fit also warns of a class with under 30 effective records, of one whose values are nearly all
#' censored, and of a second maximum that fits about as well but has other transitions. `summary()`
#' adds what changes no conclusion, such as probabilities that are fitted at 0.
#'
#' @section Indicators:
#' Numbers are continuous, unless they take fewer than ten values. Factors, text, logicals and fully
#' labelled columns are categorical. A row that lacks some indicators is used for those it has,
#' which assumes that it lacks them at random, given the rest.
#'
#' A value at or past its `top_code` or `bottom_code` is censored: all that counts is that it is
#' past that limit. Without this, top-coded incomes make a false class of their own. A heap in the
#' middle of the range, as at 12 years of schooling, is not censoring. Make that indicator
#' categorical, with `factor()` or `cut()`.
#'
#' @section Estimation:
#' From each start, accelerated EM is followed by Newton steps until the gradient vanishes. The fit
#' warns if fewer than two starts come within 0.001 of the best log-likelihood, unless the next
#' maximum has much the same transitions.
#'
#' A maximum is flawed if it has one of these. It then loses to every sound start, and to every
#' sound model in a search. If it is still the best, the fit warns and has no standard errors.
#' `logLik()`, `AIC()`, `BIC()` and `anova()` then warn too, since a spike can beat any sound fit.
#'
#' | `flaw` | Meaning |
#' |---|---|
#' | `spike` | A class's spread is at its floor, 1% of the indicator's, as at a heap of zeros. |
#' | `empty` | A class is expected to hold fewer than five records. |
#' | `unconverged` | The gradient is still over `tolerance`. |
#' | `unidentified` | The likelihood is flat in some direction: there are too many classes. |
#'
#' Standard errors and percentile intervals come from the bootstrap, with the classes of each
#' replicate put in order. A class's spread is biased down in small classes, so its interval is
#' instead Student's, on the log scale and less the bootstrap's estimate of the bias. A probability
#' that is fitted at 0 or 1 has no standard error, and its interval is at least as wide as Wilson's.
#' Flawed replicates are left out, with a warning if they are over 5%. With weights, the BIC is that
#' of the pseudo-likelihood.
#'
#' @section Size:
#' Up to 20 classes and 25 indicators in each generation, 100 categories of each, and 2,000
#' parameters. Time and memory are linear in the distinct rows.
#'
#' @inheritParams fit_misclassification
#' @param formula `child indicators ~ parent indicators`, each joined by `+`, with any columns that
#'   make groups after `|`.
#' @param classes The number of the parents' classes and then the children's, or one number for
#'   both. Or a list of two sets of numbers, to choose the pair with the least BIC.
#' @param starts The number of starting values for each model.
#' @param replicates The number of bootstrap replicates, which resample rows or clusters. A design's
#'   replicate weights take their place.
#' @param top_code,bottom_code A list of limits, named by continuous indicator. Each is a number, or
#'   a column of the data that is `NA` where there is no limit.
#' @param tolerance The largest gradient that counts as converged, for one record and in units of
#'   the square root of the information.
#' @param distribution The distribution of continuous indicators within a class: `"normal"`, or
#'   `"t"` to withstand outliers.
#' @return A list of class `truemobility_latent_classes`. Its `search` has a row for each model that
#'   was tried, and its `entropy` says for each generation how sharply the records fall into
#'   classes, from 0 to 1. Its `observed` cuts each generation's first continuous indicator into
#'   classes of the fitted sizes. `anova()` tests groups against a fit without them.
#' @references Bavaro, M. and Tullio, F. (2022). Intergenerational mobility measurement with latent
#'   transition matrices. *The Journal of Economic Inequality*. \doi{10.1007/s10888-022-09554-6}
#' @seealso [class_profiles()], [class_sizes()], [compare_mobility()] for differences between
#'   groups, [predict()][predict.truemobility_latent_classes] and `vignette("latent-classes")`.
#' @examples
#' fit <- fit_latent_classes(
#'   son_income + son_job ~ father_income + father_job, simulated_pairs,
#'   classes = c(3, 4), replicates = 30
#' )
#' fit
#' plot(fit, type = "continuous")
#'
#' robust <- fit_latent_classes(
#'   son_income + son_job ~ father_income + father_job, simulated_pairs,
#'   classes = c(3, 4), starts = 5, replicates = 0, distribution = "t"
#' )
#' BIC(fit, robust)
#' @export
fit_latent_classes <- function(formula, data = NULL, classes = c(3, 4), starts = 15,
                               replicates = 100, top_code = NULL, bottom_code = NULL,
                               counts = NULL, weights = NULL, cluster = NULL,
                               max_iterations = 2000, tolerance = 1e-7,
                               threads = getOption("truemobility.threads", 2L),
                               distribution = c("normal", "t")) {
  terms <- parse_formula(
    if (!missing(formula)) formula, c(1, max_indicators),
    "child_income + child_job ~ parent_income + parent_job | group", max_indicators
  )
  grid <- class_grid(classes)
  check_whole(starts, 1)
  check_whole(replicates, 0)
  check_threads(threads)
  distribution <- match_choice(distribution, c("normal", "t"))
  options <- search_options(starts, max_iterations, tolerance)
  sampling <- rlang::enquos(counts = counts, weights = weights, cluster = cluster)
  codes <- rlang::enquos(top_code = top_code, bottom_code = bottom_code)
  data <- plain_data(data, sampling, list(unname(terms), codes), environment(formula))
  codes <- read_codes_of(codes, data)
  input <- read_columns(terms, environment(formula), data, sampling, indicator_step(terms, codes))
  input$notes <- Filter(function(one) !is_censored_heap(one, codes), input$notes)
  sample <- count_patterns(input, threads, index_rows = TRUE)
  records <- latent_records(input, sample)
  records$model$distribution <- distribution
  replicates <- count_replicates(replicates, input$survey)
  options$records <- if (is.na(sample$n)) Inf else sample$n
  check_latent_size(records, grid, sample, replicates)

  fits <- Map(fit_classes, grid$origins, grid$destinations, list(records), list(options), threads)
  search <- search_table(grid, fits, sample$n, starts)
  chosen <- order(match(search$flaw, core_constant("latent_flaws")), search$BIC)[1]
  search$chosen <- seq_len(nrow(search)) == chosen
  best <- fits[[chosen]]
  sample$classes <- latent_class_sets(best$model)
  sample$notes <- unique(c(sample$notes, note_leading_order(best$model)))
  uncertainty <- if (best$flaw == 0 && replicates > 0 && !is.na(sample$n)) {
    bootstrap_classes(best, records, input$survey, replicates, options, threads)
  }
  parameters <- drop(natural_parameters(best$model, cbind(best$parameters)))
  rows <- length(sample$row_pattern)
  formula <- portable_formula(formula, data, rows, Filter(is.language, codes$kept))
  fit <- new_joint(
    array(parameters[joint_entries(best$model)], table_shape(sample)), sample,
    uncertainty %||% no_uncertainty(), records[c("patterns", "row_pattern")],
    list(
      parameters = parameters, raw = best$parameters, model = best$model,
      search = search, converged = best$converged,
      formula = formula, terms = terms, codes = codes$kept,
      call = portable_call(match.call(), data, rows),
      design = design_summary(sample$design)
    ),
    class = "truemobility_latent_classes"
  )
  fit$entropy <- latent_entropy(fit)
  fit$observed <- cut_like_classes(fit, input, records, threads)
  checked <- check_latent_classes(fit, records, input$survey, threads)
  fit$checks <- checked$checks
  fit$notes <- c(
    sample$notes, records$notes, note_latent(fit, best, records$effective, checked$notes)
  )
  signal_notes(fit$notes)
  fit
}

class_grid <- function(classes) {
  sets <- rep(as.list(classes), 1 + (is.numeric(classes) && length(classes) == 1))
  is_set <- function(set) {
    is.numeric(set) && length(set) > 0 && all(set %in% seq_len(max_latent_classes))
  }
  if (length(sets) != 2 || !all(vapply(sets, is_set, NA))) {
    wanted <- paste0(
      "two numbers from 1 to ", max_latent_classes, ", or a list of two sets of them"
    )
    abort_argument("classes", wanted, classes)
  }
  sets <- lapply(sets, function(set) sort(unique(as.integer(set))))
  expand.grid(destinations = sets[[2]], origins = sets[[1]], KEEP.OUT.ATTRS = FALSE)[2:1]
}

latent_class_routines <- list(
  fit = function(args) .Call(wrap__core_latent_fit, args),
  bootstrap = function(args) .Call(wrap__core_latent_bootstrap, args),
  predict = function(args) .Call(wrap__core_latent_predict, args),
  residuals = function(args) .Call(wrap__core_latent_residuals, args)
)

call_latent <- function(routine, model, patterns, args, threads = default_threads(),
                        task = "Working") {
  shape <- c(model[c("origins", "destinations", "groups")], student = is_student(model))
  args <- c(shape, patterns, args)
  call_core(latent_class_routines[[routine]], args, threads, task)
}

fit_classes <- function(origins, destinations, records, options, threads) {
  model <- c(records$model, list(origins = origins, destinations = destinations))
  model$layout <- latent_layout(model)
  task <- paste("Fitting", origins, "by", destinations, "classes")
  result <- call_latent("fit", model, records$patterns, list(options = options), threads, task)
  model$floor <- result$floor
  if (is_student(model)) {
    classes <- vapply(continuous_indicators(model), function(own) {
      class_counts(model)[own$generation]
    }, 0L)
    model$tails <- split(result$tails, rep(factor(names(classes), names(classes)), classes))
    model$most_df <- result$most_df
  }
  # The indicators were scaled, which their densities must undo.
  stretch <- Map(function(own, seen) {
    if (is.null(own$scale)) {
      0
    } else {
      log(own$scale) * sum(records$patterns$weighted_count[seen$codes == 1L])
    }
  }, model$indicators, records$patterns$indicators)
  c(result, list(
    model = model, df = latent_df(model),
    log_likelihood = result$value * sum(records$patterns$weighted_count) - sum(unlist(stretch))
  ))
}

search_table <- function(grid, fits, size, starts) {
  each <- function(field) vapply(fits, function(fit) as.double(fit[[field]]), 0)
  list2DF(c(grid, list(
    logLik = each("log_likelihood"), df = each("df"),
    BIC = log(size) * each("df") - 2 * each("log_likelihood"), starts = rep(starts, nrow(grid)),
    agreeing = each("agreeing"), degenerate = each("degenerate"), iterations = each("iterations"),
    flaw = core_constant("latent_flaws")[each("flaw") + 1]
  )))
}

#' @export
from_format_1.truemobility_latent_classes <- function(x) { # nolint
  x <- NextMethod()
  x$patterns <- rename_fields(x$patterns, mass = "weighted_count")
  x$patterns$indicators <- lapply(x$patterns$indicators, rename_fields, marks = "codes")
  x$terms <- terms_from_format_1(x$terms)
  x$model$layout <- latent_layout(x$model)
  x
}
