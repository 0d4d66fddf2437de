some_health <- subset(simulated_health, family <= 400)

test_that("the rank curve, the quantile table and the measures follow from the correlation", {
  set.seed(1)
  held <- list(association = c(0.291, 1e-5), child_variance = c(1e6 / 1.325, 1e6))
  fit <- ordinal_quietly(some_health, priors = held)
  expect_within(latent_association(fit)$estimate[3], 0.277, 1e-3)
  correlation <- 0.291 / sqrt(0.291^2 + 1.325)
  expect_within(rank_curve(fit, 0.9)$estimate, pnorm(correlation * qnorm(0.9)), 1e-3)
  for (correlation in c(-0.9, 0.245, 0.99)) {
    cuts <- qnorm(0:4 / 4)
    entry <- Vectorize(function(origin, destination) {
      below <- function(cut, u) pnorm(cut, correlation * u, sqrt(1 - correlation^2))
      inside <- function(u) {
        dnorm(u) * (below(cuts[destination + 1], u) - below(cuts[destination], u))
      }
      integrate(inside, cuts[origin], cuts[origin + 1], rel.tol = 1e-9)$value
    })
    expect_within(truemobility:::quantile_tables(correlation, 4), c(outer(1:4, 1:4, entry)), 1e-6)
  }
  fit <- ordinal_quietly(some_health, quantiles = 4)
  for (rows in list(rank_slope(fit), altham(fit)[1, ], mobility_indices(fit, "shorrocks"))) {
    expect_true(rows$conf.low < rows$estimate && rows$estimate < rows$conf.high)
  }
  draws <- posterior::as_draws(fit)
  expect_equal(posterior::nchains(draws), 2)
  expect_equal(mean(draws[, , "association"]), coef(fit)[["association"]])
})

test_that("the reduced form, the pseudo R-squared and simulate() match plain R", {
  set.seed(2)
  fit <- ordinal_quietly(some_health, formula = health ~ age | schooling)
  data <- transform(some_health, health = as.integer(health))
  means <- lapply(split(data, data$generation), function(own) {
    own <- aggregate(cbind(health, age, schooling) ~ family, own, mean)
    data.frame(family = own$family, left = residuals(lm(health ~ age + schooling, own)))
  })
  linear <- lm(left.y ~ left.x, merge(means$parent, means$child, by = "family"))
  found <- latent_association(fit)$estimate
  expect_equal(found[5:6], c(coef(linear)[[2]], 1 - coef(linear)[[2]] / found[1]))

  values <- coef(fit)
  own <- function(term) values[paste0(data$generation, term)]
  side <- as.integer(data$generation)
  index <- own("[age]") * data$age + own("[schooling]") * data$schooling +
    (side == 2) * values[["child[(Intercept)]"]]
  total <- values[["noise_variance"]] + c(1, values[["association"]]^2 + values[["child_variance"]])
  again <- simulate(fit, 20, seed = 1)
  expect_equal(again$.row, rep(seq_len(nrow(data)), 20))
  expected <- pnorm(fit$cuts$parent[2], index, sqrt(total[side]))
  expect_within(tapply((as.integer(again$health) <= 2) - expected, rep(side, 20), mean), 0, 0.015)
  # Two reports that share their covariates and effect, and nothing else.
  shared <- index + rnorm(400)[data$family] * sqrt(total - values[["noise_variance"]])[side]
  twice <- replicate(2, findInterval(rnorm(nrow(data), shared, sqrt(values[[3]])), fit$cuts$parent))
  expect_within(found[4], cor(twice, method = "spearman")[1, 2]^2, 0.04)
})

test_that("ordered logits and their tests match MASS and survey", {
  skip_if_not_installed("MASS")
  skip_if_not_installed("survey")
  set.seed(3)
  polr <- function(data) MASS::polr(health ~ age + female, data, control = list(reltol = 1e-14))
  pooled <- polr(some_health)
  apart <- lapply(split(some_health, some_health$generation), polr)
  fit <- ordinal_quietly(some_health, cuts = "ordered_logit", draws = 20)
  expect_within(ordered_logit(fit)$estimate, c(coef(pooled), pooled$zeta), 1e-4)
  expect_within(fit$cuts$child, pooled$zeta, 1e-4)
  design <- survey::svydesign(~family, weights = ~1, data = some_health)
  errors <- sqrt(diag(vcov(survey::svyolr(health ~ age + female, design))))
  expect_within(ordered_logit(fit)$std.error / errors, 1, 0.01)
  test <- cut_point_test(fit)
  expect_equal(test$df, c(6, 4))
  expect_within(test$statistic[1], deviance(pooled) - sum(sapply(apart, deviance)), 1e-4)
  fit <- ordinal_quietly(some_health, cuts = "ordered_logit", shared_cuts = FALSE, draws = 20)
  expect_within(fit$cuts$child, apart$child$zeta, 1e-4)
})

