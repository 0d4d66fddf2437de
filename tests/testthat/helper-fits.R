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
  testthat::expect_lt(max(abs(actual - expected)), distance)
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
