set.seed(1)
known <- c(0.3, 0.3, 0.4)
cells <- rbind(
  cbind(linked_records(3000), g = "a"),
  cbind(
    draw_records(2000, true_joint(3, pull = 1), lapply(c(0.2, 0.4), linkage_matrix, known)), g = "b"
  )
)

# The best common pair of fixed rates, by R's optimiser, and the curvature there.
profile_rates <- function(fits) {
  loss <- function(rates) -sum(vapply(fits(lapply(rates, error_linkage, known)), logLik, 0))
  stats::optim(
    c(0.25, 0.35), loss, method = "L-BFGS-B", lower = 0.1, upper = 0.6, hessian = TRUE,
    control = list(factr = 1e3)
  )
}

test_that("a rate shared by cells maximises the sum of their likelihoods", {
  fit <- fit_quietly(cells, error_linkage(draw = known, shared = TRUE), formula = y1 + y2 ~ x | g)
  best <- profile_rates(
    function(errors) lapply(split(cells, cells$g), fit_quietly, errors, starts = 1)
  )
  rates <- false_link_rate(fit)
  expect_within(rates$estimate, best$par, 1e-4)
  expect_relative(rates$std.error, sqrt(diag(solve(best$hessian))), 0.01)
  expect_equal(false_link_rate(fit, by_group = TRUE)$estimate, rep(rates$estimate, 2))
  expect_identical(
    utils::tail(names(coef(fit)), 2), c("false_link_rate[y1]", "false_link_rate[y2]")
  )
  expect_identical(
    anova(fit, fit_quietly(cells, error_linkage(draw = known), formula = y1 + y2 ~ x | g))$Df[2], 2
  )
})

test_that("stacked outcomes maximise the sum of their likelihoods", {
  formulas <- list(fine = y1 + y2 ~ x, coarse = y1 + y2 ~ I(x > 1))
  fit <- fit_quietly(cells, error_linkage(draw = known), formula = formulas)
  best <- profile_rates(function(errors) {
    lapply(formulas, function(f) fit_quietly(cells, errors, starts = 1, formula = f))
  })
  expect_within(false_link_rate(fit)$estimate, best$par, 1e-4)
  expect_equal(false_link_rate(fit$outcomes$coarse), false_link_rate(fit))
  alone <- fit_quietly(cells, lapply(best$par, error_linkage, known), formula = formulas$coarse)
  expect_within(predict(fit$outcomes$coarse, type = "prob"), predict(alone, type = "prob"), 1e-3)
})

test_that("stacking an outcome on itself gains no false precision", {
  data <- transform(cells, w = stats::runif(5000), family = sample(900, 5000, TRUE))
  data$x[1:20] <- NA
  designs <- list(list(), list(weights = "w"), list(weights = "w", cluster = "family"))
  for (design in designs) {
    run <- function(formula) {
      do.call(fit_quietly, c(list(data, error_linkage(), formula = formula), design))
    }
    once <- run(y1 + y2 ~ x | g)
    twice <- run(list(y1 + y2 ~ x | g, y1 + y2 ~ x | g))
    expect_equal(false_link_rate(twice), false_link_rate(once), tolerance = 1e-3)
    expect_equal(rank_slope(twice$outcomes[[1]]), rank_slope(once), tolerance = 1e-3)
  }
  boot <- fit_quietly(
    data, error_linkage(), replicates = 300, formula = list(y1 + y2 ~ x, y1 + y2 ~ x)
  )
  expect_within(
    false_link_rate(boot)$std.error / false_link_rate(fit_quietly(data, error_linkage()))$std.error,
    1, 0.12
  )
})

test_that("outcomes that cannot be stacked are refused", {
  expect_refusal(fit_quietly(cells, formula = list(y1 + y2 ~ x, y1 + y2 ~ g)), "model", "share no")
  expect_refusal(
    fit_quietly(cells, error_linkage(), formula = list(y1 + y2 ~ x, y1 + y2 ~ x | g)), "formula",
    "conditioning"
  )
  expect_refusal(
    fit_quietly(cells, error_linkage(), formula = list(y1 + y2 ~ x, y1 + y2 + true ~ x)), "formula",
    "same number"
  )
})

test_that("a known matrix of change separates real moves from false links", {
  set.seed(2)
  joint <- true_joint(3)
  change <- rbind(c(0.8, 0.2, 0), c(0, 0.7, 0.3), c(0.05, 0, 0.95))
  second <- 0.7 * change + 0.3 * outer(rep(1, 3), known)
  data <- draw_records(1e5, joint, list(linkage_matrix(0.2, known), second))
  labelled <- structure(change, dimnames = list(1:3, 1:3))[3:1, c(2, 1, 3)]
  fit <- fit_quietly(
    data, list(error_linkage(draw = known), error_linkage("common", "estimated", change = labelled))
  )
  rates <- false_link_rate(fit)
  expect_within((rates$estimate - c(0.2, 0.3)) / rates$std.error, 0, 3)
  expect_within(error_matrix(fit, 2), second, 0.01)
  expect_equal(
    error_rate(fit)$estimate[2], 1 - sum(colSums(fit$joint) * diag(error_matrix(fit, 2)))
  )
  expect_refusal(error_linkage(change = 2 * change), "argument", "row 1 sums to 2")
  expect_refusal(fit_quietly(data, error_linkage(change = diag(2))), "argument", "has 3")
})
