# One outcome's model, and where its parameters are.

# `reports` has the names of each side's reports, and `errors` the user's models of them.
misclassification_model <- function(classes, reports, errors, joint, dominant, method) {
  errors <- resolve_sides(errors, reports, classes, joint)
  model <- list(
    origins = length(classes$origin$labels), classes = length(classes$destination$labels),
    errors = errors, joint = resolve_custom_joint(joint, classes), dominant = dominant
  )
  model$reports <- c(reports$destination, if (has_origin_errors(model)) reports$origin)
  repeated <- report_sides(model) %in% repeated_sides(model)
  if (!is.logical(dominant) || anyNA(dominant) ||
        !length(dominant) %in% c(1, sum(repeated)[any(repeated)], length(repeated))) {
    wanted <- "TRUE or FALSE, or one of them for each measure, with the child's first"
    abort_argument("dominant", wanted, dominant)
  }
  if (!length(dominant) %in% c(1, length(repeated))) {
    model$dominant <- replace(!repeated, repeated, dominant)
  }
  model <- with_layouts(list(model))[[1]]
  check_model_size(model, method)
  model$notes <- unique(do.call(c, unname(lapply(custom_parts(model), `[[`, "notes"))))
  model
}

is_unidentified <- function(model) {
  sum(error_sides(model) == "destination") == 1 && model$errors[[1]]$kind == "dependent" &&
    is.null(model$joint)
}

# `models` that are fitted together, each with Rust's `layout` of its parameters. Every group has
# one run of parameters for each model, which starts at its `offset` and is made of blocks.
with_layouts <- function(models) {
  models <- number_callbacks(models)
  layouts <- core_value(.Call(wrap__core_misclass_layout, list(models = models)))
  Map(function(model, layout) replace(model, "layout", list(layout)), models, layouts)
}

# The indices `within` this outcome's run, in each group.
in_groups <- function(within, model) {
  starts <- as.integer(model$layout$offset + (seq_len(model$groups) - 1) * model$layout$stride)
  if (model$groups > 1) {
    starts <- rep(starts, each = length(within))
  }
  indices <- as.integer(within) + starts
  `dim<-`(indices, c(dim(within) %||% length(within), model$groups))
}

# By origin, class and group.
model_joint_index <- function(model) {
  in_groups(block_index(model$layout$joint), model)
}

#' @export
joint_index.truemobility_misclassification <- function(x) { # nolint
  model_joint_index(x$model)
}

# Of the error model numbered `part`: by true class, column and group. The columns are the reports,
# or for a linkage model its rate and its draw.
error_index <- function(model, part) {
  in_groups(block_index(model$layout$errors[[part]]), model)
}

# Of the custom parameters of a `part`, by parameter and group. The joint model is the last part.
custom_index <- function(model, part) {
  blocks <- c(model$layout$error_parameters, model$layout["joint_parameters"])
  in_groups(as.vector(block_index(blocks[[part]])), model)
}

# The number of the error model that describes `report`. Any for records linked once comes later.
part_of <- function(model, report) {
  Position(function(error) report %in% error$reports, model$errors)
}

# A function that gives an error model's matrix in a group, with true classes in rows. For a pair of
# reports the columns are pairs of reports, unless `report` picks one of the two.
error_matrices <- function(fit, part, report = NULL) {
  model <- fit$model
  error <- model$errors[[part]]
  indices <- error_index(model, part)
  classes <- nrow(indices)
  function(group) {
    own <- matrix(fit$parameters[indices[, , group]], classes)
    if (error$kind == "linkage") {
      (1 - own[, 1]) * (error$change %||% diag(classes)) + outer(own[, 1], own[, 2])
    } else if (isTRUE(error$paired) && !is.null(report)) {
      apply(array(own, rep(classes, 3)), c(1, 1 + match(report, error$reports)), sum)
    } else {
      own
    }
  }
}

# Rust's code for where a parameter stands: "interior", "boundary", "dominance" or "fixed".
status_code <- function(status) {
  core_constant("status_codes")[[status]]
}

has_status <- function(fit, indices, status) {
  as.integer(fit$status[indices]) == status_code(status)
}
