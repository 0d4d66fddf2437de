# Codes for no answer, in every place that a column can be read.

skip_if_not_installed("haven")
missing_kinds <- c("dropped", "codes")
data <- plain_records()
gone <- seq_len(500) %% 10 == 0
labels <- c(lo = 1, mid = 2, hi = 3)

for (name in names(estimators)) {
  estimator <- estimators[[name]]

  test_that(paste(name, "takes a labelled refusal as missing, with one warning"), {
    expected <- figures(estimator, transform(data, y = replace(y, gone, NA)))
    coded <- haven::labelled(replace(as.integer(data$y), gone, 9), c(labels, "DK; NA" = 9))
    for (column in list(coded, haven::as_factor(coded))) {
      form <- replace(data, "y", list(column))
      expect_equal(figures(estimator, form), expected, tolerance = 1e-6)
      expect_one_warning(estimator(form), missing_kinds, "\"DK; NA\" (50 rows). To keep")
    }
  })

  test_that(paste(name, "warns of a code that has lost its label"), {
    form <- with_classes(data, as.integer)
    form$y[gone] <- -9L
    expect_one_warning(estimator(form), "heap", "-9 (50 rows)")
  })

  test_that(paste(name, "drops and counts wholly empty rows"), {
    padded <- rbind(data, NA, NA)
    both <- function(...) lapply(list(padded, data), function(form) figures(estimator, form, ...))
    pairs <- c(
      list(both(counts = n)),
      if (name != "latent_ordinal") list(both(weights = w), both(cluster = family))
    )
    for (pair in pairs) {
      expect_equal(pair[[1]], pair[[2]], tolerance = 1e-6)
    }
    expect_identical(sum(seeded_fit(estimator, padded, counts = n)$dropped$rows), 2)
  })
}

for (name in c("odds_ratios", "latent_classes", "latent_ordinal")) {
  test_that(paste(name, "cleans a control or an indicator, and reads integer64 as numbers"), {
    skip_if_not_installed("bit64")
    whole <- transform(data, amount = round(100 * amount))
    terms <- function(column) {
      tidy(seeded_fit(estimators[[name]], replace(whole, "amount", list(column))))
    }
    coded <- replace(whole$amount, gone, 999999)
    expect_equal(
      terms(haven::labelled(coded, c("N/A" = 999999))), terms(replace(coded, gone, NA))
    )
    expect_equal(terms(bit64::as.integer64(whole$amount)), terms(whole$amount))
    expect_one_warning(estimators[[name]](transform(whole, amount = coded)), "heap", "999999")
  })
}

test_that("columns are cleaned before terms are computed, wherever they come from", {
  set.seed(1)
  wages <- data.frame(dad = round(exp(rnorm(500, 10))))
  wages$son <- round(sqrt(wages$dad) * exp(rnorm(500, 5)))
  coded <- replace(wages$son, gone, 999999)
  joint <- function(...) unname(quietly(mobility_table(..., quantiles = 4))$joint)
  expected <- joint(son ~ dad, wages[!gone, ])
  forms <- list(
    haven::labelled(coded, c(NIU = 999999)), haven::labelled_spss(coded, na_values = 999999),
    structure(coded, labels = c(Missing = 999999))
  )
  for (wage in forms) {
    wages$coded <- wage
    expect_equal(joint(log(coded) ~ dad, wages), expected)
    expect_equal(joint(I(as.double(coded) / 12) ~ dad, wages), expected)
    expect_equal(joint(log(wage) ~ dad, wages), expected)
    expect_equal(joint(log(wages$coded) ~ wages$dad), expected)
  }
  expect_one_warning(mobility_table(log(coded) ~ wages$dad, quantiles = 4), "heap", "999999")
  handled <- with_warnings(
    mobility_table(ifelse(coded > 9e5, NA, coded) ~ wages$dad, quantiles = 4)
  )
  expect_named(handled$warnings, "dropped")
})

test_that("a code is kept if a term tests for it, or the column would not vary without it", {
  data$answer <- factor(ifelse(gone, "Refused", as.character(data$y)))
  expect_identical(nobs(expect_quiet(mobility_table(I(answer == "Refused") ~ x, data))), 500)
  data$answered <- ifelse(gone, "Refused", "Answered")
  fit <- expect_one_warning(fit_odds_ratios(answered ~ x, data), "codes", "was kept")
  expect_identical(nobs(fit), 500)
})

