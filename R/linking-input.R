# Reads the names, ages and blocks by which records are linked.

# What census files hold in place of an unknown age or year.
unknown_age_codes <- c(888, 998, 999, 9998, 9999)
oldest_age <- 120

# The names of `data` as text, and its ages or years of birth as whole numbers in `age`.
link_columns <- function(data, fields, file) {
  parts <- intersect(c("first", "middle", "last"), names(fields))
  columns <- lapply(fields[parts], function(column) {
    name_column(field_column(data, column), column, file)
  })
  column <- c(fields$age, fields$birth_year)[1]
  years <- if (is.null(column)) integer(nrow(data)) else field_column(data, column)
  if (is.null(fields$age)) {
    years <- years_of_dates(years)
  }
  label <- paste0(file, "$", column)
  years <- round(read_numbers(clean_column(years, label), label, "an age or a year of birth"))
  c(columns, list(age = as.integer(replace(years, abs(years) > 1e6, NA))))
}

# Dates may be text, with the year first or last. Anything else is left as it is.
years_of_dates <- function(dates) {
  if (inherits(dates, c("Date", "POSIXct"))) {
    return(as.POSIXlt(dates)$year + 1900)
  }
  if (!is.character(dates) && !is.factor(dates)) {
    return(dates)
  }
  year_first <- "^\\s*(\\d{4})(?:[-/.]\\d{1,2}){2}(?:[ T].*)?$|^\\s*(\\d{4})-[01]\\d\\s*$"
  year_last <- "^\\s*(?:\\w{1,9}[-/. ]+\\w{1,9}[-/., ]+|\\d\\d?[A-Za-z]{3})(\\d{4})\\s*$"
  years <- sub(paste0(year_first, "|", year_last), "\\1\\2\\3", dates, perl = TRUE, useBytes = TRUE)
  known <- grepl("^\\d{1,4}$", years, perl = TRUE, useBytes = TRUE)
  if (all(known | years %in% c(NA, ""))) as.integer(replace(years, !known, NA)) else dates
}

# Enumerators wrote these for the surname of the line above. The rows may have been sorted since,
# so the marks cannot be filled in here.
ditto_marks <- c("do.", "Do.", "DO.", "ditto", "Ditto", "DITTO", "\"", "''", "\u3003")
# Do is also a surname, but nowhere that of this share of the people.
most_named_do <- 0.03

without_ditto_marks <- function(surnames, file) {
  marked <- surnames %in% ditto_marks
  bare <- surnames %in% c("do", "Do", "DO")
  if (sum(bare) > max(most_named_do * length(surnames), 5)) {
    marked <- marked | bare
  }
  if (any(marked)) {
    signal_notes(note(
      "ditto", "In `", file, "`, ", count_of(sum(marked), "row"), " with a ditto mark for a ",
      "surname cannot be linked. If the rows are in the order of the page, first fill in each ",
      "from the row above."
    ))
  }
  replace(surnames, marked, NA)
}

# Makes codes such as 999 missing. A column of ages may hold years of birth, so its median decides
# what is possible.
possible_years <- function(years) {
  years[years %in% unknown_age_codes] <- NA
  centre <- stats::median(years, na.rm = TRUE)
  are_ages <- isTRUE(centre >= 0 && centre <= oldest_age)
  limits <- if (are_ages) c(0, oldest_age) else centre + c(-500, 500)
  replace(years, which(years < limits[1] | years > limits[2]), NA)
}

# What to add to each file's ages, or to its negated years of birth, to put both on one scale.
clock_offsets <- function(fields, age_gap, years) {
  born <- vapply(fields, function(own) !is.null(own$birth_year), NA)
  if (!is.null(years)) {
    if (!is.numeric(years) || length(years) != 2) {
      abort_argument("years", "the years of the two files, like c(1900, 1910)", years)
    }
    lapply(years, check_whole, -1e4, 1e4, "years")
    if (age_gap != 0 && age_gap != diff(years)) {
      abort_input(
        "argument", "{.arg years} are {diff(years)} apart, but {.arg age_gap} is {age_gap}."
      )
    }
    return(ifelse(born, 0, -years))
  }
  if (sum(born) == 1) {
    abort_input("argument", c(
      "{.arg {names(which(born))}} has years of birth, but {.arg {names(which(!born))}} has ages.",
      i = "Give the year of each file, as in {.code years = c(1900, 1910)}."
    ))
  }
  if (all(born) && age_gap != 0) {
    signal_notes(note(
      "age_gap", "Both files have years of birth, so `age_gap` is not used.", warn = FALSE
    ))
  }
  c(if (all(born)) 0 else age_gap, 0)
}

