# A *stack* is what Rust fits: the `models` of one or more outcomes, all of their `patterns`, and
# the sampling `design`. In its patterns, `group` numbers the outcomes within each group. With
# cuts at quantiles it also has their `crossings`.

# The stack of a fit, or `x` itself if it is one.
as_stack <- function(x) {
  x$stack %||% list(
    models = x$models %||% list(x$model), patterns = x$patterns, design = x$design,
    crossings = x$crossings
  )
}

any_error <- function(stack, test) {
  any(vapply(do.call(c, unname(lapply(stack$models, `[[`, "errors"))), test, NA))
}

outcome_formulas <- function(formula) {
  if (!is.list(formula) || is.data.frame(formula) || length(formula) == 0) {
    return(list(formula))
  }
  given <- rlang::names2(formula)
  stats::setNames(
    formula, make.unique(ifelse(nzchar(given), given, paste0("outcome", seq_along(given))))
  )
}

outcome_errors <- function(error, formulas) {
  by_outcome <- length(formulas) > 1 && setequal(names(error), names(formulas))
  if (by_outcome) error[names(formulas)] else rep(list(error), length(formulas))
}

stack_outcomes <- function(outcomes, threads) {
  models <- lapply(outcomes, `[[`, "model")
  if (length(models) > 1) {
    models <- with_layouts(models)
  }
  samples <- lapply(outcomes, `[[`, "sample")
  if (length(outcomes) == 1) {
    stack <- c(list(models = models), samples[[1]][c("patterns", "design")])
    return(with_crossings(stack, outcomes, list(seq_along(stack$patterns$origin)), threads))
  }
  check_stackable(models, samples)
  patterns <- lapply(samples, `[[`, "patterns")
  owner <- rep(seq_along(patterns), lengths(lapply(patterns, `[[`, "weighted_count")))
  gather <- function(field) unlist(lapply(patterns, `[[`, field), use.names = FALSE)
  table <- (gather("group") - 1L) * length(patterns) + owner
  sorted <- order(table)
  reports <- function(field) lapply(bind_fields(lapply(patterns, `[[`, field)), `[`, sorted)
  indices <- split(order(sorted), owner)
  stack <- list(
    models = models, design = stacked_units(outcomes, indices, threads),
    patterns = list(
      group = table[sorted], origin = gather("origin")[sorted],
      reports = reports("reports"), weighted_count = gather("weighted_count")[sorted]
    )
  )
  if (!is.null(patterns[[1]]$origin_reports)) {
    stack$patterns$origin_reports <- reports("origin_reports")
  }
  with_crossings(stack, outcomes, indices, threads)
}

check_stackable <- function(models, samples) {
  if (length(unique(lapply(models, function(model) unname(report_sides(model))))) > 1) {
    abort_input("formula", "Stacked outcomes must have the same number of measures: one for each
                            link. If the parent's class has errors in one, it must in all.")
  }
  if (length(unique(lapply(samples, `[[`, "groups"))) > 1) {
    abort_input("formula", "Stacked outcomes must have the same conditioning columns, and usable
                            records in the same cells.")
  }
  common <- lapply(models, function(model) {
    errors <- Filter(function(error) identical(error$rate, "common"), model$errors)
    vapply(errors, function(error) paste(error$reports, error$shared), "")
  })
  if (!anyDuplicated(unlist(common))) {
    abort_input("model", c(
      "The stacked outcomes share no false-link rate.",
      i = "Give the same link an {.fn error_linkage} model with a common rate in two of them."
    ))
  }
}

# A record is counted once in each outcome, so its patterns are sampled together. A unit is a
# cluster, or else the records that agree on every pattern and on their weight. `indices` holds the
# places of each outcome's patterns in the stack.
stacked_units <- function(outcomes, indices, threads) {
  input <- outcomes[[1]]$input
  rows <- lapply(outcomes, function(outcome) outcome$sample$row_pattern)
  unit <- input$cluster
  if (is.null(unit)) {
    unit <- as.integer(Reduce(`|`, lapply(rows, `>`, 0L)))
    weights <- if (!is.null(input$weights)) list(number_values(input$weights))
    for (codes in c(lapply(rows, `+`, 1L), weights)) {
      alike <- split_patterns(unit, codes, input, threads, index_rows = TRUE)
      unit <- alike$row_pattern
    }
  }
  entries <- Map(function(outcome, rows, indices) {
    parts <- split_patterns(rows, unit, input, threads)
    total <- sum(outcome$sample$patterns$weighted_count)
    weighted_count <- parts$weighted_count * total / sum(parts$weighted_count)
    list(
      index = indices[parts$classes[[1]]], unit = parts$classes[[2]],
      weighted_count = weighted_count
    )
  }, outcomes, rows, indices)
  entries <- move_entries(bind_fields(entries))
  entries[c("unit", "copies")] <- cluster_units(entries$unit, input)
  if (is.null(input$cluster)) {
    entries$copies <- alike$count
    entries$weighted_count <- entries$weighted_count / alike$count[entries$unit]
  }
  c(with_variance(entries, input$survey), complex = TRUE)
}

misclassification_routines <- list(
  fit = function(args) .Call(wrap__core_misclass_fit, args),
  covariance = function(args) .Call(wrap__core_misclass_covariance, args),
  design_effect = function(args) .Call(wrap__core_misclass_design_effect, args),
  bootstrap = function(args) .Call(wrap__core_misclass_bootstrap, args),
  predict = function(args) .Call(wrap__core_misclass_predict, args),
  sample = function(args) .Call(wrap__core_misclass_sample, args),
  profile = function(args) .Call(wrap__core_misclass_profile, args),
  score = function(args) .Call(wrap__core_misclass_score, args)
)

# The `models` and `patterns` as Rust takes them, with a column of reports for each error model in
# turn. Where records that were linked once have a model of their own, the two share out a column.
core_arguments <- function(models, patterns) {
  model <- models[[1]]
  codes <- report_codes(model, patterns)
  reports <- unlist(lapply(model$errors, `[[`, "reports"), use.names = FALSE)
  once <- unlist(lapply(model$errors, function(error) {
    rep(is_once_error(error), length(error$reports))
  }))
  patterns$reports <- codes[reports]
  for (column in which(reports %in% reports[once])) {
    alone <- is_only_report(codes, report_sides(model), reports[column])
    patterns$reports[[column]][alone != once[column]] <- NA
  }
  models[[1]]$dominant <- rep_len(model$dominant, length(codes))[reports] & !once
  list(models = models, patterns = patterns[names(patterns) != "origin_reports"])
}

# Calls one of the estimator's Rust routines on a fit, or on a stack that is yet to be fitted.
call_misclassification <- function(routine, x, args, threads = default_threads(),
                                   task = "Working") {
  stack <- as_stack(x)
  defaults <- c(core_arguments(stack$models, stack$patterns), list(parameters = x$parameters))
  args <- c(args, defaults[setdiff(names(defaults), names(args))])
  evaluate <- custom_evaluator(stack$models, with_prior = routine == "sample")
  call_core(misclassification_routines[[routine]], args, threads, task, evaluate)
}
