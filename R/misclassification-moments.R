# When a misclassification fit's slope is by the method of moments, and that slope's interval.

#' @export
moment_slope_columns.truemobility_misclassification <- function(x, scores, level, by_group, # nolint
                                                                method) {
  fit_moment_columns(x, scores, level, by_group, method)
}

# The table that `sensitivity()` makes of a fit, which it keeps beside the strangers' `mixture`.
#' @export
moment_slope_columns.truemobility_unmixed <- function(x, scores, level, by_group, method) { # nolint
  fit <- x$uncertainty[["fit"]]
  if (is.null(fit)) {
    return(NextMethod())
  }
  fit$uncertainty <- same_contrast(x$uncertainty, fit$uncertainty)
  fit_moment_columns(fit, scores, level, by_group, method, x$uncertainty$mixture)
}

fit_moment_columns <- function(x, scores, level, by_group, method, mixture = NULL) {
  check_flag(by_group)
  wanted <- method == "moments"
  if (!wanted && !is_thin_maximum(x)) {
    return(NULL)
  }
  sides <- moment_sides(x)
  if (is.character(sides)) {
    # A thin fit has warned of its slope already.
    return(if (wanted) abort_moments(sides))
  }
  obstacle <- request_obstacle(x)
  if (!is.null(obstacle)) {
    return(decline_moments(obstacle, wanted))
  }
  counts <- trace_input(x$patterns$weighted_count)
  found <- moment_slope(counts, x, sides, cell_scores(scores, x), by_group, mixture)
  lacking <- !found$known & !without_notes(is_small_group(x, by_group))
  partly <- any(found$known)
  if (any(lacking) && !all(wanted, partly)) {
    return(decline_moments(too_little_for_moments, wanted, partly))
  }
  signal_notes(note_groups(x, lacking, too_little_for_moments))
  moment_columns(x, found, level, by_group)
}

# Why moments cannot give what is asked of a model that they do take, or `NULL`.
request_obstacle <- function(x) {
  if (!is.null(x[["margins"]])) {
    "it does not give a standardised table"
  } else if (!is_point_estimate(x)) {
    "confidence sets are those of the likelihood"
  }
}

# An error if the user `wanted` moments, and otherwise a warning of the slope that they get instead.
# Moments may be `partly` possible, in some groups.
decline_moments <- function(obstacle, wanted, partly = FALSE) {
  if (wanted) {
    abort_moments(obstacle)
  }
  signal_notes(note(
    "thin", "This slope is that of the fitted table, whose thin entries bias it towards zero by ",
    "more than its standard error shows. The method of moments cannot correct it, because ",
    obstacle, ". Merge classes or cells",
    if (partly) ", or give `method = \"moments\"` for the cells that allow it", "."
  ))
  NULL
}

too_little_for_moments <- "the records say too little of how often the links are true"

abort_moments <- function(obstacle) {
  abort_input("unsupported", c(
    "The method of moments gives no slope here, because {obstacle}.",
    i = "{.code method = \"table\"} gives the slope of the fitted table."
  ))
}

# A posterior has no entry at zero, and so is left as it is.
is_thin_maximum <- function(fit) {
  is.null(fit$mixing) && thin_share(fit) > 0
}

# Each side's scores by class and cell, about their mean so that no digits are lost.
cell_scores <- function(scores, fit) {
  Map(function(side, classes) {
    own <- scores[[side]]
    if (!is.null(own)) rep_len(own - mean(own), classes * nrow(fit$cells))
  }, c("origin", "destination"), dim(fit$joint)[1:2])
}

# The two generations as `moment_slope()` takes them, or else a phrase that says why it cannot.
# Each has its number of `classes`; its `links`; whether their rates are `shared` by the cells; and
# a `witness`, if its only link has an unknown rate. A report has its `codes` in each pattern, and a
# link also has its `draw` and any known `rate`.
moment_sides <- function(fit) {
  sides <- lapply(c(origin = "origin", destination = "destination"), moment_side, fit)
  Find(is.character, sides) %||% sides
}

moment_side <- function(name, fit) {
  model <- fit$model
  side <- list(classes = side_size(model, name))
  reports <- which(report_sides(model) == name)
  codes <- report_codes(model, fit$patterns)
  if (length(reports) == 0) {
    exact <- list(codes = fit$patterns$origin, rate = 0, draw = "observed")
    return(c(side, list(links = list(exact), shared = TRUE)))
  }
  links <- Filter(Negate(is.null), lapply(reports, plain_link, fit, codes))
  if (length(links) == 0) {
    return(paste0(
      "no measure of the ", generation_of(name), " has a linkage model with one rate for all ",
      "classes and no `change`"
    ))
  }
  side$links <- links <- usable_links(unname(links), fit$patterns$weighted_count)
  unknown <- Filter(function(link) is.null(link$rate), links)
  side$shared <- all(vapply(unknown, `[[`, NA, "shared"))
  others <- codes[setdiff(reports, links[[1]]$report)]
  if (length(links) == 1 && identical(links[[1]]$draw, "estimated")) {
    "a generation's only plain link needs a `draw` that is observed or known"
  } else if (length(links) > 1 || length(unknown) == 0) {
    side
  } else if (length(others) == 0) {
    "a generation that is measured once needs a known false-link rate"
  } else {
    lacking <- vapply(others, function(own) sum(fit$patterns$weighted_count[is.na(own)]), 0)
    c(side, list(witness = list(codes = others[[which.min(lacking)]])))
  }
}

