# Reads counts, weights and clusters.

# `is_empty()` says which rows have no origin and no report. They will be dropped, so they need no
# count, weight or cluster.
read_sampling <- function(sampling, data, rows, is_empty = function() FALSE) {
  if (!is.null(given_by(data))) {
    return(given_by(data))
  }
  found <- lapply(sampling, find_argument_column, data, rows)
  weights <- read_amounts(found$weights, "weights", is_empty)
  signal_notes(note_weight_heaps(weights, found$weights$name))
  # Squares of extreme weights would overflow or vanish.
  if (!is.null(weights) && max(weights) > 0 && abs(log10(max(weights))) > 50) {
    weights <- weights / max(weights)
  }
  counts <- read_amounts(found$counts, "counts", is_empty)
  if (sum(counts) > 2^53) {
    abort_input("size", "{.arg counts} sum to {sum(counts)}, and the limit is 2^53.")
  }
  list(counts = counts, weights = weights, cluster = read_cluster(found$cluster, is_empty))
}

# Small whole weights are common, so only the long codes count.
note_weight_heaps <- function(weights, name) {
  high <- max(weights, 0)
  if (high >= 997 && high %in% heap_codes) note_heaps(find_heaps(weights), name)
}

is_blank <- function(values) {
  if (is.character(values) || is.factor(values)) {
    is.na(values) | !grepl("[^[:space:]]", values, useBytes = TRUE)
  } else {
    is.na(values)
  }
}

# Which rows of a `column` of weights or clusters have a code for no answer. Missing ones are an
# error there, but these were not, so the caller makes them harmless and says `how`.
has_no_answer <- function(column, how) {
  if (is.null(column$cleaned)) {
    return(FALSE)
  }
  cleaned <- keeping_notes(column$cleaned())
  lost <- is.na(cleaned$value) & !is.na(column$values)
  notes <- cleaned$notes[note_kinds(cleaned$notes) == "codes"]
  # SPSS's declared codes are already missing in a plain column, but arithmetic hides them.
  if (length(notes) == 0 && (column$plain || !any(lost))) {
    return(FALSE)
  }
  declared <- paste0(
    column$name, " comes from a missing value in ", count_of(sum(lost), "row"), "."
  )
  signal_notes(note("codes", if (length(notes) > 0) notes[[1]]$text else declared, " ", how))
  lost
}

read_amounts <- function(column, argument, is_empty = function() FALSE) {
  if (is.null(column)) {
    return(NULL)
  }
  values <- read_numbers(column$values, column$name, paste0("`", argument, "`"))
  unanswered <- has_no_answer(column, "Those rows count for nothing.")
  if (any(unanswered)) {
    values[unanswered] <- 0
  }
  if (anyNA(values)) {
    # An empty row counts as one, so that it is reported.
    values[is.na(values) & is_empty()] <- as.double(argument == "counts")
  }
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
    return(as.double(if (inherits(values, "integer64")) standard_type(values) else values))
  }
  plain <- as.double(unclass(values))
  replace(plain, is_user_missing(plain, values), NA)
}

# Numbered in sorted order, so that the order of the rows never changes a bootstrap.
read_cluster <- function(column, is_empty = function() FALSE) {
  if (is.null(column)) {
    return(NULL)
  }
  values <- read_identifiers(column$values)
  unknown <- has_no_answer(column, "Each of those rows is a cluster of its own.")
  if (anyNA(values)) {
    values[is.na(values) & is_empty()] <- values[!is.na(values)][1]
  }
  if (anyNA(values)) {
    abort_input("column", c(
      "{.arg cluster} must be known for every row, but {.field {column$name}} is missing in row
       {which(is.na(values))[1]}.",
      i = "Give such rows clusters of their own, or remove them."
    ))
  }
  clusters <- number_values(values)
  if (any(unknown)) replace(clusters, unknown, max(clusters) + seq_len(sum(unknown))) else clusters
}

# A plain vector, in which blank and user-missing identifiers are missing.
read_identifiers <- function(values) {
  as_text <- is.factor(values) || inherits(values, "integer64")
  ids <- if (as_text) as.character(values) else as.vector(unclass(values))
  ids[is_user_missing(ids, values) | (if (is.character(ids)) !nzchar(trimws(ids)) else FALSE)] <- NA
  ids
}
