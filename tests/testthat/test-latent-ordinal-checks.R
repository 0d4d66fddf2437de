checked <- function(data, ..., formula = health ~ 1) {
  ordinal_quietly(data, ..., formula = formula, draws = 100, warmup = 50)
}

failures <- function(fit) {
  vapply(Filter(function(check) isFALSE(check$holds), fit$checks), `[[`, "", "term")
}

bare <- function(data, order = seq_len(nrow(data))) data[order, c("family", "generation", "health")]

test_that("siblings who differ are found by a column, by the rows' order, or by their spread", {
  set.seed(1)
  data <- draw_even(even_rows(1000, 1, 3), sibling_correlation = 0.43)
  shuffle <- sample(nrow(data))
  fit <- checked(data[shuffle, ])
  expect_identical(failures(fit), c("relatives", "equal_noise"))
  expect_match(note_text(fit, "assumption"), "same person.*too strong.*`person_id`")
  expect_match(note_text(checked(bare(data, order(data$time))), "assumption"), "3 rows apart")
  expect_match(note_text(checked(bare(data)), "assumption"), "neighbouring rows.*`person_id`")
  fit <- checked(bare(data, shuffle))
  expect_identical(failures(fit), "equal_noise")
  expect_match(note_text(fit, "assumption"), "children's reports vary more.*`person_id`")
})

test_that("noise that persists is found by the rows' order or by a column", {
  set.seed(2)
  data <- draw_even(even_rows(400), persistence = 0.5)
  expect_identical(failures(checked(bare(data))), "persistence")
  data <- data[sample(nrow(data)), ]
  expect_true("assumption" %in% warning_kinds(fit <- fit_latent_ordinal(
    health ~ 1, data, family, generation == "parent", draws = 100, warmup = 50, thin = 1
  )))
  expect_match(note_text(fit, "assumption"), "next in time.*too weak: give `time`")
  expect_match(printed(fit), "report to report: FAILED")
  items <- draw_even(even_rows(200, items = 3), wave_share = 0.5)
  fit <- checked(items[sample(nrow(items)), ], person_id = person)
  expect_match(note_text(fit, "assumption"), "same time.*give `time`")
})

test_that("noise of which only a part persists is found, and the remedy mends it", {
  set.seed(3)
  data <- draw_even(even_rows(1000, times = 1:8), persistence = 0.7, wave_share = 0.5)
  fit <- checked(data, person_id = person, time = time)
  expect_match(note_text(fit, "assumption"), "wave_share = c(1, 1)", fixed = TRUE)
  fit <- checked(data, person_id = person, time = time, priors = list(wave_share = c(1, 1)))
  expect_length(failures(fit), 0)
  expect_within(coef(fit)[c("persistence", "wave_share")], c(0.7, 0.5), 0.12)
})

test_that("sorting, counts, trends and other measures of the trait raise no alarm", {
  set.seed(4)
  steep <- utils::modifyList(halliday_truth, list(parent = c(age = 0.15), cuts = 4:7))
  expect_length(failures(checked(draw_health(psid_rows(400), steep), formula = health ~ age)), 0)
  data <- draw_even(even_rows(600, times = 1:6))
  expect_length(failures(checked(bare(data, order(data$health)))), 0)
  expect_length(failures(checked(transform(
    data, poor = health > 3, score = health + rnorm(nrow(data)), words = factor(health),
    junk = sample(c("\xff", "a", NA), nrow(data), TRUE)
  ))), 0)
  counted <- aggregate(list(n = data$item), bare(data), sum)
  fit <- checked(cbind(counted, id = sample(nrow(counted))), counts = n)
  expect_length(failures(fit), 0)
  expect_match(printed(fit), "share one effect: not tested \\(assumed")
})

test_that("a misfit that cannot move the estimate does not warn", {
  set.seed(5)
  data <- draw_even(even_rows(200, times = 1:50), persistence = 0.1)
  fit <- checked(data)
  expect_lt(fit$checks[[2]]$p.value, 1e-4)
  expect_length(failures(fit), 0)
})