# The link that a `report` is, or `NULL` if it has errors of another kind.
plain_link <- function(report, fit, codes) {
  part <- part_of(fit$model, report)
  error <- fit$model$errors[[part]]
  if (!is_plain_link(error)) {
    return(NULL)
  }
  rate <- if (is.numeric(error$rate)) error$rate[[1]]
  draw <- if (isTRUE(rate == 0)) "observed" else error$draw
  if (is.numeric(draw)) {
    indices <- error_index(fit$model, part)
    draw <- as.vector(proportions(matrix(fit$parameters[indices[, 2, ]], nrow(indices)), 2))
  }
  list(codes = codes[[report]], report = report, draw = draw, rate = rate, shared = error$shared)
}

# Whether a report is either the true class or, at one rate for all classes, a stranger's.
is_plain_link <- function(error) {
  one_rate <- identical(error$rate, "common") ||
    (is.numeric(error$rate) && all(error$rate == error$rate[1]))
  error$kind == "linkage" && one_rate && is.null(error$change)
}

# The two fullest `links`, and any others that cost under a fifth of the records that have both.
# The first of them says the most of the true margin.
usable_links <- function(links, counts) {
  if (length(links) > 2 && any(vapply(links, function(link) anyNA(link$codes), NA))) {
    links <- links[order(vapply(links, function(link) sum(counts[is.na(link$codes)]), 0))]
    having <- Reduce(`&`, lapply(links, function(link) !is.na(link$codes)), accumulate = TRUE)
    left <- vapply(having, function(has) sum(counts[has]), 0)
    links <- links[left >= 0.8 * left[2]]
  }
  kinds <- vapply(links, function(link) if (is.numeric(link$draw)) "known" else link$draw, "")
  links[order(match(kinds, c("observed", "known", "estimated")))]
}

# What `moment_slope()` makes of a fit's rank slope, or a phrase that says why it has none. Classes
# with no order have no rank slope to try.
try_moment_slope <- function(fit) {
  sides <- moment_sides(fit)
  if (is.character(sides)) {
    return(sides)
  }
  found <- moment_slope(fit$patterns$weighted_count, fit, sides, cell_scores(NULL, fit), FALSE)
  if (found$known || !is_ordered(fit$classes)) found else too_little_for_moments
}

# The estimate columns of the slopes that were `found`. Their standard errors are always by the
# delta method, as functions of the counts of the patterns.
moment_columns <- function(x, found, level, by_group) {
  slopes <- replace(untraced(found$slope), !found$known, NA)
  patterns <- seq_along(x$patterns$group)
  terms <- length(slopes)
  # Slopes that share no rate each depend on their own cell's patterns, so one pass serves them all.
  apart <- terms == 1 || !found$coupled
  gradients <- function(parameters) {
    if (apart) {
      own <- if (by_group) x$patterns$group else 1L
      return(triplets(own, patterns, traced_gradient(found$slope, 1 * found$known), terms))
    }
    stack_triplets(lapply(seq_len(terms), function(term) {
      triplets(1, patterns, traced_gradient(found$slope, 1 * (seq_len(terms) == term)), 1)
    }))
  }
  statistics <- list(
    value = function(parameters) slopes, gradients = gradients, limits = c(-Inf, Inf)
  )
  if (has_uncertainty(x)) {
    dense <- !apart || !is.null(as_stack(x)$crossings)
    x$uncertainty <- same_contrast(x$uncertainty, delta_uncertainty(
      max_terms = if (dense) max(12, 1e7 %/% length(patterns)), class = "truemobility_moments"
    ))
  }
  estimate_columns(x, in_domains(statistics, if (by_group) seq_len(terms) else 0L), level)
}

# The `new` uncertainty, of differences between groups if the `old` one was.
same_contrast <- function(old, new) {
  if (!inherits(old, "truemobility_contrast")) {
    return(new)
  }
  as_contrast(list(uncertainty = new), old$reference)$uncertainty
}

#' @export
delta_covariance.truemobility_moments <- function(x, gradients, full, threads) { # nolint
  stack <- as_stack(x)
  design <- x$design
  if (!is.null(stack$crossings)) {
    offsets <- vapply(stack$models, function(model) as.double(model$layout$offset), 0)
    outcome <- (stack$patterns$group - 1L) %% length(offsets) + 1L
    gradients$index <- which(offsets[outcome] == x$model$layout$offset)[gradients$index]
    gradients <- with_moving_cuts(gradients, stack$crossings)
    design <- variance_design(stack)
  }
  args <- list(design = variance_form(design), gradients = gradients, full = full)
  call_core(shared_routines$table_covariance, args, threads, "Standard errors")
}

# `gradients` by the counts at fixed cuts, when each record also pulls the quantiles towards itself.
with_moving_cuts <- function(gradients, crossings) {
  fixed <- slopes <- dense_gradients(gradients, crossings$cells)
  for (column in crossings$columns) {
    by_class <- Reduce(`+`, lapply(column$cuts, function(cut) {
      effect <- colSums(cut$flow * fixed[cut$index, , drop = FALSE])
      outer((seq_len(column$classes) <= cut$lower) - cut$share, effect)
    }))
    ranked <- which(!is.na(column$class))
    slopes[ranked, ] <- slopes[ranked, ] + by_class[column$class[ranked], ]
  }
  triplets(col(slopes), row(slopes), slopes, gradients$terms)
}