test_that("only a label that says so as a whole means no answer", {
  coded <- c(
    "N/A (GQ/vacant)", "Don't know/Refused (VOL.)", "(VOL) Refused", "Do not know/Cannot choose",
    "Refused", "Don't know", "Don\u2019t know", "NIU", "N.I.U.", "Missing", "Missing.", "(Missing)",
    "N/A (blank)", "DK; NA", "NA; DK; refused", "Dk,na", "Unknown/Illegible", "Blank, missing",
    "NIU (Not in universe)", "NIU or blank", "Occupation missing/unknown", "Not yet classified",
    "not available in this year", "VALID SKIP", "NON-INTERVIEW", "[-1] keine Angabe",
    "9. No answer",
    "Wei\u00df nicht", "Ne sait pas", "iap", "Prefer not to say", "DID NOT RESPOND", "Wild code"
  )
  real <- c(
    "Volunteered",
    "N/A or no schooling", "NIU or no schooling", "None", "No income", "Other",
    "Not in labor force",
    "Refuse collectors", "Missionaries", "Knowledge workers", "Unknown father", "No", "Nanny",
    "Different house, place not reported", "Blank (white) (1850)", "99 (Topcode)", "Skipper"
  )
  expect_identical(coded[!is_no_answer(coded)], character())
  expect_identical(real[is_no_answer(real)], character())
  expect_identical(is_no_answer_level(c("DK", "NO", "SE")), logical(3))
  expect_identical(is_no_answer_code(c(Worse = -1, Same = 0, Better = 1, Refused = -9)), 1:4 == 4)
})

test_that("heaps are told from scales, centred columns, losses and round numbers", {
  set.seed(1)
  wages <- round(exp(rnorm(2000, 10)))
  with_code <- function(values, code) replace(values, 1:60, code)
  heaped <- list(
    `999999` = wages, `9999998` = wages, `99999` = wages, `-9` = wages, `-1` = wages,
    `-999` = rnorm(2000), `9` = sample(5, 2000, TRUE), `99` = sample(0:20, 2000, TRUE),
    `-2` = sample(7:18, 2000, TRUE), `-8` = sample(0:4, 2000, TRUE), `88` = sample(0:10, 2000, TRUE)
  )
  scales <- list(`9` = 1:7, `8` = 1:5, `9` = 1:2, `99` = 18:89, `999` = seq(0, 970, 10))
  heaped <- c(heaped, lapply(scales, sample, 2000, TRUE))
  for (case in seq_along(heaped)) {
    code <- as.double(names(heaped)[case])
    expect_equal(find_heaps(with_code(heaped[[case]], code)), list(codes = code, rows = 60))
  }
  ordinary <- c(
    list(wages, with_code(wages, 0), with_code(wages, 50000), wages - 8000, round(3 * rnorm(2000))),
    lapply(
      list(-2:2, -1:1, c(-1, 1), -5:30, 1:9, 0:9, 1:99, 18:98, c(1, 2, 4, 8), 1:8, c(1, 2, 5, 9)),
      sample, 2000, TRUE
    )
  )
  for (values in ordinary) {
    expect_null(find_heaps(values))
  }
  expect_null(column_heaps(haven::labelled(with_code(wages, 999997), c("Top code" = 999997))))
})

test_that("two codes with one label are two classes", {
  twice <- with_classes(data, function(x) {
    haven::labelled(as.integer(x), c(Farmer = 1L, Clerk = 2L, Farmer = 3L))
  })
  table <- mobility_table(y ~ x, twice)
  expect_identical(rownames(table$joint), c("Farmer (1)", "Clerk", "Farmer (3)"))
  expect_equal(rank_slope(table), rank_slope(mobility_table(y ~ x, data)))
  expect_identical(nrow(occupation_ranks(amount ~ x, twice)), 3L)
})

