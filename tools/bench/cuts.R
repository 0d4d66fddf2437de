# Amounts that are cut at their own quantiles: whether intervals cover, and what the fit estimates.

source("tools/bench/common.R")

# Normal amounts that correlate at 0.6. Each of two reports is a stranger's with probability
# `false`, and has noise that leaves it this `reliability`.
draw_amounts <- function(n, false = c(0.2, 0.3), reliability = 1) {
  x <- stats::rnorm(n)
  g <- stats::rbinom(n, 1, stats::plogis(x / 2))
  y <- 0.6 * x + 0.8 * stats::rnorm(n)
  report <- function(rate) {
    ifelse(stats::runif(n) < rate, stats::rnorm(n), y) + stats::rnorm(n) * sqrt(1 / reliability - 1)
  }
  data.frame(x, g, y, y1 = report(false[1]), y2 = report(false[2]), w = 1, family = seq_len(n))
}

# Children below the median are sampled at half the rate.
undersampled <- function(n) {
  data <- draw_amounts(n * 4 / 3)
  data$w <- 1 + (data$y1 < 0)
  data[stats::runif(nrow(data)) < 1 / data$w, ]
}

# Three siblings share a parent, and half of the rest of their variance.
siblings <- function(n) {
  family <- rep(seq_len(n / 3), each = 3)
  x <- stats::rnorm(n / 3)[family]
  y <- 0.6 * x + 0.8 * sqrt(0.5) * (stats::rnorm(n / 3)[family] + stats::rnorm(n))
  report <- function(rate) ifelse(stats::runif(n) < rate, stats::rnorm(n), y)
  g <- stats::rbinom(n / 3, 1, stats::plogis(x[!duplicated(family)] / 2))[family]
  data.frame(x, g, y1 = report(0.2), y2 = report(0.3), w = 1, family)
}

# Each report is missing for a fifth of the rich parents' children, and for half of the others.
with_gaps <- function(n) {
  data <- draw_amounts(n)
  gaps <- function(report) replace(report, stats::runif(n) < ifelse(data$x > 0, 0.2, 0.5), NA)
  replace(data, c("y1", "y2"), lapply(data[c("y1", "y2")], gaps))
}

# The same classes as `quantiles` makes, but with nothing to say that their cuts were estimated.
cut_by_hand <- function(data, classes) {
  for (name in intersect(c("x", "y", "y1", "y2"), names(data))) {
    sorted <- order(data[[name]], na.last = NA)
    shares <- cumsum(data$w[sorted]) / sum(data$w[sorted])
    at <- findInterval(seq_len(classes - 1) / classes - 1e-10, shares) + 1
    ends <- c(-Inf, data[[name]][sorted[at]], Inf)
    data[[name]] <- cut(data[[name]], ends, paste0("Q", seq_len(classes)))
  }
  data
}

# The rank slope, and the probability of staying in the bottom class.
two_measures <- function(fit) {
  columns <- c("estimate", "std.error", "conf.low", "conf.high")
  rbind(rank_slope(fit)[columns], transitions(fit)[1, columns])
}

# `fit` takes the data and `quantiles`. The truth is the estimate of `limit` from 3 million records.
study <- function(case, fit, draw = draw_amounts, limit = fit, n = 3000, classes = 4, times = 1000,
                  by_hand = TRUE) {
  truth <- timed(function() two_measures(limit(draw(3e6), classes)))$value$estimate
  rows <- repeated(function() {
    data <- draw(n)
    known <- if (by_hand) two_measures(fit(cut_by_hand(data, classes), NULL))
    rows <- rbind(two_measures(fit(data, classes)), known)
    c(rows$conf.low <= truth & truth <= rows$conf.high, rows$std.error, rows$estimate)
  }, times)
  part <- function(number) rows[, (number - 1) * ncol(rows) / 3 + seq_len(ncol(rows) / 3)]
  data.frame(
    case, cuts = rep(c("quantiles", if (by_hand) "by hand"), each = 2),
    measure = c("slope", "stay"), samples = colSums(!is.na(part(1))),
    coverage = round(100 * colMeans(part(1), na.rm = TRUE), 1),
    error_over_spread = round(colMeans(part(2), na.rm = TRUE) / apply(part(3), 2, stats::sd), 2)
  )
}

corrected <- function(formula = y1 + y2 ~ x, error = error_linkage(), ...) {
  given <- rlang::enexprs(...)
  function(data, quantiles) {
    rlang::inject(
      fit_misclassification(formula, data, error, starts = 1, quantiles = quantiles, !!!given)
    )
  }
}

net <- function(formula = y1 ~ x | g, ...) {
  given <- rlang::enexprs(...)
  function(data, quantiles) {
    rlang::inject(fit_odds_ratios(formula, data, replicates = 400, quantiles = quantiles, !!!given))
  }
}

run_cases(list(
  misclassification = function() {
    noisy <- function(n) draw_amounts(n, reliability = 0.8)
    rbind(
      study("plain", corrected()),
      study("flexible", corrected(error = error_flexible())),
      study("flexible, noise", corrected(error = error_flexible()), noisy),
      study("weights", corrected(weights = w), undersampled),
      study("clusters", corrected(cluster = family), siblings),
      study("groups", corrected(y1 + y2 ~ x | g, error_linkage(draw = "estimated"))),
      study("missing reports", corrected(), with_gaps),
      study("deciles", corrected(), classes = 10, times = 500)
    )
  },
  thin = function() {
    five <- function(n) {
      data <- draw_amounts(n)
      link <- function() ifelse(stats::runif(n) < 0.2, stats::rnorm(n), data$y)
      cbind(data, y3 = link(), y4 = link(), y5 = link())
    }
    fit <- corrected(y1 + y2 + y3 + y4 + y5 ~ x)
    study("five reports", fit, five, n = 2000, classes = 5, times = 500, by_hand = FALSE)
  },
  bootstrap = function() {
    resampled <- corrected(replicates = 200)
    study("bootstrap", resampled, limit = corrected(), times = 500, by_hand = FALSE)
  },
  odds_ratios = function() {
    rbind(
      study("a control", net(), times = 500),
      study("weights", net(weights = w), undersampled, times = 500),
      study("clusters", net(cluster = family), siblings, times = 500)
    )
  },
  known = function() {
    bayes <- corrected(method = "bayes", chains = 1, draws = 500, warmup = 100, thin = 4)
    sets <- function(data, quantiles) confidence_sets(corrected()(data, quantiles))
    rbind(
      study("Bayes", bayes, limit = corrected(), times = 500, by_hand = FALSE),
      study("profile sets", sets, limit = corrected(), classes = 3, times = 500, by_hand = FALSE)
    )
  },
  bias = function() {
    one <- function(false, reliability) {
      data <- draw_amounts(2e6, c(false, false), reliability)
      fit <- timed(function() fit_misclassification(y1 + y2 ~ x, data, quantiles = 5))$value
      fits <- list(
        true = mobility_table(y ~ x, data, quantiles = 5), observed = fit$observed, corrected = fit,
        standardised = standardise_table(fit)
      )
      values <- vapply(fits, function(fit) {
        c(two_measures(fit)$estimate, custom_measure(fit, function(p) sum(p[, 1]))$estimate)
      }, numeric(3))
      data.frame(false, reliability, measure = c("slope", "stay", "share in Q1"), round(values, 3))
    }
    do.call(rbind, Map(one, c(0.2, 0, 0, 0, 0.2), c(1, 0.9, 0.7, 0.5, 0.7)))
  }
))
