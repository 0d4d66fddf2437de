#' A simulated census, and corrupted copies of any records
#'
#' `simulate_census()` makes up men aged 30 to 49, loosely like those of the United States in 1940.
#' `corrupt_records()` copies records with the faults of a historical source, as Mattheis (2024,
#' section 3) does.
#'
#' Names are made of random syllables. Their frequencies are skewed as real ones are: the commonest
#' first name has about 5% of men, and the commonest surname under 1%. A third of names are local to
#' the birthplace. Status depends on the birthplace, on each name, and on how rare the names are,
#' and in turn raises schooling and wages.
#'
#' How hard linking is depends on the men in each birthplace. A state of 1940 had about 350,000.
#'
#' The default rates make two copies differ about as in the paper's Table E.1, which
#' [record_distances()] shows. The paper's text gives 0.2 for `age_error` and `heaping`, with which
#' ages would agree less often than that table has them.
#'
#' @section Assumptions:
#' Each fault strikes records at random, whatever their status, and strikes each copy afresh.
#'
#' @inheritParams link_records
#' @param n The number of men.
#' @param birthplaces The number of birthplaces, up to 26.
#' @param data A data frame with a row for each person.
#' @param keep The probability that a record is in the copy at all.
#' @param age_error The probability that an age is off by one year.
#' @param heaping The probability that it is then rounded to a multiple of five.
#' @param nickname The probability that a first name is cut short or abbreviated, always in the same
#'   way for the same name.
#' @param initial The probability that a middle initial is added, or changed.
#' @param garble The probability that a surname loses or changes some letters.
#' @return `simulate_census()` gives a data frame of `first_name`, `last_name`, `age`, `birthplace`,
#'   `status`, `schooling`, `wages` (in dollars, up to 5,000) and the mark `.simulation`.
#'   `corrupt_records()` gives the rows that it kept, with their place in `data` as `.row`.
#' @inherit fit_misclassification references
#' @examples
#' census <- simulate_census(1000)
#' head(census)
#' head(corrupt_records(census))
#' @export
simulate_census <- function(n, birthplaces = 6) {
  check_supplied("n")
  check_whole(n, 1, 5e7)
  check_whole(birthplaces, 1, 26)
  birthplace <- sample.int(birthplaces, n, TRUE)
  first <- draw_names(birthplace, (3 + 1:3000)^-1.2)
  last <- draw_names(birthplace, (8 + 1:100000)^-0.9)
  place <- 0.3 * stats::qnorm(stats::ppoints(birthplaces))
  status <- place[birthplace] + first$status + last$status + stats::rnorm(n, 0, 0.85)
  age <- sample(30:49, n, TRUE)
  schooling <- round(9 + 2.4 * status - 0.05 * (age - 40) + stats::rnorm(n, 0, 2))
  schooling <- pmin(pmax(schooling, 3), 16)
  log_wage <- 6.3 + 0.06 * schooling + 0.15 * status + 0.005 * (age - 40) + stats::rnorm(n, 0, 0.6)
  list2DF(list(
    first_name = first$name, last_name = last$name, age = age,
    birthplace = as_factor(birthplace, LETTERS[seq_len(birthplaces)]), status = status,
    schooling = as.integer(schooling),
    wages = pmin(round(exp(log_wage)), 5000) * (stats::runif(n) > 0.2), .simulation = rep(1L, n)
  ))
}

# A `name` for each man, and the `status` that goes with it. `weights` are the names' frequencies.
draw_names <- function(birthplace, weights) {
  count <- length(weights)
  rank <- sample.int(count, length(birthplace), TRUE, weights)
  local <- stats::runif(length(birthplace)) < 1 / 3
  number <- (rank - 1 + local * birthplace * (count %/% 27)) %% count + 1
  used <- number_values(number)
  rarity <- log(rank) - stats::weighted.mean(log(seq_len(count)), weights)
  list(
    name = invent_names(max(used))[used],
    status = stats::rnorm(max(used), 0, 0.25)[used] + 0.04 * rarity
  )
}

