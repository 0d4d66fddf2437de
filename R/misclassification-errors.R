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
#' If a measure's errors are known, as from a validation study, give the matrix itself in place of a
#' model. It has the true classes in rows and the reported ones in columns, and each row sums to 1.
#' Label its rows and columns, unless the classes have an order.
#'
#' Every model but `error_dependent()` can describe the parent's measures too, as `origin_error`.
#'
#' `error_dependent()` lets the two measures err together, as when both links find the same wrong
#' person (Assumptions 4 and 5). It stands for both measures. On its own **it is not point
#' identified**: many tables fit equally well, the estimate is only one of them, and every interval
#' is a [confidence set][confidence_sets] for the whole range. With a third measure it can be
#' identified, as in `list(error_dependent(), error_flexible())`.
#'
#' With three or more links, [error_trajectory()] separates real change from false links, and lets
#' the links find the same wrong person. For a model of your own, see [error_custom()].
#'
#' @param rate `"common"` for one false-link rate, `"by_class"` for one in each true class, or the
#'   known rate: one number, or one for each class.
#' @param draw Where a false link's class comes from. `"observed"` takes the measure's own
#'   distribution in each cell, and the standard errors allow for its sampling error. `"estimated"`
#'   fits it by maximum likelihood. Or give the known share or count of each class, named by label.
#'   Known shares that differ by cell go in a data frame with the conditioning columns, `class` and
#'   `share`. A false link is a stranger from the same cell, so one national vector biases a fit
#'   whose cells differ.
#' @param shared Whether all conditioning cells have the same rate. Each still has its own draw.
#' @param change A known matrix of real change between the date of the true class, in rows, and the
#'   date of this measure. A true link reports a class drawn from its row, and dominance is not
#'   imposed. Label its rows and columns, unless the classes have an order.
#' @param linked_once The false-link rate of records that have this measure and no other of the same
#'   generation. `"own"` gives them a rate of their own, and `"same"` that of the other records.
#'   `"test"` gives them their own if they clearly differ; see 'Missing measures' in
#'   [fit_misclassification()].
#' @return An object of class `truemobility_error_model`.
#' @inherit fit_misclassification references
#' @examples
#' error_flexible()
#' error_linkage("by_class")
#' error_linkage(draw = c(farmer = 0.4, labourer = 0.35, clerk = 0.25))
#' error_linkage(shared = TRUE, change = rbind(c(0.9, 0.1), c(0.05, 0.95)))
#' error_dependent()
#' @name error_models
NULL

#' @rdname error_models
#' @export
error_flexible <- function() {
  new_error_model("flexible")
}

#' @rdname error_models
#' @export
error_linkage <- function(rate = c("common", "by_class"), draw = c("observed", "estimated"),
                          shared = FALSE, change = NULL,
                          linked_once = c("test", "own", "same")) {
  if (!is.numeric(rate)) {
    rate <- match_choice(rate, c("common", "by_class"))
  } else if (!isTRUE(all(rate >= 0, rate < 1, length(rate) > 0))) {
    abort_argument("rate", "at least 0 and below 1", rate)
  }
  if (is.data.frame(draw)) {
    draw <- check_margins(draw)
  } else if (!is.numeric(draw)) {
    draw <- match_choice(draw, c("observed", "estimated"))
  } else if (!all(is.finite(draw), draw >= 0, sum(draw) > 0)) {
    abort_argument("draw", "shares that are not negative or all zero", draw)
  }
  check_flag(shared)
  if (!is.null(change)) {
    change <- check_change(change)
  }
  linked_once <- match_choice(linked_once, c("test", "own", "same"))
  model <- new_error_model(
    "linkage", rate = rate, draw = draw, shared = shared && !is.numeric(rate), change = change
  )
  model$linked_once <- if (linked_once != "test") linked_once
  model
}

#' @rdname error_models
#' @export
error_dependent <- function() {
  new_error_model("dependent", paired = TRUE)
}

check_change <- function(change, name = "change") {
  square <- is.numeric(change) && is.matrix(change) && nrow(change) == ncol(change)
  if (!square || !all(is.finite(change)) || any(change < 0)) {
    abort_argument(name, "a square matrix of probabilities", change)
  }
  worst <- which.max(abs(rowSums(change) - 1))
  if (abs(sum(change[worst, ]) - 1) > 0.011) {
    abort_input("argument", c(
      "Each row of {.arg {name}} must sum to 1, but row {worst} sums to
       {signif(sum(change[worst, ]), 4)}.",
      i = "True classes go in rows, and reported ones in columns."
    ))
  }
  signal_notes(note_transposed(change, name))
  unclass(change / rowSums(change))
}

# Shares of true classes among reported ones also sum to 1, and only their labels give them away.
note_transposed <- function(matrix, name) {
  sides <- names(dimnames(matrix))
  if (identical(grepl("true|truth|actual|latent", sides, ignore.case = TRUE), c(FALSE, TRUE))) {
    note(
      "transposed", "`", name, "` has ", quoted(sides[2]), " in its columns, but its rows are ",
      "read as the true classes. If it is the wrong way round, every correction is off. Each row ",
      "should be the shares of the reports, among people of one true class."
    )
  }
}

# A known error matrix is fitted as a link that is never false, with the matrix as its change.
# Without a matrix, the report is taken as correct.
known_error <- function(matrix = NULL) {
  replace(error_linkage(0, change = matrix), c("draw", "known"), list("even", TRUE))
}

is_known_error <- function(error) {
  isTRUE(error[["known"]])
}

# Whether it describes a report that is taken as correct.
is_exact_error <- function(error) {
  is_known_error(error) && is.null(error$change)
}

