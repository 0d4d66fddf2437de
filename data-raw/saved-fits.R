# Makes the saved fits that every later release must open. Run it only to add a format version.

library(truemobility)
set.seed(1)
data <- droplevels(subset(simulated_census[1:3000, ], father != "clerical"))
data$weight <- stats::runif(nrow(data))
formula <- son_1940 + son_1930 ~ father
fits <- suppressWarnings(list(
  table = mobility_table(son_1940 ~ father | region, data, weights = weight),
  ml = fit_misclassification(formula, data, list(error_linkage(), error_flexible())),
  bootstrap = fit_misclassification(formula, data, error_linkage(), replicates = 10),
  bayes = fit_misclassification(formula, data, error_linkage(), "bayes", draws = 10),
  stacked = fit_misclassification(
    list(formula, son_1940 + son_1930 ~ region), data, error_linkage()
  ),
  bounds = fit_bounds(son_1940 ~ father, simulated_census[1:3000, ], 0.1, replicates = 10),
  odds_ratios = fit_odds_ratios(son_1940 ~ father | region, data[1:600, ], replicates = 10),
  latent_classes = fit_latent_classes(
    son_income + son_job ~ father_income + father_job, simulated_pairs[1:300, ], 2, replicates = 10
  ),
  latent_ordinal = fit_latent_ordinal(
    health ~ age | schooling, subset(simulated_health, family <= 30), family,
    parent = generation == "parent", draws = 10
  )
))
path <- sprintf("tests/testthat/fixtures/format-%d.rds", fits$ml$format_version)
saved <- list(fits = fits, slopes = lapply(fits, rank_slope), terms = lapply(fits, tidy))
saveRDS(saved, path, compress = "xz")
