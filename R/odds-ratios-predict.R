#' Transition probabilities at given controls
#'
#' The probability of each destination, given the origin and the controls. `plot(fit, along = )`
#' draws them against one control, as in Figure 1 of Modalsli (2015), with the others at their
#' median or commonest value.
#'
#' @param object A fit from [fit_odds_ratios()].
#' @param newdata A data frame with the origin and the controls. By default, the rows that were
#'   given to the fit. If the fit cut amounts into classes, the origin is cut at the same points.
#' @param type `"class"` for the likeliest destination, `"prob"` for the probabilities, or
#'   `"interval"` for those with bands from the parametric bootstrap. With clusters the bands are
#'   widened to t intervals, and a row that needs a coefficient from one cluster has none.
#' @param level The confidence level.
#' @param replicates The number of draws for the bands.
#' @param ... Not used.
#' @return A factor, or a matrix with a column for each class, with `NA` for incomplete rows. For
#'   `"interval"`, a data frame of `newdata` once for each `destination`, and the
#'   [estimate columns][transitions].
#' @inherit fit_odds_ratios references
#' @examples
#' fit <- fit_odds_ratios(son_1940 ~ father | region, simulated_census)
#' predict(fit, data.frame(father = "farmer", region = "South"), type = "interval")
#' plot(fit, along = "region")
#' @export
predict.truemobility_odds_ratios <- function(object, newdata = NULL,
                                             type = c("class", "prob", "interval"), level = 0.95,
                                             replicates = 1000, ...) {
  check_unused(...)
  object <- as_joint(object)
  type <- match_choice(type, c("class", "prob", "interval"))
  origin <- parse_formula(object$formula, c(1, 1), "")$origin
  terms <- object$model$terms
  newdata <- read_newdata(object, newdata, c(origin, as.list(attr(terms, "predvars"))[-1]))
  if (is.null(newdata)) {
    origins <- object$row_origin
    variables <- object$variables
  } else {
    known <- c(known_labels(object), unlist(object$model$levels), names(object$positions[[1]]))
    origins <- find_column(
      origin[[1]], names(origin), newdata, environment(object$formula), spared = known
    )
    origins <- cut_as_in_fit(origins, names(origin), object, 1)
    origins <- known_levels(
      as_variable_factor(origins, names(origin)), names(object$model$origins), names(origin)
    )
    origins <- unname(object$model$origins[origins])
    variables <- new_variables(object, newdata, known)
  }
  if (type == "interval") {
    return(predicted_bands(object, origins, variables, level, replicates))
  }
  labels <- object$classes$destination$labels
  shares <- class_probabilities(
    object, prediction_rows(object, origins, variables), cbind(object$coefficients)
  )
  shares <- matrix(shares, ncol = length(labels), dimnames = list(NULL, labels))
  if (type == "prob") shares else as_factor(max.col(shares, "first"), labels)
}

# The controls in `newdata`, each of the type and in the units that it had in the fit.
new_variables <- function(fit, newdata, known) {
  for (name in intersect(names(fit$variables), names(newdata))) {
    old <- fit$variables[[name]]
    new <- newdata[[name]]
    if (inherits(new, "haven_labelled") && is.numeric(old)) {
      newdata[[name]] <- read_numbers(clean_column(new, name), name, "a control")
    } else if (inherits(old, c("difftime", "units")) && inherits(new, class(old)[1])) {
      newdata[[name]] <- `units<-`(new, units(old))
    }
  }
  read_variables(fit$model$terms, newdata, nrow(newdata), known)$variables
}

# The `frame` of the controls, and which rows are `complete`.
prediction_rows <- function(fit, origins, variables) {
  model <- fit$model
  evaluate <- function(inputs, rows) control_frame(model$terms, inputs, rows)
  frame <- leaving_out(attr(variables, "left_out"), variables, evaluate, length(origins))
  complete <- !is.na(origins) & if (ncol(frame) > 0) stats::complete.cases(frame) else TRUE
  for (name in names(frame)) {
    if (is.factor(frame[[name]]) != name %in% names(model$levels) && any(complete)) {
      abort_input("column", c(
        "{.field {name}} is not of the type that it had in the fit.",
        i = if (name %in% names(model$levels)) {
          "Give it by label, as one of {enumerate(quoted(model$levels[[name]]), most = 10)}."
        } else {
          "Give it as a number."
        }
      ))
    }
    if (is.factor(frame[[name]])) {
      known_levels(frame[[name]][complete], model$levels[[name]], name)
    }
  }
  list(frame = frame, origins = origins, complete = complete)
}

