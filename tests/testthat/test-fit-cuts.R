# `quantiles` and `breaks` in fit_misclassification() and fit_odds_ratios().

# The generations are so alike that the cuts matter, and each report is sometimes a stranger's.
linked_amounts <- function(n, seed = 1) {
  set.seed(seed)
  family <- (seq_len(n) + 1) %/% 2
  x <- stats::rnorm(n)[family] + stats::rnorm(n, sd = 0.2)
  y <- 0.8 * x + 0.6 * stats::rnorm(n)
  report <- function(rate) ifelse(stats::runif(n) < rate, sample(y), y)
  data.frame(
    x, y1 = report(0.1), y2 = 10 + 2 * report(0.2), family, w = stats::runif(n, 0.5, 2) + (x > 0),
    g = stats::rbinom(n, 1, stats::plogis(x)), z = stats::rnorm(n) + x / 2
  )
}

with_gaps <- function(data) {
  gaps <- function(values) replace(values, stats::runif(nrow(data)) < 0.2 + 0.4 * (data$x < 0), NA)
  replace(data, c("y1", "y2"), lapply(data[c("y1", "y2")], gaps))
}

by_hand <- function(data, classes = 3, rows = TRUE, columns = c("x", "y1", "y2")) {
  data[columns] <- lapply(data[columns], function(values) {
    cuts <- stats::quantile(values[rows], seq_len(classes - 1) / classes, type = 1, na.rm = TRUE)
    cut(values, c(-Inf, cuts, Inf), paste0("Q", seq_len(classes)))
  })
  data
}

linked_fit <- function(data, ..., error = error_linkage()) {
  fit_quietly(data, error = error, starts = 1, ...)
}

net_fit <- function(formula, data, ...) {
  quietly(fit_odds_ratios(formula, data, ...))
}

# The spread of `estimates` over resamples of the rows or families, each cut anew.
recut_errors <- function(data, estimates, unit = seq_len(nrow(data)), times = 400) {
  rows <- split(seq_len(nrow(data)), unit)
  draws <- replicate(times, estimates(data[unlist(sample(rows, replace = TRUE), FALSE, FALSE), ]))
  apply(draws, 1, stats::sd)
}

stays <- function(fit) {
  rows <- transitions(fit)
  rows[rows$origin == rows$destination, ]
}

# The share in the lowest class of each generation.
margin_errors <- function(fit) {
  c(
    custom_measure(fit, function(joint) sum(joint[1, ]))$std.error,
    custom_measure(fit, function(joint) sum(joint[, 1]))$std.error
  )
}

test_that("the estimates are those of data cut by hand, each column at its own quantiles", {
  data <- with_gaps(linked_amounts(3001))
  data$g[1:200] <- NA
  data$x[201:300] <- NA
  data$y2[which(data$x > 1)[1:50]] <- Inf
  counted <- !is.na(data$g) & !is.na(data$x) & !is.infinite(data$y2)
  fit <- linked_fit(data, formula = y1 + y2 ~ x | g, quantiles = 3)
  hand <- linked_fit(by_hand(data, rows = counted)[counted, ], formula = y1 + y2 ~ x | g)
  expect_equal(fit$joint, hand$joint)
  expect_equal(fit$observed$joint, hand$observed$joint)
  wanted <- lapply(data[counted, c("x", "y1", "y2")], function(values) {
    stats::quantile(values, 1:2 / 3, type = 1, na.rm = TRUE, names = FALSE)
  })
  expect_identical(fit$cuts, wanted)
  expect_identical(fit$observed$cuts, wanted[1:2])

  data$z[301:400] <- c(NA, Inf)
  counted <- is.finite(data$x + data$y1 + data$g + data$z)
  net <- net_fit(y1 ~ x | factor(g) + z, data, quantiles = 3)
  expect_equal(coef(net), coef(net_fit(y1 ~ x | factor(g) + z, by_hand(data, rows = counted))))
  expect_identical(net$cuts, mobility_table(y1 ~ x, data[counted, ], quantiles = 3)$cuts)
})

