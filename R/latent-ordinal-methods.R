# How a latent ordinal fit prints, and its model methods.

#' @export
coefficient_statistics.truemobility_latent_ordinal <- function(x) { # nolint
  parameter_statistics(length(x$joint) + seq_along(x$terms))
}

#' @export
coefficient_names.truemobility_latent_ordinal <- function(x) { # nolint
  x$terms
}

#' @export
overview.truemobility_latent_ordinal <- function(x, level) { # nolint
  headline <- latent_association(x, level)[c(1, 3, 4), ]
  headline$term <- c("Association", "Slope of the rank curve", "Pseudo R-squared")
  headline$observed <- c(x$reduced_form$estimate, x$reduced_form$rank_correlation, NA)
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
      )
    ),
    headline = headline, estimate_label = "Latent", status = describe_mixing(x)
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
#' effects and reports for the rows that were fitted, at the posterior means.
#'
#' @param object A fit from [fit_latent_ordinal()].
#' @inheritParams simulate.truemobility_misclassification
#' @return For `predict()`, a data frame of `family`, `parent` and `child`. For `simulate()`, one of
#'   the outcome, its `.row` in the data, and the number of the data set as `.simulation`.
#' @examples
#' fit <- fit_latent_ordinal(
#'   health ~ age + female, subset(simulated_health, family <= 300),
#'   family_id = family, parent = generation == "parent"
#' )
#' head(predict(fit))
#' head(simulate(fit, seed = 1))
#' @export
predict.truemobility_latent_ordinal <- function(object, ...) { # nolint
  object <- as_latent_ordinal(object)
  if (...length() > 0) {
    abort_input("unsupported", "Effects are known only for the families that were fitted.")
  }
  data.frame(family = object$families, parent = object$effects[, 1], child = object$effects[, 2])
}

#' @rdname predict.truemobility_latent_ordinal
#' @export
simulate.truemobility_latent_ordinal <- function(object, nsim = 1, seed = NULL, ...) { # nolint
  check_unused(...)
  object <- as_latent_ordinal(object)
  check_whole(nsim, 1, max(2e8 %/% object$n, 1))
  local_seed(seed)
  values <- stats::coef(object)
  normals <- function(variance) {
    matrix(stats::rnorm(length(object$families) * nsim, 0, sqrt(variance)), ncol = nsim)
  }
  parents <- normals(1)
  children <- values[["association"]] * parents + normals(values[["child_variance"]])
  categories <- Map(function(own, effects, cuts, name) {
    slopes <- values[sprintf("%s[%s]", name, c("(Intercept)", colnames(own$design)))]
    index <- drop(cbind(1, own$design) %*% replace(slopes, is.na(slopes), 0))
    noise <- stats::rnorm(length(index) * nsim, 0, sqrt(values[["noise_variance"]]))
    matrix(findInterval(index + effects[own$family, ] + noise, cuts) + 1L, ncol = nsim)
  }, object$records, list(parents, children), object$cuts, generation_names)
  rows <- c(object$records$parent$row, object$records$child$row)
  drawn <- object$model$categories[do.call(rbind, categories)[order(rows), ]]
  list2DF(c(
    stats::setNames(list(class_values(object$model$outcome, drawn)), object$model$outcome$name),
    list(.row = rep(sort(rows), nsim), .simulation = rep(seq_len(nsim), each = length(rows)))
  ))
}
