odd_records <- function() {
  n <- sample(c(2:12, 20, 20, 40, 40, 200), 1)
  draw <- function() sample(4, n, TRUE, stats::rexp(4)^2)
  data <- data.frame(x = draw(), y1 = draw(), g = sample(sample(2, 1), n, TRUE))
  data$y2 <- ifelse(stats::runif(n) < stats::runif(1), data$y1, draw())
  for (measure in c("y1", "y2")) {
    data[[measure]][stats::runif(n) < sample(c(0, 0, 0.3), 1)] <- NA
  }
  cbind(data, w = stats::rexp(n), family = sample(5, n, TRUE))
}

odd_arguments <- function() {
  models <- list(
    error_flexible(), error_linkage(), error_linkage("by_class", "estimated"), error_linkage(0.2),
    error_linkage(shared = TRUE), error_linkage("by_class", shared = TRUE)
  )
  routes <- list(
    list(), list(), list(weights = "w"), list(cluster = "family", replicates = 4),
    list(method = "bayes", draws = 20, warmup = 5, thin = 2), list(error = error_dependent()),
    list(formula = list(y1 + y2 ~ x | g, y1 + y2 ~ family | g), error = error_linkage())
  )
  arguments <- list(
    error = sample(models, 2, TRUE), dominant = stats::runif(1) < 0.7, formula = y1 + y2 ~ x | g
  )
  route <- sample(routes, 1)[[1]]
  replace(arguments, names(route), route)
}

test_that("small, odd tables give a valid fit or a classed error", {
  set.seed(as.integer(Sys.getenv("TRUEMOBILITY_SEED", "1")))
  fitted <- 0
  for (trial in 1:150) {
    data <- odd_records()
    refused <- function(error) NULL
    fit <- tryCatch(
      do.call(fit_quietly, c(list(data), odd_arguments())),
      truemobility_error_data = refused, truemobility_error_classes = refused
    )
    if (is.null(fit)) {
      next
    }
    fitted <- fitted + 1
    expect_true(all(fit$search$converged))
    expect_true(all(fit$joint >= 0) && abs(sum(fit$joint) - 1) < 1e-12)
    table <- rbind(rank_slope(fit)[-1], if (fit$identified) tidy(fit)[-1])
    expect_false(any(is.nan(as.matrix(table))) || any(is.infinite(as.matrix(table))))
    expect_true(all(table$conf.low <= table$conf.high, na.rm = TRUE))
    expect_output(print(if (fit$identified) summary(fit) else glance(fit)))
    expect_length(predict(fit), nrow(data))
    expect_identical(nrow(simulate(fit, n = 3)), 3L)
  }
  expect_gt(fitted, 90)
})
