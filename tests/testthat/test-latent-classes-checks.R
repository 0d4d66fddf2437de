verdicts <- function(fit) {
  checks <- checks_frame(fit$checks)
  stats::setNames(checks$holds, checks$term)
}

test_that("good fits pass their checks, whose statistics are standard normal", {
  skip_on_cran()
  set.seed(1)
  fits <- lapply(1:60, function(sample) {
    data <- draw_three_classes(1000)
    data$son_job[1:100] <- NA
    latent_quietly(data, 3, starts = 2, top_code = list(son_income = 12.8))
  })
  expect_lte(sum(lengths(lapply(fits, latent_warnings)) > 0), 3)
  # Each is the largest of 2, 4 and 4 statistics, whose means would be 1.13, 1.46 and 1.46.
  largest <- sapply(fits, function(fit) abs(checks_frame(fit$checks)$value[1:3]))
  expect_within(rowMeans(largest), c(1.13, 1.46, 1.46), 0.25)
  expect_match(printed(fits[[1]]), "Checks of the model: Indicators independent within classes")
})

test_that("a small top class that differs in other ways is not called outliers", {
  set.seed(2)
  fit <- latent_quietly(simulated_pairs, starts = 4)
  expect_all(verdicts(fit))
  expect_length(latent_warnings(fit), 0)
})

test_that("a spare class that takes the outliers is named", {
  set.seed(3)
  data <- draw_three_classes(3000)
  data$son_income[1:60] <- data$son_income[1:60] - log(1000)
  fit <- latent_quietly(data, c(3, 4), starts = 6)
  expect_equal(latent_warnings(fit), "outliers")
  expect_match(note_text(fit, "outliers"), "class 1 of son_income at 2.0%")
})

test_that("dependence within classes is found where it is, with the direction of its bias", {
  set.seed(4)
  within <- latent_quietly(draw_three_classes(3000, within = 0.4), 3, starts = 3)
  expect_false(verdicts(within)[["within_generation"]])
  expect_match(note_text(within, "dependence"), "(father|son)_income and \\1_job")
  for (correlation in c(0.4, -0.4)) {
    across <- latent_quietly(draw_three_classes(8000, across = correlation), 3, starts = 3)
    expect_false(verdicts(across)[["across_generations"]])
    off <- if (rank_slope(across)$estimate > 0.4125) "high" else "low"
    expect_match(note_text(across, "dependence"), paste("rank slope is likely too", off))
  }
})

test_that("a large dependence fails whatever its one-step effect, and claims no direction", {
  set.seed(10)
  for (sample in 1:5) {
    fit <- latent_quietly(draw_two_classes(4000, weight = 1), 2, starts = 2)
    expect_lt(rank_slope(fit)$estimate, 0.35)
    expect_false(verdicts(fit)[["within_generation"]])
    expect_match(printed(fit), "in either direction")
    expect_false(grepl("likely too", printed(fit)))
  }
})

test_that("a misfit that is too small to matter passes", {
  set.seed(5)
  fit <- latent_quietly(draw_three_classes(60000, across = 0.04), 3, starts = 2)
  expect_lt(checks_frame(fit$checks)$p.value[2], 0.005)
  expect_length(latent_warnings(fit), 0)
  expect_match(printed(fit), "but the misfit is small")
})

test_that("heavy tails fail the normal and pass the t", {
  set.seed(6)
  data <- draw_three_classes(3000, function(z) with_t_tails(z, 5))
  expect_false(verdicts(latent_quietly(data, 3, starts = 3))[["shape"]])
  expect_all(verdicts(latent_quietly(data, 3, starts = 3, distribution = "t")))
})

test_that("the tests allow for clusters and weights, and skip what the data cannot show", {
  set.seed(7)
  data <- cbind(draw_three_classes(600), family = 1:600)
  statistics <- function(...) checks_frame(latent_quietly(..., classes = 3)$checks)$value[1:3]
  plain <- statistics(data)
  expect_within(statistics(data[rep(1:600, 2), ], cluster = family), plain, 0.01)
  expect_within(statistics(data[rep(1:600, 2), ]), sqrt(2) * plain, 0.01)
  expect_within(statistics(data, weights = 0 * family + 7), plain, 0.01)
  alone <- latent_quietly(data, 2, formula = son_income ~ father_income)
  expect_equal(unname(is.na(verdicts(alone))), c(TRUE, FALSE, FALSE, FALSE))
})

test_that("a thin class warns, by its effective number of records", {
  set.seed(8)
  data <- draw_three_classes(400)
  expect_false("thin" %in% latent_warnings(latent_quietly(data, 3)))
  uneven <- latent_quietly(data, 2, weights = rep(c(30, 1), c(30, 370)))
  expect_match(note_text(uneven, "thin"), "after weighting")
})

test_that("a rival maximum warns only if it is close and tells another story", {
  set.seed(9)
  fit <- latent_quietly(draw_three_classes(1000), 3, starts = 3, replicates = 20)
  other <- replace(fit$raw, 1:9, fit$raw[c(3:1, 4:9)])
  kinds <- function(rival, lead) {
    note_kinds(note_rival(fit, list(rival = rival, lead = lead / 1000), 1000))
  }
  expect_equal(kinds(other, 1), "maxima")
  expect_length(c(kinds(other, 5), kinds(fit$raw, 1)), 0)
  fit$search$agreeing <- 1
  expect_equal(kinds(other, 5), "starts")
  expect_length(kinds(fit$raw, 5), 0)
})
