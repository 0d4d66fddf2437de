# Populations with a known truth, for tests and studies of coverage.

# The table of a bivariate normal, cut into classes with these shares.
normal_joint <- function(shares, correlation, destination_shares = shares) {
  limits <- function(shares) stats::qnorm(pmin(c(0, cumsum(shares)), 1))
  origin <- limits(proportions(shares))
  destination <- limits(proportions(destination_shares))
  spread <- sqrt(1 - correlation^2)
  entry <- function(i, j) {
    density <- function(z) {
      below <- function(cut) stats::pnorm(cut, correlation * z, spread)
      stats::dnorm(z) * (below(destination[j + 1]) - below(destination[j]))
    }
    stats::integrate(density, origin[i], origin[i + 1], rel.tol = 1e-9)$value
  }
  proportions(outer(seq_along(shares), seq_along(destination_shares), Vectorize(entry)))
}

# The kinds of the package's warnings that `code` gives.
warning_kinds <- function(code) {
  kinds <- character()
  withCallingHandlers(suppressMessages(code), truemobility_warning = function(warning) {
    kinds <<- union(kinds, sub("truemobility_warning_", "", class(warning)[1]))
    invokeRestart("muffleWarning")
  })
  kinds
}

# The counts `n` of `x` by `y` in clusters of these `sizes`. Each cluster is drawn from one of
# `tables`, at random.
draw_clusters <- function(sizes, tables) {
  joint <- tables[[1]]
  own <- tables[sample(length(tables), length(sizes), TRUE)]
  counts <- unlist(Map(stats::rmultinom, 1, sizes, own))
  data <- data.frame(
    x = c(row(joint)), y = c(col(joint)), cluster = rep(seq_along(sizes), each = length(joint)),
    n = counts
  )
  data[data$n > 0, ]
}
