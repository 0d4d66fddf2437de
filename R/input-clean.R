# Cleans one column of the user's data, before any term is computed from it.
#
# These functions signal their notes. An estimator gathers those with `keeping_notes()`.

# `values` with any codes for no answer missing. The codes or labels in `spared` stay as they are,
# and `counts` is the number of rows behind each value, if the rows were counted elsewhere.
clean_column <- function(values, name, spared = NULL, counts = NULL) {
  values <- standard_type(values)
  if (is.factor(values)) {
    clean_factor(values, name, spared, counts)
  } else if (inherits(values, "haven_labelled")) {
    clean_labelled(values, name, spared, counts)
  } else if (is.character(values)) {
    clean_text(values, name, spared, counts)
  } else {
    values
  }
}

# 64-bit integers become doubles, or text if a double cannot hold them. Labels that other readers
# leave in attributes become haven's.
standard_type <- function(values) {
  if (inherits(values, "integer64")) {
    rlang::check_installed("bit64")
    numbers <- suppressWarnings(as.double(values))
    return(if (any(abs(numbers) >= 2^53, na.rm = TRUE)) as.character(values) else numbers)
  }
  labels <- attr(values, "labels", exact = TRUE) %||% attr(values, "value.labels", exact = TRUE)
  plain <- is.numeric(values) && !inherits(values, "haven_labelled") && is.null(dim(values))
  if (plain && !is.null(names(labels))) {
    # Only the codes for no answer are taken, so that the column stays one of numbers.
    codes <- stats::setNames(suppressWarnings(as.double(labels)), names(labels))
    codes <- codes[is_no_answer_code(codes)]
    if (length(codes) > 0) {
      return(structure(
        as.double(unclass(values)), labels = codes,
        class = c("haven_labelled", "vctrs_vctr", "double")
      ))
    }
  }
  values
}

clean_labelled <- function(values, name, spared, counts) {
  labels <- attr(values, "labels", exact = TRUE)
  plain <- as.vector(unclass(values))
  worded <- if (length(labels) > 0) is_no_answer_code(labels) else logical()
  worded <- worded & !labels %in% spared & !names(labels) %in% spared
  declared <- is_user_missing(plain, values)
  code <- match(plain, labels[worded], incomparables = NA)
  code[declared] <- NA
  rows <- count_codes(code, sum(worded), counts)
  found <- paste0(format_codes(labels[worded]), " ", quoted(names(labels)[worded]), recycle0 = TRUE)
  signal_codes(found, rows, name, ", or remove the labels with haven::zap_labels(),")
  kept <- attributes(values)
  kept$labels <- labels[!worded]
  `attributes<-`(replace(plain, declared | !is.na(code), NA), kept)
}

clean_factor <- function(values, name, spared, counts) {
  labels <- levels(values)
  worded <- is_no_answer_level(labels)
  if (!any(worded)) {
    return(values)
  }
  worded <- worded & !labels %in% spared
  codes <- as.integer(values)
  rows <- count_codes(codes, length(labels), counts)
  signal_codes(quoted(labels[worded]), rows[worded], name)
  kept <- replace(attributes(values), "levels", list(labels[!worded]))
  `attributes<-`(match(seq_along(labels), which(!worded))[codes], kept)
}

clean_text <- function(values, name, spared, counts) {
  if (is_identifier(values)) {
    return(values)
  }
  labels <- unique(values)
  worded <- labels[is_no_answer_level(labels) & !labels %in% spared]
  # Numbers that were read as text are refused later, with such a stray word as the likely cause.
  if (all(is_placeholder(worded)) && (length(worded) == 0 || is_mostly_numbers(labels))) {
    return(values)
  }
  code <- match(values, worded)
  signal_codes(quoted(worded), count_codes(code, length(worded), counts), name)
  replace(values, !is.na(code), NA)
}

# Whether a sample of a long column shows it to have more values than any classes or groups may.
is_identifier <- function(values, size = 20000) {
  length(values) > 10 * size &&
    sum(duplicated(values[seq.int(1, length(values), length.out = size)])) < 0.005 * size &&
    sum(duplicated(values[seq_len(size)])) < 0.005 * size
}

count_codes <- function(codes, size, counts) {
  if (is.null(counts)) tabulate(codes, size) else sum_by(counts, codes, size)
}

# Says that the codes described in `found`, which have these `rows`, are now missing.
signal_codes <- function(found, rows, name, or = "") {
  if (any(rows > 0)) {
    listed <- enumerate(paste0(found, " (", count_of(rows, "row"), ")")[rows > 0], most = 8)
    notes <- note(
      "codes", "In ", name, ", what looks like a missing value was treated as one: ", listed,
      ". To keep such a code, give it another label", or, " before the call."
    )
    notes[[1]]$codes <- listed
    signal_notes(notes)
  }
}

# Whether SPSS declares each of `codes` missing in `column`.
is_user_missing <- function(codes, column) {
  range <- attr(column, "na_range", exact = TRUE)
  listed <- codes %in% attr(column, "na_values", exact = TRUE)
  if (is.null(range)) listed else listed | (!is.na(codes) & codes >= range[1] & codes <= range[2])
}
