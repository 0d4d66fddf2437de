test_that("bins scored by cell give the slope of the scores, with its robust error", {
  set.seed(1)
  census <- simulate_census(4000, 3)
  census$wages[1:2] <- c(NA, Inf)
  binned <- bin_outcomes(wages ~ birthplace, census, c(-5, 0, 800, 2000))
  expect_equal(levels(binned$data$wages), c("(-5, 0]", "(0, 800]", "(800, 2000]", "(2000, Inf)"))
  rows <- census[-1:-2, ]
  rows$score <- ave(rows$wages, cut(rows$wages, c(-1, 0, 800, 2000, Inf)), rows$birthplace)
  line <- lm(score ~ schooling, rows)
  observed <- quietly(mobility_table(wages ~ schooling | birthplace, binned$data))
  found <- score_slope(observed, destination = binned$scores)
  centred <- rows$schooling - mean(rows$schooling)
  expect_equal(found$estimate, coef(line)[[2]])
  expect_equal(
    found$std.error, sqrt(sum((centred * line$residuals)^2)) / sum(centred^2), tolerance = 1e-3
  )
  each <- score_slope(observed, destination = binned$scores[12:1, ], by_group = TRUE)
  expect_equal(each$estimate[2], coef(lm(score ~ schooling, rows, birthplace == "B"))[[2]])
  expect_refusal(
    score_slope(observed, destination = binned$scores[-1, ]), "argument", "birthplace = A"
  )
  expect_refusal(
    score_slope(observed, destination = binned$scores[-2]), "argument", "several scores"
  )
  twice <- bin_outcomes(wages ~ 1, rows[c(1:100, 1:50), ], 500)$scores
  expect_equal(
    bin_outcomes(wages ~ 1, rows[1:100, ], 500, counts = rep(2:1, each = 50))$scores, twice
  )
})

test_that("scores that are the same in every cell give the usual slope of a fit", {
  set.seed(2)
  fit <- fit_quietly(simulated_census, formula = son_1940 + son_1930 ~ father | region)
  scores <- data.frame(class = levels(simulated_census$father), score = c(1, 2, 4, 8, 9))
  expect_equal(score_slope(fit, scores, scores$score), score_slope(fit, scores$score, scores$score))
})

test_that("ranks are shares at or below, within each cohort", {
  set.seed(3)
  people <- data.frame(
    job = sample(letters[1:4], 600, TRUE), region = sample(3, 600, TRUE),
    born = sample(2, 600, TRUE)
  )
  people$years <- rnorm(600, match(people$job, letters) + people$region / 2)
  found <- occupation_ranks(years ~ job | region, people, cohort = born, shrink = FALSE)
  people$mean <- with(people, ave(years, job, region))
  people$share <- with(people, ave(mean, born, FUN = function(x) ecdf(x)(x)))
  both <- merge(
    people, found, by.x = c("job", "region", "born"), by.y = c("job", "region", "cohort")
  )
  expect_equal(nrow(both), 600)
  expect_equal(both[c("score", "rank")], both[c("mean", "share")], ignore_attr = TRUE)
  others <- data.frame(job = c("a", "d", "d", "z"), region = c(4, 4, 4, 1))
  expect_warning(
    wider <- occupation_ranks(years ~ job | region, people, others), "1 row of `population`"
  )
  unseen <- subset(wider, region == 4)
  expect_equal(unseen$score, c(tapply(people$years, people$job, mean)), ignore_attr = TRUE)
  expect_equal(unseen$rank, c(1, 1, 1, 3) / 3)
})

test_that("shrinkage has the weight that the true variances give, and lowers the error", {
  set.seed(4)
  cells <- expand.grid(job = 1:5, place = factor(1:300))
  cells$truth <- cells$job + rnorm(1500, 0, 0.5)
  people <- cells[rep(1:1500, 4), ]
  people$years <- rnorm(6000, people$truth)
  score <- function(...) occupation_ranks(years ~ job | place, people, ...)$score
  whole <- tapply(people$years, people$job, mean)[cells$job]
  expect_within((score() - whole) / (score(shrink = FALSE) - whole), 0.25 / (0.25 + 1 / 4), 0.05)
  expect_lt(mean((score() - cells$truth)^2), 0.6 * mean((score(shrink = FALSE) - cells$truth)^2))
})

test_that("selection weights follow the logit, and restore the population", {
  skip_if_not_installed("glmnet")
  set.seed(5)
  census <- simulate_census(30000)
  census$linked <- runif(30000) < plogis(census$schooling / 4 - 3 + (census$birthplace == "A"))
  formula <- linked ~ schooling + birthplace
  weight <- selection_weights(formula, census)
  plain <- with(census, linked * mean(linked) / fitted(glm(formula, binomial, census)))
  expect_within((weight / plain)[census$linked], 1, 0.06)
  expect_all(weight[!census$linked] == 0)
  expect_gt(mean(census$schooling[census$linked]) - mean(census$schooling), 1)
  expect_within(weighted.mean(census$schooling, weight), mean(census$schooling), 0.1)
  expect_equal(selection_weights(linked ~ 1, census), census$linked + 0)
  expect_length(unique(selection_weights(linked ~ I(schooling > 9), census)), 3)
  unrelated <- data.frame(linked = c(TRUE, FALSE), place = rep(c("a", "b"), each = 100))
  expect_equal(selection_weights(linked ~ place, unrelated), unrelated$linked + 0)
  expect_warning(selection_weights(age > 40 ~ age, census), "Hardly any")
  census$schooling[1] <- NA
  expect_warning(selection_weights(formula, census), "1 row")
  expect_refusal(selection_weights(age ~ schooling, census), "column", "TRUE")
})