test_that("breaks are known, and every report takes the destination's", {
  data <- transform(linked_amounts(2000), y2 = (y2 - 10) / 2)
  breaks <- list(origin = c(-1, 0, 1), destination = c(-0.5, 0.5))
  group <- function(values, side) cut(values, c(-Inf, breaks[[side]], Inf), labels = FALSE)
  hand <- transform(data, x = group(x, 1) + 10, y1 = group(y1, 2), y2 = group(y2, 2))
  fit <- linked_fit(data, breaks = breaks)
  expect_equal(rank_slope(fit), rank_slope(linked_fit(hand)))
  expect_identical(fit$cuts, stats::setNames(breaks[c(1, 2, 2)], c("x", "y1", "y2")))
  expect_identical(predict(fit, data), predict(fit))
  net <- net_fit(y1 ~ x | z, data, breaks = breaks)
  expect_equal(unname(vcov(net)), unname(vcov(net_fit(y1 ~ x | z, hand))))
  expect_equal(predict(net, data, "prob"), predict(net, type = "prob"))
})

test_that("the margins that the cuts fix have no variance", {
  data <- linked_amounts(3000)
  fit <- linked_fit(data, quantiles = 3, weights = w, cluster = family)
  expect_lt(margin_errors(fit)[1], 1e-6)
  expect_gt(margin_errors(linked_fit(by_hand(data)))[1], 0.008)
  expect_lt(margin_errors(linked_fit(data, quantiles = 3, replicates = 30))[1], 1e-3)
  # Averaged predictions keep the origins' shares, and without controls the destinations' too.
  expect_lt(margin_errors(net_fit(y1 ~ x | z, data, quantiles = 3))[1], 1e-6)
  expect_lt(max(margin_errors(net_fit(y1 ~ x, data, quantiles = 3))), 1e-6)
})

test_that("the observed table, and odds ratios with no controls, are those of mobility_table()", {
  data <- linked_amounts(6000)
  table <- quietly(mobility_table(y1 ~ x, data, quantiles = 3, weights = w, cluster = family))
  fit <- linked_fit(data, quantiles = 3, weights = w, cluster = family)
  expect_equal(transitions(fit$observed), transitions(table))
  net <- net_fit(y1 ~ x, data, quantiles = 3, weights = w, cluster = family, replicates = 20000)
  expect_equal(net$joint, table$joint)
  expect_equal(transitions(net$observed), transitions(table))
  expect_within(transitions(net)$std.error / transitions(table)$std.error, 1, 0.03)
  # The last coefficient is the log odds ratio of the corners.
  corners <- custom_measure(table, function(p) log(p[1, 1] * p[3, 3] / p[1, 3] / p[3, 1]))
  expect_equal(utils::tail(tidy(net)$std.error, 1), corners$std.error, tolerance = 1e-4)
})

test_that("standard errors are those of a bootstrap that cuts every resample anew", {
  skip_on_cran()
  skip_if_quick()
  data <- linked_amounts(4000)
  cases <- list(
    list(data = data, fit = function(data, ...) linked_fit(data, ...)),
    list(data = with_gaps(data), unit = data$family, fit = function(data, ...) {
      linked_fit(data, formula = y1 + y2 ~ x | g, weights = w, cluster = family, ...)
    })
  )
  for (case in cases) {
    both <- function(fit) rbind(stays(fit), stays(fit$observed))
    estimates <- function(data) both(case$fit(data, quantiles = 3))$estimate
    naive <- recut_errors(case$data, estimates, case$unit %||% seq_len(4000))
    expect_within(both(case$fit(case$data, quantiles = 3))$std.error / naive, 1, 0.15)
    resampled <- stays(case$fit(case$data, quantiles = 3, replicates = 400))
    expect_within(resampled$std.error / naive[1:3], 1, 0.15)
  }
  known <- stays(linked_fit(by_hand(data)))$std.error
  expect_gt(min((known / stays(linked_fit(data, quantiles = 3))$std.error)[-2]), 1.1)
})

test_that("so are those of odds ratios with controls", {
  skip_on_cran()
  skip_if_quick()
  data <- linked_amounts(4000)
  fit <- function(data, ...) net_fit(y1 ~ x | z + g, data, ...)
  naive <- recut_errors(data, function(data) {
    net <- fit(data, quantiles = 3, replicates = 0)
    c(coef(net), stays(net)$estimate)
  })
  errors <- function(net) c(tidy(net)$std.error, stays(net)$std.error)
  expect_within(errors(fit(data, quantiles = 3)) / naive, 1, 0.15)
  expect_gt(max(errors(fit(by_hand(data))) / naive), 1.2)
})

