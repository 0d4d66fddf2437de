set.seed(1)
records <- linked_records(20000, 4, 3)
linkage <- fit_quietly(records, error_linkage("common", "estimated"))
flexible <- fit_quietly(records)

test_that("predictions are Bayes's rule on the fitted parts", {
  weights <- linkage$joint[records$x, , 1] * t(error_matrix(linkage, 1))[records$y1, ] *
    t(error_matrix(linkage, "y2"))[records$y2, ]
  expect_equal(unname(predict(linkage, type = "prob")), unname(proportions(weights, 1)))
  expect_identical(as.integer(predict(linkage)), max.col(weights, "first"))
  expect_equal(
    colMeans(predict(flexible, type = "prob")), colSums(flexible$joint)[, 1], tolerance = 1e-7
  )
})

test_that("predictions line up with the rows, in the fitted data and in new data", {
  data <- transform(records[1:3000, ], g = rep(c(10.5, 2), 1500))
  data$x[2] <- NA
  fit <- fit_quietly(data, formula = y1 + y2 ~ x | g)
  expect_identical(which(is.na(predict(fit))), 2L)
  rows <- c(9, 2, 4, 9)
  new <- transform(data[rows, ], y1 = factor(y1, 3:1), x = as.character(x))
  expect_identical(predict(fit, new, "prob"), predict(fit, type = "prob")[rows, ])
  expect_length(predict(fit, data[0, ]), 0)
  expect_refusal(predict(fit, transform(new, y2 = 7)), "classes", "\"7\"")
  expect_refusal(predict(fit, transform(new, g = 3)), "classes", "g = 3")
  expect_refusal(predict(fit, new[c("x", "y1", "g")]), "column", "y2")
})

test_that("simulated records follow the fit, and say that they are simulated", {
  before <- .Random.seed
  data <- simulate(flexible, nsim = 2, seed = 3, n = 1e5)
  expect_identical(.Random.seed, before)
  expect_identical(data, simulate(flexible, nsim = 2, seed = 3, n = 1e5))
  expect_identical(tabulate(data$.simulation), c(100000L, 100000L))
  expect_within(proportions(table(data$x, data$.true)), flexible$joint[, , 1], 0.003)
  expect_within(proportions(table(data$.true, data$y2), 1), error_matrix(flexible, 2), 0.008)
  expect_match(printed(fit_quietly(data)), "(simulated data)", fixed = TRUE)
  expect_identical(nrow(simulate(flexible)), 20000L)
})

test_that("rates are the size-weighted means of the classes' rates", {
  fit <- fit_quietly(records, error_linkage("by_class"))
  sizes <- colSums(fit$joint)[, 1]
  each <- false_link_rate(fit, by_class = TRUE)
  expect_equal(each$estimate, unname(coef(fit)[13:18]))
  expect_equal(each$std.error, tidy(fit)$std.error[13:18])
  expect_equal(false_link_rate(fit)$estimate, drop(sizes %*% matrix(each$estimate, 3)))
  expect_equal(
    error_rate(fit, by_class = TRUE)$estimate[4:6], unname(1 - diag(error_matrix(fit, 2)))
  )
  expect_refusal(false_link_rate(flexible), "unsupported", "error_rate")
})

test_that("the coefficient methods agree with each other", {
  table <- tidy(linkage, level = 0.9)
  expect_identical(
    table$term[c(2, 13, 14)], c("transition[1 -> 2]", "false_link_rate[y1]", "draw[y1: 1]")
  )
  expect_identical(coef(linkage), stats::setNames(table$estimate, table$term))
  expect_equal(unname(sqrt(diag(vcov(linkage)))), table$std.error)
  expect_equal(
    unname(confint(linkage, 13, 0.9)[, 2]),
    table$estimate[13] + stats::qnorm(0.95) * table$std.error[13]
  )
  expect_equal(coef(flexible)[["error[y2: 1 -> 3]"]], error_matrix(flexible, 2)[1, 3])
  expect_equal(BIC(linkage), 17 * log(20000) - 2 * as.numeric(logLik(linkage)))
  expect_identical(nobs(linkage), 20000)
})

test_that("anova tests nested models, and only those", {
  table <- anova(flexible, linkage)
  gain <- 2 * as.numeric(logLik(flexible) - logLik(linkage))
  expect_equal(table$npar, c(17, 23))
  expect_equal(table[2, "Pr(>Chisq)"], stats::pchisq(gain, 6, lower.tail = FALSE))
  other <- anova(linkage, fit_quietly(records, mixed_errors()))
  expect_true(is.na(other[2, "Pr(>Chisq)"]))
  expect_match(printed(other), "does not nest")
  expect_refusal(anova(linkage, fit_quietly(records[-1, ])), "argument", "same")
})

test_that("the tests undo the duplication of clustered rows", {
  tripled <- cbind(records, id = 1:20000)[rep(1:20000, 3), ]
  fits <- lapply(list(error_linkage("common", "estimated"), error_flexible()), function(model) {
    fit_quietly(tripled, model, cluster = id)
  })
  table <- anova(fits[[1]], fits[[2]])
  expect_equal(table$Scale[2], 3, tolerance = 1e-3)
  expect_equal(table[2, "Pr(>Chisq)"], anova(linkage, flexible)[2, "Pr(>Chisq)"], tolerance = 1e-3)
  expect_equal(glance(fits[[2]])$p.value, glance(flexible)$p.value, tolerance = 1e-3)
})

