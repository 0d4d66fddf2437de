# Results by group, and the range and order of every interval.

countries <- array(
  c(60, 20, 25, 70, 50, 30, 25, 80, 60, 0, 25, 70), c(2, 2, 3),
  list(father = 1:2, son = 1:2, country = c("A", "B", "C"))
)

test_that("one group's zero cell gives it NA, and the others their own results", {
  table <- mobility_table(countries)
  rows <- expect_one_warning(altham(table, by_group = TRUE), "group", "(country = C)")
  expect_equal(rows[1:4, -2], altham(mobility_table(countries[, , 1:2]), by_group = TRUE)[-2])
  expect_identical(unique(unlist(rows[5:6, 3:9])), NA_real_)
  gaps <- expect_one_warning(compare_mobility(table, measure = altham), "group", "2 -> 1")
  expect_identical(is.na(gaps$p.value), gaps$country == "C")
  smoothed <- expect_one_warning(altham(table, by_group = TRUE, smoothing = 0.5), "sparse", "= C")
  expect_false(anyNA(smoothed$estimate))
})

test_that("a group with too few records gets NA from every measure", {
  data <- transform(plain_records(1500), g = c(rep("tiny", 6), rep(c("a", "b"), 747)))
  fits <- quietly(
    list(mobility_table(y ~ x | g, data), fit_misclassification(y + y2 ~ x | g, data))
  )
  for (fit in fits) {
    for (measure in list(rank_slope, mobility_indices, steady_state, class_sizes)) {
      rows <- expect_one_warning(measure(fit, by_group = TRUE), "group", "(g = tiny)")
      expect_identical(is.na(rows$estimate), rows$g == "tiny")
    }
  }
  for (measure in list(transitions, error_rate)) {
    rows <- expect_one_warning(measure(fits[[2]], by_group = TRUE), "group", "(g = tiny)")
    expect_identical(is.na(rows$estimate), rows$g == "tiny")
  }
  for (matrices in list(transition_matrix, error_matrix)) {
    each <- expect_one_warning(matrices(fits[[2]], by_group = TRUE), "group", "(g = tiny)")
    expect_identical(unname(vapply(each, anyNA, NA)), c(FALSE, FALSE, TRUE))
  }
  one_origin <- mobility_table(y ~ x | I(x == "lo"), data) |> quietly()
  expect_one_warning(rank_slope(one_origin, by_group = TRUE), "group", "TRUE")
})

test_that("the reference is a group's position or its value", {
  data <- transform(plain_records(), year = c(1880, 1910), female = 0:1)
  table <- mobility_table(y ~ x | year, data)
  slopes <- rank_slope(table, by_group = TRUE)$estimate
  expect_equal(compare_mobility(table, reference = 1910)$estimate, slopes[1] - slopes[2])
  expect_equal(compare_mobility(table, by_group = TRUE), compare_mobility(table))
  by_sex <- mobility_table(y ~ x | female, data)
  expect_quiet(compare_mobility(by_sex))
  expect_one_warning(compare_mobility(by_sex, reference = 1), "reference", "female = 0")
  expect_identical(expect_quiet(compare_mobility(by_sex, reference = "1"))$female, 0L)
})

test_that("a heat map by group shows each group's own matrix", {
  data <- plain_records(1500)
  fits <- quietly(list(
    mobility_table(y ~ x | is_parent, data), fit_misclassification(y + y2 ~ x | is_parent, data),
    fit_latent_classes(y + amount ~ x + other | is_parent, data, 2, replicates = 0)
  ))
  for (fit in fits) {
    tiles <- expect_quiet(autoplot(fit, by_group = TRUE))$data
    expect_equal(tiles$value, unlist(transition_matrix(fit, by_group = TRUE), use.names = FALSE))
    expect_match(levels(tiles$panel), "is_parent = (FALSE|TRUE)")
  }
  errors <- autoplot(fits[[2]], "errors", by_group = TRUE)$data
  expect_equal(errors$value[19:36], unlist(error_matrix(fits[[2]], 2, TRUE), use.names = FALSE))
  expect_one_warning(autoplot(fits[[3]], "continuous", by_group = TRUE), "unused", "by_group")
})

test_that("bounds keep a table's standardisation", {
  even <- standardise_table(mobility_table(son ~ father, norway_occupations, counts = n))
  bounds <- quietly(fit_bounds(even, max_error = 0))
  expect_equal(transition_matrix(bounds)$lower, transition_matrix(even), tolerance = 1e-6)
  typed <- quietly(fit_bounds(1e4 * pooled_table(even), max_error = 0.05, replicates = 0))
  expect_equal(coef(quietly(fit_bounds(even, max_error = 0.05, replicates = 0))), coef(typed))
})

test_that("no probability is negative, and no interval is reversed", {
  set.seed(as.integer(Sys.getenv("TRUEMOBILITY_SEED", "1")))
  checked <- 0
  for (trial in 1:25) {
    size <- sample(c(15, 40, 200), 1)
    near <- function(class, right) ifelse(stats::runif(size) < right, class, sample(3, size, TRUE))
    data <- data.frame(x = sample(3, size, TRUE, stats::rexp(3)), g = sample(3, size, TRUE))
    truth <- near(data$x, stats::runif(1)^0.3)
    data[c("y", "y2")] <- list(near(truth, stats::runif(1)^0.1), near(truth, 0.9))
    level <- sample(c(0.2, 0.95), 1)
    calls <- rlang::exprs(
      steady_state(mobility_table(y ~ x, data), level),
      steady_state(fit_odds_ratios(y ~ x | g, data, replicates = 20), level),
      error_rate(fit_quietly(data, formula = y + y2 ~ x, starts = 2), TRUE, level),
      mobility_indices(fit_quietly(data, formula = y + y2 ~ x), c("eigenvalue", "prais"), level),
      transitions(fit_bounds(y ~ x, data, 0.02, level_set = ~g, replicates = 20), level)
    )
    for (call in calls) {
      rows <- tryCatch(quietly(eval(call)), truemobility_error = function(error) NULL)
      known <- rows[!is.na(rows$conf.low), ]
      if (NROW(known) > 0) {
        checked <- checked + 1
        expect_all(known$conf.low >= 0 & known$conf.low <= known$conf.high)
        expect_all((known$estimate %||% known$lower) >= 0)
      }
    }
  }
  expect_gt(checked, 80)
})
