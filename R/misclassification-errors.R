#' Models of error in a measure
#'
#' How a measure's reported class depends on the true one, for [fit_misclassification()].
#'
#' `error_flexible()` leaves the probability of each report from each true class free. It covers
#' false links, misreports and real changes of class between the two measures.
#'
#' `error_linkage()` is for a measure whose only errors are false links. A record of true class `j`
#' is falsely linked with probability `rate[j]`, and then reports a class drawn from `draw`, which
#' may happen to be its own. In the equations of Mattheis (2024):
#'
#' | Equation | Model |
#' |---|---|
#' | (5) | `error_linkage("by_class", "estimated")` |
#' | (6) | `error_linkage("by_class", shares)` |
#' | (7) | `error_linkage("common", shares)` |
#'
#' The paper's main model is `list(error_linkage(), error_flexible())`. That ties the true class to
#' the date of the first measure, and lets the second differ from it for any reason.
#'
#' @param rate `"common"` for one false-link rate, `"by_class"` for one in each true class, or the
#'   known rate: one number, or one for each class.
#' @param draw Where a false link's class comes from. `"observed"` takes the measure's own
#'   distribution in each cell, and the standard errors allow for its sampling error. `"estimated"`
#'   fits it by maximum likelihood. Or give the known share or count of each class, named by label.
#' @return An object of class `truemobility_error_model`.
#' @inherit fit_misclassification references
#' @examples
#' error_flexible()
#' error_linkage("by_class")
#' error_linkage(draw = c(farmer = 0.4, labourer = 0.35, clerk = 0.25))
#' @name error_models
NULL

#' @rdname error_models
#' @export
error_flexible <- function() {
  new_error_model("flexible")
}

#' @rdname error_models
#' @export
error_linkage <- function(rate = c("common", "by_class"), draw = c("observed", "estimated")) {
  if (!is.numeric(rate)) {
    rate <- match_choice(rate, c("common", "by_class"))
  } else if (length(rate) == 0 || anyNA(rate) || any(rate < 0 | rate >= 1)) {
    abort_argument("rate", "at least 0 and below 1", rate)
  }
  if (!is.numeric(draw)) {
    draw <- match_choice(draw, c("observed", "estimated"))
  } else if (!all(is.finite(draw)) || any(draw < 0) || sum(draw) == 0) {
    abort_argument("draw", "shares that are not negative or all zero", draw)
  }
  new_error_model("linkage", rate = rate, draw = draw)
}

new_error_model <- function(kind, ...) {
  structure(list(kind = kind, ...), class = "truemobility_error_model")
}

#' @export
format.truemobility_error_model <- function(x, ...) {
  if (x$kind != "linkage") {
    return(x$kind)
  }
  rate <- if (is.numeric(x$rate)) "fixed" else x$rate
  rate <- c(fixed = "fixed rate", common = "common rate", by_class = "rate by class")[[rate]]
  paste0("linkage (", rate, ", ", if (is.numeric(x$draw)) "known" else x$draw, " draw)")
}

#' @export
print.truemobility_error_model <- function(x, ...) {
  cat("Error model: ", format(x), "\n", sep = "")
  invisible(x)
}

# One model for each measure, in their order, with its numbers in the order of the classes.
resolve_errors <- function(error, measures, classes) {
  is_model <- function(x) inherits(x, "truemobility_error_model")
  models <- if (is_model(error)) rep(list(error), length(measures)) else error
  valid <- is.list(models) && all(vapply(models, is_model, NA))
  if (!valid || length(models) != length(measures)) {
    wanted <- paste("a model such as error_linkage(), or a list of", length(measures))
    abort_argument("error", wanted, error)
  }
  if (!is.null(names(models))) {
    if (!setequal(names(models), measures)) {
      abort_input("argument", "The names of {.arg error} must be {.field {measures}}, not
                               {.val {names(models)}}.")
    }
    models <- models[measures]
  }
  stats::setNames(lapply(models, resolve_error, classes), measures)
}

resolve_error <- function(model, classes) {
  if (is.numeric(model$rate)) {
    model$rate <- if (length(model$rate) == 1) {
      rep(as.double(model$rate), length(classes$labels))
    } else {
      match_to_classes(model$rate, classes, "rate")
    }
  }
  if (is.numeric(model$draw)) {
    # Classes that the data lack still take their share of the false links.
    model$draw <- match_to_classes(model$draw / sum(model$draw), classes, "draw")
  }
  model
}

# The parameters that a model estimates in a cell where `classes` occur.
error_df <- function(model, classes) {
  flexible <- classes * (classes - 1)
  if (model$kind == "flexible") {
    return(flexible)
  }
  rates <- identical(model$rate, "common") + identical(model$rate, "by_class") * classes
  pmin(rates + identical(model$draw, "estimated") * (classes - 1), flexible)
}

# Whether every error matrix of `inner` is one of `outer`.
is_nested_error <- function(inner, outer) {
  if (outer$kind == "flexible" || inner$kind == "flexible") {
    return(outer$kind == "flexible")
  }
  one_rate <- is.numeric(inner$rate) && length(unique(inner$rate)) == 1
  rate <- identical(inner$rate, outer$rate) || identical(outer$rate, "by_class") ||
    (one_rate && identical(outer$rate, "common"))
  rate && (identical(inner$draw, outer$draw) || identical(outer$draw, "estimated"))
}
