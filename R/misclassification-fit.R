#' Correct a mobility table for false links and misreports
#'
#' Estimates the joint distribution of the parent's true class and the child's, from repeated and
#' error-prone measures of them: typically links to two censuses, or answers in two waves of a
#' survey. Each generation can have one to six measures.
#'
#' @section Assumptions:
#' Within each conditioning cell (Mattheis 2024, section 2.1):
#'
#' 1. Given a person's true class, each measure of it is independent of the other measures, and of
#'    the other generation's class. This fails if both links tend to find the same wrong person, or
#'    if occupation was used in linking. Condition on what predicts a false link, such as
#'    birthplace.
#' 2. No two true classes of the child have the same distribution of parents. If the parent's errors
#'    are estimated too, no two true classes of the parent have the same distribution of children.
#' 3. Each measure is right more often than not.
#'
#' The two generations may have different numbers of classes.
#'
#' @section Errors in both generations:
#' Errors in the parent's class flatten the table just as errors in the child's do. A generation
#' with a single measure is taken as correct unless you say otherwise, so the usual formula removes
#' only the child's share of the bias. What you can do about the parent's depends on what you have.
#'
#' | You have | Write |
#' |---|---|
#' | Two or more measures of each generation | `y1 + y2 ~ x1 + x2` |
#' | The same, where the parent's are links | `y1 + y2 ~ x1 + x2, origin_error = error_linkage()` |
#' | One of the parent, with a known false-link rate | `origin_error = error_linkage(rate = 0.15)` |
#' | One of the parent, with a known error matrix | `origin_error = known_matrix` |
#' | One of the parent, and no idea of its errors | [sensitivity()] and [breakdown_point()] |
#' | Two of the parent, and one of the child | `y ~ x1 + x2` |
#'
#' With two measures on each side, the probability of what a family reports is
#' \deqn{\sum_{i, j} \pi_{ij} A_1(i, x_1) A_2(i, x_2) B_1(j, y_1) B_2(j, y_2).}{
#'   sum over i and j of pi[i, j] A1[i, x1] A2[i, x2] B1[j, y1] B2[j, y2].}
#' Here \eqn{\pi_{ij}}{pi[i, j]} is the share of families with a parent in true class \eqn{i} and a
#' child in true class \eqn{j}, and each \eqn{A} and \eqn{B} is the error matrix of one measure.
#' Each generation serves as the third measure that identifies the other's errors.
#'
#' A known rate or matrix is taken as exact, so the intervals leave out your uncertainty about it.
#' The correction is also only for errors that differ from one measure to the next. A mistake that a
#' respondent repeats in every wave looks like the truth.
#'
#' @section Checks:
#' Every fit prints these checks, and warns if one clearly fails. [diagnostics()] gives more detail.
#'
#' * **Goodness of fit** tests Assumption 1 and the error models together. In a well-filled table it
#'   is the test of [anova()][anova.truemobility_misclassification]. With small counts, few
#'   clusters, missing measures or stacked outcomes, it is a conservative test on a table with the
#'   cells pooled and the classes merged to six or fewer. It fails if p < 0.001 and the misfit is
#'   large enough to matter: \eqn{\sqrt{(G^2 - df) / n} > 0.05}{sqrt((G^2 - df) / n) > 0.05}, where
#'   \eqn{G^2} is the deviance. With several merged tables, the p-value is that of the worst,
#'   multiplied by their number. For a stronger test, compare the deviance in `glance()` with those
#'   of fits to data from [simulate()][simulate.truemobility_misclassification].
#' * **Identification** is Assumption 2, on which two measures rely if one is flexible. It fails if
#'   the parent's class is barely related to the child's. If both are flexible, it also fails if two
#'   classes that the measures often confuse have much the same parents.
#' * **Dominance** fails if it has to be imposed on classes that hold a tenth of the records.
#' * **Known errors** in a generation's only measure fail if they alone would put clearly more
#'   records in some entries of the table than the data have.
#' * **One rate for all cells**, whether `shared` or known, fails if the cells clearly differ in how
#'   often the measures agree.
#' * **Separate measures** fails if two are equal in every record of a cell, as when one was carried
#'   forward from the other.
#' * **Records linked once** compares the records that have only one of a generation's measures
#'   with the others. See 'Missing measures' below.
#' * **Weight of the prior**, in a Bayesian fit, fails if the prior moves the rank slope or the
#'   immobile share by over half a standard error.
#'
#' With several measures of the parent, the checks are made for each generation.
#'
#' A fit that passes can still be wrong. No test sees an error in a parent who is measured once, or
#' two links that find the same wrong person. [sensitivity()] shows how much each would matter, and
#' [error_trajectory()] estimates the second from three links. The test of fit also has little power
#' when some people are hard to link
#' in both sources, as those with common names are. That leaves the slope and the false-link rates
#' too low, so put the commonness of the name after `|`. And it needs about 10,000 records to see
#' false links that resemble the parent, as in linking within counties, which make the slope too
#' high. Put the county or region after `|` for that.
#'
#' @section Estimation:
#' Each cell has its own table and error rates, unless a rate is `shared`. From each start,
#' accelerated EM is followed by Newton steps until the gradient vanishes. Starts agree when their
#' log-likelihoods are within 0.001 of the best. The fit warns if they disagree and fewer than
#' three, or no more than a quarter, reach the best.
#'
#' @section Missing measures:
#' A record that lacks some measures is used for those it has, provided that it has one of each
#' generation. That assumes that whether a measure is missing depends only on what is seen of the
#' record.
#'
#' Linked data often break that assumption, because a false link is less likely than a true one to
#' be confirmed by a second. Records that were linked only once then have more false links than the
#' rest, and one rate for all would correct too little. So the fit tests whether they show the same
#' association between the generations as the rest. If they do not (p < 0.01) and the measure has an
#' [error_linkage()] model, they get a false-link rate of their own. Under any other error model
#' they keep the same errors as the rest.
#'
#' Their own rate takes their true mobility to be the same as the others'. One rate for all takes
#' their errors to be the same, and is the right choice if the more mobile are simply harder to
#' follow. The data cannot tell these apart, so the fit warns when the choice matters. Make it with
#' the `linked_once` argument of [error_linkage()], or report both fits. The test can miss a
#' difference that still moves the slope by a standard error or two, so choose `"own"` whenever you
#' expect false links to be confirmed less often than true ones.
#'
#' @section Standard errors:
#' They come from the inverse of the whole information matrix, so they include the uncertainty of
#' the error rates, and of the cell sizes. With `weights`, `cluster` or an observed `draw` they
#' come from the sandwich.
#'
#' A parameter on the boundary is listed by `summary()` and gets no standard error. The other
#' standard errors still treat it as uncertain, the more so the less the likelihood presses on the
#' bound. In very large models they treat it as known, and so they do with fewer than 15 records for
#' each parameter, of which the fit warns. A quantity that the data do not identify has a standard
#' error of `NA`.
#'
#' @section Amounts:
#' With `quantiles`, the parent's amount and each measure are cut at their own quantiles, over all
#' cells together. A row counts towards a column's quantiles if it has that column, the parent's and
#' the conditioning columns, and no infinite amount. With `breaks`, every measure is cut at the
#' destination's. The fit keeps its `cuts`, and `predict()` cuts new data at them.
#'
#' The model is then one of classes: given the child's true class, the classes of the measures are
#' independent of each other and of the parent's. That is so if a measure is either the true amount
#' or a stranger's, as with false links. It is not exactly so if a measure is the true amount plus
#' noise. A child near the top of a class is then likelier to be put one class too high by every
#' measure, and also has a richer parent. The fit's classes are then the latent classes that best
#' explain the measures. They need not be of equal size, and are not the quantile classes of the
#' true amount.
#'
#' In simulations with quintiles and normal noise, the rank slope was still close: 0.56 for a true
#' 0.55, where 0.38 to 0.52 was observed. Transition probabilities were not. When noise was 30% of
#' a measure's variance, the bottom class held a tenth of the children, and the chance of staying in
#' it was 0.32 for a true 0.50. [standardise_table()] overshoots, to 0.56. So the fit warns when its
#' classes are clearly not of the sizes that were cut.
#'
#' Standard errors allow for estimated quantiles, in the sandwich, the bootstrap and replicate
#' weights alike. A record below a cut pulls it down, and so moves the records near it to the class
#' above. The Bayesian fit and [confidence_sets()] take the cuts as known, and say so. That hardly
#' matters for the rank slope, but tends to widen the intervals of transition probabilities.
#' Likelihood-ratio tests take the cuts as known too.
#'
#' @section Stacked outcomes:
#' A link that is false for one outcome is false for all. Give a named list of formulas, with their
#' measures in the same order of links and the same conditioning columns, and every common
#' [error_linkage()] rate is estimated from all of them. The result is the fit of the first, and
#' its `outcomes` holds the fits of the others. Standard errors allow for the same records being
#' counted in each. Any `quantiles` or `breaks` apply to every outcome, unless the data are in a
#' database, where they cannot be stacked.
#'
#' @section Bayes:
#' Every free distribution gets a symmetric Dirichlet prior, truncated to the dominance constraint,
#' and is sampled by data-augmentation Gibbs. [Custom models][error_custom] are sampled by adaptive
#' Metropolis. An observed `draw` is taken as known. Estimates are those of the posterior mean
#' table, with posterior standard deviations and equal-tailed intervals. The fit warns if an R-hat
#' is over 1.05 or an effective size under 100. It takes whole `counts`, and no stacked outcomes.
#' See [as_draws()][as_draws.truemobility].
#'
#' With weights, clusters or a survey design, the sampler sees the weighted counts divided by their
#' design effect, so that each cell counts for its effective number of records. The draws are then
#' rescaled, so that their spread in each direction is that of the sandwich. The result is an
#' approximate posterior whose intervals allow for the design. The prior weighs too heavily on a
#' class that has almost none of its cell's weight, and the fit warns of that.
#'
#' With conditioning cells the prior is hierarchical, so that its weight does not grow with their
#' number. Each cell's version of a distribution, such as a row of the transition matrix or a
#' false-link rate, is \eqn{Dirichlet(\kappa m)}{Dirichlet(k m)}. Only the common mean \eqn{m} has
#' the symmetric prior. The precision \eqn{\kappa}{k} is learned from how alike the cells are, under
#' a prior with a median of 100 records and a long tail. So small cells borrow from the others, and
#' large ones stand alone. Custom parameters, and a model that is not point identified, keep a
#' separate prior in each cell.
#'
#' @section Size:
#' | Model | Most classes |
#' |---|---|
#' | Two linkage models for the child, with any `change` in the second | 5,000 |
#' | Other linkage models, flexible errors, or three to six measures | 400 |
#' | Errors in the parent's class: known ones, or linkage models for every measure | 400 |
#' | Several measures of the parent, under any other model | 100 |
#' | Custom models and trajectories | 100 |
#' | `method = "bayes"` | 40 |
#' | Two measures modelled jointly | 20 |
#'
#' With over 40 classes, two linkage models keep the joint table only where some record of that
#' origin reports that class. That loses nothing with common rates and no `change`. A model with
#' over 2,000 parameters fitted together computes standard errors when they are asked for, and with
#' over 5,000 only for a few quantities at a time, without forming a covariance matrix.
#'
#' @section Thin tables:
#' A probability cannot be negative, so a false link that lands in an otherwise empty entry of the
#' table is partly taken for a real move. With many such entries the correction falls short: slopes
#' of that table are too low, and so are false-link rates. With flexible errors alone, slopes are
#' too high instead. The standard errors do not show this, so the fit warns of it.
#'
#' * For slopes under linkage errors, [rank_slope()] and [score_slope()] switch to the method of
#'   moments, which thin entries do not bias. Their help page has the details.
#' * For many small cells, use `method = "bayes"`.
#' * For anything else, merge classes or cells until few records are in entries of five or fewer, or
#'   give the table a [parametric form][joint_custom].
#'
#' @inheritSection mobility_table Classes
#' @inheritParams mobility_table
#' @param formula The child's measures on the left and the parent's on the right, as in
#'   `y1 + y2 ~ parent` or `y1 + y2 ~ x1 + x2`, with any conditioning columns after `|`. Or a list
#'   of such, to stack outcomes.
#' @param error The errors in the child's measures: one of the [error_models] or a known matrix for
#'   all of them, or a list with one for each. For stacked outcomes it may also be a list of such,
#'   named by outcome. A single measure is taken as correct unless this is given.
#' @param origin_error The same for the parent's measures. Several are flexible by default, whatever
#'   `error` is. A single one is taken as correct, unless this gives its known rate or matrix.
#' @param method `"ml"` for maximum likelihood, or `"bayes"`.
#' @param dominant Whether each true class must be its own likeliest report. This also fixes which
#'   latent class has which label. Without it, flexible models take the labels that make the
#'   reports most often right. Fixed rates and custom models are exempt. One value for all
#'   measures, or one for each, with the child's first.
#' @param joint A parametric model of the joint table, from [joint_custom()]. By default it is free.
#' @param starts The number of starting values. By default 10, and then more in rounds, up to 50,
#'   until three reach the best value; or one for a very large table.
#' @param replicates The number of bootstrap replicates, which resample rows or clusters. With any,
#'   every standard error and interval comes from them. Those that fail to converge are counted and
#'   left out. A design's replicate weights take their place, unless this is given as 0.
#' @param max_iterations The most EM cycles and Newton steps from one start.
#' @param tolerance The largest gradient that counts as converged, for one record and in units of
#'   the square root of the information. Custom and dependent models use at least 1e-6.
#' @param chains,draws,warmup The number of chains, the draws kept in each, and the number
#'   discarded before those.
#' @param thin The sweeps of the sampler for each draw. By default up to 25, and fewer for larger
#'   or custom models.
#' @param prior The parameter of every Dirichlet and beta prior. 1 is uniform. With conditioning
#'   cells, it is that of their common mean.
#' @param quantiles The number of quantile classes to cut numeric columns into, the parent's and
#'   each measure at its own quantiles. Tied values stay together, so the classes may differ in
#'   size.
#' @return A list of class `truemobility_misclassification`. Its `joint` is the corrected array of
#'   shares by origin, destination and cell; `observed` is the [mobility_table()] of each
#'   generation's first measure; `search` says how the optimiser fared in each cell; and `cuts` has
#'   the cut points of any amounts.
#' @references Mattheis, R. (2024). *Spurious Mobility in Imperfectly Linked Historical Data*. Job
#'   market paper, Harvard University.
#' @seealso [rank_slope()], [transitions()], [false_link_rate()], [diagnostics()],
#'   [confidence_sets()], [sensitivity()],
#'   [predict()][predict.truemobility_misclassification], [plot()][plot.truemobility] and
#'   [truemobility-methods].
#' @examples
#' fit <- fit_misclassification(
#'   son_1940 + son_1930 ~ father, simulated_census,
#'   error = list(error_linkage(), error_flexible())
#' )
#' fit
#' rank_slope(fit)
#'
#' # Simulated: each generation is asked twice, and one answer in five is a guess.
#' set.seed(1)
#' father <- sample(4, 20000, replace = TRUE)
#' son <- ifelse(runif(20000) < 0.5, father, sample(father))
#' ask <- function(class) ifelse(runif(20000) < 0.2, sample(class), class)
#' panel <- data.frame(x1 = ask(father), x2 = ask(father), y1 = ask(son), y2 = ask(son))
#' rank_slope(fit_misclassification(y1 + y2 ~ x1, panel))
#' rank_slope(fit_misclassification(y1 + y2 ~ x1 + x2, panel)) # The truth is 0.5.
#'
#' # Incomes, of which each link finds a stranger's one time in five.
#' parent <- rnorm(5000)
#' child <- 0.5 * parent + rnorm(5000)
#' link <- function() ifelse(runif(5000) < 0.2, sample(child), child)
#' incomes <- data.frame(parent, first = link(), second = link())
#' fit_misclassification(first + second ~ parent, incomes, error_linkage(), quantiles = 4)
#' @export
fit_misclassification <- function(formula, data = NULL, error = error_flexible(),
                                  method = c("ml", "bayes"), dominant = TRUE, joint = NULL,
                                  counts = NULL, weights = NULL, cluster = NULL, starts = NULL,
                                  replicates = 0, max_iterations = 2000, tolerance = 1e-9,
                                  chains = 2, draws = 1000, warmup = 500, thin = NULL, prior = 1,
                                  threads = getOption("truemobility.threads", 2L),
                                  quantiles = NULL, breaks = NULL,
                                  origin_error = error_flexible()) {
  formulas <- outcome_formulas(if (!missing(formula)) formula)
  method <- match_choice(method, c("ml", "bayes"))
  check_whole(replicates, 0)
  check_threads(threads)
  options <- search_options(starts, max_iterations, tolerance)
  schedule <- if (method == "bayes") bayes_schedule(chains, draws, warmup, thin, prior)
  sampling <- rlang::enquos(counts = counts, weights = weights, cluster = cluster)
  prepare <- cut_step(quantiles, breaks)
  data <- outcome_data(data, sampling, formulas, if (!is.null(prepare)) mget(cut_arguments))
  survey <- given_by(data)$survey
  # Replicate weights give the standard errors unless they are declined.
  wanted <- missing(replicates) && method == "ml" && !is.null(survey$replicates)
  replicates <- count_replicates(replicates + wanted, survey)

  joints <- c(list(joint), vector("list", length(formulas) - 1))
  errors <- outcome_errors(if (!missing(error)) error, formulas)
  origin_errors <- outcome_errors(if (!missing(origin_error)) origin_error, formulas)
  outcomes <- Map(function(formula, error, joint, origin_error) {
    outcome <- read_outcome(
      formula, data, sampling, error, joint, dominant, method, threads, prepare, origin_error
    )
    with_once_linked(outcome, stacked = length(formulas) > 1)
  }, formulas, errors, joints, origin_errors)
  stack <- stack_outcomes(outcomes, threads)
  check_inference(stack, outcomes[[1]]$sample, replicates, schedule)

  fits <- lapply(maximise_likelihood(stack, outcomes, options, threads), with_checks, threads)
  if (replicates > 0) {
    sample <- outcomes[[1]]$sample
    sample <- if (is.null(stack$crossings)) sample else ranked_sample(sample)
    units <- resampling_units(variance_design(stack), outcomes[[1]]$input, sample, threads)
    fits <- add_bootstrap(fits, units, survey, replicates, threads)
  }
  fit <- if (method == "bayes") add_posterior(fits[[1]], schedule, threads) else fits[[1]]
  fit$call <- portable_call(match.call(), data, length(fit$row_pattern))
  if (length(fits) > 1) {
    fit$outcomes <- fits[-1]
  }
  signal_notes(unique(do.call(c, unname(lapply(c(list(fit), fits[-1]), `[[`, "notes")))))
  fit
}

