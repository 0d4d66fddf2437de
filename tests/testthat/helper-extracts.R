# Simulated extracts, shaped as each survey's usual reader returns them. Each function gives
# `raw`, and `clean`, its twin of plain columns in which the codes for no answer are NA.

# Puts each of `codes` in about `share` of the rows.
with_codes <- function(x, codes, share = 0.04) {
  drawn <- sample(length(codes) + 1, length(x), TRUE, c(rep(share, length(codes)),
                                                        1 - share * length(codes)))
  ifelse(drawn > length(codes), x, unname(codes)[drawn])
}

# A column and its twin. `codes` are no answer, and `labels` name real values.
coded_column <- function(x, codes = NULL, labels = NULL, share = 0.04, labelled = TRUE) {
  raw <- as.double(with_codes(x, codes, share))
  clean <- replace(raw, is.na(raw) | raw %in% codes, NA)
  if (labelled) raw <- haven::labelled(raw, sort(c(labels, codes), na.last = TRUE))
  list(raw = raw, clean = clean)
}

# Joins plain and coded columns into the two data frames.
twin_frames <- function(...) {
  columns <- list(...)
  side <- function(name) {
    list2DF(lapply(columns, function(x) if (is.list(x)) x[[name]] else x))
  }
  list(raw = side("raw"), clean = side("clean"))
}

# The status of a parent and a child, and two noisy reports of the child's.
draw_status <- function(n) {
  parent <- stats::rnorm(n)
  child <- 0.5 * parent + sqrt(0.75) * stats::rnorm(n)
  noisy <- function() 0.95 * child + 0.3 * stats::rnorm(n)
  list(parent = parent, child = child, first = noisy(), second = noisy())
}

# Spreads a standard normal evenly over `values`.
spread_over <- function(z, values) unname(values)[ceiling(length(values) * stats::pnorm(z))]

# IPUMS USA by ipumsr, with the father's columns attached. OCCSCORE's 0 has no telling label.
ipums_extract <- function(n = 3000, seed = 1) {
  withr::local_seed(seed)
  z <- draw_status(n)
  jobs <- c(
    "Clergymen" = 9, "Farmers (owners and tenants)" = 100,
    "Farm laborers, wage workers" = 820, "Laborers (nec)" = 970
  )
  no_job <- c("Not yet classified" = 979, "Occupation missing/unknown" = 997, "N/A (blank)" = 999)
  job <- function(z) coded_column(spread_over(-z, jobs), no_job, jobs)
  score <- function(z) coded_column(spread_over(z, 4:60), 0, share = 0.12, labelled = FALSE)
  wage <- function(z) {
    coded_column(pmin(round(exp(6.9 + 0.8 * z)), 5001), c("Missing" = 999998, "N/A" = 999999))
  }
  grades <- c("N/A or no schooling" = 0, "Nursery school to grade 4" = 1,
              "Grade 5, 6, 7, or 8" = 2, "Grade 9" = 3, "Grade 12" = 6)
  school <- function(z) coded_column(spread_over(z, grades), c("Missing" = 99), grades)
  ages <- c("Less than 1 year old" = 0, stats::setNames(1:89, 1:89))
  sizes <- c("0 children present" = 0, "1 child present" = 1, stats::setNames(2:8, 2:8), "9+" = 9)
  twin_frames(
    SERIAL = ceiling(seq_len(n) / 2),
    PERWT = round(stats::runif(n, 50, 150), 2),
    AGE = coded_column(spread_over(0.5 * z$child + stats::rnorm(n), 25:55), labels = ages),
    NCHILD = coded_column(pmin(stats::rpois(n, 2.5), 9), labels = sizes),
    OCC1950 = job(z$first), OCC1950_1930 = job(z$second), OCC1950_POP = job(z$parent),
    OCCSCORE = score(z$child), OCCSCORE_POP = score(z$parent),
    INCWAGE = wage(z$child), INCWAGE_POP = wage(z$parent),
    HHINCOME = coded_column(round(exp(10.5 + 0.7 * z$child)) - 8000, c("N/A" = 9999999)),
    EDUC = school(z$child), EDUC_POP = school(z$parent)
  )
}

