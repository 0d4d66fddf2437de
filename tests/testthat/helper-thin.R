# Simulated thin tables with a known truth, written without the package. The benchmarks use these.

# Classes of very unequal size. Many children stay, and the others favour near and large classes.
skewed_joint <- function(classes, stay, reach) {
  size <- exp(stats::qnorm(stats::ppoints(classes)))[order(sin(seq_len(classes)))]
  distance <- abs(outer(seq_len(classes), seq_len(classes), `-`))
  moves <- proportions(rep(size, each = classes) / (1 + distance / reach)^2, 1)
  proportions(size * (stay * diag(classes) + (1 - stay) * moves))
}

# The true classes of `n` families, as `x` and `true`, in no random order.
true_families <- function(n, joint) {
  counts <- stats::rmultinom(1, n, joint)
  entries <- which(counts > 0)
  at <- arrayInd(entries, dim(joint))
  list2DF(list(x = rep(at[, 1], counts[entries]), true = rep(at[, 2], counts[entries])))
}

# A link to each of `true` classes, which with probability `rate` is a stranger from `draw`.
false_link <- function(true, rate, draw) {
  false <- which(stats::runif(length(true)) < rate)
  replace(true, false, sample.int(length(draw), length(false), TRUE, draw))
}

# The `columns` of `data` as factors, so that a class that is not drawn keeps its place.
as_class_factors <- function(data, classes, columns = grep("^[xy]", names(data))) {
  data[columns] <- lapply(data[columns], function(codes) {
    structure(as.integer(codes), levels = as.character(seq_len(classes)), class = "factor")
  })
  data
}

# Families with a link to the child for each of `rates`, as `y1`, `y2` and so on, and one to the
# parent for each of `origin_rates`, as `x1` and so on.
thin_records <- function(n, joint, rates = c(0.2, 0.3), draw = colSums(joint),
                         origin_rates = NULL) {
  data <- true_families(n, joint)
  data[sprintf("y%d", seq_along(rates))] <- lapply(rates, false_link, true = data$true, draw = draw)
  data[sprintf("x%d", seq_along(origin_rates))] <-
    lapply(origin_rates, false_link, true = data$x, draw = rowSums(joint))
  as_class_factors(data, ncol(joint))
}

# One of `joints` for each cell, whose links are false at their own `rates`, a row for each cell.
thin_cells <- function(n, joints, rates, ...) {
  sizes <- stats::rmultinom(1, n, rep(1, length(joints)))
  cells <- lapply(which(sizes > 0), function(cell) {
    own <- thin_records(sizes[cell], joints[[cell]], rates[cell, ], ...)
    c(lapply(own, as.integer), list(cell = rep(cell, sizes[cell])))
  })
  as_class_factors(list2DF(do.call(Map, c(list(c), cells))), ncol(joints[[1]]))
}

# Tables for `cells` whose classes differ in size.
tilted_joints <- function(cells, classes) {
  lapply(seq(-1, 1, length.out = cells), true_joint, origins = classes, classes = classes, pull = 6)
}

# A matrix of real change, in which a `share` move one class up, or from the top to the bottom.
upward_change <- function(classes, share) {
  (1 - share) * diag(classes) + share * diag(classes)[c(2:classes, 1), ]
}

# `codes` after that change.
moved_up <- function(codes, share) {
  moves <- stats::runif(length(codes)) < share
  replace(codes, moves, as.integer(codes[moves]) %% nlevels(codes) + 1L)
}
