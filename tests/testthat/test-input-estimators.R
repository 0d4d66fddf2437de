# The same faults of input, put to every estimator. Each takes `y` as its classes.

estimators <- list(
  table = function(data, ...) mobility_table(y ~ x, data, ...),
  misclassification = function(data, ...) fit_misclassification(y + y2 ~ x, data, starts = 2, ...),
  bounds = function(data, ...) fit_bounds(y ~ x, data, 0.05, replicates = 10, ...),
  odds_ratios = function(data, ...) fit_odds_ratios(y ~ x | amount, data, replicates = 10, ...),
  latent_classes = function(data, ...) {
    fit_latent_classes(y + y2 + amount ~ x + other, data, 2, starts = 2, replicates = 10, ...)
  },
  latent_ordinal = function(data, ...) {
    fit_latent_ordinal(
      y ~ amount, data, "family", "is_parent", draws = 20, warmup = 5, thin = 1, ...
    )
  }
)

plain_records <- function(size = 500) {
  set.seed(1)
  x <- sample(3, size, TRUE)
  near <- function(class) ifelse(runif(size) < 0.7, class, sample(3, size, TRUE))
  truth <- near(x)
  classes <- lapply(
    list(x = x, y = near(truth), y2 = near(truth)), factor, 1:3, c("lo", "mid", "hi")
  )
  data.frame(
    classes, amount = rnorm(size, truth), other = rnorm(size, x), family = sample(60, size, TRUE),
    is_parent = runif(size) < 0.5, n = sample(0:3, size, TRUE), w = runif(size)
  )
}

seeded_fit <- function(estimator, ...) {
  set.seed(2)
  quietly(estimator(...))
}

figures <- function(...) {
  rows <- quietly(transitions(seeded_fit(...)))
  rows[vapply(rows, is.double, NA)]
}

with_classes <- function(data, change) {
  replace(data, c("x", "y", "y2"), lapply(data[c("x", "y", "y2")], change))
}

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
}
