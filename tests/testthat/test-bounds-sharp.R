test_that("both methods give every panel of the paper's Tables 2 and 5", {
  cases <- expand.grid(
    panel = c("I", "II", "III", "IV", "V"), table = c(2, 5), sample = c("2004", "2008", "pooled"),
    method = c("lp", "published"), stringsAsFactors = FALSE
  )
  set.seed(1)
  cases <- cases[cases$table == 2 | !cases$panel %in% c("IV", "V"), ]
  for (case in split(cases, seq_len(nrow(cases)))) {
    paper <- millimet_panel(case$table, case$panel, case$sample)
    ours <- transitions(level = 0.9, fit_bounds(
      paper$counts, max_error = (case$panel != "I") * (1 + (case$table == 5)) / 10,
      errors = if (case$panel %in% c("III", "V")) "uniform" else "arbitrary",
      direction = if (case$panel %in% c("IV", "V")) "upward" else "any",
      margins = if (case$table == 5) "fixed" else "free", method = case$method,
      replicates = 10000
    ))
    expect_within(ours[c("lower", "upper")], paper$printed[c("lower", "upper")], 0.003)
    expect_within(
      ours[c("conf.low", "conf.high")], paper$printed[c("conf.low", "conf.high")], 0.008
    )
  }
})

test_that("Shorrocks's index is bounded jointly, and entry by entry as published", {
  counts <- millimet_panel(5, "I", "2004")$counts
  shorrocks <- function(method) {
    fit <- fit_bounds(counts, max_error = 0.2, margins = "fixed", method = method, replicates = 0)
    unlist(mobility_indices(fit)[1, c("lower", "upper")])
  }
  expect_within(shorrocks("lp"), c(0.246, 0.846), 0.001)
  expect_within(shorrocks("published"), c(0.096, 0.996), 0.001)
  fit <- fit_bounds(counts, max_error = 0.2, margins = "fixed", errors = "uniform")
  indices <- mobility_indices(fit, c("prais", "bradbury"), level = 0.9)
  expect_within(unlist(indices[4:5, 4:5]), c(0.162, 0.150, 0.790, 0.773), 0.008)
  expect_equal(indices$upper[1], 1 / (1 - transition_matrix(fit)$upper[1, 1]))
})

random_case <- function(largest = 4, square = FALSE) {
  size <- rep_len(sample(2:largest, 2 - square, TRUE), 2)
  observed <- matrix(stats::rpois(prod(size), 60 * stats::rexp(prod(size))^2), size[1])
  kind <- sample(3, 1)
  list(
    observed + 20 * diag(1, size[1], size[2]) + (col(observed) == 1),
    max_error = stats::runif(1, 0, 0.4),
    errors = sample(c("arbitrary", "uniform"), 1), direction = c("any", "any", "upward")[kind],
    margins = c("fixed", "free", "free")[kind]
  )
}

test_that("the bounds equal a programme over all the flows", {
  skip_if_not_installed("lpSolve")
  set.seed(2)
  for (trial in 1:60) {
    case <- random_case()
    expect_within(unlist(do.call(plug_in, case)), unlist(do.call(flow_bounds, case)), 1e-7)
  }
  outcomes <- replicate(50, {
    case <- c(random_case(square = TRUE), shape = TRUE)
    case[[1]] <- case[[1]] + round(mean(case[[1]])) * diag(nrow(case[[1]])) * 3
    # Shares have no sampling error, so any conflict refutes the shape.
    case[[1]] <- proportions(case[[1]])
    fit <- do.call(bounds_of, c(case, replicates = 0))
    exact <- do.call(flow_bounds, case)
    if (length(fit$refuted) == 0 && glance(fit)$sharp) {
      expect_within(unlist(transition_matrix(fit)), unlist(exact), 1e-7)
      "sharp"
    } else if (case$margins == "fixed") {
      expect_true(anyNA(exact$lower))
      "refuted with fixed margins"
    } else if (length(fit$refuted) == 0) {
      expect_gt(min(transition_matrix(fit)$lower - exact$lower), -1e-7)
      "narrower"
    } else {
      expect_identical(fit$refuted, "shape")
      "refuted"
    }
  })
  expect_all(c("sharp", "refuted with fixed margins", "narrower") %in% outcomes)
})

