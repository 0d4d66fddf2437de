# Whether the intervals of an observed table cover, or it warns, under hard designs.
#
#   tools/bench/run hard-table [easy] [small] [clusters] [surveys] [weights] [ties] [indices]

source("tools/bench/hard-common.R")

shares <- c(0.3, 0.25, 0.2, 0.15, 0.1)
skewed <- c(0.7, 0.2, 0.06, 0.03, 0.01)

# The rank slope, the Shorrocks index, and the chances of staying in the first class and of moving
# from it to the last.
headline <- function(table, by_group = FALSE) {
  ends <- c("conf.low", "conf.high")
  rbind(
    rank_slope(table, by_group = by_group)[1, ends],
    mobility_indices(table, "shorrocks", by_group = by_group)[1, ends],
    transitions(table, by_group = by_group)[c(1, ncol(table$joint)), ends]
  )
}

true_headline <- function(joint) {
  p <- proportions(joint, 1)
  c(
    `rank slope` = true_rank_slope(joint), Shorrocks = (nrow(p) - sum(diag(p))) / (nrow(p) - 1),
    staying = p[1, 1], `longest move` = p[1, ncol(p)]
  )
}

counted <- function(n, joint) {
  mobility_table(matrix(stats::rmultinom(1, n, joint), nrow(joint)))
}

multinomial_design <- function(design, n, shares, correlation = 0.5, ...) {
  joint <- normal_joint(shares, correlation)
  hard_design(design, true_headline(joint), function() headline(counted(n, joint)), ...)
}

easy <- function() {
  rbind(
    multinomial_design("5,000 records", 5000, shares, well_specified = TRUE),
    multinomial_design("20,000 in deciles", 20000, rep(0.1, 10), well_specified = TRUE),
    cluster_design("500 clusters of 10", rep(10, 500), well_specified = TRUE)
  )
}

small <- function() {
  rbind(
    multinomial_design("30 records, 3 classes", 30, rep(1 / 3, 3)),
    multinomial_design("120 records", 120, shares),
    multinomial_design("300 records, skewed", 300, skewed),
    multinomial_design("3,000 records, skewed", 3000, skewed)
  )
}

# Clusters of these `sizes`, whose own tables scatter by `spread` about a common one.
cluster_design <- function(design, sizes, spread = 0.15, groups = 1, survey = FALSE, ...) {
  tables <- lapply(0.5 + spread * stats::qnorm(stats::ppoints(25)), normal_joint, shares = shares)
  truth <- true_headline(Reduce(`+`, tables) / length(tables))
  hard_design(design, truth, function() {
    data <- draw_clusters(sizes, tables)
    data$group <- data$cluster %% groups
    table <- if (survey) {
      data <- data[rep(seq_len(nrow(data)), data$n), ]
      mobility_table(y ~ x | group, survey::svydesign(~cluster, weights = ~1, data = data))
    } else {
      mobility_table(y ~ x | group, data, counts = data$n, cluster = data$cluster)
    }
    headline(table, by_group = groups > 1)
  }, ...)
}

zipf <- round(4000 / 1:48)

clusters <- function() {
  rbind(
    cluster_design("2 clusters", rep(400, 2)),
    cluster_design("5 clusters", rep(400, 5)),
    cluster_design("12 clusters", rep(400, 12)),
    cluster_design("12 clusters that do not differ", rep(400, 12), spread = 0),
    cluster_design("48 unequal clusters", zipf),
    cluster_design("48 unequal clusters that do not differ", zipf, spread = 0),
    cluster_design("one cluster of 20 holds half", c(3800, rep(200, 19))),
    cluster_design("1 cluster in each group", rep(200, 48), groups = 48, samples = 100),
    cluster_design("2 clusters in each group", rep(200, 48), groups = 24),
    cluster_design("4 clusters in each group", rep(200, 48), groups = 12),
    hard_design("one origin in 2 of 40 clusters", c(`rank slope` = 0), function() {
      cluster <- rep(1:40, each = 50)
      status <- 0.4 * stats::rnorm(40)[cluster] + stats::rnorm(2000)
      data <- data.frame(x = 1 + (cluster > 2), y = findInterval(status, c(-0.5, 0.5)))
      rank_slope(mobility_table(y ~ x, data, cluster = cluster))
    }, 100)
  )
}

