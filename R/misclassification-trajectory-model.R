# A trajectory model as the parts of a fit's model, and the ones that are refused.
#
# The child's part is what Rust reads: its `links`, any `origin_link` and `miscoding`, and the lists
# `known` and `initial` of `rates`, `change` and `joint`. It stores the change as its matrix, and
# the rates as its parameters. Its `roles` and `owners` say what each rate is, and of which measure.
# The parent has a part of its own, which stores nothing, if the parent's class is latent.

most_trajectory_classes <- 100

# The child's part, or `NULL` under any other model.
trajectory_of <- function(model) {
  if (is_trajectory(model$errors[[1]])) model$errors[[1]]
}

# The parts of both sides, as `resolve_sides()` gives them.
trajectory_parts <- function(given, reports, classes) {
  child <- reports$destination
  parent <- reports$origin
  check_trajectory_reports(child, parent, given$origin)
  error <- given$destination
  settings <- error$settings
  links <- length(child)
  linked <- length(parent) == 2
  steps <- c(0, one_for_each(settings$steps, links - 1, "steps", "gap between links"))
  draws <- one_for_each(settings$draw, links, "draw", "link")
  dated_link <- function(steps, draw, name) {
    list(steps = steps, strangers = order_strangers(draw, classes, name))
  }
  miscoding <- resolve_miscoding(settings, c(child, parent), classes$destination)
  change <- order_markov_matrix(settings[["change"]], classes$destination, "change")
  if (sum(steps, if (linked) settings$origin_steps) == 0) {
    change <- as.vector(diag(length(classes$destination$labels)))
  }
  rates <- list(
    same_false_link = stats::setNames(settings$same_false_link, paste(child, collapse = " & ")),
    own_false_link = stats::setNames(
      one_for_each(settings$own_rate, links, "own_rate", "link"), child
    ),
    false_link_rate = if (linked) stats::setNames(settings$origin_rate, parent[2]),
    miscoding_rate = miscoding$rates
  )
  part <- new_trajectory(
    "trajectory", side = "destination", reports = seq_len(links), settings = settings,
    shared = error$shared, links = unname(Map(dated_link, steps, draws, "draw")),
    origin_link = if (linked) {
      dated_link(settings$origin_steps, settings$origin_draw, "origin_draw")
    },
    miscoding = miscoding[c("kernel", "rate_of")],
    known = list(
      rates = unlist(rates, use.names = FALSE), change = change, joint = error[["known"]]$joint
    ),
    initial = error[["initial"]] %||% list(), roles = rep(names(rates), lengths(rates)),
    owners = unlist(lapply(rates, names), use.names = FALSE)
  )
  parts <- stats::setNames(list(part), paste(child, collapse = " & "))
  if (!linked && is.na(miscoding$rate_of[links + 1] %||% NA)) {
    return(parts)
  }
  check_one_scale(classes, linked)
  c(parts, origin_part(part, parent))
}

origin_part <- function(error, parent) {
  part <- new_trajectory(
    "trajectory_origin", side = "origin", reports = length(error$links) + seq_along(parent),
    shared = error$shared
  )
  stats::setNames(list(part), paste(parent, collapse = " & "))
}

# `model` with the parent's class latent, if it is a trajectory, even though the one report of it is
# exact. That lets the report be missing, or be stacked with one that is miscoded.
with_latent_origin <- function(model, classes) {
  if (is.null(trajectory_of(model)) || has_origin_errors(model)) {
    return(model)
  }
  model$errors <- c(model$errors, origin_part(trajectory_of(model), classes$origin$name))
  model$reports <- c(model$reports, classes$origin$name)
  with_layouts(list(model))[[1]]
}

# Whether `inner` is `outer` with more of its parameters known, or shared by the groups.
is_nested_trajectory <- function(inner, outer) {
  fields <- c("kind", "links", "origin_link")
  if (!identical(inner[fields], outer[fields])) {
    return(FALSE)
  }
  rates <- inner$known$rates
  if (length(inner$miscoding$rate_of) == 0 || all(is.na(inner$miscoding$rate_of))) {
    rates <- c(rates, numeric(sum(outer$roles == "miscoding_rate")))
  } else if (!identical(inner$miscoding, outer$miscoding)) {
    return(FALSE)
  }
  all(
    is.na(outer$known$rates) | (rates == outer$known$rates) %in% TRUE, inner$shared >= outer$shared,
    is.null(outer$known$change) | identical(inner$known$change, outer$known$change)
  )
}

