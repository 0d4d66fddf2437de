waves <- read.csv("psid_waves.csv")
fims <- read.csv("fims.csv")
person_id <- function(data, suffix = "") {
  id <- 1000 * data[[paste0("ER30001", suffix)]] + data[[paste0("ER30002", suffix)]]
  replace(id, id %in% 0, NA)
}

# Siblings share their mother, or without one their father.
mother <- person_id(fims, "_P_M")
father <- person_id(fims, "_P_F")
members <- unique(na.omit(data.frame(
  person = c(person_id(fims), mother, father), family = ifelse(is.na(mother), father, mother),
  parent = rep(c(FALSE, TRUE, TRUE), each = nrow(fims))
)))

# Health is 8 or 9, age 999 and schooling 99 when they are not known.
waves$person <- person_id(waves)
panel <- merge(subset(waves, health %in% 1:5 & age %in% 21:120 & schooling <= 17), members)
panel$income <- panel$income / sqrt(panel$household_size) / 50000
fit <- fit_latent_ordinal(
  health ~ age + female | factor(race) + schooling + income, panel,
  family_id = family, parent = parent, person_id = person, time = year,
  priors = list(wave_share = c(1, 1)) # Only a share of the noise persists.
)
latent_association(fit)
