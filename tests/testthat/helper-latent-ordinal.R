# Column 1 of Table 4 in Halliday, Mazumder and Wong (2019). They do not print their cut points, so
# these are ours: chosen to give the mean and spread of health in their Table 1.
halliday_truth <- list(
  association = 0.291, child_variance = 1.325, noise_variance = 1.566,
  parent = c(age = 0.0468, female = 0.234), child = c(age = 0.0424, female = 0.289),
  cuts = c(0.6, 2.2, 3.8, 5.2)
)

# `psid_rows()` gives rows with the shape of their panel.
source(system.file("tutorials", "psid-simulation.R", package = "truemobility"), local = TRUE)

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

# The covariance of the latent outcomes in one family's `rows`, written out entry by entry.
family_covariance <- function(rows, truth) {
  truth <- utils::modifyList(
    list(parent_correlation = 1, sibling_correlation = 1, persistence = 0, wave_share = 1), truth
  )
  side <- as.integer(rows$generation)
  child <- truth$association^2 + truth$child_variance
  relatives <- matrix(c(
    truth$parent_correlation, truth$association, truth$association,
    truth$sibling_correlation * child
  ), 2)[side, side]
  same <- outer(side, side, "==") & outer(rows$person, rows$person, "==")
  noise <- truth$wave_share * truth$persistence^abs(outer(rows$time, rows$time, "-"))
  diag(noise) <- 1
  ifelse(same, c(1, child)[side] + truth$noise_variance * noise, relatives)
}

# Every family has the same people, each of whom answers `items` questions at each of the `times`.
even_rows <- function(families, parents = 1, children = 1, times = 1:4, items = 1) {
  rows <- expand.grid(
    item = seq_len(items), time = times, person = seq_len(parents + children),
    family = seq_len(families), KEEP.OUT.ATTRS = FALSE
  )
  rows$generation <- factor(1 + (rows$person > parents), 1:2, c("parent", "child"))
  rows
}

# One parent's trait and one child's correlate by 0.338.
relatives_truth <- list(
  association = 0.3, child_variance = 0.7, noise_variance = 0.8, cuts = c(-1.8, -0.8, 0.3, 1.3)
)

# Reports for `even_rows()`. `...` changes the truth.
draw_even <- function(rows, ...) {
  truth <- utils::modifyList(relatives_truth, list(...))
  root <- chol(family_covariance(rows[rows$family == 1, ], truth))
  latent <- crossprod(root, matrix(stats::rnorm(nrow(rows)), nrow(root)))
  cbind(rows, health = findInterval(latent, truth$cuts) + 1L, .simulation = 1L)
}

# A child's trait that follows the parent's only below the mean.
kinked_child <- function(parent) 0.9 * pmin(parent, 0) + 0.36 + 0.85 * stats::rnorm(length(parent))

normal_child <- function(parent) 0.3 * parent + stats::rnorm(length(parent), 0, sqrt(0.7))

# One parent and one child, whose trait `child()` draws. A share of a wave's noise is `shared`.
draw_linked <- function(families, child = normal_child, shared = 0, waves = 4) {
  rows <- even_rows(families, times = seq_len(waves))[c("family", "generation", "time")]
  parent <- stats::rnorm(families)
  shocks <- matrix(stats::rnorm(families * waves), families)
  latent <- cbind(parent, child(parent))[cbind(rows$family, rows$generation)] +
    sqrt(shared) * shocks[cbind(rows$family, rows$time)] +
    sqrt(1 - shared) * stats::rnorm(nrow(rows))
  cbind(rows, health = findInterval(latent, -1.5:1.5) + 1L)
}

# Reports for any rows with a `person` and a `time`. `truth` is as in `draw_health()`.
draw_uneven <- function(rows, truth) {
  side <- as.integer(rows$generation)
  latent <- c(truth$intercept, 0, 0)[side]
  for (own in 1:2) {
    slopes <- truth[[c("parent", "child")[own]]]
    latent <- latent + (side == own) * drop(as.matrix(rows[names(slopes)]) %*% slopes)
  }
  for (at in split(seq_along(side), rows$family)) {
    members <- lapply(rows[c("generation", "person", "time")], `[`, at)
    root <- chol(family_covariance(members, truth))
    latent[at] <- latent[at] + drop(stats::rnorm(length(at)) %*% root)
  }
  child_cuts <- if (is.null(truth$child_cuts)) truth$cuts else truth$child_cuts
  health <- ifelse(side == 1, findInterval(latent, truth$cuts), findInterval(latent, child_cuts))
  cbind(rows, health = health + 1L, .simulation = 1L)
}

