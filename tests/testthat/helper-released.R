# Small inputs and fits, through exported functions alone, for the calls that pin the release.

released_inputs <- quote({
  census <- simulated_census[1:2000, ]
  twice <- son_1940 + son_1930 ~ father
  table <- mobility_table(son_1940 ~ father, census)
  groups <- mobility_table(son_1940 ~ father | region, census)
  ml <- fit_misclassification(twice, census, error_linkage(), starts = 2)
  grouped_ml <- fit_misclassification(
    son_1940 + son_1930 ~ father | region, census, error_linkage(), starts = 2
  )
  bayes <- fit_misclassification(
    twice, census, error_linkage(), "bayes", starts = 2, draws = 20, warmup = 5, thin = 1
  )
  bounds <- fit_bounds(occupationalStatus[1:3, 1:3], max_error = 0.05, replicates = 10)
  logit <- fit_odds_ratios(son_1940 ~ father | region, census, replicates = 10)
  classes <- fit_latent_classes(
    son_income + son_job ~ father_income + father_job, simulated_pairs[1:400, ], 2,
    starts = 2, replicates = 10
  )
  ordinal <- fit_latent_ordinal(
    health ~ age | schooling, subset(simulated_health, family <= 30), family,
    parent = generation == "parent", shared_cuts = FALSE, draws = 20, warmup = 5, thin = 1
  )
  tabs <- synthetic_data(3, 3, 2, 4000, "Record Linkage, independent, 10 - 30%")$tab
  script <- misclassifyr(
    tabs[[1]], 3, 3, 1:3, 1:3, 1:3, bayesian = TRUE, n_mcmc_draws = 40, n_burnin = 10
  )
  em <- misclassifyr_rl_em(tabs[[1]], 3, 3)
  em_stacked <- misclassifyr_rl_em_stacked(tabs, 3, 3)
  em_shared <- misclassifyr_rl_em_shared(lapply(tabs, function(x) list(tab = x, J = 3, K = 3)))
  slab <- misclassifyr_known_slab(
    data.frame(x = c(1, 1, 2, 2), y = c(1, 2, 1, 2), n = c(450, 50, 50, 450)),
    data.frame(x = 1:2, y = 1:2, t = 1), c(0.5, 0.5)
  )
  prepared <- function(data, ...) {
    labels <- levels(data$father)
    prep_misclassification_data(
      data, "son_1940", "son_1930", "father",
      X_names = labels, Y1_names = labels, Y2_names = labels, ...
    )
  }
  men <- simulate_census(3000, birthplaces = 1)
  men$job <- cut(men$status, 3)
  a <- corrupt_records(men)
  b <- corrupt_records(men)
  links <- link_records(a, b)
})

# The environment in which the calls of `fixtures/released-results.dcf` are evaluated.
released_objects <- function() {
  set.seed(1)
  objects <- new.env()
  suppressMessages(suppressWarnings(eval(released_inputs, objects)))
  objects
}

# The first line of a function's definition, with its name in place of `function`.
signature_line <- function(name, fn) {
  defaults <- vapply(formals(fn), deparse1, "", width.cutoff = 500)
  arguments <- paste0(names(defaults), ifelse(nzchar(defaults), " = ", ""), defaults)
  paste0(name, "(", toString(arguments), ")")
}

# The generics that users call, under the packages that define them.
public_generics <- list(
  base = c("format", "plot", "print", "summary"),
  generics = c("glance", "tidy"),
  ggplot2 = "autoplot",
  posterior = "as_draws",
  stats = c("anova", "coef", "confint", "logLik", "nobs", "predict", "simulate", "vcov")
)

# The method of this name that dispatch would find from outside the package, or NULL.
registered_method <- function(name) {
  generic <- sub("[.]truemobility.*", "", name)
  home <- names(Filter(function(generics) generic %in% generics, public_generics))
  get0(name, asNamespace(home)[[".__S3MethodsTable__."]], inherits = FALSE)
}
