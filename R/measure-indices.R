#' Mobility indices
#'
#' One-number summaries of the transition matrix P, which has K origins and L destinations.
#'
#' | `indices` | Term | Value |
#' |---|---|---|
#' | `"shorrocks"` | `shorrocks` | (K - trace of P) / (K - 1) |
#' | `"prais"` | `prais[class]` | The expected time to leave a class, 1 / (1 - its diagonal entry) |
#' | `"bradbury"` | `bradbury_upward` | K / (K - 1) times the chance of leaving the lowest class |
#' | | `bradbury_downward` | The same for the highest class |
#' | `"bartholomew"` | `bartholomew` | The mean number of class boundaries crossed |
#' | | `bartholomew_b1` | That over L - 1, counting classes from the lowest |
#' | | `bartholomew_b2` | The same with the classes lined up at their middles, rounded up |
#' | `"anderson"` | `anderson` | 1 - the sum of each column's range, over K |
#' | `"eigenvalue"` | `second_eigenvalue` | The second largest modulus of an eigenvalue |
#' | | `eigenvalue_index` | 1 minus that |
#' | `"determinant"` | `determinant` | The determinant |
#' | | `determinant_index` | 1 - the (K - 1)th root of its absolute value |
#'
#' More mobility raises each, except the Prais times, the eigenvalue and the determinant. Anderson's
#' index and the two of Bavaro and Tullio (2022), `b1` and `b2`, suit any table. The others need the
#' same classes in both generations, or as many ordered ones. Bradbury's and Bartholomew's need an
#' order, in which the first class is the lowest. If yours run from the top down, Bradbury's upward
#' and downward indices change places.
#'
#' @section Intervals:
#' The intervals of the Prais times and of Bradbury's indices are those of the probability of
#' staying, transformed. Two other indices are biased by sampling error. When that matters there is
#' a warning, or a message if you did not ask for the index by name.
#'
#' * Sampling error widens the range of a column, so Anderson's index is too low when several
#'   entries are near a column's largest or smallest. Its interval is moved up by the likely bias.
#' * With more than three or four classes the true determinant is usually too small to measure, and
#'   the root of its estimate is mostly noise. The interval of the determinant index is that of the
#'   determinant, transformed, and so it reaches 1 when the determinant could be 0.
#'
#' @inheritSection transition_matrix Assumptions
#' @inheritParams transition_matrix
#' @param indices Which to compute. By default, all that the classes allow, with a message about
#'   the rest. For [bounds][fit_bounds], the last three must be asked for.
#' @return A data frame of `term` and the [estimate columns][transitions].
#' @seealso [altham()], [steady_state()] and [custom_measure()].
#' @examples
#' mobility_indices(mobility_table(occupationalStatus))
#' @export
mobility_indices <- function(x, indices = NULL, level = 0.95, by_group = FALSE) {
  x <- as_joint(x)
  makers <- index_makers[choose_indices(x, indices)]
  # With other labels on each side, even the diagonal rests on their order.
  needs <- unlist(lapply(makers, `[[`, "needs"))
  if ("order" %in% needs || ("square" %in% needs && is_square_by_position(x$classes))) {
    signal_notes(note_alphabetical_classes(x$classes))
  }
  each <- lapply(makers, function(index) index$make(x$classes))
  terms <- lapply(each, function(measures) {
    unlist(Map(function(measure, name) measure$terms %||% name, measures, names(measures)))
  })
  rows <- measure_frame(x, do.call(c, unname(each)), unname(unlist(terms)), level, by_group)
  refiners <- lapply(makers, `[[`, "intervals")
  index <- rep(names(terms), lengths(terms))
  refine_intervals(rows, x, refiners, index, level, by_group, asked = !is.null(indices))
}

choose_indices <- function(x, indices) {
  needs <- function(what) names(Filter(function(index) what %in% index$needs, index_makers))
  if (!is.null(indices)) {
    for (index in if (length(indices) > 0) indices else list(indices)) {
      match_choice(index, names(index_makers), "indices")
      what <- paste("The", index, "index")
      without_notes(lapply(x$classes[index %in% needs("order")], check_ordered, what))
      lapply(list(x$classes)[index %in% needs("square")], check_square, what)
    }
    return(unique(indices))
  }
  usual <- default_indices(x)
  unmet <- c(
    square = if (!is_square(x$classes)) "the same classes in both generations",
    order = if (!is_ordered(x$classes)) "classes with an order, such as a factor's levels"
  )
  left_out <- lapply(names(unmet), function(what) intersect(usual, needs(what)))
  reasons <- paste0(vapply(left_out, enumerate, "", most = 7), ", which need ", unmet)
  if (all(usual %in% unlist(left_out))) {
    abort_input("unsupported", "No index applies: {paste(reasons, collapse = '; ')}.")
  }
  if (length(unmet) > 0) {
    signal_notes(
      note("indices", "Left out ", paste(reasons, collapse = "; and "), ".", warn = FALSE)
    )
  }
  setdiff(usual, unlist(left_out))
}

