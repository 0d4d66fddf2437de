# Simulated men in two places. Race shifts both generations' classes, and cohort the association.
# False links find a man of the same place, or with `alike` of the same place and race.
scored_population <- function(alike = FALSE) {
  men <- expand.grid(x = 1:3, true = 1:3, race = 1:2, cohort = 1:2, place = c("a", "b"))
  south <- men$place == "b"
  men$share <- proportions(exp(
    -0.5 * men$cohort * abs(men$x - men$true) + 0.3 * south * men$true -
      (men$race == 2) * (0.4 * men$x + 0.9 * men$true - 1.5 - south)
  ))
  pool <- interaction(men$place, if (alike) men$race else 0 * south)
  draws <- proportions(tapply(men$share, list(pool, men$true), sum), 1)
  at <- expand.grid(man = seq_len(nrow(men)), y1 = 1:3, y2 = 1:3)
  rows <- cbind(men[at$man, ], at[-1])
  chance <- function(y, rate) (1 - rate) * (y == rows$true) + rate * draws[cbind(pool[at$man], y)]
  rows$share <- rows$share * chance(rows$y1, 0.25) * chance(rows$y2, 0.3)
  rows
}

score_of <- function(class, race, cohort) (class + cohort * class^2 / 4) / race^2
varying_scores <- transform(
  expand.grid(class = 1:3, race = 1:2, cohort = 1:2), rank = score_of(class, race, cohort)
)

true_score_slope <- function(rows) {
  scores <- lapply(rows[c("x", "true")], score_of, rows$race, rows$cohort)
  stats::lm.wfit(cbind(1, scores$x), scores$true, rows$share)$coefficients[[2]]
}

sampled_men <- function(n, population = scored_population()) {
  population[sample(nrow(population), n, TRUE, population$share), ]
}

by_place <- y1 + y2 ~ x | place
varying_slope <- function(fit, data, ...) {
  score_slope(fit, varying_scores, varying_scores, data = data, ...)
}

test_that("scores that are finer than the cells, or cross them, give the true slope", {
  set.seed(1)
  men <- transform(scored_population(), n = round(1e9 * share))
  for (error in list(error_linkage(), error_flexible(), mixed_errors())) {
    fit <- quietly(fit_misclassification(by_place, men, error, counts = n, starts = 2))
    expect_within(expect_quiet(varying_slope(fit, men))$estimate, true_score_slope(men), 1e-5)
  }
  expect_within(
    varying_slope(fit, men, by_group = TRUE)$estimate,
    vapply(split(men, men$place), true_score_slope, 0), 1e-5
  )
  fit <- quietly(fit_misclassification(y1 + y2 ~ x | place + cohort, men, counts = n, starts = 2))
  expect_within(varying_slope(fit, men)$estimate, true_score_slope(men), 1e-5)
})

test_that("the slope is that of a twin which scores one record at a time", {
  set.seed(2)
  men <- sampled_men(2000)
  men$w <- stats::runif(2000) + men$race
  men$y1[1:300] <- NA
  men$x[301:310] <- NA
  fit <- quietly(fit_misclassification(by_place, men, mixed_errors(), weights = w, starts = 2))
  long <- lapply(split(men[!is.na(men$x), ], ~ x + place), function(own) {
    place <- as.integer(own$place[1])
    joint <- fit$joint[, , place]
    errors <- lapply(1:2, function(report) error_matrix(fit, report, by_group = TRUE)[[place]])
    added <- sapply(errors, function(b) sum(c(colSums(proportions(joint)) %*% b) * solve(b)^2) - 1)
    h <- t(mapply(function(y1, y2) {
      both <- rbind(solve(errors[[1]])[y1, ], solve(errors[[2]])[y2, ])
      apply(both, 2, stats::weighted.mean, 1 / added, na.rm = TRUE)
    }, own$y1, own$y2))
    row <- joint[own$x[1], ]
    classes <- sweep(h, 2, proportions(row) - colSums(proportions(own$w) * h), `+`)
    data.frame(
      a = score_of(own$x, own$race, own$cohort), b = c(score_of(col(h), own$race, own$cohort)),
      mass = c(sum(row) * proportions(own$w) * classes)
    )
  })
  long <- do.call(rbind, long)
  design <- cbind(1, long$a)
  twin <- solve(crossprod(design, long$mass * design), crossprod(design, long$mass * long$b))
  expect_equal(varying_slope(fit, men)$estimate, twin[2])
})

