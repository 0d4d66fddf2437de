# Cleans columns of names. Each distinct text is cleaned once, and records hold positions.

max_name_length <- 100L

name_column <- function(column, label, file = NULL) {
  if (!is.character(column) && !is.factor(column) && !(is.logical(column) && all(is.na(column)))) {
    abort_input("column", paste0(
      "{.field {label}}", if (!is.null(file)) " of {.arg {file}}",
      " must hold names, as text or a factor."
    ))
  }
  as.character(column)
}

# Lower case, with every Latin alphabet in plain letters. Missing text becomes empty.
plain_letters <- function(text, label = "A name column") {
  text <- substr(as_utf8(replace(text, is.na(text), ""), label), 1, max_name_length)
  call_core(linking_routines$transliterate, list(text = text))
}

# Words of letters and digits, with one space between them.
name_words <- function(text) {
  odd <- grep("[^a-z]", text, perl = TRUE)
  words <- gsub("[-\\s.,;:/&+_\u3000\u30fb]+", " ", text[odd], perl = TRUE)
  words <- gsub("[^\\p{L}\\p{M}0-9 ]", "", words, perl = TRUE)
  replace(text, odd, trimws(gsub("  +", " ", words, perl = TRUE)))
}

# Names as they are written, but for case, accents and punctuation, and `NA` if nothing is left.
clean_names <- function(names) {
  words <- without_digits(name_words(plain_letters(names)))
  replace(words, !nzchar(words), NA)
}

without_digits <- function(words) {
  odd <- grep("[0-9]", words, perl = TRUE)
  replace(words, odd, trimws(gsub("  +", " ", gsub("[0-9]", "", words[odd]), perl = TRUE)))
}

# A pattern for any one of `words`. It matches nothing if there are none.
any_word <- function(words) {
  words <- words[nzchar(words)]
  if (length(words) == 0) "(?!)" else paste0("(?:", paste(words, collapse = "|"), ")")
}

remove_from <- function(text, ...) {
  gsub(paste0(...), "", text, perl = TRUE)
}

# The words of each name, without remarks in brackets or suffixes. Placeholders become empty.
bare_words <- function(raw, rules) {
  text <- plain_letters(replace(raw, raw %in% c("NA", "N/A", "n/a", "NULL", "NaN", "nan"), ""))
  marked <- grep("[[(\"]", text, perl = TRUE)
  # Letters in brackets within a word are a transcriber's guess at them.
  outside <- remove_from(
    text[marked], "(?<!\\p{L})(?:\\[[^]]*\\]|\\([^)]*\\)|\"[^\"]*\")(?!\\p{L})"
  )
  remark <- name_words(text[marked]) %in% rules$first_placeholders
  text[marked] <- ifelse(remark | grepl("\\p{L}", outside, perl = TRUE), outside, text[marked])
  words <- name_words(text)
  several <- grep(" ", words, fixed = TRUE)
  words[several] <- remove_from(words[several], "(?: ", any_word(rules$suffixes), ")+$")
  joined <- function(text) gsub(" ", "", text, fixed = TRUE)
  initials <- grepl("^[a-z]( [a-z])+$", words[several], perl = TRUE)
  whole <- replace(words, several[!initials], joined(words[several[!initials]]))
  replace(words, whole %in% joined(rules$placeholders), "")
}

# The `first` and `middle` name in each text.
split_given_names <- function(raw, rules) {
  words <- bare_words(raw, rules)
  married <- grepl("^(?:mrs|madame?|mme|frau) ", words, perl = TRUE)
  words <- remove_from(
    words, "^(?:", any_word(rules$titles), "(?: |$)|", any_word(rules$ranks), " (?=\\S\\S))+"
  )
  placeholder <- any_word(c(rules$placeholders, rules$first_placeholders))
  words <- without_digits(trimws(remove_from(words, "(?:^| )", placeholder, "(?= |$)")))
  words <- sub("^((?:[a-z] )+)(\\S\\S+)", "\\2 \\1", words, perl = TRUE)
  first <- remove_from(words, " .*")
  middle <- remove_from(remove_from(words, "^\\S* ?"), " .*")
  husbands <- married & first %in% rules$men
  lapply(list(first = first, middle = middle), function(own) replace(own, husbands | own == "", NA))
}

distinct_texts <- function(files, parts) {
  columns <- unlist(lapply(files, function(own) unname(own[parts])), FALSE, FALSE)
  as.character(unique(unlist(lapply(columns, unique))))
}

sorted_spellings <- function(names) {
  sort(unique(enc2utf8(names)), method = "radix")
}

# Rust's `Lexicon` of given names, with the positions of each file's `first` and `middle` names.
read_given_names <- function(files, rules) {
  raw <- distinct_texts(files, c("first", "middle"))
  split <- split_given_names(raw, rules)
  listed <- rules$nicknames
  spellings <- sorted_spellings(c(split$first, split$middle, listed$nickname, listed$name))
  split <- lapply(split, match, spellings)
  initial <- nchar(spellings, "bytes") == 1
  files <- lapply(files, function(own) {
    names <- lapply(split, `[`, match(own$first, raw))
    if (!is.null(own$middle)) {
      middle <- split$first[match(own$middle, raw)]
      at <- which(!is.na(middle) & (is.na(names$middle) | !initial[middle]))
      names$middle[at] <- middle[at]
    }
    swap <- which(initial[names$first] & !initial[names$middle])
    list(
      first = replace(names$first, swap, names$middle[swap]),
      middle = replace(names$middle, swap, names$first[swap])
    )
  })
  c(list(spellings = spellings, files = files), nickname_positions(spellings, listed))
}

# The `standard` name of each spelling, and the names (`forms`) that spellings may stand for.
nickname_positions <- function(spellings, listed) {
  nickname <- match(listed$nickname, spellings)
  name <- match(listed$name, spellings)
  standard <- replace(seq_along(spellings), nickname[listed$always], name[listed$always])
  # A nickname of a nickname stands for the full name.
  standard <- standard[standard]
  list(standard = standard, forms = list(name = c(nickname, name), form = rep(standard[name], 2)))
}

# Rust's `Lexicon` of surnames, with the positions of each file's `last` names.
read_surnames <- function(files, rules) {
  raw <- distinct_texts(files, "last")
  words <- bare_words(raw, rules)
  several <- grep(" ", words, fixed = TRUE)
  words[several] <- remove_from(words[several], "^(?:", any_word(rules$titles), " )+")
  words[several] <- sub("^saint ", "st ", words[several])
  words <- without_digits(words)
  joined <- replace(words, several, gsub(" ", "", words[several], fixed = TRUE))
  spellings <- sorted_spellings(joined[nzchar(joined)])
  position <- match(joined, spellings)
  parts <- strsplit(words[several], " ", fixed = TRUE)
  whole <- rep(position[several], lengths(parts))
  parts <- as.character(unlist(parts))
  kept <- nchar(parts) > 2 & !parts %in% rules$particles
  distinct <- unique(parts[kept])
  alone <- which(spellings %in% distinct)
  list(
    spellings = spellings, standard = seq_along(spellings),
    forms = list(
      name = c(whole[kept], alone), form = match(c(parts[kept], spellings[alone]), distinct)
    ),
    files = lapply(files, function(own) list(last = position[match(own$last, raw)]))
  )
}