outcome_terms <- function(formula) {
  example <- "measure1 + measure2 ~ parent"
  terms <- parse_formula(formula, c(1, max_reports), example, max_reports)
  if (length(terms$origin) != length(split_terms(formula_parts(formula, example)$rhs[[1]], "+"))) {
    advice <- "Join the parent's measures with `+`. Conditioning columns go after `|`."
    abort_formula(advice, example)
  }
  names <- make.unique(c(names(terms$reports), names(terms$origin)))
  names(terms$reports) <- names[seq_along(terms$reports)]
  names(terms$origin) <- names[-seq_along(terms$reports)]
  terms
}

# `cutting` is `NULL` unless there are amounts to cut.
outcome_data <- function(data, sampling, formulas, cutting) {
  envir <- environment(formulas[[1]])
  if (is.null(cutting)) {
    return(plain_data(data, sampling, lapply(formulas, outcome_terms), envir))
  }
  check_cuts_stackable(data, formulas)
  terms <- outcome_terms(formulas[[1]])[c("origin", "reports", "groups")]
  plain_data(data, sampling, terms, envir, cutting)
}

read_outcome <- function(formula, data, sampling, error, joint, dominant, method, threads,
                         prepare = NULL, origin_error = NULL) {
  terms <- outcome_terms(formula)
  reports <- list(origin = names(terms$origin), destination = names(terms$reports))
  errors <- list(origin = origin_error, destination = error)
  read <- function(prepare) read_columns(terms, environment(formula), data, sampling, prepare)
  input <- if (is.null(prepare)) read_with_intervals(read) else read(prepare)
  input <- with_usable_classes(input, function(classes) {
    misclassification_model(classes, reports, errors, joint, dominant, method)
  })
  sample <- count_patterns(input, threads, index_rows = TRUE)
  model <- with_group_draws(input$checked, sample)
  model$groups <- nrow(sample$groups)
  check_model_data(model, sample)
  sample$ranked <- with_unreported(sample, input, threads)
  formula <- portable_formula(formula, data, length(sample$row_pattern))
  list(formula = formula, terms = terms, input = input, sample = sample, model = model)
}

as_misclassification <- function(x) {
  if (inherits(x, "truemobility_unmixed")) {
    abort_input("unsupported", "{.arg measure} must be a measure of the table, such as
                                {.fn rank_slope}, and not of the errors.")
  }
  as_joint(x, "truemobility_misclassification", "a fit from fit_misclassification()")
}
