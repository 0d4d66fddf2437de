# Lets the measures and model methods work on the plain lists that the misclassifyr layer returns.
#
# Such a list carries its `fits`: one, or with `listed` one for each control cell.

carrying <- function(result, fits, listed = FALSE) {
  signal_notes(merge_notes(fits))
  structure(result, fits = fits, listed = listed, class = c("truemobility_misclassifyr", "list"))
}

# `fit` with `reword()` applied to the text of each note.
reword_notes <- function(fit, reword) {
  fit$notes <- lapply(fit$notes, function(one) replace(one, "text", reword(one$text)))
  fit
}

# The first note of each kind, with the number of other cells that have one.
merge_notes <- function(fits) {
  notes <- do.call(c, unname(lapply(fits, `[[`, "notes")))
  if (length(fits) == 1) {
    return(notes)
  }
  kinds <- note_kinds(notes)
  lapply(notes[!duplicated(kinds)], function(one) {
    others <- sum(kinds == one$kind) - 1
    likewise <- if (others > 0) paste0(" Likewise in ", count_of(others, "other cell"), ".")
    replace(one, "text", paste0(one$text, likewise))
  })
}

#' @export
carried_joint.truemobility_misclassifyr <- function(x) { # nolint
  fits <- lapply(attr(x, "fits"), as_joint)
  if (length(fits) == 1) fits[[1]] else pool_fits(fits, x$cov_Pi_mle)
}

# Independent fits as the groups of one joint table. Its parameters are each cell's `Pi` times
# the cell's share, and a last zero that stands for the classes that a cell lacks.
pool_fits <- function(fits, covariances) {
  sizes <- vapply(fits, function(fit) sum(fit$patterns$weighted_count), 0)
  classes <- lapply(c(origin = "origin", destination = "destination"), pool_classes, fits)
  check_table_size(classes, length(fits))
  shape <- c(lengths(lapply(classes, `[[`, "labels"), FALSE), length(fits))
  own <- lapply(fits, function(fit) shares_index(fit$model))
  before <- cumsum(c(0L, lengths(own, FALSE)))
  indices <- array(sum(lengths(own)) + 1L, shape)
  for (group in seq_along(fits)) {
    index <- before[group] + joint_index(fits[[group]])
    indices[classes$origin$at[[group]], classes$destination$at[[group]], group] <- index
  }
  stack_groups <- function(stored) {
    each <- Map(function(fit, index, share) {
      share * proportions(stored(fit)[index, , drop = FALSE], 2)
    }, fits, own, proportions(sizes))
    rbind(do.call(rbind, unname(each)), 0)
  }
  parameters <- drop(stack_groups(function(fit) cbind(fit$parameters)))
  uncertainty <- if (has_distribution(fits[[1]])) {
    posterior_uncertainty(stack_groups(function(x) x$uncertainty$draws), 1, NULL)
  } else {
    blocks <- Map(function(fit, covariance, size) {
      # A Poisson total for each cell gives the variance of their shares.
      (size^2 * covariance + size * tcrossprod(as.vector(t(fit$joint[, , 1])))) / sum(sizes)^2
    }, fits, covariances, sizes)
    covariance_uncertainty(blocks)
  }
  sample <- list(
    classes = classes, groups = list2DF(list(W = names(fits))), dropped = fits[[1]]$dropped,
    n = sum(vapply(fits, nobs, 0)), simulated = fits[[1]]$simulated
  )
  extra <- list(
    parameters = parameters, indices = indices, notes = merge_notes(fits),
    converged = all(vapply(fits, `[[`, NA, "converged"))
  )
  new_joint(
    array(parameters[indices], shape), sample, unless_shares(uncertainty, sample), extra,
    class = "truemobility_pooled"
  )
}