# Distinct names, of two syllables. Cleaning would take none for a title or a placeholder.
invent_names <- function(count) {
  sounds <- lapply(c(
    onset = "b b br c ch cl d d f fr g gr h h j k l l m m n p r r s sh st t th v w w z",
    vowel = "a a a e e e i i o o u ea ou y", coda = "l n n r r s t d m ck ng rt ll ns"
  ), function(text) strsplit(text, " ")[[1]])
  names <- character()
  while (length(names) < count) {
    part <- function(kind, share = 1) {
      replace(sample(sounds[[kind]], count, TRUE), stats::runif(count) > share, "")
    }
    names <- unique(c(names, paste0(
      part("onset", 0.92), part("vowel"), part("coda", 0.55), part("onset"), part("vowel"),
      part("coda", 0.8)
    )))
    words <- unlist(built_in_words[c("titles", "placeholders", "first_placeholders")])
    names <- names[!names %in% words & !short_forms(names) %in% words]
  }
  paste0(toupper(substr(names, 1, 1)), substring(names, 2))[seq_len(count)]
}

#' @rdname simulate_census
#' @export
corrupt_records <- function(data, keep = 1, age_error = 0.16, heaping = 0.1, nickname = 0.2,
                            initial = 0.2, garble = 0.13, fields = NULL) {
  check_supplied("data")
  rates <- mget(c("keep", "age_error", "heaping", "nickname", "initial", "garble"))
  Map(check_range, rates, 0, 1, names(rates))
  fields <- file_fields(data, link_fields(fields), "data")
  own <- link_columns(data, fields, "data")
  rows <- which(stats::runif(nrow(data)) < keep)
  alter <- function(values, rate, change) {
    at <- which(stats::runif(length(values)) < rate & !is.na(values))
    if (is.character(values)) {
      values[at] <- as_utf8(values[at], "A name column")
      at <- at[nzchar(values[at])]
    }
    replace(values, at, change(values[at]))
  }
  age <- alter(own$age[rows], age_error, function(age) age + sample(c(-1L, 1L), length(age), TRUE))
  first <- alter(own$first[rows], nickname, short_forms)
  copy <- list2DF(frame_rows(data, rows), length(rows))
  age <- alter(age, heaping, function(age) (age + 2L) %/% 5L * 5L)
  copy[utils::head(c(fields$age, fields$birth_year), 1)] <- list(age)
  copy[[fields[["first"]]]] <- alter(first, initial, function(names) {
    paste(sub(" .*", "", names), sample(LETTERS, length(names), TRUE))
  })
  copy[[fields[["last"]]]] <- alter(own$last[rows], garble, garbled)
  copy$.row <- rows
  copy
}

# Like "Wm" for a quarter of names, and like "Will" for the rest.
short_forms <- function(names) {
  distinct <- unique(names)
  word <- sub(" .*", "", distinct)
  size <- nchar(word)
  abbreviated <- vapply(word, function(one) sum(utf8ToInt(one)) %% 4 == 0, NA) & size > 2
  short <- ifelse(
    abbreviated, paste0(substr(word, 1, 1), substring(word, size)),
    substr(word, 1, pmax(ceiling(0.6 * size), 2))
  )
  paste0(short, substring(distinct, size + 1))[match(names, distinct)]
}

# Drops or replaces one letter, and again with probability one half, and so on.
garbled <- function(names) {
  count <- length(names)
  if (count == 0) {
    return(names)
  }
  size <- nchar(names)
  at <- ceiling(stats::runif(count) * size)
  letter <- ifelse(stats::runif(count) < 0.5 & size > 2, "", sample(letters, count, TRUE))
  names <- paste0(substr(names, 1, at - 1), letter, substring(names, at + 1))
  again <- stats::runif(count) < 0.5
  replace(names, again, garbled(names[again]))
}
