people_fit <- function(data, ...) ordinal_quietly(data, ..., formula = health ~ 1)

# The correlation of one parent's trait and one child's is 0.338, and every summary follows from it.
expect_one_pair <- function(fit, ...) {
  found <- latent_association(fit)[2, ]
  testthat::expect_lt(abs(found$estimate - 0.338), min(3 * found$std.error, 0.07))
  quintiles <- mobility_table(round(1e9 * normal_joint(rep(1, 5), found$estimate)))
  testthat::expect_lt(abs(rank_slope(fit)$estimate - rank_slope(quintiles)$estimate), 0.002)
  truth <- c(noise_variance = 0.8, ...)
  rows <- tidy(fit)[seq_along(truth) + 2, ]
  testthat::expect_identical(rows$term, names(truth))
  testthat::expect_lt(max(abs(rows$estimate - truth) / rows$std.error), 3.3)
  testthat::expect_true(all(vapply(fit$checks, `[[`, NA, "holds"), na.rm = TRUE))
}

test_that("person_id and time recover the correlation, alone and together", {
  set.seed(1)
  siblings <- draw_even(even_rows(1500, 1, 3), sibling_correlation = 0.43)
  expect_one_pair(people_fit(siblings, person_id = person), sibling_correlation = 0.43)
  persistent <- draw_even(even_rows(3000), persistence = 0.5)
  expect_one_pair(people_fit(persistent, time = time), persistence = 0.5)
  # Parents who are this little alike cannot pass on so much through what they share.
  both <- draw_even(
    even_rows(800, 2, 2, c(0, 1, 3, 7), items = 2),
    parent_correlation = 0.1, sibling_correlation = 0.43, persistence = 0.7, wave_share = 0.6
  )
  fit <- people_fit(both, person_id = person, time = time)
  expect_one_pair(
    fit, persistence = 0.7^2, wave_share = 0.6, parent_correlation = 0.1, sibling_correlation = 0.43
  )
  expect_match(printed(fit), "one parent and one child.*gap of 2 in time")
  expect_identical(autoplot(fit, "ranks")$labels$y, "Child's rank")
})

test_that("their posterior is calibrated on short, ragged panels", {
  skip_on_cran()
  skip_if_quick()
  set.seed(2)
  for (case in panel_cases[c("person_id", "time", "both, with items")]) {
    ranks <- replicate(80, do.call(panel_ranks, case))
    expect_gt(min(apply(ranks, 1, uniformity, bins = 4)), 2e-4)
    expect_within(mean(abs(ranks - 19.5)), 10, 0.7)
  }
})

test_that("order, labels, the unit of time and threads change nothing", {
  set.seed(3)
  data <- draw_even(even_rows(40, 2, 2, c(0, 1, 3)), persistence = 0.5, sibling_correlation = 0.5)
  fit_of <- function(data, ...) {
    set.seed(1)
    coef(people_fit(data, ..., draws = 20, warmup = 20))
  }
  base <- fit_of(data, person_id = person, time = time)
  expect_identical(fit_of(data, person_id = "person", time = "time", threads = 1), base)
  expect_identical(fit_of(data[sample(nrow(data)), ], person_id = person, time = time), base)
  expect_identical(
    fit_of(data, person_id = paste(family, person), time = as.Date("2000-01-01") + 364 * time), base
  )
  alone <- subset(data, person %in% 2:3)
  expect_identical(fit_of(alone, person_id = person), fit_of(alone))
})

test_that("predict() gives each parent with each child", {
  set.seed(4)
  data <- draw_even(even_rows(300, 2, 2, 1:6), parent_correlation = 0.2, sibling_correlation = 0.3)
  data <- subset(data, !(family == 1 & person > 2) & !(family == 2 & person < 3))
  pairs <- predict(people_fit(data, person_id = letters[person]))
  expect_named(pairs, c("family", "parent", "child", "parent_id", "child_id"))
  expect_identical(pairs$parent_id[1:8], c("a", "b", NA, NA, "a", "a", "b", "b"))
  expect_identical(pairs$child_id[1:8], c(NA, NA, "c", "d", "c", "d", "c", "d"))
  expect_false(anyNA(pairs[c("parent", "child")]))
  means <- tapply(data$health, paste(data$family, letters[data$person]), mean)
  for (side in c("parent", "child")) {
    own <- means[paste(pairs$family, pairs[[paste0(side, "_id")]])]
    expect_gt(cor(pairs[[side]], own, use = "complete.obs"), 0.97)
  }
})

