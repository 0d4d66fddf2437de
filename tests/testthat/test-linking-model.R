test_that("the candidates, by their agreement in spelling, match plain R", {
  set.seed(2)
  files <- two_copies(crowded_census(900), nickname = 0, initial = 0, garble = 0.5)
  links <- quietly(link_records(files$a, files$b, "em", rules = name_rules(built_in = FALSE)))
  pairs <- merge(files$a, files$b, by = c("birthplace", "first_name"))
  pairs <- subset(pairs, abs(age.x - age.y) <= 5 & nchar(last_name.x) > 1 & nchar(last_name.y) > 1)
  pairs <- subset(pairs, tolower(substr(last_name.x, 1, 1)) == tolower(substr(last_name.y, 1, 1)))
  distance <- mapply(naive_distance, pairs$last_name.x, pairs$last_name.y)
  kind <- cut(distance, c(-1, 1e-9, 0.067), c("same", "close"))
  naive <- table(factor(abs(pairs$age.x - pairs$age.y), 0:5), kind)
  found <- subset(attr(links, "patterns"), first_agreement == "same")
  expect_equal(found$pairs[found$last_agreement %in% levels(kind)], as.vector(naive))
  expect_gt(min(colSums(naive)), 30)
})

test_that("the probabilities are honest, and the methods keep to their limits", {
  set.seed(3)
  files <- two_copies(simulate_census(120000, 1), c(0.5, 0.3))
  links <- quietly(link_records(files$a, files$b))
  true <- (links$best == files$truth) %in% TRUE
  band <- cut(links$probability, c(0, 0.3, 0.7, 0.85, 0.95, 1))
  # The model may be a little too doubtful of its middling links, but never too sure.
  surplus <- tapply(true - links$probability, band, mean)
  expect_all(surplus > -0.01 & surplus < c(0.05, 0.08, 0.08, 0.03, 0.01))
  expect_equal(anyDuplicated(links$best, incomparables = NA), 0)
  found <- sapply(links[c("em_conservative", "em", "abe")], precision_and_recall, files$truth)
  expect_all(found[1, 1:2] > 1 - c(0.02, 0.06) - 0.005)
  expect_gt(found[2, "em_conservative"], found[2, "abe"] + 0.2)
  # Thresholds of one's own are the only limit.
  own <- quietly(link_records(files$a, files$b, thresholds = c(0.55, 0.9)))
  expect_equal(!is.na(own$em_conservative), (own$probability >= 0.9) %in% TRUE)
  expect_equal(!is.na(own$em), (own$probability >= 0.55) %in% TRUE)
  expect_equal(lowest_kept(c(1, 0.9, 0.8, 0.8, 0.5), 0.11), 0.9)
})

test_that("files with nobody in common give no links, and say so", {
  set.seed(4)
  census <- simulate_census(60000, 1)
  for (size in c(1500, 30000)) {
    halves <- list(census[seq_len(size), ], census[size + seq_len(size), ])
    methods <- c("em", "em_conservative")
    expect_warning(links <- link_records(halves[[1]], halves[[2]], methods), "Almost")
    expect_equal(sum(!is.na(links[1:2])), 0)
  }
  found <- keeping_notes(link_records(halves[[1]], halves[[2]], "best"))
  expect_true("chance_links" %in% note_kinds(found$notes))
  expect_lt(sum(found$value$probability, na.rm = TRUE), 10)
})

test_that("a group with its own small stock of names is not taken for the true links", {
  set.seed(5)
  census <- simulate_census(60000, 1)
  group <- runif(60000) < 0.1
  census$first_name <- paste(census$first_name, sample(LETTERS, 60000, TRUE))
  census$first_name[group] <- sample(invent_names(40), sum(group), TRUE)
  census$last_name[group] <- sample(invent_names(150), sum(group), TRUE)
  links <- quietly(link_records(census[1:30000, ], census[-(1:30000), ], c("em", "abe")))
  expect_gt(sum(!is.na(links$abe)), 300)
  expect_lt(sum(!is.na(links$em)), 5)
})

test_that("a rare name and a shared middle name each raise the probability", {
  set.seed(6)
  census <- simulate_census(30000, 1)
  census$middle <- sample(c(LETTERS, rep(NA, 10)), 30000, TRUE)
  files <- two_copies(census, c(0.3, 0.3), initial = 0)
  commonest <- vapply(census[1:2], function(names) names(which.max(table(names))), "")
  added <- function(file, ...) rbind(file[c(names(person("", "")), "middle")], ...)
  a <- added(
    files$a, cbind(person(commonest[1], commonest[2], 40), middle = NA),
    cbind(person("Xaver", "Quizzle", 40), middle = c("K", "L"))
  )
  b <- added(
    files$b, cbind(person(commonest[1], commonest[2], 40), middle = NA),
    cbind(person("Xaver", "Quizzle", 40), middle = c("Ludwig", "Karl"))
  )
  links <- utils::tail(quietly(link_records(a, b)), 3)
  expect_equal(links$em[2:3], nrow(b) - 0:1)
  expect_gt(min(links$probability[2:3]), 0.98)
  odds <- stats::qlogis(links$probability)
  expect_gt(min(odds[2:3]) - odds[1], log(10))
  unaided <- utils::tail(quietly(link_records(a, b, fields = c(middle = NA))), 2)
  expect_all(is.na(unaided$em))
  expect_within(max(unaided$probability, na.rm = TRUE), 0.5, 0.01)
})

test_that("middle names that only share a sound code do not agree", {
  set.seed(6)
  census <- transform(simulate_census(8000, 1), middle = sample(invent_names(200), 8000, TRUE))
  files <- two_copies(census, initial = 0)
  added <- function(file, middle) {
    rbind(file[c(names(person("", "")), "middle")], cbind(person("Xaver", "Quizzle"), middle))
  }
  links <- quietly(link_records(added(files$a, "John"), added(files$b, c("James", "J"))))
  expect_equal(utils::tail(links$em, 1), nrow(files$b) + 2)
})

test_that("one cohort, or no ages at all, can be linked with a warning", {
  set.seed(7)
  files <- two_copies(transform(simulate_census(4000, 1), age = 30), age_error = 0)
  for (fields in list(NULL, c(age = NA))) {
    found <- keeping_notes(link_records(files$a, files$b, "em", fields))
    expect_true("no_controls" %in% note_kinds(found$notes))
    expect_all(precision_and_recall(found$value$em, files$truth) > c(0.93, 0.8))
  }
})

test_that("the Iowa censuses are linked well, and a forgotten gap is named", {
  early <- transform(real_data("iowa_1915.csv.gz"), age = 1915 - birth_year)
  late <- transform(real_data("iowa_1940.csv.gz"), age = 1940 - birth_year)
  links <- quietly(link_records(early, late, age_gap = 25))
  expect_all(precision_and_recall(links$em, early$row_1940) >= c(0.9, 0.75))
  expect_gte(precision_and_recall(links$em_conservative, early$row_1940)[1], 0.95)
  near <- which(abs(links$probability - 0.9) < 0.05)
  expect_within(mean((links$best == early$row_1940)[near] %in% TRUE), 0.9, 0.04)
  notes <- keeping_notes(link_records(early, late))$notes
  expect_match(notes[[which(note_kinds(notes) == "age_gap")]]$text, "age_gap = 25")
})
