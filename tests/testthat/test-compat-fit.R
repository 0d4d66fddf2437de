components <- c(
  "Pi_hat_mle", "Delta_hat_mle", "cov_Pi_mle", "eta_hat_mle", "log_likelihood_mle", "W_weights",
  "optim_counts", "model_to_Pi_jacobian", "eta_hessian_mle", "fisher_info_err", "inconsistency_mle",
  "posterior_Pi", "posterior_Delta", "posterior_eta", "ll_history", "accepted_proposals",
  "trace_plots_eta", "trace_plots_Pi", "trace_plots_Delta", "misclassification_inputs",
  "Pi_hat_mle_plot", "Delta_hat_mle_plot", "Pi_hat_posterior_plot", "Delta_hat_posterior_plot"
)

test_that("each built-in model is a maximum of loglikelihood(), with its derivatives", {
  skip_if_not_installed("numDeriv")
  set.seed(1)
  tab <- linked_tables(3, 4)$tab[[1]]
  for (model in built_in_models(tab)) {
    result <- run_misclassifyr(tab, model_to_Delta = model, origins = 4)
    expect_named(result, components)
    eta <- result$eta_hat_mle
    height <- likelihood_of(tab, model, origins = 4)
    expect_equal(height(eta), result$log_likelihood_mle)
    expect_equal(c(model_to_Pi_NP(eta[1:11]), model(eta[-(1:11)])), unname(unlist(result[1:2])))
    expect_within(numDeriv::grad(height, eta, "simple", method.args = list(eps = 1e-6)), 0, 0.01)
    direction <- stats::rnorm(length(eta))
    bend <- numDeriv::hessian(function(step) height(eta + (step - 1) * direction), 1)
    expect_equal(direction %*% result$eta_hessian_mle %*% direction, bend, tolerance = 1e-5)
    expect_within(result$model_to_Pi_jacobian, numDeriv::jacobian(model_to_Pi_NP, eta[1:11]), 1e-9)
    expect_length(custom_parts(field(as_joint(result), "model")), 0)
    expect_length(result$misclassification_inputs$eta_0, length(eta))
  }
})

test_that("the covariance inverts the whole information, and is NA without identification", {
  set.seed(2)
  tab <- synthetic_data(3, 3, 1, 50000)$tab[[1]]
  result <- run_misclassifyr(tab)
  through <- function(block) {
    result$model_to_Pi_jacobian %*% block %*% t(result$model_to_Pi_jacobian)
  }
  expect_equal(
    result$cov_Pi_mle * 1e5, through(solve(-result$eta_hessian_mle)[1:8, 1:8]) * 1e5,
    tolerance = 1e-3
  )
  expect_identical(result$fisher_info_err, "Fisher information matrix is invertible.")
  slope <- Pi_to_beta(1:3, 1:3, Pi_mle = result$Pi_hat_mle, cov_Pi = result$cov_Pi_mle)
  expect_equal(unlist(slope[1:2]), unlist(score_slope(result, 1:3, 1:3)[2:3]), ignore_attr = TRUE)

  dependent <- run_misclassifyr(tab, model_to_Delta = model_to_Delta_NP)
  expect_all(is.na(dependent$cov_Pi_mle))
  expect_match(dependent$fisher_info_err, "not invertible")
  expect_within(dependent$log_likelihood_mle, sum(tab$n * log(tab$n / 50000)), 1e-3)
  expect_equal(
    likelihood_of(tab, model_to_Delta_NP)(dependent$eta_hat_mle), dependent$log_likelihood_mle
  )
})

