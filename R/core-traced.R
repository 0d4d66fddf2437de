# Automatic differentiation in reverse mode, for a statistic of millions of counts. Its gradient
# then costs about twice what its value does.
#
# A *traced* vector has its `value`, and a place on a `tape` that records how it was computed.
# Arithmetic and the functions below take traced and plain vectors alike. As in R, a single number
# is recycled, but nothing longer is.

trace_input <- function(value) {
  tape <- new.env(parent = emptyenv())
  tape$steps <- list(NULL)
  structure(list(value = value, tape = tape, step = 1L), class = "truemobility_traced")
}

is_traced <- function(x) {
  inherits(x, "truemobility_traced")
}

untraced <- function(x) {
  if (is_traced(x)) x$value else x
}

# `value` as a function of `inputs`. Each of `pulls` turns the derivative of a result by `value`
# into that by one of them.
traced_step <- function(value, inputs, pulls) {
  traced <- vapply(inputs, is_traced, NA)
  if (!any(traced)) {
    return(value)
  }
  tape <- inputs[traced][[1]]$tape
  step <- length(tape$steps) + 1L
  tape$steps[[step]] <- list(
    from = vapply(inputs[traced], `[[`, 0L, "step"), pulls = pulls[traced],
    sizes = lengths(lapply(inputs[traced], untraced))
  )
  structure(list(value = value, tape = tape, step = step), class = "truemobility_traced")
}

# The gradient of `sum(seed * result)` by the input.
traced_gradient <- function(result, seed) {
  slopes <- vector("list", result$step)
  slopes[[result$step]] <- seed
  for (number in rev(seq_len(result$step)[-1])) {
    step <- result$tape$steps[[number]]
    for (input in if (!is.null(slopes[[number]])) seq_along(step$from)) {
      slope <- step$pulls[[input]](slopes[[number]])
      if (step$sizes[input] == 1) {
        slope <- sum(slope)
      }
      from <- step$from[input]
      slopes[[from]] <- if (is.null(slopes[[from]])) slope else slopes[[from]] + slope
    }
    slopes[number] <- list(NULL)
  }
  slopes[[1]]
}

#' @export
`+.truemobility_traced` <- function(e1, e2) {
  traced_step(untraced(e1) + untraced(e2), list(e1, e2), list(identity, identity))
}

#' @export
`-.truemobility_traced` <- function(e1, e2) {
  traced_step(untraced(e1) - untraced(e2), list(e1, e2), list(identity, `-`))
}

#' @export
`*.truemobility_traced` <- function(e1, e2) {
  pulls <- list(function(slope) slope * untraced(e2), function(slope) slope * untraced(e1))
  traced_step(untraced(e1) * untraced(e2), list(e1, e2), pulls)
}

# A ratio that is 0 wherever its denominator is, as the mean of an empty group may as well be.
ratio_of <- function(above, below) {
  inverse <- 1 / untraced(below)
  inverse[is.infinite(inverse)] <- 0
  value <- untraced(above) * inverse
  pulls <- list(function(slope) slope * inverse, function(slope) -slope * value * inverse)
  traced_step(value, list(above, below), pulls)
}

# The square root, and 0 for a negative number.
root_of <- function(x) {
  value <- sqrt(pmax(untraced(x), 0))
  traced_step(value, list(x), list(function(slope) ratio_of(slope, 2 * value)))
}

clamped <- function(x, least, most) {
  value <- pmin(pmax(untraced(x), least), most)
  traced_step(value, list(x), list(function(slope) slope * (value == untraced(x))))
}

# The sum of `x` at each `index` from 1 to `size`.
totals_at <- function(x, index, size) {
  value <- if (size == 1) sum(untraced(x)) else sum_by(untraced(x), index, size)
  spread <- function(slope) if (size == 1) rep(slope, length(index)) else slope[index]
  traced_step(value, list(x), list(spread))
}

values_at <- function(x, index) {
  gather <- function(slope) sum_by(slope, index, length(untraced(x)))
  traced_step(untraced(x)[index], list(x), list(gather))
}

# Within each run of `size` elements, the sum of those before each, plus half of its own.
mid_sums <- function(x, size) {
  forwards <- function(values) {
    through <- cumsum(values)
    before <- c(0, through[seq_len(length(values) / size - 1) * size])
    through - rep(before, each = size) - values / 2
  }
  traced_step(forwards(untraced(x)), list(x), list(function(slope) rev(forwards(rev(slope)))))
}

add_up <- function(terms) {
  Reduce(`+`, terms)
}
