test_that("the ABE rules match a naive twin", {
  set.seed(1)
  for (size in c(300, 3000)) {
    census <- crowded_census(size)
    a <- corrupt_records(census, 0.4)
    b <- corrupt_records(census, 0.6)
    links <- quietly(link_records(
      a, b, c("abe", "abe_conservative"), phonetic = FALSE, rules = name_rules(built_in = FALSE)
    ))
    expect_equal(links$abe, naive_abe(a, b, FALSE))
    expect_equal(links$abe_conservative, naive_abe(a, b, TRUE))
  }
  expect_gt(sum(!is.na(links$abe_conservative)), 0)
  expect_gt(sum(!is.na(links$abe)), sum(!is.na(links$abe_conservative)) + 50)
})

test_that("the ABE rules pass over records claimed earlier, and see a second candidate", {
  smiths <- function(age) person("John", "Smith", age)
  rules <- function(a, b) link_records(smiths(a), smiths(b), c("abe", "abe_conservative"))
  expect_equal(unlist(rules(30, c(29, 32))), c(abe = 1, abe_conservative = NA))
  expect_equal(rules(c(30, 31), c(30, 32))$abe, c(1, 2))
  reasons <- function(a, b) as.character(attr(rules(a, b), "reasons")$abe)
  expect_equal(reasons(30, c(29, 31)), "several candidates")
  expect_equal(reasons(c(29, 31), 30), rep("candidate has a rival", 2))
  expect_equal(reasons(c(30, 30, 40), 30), c(rep("namesake in own file", 2), "no candidate"))
})

test_that("sounds, accents, punctuation, labels and the years between files are allowed for", {
  a <- person(c("Jos\u00e9 A.", "Philip", NA, "\u674e"), c("O'Brien", "MacDonald", "X", "\u738b"))
  b <- person(
    c("\u674e", "Filip", "JOSE"), c("\u738b", "McDonald", " obrien"), 40, factor("A", c("Z", "A"))
  )
  expect_warning(links <- link_records(a, b, "abe", age_gap = 10), "1 row of `a`")
  expect_equal(links$abe, c(3, 2, NA, 1))
  expect_equal(
    quietly(link_records(a, b, "abe", age_gap = 10, phonetic = FALSE))$abe, c(3, NA, NA, 1)
  )
  expect_all(is.na(quietly(link_records(a, b))))
  names(b)[1] <- names(a)[1] <- "given"
  expect_equal(quietly(link_records(a, b, "abe", c(first = "given"), 10))$abe, links$abe)
  expect_refusal(link_records(a, b), "column", "first_name")
  expect_refusal(link_records(a, b, "exact"), "argument", "abe")
  expect_refusal(link_records(a, b, fields = c(first = "age")), "column", "must hold names")
})

test_that("threads and row order change nothing but ties, and ties ignore the order", {
  set.seed(3)
  census <- simulate_census(20000, 1)
  a <- corrupt_records(census, 0.5)
  b <- corrupt_records(census, 0.5)
  links_of <- function(...) withr::with_seed(1, quietly(link_records(...)))
  links <- links_of(a, b)
  expect_identical(links_of(a, b, threads = 1), links)
  expect_equal(
    links_of(a[rev(seq_len(nrow(a))), ], b)[rev(seq_len(nrow(a))), 1:4], links[1:4],
    ignore_attr = TRUE
  )
  twins <- person(rep(census$first_name[1:400], 2), rep(census$last_name[1:400], 2))
  chosen <- stats::na.omit(links_of(twins[1:400, ], twins, "best")$best)
  expect_gt(length(chosen), 300)
  expect_within(mean(chosen > 400), 0.5, 0.1)
})

test_that("odd names never fail, and too many pairs are refused", {
  set.seed(4)
  odd <- c(
    "", " ", "a", "%s", "{x}", "H", "sch", "\u00df", "\u0130", "mac", "ee", strrep("ab", 90), NA,
    "a b"
  )
  linked <- 0
  for (trial in 1:25) {
    size <- sample(c(1, 2, 30), 1)
    a <- person(
      sample(odd, size, TRUE), sample(odd, size, TRUE), sample(c(30, 31, NA, Inf), size, TRUE)
    )
    links <- quietly(link_records(a, corrupt_records(a, 0.8, garble = 0.5, nickname = 0.5)))
    expect_all(unlist(links[1:5]) %in% c(NA, seq_len(size)))
    linked <- linked + sum(!is.na(links[1:5]))
  }
  expect_gt(linked, 25)
  same <- person(rep("a", 4e5), "b")
  expect_refusal(quietly(link_records(same, same)), "size", "100 billion")
})

