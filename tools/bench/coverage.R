# How often 95% intervals for the rank slope cover the truth, in 1,000 simulated samples each.
#
#   tools/bench/run coverage [designs] [boundary] [tests] [stacked] [sets] [calibration]

source("tools/bench/common.R")

summarise_coverage <- function(slopes, truth) {
  data.frame(
    coverage = 100 * mean(
      !is.na(slopes$conf.low) & slopes$conf.low <= truth & truth <= slopes$conf.high
    ),
    bias = round(mean(slopes$estimate) - truth, 4), sd = round(stats::sd(slopes$estimate), 4),
    mean_se = round(mean(slopes$std.error), 4)
  )
}

models <- list(
  flexible = error_flexible(), linkage = error_linkage(),
  by_class = error_linkage("by_class", "estimated"), mixed = list(error_linkage(), error_flexible())
)

true_errors <- function(model, joint, rate) {
  classes <- ncol(joint)
  linkage <- linkage_matrix(rate, colSums(joint))
  drifting <- drifting_matrix(classes, 0.7 * rate)
  by_class <- linkage_matrix(
    rate * seq(0.7, 1.3, length.out = classes), proportions(classes + 1:classes)
  )
  switch(model,
    flexible = list(drifting, drifting), linkage = list(linkage, linkage),
    by_class = list(by_class, by_class), mixed = list(linkage, drifting)
  )
}

# Cells differ in size, margins, mobility and error rate.
population <- function(cells, classes = 4) {
  all <- list(
    list(share = 0.5, joint = true_joint(classes, pull = 3, tilt = 0.5), rate = 0.35),
    list(share = 0.3, joint = true_joint(classes, pull = 2, tilt = -1), rate = 0.2),
    list(share = 0.2, joint = true_joint(classes, pull = 4, tilt = 1.5), rate = 0.3)
  )
  all[seq_len(cells)]
}

draw_sample <- function(n, cells, model, sampling) {
  sizes <- as.vector(stats::rmultinom(1, n, vapply(cells, `[[`, 0, "share")))
  parts <- Map(function(cell, size) {
    draw_records(size, cell$joint, true_errors(model, cell$joint, cell$rate))
  }, cells, sizes)
  data <- c(do.call(Map, c(list(c), parts)), list(cell = rep(seq_along(cells), sizes)))
  rows <- seq_len(n)
  if (sampling == "weights") {
    # The mobile are undersampled, so the unweighted estimate is biased.
    chance <- ifelse(data$x == data$true, 0.9, 0.4) * stats::runif(n, 0.5, 1)
    data$weight <- 1 / chance
    rows <- which(stats::runif(n) < chance)
  } else if (sampling == "clusters") {
    # Up to three brothers with identical records: the strongest clustering there is.
    data$family <- rows
    rows <- rep(rows, sample(3, n, TRUE))
  }
  list2DF(lapply(data, `[`, rows))
}

fit_sample <- function(data, error) {
  fit_misclassification(
    y1 + y2 ~ x | cell, data, error, weights = data$weight, cluster = data$family
  )
}

designs <- function() {
  grid <- expand.grid(
    sampling = c("plain", "weights", "clusters"), cells = c(1, 3), model = names(models),
    stringsAsFactors = FALSE
  )
  results <- Map(function(sampling, cells, model) {
    cells <- population(cells)
    truth <- true_rank_slope(Reduce(`+`, lapply(cells, function(cell) cell$share * cell$joint)))
    slopes <- repeated(function() {
      rank_slope(fit_sample(draw_sample(30000, cells, model, sampling), models[[model]]))
    })
    summarise_coverage(slopes, truth)
  }, grid$sampling, grid$cells, grid$model)
  cbind(grid[3:1], do.call(rbind, results))
}

