# The trouble that a fit of bounds warns of.

# Describes the first of the `test`'s conflicts that concerns its restriction.
note_refuted <- function(fit, test) {
  restrictions <- core_constant("restriction_names")
  own <- which(restrictions[test$conflicts$restriction] == test$term)
  first <- lapply(test$conflicts, `[`, own[1])
  place <- arrayInd(max(first$cell, 1), dim(fit$joint)[1:2])
  entry <- paste(dimnames(fit$joint)[[1]][place[1]], "->", dimnames(fit$joint)[[2]][place[2]])
  roles <- restrictions[match(test$term, restrictions):match("stationary", restrictions)]
  groups <- group_names(fit$cells[fit$covariates$role %in% roles])
  where <- if (first$high > 0) {
    paste0(
      entry, " must be higher where ", groups[first$high], " than it can be where ",
      groups[first$low]
    )
  } else if (first$cell > 0) {
    paste("the bounds on", entry, "cross")
  } else {
    "no table within that many errors obeys it"
  }
  subject <- sub("`together`", "the restrictions on covariates", paste0("`", test$term, "`"))
  note(
    "refuted", "With `max_error = ", signif(fit$rules$max_error, 4), "` the data refute ", subject,
    if (!is.na(test$p_value)) paste0(" (", format_p_value(test$p_value), ")"), ": ", where, ". ",
    if (fit$rules$method == "lp") {
      "The bounds do without it, and are too narrow only if the cap is what is wrong. "
    } else {
      "It is left out in the entries whose bounds cross, and may make the others too narrow. "
    },
    "Drop the assumption, or raise `max_error`."
  )
}

note_published <- function(fit) {
  if (fit$rules$method != "published") {
    return(NULL)
  }
  intervals <- fit$scheme$replicates > 0
  counts <- joint_matrix(fit$joint) * fit$n / (fit$noise$effect[1] %||% 1)
  trouble <- if (any(fit$active %in% c("level_set", "monotone", if (intervals) "stationary"))) {
    "With covariates, the published bounds and their intervals"
  } else if (intervals && min(counts[rowSums(counts) > 0, ]) < 10) {
    "With under 10 records in an entry of the table, the published intervals"
  }
  if (!is.null(trouble)) {
    note(
      "published", trouble, " can be too narrow, and miss the truth. Use `method = \"lp\"` unless ",
      "you are reproducing the paper."
    )
  }
}
