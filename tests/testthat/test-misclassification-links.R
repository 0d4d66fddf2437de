# Known margins by cell, and records that were linked only once.

joints <- list(north = true_joint(3, tilt = 2), south = true_joint(3, tilt = -2))
margins <- data.frame(
  region = rep(names(joints), each = 3), class = 1:3, share = unlist(lapply(joints, colSums))
)
regions <- do.call(rbind, Map(function(joint, region) {
  errors <- lapply(c(0.3, 0.2), linkage_matrix, colSums(joint))
  transform(both_patterns(joint, list(diag(3)), errors), n = 1e5 * p, region = region)
}, joints, names(joints)))

fit_regions <- function(draw, data = regions, formula = y1 + y2 ~ x1 | region) {
  fit_misclassification(formula, data, error_linkage(draw = draw), counts = data$n)
}

test_that("each cell draws its false links from its own known margin", {
  fit <- expect_quiet(fit_regions(margins[6:1, ]))
  expect_within(fit$joint, unlist(joints) / 2, 1e-7)
  counts <- transform(margins, share = share * rep(c(10, 900), each = 3), region = factor(region))
  expect_equal(fit_regions(counts)$joint, fit$joint, tolerance = 1e-6)
  south <- fit_regions(colSums(joints$south), regions[regions$region == "south", ])
  expect_equal(
    rank_slope(fit, by_group = TRUE)$std.error[2], rank_slope(south)$std.error, tolerance = 1e-5
  )
  finer <- rbind(transform(regions, cohort = 1), transform(regions, cohort = 2))
  fit <- fit_regions(margins, finer, y1 + y2 ~ x1 | cohort + region)
  expect_within(false_link_rate(fit)$estimate, c(0.3, 0.2), 1e-6)
  national <- colSums(joints$north + joints$south)
  expect_one_warning(fit_regions(national), "misfit", "each cell's margins")
})

test_that("margins that do not match the cells or the classes are refused", {
  expect_refusal(error_linkage(draw = margins[-3]), "argument", "no column share")
  expect_refusal(error_linkage(draw = transform(margins, share = NA)), "argument", "draw$share")
  expect_refusal(fit_regions(margins[1:3, ]), "argument", "(region = south)")
  expect_refusal(fit_regions(margins[margins$class != 2, ]), "argument", "lacks \"2\"")
  expect_refusal(fit_regions(margins, formula = y1 + y2 ~ x1), "argument", "condition on region")
  only_north <- transform(margins, share = 0 + (region == "north"))
  expect_refusal(fit_regions(only_north), "argument", "zero")
})

# A false first link finds a second `ratio` times as often as a true one.
once_linked <- function(n, ratio, joint = true_joint(4, tilt = 0.5)) {
  data <- draw_records(n, joint, list(diag(4), linkage_matrix(0.15, colSums(joint))))
  false <- stats::runif(n) < 0.25
  data$y1[false] <- sample(data$true, sum(false))
  data$y2[stats::runif(n) > 0.45 * ifelse(false, ratio, 1)] <- NA
  data
}
true_slope <- true_rank_slope(true_joint(4, tilt = 0.5))

test_that("records that were linked once get their own rate, which removes the bias", {
  withr::local_seed(1)
  data <- once_linked(1e5, 0.5)
  fit <- expect_one_warning(
    fit_misclassification(y1 + y2 ~ x, data, mixed_errors()), "once", "truly more mobile"
  )
  chosen <- list(error_linkage(linked_once = "own"), error_flexible())
  expect_equal(
    expect_quiet(fit_misclassification(y1 + y2 ~ x, data, chosen))$joint, fit$joint,
    tolerance = 1e-6
  )
  expect_within(rank_slope(fit)$estimate, true_slope, 2.5 * rank_slope(fit)$std.error)
  rates <- false_link_rate(fit)
  expect_identical(rates$measure, c("y1", "y1 (linked once)"))
  shares <- 0.25 * c(0.225, 0.775) / (0.25 * c(0.225, 0.775) + 0.75 * c(0.45, 0.55))
  expect_all(abs(rates$estimate - shares) < 2.5 * rates$std.error)
  expect_match(printed(fit), "own false-link rate")
  once <- data.frame(x = 1, y1 = 4, y2 = NA)
  margin <- proportions(table(data$y1[is.na(data$y2)]))
  chances <- fit$joint[1, , 1] * linkage_matrix(rates$estimate[2], margin)[, 4]
  expect_equal(predict(fit, once, "prob")[1, ], proportions(chances))
  expect_named(simulate(fit, n = 3), c("x", "y1", "y2", ".true", ".simulation"))

  pooled <- list(error_linkage(linked_once = "same"), error_flexible())
  same <- expect_one_warning(fit_misclassification(y1 + y2 ~ x, data, pooled), "once", "too low")
  expect_lt(rank_slope(same)$conf.high, true_slope - 0.02)
  expect_lt(anova(same, fit)$`Pr(>Chisq)`[2], 1e-10)
  mirrored <- quietly(fit_misclassification(x ~ y1 + y2, data, origin_error = mixed_errors()))
  expect_equal(false_link_rate(mirrored), rates, tolerance = 1e-4)
})

test_that("one rate is kept where second links are missing by the classes that are seen", {
  withr::local_seed(2)
  p_values <- replicate(40, {
    data <- linked_records(4000, 4)
    data$y2[stats::runif(4000) < stats::plogis(0.5 * data$x - 0.6 * data$y1)] <- NA
    fit <- fit_quietly(data, error_linkage(draw = "estimated"), starts = 1)
    check_named(fit, "linked_once")$p.value
  })
  expect_gt(stats::ks.test(p_values, "punif")$p.value, 0.01)
  data <- once_linked(5000, 1)
  expect_identical(false_link_rate(fit_quietly(data, error_linkage()))$measure, c("y1", "y2"))
  asked <- fit_quietly(data, error_linkage(linked_once = "own"))
  expect_identical(false_link_rate(asked)$measure, c("y1", "y1 (linked once)", "y2"))
})

test_that("a cell with no such records needs no rate for them", {
  withr::local_seed(3)
  data <- transform(once_linked(60000, 0.5), cell = rep(1:3, 20000))
  data <- data[data$cell < 3 | !is.na(data$y2), ]
  errors <- list(error_linkage(linked_once = "own"), error_linkage())
  fit <- expect_quiet(fit_misclassification(y1 + y2 ~ x | cell, data, errors))
  expect_identical(attr(logLik(fit), "df"), 3 * (15 + 2) + 2)
  rates <- subset(false_link_rate(fit, by_group = TRUE), measure == "y1 (linked once)")
  expect_identical(is.na(rates$estimate), c(FALSE, FALSE, TRUE))
})

test_that("movers who are harder to follow get a warning, and one rate gives their truth", {
  withr::local_seed(4)
  joint <- true_joint(4, tilt = 0.5)
  data <- draw_records(40000, joint, rep(list(linkage_matrix(0.2, colSums(joint))), 2))
  data$y2[stats::runif(40000) < ifelse(data$y1 == data$x, 0.3, 0.5)] <- NA
  expect_warning(
    suppressMessages(fit_misclassification(y1 + y2 ~ x, data, error_linkage())), "too high"
  )
  same <- rank_slope(fit_quietly(data, error_linkage(linked_once = "same")))
  truth <- rank_slope(mobility_table(true ~ x, data))$estimate
  expect_within(same$estimate, truth, 2.5 * same$std.error)
})
