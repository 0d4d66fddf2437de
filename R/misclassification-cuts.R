# How the patterns change when cuts at estimated quantiles move, for Rust's `Crossings`.
#
# Its *cells* are the patterns of the stack, and then those of the rows that have no report. If
# there are any such rows, the crossings have a `design` of their own.

# `stack` with its `crossings`, if any cut can move. `indices` holds the places of each outcome's
# patterns in the stack.
with_crossings <- function(stack, outcomes, indices, threads) {
  if (is.null(outcomes[[1]]$input$prepared$cuts) || is.na(outcomes[[1]]$sample$n)) {
    return(stack)
  }
  ranked <- lapply(outcomes, function(outcome) ranked_sample(outcome$sample))
  added <- vapply(ranked, function(sample) length(sample$patterns$origin), 0L) - lengths(indices)
  ends <- length(stack$patterns$origin) + cumsum(added)
  indices <- Map(c, indices, Map(seq.int, ends - added + 1L, length.out = added))
  columns <- do.call(c, unname(Map(crossing_columns, outcomes, indices, max(ends))))
  if (length(columns) == 0) {
    return(stack)
  }
  stack$crossings <- list(cells = max(ends), columns = columns)
  if (any(added > 0)) {
    stack$crossings$design <- if (length(outcomes) == 1) {
      ranked[[1]]$design
    } else {
      stacked_units(Map(replace, outcomes, "sample", lapply(ranked, list)), indices, threads)
    }
  }
  stack
}

# The design of all the records that the estimates depend on.
variance_design <- function(stack) {
  stack$crossings$design %||% stack$design
}

# One for each of an outcome's columns that has a cut that can move. Its cells are at `indices`.
crossing_columns <- function(outcome, indices, cells) {
  patterns <- outcome$sample$patterns
  ranked <- ranked_sample(outcome$sample)
  prepared <- outcome$input$prepared
  classes <- outcome$model$classes
  origins <- origin_codes(patterns)
  codes <- unname(c(origins[1], patterns$reports, origins[-1]))
  keys <- lapply(codes, function(class) replace(class, is.na(class), classes + 1L))
  columns <- lapply(seq_along(codes), function(column) {
    class <- if (column == 1) origin_codes(ranked$patterns)[[1]] else codes[[column]]
    totals <- sum_by(ranked$patterns$weighted_count[seq_along(class)], class, classes)
    rest <- number_rows(c(list(patterns$group), keys[-column]), length(patterns$group))
    occupied <- which(patterns$weighted_count > 0)
    in_class <- split(occupied, as_factor(codes[[column]][occupied], paste(seq_len(classes))))
    cuts <- lapply(moving_cuts(prepared, column, totals), function(cut) {
      flow <- pattern_flow(cut, outcome$sample$row_pattern[cut$rows], rest, in_class)
      c(cut[c("lower", "share")], list(index = as.integer(indices[flow$index]), flow = flow$flow))
    })
    class <- replace(rep(NA_integer_, cells), indices[seq_along(class)], class)
    list(classes = classes, class = class, cuts = cuts)
  })
  Filter(function(column) length(column$cuts) > 0, columns)
}

# The `flow` into each pattern at `index` as one record crosses `cut` upwards. The rows near the cut
# have these `patterns`. `rest` numbers what every pattern has in the other columns, and `in_class`
# lists the patterns in each class of this one.
#
# Each row is put on both sides of the cut in turn. Only patterns that occur have an influence, so a
# row whose twin does not occur counts twice on its own side. In a very thin table the flow is then
# from the rows just below the cut to those just above.
pattern_flow <- function(cut, patterns, rest, in_class) {
  weights <- cut$weights[patterns > 0L]
  sides <- lapply(in_class[c(cut$lower, cut$upper)], function(own) {
    own[match(rest[patterns], rest[own])]
  })
  index <- sort(unique(unlist(sides, use.names = FALSE)))
  counted <- weights * ifelse(is.na(sides[[1]] + sides[[2]]), 2, 1)
  shares <- lapply(sides, function(side) {
    proportions(sum_by(counted, match(side, index), length(index)))
  })
  flow <- sum(weights) * (shares[[2]] - shares[[1]])
  list(index = index, flow = replace(flow, is.nan(flow), 0))
}

# Under noise in the amounts, the classes that explain the reports are not their quantile classes.
# This warns if one differs in size by a tenth, and by more than chance.
note_unequal_classes <- function(fit) {
  if (length(fit$observed$cuts) == 0 || is.null(fit$variances)) {
    return(NULL)
  }
  each <- lapply(unique(error_sides(fit$model)), note_unequal_side, fit)
  Find(Negate(is.null), each)
}

note_unequal_side <- function(side, fit) {
  shares <- lapply(list(fit, fit$observed), function(x) rowSums(side_totals(x$joint, side)))
  gaps <- abs(shares[[1]] - shares[[2]])
  suspects <- which(gaps > 0.1 * shares[[2]] & shares[[2]] > 0)
  if (length(suspects) == 0) {
    return(NULL)
  }
  errors <- sqrt(statistic_covariance(fit, class_share_statistics(fit, suspects, side)))
  if (any(gaps[suspects] > 3.5 * errors, is.na(fit$n), na.rm = TRUE)) {
    note(
      "unequal", "The fit's true classes", if (side == "origin") " of parents", " hold ",
      enumerate(sprintf("%.1f%%", 100 * shares[[1]]), most = 10), " of the records, so they are ",
      "not the quantile classes of the true amount. Noise in the amounts does that. The rank ",
      "slope tends to be only a little too high, but staying in the bottom class can seem far too ",
      "rare. Report the slope, and not the transition probabilities."
    )
  }
}

# The shares of the records in these true `classes` of one `side`.
class_share_statistics <- function(fit, classes, side) {
  index <- facing(joint_index(fit), side)
  within <- outer(as.vector(slice.index(index, 2)), classes, `==`)
  index <- as.vector(index)
  value <- function(parameters) colSums(within * parameters[index]) / sum(parameters[index])
  gradients <- function(parameters) {
    slopes <- sweep(within, 2, value(parameters)) / sum(parameters[index])
    triplets(col(slopes), index[row(slopes)], slopes, length(classes))
  }
  list(value = value, gradients = gradients, limits = c(0, 1))
}

# `subject` starts the sentence.
note_known_cuts <- function(fit, subject) {
  if (!is.null(as_stack(fit)$crossings)) {
    note(
      "cuts", subject, " the cuts at quantiles as known. That hardly matters for the rank slope, ",
      "but tends to make the intervals of transition probabilities too wide.",
      warn = FALSE
    )
  }
}
