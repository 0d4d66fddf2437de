# The trouble that a misclassification fit warns of.

note_search <- function(fit) {
  search <- fit$search
  where <- function(affected) {
    groups <- paste0("(", dimnames(fit$joint)[[3]][affected], ")")
    if (nrow(search) > 1) paste(" in", enumerate(groups))
  }
  stalled <- !search$converged
  split <- search$converged & search$agreeing < search$starts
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
    if (any(split)) {
      note(
        "starts", "The starts disagree", where(split), ": ", if (sum(split) > 1) "as few as ",
        search$agreeing[worst], " of ", search$starts[worst], " reached the best likelihood, ",
        "which is the one reported. If that is only one or two, raise `starts`."
      )
    }
  )
}

note_boundary <- function(fit) {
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
    "Boundary estimates get no standard error or interval."
  )
}

note_unidentified <- function(fit, consequence = NULL) {
  if (!fit$identified) {
    intervals <- if (is.null(fit$uncertainty$sets)) {
      "With weights or clusters there are no intervals either."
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

# The bias of a slope grows with the share of records in thin entries, and its standard error falls
# with the root of their number. Past this threshold the bias is about half a standard error.
note_thin <- function(fit) {
  counts <- fit$observed$joint * fit$observed$n
  thin <- counts[which(counts > 0 & counts < 5.5)]
  share <- sum(thin) / fit$observed$n
  if (is.null(fit$model$joint) && length(thin) >= 30 && share * sqrt(fit$n) > 2) {
    note(
      "thin", signif(100 * share, 2), "% of the records are in entries of the table that hold ",
      "five or fewer. That biases slopes towards zero and false-link rates down, by more than the ",
      "standard errors show. Merge classes, or see 'Thin tables' in ?fit_misclassification."
    )
  }
}