one_for_each <- function(values, count, name, unit) {
  if (!length(values) %in% c(1, count)) {
    abort_input("argument", "{.arg {name}} needs one value, or one for each {unit}, which makes
                             {count}. It has {length(values)}.")
  }
  rep_len(values, count)
}

order_strangers <- function(draw, classes, name) {
  if (is.matrix(draw)) {
    as.double(draw)[order_by_classes(draw, classes[c("origin", "destination")], name)]
  } else if (!is.null(draw)) {
    match_to_classes(draw, classes$destination, name)
  }
}

# The `kernel`, the `rates`, and the position among them of each of the `reports`' rate. A rate that
# is known to be 0 is left out.
resolve_miscoding <- function(settings, reports, classes) {
  if (is.null(settings[["miscoding"]])) {
    return(NULL)
  }
  labels <- as.character(settings$miscoding_by %||% rep("all", length(reports)))
  if (length(labels) != length(reports)) {
    abort_input("argument", "{.arg miscoding_by} needs a label for each of {.field {reports}}, but
                             has {length(labels)}.")
  }
  distinct <- unique(labels)
  rates <- one_for_each(settings$miscoding_rate, length(distinct), "miscoding_rate", "label")
  rate_of <- match(labels, distinct[!rates %in% 0])
  owners <- vapply(split(reports, rate_of), paste, "", collapse = " & ")
  list(
    kernel = order_markov_matrix(settings$miscoding, classes, "miscoding"), rate_of = rate_of,
    rates = stats::setNames(rates[!rates %in% 0], owners)
  )
}

check_trajectory_reports <- function(child, parent, origin_error) {
  if (!is.null(origin_error)) {
    abort_input("unsupported", c(
      "{.fn error_trajectory} describes the parent's measures too, so it takes no
       {.arg origin_error}.",
      i = "Give it an {.arg origin_rate} for the parent's second measure, or a matrix of
           {.arg miscoding} for errors in the first."
    ))
  }
  if (length(child) < 2) {
    abort_input("formula", c(
      "{.fn error_trajectory} needs two or more links of the child, and is best with three.",
      i = "For one measure of the child, use {.fn error_linkage} with a known {.arg rate}."
    ))
  }
  if (length(parent) > 2) {
    abort_input("formula", c(
      "{.fn error_trajectory} takes one or two measures of the parent, not {length(parent)}.",
      i = "Keep the one that was not linked, and then one that was."
    ))
  }
}

check_one_scale <- function(classes, linked) {
  if (!identical(classes$origin$labels, classes$destination$labels)) {
    remedy <- if (linked) {
      "Give them the same classes, or leave out the parent's second measure."
    } else {
      "Give them the same classes, or give the parent a label of its own in {.arg miscoding_by},
       with a {.arg miscoding_rate} of 0."
    }
    abort_input("classes", c(
      "{.field {classes$origin$name}} and {.field {classes$destination$name}} have different
       classes, but one matrix of {if (linked) 'change' else 'miscoding'} must serve both.",
      i = remedy
    ))
  }
}

# Why the model `error` cannot be identified, as a `kind`, `reason` and `remedy`, or `NULL`.
trajectory_obstacle <- function(error) {
  free <- is.na(error$known$rates)
  links <- length(error$links)
  moving <- is.null(error$known$change) && error$links[[2]]$steps > 0
  if (links == 2 && moving && all(free[c(1, 3)])) {
    return(list(
      kind = "links",
      reason = paste(
        "With two links, the data cannot tell a wrong person whom both links find from real change",
        "and from links that fail alone."
      ),
      remedy = paste(
        "Add a third link, or give `error_trajectory()` a known `change`. If the links never find",
        "the same wrong person, use `list(error_linkage(), error_flexible())`."
      )
    ))
  }
  rate_of <- error$miscoding$rate_of
  own <- setdiff(rate_of[links + 1], c(NA, rate_of[-(links + 1)]))
  if (is.null(error$origin_link) && any(free[error$roles == "miscoding_rate"][own])) {
    list(
      kind = "miscoding",
      reason = "With one measure of the parent, the data cannot tell how often it is miscoded.",
      remedy = paste(
        "Add the parent's second measure, give the parent the same label as a link in",
        "`miscoding_by`, or fix that `miscoding_rate`."
      )
    )
  }
}

# What `fit_misclassification()` refuses of a `model`, if it is a trajectory.
check_trajectory <- function(model, method) {
  error <- trajectory_of(model)
  if (is.null(error)) {
    return(invisible())
  }
  if (method == "bayes") {
    abort_input("unsupported", c(
      "The sampler draws each measure's errors apart, so it cannot fit {.fn error_trajectory}.",
      i = "Use maximum likelihood. Near a boundary, {.arg replicates} or {.fn confidence_sets} give
           better intervals than its standard errors."
    ))
  }
  if (max(model$classes, model$origins) > most_trajectory_classes) {
    abort_input("size", c(
      "{.fn error_trajectory} can have up to {most_trajectory_classes} classes, and there are
       {format_count(max(model$classes, model$origins))}.",
      i = "Merge some classes, or use {.fn error_linkage}, which takes more."
    ))
  }
  obstacle <- if (!isTRUE(error$settings$lenient)) trajectory_obstacle(error)
  if (!is.null(obstacle)) {
    abort_input("model", c("{obstacle$reason}", i = "{obstacle$remedy}"))
  }
}