new_error_model <- function(kind, ...) {
  structure(list(kind = kind, ...), class = "truemobility_error_model")
}

#' @export
format.truemobility_error_model <- function(x, ...) {
  if (x$kind != "linkage") {
    return(x$kind)
  }
  if (is_known_error(x)) {
    return(if (is_exact_error(x)) "taken as correct" else "known matrix")
  }
  rate <- if (is.numeric(x$rate)) "fixed" else x$rate
  rate <- c(fixed = "fixed rate", common = "common rate", by_class = "rate by class")[[rate]]
  parts <- c(
    paste0(rate, if (x$shared) " in all cells"),
    paste(if (is.character(x$draw)) x$draw else "known", "draw"),
    if (!is.null(x$change)) "known change"
  )
  paste0("linkage (", toString(parts), ")")
}

#' @export
print.truemobility_error_model <- function(x, ...) {
  check_unused(...)
  cat("Error model: ", format(x), "\n", sep = "")
  invisible(x)
}

is_error_model <- function(x) {
  inherits(x, "truemobility_error_model")
}

# A list in place of one model or matrix, and models in place of matrices.
with_known_errors <- function(error, name) {
  models <- if (is_error_model(error) || is.matrix(error)) list(error) else error
  if (is.list(models) && !is.data.frame(models)) {
    known <- vapply(models, is.matrix, NA)
    models[known] <- lapply(models[known], function(own) known_error(check_change(own, name)))
  }
  models
}

# `error` as a list, in the order of the reports if it names them. `name` is the argument's.
list_errors <- function(error, reports, name) {
  models <- with_known_errors(error, name)
  if (!is.list(models) || length(models) == 0 || !all(vapply(models, is_error_model, NA))) {
    wanted <- "a model such as error_linkage(), a known matrix, or a list of them"
    abort_argument(name, wanted, error)
  }
  if (any(vapply(models, is_trajectory, NA))) {
    abort_input("argument", "{.fn error_trajectory} describes every measure of both generations, so
                             give it alone, as {.code error = error_trajectory()}.")
  }
  if (is.null(names(models))) {
    return(models)
  }
  if (!identical(sort(names(models)), sort(reports))) {
    abort_input("argument", "The names of {.arg {name}} must be {.field {reports}}, not
                             {.val {names(models)}}.")
  }
  models[reports]
}

# The models of one `side`, named by their reports, with their numbers in the order of the classes.
# Each has the positions of its `reports`, of which the model has this many `before`.
resolve_errors <- function(error, reports, classes, side = "destination", before = 0L) {
  name <- error_arguments[[side]]
  models <- lapply(list_errors(error, reports, name), resolve_error, classes, name)
  if ((is_error_model(error) || is.matrix(error)) && !isTRUE(models[[1]]$paired)) {
    models <- rep(models, length(reports))
  }
  owner <- rep(seq_along(models), 1 + vapply(models, function(model) isTRUE(model$paired), NA))
  if (length(owner) != length(reports)) {
    abort_input("argument", "{.arg {name}} describes {length(owner)} measure{?s}, but the formula
                             has {length(reports)} for the {generation_of(side)}.")
  }
  models <- Map(
    function(model, own) replace(model, c("reports", "side"), list(before + own, side)), models,
    split(seq_along(owner), owner)
  )
  stats::setNames(models, vapply(split(reports, owner), paste, "", collapse = " & "))
}

resolve_error <- function(model, classes, name) {
  if (model$kind == "custom") {
    return(resolve_custom_error(model, classes))
  }
  if (!is.null(model$change)) {
    name <- if (is_known_error(model)) name else "change"
    model$change <- order_markov_matrix(model$change, classes, name)
  }
  if (is.numeric(model$rate)) {
    model$rate <- if (length(model$rate) == 1 && !any(names(model$rate) %in% classes$labels)) {
      rep(as.double(model$rate), length(classes$labels))
    } else {
      match_to_classes(model$rate, classes, "rate")
    }
  }
  if (is.numeric(model$draw)) {
    # Classes that the data lack still take their share of the false links.
    model$draw <- match_to_classes(model$draw / sum(model$draw), classes, "draw")
  } else if (is.data.frame(model$draw) || identical(model$draw, "even")) {
    # `with_group_draws()` puts the margins in place, once the groups are known.
    model$margins <- if (is.data.frame(model$draw)) model$draw
    model$draw <- proportions(rep(1, length(classes$labels)))
  }
  model
}

order_markov_matrix <- function(matrix, classes, name) {
  if (!is.null(matrix)) as.double(matrix)[order_by_classes(matrix, list(classes, classes), name)]
}

# Whether every error matrix of `inner` is one of `outer`.
is_nested_error <- function(inner, outer) {
  if (is_trajectory(inner) || is_trajectory(outer)) {
    return(is_nested_trajectory(inner, outer))
  }
  if (inner$kind != "linkage" || outer$kind != "linkage") {
    return(outer$kind %in% c("flexible", "dependent") || is_same_model(inner, outer))
  }
  is_nested_linkage(inner, outer)
}

is_nested_linkage <- function(inner, outer) {
  if (is_exact_error(inner) && is.character(outer$rate) && is.null(outer$change)) {
    return(TRUE)
  }
  one_rate <- is.numeric(inner$rate) && length(unique(inner$rate)) == 1
  all(
    identical(inner$rate, outer$rate) | identical(outer$rate, "by_class") |
      (one_rate & identical(outer$rate, "common")),
    identical(inner$draw, outer$draw) | identical(outer$draw, "estimated"),
    inner$shared | is.numeric(inner$rate) | !outer$shared,
    identical(inner$change, outer$change)
  )
}
