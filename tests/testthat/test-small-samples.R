# Intervals under few clusters, unequal weights and rare moves.

joint <- normal_joint(c(0.3, 0.25, 0.2, 0.15, 0.1), 0.5)

# Records in `states`, which fall into `divisions`. Each state has its own association.
state_records <- function(sizes, divisions = 1) {
  counted <- draw_clusters(sizes, lapply(c(0.3, 0.5, 0.7), normal_joint, shares = rep(1, 3)))
  data <- counted[rep(seq_len(nrow(counted)), counted$n), c("x", "y", "cluster")]
  cbind(data, division = data$cluster %% divisions, w = 1)
}

test_that("a group's result is that of its own records, with its own clusters", {
  set.seed(1)
  data <- state_records(rep(150, 24), divisions = 6)
  table <- mobility_table(y ~ x | division, data, cluster = cluster)
  slopes <- score_slope(table, by_group = TRUE)
  for (division in 0:5) {
    own <- data[data$division == division, ]
    # The textbook's clustered regression, on four equal clusters.
    line <- stats::lm(y ~ x, own)
    centred <- own$x - mean(own$x)
    parts <- rowsum(centred * stats::residuals(line), own$cluster) / sum(centred^2)
    error <- sqrt(4 / 3 * sum(parts^2))
    expect_equal(slopes$std.error[division + 1], error)
    expect_equal(slopes$conf.low[division + 1], coef(line)[[2]] - stats::qt(0.975, 3) * error)
  }
  difference <- compare_mobility(table, measure = score_slope)[1, ]
  variances <- slopes$std.error[1:2]^2
  expect_equal(difference$std.error, sqrt(sum(variances)))
  welch <- sum(variances)^2 / sum(variances^2 / 3)
  expect_equal(difference$p.value, 2 * stats::pt(-abs(difference$statistic), welch))
  expect_equal(sqrt(unname(diag(vcov(table)))), tidy(table)$std.error)
  few <- mobility_table(y ~ x, data, cluster = cluster)
  expect_match(printed(few), "t intervals on 23 degrees")
})

test_that("one cluster gives no standard error, in tables and in fits", {
  set.seed(2)
  data <- state_records(rep(400, 12), divisions = 12)
  data$y2 <- ifelse(stats::runif(4800) < 0.2, sample(data$y), data$y)
  data$y <- ifelse(stats::runif(4800) < 0.2, sample(data$y), data$y)
  fit <- function(...) {
    formula <- y + y2 ~ x | division
    quietly(fit_misclassification(formula, data, error_linkage(), cluster = cluster, ...))
  }
  table <- mobility_table(y ~ x | division, data, cluster = cluster)
  for (x in list(table, fit(), fit(replicates = 20))) {
    slopes <- expect_one_warning(rank_slope(x, by_group = TRUE), "clusters", "no standard error")
    expect_all(is.na(slopes[c("std.error", "conf.low", "conf.high")]) & !is.na(slopes$estimate))
    expect_all(is.na(quietly(compare_mobility(x))[c("std.error", "conf.low", "p.value")]))
    expect_all(is.na(quietly(transitions(x, by_group = TRUE))$conf.low))
    expect_gt(rank_slope(x)$std.error, 0.02)
  }
  expect_all(is.na(quietly(false_link_rate(fit(), by_group = TRUE))$std.error))
  expect_all(is.na(quietly(tidy(fit()))$std.error))
  nested <- quietly(mobility_table(y ~ x, data, cluster = x))
  index <- expect_one_warning(mobility_indices(nested, "shorrocks"), "clusters", "each origin's")
  expect_true(is.na(index$std.error))
})

