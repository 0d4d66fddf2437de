# Reads the covariance or the draws that come with a table from elsewhere, and looks for the slips
# that would otherwise give wrong standard errors in silence: other units, and another order.
#
# `given` is the table as it came, and `entries` are the positions in it that the fit keeps.

external_covariance <- function(vcov, given, entries, total) {
  covariance <- read_covariance(vcov, length(given))
  variances <- diag(covariance) / total^2
  shares <- as.vector(given) / total
  varying <- entries[variances[entries] > 0 & shares[entries] > 0]
  # The size of a simple random sample that would be as precise.
  size <- stats::median((shares * (1 - shares) / variances)[varying])
  uncertainty <- covariance_uncertainty(covariance[entries, entries, drop = FALSE] / total^2)
  uncertainty$description <- paste0(
    "Standard errors by the delta method.",
    if (!is.na(size)) {
      paste0(
        " The entries are as precise as a sample of ", count_of(signif(size, 2), "record"), "."
      )
    }
  )
  list(
    uncertainty = uncertainty,
    notes = c(note_units(size, total), note_variance_order(given, variances))
  )
}

read_covariance <- function(vcov, size) {
  covariance <- if (length(dim(vcov)) == 2) as.matrix(vcov)
  if (!is.numeric(covariance)) {
    abort_argument("vcov", "a numeric matrix", vcov)
  }
  if (any(dim(covariance) != size)) {
    abort_input("argument", c(
      "{.arg vcov} is {nrow(covariance)} by {ncol(covariance)}, but {.arg joint} has {size}
       entries.",
      i = "It must be the covariance of {.code as.vector(joint)}, not of a model's coefficients."
    ))
  }
  if (!all(is.finite(covariance))) {
    abort_input("argument", c(
      "{.arg vcov} has missing or infinite entries.",
      i = "An entry of the table that is known exactly has a variance of 0."
    ))
  }
  covariance <- matrix(as.double(covariance), size)
  tolerance <- 1e-4 * max(abs(covariance))
  if (max(abs(covariance - t(covariance))) > tolerance) {
    abort_input("argument", "{.arg vcov} must be symmetric.")
  }
  covariance <- (covariance + t(covariance)) / 2
  root <- try(chol(covariance + diag(tolerance + 1e-300, size)), silent = TRUE)
  if (any(diag(covariance) < -1e-8 * tolerance) || inherits(root, "try-error")) {
    abort_input("argument", "{.arg vcov} is not a covariance matrix: it gives some combination of
                             the entries a negative variance.")
  }
  covariance
}

# `size` is the number of records that the covariance implies, and `total` is the table's sum.
note_units <- function(size, total) {
  if (isTRUE(size < 5 || (total > 2 && size > 5e5 && size / total^2 >= 20))) {
    note(
      "units", "`joint` sums to ", format_count(signif(total, 4)), ", and `vcov` makes it as ",
      "precise as a sample of ", count_of(signif(size, 2), "record"), ". If that is not so, the ",
      "standard errors are too ", if (size < 5) "large" else "small",
      ". Give both in the same units: ",
      "shares with the covariance of shares, or counts with that of counts."
    )
  }
}

# `values`, one for each entry of `given`, as they would stand if they had been listed along its
# rows.
from_row_order <- function(values, given) {
  size <- dim(given)
  as.vector(aperm(array(values, c(size[2:1], length(given) / prod(size[1:2]))), c(2, 1, 3)))
}

note_order <- function(name) {
  note(
    "order", "`", name, "` suits `joint` better if its entries run along the rows, but they were ",
    "read down the columns, as in `as.vector(joint)`. If that is wrong, so are the standard ",
    "errors. See 'The order of the entries' in ?as_mobility."
  )
}

# A larger share has a larger variance, roughly in proportion.
note_variance_order <- function(given, variances) {
  misfit <- function(variances) {
    least <- function(values) pmax(values, 1e-4 * mean(values))
    stats::var(log(least(variances) / least(as.vector(given))))
  }
  own <- misfit(variances)
  if (isTRUE(own > 0.01 && misfit(from_row_order(variances, given)) < own / 2)) {
    note_order("vcov")
  }
}

external_draws <- function(draws, given, entries) {
  draws <- read_table_draws(draws, given)
  failed <- colSums(is.na(draws)) > 0
  draws <- draws[, !failed, drop = FALSE]
  totals <- colSums(draws[entries, , drop = FALSE])
  if (ncol(draws) < 2) {
    abort_input("argument", "{.arg draws} must hold at least two draws with no missing entry.")
  }
  if (!all(is.finite(totals), totals > 0, draws >= 0)) {
    abort_input("argument", c(
      "Each of {.arg draws} must be a table of finite entries that are not negative or all zero.",
      i = "For a normal approximation, give its covariance as {.arg vcov}."
    ))
  }
  draws <- draws / rep(totals, each = nrow(draws))
  notes <- c(
    if (any(failed)) {
      note(
        "replicates", format_count(sum(failed)), " of ", count_of(length(failed), "draw"),
        " have a missing entry, and were left out."
      )
    },
    if (ncol(draws) < 100) {
      note(
        "replicates", "There are only ", ncol(draws), " draws, so the intervals are rough and ",
        "tend to be too narrow. Use several hundred."
      )
    },
    note_draws_apart(draws, given / sum(given[entries]))
  )
  uncertainty <- distribution_uncertainty(draws[entries, , drop = FALSE], "supplied")
  list(uncertainty = uncertainty, notes = notes)
}

# A matrix with a column for each draw.
read_table_draws <- function(draws, given) {
  if (inherits(draws, "draws")) {
    draws <- unclass(posterior::as_draws_matrix(draws))
  } else if (is.data.frame(draws) || inherits(draws, "mcmc.list")) {
    draws <- as.matrix(draws)
  }
  if (is.list(draws)) {
    vapply(draws, listed_draw, numeric(length(given)), given, USE.NAMES = FALSE)
  } else if (is.numeric(draws) && identical(utils::head(dim(draws), -1), dim(given))) {
    matrix(matched_entries(draws, given), length(given))
  } else {
    draws_in_rows(draws, given)
  }
}

listed_draw <- function(table, given) {
  if (!is.numeric(table) || !identical(dim(table), dim(given))) {
    wanted <- paste("a list of", paste(dim(given), collapse = " by "), "tables")
    abort_argument("draws", wanted, table)
  }
  matched_entries(table, given)
}

draws_in_rows <- function(draws, given) {
  if (!is.numeric(draws) || !is.matrix(draws) || ncol(draws) != length(given)) {
    abort_input("argument", c(
      "{.arg draws} must have a row for each draw, and a column for each of the {length(given)}
       entries of {.arg joint}.",
      x = if (is.array(draws)) "It is {paste(dim(draws), collapse = ' by ')}.",
      i = "It may also be a list of tables, or an array whose last dimension is the draw."
    ))
  }
  t(matrix(as.double(draws), nrow(draws)))
}

# The entries of the array `tables`, with its labelled dimensions in the order that `given` has.
matched_entries <- function(tables, given) {
  along <- lapply(seq_along(dim(tables)), function(side) {
    own <- dimnames(tables)[[side]]
    wanted <- if (side <= length(dim(given))) dimnames(given)[[side]]
    if (is.null(own) || is.null(wanted)) {
      return(TRUE)
    }
    if (!setequal(own, wanted)) {
      abort_input("classes", "{.arg draws} lack {enumerate(quoted(setdiff(wanted, own)))}, which
                              {.arg joint} has.")
    }
    match(wanted, own)
  })
  as.double(do.call(`[`, c(list(tables), along)))
}

# Draws of `shares` should lie around them, to within their own spread and its simulation error.
note_draws_apart <- function(draws, shares) {
  centre <- rowMeans(draws)
  variances <- column_variances(t(draws)) + 1e-6 * mean(shares)^2
  gaps <- function(arrange) (arrange(centre) - as.vector(shares))^2 / arrange(variances)
  own <- gaps(identity)
  if (mean(own) > 0.5 && mean(gaps(function(x) from_row_order(x, shares))) < mean(own) / 3) {
    note_order("draws")
  } else if (mean(own) > 2 || max(own) > 16) {
    note(
      "draws", "The draws do not lie around `joint`: their mean is up to ",
      signif(sqrt(max(own)), 2),
      " standard deviations from it. The intervals follow the draws, so they may miss the ",
      "estimates. Check that both are of the same table, with its entries in the same order."
    )
  }
}
