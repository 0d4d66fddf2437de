britain <- mobility_table(occupationalStatus)
shares <- unclass(proportions(occupationalStatus))
multinomial <- function(p, n) (diag(c(p)) - tcrossprod(c(p))) / n
skewed <- matrix(c(300, 20, 5, 200, 150, 30, 120, 90, 85), 3) / 1000

test_that("a multinomial covariance gives every measure the observed table's standard errors", {
  fit <- expect_no_condition(as_mobility(shares, multinomial(shares, 3498)))
  measures <- list(
    rank_slope, mobility_indices, steady_state, class_sizes,
    function(x) score_slope(x, 1:8, (1:8)^2),
    function(x) custom_measure(x, function(joint) sum(joint[lower.tri(joint)])),
    function(x) rank_slope(standardise_table(x))
  )
  for (measure in measures) {
    expect_false(anyNA(measure(fit)$std.error))
    expect_equal(measure(fit), measure(britain), tolerance = 1e-7)
  }
  inside <- c(t(shares)) > 0
  expect_equal(transitions(fit)$std.error[inside], transitions(britain)$std.error[inside])
  expect_identical(is.na(tidy(fit)$std.error), !inside)
  expect_match(printed(fit), "as precise as a sample of 3,500 records")
  expect_s3_class(autoplot(fit), "ggplot")
  expect_identical(glance(fit)$nobs, NA_real_)
})

test_that("counts with their covariance are the same as shares with theirs", {
  counted <- expect_no_condition(as_mobility(1000 * skewed, diag(1000 * c(skewed))))
  expect_equal(altham(counted)[1:5], altham(mobility_table(1000 * skewed))[1:5])
  expect_equal(tidy(counted), tidy(as_mobility(skewed, multinomial(skewed, 1000))))
})

test_that("the survey package's shares and covariance give the design's own standard errors", {
  skip_if_not_installed("survey")
  set.seed(1)
  data <- transform(plain_records(2000), region = sample(c("North", "South"), 2000, TRUE))
  design <- survey::svydesign(~family, weights = ~w, data = data)
  means <- survey::svymean(~ interaction(x, y, region), design)
  fit <- as_mobility(survey::svytable(~ x + y + region, design, Ntotal = 1), vcov(means))
  own <- mobility_table(y ~ x | region, design)
  expect_equal(rank_slope(fit, by_group = TRUE)[3:4], rank_slope(own, by_group = TRUE)[3:4])
  expect_equal(compare_mobility(fit)[3:4], compare_mobility(own)[3:4])
})

test_that("draws are read in each of their forms, and give percentile intervals", {
  set.seed(1)
  draws <- t(stats::rmultinom(400, 1000, skewed))
  fit <- expect_no_condition(as_mobility(skewed, draws = draws))
  staying <- draws[, 1] / rowSums(draws[, c(1, 4, 7)])
  expect_equal(
    unlist(transitions(fit)[1, 3:6], use.names = FALSE),
    c(300 / 620, sd(staying), quantile(staying, c(0.025, 0.975), type = 6, names = FALSE))
  )
  forms <- list(
    as.data.frame(draws), array(t(draws), c(3, 3, 400)), lapply(asplit(draws, 1), matrix, 3),
    posterior::as_draws_df(`colnames<-`(draws, letters[1:9]))
  )
  for (form in forms) {
    expect_equal(rank_slope(as_mobility(skewed, draws = form)), rank_slope(fit))
  }
  expect_identical(posterior::ndraws(posterior::as_draws(fit)), 400L)
})

test_that("labels are matched, and totals left out, in the uncertainty too", {
  labels <- c("low", "mid", "high")
  table <- `dimnames<-`(skewed, list(labels, labels))
  plain <- tidy(as_mobility(table, multinomial(table, 1000)))
  shuffled <- table[, c(3, 1, 2)]
  expect_equal(tidy(quietly(as_mobility(shuffled, multinomial(shuffled, 1000)))), plain)
  adding <- rbind(diag(3), 1) %x% rbind(diag(3), 1)
  totalled <- quietly(as_mobility(
    addmargins(table), adding %*% multinomial(table, 1000) %*% t(adding)
  ))
  expect_equal(tidy(totalled), plain)
  set.seed(1)
  draws <- lapply(1:200, function(draw) replace(table, TRUE, stats::rmultinom(1, 1000, table)))
  expect_equal(
    tidy(as_mobility(table, draws = lapply(draws, function(draw) draw[3:1, c(2, 3, 1)]))),
    tidy(as_mobility(table, draws = draws))
  )
})

test_that("slips of order and of units are warned of", {
  warns <- function(code, kind) expect_warning(code, class = paste0("truemobility_warning_", kind))
  warns(as_mobility(skewed, multinomial(t(skewed), 1000)), "order")
  set.seed(1)
  along_rows <- t(stats::rmultinom(400, 1000, t(skewed)))
  warns(as_mobility(skewed, draws = along_rows), "order")
  expect_no_condition(as_mobility(skewed, draws = along_rows[, order(row(t(skewed)))]))
  warns(as_mobility(skewed, draws = along_rows[, 9:1]), "draws")
  warns(as_mobility(1000 * skewed, multinomial(skewed, 1000)), "units")
  warns(as_mobility(skewed, diag(1000 * c(skewed))), "units")
  warns(suppressMessages(as_mobility(proportions(skewed, 1))), "shares")
})