test_that("unequal clusters get Satterthwaite's degrees of freedom", {
  # Every record of a cluster is the same, so a cluster's variance is its squared size.
  sizes <- c(400, 200, 50, 30, 20, 20, 10, 10, 5, 5)
  data <- data.frame(x = 1, y = c(1, 2, 2, 1, 2, 1, 1, 2, 1, 2), cluster = 1:10, n = sizes)
  residuals <- diag(10) - outer(proportions(sizes), rep(1, 10))
  covariance <- residuals %*% diag(sizes^2) %*% t(residuals)
  clusters <- list(
    index = rep(1:2, each = 5), unit = order(data$y), weighted_count = sizes[order(data$y)],
    entry_squares = sizes[order(data$y)], copies = rep(1, 10), stratum = rep(1L, 10), lonely = FALSE
  )
  found <- clustered_domains(clusters, c(1L, 1L), 1:2, 1, NULL)
  expect_equal(found$df, sum(diag(covariance))^2 / sum(covariance^2))
  expect_equal(found$inflation * 10 / 9, sum(sizes^2) / sum(diag(covariance)))
})

test_that("intervals cover with few clusters in a group, and with one large cluster", {
  skip_if_quick()
  skip_on_cran()
  set.seed(3)
  tables <- lapply(0.5 + 0.15 * stats::qnorm(stats::ppoints(9)), normal_joint, shares = rep(1, 3))
  truth <- true_rank_slope(Reduce(`+`, tables) / 9)
  covers <- function(sizes, groups) {
    data <- transform(draw_clusters(sizes, tables), group = cluster %% groups)
    table <- mobility_table(y ~ x | group, data, counts = n, cluster = cluster)
    slopes <- quietly(rank_slope(table, by_group = TRUE))
    slopes$conf.low <= truth & truth <= slopes$conf.high
  }
  expect_within(mean(replicate(10, covers(rep(200, 400), 100))), 0.95, 0.025)
  expect_within(mean(replicate(300, covers(c(3800, rep(200, 19)), 1))), 0.955, 0.035)
})

test_that("survey domains have the survey package's errors and degrees of freedom", {
  skip_if_not_installed("survey")
  set.seed(4)
  data <- state_records(rep(60, 30), divisions = 3)
  data$stratum <- ifelse(data$cluster == 30, 9, data$cluster %% 4)
  staying <- function(x, ...) custom_measure(x, function(joint) sum(diag(joint)), ...)
  agrees <- function(design) {
    ours <- quietly(staying(mobility_table(y ~ x | division, design), by_group = TRUE))
    for (own in 0:2) {
      part <- design[design$variables$division == own, ]
      theirs <- suppressWarnings(survey::svymean(~ as.double(x == y), part))
      ends <- stats::confint(theirs, df = survey::degf(part))
      expect_equal(c(ours$conf.low[own + 1], ours$conf.high[own + 1]), c(ends), tolerance = 1e-6)
    }
  }
  design <- survey::svydesign(~cluster, strata = ~stratum, weights = ~w, data = data)
  for (remedy in c("certainty", "remove", "adjust", "average")) {
    withr::local_options(survey.lonely.psu = remedy)
    agrees(design)
  }
  agrees(survey::as.svrepdesign(survey::svydesign(~cluster, weights = ~w, data = data)))

  # In this subset, two more strata are left with one unit.
  part <- subset(design, stratum < 2 | cluster %in% 2:3)
  for (remedy in c("adjust", "average")) {
    withr::local_options(survey.lonely.psu = remedy, survey.adjust.domain.lonely = TRUE)
    theirs <- suppressWarnings(survey::SE(survey::svymean(~ as.double(x == y), part)))
    ours <- staying(quietly(mobility_table(y ~ x, part)))
    expect_equal(ours$std.error, c(theirs), tolerance = 1e-6)
  }
  design$variables$y[design$variables$cluster > 1] <- NA
  alone <- quietly(mobility_table(y ~ x, design))
  expect_true(is.na(expect_one_warning(rank_slope(alone), "clusters", "one cluster")$std.error))
})

test_that("a survey whose weight lies in a few units says so", {
  skip_if_not_installed("survey")
  set.seed(5)
  design <- function(sizes) survey::svydesign(~cluster, weights = ~w, data = state_records(sizes))
  expect_one_warning(mobility_table(y ~ x, design(c(2000, rep(40, 39)))), "clusters", "most of the")
  even <- design(rep(40, 40))
  expect_length(warning_kinds(mobility_table(y ~ x, even)), 0)
  domains <- mobility_table(y ~ x | I(cluster %% 10), even)
  expect_one_warning(rank_slope(domains, by_group = TRUE), "clusters", "as few as 3 degrees")
})

