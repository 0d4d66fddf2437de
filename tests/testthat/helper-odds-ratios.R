# Simulated pairs with Norway's odds ratios at every age. Older sons are likelier to be farmers, and
# farmers have older sons.
aged_records <- function(size) {
  counts <- stats::xtabs(n ~ father + son, norway_occupations)
  father <- sample(4, size, TRUE, rowSums(counts))
  son_age <- pmin(
    30 + stats::rbinom(size, 30, 0.4 + 0.1 * (father == 2)) + sample(-9:15, size, TRUE), 60
  )
  son_age <- pmax(son_age, 30)
  odds <- unclass(counts)[father, ] * exp(outer(son_age - 45, c(-0.01, 0.03, 0, 0.01)))
  cumulative <- odds %*% upper.tri(diag(4), diag = TRUE)
  son <- 1 + rowSums(cumulative < stats::runif(size) * cumulative[, 4])
  classes <- function(codes) {
    structure(as.integer(codes), levels = rownames(counts), class = "factor")
  }
  data.frame(
    father = classes(father), son = classes(son), son_age = son_age,
    father_age = as.double(sample(30:60, size, TRUE))
  )
}

# Eq. (2) of Modalsli, term by term.
four_fold_altham <- function(table) {
  all <- expand.grid(
    i = seq_len(nrow(table)), l = seq_len(nrow(table)), j = seq_len(ncol(table)),
    m = seq_len(ncol(table))
  )
  at <- function(rows, columns) table[cbind(rows, columns)]
  sqrt(sum(log(at(all$i, all$j) * at(all$l, all$m) / at(all$i, all$m) / at(all$l, all$j))^2))
}

# Simulated records of `classes` classes, with a control `s` that shifts the odds of each
# destination by `reach`. Staying adds `staying(s)` to the logit.
logit_pairs <- function(size, classes = 3, reach = 1, staying = function(s) 1) {
  x <- sample(classes, size, TRUE)
  s <- stats::rnorm(size, 0.3 * x)
  logits <- staying(s) * diag(classes)[x, ] + outer(s, reach * seq(-1, 1, length.out = classes))
  data.frame(x, s, y = max.col(logits - log(stats::rexp(size * classes))))
}

# The same in `counties` of `each` records, with an effect of each county on each destination.
county_pairs <- function(counties, each, classes = 4) {
  county <- rep(seq_len(counties), each = each)
  x <- sample(classes, length(county), TRUE)
  effects <- matrix(stats::rnorm(counties * classes, 0, 0.2), counties)[county, ]
  logits <- diag(classes)[x, ] + effects
  data.frame(x, county = factor(county), y = max.col(logits - log(stats::rexp(length(logits)))))
}

# The multinomial logit written out record by record, with the coefficients in the package's order.
naive_logit <- function(coefficients, design, y, weights = 1) {
  others <- max(y) - 1
  p <- proportions(exp(cbind(0, design %*% t(matrix(coefficients, others)))), 1)
  weights <- rep_len(weights, length(y))
  each <- function(part) lapply(seq_along(y), function(r) weights[r] * part(r, p[r, -1]))
  list(
    p = p, value = sum(weights * log(p[cbind(seq_along(y), y)])),
    scores = do.call(rbind, each(function(r, q) c(design[r, ] %x% ((y[r] == 1 + 1:others) - q)))),
    information = Reduce(`+`, each(function(r, q) {
      tcrossprod(design[r, ]) %x% (diag(q, others) - tcrossprod(q))
    }))
  )
}

central_slopes <- function(fn, at, step = 1e-5) {
  sapply(seq_along(at), function(k) {
    (fn(replace(at, k, at[k] + step)) - fn(replace(at, k, at[k] - step))) / (2 * step)
  })
}
