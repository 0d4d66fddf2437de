# The coverage of `fit_odds_ratios()`, and of `altham()` on observed tables, under hard designs. All
# the samples are simulated.
#
#   tools/bench/run hard-odds-ratios [tables] [differences] [sampled] [fits] [dummies] [clusters]
#                                    [broken]

source("tools/bench/hard-common.R")

norway <- unclass(proportions(stats::xtabs(n ~ father + son, norway_occupations)))

# A table with these margins, in which staying multiplies the odds by exp(`staying`).
staying_table <- function(shares, staying) {
  proportions(outer(shares, shares) * exp(staying * diag(length(shares))))
}

even <- staying_table(rep(1, 4), 1)
skewed <- staying_table(c(0.6, 0.25, 0.1, 0.05), 1)

draw_counts <- function(joint, size) {
  array(stats::rmultinom(1, size, joint), dim(joint))
}

# An empty cell is an error that names `smoothing`, so such a sample takes that advice.
first_row <- function(...) {
  tryCatch(altham(...), truemobility_error_data = function(cause) altham(..., smoothing = 0.5))[1, ]
}

tables <- function() {
  one <- function(design, joint, size, samples = 700, ..., truth = four_fold_altham(joint)) {
    hard_design(design, c(`d(P,J)` = truth), function() {
      first_row(draw_counts(joint, size))
    }, samples, ...)
  }
  two <- function(design, joint, other, size, ...) {
    hard_design(design, c(`d(P,Q)` = four_fold_altham(joint / other)), function() {
      first_row(draw_counts(joint, size), draw_counts(other, size))
    }, 500, ...)
  }
  rbind(
    one("Even, 5,000 records", even, 5000, well_specified = TRUE),
    one("No association, 2,000", staying_table(rep(1, 4), 0), 2000, well_specified = TRUE),
    one("Weak association, 1,000", staying_table(rep(1, 4), 0.2), 1000, well_specified = TRUE),
    one("2 by 2 and weak, 400", staying_table(c(1, 1), 0.15), 400, well_specified = TRUE),
    one("An empty class, 2,000", staying_table(c(1, 1, 0, 1), 1), 2000, 100, truth = 2 * sqrt(18)),
    one("Even, 200", even, 200),
    one("Even, 60", even, 60),
    one("2 by 2, 50", staying_table(1:2, 1), 50),
    one("Skewed, 2,000", skewed, 2000),
    one("Skewed, 300", skewed, 300),
    one("Skewed and weak, 2,000", staying_table(c(0.6, 0.25, 0.1, 0.05), 0.2), 2000),
    one("Norway, 2,000", norway, 2000),
    one("Norway, 500", norway, 500),
    one("10 by 10, 1,500", staying_table(rep(1, 10), 1), 1500, samples = 500),
    one("10 by 10, 400", staying_table(rep(1, 10), 1), 400, samples = 300),
    two("Two equal tables, 2,000", even, even, 2000, well_specified = TRUE),
    two("Two skewed tables, 2,000", skewed, staying_table(c(0.6, 0.25, 0.1, 0.05), 0.5), 2000)
  )
}

# The difference between two Altham statistics, whose biases differ.
differences <- function() {
  pair <- function(design, joint, other, sizes, as_groups = FALSE, ...) {
    truth <- c(`Difference in d(P,J)` = four_fold_altham(joint) - four_fold_altham(other))
    cells <- expand.grid(x = seq_len(nrow(joint)), y = seq_len(nrow(joint)), g = 1:2)
    hard_design(design, truth, function() {
      data <- cbind(cells, n = c(draw_counts(other, sizes[2]), draw_counts(joint, sizes[1])))
      tables <- lapply(if (as_groups) list(data) else rev(split(data, data$g)), function(own) {
        mobility_table(y ~ x | g, own, counts = "n")
      })
      do.call(compare_mobility, c(unname(tables), measure = altham))[1, ]
    }, 400, ...)
  }
  weak <- staying_table(rep(1, 6), 0.4)
  rbind(
    pair("Equal, 20,000 and 600", weak, weak, c(20000, 600)),
    pair("The same as groups", weak, weak, c(20000, 600), as_groups = TRUE),
    pair("Unequal, 1,000 and 3,000", even, staying_table(rep(1, 4), 0.5), c(1000, 3000),
         well_specified = TRUE)
  )
}