test_that("the standard error is that of refitting with each kind of record made heavier", {
  skip_on_cran()
  skip_if_quick()
  set.seed(3)
  men <- stats::aggregate(share ~ x + y1 + y2 + race + cohort, scored_population(), sum)
  men <- transform(men, n = round(1e6 * share), w = race^2, family = sample(40, 108, TRUE))
  slope <- function(men, formula) {
    fit <- quietly(fit_misclassification(
      formula, men, mixed_errors(), counts = n, weights = w, cluster = family, starts = 1,
      threads = 1
    ))
    quietly(varying_slope(fit, men))
  }
  men$x2 <- men$x + 3 * men$race
  for (formula in list(y1 + y2 ~ x, list(y1 + y2 ~ x, y1 + y2 ~ x2))) {
    found <- slope(men, formula)
    influences <- vapply(1:40, function(family) {
      men$w <- men$w * (1 + 1e-4 * (men$family == family))
      (slope(men, formula)$estimate - found$estimate) / 1e-4
    }, 0)
    clusters <- length(unique(men$family))
    fit <- quietly(fit_misclassification(
      formula, men, mixed_errors(), counts = n, weights = w, cluster = family, starts = 1
    ))
    inflation <- fit$design$domains$inflation[1, 1]
    expected <- sqrt(sum(influences^2) * clusters / (clusters - 1) * inflation)
    expect_relative(found$std.error, expected, 1e-3)
  }
})

test_that("intervals cover, with weights that depend on race, and so do differences of groups", {
  skip_on_cran()
  skip_if_quick()
  set.seed(4)
  men <- transform(scored_population(), w = race^2)
  truth <- vapply(c(list(men), split(men, men$place)), true_score_slope, 0)
  runs <- replicate(200, {
    men$n <- stats::rmultinom(1, 10000, men$share / men$w)[, 1]
    fit <- quietly(fit_misclassification(
      by_place, men, mixed_errors(), counts = n, weights = w, starts = 1, threads = 1
    ))
    found <- with_warnings(varying_slope(fit, men))
    gap <- quietly(compare_mobility(fit, measure = varying_slope, data = men))
    errors <- c(found$value$estimate - truth[1], gap$estimate - diff(truth[2:3]))
    c(errors / c(found$value$std.error, gap$std.error), length(found$warnings))
  })
  expect_within(rowMeans(runs[1:2, ]), 0, 0.2)
  expect_within(apply(runs[1:2, ], 1, stats::sd), 1, 0.12)
  expect_lte(mean(runs[3, ]), 0.02)
})

test_that("scores that do not differ give the usual slope, under every kind of sampling", {
  set.seed(5)
  men <- sampled_men(3000)
  men <- transform(men, w = stats::runif(3000, 1, 3), family = sample(300, 3000, TRUE))
  flat <- transform(varying_scores, rank = class^2)
  fits <- quietly(list(
    fit_misclassification(by_place, men, starts = 2),
    fit_misclassification(by_place, men, weights = "w", cluster = family, starts = 2),
    fit_misclassification(by_place, men, error_linkage(), replicates = 20, starts = 2)
  ))
  for (fit in fits) {
    expect_equal(
      score_slope(fit, flat, flat, by_group = TRUE, data = men)[1:4],
      score_slope(fit, (1:3)^2, (1:3)^2, by_group = TRUE)[1:4], tolerance = 0.01
    )
  }
  coarse <- unique(flat[c("class", "rank")])
  expect_identical(score_slope(fit, coarse, coarse, data = men), score_slope(fit, coarse, coarse))
  bayes <- quietly(fit_misclassification(by_place, men, method = "bayes", draws = 200, thin = 2))
  usual <- varying_slope(fits[[1]], men)$std.error
  expect_relative(varying_slope(bayes, men)$std.error, usual, 0.15)
  skip_if_not_installed("survey")
  design <- survey::svydesign(~family, weights = ~w, data = men)
  clustered <- varying_slope(fits[[2]], men)$std.error
  for (design in list(design, survey::as.svrepdesign(design, "JK1"))) {
    fit <- quietly(fit_misclassification(by_place, design, starts = 2, replicates = 0))
    expect_relative(varying_slope(fit, design)$std.error, clustered, 0.01)
  }
  expect_refusal(varying_slope(fit, men), "data", "survey design")
})

