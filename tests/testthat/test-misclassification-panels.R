# Slips that are easy to make with the waves of one small panel.

set.seed(1)
true_class <- sample(3, 500, TRUE)
wave <- function(class) ifelse(runif(500) < 0.25, sample(3, 500, TRUE), class)
later_class <- wave(true_class)
waves <- data.frame(
  x1 = wave(true_class), x2 = wave(true_class), y1 = wave(later_class), y2 = wave(later_class)
)

test_that("a wave that is used for both generations is warned of", {
  notes <- keeping_notes(fit_misclassification(x2 + y1 ~ x1 + x2, waves))$notes
  expect_match(notes[[which(note_kinds(notes) == "copies")]]$text, "x2 is on both sides")
  notes <- keeping_notes(fit_misclassification(y1 + y2 ~ x1 + x2, waves))$notes
  expect_false("copies" %in% note_kinds(notes))
})

test_that("rates that take the table below zero are warned of, and an exit time stays infinite", {
  fit <- quietly(fit_misclassification(y1 + y2 ~ x1, waves))
  expect_no_warning(sensitivity(fit, origin_error = 0.1, measure = rank_slope))
  expect_warning(
    found <- sensitivity(fit, origin_error = 0.55, measure = rank_slope), "below zero"
  )
  expect_gt(found$estimate, 1)
  times <- quietly(
    sensitivity(fit, origin_error = 0.7, measure = mobility_indices, indices = "prais")
  )
  expect_equal(times$estimate, rep(Inf, 3))
})