test_that("what cannot be a table, a covariance or draws is refused", {
  covariance <- multinomial(skewed, 1000)
  expect_refusal(as_mobility(1:4), "argument", "`joint` must be")
  expect_refusal(as_mobility(0 * skewed), "data")
  expect_refusal(as_mobility(skewed, covariance[-1, -1]), "argument", "has 9 entries")
  expect_refusal(as_mobility(skewed, -covariance), "argument", "negative variance")
  expect_refusal(as_mobility(skewed, replace(covariance, 2, 1)), "argument", "symmetric")
  expect_refusal(as_mobility(skewed, replace(covariance, 1, NA)), "argument", "missing")
  expect_refusal(as_mobility(skewed, covariance, list(skewed)), "argument", "not both")
  expect_refusal(as_mobility(skewed, draws = matrix(1, 9, 50)), "argument", "It is 9 by 50")
  expect_refusal(as_mobility(skewed, draws = list(skewed, -skewed)), "argument", "negative")
  expect_message(bare <- as_mobility(skewed), "no standard errors")
  expect_identical(rank_slope(bare)$std.error, NA_real_)
})

test_that("what is not a covariance or a distribution of the entries is warned of", {
  warns <- function(code, kind) expect_warning(code, class = paste0("truemobility_warning_", kind))
  counts <- unclass(occupationalStatus)
  warns(as_mobility(counts, diag(sqrt(c(counts)))), "units")
  warns(as_mobility(counts + 0.5, diag(1 / c(counts + 0.5))), "units")
  warns(as_mobility(counts, draws = t(c(counts) - diag(64))[rep(1:64, counts), ]), "draws")
  named <- multinomial(shares, 3498)
  dimnames(named) <- rep(list(levels(interaction(1:8, 1:8))), 2)
  expect_no_condition(as_mobility(shares, signif(named, 3)))
  warns(as_mobility(shares, named[c(2:64, 1), c(2:64, 1)]), "order")
  expect_refusal(as_mobility(shares, 0 * named), "argument", "all zeros")
  expect_no_condition(as_mobility(matrix(c(80, 35, 20, 65), 2), diag(c(80, 35, 20, 65))))
})

test_that("groups in the wrong place are warned of, and the help's reordering mends them", {
  warns <- function(code, kind) expect_warning(code, class = paste0("truemobility_warning_", kind))
  counts <- xtabs(~ father + son_1940 + region, simulated_census)
  groups_first <- diag(c(aperm(counts, c(3, 1, 2))))
  warns(as_mobility(counts, groups_first), "order")
  to_joint <- order(aperm(array(seq_along(counts), dim(counts)), c(3, 1, 2)))
  fit <- expect_no_condition(as_mobility(counts, groups_first[to_joint, to_joint]))
  expect_equal(compare_mobility(fit), compare_mobility(mobility_table(counts)))
  warns(as_mobility(aperm(counts, c(3, 1, 2)), groups_first), "layout")
  warns(suppressMessages(as_mobility(proportions(counts, 1))), "shares")
  warns(compare_mobility(fit, standardise_table(fit)), "dependent")
})

test_that("a model's table gets no test of what the model fixes, or interval for an empty cell", {
  from_model <- function(formula, table) {
    model <- stats::glm(formula, stats::poisson, as.data.frame(table))
    slopes <- fitted(model) * stats::model.matrix(model)
    as_mobility(replace(table, TRUE, fitted(model)), slopes %*% vcov(model) %*% t(slopes))
  }
  counts <- xtabs(~ father + son_1940 + region, simulated_census)
  constant <- from_model(Freq ~ (father + son_1940 + region)^2, counts)
  expect_identical(compare_mobility(constant, measure = altham)$p.value, rep(NA_real_, 3))
  expect_false(is.na(compare_mobility(constant)$p.value))
  saturated <- from_model(Freq ~ origin * destination, occupationalStatus)
  expect_warning(rows <- altham(saturated), "7 -> 1", class = "truemobility_warning_boundary")
  expect_identical(rows$conf.high, rep(NA_real_, 3))
})

test_that("a class that one side lacks, or that means no answer, keeps the covariance in line", {
  table <- rbind(1000 * skewed, c(40, 50, 60), c(5, 6, 7))
  dimnames(table) <- list(c(1:4, "Refused"), c(1, 3, 4))
  fit <- quietly(as_mobility(table, diag(c(table))))
  expect_identical(dim(fit$joint), c(4L, 4L, 1L))
  expect_equal(quietly(mobility_indices(fit)), quietly(mobility_indices(mobility_table(table))))
})
