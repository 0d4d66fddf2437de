# Coverage and warnings of fit_latent_classes() under hard designs. All the data are simulated.

source("tools/bench/hard-common.R")

# The rank slope, and the probabilities of staying in the lowest and in the highest class.
headline <- function(x) {
  moves <- transitions(x)
  ends <- c("estimate", "conf.low", "conf.high")
  rbind(rank_slope(x)[ends], moves[c(1, nrow(moves)), ends])
}

# `draw()` gives a sample from the `joint` table, and `...` goes to the fit. Where fits are expected
# to warn, fewer samples tell 90% from less.
design <- function(name, draw, ..., joint = three_class_table(), formula = pairs_formula,
                   samples = 200, well_specified = FALSE) {
  truth <- headline(suppressMessages(mobility_table(joint)))$estimate
  names(truth) <- c("rank slope", "stay lowest", "stay highest")
  run <- function() headline(fit_latent_classes(formula, draw(), dim(joint), starts = 5, ...))
  hard_design(name, truth, run, samples, well_specified)
}

# Clusters of these `sizes`, each with a table of its own around the true one.
draw_clusters <- function(sizes) {
  joint <- three_class_table()
  tables <- replicate(length(sizes), proportions(stats::rgamma(length(joint), 30 * joint)))
  do.call(rbind, lapply(seq_along(sizes), function(cluster) {
    cbind(draw_three_classes(sizes[cluster], joint = matrix(tables[, cluster], 3)), cluster)
  }))
}

well_specified <- function() {
  lacking <- function() {
    data <- draw_three_classes(1500)
    data$son_income <- pmin(pmax(data$son_income, 10.7), 12.9)
    replace(data, matrix(stats::runif(4 * 1500) < 0.1 & col(data) > 1, 1500), NA)
  }
  rbind(
    design("1,500 pairs", function() draw_three_classes(1500), well_specified = TRUE),
    design(
      "The paper's 3 x 4 classes", function() draw_pairs(1722), joint = bavaro_truth()$joint,
      well_specified = TRUE
    ),
    design(
      "t with 4 df, fitted as t", function() draw_three_classes(1500, with_t_tails),
      distribution = "t", samples = 150, well_specified = TRUE
    ),
    design(
      "Censored at both ends, 10% missing", lacking, top_code = list(son_income = 12.9),
      bottom_code = list(son_income = 10.7), samples = 150, well_specified = TRUE
    )
  )
}

small_samples <- function() {
  weight <- cluster <- NULL # These name columns.
  weighted <- function() cbind(draw_three_classes(1000), weight = stats::rlnorm(1000))
  grouped <- function() cbind(draw_three_classes(1000), group = 1:10)
  uneven <- rep(c(10, 70), c(30, 10))
  rounded <- function() {
    data <- draw_three_classes(1000)
    replace(data, c(1, 3), lapply(data[c(1, 3)], function(income) round(5 * income) / 5))
  }
  rbind(
    design("100 pairs", function() draw_three_classes(100), samples = 100),
    design("300 pairs", function() draw_three_classes(300)),
    design(
      "400 pairs, with a top class of 5%", function() draw_pairs(400),
      joint = bavaro_truth()$joint, samples = 100
    ),
    design("Lognormal weights", weighted, weights = weight),
    design("12 clusters", function() draw_clusters(rep(80, 12)), cluster = cluster),
    design("40 uneven clusters", function() draw_clusters(uneven), cluster = cluster),
    design("Ties: incomes rounded to 0.2", rounded),
    design(
      "10 groups of 100", grouped,
      formula = son_income + son_job ~ father_income + father_job | group, samples = 150
    )
  )
}

broken_assumptions <- function() {
  broken <- function(name, ...) {
    design(name, function() draw_three_classes(3000, ...), replicates = 30, samples = 50)
  }
  overlapping <- function(name, size, ...) {
    draw <- function() draw_two_classes(size, ...)
    design(name, draw, joint = (1 + 2 * diag(2)) / 8, replicates = 30, samples = 50)
  }
  outliers <- function() draw_three_classes(3000, with_outliers)
  rbind(
    broken("2% outliers, fitted as normal", with_outliers),
    design("2% outliers, fitted as t", outliers, distribution = "t", samples = 100),
    broken("t with 4 df, fitted as normal", with_t_tails),
    broken("Skewed within classes", function(z) (exp(z / 2) - exp(1 / 8)) / 0.6),
    broken("Income and job correlate 0.4 in a class", within = 0.4),
    broken("Incomes correlate 0.3 given the classes", across = 0.3),
    overlapping("Two classes, job follows income", 2000, weight = 1),
    overlapping("Two classes, job partly follows income", 10000, weight = 0.25),
    overlapping("Two classes, 2% outliers in 600 pairs", 600, strays = 0.02)
  )
}

run_cases(list(
  well_specified = well_specified, small_samples = small_samples,
  broken_assumptions = broken_assumptions
))
