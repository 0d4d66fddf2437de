# Functions of a fit's parameters, in the form that every kind of uncertainty takes.
#
# A set of *statistics* is a list of:
# * `value(parameters)`: their values;
# * `gradients(parameters)`: their derivatives, as `triplets()`;
# * `limits`: the range that they all lie in, or a function giving a row for each;
# * `on_boundary`, optionally: which of them are on a boundary, and so get no ordinary interval;
# * `domains(parameters)`, optionally: a matrix of the origin and the group whose records each rests
#   on, where 0 stands for all;
# * `proportion`, optionally: "observed" or "fitted", if they are shares of their domain. Where only
#   some have an origin, only those are.

# The vector that a fit's uncertainty is about.
parameters <- function(x) {
  x$parameters %||% as.vector(x$joint)
}

# The derivative of `term` by the parameter in `index` is `value`, for `terms` statistics in all.
triplets <- function(term, index, value, terms) {
  size <- length(index)
  term <- rep_len(as.integer(term), size)
  list(
    term = term, index = as.integer(index), value = rep_len(as.double(value), size), terms = terms
  )
}

# `gradients` as a matrix, with a row for each of `size` parameters and a column for each term.
dense_gradients <- function(gradients, size) {
  at <- gradients$index + size * (gradients$term - 1)
  `dim<-`(sum_by(gradients$value, at, size * gradients$terms), c(size, gradients$terms))
}

# The triplets of several sets of statistics, one set after another.
stack_triplets <- function(parts) {
  if (length(parts) == 1) {
    return(parts[[1]])
  }
  sizes <- vapply(parts, function(part) as.double(part$terms), 0)
  gather <- function(field) unlist(lapply(parts, `[[`, field), use.names = FALSE)
  before <- rep(cumsum(sizes) - sizes, lengths(lapply(parts, `[[`, "term")))
  triplets(gather("term") + before, gather("index"), gather("value"), sum(sizes))
}

stack_statistics <- function(sets) {
  each <- function(field, parameters) lapply(sets, function(set) set[[field]](parameters))
  gather <- function(field) unlist(lapply(sets, `[[`, field), use.names = FALSE)
  list(
    value = function(parameters) unlist(each("value", parameters), use.names = FALSE),
    gradients = function(parameters) stack_triplets(each("gradients", parameters)),
    limits = function(parameters) do.call(rbind, lapply(sets, statistic_limits, parameters)),
    domains = function(parameters) do.call(rbind, lapply(sets, statistic_domains, parameters)),
    on_boundary = gather("on_boundary"), proportion = gather("proportion")[1]
  )
}

statistic_limits <- function(statistics, parameters) {
  if (is.function(statistics$limits)) {
    return(statistics$limits(parameters))
  }
  matrix(statistics$limits, length(statistics$value(parameters)), 2, byrow = TRUE)
}

# Statistics that are simply the parameters in `indices`. Those that are `absent` are `NA`.
parameter_statistics <- function(indices, on_boundary = NULL, absent = FALSE,
                                 limits = c(-Inf, Inf)) {
  list(
    value = function(parameters) replace(parameters[indices], absent, NA),
    gradients = function(parameters) triplets(seq_along(indices), indices, 1, length(indices)),
    limits = limits, on_boundary = on_boundary
  )
}

# `NA` unless the `covariance` is known and has the rank `df`.
wald_statistic <- function(estimates, covariance, df) {
  if (anyNA(covariance) || any(diag(covariance) < -1e-9)) {
    return(NA_real_)
  }
  scale <- sqrt(pmax(diag(covariance), 1e-14 * max(covariance), 1e-300))
  factor <- suppressWarnings(chol(covariance / outer(scale, scale), pivot = TRUE, tol = 1e-9))
  if (attr(factor, "rank") < df) {
    return(NA_real_)
  }
  sum(backsolve(factor, (estimates / scale)[attr(factor, "pivot")], df, transpose = TRUE)^2)
}

# The p-value of a Wald `statistic` for this many `restrictions`, whose covariance has `df` degrees
# of freedom. This is Hotelling's F test, which becomes the chi-squared test as `df` grows.
wald_p_value <- function(statistic, restrictions, df = Inf) {
  left <- df - restrictions + 1
  left[left < 1] <- NA
  shrinkage <- ifelse(is.finite(df), left / df, 1)
  stats::pf(shrinkage * statistic / restrictions, restrictions, left, lower.tail = FALSE)
}

# `statistics` that each rest on all the records of one of `groups`, where 0 stands for all.
in_domains <- function(statistics, groups) {
  domains <- function(parameters) cbind(integer(length(statistics$value(parameters))), groups)
  c(statistics, list(domains = domains))
}

# The domain of a statistic that pools these `groups`.
pooled_group <- function(groups) {
  if (length(groups) == 1) groups else 0L
}
