# What the misclassification estimator refuses: sizes past its limits, and impossible requests.

max_reports <- 6L
# Multiply-adds in one pass over the patterns, past which each start and interval takes seconds.
large_sweep <- 1e7

check_model_size <- function(model, method) {
  paired <- any(vapply(model$errors, function(error) isTRUE(error$paired), NA))
  latent <- has_origin_errors(model)
  classes <- max(model$classes, if (latent) model$origins)
  linkage <- "Two {.fn error_linkage} models take {format_count(max_classes)}, unless the first
              has {.arg change}, or the parent's class has errors. {.fn sensitivity} can allow for
              those afterwards."
  limits <- list(
    list(paired, 20, "Two measures modelled jointly", "{.fn error_flexible} takes 400."),
    list(method == "bayes", 40, "The sampler", "Maximum likelihood takes more."),
    list(length(custom_parts(model)) > 0, 100, "A custom model", "{.fn error_flexible} takes 400."),
    list(
      "origin" %in% repeated_sides(model) && !is_linked_on_both_sides(model), 100,
      "With several measures of the parent, this model",
      "{.fn error_linkage} for every measure, with no {.arg change}, takes 400."
    ),
    list(!model$layout$plain_linkage, 400, "This error model", linkage)
  )
  for (limit in limits) {
    if (limit[[1]] && classes > limit[[2]]) {
      abort_input("size", c(
        "{limit[[3]]} can have up to {limit[[2]]} classes, and there are {format_count(classes)}.",
        i = paste(limit[[4]], "Or merge some classes.")
      ))
    }
  }
}

check_model_data <- function(model, sample) {
  patterns <- sample$patterns
  if (model$groups > 100 && isTRUE(sample$n < 3 * model$groups)) {
    abort_input("size", c(
      "There are {format_count(model$groups)} conditioning cells for {format_count(sample$n)}
       records, and the limit is one for every three.",
      i = "If a column after {.code |} is an identifier, it belongs in {.arg cluster}."
    ))
  }
  reports <- c(patterns$reports, patterns$origin_reports)
  for (report in names(reports)) {
    if (all(is.na(reports[[report]]))) {
      abort_input("data", "{.field {report}} is missing in every row.")
    }
  }
  if (diff(range(lapply(patterns$reports, range, na.rm = TRUE))) == 0) {
    abort_input("data", "The measures report a single class, so there is nothing to correct.")
  }
  if (diff(range(patterns$origin)) == 0) {
    abort_input("data", "{.field {sample$classes$origin$name}} has a single class, and the model
                         needs at least two.")
  }
}

check_cuts_stackable <- function(data, formulas) {
  if (length(formulas) > 1 && is_database(data)) {
    abort_input("unsupported", c(
      "A database cannot cut stacked outcomes at {.arg quantiles} or {.arg breaks}.",
      i = "Fetch the rows with {.fn dplyr::collect}, or fit one outcome at a time."
    ))
  }
}

# `schedule` is `NULL` unless the fit is Bayesian.
check_inference <- function(stack, sample, replicates, schedule) {
  bayes <- !is.null(schedule)
  unidentified <- any(vapply(stack$models, is_unidentified, NA))
  refusals <- c(
    "{.arg replicates} needs a sample to draw from, but {.arg counts} holds shares." =
      replicates > 0 & is.na(sample$n),
    "{.arg replicates} is for identified models fitted by maximum likelihood." =
      replicates > 0 & (bayes | unidentified),
    "The sampler takes no weights, clusters or stacked outcomes. Maximum likelihood does." =
      bayes & stack$design$complex,
    "The sampler needs whole {.arg counts}. Maximum likelihood takes fractions." =
      bayes && any(stack$patterns$weighted_count %% 1 != 0)
  )
  if (any(refusals)) {
    abort_input("unsupported", names(which(refusals))[1])
  }
  copies <- max(1, replicates, schedule$chains * schedule$draws)
  stored <- stack$models[[1]]$layout$stride * nrow(sample$groups) * copies
  if (stored > max_stored) {
    abort_input("size", c(
      "The fit would hold {format_count(stored)} numbers, and the limit is
       {format_count(max_stored)}.",
      i = "Use fewer classes, cells, {.arg replicates} or {.arg draws}."
    ))
  }
}

# The multiply-adds in one sweep, and the most parameters that are fitted together.
stack_cost <- function(stack) {
  width <- function(model) {
    sparse <- model$layout$plain_linkage || is_linked_on_both_sides(model)
    min(model$classes, if (sparse) core_constant("most_dense_classes"))
  }
  first <- stack$models[[1]]
  shared <- any_error(stack, function(error) isTRUE(error$shared))
  patterns <- if (shared) {
    length(stack$patterns$weighted_count)
  } else {
    max(tabulate(stack$patterns$group))
  }
  list(
    sweep = as.double(patterns) * max(vapply(stack$models, width, 0)),
    together = first$layout$stride * if (shared) first$groups else 1
  )
}