test_that("goodness of fit is the deviance, and notices errors that go together", {
  counts <- table(records[c("x", "y1", "y2")])
  deviance <- 2 * (sum(counts * log(proportions(counts))) - as.numeric(logLik(flexible)))
  expect_equal(
    unlist(glance(flexible)[c("deviance", "df.residual")]), c(deviance = deviance, df.residual = 12)
  )
  expect_equal(anova(flexible)[2, "Pr(>Chisq)"], stats::pchisq(deviance, 12, lower.tail = FALSE))
  expect_true(diagnostics(flexible)$holds[1])
  copied <- transform(records, y2 = ifelse(seq_along(x) %% 4 == 0, pmin(x, 3), y2))
  expect_false(diagnostics(fit_quietly(copied))$holds[1])
  expect_identical(diagnostics(fit_quietly(records[1:40, ]))$detail[1], "too sparse for a test")
})

test_that("diagnostics find the classes that break Assumptions 2 and 3", {
  expect_all(diagnostics(flexible)$holds)
  set.seed(2)
  joint <- true_joint(3)
  joint[, 3] <- joint[, 2]
  weak <- rbind(c(0.45, 0.3, 0.25), c(0.1, 0.8, 0.1), c(0.1, 0.1, 0.8))
  data <- draw_records(1e5, joint, list(linkage_matrix(0.2, proportions(colSums(joint))), weak))
  checks <- diagnostics(fit_quietly(data, mixed_errors()))
  failed <- checks[!checks$holds, ]
  expect_identical(failed$term, c("distinct_origins", "smallest_diagonal"))
  expect_identical(failed$detail, c("\"2\" and \"3\"", "y2: \"1\""))
  expect_within(failed$value, c(0, 0.45), 0.02)
})

test_that("a fit prints the observed slope beside the corrected one", {
  slopes <- c(rank_slope(mobility_table(y1 ~ x, records))$estimate, rank_slope(linkage)$estimate)
  expect_match(
    printed(linkage), sprintf("Rank slope %.3f %.3f", slopes[1], slopes[2]), fixed = TRUE
  )
  expect_match(printed(linkage), "10 of 10 starts agree")
})

test_that("the heat maps draw the fitted matrices", {
  tiles <- autoplot(flexible)$data
  corrected <- transition_matrix(flexible)
  expect_equal(tiles$value, c(corrected, corrected - transition_matrix(mobility_table(flexible))))
  errors <- autoplot(flexible, "errors")
  expect_equal(errors$data$value, c(error_matrix(flexible, 1), error_matrix(flexible, 2)))
  expect_null(errors$labels$subtitle)
  census <- mobility_table(son_1940 ~ father, subset(simulated_census, region == "South"))
  expect_identical(autoplot(census)$labels$subtitle, "Simulated data")
  withr::local_pdf(NULL)
  expect_silent(plot(flexible))
  expect_silent(plot(quietly(mobility_table(matrix(c(0, 1:3), 20, 20) * (1:20 > 1)))))
})

test_that("bad models and arguments are refused", {
  expect_refusal(error_linkage("each"), "argument", "\"by_class\"")
  expect_refusal(error_linkage(1.2), "argument", "1.2")
  expect_refusal(error_linkage(draw = c(1, -1)), "argument", "draw")
  expect_refusal(fit_quietly(records, error_flexible), "argument", "error")
  expect_refusal(
    fit_quietly(records, list(a = error_flexible(), y2 = error_flexible())), "argument", "y1"
  )
  expect_refusal(fit_quietly(records, error_linkage(draw = c(0.5, 0.5))), "argument", "3 classes")
  expect_refusal(fit_quietly(records, error_linkage(c(`2` = 0.1))), "argument", "lacks")
  expect_refusal(fit_quietly(records, formula = y1 + y2 ~ x - 1), "formula", "x - 1")
  expect_refusal(
    fit_quietly(records, formula = y1 + y2 ~ x | factor(1:20000)), "size", "identifier"
  )
  expect_refusal(fit_quietly(records, error_linkage(0)), "model", "probability of zero")
  expect_refusal(fit_quietly(transform(records, x = 1)), "data", "single class")
  expect_refusal(fit_quietly(records, formula = y1 ~ x), "formula", "one measure")
  expect_refusal(fit_quietly(records, formula = y1 + y2 ~ x * true), "formula", "after `|`")
  bad <- list(
    starts = 0, threads = NA, dominant = "yes", replicates = 1.5, tolerance = 0, method = "x"
  )
  for (name in names(bad)) {
    expect_refusal(do.call(fit_quietly, c(list(records), bad[name])), "argument", name)
  }
  expect_refusal(error_matrix(flexible, 3), "argument", "y1")
  expect_refusal(rank_slope(flexible, level = 95), "argument", "95")
  expect_refusal(diagnostics(records), "argument", "data.frame")
})

test_that("error models named by measure go to that measure", {
  named <- fit_quietly(records, list(y2 = error_linkage(), y1 = error_flexible()))
  expect_identical(false_link_rate(named)$measure, "y2")
})
