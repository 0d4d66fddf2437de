# How a latent ordinal fit prints, and its model methods.

#' @export
coefficient_statistics.truemobility_latent_ordinal <- function(x) { # nolint
  parameter_statistics(length(x$joint) + seq_along(x$terms))
}

#' @export
coefficient_names.truemobility_latent_ordinal <- function(x) { # nolint
  x$terms
}

# Each observed figure is the same statistic as the latent one, taken of mean reports.
ordinal_headline <- function(x, level) {
  rows <- latent_association(x, level)[c(1, 2, 2, 3, 4), ]
  rows$term <- c(
    "Association", "Correlation", "Rank correlation", "Slope of the rank curve", "Pseudo R-squared"
  )
  spearman <- draw_columns(cbind(6 / pi * asin(effect_correlation(ordinal_draws(x)) / 2)), level)
  rows[3, names(spearman)] <- spearman
  # A fit from the first release did not keep the correlation.
  linear <- if (is.null(x$reduced_form$correlation)) reduced_form(x$records) else x$reduced_form
  rows$observed <- c(linear$estimate, linear$correlation, linear$rank_correlation, NA, NA)
  `rownames<-`(rows, NULL)
}

#' @export
overview.truemobility_latent_ordinal <- function(x, level) { # nolint
  alone <- lapply(x$records, function(own) colnames(own$design)[own$mediator])
  alone <- generation_terms(Map(setdiff, alone, rev(alone)))
  cuts <- x$model$cuts
  source <- c(estimated = "estimated", ordered_logit = "fixed by ordered logit", given = "given")
  list(
    title = "Transmission of a latent trait",
    details = c(
      deparse1(x$formula),
      if (length(alone) > 0) paste("Mediators of one generation:", enumerate(alone)),
      sprintf(
        "%s in %s, %s of them with both generations", count_of(x$n, "record"),
        count_of(length(x$families), "family", "families"), format_count(glance(x)$linked_families)
      ),
      paste0(
        "Cut points: ", source[[cuts$kind]], if (cuts$shared) ", shared" else ", by generation"
      ),
      describe_structure(x)
    ),
    headline = ordinal_headline(x, level), estimate_label = "Latent",
    status = describe_mixing(x)
  )
}

#' @export
glance.truemobility_latent_ordinal <- function(x, ...) { # nolint: object_length_linter.
  x <- as_joint(x)
  shared <- NextMethod()
  list2DF(c(shared, list(
    families = length(x$families),
    linked_families = sum(has_both(x$records)),
    pseudo_r_squared = mean(x$pseudo_r_squared)
  ), worst_mixing(x)))
}

#' Each family's latent effects, and simulated reports
#'
#' `predict()` gives the posterior mean of each family's two effects. These are shrunk towards each
#' other and towards zero, so do not correlate them to measure mobility. `simulate()` draws new
#' effects and reports for the rows that were fitted, at the posterior means, with any differences
#' between relatives and any persistence of the noise. Where noise persists, the means are of the
#' fifth of the draws nearest the median `noise_variance`, which fit the data together.
#'
#' With `person_id`, `predict()` has a row for each parent with each of their children, and adds
#' their `parent_id` and `child_id`. If a family lacks a generation, that identifier is missing, and
#' the effect is the one expected of such a relative.
#'
#' @param object A fit from [fit_latent_ordinal()].
#' @inheritParams simulate.truemobility_misclassification
#' @return For `predict()`, a data frame of `family`, `parent` and `child`. For `simulate()`, one of
#'   the outcome, its `.row` in the data, and the number of the data set as `.simulation`.
#' @examples
#' # Few simulated families and short chains, so that the example is quick.
#' fit <- fit_latent_ordinal(
#'   health ~ age + female, subset(simulated_health, family <= 100),
#'   family_id = family, parent = generation == "parent", draws = 300, warmup = 100
#' )
#' head(predict(fit))
#' head(simulate(fit, seed = 1))
#' @export
predict.truemobility_latent_ordinal <- function(object, ...) { # nolint
  object <- as_latent_ordinal(object)
  if (...length() > 0) {
    abort_input("unsupported", "Effects are known only for the families that were fitted.")
  }
  if (is.null(object[["person_effects"]])) {
    data.frame(family = object$families, parent = object$effects[, 1], child = object$effects[, 2])
  } else {
    pair_effects(object)
  }
}

# A row for each parent with each child. A generation that a family lacks has one unseen person.
pair_effects <- function(x) {
  seen <- lapply(x$records, function(own) tabulate(person_families(own), length(x$families)))
  sizes <- lapply(seen, pmax, 1)
  pairs <- sizes$parent * sizes$child
  if (sum(pairs) > max_panel_entries / 8) {
    abort_input("size", "The families have {format_count(sum(pairs))} pairs of a parent and a
                         child, which are too many to list.")
  }
  family <- rep(seq_along(pairs), pairs)
  pair <- sequence(pairs) - 1
  places <- list(pair %/% sizes$child[family], pair %% sizes$child[family])
  people <- Map(function(seen, place) {
    ifelse(seen[family] > 0, (cumsum(seen) - seen)[family] + place + 1, NA)
  }, seen, places)
  effects <- Map(function(own, person, side) {
    ifelse(is.na(person), x$effects[family, side], own[person])
  }, x$person_effects, people, 1:2)
  data.frame(
    family = x$families[family], effects, parent_id = x$records$parent$ids[people$parent],
    child_id = x$records$child$ids[people$child]
  )
}

#' @rdname predict.truemobility_latent_ordinal
#' @export
simulate.truemobility_latent_ordinal <- function(object, nsim = 1, seed = NULL, ...) { # nolint
  check_unused(...)
  object <- as_latent_ordinal(object)
  check_whole(nsim, 1, max(2e8 %/% object$n, 1))
  local_seed(seed)
  categories <- simulate_categories(object, object$records, nsim)
  rows <- c(object$records$parent$row, object$records$child$row)
  drawn <- object$model$categories[do.call(rbind, categories)[order(rows), ]]
  list2DF(c(
    stats::setNames(list(class_values(object$model$outcome, drawn)), object$model$outcome$name),
    list(.row = rep(sort(rows), nsim), .simulation = rep(seq_len(nsim), each = length(rows)))
  ))
}

#' @export
has_free_entries.truemobility_latent_ordinal <- function(x) { # nolint
  FALSE
}
