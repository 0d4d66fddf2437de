# One outcome's model, and where its parameters are. Rust's `Spec` describes the same layout.

misclassification_model <- function(classes, measures, error, joint, dominant, method) {
  if (!is.logical(dominant) || anyNA(dominant) || !length(dominant) %in% c(1, length(measures))) {
    abort_argument("dominant", "TRUE or FALSE, or one of them for each measure", dominant)
  }
  model <- list(
    origins = length(classes$origin$labels), classes = length(classes$destination$labels),
    measures = measures, errors = resolve_errors(error, measures, classes$destination),
    joint = resolve_custom_joint(joint, classes), dominant = dominant
  )
  check_model_size(model, method)
  model$notes <- unique(do.call(c, unname(lapply(custom_parts(model), `[[`, "notes"))))
  model
}

is_unidentified <- function(model) {
  length(model$errors) == 1 && model$errors[[1]]$kind == "dependent" && is.null(model$joint)
}

# Whether Rust's sparse kernel serves the model, given enough classes.
is_plain_linkage <- function(model) {
  kinds <- vapply(model$errors, `[[`, "", "kind", USE.NAMES = FALSE)
  identical(kinds, rep("linkage", 2)) && is.null(model$errors[[1]]$change) && is.null(model$joint)
}

# The columns of each error model's matrix: its reports, or its rate and draw.
error_columns <- function(model) {
  columns <- function(error) {
    if (error$kind == "linkage") 2 else model$classes^length(error$measures)
  }
  vapply(model$errors, columns, 0)
}

# The lengths of the parts of a block: the joint table, each error model, and a custom joint model.
block_parts <- function(model) {
  own <- vapply(model$errors, function(error) length(error$start), 0L)
  joint <- if (is.null(model$joint)) 0 else 1 + length(model$joint$start)
  c(as.double(model$origins) * model$classes, model$classes * error_columns(model) + own, joint)
}

# The slots `within` this outcome's block, in each cell.
in_cells <- function(within, model) {
  starts <- as.integer(model$offset + (seq_len(model$cells) - 1) * model$stride)
  slots <- as.integer(within) + if (model$cells == 1) starts else rep(starts, each = length(within))
  `dim<-`(slots, c(dim(within) %||% length(within), model$cells))
}

# By origin, class and cell.
model_joint_slots <- function(model) {
  in_cells(matrix(seq_len(model$origins * model$classes), model$origins, byrow = TRUE), model)
}

#' @export
joint_slots.truemobility_misclassification <- function(x) { # nolint
  model_joint_slots(x$model)
}

# Of the error model numbered `part`: by true class, column and cell.
error_slots <- function(model, part) {
  before <- sum(block_parts(model)[seq_len(part)])
  in_cells(
    matrix(before + seq_len(model$classes * error_columns(model)[part]), model$classes), model
  )
}

# Of the custom parameters that end a `part`, by parameter and cell. The joint model is the last.
custom_slots <- function(model, part, size) {
  in_cells(sum(block_parts(model)[seq_len(part + 1)]) - size + seq_len(size), model)
}

# The number of the error model that describes `measure`.
part_of <- function(model, measure) {
  Position(function(error) measure %in% error$measures, model$errors)
}

# A function that gives an error model's matrix in a cell, with true classes in rows. For a pair of
# measures the columns are pairs of reports, unless `measure` picks one of the two.
error_matrices <- function(fit, part, measure = NULL) {
  model <- fit$model
  error <- model$errors[[part]]
  slots <- error_slots(model, part)
  function(cell) {
    own <- matrix(fit$parameters[slots[, , cell]], model$classes)
    if (error$kind == "linkage") {
      (1 - own[, 1]) * (error$change %||% diag(model$classes)) + outer(own[, 1], own[, 2])
    } else if (isTRUE(error$paired) && !is.null(measure)) {
      apply(array(own, rep(model$classes, 3)), c(1, 1 + match(measure, error$measures)), sum)
    } else {
      own
    }
  }
}

# The values of Rust's `Status`.
status_codes <- c(interior = 0L, boundary = 1L, dominance = 2L, fixed = 3L)

has_status <- function(fit, slots, status) {
  as.integer(fit$status[slots]) == status_codes[[status]]
}