# Observed tables under weights and clusters. Each cluster has a table of its own.
sampled <- function() {
  cells <- expand.grid(x = 1:4, y = 1:4)
  clustered <- function(joint, clusters) {
    shares <- matrix(stats::rgamma(16 * clusters, 300 * joint), 16)
    counts <- apply(shares, 2, stats::rmultinom, n = 1, size = 200)
    data <- data.frame(cells, n = c(counts), cluster = rep(seq_len(clusters), each = 16))
    mobility_table(y ~ x, data, counts = "n", cluster = "cluster")
  }
  weighted <- function(size) {
    data <- cbind(cells[sample(16, size, TRUE, even), ], w = stats::rlnorm(size))
    mobility_table(y ~ x, data, weights = "w")
  }
  one <- function(design, joint, table, ...) {
    truth <- c(`d(P,J)` = four_fold_altham(joint))
    hard_design(design, truth, function() first_row(table()), 500, ...)
  }
  none <- staying_table(rep(1, 4), 0)
  weaker <- staying_table(rep(1, 4), 0.5)
  rbind(
    one("Skewed weights, 3,000", even, function() weighted(3000), well_specified = TRUE),
    one("Skewed weights, 400", even, function() weighted(400)),
    one("50 clusters", even, function() clustered(even, 50), well_specified = TRUE),
    one("12 clusters", even, function() clustered(even, 12)),
    one("12 clusters, no association", none, function() clustered(none, 12)),
    one("5 clusters", even, function() clustered(even, 5)),
    one("5 clusters, no association", none, function() clustered(none, 5)),
    hard_design("Twice 8 clusters", c(`d(P,Q)` = four_fold_altham(even / weaker)), function() {
      first_row(clustered(even, 8), clustered(weaker, 8))
    }, 500)
  )
}

# `draw(size)` gives a `logit_sample()`. The truth is from 400,000 records.
fit_design <- function(design, draw, size, formula = y ~ x | s, samples = 500, ...,
                       arguments = list()) {
  population <- draw(4e5)
  joint <- attr(population, "averaged")
  truth <- c(
    `Altham statistic` = attr(population, "altham"),
    `Rank slope` = rank_slope(mobility_table(round(1e12 * joint)))$estimate,
    `Top to bottom` = joint[4, 1] / sum(joint[4, ])
  )
  hard_design(design, truth, function() {
    fit <- do.call(fit_odds_ratios, c(list(formula, draw(size), replicates = 0), arguments))
    ends <- c("conf.low", "conf.high")
    rbind(first_row(fit)[ends], rank_slope(fit)[ends], transitions(fit)[13, ends])
  }, samples, ...)
}

# Records of four classes. `effects(data)` are the controls' terms in the logits, and staying adds
# `staying`, which may differ between records. The result carries its own truths: the table of
# averaged probabilities, and the Altham statistic at the mean of `staying`.
logit_sample <- function(data, effects, staying = 1) {
  size <- nrow(data)
  odds <- function(x) exp(effects + staying * diag(4)[rep_len(x, size), ])
  data$y <- max.col(log(odds(data$x)) - log(stats::rexp(4 * size)))
  if (size < 1e5) {
    return(data)
  }
  chances <- t(vapply(1:4, function(x) colMeans(proportions(odds(x), 1)), numeric(4)))
  structure(
    data, averaged = chances * tabulate(data$x) / size,
    altham = four_fold_altham(exp(mean(staying) * diag(4)))
  )
}

