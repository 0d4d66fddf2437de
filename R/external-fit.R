#' Use a table that was estimated elsewhere
#'
#' Turns a joint table from another package, or from a model of your own, into a fit. Every measure,
#' comparison and plot then applies to it, and carries the uncertainty that you supply.
#'
#' With a covariance matrix \eqn{V} of the entries \eqn{p}, a measure \eqn{g(p)} gets the
#' delta-method variance \eqn{\nabla g' V \nabla g}{grad(g)' V grad(g)} and a normal interval. With
#' draws, the measure is computed on each. Its standard error is then their standard deviation, and
#' its interval runs between their percentiles. With neither, there are only estimates.
#'
#' Printing says how large a simple random sample would be as precise, entry by entry. Read it as a
#' check on your input. A model that smooths the table gives somewhat more than its sample size, and
#' a clustered survey gives less. A figure that is off by a factor of ten or more points to a slip.
#'
#' @section The order of the entries:
#' `vcov` and `draws` list the entries as `as.vector(joint)` does: down the first column, then down
#' the second, and so on, and then group by group. So the origin changes fastest. That is the order
#' of `interaction(origin, destination, group)`. Names are not used to match them.
#'
#' If your estimates run in another order, say which dimensions change fastest, and reorder them:
#'
#' ```
#' fastest <- c(3, 1, 2)  # the group, then the origin, as from survey::svyby()
#' to_joint <- order(aperm(array(seq_along(joint), dim(joint)), fastest))
#' as_mobility(joint, vcov[to_joint, to_joint])
#' ```
#'
#' For a matrix whose estimates run along its rows, `fastest` is `c(2, 1)`. The function warns when
#' the names, the variances or the draws suit another order better, but it cannot always tell.
#'
#' @section Assumptions:
#' The package corrects nothing here, and cannot check the model behind the table. `joint` must be
#' the joint distribution of origin and destination. To start from a transition matrix, multiply
#' each row by its origin's share. An entry of exactly 0 is taken to be on the boundary, so its
#' transition probability gets no standard error. Draws must stand for a distribution, as those of a
#' posterior or a bootstrap do. For a jackknife or other replicate weights, pass their covariance
#' matrix.
#'
#' [altham()] has an interval of its own, which allows for the statistic's bias. Its Wald test needs
#' every odds ratio to be free, so it is `NA` for a model that restricts them. Test such a model's
#' own parameters instead.
#'
#' @param joint A matrix or table with origins in rows and destinations in columns, holding shares
#'   or estimated counts. Any further dimensions are groups, and their entries are shares of the
#'   whole population. The classes are taken to be in order.
#' @param vcov The covariance matrix of `as.vector(joint)`, in the same units as `joint`.
#' @param draws Instead of `vcov`, draws of the table. Give a matrix or data frame with a row for
#'   each draw and a column for each entry, a list of tables like `joint`, or an array with one more
#'   dimension than `joint`, which is the last.
#' @return A fit of class `truemobility_external`. Its `joint` is the array of shares by origin,
#'   destination and group. Its sample size is unknown, so `nobs()` is `NA`.
#' @seealso [mobility_table()] for a table of plain counts, and [transitions()], [rank_slope()],
#'   [altham()] and [compare_mobility()] for what to do with the result.
#' @examples
#' # Goodman's uniform association model, with a parameter for each diagonal cell.
#' cells <- as.data.frame(occupationalStatus)
#' cells$stays <- factor(with(cells, ifelse(origin == destination, origin, 0)))
#' model <- glm(
#'   Freq ~ origin + destination + stays + I(as.integer(origin) * as.integer(destination)),
#'   poisson, cells
#' )
#' slopes <- fitted(model) * model.matrix(model)
#' smoothed <- as_mobility(
#'   xtabs(fitted(model) ~ origin + destination, cells),
#'   vcov = slopes %*% vcov(model) %*% t(slopes)
#' )
#' rank_slope(smoothed)
#' mobility_indices(smoothed, "shorrocks")
#'
#' # Two regions, with a bootstrap of your own.
#' counts <- xtabs(~ father + son_1940 + region, simulated_census)
#' regions <- as_mobility(counts, draws = t(rmultinom(200, sum(counts), counts)))
#' compare_mobility(regions)
#' @export
as_mobility <- function(joint, vcov = NULL, draws = NULL) {
  check_supplied("joint")
  if (!is.null(vcov) && !is.null(draws)) {
    abort_input("argument", "Give {.arg vcov} or {.arg draws}, not both.")
  }
  given <- as_count_array(joint, "joint", "a numeric matrix or table")
  if (sum(given) == 0) {
    abort_input("data", "Every entry of {.arg joint} is zero.")
  }
  table <- read_external_table(given)
  entries <- table$entries
  estimates <- array(c(given, 0)[entries], table_shape(table$sample))
  read <- if (!is.null(vcov)) {
    external_covariance(vcov, given, entries)
  } else if (!is.null(draws)) {
    external_draws(draws, given, entries)
  } else {
    text <- "Without `vcov` or `draws` there are no standard errors."
    list(uncertainty = no_uncertainty(), notes = note("shares", text, warn = FALSE))
  }
  fit <- new_joint(
    proportions(estimates), table$sample, read$uncertainty, class = "truemobility_external"
  )
  fit$notes <- c(
    table$notes, note_conditional(estimates, has_uncertainty(fit)),
    note_empty_classes(estimates, fit$classes), read$notes
  )
  signal_notes(fit$notes)
  fit
}

