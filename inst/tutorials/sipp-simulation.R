# Simulated households in two panels, calibrated to Millimet, Li and Roychowdhury (2019).
#
# From their Table 1: the panels' sizes, their shares by age and education, their poverty rates, and
# the mean and spread of equivalised income. The persistence of income, its link to education and
# the errors were chosen to come close to the pooled panels in their Tables 5 to 7.

sipp_panels <- list(
  `2004` = list(
    size = 7834, age = c(147, 276, 311, 266), education = c(346, 367, 288), poor = c(0.118, 0.107),
    mean = c(2720, 2937), sd = c(2801, 2791), misreported = c(0.18, 0.02, 0.02, 0.18)
  ),
  `2008` = list(
    size = 16006, age = c(137, 240, 311, 312), education = c(321, 354, 325), poor = c(0.126, 0.126),
    mean = c(3145, 3121), sd = c(3039, 3030), misreported = c(0.17, 0.02, 0.02, 0.15)
  )
)

# True mobility depends on education, and not on age. Age matters through the errors alone: by the
# age of its head, a `misreported` share of later incomes belongs to a like household.
simulate_sipp_panel <- function(panel, own) {
  size <- own$size
  age <- sample(4, size, TRUE, own$age)
  education <- sample(3, size, TRUE, own$education)
  or_anew <- function(z, share) ifelse(stats::runif(size) < share, stats::rnorm(size), z)
  before <- stats::rnorm(size)
  after <- or_anew(0.888 * before + sqrt(1 - 0.888^2) * stats::rnorm(size), 0.185)
  dollars <- function(z, wave) {
    spread <- sqrt(log(1 + (own$sd[wave] / own$mean[wave])^2))
    own$mean[wave] * exp(spread * (z + 0.35 * (education - 2)) / 1.04 - spread^2 / 2)
  }
  households <- data.frame(
    panel, age = ordered(age, 1:4, c("25-34", "35-44", "45-54", "55-65")),
    education = ordered(education, 1:3, c("high school", "some college", "degree")),
    before = dollars(before, 1), after = dollars(or_anew(after, own$misreported[age]), 2),
    true_after = dollars(after, 2)
  )
  # Poverty is less lasting than the thirds suggest, so some of the lowest incomes change places.
  low <- which(rank(households$before) < size / 3 & stats::runif(size) < 0.35)
  households$before[low] <- households$before[low[sample.int(length(low))]]
  cbind(
    households, line_before = stats::quantile(households$before, own$poor[1], names = FALSE),
    line_after = stats::quantile(households$after, own$poor[2], names = FALSE), .simulation = 1L
  )
}

simulate_sipp <- function() {
  do.call(rbind, unname(Map(simulate_sipp_panel, names(sipp_panels), sipp_panels)))
}
