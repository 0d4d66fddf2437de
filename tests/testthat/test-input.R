set.seed(1)
records <- linked_records(3000)
jobs <- c("low", "middle", "high")
relabel <- function(convert) list2DF(lapply(records[1:3], convert))
reference <- fit_quietly(relabel(function(x) factor(jobs[x], jobs)))

expect_same_fit <- function(fit, labels = jobs) {
  expected <- unname(transition_matrix(reference))
  testthat::expect_equal(unname(transition_matrix(fit)[labels, labels]), expected, tolerance = 1e-6)
}

test_that("tibbles, grouped tibbles and data tables work, with any names, and stay as they were", {
  skip_if_not_installed("dplyr")
  skip_if_not_installed("data.table")
  data <- stats::setNames(relabel(function(x) jobs[x]), c("p\u00e8re", "son 1", "son 2"))
  formula <- stats::as.formula("`son 1` + `son 2` ~ `p\u00e8re`")
  forms <- list(
    dplyr::as_tibble(data), dplyr::group_by(data, `son 1`), data.table::as.data.table(data)
  )
  for (form in forms) {
    before <- data.table::copy(form)
    expect_same_fit(fit_quietly(form, formula = formula))
    expect_identical(form, before)
  }
})

test_that("labelled codes act as factors, and user-missing values are missing", {
  skip_if_not_installed("haven")
  labels <- c(stats::setNames(c(10, 20, 30), jobs), refused = 99)
  data <- lapply(records[1:3], function(x) {
    haven::labelled_spss(c(10 * x, 99, -3), labels, na_values = 99, na_range = c(-9, -1))
  })
  fit <- fit_quietly(list2DF(data))
  expect_same_fit(fit)
  expect_identical(rownames(transition_matrix(fit)), jobs)
  expect_identical(fit$dropped$rows, 2)
  expect_equal(rank_slope(fit), rank_slope(reference), tolerance = 1e-5)
})

test_that("classes are matched by label, never by position", {
  data <- relabel(function(x) factor(jobs[x], jobs))
  data$y2 <- factor(data$y2, rev(jobs))
  expect_message(fit <- fit_misclassification(y1 + y2 ~ x, data), "matched by label")
  expect_equal(rank_slope(fit), rank_slope(reference), tolerance = 1e-5)
  expect_same_fit(fit_quietly(transform(data, y1 = as.character(y1))))
  expect_same_fit(
    fit_quietly(transform(relabel(function(x) x * 1e5), y2 = as.integer(y2))), paste0(1:3, "00000")
  )

  lacking <- droplevels(subset(relabel(function(x) factor(jobs[x], jobs)), y1 != "middle"))
  expect_identical(colnames(transition_matrix(fit_quietly(lacking))), jobs)
  logical <- mobility_table(y1 ~ x, relabel(function(x) x > 1))
  expect_equal(score_slope(logical)$estimate, unname(coef(stats::lm(y1 > 1 ~ x > 1, records))[2]))
  expect_refusal(fit_quietly(transform(data, y2 = as.integer(y2))), "classes", "no class in common")
})

test_that("an order is never guessed", {
  data <- data.frame(x = 1:6, y1 = factor(c("a", "b", "d")), y2 = factor(c("a", "c", "d")))
  expect_refusal(rank_slope(fit_quietly(data)), "order", "y1")
})

test_that("encodings agree, and look-alike or blank labels are named", {
  accented <- c("ouvrier", "employ\u00e9", "cadre")
  data <- relabel(function(x) accented[x])
  data$y2 <- iconv(data$y2, "UTF-8", "latin1")
  expect_same_fit(fit_quietly(data), accented)
  data$x[1] <- rawToChar(as.raw(c(0x63, 0xe9)))
  skip_if(l10n_info()[["Latin-1"]])
  expect_refusal(fit_quietly(data), "classes", "encoding")

  messy <- data.frame(a = c("Farmer", "farmer ", "Clerk"), b = "Clerk")
  expect_warning(
    mobility_table(b ~ a, messy), "\"Farmer\" / \"farmer \"", class = "truemobility_warning_labels"
  )
  blank <- data.frame(a = c("x", "y", "", " "), b = "x")
  expect_warning(
    mobility_table(b ~ a, blank), "2 with a blank", class = "truemobility_warning_dropped"
  )
})

