# A simulated panel of parents' and children's health, calibrated to Halliday, Mazumder and Wong
# (2019).
#
# Health is drawn at column 4 of their Table 4. The mediators have about the means and spreads of
# their Table 1. How the mediators relate to each other is not printed, so we chose it to bring the
# association in the other four columns, and in their Figure 3, close to the printed values.

# Rows with the shape of their panel: its sizes and ages, and a fifth of families unlinked.
psid_rows <- function(families = 6027) {
  kind <- sample(3, families, TRUE, c(0.81, 0.16, 0.03))
  parents <- (kind != 3) * (1 + (stats::runif(families) < 0.62))
  children <- (kind != 2) * (1 + stats::rpois(families, 1.16))
  people <- data.frame(
    family = c(rep(seq_len(families), parents), rep(seq_len(families), children)),
    generation = factor(rep(1:2, c(sum(parents), sum(children))), 1:2, c("parent", "child")),
    female = c(sequence(parents) == 1, stats::runif(sum(children)) < 0.546) + 0L
  )
  child <- people$generation == "child"
  waves <- pmin(ceiling(stats::runif(nrow(people)) * ifelse(child, 18.2, 31.6)), 22)
  first <- round(20 + stats::rgamma(nrow(people), 2, scale = ifelse(child, 4.5, 9.5)))
  rows <- people[rep(seq_len(nrow(people)), waves), ]
  rows$age <- as.integer(pmin(rep(first, waves) + floor(1.15 * (sequence(waves) - 1)), 100))
  `rownames<-`(rows, NULL)
}

# The race of each family, with the schooling, income and effect of its parents and its children.
# The random parts are made exactly uncorrelated, so that one draw is close to the calibration.
psid_families <- function(families) {
  race <- sample(c("other", "white", "black"), families, TRUE, c(0.028, 0.609, 0.363))
  race <- factor(race, c("other", "white", "black"))
  dummies <- cbind(1, race == "white", race == "black")
  random <- matrix(stats::rnorm(6 * families), families)
  random <- qr.Q(qr(cbind(dummies, random)))[, 4:9] * sqrt(families)
  completed <- function(part, column) part + sqrt(1 - stats::var(part)) * random[, column]
  black <- drop(scale(dummies[, 3]))
  ill <- random[, 1]
  school <- completed(-0.23 * black, 2)
  child_school <- completed(0.29 * school - 0.3 * black - 0.13 * ill, 3)
  income <- completed(0.45 * school - 0.18 * black, 4)
  child_income <- completed(0.54 * child_school + 0.3 * income + 0.06 * ill, 5)
  incomes <- 0.86 * exp(0.8 * cbind(income, child_income) - 0.32)
  unexplained <- qr.resid(qr(cbind(dummies, child_school, incomes[, 2], ill)), school)
  list(
    race = race, income = round(incomes, 2),
    schooling = round(cbind(12.5 + 2.8 * school, 13.5 + 2.2 * child_school)),
    effect = cbind(ill, 0.184 * ill + sqrt(1.535) * completed(-0.07 * unexplained, 6))
  )
}

# A row for each person in each wave. Income is in units of $50,000.
simulate_psid <- function(families = 6027) {
  rows <- psid_rows(families)
  homes <- psid_families(families)
  at <- cbind(rows$family, as.integer(rows$generation))
  rows$race <- homes$race[rows$family]
  rows$schooling <- homes$schooling[at]
  rows$income <- homes$income[at]
  columns <- cbind(
    rows$age, rows$female, rows$race == "white", rows$race == "black", rows$schooling, rows$income
  )
  slopes <- rbind(
    parent = c(0.0450, 0.173, -0.0711, 0.530, -0.159, -0.248),
    child = c(0.0425, 0.225, -0.277, -0.122, -0.135, -0.234)
  )
  latent <- rowSums(columns * slopes[at[, 2], ]) + homes$effect[at] +
    stats::rnorm(nrow(rows), 0, sqrt(1.866))
  labels <- c("excellent", "very good", "good", "fair", "poor")
  rows$health <- cut(latent, c(-Inf, -1.9, -0.1, 1.7, 3.2, Inf), labels, ordered_result = TRUE)
  cbind(rows, .simulation = 1L)
}
