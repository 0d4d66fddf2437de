# Each tutorial's code for a real extract, on mock files with the source's names and codes.

test_that("the code for IPUMS and the Census Linking Project finds the false links", {
  skip_if_not_installed("glmnet")
  set.seed(1)
  boys <- tutorial("census-simulation.R")$simulate_cohort(1910, 80000)
  code <- function(job) replace(c(690, 770, 100, 510, 490, 310, 290, 93, 55)[job], is.na(job), 999)
  ids <- function(letter) sprintf("%s%07x-aB", letter, seq_len(nrow(boys)))
  early <- data.frame(
    HISTID = toupper(ids("a")), SEX = 1, RACE = 1, AGE = 9, OCC1950 = 999,
    REGION = c(31, 32, 33, 34)[boys$region], URBAN = 1 + (boys$place != "rural"),
    BPL_POP = ifelse(boys$place == "foreign", 453, 39), AGE_POP = boys$father_age,
    OCC1950_POP = code(boys$father)
  )
  early$OCC1950_POP[1:500] <- NA
  early$SEX[501:1000] <- 2
  later <- function(letter, job) {
    data.frame(
      HISTID = toupper(ids(letter)), OCC1950 = code(job), SEX = 1, AGE = 39,
      HIGRADE = ifelse(is.na(job), 99, 8 + as.integer(job))
    )
  }
  links <- function(letter, year) {
    columns <- c("histid_1910", paste0("histid_", year), "abe_exact_standard")
    stats::setNames(data.frame(ids("a"), ids(letter), as.integer(boys$linked)), columns)
  }
  run <- run_extract("census-extract.R", list(
    usa_1910.csv = early, usa_1930.csv = later("b", boys$son_earlier),
    usa_1940.csv = later("c", boys$son), crosswalk_1910_1930.csv = links("b", 1930),
    crosswalk_1910_1940.csv = links("c", 1940)
  ))
  expect_equal(nobs(run$fit), sum(boys$linked[-(1:1000)]))
  expect_within(false_link_rate(run$fit)$estimate, 0.4, 0.025)
  truth <- score_slope(mobility_table(true_son ~ father, boys), run$ranks$rank, run$ranks$rank)
  expect_within(score_slope(run$fit, run$ranks, run$ranks)$estimate, truth$estimate, 0.025)
})

test_that("the code for the SIPP finds each household's head and income", {
  skip_if_not_installed("haven")
  set.seed(2)
  homes <- subset(tutorial("sipp-simulation.R")$simulate_sipp(), panel == 2004)[1:3000, ]
  # A head, a spouse and a child are 2.2 equivalent adults.
  wave <- function(income, line) {
    rows <- expand.grid(home = seq_len(nrow(homes)), member = 1:3, srefmon = 3:4)
    own <- homes[rows$home, ]
    data.frame(
      ssuid = sprintf("%012d", rows$home), shhadid = 11, epppnum = sprintf("010%d", rows$member),
      srefmon = rows$srefmon, errp = c(1, 3, 4)[rows$member],
      tage = ifelse(rows$member == 3, 7, c(30, 40, 50, 60)[own$age]),
      eeducate = ifelse(rows$member == 3, -1, c(39, 40, 44)[own$education]),
      thtotinc = 2.2 * own[[income]] * (rows$srefmon == 4), rhpov = 2.2 * own[[line]],
      whfnwgt = 2500
    )
  }
  run <- run_extract("sipp-extract.R", list(
    sipp_first.dta = wave("before", "line_before"), sipp_last.dta = wave("after", "line_after")
  ))
  expect_equal(run$sipp$equivalised, homes$before)
  poor <- with(homes, mean((after < line_after)[before < line_before]))
  expect_equal(transition_matrix(run$poverty$observed)[1, 1], poor)
  direct <- transition_matrix(mobility_table(after ~ before, homes, quantiles = 3))
  expect_equal(c(transition_matrix(run$terciles$observed)), c(direct))
})

