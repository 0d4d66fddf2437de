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
  )
))
path <- sprintf("tests/testthat/fixtures/format-%d.rds", fits$ml$format_version)
saveRDS(list(fits = fits, slopes = lapply(fits, rank_slope)), path, compress = "xz")
