# The words that are not names, and the nicknames that stand for other names.

built_in_words <- lapply(list(
  titles = "mr mrs miss ms messrs mister misses dr rev revd reverend hon honorable honourable sir
            prof professor capt col gen genl lt lieut lieutenant sgt sergt sergeant cpl corp
            corporal pvt private maj widow wid sister brother father mother madam madame mme mlle
            herr frau senor senora sra srta sr fr dame",
  # These are also first names, so each is a title only before a full name.
  ranks = "major general colonel captain judge doctor elder deacon master lady lord",
  suffixes = "jr jun junr jnr junior sr sen senr snr senior ii iii iv 1st 2nd 2d 3rd 3d 4th esq
              esqr esquire md phd",
  placeholders = "unknown unk unkn illegible unreadable none missing noname notgiven notstated
                  notknown notnamed unnamed nn fnu lnu xx xxx xxxx ditto anonymous jr",
  # These are also surnames.
  first_placeholders = "blank null infant inf baby babe boy girl child daughter dau wife twin
                        stillborn nmi nmn",
  particles = "van von der den del della des dos das los las ten ter mac fitz san bin ben ibn"
), function(text) strsplit(text, "\\s+")[[1]])

#' The rules by which names are cleaned
#'
#' Before [link_records()] compares two names, it removes what is not part of the name and looks up
#' nicknames. `name_rules()` adds your own words to the built-in lists, and `standardise_names()`
#' shows what the rules make of any names.
#'
#' Names are cleaned in these steps.
#'
#' 1. Every Latin alphabet is reduced to the letters a to z, so that case, accents and apostrophes
#'    never count. Other scripts are kept as they are.
#' 2. Titles such as Mr and Rev, suffixes such as Jr and III, and remarks in brackets are removed.
#'    "Mrs John" has no first name, because John is her husband's.
#' 3. Placeholders such as "Unknown", "Infant" and "?" become missing.
#' 4. The first word of a given name is the first name, and the next is the middle name. A leading
#'    initial changes places with the name after it, so "J Edgar" is Edgar with the initial J.
#' 5. The words of a surname are joined, so that De Witt is Dewitt and Lloyd-Jones is Lloydjones.
#'    The probability model also compares each part of a double surname.
#' 6. A nickname or an abbreviation that has one usual meaning, such as Wm or Peggy, stands for that
#'    name in every method. One with several, such as Al, and a foreign form, such as Johann, is
#'    only evidence for the probability model, which learns from your files how much it is worth.
#'
#' The built-in list was written for this package by a language model, and is meant for
#' English-language records from about 1800 to 1950. `name_rules()$nicknames` shows it.
#'
#' @param nicknames Your own nicknames, as a named vector such as `c(sjaak = "jacobus")`, or as a
#'   data frame with the columns `nickname` and `name`. Yours replace the built-in meanings of the
#'   same nickname. Give a nickname twice if it has two meanings, and as its own name, as in
#'   `c(willie = "willie")`, to leave it alone.
#' @param titles,suffixes,placeholders More words of each kind.
#' @param built_in Whether to keep the built-in nicknames, titles, suffixes and placeholders.
#' @param first,last,middle Names, as text or factors. Give `first`, `last` or both.
#' @param rules The result of `name_rules()`.
#' @return `name_rules()` gives a list of the rules. `standardise_names()` gives a data frame with
#'   the cleaned `first` name, the `standard` name that it stands for, the `middle` name and the
#'   `last` name, as far as they were given.
#' @examples
#' standardise_names(
#'   first = c("Mr Wm. H.", "J Edgar", "Mrs John", "Unknown", "Sjaak"),
#'   last = c("Smith Jr", "O'Brien", "De Witt", "Lloyd-Jones", "\u0160imek"),
#'   rules = name_rules(nicknames = c(sjaak = "jacobus"))
#' )
#' @export
name_rules <- function(nicknames = NULL, titles = NULL, suffixes = NULL, placeholders = NULL,
                       built_in = TRUE) {
  check_flag(built_in)
  own <- list(titles = titles, suffixes = suffixes, placeholders = placeholders)
  rules <- lapply(built_in_words, function(words) words[built_in])
  rules[names(own)] <- Map(function(words, name) {
    union(rules[[name]], rule_words(words, name))
  }, own, names(own))
  listed <- utils::read.csv(system.file("extdata", "first-names.csv", package = "truemobility"))
  known <- listed_nicknames(listed)
  added <- own_nicknames(nicknames)
  known <- known[built_in & !known$nickname %in% added$nickname, ]
  rules$nicknames <- rbind(added[added$nickname != added$name, ], known, make.row.names = FALSE)
  men <- listed$name[listed$sex == "m" & built_in]
  women <- known$nickname[known$name %in% listed$name[listed$sex == "f"]]
  rules$men <- setdiff(c(men, known$nickname[known$always & known$name %in% men]), women)
  structure(rules, class = "truemobility_name_rules")
}