test_that("a code among the weights or the clusters is made harmless", {
  data$coded <- haven::labelled(replace(data$w, gone, 9999), c(Missing = 9999))
  weighted <- expect_one_warning(mobility_table(y ~ x, data, weights = coded), "codes", "9999")
  expect_equal(weighted$joint, mobility_table(y ~ x, data[!gone, ], weights = w)$joint)
  data$coded <- haven::labelled_spss(replace(data$w, gone, 9999), na_values = 9999)
  halved <- expect_one_warning(mobility_table(y ~ x, data, weights = coded / 2), "codes", "50 rows")
  expect_equal(halved$joint, weighted$joint)
  data$coded <- haven::labelled(replace(data$family, gone, -2L), c("Does not apply" = -2L))
  alone <- mobility_table(y ~ x, data, cluster = replace(family, gone, 101:150))
  clustered <- expect_one_warning(mobility_table(y ~ x, data, cluster = coded), "codes", "-2")
  expect_equal(rank_slope(clustered), rank_slope(alone))
})

test_that("predict() cleans new data", {
  skip_if_not_installed("bit64")
  whole <- transform(data, amount = round(100 * amount))
  plain <- transform(whole[1:20, ], y = replace(y, 1, NA), amount = replace(amount, 2, NA))
  coded <- plain
  coded$y <- haven::labelled(replace(as.integer(plain$y), 1, 9), c(labels, Refused = 9))
  coded$amount <- haven::labelled(replace(plain$amount, 2, 999999), c("N/A" = 999999))
  for (estimator in estimators[c("misclassification", "odds_ratios", "latent_classes")]) {
    fit <- seeded_fit(estimator, whole)
    expected <- predict(fit, plain, "prob")
    result <- with_warnings(predict(fit, coded, "prob"))
    expect_equal(result$value, expected)
    expect_match(result$warnings, "treated as one")
    expect_equal(
      predict(fit, transform(plain, amount = bit64::as.integer64(amount)), "prob"), expected
    )
  }
})

test_that("the helpers that prepare data clean it too", {
  survey <- soep_extract()
  both <- function(helper) {
    cleaned <- expect_one_warning(helper(survey$raw), missing_kinds, "keine Angabe")
    expect_equal(cleaned, quietly(helper(survey$clean)))
  }
  both(function(data) bin_outcomes(pglabgro ~ 1, data, c(1500, 3000))$scores)
  both(function(data) occupation_ranks(pgbilzeit ~ school, data)$score)
  both(function(data) equivalised_income(data$pglabgro, 2))
  expect_one_warning(equivalised_income(haven::zap_labels(survey$raw$pglabgro), 2), "heap", "-1")
  skip_if_not_installed("glmnet")
  both(function(data) {
    set.seed(1)
    selection_weights(I(cid %% 3 == 0 | phrf > 4000) ~ pglabgro, data)
  })
})

test_that("extracts shaped like the large surveys' give the slopes of their cleaned twins", {
  check <- function(survey, formula, ..., read = identity) {
    slope <- function(data) rank_slope(mobility_table(formula, data, ...))
    columns <- all.vars(formula)
    raw <- replace(survey$raw, columns, lapply(survey$raw[columns], read))
    expect_equal(expect_one_warning(slope(raw), missing_kinds), quietly(slope(survey$clean)))
  }
  ipums <- ipums_extract()
  check(ipums, OCC1950 ~ OCC1950_POP, weights = PERWT, cluster = SERIAL)
  check(ipums, EDUC ~ EDUC_POP)
  check(ipums, INCWAGE ~ INCWAGE_POP, quantiles = 5)
  psid <- psid_extract()
  check(psid, grades ~ father_grades, weights = weight)
  check(psid, health ~ father_health)
  latino <- with_warnings(mobility_table(income ~ father_income, psid$raw, quantiles = 5))
  expect_match(latino$warnings, "9999999")
  for (survey in list(gss_extract(), gss_extract(tagged = TRUE))) {
    check(survey, degree ~ padeg)
    check(survey, degree ~ padeg, read = haven::as_factor)
    check(survey, educ ~ paeduc)
    check(survey, prestige ~ papres16, quantiles = 4)
  }
  for (survey in list(soep_extract(), soep_extract(language = "en"))) {
    check(survey, school ~ father_school, weights = phrf)
    check(survey, school ~ father_school, read = haven::as_factor)
    check(survey, log(pglabgro) ~ log(father_labgro), quantiles = 5)
  }
})

