# The slope when a class's score differs from cell to cell.

cell_score_slope <- function(x, scores, level, by_group) {
  if (inherits(x, "truemobility_bounds") || !is.null(x$standard)) {
    abort_input("unsupported", "Bounds and standardised tables take one score for each class.")
  }
  scores <- Map(scores_by_cell, scores, x$classes[names(scores)], names(scores), list(x$cells))
  slots <- array(joint_slots(x), dim(x$joint))
  statistics <- lapply(cell_groups(x, by_group), function(cells) {
    own <- slots[, , cells, drop = FALSE]
    entries <- lapply(1:2, function(side) {
      scores[[side]][cbind(c(slice.index(own, side)), cells[slice.index(own, 3)])]
    })
    entry_slope(c(own), entries[[1]], entries[[2]])
  })
  columns <- estimate_columns(x, stack_statistics(statistics), level)
  check_slope(estimate_frame(x, list(term = "score_slope"), columns, by_group), x)
}

# The slope over the masses in `slots`, each of which has its own two scores.
entry_slope <- function(slots, origin, destination) {
  line <- function(parameters) weighted_line(cbind(parameters[slots]), origin, destination)
  list(
    value = function(parameters) line(parameters)$slope, limits = c(-Inf, Inf),
    gradients = function(parameters) triplets(1, slots, line(parameters)$gradient, 1)
  )
}

# For each column of `masses`, the `slope` of `y` on `x`. For the first, its `gradient` by them.
weighted_line <- function(masses, x, y) {
  centred <- function(scores) outer(scores, colSums(masses * scores) / colSums(masses), `-`)
  a <- centred(x)
  b <- centred(y)
  squares <- colSums(masses * a^2)
  squares[squares <= 1e-24 * colSums(masses * x^2)] <- NA
  slope <- colSums(masses * a * b) / squares
  list(slope = slope, gradient = a[, 1] * (b[, 1] - slope[1] * a[, 1]) / squares[1])
}

# A matrix with a row for each class and a column for each of `cells`.
scores_by_cell <- function(scores, classes, name, cells) {
  if (!is.data.frame(scores)) {
    return(matrix(read_scores(scores, classes, name), length(classes$labels), nrow(cells)))
  }
  values <- if (ncol(scores) > 1) scores[[ncol(scores)]]
  if (!is.numeric(values) || !all(is.finite(values))) {
    abort_argument(name, "a data frame whose last column has finite scores", scores)
  }
  shared <- intersect(names(scores)[-c(1, ncol(scores))], names(cells))
  labelled <- function(frame) list2DF(Map(as_variable_factor, frame, names(frame)), nrow(frame))
  given <- paste0(
    quoted(as.character(labelled(scores[1])[[1]])), " in ", cell_names(labelled(scores[shared]))
  )
  wanted <- outer(
    quoted(classes$labels), rep_len(cell_names(cells[shared]), nrow(cells)), paste, sep = " in "
  )
  if (anyDuplicated(given)) {
    abort_input("argument", c(
      "{.arg {name}} has several scores for {given[anyDuplicated(given)]}.",
      i = "Keep one, or condition the fit on what tells them apart."
    ))
  }
  if (!all(wanted %in% given)) {
    abort_input("argument", "{.arg {name}} has no score for {enumerate(setdiff(wanted, given))}.")
  }
  matrix(values[match(wanted, given)], nrow(wanted))
}
