# Coverage and warnings of fit_misclassification() under hard designs, on simulated data.
#
#   Rscript tools/bench/hard-misclassification.R [case ...]

source("tools/bench/hard-common.R")

shares <- c(0.3, 0.25, 0.2, 0.15, 0.1)
usual <- normal_joint(shares, 0.55)
false_share <- 0.2

# The distance from independence: the root of the sum of all squared log odds ratios.
true_altham <- function(joint) {
  logs <- log(joint)
  centred <- logs - outer(rowMeans(logs), colMeans(logs), `+`) + mean(logs)
  2 * sqrt(length(joint) * sum(centred^2))
}

# `fit()` draws a sample whose true table is `joint`, and fits it. `linked` is whether the first
# measure has a false-link rate.
fit_design <- function(design, fit, joint = usual, linked = TRUE, samples = 300, ...) {
  last <- ncol(joint)
  moves <- joint[1, c(1, last)] / sum(joint[1, ])
  truth <- c(
    `rank slope` = true_rank_slope(joint), `immobile share` = sum(diag(joint)),
    Altham = true_altham(joint), `stays in the first` = moves[1], `first to last` = moves[2],
    `false-link rate` = if (linked) false_share
  )
  ends <- c("conf.low", "conf.high")
  hard_design(design, truth, samples = samples, ..., run = function() { # nolint
    fitted <- fit()
    # Where the table has a zero, altham() warns, which is no warning of the fit's.
    distance <- tryCatch(quietly(altham(fitted))[1, ends], truemobility_error = function(e) NA)
    rbind(
      truemobility:::headline_measures(fitted, 0.95)[ends], distance,
      transitions(fitted)[c(1, last), ends], if (linked) false_link_rate(fitted)[1, ends]
    )
  })
}

linked <- function(n, joint = usual, cells = 1) {
  errors <- rep(list(linkage_matrix(false_share, colSums(joint))), 2)
  cbind(draw_records(n, joint, errors), cell = rep_len(seq_len(cells), n))
}

# Each cluster's table is the usual one, tilted one way or the other along the diagonal.
clustered <- function(n, clusters, cells = 1) {
  tilt <- outer(shares, shares) - usual
  each <- lapply(seq_len(clusters), function(cluster) {
    joint <- usual + stats::runif(1, -0.12, 0.12) * tilt
    cbind(linked(n / clusters, joint)[1:3], cluster, cell = cluster %% cells)
  })
  do.call(rbind, each)
}

fit_cells <- function(data, error = mixed_errors(), ...) {
  fit_misclassification(y1 + y2 ~ x | cell, data, error, ...)
}

fit_bayes <- function(data, error = error_linkage(), ...) {
  fit_cells(data, error, "bayes", starts = 1, draws = 300, warmup = 60, ...)
}

# Amounts that correlate 0.55, and two reports of the child's that `report()` makes.
fit_amounts <- function(n, report, error) {
  x <- stats::rnorm(n)
  y <- 0.55 * x + sqrt(1 - 0.55^2) * stats::rnorm(n)
  data <- data.frame(x, y1 = report(y), y2 = report(y))
  fit_misclassification(y1 + y2 ~ x, data, error, quantiles = 4)
}
quartiles <- normal_joint(rep(1, 4), 0.55)