test_that("an interval at zero rests on the effective number of records", {
  wilson <- function(n) suppressWarnings(stats::prop.test(0, n, correct = FALSE))$conf.int[2]
  upper <- function(...) transitions(quietly(mobility_table(y ~ x, ...)))$conf.high[2]
  data <- data.frame(x = rep(1:2, c(5, 995)), y = c(rep(1, 5), rep_len(1:2, 995)), id = 1:1000)
  expect_equal(upper(data, weights = rep(c(200, 1), c(5, 995))), wilson(5))
  expect_equal(upper(data, weights = c(1, 1, 1, 3, 6, rep(1, 995))), wilson(12^2 / 48))
  expect_equal(upper(data, counts = rep(c(200, 1), c(5, 995)), cluster = id), wilson(5))
  expect_equal(upper(data, cluster = id), wilson(5))
})

test_that("weights that leave few effective records are warned of", {
  set.seed(6)
  data <- state_records(1000)
  expect_one_warning(
    mobility_table(y ~ x, data, weights = c(rep(500, 10), rep(1, 990))), "weights", "as 14 of equal"
  )
  expect_length(warning_kinds(mobility_table(y ~ x, data, weights = stats::rexp(1000))), 0)
})

test_that("a fit's intervals cover a rare move, even where its estimate is zero", {
  set.seed(7)
  joint <- normal_joint(c(0.5, 0.3, 0.17, 0.03), 0.65)
  errors <- rep(list(linkage_matrix(0.25, colSums(joint))), 2)
  rows <- do.call(rbind, lapply(1:100, function(sample) {
    data <- draw_records(1500, joint, errors)
    transitions(quietly(fit_misclassification(y1 + y2 ~ x, data, error_linkage())))[4, ]
  }))
  truth <- proportions(joint, 1)[1, 4]
  expect_gt(mean(rows$estimate == 0), 0.2)
  expect_gte(mean(rows$conf.low <= truth & truth <= rows$conf.high), 0.9)
  expect_lt(max(rows$conf.high[rows$estimate == 0]), 0.02)
})

test_that("an index over origins warns of a rare one", {
  counts <- round(2000 * joint)
  expect_length(warning_kinds(mobility_indices(mobility_table(counts), "shorrocks")), 0)
  counts[5, ] <- c(0, 0, 1, 1, 2)
  expect_one_warning(mobility_indices(mobility_table(counts), "shorrocks"), "rare", "fewer than 10")
})

test_that("the size of a rare class has Wilson's interval", {
  sizes <- class_sizes(mobility_table(rbind(c(300, 1), c(197, 2))))
  ends <- suppressWarnings(stats::prop.test(3, 500, correct = FALSE))$conf.int
  expect_equal(c(sizes$conf.low[4], sizes$conf.high[4]), c(ends))
})

test_that("an origin that lies in few clusters is warned of, and a merely rare one is not", {
  set.seed(8)
  data <- state_records(rep(60, 40), divisions = 2)
  rare <- transform(data, x = replace(x, sample(2400, 12), 4))
  expect_length(warning_kinds(mobility_table(y ~ x, rare, cluster = cluster)), 0)
  farms <- transform(data, x = replace(x, cluster %in% c(1, 3), 4))
  expect_one_warning(mobility_table(y ~ x, farms, cluster = cluster), "concentrated", "\"4\" lie")
  farms$x[farms$division == 0 & stats::runif(2400) < 0.6] <- 4
  groups <- quietly(mobility_table(y ~ x | division, farms, cluster = cluster))
  expect_one_warning(rank_slope(groups, by_group = TRUE), "concentrated", "(division = 1)")
})

test_that("a slope that rests on a few extreme scores is warned of", {
  table <- mobility_table(round(600 * normal_joint(c(0.5, 0.4, 0.09, 0.01), 0.5)))
  incomes <- c(1, 2, 5, 30)
  expect_one_warning(score_slope(table, incomes, incomes), "rare", "extreme scores")
  expect_silent(score_slope(table, 1:4, 1:4))
})
