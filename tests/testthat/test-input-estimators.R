# The same faults of input, put to every estimator.

for (name in names(estimators)) {
  estimator <- estimators[[name]]

  test_that(paste(name, "gives the same fit from every form of the same data"), {
    skip_if_not_installed("haven")
    skip_if_not_installed("dplyr")
    skip_if_not_installed("data.table")
    data <- plain_records()
    expected <- figures(estimator, data)
    labelled <- with_classes(data, function(x) {
      haven::labelled(10 * as.integer(x), c(lo = 10, mid = 20, hi = 30))
    })
    stata <- withr::local_tempfile(fileext = ".dta")
    spss <- withr::local_tempfile(fileext = ".sav")
    haven::write_dta(labelled, stata)
    haven::write_sav(labelled, spss)
    forms <- list(
      dplyr::group_by(data, x), data.table::as.data.table(data), labelled, haven::read_dta(stata),
      haven::read_sav(spss), data[sample(nrow(data)), ],
      with_classes(data, function(x) factor(x, labels = c("%s", "{x}", "d'\u00e9t\u00e9")))
    )
    for (form in forms) {
      expect_equal(figures(estimator, form), expected, tolerance = 1e-6)
    }
    expect_equal(figures(estimator, data, threads = 1), expected)
    expect_match(printed(seeded_fit(estimator, forms[[7]])), "records")
  })

  test_that(paste(name, "takes a count as a repeated row, and ignores the scale of weights"), {
    data <- plain_records()
    expect_equal(
      figures(estimator, data, counts = n), figures(estimator, data[rep(seq_len(500), data$n), ]),
      tolerance = 1e-6
    )
    expect_refusal(estimator(data, counts = n - 1), "column", "negative")
    if (name != "latent_ordinal") {
      expect_equal(
        figures(estimator, data, weights = w * 1000), figures(estimator, data, weights = w),
        tolerance = 1e-5
      )
      expect_refusal(estimator(data, weights = replace(w, 3, NA)), "column", "row 3")
    }
  })

  test_that(paste(name, "names missing values, look-alike labels and too little data"), {
    skip_if_not_installed("haven")
    data <- plain_records()
    coded <- replace(10 * as.integer(data$y), 1:7, 99)
    unknown <- haven::labelled_spss(
      coded, c(lo = 10, mid = 20, hi = 30, refused = 99), na_values = 99
    )
    fit <- seeded_fit(estimator, replace(data, "y", list(unknown)))
    expect_match(paste(note_text(fit, "dropped"), note_text(fit, "partial")), "7 with y missing")
    alike <- with_classes(data, function(x) factor(x, labels = c("Farmer", "farmer ", "clerk")))
    expect_match(note_text(seeded_fit(estimator, alike), "labels"), "Farmer")
    expect_refusal(estimator(data[0, ]), "data", "no rows")
    expect_refusal(quietly(estimator(data[1, ])), "data")
    text <- with_classes(data, function(x) format(1000 * as.integer(x), big.mark = ","))
    expect_refusal(estimator(text), "classes", "stored as text")
    many <- transform(data[rep(1:500, 100), ], y = paste0("id", 1:50000))
    expect_refusal(estimator(many), "size", "limit")
  })

  test_that(paste(name, "takes any names and types of class, and leaves the data as they were"), {
    data <- plain_records()
    expected <- figures(estimator, data)
    codes <- with_classes(data, as.integer)
    before <- serialize(codes, NULL)
    expect_equal(figures(estimator, codes), expected, tolerance = 1e-6)
    expect_identical(serialize(codes, NULL), before)
    halves <- lapply(list(identity, as.integer, factor), function(type) {
      figures(estimator, with_classes(data, function(x) type(x == "hi")))
    })
    expect_equal(halves[-1], halves[c(1, 1)], tolerance = 1e-6)

    spaced <- estimator
    odd <- list(y = as.symbol("m\u00e9tier du fils"), amount = as.symbol("net pay"))
    body(spaced) <- do.call(substitute, list(body(estimator), odd))
    names(data)[match(names(odd), names(data))] <- vapply(odd, as.character, "")
    expect_equal(figures(spaced, data), expected, tolerance = 1e-6)
  })

  test_that(paste(name, "matches encodings, and counts blank and infinite values"), {
    accented <- c("employ\u00e9", "ouvrier", "cadre")
    data <- with_classes(plain_records(), function(x) factor(x, labels = accented))
    mixed <- data
    levels(mixed$y) <- iconv(levels(mixed$y), "UTF-8", "latin1")
    expect_equal(figures(estimator, mixed), figures(estimator, data))
    said <- function(data) printed(seeded_fit(estimator, data))
    blank <- transform(data, y = factor(replace(as.character(y), 1:3, ""), c("", accented)))
    expect_match(said(blank), "3 with y (missing or )?blank")
    codes <- with_classes(data, as.double)
    expect_match(said(transform(codes, y = replace(y, 1:2, Inf))), "2 with .* infinite")
    if (name != "latent_classes") {
      expect_refusal(estimator(transform(codes, y = amount)), "classes", "y looks continuous")
    }
  })

  test_that(paste(name, "never takes text as alphabetical, and keeps an empty level's place"), {
    data <- plain_records()
    text <- with_classes(data, as.character)
    if (name == "latent_classes") {
      text[c("amount", "other")] <- lapply(
        text[c("amount", "other")], function(x) letters[1 + (x > 2)]
      )
    }
    expect_refusal(rank_slope(seeded_fit(estimator, text)), "order")
    gap <- with_classes(data, function(x) ordered(c(1, 2, 4)[x], levels = 1:4))
    fit <- seeded_fit(estimator, gap)
    expect_match(note_text(fit, "empty"), "No (record|row) has y \"3\"")
    if (!startsWith(name, "latent")) {
      rows <- quietly(transitions(fit))
      expect_identical(levels(rows$origin), as.character(1:4))
      expect_identical(is.na(rows[[3]]), rows$origin == "3")
    }
  })

  test_that(paste(
    name, "keeps labels as text in prints and plots, and its labels under any seed"
  ), {
    odd <- c("100%s %n", "{stop('x')}", "O'Neil \"x\"")
    data <- with_classes(plain_records(), function(x) factor(x, labels = odd))
    fit <- seeded_fit(estimator, data)
    expect_match(paste(tidy(fit)$term, collapse = " "), odd[2], fixed = TRUE)
    expect_output(print(summary(fit)))
    expect_s3_class(ggplot2::ggplot_build(autoplot(fit)), "ggplot_built")
    again <- quietly(estimator(data))
    expect_identical(dimnames(again$joint), dimnames(field(fit, "joint")))
    if (name != "latent_ordinal") {
      expect_equal(again$joint, fit$joint, tolerance = 1e-4)
    }
  })

  test_that(paste(name, "survives a class that is seen once, and shares instead of counts"), {
    data <- plain_records()
    rare <- with_classes(data, function(x) factor(replace(as.integer(x), 1, 4)))
    resampled <- list(misclassification = list(replicates = 20), bounds = list(margins = "fixed"))
    fit <- do.call(seeded_fit, c(list(estimator, rare), resampled[[name]]))
    rows <- quietly(transitions(fit))
    expect_false(any(is.nan(as.matrix(rows[-(1:2)]))))
    expect_false(anyNA(rows[[3]]))
    if (name %in% c("misclassification", "bounds")) {
      expect_identical(dim(fit$joint)[1:2], c(4L, 4L))
      expect_match(note_text(fit, "replicates"), "of [12]0 .* lack")
    }
    if (name == "latent_ordinal") {
      return(expect_refusal(estimator(data, counts = w / sum(w)), "column", "whole numbers"))
    }
    shares <- seeded_fit(estimator, data, counts = w / sum(w))
    weighted <- seeded_fit(estimator, data, weights = w)
    expect_equal(shares$joint, field(weighted, "joint"), tolerance = 1e-4)
    expect_all(is.na(quietly(transitions(shares))$conf.low))
    expect_match(note_text(shares, "shares"), "no standard errors")
  })
}