# Calls `visit(rows, their design)` on the complete ones of `given`, a few at a time.
visit_design <- function(model, given, width, visit) {
  rows <- which(given$complete)
  for (own in split(rows, seq_along(rows) %/% max(chunk_entries %/% width, 1))) {
    visit(own, design_matrix(model, given$frame, own, given$origins[own]))
  }
}

# An array by row of `given`, destination and column of `coefficients`.
class_probabilities <- function(fit, given, coefficients) {
  model <- fit$model
  others <- length(model$classes) - 1
  draws <- ncol(coefficients)
  by_column <- matrix(
    aperm(array(coefficients, c(others, length(model$columns), draws)), c(2, 1, 3)),
    length(model$columns)
  )
  result <- array(0, c(length(given$origins), ncol(fit$joint), draws))
  result[!given$complete, , ] <- NA
  visit_design(model, given, max(dim(by_column)), function(own, design) {
    shares <- softmax(matrix(t(design %*% by_column), others))[c(others + 1, seq_len(others)), ]
    result[own, model$classes, ] <<- aperm(
      array(shares, c(others + 1, draws, length(own))), c(3, 1, 2)
    )
  })
  result
}

# With clusters, a band widens on the logit scale to the t interval of the least well supported
# coefficient in its row, and there is none if that rests on one cluster.
widen_bands <- function(columns, estimate, fit, given, level) {
  if (!is.finite(design_df(fit$design))) {
    return(columns)
  }
  inflation <- sqrt(coefficient_correction(fit, "inflation"))
  tail <- (1 + level) / 2
  df <- coefficient_correction(fit, "df")
  reach <- inflation * stats::qt(tail, replace(df, df <= 0, NA)) / stats::qnorm(tail)
  first <- seq(1, length(reach), length(fit$model$classes) - 1)
  factors <- matrix(NA_real_, length(given$origins), 2)
  visit_design(fit$model, given, length(first), function(own, design) {
    factors[own, ] <<- t(apply(design != 0, 1, function(used) {
      c(max(inflation[first][used]), max(reach[first][used]))
    }))
  })
  factors <- factors[rep(seq_len(nrow(factors)), each = ncol(fit$joint)), , drop = FALSE]
  centre <- stats::qlogis(estimate)
  ends <- lapply(columns[-1], function(end) {
    widened <- stats::plogis(centre + factors[, 2] * (stats::qlogis(end) - centre))
    ifelse(is.finite(centre), widened, end)
  })
  c(list(std.error = columns$std.error * factors[, 1]), ends)
}

predicted_bands <- function(fit, origins, variables, level, replicates) {
  check_fraction(level)
  check_whole(replicates, 10)
  if (as.double(length(origins)) * ncol(fit$joint) * replicates > max_table_size) {
    abort_input("size", "That is too many rows for bands. Pass fewer as {.arg newdata}.")
  }
  draws <- normal_draws(fit$coefficients, fit$covariance, replicates * !is.na(fit$n))
  rows <- prediction_rows(fit, origins, variables)
  shares <- class_probabilities(fit, rows, cbind(fit$coefficients, draws))
  shares <- matrix(aperm(shares, c(2, 1, 3)), ncol = dim(shares)[3])
  columns <- draw_columns(t(shares[, -1, drop = FALSE]), level)[-1]
  columns <- widen_bands(columns, shares[, 1], fit, rows, level)
  # Separation leaves a probability of 0, and draws that mean nothing for the rest of its row.
  separated <- colSums(matrix(shares[, 1] > 0 & shares[, 1] < 1e-9, ncol(fit$joint))) > 0
  columns <- lapply(
    columns, replace, which(rep(separated & any(fit$unbounded), each = ncol(fit$joint))), NA
  )
  labels <- lapply(fit$classes, `[[`, "labels")
  given <- lapply(
    c(list(origin = as_factor(origins, labels$origin)), variables), rep, each = ncol(fit$joint)
  )
  destination <- as_factor(rep(seq_along(labels$destination), length(origins)), labels$destination)
  frame <- list2DF(c(given, list(destination = destination, estimate = shares[, 1]), columns))
  own <- seq_along(variables) + 1
  names(frame)[own] <- make.unique(c(names(frame)[-own], names(variables)))[-seq_len(6)]
  frame
}
