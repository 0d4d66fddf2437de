test_that("rl_em recovers the rates and reports its likelihood, under both kernels", {
  set.seed(1)
  for (classes in c(8, 60)) {
    for (moves in c(0, 0.25)) {
      tab <- moving_records(classes, 30000, c(0.15, 0.3), moves)
      change <- if (moves > 0) next_class(classes, moves)
      result <- quietly(misclassifyr_rl_em(tab, classes, classes, T2 = change))
      expect_named(result, c(
        "alpha", "rho1", "rho2", "Pi", "loglik", "loglik_trace", "n_iter", "converged"
      ))
      expect_true(result$converged)
      expect_within(result$alpha, c(0.15, 0.3), 0.015)
      change <- (1 - moves) * diag(classes) + moves * diag(classes)[c(2:classes, 1), ]
      expect_equal(result$loglik, naive_link_likelihood(tab, result$alpha, result, change))
      expect_false(is.unsorted(result$loglik_trace))
      expect_lt(result$loglik_trace[1], result$loglik_trace[result$n_iter])
      expect_equal(false_link_rate(result)$estimate, result$alpha)
    }
  }
})

test_that("with real change the sparse kernel matches the dense one, missing reports included", {
  set.seed(2)
  data <- transform(moving_records(42, 30000, c(0.2, 0.2), 0.2), X = X %% 3)
  data$Y1[1:500] <- NA
  data$Y2[501:900] <- NA
  change <- 0.8 * diag(42) + 0.2 * diag(42)[c(2:42, 1), ]
  errors <- list(error_linkage(), error_linkage(change = change))
  sparse <- fit_quietly(data, formula = Y1 + Y2 ~ X, error = errors, starts = 1)
  dense <- fit_quietly(data, formula = Y2 + Y1 ~ X, error = rev(errors), starts = 1)
  expect_true(sparse$model$layout$plain_linkage && !dense$model$layout$plain_linkage)
  expect_equal(logLik(sparse), logLik(dense))
  expect_equal(
    false_link_rate(sparse)[3:4], false_link_rate(dense)[2:1, 3:4], tolerance = 1e-4,
    ignore_attr = TRUE
  )
})

test_that("known rates and draws are kept, and maxit is a limit", {
  set.seed(3)
  tab <- moving_records(5, 5000, c(0.15, 0.3))
  fixed <- quietly(misclassifyr_rl_em(tab, 5, 5, rho1 = rep(0.2, 5), alpha_fixed = c(0.1, 0.25)))
  expect_equal(fixed[1:2], list(alpha = c(0.1, 0.25), rho1 = rep(0.2, 5)))
  short <- quietly(misclassifyr_rl_em(tab, 5, 5, maxit = 2))
  expect_identical(short[7:8], list(n_iter = 2L, converged = FALSE))
  expect_message(suppressWarnings(misclassifyr_rl_em(tab, 5, 5, verbose = TRUE)), "log-likelihood")
  expect_refusal(misclassifyr_rl_em(tab, 5, 5, rho2 = 1:5), "argument", "rho2")
  expect_refusal(
    misclassifyr_rl_em(tab, 5, 5, T2 = next_class(5, 0.1)[-2, ]), "argument", "for 2 it"
  )
  expect_refusal(misclassifyr_rl_em(tab, 4, 5), "classes", "Y1")
})

test_that("cells and designs share their rates, and keep their own tables", {
  set.seed(4)
  tabs <- list(a = moving_records(6, 20000, c(0.1, 0.3)), b = moving_records(6, 20000, c(0.2, 0.3)))
  tabs$b[1:3] <- tabs$b[1:3] + 6
  stacked <- quietly(misclassifyr_rl_em_stacked(tabs, 12, 12))
  expect_within(stacked$alpha, c(0.15, 0.3), 0.015)
  expect_named(stacked$cells$b, c("rho1", "rho2", "Pi", "N"))
  expect_equal(c(sum(stacked$cells$b$rho1[7:12]), stacked$cells$b$N), c(1, 20000))
  each <- mapply(naive_link_likelihood, tabs, list(stacked$alpha), stacked$cells)
  expect_equal(stacked$loglik, sum(each))

  designs <- list(
    a = list(tab = tabs$a, J = 6, K = 6), b = list(tab = tabs$b, J = 12, K = 12)
  )
  shared <- quietly(misclassifyr_rl_em_shared(designs))
  expect_equal(shared$alpha, stacked$alpha, tolerance = 1e-6)
  expect_equal(vapply(shared$designs, `[[`, 0, "loglik"), each)
  expect_identical(false_link_rate(shared)$std.error, c(NA_real_, NA_real_))
  fixed <- quietly(misclassifyr_rl_em_shared(designs, alpha_fixed = shared$alpha))
  expect_equal(fixed$loglik, shared$loglik)
  expect_equal(
    quietly(misclassifyr_rl_em_stacked(tabs, 12, 12, NULL, shared$alpha))$loglik, shared$loglik
  )
})

test_that("the known slab is a binomial in a case that can be solved by hand", {
  pairs <- data.frame(x = c(1, 1, 2, 2), y = c(1, 2, 1, 2), n = c(450, 50, 50, 450))
  stay <- data.frame(x = 1:2, y = 1:2, t = 1)
  result <- misclassifyr_known_slab(pairs, stay, c(0.5, 0.5))
  error <- 2 * sqrt(0.1 * 0.9 / 1000)
  expect_equal(unclass(result), list(
    alpha = 0.2, se = error, ci = 0.2 + stats::qnorm(c(0.025, 0.975)) * error,
    loglik = 900 * log(0.9) + 100 * log(0.1), n = 1000, share_impossible = 0.1
  ))
  expect_equal(misclassifyr_known_slab(pairs, stay, data.frame(y = 2:1, p = 0.5)), result)
  expect_equal(tidy(result)$conf.low, result$ci[1])
  expect_warning(capped <- misclassifyr_known_slab(pairs, stay, c(0.5, 0.5), c(0, 0.1)), "bound")
  expect_identical(capped$alpha, 0.1)
  expect_refusal(misclassifyr_known_slab(pairs, stay[1, ], c(0.5, 0.5)), "argument", "T_cond")
  expect_refusal(misclassifyr_known_slab(pairs, stay, c(1, 0)), "model", "x = 1 with y = 2")
})