test_that("surveys, replicate weights and counts allow for the cuts in the same way", {
  skip_if_not_installed("survey")
  data <- transform(with_gaps(linked_amounts(4000)), block = family %% 100)
  fit <- linked_fit(data, quantiles = 3, weights = w, cluster = block)
  design <- survey::svydesign(~block, weights = ~w, data = data)
  jackknife <- survey::as.svrepdesign(design, type = "JK1")
  errors <- function(fit) c(stays(fit)$std.error, stays(fit$observed)$std.error)
  expect_equal(errors(linked_fit(design, quantiles = 3)), errors(fit))
  expect_within(errors(linked_fit(jackknife, quantiles = 3)) / errors(fit), 1, 0.03)
  net <- net_fit(y1 ~ x | z, data, quantiles = 3, weights = w, cluster = block)
  expect_equal(vcov(net_fit(y1 ~ x | z, design, quantiles = 3)), vcov(net))

  data$n <- rep(1:2, 2000)
  long <- data[rep(1:4000, data$n), ]
  expect_equal(
    errors(linked_fit(data, quantiles = 3, counts = n, weights = w)),
    errors(linked_fit(long, quantiles = 3, weights = w))
  )
  expect_equal(
    vcov(net_fit(y1 ~ x | z, data, quantiles = 3, counts = n)),
    vcov(net_fit(y1 ~ x | z, long, quantiles = 3))
  )
})

test_that("an outcome stacked on a copy of itself has its own standard errors", {
  data <- with_gaps(linked_amounts(3000))
  stacked <- function(...) {
    linked_fit(data, formula = list(a = y1 + y2 ~ x | g, b = y1 + y2 ~ x | g), quantiles = 3, ...)
  }
  alone <- linked_fit(data, formula = y1 + y2 ~ x | g, quantiles = 3)
  fit <- stacked()
  # A stack's records are clusters, whose variance has one degree of freedom fewer.
  records <- nrow(data)
  for (outcome in list(fit, fit$outcomes$b)) {
    ratios <- stays(outcome)$std.error / stays(alone)$std.error
    expect_within(ratios, sqrt(records / (records - 1)), 1e-5)
  }
  expect_identical(fit$outcomes$b$cuts, alone$cuts)
  expect_within(stays(stacked(replicates = 200))$std.error / stays(alone)$std.error, 1, 0.2)
})

test_that("thin tables, ties and shares give finite answers", {
  data <- linked_amounts(1500)
  thin <- linked_fit(data, quantiles = 12)
  known <- linked_fit(by_hand(data, 12))
  expect_within(rank_slope(thin)$std.error / rank_slope(known)$std.error, 1, 0.25)
  expect_lt(margin_errors(thin)[1], margin_errors(known)[1] / 3)
  sparse <- net_fit(y1 ~ x, data, quantiles = 15)
  expect_true(any(sparse$unbounded))
  expect_lt(rank_slope(sparse)$std.error, 0.05)

  # A cut inside a large tie cannot move, and may leave a class empty.
  floored <- transform(data, x = pmax(x, 0.3))
  expect_true(is.finite(rank_slope(linked_fit(floored, quantiles = 5))$std.error))
  expect_true(is.finite(rank_slope(net_fit(y1 ~ x | g, floored, quantiles = 5))$std.error))
  tied <- transform(data, x = sign(x - 0.3), y1 = sign(y1 - 0.3), y2 = sign(y2 - 10.6))
  expect_equal(rank_slope(linked_fit(tied, quantiles = 2)), rank_slope(linked_fit(tied)))
  shares <- linked_fit(transform(data, p = 1 / 1500), counts = p, quantiles = 3)
  expect_identical(rank_slope(shares)$std.error, NA_real_)
})

