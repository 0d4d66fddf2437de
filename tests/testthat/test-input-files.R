# Files as people save them, read back with the usual readers, and put to every estimator.

for (package in c("foreign", "haven", "openxlsx", "readr", "readxl", "data.table")) {
  skip_if_not_installed(package)
}

saved_records <- function() {
  data <- with_classes(plain_records(), as.integer)
  data$y[1:4] <- NA
  numbers <- c("amount", "other", "is_parent")
  replace(data, numbers, lapply(data[numbers], function(column) round(1 * column, 3)))
}

through <- function(data, write, read, extension = ".csv") {
  path <- withr::local_tempfile(fileext = extension)
  write(data, path)
  read(path)
}

csv_with <- function(...) function(data, path) utils::write.csv(data, path, row.names = FALSE, ...)
tidy_csv <- function(path) readr::read_csv(path, show_col_types = FALSE, lazy = FALSE)
excel_with <- function(...) function(data, path) openxlsx::write.xlsx(data, path, ...)

# The text of everything that the package says of a fit, or of its refusal.
remarks <- function(estimator, data) {
  text <- tryCatch(printed(seeded_fit(estimator, data)), truemobility_error = conditionMessage)
  gsub("\\s+", " ", text)
}

data <- saved_records()
labels <- c(low = 1, middle = 2, high = 3)
stata <- with_classes(data, function(x) {
  haven::labelled(
    ifelse(is.na(x), haven::tagged_na("a"), x), c(labels, none = haven::tagged_na("a"))
  )
})
spss <- with_classes(data, function(x) {
  haven::labelled_spss(replace(x, is.na(x), -9), c(labels, refused = -9), na_range = c(-9, -1))
})
sound <- list(
  through(data, csv_with(), utils::read.csv),
  through(data, csv_with(na = ""), data.table::fread),
  through(data, readr::write_excel_csv, tidy_csv),
  through(data, utils::write.csv2, utils::read.csv2),
  through(data, excel_with(), readxl::read_excel, ".xlsx"),
  through(data, excel_with(keepNA = TRUE), readxl::read_excel, ".xlsx"),
  through(stata, haven::write_dta, haven::read_dta, ".dta"),
  through(stata, haven::write_dta, function(path) haven::as_factor(haven::read_dta(path)), ".dta"),
  through(data, foreign::write.dta, foreign::read.dta, ".dta"),
  through(spss, haven::write_sav, haven::read_sav, ".sav"),
  through(spss, haven::write_sav, function(path) haven::read_sav(path, user_na = TRUE), ".sav")
)
sound[[8]] <- with_classes(sound[[8]], function(x) factor(x, names(labels)))

named <- with_classes(data, function(x) factor(names(labels)[x], names(labels)))
as_levels <- function(data) with_classes(data, function(x) factor(x, union(names(labels), x)))
with_label <- function(label) as_levels(transform(named, y = replace(as.character(y), 5:9, label)))
faulty <- list(
  "may stand for a missing value" = through(data, csv_with(na = "."), utils::read.csv),
  "may stand for a missing value" = through(data, csv_with(na = "#N/A"), tidy_csv),
  "may stand for a missing value" =
    through(data, excel_with(keepNA = TRUE, na.string = "NA"), readxl::read_excel, ".xlsx"),
  "looks like a missing value" = as_levels(through(named, csv_with(na = "n/a"), tidy_csv)),
  "check its separator" = through(round(data), readr::write_csv2, utils::read.csv),
  "more than one column y" = cbind(data, y = 1),
  "a total or a header" = with_label("Total"),
  "a total or a header" = as_levels(
    transform(named, x = c("x", as.character(x[-1])), y = c("y", as.character(y[-1])))
  ),
  "differ only in" = with_label("middle\u200b"),
  "differ only in" = with_label("mi\u0301ddle")
)

for (name in names(estimators)) {
  test_that(paste(name, "gives one fit from every sound file"), {
    expected <- figures(estimators[[name]], data)
    for (form in sound) {
      expect_equal(figures(estimators[[name]], form), expected, tolerance = 1e-6)
    }
  })

  test_that(paste(name, "names what is wrong with a faulty file"), {
    for (fault in seq_along(faulty)) {
      expect_match(remarks(estimators[[name]], faulty[[fault]]), names(faulty)[fault])
    }
  })
}

test_that("amounts that were read as text are never silently categories", {
  forms <- list(
    transform(data, amount = chartr(".", ",", amount)),
    transform(data, amount = as.character(round(10 * amount))),
    transform(data, amount = replace(as.character(round(amount)), 3, "."))
  )
  for (estimator in estimators[c("odds_ratios", "latent_classes", "latent_ordinal")]) {
    for (form in forms) {
      expect_match(remarks(estimator, form), "amount holds numbers stored as text")
    }
  }
})

test_that("a stray word among numbers, and a title above the header, are pointed to", {
  worded <- transform(data, w = replace(as.character(w), 7, "about 2"))
  expect_refusal(mobility_table(y ~ x, worded, weights = w), "classes", '"about 2" is not a number')
  titled <- utils::read.csv(text = c("Our sample,,", "x,y,w", "1,2,1"))
  expect_refusal(mobility_table(y ~ x, titled), "column", "its first line")
})

test_that("single precision, leading zeros, final stops and blank clusters are noticed", {
  pairs <- list(c(0.1, 0.100000001490116, 2), c("01", "1", "2"), c("clerk", "clerk.", "smith"))
  for (labels in pairs) {
    odd <- with_classes(data, function(x) labels[x])
    expect_match(remarks(estimators$table, odd), "differ only in")
  }
  blank <- transform(data, family = replace(as.character(family), 8, ""))
  expect_refusal(quietly(mobility_table(y ~ x, blank, cluster = family)), "column", "row 8")
})
