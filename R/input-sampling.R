# Counts, weights and clusters, and the sampling design that they make.

read_sampling <- function(sampling, data, rows) {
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
  values <- column$values
  if (anyNA(values)) {
    abort_input("column", c(
      "{.arg cluster} must be known for every row, but {.field {column$name}} is missing in row
       {which(is.na(values))[1]}.",
      i = "Give such rows clusters of their own, or remove them."
    ))
  }
  number_values(if (is.factor(values)) as.integer(values) else as.vector(unclass(values)))
}

number_values <- function(values) {
  if (is.character(values)) {
    values <- enc2utf8(values)
  }
  match(values, sort(unique(values), method = "radix"))
}

# What the variance of a total needs: the sum of squared weights in each pattern, or for clusters
# the mass that each puts in each pattern. `complex` is whether there are weights or clusters.
sampling_design <- function(input, counted, threads) {
  weighted <- !is.null(input$weights)
  if (is.null(input$cluster)) {
    squares <- if (input$scale == 1) counted$square else counted$square * input$scale^2
    return(list(complex = weighted, weighted = weighted, squares = squares))
  }
  parts <- split_patterns(counted$row_pattern, input$cluster, input, threads)
  unit <- number_values(parts$classes[[2]])
  if (max(unit) < 2) {
    abort_input("data", "{.arg cluster} has one value, and standard errors need at least two.")
  }
  list(
    complex = TRUE, weighted = weighted, slot = parts$classes[[1]], unit = unit,
    mass = parts$mass * input$scale, copies = rep(1, max(unit))
  )
}

# Counts the rows of each pattern by a further column of `codes`. A code of 0 drops its row.
split_patterns <- function(row_pattern, codes, input, threads, index_rows = FALSE) {
  key <- function(codes) {
    classes <- max(codes)
    list(codes = codes, recode = c(-1L, seq_len(classes) - 1L), classes = classes)
  }
  tabulate_rows(list(key(row_pattern), key(codes)), input, threads, index_rows)
}

# What a bootstrap resamples: the design's own units, or else rows, with identical ones together.
resampling_units <- function(design, input, sample, threads) {
  if (!is.null(design$unit)) {
    return(design)
  }
  slot <- seq_along(sample$patterns$mass)
  copies <- sample$patterns$mass
  mass <- rep(1, length(slot))
  if (!is.null(input$weights)) {
    parts <- split_patterns(sample$row_pattern, number_values(input$weights), input, threads)
    slot <- parts$classes[[1]]
    copies <- parts$count
    mass <- parts$mass / copies * sample$n / sum(parts$mass)
  }
  list(slot = slot, unit = seq_along(slot), mass = mass, copies = copies)
}

# The rows that are in the sample and have some mass, and the mass of any `rows`.
weighed_rows <- function(input, sample) {
  rows <- which(sample$row_pattern > 0L)
  if (is.null(input$counts) && is.null(input$weights)) rows else rows[row_masses(input, rows) > 0]
}

row_masses <- function(input, rows) {
  (input$counts[rows] %||% rep(1, length(rows))) * (input$weights[rows] %||% 1)
}

# Sorts `rows` by their `keys`, and merges those that also have the same weight or cluster, so that
# neither their order nor `counts` changes a resample. Gives each row's `entry`, and for each entry
# its `first` row among `rows`, its `keys`, and its part in the resampling `units`.
merge_rows <- function(keys, rows, input) {
  own <- (input$cluster %||% input$weights)[rows]
  all <- unname(c(keys, if (!is.null(own)) list(own)))
  sorted <- do.call(order, all)
  runs <- number_runs(lapply(all, `[`, sorted), length(rows))
  first <- sorted[c(TRUE, diff(runs) > 0)]
  entry <- replace(runs, sorted, runs)
  mass <- sum_by(row_masses(input, rows), entry, length(first))
  units <- if (is.null(input$cluster)) {
    copies <- sum_by(input$counts[rows] %||% rep(1, length(rows)), entry, length(first))
    list(unit = seq_along(mass), mass = mass / copies, copies = copies)
  } else {
    unit <- number_values(own[first])
    list(unit = unit, mass = mass, copies = rep(1, max(unit)))
  }
  list(entry = entry, first = first, keys = lapply(keys, `[`, first), units = units)
}

# The design of a coarser table, whose `slots` the patterns fall into. `NA` leaves a pattern out.
collapse_design <- function(design, slots, size) {
  if (is.null(design$unit)) {
    design$squares <- sum_by(design$squares, slots, size)
    return(design)
  }
  design$slot <- slots[design$slot]
  entries <- c("slot", "unit", "mass")
  design[entries] <- lapply(design[entries], `[`, order(design$slot, na.last = NA))
  design
}

note_few_clusters <- function(design) {
  clusters <- length(design$copies)
  if (clusters > 0 && clusters < 30) {
    note(
      "clusters", "There are only ", clusters, " clusters. With fewer than 30, standard errors ",
      "tend to be too small."
    )
  }
}