test_that("a user's own copies of the models reach the built-in maximum", {
  set.seed(3)
  tab <- linked_tables()$tab[[1]]
  made <- make_empirical_Delta_RL_common_alpha(tab)
  built_in <- run_misclassifyr(tab, model_to_Delta = made$model_to_Delta)
  own <- run_misclassifyr(
    tab, model_to_Delta = function(psi) made$model_to_Delta(psi), psi_0 = made$psi_0,
    model_to_Pi = function(phi, classes) model_to_Pi_NP(phi, classes), phi_0 = numeric(8)
  )
  expect_length(custom_parts(as_joint(own)$model), 2)
  expect_within(own$eta_hat_mle, built_in$eta_hat_mle, 1e-3)
  expect_equal(own$eta_hessian_mle, built_in$eta_hessian_mle, tolerance = 1e-4)
})

test_that("lambda_dd runs from no constraint to an exact one, on the first measure alone", {
  skip_on_cran()
  skip_if_quick()
  leaky <- rbind(c(0.35, 0.55, 0.1), c(0.05, 0.9, 0.05), c(0.05, 0.1, 0.85))
  sound <- 0.7 * diag(3) + 0.1
  truth <- synthetic_data(3, 3, 1, 1)
  expected <- function(first, second) {
    delta <- first[, rep(1:3, 3)] * second[, rep(1:3, each = 3)]
    replace(truth$tab[[1]], "n", list(1e4 * as.vector(crossprod(truth$Pi[[1]], delta))))
  }
  set.seed(4)
  expect_within(run_misclassifyr(expected(sound, leaky))$Pi_hat_mle, truth$Pi[[1]], 1e-6)
  tab <- expected(leaky, sound)
  fits <- lapply(list(0, 300, NULL), function(weight) run_misclassifyr(tab, lambda_dd = weight))
  expect_within(fits[[1]]$Pi_hat_mle, truth$Pi[[1]], 1e-6)
  heights <- vapply(fits, `[[`, 0, "log_likelihood_mle")
  expect_all(diff(heights) < -0.1)
  penalised <- likelihood_of(tab, model_to_Delta_NP_ind, 300)
  expect_equal(penalised(fits[[2]]$eta_hat_mle), heights[2])
  better <- stats::optim(
    fits[[2]]$eta_hat_mle, penalised, method = "BFGS", control = list(fnscale = -1, maxit = 5)
  )
  expect_lt(better$value - heights[2], 1e-4)
  expect_equal(likelihood_of(tab, model_to_Delta_NP_ind, 1e8)(fits[[3]]$eta_hat_mle), heights[3])
  own <- run_misclassifyr(
    tab, model_to_Delta = function(psi) model_to_Delta_NP_ind(psi),
    psi_0 = fits[[1]]$misclassification_inputs$psi_0
  )
  expect_true(glance(own)$converged)
  expect_within(own$log_likelihood_mle, heights[3], 0.01)
})

test_that("sparse, shuffled and tibble tables give the same fit", {
  set.seed(5)
  tab <- linked_tables(size = 400)$tab[[1]]
  tab$n[c(6, 20)] <- 0
  shares <- function(tab) run_misclassifyr(tab, model_to_Delta = model_to_Delta_RL_ind)$Pi_hat_mle
  expected <- shares(tab)
  expect_equal(shares(tab[sample(27), ]), expected, tolerance = 1e-6)
  labelled <- data.frame(X = LETTERS[tab$X], Y1 = letters[tab$Y1], Y2 = letters[tab$Y2], n = tab$n)
  expect_equal(shares(labelled[27:1, ]), expected, tolerance = 1e-6)
  scored <- cbind(tab[1:3] * -1.5, n = tab$n, cell_idx = 1:27)
  expect_equal(shares(scored[scored$n > 0, ]), expected, tolerance = 1e-6)
  skip_if_not_installed("dplyr")
  expect_equal(shares(dplyr::as_tibble(tab)), expected, tolerance = 1e-6)
  reversed <- quietly(misclassifyr(
    tab, 3, 3, 3:1, 1:3, 1:3, model_to_Delta = model_to_Delta_RL_ind, makeplots = FALSE
  ))
  expect_equal(reversed$Pi_hat_mle, expected, tolerance = 1e-6)
})