# Flexible errors where most samples put some estimate on the boundary.
boundary <- function() {
  joint <- true_joint(5, pull = 2)
  rare <- drifting_matrix(5, 0.15)
  adjacent <- proportions(rare * (abs(row(rare) - col(rare)) <= 1), 1)
  cases <- list(
    "small sample" = list(n = 2000, errors = list(rare, rare)),
    "true zeros" = list(n = 3000, errors = list(adjacent, adjacent)),
    "true zeros, large sample" = list(n = 50000, errors = list(adjacent, adjacent)),
    "first measure exact" = list(n = 5000, errors = list(diag(5), rare))
  )
  rows <- lapply(cases, function(case) {
    slopes <- repeated(function() {
      fit <- fit_misclassification(y1 + y2 ~ x, draw_records(case$n, joint, case$errors))
      cbind(rank_slope(fit), boundary = glance(fit)$boundary)
    })
    cbind(
      n = case$n, summarise_coverage(slopes, true_rank_slope(joint)),
      on_boundary = mean(slopes$boundary)
    )
  })
  cbind(case = names(cases), do.call(rbind, rows))
}

# How often the tests reject a true linkage model at 5%.
tests <- function() {
  samplings <- c("plain", "weights", "clusters")
  rows <- lapply(samplings, function(sampling) {
    p <- repeated(function() {
      data <- draw_sample(30000, population(1), "linkage", sampling)
      fits <- lapply(models[c("linkage", "mixed", "flexible")], fit_sample, data = data)
      c(
        linkage_v_mixed = anova(fits$linkage, fits$mixed)[2, "Pr(>Chisq)"],
        fit_linkage = glance(fits$linkage)$p.value, fit_flexible = glance(fits$flexible)$p.value
      )
    })
    100 * colMeans(p < 0.05)
  })
  data.frame(sampling = samplings, do.call(rbind, rows))
}

# A rate shared by three cells and by two outcomes, one a coarser view of the other.
stacked <- function() {
  cells <- lapply(population(3), replace, "rate", 0.3)
  truth <- true_rank_slope(Reduce(`+`, lapply(cells, function(cell) cell$share * cell$joint)))
  formulas <- list(y1 + y2 ~ x | cell, I(y1 > 2) + I(y2 > 2) ~ x | cell)
  runs <- repeated(function() {
    data <- draw_sample(10000, cells, "linkage", "plain")
    fit <- fit_misclassification(formulas, data, error_linkage(shared = TRUE), starts = 2)
    rbind(rank_slope(fit), false_link_rate(fit)[1, -2])
  })
  cbind(term = unique(runs$term), rbind(
    summarise_coverage(runs[runs$term == "rank_slope", ], truth),
    summarise_coverage(runs[runs$term != "rank_slope", ], 0.3)
  ))
}

# How often a confidence set holds the whole identified set, which is found by brute force.
sets <- function() {
  truth <- dependent_population()
  identified <- identified_slopes(truth$observed)
  cat("The identified set is", round(identified, 4), "\n")
  covers <- function(ends) 100 * (ends[[1]] <= identified[1] && identified[2] <= ends[[2]])
  rows <- lapply(c(1000, 10000, 100000), function(n) {
    fit <- function(...) {
      data <- cbind(truth$patterns, n = as.vector(stats::rmultinom(1, n, truth$observed)))
      fit_misclassification(y1 + y2 ~ x, data, error_dependent(), counts = "n", ...)
    }
    profile <- repeated(times = 2000, function() covers(rank_slope(fit(starts = 1))[4:5]))
    bayes <- repeated(times = 200, function() {
      bayes <- fit(method = "bayes", draws = 200, warmup = 50, thin = 10)
      draws <- posterior::as_draws(bayes)[, , "rank_slope"]
      c(
        projection = covers(rank_slope(confidence_sets(bayes, "projection"))[4:5]),
        credible = covers(stats::quantile(draws, c(0.025, 0.975)))
      )
    })
    c(n = n, profile = mean(profile), colMeans(bayes))
  })
  as.data.frame(do.call(rbind, rows))
}

# Simulation-based calibration: the truth's rank among the draws is uniform if the sampler is right.
calibration <- function() {
  rows <- lapply(stats::setNames(nm = c("flexible", "linkage", "dependent")), function(model) {
    ranks <- repeated(times = 500, function() calibration_ranks(model, thin = 50))
    round(apply(ranks, 2, uniformity), 3)
  })
  data.frame(model = names(rows), p = do.call(rbind, rows))
}

run_cases(list(
  designs = designs, boundary = boundary, tests = tests, stacked = stacked, sets = sets,
  calibration = calibration
))
