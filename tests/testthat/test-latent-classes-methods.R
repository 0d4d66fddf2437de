by_race <- son_income + son_job ~ father_income + father_job | group

test_that("groups share classes, and their differences are tested", {
  set.seed(1)
  pooled <- latent_quietly(simulated_pairs, list(2:3, 4L), starts = 4)
  fit <- latent_quietly(simulated_pairs, starts = 4, replicates = 40, formula = by_race)
  test <- anova(pooled, fit)
  expect_equal(test$Df[2], 11)
  expect_equal(test$Chisq[2], 2 * as.double(logLik(fit) - logLik(pooled)))
  expect_lt(test$`Pr(>Chisq)`[2], 1e-10)
  # Table 5 has the gap in the lowest class of fathers at 0.341.
  gaps <- compare_mobility(fit, measure = class_sizes)
  expect_within(gaps$estimate[1], 0.341, 3 * gaps$std.error[1])
  expect_lt(gaps$p.value[1], 1e-4)
  shares <- predict(fit, type = "prob")$parent
  expect_within(
    colMeans(shares[simulated_pairs$group == "white", ]),
    class_sizes(fit, by_group = TRUE)$estimate[1:3], 1e-5
  )
  shuffled <- transform(simulated_pairs, group = sample(group))
  none <- latent_quietly(shuffled, starts = 4, formula = by_race)
  expect_gt(anova(pooled, none)$`Pr(>Chisq)`[2], 0.01)
})

test_that("the printed tables give the paper's indices", {
  indices <- quietly(mobility_indices(mobility_table(bavaro_truth()$joint)))
  values <- stats::setNames(indices$estimate, indices$term)
  expect_within(
    values[c("bartholomew_b1", "bartholomew_b2", "anderson")], c(0.155, 0.387, 0.495), 1e-3
  )
})

test_that("simulated records refit to the fit, and every measure has an interval", {
  set.seed(2)
  fit <- latent_quietly(simulated_pairs, 2, replicates = 30)
  again <- simulate(fit, seed = 3, n = 40000)
  expect_within(proportions(table(again$.parent, again$.child), 1), transition_matrix(fit), 0.02)
  expect_within(transition_matrix(latent_quietly(again, 2, 2)), transition_matrix(fit), 0.02)
  for (rows in list(rank_slope(fit), altham(fit)[1, ], mobility_indices(fit), steady_state(fit))) {
    expect_all(rows$conf.low <= rows$estimate & rows$estimate <= rows$conf.high)
  }
  expect_equal(sqrt(diag(vcov(fit))), tidy(fit)$std.error, ignore_attr = TRUE)
  expect_equal(tidy(unserialize(serialize(fit, NULL))), tidy(fit))
})

test_that("the plots show the fit's own numbers", {
  set.seed(3)
  fit <- latent_quietly(simulated_pairs, list(2, 2:3), starts = 2)
  for (type in c("transitions", "continuous", "categorical", "search")) {
    picture <- autoplot(fit, type = type)
    expect_match(picture$labels$subtitle, "imulated")
    expect_gt(nrow(ggplot2::layer_data(picture)), 1)
  }
  expect_equal(autoplot(fit, type = "search")$data$BIC, fit$search$BIC)
  plain <- latent_quietly(simulated_pairs, 2, formula = son_income ~ father_income)
  expect_refusal(autoplot(plain, type = "categorical"), "unsupported", "no categorical")
})

test_that("bad input is named", {
  fit_with <- function(..., data = simulated_pairs) latent_quietly(data, ...)
  expect_refusal(fit_with(classes = c(0, 2)), "argument", "classes")
  expect_refusal(fit_with(classes = 2:4), "argument", "classes")
  expect_refusal(fit_with(top_code = 200), "argument", "named by indicator")
  expect_refusal(fit_with(top_code = list(son_job = 2)), "argument", "son_income")
  expect_refusal(
    fit_with(top_code = list(son_income = 2), bottom_code = list(son_income = 5)), "argument",
    "must be below"
  )
  expect_refusal(fit_with(formula = son_income ~ son_income), "formula", "twice")
  expect_refusal(fit_with(top_code = list(son_income = -1000)), "data", "son_income")
  expect_refusal(class_profiles(mobility_table(diag(2) + 1)), "argument", "fit_latent_classes")
})

test_that("small, odd samples give a valid fit or a classed error", {
  set.seed(4)
  fitted <- 0
  for (trial in 1:40) {
    data <- draw_pairs(sample(c(1:4, 12, 40), 1))
    data$son_income <- round(data$son_income, sample(-2:1, 1))
    data[matrix(runif(4 * nrow(data)) < 0.15, ncol = 4)] <- NA
    fit <- tryCatch(
      latent_quietly(data, sample(3, 2, TRUE), starts = 3, replicates = 5),
      truemobility_error = identity
    )
    if (inherits(fit, "error")) {
      expect_false(inherits(fit, "truemobility_error_internal"))
    } else {
      fitted <- fitted + 1
      expect_equal(sum(fit$joint), 1)
      expect_match(printed(fit), "latent classes")
    }
  }
  expect_gt(fitted, 10)
})

test_that("the joint posterior has each generation's as its margins, and averages to the table", {
  set.seed(9)
  pairs <- simulated_pairs
  pairs$son_income[1:5] <- NA
  fit <- latent_quietly(pairs, formula = son_income + son_job ~ father_income + father_job | group)
  joint <- predict(fit, type = "joint")
  each <- predict(fit, type = "prob")
  expect_equal(apply(joint, 1:2, sum), each$parent, ignore_attr = TRUE)
  expect_equal(apply(joint, c(1, 3), sum), each$child, ignore_attr = TRUE)
  white <- colMeans(joint[pairs$group == "white", , ])
  expect_within(c(white), c(proportions(fit$joint[, , 1])), 1e-4)
  expect_equal(predict(fit, pairs[7, ], "joint"), joint[7, , , drop = FALSE])
})