test_that("a list of cells gives lists, and the measures of one fit with those cells", {
  set.seed(6)
  tabs <- list(synthetic_data(3, 3, 1, 30000)$tab[[1]], synthetic_data(3, 3, 1, 10000)$tab[[1]])
  tabs[[2]]$X <- 4L - tabs[[2]]$X
  result <- run_misclassifyr(tabs, W_names = c("u", "v"), classes = 3, makeplots = TRUE)
  expect_all(vapply(result[1:20], function(x) identical(names(x), c("u", "v")), NA))
  expect_equal(result$Pi_hat_mle$v, run_misclassifyr(tabs[[2]])$Pi_hat_mle, tolerance = 1e-6)
  expect_equal(result$Pi_hat_mle_plot$data$Pi_hat, with(result$Pi_hat_mle, 0.75 * u + 0.25 * v))
  records <- cbind(do.call(rbind, tabs), W = rep(1:2, each = 27))
  native <- quietly(fit_misclassification(Y1 + Y2 ~ X | W, records, counts = n))
  expect_equal(rank_slope(result), rank_slope(native), tolerance = 1e-4)
  expect_equal(
    transitions(result, by_group = TRUE)[4:7], transitions(native, by_group = TRUE)[4:7],
    tolerance = 1e-4
  )
  expect_equal(logLik(result), logLik(native))
  expect_identical(tidy(result)$term[28], "transition[A -> a] | W = v")

  x <- list(c(1, 2, 4), c(2, 3, 9))
  y <- list(c(0, 5, 6), c(1, 5, 7))
  scored <- quietly(misclassifyr(tabs, 3, 3, x, y, y, X_vals = x, Y_vals = y, makeplots = FALSE))
  expect_equal(score_slope(scored)$estimate, Pi_to_beta_inner(scored$Pi_hat_mle, x, y, c(3, 1)))
})

test_that("the posterior has misclassifyr's shape, true labels, and the maximum's slope", {
  set.seed(7)
  tab <- linked_tables(3, 4)$tab[[1]]
  result <- run_misclassifyr(
    tab, origins = 4, X_vals = 1:4, Y_vals = 1:3, bayesian = TRUE, n_mcmc_draws = 1200,
    n_burnin = 200, thinning_rate = 2, makeplots = TRUE
  )
  expect_named(result$posterior_Pi, c("Pi_hat", "X_name", "Y_name", "X_val", "Y_val", "draw"))
  expect_identical(unique(result$posterior_Delta$draw), seq(202, 1200, 2))
  expect_identical(result$ll_history$draw, seq(2, 1200, 2))
  expect_identical(dim(result$posterior_eta), c(500L, 23L))
  height <- likelihood_of(tab, model_to_Delta_NP_ind, origins = 4)
  expect_equal(result$ll_history$ll[600], height(result$posterior_eta[500, ]))
  means <- with(result$posterior_Delta, tapply(Delta_hat, list(Ys_name, Y1_name, Y2_name), mean))
  expect_within(as.vector(means), result$Delta_hat_mle, 0.02)
  expect_identical(
    result$trace_plots_Pi[["Pr(X = C, Y = a)"]]$data$posterior_draws,
    with(result$posterior_Pi, Pi_hat[X_name == "C" & Y_name == "a"])
  )
  expect_identical(lengths(result[17:19], FALSE), c(23L, 12L, 27L))
  for (plot in c(result[21:24], result$trace_plots_Delta[5])) {
    expect_gt(nrow(ggplot2::layer_data(plot + ggplot2::labs(title = "Mine"))), 8)
  }

  slopes <- Pi_to_beta(
    1:4, 1:3, bayesian = TRUE, Pi_mle = result$Pi_hat_mle, cov_Pi = result$cov_Pi_mle,
    posterior_Pi = result$posterior_Pi, ll_history = result$ll_history
  )
  expect_within(slopes$posterior_beta_med, slopes$beta_hat_mle, 0.5 * slopes$se_beta_mle)
  expect_within(slopes$posterior_beta_sd / slopes$se_beta_mle, 1, 0.2)
  expect_equal(score_slope(result)$std.error, slopes$posterior_beta_sd)
  expect_length(slopes$HPD_draws, 475)
  expect_true(slopes$HPDCI[1] < slopes$beta_hat_mle && slopes$beta_hat_mle < slopes$HPDCI[2])
})

