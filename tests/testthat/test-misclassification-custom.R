set.seed(1)
records <- linked_records(8000, 4, 3)
known <- c(0.3, 0.3, 0.4)
links <- function(p) linkage_matrix(stats::plogis(p), known)

test_that("custom versions of the built-in models give the same fits", {
  rows <- function(p) t(apply(matrix(p, 2), 2, softmax))
  pair <- function(p) {
    array(links(p[1])[, rep(1:3, 3)] * links(p[2])[, rep(1:3, each = 3)], c(3, 3, 3))
  }
  free <- joint_custom(function(p) matrix(softmax(p), 4), numeric(11))
  linkage <- error_linkage(draw = known)
  cases <- list(
    list(list(error = error_custom(links, -1)), linkage),
    list(list(error = error_custom(pair, c(-1, -1))), linkage),
    list(
      list(error = list(linkage, error_custom(rows, c(-2, -2, 2, 0, 0, 2)))),
      list(linkage, error_flexible())
    ),
    list(list(error = linkage, joint = free), linkage)
  )
  for (case in cases) {
    fit <- do.call(fit_quietly, c(list(records, starts = 2), case[[1]]))
    expected <- fit_quietly(records, case[[2]])
    expect_true(glance(fit)$converged)
    expect_equal(logLik(fit), logLik(expected))
    expect_equal(rank_slope(fit), rank_slope(expected), tolerance = 1e-3)
    expect_equal(error_rate(fit), error_rate(expected), tolerance = 1e-3)
    expect_equal(predict(fit, type = "prob"), predict(expected, type = "prob"), tolerance = 1e-4)
  }
})

test_that("a parametric joint table recovers its parameters in each cell", {
  joint <- joint_custom(
    function(p) true_joint(4, 3, p[["pull"]], p[["tilt"]]), c(pull = 1, tilt = 0)
  )
  data <- transform(records, g = 1:2)
  fit <- fit_quietly(data, error_linkage(), joint = joint, formula = y1 + y2 ~ x | g)
  own <- utils::tail(tidy(fit), 4)
  expect_identical(
    own$term[1:2], c("parameter[joint: pull] | g = 1", "parameter[joint: tilt] | g = 1")
  )
  expect_within((own$estimate - c(3, 0.5)) / own$std.error, 0, 3)
  expect_identical(
    anova(fit, fit_quietly(data, error_linkage(), formula = y1 + y2 ~ x | g))$Df[2], 18
  )
})

test_that("dimnames are matched to the classes", {
  backwards <- function(p) structure(links(p)[3:1, 3:1], dimnames = list(3:1, 3:1))
  expect_equal(
    logLik(fit_quietly(records, error_custom(backwards, -1))),
    logLik(fit_quietly(records, error_custom(links, -1)))
  )
})

test_that("a parameter may stay on its natural scale, or run to infinity", {
  natural <- fit_quietly(records, error_custom(function(p) linkage_matrix(p, known), 0.05))
  expect_equal(
    unname(coef(natural)[13:14]),
    false_link_rate(fit_quietly(records, error_linkage(draw = known)))$estimate, tolerance = 1e-4
  )
  exact <- fit_quietly(transform(records, y2 = y1), error_custom(links, -1), starts = 2)
  expect_true(glance(exact)$converged)
  expect_within(error_rate(exact)$estimate, 0, 1e-6)
})

test_that("an error or warning inside the function reaches the user intact", {
  calls <- 0
  failing <- function(p) {
    calls <<- calls + 1
    if (calls > 20) stop(errorCondition("100%s {broken}", class = "my_error", extra = 7))
    links(p)
  }
  error <- expect_error(fit_quietly(records, error_custom(failing, -1)), class = "my_error")
  expect_identical(list(conditionMessage(error), error$extra, calls), list("100%s {broken}", 7, 21))
  bad_prior <- error_custom(links, -1, function(p) if (p == -1) 0 else stop("no prior here"))
  expect_error(fit_quietly(records, bad_prior, "bayes", starts = 1), "no prior here")
  once <- TRUE
  wary <- function(p) {
    if (p != -1 && once) {
      once <<- FALSE
      warning("careful")
    }
    links(p)
  }
  expect_warning(fit_quietly(records, error_custom(wary, -1), starts = 1), "careful")
})

test_that("functions that do not return probabilities are refused", {
  refused <- function(fn, pattern) {
    expect_refusal(fit_quietly(records, error_custom(fn, -1)), "model", pattern)
  }
  refused(function(p) diag(2), "3 x 3 probabilities, not 2 x 2")
  refused(function(p) 2 * links(p), "sum to 1, not 2")
  refused(function(p) linkage_matrix(p, known), "negative or missing")
  refused(function(p) if (p == -1) links(p) else "a", "always return 9")
  expect_refusal(error_custom(links, NA), "argument", "start")
  expect_refusal(fit_quietly(records, joint = links), "argument", "joint_custom")
})

test_that("a custom model that is not identified says so, and has confidence sets", {
  truth <- dependent_population()
  data <- cbind(truth$patterns, n = as.vector(truth$observed) * 1e4 + c(9, -4, 0, 3, 7, 0, -8, 2))
  pair <- function(p) array(t(apply(matrix(p, 3), 2, softmax)), c(2, 2, 2))
  fit <- fit_quietly(data, error_custom(pair, c(-2, -2, -3, 1, 1, 3)), counts = n, starts = 1)
  expect_match(note_text(fit, "identification"), "transition[1 -> 1]", fixed = TRUE)
  expect_true(is.na(rank_slope(fit)$std.error))
  ends <- rank_slope(confidence_sets(fit))
  identified <- identified_slopes(truth$observed)
  expect_true(ends$conf.low < identified[1] && identified[2] < ends$conf.high)
})

test_that("blank dimnames are no dimnames", {
  blank <- function(p) structure(links(p), dimnames = list(character(3), NULL))
  slope <- function(fn) rank_slope(fit_quietly(records, error_custom(fn, -1), starts = 1))
  expect_equal(slope(blank), slope(links))
})
