# Writes the installed release's interface as the fixtures of test-released.R. Run it only with a
# release installed, to pin what that release added. Any line that it removes is a broken promise.

library(truemobility)
source("tests/testthat/helper-released.R")
fixture <- function(name) file.path("tests/testthat/fixtures", paste0("released-", name))

exports <- sort(getNamespaceExports("truemobility"), method = "radix")
exports <- setdiff(exports, unlist(public_generics))
functions <- lapply(exports, getExportedValue, ns = "truemobility")
writeLines(mapply(signature_line, exports, functions), fixture("functions.txt"))

registry <- getNamespaceInfo("truemobility", "S3methods")
public <- registry[, 1] %in% unlist(public_generics)
methods <- sort(paste(registry[public, 1], registry[public, 2], sep = "."), method = "radix")
writeLines(
  mapply(signature_line, methods, lapply(methods, registered_method)), fixture("methods.txt")
)

on_each <- function(calls, objects) as.vector(outer(objects, calls, \(x, call) sprintf(call, x)))
estimates <- c("table", "ml", "bayes", "logit", "classes", "ordinal", "script")

calls <- c(
  "norway_occupations", "simulated_census", "simulated_health", "simulated_pairs",
  on_each(
    c("tidy(%s)", "glance(%s)", "transitions(%s)", "rank_slope(%s)", "mobility_indices(%s)"),
    c(estimates, "bounds")
  ),
  on_each(
    c(
      "transitions(%s, by_group = TRUE)", "rank_slope(%s, by_group = TRUE)", "compare_mobility(%s)",
      "mobility_indices(%s, by_group = TRUE)", "altham(%s, by_group = TRUE)",
      "class_sizes(%s, by_group = TRUE)", "steady_state(%s, by_group = TRUE)",
      "compare_mobility(%s, measure = transitions)", "compare_mobility(%s, measure = altham)"
    ),
    "groups"
  ),
  on_each(
    c("altham(%s)", "class_sizes(%s)", "steady_state(%s)", "custom_measure(%s, function(x) x[1])"),
    c("table", "ml", "bounds")
  ),
  "score_slope(table, 1:5, 1:5)", "altham(table, groups)", "odds_ratios(table)",
  "odds_ratios(table, groups)", "compare_mobility(table, ml)", "transition_matrix(bounds)",
  "groups$cells", "ml$search", "grouped_ml$search", "classes$search", "ordinal$mixing",
  "false_link_rate(ml)", "false_link_rate(ml, by_class = TRUE)", "false_link_rate(em)",
  "false_link_rate(grouped_ml, by_group = TRUE)", "error_rate(ml)",
  "error_rate(ml, by_class = TRUE)", "error_rate(grouped_ml, TRUE, by_group = TRUE)",
  "diagnostics(ml)", "simulate(ml, n = 5)",
  "anova(ml, fit_misclassification(twice, census, starts = 2))",
  "sensitivity(bounds, c(0, 0.1))", "sensitivity(bounds, c(0, 0.1), rank_slope)",
  "breakdown_point(bounds, above = 0.2)", "suggest_max_error(0.9, 2, households = 1000)",
  "anova(logit)", "predict(logit, census[1, c(\"father\", \"region\")], \"interval\")",
  "class_profiles(classes)", "predict(classes)", "predict(classes, type = \"prob\")",
  "simulate(classes, n = 5)", "latent_association(ordinal)", "rank_curve(ordinal)",
  "share_explained(ordinal)", "ordered_logit(ordinal)", "cut_point_test(ordinal)",
  "predict(ordinal)", "simulate(ordinal)",
  "script", "script$misclassification_inputs", "script$posterior_Pi", "script$posterior_Delta",
  "script$ll_history", "em", "em$Pi", "em_stacked",
  "em_stacked$cells[[1]]", "em_shared", "em_shared$designs[[1]]", "slab", "tidy(slab)",
  "Pi_to_beta(1:3, 1:3, Pi_mle = script$Pi_hat_mle, cov_Pi = script$cov_Pi_mle)",
  "synthetic_data(3, 3, 1, 100)", "tabs[[1]]",
  "prepared(census)", "prepared(census)$tab",
  "make_empirical_Delta_RL(tabs[[1]], 3)", "make_empirical_Delta_RL_common_alpha(tabs[[1]])",
  "make_empirical_Delta_RL_common_alpha_mixed_NP(tabs[[1]], 3)",
  "simulate_census(100)", "corrupt_records(simulate_census(100))", "links",
  "attr(links, \"patterns\")", "record_distances(a, b)",
  "linkage_bias(a$schooling, b$wages, links$best, match(a$.row, b$.row))",
  "validate_linkage(wages ~ schooling, men, c(0, 1000), \"abe\", keep = c(1, 1))",
  "false_link_check(schooling > 8 ~ birthplace, men)",
  "bin_outcomes(wages ~ birthplace, men, c(0, 1000))",
  "bin_outcomes(wages ~ birthplace, men, c(0, 1000))$scores",
  "occupation_ranks(schooling ~ job | birthplace, men, cohort = age %/% 10)"
)

objects <- released_objects()
shapes <- lapply(calls, function(call) {
  result <- suppressMessages(suppressWarnings(eval(str2lang(call), objects)))
  if (length(names(result)) == 0) stop(call, " has no names to pin.")
  c(Call = call, Class = toString(class(result)), Names = toString(names(result)))
})
write.dcf(do.call(rbind, shapes), fixture("results.dcf"), keep.white = c("Call", "Class", "Names"))
