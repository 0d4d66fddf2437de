#' Predict each record's true class
#'
#' The probability of each true class given a record's cell and all of its measures, or the
#' likeliest class. A missing measure is left out of the calculation. If the fit cut amounts into
#' classes, those of `newdata` are cut at the same points.
#'
#' Do not tabulate the likeliest classes to measure mobility: they lean towards the origin, and
#' ignore the uncertainty. The measures apply to the fit itself.
#'
#' @param object A fit from [fit_misclassification()].
#' @param newdata A data frame with the columns of the formula. By default, the rows that were
#'   given to the fit.
#' @param type `"class"` or `"prob"`.
#' @param ... Not used.
#' @param generation Whose true class to predict: the `"child"`'s, or the `"parent"`'s if the fit
#'   allows for errors in it.
#' @return A factor, or a matrix with a column for each class. Each has one entry for each row of
#'   the data, which is `NA` if the row was dropped or the fit gives it no probability.
#' @examples
#' fit <- fit_misclassification(son_1940 + son_1930 ~ father, simulated_census)
#' head(predict(fit))
#' predict(fit, data.frame(father = "farmer", son_1940 = "clerical", son_1930 = "farmer"), "prob")
#' @export
predict.truemobility_misclassification <- function(object, newdata = NULL,
                                                   type = c("class", "prob"), ...,
                                                   generation = c("child", "parent")) {
  check_unused(...)
  object <- as_misclassification(object)
  type <- match_choice(type, c("class", "prob"))
  of_parent <- match_choice(generation, c("child", "parent")) == "parent"
  if (of_parent && !has_origin_errors(object$model)) {
    abort_input("unsupported", c(
      "This fit takes the parent's class as correct, so there is none to predict.",
      i = "Give it a second measure of the parent, or a known {.arg origin_error}."
    ))
  }
  side <- if (of_parent) "origin" else "destination"
  newdata <- read_newdata(object, newdata, object$terms)
  records <- if (is.null(newdata)) object else match_records(object, newdata)
  labels <- object$classes[[side]]$labels
  row <- replace(records$row_pattern, records$row_pattern == 0L, NA)
  if (type == "prob" && as.double(length(row)) * length(labels) > 10 * max_table_size) {
    abort_input("size", c(
      "That is over {format_count(10 * max_table_size)} probabilities, which is the limit.",
      i = "Pass fewer rows as {.arg newdata}."
    ))
  }
  # One outcome of a stack is predicted as if it stood alone.
  model <- object$model
  args <- c(core_arguments(list(model), records$patterns), list(
    probabilities = type == "prob", side = side,
    parameters = object$parameters[in_groups(seq_len(model$layout$size), model)]
  ))
  result <- call_core(misclassification_routines$predict, args, task = "Predicting")
  if (type == "class") {
    return(as_factor(result[row], labels))
  }
  result[is.nan(result)] <- NA
  result <- matrix(result, ncol = length(labels), byrow = TRUE, dimnames = list(NULL, labels))
  result[row, , drop = FALSE]
}

# The rows of `data` that have an origin and a group, as patterns of the fit's own classes and
# groups.
match_records <- function(fit, data) {
  known <- c(known_labels(fit), unlist(lapply(fit$positions, names)))
  # `numbers` and `sides` are those of the columns of classes, which the fit may have cut.
  labels_of <- function(terms, numbers = NA, sides = NA) {
    Map(function(expression, name, number, side) {
      values <- find_column(expression, name, data, environment(fit$formula), spared = known)
      if (!is.na(number)) {
        values <- cut_as_in_fit(values, name, fit, number, side)
      }
      column <- read_classes(values, name, max_groups)
      column$labels[column$codes]
    }, terms, names(terms), numbers, sides)
  }
  sides <- column_sides(fit$terms)
  columns <- labels_of(class_columns(fit$terms), seq_along(sides), sides)
  codes <- Map(match_known, columns, lapply(fit$classes[sides], `[[`, "labels"), names(columns))
  origin <- first_known(codes[sides == 1])
  group <- rep(1L, nrow(data))
  if (ncol(fit$cells) > 0) {
    columns <- list2DF(labels_of(fit$terms$groups))
    names <- replace(group_names(columns), !stats::complete.cases(columns), NA)
    group <- match_known(names, dimnames(fit$joint)[[3]], "the conditioning cell")
  }
  kept <- which(!is.na(origin + group))
  kept <- kept[do.call(order, lapply(unname(c(list(group), codes[sides == 1])), `[`, kept))]
  codes <- lapply(codes, `[`, kept)
  list(
    patterns = list(
      group = group[kept], origin = origin[kept], reports = codes[sides == 2],
      weighted_count = rep(1, length(kept)), origin_reports = codes[sides == 1]
    ),
    row_pattern = replace(integer(nrow(data)), kept, seq_along(kept))
  )
}

match_known <- function(labels, known, name) {
  at <- match(labels, known)
  unknown <- unique(labels[is.na(at) & !is.na(labels)])
  if (length(unknown) > 0) {
    abort_input("classes", c(
      "In {.arg newdata}, {name} has values new to the fit: {enumerate(quoted(unknown))}.",
      i = "It knows {enumerate(quoted(known), most = 10)}."
    ))
  }
  at
}
