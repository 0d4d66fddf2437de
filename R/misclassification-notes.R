# The trouble that a misclassification fit warns of.

note_search <- function(fit) {
  search <- fit$search
  where <- function(affected) {
    cells <- paste0("(", dimnames(fit$joint)[[3]][affected], ")")
    if (nrow(search) > 1) paste(" in", enumerate(cells))
  }
  stalled <- !search$converged
  split <- search$converged & search$agreeing < search$starts
  worst <- which.min(ifelse(split, search$agreeing / search$starts, 1))
  c(
    if (any(stalled)) {
      note(
        "convergence", "The fit did not converge", where(stalled), ": the gradient is still ",
        signif(max(search$gradient), 2), " after ", count_of(
          max(search$iterations[stalled]), "iteration"
        ),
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
  status <- replace(coefficient_status(fit), is.nan(fit$variances), "unidentified")
  if (!any(status %in% c("boundary", "dominance"))) {
    return(NULL)
  }
  names <- coefficient_names(fit)
  sentence <- function(kind, place) {
    held <- names[status == kind]
    if (length(held) > 0) {
      paste0(
        count_of(length(held), "estimate is", "estimates are"), " ", place, ": ", enumerate(held),
        ". "
      )
    }
  }
  note(
    "boundary", sentence("boundary", "on the boundary, at 0 or 1"),
    sentence("dominance", "on the boundary that dominance sets"),
    "Boundary estimates get no standard error or interval."
  )
}

note_unidentified <- function(fit) {
  aliased <- is.nan(fit$variances)
  if (any(aliased)) {
    note(
      "identification", "The data do not identify ", enumerate(coefficient_names(fit)[aliased]),
      ". Other values fit equally well, so these get no standard error."
    )
  }
}
