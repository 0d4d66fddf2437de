# Reads the covariance or the draws that come with a table from elsewhere.
#
# `given` is the table as it came, and `entries` are as `read_external_table()` gives them.

external_covariance <- function(vcov, given, entries) {
  covariance <- read_covariance(vcov, length(given))
  total <- sum(c(given, 0)[entries])
  variances <- diag(covariance) / total^2
  size <- implied_records(given / total, variances)
  uncertainty <- covariance_uncertainty(rbind(cbind(covariance, 0), 0)[entries, entries] / total^2)
  uncertainty$description <- paste("Standard errors by the delta method.", describe_precision(size))
  notes <- note_named_order(rownames(vcov), given, "vcov") %||%
    note_variance_order(given, variances) %||% note_variance_shape(given / total, variances)
  list(uncertainty = uncertainty, notes = c(note_units(size, total), notes))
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
  if (all(covariance == 0)) {
    abort_input("argument", "{.arg vcov} is all zeros. For estimates alone, leave it out.")
  }
  # Enough for a matrix that was copied with three digits.
  tolerance <- 1e-2 * max(abs(covariance))
  if (max(abs(covariance - t(covariance))) > tolerance) {
    abort_input("argument", "{.arg vcov} must be symmetric.")
  }
  covariance <- (covariance + t(covariance)) / 2
  root <- try(chol(covariance + diag(tolerance, size)), silent = TRUE)
  if (any(diag(covariance) < -1e-10 * tolerance) || inherits(root, "try-error")) {
    abort_input("argument", "{.arg vcov} is not a covariance matrix: it gives some combination of
                             the entries a negative variance.")
  }
  covariance
}

external_draws <- function(draws, given, entries) {
  names <- if (length(dim(draws)) == 2) colnames(draws)[seq_along(given)]
  draws <- read_table_draws(draws, given)
  failed <- colSums(is.na(draws)) > 0
  draws <- draws[, !failed, drop = FALSE]
  kept <- entries[entries <= length(given)]
  totals <- colSums(draws[kept, , drop = FALSE])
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
  shares <- given / sum(given[kept])
  size <- implied_records(shares, column_variances(t(draws)))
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
    note_named_order(names, given, "draws") %||% note_draws_apart(draws, shares),
    note_jackknife(size, totals, sum(given[kept]))
  )
  uncertainty <- distribution_uncertainty(
    rbind(draws, 0)[entries, , drop = FALSE], "supplied", description = describe_precision(size)
  )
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
