# Every estimator on one set of records. Each takes `y` as its classes.

estimators <- list(
  table = function(data, ...) mobility_table(y ~ x, data, ...),
  misclassification = function(data, ...) fit_misclassification(y + y2 ~ x, data, starts = 2, ...),
  bounds = function(data, ...) fit_bounds(y ~ x, data, 0.05, replicates = 10, ...),
  odds_ratios = function(data, ...) fit_odds_ratios(y ~ x | amount, data, replicates = 10, ...),
  latent_classes = function(data, ...) {
    fit_latent_classes(y + y2 + amount ~ x + other, data, 2, starts = 2, replicates = 10, ...)
  },
  latent_ordinal = function(data, ...) {
    fit_latent_ordinal(
      y ~ amount, data, "family", "is_parent", draws = 20, warmup = 5, thin = 1, ...
    )
  }
)

plain_records <- function(size = 500) {
  set.seed(1)
  x <- sample(3, size, TRUE)
  near <- function(class) ifelse(runif(size) < 0.7, class, sample(3, size, TRUE))
  truth <- near(x)
  classes <- lapply(
    list(x = x, y = near(truth), y2 = near(truth)), factor, 1:3, c("lo", "mid", "hi")
  )
  data.frame(
    classes, amount = rnorm(size, truth), other = rnorm(size, x), family = sample(60, size, TRUE),
    is_parent = runif(size) < 0.5, n = sample(0:3, size, TRUE), w = runif(size)
  )
}

seeded_fit <- function(estimator, ...) {
  set.seed(2)
  quietly(estimator(...))
}

figures <- function(...) {
  rows <- quietly(transitions(seeded_fit(...)))
  rows[vapply(rows, is.double, NA)]
}

with_classes <- function(data, change) {
  replace(data, c("x", "y", "y2"), lapply(data[c("x", "y", "y2")], change))
}
