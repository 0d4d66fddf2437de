# The trajectory model, written without the package. The benchmarks use it too.

`%||%` <- rlang::`%||%`

# A population with a known truth. `draws` is `NULL` where strangers come from the population, and
# otherwise has a matrix for each link, with a row for each origin. `miscoded` has a rate for each
# report, the child's first.
trajectory_truth <- function(classes = 4, together = 0.1, alone = c(0.2, 0.25, 0.3), ...) {
  truth <- list(
    joint = true_joint(classes, tilt = 0.5), change = drifting_matrix(classes, 0.2),
    together = together, alone = alone, steps = rep(1, length(alone) - 1), origin_steps = 1,
    kernel = diag(classes), miscoded = rep(0, length(alone) + 2)
  )
  replace(truth, ...names(), list(...))
}

# The share of every pattern of `x`, any `x2` and the links `y1`, `y2`, ..., as the column `n`. It
# sums over every set of correct links, and over every path of classes.
trajectory_shares <- function(truth) {
  classes <- ncol(truth$joint)
  links <- length(truth$alone)
  after <- function(steps) Reduce(`%*%`, rep(list(truth$change), steps), diag(classes))
  coded <- lapply(truth$miscoded, function(rate) (1 - rate) * diag(classes) + rate * truth$kernel)
  everyone <- function(shares, steps) outer(rep(1, classes), drop(shares %*% after(steps)))
  draws <- truth$draws %||%
    lapply(cumsum(c(0, truth$steps)), everyone, shares = colSums(truth$joint))
  paths <- as.matrix(expand.grid(rep(list(seq_len(classes)), links)))
  walk <- Reduce(`*`, lapply(seq_len(links - 1), function(link) {
    after(truth$steps[link])[paths[, link + 0:1]]
  }))
  # The probability of each combination of reports, in columns, from each path.
  shown <- function(matrices) Reduce(function(so_far, own) kronecker(own, so_far), matrices)
  sets <- asplit(as.matrix(expand.grid(rep(list(c(TRUE, FALSE)), links))), 1)
  child <- t(vapply(seq_len(classes), function(origin) {
    strangers <- lapply(seq_len(links), function(link) {
      outer(rep(1, classes), drop(draws[[link]][origin, ] %*% coded[[link]]))
    })
    apart <- Reduce(`+`, lapply(sets, function(correct) {
      chance <- prod(ifelse(correct, 1 - truth$alone, truth$alone))
      chance * shown(ifelse(correct, coded[seq_len(links)], strangers))
    }))
    misled <- sum(truth$joint[origin, ]) * draws[[1]][origin, paths[, 1]] * walk
    (1 - truth$together) * (truth$joint[origin, paths[, 1]] * walk) %*% apart +
      truth$together * misled %*% shown(coded[seq_len(links)])
  }, numeric(nrow(paths))))
  parent <- coded[[links + 1]]
  if (!is.null(truth$origin_rate)) {
    strangers <- truth$origin_draw %||% everyone(rowSums(truth$joint), truth$origin_steps)
    found <- (1 - truth$origin_rate) * after(truth$origin_steps) + truth$origin_rate * strangers
    second <- found %*% coded[[links + 2]]
    parent <- parent[, rep(seq_len(classes), classes)] *
      second[, rep(seq_len(classes), each = classes)]
  }
  columns <- c("x", if (!is.null(truth$origin_rate)) "x2", paste0("y", seq_len(links)))
  table <- expand.grid(stats::setNames(rep(list(seq_len(classes)), length(columns)), columns))
  cbind(table, n = as.vector(crossprod(parent, child)))
}

trajectory_counts <- function(size, shares) {
  replace(shares, "n", list(as.vector(stats::rmultinom(1, size, shares$n))))
}

# The log-likelihood of `counts`, in which a report may be missing.
trajectory_likelihood <- function(counts, truth) {
  shares <- trajectory_shares(truth)
  columns <- setdiff(names(shares), "n")
  probability <- function(row) {
    agrees <- lapply(columns, function(name) {
      is.na(counts[[name]][row]) | shares[[name]] == counts[[name]][row]
    })
    sum(shares$n[Reduce(`&`, agrees)])
  }
  occupied <- which(counts$n > 0)
  sum(counts$n[occupied] * log(vapply(occupied, probability, 0)))
}

fit_trajectory <- function(counts, error = error_trajectory(), ...) {
  side <- function(letter) paste(grep(letter, names(counts), value = TRUE), collapse = " + ")
  formula <- stats::as.formula(paste(side("^y"), "~", side("^x")))
  fit_misclassification(formula, counts, error, counts = "n", ...)
}
