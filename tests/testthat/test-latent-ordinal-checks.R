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

verdict <- function(fit, term) Filter(function(check) check$term == term, fit$checks)[[1]]

test_that("a link that is not linear and normal is found, with where it is tight", {
  set.seed(6)
  data <- draw_linked(1200, kinked_child)
  fit <- checked(data)
  expect_identical(failures(fit), "link")
  expect_match(note_text(fit, "assumption"), "stronger at the bottom.*transition matrix")
  found <- function(data) verdict(checked(data), "link")$detail
  expect_match(found(transform(data, health = 6 - health)), "stronger at the top")
  opposed <- transform(data, health = ifelse(generation == "child", 6 - health, health))
  expect_match(found(opposed), "stronger at the bottom")
  fanned <- function(parent) 0.4 * parent + exp(0.4 * parent) * rnorm(length(parent), 0, 0.8)
  expect_match(found(draw_linked(1200, fanned)), "closer to what their parents predict at the bot")
  expect_true(verdict(checked(draw_linked(1200)), "link")$holds)
  expect_identical(verdict(checked(draw_linked(15)), "link")$holds, NA)
})

test_that("noise that a parent and a child share is found by time, a column or the rows' order", {
  set.seed(7)
  data <- draw_linked(500, shared = 0.5)
  fit <- checked(bare(data))
  expect_identical(failures(fit), "shocks")
  expect_match(note_text(fit, "assumption"), "order of the rows.*too high")
  data <- data[sample(nrow(data)), ]
  fit <- checked(cbind(bare(data), batch = letters[data$time]))
  expect_match(note_text(fit, "assumption"), "same batch")
  centred <- with(data, tapply(health - ave(health, family, generation), data[1:3], sum))
  expect_within(verdict(fit, "shocks")$value, cor(c(centred[, 1, ]), c(centred[, 2, ])), 0.05)
  days <- transform(data, time = 365 * time + runif(nrow(data), 0, 20))
  expect_identical(failures(checked(days, time = time)), "shocks")
  aged <- cbind(bare(data), age = data$time + 30 * (data$generation == "parent"))
  expect_match(note_text(checked(aged), "assumption"), "order of age")
  expect_identical(verdict(checked(bare(data)), "shocks")$holds, NA)
})

test_that("different waves mend shared noise, and a trend is not taken for it", {
  set.seed(8)
  data <- draw_linked(2000, shared = 0.5, waves = 6)
  fit <- checked(subset(data, (time > 3) == (generation == "child")))
  expect_length(failures(fit), 0)
  expect_within(latent_association(fit)$estimate[2], 0.338, 0.06)
  data <- transform(draw_linked(500), health = pmin(health + (time == 2), 5))
  expect_true(verdict(checked(data), "shocks")$holds)
})

test_that("relatives with one report each are found by what a column means", {
  set.seed(9)
  data <- draw_even(
    even_rows(500, 2, 3, times = 1), parent_correlation = 0.2, sibling_correlation = 0.43,
    noise_variance = 1e-6
  )
  warned <- function(...) note_text(checked(cbind(bare(data), ...)), "assumption")
  text <- warned(who = data$person)
  expect_match(text, "by who, a generation's rows are different people.*too strong")
  pairs <- merge(subset(data, person < 3), subset(data, person > 2), by = "family")
  expect_match(text, sprintf("reports correlate by %.2f", cor(pairs$health.x, pairs$health.y)))
  expect_match(warned(Is_Male = data$person %% 2), "by Is_Male")
  data$kin <- c("Father", "Mother", "child 1", "child 2", "child 3")[data$person]
  fit <- quietly(fit_latent_ordinal(
    health ~ 1, data[c("family", "kin", "health")], family, kin %in% c("Father", "Mother"),
    draws = 100, warmup = 50, thin = 1
  ))
  expect_match(note_text(fit, "assumption"), "by kin")
  unknown <- checked(cbind(bare(data), x = data$person %% 2))
  expect_identical(verdict(unknown, "relatives")$holds, NA)
})

test_that("a check passes only with a column that could have shown the fault", {
  set.seed(10)
  data <- draw_even(even_rows(300, 2, 2))
  holds <- function(data) {
    fit <- checked(data)
    unname(vapply(c("relatives", "persistence", "shocks"), function(term) {
      verdict(fit, term)$holds
    }, NA))
  }
  expect_identical(holds(data), rep(TRUE, 3))
  expect_identical(holds(cbind(bare(data), junk = sample(3, nrow(data), TRUE))), rep(NA, 3))
  # Neither a state that changes nor a few miscoded rows make one person into two.
  data <- draw_even(even_rows(300, times = 1:2))
  data$married <- runif(nrow(data)) < 0.5
  data$sex <- xor(data$family %% 2 == 0, runif(nrow(data)) < 0.02)
  expect_length(failures(checked(data)), 0)
})
