# Reads counts, weights and clusters.

read_sampling <- function(sampling, data, rows) {
  if (!is.null(given_by(data))) {
    return(given_by(data))
  }
  found <- lapply(sampling, find_argument_column, data, rows)
  weights <- read_amounts(found$weights, "weights")
  # Squares of extreme weights would overflow or vanish.
  if (!is.null(weights) && max(weights) > 0 && abs(log10(max(weights))) > 50) {
    weights <- weights / max(weights)
  }
  counts <- read_amounts(found$counts, "counts")
  if (sum(counts) > 2^53) {
    abort_input("size", "{.arg counts} sum to {sum(counts)}, and the limit is 2^53.")
  }
  list(counts = counts, weights = weights, cluster = read_cluster(found$cluster))
}

read_amounts <- function(column, argument) {
  if (is.null(column)) {
    return(NULL)
  }
  values <- read_numbers(column$values, column$name, paste0("`", argument, "`"))
  if (anyNA(values) || min(values) < 0 || max(values) == Inf) {
    bad <- which(!is.finite(values) | values < 0)
    abort_input("column", c(
      "{.arg {argument}} must be finite and not negative, but {.field {column$name}} is
       {values[bad[1]]} in row {bad[1]}.",
      i = paste("Correct or remove the", count_of(length(bad), "row"), "like this.")
    ))
  }
  values
}

# A column as plain doubles, with user-missing values missing.
read_numbers <- function(values, name, purpose) {
  if (is.character(values)) {
    check_not_numbers(utils::head(values, 2000), name)
  }
  if (!is.numeric(values)) {
    abort_input("column", c(
      "{.field {name}} must be numeric to serve as {purpose}, but it is {.cls {class(values)}}.",
      i = "Convert it to numbers first."
    ))
  }
  if (!inherits(values, "haven_labelled")) {
    return(as.double(values))
  }
  plain <- as.double(unclass(values))
  replace(plain, is_user_missing(plain, values), NA)
}

# Whole numbers are counts. So are fractions that sum to more than shares or percentages do.
are_shares <- function(counts) {
  total <- sum(counts)
  (total < 1.02 || abs(total - 100) < 0.5) && any(counts != round(counts))
}

# Numbered in sorted order, so that the order of the rows never changes a bootstrap.
read_cluster <- function(column) {
  if (is.null(column)) {
    return(NULL)
  }
  values <- read_identifiers(column$values)
  if (anyNA(values)) {
    abort_input("column", c(
      "{.arg cluster} must be known for every row, but {.field {column$name}} is missing in row
       {which(is.na(values))[1]}.",
      i = "Give such rows clusters of their own, or remove them."
    ))
  }
  number_values(values)
}

# A plain vector, in which blank and user-missing identifiers are missing.
read_identifiers <- function(values) {
  as_text <- is.factor(values) || inherits(values, "integer64")
  ids <- if (as_text) as.character(values) else as.vector(unclass(values))
  ids[is_user_missing(ids, values) | (if (is.character(ids)) !nzchar(trimws(ids)) else FALSE)] <- NA
  ids
}