link_ages <- function(columns, fields, age_gap, years) {
  offsets <- clock_offsets(fields, age_gap, years) * has_ages(fields)
  Map(function(own, fields, offset) {
    possible_years(own$age) * (if (is.null(fields$birth_year)) 1L else -1L) + as.integer(offset)
  }, columns, fields, offsets)
}

has_ages <- function(fields) {
  any(c("age", "birth_year") %in% names(fields$a))
}

# Labelled codes are compared by their labels, unless the other file has plain codes.
coded_alike <- function(columns) {
  labelled <- vapply(columns, inherits, NA, "haven_labelled")
  if (sum(labelled) == 1 && all(vapply(columns, is.numeric, NA))) {
    columns[labelled] <- lapply(columns[labelled], read_numbers, "block", "a block")
  }
  columns
}

# For each file, the number of each record's block. Case, accents and spacing do not count.
link_blocks <- function(files, fields) {
  sizes <- vapply(files, nrow, 0L)
  numbers <- lapply(seq_along(fields$a$block), function(index) {
    names <- lapply(fields, function(own) own$block[index])
    own <- Map(function(values, column) {
      block <- read_classes(values, column, .Machine$integer.max)
      labels <- trimws(gsub("\\s+", " ", plain_letters(block$labels), perl = TRUE))
      labels <- sub("^0+(?=[0-9]+$)", "", labels, perl = TRUE)
      list(codes = block$codes, labels = replace(labels, labels == "", NA))
    }, coded_alike(Map(field_column, files, names)), names)
    labels <- sorted_spellings(c(own$a$labels, own$b$labels))
    unlist(lapply(own, function(block) match(block$labels, labels)[block$codes]), use.names = FALSE)
  })
  known <- which(Reduce(`&`, lapply(numbers, Negate(is.na)), rep(TRUE, sum(sizes))))
  block <- rep(NA_integer_, sum(sizes))
  if (length(known) > 0) {
    numbers <- lapply(numbers, `[`, known)
    block[known] <- if (length(numbers) == 1) numbers[[1]] else number_rows(numbers, length(known))
  }
  list(a = block[seq_len(sizes[1])], b = block[sizes[1] + seq_len(sizes[2])])
}

# Rust's `Sides`, with the `rows` of each that can be linked and what each row is `lacking`. The
# rows are shuffled, so that a tie between two records never goes by their place in the file.
link_sides <- function(files, fields, age_gap, years, rules) {
  columns <- Map(function(data, fields, file) {
    own <- link_columns(data, fields, file)
    own$last <- without_ditto_marks(own$last, file)
    signal_notes(if (!is.null(fields$age)) note_zero_ages(own$age, paste0(file, "$", fields$age)))
    own
  }, files, fields, names(files))
  given <- read_given_names(columns, rules)
  surnames <- read_surnames(columns, rules)
  sides <- Map(function(given, surnames, age, block) {
    own <- c(given, surnames, list(age = age, block = block))
    lacking <- integer(length(age))
    lacking[is.na(block)] <- 3L
    lacking[is.na(age)] <- 2L
    lacking[is.na(own$first) | is.na(own$last)] <- 1L
    own$middle[is.na(own$middle)] <- 0L
    rows <- which(lacking == 0L)
    rows <- rows[sample.int(length(rows))]
    c(lapply(own, `[`, rows), list(rows = rows, size = length(age), lacking = lacking))
  }, given$files, surnames$files, link_ages(columns, fields, age_gap, years),
  link_blocks(files, fields))
  given$files <- surnames$files <- NULL
  c(sides, list(given = given, surnames = surnames, dated = has_ages(fields)))
}