test_that("amounts and identifiers are refused as classes", {
  expect_refusal(
    fit_quietly(transform(records, y1 = paste0(y1, ",250"))), "classes", "stored as text"
  )
  expect_refusal(
    fit_quietly(transform(records, x = stats::rnorm(3000))), "classes", "x looks continuous"
  )
  expect_refusal(
    mobility_table(y1 ~ I(paste0(x, ",250")), records, quantiles = 2), "classes", "parse_number"
  )
  for (id in list(1:50000, factor(1:50000), paste0("id", 1:3e5))) {
    expect_refusal(fit_quietly(data.frame(x = id, y1 = 1:2, y2 = 1:2)), "size", "limit is 5,000")
  }
})

test_that("dropped rows are counted by reason, and too few rows are an error", {
  data <- records
  data$x[1:2] <- NA
  data$y1[2:4] <- c(NaN, Inf, -Inf)
  expect_warning(
    table <- mobility_table(y1 ~ x, data), "Dropped 4 rows: 2 with x missing and 2 with y1 infinite"
  )
  expect_identical(nobs(table), 2996)
  binned <- quietly(mobility_table(y1 ~ x, data, breaks = 2))
  expect_identical(binned$dropped, field(table, "dropped"))
  expect_refusal(fit_quietly(data[c(1, 5), ]), "data", "1 usable row")
  expect_refusal(fit_quietly(data[0, ]), "data", "no rows")
  expect_refusal(fit_quietly(transform(data, x = NA)), "data", "0 usable rows")
})

test_that("an empty level keeps its position, and is reported", {
  data <- relabel(function(x) ordered(c(1, 2, 4)[x], levels = 1:4))
  fit <- fit_quietly(data)
  expect_same_fit(fit, c("1", "2", "4"))
  expect_all(is.na(transition_matrix(fit)["3", ]))
  expect_match(note_text(fit, "empty"), "No record has x \"3\".*No record has y1 \"3\"")
  expect_equal(rank_slope(fit), rank_slope(reference), tolerance = 1e-5)
})

test_that("bad counts, weights, clusters and columns are named", {
  expect_refusal(fit_quietly(records, weights = x - 2), "column", "is -1 in row")
  expect_refusal(fit_quietly(records, counts = replace(x, 7, NA)), "column", "is NA in row 7")
  expect_refusal(fit_quietly(records, weights = factor(x)), "column", "numeric")
  expect_refusal(fit_quietly(records, weights = 1:3), "column", "3 values")
  expect_refusal(fit_quietly(records, weights = 0 * x), "data", "too few")
  expect_refusal(fit_quietly(records, weights = wieght), "column", "no column wieght")
  expect_refusal(fit_quietly(records, cluster = replace(x, 7, NA)), "column", "row 7")
  expect_refusal(fit_quietly(records, cluster = 0 * x), "data", "at least two")
  expect_match(note_text(fit_quietly(records, cluster = x), "clusters"), "only 3 clusters")
  expect_refusal(fit_quietly(records, formula = y1 + t ~ x), "column", "no column t")
  expect_refusal(
    fit_quietly(records, formula = y1 + y2 ~ log("a")), "column", "could not be computed"
  )
  expect_refusal(
    fit_quietly(replace(records, "x", list(as.list(records$x)))), "column", "plain column"
  )
  expect_refusal(fit_quietly(as.matrix(records)), "argument", "data frame")
  expect_refusal(fit_misclassification("y1 + y2 ~ x", records), "formula", "two sides")
})

test_that("labels stay text in messages, prints and plots", {
  odd <- c("100%s %n", "{stop('x')}", "O'Neil \"x\"")
  data <- relabel(function(x) factor(odd[x], odd))
  fit <- fit_quietly(transform(data, y2 = y1))
  expect_match(printed(summary(fit)), odd[2], fixed = TRUE)
  expect_identical(levels(autoplot(fit)$data$row), odd)
  expect_refusal(score_slope(fit, c(a = 1), 1:3), "argument", odd[1])
  expect_refusal(score_slope(fit, c(a = 1), 1:3), "argument", odd[2])
})

test_that("a long column keeps the classes that only one of its rows has", {
  long <- rep_len(c(2, 4, NA), 250001)
  long[c(2, 123457)] <- c(3, 1)
  origin <- rep_len(1:2, length(long))
  expected <- unclass(proportions(table(origin, long)))
  for (column in list(long, as.integer(long), letters[long])) {
    table <- quietly(mobility_table(y ~ x, data.frame(x = origin, y = column)))
    expect_equal(table$joint[, , 1], expected, ignore_attr = TRUE)
  }
})