test_that("simulate() has the fitted correlations between all of a family's reports", {
  set.seed(5)
  rows <- even_rows(300, 2, 2, c(0, 1, 4), items = 2)
  truth <- list(
    parent_correlation = 0.1, sibling_correlation = 0.4, persistence = 0.7, wave_share = 0.6
  )
  fit <- people_fit(do.call(draw_even, c(list(rows), truth)), person_id = person, time = time)
  typical <- truemobility:::typical_parameters(fit)
  expect_within((typical$values - coef(fit)) / tidy(fit)$std.error, 0, 1)
  fitted <- c(as.list(typical$values[1:7]), list(cuts = typical$cuts$parent))
  fitted$persistence <- sqrt(fitted$persistence)
  twin <- do.call(draw_even, c(list(even_rows(20000, 2, 2, c(0, 1, 4), items = 2)), fitted))
  correlations <- function(health) cor(matrix(as.integer(health), ncol = 24, byrow = TRUE))
  expect_within(correlations(simulate(fit, 70)$health), correlations(twin$health), 0.04)
})

test_that("the observed and the latent column hold the same statistics", {
  set.seed(6)
  # With so many fine reports, the two must nearly agree.
  data <- draw_even(
    even_rows(400, 1, 2, 1:8), association = 0.6, sibling_correlation = 0.5, noise_variance = 0.1,
    cuts = seq(-2.5, 2.5, 0.5)
  )
  rows <- summary(people_fit(data, person_id = person))$headline
  paired <- rows$term[!is.na(rows$observed)]
  expect_identical(paired, c("Association", "Correlation", "Rank correlation"))
  expect_within(rows$observed[1:3], rows$estimate[1:3], 0.025)
  means <- tapply(data$health, data[c("family", "person")], mean)
  pairs <- cbind(means[, 1], c(means[, 2:3]))
  expect_equal(rows$observed[1:3], c(
    cov(pairs)[1, 2] / var(pairs[, 1]), cor(pairs)[1, 2], cor(pairs, method = "spearman")[1, 2]
  ))
})

test_that("people and times that cannot be used are named", {
  set.seed(7)
  data <- draw_even(even_rows(40, 1, 2), sibling_correlation = 0.5)
  refuses <- function(data, kind, text, ...) expect_refusal(people_fit(data, ...), kind, text)
  refuses(data, "column", "no column", person_id = nobody)
  refuses(data, "column", "must be numeric", time = letters[time])
  refuses(data, "identification", "Each person has at most one row", person_id = seq_along(time))
  refuses(data, "identification", "two values of item", time = item)
  short <- subset(data, time < 3)
  refuses(short, "identification", "three waves", person_id = person, time = time)
  expect_match(printed(people_fit(rbind(short, short), time = time)), "between waves: not tested")
  data$person[1] <- NA
  data$time[2:3] <- c(NA, Inf)
  fit <- people_fit(data, person_id = person, time = time)
  expect_equal(nobs(fit), nrow(data) - 3)
  expect_match(note_text(fit, "dropped"), "person missing.*time missing.*time infinite")
})

test_that("small, odd panels with people and times give a valid fit or a classed error", {
  skip_on_cran()
  set.seed(8)
  fitted <- 0
  for (trial in 1:60) {
    size <- sample(c(4, 8, 20, 60, 400), 1)
    some <- function(most) sample(sample(most, 1), size, TRUE)
    data <- data.frame(
      family = some(40), generation = sample(c("parent", "child"), size, TRUE), health = some(6),
      person = some(3), wave = (some(6) + rnorm(size) * sample(c(0, 0, 1e-12, 1), 1)) * 10^some(1)
    )
    result <- tryCatch({
      fit <- people_fit(
        data, person_id = if (trial %% 3 > 0) "person", time = if (trial %% 3 < 2) "wave",
        draws = 20, warmup = 40, shared_cuts = trial %% 4 > 0
      )
      expect_all(is.finite(c(coef(fit), predict(fit)$child)))
      expect_match(printed(fit), "Checks of the model")
      simulate(fit)
    }, truemobility_error = identity)
    expect_false(inherits(result, "truemobility_error_internal"))
    fitted <- fitted + is.data.frame(result)
  }
  expect_gt(fitted, 15)
})

test_that("the default priors do not turn a small panel's effects into slow noise", {
  set.seed(9)
  noise <- replicate(6, {
    data <- draw_even(even_rows(100, items = 3), persistence = 0.5, wave_share = 0.6)
    coef(people_fit(data, time = time, chains = 1, quantiles = 2))[["noise_variance"]]
  })
  # The truth is 0.8. Under the plain model's prior, most such fits give over 30.
  expect_lt(median(noise), 2)
})
