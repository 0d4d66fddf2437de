#' Models of your own
#'
#' A parametric model of a measure's errors, or of the joint table, from an R function.
#'
#' `fn` takes a numeric vector like `start` and returns probabilities:
#'
#' * for `error_custom()`, a matrix with true classes in rows and reports in columns, each row
#'   summing to 1. To model two measures jointly, return an array by true class, first report and
#'   second report;
#' * for `joint_custom()`, a matrix with origins in rows and true classes in columns, summing to 1.
#'
#' If the result has dimnames they are matched to the classes; otherwise the classes are in the
#' order of [transition_matrix()]. Each measure and each cell gets its own parameters, and dominance
#' is not imposed.
#'
#' Let the parameters range over all numbers, as logits do. A result with negative or missing
#' entries counts as outside the model, and an optimum on that edge will not converge. An error
#' in `fn` stops the fit and reaches you unchanged.
#'
#' @section Assumptions:
#' Those of [fit_misclassification()], and that your function can give the true probabilities. If it
#' cannot, the correction is biased; [diagnostics()] tests the fit.
#'
#' @param fn A smooth function of the parameter vector.
#' @param start Starting values, up to 200, with any names that the coefficients should have.
#' @param log_prior For `method = "bayes"`, a function that gives the log prior density of the
#'   parameter vector. By default it is flat.
#' @return A model to pass to [fit_misclassification()] as `error` or as `joint`.
#' @examples
#' # Wrong reports that fall off with the distance from the true class.
#' distance <- abs(outer(1:5, 1:5, `-`))
#' nearby <- error_custom(
#'   function(p) proportions(exp(-p[1] * (distance > 0) - p[2] * distance), 1),
#'   start = c(stay = 2, decay = 0)
#' )
#' fit <- fit_misclassification(
#'   son_1940 + son_1930 ~ father, simulated_census,
#'   error = list(error_linkage(), nearby), starts = 2
#' )
#' tail(tidy(fit), 2)
#'
#' # A joint table in which moves fall off likewise, around free margins.
#' falling <- joint_custom(
#'   function(p) proportions(exp(outer(c(0, p[2:5]), c(0, p[6:9]), `+`) - p[1] * distance)),
#'   start = c(decay = 0.5, numeric(8))
#' )
#' rank_slope(update(fit, error = error_linkage(), joint = falling))
#' @export
error_custom <- function(fn, start, log_prior = NULL) {
  do.call(new_error_model, c("custom", check_custom(fn, start, log_prior)), quote = TRUE)
}

#' @rdname error_custom
#' @export
joint_custom <- function(fn, start, log_prior = NULL) {
  structure(check_custom(fn, start, log_prior), class = "truemobility_joint_model")
}

#' @export
print.truemobility_joint_model <- function(x, ...) {
  check_unused(...)
  cat("Joint model: custom, with ", count_of(length(x$start), "parameter"), "\n", sep = "")
  invisible(x)
}

check_custom <- function(fn, start, log_prior) {
  fn <- rlang::maybe_missing(fn, NULL)
  start <- rlang::maybe_missing(start, NULL)
  if (!is.function(fn)) {
    abort_argument("fn", "a function", fn)
  }
  if (!is.numeric(start) || !all(is.finite(start), length(start) %in% 1:200)) {
    abort_argument("start", "1 to 200 finite numbers", start)
  }
  if (!is.null(log_prior) && !is.function(log_prior)) {
    abort_argument("log_prior", "a function", log_prior)
  }
  list(fn = fn, start = stats::setNames(as.double(start), names(start)), log_prior = log_prior)
}

resolve_custom_error <- function(model, classes) {
  value <- model$fn(model$start)
  model$paired <- length(dim(value)) == 3
  model$rows <- length(classes$labels)
  resolve_custom(model, value, rep(list(classes), 2 + model$paired))
}

resolve_custom_joint <- function(model, classes) {
  if (is.null(model)) {
    return(NULL)
  }
  if (!inherits(model, "truemobility_joint_model")) {
    abort_argument("joint", "NULL or the result of joint_custom()", model)
  }
  model$rows <- 1L
  model <- resolve_custom(model, model$fn(model$start), classes)
  # Rust stores a joint table origin by origin.
  model$order <- as.vector(t(matrix(model$order, length(classes$origin$labels))))
  model
}

