# Signs that a file was saved or read wrongly: look-alike labels, codes for missing, numbers as
# text.

# How Stata, SPSS, spreadsheets and databases write a missing value.
is_placeholder <- function(text) {
  grepl(
    "^ *([.][a-z]?|-+|[?]|#?n/?a|n[.]a[.]|<na>|nan|null|\\\\n|#[a-z/0]+[!?]) *$", text,
    ignore.case = TRUE, perl = TRUE
  )
}

# A reader that turns the codes for "refused" and the like into `NA` leaves their labels behind.
# They stand outside the codes that are `seen`, and must not become empty classes.
is_missing_code <- function(codes, labels, seen) {
  words <- "refus|know|answer|applic|missing|ascertain|skip|universe|^(dk|iap|niu)$"
  named <- grepl(words, labels, ignore.case = TRUE) | is_placeholder(labels)
  if (!is.numeric(codes) || length(seen) == 0) {
    return(named)
  }
  nines <- codes > max(seen) + 1 & grepl("^9*[7-9]$", codes) & (codes > 9 | max(seen) < 6)
  (codes < min(seen) | codes > max(seen)) & (named | nines | (codes < 0 & min(seen) > 0))
}

is_total <- function(text) {
  grepl("^ *((grand|row|col|column) )?(totals?|sum|all)[ :]*$", text, TRUE, perl = TRUE)
}

# `headers` are the names that occur in their own column, as when files were joined end to end.
note_suspect_labels <- function(labels, names, headers = names) {
  labels <- unique(labels)
  key <- label_key(labels)
  twins <- key %in% key[duplicated(key)]
  stray <- length(labels) > 2 & (is_total(labels) | labels %in% headers)
  placeholders <- is_placeholder(labels)
  if (!any(twins, stray, placeholders)) {
    return(NULL)
  }
  groups <- vapply(split(quoted(labels[twins]), key[twins]), paste, "", collapse = " / ")
  suspect <- function(found, text, remedy) {
    if (length(found) > 0) {
      note("labels", "In ", enumerate(names), ", ", text, ": ", enumerate(found), ". ", remedy)
    }
  }
  c(
    suspect(
      groups,
      "these labels differ only in case, accents, spacing, stops or rounding, and were kept apart",
      "Recode them if they are the same."
    ),
    suspect(
      quoted(labels[placeholders]), "what looks like a missing value was kept as a class",
      "If it is one, tell the file's reader, as with its argument `na`."
    ),
    suspect(
      quoted(labels[stray]), "what looks like a total or a header was kept as a class",
      "If it is one, remove its rows."
    )
  )
}

# What is left of a label without the differences that typing and saving make.
label_key <- function(labels) {
  if (!any(grepl("[^A-Za-z_ ]", labels, perl = TRUE, useBytes = TRUE))) {
    return(tolower(gsub(" ", "", labels, fixed = TRUE)))
  }
  key <- tolower(gsub("[\\s\\p{Z}\\p{Cf}\\p{Mn}'\u2019]+", "", labels, perl = TRUE))
  key <- sub("(?<=[^.,;:])[.,;:]+$", "", key, perl = TRUE)
  foreign <- nchar(key, "bytes") > nchar(key)
  if (any(foreign)) {
    plain <- gsub("[`'^~\"]", "", iconv(key[foreign], "UTF-8", "ASCII//TRANSLIT"))
    key[foreign] <- ifelse(is.na(plain) | grepl("?", plain, fixed = TRUE), key[foreign], plain)
  }
  # Stata keeps 0.1 in single precision, and a spreadsheet turns 01 into 1.
  numeric <- grepl("^-?[0-9]*[.]?[0-9]+$", key, perl = TRUE)
  if (!any(numeric)) {
    return(key)
  }
  numbers <- as.double(key[numeric])
  replace(key, numeric, format_codes(ifelse(numbers %% 1 == 0, numbers, signif(numbers, 7))))
}

is_written_number <- function(text) {
  sign <- "^[ ']*[-+(\u2212]?[$\u00a3\u20ac]? ?"
  digits <- "[.,]?[0-9][0-9,.' \u00a0\u202f]*([eE][-+]?[0-9]+)?"
  grepl(paste0(sign, digits, "[%)\u20ac]? *$"), text, perl = TRUE)
}

is_mostly_numbers <- function(text) {
  text <- utils::head(text[!is.na(text) & nzchar(text) & validUTF8(text)], 2000)
  isTRUE(mean(is_written_number(text[!is_placeholder(text)])) >= 0.8)
}

# Text that is all whole numbers may be codes of classes, so only other numbers are refused.
check_not_numbers <- function(values, name) {
  text <- unique(values)
  text <- as_utf8(text[!is.na(text) & nzchar(text)], name)
  placeholders <- text[is_placeholder(text)]
  text <- setdiff(text, placeholders)
  numeric <- is_written_number(text)
  formatted <- text[numeric & !grepl("^ *[-+]?[0-9]+ *$", text, perl = TRUE)]
  if (length(c(formatted, placeholders)) > 0 && isTRUE(mean(numeric) >= 0.8)) {
    abort_input("classes", c(
      "{.field {name}} holds numbers stored as text, such as {.val {c(formatted, text)[1]}}.",
      x = if (length(placeholders) > 0) "{.val {placeholders[1]}} may stand for a missing value.",
      x = if (!all(numeric)) "{.val {text[!numeric][1]}} is not a number.",
      i = "Convert it with {.fn readr::parse_number}, or if these are classes, make it a
           {.fn factor}."
    ))
  }
}

# For a column that could have been an amount, as a control or an indicator can.
note_text_numbers <- function(values, labels, name) {
  if (is.character(values) && isTRUE(mean(grepl("^ *[-+]?[0-9]+ *$", labels)) > 0.5)) {
    note(
      "labels", name, " holds numbers stored as text, which were taken as categories. Convert it ",
      "if it is an amount, or else make it a factor."
    )
  }
}
