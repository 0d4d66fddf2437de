#' A false-link rate from one link
#'
#' Estimates `alpha` in P(y | x) = (1 - alpha) T(y | x) + alpha rho(y), where `x` is known without
#' the link, and both the real change `T` and the draw `rho` of a false link come from other data.
#' The standard error takes them as exact.
#'
#' @section Assumptions:
#' A false link's class has nothing to do with `x`, and `T_cond` and `rho` hold for these records.
#'
#' @param tab A data frame of the class numbers `x` and `y`, and the count `n`.
#' @param T_cond A data frame of the probability `t` that a true link reports `y`, given `x`. Pairs
#'   that it lacks have none.
#' @param rho The probability of each `y`: a vector, or a data frame of `y` and `p`.
#' @param alpha_bounds The least and greatest rate to consider.
#' @return A list of `alpha`, its standard error `se` from the observed information, a 95% normal
#'   interval `ci` cut off at 0 and 1, `loglik`, the records `n`, and `share_impossible`: the share
#'   of them that no true link could give, which is a floor on the rate. `tidy()` gives the rate as
#'   a row. An estimate on a bound comes with a warning.
#' @examples
#' pairs <- data.frame(x = c(1, 1, 2, 2), y = c(1, 2, 1, 2), n = c(450, 50, 50, 450))
#' misclassifyr_known_slab(pairs, data.frame(x = 1:2, y = 1:2, t = 1), c(0.5, 0.5))$alpha
#' @export
misclassifyr_known_slab <- function(tab, T_cond, rho, # nolint: object_name_linter.
                                    alpha_bounds = c(1e-06, 1 - 1e-06)) {
  check_supplied(c("tab", "T_cond", "rho"))
  ordered <- is.numeric(alpha_bounds) && length(alpha_bounds) == 2
  if (!ordered || !isTRUE(all(diff(c(0, alpha_bounds, 1)) >= 0, diff(alpha_bounds) > 0))) {
    abort_argument("alpha_bounds", "two increasing numbers from 0 to 1", alpha_bounds)
  }
  pairs <- slab_pairs(tab, T_cond, rho)
  share <- function(rate) (1 - rate) * pairs$truly + rate * pairs$falsely
  scores <- function(rate) (pairs$falsely - pairs$truly) / pmax(share(rate), 1e-150)
  slope <- function(rate) sum(pairs$n * scores(rate))
  # The log-likelihood is concave, so its slope crosses zero at most once.
  on_boundary <- c(slope(alpha_bounds[1]) <= 0, slope(alpha_bounds[2]) >= 0)
  if (any(on_boundary)) {
    rate <- alpha_bounds[on_boundary][1]
    signal_notes(
      note("boundary", "The rate is on its bound of ", rate, ", so `se` is only a guide.")
    )
  } else {
    rate <- stats::uniroot(slope, alpha_bounds, tol = 1e-14)$root
  }
  error <- 1 / sqrt(sum(pairs$n * scores(rate)^2))
  structure(list(
    alpha = rate, se = error, ci = unlist(rate_columns(rate, error, 0.95)[3:4], use.names = FALSE),
    loglik = sum(pairs$n * log(share(rate))), n = sum(pairs$n),
    share_impossible = sum(pairs$n[pairs$truly == 0]) / sum(pairs$n)
  ), class = c("truemobility_known_slab", "list"))
}

rate_columns <- function(rate, error, level) {
  estimate <- list(parameters = rate, uncertainty = covariance_uncertainty(matrix(error^2)))
  estimate_columns(estimate, parameter_statistics(1, limits = c(0, 1)), level)
}

# The count `n` of each pair that occurs, and its probability by a true and by a false link.
slab_pairs <- function(tab, change, draw) {
  tab <- read_conditional(tab, c("x", "y", "n"), "tab")
  tab <- lapply(tab, `[`, tab[[3]] > 0)
  check_enough_rows(sum(tab[[3]]), length(tab[[3]]), TRUE, data.frame())
  change <- read_conditional(change, c("x", "y", "t"), "T_cond")
  origins <- unique(tab[[1]])
  check_row_sums(
    sum_by(change[[3]], match(change[[1]], origins), length(origins)), origins, "T_cond"
  )
  draw <- if (is.data.frame(draw)) {
    read_fields(draw, c("y", "p"), "rho")
  } else {
    list(seq_along(draw), draw)
  }
  check_distribution(draw[[2]], length(draw[[2]]), "rho")
  total_at <- function(values, keys, wanted) {
    distinct <- unique(wanted)
    sum_by(values, match(keys, distinct), length(distinct))[match(wanted, distinct)]
  }
  key <- function(pairs) pairs[[1]] + max(origins, change[[1]]) * (pairs[[2]] - 1)
  pairs <- list(
    n = tab[[3]], truly = total_at(change[[3]], key(change), key(tab)),
    falsely = total_at(draw[[2]], draw[[1]], tab[[2]])
  )
  never <- which(pairs$truly + pairs$falsely == 0)
  if (length(never) > 0) {
    abort_input("model", "Neither {.arg T_cond} nor {.arg rho} allows x = {tab[[1]][never[1]]} with
                          y = {tab[[2]][never[1]]}, which occurs.")
  }
  if (all(pairs$truly == pairs$falsely)) {
    abort_input("model", "{.arg T_cond} and {.arg rho} give every pair the same probability, so
                          true and false links cannot be told apart.")
  }
  pairs
}

#' @export
print.truemobility_known_slab <- function(x, ...) {
  check_unused(...)
  parts <- list(
    title = "A false-link rate from one link", details = count_of(x$n, "record"), level = 0.95,
    headline = replace(tidy(x), "term", "False-link rate"),
    status = paste("Components:", toString(names(x)))
  )
  print(structure(parts, class = "truemobility_summary"))
  invisible(x)
}

#' @export
tidy.truemobility_known_slab <- function(x, level = conf.level, conf.level = 0.95, ...) { # nolint
  check_tidy_arguments(...)
  list2DF(c(list(term = "false_link_rate"), rate_columns(x$alpha, x$se, level)))
}
