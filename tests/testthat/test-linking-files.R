set.seed(1)
copies <- two_copies(simulate_census(3000, 3), nickname = 0)
seeded_links <- function(...) withr::with_seed(1, link_records(...))
usual <- seeded_links(copies$a, copies$b)[1:6]

test_that("other column names, years of birth and spellings of blocks give the same links", {
  same <- function(...) expect_equal(expect_no_warning(seeded_links(...))[1:6], usual)
  a <- copies$a[1:4]
  b <- copies$b[1:4]
  named <- function(data, ...) stats::setNames(data, c(...))
  same(named(a, "NAMEFRST", "NAMELAST", "AGE", "BPL"), b)
  renamed <- named(b, "given", "last_name", "age", "state")
  same(a, renamed, fields_b = c(first = "given", block = "state"))
  born <- function(data, year) transform(data, birth_year = year - age, age = NULL)
  same(born(a, 1900), born(b, 1900))
  same(a, born(b, 1900), years = c(1900, 1940))
  same(a, transform(b, age = age + 40), years = c(1900, 1940))
  same(born(a, 1900), transform(born(b, 1900), birth_year = as.Date(paste0(birth_year, "-06-01"))))
  same(a, transform(b, birthplace = paste0(" ", tolower(birthplace), "\u00a0")))
  halves <- function(data) transform(data, early = birthplace == "A", late = birthplace == "C")
  by_two <- seeded_links(halves(a), halves(b), "abe", c(block = c("early", "late")))
  expect_equal(by_two$abe, usual$abe)
})

test_that("a block can be left out", {
  whole <- lapply(copies[1:2], transform, birthplace = "A")
  one_block <- seeded_links(whole$a, whole$b)[1:6]
  expect_equal(seeded_links(copies$a, copies$b, fields = c(block = NA))[1:6], one_block)
  expect_output(print(links <- seeded_links(copies$a[1:3], copies$b[1:3])), "No block")
  expect_equal(links[1:6], one_block)
})

test_that("an error names the file that lacks a column", {
  expect_refusal(link_records(copies$a, copies$b[-2]), "column", "`b` has no column last_name")
  expect_refusal(link_records(copies$a[-3], copies$b), "column", "`a` has no column age")
  expect_refusal(link_records(copies$a, copies$b[-4]), "column", "`b` has no column birthplace")
  born <- transform(copies$b, birth_year = 1900 - age, age = NULL)
  expect_refusal(link_records(copies$a, born), "argument", "`b` has years of birth")
  expect_refusal(link_records(copies$a, born, age_gap = 5, years = 1:2), "argument", "apart")
})

test_that("a wrong gap in age, and blocks that are coded differently, are pointed out", {
  older <- transform(copies$b, age = age + 10)
  expect_warning(link_records(copies$a, older, "abe"), "age_gap = 10")
  expect_warning(link_records(older, copies$a, "abe", age_gap = 10), "age_gap = -10")
  expect_warning(link_records(copies$a, older, age_gap = 8), "age_gap = 10")
  expect_warning(link_records(copies$a, older, years = c(1900, 1920)), "10 years later")
  recoded <- transform(copies$b, birthplace = sub("C", "Sea", birthplace))
  expect_warning(link_records(copies$a, recoded), "such as \"Sea\"")
  expect_no_warning(link_records(subset(copies$a, birthplace == "A"), copies$b))
})

test_that("the result says why records were not linked, and acts as a data frame", {
  a <- copies$a
  a$first_name[1:3] <- "?"
  a$age[4:5] <- 999
  links <- quietly(link_records(a, subset(copies$b, birthplace != "C")))
  reasons <- attr(links, "reasons")
  expect_equal(reasons == "linked", !is.na(links[1:5]), ignore_attr = TRUE)
  expect_equal(sum(reasons$em == "block not in b"), sum(a$birthplace[-(1:5)] == "C"))
  shown <- capture.output(print(links))
  expect_match(shown, paste0("^Linked +", sum(!is.na(links$em_conservative)), " "), all = FALSE)
  expect_match(shown, "no usable name +3 +3", all = FALSE)
  expect_match(shown, "no usable age +2 +2", all = FALSE)
  expect_s3_class(links[1:9, ], "data.frame", exact = TRUE)
  expect_no_match(capture.output(print(rbind(links, links)))[1:3], "Links from")
  expect_output(print(link_records(copies$a[0, ], copies$b)), "from 0 records")
})

test_that("dates of birth may be text", {
  born <- function(data, form) transform(data, birth_year = sprintf(form, 1900 - age), age = NULL)
  for (form in c("%d-06-01", "%d/6/1", "1/6/%d", "01jun%d", "June 1, %d", "%d-06-01 00:00:00")) {
    expect_equal(seeded_links(born(copies$a, "%d"), born(copies$b, form))[1:6], usual)
  }
})

test_that("people who are listed twice are pointed out, and namesakes are not", {
  twice <- rbind(copies$b, copies$b[1:100, ])
  expect_warning(link_records(copies$a, twice, "abe"), "% of the rows of `b` seem to repeat")
  crowded <- transform(crowded_census(4000), age = ifelse(runif(4000) < 0.5, age, age %/% 5 * 5))
  found <- keeping_notes(link_records(crowded, crowded, "abe"))
  expect_false("repeated_records" %in% note_kinds(found$notes))
})

test_that("a ditto mark is not a surname", {
  a <- person(c("Ann", "Bob", "Minh"), c("do.", "\"", "Do"))
  found <- keeping_notes(link_records(a, a, "abe"))
  expect_equal(found$value$abe, c(NA, NA, 3))
  expect_match(found$notes[[1]]$text, "2 rows with a ditto mark")
  expect_output(print(found$value), "age or block: 2 records of b")
  expect_equal(expect_no_warning(corrupt_records(a, garble = 0))$last_name, a$last_name)
  many <- transform(copies$a, last_name = replace(last_name, 1:300, "Do"))
  expect_all(is.na(quietly(link_records(many, many, "abe"))$abe[1:300]))
})

test_that("rough ages, ages of 0 and one faulty block are pointed out", {
  set.seed(2)
  census <- transform(simulate_census(9000, 3), age = sample(10:60, 9000, TRUE))
  files <- two_copies(census)
  kinds <- function(b) note_kinds(keeping_notes(link_records(files$a, b, "em"))$notes)
  expect_length(kinds(files$b), 0)
  noise <- round(rnorm(nrow(files$b), 0, 3))
  expect_true("rough_ages" %in% kinds(transform(files$b, age = age + noise)))
  expect_true("zero_ages" %in% kinds(transform(files$b, age = age * (noise < 3))))
  late <- transform(files$b, age = age + 20 * (birthplace == "B"))
  expect_warning(link_records(files$a, late, "em"), "In the block \"B\"")
})

test_that("labelled blocks match the same plain codes", {
  skip_if_not_installed("haven")
  coded <- lapply(copies[1:2], transform, birthplace = as.numeric(birthplace))
  coded$a$birthplace <- haven::labelled(coded$a$birthplace, c(Iowa = 1, Ohio = 2, Utah = 3))
  expect_equal(seeded_links(coded$a, coded$b, "abe")$abe, usual$abe)
})