run_cases(list(
  well_specified = function() {
    good <- function(...) fit_design(..., well_specified = TRUE)
    rbind(
      good("Linkage, 20,000", function() fit_cells(linked(20000), error_linkage())),
      good("Linkage and flexible, 20,000", function() fit_cells(linked(20000))),
      good("Flexible, 20,000", linked = FALSE, function() {
        fit_cells(linked(20000), error_flexible())
      }),
      good("Weights, and a third lack a measure", function() {
        data <- transform(linked(30000), w = stats::runif(30000, 0.2, 2))
        data$y2[stats::runif(30000) < data$x / 8] <- NA
        fit_cells(data, weights = w)
      }),
      good("Quartiles of amounts, 20,000", joint = quartiles, function() {
        link <- function(y) ifelse(stats::runif(length(y)) < false_share, sample(y), y)
        fit_amounts(20000, link, error_linkage())
      })
    )
  },
  small = function() {
    skewed <- normal_joint(c(0.6, 0.25, 0.13, 0.02), 0.4)
    unrelated <- normal_joint(shares, 0.03)
    rbind(
      fit_design("300 records", function() fit_cells(linked(300)), samples = 50),
      fit_design("2,000 records", function() fit_cells(linked(2000))),
      fit_design("A class of 2% in 2,000", function() fit_cells(linked(2000, skewed)), skewed),
      fit_design(
        "Parents barely matter, 5,000", function() fit_cells(linked(5000, unrelated)), unrelated,
        samples = 50
      )
    )
  },
  clusters = function() {
    design <- function(name, ...) {
      fit_design(name, function() fit_cells(clustered(...), cluster = cluster), samples = 150)
    }
    rbind(
      design("8 clusters", 16000, 8), design("40 clusters", 16000, 40),
      design("10 cells of 4 clusters", 40000, 40, 10)
    )
  },
  cells = function() {
    design <- function(name, fit) fit_design(name, fit, samples = 20)
    rbind(
      design("24 cells of 400", function() fit_cells(linked(9600, cells = 24), starts = 2)),
      design("96 cells of 100, one rate", function() {
        fit_cells(linked(9600, cells = 96), error_linkage(shared = TRUE), starts = 1)
      })
    )
  },
  wrong = function() {
    design <- function(name, fit, ...) fit_design(name, fit, ..., samples = 50)
    near <- proportions(normal_joint(shares, 0.9), 1)
    noisy <- function(n) cbind(draw_records(n, usual, list(near, near)), cell = 1)
    rbind(
      design("Noise as false links, 500", function() fit_cells(noisy(500), error_linkage())),
      design("Noise, linkage and flexible, 7,000", function() fit_cells(noisy(7000))),
      design("The same, weighted and in clusters", function() {
        data <- transform(noisy(14000), w = stats::runif(14000, 0.2, 2), family = 1:7000)
        fit_cells(data, weights = w, cluster = family)
      }),
      design("A tenth report the parent's class", function() {
        fit_cells(transform(linked(10000), y2 = ifelse(stats::runif(10000) < 0.1, x, y2)))
      }),
      design("Quartiles of noisy amounts", joint = quartiles, linked = FALSE, function() {
        fit_amounts(20000, function(y) y + 0.6 * stats::rnorm(length(y)), error_flexible())
      })
    )
  },
  bootstrap = function() {
    three <- normal_joint(c(0.45, 0.35, 0.2), 0.55)
    design <- function(name, n, ...) {
      fit <- function() fit_cells(linked(n, three), error_linkage(), starts = 1, replicates = 99)
      fit_design(name, fit, three, samples = 250, ...)
    }
    rbind(design("Bootstrap, 5,000", 5000, well_specified = TRUE), design("Bootstrap, 400", 400))
  },
  bayes = function() {
    three <- normal_joint(c(0.45, 0.35, 0.2), 0.55)
    # Cells whose tables differ, and average to `three`.
    varied <- function(size, cells) {
      tilts <- seq(-0.3, 0.3, length.out = cells)
      do.call(rbind, lapply(seq_len(cells), function(cell) {
        joint <- three + tilts[cell] * (outer(rowSums(three), colSums(three)) - three)
        cbind(linked(size, joint)[1:3], cell)
      }))
    }
    rbind(
      fit_design(
        "Bayes, 5,000", function() fit_bayes(linked(5000, three), thin = 10), three, samples = 150,
        well_specified = TRUE
      ),
      fit_design("Bayes, 300 in 5 classes", function() fit_bayes(linked(300)), samples = 25),
      fit_design(
        "Bayes, 16 unlike cells of 100", function() fit_bayes(varied(100, 16), thin = 4), three,
        samples = 80
      )
    )
  }
))
