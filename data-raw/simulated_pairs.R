# Simulated fathers and sons, at the values in Tables 3 and 5 to 7 of Bavaro and Tullio (2022).

source("tests/testthat/helper-latent-classes.R")
set.seed(1979)
white <- rbind(c(595, 281, 106, 18), c(94, 609, 273, 24), c(29, 326, 393, 252))
gaps <- rbind(c(-98, 68, 21, 9), c(-62, 14, 43, 5), c(-39, 15, 11, 13))
draw_group <- function(group, size, fathers, transitions) {
  joint <- proportions(fathers) * proportions(transitions, 1)
  cbind(draw_pairs(size, replace(bavaro_truth(), "joint", list(joint))), group = group)
}
simulated_pairs <- rbind(
  draw_group("white", 1037, c(276, 552, 172), white),
  draw_group("non-white", 685, c(616, 326, 57), white - gaps)
)
simulated_pairs[c(1, 3)] <- round(simulated_pairs[c(1, 3)], 3)
simulated_pairs$group <- factor(simulated_pairs$group, c("white", "non-white"))
simulated_pairs$.simulation <- 1L
save(simulated_pairs, file = "data/simulated_pairs.rda", compress = "xz")
