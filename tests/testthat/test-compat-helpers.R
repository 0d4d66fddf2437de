# The reference numbers are from misclassifyr 0.2.1.

wavy <- function(size) 2 * cos(seq_len(size))
checksum <- function(values) sum(values * sin(seq_along(values)))

test_that("the models, priors and likelihood give misclassifyr's numbers", {
  set.seed(1)
  tabs <- synthetic_data(3, 2, 2, 1000)$tab
  joint <- model_to_Pi_NP(wavy(5), 3)
  expect_within(c(
    logit_link_volume(wavy(4)), logit_link_volume(c(-30, -60)), log_prior_Delta_NP(wavy(24)),
    checksum(joint), checksum(model_to_Delta_NP(wavy(24))),
    checksum(model_to_Delta_NP_ind(wavy(12))), checksum(model_to_Delta_RL_ind(wavy(10))),
    loglikelihood(c(joint, model_to_Delta_NP(wavy(24))), tabs[[1]], 3, 2, 100)
  ), c(
    -6.0842626014721, -74.259942390653, -39.128726894837, 0.10973406737673, 0.15392280916967,
    0.90292966836106, 0.67956188923672, -3089.8466247642
  ), 1e-10)
  expect_identical(softlog(matrix(c(0, 1, NA, -1), 2)), matrix(log(c(1e-20, 1, NA, 1e-20)), 2))
  expect_equal(model_to_Pi_NP(c(900, 0, 900), 2), c(0.5, 0, 0.5, 0))

  makers <- list(
    function(tab) make_empirical_Delta_RL(tab, 3), make_empirical_Delta_RL_common_alpha,
    function(tab) make_empirical_Delta_RL_common_alpha_mixed_NP(tab, 3)
  )
  summarise <- function(made) {
    psi <- wavy(length(made$psi_0))
    c(checksum(made$model_to_Delta(psi)), made$log_prior_Delta(psi))
  }
  expected <- c(
    0.71239110413973, -10.904143575509, 0.65459627943452, -3.2197270232884, 0.14153108017447,
    -8.6413358776452
  )
  expect_within(
    sapply(makers, function(make) summarise(lapply(make(tabs), `[[`, 2))), expected, 1e-10
  )
  expect_within(sapply(makers, function(make) summarise(make(tabs[[2]]))), expected, 1e-10)
  expect_equal(makers[[3]](tabs[[1]])$psi_0, c(-2, log(13) * c(1, 0, 0, 1, -1, -1)))
})

test_that("synthetic tables are misclassifyr's for the same seed, and marked as simulated", {
  set.seed(1)
  drawn <- linked_tables(3, 2, 2, 1000)
  expect_identical(
    drawn$tab[[2]]$n, c(241, 133, 46, 54, 8, 17, 10, 9, 79, 246, 3, 5, 14, 6, 7, 21, 16, 85)
  )
  expect_within(checksum(drawn$Delta[[2]]), 1.96124272311, 1e-10)
  expect_match(printed(run_misclassifyr(drawn$tab, origins = 2)), "simulated data")
  exact <- synthetic_data(3, 3, 1, 500, "No error")$tab[[1]]
  expect_equal(sum(exact$n[exact$Y1 == exact$Y2]), 500)
  expect_refusal(synthetic_data(dgp_delta = "junk"), "argument", "dgp_delta")
})

test_that("each prior is the log Jacobian of its model's free probabilities", {
  skip_if_not_installed("numDeriv")
  margins <- function(psi, model) {
    delta <- array(model(psi), c(3, 3, 3))
    list(apply(delta, 1:2, sum), apply(delta, c(1, 3), sum))
  }
  flexible <- function(psi) unlist(lapply(margins(psi, model_to_Delta_NP_ind), `[`, , 1:2))
  linked <- function(psi) {
    unlist(lapply(margins(psi, model_to_Delta_RL_ind), function(errors) {
      draw <- proportions(c(errors[2, 1] / errors[2, 3], errors[1, 2] / errors[1, 3], 1))
      c(draw[1:2], (1 - diag(errors)) / (1 - draw))
    }))
  }
  set.seed(2)
  cases <- list(
    list(flexible, log_prior_Delta_NP_ind, 12), list(linked, log_prior_Delta_RL_ind, 10)
  )
  for (case in cases) {
    gaps <- replicate(3, {
      psi <- stats::rnorm(case[[3]])
      case[[2]](psi) - determinant(numDeriv::jacobian(case[[1]], psi))$modulus
    })
    expect_within(gaps, gaps[1], 1e-6)
  }
})

test_that("slopes give misclassifyr's numbers, and lm()'s at any scale of the weights", {
  joints <- list(model_to_Pi_NP(wavy(5), 3), model_to_Pi_NP(-wavy(5), 3))
  covariances <- list(diag(1:6) / 1e4, diag(6) / 1e3)
  x <- list(c(1, 4), c(2, 9))
  y <- list(c(1, 2, 5), c(0, 3, 4))
  result <- Pi_to_beta(x, y, list(30, 70), c("u", "v"), Pi_mle = joints, cov_Pi = covariances)
  expect_within(unlist(result[1:4]), c(
    -0.231670236171, 0.0479919218575, 0.539688468705, -0.363822533693, 0.0630245887593,
    0.053978993181
  ), 1e-10)
  expect_named(result$se_betas_mle, paste("SE for MLE beta in cell", c("u", "v")))
  expect_true(length(result) == 12 && all(is.na(result[5:12])))
  line <- stats::lm(
    unlist(lapply(y, rep, 2)) ~ rep(unlist(x), each = 3),
    weights = unlist(joints) * rep(c(30, 70), each = 6)
  )
  expect_equal(Pi_to_beta_inner(joints, x, y, c(30, 70)), coef(line)[[2]])
  expect_equal(se_beta_deltamethod(joints, covariances, x, y, c(3, 7)), result$se_beta_mle[[1]])
  expect_refusal(Pi_to_beta(x, y, Pi_mle = joints), "argument", "W_weights")
  expect_refusal(Pi_to_beta(1:2, 1:2, Pi_mle = joints[[1]]), "argument", "6 entries")
  expect_refusal(Pi_to_beta(1:2, 1:3, bayesian = TRUE, mle = FALSE), "argument", "posterior_Pi")
})