counted <- estimators[!startsWith(names(estimators), "latent")]

test_that("a table that is not square works, unless the measure needs a square one", {
  data <- with_classes(plain_records(), as.integer)
  data[c("y", "y2")] <- lapply(data[c("y", "y2")], function(y) y + (y == 3 & data$is_parent))
  for (estimator in counted) {
    fit <- seeded_fit(estimator, data)
    expect_identical(dim(fit$joint)[1:2], c(3L, 4L))
    expect_false(anyNA(quietly(rank_slope(fit))[1, 2]))
    expect_refusal(steady_state(fit), "unsupported", "square")
  }
})

test_that("a zero cell is named, and smoothed only on request", {
  data <- subset(plain_records(), x != "lo" | (y != "hi" & y2 != "hi"))
  for (estimator in counted[names(counted) != "bounds"]) {
    fit <- seeded_fit(estimator, data)
    expect_refusal(altham(fit), "data", "lo -> hi")
    expect_identical(quietly(altham(fit, smoothing = 0.5))$smoothing[1], 0.5)
  }
})

test_that("a class that is absent from one cell leaves the cells lined up", {
  data <- subset(plain_records(1500), is_parent | x != "mid")
  fits <- list(
    quietly(mobility_table(y ~ x | is_parent, data)),
    quietly(fit_misclassification(y + y2 ~ x | is_parent, data))
  )
  for (fit in fits) {
    rows <- transitions(fit, by_group = TRUE)
    expect_identical(is.na(rows$estimate), rows$origin == "mid" & !rows$is_parent)
    expect_match(note_text(fit, "empty"), "\"mid\" in some cells")
  }
})

