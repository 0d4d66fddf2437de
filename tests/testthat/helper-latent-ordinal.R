# Column 1 of Table 4 in Halliday, Mazumder and Wong (2019). They do not print their cut points, so
# these are ours: chosen to give the mean and spread of health in their Table 1.
halliday_truth <- list(
  association = 0.291, child_variance = 1.325, noise_variance = 1.566,
  parent = c(age = 0.0468, female = 0.234), child = c(age = 0.0424, female = 0.289),
  cuts = c(0.6, 2.2, 3.8, 5.2)
)

# Rows with the shape of their panel: its sizes and ages, and a fifth of families unlinked.
psid_rows <- function(families = 6027) {
  kind <- sample(3, families, TRUE, c(0.81, 0.16, 0.03))
  parents <- (kind != 3) * (1 + (stats::runif(families) < 0.62))
  children <- (kind != 2) * (1 + stats::rpois(families, 1.16))
  people <- data.frame(
    family = c(rep(seq_len(families), parents), rep(seq_len(families), children)),
    generation = factor(rep(1:2, c(sum(parents), sum(children))), 1:2, c("parent", "child")),
    female = c(sequence(parents) == 1, stats::runif(sum(children)) < 0.546) + 0L
  )
  child <- people$generation == "child"
  waves <- pmin(ceiling(stats::runif(nrow(people)) * ifelse(child, 18.2, 31.6)), 22)
  first <- round(20 + stats::rgamma(nrow(people), 2, scale = ifelse(child, 4.5, 9.5)))
  rows <- people[rep(seq_len(nrow(people)), waves), ]
  rows$age <- as.integer(pmin(rep(first, waves) + floor(1.15 * (sequence(waves) - 1)), 100))
  `rownames<-`(rows, NULL)
}

# `truth` has coefficients named by column, and may have an `intercept` for each generation and
# `child_cuts`. `normals` has two for each family, from which its effects are made.
draw_health <- function(rows, truth = halliday_truth,
                        normals = matrix(stats::rnorm(2 * max(rows$family)), ncol = 2)) {
  parents <- normals[, 1]
  own <- normals[, 2] * sqrt(truth$child_variance)
  side <- as.integer(rows$generation)
  fitted <- vapply(truth[c("parent", "child")], function(slopes) {
    drop(as.matrix(rows[names(slopes)]) %*% slopes)
  }, numeric(nrow(rows)))
  latent <- fitted[cbind(seq_along(side), side)] + c(truth$intercept, 0, 0)[side] +
    cbind(parents, truth$association * parents + own)[cbind(rows$family, side)] +
    stats::rnorm(nrow(rows), 0, sqrt(truth$noise_variance))
  child_cuts <- if (is.null(truth$child_cuts)) truth$cuts else truth$child_cuts
  health <- ifelse(side == 1, findInterval(latent, truth$cuts), findInterval(latent, child_cuts))
  structure(cbind(rows, health = health + 1L, .simulation = 1L), effects = parents)
}

ordinal_quietly <- function(data, ..., formula = health ~ age + female, draws = 300, warmup = 100,
                            thin = 1) {
  quietly(fit_latent_ordinal(
    formula, data, "family", data$generation == "parent", ..., draws = draws, warmup = warmup,
    thin = thin
  ))
}

# The rank of each true parameter among 39 draws, for a short panel that is drawn from the prior.
# `cuts` is "shared", "by_generation" or "given".
ordinal_ranks <- function(cuts, categories = 3, families = 40, thin = 6) {
  sizes <- sample(0:3, 2 * families, TRUE, c(1, 3, 4, 1))
  rows <- data.frame(
    family = rep(rep(seq_len(families), 2), sizes),
    generation = factor(rep(rep(1:2, each = families), sizes), 1:2, c("parent", "child"))
  )
  standard <- function(x) (x - mean(x)) / sqrt(mean((x - mean(x))^2))
  rows$x <- stats::ave(stats::rnorm(nrow(rows)), rows$generation, FUN = standard)
  rows$w <- stats::ave(stats::rnorm(families)[rows$family], rows$generation, FUN = standard)
  draw_cuts <- function() sort(stats::rnorm(categories - 1, 0, 1.2))
  repeat {
    truth <- list(
      association = stats::rnorm(1, 0.3, 0.5), child_variance = 1 / stats::rgamma(1, 4, 3),
      noise_variance = 1 / stats::rgamma(1, 5, 4),
      parent = c(x = 0.5, w = 0.5) * stats::rnorm(2), child = c(x = 0.5, w = 0.5) * stats::rnorm(2),
      intercept = stats::rnorm(2, 0, 1.2) * c(cuts == "given", cuts != "by_generation"),
      cuts = if (cuts == "given") seq_len(categories - 1) - categories / 2 else draw_cuts(),
      child_cuts = if (cuts == "by_generation") draw_cuts()
    )
    data <- draw_health(rows, truth)
    # To choose among data sets by the data alone leaves the posterior as it is.
    if (all(table(data$generation, factor(data$health, seq_len(categories))) > 0)) break
  }
  priors <- list(
    association = c(0.3, 0.5), child_variance = c(4, 3), noise_variance = c(5, 4),
    coefficients = 0.5, cuts = 1.2
  )
  fit <- ordinal_quietly(
    data, formula = health ~ x | w, cuts = if (cuts == "given") truth$cuts else "estimated",
    shared_cuts = cuts == "shared", priors = priors, chains = 1, draws = 39, warmup = 15,
    thin = thin
  )
  location <- switch(cuts,
    shared = c(truth$intercept[2], truth$cuts), by_generation = c(truth$cuts, truth$child_cuts),
    given = truth$intercept
  )
  draws <- fit$uncertainty$draws[-seq_along(fit$joint), ]
  stats::setNames(rowSums(draws < c(unlist(truth[1:5]), location)), fit$terms)
}