test_that("two copies differ as in Table E.1, and names are skewed and tell of status", {
  set.seed(5)
  census <- simulate_census(30000)
  found <- record_distances(corrupt_records(census), corrupt_records(census))
  printed <- c(62, 29, 6, 2, 1, 0, 44, 10, 27, 5, 4, 9, 76, 6, 7, 5, 3, 3) / 100
  expect_within(found$share[-8], printed[-8], 0.04)
  expect_within(found$share[8], printed[8], 0.1)
  expect_gt(found$share[8], printed[8] - 0.04)
  # Two textbook examples: 0.039 and 0.160.
  known <- record_distances(person("MARTHA", "DWAYNE"), person("MARHTA", "DUANE"))
  expect_equal(known$distance[known$share == 1], c(0, 0.05, 0.2))
  expect_identical(corrupt_records(census, 1, 0, 0, 0, 0, 0)[names(census)], census)

  common <- head(sort(table(census$first_name), decreasing = TRUE), 60)
  expect_gt(common[1] / 30000, 0.03)
  named <- census[census$first_name %in% names(common), ]
  expect_lt(summary(table(named$first_name, named$birthplace))$p.value, 1e-10)
  expect_lt(anova(lm(status ~ birthplace + first_name, named))$`Pr(>F)`[2], 1e-10)
})

test_that("the bias splits as equation (10) has it", {
  set.seed(6)
  x <- rnorm(500)
  y <- c(x + rnorm(500), rnorm(100))
  truth <- replace(1:500, 1:50, NA)
  link <- replace(replace(1:500, 1:150, sample(501:600, 150, TRUE)), x > 1, NA)
  found <- linkage_bias(x, y, link, truth)$estimate
  product <- function(rows) {
    (x - mean(x[-1:-50])) * (y[rows] - mean(y[51:500])) / (var(x[-1:-50]) * 449 / 450)
  }
  correct <- (link == truth) %in% TRUE
  false <- !is.na(link) & !correct
  missed <- !is.na(truth) & !correct
  rates <- c(sum(false) / sum(!is.na(link)), sum(missed) / 450)
  right <- mean(product(link)[correct])
  parts <- rates * c(mean(product(link)[false]) - right, right - mean(product(truth)[missed]))
  expect_equal(found, c(sum(parts), parts, rates, coef(lm(y[truth] ~ x))[[2]]))
  expect_refusal(linkage_bias(x, y, link + 1000, truth), "argument", "link")
})

test_that("real false links attenuate the slope, and the correction removes most of that", {
  set.seed(7)
  census <- simulate_census(150000, 2)
  draw <- function(method) {
    quietly(validate_linkage(wages ~ schooling | birthplace, census, c(0, 750, 1500), method))
  }
  found <- draw(c("abe", "best"))
  expect_all(found$simulated)
  expect_gt(found$false_link_rate[2], 4 * found$false_link_rate[1])
  # One draw removes anything from two fifths to nine tenths of the bias.
  best <- lapply(rbind(found[2, ], draw("best"), draw("best"), draw("best"))[-1], mean)
  expect_within(best$observed / best$correct_links, 1 - best$false_link_rate, 0.08)
  expect_lt(abs(best$linkage - best$true_slope), abs(best$observed - best$true_slope) / 2)
  expect_refusal(
    validate_linkage(wages ~ schooling, census[1:50, ], 0, "abe"), "data", "more records"
  )
})

test_that("false links are related, and less so within cells", {
  set.seed(8)
  census <- crowded_census(4000)
  census$high <- runif(4000) < ifelse(census$birthplace == "A", 0.2, 0.8)
  found <- false_link_check(high ~ birthplace, census)
  expect_equal(colSums(found[3:5]), c(1, 1, 1), ignore_attr = TRUE)
  expect_within(found$observed, c(0.34, 0.16, 0.16, 0.34), 0.07)
  expect_within(found$within_cells, found$observed, 0.03)
  expect_gt(max(abs(found$independent - found$observed)), 0.06)
})

test_that("the validation's tables are those behind its slopes", {
  set.seed(8)
  census <- transform(simulate_census(20000, 1), rich = as.numeric(wages > 900))
  found <- quietly(validate_linkage(rich ~ schooling, census, 0.5, "best", c(0.5, 0.8)))
  tables <- split(attr(found, "tables"), ~source)
  slopes <- vapply(tables, function(own) {
    coef(lm(as.integer(outcome) ~ regressor, own, weights = own$share))[[2]]
  }, 0)
  expect_equal(slopes[["truth"]], found$true_slope)
  sources <- c("correct_links", "observed", "flexible", "linkage")
  expect_equal(slopes[sources], unlist(found[sources]))
  expect_equal(sum(tables$flexible$share), 1)
})