test_that("only the latent test tells cut points from the effects' variance", {
  set.seed(4)
  rows <- psid_rows(800)
  test_of <- function(...) {
    data <- draw_health(rows, utils::modifyList(halliday_truth, list(...)))
    cut_point_test(ordinal_quietly(data, shared_cuts = FALSE))$wald.p.value
  }
  alike <- test_of(child_variance = 2.5)
  expect_lt(alike[2], 1e-4)
  expect_gt(alike[3], 0.01)
  expect_lt(test_of(child_cuts = c(0.6, 2.5, 3.8, 5.2))[3], 1e-4)
})

test_that("mediators are family means, for one generation or both, and explain their share", {
  set.seed(5)
  rows <- psid_rows(1500)
  rows$w <- rnorm(1500)[rows$family]
  truth <- utils::modifyList(
    halliday_truth, list(parent = c(w = 1), child = c(w = 0.8), cuts = -1:1)
  )
  data <- draw_health(rows, truth)
  data$noisy <- data$w + ave(rnorm(nrow(data)), data$family, data$generation, FUN = function(x) {
    x - mean(x)
  })
  net <- ordinal_quietly(data, formula = health ~ 1 | noisy)
  expect_within(coef(net)[4:5], c(1, 0.8), 0.12)
  shares <- list(
    share_explained(net), share_explained(net, ordinal_quietly(data, formula = health ~ 1))
  )
  expect_within(shares[[1]]$estimate[1], 1 - 0.291 / (1.091 / 2), 3 * shares[[1]]$std.error[1])
  expect_within(shares[[1]]$estimate, shares[[2]]$estimate, 0.02)

  twice <- ordinal_quietly(data, formula = health ~ noisy | noisy, draws = 50)
  expect_within(coef(twice)[c("parent[noisy]", "parent[mean(noisy)]")], c(0, 1), 0.12)

  data$w[data$generation == "parent"] <- NA
  one <- ordinal_quietly(data, formula = health ~ 1, child_mediators = ~w, draws = 50)
  expect_equal(nobs(one), nrow(data))
  expect_equal(tidy(one)$term[4:5], c("child[w]", "child[(Intercept)]"))
  expect_match(printed(one), "one generation: child[w]", fixed = TRUE)
  expect_refusal(
    ordinal_quietly(data, child_mediators = ~w, cuts = "ordered_logit"), "argument", "shared_cuts"
  )
  expect_refusal(share_explained(ordinal_quietly(some_health)), "unsupported", "no mediators")
})

test_that("the plots show the fit's own numbers", {
  set.seed(6)
  fit <- ordinal_quietly(some_health)
  for (type in c("transitions", "association", "ranks", "trace", "cusum")) {
    expect_match(autoplot(fit, type = type, others = list(again = fit))$labels$subtitle, "imulated")
  }
  draws <- posterior::as_draws(fit)[, , "association"]
  expect_equal(ggplot2::layer_data(autoplot(fit, "association"), 2)$middle, median(draws))
  path <- autoplot(fit, "cusum")$data
  expect_equal(path$value[50], (mean(draws[1:50, 1, ]) - mean(draws)) / sd(draws))
  expect_refusal(autoplot(fit, "ranks", others = fit), "argument", "named list")
})

test_that("the linear rank slope and McFadden's R-squared match plain R", {
  skip_if_not_installed("MASS")
  set.seed(9)
  data <- draw_health(psid_rows(300))
  fit <- ordinal_quietly(data, draws = 100)
  left <- lapply(split(data, data$generation), function(own) {
    means <- aggregate(cbind(health, age, female) ~ family, own, mean)
    stats::setNames(residuals(lm(health ~ age + female, means)), means$family)
  })
  both <- intersect(names(left$parent), names(left$child))
  ranks <- list2DF(lapply(left, function(own) (rank(own[both]) - 0.5) / length(both)))
  naive <- lm(child ~ parent, ranks, parent >= 0.1 & parent <= 0.9)
  x <- naive$model$parent - mean(naive$model$parent)
  error <- sqrt(sum((x * residuals(naive))^2) * length(x) / (length(x) - 2)) / sum(x^2)
  found <- subset(latent_association(fit, linear_ranks = TRUE), term == "reduced_form_rank_slope")
  expect_equal(c(found$estimate, found$std.error), c(coef(naive)[[2]], error))
  logit <- ordered_logit(
    health ~ age + female, data = data, family_id = family, parent = generation == "parent"
  )
  expect_equal(logit, ordered_logit(fit))
  deviances <- sapply(c(~ age + female, ~1), function(terms) {
    MASS::polr(update(terms, factor(health) ~ .), data)$deviance
  })
  expect_within(attr(logit, "r_squared"), 1 - deviances[1] / deviances[2], 1e-6)
  expect_refusal(ordered_logit(health ~ age, data), "argument", "by name")
  rare <- ordinal_quietly(transform(data, health = as.integer(health == 5)), draws = 100)
  expect_identical(latent_association(rare, linear_ranks = TRUE)$estimate[7], NA_real_)
})