prep_records <- function() {
  data.frame(
    x = c("q", "p"), a = c("n", "m", "m", "n", "n", "m"), b = c("m", "m", "n", "n", "n", "m"),
    w = c(1:5, 6.5), g = c("v", "u"), h = c(2, 10, 2, 10, 3, 10),
    xv = c(30.123, 10, 32, 11, 34, 12.555), av = c(9, 2, 3, 8, 7, 1),
    bv = c(1.5, 2.5, 8.5, 9.5, 10.5, 2)
  )
}

prep_named <- function(data, ..., classes = c("m", "n")) {
  quietly(prep_misclassification_data(
    data, "a", "b", "x", X_names = c("p", "q"), Y1_names = classes, Y2_names = classes, ...
  ))
}

test_that("records are tabulated in misclassifyr's layout", {
  data <- prep_records()
  named <- prep_named(data, weights = "w")
  expect_identical(named$tab, data.frame(
    X = gl(2, 1, 8, c("p", "q")), Y1 = gl(2, 2, 8, c("m", "n")), Y2 = gl(2, 4, 8, c("m", "n")),
    n = c(8.5, 0, 0, 1, 0, 3, 4, 5)
  ))
  expect_identical(named[c(2:3, 7:9)], list(J = 2L, K = 2L, X_vals = NA, Y_vals = NA, W_names = NA))
  expect_warning(
    binned <- prep_misclassification_data(
      data, "av", "bv", "xv", "a", "b", "x", weights = "w", record_vals = TRUE
    ),
    class = "truemobility_warning_weights"
  )
  expect_identical(binned$tab$n, named$tab$n)
  expect_identical(c(binned$X_names, binned$Y2_names), c("11.65", "32.9", "2.05", "9.67"))
  expect_equal(binned$Y_vals, c(19.5 / 11.5, 7.6))

  cells <- prep_named(data, controls = c("g", "h"))
  expect_identical(cells$W_names, c("u_10", "v_ 2", "v_ 3"))
  expect_identical(vapply(cells$tab, nrow, 0L), stats::setNames(rep(8L, 3), cells$W_names))
  sparse <- prep_named(data, weights = "w", sparse = TRUE)$tab
  expect_equal(sparse[1:4], named$tab[sparse$cell_idx, ], ignore_attr = TRUE)
  expect_identical(sparse$cell_idx, c(1, 4, 6, 7, 8))
  skip_if_not_installed("dplyr")
  expect_identical(prep_named(dplyr::group_by(data, g), weights = "w"), named)
})

test_that("bins are paired by label when their means disagree on the order", {
  data <- prep_records()
  data$bv <- -data$bv
  expect_message(
    binned <- prep_misclassification_data(
      data, "av", "bv", "xv", "a", "b", "x", record_vals = TRUE
    ),
    "matched by label"
  )
  expect_identical(binned$tab$n, prep_named(data)$tab$n)
  expect_identical(read_tab(binned$tab, 2, 2)$Y2, rep(1:2, each = 4))
})

test_that("bad records and logits are refused by name", {
  data <- prep_records()
  expect_refusal(
    prep_named(data, classes = c("m", "z")), "classes", "\"n\", which `Y1_names` lacks"
  )
  expect_refusal(prep_named(replace(data, "a", NA)), "data", "a is missing in row 1")
  expect_refusal(prep_named(data[-1]), "argument", "x, a, and b")
  expect_refusal(prep_named(data, outcome_1_bin = "a"), "argument", "regressor_bin")
  expect_refusal(prep_misclassification_data(data, "a", "b", "x"), "argument", "record_vals")
  expect_refusal(prep_misclassification_data(data, "a", "b", "x", record_vals = TRUE), "column")
  expect_refusal(model_to_Delta_NP_ind(1:5), "argument", "2 * J * (J - 1)")
  expect_refusal(make_empirical_Delta_RL_common_alpha(prep_named(data)$tab)[[1]](1), "argument")
})

test_that("the slope of each draw is that of regress(), or NA where it has none", {
  set.seed(3)
  draws <- cbind(matrix(stats::rexp(60), 6), c(1, 2, 3, 0, 0, 0), 0)
  x <- 1e6 + c(0.1, 0.7)
  y <- c(1, 2, 5)
  frame <- data.frame(Pi_hat = as.vector(draws), draw = as.vector(col(draws)))
  slopes <- Pi_to_beta(x, y, mle = FALSE, bayesian = TRUE, posterior_Pi = frame)$posterior_beta
  each <- apply(proportions(draws, 2), 2, function(shares) {
    regress(t(matrix(shares, 3)), x, y)$slope
  })
  expect_equal(slopes, each)
  expect_identical(which(is.na(slopes)), 11:12)
})
