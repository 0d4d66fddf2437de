# Makes the saved fits that every later release must open. Run it only to add a format version.

library(truemobility)
set.seed(1)
data <- droplevels(subset(simulated_census[1:3000, ], father != "clerical"))
data$weight <- stats::runif(nrow(data))
data$village <- sample(12, nrow(data), TRUE)
formula <- son_1940 + son_1930 ~ father
design <- survey::svydesign(~village, strata = ~region, weights = ~weight, data = data, nest = TRUE)
jackknife <- survey::as.svrepdesign(design)
farms <- as.data.frame(lapply(data[all.vars(formula)], `==`, "farmer"))
evenly <- function(p) diag(1 - stats::plogis(p), 5) + stats::plogis(p) / 5
few <- simulated_pairs[1:300, ]
counted <- synthetic_data(J = 3, K = 3, I = 1, sample_size = 2000)$tab[[1]]
fits <- suppressWarnings(list(
  table = mobility_table(son_1940 ~ father | region, data, weights = weight),
  ml = fit_misclassification(formula, data, list(error_linkage(), error_flexible())),
  bootstrap = fit_misclassification(formula, data, error_linkage(), replicates = 10),
  bayes = fit_misclassification(formula, data, error_linkage(), "bayes", draws = 10),
  stacked = fit_misclassification(
    list(formula, son_1940 + son_1930 ~ region), data, error_linkage()
  ),
  custom = fit_misclassification(formula, data, error_custom(evenly, 0)),
  dependent = fit_misclassification(formula, farms, error_dependent(), "bayes", draws = 20),
  misclassifyr = misclassifyr(counted, 3, 3, 1:3, 1:3, 1:3, makeplots = FALSE),
  survey = mobility_table(son_1940 ~ father, design),
  replicate_weights = fit_misclassification(formula, jackknife, error_linkage()),
  bounds = fit_bounds(son_1940 ~ father, simulated_census[1:3000, ], 0.1, replicates = 10),
  restricted_bounds = fit_bounds(
    son_income ~ father_income, few, 0.1, quantiles = 2, level_set = ~group, replicates = 10
  ),
  odds_ratios = fit_odds_ratios(son_1940 ~ father | region, data[1:600, ], replicates = 10),
  standardised = standardise_table(mobility_table(son_income ~ father_income, few, quantiles = 3)),
  quantiles = fit_odds_ratios(
    son_income ~ father_income | group, few, replicates = 10, quantiles = 3
  ),
  external = as_mobility(occupationalStatus, diag(c(occupationalStatus))),
  latent_classes = fit_latent_classes(
    son_income + son_job ~ father_income + father_job, few, 2, replicates = 10
  ),
  latent_ordinal = fit_latent_ordinal(
    health ~ age | schooling, subset(simulated_health, family <= 30), family,
    parent = generation == "parent", draws = 10
  )
))
path <- sprintf("tests/testthat/fixtures/format-%d.rds", fits$ml$format_version)
if (file.exists(path)) {
  stop(path, " holds what a release saved, and is never written again.")
}
measured <- function(measure) {
  set.seed(1)
  lapply(fits, measure)
}
saved <- list(fits = fits, slopes = measured(rank_slope), terms = measured(tidy))
saveRDS(saved, path, compress = "xz")
