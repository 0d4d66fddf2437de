# The real fathers and sons in Table 1 of Modalsli (2015), with simulated ages.
#
# Farmers and their sons are made older, and white-collar sons younger, as in his Figure 1. Those
# gaps were chosen so that holding ages fixed gives about the statistics in his Table 2.

simulate_norway <- function() {
  table <- truemobility::norway_occupations
  men <- table[rep(seq_len(nrow(table)), table$n), c("father", "son")]
  ages <- expand.grid(son_age = 30:50, father_age = 30:60)
  # Few of the older sons can be traced to a father, who is about thirty years their senior.
  common <- exp(-(ages$son_age - 30) / 5) * stats::dnorm(ages$father_age - ages$son_age, 12, 6)
  # The log odds of a year of each age, for each class of the father and then of the son.
  father <- rbind(c(0, 0.013, -0.007, 0), c(0, 0.029, -0.01, 0))
  son <- rbind(c(-0.015, 0.05, 0, 0), c(0, 0.024, 0, 0.005))
  drawn <- unlist(Map(function(own, other, size) {
    odds <- exp(as.matrix(ages) %*% (father[, own] + son[, other]))
    sample.int(nrow(ages), size, TRUE, common * odds)
  }, as.integer(table$father), as.integer(table$son), table$n))
  data.frame(men, ages[drawn, ], .simulation = 1L, row.names = NULL)
}
