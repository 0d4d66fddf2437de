# The coefficients and rates of a trajectory model, and its check that they are well determined.

# Past this standard error of the same false link, the normal approximation to the likelihood fails.
vague_same_false_link <- 0.08

trajectory_runs <- function(fit) {
  error <- trajectory_of(fit$model)
  labels <- fit$classes$destination$labels
  indices <- custom_index(fit$model, 1)
  rates <- lapply(which(is.na(error$known$rates)), function(rate) {
    own <- indices[rate, if (error$shared) 1 else TRUE]
    new_run(fit, own, error$roles[rate], error$owners[rate], by_group = !error$shared)
  })
  change <- if (is.null(error$known$change)) {
    moves <- paste(rep(labels, each = length(labels)), "->", labels)
    new_run(fit, aperm(error_index(fit$model, 1), c(2, 1, 3)), "change", moves)
  }
  c(do.call(c, rates), change)
}

miscoded_reports <- function(error) {
  which(!is.na(error$miscoding$rate_of))
}

# What `class_rates()` gives. The `term` may also be the same false link, or the miscoding.
trajectory_rates <- function(report, model, term) {
  error <- trajectory_of(model)
  classes <- side_size(model, report_sides(model)[[report]])
  in_each_class <- function(indices) {
    array(rep(indices, each = classes), c(classes, length(indices) / model$groups, model$groups))
  }
  if (term == "error_rate") {
    return(c(list(indices = in_each_class(trajectory_index(model))), wrong_reports(report, model)))
  }
  stored <- function(positions) in_each_class(custom_index(model, 1)[positions, ])
  if (term == "false_link_rate" && report <= length(error$links)) {
    return(list(
      indices = stored(c(1, 1 + report)), rate = function(x) x[, 1] + (1 - x[, 1]) * x[, 2],
      slopes = function(x) 1 - x[, 2:1]
    ))
  }
  among <- if (term == "miscoding_rate") error$miscoding$rate_of[report] else 1
  list(
    indices = stored(which(error$roles == term)[among]), rate = function(x) x[, 1],
    slopes = function(x) 1
  )
}

# The `rate` at which `report` differs from each true class, and its `slopes`. Each takes a row of
# all the model's parameters for each class in each group.
wrong_reports <- function(report, model) {
  classes <- side_size(model, report_sides(model)[[report]])
  wrong <- function(values) 1 - diag(report_matrix(trajectory_at(model, values), report))
  by_group <- function(x, fn) lapply(seq.int(1, nrow(x), classes), function(row) fn(x[row, ]))
  slopes <- function(values) {
    numerical_jacobian(for_each_point(wrong, classes), values, 1e-4 * values + 1e-9, lower = 0)
  }
  list(
    rate = function(x) unlist(by_group(x, wrong)),
    slopes = function(x) do.call(rbind, by_group(x, slopes))
  )
}

# The rows that a trajectory adds to the printed rates.
trajectory_headline <- function(fit, level) {
  error <- trajectory_of(fit$model)
  if (is.null(error)) {
    return(NULL)
  }
  rows <- function(term, reports, label) {
    replace(rate_frame(fit, term, reports, FALSE, level, FALSE), "term", list(label))
  }
  owners <- error$owners[error$roles == "miscoding_rate"]
  rbind(
    rows("same_false_link", 1, "Same false link in all"),
    if (length(owners) > 0) {
      everywhere <- length(owners) == 1 && !anyNA(error$miscoding$rate_of)
      labels <- if (everywhere) "Miscoded reports" else paste("Miscoded,", owners)
      rows("miscoding_rate", match(seq_along(owners), error$miscoding$rate_of), labels)
    }
  )
}

# A list of the `check` and any `note`, as `with_checks()` takes them.
check_same_false_link <- function(fit) {
  error <- trajectory_of(fit$model)
  if (is.null(error) || any(!is.na(error$known$rates[1]), is.null(fit$variances), is.na(fit$n))) {
    return(NULL)
  }
  groups <- if (error$shared) 1 else fit$model$groups
  # An estimate of zero is reported with no standard error, but it has the information for one.
  rates <- parameter_statistics(custom_index(fit$model, 1)[1, seq_len(groups)])
  errors <- sqrt(pmax(statistic_covariance(fit, rates), 0))
  sizes <- if (groups == 1) 1 else colSums(fit$joint, dims = 2)
  typical <- sum(sizes * pmin(errors, 1, na.rm = TRUE))
  holds <- typical <= vague_same_false_link
  precision <- if (all(is.na(errors))) {
    "is not identified"
  } else if (typical == 0) {
    "is held firmly at zero"
  } else {
    paste("has a standard error of", signif(typical, 2))
  }
  found <- paste0(
    "the chance that all links find the same wrong person ", precision,
    if (groups > 1) " in the average cell"
  )
  list(
    check = model_check("identification", "Identification", holds, found, typical),
    note = if (!holds) note_vague_same_false_link(found, groups)
  )
}

note_vague_same_false_link <- function(found, groups) {
  note(
    "weak", "The model is weakly identified: ", found, ". If it is estimated too high, so are the ",
    "slope and the false-link rates, and their intervals may not show how far. ",
    if (groups > 1) "Set `shared = TRUE`, fix " else "Fix ",
    "`same_false_link` at several values and report each, or add a link."
  )
}

trajectory_advice <- paste0(
  "Check that the measures are in the order of their dates, and that `steps` fits the gaps ",
  "between them. If children keep drifting towards their parent's class, or false links resemble ",
  "the parent, the slope is likely too high. If reports are miscoded, it is likely too low, so ",
  "add or change `miscoding`. Put what predicts false links or real change after `|`, or see ",
  "fit_bounds(), which assumes less."
)