test_that("tied quantiles and typed totals reach bounds as they do a table", {
  tied <- data.frame(a = c(0, 0, 0, 0, 0, 0, 1, 2, 3, 4), b = 1:10)
  typed <- stats::addmargins(as.table(matrix(c(50, 10, 20, 70), 2)))
  for (make in list(mobility_table, function(...) fit_bounds(..., max_error = 0, replicates = 0))) {
    fit <- quietly(make(b ~ a, tied, quantiles = 5))
    expect_equal(unname(rowSums(fit$joint)), c(0.6, 0, 0, 0.2, 0.2))
    expect_match(note_text(fit, "ties"), "60.0%, 0.0%, 0.0%, 20.0% and 20.0%")
    expect_equal(quietly(make(b ~ a, tied[10:1, ], quantiles = 5))$joint, fit$joint)
    expect_match(note_text(quietly(make(typed)), "totals"), "row and column")
    expect_identical(nobs(quietly(make(typed))), 150)
  }
})

test_that("too few iterations give a warning, and a fit that says so", {
  data <- plain_records()
  for (estimator in estimators[c("misclassification", "odds_ratios", "latent_classes")]) {
    fit <- seeded_fit(estimator, data, max_iterations = 1)
    expect_false(glance(fit)$converged)
    expect_match(printed(fit), "Warning: The fit did not converge")
  }
  fit <- seeded_fit(estimators$latent_ordinal, data)
  expect_false(glance(fit)$converged)
  expect_match(printed(fit), "Warning: The chains mix poorly")
})

test_that("a boundary or an aliased parameter is named, and has no standard error", {
  data <- plain_records()
  has_none <- function(fit, pattern, listed = TRUE) {
    said <- quietly(summary(fit))
    expect_match(paste(note_text(said, "boundary"), note_text(said, "collinear")), pattern)
    rows <- tidy(fit)
    limits <- field(rows, "std.error")[grepl(pattern, rows$term)]
    if (listed) expect_all(is.na(limits)) else expect_length(limits, 0)
  }
  has_none(seeded_fit(estimators$misclassification, transform(data, y2 = y)), "error.y: lo -> mid")
  has_none(seeded_fit(estimators$latent_classes, transform(data, y2 = y)), "probability.y: 1 -> lo")
  for (name in c("odds_ratios", "latent_ordinal")) {
    estimator <- estimators[[name]]
    # A latent ordinal fit leaves an aliased column out of its coefficients.
    has_none(seeded_fit(estimator, transform(data, amount = 1)), "amount", name == "odds_ratios")
    separated <- seeded_fit(estimator, transform(data, amount = y == "hi"))
    expect_match(note_text(separated, "boundary"), "amount")
  }
})

test_that("a model method that has no meaning for a fit says what to use instead", {
  data <- plain_records()
  lacking <- list(
    table = c("anova", "predict", "simulate"),
    bounds = c("logLik", "anova", "predict", "simulate"),
    odds_ratios = "simulate", latent_ordinal = c("logLik", "anova")
  )
  for (name in names(lacking)) {
    fit <- seeded_fit(estimators[[name]], data)
    for (generic in lacking[[name]]) {
      expect_refusal(match.fun(generic)(fit), "unsupported", paste0(generic, "()"))
    }
  }
})