listed_nicknames <- function(listed) {
  do.call(rbind, lapply(c("always", "sometimes"), function(column) {
    words <- strsplit(listed[[column]], " ", fixed = TRUE)
    data.frame(
      nickname = unlist(words), name = rep(listed$name, lengths(words)), always = column == "always"
    )
  }))
}

# Cleaned as names are, with the words of a phrase kept apart.
rule_words <- function(words, name) {
  if (is.null(words)) {
    return(character())
  }
  if (!(is.character(words) || is.factor(words)) || anyNA(words)) {
    abort_argument(name, "text with no missing value", words)
  }
  name_words(plain_letters(as.character(words), name))
}

own_nicknames <- function(nicknames) {
  pairs <- if (is.data.frame(nicknames) && all(c("nickname", "name") %in% names(nicknames))) {
    as.list(nicknames)[c("nickname", "name")]
  } else if (is.null(nicknames) || (is.character(nicknames) && rlang::is_named(nicknames))) {
    list(nickname = names(nicknames), name = unname(nicknames))
  } else {
    abort_argument(
      "nicknames", "a named vector like c(wm = \"william\"), or a data frame of nickname and name",
      nicknames
    )
  }
  pairs <- unique(list2DF(lapply(pairs, rule_words, "nicknames")))
  odd <- grep("^[^ 0-9]+$", unlist(pairs), value = TRUE, invert = TRUE)
  if (length(odd) > 0) {
    abort_input("argument", "Each of {.arg nicknames} must be one word, unlike {.val {odd[1]}}.")
  }
  pairs$always <- !pairs$nickname %in% pairs$nickname[duplicated(pairs$nickname)]
  pairs
}

check_name_rules <- function(rules) {
  if (!inherits(rules, "truemobility_name_rules")) {
    abort_argument("rules", "the result of name_rules()", rules)
  }
}

#' @export
print.truemobility_name_rules <- function(x, ...) {
  counts <- count_of(
    c(
      length(unique(x$nicknames$nickname)), length(c(x$titles, x$ranks)), length(x$suffixes),
      length(c(x$placeholders, x$first_placeholders))
    ),
    c("nickname", "title", "suffix", "placeholder"),
    c("nicknames", "titles", "suffixes", "placeholders")
  )
  cat(strwrap(paste0("Rules for cleaning names, with ", enumerate(counts), ".")), sep = "\n")
  invisible(x)
}

#' @rdname name_rules
#' @export
standardise_names <- function(first = NULL, last = NULL, middle = NULL, rules = name_rules()) {
  check_name_rules(rules)
  columns <- Filter(Negate(is.null), list(first = first, middle = middle, last = last))
  if (is.null(first) && (is.null(last) || !is.null(middle))) {
    abort_argument("first", "names, as text or a factor", first)
  }
  if (length(unique(lengths(columns))) > 1) {
    abort_input("argument", "{.arg {names(columns)}} must have the same length.")
  }
  columns <- Map(name_column, columns, names(columns))
  result <- list()
  if (!is.null(first)) {
    given <- read_given_names(list(columns), rules)
    own <- given$files[[1]]
    positions <- list(first = own$first, standard = given$standard[own$first], middle = own$middle)
    result <- lapply(positions, function(position) given$spellings[position])
  }
  if (!is.null(last)) {
    surnames <- read_surnames(list(columns), rules)
    result$last <- surnames$spellings[surnames$files[[1]]$last]
  }
  list2DF(result)
}
