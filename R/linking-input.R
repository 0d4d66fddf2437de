# Reads the names, ages and blocks by which records are linked.

default_fields <- c(first = "first_name", last = "last_name", age = "age", block = "birthplace")
max_name_length <- 100L

link_fields <- function(fields) {
  if (!is.null(fields) && !(is.character(fields) && rlang::is_named(fields) && !anyNA(fields))) {
    abort_argument("fields", "names of columns, like c(first = \"namefrst\")", fields)
  }
  lapply(names(fields), match_choice, names(default_fields), "names(fields)")
  replace(default_fields, names(fields), fields)
}

# The four columns of `data`: names as text, and ages in whole years.
link_columns <- function(data, fields, name) {
  if (!is.data.frame(data)) {
    abort_argument(name, "a data frame", data)
  }
  columns <- lapply(fields, function(field) raw_column(as.symbol(field), field, data, emptyenv()))
  for (part in c("first", "last")) {
    if (!is.character(columns[[part]]) && !is.factor(columns[[part]])) {
      abort_input("column", "{.field {fields[[part]]}} must hold names, as text or a factor.")
    }
    columns[[part]] <- as.character(columns[[part]])
  }
  age <- round(read_numbers(clean_column(columns$age, fields[["age"]]), fields[["age"]], "an age"))
  columns$age <- as.integer(replace(age, abs(age) > 1e6, NA))
  columns
}

# Lower case without accents or punctuation, and `NA` if nothing is left.
clean_names <- function(names) {
  names <- as_utf8(names, "A name column")
  accented <- which(nchar(names, "bytes") > nchar(names))
  # The Latin-1 letters from A with a grave accent onwards, in both cases.
  plain <- "aaaaaaaceeeeiiiidnooooo ouuuuytsaaaaaaaceeeeiiiidnooooo ouuuuyty"
  names[accented] <- chartr(intToUtf8(0xC0:0xFF), plain, names[accented])
  names <- substr(tolower(names), 1, max_name_length)
  odd <- grep("[^a-z]", names, perl = TRUE)
  words <- gsub("[^\\p{L}\\s]", "", names[odd], perl = TRUE)
  names[odd] <- trimws(gsub("\\s+", " ", words, perl = TRUE))
  replace(names, !nzchar(names), NA)
}

# Rust's `Sides`, with the `rows` of each that can be linked. They are shuffled, so that a tie
# between two records never goes by their place in the file.
link_sides <- function(a, b, fields, age_gap) {
  sides <- Map(link_columns, list(a = a, b = b), list(fields), c("a", "b"))
  sides$a$age <- sides$a$age + as.integer(age_gap)
  raw <- unique(unlist(lapply(sides, function(own) lapply(own[1:2], unique)), use.names = FALSE))
  cleaned <- clean_names(raw)
  names <- unique(cleaned[!is.na(cleaned)])
  position <- match(cleaned, names)
  blocks <- lapply(sides, function(own) read_classes(own$block, fields[["block"]], max_groups))
  labels <- class_set(blocks)$labels
  sides <- Map(function(own, block) {
    own[1:2] <- lapply(own[1:2], function(column) position[match(column, raw)])
    own$block <- match(block$labels, labels)[block$codes]
    rows <- which(do.call(stats::complete.cases, unname(own)))
    rows <- rows[sample.int(length(rows))]
    c(lapply(own, `[`, rows), list(rows = rows, size = length(own$age)))
  }, sides, blocks)
  c(sides, list(names = names))
}

note_unusable <- function(sides) {
  lacking <- vapply(sides[c("a", "b")], function(own) own$size - length(own$rows), 0)
  if (any(lacking > 0)) {
    counts <- paste0(count_of(lacking, "row"), " of `", names(lacking), "`")[lacking > 0]
    note("dropped", "Not linked, for lack of a name, an age or a block: ", enumerate(counts), ".")
  }
}