test_that("predict() cuts new data at the fit's cuts", {
  data <- with_gaps(linked_amounts(2000))
  fit <- linked_fit(data, quantiles = 3)
  rich <- which(data$x > 0.5 & !is.na(data$y1))
  expect_equal(predict(fit, data[rich, ], "prob"), predict(fit, type = "prob")[rich, ])
  expect_equal(predict(fit, by_hand(data)[rich, ], "prob"), predict(fit, type = "prob")[rich, ])
  expect_identical(as.character(predict(fit, data.frame(x = 9, y1 = 9, y2 = NA))), "Q3")
  expect_refusal(predict(fit, data.frame(x = "rich", y1 = 9, y2 = 9)), "classes", "cannot cut")
  expect_warning(predict(fit, tpye = "prob"), class = "truemobility_warning_unused")
  net <- net_fit(y1 ~ x | z, data, quantiles = 3)
  expect_equal(predict(net, data[rich, ], "prob"), predict(net, type = "prob")[rich, ])
  expect_warning(predict(net, tpye = "prob"), class = "truemobility_warning_unused")

  # A level keeps the position that it had in the fit, whichever others the new data have.
  data$x <- cut(data$x, 12, labels = month.abb, ordered_result = TRUE)
  fit <- linked_fit(data, quantiles = 3)
  expect_identical(predict(fit, droplevels(data[rich, ])), predict(fit)[rich])
})

test_that("the posterior and confidence sets say that they take the cuts as known", {
  data <- linked_amounts(1000)
  bayes <- linked_fit(data, quantiles = 2, method = "bayes", draws = 50, warmup = 20)
  expect_match(note_text(bayes, "cuts"), "posterior takes the cuts at quantiles as known")
  fit <- linked_fit(data, quantiles = 2)
  expect_message(confidence_sets(fit), class = "truemobility_message_cuts")
  expect_silent(confidence_sets(linked_fit(by_hand(data))))
})

test_that("a fit warns when its true classes are not the quantile classes", {
  data <- linked_amounts(20000)
  expect_false("unequal" %in% truemobility:::note_kinds(fit_quietly(data, quantiles = 5)$notes))
  true <- data$y1
  noisy <- transform(data, y1 = true + stats::rnorm(20000) / 2, y2 = true + stats::rnorm(20000) / 2)
  expect_match(note_text(fit_quietly(noisy, quantiles = 5), "unequal"), "not the quantile classes")
})

test_that("the advice for a continuous column works in the function that gave it", {
  data <- linked_amounts(1000)
  expect_refusal(fit_quietly(data), "classes", "quantiles = 5")
  expect_refusal(net_fit(y1 ~ x, data), "classes", "quantiles = 5")
  expect_refusal(fit_quietly(linked_amounts(6000)), "size", "quantiles = 5")
  grouped <- expect_error(fit_quietly(data, formula = y1 + y2 ~ x | z, quantiles = 3))
  expect_match(conditionMessage(grouped), "z looks continuous")
  expect_no_match(conditionMessage(grouped), "quantiles")
  expect_refusal(fit_quietly(data, quantiles = 3, breaks = 0), "argument", "not both")
  expect_refusal(net_fit(y1 ~ x, data, quantiles = 1), "argument", "quantiles")
  expect_refusal(fit_quietly(transform(data, y2 = NA_real_), quantiles = 3), "data", "x and y2")
})

test_that("reports that cut() has labelled differently are matched by position", {
  data <- linked_amounts(2000)
  own <- function(values, k = 3) {
    cut(values, stats::quantile(values, 0:k / k, type = 1), include.lowest = TRUE)
  }
  grouped <- transform(data, x = own(x), y1 = own(y1), y2 = own(y2))
  fit <- linked_fit(grouped)
  expect_match(note_text(fit, "intervals"), "`quantiles`")
  expect_equal(unname(fit$joint), unname(linked_fit(data, quantiles = 3)$joint))
  expect_identical(predict(fit, grouped), predict(fit))
  expect_equal(linked_fit(transform(grouped, y2 = as.character(y2)))$joint, fit$joint)
  expect_refusal(linked_fit(transform(grouped, y2 = own(data$y2, 4))), "classes", "`quantiles`")

  data <- transform(grouped, y1 = cut(data$y1, c(-9, 0, 1, 9)), y2 = (data$y2 - 10) / 2)
  partly <- linked_fit(transform(data, y2 = cut(y2, c(-9, 0, 0.5, 9))))
  expect_match(note_text(partly, "intervals"), "classes overlap")
  alike <- linked_fit(transform(data, y2 = cut(y2, c(-9, 0, 1, 9))))
  expect_false("intervals" %in% truemobility:::note_kinds(alike$notes))
})
