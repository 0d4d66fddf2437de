# Reads columns that may be amounts or categories, as controls and indicators are.

# A labelled column is a factor if its labels cover every value, and otherwise plain numbers.
plain_variable <- function(values, name) {
  if (!inherits(values, "haven_labelled")) {
    return(values)
  }
  numbers <- if (is.numeric(values)) read_numbers(values, name, "an amount")
  labels <- attr(values, "labels", exact = TRUE)
  classes <- labels[!is_range_label(labels)]
  if (all(numbers %in% c(NA, classes))) as_variable_factor(values, name) else numbers
}

as_variable_factor <- function(values, name) {
  column <- read_classes(values, name, most = 2000)
  labels <- unique(column$labels[!is.na(column$labels)])
  as_factor(match(column$labels, labels)[column$codes], labels)
}

# The positions of a factor's `values` among `levels`.
known_levels <- function(values, levels, name) {
  positions <- match(levels(values), levels)[values]
  unknown <- which(is.na(positions) & !is.na(values))
  if (length(unknown) > 0) {
    abort_input("classes", c(
      "The fit has no record with {.field {name}} {quoted(as.character(values[unknown[1]]))}.",
      i = "Classes are matched by label, and it knows {enumerate(quoted(levels), most = 10)}."
    ))
  }
  positions
}
