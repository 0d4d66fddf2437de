# Opens a misclassification fit that was saved in format 1.

#' @export
from_format_1.truemobility_misclassification <- function(x) { # nolint
  old <- x$uncertainty
  x <- rename_fields(NextMethod(), by_cell = "group_likelihoods")
  if (old$kind == "delta") {
    x$uncertainty <- add_class(x$uncertainty, "truemobility_information")
  }
  x$uncertainty <- with_confidence_sets(x$uncertainty, old$sets)
  x$terms <- terms_from_format_1(x$terms)
  stack <- stack_from_format_1(as_stack(x))
  own <- match(x$model$offset, vapply(as_stack(x)$models, `[[`, 0, "offset"))
  x$model <- stack$models[[own]]
  x[c("patterns", "design")] <- records_from_format_1(x)
  x$design <- with_domains(x$design, x$patterns, dim(x$joint)[c(1, 3)])
  if (!is.null(x$stack)) {
    x$stack <- stack
  }
  if (!is.null(x$outcomes)) {
    x$outcomes <- lapply(x$outcomes, upgrade_format)
  }
  x
}

stack_from_format_1 <- function(stack) {
  models <- lapply(stack$models, function(model) {
    model$errors <- lapply(model$errors, rename_fields, measures = "reports")
    model[c("offset", "stride")] <- NULL
    rename_fields(model, measures = "reports", cells = "groups")
  })
  c(list(models = with_layouts(models)), records_from_format_1(stack))
}

records_from_format_1 <- function(x) {
  list(
    patterns = rename_fields(x$patterns, cell = "group", mass = "weighted_count"),
    design = design_from_format_1(x$design)
  )
}