# The `sample` of classes and groups, and which of the `entries` of `given` each place in the fit's
# table takes. They differ where totals or a class for no answer are left out, or the destinations
# are put in the origins' order. A place that `given` lacks takes the entry after its last, which is
# zero.
read_external_table <- function(given) {
  counted <- read_matrix(given)
  notes <- given_by(counted$data)$notes
  if ("sizes" %in% note_kinds(notes)) {
    abort_input("argument", c(
      "{.arg joint} has percentages and the numbers of records behind them.",
      i = "That is an observed table, which {.fn mobility_table} reads as it stands."
    ))
  }
  input <- read_columns(counted$terms, baseenv(), with_given(counted$data, list(shares = TRUE)))
  sample <- count_patterns(input, threads = 1, index_rows = TRUE)
  kept <- which(sample$row_pattern > 0)
  entries <- rep(length(given) + 1L, prod(table_shape(sample)))
  entries[table_index(sample)[sample$row_pattern[kept]]] <- counted$entries[kept]
  notes <- c(notes, sample$notes)
  list(sample = sample, entries = entries, notes = notes[note_kinds(notes) != "shares"])
}

# With its own uncertainty, a table of whole numbers is one of counts.
note_conditional <- function(table, uncertain) {
  counts <- uncertain && all(table == round(table))
  sums_to <- function(totals) {
    totals <- totals[totals > 0]
    all(abs(totals - 1) < 0.011) || (!counts && all(abs(totals - 100) < 1.1))
  }
  side <- c(
    row = sums_to(origin_totals(table)) || sums_to(rowSums(table)),
    column = sums_to(colSums(table)) || sums_to(rowSums(colSums(table)))
  )
  if (any(side)) {
    note(
      "shares", "Each ", names(which(side))[1], " of `joint` sums to the same total, as in a ",
      "matrix of conditional probabilities. So those classes count as equally common, which is ",
      "right only for quantiles. Otherwise multiply each by its share of the population."
    )
  } else if (dim(table)[3] > 1 && sums_to(colSums(table, dims = 2))) {
    note(
      "shares", "Each group of `joint` sums to the same total, so a pooled measure counts the ",
      "groups as equally large. If they are not, multiply each by its share of the population."
    )
  }
}

#' @export
overview.truemobility_external <- function(x, level) { # nolint
  parts <- plain_overview(x, level, "Mobility table estimated elsewhere")
  replace(parts, "status", list(x$uncertainty$description))
}
