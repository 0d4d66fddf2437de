# Looks for the slips in a table's uncertainty that would give wrong standard errors in silence:
# other units, another order, or something other than a covariance or a distribution.

# The size of a simple random sample in which `shares` would have these `variances`.
implied_records <- function(shares, variances) {
  stats::median((shares * (1 - shares) / variances)[variances > 0 & shares > 0 & shares < 1])
}

describe_precision <- function(size) {
  if (!is.na(size)) {
    paste0("The entries are as precise as a sample of ", count_of(signif(size, 2), "record"), ".")
  }
}

# `size` is the number of records that the covariance implies, and `total` is the table's sum.
note_units <- function(size, total) {
  if (isTRUE(size < 5 || (total > 2 && size > 5e5 && size / total^2 >= 20))) {
    note(
      "units", "`joint` sums to ", format_count(signif(total, 4)), ", and `vcov` makes it as ",
      "precise as a sample of ", count_of(signif(size, 2), "record"), ". If that is not so, the ",
      "standard errors are too ", if (size < 5) "large" else "small", ". Give both in the same ",
      "units: shares with the covariance of shares, or counts with that of counts."
    )
  }
}

# A jackknife's replicates each leave out a little of the sample, and so vary far less than it
# would. `totals` are the sums of the draws, and `total` is the table's.
note_jackknife <- function(size, totals, total) {
  left_out <- all(totals < total * (1 - 1e-9), totals > 0.7 * total)
  too_precise <- total > 150 && isTRUE(size > 20 * total)
  if ((left_out && isTRUE(size > 4 * total)) || too_precise) {
    note(
      "draws", "`joint` sums to ", format_count(signif(total, 4)), ", but the draws vary only as ",
      "a sample of ", count_of(signif(size, 2), "record"), " would. If they are jackknife or ",
      "other replicates, the standard errors are far too small. Give their covariance as `vcov`."
    )
  }
}

# An entry's variance is roughly in proportion to its share. Its standard error grows more slowly,
# and the variance of its logarithm falls.
note_variance_shape <- function(shares, variances) {
  used <- variances > 0 & shares > 1e-6 / length(shares) & shares < 1
  size <- log(shares * (1 - shares))[used]
  spread <- if (length(size) > 5) stats::var(size) else 0
  if (spread > 0.25 && stats::cov(size, log(variances[used])) < 0.6 * spread) {
    note(
      "units", "The variances in `vcov` grow much less with the size of an entry than those of ",
      "estimated counts do. If they are standard errors, or the variances of logarithms, every ",
      "standard error here is wrong."
    )
  }
}

# For each other order in which the dimensions of `given` could have been listed, the positions that
# would bring such a list into the order of `as.vector(given)`.
other_orders <- function(given) {
  size <- dim(given)
  entries <- array(seq_along(given), c(size[1:2], length(given) / prod(size[1:2])))
  fastest <- list(c(2, 1, 3), c(3, 1, 2), c(3, 2, 1), c(1, 3, 2), c(2, 3, 1))
  unique(lapply(fastest, function(first) order(aperm(entries, first))))
}

note_order <- function(name) {
  note(
    "order", "`", name, "` suits `joint` better in another order, but its entries were read as in ",
    "`as.vector(joint)`. If that is wrong, so are the standard errors. See 'The order of the ",
    "entries' in ?as_mobility."
  )
}

# `names` that are made of the table's labels should each have those of their own entry.
note_named_order <- function(names, given, name) {
  labels <- lapply(seq_along(dim(given)), function(side) {
    (dimnames(given)[[side]] %||% seq_len(dim(given)[side]))[slice.index(given, side)]
  })
  has_own <- function(names) {
    Reduce(`&`, lapply(labels, function(own) mapply(grepl, own, names, fixed = TRUE)))
  }
  usable <- length(names) == length(given) && !anyNA(names) && length(given) <= 2500
  if (!usable || all(has_own(names))) {
    return(NULL)
  }
  joined <- do.call(paste, c(labels, sep = "."))
  shuffled <- all(vapply(joined, function(own) any(endsWith(names, own)), NA))
  if (shuffled || any(vapply(other_orders(given), function(at) all(has_own(names[at])), NA))) {
    note_order(name)
  }
}

note_variance_order <- function(given, variances) {
  misfit <- function(at) {
    least <- function(values) pmax(values, 1e-4 * mean(values))
    stats::var(log(least(variances[at]) / least(as.vector(given))))
  }
  own <- misfit(TRUE)
  if (isTRUE(own > 0.01 && min(vapply(other_orders(given), misfit, 0)) < own / 2)) {
    note_order("vcov")
  }
}

# Draws of `shares` should lie around them, to within their own spread and its simulation error.
note_draws_apart <- function(draws, shares) {
  centre <- rowMeans(draws)
  variances <- column_variances(t(draws)) + 1e-6 * mean(shares)^2
  gaps <- function(at) (centre[at] - as.vector(shares))^2 / variances[at]
  own <- gaps(TRUE)
  best <- min(vapply(other_orders(shares), function(at) mean(gaps(at)), 0))
  if (mean(own) > 0.5 && best < mean(own) / 3) {
    note_order("draws")
  } else if (mean(own) > 2 || max(own) > 16) {
    note(
      "draws", "The draws do not lie around `joint`: their mean is up to ",
      signif(sqrt(max(own)), 2), " standard deviations from it. The intervals follow the draws, ",
      "so they may miss the estimates. Check that both are of the same table, with its entries in ",
      "the same order."
    )
  }
}
