test_that("the spread of a small class is covered", {
  skip_on_cran()
  skip_if_quick()
  set.seed(1)
  # Percentile intervals cover about 87% here.
  held <- replicate(300, {
    data <- data.frame(parent = rnorm(14), child = rnorm(14))
    rows <- class_profiles(latent_quietly(data, 1, 1, formula = child ~ parent, replicates = 100))
    with(rows[rows$parameter == "sd", ], conf.low <= 1 & 1 <= conf.high)
  })
  expect_within(mean(held), 0.94, 0.03)
})

test_that("a probability fitted at 0 has an interval, and is noted only in the summary", {
  set.seed(2)
  # The classes are far apart, so no replicate leaves the boundary.
  class <- rep(1:2, c(300, 200))
  data <- data.frame(parent = rnorm(500, 20 * class), child = rnorm(500, 20 * class))
  data$child[1:100] <- data$child[1:100] + 20
  fit <- latent_quietly(data, 2, formula = child ~ parent, replicates = 30)
  zero <- transitions(fit)[3, ]
  expect_equal(c(zero$estimate, zero$conf.low, zero$std.error), c(0, 0, NA))
  expect_within(zero$conf.high, prop.test(0, 200, correct = FALSE)$conf.int[2], 1e-4)
  expect_equal(transitions(fit)$conf.low[4], 1 - zero$conf.high)
  expect_length(latent_warnings(fit), 0)
  expect_false(grepl("boundary", printed(fit)))
  expect_match(printed(summary(fit)), "Note: On the boundary.*transition\\[2 -> 1\\]")
})
