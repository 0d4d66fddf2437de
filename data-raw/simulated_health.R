# A simulated panel of 1,500 families, at column 4 of Table 4 in Halliday, Mazumder and Wong (2019).
# The mediators have about the means and spreads of their Table 1. How they relate is our choice.

source("tests/testthat/helper-latent-ordinal.R")
set.seed(1984)
families <- 1500
rows <- psid_rows(families)
race <- sample(c("other", "white", "black"), families, TRUE, c(0.028, 0.609, 0.363))
related <- function(x, correlation) correlation * x + sqrt(1 - correlation^2) * rnorm(length(x))
parents <- related(as.vector(scale(race == "white")), 0.3)
schooling <- cbind(parents, related(parents, 0.5))
income <- matrix(exp(0.8 * related(c(schooling), 0.5)), families)
at <- cbind(rows$family, as.integer(rows$generation))
rows$race <- factor(race[rows$family], c("other", "white", "black"))
rows$schooling <- round(c(12.5, 13.5)[at[, 2]] + c(2.8, 2.2)[at[, 2]] * schooling[at])
rows$income <- round(0.86 * income[at] / mean(income), 2)
columns <- c("age", "female", "white", "black", "schooling", "income")
truth <- list(
  association = 0.184, child_variance = 1.535, noise_variance = 1.866,
  parent = setNames(c(0.0450, 0.173, -0.0711, 0.530, -0.159, -0.248), columns),
  child = setNames(c(0.0425, 0.225, -0.277, -0.122, -0.135, -0.234), columns),
  cuts = c(-1.9, -0.1, 1.7, 3.2)
)
# The effects get exactly the paper's moments, and no chance relation to the mediators.
mediators <- cbind(model.matrix(~race), schooling, income)
normals <- qr.Q(
  qr(cbind(mediators, matrix(rnorm(2 * families), families)))
)[, ncol(mediators) + 1:2]
dummies <- cbind(rows, white = rows$race == "white", black = rows$race == "black")
health <- draw_health(dummies, truth, normals * sqrt(families))
labels <- c("excellent", "very good", "good", "fair", "poor")
simulated_health <- cbind(rows, health = ordered(health$health, 1:5, labels), .simulation = 1L)
save(simulated_health, file = "data/simulated_health.rda", compress = "xz")