surveys <- function() {
  rbind(
    cluster_design("12 units", rep(200, 12), survey = TRUE),
    cluster_design("4 units in each domain", rep(100, 48), groups = 12, survey = TRUE),
    cluster_design("48 unequal units", round(zipf / 2), survey = TRUE)
  )
}

weights <- function() {
  joint <- normal_joint(shares, 0.5)
  one <- function(design, n, spread) {
    hard_design(design, true_headline(joint), function() {
      entry <- sample(length(joint), n, TRUE, joint)
      data <- data.frame(x = row(joint)[entry], y = col(joint)[entry])
      headline(mobility_table(y ~ x, data, weights = exp(stats::rnorm(n, 0, spread))))
    })
  }
  rbind(
    one("300 records, log weights with s.d. 1", 300, 1),
    one("1,000 records, log weights with s.d. 1.5", 1000, 1.5),
    one("1,000 records, log weights with s.d. 2.5", 1000, 2.5)
  )
}

# Amounts that take few values, with these `shares`, cut at `quantiles`.
tie_design <- function(design, shares, quantiles, n = 3000, ...) {
  fine <- normal_joint(shares, 0.5)
  class <- findInterval(cumsum(shares) - shares, seq_len(quantiles - 1) / quantiles - 1e-9) + 1
  truth <- true_headline(t(rowsum(t(rowsum(fine, class)), class)))
  hard_design(design, truth, function() {
    data <- data.frame(x = c(row(fine)), y = c(col(fine)), n = c(stats::rmultinom(1, n, fine)))
    headline(mobility_table(y ~ x, data, counts = n, quantiles = quantiles))
  }, ...)
}

ties <- function() {
  schooling <- function(edge) c(0.1, 0.14, edge - 0.24, 0.7 - edge, 0.2, 0.1)
  heap <- function(size) c(rep(0.0099, 50) * 0.499 / 0.495, size, rep((0.501 - size) / 50, 50))
  rbind(
    tie_design("the median 0.5 s.e. from a tie's edge", schooling(0.505), 2),
    tie_design("the median 2 s.e. from it", schooling(0.518), 2),
    tie_design("the median 3 s.e. from it", schooling(0.527), 2),
    tie_design("the median deep in a tie", schooling(0.6), 2, well_specified = TRUE),
    tie_design("a heap of 2% at the median", heap(0.02), 2),
    tie_design("a heap of 3% at the median", heap(0.03), 2),
    tie_design("47 equal ties, in quintiles", rep(1 / 47, 47), 5),
    tie_design("23 equal ties, in quintiles", rep(1 / 23, 23), 5)
  )
}

indices <- function() {
  one <- function(design, n, shares, correlation) {
    joint <- normal_joint(shares, correlation)
    p <- proportions(joint, 1)
    ranges <- apply(p, 2, max) - apply(p, 2, min)
    second <- sort(Mod(eigen(p)$values), decreasing = TRUE)[2]
    truths <- list(
      anderson = c(Anderson = 1 - mean(ranges)), eigenvalue = c(`eigenvalue index` = 1 - second),
      determinant = c(`determinant index` = 1 - abs(det(p))^(1 / (nrow(p) - 1)))
    )
    do.call(rbind, unname(Map(function(truth, index) {
      hard_design(design, truth, function() {
        utils::tail(mobility_indices(counted(n, joint), index), 1)
      })
    }, truths, names(truths))))
  }
  rbind(
    one("deciles, 20,000 records", 20000, rep(0.1, 10), 0.4),
    one("deciles, 2,000 records", 2000, rep(0.1, 10), 0.4),
    one("quintiles, 1,000 records", 1000, rep(0.2, 5), 0.4),
    one("quintiles, 50,000 records", 50000, rep(0.2, 5), 0.7),
    one("terciles, 2,000 records", 2000, rep(1 / 3, 3), 0.5),
    one("quintiles, 5,000 records", 5000, rep(0.2, 5), 0.4),
    one("quartiles, 500 records", 500, rep(0.25, 4), 0.3),
    one("terciles, 250 records", 250, rep(1 / 3, 3), 0.6),
    one("skewed, 2,000 records", 2000, skewed, 0.5),
    one("almost no association", 2000, rep(0.2, 5), 0.03)
  )
}

run_cases(list(
  easy = easy, small = small, clusters = clusters, surveys = surveys, weights = weights,
  ties = ties, indices = indices
))
