# Records what the installed release gives for each fit that it saved, and for some further kinds of
# fit. Run it only after saved-fits.R has added a format version, with that release installed.

library(truemobility)
source("tests/testthat/helper-saved.R")
version <- mobility_table(occupationalStatus)$format_version
path <- sprintf("tests/testthat/fixtures/format-%d-results.rds", version)
if (file.exists(path)) {
  stop(path, " holds what a release gave, and is never written again.")
}

set.seed(1)
data <- simulated_census[1:1500, c("father", "son_1940", "son_1930", "region")]
data[1:3] <- lapply(data[1:3], function(class) c(1L, 2L, 2L, 3L, 3L)[class])
data$village <- sample(40, nrow(data), TRUE)
formula <- son_1940 + son_1930 ~ father
cells <- synthetic_data(J = 3, K = 3, I = 2, sample_size = 4000)$tab
fits <- suppressWarnings(list(
  standardised_table = standardise_table(mobility_table(son_1940 ~ father | region, data)),
  standardised_fit = standardise_table(
    fit_misclassification(formula, data, error_linkage()), origin_sizes = 1:3
  ),
  quantile_table = mobility_table(
    son_income ~ father_income | group, simulated_pairs, quantiles = 3
  ),
  clustered = fit_misclassification(
    son_1940 + son_1930 ~ father | region, data, error_linkage(), cluster = village
  ),
  sets = confidence_sets(fit_misclassification(formula, data, error_linkage())),
  control_cells = misclassifyr(cells, 3, 3, 1:3, 1:3, 1:3, c("a", "b"), makeplots = FALSE)
))

measures <- alist(
  transition_matrix(x), transitions(x), rank_slope(x), mobility_indices(x), class_sizes(x),
  score_slope(x, seq_len(glance(x)$origins), seq_len(glance(x)$destinations)), steady_state(x),
  custom_measure(x, function(joint) joint[1, 1]), altham(x, smoothing = 0.5), false_link_rate(x),
  error_rate(x), error_rate(x, by_class = TRUE), error_matrix(x, 2)
)
by_group <- lapply(measures, rlang::call_modify, by_group = TRUE)
plots <- c(
  "transitions", "errors", "trace", "sensitivity", "predicted", "continuous", "categorical",
  "search", "association", "ranks", "cusum"
)
calls <- c(measures, lapply(plots, function(type) call("autoplot", quote(x), type)), alist(
  altham(x), altham(x, table_like(x), smoothing = 0.5), odds_ratios(x, smoothing = 0.5),
  compare_mobility(x), compare_mobility(x, table_like(x)), rank_slope(standardise_table(x)),
  transitions(mobility_table(x)), tidy(fit_bounds(x, max_error = 0.05, replicates = 0)),
  tidy(x), glance(x), coef(x), vcov(x), confint(x), nobs(x), logLik(x), AIC(x), anova(x),
  predict(x), predict(x, type = "prob"), simulate(x, seed = 1), posterior::as_draws(x),
  predict(x, data.frame(father = "farmer", region = "South"), "interval", replicates = 50),
  diagnostics(x), rank_slope(confidence_sets(x)), sensitivity(x, c(0, 0.05)),
  breakdown_point(x, above = 0.2), class_profiles(x), latent_association(x), rank_curve(x),
  share_explained(x), ordered_logit(x), cut_point_test(x)
))

# A call that the release refuses does not apply to that fit.
results_of <- function(x) {
  own <- c(calls, if (glance(x)$cells > 1) by_group)
  results <- lapply(own, function(call) tryCatch(saved_result(call, x), error = function(e) NULL))
  Filter(length, stats::setNames(results, vapply(own, deparse1, "")))
}
earlier <- readRDS(sub("-results", "", path))$fits
saveRDS(list(fits = fits, results = lapply(c(earlier, fits), results_of)), path, compress = "xz")
