# nolint start: object_name_linter.

#' misclassifyr's record-linkage estimators for many classes
#'
#' Two [error_linkage()] models with common rates and no dominance constraint, fitted by the
#' estimator behind [fit_misclassification()], for up to 5,000 classes.
#'
#' `misclassifyr_rl_em()` fits one table. `misclassifyr_rl_em_stacked()` shares the two rates
#' between cells, each with its own `Pi` and draws. `misclassifyr_rl_em_shared()` shares them
#' between outcomes that were read through the same links, each with its own classes.
#'
#' The measures and [false_link_rate()] apply to the results. For shared designs they describe the
#' first, and have no standard errors, because separate tables do not show which records they have
#' in common. Stacked outcomes in [fit_misclassification()] do get them.
#'
#' @section Assumptions:
#' The two measures and the regressor are independent, given the true outcome. Every error is a
#' false link, or a change that `T2` describes, and every class is as likely to be falsely linked.
#'
#' @param tab A data frame of the class numbers `X`, `Y1` and `Y2`, and the count `n`. Rows that do
#'   not occur may be left out.
#' @param tabs A list of such, one for each cell.
#' @param designs A list with an element for each outcome: a list of its `tab`, `J`, `K` and any
#'   `T2`.
#' @param J,K The number of classes of the outcome, and of the regressor.
#' @param rho1,rho2 The known draw of each measure's false links. By default it is estimated.
#' @param alpha_fixed The two false-link rates, if they are known.
#' @param alpha_0 The rate that the first start takes.
#' @param T2 Known real change before the second measure: a data frame of the probability `t` that a
#'   true link reports class `l`, given true class `j`.
#' @param tol The largest gradient that counts as converged, taken as at least 1e-10.
#' @param maxit The most iterations from one start.
#' @param verbose Whether to report the log-likelihood of every 25th iteration, after the fit.
#' @return A list of the rates `alpha`; the draws `rho1` and `rho2`; `Pi`, a data frame of the share
#'   `p` of outcome `j` and regressor `i`, for the pairs that either measure reports or the fit
#'   needs; `loglik`; `loglik_trace`, the best so far after each of `n_iter` iterations; and
#'   `converged`.
#'
#'   With several tables, `rho1`, `rho2` and `Pi` are in each element of `cells` or `designs`, with
#'   the table's size `N`, and for a design its `loglik`.
#' @inherit fit_misclassification references
#' @examples
#' simulated <- synthetic_data(
#'   J = 4, K = 4, I = 2, sample_size = 20000, dgp_delta = "Record Linkage, independent, 10 - 30%"
#' )
#' misclassifyr_rl_em(simulated$tab[[1]], J = 4, K = 4)$alpha
#' false_link_rate(misclassifyr_rl_em_stacked(simulated$tab, J = 4, K = 4))
#' designs <- lapply(simulated$tab, function(tab) list(tab = tab, J = 4, K = 4))
#' misclassifyr_rl_em_shared(designs)$alpha
#' @export
misclassifyr_rl_em <- function(tab, J, K, rho1 = NULL, rho2 = NULL, alpha_fixed = NULL,
                               alpha_0 = 0.2, T2 = NULL, tol = 1e-08, maxit = 500,
                               verbose = FALSE) {
  check_supplied(c("tab", "J", "K"))
  options <- em_options(alpha_0, tol, maxit, verbose)
  records <- tab_records(read_tab(tab, J, K))
  errors <- link_errors(J, alpha_fixed, T2, list(rho1 = rho1, rho2 = rho2))
  fits <- fit_links(list(tab_outcome(records, errors, FALSE, default_threads())), options)
  link_result(fits, link_tables(fits[[1]])[[1]][c("rho1", "rho2", "Pi")], verbose)
}