# A continuous control that goes with the origin.
controlled <- function(shares = rep(1, 4), staying = function(s) 1) {
  function(size) {
    x <- sample(4, size, TRUE, shares)
    data <- data.frame(x, s = stats::rnorm(size, 0.3 * x - 0.75), w = stats::rlnorm(size))
    effects <- outer(data$s, c(-0.75, -0.25, 0.25, 0.75)) + rep(log(shares), each = size)
    logit_sample(data, effects, staying(data$s))
  }
}

fits <- function() {
  rbind(
    fit_design("A control, 3,000 records", controlled(), 3000, well_specified = TRUE),
    fit_design("A control, 300", controlled(), 300),
    fit_design("Skewed, 3,000", controlled(c(12, 5, 2, 1)), 3000),
    fit_design(
      "Skewed, 400, with Firth's penalty", controlled(c(12, 5, 2, 1)), 400, samples = 300,
      arguments = list(penalty = "firth")
    ),
    fit_design(
      "Skewed weights, 3,000", controlled(), 3000, well_specified = TRUE,
      arguments = list(weights = "w")
    )
  )
}

# The counties are fixed, and the records are drawn independently from them.
dummies <- function() {
  counties <- function(number) {
    effects <- matrix(stats::rnorm(4 * number, 0, 0.3), number)
    function(size) {
      county <- sample(number, size, TRUE)
      weights <- stats::rlnorm(size, 0, 0.7)
      data <- data.frame(x = sample(4, size, TRUE), s = factor(county), w = weights)
      logit_sample(data, effects[county, ])
    }
  }
  rbind(
    fit_design("200 counties of 30", counties(200), 6000, samples = 300, well_specified = TRUE),
    fit_design("100 counties of 8", counties(100), 800, samples = 300),
    fit_design(
      "60 counties of 30, with weights", counties(60), 1800, samples = 300,
      arguments = list(weights = "w")
    ),
    fit_design("150 families of 3", counties(150), 450, samples = 100),
    fit_design(
      "100 counties of 8, no penalty", counties(100), 800, samples = 100,
      arguments = list(penalty = "none")
    )
  )
}

# The records of a cluster share their origin's luck: each cluster mixes the true probabilities
# with weights of its own, which leaves the model true over all clusters.
clusters <- function() {
  in_clusters <- function(design, sizes, ...) {
    draw <- function(size) {
      data <- controlled()(size)
      if (size < 1e5) {
        luck <- matrix(stats::rgamma(16 * length(sizes), 15), 16) * rep(sizes, each = 16)
        cell <- data$x + 4 * (data$y - 1)
        data$cluster <- max.col(log(luck[cell, ]) - log(stats::rexp(size * length(sizes))))
        data <- data[stats::runif(size) < rowSums(luck)[cell] / max(rowSums(luck)), ]
      }
      data
    }
    fit_design(design, draw, 3000, arguments = list(cluster = "cluster"), samples = 400, ...)
  }
  rbind(
    in_clusters("50 clusters", rep(1, 50), well_specified = TRUE),
    in_clusters("12 clusters", rep(1, 12)),
    in_clusters("5 clusters", rep(1, 5)),
    in_clusters("40 clusters, three with half the records", rep(c(12, 1), c(3, 37)))
  )
}

# Both generations follow the square of a control, and are otherwise independent.
curved <- function(size) {
  s <- stats::rnorm(size)
  x <- max.col(outer(s^2 - 1, c(-0.6, -0.2, 0.2, 0.6)) - log(stats::rexp(4 * size)))
  logit_sample(data.frame(x, s), outer(s^2 - 1, c(-0.6, -0.2, 0.2, 0.6)), 0)
}

broken <- function() {
  rbind(
    fit_design("A curved control, entered as a line", curved, 3000, samples = 100),
    fit_design(
      "Staying differs with the control", controlled(staying = function(s) 0.4 + 1.2 * (s > 0)),
      3000, samples = 100
    ),
    fit_design(
      "Staying changes sign with it", controlled(staying = function(s) 0.6 * sign(s)), 3000,
      samples = 100
    )
  )
}

run_cases(mget(c("tables", "differences", "sampled", "fits", "dummies", "clusters", "broken")))
