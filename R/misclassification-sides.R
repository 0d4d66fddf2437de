# The two generations of a model. Each error model is of one *side*: the origin or the destination.
#
# A model's `reports` are the child's, and then the parent's if those have error models. Its
# `errors` are in the same order.

error_arguments <- c(destination = "error", origin = "origin_error")

generation_of <- function(side) {
  c(origin = "parent", destination = "child")[[side]]
}

side_of <- function(error) {
  error[["side"]] %||% "destination"
}

error_sides <- function(model) {
  vapply(model$errors, side_of, "")
}

# Whether the parent's class is latent, and not taken as it is reported.
has_origin_errors <- function(model) {
  side_of(model$errors[[length(model$errors)]]) == "origin"
}

# Whether it is, and false links are the only errors on either side.
is_linked_on_both_sides <- function(model) {
  plain <- function(error) error$kind == "linkage" && is.null(error$change)
  has_origin_errors(model) && all(vapply(model$errors, plain, NA))
}

report_sides <- function(model) {
  reports <- lapply(model$errors, `[[`, "reports")
  parts <- rep(seq_along(reports), lengths(reports))
  error_sides(model)[parts[match(seq_along(model$reports), unlist(reports, use.names = FALSE))]]
}

# The sides that have more than one report.
repeated_sides <- function(model) {
  sides <- report_sides(model)
  unique(sides[duplicated(sides)])
}

side_size <- function(model, side) {
  if (side == "origin") model$origins else model$classes
}

# The share of each true class of `side` in each group.
side_totals <- function(joint, side) {
  if (side == "origin") origin_totals(joint) else colSums(joint)
}

# An array by origin, destination and group, turned so that `side` is its second dimension.
facing <- function(joint, side) {
  if (side == "origin") aperm(joint, c(2, 1, 3)) else joint
}

# The patterns' codes of each of the parent's reports.
origin_codes <- function(patterns) {
  patterns$origin_reports %||% list(patterns$origin)
}

# The same of each of the `model`'s reports.
report_codes <- function(model, patterns) {
  c(patterns$reports, if (has_origin_errors(model)) origin_codes(patterns))
}

# The error models of both sides. `given` has the user's own, by side, and `reports` their names.
# By default several reports are flexible, and a single one is taken as correct.
resolve_sides <- function(given, reports, classes, joint) {
  if (is_trajectory(given$destination)) {
    return(trajectory_parts(given, reports, classes))
  }
  if (all(lengths(reports) == 1, lengths(given) == 0)) {
    abort_single_reports()
  }
  child <- resolve_side("destination", given, reports, classes, joint)
  parent <- resolve_side("origin", given, reports, classes, joint)
  # With one report a side, the origin is latent even if it is exact, as the core needs two.
  observed <- length(reports$destination) > 1 && length(parent) == 1 && is_exact_error(parent[[1]])
  c(child, if (!observed) parent)
}

resolve_side <- function(side, given, reports, classes, joint) {
  default <- if (length(reports[[side]]) > 1) error_flexible() else known_error()
  before <- if (side == "origin") length(reports$destination) else 0L
  models <- given[[side]] %||% default
  errors <- resolve_errors(models, reports[[side]], classes[[side]], side, before)
  check_side(errors, side, reports[[side]], joint)
  errors
}

check_side <- function(errors, side, reports, joint) {
  if (side == "origin" && any(vapply(errors, function(error) isTRUE(error$paired), NA))) {
    abort_input("unsupported", c(
      "{.arg origin_error} cannot model two measures jointly.",
      i = "Use {.fn error_flexible} or {.fn error_linkage}. {.fn sensitivity} shows what a wrong
           match that they share would do."
    ))
  }
  if (length(reports) == 1 && !is.numeric(errors[[1]]$rate) && is.null(joint)) {
    abort_input("model", c(
      "The errors in {.field {reports}} are not identified, because the {generation_of(side)} is
       measured only once, and any error rate fits as well as any other.",
      i = "Add a second measure, or give a known rate or matrix, as in
           {.code {error_arguments[[side]]} = error_linkage(rate = 0.15)}.",
      i = if (side == "destination") {
        "{.arg error} is for the child. The parent's measures take {.arg origin_error}."
      } else {
        "Or leave out {.arg origin_error}, and try several rates with {.fn sensitivity}."
      }
    ))
  }
}

abort_single_reports <- function() {
  abort_input("formula", c(
    "Each generation has one measure, which leaves no way to estimate its errors.",
    i = "Write the formula as {.code measure1 + measure2 ~ parent}, or
         {.code child ~ measure1 + measure2}.",
    i = "With a known error rate, give it as {.arg error} or {.arg origin_error}. With a limit on
         the rate, use {.fn fit_bounds}."
  ))
}

# What `fit` says of one `side` and of the other generation's report numbered `anchor`, as a model
# in which that report is an observed origin. The checks look at each side through such a view.
one_sided_view <- function(fit, side, anchor = 1) {
  model <- fit$model
  if (!has_origin_errors(model)) {
    return(fit)
  }
  own <- which(report_sides(model) == side)
  anchor <- seq_along(model$reports)[-own][anchor]
  matrices <- error_matrices(fit, part_of(model, anchor), anchor)
  joint <- facing(fit$joint, side)
  for (group in seq_len(model$groups)) {
    joint[, , group] <- crossprod(matrices(group), matrix(joint[, , group], nrow(joint)))
  }
  codes <- report_codes(model, fit$patterns)
  parts <- error_sides(model) == side
  model[c("origins", "classes", "reports")] <- list(nrow(joint), ncol(joint), model$reports[own])
  model$errors <- lapply(model$errors[parts], function(error) {
    replace(error, c("reports", "side"), list(match(error$reports, own), "destination"))
  })
  model$layout$errors <- model$layout$errors[parts]
  fit$patterns[c("origin", "reports")] <- list(codes[[anchor]], codes[own])
  fit$observed$joint <- facing(fit$observed$joint, side)
  fit$classes$destination <- fit$classes[[side]]
  replace(fit, c("joint", "model"), list(joint, model))
}