#' @rdname misclassifyr_rl_em
#' @export
misclassifyr_rl_em_stacked <- function(tabs, J, K, T2 = NULL, alpha_fixed = NULL, alpha_0 = 0.2,
                                       tol = 1e-08, maxit = 500, verbose = FALSE) {
  check_supplied(c("tabs", "J", "K"))
  options <- em_options(alpha_0, tol, maxit, verbose)
  cells <- split_cells(tabs, list(), "tabs")
  labels <- make.unique(control_names(NA, names(cells), length(cells)))
  each <- lapply(cells, function(cell) read_tab(cell$tab, J, K))
  lapply(each, tab_margins)
  fields <- c("X", "Y1", "Y2", "n")
  joined <- bind_fields(lapply(each, `[`, fields))
  records <- tab_records(replace(each[[1]], fields, joined))
  records$W <- as_factor(rep(seq_along(each), lengths(lapply(each, `[[`, "n"))), labels)
  errors <- link_errors(J, alpha_fixed, T2, shared = TRUE)
  outcome <- tab_outcome(records, errors, FALSE, default_threads(), formula = Y1 + Y2 ~ X | W)
  fits <- fit_links(list(outcome), options)
  tables <- lapply(link_tables(fits[[1]]), `[`, c("rho1", "rho2", "Pi", "N"))
  link_result(fits, list(cells = stats::setNames(tables, names(cells))), verbose)
}

#' @rdname misclassifyr_rl_em
#' @export
misclassifyr_rl_em_shared <- function(designs, alpha_fixed = NULL, alpha_0 = 0.2, tol = 1e-08,
                                      maxit = 500, verbose = FALSE) {
  check_supplied("designs")
  options <- em_options(alpha_0, tol, maxit, verbose)
  is_design <- function(design) is.list(design) && all(c("tab", "J", "K") %in% names(design))
  if (!is.list(designs) || length(designs) == 0 || !all(vapply(designs, is_design, NA))) {
    abort_argument("designs", "a list of lists, each with a tab, J and K", designs)
  }
  each <- lapply(designs, function(design) read_tab(design$tab, design$J, design$K))
  # Stacked outcomes have the same rows, so each design is padded with the others' at a count of 0.
  owner <- rep(seq_along(each), lengths(lapply(each, `[[`, "n")))
  outcomes <- Map(function(design, counts, number) {
    for (field in c("X", "Y1", "Y2", "n")) {
      counts[[field]] <- replace(
        rep(as.integer(field != "n"), length(owner)), owner == number, counts[[field]]
      )
    }
    errors <- link_errors(design$J, alpha_fixed, design[["T2"]])
    tab_outcome(tab_records(counts), errors, FALSE, default_threads())
  }, designs, each, seq_along(each))
  together <- if (is.null(alpha_fixed)) list(outcomes) else lapply(outcomes, list)
  fits <- do.call(c, unname(lapply(together, fit_links, options)))
  if (length(fits) > 1) {
    fits <- lapply(fits, function(fit) without_uncertainty(replace(fit, "variances", NULL)))
  }
  tables <- lapply(fits, function(fit) link_tables(fit)[[1]])
  searches <- if (is.null(alpha_fixed)) fits[1] else fits
  link_result(searches, list(designs = stats::setNames(tables, names(designs))), verbose)
}

# nolint end

em_options <- function(first_rate, tolerance, iterations, verbose) {
  check_fraction(first_rate, "alpha_0")
  check_whole(iterations, 1, 1e9, "maxit")
  check_flag(verbose)
  if (!is_number(tolerance) || tolerance < 0 || tolerance >= 1) {
    abort_argument("tol", "a number from 0 to below 1", tolerance)
  }
  c(search_options(NULL, iterations, max(tolerance, 1e-10)), list(first_rate = first_rate))
}

link_errors <- function(classes, rates, change, draws = list(NULL, NULL), shared = FALSE) {
  valid <- is.numeric(rates) && isTRUE(all(length(rates) == 2, rates >= 0, rates < 1))
  if (!is.null(rates) && !valid) {
    abort_argument("alpha_fixed", "two rates from 0 to below 1", rates)
  }
  for (name in names(Filter(Negate(is.null), draws))) {
    check_distribution(draws[[name]], classes, name)
  }
  change <- if (!is.null(change)) read_change(change, classes)
  lapply(1:2, function(report) {
    draw <- as.vector(draws[[report]]) %||% "estimated"
    error_linkage(unname(rates[report]) %||% "common", draw, shared, if (report == 2) change)
  })
}

check_distribution <- function(shares, size, name) {
  valid <- is.numeric(shares) && length(shares) == size
  if (!valid || !isTRUE(all(shares >= 0, abs(sum(shares) - 1) < 1e-4))) {
    abort_argument(name, paste(size, "probabilities that sum to 1"), shares)
  }
}

