# misclassifyr's trajectory estimators, against the twin in helper-trajectory.R.

rivals <- c(0.5, 0.3, 0.2)

known_truth <- function(shares = rivals, ...) {
  draws <- rep(list(outer(rep(1, length(shares)), shares)), 3)
  trajectory_truth(length(shares), draws = draws, ...) # nolint: object_usage_linter.
}

as_tab <- function(counts) {
  stats::setNames(counts, sub("X2", "Xf", sub("N", "n", toupper(names(counts)))))
}

exact_tab <- function(truth) {
  shares <- trajectory_shares(truth) # nolint: object_usage_linter.
  as_tab(replace(shares, "n", list(1e6 * shares$n)))
}

test_that("the result has the manual's components, at their true values", {
  truth <- known_truth()
  result <- quietly(misclassifyr_traj_em(exact_tab(truth), 3, rivals))
  expect_setequal(names(result), c(
    "alpha", "s", "pi_shared", "b", "alpha_f", "mu", "T", "Pi", "k", "loglik", "loglik_trace",
    "n_iter", "n_feval", "converged"
  ))
  alpha <- 0.1 + 0.9 * truth$alone
  expect_within(unlist(result[1:4]), c(alpha, 0.1 / alpha[1], 0.1, truth$alone), 1e-3)
  expect_within(result$T, truth$change, 1e-4)
  expect_within(result$Pi, truth$joint, 1e-4)
  expect_identical(result[c("alpha_f", "mu", "k")], list(alpha_f = NA_real_, mu = 0, k = 3L))
  expect_length(result$loglik_trace, result$n_iter)
  expect_false(is.unsorted(result$loglik_trace))
  expect_gt(rank_slope(result)$std.error, 0)
})

test_that("the father's link, miscoding and known values take the manual's arguments", {
  kernel <- (1 - diag(3)) / 2
  truth <- known_truth(
    steps = c(2, 1), kernel = kernel, miscoded = c(0.05, 0.05, 0.05, 0.1, 0.1), origin_rate = 0.2,
    origin_draw = outer(rep(1, 3), rev(rivals))
  )
  fit <- function(...) {
    quietly(misclassifyr_traj_em(
      exact_tab(truth), 3, rivals, rev(rivals), kernel, dstep = c(2, 1),
      mu_index = c(2, 2, 2, 1, 1),
      ...
    ))
  }
  free <- fit()
  expect_within(c(free$mu, free$alpha_f, free$pi_shared), c(0.1, 0.05, 0.2, 0.1), 1e-3)
  fixed <- fit(alpha_fixed = c(0.28, NA, NA), s_fixed = 0.1 / 0.28, mu_fixed = c(NA, 0.05))
  expect_within(c(fixed$b, fixed$mu), c(truth$alone, 0.1, 0.05), 1e-4)
  wrong <- fit(pi_shared_fixed = 0, T_fixed = truth$change, Pi_fixed = truth$joint)
  expect_equal(
    wrong[c("pi_shared", "T", "Pi")], list(pi_shared = 0, T = truth$change, Pi = truth$joint)
  )
  expect_lt(wrong$loglik, free$loglik - 100)
})

test_that("a report of 0 or NA is missing, and its row still counts", {
  withr::local_seed(1)
  shares <- trajectory_shares(known_truth())
  draw <- function(missing) replace(trajectory_counts(20000, shares), missing, NA)
  counts <- do.call(rbind, lapply(list(character(), "y2", "x", c("y1", "y2", "y3")), draw))
  tab <- as_tab(counts)
  tab$Y2[is.na(tab$Y2)] <- 0
  result <- quietly(misclassifyr_traj_em(tab, 3, rivals))
  fitted <- known_truth(
    together = result$pi_shared, alone = result$b, joint = result$Pi, change = result$T
  )
  expect_equal(result$loglik, trajectory_likelihood(counts, fitted))
  expect_gt(result$loglik, trajectory_likelihood(counts, known_truth()))
})

test_that("views have the links' rates in common, and their own tables", {
  truths <- list(coarse = known_truth(), fine = known_truth(4:1 / 10))
  views <- lapply(truths, function(truth) {
    list(tab = exact_tab(truth), J = ncol(truth$joint), rho = truth$draws[[1]][1, ])
  })
  result <- quietly(misclassifyr_traj_em_shared(views))
  expect_within(c(result$pi_shared, result$b), c(0.1, truths$fine$alone), 1e-3)
  for (name in names(truths)) {
    expect_within(result$views[[name]]$Pi, truths[[name]]$joint, 1e-4)
    expect_within(result$views[[name]]$T, truths[[name]]$change, 1e-4)
  }
  expect_equal(result$loglik, sum(vapply(result$views, `[[`, 0, "loglik")))
})

test_that("two links warn that the shared share is not identified, and bad input is refused", {
  two <- exact_tab(known_truth(alone = c(0.2, 0.3)))
  expect_true("weak" %in% warning_kinds(misclassifyr_traj_em(two, 3, rivals)))
  tab <- exact_tab(known_truth())
  expect_refusal(misclassifyr_traj_em(tab, 2, c(0.5, 0.5)), "classes", "from 1 to 2")
  expect_refusal(misclassifyr_traj_em(tab, 3, rivals, s_fixed = 0.2), "argument", "together")
  expect_refusal(misclassifyr_traj_em(cbind(tab, Xf = 1), 3, rivals), "argument", "rho_f")
  expect_refusal(misclassifyr_traj_em_shared(list(tab)), "argument", "views")
})
