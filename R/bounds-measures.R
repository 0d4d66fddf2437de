# Bounds on any measure: from the bounds on single entries, or over the polytope of true tables.

# The starts of a local search, and its most steps from each.
search_starts <- 8
search_steps <- 60

#' @export
measure_columns.truemobility_bounds <- function(x, measures, level, by_group) { # nolint
  check_flag(by_group)
  if (by_group) {
    each <- merging_notes(lapply(group_bounds(x), measure_columns, measures, level, FALSE))
    return(bind_fields(each))
  }
  entries <- transition_bounds(x, level)
  by_entry <- function(measure) {
    isTRUE(measure$entrywise) || (x$rules$method == "published" && !is.null(measure$monotone))
  }
  searched <- !vapply(measures, function(one) by_entry(one) || is_linear(one, x), NA)
  columns <- lapply(measures, function(measure) {
    if (by_entry(measure)) {
      return(entry_columns(measure, entries))
    }
    within_pooled(x, level, function(fit, level) joint_columns(fit, measure, level))
  })
  if (any(searched)) {
    signal_notes(note(
      "search", "A measure that is not linear in the table",
      if (x$rules$margins == "free") ", as few are with free margins,",
      " gets its bounds from a local search, which could fall short of the extremes.",
      warn = FALSE
    ))
  }
  bind_fields(columns)
}

#' @export
is_point_estimate.truemobility_identified_set <- function(x) { # nolint
  FALSE
}

#' @export
joint_index.truemobility_bounds <- function(x) { # nolint
  abort_input("unsupported", c(
    "This needs one estimated table, and bounds are a range of tables.",
    i = "Measures such as {.fn transitions} and {.fn rank_slope} give their range."
  ))
}

# The others need a search, or with the published formulas cannot be bounded.
#' @export
default_indices.truemobility_bounds <- function(x) { # nolint
  c("shorrocks", "prais", "bradbury", if (x$rules$method == "lp") "bartholomew")
}

is_linear <- function(measure, fit) {
  measure$linear %||% "never" %in% c("always", if (fit$rules$margins == "fixed") "given margins")
}

entry_columns <- function(measure, entries) {
  values <- lapply(entries, function(probabilities) unname(measure$monotone(probabilities)))
  list(
    lower = pmin(values$lower, values$upper), upper = pmax(values$lower, values$upper),
    conf.low = pmin(values$conf.low, values$conf.high),
    conf.high = pmax(values$conf.low, values$conf.high)
  )
}

joint_columns <- function(fit, measure, level) {
  if (fit$rules$method == "published") {
    abort_input("unsupported", c(
      "The published formulas bound one entry at a time, and this measure depends on many.",
      i = "Use {.code method = \"lp\"}."
    ))
  }
  observed <- joint_matrix(fit$joint)
  tables <- pool_groups(fit, fit$tables)
  starts <- if (!is_linear(measure, fit)) extreme_tables(fit, tables, start_directions(observed), 1)
  each <- lapply(seq_along(measure$value(observed)), function(term) {
    lapply(c(lower = -1, upper = 1), function(sign) {
      sign * greatest_values(fit, tables, signed_term(measure, term, sign, observed), starts)
    })
  })
  ends <- lapply(c(lower = 1, upper = 2), function(end) do.call(rbind, lapply(each, `[[`, end)))
  bound_columns(fit, ends, level, measure$limits)
}

# One term of a measure times `sign`, with its `value` and `gradient` on a table held as a vector.
signed_term <- function(measure, term, sign, observed) {
  shaped <- function(table) array(table, dim(observed), dimnames(observed))
  list(
    value = function(table) sign * measure$value(shaped(table))[[term]],
    gradient = function(table) {
      part <- measure$gradients(shaped(table))
      own <- part$term == term & is.finite(part$value)
      sign * sum_by(part$value[own], part$index[own], length(table))
    }
  )
}

# Up and down for each transition probability, and for the size of each origin.
start_directions <- function(observed) {
  origin <- as.vector(row(observed))
  same_origin <- outer(origin, origin, `==`)
  shares <- as.vector(replace(row_shares(observed), rowSums(observed) == 0, 0))
  directions <- cbind(diag(length(shares)) - t(same_origin * shares), same_origin[, unique(origin)])
  cbind(directions, -directions)
}

# For each of the `tables` in `columns` and each of `objectives`, the true table that maximises it.
extreme_tables <- function(fit, tables, objectives, columns) {
  within <- if (!is_sharp(fit)) lapply(fit$ends[c("lower", "upper")], `[`, , columns)
  args <- list(rules = active_rules(fit), tables = tables[, columns], objectives = objectives)
  matrix(
    call_core(bounds_routines$extremes, c(args, within), fit$threads, "Bounding"), nrow(tables)
  )
}

# The greatest value of `term` for each of `tables`. A resample's differs from the sample's by the
# change at the vertex that the sample's gradient picks, which is exact for a linear term.
greatest_values <- function(fit, tables, term, starts) {
  observed <- proportions(tables[, 1])
  if (is.na(term$value(observed))) {
    return(rep(NA_real_, ncol(tables)))
  }
  best <- if (!is.null(starts)) search_polytope(fit, tables, term, starts)
  gradient <- term$gradient(best$point %||% observed)
  vertices <- extreme_tables(fit, tables, gradient, seq_len(ncol(tables)))
  values <- apply(vertices, 2, term$value)
  if (!all(is.finite(values))) {
    values <- drop(gradient %*% vertices)
  }
  if (is.null(best)) values else best$value + values - values[1]
}

# Frank-Wolfe steps from the best of `starts`. The `value` includes what a further step could gain
# if the term is concave there.
search_polytope <- function(fit, tables, term, starts) {
  toward <- function(points) extreme_tables(fit, tables, apply(points, 2, term$gradient), 1)
  starts <- unique(
    cbind(toward(cbind(proportions(tables[, 1]))), rowMeans(starts), starts), MARGIN = 2
  )
  values <- apply(starts, 2, term$value)
  kept <- utils::head(order(-values), search_starts)
  points <- starts[, kept, drop = FALSE]
  values <- replace(values[kept], is.na(values[kept]), -Inf)
  moving <- which(is.finite(values))
  for (step in seq_len(search_steps)) {
    if (length(moving) == 0) {
      break
    }
    targets <- toward(points[, moving, drop = FALSE])
    moves <- Map(
      line_search, asplit(points[, moving, drop = FALSE], 2), asplit(targets, 2), list(term)
    )
    gains <- vapply(moves, `[[`, 0, "value") - values[moving]
    points[, moving] <- vapply(moves, function(move) as.vector(move$point), points[, 1])
    values[moving] <- values[moving] + gains
    moving <- moving[is.finite(gains) & gains > 1e-7]
  }
  point <- points[, which.max(values)]
  gap <- sum(term$gradient(point) * (toward(cbind(point)) - point))
  list(point = point, value = max(values) + max(gap, 0))
}

# The best of the points that are all, half, a quarter and so on of the way to `target`.
line_search <- function(point, target, term) {
  best <- list(point = point, value = term$value(point))
  improved <- FALSE
  for (share in if (max(abs(target - point)) > 1e-12) 2^-(0:12)) {
    trial <- point + share * (target - point)
    value <- term$value(trial)
    if (isTRUE(value > best$value)) {
      best <- list(point = trial, value = value)
      improved <- TRUE
    } else if (improved) {
      break
    }
  }
  best
}
