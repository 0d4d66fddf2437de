#' Each record's latent classes
#'
#' The probability of each class of the parent and of the child, given all of a record's indicators
#' and its group; or the likeliest classes. Do not tabulate those to measure mobility: the measures
#' apply to the fit itself.
#'
#' @param object A fit from [fit_latent_classes()].
#' @param type `"class"` for the likeliest classes, `"prob"` for each generation's probabilities, or
#'   `"joint"` for those of each pair of classes.
#' @inheritParams predict.truemobility_misclassification
#' @return For `"class"`, a data frame of the factors `parent` and `child`. For `"prob"`, a list of
#'   those two as matrices. For `"joint"`, an array by row, parent's class and child's class. Rows
#'   that were dropped are `NA`.
#' @examples
#' fit <- fit_latent_classes(
#'   son_income + son_job ~ father_income + father_job, simulated_pairs,
#'   classes = c(3, 4), replicates = 0
#' )
#' head(predict(fit))
#' predict(fit, simulated_pairs[1:2, ], type = "prob")
#' @export
predict.truemobility_latent_classes <- function(object, newdata = NULL, # nolint
                                                type = c("class", "prob"), ...) {
  check_unused(...)
  object <- as_latent_classes(object)
  if (identical(type, c("class", "prob"))) {
    type <- "class"
  }
  type <- match_choice(type, c("class", "prob", "joint"))
  newdata <- read_newdata(object, newdata, list(object$terms, Filter(is.language, object$codes)))
  records <- if (is.null(newdata)) object else match_indicators(object, newdata)
  row <- replace(records$row_pattern, records$row_pattern == 0L, NA)
  if (type == "joint") {
    return(joint_posteriors(object, records$patterns)[row, , , drop = FALSE])
  }
  each <- class_posteriors(object, records$patterns)
  if (type == "prob") {
    return(lapply(each, function(shares) shares[row, , drop = FALSE]))
  }
  list2DF(lapply(each, function(shares) as_factor(max.col(shares, "first")[row], colnames(shares))))
}

class_posteriors <- function(fit, patterns) {
  counts <- class_counts(fit$model)
  shares <- call_latent("predict", fit$model, patterns, list(parameters = fit$raw))
  shares <- matrix(
    shares, ncol = sum(counts), byrow = TRUE, dimnames = list(NULL, sequence(counts))
  )
  lapply(c(parent = 1, child = 2), function(side) shares[, rep(1:2, counts) == side, drop = FALSE])
}

# By pattern, parent's class and child's. With even tables, each generation's posterior is in
# proportion to the density of its own indicators.
joint_posteriors <- function(fit, patterns) {
  counts <- unname(class_counts(fit$model))
  even <- fit
  even$raw[seq_along(fit$joint)] <- 1 / length(fit$joint)
  densities <- class_posteriors(even, patterns)
  entries <- arrayInd(seq_len(prod(counts)), counts)
  tables <- t(matrix(fit$joint, prod(counts)))[patterns$group, , drop = FALSE]
  shares <- tables * densities$parent[, entries[, 1]] * densities$child[, entries[, 2]]
  labels <- list(NULL, parent = seq_len(counts[1]), child = seq_len(counts[2]))
  array(shares / rowSums(shares), c(nrow(shares), counts), labels)
}

# One less the mean entropy of the posterior classes, over the most that it could be.
latent_entropy <- function(fit) {
  vapply(class_posteriors(fit, fit$patterns), function(shares) {
    entropies <- -rowSums(shares * log(shares + 1e-300))
    most <- if (ncol(shares) > 1) log(ncol(shares)) else NA
    1 - stats::weighted.mean(entropies, fit$patterns$weighted_count) / most
  }, 0)
}

# The rows of `data` as patterns of the fit's own indicators and groups.
match_indicators <- function(fit, data) {
  envir <- environment(fit$formula)
  known <- c(known_labels(fit), unlist(lapply(fit$model$indicators, `[[`, "labels")))
  column_of <- function(term, name) find_column(term, name, data, envir, spared = known)
  labels_of <- function(term, name) as_variable_factor(column_of(term, name), name)
  codes <- read_codes_of(lapply(fit$codes, rlang::new_quosure, envir), data)
  indicators <- Map(function(own, term) {
    if (!is.null(own$labels)) {
      return(c(own, list(values = known_levels(labels_of(term, own$name), own$labels, own$name))))
    }
    column <- column_of(term, own$name)
    censor(
      read_numbers(if (all(is.na(column))) as.double(column) else column, own$name, "an indicator"),
      own$name, codes
    )
  }, fit$model$indicators, c(fit$terms$origin, fit$terms$reports))
  group <- rep(1L, nrow(data))
  if (ncol(fit$cells) > 0) {
    given <- list2DF(Map(labels_of, fit$terms$groups, names(fit$terms$groups)))
    keys <- replace(group_names(given), !stats::complete.cases(given), NA)
    group <- known_levels(factor(keys), dimnames(fit$joint)[[3]], "the group")
  }
  rows <- which(
    !is.na(group) & !Reduce(`|`, lapply(indicators, function(own) is.infinite(own$values)))
  )
  coded <- lapply(indicators, indicator_codes, rows)
  list(
    row_pattern = replace(integer(nrow(data)), rows, seq_along(rows)),
    patterns = list(
      group = group[rows],
      indicators = Map(
        indicator_pattern, fit$model$indicators, indicators, coded, list(rows),
        list(seq_along(rows))
      )
    )
  )
}