test_that("the code for the PSID builds families from the map of parents", {
  skip_if_quick()
  set.seed(3)
  people <- expand.grid(ER30001 = 1:400, ER30002 = c(1, 2, 3, 4))
  parents <- rnorm(400)
  shared <- c(rep(parents, 2), rep(0.6 * parents + rnorm(400, sd = 0.5), 2))
  people <- transform(
    people, effect = shared + rnorm(1600, sd = 0.5), female = as.integer(ER30002 %% 2 == 0),
    race = 1 + ER30001 %% 2, schooling = sample(8:17, 1600, TRUE)
  )
  waves <- merge(people, data.frame(year = c(1999, 2001, 2003, 2005)))
  waves <- transform(
    waves, health = 1 + findInterval(effect + rnorm(6400), c(-1.5, -0.5, 0.5, 1.5)),
    age = year - ifelse(ER30002 <= 2, 1945, 1975), income = round(rlnorm(6400, 11, 0.5)),
    household_size = 3, effect = NULL
  )
  waves$health[1:50] <- 9
  waves$age[51:60] <- 999
  fims <- transform(
    subset(people, ER30002 > 2, 1:2), ER30001_P_F = ER30001, ER30002_P_F = 1,
    ER30001_P_M = ifelse(ER30001 > 20, ER30001, NA), ER30002_P_M = ifelse(ER30001 > 20, 2, NA)
  )
  run <- run_extract("psid-extract.R", list(psid_waves.csv = waves, fims.csv = fims))
  expect_equal(nobs(run$fit), 6400 - 60 - 20 * 4)
  expect_length(run$fit$families, 400)
  found <- latent_association(run$fit)[1, ]
  expect_within(found$estimate, 0.6 / 1.25, 3 * found$std.error)
})

test_that("the code for the NLSY79 deflates incomes and groups occupations", {
  set.seed(4)
  pairs <- subset(simulate_nlsy(), father_income > 0 & son_income > 0)
  prices <- c(65.2, 72.6, 82.4, 160.5, 166.6, 177.1, 184, 195.3) / 172.2
  incomes <- round(1000 * t(t(as.matrix(pairs[rep(c(1, 3), c(3, 5))])) * prices))
  incomes[, c(2, 5)] <- ifelse(runif(2 * nrow(pairs)) < 0.2, -3, incomes[, c(2, 5)])
  colnames(incomes) <- paste0("TNFI_TRUNC_", c(1979:1981, seq(1998, 2006, 2)))
  file <- data.frame(
    incomes, SAMPLE_SEX_1979 = rep(2:1, c(10, nrow(pairs) - 10)), AGEATINT_1979 = 15,
    SAMPLE_RACE_78SCRN = ifelse(pairs$group == "white", 3, 2),
    `FAMOCC-26_1979` = c(715, 415, 245)[pairs$father_job],
    `OCCALL-EMP.01_2000` = c(822, 801, 1)[pairs$son_job], check.names = FALSE
  )
  run <- run_extract("nlsy-extract.R", list(nlsy79.csv = file))
  kept <- pairs[-(1:10), ]
  expect_within(run$pairs$son_income, kept$son_income, 0.002)
  expect_within(run$pairs$father_income, kept$father_income, 0.002)
  expect_equal(lapply(run$pairs[3:4], as.character), lapply(kept[c(2, 4)], as.character))
  expect_within(rank_slope(run$fit)$estimate, 0.58, 0.1)
})

test_that("the code for the GSS groups the census codes", {
  skip_if_not_installed("haven")
  set.seed(5)
  men <- norway_occupations[sample(16, 20000, TRUE, norway_occupations$n), ]
  code <- function(class) c(2100, 205, 6230, 9620)[class]
  file <- data.frame(
    paocc10 = code(men$father), occ10 = code(men$son), sex = 1, age = sample(30:60, 20000, TRUE),
    year = sample(1990:2018, 20000, TRUE), wtssps = 1
  )
  file$paocc10[1:100] <- haven::tagged_na("i")
  file$sex <- haven::labelled(rep(2:1, c(200, 19800)), c(male = 1, female = 2))
  run <- run_extract("gss-extract.R", list(gss.dta = file))
  direct <- altham(mobility_table(son ~ father, men[-(1:200), ]))$estimate[1]
  expect_within(altham(run$fit)$estimate[1], direct, 0.05)
})