test_that("misclassifyr's own classes keep their places, with a warning", {
  data$y <- data$y2 <- factor(data$y, labels = c("lo", "hi", "Unknown"))
  result <- with_warnings(prep_misclassification_data(
    data, "y", "y2", "x", X_names = levels(data$x), Y1_names = levels(data$y),
    Y2_names = levels(data$y)
  ))
  expect_identical(result$value$J, 3L)
  expect_match(result$warnings, "was kept, because the classes were given")
})

test_that("numbers with a few labels are still their own scores", {
  survey <- gss_extract()
  slope <- function(data) score_slope(quietly(mobility_table(educ ~ paeduc, data)))$estimate
  expect_equal(slope(survey$raw), coef(stats::lm(educ ~ paeduc, survey$clean))[[2]])
})

test_that("a term is computed without the coded rows, so a code cannot come back or stop it", {
  data$coded <- haven::labelled(replace(as.integer(data$y), gone, 9), c(labels, Refused = 9))
  data$age <- haven::labelled(replace(data$amount, gone, 999), c("N/A (under 16)" = 999))
  plain <- transform(data[!gone, ], coded = as.integer(y), age = amount)
  column <- "age"
  tables <- list(
    list(I(coded %in% 2:3) ~ x), list(rank(age) ~ other, quantiles = 3),
    list(I(age / mean(age)) ~ other, breaks = 1), list(exp(.data[[column]]) ~ other, quantiles = 3),
    list(exp(get("age")) ~ other, quantiles = 3)
  )
  for (call in tables) {
    joint <- function(form) do.call(mobility_table, c(call, list(data = form)))$joint
    expect_equal(expect_one_warning(joint(data), missing_kinds, "(50 rows)"), quietly(joint(plain)))
  }
  for (formula in c(y ~ x | poly(age, 2), y ~ x | I(age - mean(age)))) {
    fit <- function(form) quietly(fit_odds_ratios(formula, form, replicates = 0))
    expect_equal(coef(fit(data)), coef(fit(plain)))
    expect_equal(predict(fit(data), type = "prob")[!gone, ], predict(fit(plain), type = "prob"))
  }
  filled <- quietly(mobility_table(ifelse(is.na(coded), 0, coded) ~ x, data))
  expect_identical(nobs(filled), 500)
})

test_that("a term that counts on a level for no answer still has it", {
  data$place <- factor(ifelse(gone, "Unknown", c("a", "b")[1 + data$is_parent]))
  fit <- expect_quiet(fit_odds_ratios(y ~ x | relevel(place, "Unknown"), data, replicates = 0))
  expect_identical(nobs(fit), 500)
  renamed <- quote(mobility_table(y ~ x | factor(place, labels = c("A", "B", "C")), data))
  expect_identical(nobs(expect_one_warning(eval(renamed), "codes", "was kept")), 500)
})

test_that("codes are found beside real losses, in poverty lines and in a design's weights", {
  data$income <- replace(round(1e4 * data$amount), gone, -9)
  expect_one_warning(mobility_table(income ~ other, data, quantiles = 3), "heap", "-9 (50 rows)")
  data$line <- replace(data$w, gone, 999999)
  bounds <- quote(fit_bounds(amount ~ other, data, 0, replicates = 0, poverty_line = line))
  expect_one_warning(eval(bounds), "heap", "poverty_line")
  expect_one_warning(mobility_table(y ~ x, data, weights = line), "heap", "999999")
  capped <- transform(data, amount = pmin(round(3000 * exp(amount / 2)), 9999))
  fit <- seeded_fit(estimators$latent_classes, capped, top_code = list(amount = 9999))
  expect_identical(note_text(fit, "heap"), "")
  skip_if_not_installed("survey")
  expected <- mobility_table(y ~ x, data[!gone, ], weights = w)$joint
  forms <- list(
    haven::labelled(data$line, c(Missing = 999999)),
    haven::labelled_spss(data$line, na_values = 999999)
  )
  for (form in forms) {
    design <- survey::svydesign(~1, weights = ~line, data = replace(data, "line", list(form)))
    expect_equal(expect_one_warning(mobility_table(y ~ x, design), "codes")$joint, expected)
  }
})
