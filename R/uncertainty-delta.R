# Uncertainty by the delta method, which needs only the gradients of a statistic.

# An estimator gives its own `class`, with a method for `delta_covariance()`. `max_terms` is the
# most statistics that it can afford at once.
delta_uncertainty <- function(..., max_terms = NULL, class) {
  new_uncertainty(..., max_terms = max_terms, class = c(class, "truemobility_delta"))
}

# The variances of statistics, or with `full` their covariance, from `gradients` as `triplets()`.
delta_covariance <- function(x, gradients, full, threads) {
  UseMethod("delta_covariance", x$uncertainty)
}

#' @export
has_uncertainty.truemobility_delta <- function(x) { # nolint
  TRUE
}

#' @export
sampling_covariance.truemobility_delta <- function(x, statistics, estimate, full, threads, # nolint
                                                   draws) {
  if (!can_afford(x, length(estimate))) {
    return(NextMethod())
  }
  gradients <- statistics$gradients(parameters(x))
  if (all(is.finite(gradients$value), !is.na(estimate))) {
    return(delta_covariance(x, gradients, full, threads))
  }
  undefined <- replace(is.na(estimate), gradients$term[!is.finite(gradients$value)], TRUE)
  gradients$value[(undefined | statistics$on_boundary %||% FALSE)[gradients$term]] <- 0
  values <- delta_covariance(x, gradients, full, threads)
  replace(values, undefined & (full | !is.nan(values)), NA)
}

can_afford <- function(x, terms) {
  most <- x$uncertainty$max_terms %||% Inf
  if (terms > most) {
    signal_notes(note(
      "size", "At this size, standard errors are computed for up to ", format_count(most),
      " quantities at a time, so these ", format_count(terms),
      " have none. Slopes always get theirs.",
      warn = FALSE
    ))
  }
  terms <= most
}

# Parameters with a covariance matrix. A list of matrices is for runs of parameters that are
# independent of each other. Any parameters after the last run are known.
covariance_uncertainty <- function(covariance) {
  blocks <- if (is.list(covariance)) covariance else list(covariance)
  delta_uncertainty(
    blocks = blocks, max_terms = max_table_size %/% max(vapply(blocks, nrow, 0L)),
    class = "truemobility_covariance"
  )
}

#' @export
delta_covariance.truemobility_covariance <- function(x, gradients, full, threads) { # nolint
  blocks <- x$uncertainty$blocks
  sizes <- vapply(blocks, nrow, 0L)
  block <- findInterval(gradients$index - 1, cumsum(sizes)) + 1L
  entries <- split(seq_along(block), as_factor(block, as.character(seq_len(length(blocks) + 1))))
  result <- if (full) matrix(0, gradients$terms, gradients$terms) else numeric(gradients$terms)
  for (number in seq_along(blocks)) {
    own <- entries[[number]]
    terms <- unique(gradients$term[own])
    within_block <- triplets(
      match(gradients$term[own], terms), gradients$index[own] - sum(sizes[seq_len(number - 1)]),
      gradients$value[own], length(terms)
    )
    slopes <- dense_gradients(within_block, sizes[number])
    product <- blocks[[number]] %*% slopes
    if (full) {
      result[terms, terms] <- result[terms, terms] + crossprod(slopes, product)
    } else {
      result[terms] <- result[terms] + colSums(slopes * product)
    }
  }
  as.vector(result)
}
