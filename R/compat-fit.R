# nolint start: object_name_linter.

#' Run a misclassifyr script
#'
#' `misclassifyr()` of the package of that name, with the same arguments and results, fitted by the
#' estimator behind [fit_misclassification()]. `vignette("misclassifyr")` lists what differs.
#'
#' The [built-in models][misclassifyr-models] and their flat priors run wholly in Rust. A model or
#' prior of your own is called from there, and may have up to 200 parameters and 20 classes.
#'
#' The measures, such as [rank_slope()], and the [model methods][truemobility-methods] apply to the
#' result. They describe the posterior if there is one. Cells are pooled by their size.
#'
#' @section Assumptions:
#' The two measures and the regressor are independent, given the true outcome. The regressor has no
#' error, and tells the true classes apart. The counts are of independent, unweighted records. See
#' [fit_misclassification()].
#'
#' @param tab A data frame of `X`, `Y1`, `Y2` and the count `n`, from
#'   [prep_misclassification_data()] or with one row for every combination in the order of
#'   `order(Y2, Y1, X)`. Or a list of them, one for each control cell. Then any argument that
#'   describes a table or a model may be a list too.
#' @param J,K The number of classes of the outcome, and of the regressor.
#' @param X_names,Y1_names,Y2_names The names of the classes of each column.
#' @param W_names The names of the cells.
#' @param model_to_Pi A function of `phi` and `J` that gives `Pi`.
#' @param model_to_Delta A function of `psi` that gives `Delta`.
#' @param makeplots Whether to make the plots.
#' @param phi_0,psi_0 Starting values, which models of your own need. Built-in models are searched
#'   from ten or more starts of their own.
#' @param misclassification_size The error rate of the default `psi_0`.
#' @param X_vals,Y_vals The scores of the classes.
#' @param X_col_name,Y_col_name The axis titles of the plots.
#' @param mle,bayesian Whether to maximise the likelihood, and whether to sample the posterior.
#' @param optim_tol,stability_sd,gibbs_proposal_sd Accepted, and not needed: the search stops on the
#'   gradient, and the samplers tune themselves.
#' @param optim_maxit The most iterations from one start.
#' @param check_stability Whether to always repeat the whole search from new starts.
#' @param log_prior_Pi,log_prior_Delta The log prior densities of `phi` and `psi`. A built-in model
#'   has its own flat prior by default.
#' @param n_mcmc_draws,n_burnin,thinning_rate The length of the chain, how much of that to discard,
#'   and the steps between the draws that are kept. A step is up to ten sweeps of the sampler.
#' @param cores The number of threads, if more than `getOption("truemobility.threads", 2)`.
#' @param lambda_dd The weight of the [penalty][loglikelihood] where the true class is not the
#'   likeliest value of `Y1`. With 0 there is none. By default, and from 10,000 times `sum(n)` up,
#'   built-in models obey that constraint exactly, and others get that weight. In the posterior of
#'   a built-in model, any positive weight is the constraint.
#' @return A list of 24 components, `NA` for any that was not asked for. With a list of tables, all
#'   but the four heat maps are lists by cell.
#'
#'   * `Pi_hat_mle`, `Delta_hat_mle` and `log_likelihood_mle`: the maximum. `eta_hat_mle` is
#'     `c(phi, psi)` there, with a probability of zero taken as 1e-14.
#'   * `cov_Pi_mle`: the covariance of `Pi_hat_mle`, allowing for the estimated `Delta`. It is `NA`
#'     where the data do not identify `Pi`, as `fisher_info_err` then says.
#'   * `model_to_Pi_jacobian` and `eta_hessian_mle`: derivatives at the maximum, without the
#'     penalty. They are `NA` past 500 parameters, and `cov_Pi_mle` past 2,500 entries of `Pi`.
#'   * `optim_counts`: the iterations of the best start, twice.
#'   * `inconsistency_mle`: the summed distance in `Pi` and `Delta` to the result of a second
#'     search. It is 0, with no such search, if three starts agree and `check_stability` is off.
#'   * `posterior_Pi`, `posterior_Delta` and `posterior_eta`: the draws. `ll_history` has the
#'     log-likelihood `ll` of every `draw`, burn-in included. `accepted_proposals` is the share of
#'     draws in which a parameter moved, times the parameters and `n_mcmc_draws`.
#'   * `trace_plots_eta`, `trace_plots_Pi` and `trace_plots_Delta`: named lists of ggplots.
#'   * `Pi_hat_mle_plot`, `Delta_hat_mle_plot`, `Pi_hat_posterior_plot` and
#'     `Delta_hat_posterior_plot`: heat maps of `Pi`, and of the errors in `Y1`.
#'   * `W_weights`, which is `sum(n)`, and `misclassification_inputs`.
#' @inherit fit_misclassification references
#' @examples
#' simulated <- synthetic_data(J = 3, K = 3, I = 1, sample_size = 20000)
#' names <- c("low", "middle", "high")
#' result <- misclassifyr(simulated$tab[[1]], 3, 3, names, names, names, makeplots = FALSE)
#' round(matrix(result$Pi_hat_mle, 3), 3)
#' rank_slope(result)
#' @export
misclassifyr <- function(tab, J, K, X_names, Y1_names, Y2_names, W_names = NA,
                         model_to_Pi = model_to_Pi_NP, model_to_Delta = model_to_Delta_NP_ind,
                         makeplots = TRUE, phi_0 = NA, psi_0 = NA, misclassification_size = 0.2,
                         X_vals = NA, Y_vals = NA, X_col_name = "X", Y_col_name = "Y", mle = TRUE,
                         optim_tol = 1e-08, optim_maxit = 1e+05, check_stability = FALSE,
                         stability_sd = 0.1, bayesian = FALSE, log_prior_Pi = log_prior_Pi_NP,
                         log_prior_Delta = log_prior_Delta_NP_ind, n_mcmc_draws = 10000,
                         n_burnin = 5000, thinning_rate = 1, gibbs_proposal_sd = 0.1, cores = 1,
                         lambda_dd = NULL) {
  check_supplied(c("tab", "J", "K", "X_names", "Y1_names", "Y2_names"))
  cells <- split_cells(tab, mget(c(
    "J", "K", "X_names", "Y1_names", "Y2_names", "X_vals", "Y_vals", "phi_0", "psi_0",
    "model_to_Pi", "model_to_Delta", "log_prior_Pi", "log_prior_Delta", "lambda_dd"
  )))
  settings <- check_settings(mget(c(
    "mle", "bayesian", "makeplots", "check_stability", "misclassification_size", "optim_maxit",
    "n_mcmc_draws", "n_burnin", "thinning_rate", "cores"
  )))
  listed <- !is.data.frame(tab)
  names(cells) <- if (listed) control_names(W_names, names(tab), length(cells))
  fitted <- Map(function(cell, name) {
    naming_cell(if (listed) name, fit_cell(read_cell(cell, settings), settings))
  }, cells, names(cells) %||% "")
  results <- lapply(fitted, `[[`, "result")
  maps <- cell_heat_maps(results, settings, c(X_col_name[1], Y_col_name[1]))
  carrying(c(by_component(results, listed), maps), lapply(fitted, `[[`, "fit"), listed)
}

