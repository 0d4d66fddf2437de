test_that("the sparse kernel reaches the dense kernel's optimum in a thin table", {
  set.seed(1)
  data <- linked_records(6000, 12, 45)
  data$y1[1:300] <- NA
  data$y2[301:900] <- NA
  for (draw in c("observed", "estimated")) {
    sparse <- fit_quietly(data, error_linkage(draw = draw), starts = 1)
    # An identity matrix of change is the same model, fitted densely.
    dense <- fit_quietly(data, error_linkage(draw = draw, change = diag(45)), starts = 1)
    expect_true(glance(sparse)$converged)
    expect_within(as.numeric(logLik(sparse)), as.numeric(logLik(dense)), 1e-4)
    table_slope <- function(fit) rank_slope(fit, method = "table")
    expect_equal(table_slope(sparse), table_slope(dense), tolerance = 0.01)
    expect_equal(false_link_rate(sparse), false_link_rate(dense), tolerance = 0.01)
    for (measure in list(table_slope, false_link_rate)) {
      expect_relative(measure(sparse)$std.error, measure(dense)$std.error, 0.01)
    }
    expect_within(predict(sparse, data[1:50, ], "prob"), predict(dense, data[1:50, ], "prob"), 1e-3)
  }
})

test_that("an interval without the covariance matrix matches the bootstrap", {
  skip_on_cran()
  skip_if_quick()
  set.seed(2)
  data <- linked_records(150000, 75)
  run <- function(threads, ...) {
    fit_quietly(data, error_linkage(), starts = 1, threads = threads, ...)
  }
  fit <- run(2)
  expect_identical(fit$parameters, field(run(1), "parameters"))
  error <- function(fit) rank_slope(fit, method = "table")$std.error
  expect_within(error(fit) / error(run(2, replicates = 60)), 1, 0.25)
  expect_message(table <- transitions(fit), "have none", class = "truemobility_message_size")
  expect_equal(table$estimate, as.vector(t(transition_matrix(fit))))
})

test_that("conjugate gradients and the factored matrix give the same standard error", {
  set.seed(3)
  fit <- fit_quietly(linked_records(2e5, 16), starts = 1)
  # One quantity is solved for iteratively; all the coefficients, from the factored matrix.
  covariance <- vcov(fit)[c(1, 17), c(1, 17)]
  difference <- list(
    value = function(parameters) 0,
    gradients = function(parameters) {
      all <- transition_statistics(fit, FALSE)$gradients(parameters)
      triplets(1, all$index, all$value * ((all$term == 1) - (all$term == 17)), 1)
    }
  )
  expect_relative(statistic_covariance(fit, difference), sum(covariance * c(1, -1, -1, 1)), 1e-4)
})

test_that("thin tables are warned of, and full ones are not", {
  set.seed(4)
  expect_match(
    note_text(fit_quietly(linked_records(3000, 30), error_linkage(), starts = 1), "thin"),
    "five or fewer"
  )
  expect_identical(note_text(fit_quietly(linked_records(3000, 5), error_linkage()), "thin"), "")
})

test_that("sizes past the limits are refused with a model that would fit", {
  data <- function(classes) {
    list2DF(lapply(c(x = 1, y1 = 1, y2 = 1), function(x) factor(seq_len(classes))))
  }
  expect_refusal(fit_quietly(data(401)), "size", "up to 400 classes")
  expect_refusal(fit_quietly(data(401)), "size", "error_linkage")
  expect_refusal(fit_quietly(data(21), error_dependent()), "size", "error_flexible")
  expect_refusal(fit_quietly(data(41), method = "bayes"), "size", "Maximum likelihood")
  expect_refusal(fit_quietly(data(5001), error_linkage()), "size", "5,000")
  expect_refusal(fit_quietly(data(300), replicates = 1000), "size", "replicates")
})
