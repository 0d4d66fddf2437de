# Corrects the simulated census for false links, and saves the plot.

library(truemobility)
set.seed(1)
fit <- fit_misclassification(
  son_1940 + son_1930 ~ father | region, simulated_census,
  error = list(error_linkage(), error_flexible())
)
cat("\n")
print(fit)
truth <- rank_slope(mobility_table(true_son_1940 ~ father, simulated_census))
cat(sprintf("\nWith the sons' true classes, the rank slope is %.3f.\n", truth$estimate))

path <- file.path("output", "simulated-census.png")
dir.create(dirname(path), showWarnings = FALSE)
ggplot2::ggsave(path, autoplot(fit), width = 8.5, height = 4.8, dpi = 110)
cat("Saved the plot as ", path, ".\n", sep = "")
