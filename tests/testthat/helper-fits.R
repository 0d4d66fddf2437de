options(cli.progress_show_after = Inf)

# Hides the package's own notes, and no other warning.
quietly <- truemobility:::without_notes

fit_quietly <- function(data, ..., formula = y1 + y2 ~ x) {
  quietly(fit_misclassification(formula, data, ...))
}

expect_refusal <- function(code, kind, pattern = NULL) {
  error <- testthat::expect_error(code, class = paste0("truemobility_error_", kind))
  testthat::expect_s3_class(error, "truemobility_error")
  if (!is.null(pattern)) {
    testthat::expect_match(gsub("\\s+", " ", conditionMessage(error)), pattern, fixed = TRUE)
  }
}

expect_within <- function(actual, expected, distance) {
  gaps <- unlist(abs(actual - expected))
  sizes <- c(length(unlist(actual)), length(unlist(expected)))
  if (min(sizes) == 0 || sizes[1] %% sizes[2] != 0) {
    return(testthat::fail(sprintf("%d values cannot be compared with %d.", sizes[1], sizes[2])))
  }
  testthat::expect_lt(max(gaps), distance)
}

# `expect_equal()` takes its tolerance as absolute for values below it, such as standard errors.
expect_relative <- function(actual, expected, tolerance) {
  testthat::expect_identical(length(actual), length(expected))
  testthat::expect_lt(sum(abs(actual - expected)) / sum(abs(expected)), tolerance)
}

# `all()` is true of nothing, which is what a comparison with a misspelt column gives.
expect_all <- function(holds) {
  testthat::expect(
    length(holds) > 0 && isTRUE(all(holds)),
    sprintf(
      "`%s` is true in %d of %d places.",
      deparse1(substitute(holds)), sum(holds, na.rm = TRUE), length(holds)
    )
  )
}

# For fields that are compared with each other, where two absent ones would be equal.
field <- function(x, name) {
  if (is.null(x[[name]])) stop("There is no field ", name, ".")
  x[[name]]
}

skip_if_quick <- function() {
  testthat::skip_if(Sys.getenv("TRUEMOBILITY_QUICK") == "true", "too slow for the quick run")
}

note_text <- function(x, kind) {
  paste(unlist(lapply(x$notes, function(note) if (note$kind == kind) note$text)), collapse = " ")
}

printed <- function(x) {
  gsub("\\s+", " ", paste(utils::capture.output(print(x)), collapse = " "))
}

real_data <- function(file) {
  path <- file.path(Sys.getenv("TRUEMOBILITY_DATA", "../../../shared/data"), file)
  testthat::skip_if_not(file.exists(path), "the real data are not here")
  utils::read.csv(path)
}

gss_classes <- function() {
  data <- real_data("gss_x_y1_y2.csv")
  data[data == "6_farm"] <- "5_operative"
  data
}

mixed_errors <- function() {
  list(error_linkage(), error_flexible())
}

# The `value` of `code`, with the text of each warning, named by its kind. Messages are hidden.
with_warnings <- function(code) {
  warnings <- character()
  keep <- function(condition) {
    kind <- sub("truemobility_warning_", "", class(condition)[1])
    warnings <<- c(warnings, stats::setNames(conditionMessage(condition), kind))
    invokeRestart("muffleWarning")
  }
  value <- withCallingHandlers(suppressMessages(code), warning = keep)
  list(value = value, warnings = warnings)
}

# Exactly one warning is of this `kind`, and it has this `text`. Returns the value of `code`.
expect_one_warning <- function(code, kind, text = "") {
  result <- with_warnings(code)
  own <- result$warnings[names(result$warnings) %in% kind]
  testthat::expect_length(own, 1)
  testthat::expect_match(toString(own), text, fixed = TRUE)
  invisible(result$value)
}

expect_quiet <- function(code) {
  result <- with_warnings(code)
  testthat::expect_identical(unname(result$warnings), character())
  invisible(result$value)
}

check_named <- function(fit, term) Find(function(check) check$term == term, fit$checks)