# Up to two parents and three children, with up to five waves each at gaps of 1 to 4. The first
# family has the most of everything.
ragged_rows <- function(families, relatives, items) {
  most <- if (relatives) 2:3 else c(1, 1)
  sizes <- rbind(most, sapply(most, function(n) sample(0:n, families - 1, TRUE, c(1, rep(4, n)))))
  waves <- c(5, sample(5, sum(sizes) - 1, TRUE))
  person <- rep(seq_along(waves), waves)
  rows <- data.frame(
    family = rep(row(sizes), sizes)[person], person,
    generation = factor(rep(col(sizes), sizes)[person], 1:2, c("parent", "child")),
    time = cumsum(sample(c(1, 2, 4), length(person), TRUE))
  )
  rows[rep(seq_along(person), c(items, sample(items, length(person) - 1, TRUE))), ]
}

panel_cases <- list(
  person_id = list(relatives = TRUE, timed = FALSE, cuts = "by_generation"),
  time = list(relatives = FALSE, timed = TRUE),
  `time, with items` = list(relatives = FALSE, timed = TRUE, items = 2, cuts = "given"),
  `both, two categories` = list(relatives = TRUE, timed = TRUE, categories = 2),
  `both, with items` = list(relatives = TRUE, timed = TRUE, items = 2)
)

# `ordinal_ranks()` for a fit with `person_id`, `time` or both, and for its correlation too.
panel_ranks <- function(relatives, timed, items = 1, cuts = "shared", categories = 4, thin = 12) {
  rows <- ragged_rows(24, relatives, items)
  standard <- function(x) (x - mean(x)) / sqrt(mean((x - mean(x))^2))
  rows$x <- stats::ave(stats::rnorm(nrow(rows)), rows$generation, FUN = standard)
  gaps <- diff(rows$time)[diff(rows$person) == 0]
  rows$time <- rows$time / stats::median(gaps[gaps > 0])
  shapes <- list(
    persistence = c(2, 3), wave_share = c(3, 2), parent_correlation = c(1, 2),
    sibling_correlation = c(2, 2)
  )[c(timed, items > 1, relatives, relatives)]
  draw_cuts <- function() sort(stats::rnorm(categories - 1, 0, 1.2))
  repeat {
    truth <- c(
      list(
        association = stats::rnorm(1, 0.3, 0.5), child_variance = 1 / stats::rgamma(1, 4, 3),
        noise_variance = 1 / stats::rgamma(1, 5, 4)
      ),
      lapply(shapes, function(shape) stats::rbeta(1, shape[1], shape[2])),
      list(parent = c(x = stats::rnorm(1, 0, 0.5)), child = c(x = stats::rnorm(1, 0, 0.5)))
    )
    values <- unlist(truth)
    child <- truth$association^2 + truth$child_variance
    # The prior is zero where two parents and their children cannot have these correlations.
    shared <- child * truth$sibling_correlation * (1 + truth$parent_correlation) / 2
    if (relatives && truth$association^2 >= shared) next
    truth$intercept <- stats::rnorm(2, 0, 1.2) * c(cuts == "given", cuts != "by_generation")
    truth$cuts <- if (cuts == "given") seq_len(categories - 1) - categories / 2 else draw_cuts()
    truth$child_cuts <- if (cuts == "by_generation") draw_cuts()
    data <- draw_uneven(rows, truth)
    if (all(table(data$generation, factor(data$health, seq_len(categories))) > 0)) break
  }
  priors <- c(shapes, list(
    association = c(0.3, 0.5), child_variance = c(4, 3), noise_variance = c(5, 4),
    coefficients = 0.5, cuts = 1.2
  ))
  fit <- ordinal_quietly(
    data, formula = health ~ x, cuts = if (cuts == "given") truth$cuts else "estimated",
    shared_cuts = cuts == "shared", priors = priors, chains = 1, draws = 39, warmup = 20,
    thin = thin, quantiles = 2, person_id = if (relatives) "person", time = if (timed) "time"
  )
  location <- switch(cuts,
    shared = c(truth$intercept[2], truth$cuts), by_generation = c(truth$cuts, truth$child_cuts),
    given = truth$intercept
  )
  draws <- fit$uncertainty$draws[-seq_along(fit$joint), ]
  draws <- rbind(draws, draws[1, ] / sqrt(draws[1, ]^2 + draws[2, ]))
  ranks <- rowSums(draws < c(values, location, truth$association / sqrt(child)))
  stats::setNames(ranks, c(fit$terms, "correlation"))
}