# The classes of all cells, and `at` which of them each cell's are. Where the cells score their
# classes differently, each score is a class.
pool_classes <- function(side, fits) {
  sets <- lapply(fits, function(fit) fit$classes[[side]])
  labels <- lapply(sets, `[[`, "labels")
  scores <- lapply(sets, `[[`, "scores")
  scored <- all(lengths(scores) > 0)
  if (scored && length(unique(scores)) > 1 && length(unique(labels)) > 1) {
    labels <- lapply(scores, function(own) make.unique(format_codes(as.double(own))))
    all <- unique(unlist(labels)[order(unlist(scores))])
  } else {
    all <- Reduce(merge_orders, labels)
  }
  at <- lapply(labels, match, all)
  values <- unlist(scores, use.names = FALSE)[match(seq_along(all), unlist(at))]
  agreed <- scored && isTRUE(all.equal(values[unlist(at)], unlist(scores, use.names = FALSE)))
  list(name = sets[[1]]$name, labels = all, ordered = TRUE, scores = if (agreed) values, at = at)
}

#' @export
joint_index.truemobility_pooled <- function(x) { # nolint
  x$indices
}

#' @export
autoplot.truemobility_pooled <- function(object, type = "transitions", ..., by_group = FALSE) {
  check_unused(...)
  match_choice(type, "transitions")
  transition_heat_map(as_joint(object), "Corrected", by_group)
}

#' @export
from_format_1.truemobility_pooled <- function(x) { # nolint
  blocks <- x$uncertainty$blocks
  x <- rename_fields(NextMethod(), slots = "indices")
  if (is.null(blocks)) x else replace(x, "uncertainty", list(covariance_uncertainty(blocks)))
}

#' @export
overview.truemobility_pooled <- function(x, level) { # nolint: object_name_linter.
  plain_overview(x, level, "Mobility corrected for misclassification")
}

#' @export
print.truemobility_misclassifyr <- function(x, ...) {
  check_unused(...)
  print(new_summary(as_joint(x), 0.95, transitions = FALSE))
  writeLines(c("", wrap_lines(paste("Components:", toString(names(x))))))
  invisible(x)
}

#' @export
tidy.truemobility_misclassifyr <- function(x, ...) {
  each <- lapply(attr(x, "fits"), tidy, ...)
  if (attr(x, "listed")) {
    each <- Map(
      function(own, name) replace(own, "term", list(paste(own$term, "| W =", name))), each,
      names(each)
    )
  }
  do.call(rbind, unname(each))
}

#' @export
coef.truemobility_misclassifyr <- function(object, ...) {
  check_unused(..., .harmless = "complete")
  table <- tidy(object)
  stats::setNames(table$estimate, table$term)
}

#' @export
confint.truemobility_misclassifyr <- function(object, ...) {
  confint.truemobility(object, ...)
}

#' @export
logLik.truemobility_misclassifyr <- function(object, ...) {
  check_unused(...)
  each <- lapply(attr(object, "fits"), logLik)
  df <- sum(vapply(each, attr, 0, "df"))
  structure(sum(unlist(each)), df = df, nobs = nobs(object), class = "logLik")
}

#' @export
nobs.truemobility_misclassifyr <- function(object, ...) {
  check_unused(..., .harmless = "use.fallback")
  sum(vapply(attr(object, "fits"), nobs, 0))
}

#' @export
vcov.truemobility_misclassifyr <- function(object, ...) {
  check_unused(..., .harmless = "complete")
  vcov(as_joint(object))
}

#' @export
glance.truemobility_misclassifyr <- function(x, ...) {
  glance(as_joint(x), ...)
}

#' @export
summary.truemobility_misclassifyr <- function(object, ...) {
  summary(as_joint(object), ...)
}

#' @export
autoplot.truemobility_misclassifyr <- function(object, ...) {
  autoplot(as_joint(object), ...)
}

#' @export
plot.truemobility_misclassifyr <- function(x, ...) {
  plot(as_joint(x), ...)
}

#' @exportS3Method posterior::as_draws
as_draws.truemobility_misclassifyr <- function(x, ...) { # nolint
  posterior::as_draws(as_joint(x), ...)
}
