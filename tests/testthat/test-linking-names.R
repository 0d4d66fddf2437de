test_that("titles, suffixes, initials, brackets and placeholders are cleaned", {
  cases <- list(
    c("Mr John", "john", NA), c("Rev. Dr. Wm. H.", "wm", "h"), c("J Edgar", "edgar", "j"),
    c("J.W.", "j", "w"), c("John Jr.", "john", NA), c("Mary-Ann", "mary", "ann"),
    c("John (Jack) T", "john", "t"), c("[John]", "john", NA), c("Jo[h]n", "john", NA),
    c("Major", "major", NA), c("Major John", "john", NA), c("Junior", "junior", NA),
    c("Mrs Mary", "mary", NA), c("Mrs John W", NA, NA), c("Mrs", NA, NA), c("Baby Boy", NA, NA),
    c("Not named", NA, NA), c("???", NA, NA), c("N/A", NA, NA), c("N. N.", "n", "n"),
    c("John NMI", "john", NA), c("\tJohn\u00a0 2nd", "john", NA), c(NA, NA, NA)
  )
  cases <- do.call(rbind, cases)
  found <- standardise_names(cases[, 1])
  expect_equal(found$first, cases[, 2])
  expect_equal(found$middle, cases[, 3])
  surnames <- c(
    `Smith, Jr.` = "smith", `De Witt III` = "dewitt", `Lloyd-Jones` = "lloydjones",
    `O'Brien` = "obrien", `Saint John` = "stjohn", Blank = "blank", `[blank]` = NA,
    Senior = "senior", UNKNOWN = NA, `---` = NA
  )
  expect_equal(standardise_names(last = names(surnames))$last, unname(surnames))
  with_middle <- standardise_names(c("J", "John H", "John"), middle = c("Edgar", "Henry", "Jr"))
  expect_equal(with_middle$first, c("edgar", "john", "john"))
  expect_equal(with_middle$middle, c("j", "henry", NA))
})

test_that("every Latin alphabet is transliterated, and other scripts are kept", {
  written <- c(
    "\u0160imek", "\u0141ukasik", "Nguy\u1ec5n", "\u00d8rsted", "Wei\u00df", "\u0130nan",
    "Jose\u0301", "\u00dej\u00f3\u00f0", "O\u2019Neil", "\u0418\u0432\u0430\u043d", "\u738b"
  )
  expect_equal(standardise_names(last = written)$last, c(
    "simek", "lukasik", "nguyen", "orsted", "weiss", "inan", "jose", "thjod", "oneil",
    "\u0438\u0432\u0430\u043d", "\u738b"
  ))
})

test_that("cleaned names link as historians would link them", {
  expect_false(is_linked(person("Mr John", "Smith"), person("Mr Peter", "Smith")))
  expect_false(is_linked(person("J Edgar", "Hale"), person("J William", "Hale")))
  expect_false(quietly(is_linked(person("Unknown", "Unknown"), person("Unknown", "Unknown"))))
  expect_false(quietly(is_linked(person("Al", "Ash", 999), person("Al", "Ash", 999))))
  a <- person(c("Wm", "Geo", "Chas", "Willie"), c("Ash Jr", "Birch", "Elm", "\u0160imek"))
  b <- person(c("William", "George", "Charles", "William"), c("Ash", "Birch", "Elm", "Simek"))
  expect_all(as.matrix(link_records(a, b)[1:5]) == 1:4)
  # Only the model uses nicknames with several meanings, parts of surnames and middle names.
  a <- person(c("Al", "Juan", "John Edgar"), c("Ash", "Garcia-Lopez", "Hale"))
  b <- person(c("Albert", "Juan", "J Edgar"), c("Ash", "Lopez", "Hale"))
  links <- link_records(a, b, c("best", "abe"))
  expect_equal(as.list(links[1:2]), list(best = 1:3, abe = rep(NA_integer_, 3)))
})

test_that("users can extend the lists, or replace them", {
  rules <- name_rules(
    c(Sjaak = "Jacobus", al = "alfred", willie = "willie", kees = "cornelis", kees = "cornelius"),
    titles = "Mevr.", suffixes = "zoon", placeholders = "niet bekend"
  )
  found <- standardise_names(
    c("Mevr Sjaak zoon", "Al", "Willie", "Kees", "Wm", "Niet bekend"), rules = rules
  )
  expect_equal(found$standard, c("jacobus", "alfred", "willie", "kees", "william", NA))
  expect_true(is_linked(person("Sjaak", "Bos"), person("Jacobus", "Bos"), rules = rules))
  expect_equal(standardise_names("Mr Wm", rules = name_rules(built_in = FALSE))$first, "mr")
  expect_identical(name_rules(data.frame(nickname = "a", name = "b")), name_rules(c(a = "b")))
  expect_output(print(rules), "nicknames")
  expect_refusal(name_rules("bill"), "argument", "named vector")
  expect_refusal(name_rules(c(`mary ann` = "marian")), "argument", "one word")
  expect_refusal(standardise_names("a", c("b", "c")), "argument", "same length")
})

test_that("no built-in nickname has two usual meanings, or is a name with nicknames of its own", {
  usual <- subset(name_rules()$nicknames, always)
  expect_equal(anyDuplicated(usual$nickname), 0)
  expect_length(intersect(usual$nickname, name_rules()$nicknames$name), 0)
})
