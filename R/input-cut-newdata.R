# Keeps how a fit made classes of its columns, and makes the same classes of new data.

# The fields of a fit, each with an element for each of `class_columns()`: the `cuts`, and
# the `positions` that the levels of any factors stood for.
kept_cuts <- function(prepared) {
  cuts <- prepared$breaks %||% lapply(prepared$cuts, `[[`, "cuts")
  c(
    if (length(cuts) > 0) list(cuts = stats::setNames(cuts, names(prepared$columns))),
    if (any(lengths(prepared$positions) > 0)) prepared["positions"]
  )
}

# The classes of new `values` of the fit's column with this `number`. Values that are the fit's own
# classes already, as those from `simulate()` are, stay as they are.
cut_as_in_fit <- function(values, name, fit, number, side = min(number, 2)) {
  cuts <- fit[["cuts"]][[number]]
  positions <- fit[["positions"]][[number]]
  if (is.null(cuts) && is.null(positions)) {
    return(values)
  }
  labels <- fit$classes[[side]]$labels
  if (is.factor(values) || is.character(values)) {
    column <- read_classes(values, name, max_groups)
    values <- column$labels[column$codes]
    if (all(values %in% c(labels, NA)) && !all(values %in% c(names(positions), NA))) {
      return(values)
    }
  }
  amounts <- new_amounts(values, name, positions, labels)
  if (is.null(cuts)) {
    return(as_factor(amounts, labels))
  }
  cut_column(amounts, as_stored(cuts, amounts), labels)
}

# The amounts that `values` stand for: their `positions` if the fit had such, or else themselves.
new_amounts <- function(values, name, positions, labels) {
  if (all(is.na(values))) {
    return(rep(NA_real_, length(values)))
  }
  if (is.null(positions) && !is.character(values)) {
    return(read_numbers(values, name, "an amount to cut"))
  }
  amounts <- if (is.null(positions)) {
    suppressWarnings(as.double(values))
  } else {
    unname(positions[as.character(values)])
  }
  unknown <- unique(as.character(values[is.na(amounts) & !is.na(values)]))
  if (length(unknown) > 0) {
    abort_input("classes", c(
      "In {.arg newdata}, {.field {name}} has values that the fit cannot cut:
       {enumerate(quoted(unknown))}.",
      i = "Give it as it was in the fit, or as the classes {enumerate(quoted(labels))}."
    ))
  }
  amounts
}