test_that("measures hold every vertex, and with fixed margins reach the extreme ones", {
  skip_if_not_installed("lpSolve")
  set.seed(3)
  fixed <- 0
  for (trial in 1:15) {
    case <- random_case(square = TRUE)
    fit <- do.call(bounds_of, c(case, replicates = 0))
    ours <- quietly(rbind(mobility_indices(fit, "shorrocks"), rank_slope(fit)))
    programme <- do.call(flow_programme, case)
    observed <- proportions(case[[1]])
    measures <- function(table) {
      ranks <- lapply(1:2, function(side) cumsum(marginSums(table, side)))
      ranks <- lapply(ranks, function(tops) (tops + c(0, tops[-length(tops)])) / 2)
      line <- stats::lm.wfit(cbind(1, ranks[[1]][row(table)]), ranks[[2]][col(table)], c(table))
      c((nrow(table) - sum(diag(table) / rowSums(table))) / (nrow(table) - 1), line$coefficients[2])
    }
    others <- replicate(40, {
      vertex <- flow_vertex(programme, array(stats::rnorm(length(observed)), dim(observed)))
      measures(0.999 * pmax(vertex, 0) + 0.001 * observed)
    })
    expect_all(ours$lower - 1e-7 <= others & others <= ours$upper + 1e-7)
    if (case$margins == "fixed") {
      fixed <- fixed + 1
      staying <- diag(1 / rowSums(observed))
      expect_equal(measures(flow_vertex(programme, staying))[[1]], ours$lower[1])
      expect_equal(measures(flow_vertex(programme, -staying))[[1]], ours$upper[1])
    }
  }
  expect_gt(fixed, 1)
})

test_that("bounds start at the observed matrix, widen with the cap, and are within the paper's", {
  set.seed(4)
  compared <- 0
  for (trial in 1:12) {
    case <- random_case(10, square = TRUE)
    at <- function(cap, ...) do.call(plug_in, c(replace(case, "max_error", cap), list(...)))
    ends <- lapply(c(0, 0.02, 0.1, 0.5, 1), at)
    expect_within(unlist(ends[[1]]), c(proportions(case[[1]], 1)), 1e-12)
    expect_lt(max(diff(t(sapply(ends, `[[`, "lower")))), 1e-9)
    expect_gt(min(diff(t(sapply(ends, `[[`, "upper")))), -1e-9)
    if (case$direction == "any") {
      compared <- compared + 1
      paper <- at(0.1, method = "published")
      expect_gt(min(ends[[3]]$lower - paper$lower, paper$upper - ends[[3]]$upper), -1e-9)
    }
  }
  expect_gt(compared, 3)
  exact <- transition_matrix(fit_bounds(occupationalStatus, max_error = 0))
  expect_equal(exact$lower, transition_matrix(mobility_table(occupationalStatus)))
  expect_identical(exact$lower, exact$upper)
})

test_that("the simulation gives Table D1, and the scales their definitions", {
  set.seed(5)
  expect_within(suggest_max_error(0.95)$max_error, c(0.074, 0.141, 0.201, 0.257), 0.005)
  last <- suggest_max_error(0.8, persistence = 0.6, effect_range = 0.95, constant_share = 0.75)
  expect_within(last$max_error, c(0.152, 0.300, 0.427, 0.528), 0.005)
  expect_identical(suggest_max_error(1, 3, households = 1000)$max_error, 0)
  expect_refusal(suggest_max_error(0.95, reversion = 0.5), "argument", "over 0.771")
  scales <- c("oecd", "modified_oecd", "per_capita")
  divided <- vapply(scales, equivalised_income, 0, income = 1, adults = 3, children = 2)
  expect_equal(1 / unname(divided), c(3.4, 2.6, 5))
  expect_equal(equivalised_income(c(30, NA), 0, 2), c(20, NA))
  expect_refusal(equivalised_income(1, 0), "data", "no members")
})
