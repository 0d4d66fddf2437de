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

# Some estimate exists. Each row has both limits, in order, or has neither and no standard error.
expect_intervals <- function(rows) {
  testthat::expect_gt(sum(!is.na(rows[[1]])), 0)
  lacking <- is.na(rows$conf.low) & is.na(rows$conf.high)
  if ("std.error" %in% names(rows)) {
    lacking <- lacking & is.na(rows$std.error)
  }
  testthat::expect_identical(lacking | rows$conf.low <= rows$conf.high, rep(TRUE, nrow(rows)))
}

test_that("small, odd tables give a valid fit or a classed error", {
  skip_on_cran()
  skip_if_quick()
  set.seed(as.integer(Sys.getenv("TRUEMOBILITY_SEED", "1")))
  fitted <- 0
  with_interval <- 0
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
    expect_all(fit$search$converged)
    expect_all(fit$joint >= 0)
    expect_within(sum(fit$joint), 1, 1e-12)
    table <- quietly(rbind(rank_slope(fit)[-1], if (fit$identified) tidy(fit)[-1]))
    expect_false(any(is.nan(as.matrix(table))) || any(is.infinite(as.matrix(table))))
    expect_intervals(table)
    # An estimate lacks an interval only for a reason that the fit gives.
    said <- if (fit$identified) quietly(summary(fit)) else fit
    reasons <- vapply(c("boundary", "identification", "replicates"), note_text, "", x = said)
    expect_all(is.na(table$estimate) | !is.na(table$conf.low) | any(nzchar(reasons)))
    with_interval <- with_interval + !is.na(table$conf.low[1])
    expect_output(print(if (fit$identified) summary(fit) else glance(fit)))
    expect_length(predict(fit), nrow(data))
    expect_identical(nrow(simulate(fit, n = 3)), 3L)
  }
  expect_gt(fitted, 90)
  expect_gt(with_interval, 0.8 * fitted)
})

odd_panel <- function() {
  data <- odd_records()
  n <- nrow(data)
  amounts <- function() {
    round(stats::rnorm(n, as.integer(data$x)), sample(c(0, 3), 1)) * 10^sample(c(0, 0, 9), 1)
  }
  names(data)[2] <- "y"
  data <- with_classes(data, function(x) factor(x, 1:4))
  cbind(data, amount = amounts(), other = amounts(), is_parent = stats::runif(n) < 0.5)
}

for (name in names(estimators)) {
  test_that(paste(name, "takes odd records in any order, under any labels, on any threads"), {
    set.seed(as.integer(Sys.getenv("TRUEMOBILITY_SEED", "1")))
    panels <- replicate(30, odd_panel(), simplify = FALSE)
    outcome <- function(data, ...) {
      tryCatch(figures(estimators[[name]], data, ...), truemobility_error = function(error) {
        expect_false(inherits(error, "truemobility_error_internal"))
        class(error)[1]
      })
    }
    outcomes <- lapply(panels, outcome)
    fitted <- Filter(is.data.frame, outcomes)
    expect_gt(length(fitted), 5)
    # Latent classes are seldom identified in so few records.
    least <- if (name == "latent_classes") 0 else length(fitted) / 2
    expect_gt(sum(vapply(fitted, function(rows) any(is.finite(rows$conf.low)), NA)), least)
    for (trial in seq_along(panels)) {
      found <- outcomes[[trial]]
      if (is.data.frame(found)) {
        values <- as.matrix(found)
        expect_false(any(is.nan(values)))
        expect_all(values[!is.na(values)] >= 0 & values[!is.na(values)] < Inf)
        expect_intervals(found)
      }
      data <- panels[[trial]]
      other <- with_classes(data, function(x) factor(x, 1:4, c("z", "%d", "a b", "{")))
      expect_equal(outcome(other[rev(seq_len(nrow(data))), ], threads = 1), found)
    }
  })
}