test_that("occupation ranks by race go with each generation's own cohort", {
  set.seed(6)
  men <- sampled_men(3000)
  men <- transform(men, years = true - race + stats::rnorm(3000), older = sample(2, 3000, TRUE))
  sons <- fathers <- occupation_ranks(years ~ true | race, men, cohort = cohort)
  names(fathers)[3] <- "older"
  rank_of <- function(...) sons$rank[match(paste(...), do.call(paste, sons[1:3]))]
  line <- with(men, stats::lm(rank_of(true, race, cohort) ~ rank_of(x, race, older)))
  exact <- quietly(fit_misclassification(true + I(true) ~ x | place, men, error_linkage()))
  table <- mobility_table(true ~ x | race + cohort + older, men)
  found <- score_slope(exact, fathers, sons, data = transform(men, score = 1, records = 2))
  expect_equal(found$estimate, stats::coef(line)[[2]], tolerance = 1e-6)
  expect_relative(found$std.error, score_slope(table, fathers, sons)$std.error, 0.01)
  expect_refusal(score_slope(exact, fathers, sons), "argument", "differ in race and older")
})

test_that("false links that find a man of the same race are warned of", {
  set.seed(7)
  men <- scored_population(alike = TRUE)
  men$n <- stats::rmultinom(1, 1e5, men$share)[, 1]
  fit <- quietly(fit_misclassification(by_place, men, counts = n, starts = 2))
  found <- expect_one_warning(varying_slope(fit, men), "scores", "differ by race, which")
  expect_gt(found$conf.low, true_score_slope(men))
  fit <- quietly(fit_misclassification(y1 + y2 ~ x | place + race, men, counts = n, starts = 2))
  found <- expect_quiet(varying_slope(fit, men))
  expect_within(found$estimate, true_score_slope(men), 3 * found$std.error)
})

test_that("other rows, and fits that cannot be divided, are refused", {
  set.seed(8)
  men <- transform(sampled_men(1000), w = race)
  fit <- quietly(fit_misclassification(by_place, men, error_linkage(), weights = w))
  expect_refusal(varying_slope(fit, men[-1, ]), "data", "1,000 rows")
  expect_refusal(varying_slope(fit, men[1000:1, ]), "data", "same order")
  expect_refusal(varying_slope(fit, transform(men, w = 1)), "data", "weights")
  expect_refusal(varying_slope(fit, transform(men, w = NULL)), "data", "must be in")
  expect_refusal(varying_slope(fit, as.list(men)), "argument", "data frame")
  expect_refusal(varying_slope(fit, transform(men, cohort = c(1, NA))), "data", "500 rows")
  expect_refusal(varying_slope(fit, transform(men, cohort = 3)), "argument", "no score")
  expect_refusal(varying_slope(fit$observed, men), "unsupported", "race and cohort")
  expect_refusal(varying_slope(standardise_table(fit), men), "unsupported", "standardised")
  sets <- confidence_sets(quietly(fit_misclassification(by_place, men, error_linkage())))
  expect_refusal(varying_slope(sets, men), "unsupported", "confidence sets")
})

test_that("the parent's class may be latent, and records linked once may have their own rate", {
  set.seed(9)
  men <- subset(scored_population(), place == "a")
  errors <- linkage_matrix(0.2, proportions(tapply(men$share, men$x, sum)))
  both <- merge(men, expand.grid(x1 = 1:3, x2 = 1:3))
  both$share <- with(both, share * errors[cbind(x, x1)] * errors[cbind(x, x2)])
  both <- stats::aggregate(share ~ x1 + x2 + y1 + y2 + race + cohort, both, sum)
  both <- transform(both, n = round(1e9 * share), w = 1, family = rep_len(1:31, nrow(both)))
  fit_to <- function(both) {
    quietly(fit_misclassification(
      y1 + y2 ~ x1 + x2, both, counts = n, weights = w, cluster = family, starts = 2, threads = 1
    ))
  }
  fit <- fit_to(both)
  found <- quietly(varying_slope(fit, both))
  expect_within(found$estimate, true_score_slope(men), 1e-5)
  influences <- vapply(1:31, function(family) {
    both$w[both$family == family] <- 1 + 1e-4
    (quietly(varying_slope(fit_to(both), both))$estimate - found$estimate) / 1e-4
  }, 0)
  expected <- sqrt(sum(influences^2) * 31 / 30 * fit$design$domains$inflation[1, 1])
  expect_relative(found$std.error, expected, 0.01)

  once <- transform(men, y1 = y2, y2 = NA)
  men <- transform(rbind(men, once), n = round(1e9 * share))
  error <- error_linkage(linked_once = "own")
  fit <- quietly(fit_misclassification(y1 + y2 ~ x, men, error, counts = n, starts = 2))
  expect_within(varying_slope(fit, men)$estimate, true_score_slope(men), 1e-5)
})