# nolint end

check_settings <- function(settings) {
  for (flag in c("mle", "bayesian", "makeplots", "check_stability")) {
    check_flag(settings[[flag]], flag)
  }
  if (!settings$mle && !settings$bayesian) {
    abort_input("argument", "At least one of {.arg mle} and {.arg bayesian} must be TRUE.")
  }
  check_fraction(settings$misclassification_size, "misclassification_size")
  check_whole(settings$optim_maxit, 1, 1e15, "optim_maxit")
  check_whole(settings$cores, 1, 1024, "cores")
  if (settings$bayesian) {
    check_whole(settings$n_burnin, 0, 1e8, "n_burnin")
    check_whole(settings$thinning_rate, 1, name = "thinning_rate")
    least <- settings$n_burnin + 10 * settings$thinning_rate
    check_whole(settings$n_mcmc_draws, least, 1e8, "n_mcmc_draws")
  }
  c(settings, list(threads = max(settings$cores, default_threads())))
}

control_names <- function(given, own, cells) {
  if (!is_given(given)) {
    return(own %||% as.character(seq_len(cells)))
  }
  if (length(given) != cells) {
    abort_argument("W_names", paste("a name for each of the", count_of(cells, "cell")), given)
  }
  as.character(unlist(given))
}

# Evaluates `code`, adding the name of any cell to its errors and to the notes of its `fit`.
naming_cell <- function(name, code) {
  if (is.null(name)) {
    return(code)
  }
  value <- withCallingHandlers(code, truemobility_error = function(cause) {
    cause$body <- c(cause$body, i = paste0("This is in cell ", quoted(name), "."))
    stop(cause)
  })
  value$fit <- reword_notes(value$fit, function(text) paste0("Cell ", quoted(name), ": ", text))
  value
}