# A data frame of conditional probabilities, whose `fields` are the condition, outcome and value.
read_conditional <- function(frame, fields, name, most = Inf) {
  columns <- unname(read_fields(frame, fields, name))
  is_class <- function(x) is.numeric(x) && all(x >= 1 & x <= most & x == round(x) & is.finite(x))
  if (!is_class(columns[[1]]) || !is_class(columns[[2]])) {
    abort_input("classes", "In {.arg {name}}, {.field {fields[1:2]}} must be class numbers, from 1
                            {if (is.finite(most)) paste('to', most) else 'up'}.")
  }
  columns[[3]] <- read_amounts(list(name = fields[3], values = columns[[3]]), name)
  columns
}

check_row_sums <- function(sums, classes, name) {
  worst <- which.max(abs(sums - 1))
  if (abs(sums[worst] - 1) > 1e-4) {
    abort_input("argument", "{.arg {name}} must sum to 1 for each class, but for {classes[worst]} it
                             sums to {signif(sums[worst], 4)}.")
  }
}

read_change <- function(frame, classes) {
  columns <- read_conditional(frame, c("j", "l", "t"), "T2", classes)
  change <- sum_by(columns[[3]], columns[[1]] + classes * (columns[[2]] - 1), classes^2)
  dim(change) <- c(classes, classes)
  check_row_sums(rowSums(change), seq_len(classes), "T2")
  change
}

fit_links <- function(outcomes, options) {
  stack <- stack_outcomes(outcomes, default_threads())
  fits <- lapply(maximise_likelihood(stack, outcomes, options, default_threads()), with_checks)
  lapply(fits, reword_notes, function(text) sub("max_iterations", "maxit", text, fixed = TRUE))
}

# The draws, `Pi`, size and log-likelihood of each group of `fit`.
link_tables <- function(fit) {
  patterns <- fit$patterns
  joint <- joint_index(fit)
  draws <- lapply(1:2, function(part) error_index(fit$model, part)[, 2, , drop = FALSE])
  Map(function(group, own) {
    shares <- t(matrix(fit$parameters[joint[, , group]], nrow(joint)))
    kept <- shares > 0
    for (reports in patterns$reports) {
      kept[cbind(reports[own], patterns$origin[own])] <- TRUE
    }
    at <- which(kept, arr.ind = TRUE, useNames = FALSE)
    list(
      rho1 = fit$parameters[draws[[1]][, , group]], rho2 = fit$parameters[draws[[2]][, , group]],
      Pi = data.frame(j = at[, 1], i = at[, 2], p = shares[at] / sum(shares)),
      N = sum(patterns$weighted_count[own]), loglik = fit$group_likelihoods[group]
    )
  }, seq_len(fit$model$groups), split(seq_along(patterns$group), patterns$group))
}

# The rates and the search of independent `fits`, around the components `tables`.
link_result <- function(fits, tables, verbose) {
  first <- fits[[1]]
  rates <- vapply(
    1:2, function(part) max(first$parameters[error_index(first$model, part)[, 1, ]]), 0
  )
  carrying(c(list(alpha = rates), tables, search_result(fits, verbose)), fits[1])
}

# The components that say how the search of independent `fits` went. If `verbose`, it reports
# `every` so many iterations.
search_result <- function(fits, verbose, every = 25) {
  search <- do.call(rbind, unname(lapply(fits, `[[`, "search")))
  steps <- max(search$iterations, 1)
  traces <- Map(function(trace, last) {
    trace <- pmin(cummax(trace[-length(trace)]), last)
    c(trace, rep(last, steps - length(trace)))
  }, do.call(c, unname(lapply(fits, `[[`, "traces"))), search$log_likelihood)
  trace <- Reduce(`+`, traces)
  if (verbose) {
    shown <- unique(c(seq_len(steps %/% every) * every, steps))
    rlang::inform(sprintf("Iteration %d: log-likelihood %.4f", shown, trace[shown]))
  }
  list(
    loglik = trace[steps], loglik_trace = trace, n_iter = as.integer(steps),
    converged = all(search$converged)
  )
}
