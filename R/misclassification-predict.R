#' Predict each record's true class
#'
#' The probability of each true class given a record's origin, cell and reports, or the likeliest
#' class. A missing measure is left out of the calculation. If the fit cut amounts into classes,
#' those of `newdata` are cut at the same points.
#'
#' Do not tabulate the likeliest classes to measure mobility: they lean towards the origin, and
#' ignore the uncertainty. The measures apply to the fit itself.
#'
#' @param object A fit from [fit_misclassification()].
#' @param newdata A data frame with the columns of the formula. By default, the rows that were
#'   given to the fit.
#' @param type `"class"` or `"prob"`.
#' @param ... Not used.
#' @return A factor, or a matrix with a column for each class. Each has one entry for each row of
#'   the data, which is `NA` if the row was dropped or the fit gives it no probability.
#' @examples
#' fit <- fit_misclassification(son_1940 + son_1930 ~ father, simulated_census)
#' head(predict(fit))
#' predict(fit, data.frame(father = "farmer", son_1940 = "clerical", son_1930 = "farmer"), "prob")
#' @export
predict.truemobility_misclassification <- function(object, newdata = NULL,
                                                   type = c("class", "prob"), ...) {
  check_unused(...)
  object <- as_misclassification(object)
  type <- match_choice(type, c("class", "prob"))
  newdata <- read_newdata(object, newdata, object$terms)
  records <- if (is.null(newdata)) object else match_records(object, newdata)
  labels <- object$classes$destination$labels
  row <- replace(records$row_pattern, records$row_pattern == 0L, NA)
  if (type == "prob" && as.double(length(row)) * length(labels) > 10 * max_table_size) {
    abort_input("size", c(
      "That is over {format_count(10 * max_table_size)} probabilities, which is the limit.",
      i = "Pass fewer rows as {.arg newdata}."
    ))
  }
  # One outcome of a stack is predicted as if it stood alone.
  model <- object$model
  args <- list(
    models = list(model), patterns = records$patterns, probabilities = type == "prob",
    parameters = object$parameters[in_groups(seq_len(model$layout$size), model)]
  )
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
  labels_of <- function(terms, first = NULL) {
    Map(function(expression, name, number) {
      values <- find_column(expression, name, data, environment(fit$formula), spared = known)
      if (!is.null(first)) {
        values <- cut_as_in_fit(values, name, fit, first + number - 1)
      }
      column <- read_classes(values, name, max_groups)
      as_factor(column$codes, column$labels)
    }, terms, names(terms), seq_along(terms))
  }
  as_text <- function(column) levels(column)[column]
  origin <- match_known(
    as_text(labels_of(fit$terms$origin, first = 1)[[1]]), fit$classes$origin$labels,
    names(fit$terms$origin)
  )
  reports <- Map(function(column, name) {
    match_known(as_text(column), fit$classes$destination$labels, name)
  }, labels_of(fit$terms$reports, first = 2), names(fit$terms$reports))
  group <- rep(1L, nrow(data))
  if (ncol(fit$cells) > 0) {
    columns <- list2DF(lapply(labels_of(fit$terms$groups), as_text))
    names <- replace(group_names(columns), !stats::complete.cases(columns), NA)
    group <- match_known(names, dimnames(fit$joint)[[3]], "the conditioning cell")
  }
  kept <- which(!is.na(origin + group))
  kept <- kept[order(group[kept], origin[kept])]
  list(
    patterns = list(
      group = group[kept], origin = origin[kept], reports = lapply(reports, `[`, kept),
      weighted_count = rep(1, length(kept))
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