# The indices that are given when none is named.
default_indices <- function(x) {
  UseMethod("default_indices")
}

#' @export
default_indices.truemobility <- function(x) {
  names(index_makers)
}

shorrocks_measures <- function(classes) {
  size <- length(classes$origin$labels)
  value <- function(p) (size - sum(diag(p))) / (size - 1)
  measure <- transition_measure(
    value, function(p) -diag(size) / (size - 1), c(0, size / (size - 1))
  )
  list(shorrocks = c(measure, list(linear = "given margins", monotone = value)))
}

prais_measures <- function(classes) {
  # A table that `sensitivity()` has corrected can have a chance of staying above 1.
  times <- function(p) 1 / pmax(1 - diag(p), 0)
  measure <- entry_measure(
    times, function(p) list(classes = seq_len(nrow(p)), slopes = times(p)^2), c(1, Inf)
  )
  list(prais = c(measure, list(terms = paste0("prais[", classes$origin$labels, "]"))))
}

bradbury_measures <- function(classes) {
  size <- length(classes$origin$labels)
  scale <- size / (size - 1)
  lapply(c(bradbury_upward = 1, bradbury_downward = size), function(class) {
    slopes <- function(p) list(classes = class, slopes = -scale)
    entry_measure(function(p) scale * (1 - p[class, class]), slopes, c(0, scale))
  })
}

bartholomew_measures <- function(classes) {
  size <- lengths(lapply(classes, `[[`, "labels"), FALSE)
  steps <- outer(-seq_len(size[1]), seq_len(size[2]), `+`)
  weights <- list(
    bartholomew = if (size[1] == size[2]) abs(steps), bartholomew_b1 = abs(steps) / (size[2] - 1),
    bartholomew_b2 = ceiling(abs(steps - diff(size) / 2)) / (size[2] - 1)
  )
  signal_notes(note_shorter_scale(classes))
  # If the generations themselves have unequal numbers of classes, the two for such tables lead.
  unequal <- diff(dim(own_entries(classes))) != 0
  lapply(Filter(Negate(is.null), if (unequal) weights[c(2, 3, 1)] else weights), mean_measure)
}

anderson_measures <- function(classes) {
  value <- function(p) 1 - sum(anderson_signs(p) * p) / nrow(p)
  measure <- transition_measure(value, function(p) -anderson_signs(p) / nrow(p), c(0, 1))
  list(anderson = on_own_classes(measure, classes))
}

# 1 at the largest entry of each column, and -1 at the smallest.
anderson_signs <- function(p) {
  ends <- lapply(list(p, -p), function(side) max.col(t(side), "first")[col(p)] == row(p))
  ends[[1]] - ends[[2]]
}

eigenvalue_measures <- function(classes) {
  modulus <- function(p) sort(Mod(eigen(p, only.values = TRUE)$values), decreasing = TRUE)[2]
  # An eigenvalue moves by the product of its left and right vectors, if it is a simple one.
  gradient <- function(p) {
    system <- eigen(p)
    second <- order(-Mod(system$values))[2]
    left <- tryCatch(solve(system$vectors)[second, ], error = function(cause) NA * p[1, ])
    value <- system$values[second]
    Re(Conj(value) * outer(left, system$vectors[, second])) / Mod(value)
  }
  list(
    second_eigenvalue = transition_measure(modulus, gradient, c(0, 1)),
    eigenvalue_index = transition_measure(
      function(p) 1 - modulus(p), function(p) -gradient(p), c(0, 1)
    )
  )
}

determinant_measures <- function(classes) {
  root <- function(p) exp(determinant(p)$modulus[[1]] / (nrow(p) - 1))
  by_log <- function(p) tryCatch(t(solve(p)), error = function(cause) NA * p)
  list(
    determinant = transition_measure(det, function(p) det(p) * by_log(p), c(-1, 1)),
    determinant_index = transition_measure(
      function(p) 1 - root(p), function(p) -root(p) / (nrow(p) - 1) * by_log(p), c(0, 1)
    )
  )
}

index_makers <- list(
  shorrocks = list(needs = "square", make = shorrocks_measures),
  prais = list(
    needs = "square", make = prais_measures, intervals = staying_intervals(function(p) 1 / (1 - p))
  ),
  bradbury = list(
    needs = c("square", "order"), make = bradbury_measures,
    intervals = staying_intervals(function(p) (1 - p[c(1, length(p))]) / (1 - 1 / length(p)))
  ),
  bartholomew = list(needs = "order", make = bartholomew_measures),
  anderson = list(make = anderson_measures, intervals = anderson_intervals),
  eigenvalue = list(needs = "square", make = eigenvalue_measures),
  determinant = list(
    needs = "square", make = determinant_measures, intervals = determinant_intervals
  )
)