# The PSID by haven, after its formats file has run. That gives a whole range one label.
psid_extract <- function(n = 3000, seed = 1) {
  withr::local_seed(seed)
  z <- draw_status(n)
  actual <- function(values, label) stats::setNames(values, rep(label, length(values)))
  grades <- c("Completed no grades of school" = 0, actual(1:16, "Actual number"),
              "At least some post-graduate work" = 17)
  school <- function(z) coded_column(spread_over(z, 6:17), c("NA; DK" = 99), grades)
  ages <- c(actual(14:97, "Actual age"), "Ninety-eight years of age or older" = 98)
  age <- function(codes) {
    coded_column(spread_over(0.5 * z$child + stats::rnorm(n), 25:55), codes, ages)
  }
  ratings <- c("Excellent" = 1, "Very good" = 2, "Good" = 3, "Fair" = 4, "Poor" = 5)
  health <- function(z) {
    codes <- c("DK" = 8, "NA; refused" = 9, "Inap.: no wife in FU" = 0)
    coded_column(spread_over(-z, ratings), codes, ratings)
  }
  income <- function(z) {
    coded_column(round(exp(10.5 + 0.7 * z)), c("Latino sample family" = 9999999), share = 0.1)
  }
  twin_frames(
    family = ceiling(seq_len(n) / 3),
    weight = round(stats::rexp(n, 1 / 20), 3) * (stats::runif(n) > 0.2),
    age = age(c("NA; DK age" = 99)),
    wife_age = age(c("Inap.: no Wife in FU" = 0, "NA" = 99)),
    grades = school(z$child), father_grades = school(z$parent),
    health = health(z$first), later_health = health(z$second), father_health = health(z$parent),
    income = income(z$child), father_income = income(z$parent)
  )
}

# The GSS by haven: with the old numeric codes, or the tagged missing values of newer Stata files.
gss_extract <- function(n = 3000, seed = 1, tagged = FALSE) {
  withr::local_seed(seed)
  z <- draw_status(n)
  codes <- function(iap, dk, na) {
    if (!tagged) return(c("Not applicable" = iap, "Don't know" = dk, "No answer" = na))
    stats::setNames(haven::tagged_na("i", "d", "n"), c("iap", "don't know", "no answer"))
  }
  degrees <- c("Lt high school" = 0, "High school" = 1, "Junior college" = 2, "Bachelor" = 3,
               "Graduate" = 4)
  degree <- function(z) coded_column(spread_over(z, degrees), codes(7, 8, 9), degrees)
  years <- function(z) coded_column(spread_over(z, 4:20), codes(97, 98, 99))
  amount <- function(x) coded_column(x, codes(0, 8, 9)[1], share = 0.12)
  twin_frames(
    vstrat = rep(1:20, length.out = n),
    vpsu = sample(2, n, TRUE),
    wtssall = sample(c(0.5, 1, 1.5, 2), n, TRUE),
    age = coded_column(sample(18:89, n, TRUE), codes(0, 98, 99)[-1], c("89 or older" = 89), 0.01),
    childs = coded_column(pmin(stats::rpois(n, 2), 8), codes(-1, 8, 9)[3], c("Eight or more" = 8)),
    degree = degree(z$first), later_degree = degree(z$second), padeg = degree(z$parent),
    educ = years(z$child), paeduc = years(z$parent),
    prestige = amount(spread_over(z$child, 17:82)),
    papres16 = amount(spread_over(z$parent, 17:82)),
    realinc = amount(spread_over(z$child, round(exp(seq(6, 11.8, length.out = 25)))))
  )
}

# The SOEP by haven. Every label starts with its code, and every negative code is no answer.
soep_extract <- function(n = 3000, seed = 1, language = c("de", "en")) {
  withr::local_seed(seed)
  z <- draw_status(n)
  numbered <- function(values, text) stats::setNames(values, paste0("[", values, "] ", text))
  codes <- numbered(c(-1, -2, -3, -5, -8), switch(
    match.arg(language),
    de = c("keine Angabe", "trifft nicht zu", "nicht valide",
           "in Fragebogenversion nicht enthalten",
           "Frage in diesem Jahr nicht Teil des Frageprogramms"),
    en = c("No answer", "Does not apply", "Answer improbable",
           "Not included in this version of the questionnaire",
           "Question not part of the survey program this year")
  ))
  schools <- numbered(1:4, c("Hauptschule", "Realschule", "Fachhochschulreife", "Abitur"))
  school <- function(z) coded_column(spread_over(z, schools), codes, schools, 0.025)
  amount <- function(x) coded_column(x, codes, share = 0.025)
  twin_frames(
    cid = ceiling(seq_len(n) / 2),
    phrf = round(stats::rexp(n, 1 / 3000), 2) * (stats::runif(n) > 0.1),
    gebjahr = coded_column(spread_over(0.5 * z$child + stats::rnorm(n), 1950:1985), codes[1]),
    school = school(z$first), later_school = school(z$second), father_school = school(z$parent),
    pglabgro = amount(round(exp(7.8 + 0.6 * z$child))),
    father_labgro = amount(round(exp(7.6 + 0.6 * z$parent))),
    pgbilzeit = amount(spread_over(z$child, c(7, 9, 10, 10.5, 11.5, 12, 13, 14.5, 16, 18)))
  )
}