test_that("a user's prior is sampled, in cells and on fractional counts", {
  set.seed(8)
  tabs <- lapply(linked_tables(cells = 2, size = 3000)$tab, transform, n = n * 1.01)
  made <- make_empirical_Delta_RL_common_alpha(tabs)
  sample_with <- function(prior) {
    run_misclassifyr(
      tabs, model_to_Delta = made$model_to_Delta, log_prior_Delta = prior, mle = FALSE,
      bayesian = TRUE, n_mcmc_draws = 500, n_burnin = 100
    )
  }
  flat <- sample_with(made$log_prior_Delta)
  expect_identical(flat$Pi_hat_mle[[1]], NA)
  expect_match(printed(flat), "rounded.*Likewise in 1 other cell")
  rates <- flat$posterior_eta[[1]][, 9]
  centre <- mean(rates) + 2 * stats::sd(rates)
  # A normal prior as precise as the likelihood moves the mean halfway.
  pulled <- sample_with(list(
    function(psi) stats::dnorm(psi[1], centre, stats::sd(rates), log = TRUE),
    made$log_prior_Delta[[2]]
  ))
  expect_within((mean(pulled$posterior_eta[[1]][, 9]) - mean(rates)) / stats::sd(rates), 1, 0.3)
  slopes <- Pi_to_beta(
    1:3, 1:3, flat$W_weights, mle = FALSE, bayesian = TRUE, posterior_Pi = flat$posterior_Pi
  )
  expect_equal(
    slopes$posterior_betas_sd, score_slope(flat, 1:3, 1:3, by_group = TRUE)$std.error,
    ignore_attr = TRUE
  )
})

test_that("bad calls are refused by name", {
  set.seed(9)
  tab <- linked_tables()$tab[[1]]
  expect_refusal(misclassifyr(tab, 3, 3), "argument", "`X_names` is missing")
  expect_refusal(run_misclassifyr(tab[-4]), "argument", "X, Y1, Y2, and n")
  expect_refusal(run_misclassifyr(tab, classes = 2), "classes", "Y1 has 3 distinct values")
  expect_refusal(run_misclassifyr(tab, X_vals = 1:2), "argument", "K = 3 numbers")
  expect_refusal(run_misclassifyr(tab, model_to_Delta = sum), "argument", "needs `psi_0`")
  expect_refusal(run_misclassifyr(tab, model_to_Delta = sum, psi_0 = 1), "model", "27 prob")
  expect_refusal(run_misclassifyr(tab, bayesian = TRUE, n_burnin = 1e4), "argument", "n_mcmc_draws")
  expect_refusal(run_misclassifyr(list(tab, tab), psi_0 = list(1)), "argument", "list of 1")
  expect_refusal(
    run_misclassifyr(list(a = tab, b = transform(tab, n = -n))), "column", "cell \"b\""
  )
  expect_false(glance(run_misclassifyr(tab, optim_maxit = 1))$converged)
})

test_that("a model that was saved before its parts had `stored` still fits", {
  set.seed(10)
  tab <- linked_tables()$tab[[1]]
  model <- make_empirical_Delta_RL_common_alpha(tab)$model_to_Delta
  expected <- run_misclassifyr(tab, model_to_Delta = model)$eta_hessian_mle
  home <- environment(model)
  home$empirical_model$parts <- lapply(home$empirical_model$parts, replace, "stored", NULL)
  result <- run_misclassifyr(tab, model_to_Delta = model)
  expect_equal(result$eta_hessian_mle, expected, tolerance = 1e-5)
})
