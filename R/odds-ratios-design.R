# From the controls in a formula to the sparse design that Rust fits.

max_coefficients <- 2000L
chunk_entries <- 2^20

controls_of <- function(formula) {
  right <- attr(Formula::Formula(formula), "rhs")
  rlang::new_formula(NULL, if (length(right) > 1) right[[2]] else 1, environment(formula))
}

read_controls <- function(formula, terms, data, rows) {
  controls <- controls_of(formula)
  taken <- intersect(all.vars(controls), unlist(lapply(c(terms$origin, terms$reports), all.vars)))
  if (length(taken) > 0) {
    abort_input("formula", c(
      "The controls cannot involve {.field {taken}}.",
      i = "For odds ratios that differ by group, use {.fn mobility_table} with {.arg by_group}."
    ))
  }
  read_terms(controls, data, rows)
}

# What turns data into rows of the design: the `origins` and `classes` that occur, the `terms`, the
# `levels` of their factors, and the `columns`.
logit_model <- function(controls, observed, sample) {
  shares <- joint_matrix(observed$joint)
  model <- list(
    origins = which(rowSums(shares) > 0), classes = which(colSums(shares) > 0),
    terms = controls$terms
  )
  for (side in which(lengths(model[1:2]) < 2)) {
    abort_input("data", "{.field {sample$classes[[side]]$name}} has a single class, and odds ratios
                         need at least two.")
  }
  rows <- which(sample$row_pattern > 0L)
  model$levels <- used_levels(controls$frame, rows)
  check_logit_size(model, controls$frame)
  design <- design_matrix(model, controls$frame, rows[1], 1L)
  labels <- paste0(sample$classes$origin$name, names(model$origins)[-1])
  model$columns <- c("(Intercept)", labels, colnames(design)[-seq_along(model$origins)])
  model
}

check_logit_size <- function(model, frame) {
  each <- term_widths(model, frame)
  size <- (length(model$origins) + sum(each)) * (length(model$classes) - 1)
  if (size > max_coefficients) {
    abort_input("size", c(
      "The model has {format_count(size)} coefficients, and the limit is
       {format_count(max_coefficients)}.",
      i = if (length(each) > 0) "The largest term is {.field {names(which.max(each))}}."
    ))
  }
}

# The design, not centred, at these `rows` of `frame`, which have these `origins`.
design_matrix <- function(model, frame, rows, origins) {
  cbind(1, outer(origins, unname(model$origins[-1]), `==`), term_matrix(model, frame, rows))
}

# Rust's `Records`: the distinct rows of the design, less their `centres`, and each record's row,
# class and weighted count, with any sum of `squares` of its weights.
logit_records <- function(model, frame, sample, input, threads) {
  rows <- weighed_rows(input, sample)
  weighted_count <- row_weighted_counts(input, rows)
  weighted_count <- weighted_count * (sum(sample$count) / sum(weighted_count))
  pattern <- sample$row_pattern[rows]
  origin <- sample$patterns$origin[pattern]
  distinct <- distinct_rows(frame, rows, origin, threads)
  design_at <- function(own) design_matrix(model, frame, rows[own], origin[own])
  count <- length(distinct$first)
  # Centring keeps a column such as the year from looking collinear with its own square.
  some <- design_at(distinct$first[unique(round(seq(1, count, length.out = 500)))])
  centres <- unname((colMeans(some != 0 & some != 1) > 0.5) * colMeans(some))
  size <- max(chunk_entries %/% max(length(model$columns), 16), 1)
  chunks <- lapply(seq(1, count, size), function(from) {
    design <- design_at(distinct$first[from:min(from + size - 1, count)])
    call_core(logit_routines$compress, list(matrix = design, centres = centres))
  })
  list(
    chunks = chunks, columns = length(model$columns), classes = length(model$classes),
    origins = length(model$origins), row = distinct$row,
    class = match(sample$patterns$reports[[1]], model$classes)[pattern],
    weighted_count = weighted_count, rows = rows, centres = centres,
    squares = if (!is.null(input$weights)) weighted_count^2 / input$counts[rows] %||% 1
  )
}

# The distinct `row` of each of `rows`, and the `first` of them in each. With a continuous control
# there is nothing to merge.
distinct_rows <- function(frame, rows, origin, threads) {
  row <- origin
  for (column in frame_columns(frame)) {
    column <- .subset(column, rows)
    if (length(unique(utils::head(column, 20000))) > 10000) {
      return(list(row = seq_along(rows), first = seq_along(rows)))
    }
    row <- split_patterns(row, number_values(column), NULL, threads, index_rows = TRUE)$row_pattern
  }
  row <- number_values(row)
  list(row = row, first = first_of(row))
}

# The fit without controls, in closed form (eqs. 13 and 14), with half a record in each zero cell.
logit_start <- function(model, observed) {
  counts <- joint_matrix(observed$joint)[model$origins, model$classes]
  logs <- log(replace(counts, counts == 0, min(counts[counts > 0]) / 2))
  logs <- t(logs[, -1, drop = FALSE] - logs[, 1])
  start <- matrix(0, nrow(logs), length(model$columns))
  start[, seq_len(ncol(logs))] <- cbind(logs[, 1], logs[, -1, drop = FALSE] - logs[, 1])
  as.vector(start)
}
