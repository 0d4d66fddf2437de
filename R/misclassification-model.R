# The model's size, and where its parameters are. Rust's `Spec` describes the same layout.

max_parameters <- 5000L

misclassification_model <- function(classes, errors, dominant) {
  model <- list(
    origins = length(classes$origin$labels), classes = length(classes$destination$labels),
    cells = 1L, errors = errors, dominant = dominant
  )
  if (block_length(model) > max_parameters) {
    abort_input("size", c(
      "With {model$origins} origins and {model$classes} classes, this model has
       {format_count(block_length(model))} parameters in each cell, and the limit is
       {format_count(max_parameters)}.",
      i = "Merge classes, or use {.fn error_linkage}, which has fewer parameters."
    ))
  }
  model
}

check_model_data <- function(model, sample, replicates) {
  present <- present_classes(sample$patterns, model)
  if (sum(rowSums(present$classes) > 0) < 2) {
    abort_input("data", "The measures report a single class, so there is nothing to correct.")
  }
  if (sum(rowSums(present$origins) > 0) < 2) {
    abort_input("data", "{.field {sample$classes$origin$name}} has a single class, and the model
                         needs at least two.")
  }
  if (replicates > 0 && is.na(sample$n)) {
    abort_input("argument", "{.arg replicates} needs a sample to draw from, but {.arg counts} holds
                             shares.")
  }
  if (block_length(model) * model$cells * max(replicates, 1) > 4 * max_table_size) {
    abort_input("size", c(
      "The fit would hold over {format_count(4 * max_table_size)} numbers, which is the limit.",
      i = "Use fewer classes, cells or {.arg replicates}."
    ))
  }
}

# Which origins, and which classes, occur in each cell: matrices with the cells in columns.
present_classes <- function(patterns, model) {
  occurs <- function(codes, size) {
    matrix(tabulate(codes + size * (patterns$cell - 1L), size * model$cells) > 0, size)
  }
  list(
    origins = occurs(patterns$origin, model$origins),
    classes = Reduce(`|`, lapply(patterns$reports, occurs, model$classes))
  )
}

error_lengths <- function(model) {
  size <- function(error) model$classes * if (error$kind == "linkage") 2 else model$classes
  vapply(model$errors, size, 0)
}

block_length <- function(model) {
  as.double(model$origins) * model$classes + sum(error_lengths(model))
}

# `within` a block, for each of `cells`.
in_cells <- function(within, model, cells = seq_len(model$cells)) {
  outer(within, as.integer((cells - 1) * block_length(model)), `+`)
}

# By origin, class and cell.
model_joint_slots <- function(model) {
  in_cells(matrix(seq_len(model$origins * model$classes), model$origins, byrow = TRUE), model)
}

# By true class, then report (or rate and draw), then cell.
error_slots <- function(model, measure) {
  sizes <- error_lengths(model)
  before <- model$origins * model$classes + sum(sizes[seq_len(measure - 1)])
  in_cells(matrix(as.integer(before) + seq_len(sizes[measure]), model$classes), model)
}

# A measure's error matrix in one cell, with true classes in rows.
cell_error_matrix <- function(model, parameters, measure, cell, slots) {
  own <- matrix(parameters[slots[, , cell]], model$classes)
  if (model$errors[[measure]]$kind != "linkage") {
    return(own)
  }
  diag(1 - own[, 1], model$classes) + outer(own[, 1], own[, 2])
}

# The free parameters, and the free probabilities of a saturated table, summed over the cells.
model_df <- function(fit) {
  present <- lapply(present_classes(fit$patterns, fit$model), colSums)
  errors <- vapply(fit$model$errors, function(error) sum(error_df(error, present$classes)), 0)
  c(
    model = sum(present$origins * present$classes - 1) + sum(errors),
    saturated = sum(present$origins * present$classes^length(errors) - 1)
  )
}

# The values of Rust's `Status`.
status_codes <- c(interior = 0L, boundary = 1L, dominance = 2L, fixed = 3L)

has_status <- function(fit, slots, status) {
  as.integer(fit$status[slots]) %in% status_codes[status]
}
