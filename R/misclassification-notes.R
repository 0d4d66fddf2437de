# The trouble that a misclassification fit warns of.

note_search <- function(fit) {
  search <- fit$search
  where <- function(affected) {
    groups <- paste0("(", dimnames(fit$joint)[[3]][affected], ")")
    if (nrow(search) > 1) paste(" in", enumerate(groups))
  }
  stalled <- !search$converged
  # Other local maxima are harmless if three starts, and over a quarter of them, found the best. So
  # is a doubt about groups with few of the records.
  rare <- search$agreeing < pmin(search$starts, 3) | search$agreeing <= search$starts / 4
  split <- search$converged & rare
  sizes <- if (nrow(search) > 1) colSums(fit$joint, dims = 2) else 1
  worst <- which.min(ifelse(split, search$agreeing / search$starts, 1))
  c(
    if (any(stalled)) {
      note(
        "convergence", "The fit did not converge", where(stalled), ": the gradient is still ",
        signif(max(search$gradient), 2), " after ",
        count_of(max(search$iterations[stalled]), "iteration"),
        ". Raise `max_iterations`, or simplify the model."
      )
    },
    if (sum(sizes[split]) >= 0.05) {
      note(
        "starts", "The starts disagree", where(split), ": ", if (sum(split) > 1) "as few as ",
        search$agreeing[worst], " of ", search$starts[worst], " reached the best likelihood, ",
        "which is the one reported. A better one may have been missed, so raise `starts`."
      )
    }
  )
}

# A false-link rate of 0 says that a measure needs no correction, and has no interval to say how
# sure that is. This warns unless the sample is large enough to put the rate below 5%.
note_boundary <- function(fit) {
  at_zero <- function(part) {
    rates <- error_index(fit$model, part)[, 1, ]
    is.character(fit$model$errors[[part]]$rate) && all(fit$parameters[rates] == 0)
  }
  parts <- Filter(at_zero, which(error_kinds(fit) == "linkage"))
  if (length(parts) > 0 && isTRUE(2 / sqrt(fit$n) > 0.05)) {
    note(
      "boundary", "The false-link rate of ", enumerate(names(fit$model$errors)[parts]), " is ",
      "estimated at 0, and so has no interval. In a sample this small it may well be higher, and ",
      "the slope with it. `method = \"bayes\"` gives an interval."
    )
  }
}

# For `summary()`: every estimate that is on a boundary.
note_all_boundaries <- function(fit) {
  status <- replace(coefficient_status(fit), is.nan(fit$variances), status_code("fixed"))
  counts <- stats::setNames(tabulate(status, 2), c("boundary", "dominance"))
  if (sum(counts) == 0 || !fit$identified) {
    return(NULL)
  }
  names <- if (length(status) <= 1e5) coefficient_names(fit)
  sentence <- function(kind, place) {
    if (counts[[kind]] > 0) {
      listed <- if (!is.null(names)) paste(":", enumerate(names[status == status_code(kind)]))
      paste0(count_of(counts[[kind]], "estimate is", "estimates are"), " ", place, listed, ". ")
    }
  }
  note(
    "boundary", sentence("boundary", "on the boundary, at 0 or 1"),
    sentence("dominance", "on the boundary that dominance sets"),
    "Boundary estimates get no standard error.",
    warn = FALSE
  )
}

note_unidentified <- function(fit, consequence = NULL) {
  if (!fit$identified) {
    intervals <- if (is.null(fit$uncertainty$sets)) {
      "Shares have no sample size, so there are no intervals either."
    } else {
      "Intervals are confidence sets for the whole range."
    }
    return(note(
      "identification",
      "With dependent errors the table is not point identified: many fit equally ",
      "well, and the estimate is only one of them. ", intervals
    ))
  }
  aliased <- is.nan(fit$variances)
  if (any(aliased)) {
    note(
      "identification", "The data do not identify ",
      enumerate(coefficient_names(fit)[aliased]), ". ",
      consequence %||% "They get no standard error; confidence_sets() gives their range."
    )
  }
}

# With fewer, the standard errors take every estimate on a boundary as known.
least_records_per_parameter <- 15

# The bias of a slope grows with the share of records in thin entries, and its standard error falls
# with the root of their number. Past this threshold the bias is about half a standard error.
# This gives the share if it is past the threshold, and otherwise 0.
thin_share <- function(fit) {
  counts <- fit$observed$joint * fit$observed$n
  thin <- counts[which(counts > 0 & counts < 5.5)]
  share <- sum(thin) / fit$observed$n
  if (is.null(fit$model$joint) && length(thin) >= 30 && share * sqrt(fit$n) > 2) share else 0
}

note_thin <- function(fit) {
  share <- thin_share(fit)
  if (share > 0) {
    note(
      "thin", signif(100 * share, 2), "% of the records are in entries of the table that hold ",
      "five or fewer. ", describe_thin_bias(fit),
      if (nrow(fit$cells) > 1) "Use `method = \"bayes\"`, which pools small cells. ",
      "Merge classes, or see 'Thin tables' in ?fit_misclassification."
    )
  } else if (isTRUE(fit$n < least_records_per_parameter * model_df(fit))) {
    note(
      "thin", "There are only ", count_of(round(fit$n), "record"), " for ",
      count_of(model_df(fit), "parameter"), ". Rare moves and error rates are then often ",
      "estimated at 0 when they are not, and intervals can be too narrow. Merge classes, simplify ",
      "the error model, or use `method = \"bayes\"`."
    )
  }
}

# Sentences on what thin entries bias in this fit, and on what the method of moments saves.
describe_thin_bias <- function(fit) {
  beyond <- ", by more than the standard errors show. "
  moments <- try_moment_slope(fit)
  if (is.character(moments)) {
    linked <- any(error_kinds(fit) == "linkage")
    return(paste0(
      "That biases ", thin_direction(fit), beyond,
      if (linked) paste0("The method of moments cannot correct the slopes, because ", moments, ". ")
    ))
  }
  paste0(
    "That biases the transition probabilities towards mobility, and false-link rates down", beyond,
    "rank_slope() and score_slope() avoid the bias by the method of moments, but no other ",
    "measure does. ",
    if (moments$merged > 0) {
      paste0(
        "They take the false-link rates to be the same in the ", format_count(moments$merged),
        " smallest cells, which leaves slopes a little low if those rates differ widely. "
      )
    }
  )
}

# Linkage models correct a thin table too little, and flexible ones too much.
thin_direction <- function(fit) {
  errors <- Filter(Negate(is_exact_error), fit$model$errors)
  kinds <- vapply(errors, `[[`, "", "kind")
  if (all(tapply(kinds == "linkage", vapply(errors, side_of, ""), any))) {
    "slopes towards zero, and the chances of staying and false-link rates down"
  } else if (all(kinds %in% c("flexible", "dependent", "custom"))) {
    "the transition probabilities, and slopes upwards"
  } else {
    "the transition probabilities, and slopes either way"
  }
}