# Finds the `order` in which to read the function's results, from its `value` at the start.
resolve_custom <- function(model, value, sets) {
  size <- lengths(lapply(sets, `[[`, "labels"), FALSE)
  if (!is.numeric(value) || !identical(dim(value), size)) {
    shape <- if (is.null(dim(value))) describe_value(value) else paste(dim(value), collapse = " x ")
    abort_input("model", paste(
      "{.arg fn} must return", paste(size, collapse = " x "), "probabilities, not {shape}."
    ), shape = shape)
  }
  # outer() passes on the blank names of a partly named `start`.
  if (!any(nzchar(unlist(dimnames(value))))) {
    value <- unname(value)
  }
  unordered <- Filter(function(classes) !classes$ordered || is_alphabetical(classes), sets)
  if (is.null(dimnames(value)) && length(unordered) > 0) {
    model$notes <- note(
      "order", "The custom model's result has no dimnames, so its classes were taken to be ",
      enumerate(quoted(unordered[[1]]$labels), most = 8), ".",
      warn = FALSE
    )
  }
  model[c("fn", "log_prior")] <- lapply(list(model$fn, model$log_prior), portable_function)
  model$order <- without_notes(
    order_by_classes(value, lapply(sets, replace, "ordered", TRUE), "fn")
  )
  if (anyNA(custom_values(model, value))) {
    abort_input("model", "At {.arg start}, {.arg fn} returns negative or missing probabilities.")
  }
  model
}

# A result of the user's function in Rust's order, or `NaN` if it is outside the model.
custom_values <- function(model, value) {
  size <- length(model$order)
  if (!is.numeric(value) || length(value) != size) {
    abort_input(
      "model", "{.arg fn} must always return {size} probabilities, not {describe_value(value)}."
    )
  }
  value <- as.double(value)[model$order]
  sums <- .rowSums(value, model$rows, size / model$rows)
  if (!all(is.finite(sums)) || min(value) < -1e-12) {
    return(rep(NaN, size))
  }
  if (any(abs(sums - 1) > 1e-6)) {
    abort_input("model", "{if (model$rows > 1) 'Each row of the' else 'The'} result of {.arg fn}
                          must sum to 1, not {signif(sums[which.max(abs(sums - 1))], 7)}.")
  }
  abs(value) / sums
}

custom_parts <- function(model) {
  Filter(function(part) !is.null(part$fn), c(unname(model$errors), list(model$joint)))
}

# Gives each custom model the number by which Rust asks for it.
number_callbacks <- function(models) {
  count <- 0L
  number <- function(part) {
    if (is.null(part$fn)) part else replace(part, "callback", count <<- count + 1L)
  }
  lapply(models, function(model) {
    model$errors <- lapply(model$errors, number)
    model$joint <- number(model$joint)
    model
  })
}

# What `call_core()` evaluates: for each point, the probabilities and then the log prior.
custom_evaluator <- function(models, with_prior) {
  # Unevaluated, it would take its caller's data along to any workers.
  force(with_prior)
  parts <- do.call(c, unname(lapply(models, custom_parts)))
  function(number, points) {
    part <- parts[[number]]
    size <- length(part$start)
    at <- function(first) {
      point <- part$start
      point[] <- points[first + seq_len(size)]
      values <- custom_values(part, part$fn(point))
      c(
        values, if (is.nan(values[1])) NaN else if (with_prior) custom_log_prior(part, point) else 0
      )
    }
    vapply(seq.int(0, length(points) - 1, size), at, numeric(length(part$order) + 1))
  }
}

custom_log_prior <- function(part, point) {
  value <- if (is.null(part$log_prior)) 0 else part$log_prior(point)
  if (!is.numeric(value) || length(value) != 1 || isTRUE(value == Inf)) {
    abort_input(
      "model", "{.arg log_prior} must return one number below Inf, not {describe_value(value)}."
    )
  }
  as.double(value)
}

# Each fit has its own copy of a custom function's variables, so those are compared by value.
is_same_model <- function(one, other) {
  identical(one, other, ignore.environment = TRUE) && isTRUE(all.equal(one, other))
}
