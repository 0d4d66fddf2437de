#' Compare error models
#'
#' Likelihood-ratio tests between fits to the same data, each against the next smaller one. With a
#' single fit, the test is of goodness of fit, against the saturated table.
#'
#' Fits whose error models are not nested get no test; compare their `AIC`. With weights or
#' clusters, the statistic is divided by `Scale`, Rao and Scott's first-order correction, before it
#' is referred to the chi-squared distribution.
#'
#' An observed `draw` is not fitted, so it does not count as parameters, which makes the tests a
#' little conservative. They are approximate when estimates are on the boundary. A free joint table
#' nests a custom one; two different custom models count as not nested.
#'
#' Where records lack a measure, the saturated table lets that depend on the origin. Its test also
#' rejects if it depends on the other reports.
#'
#' @param object,... Fits from [fit_misclassification()].
#' @return A data frame of class `anova`.
#' @examples
#' linkage <- fit_misclassification(
#'   son_1940 + son_1930 ~ father, simulated_census,
#'   error = error_linkage()
#' )
#' mixed <- update(linkage, error = list(error_linkage(), error_flexible()))
#' anova(linkage, mixed)
#' @export
anova.truemobility_misclassification <- function(object, ...) {
  fits <- as_joints(
    list(object, ...), "truemobility_misclassification", "fits from fit_misclassification()"
  )
  object <- fits[[1]]
  check_comparable(fits)
  fits <- fits[order(vapply(fits, model_df, 0))]
  models <- lapply(fits, fitted_likelihood)
  titles <- vapply(fits, describe_errors, "")
  if (length(fits) == 1) {
    saturated <- saturated_likelihood(object)
    models <- c(models, list(saturated))
    titles <- c(titles, paste0("saturated", if (saturated$sparse) " (too sparse for a test)"))
    testable <- !saturated$sparse
  } else {
    testable <- mapply(is_nested_fit, fits[-length(fits)], fits[-1])
    titles[-1] <- paste0(titles[-1], ifelse(testable, "", " (does not nest the model above)"))
  }
  tests <- do.call(rbind, Map(likelihood_ratio, models[-length(models)], models[-1], testable))
  each <- function(field) vapply(models, `[[`, 0, field)
  table <- data.frame(
    npar = each("df"), logLik = each("value"), AIC = 2 * (each("df") - each("value")),
    rbind(NA, tests), check.names = FALSE
  )
  if (!object$design$complex) {
    table$Scale <- NULL
  }
  anova_table(table, paste0("Likelihood-ratio tests", simulated_label(object)), titles)
}

check_comparable <- function(fits) {
  data_of <- function(fit) list(fit$patterns, fit$design)
  for (fit in fits) {
    if (!isTRUE(all.equal(data_of(fit), data_of(fits[[1]]), check.attributes = FALSE))) {
      abort_input("argument", "The fits must have the same formula, records, weights and clusters.")
    }
    if (is.na(fit$n)) {
      abort_input("unsupported", "A test needs the sample size, but {.arg counts} holds shares.")
    }
    if (!is.null(fit$stack) || !fit$identified) {
      abort_input("unsupported", "There is no likelihood-ratio test for stacked outcomes, or for a
                                  model that is not identified.")
    }
    if (!all(fit$search$converged)) {
      abort_input("model", c(
        "The fit with errors {describe_errors(fit)} did not converge, so it cannot be tested.",
        i = "Refit it with a higher {.arg max_iterations}."
      ))
    }
  }
}

model_df <- function(fit) {
  if (fit$identified) sum(fit$search$df) else NA_real_
}

is_nested_fit <- function(inner, outer) {
  if (has_origin_errors(inner$model) != has_origin_errors(outer$model)) {
    return(FALSE)
  }
  # Whichever model describes the same records in `outer`.
  holder <- lapply(inner$model$errors, function(error) {
    same <- Filter(function(own) error$reports[1] %in% own$reports, outer$model$errors)
    if (is_once_error(error)) Find(is_once_error, same) else same[[1]]
  })
  nested <- function(error, holder) {
    !is.null(holder) && all(error$reports %in% holder$reports) && is_nested_error(error, holder)
  }
  all(
    inner$model$dominant >= outer$model$dominant, mapply(nested, inner$model$errors, holder),
    is.null(outer$model$joint) | is_same_model(inner$model$joint$fn, outer$model$joint$fn)
  )
}

# `spread` is the expected doubled gain in log-likelihood from fitting the model to noise. With
# independent, unweighted rows that is the number of parameters, counting each group's total.
fitted_likelihood <- function(fit) {
  effect <- 1
  if (fit$design$complex) {
    effect <- call_misclassification("design_effect", fit, list(design = variance_form(fit$design)))
  }
  df <- model_df(fit)
  list(value = sum(fit$search$log_likelihood), df = df, spread = effect * (df + nrow(fit$cells)))
}

# The origins are free in each group, and so are the reports of each origin and set of reports. The
# parent's first report serves as the origin, if every record has it.
saturated_likelihood <- function(fit) {
  patterns <- fit$patterns
  counts <- patterns$weighted_count
  total_by <- function(key) sum_by(counts, key, max(key))[key]
  origins <- origin_codes(patterns)
  origin <- patterns$group
  if (!anyNA(origins[[1]])) {
    origin <- (origin - 1L) * fit$model$origins + origins[[1]]
  }
  sides <- list(
    destination = patterns$reports, origin = if (anyNA(origins[[1]])) origins else origins[-1]
  )
  seen <- lapply(do.call(c, unname(sides)), function(codes) if (anyNA(codes)) !is.na(codes))
  stratum <- number_values(Reduce(function(key, seen) 2 * key + seen, leaves(seen), origin))
  first <- !duplicated(stratum)
  possible <- sum(Reduce(`*`, Map(function(reports, all, side) {
    size <- side_size(fit$model, side)
    reported <- Reduce(`|`, lapply(all, function(report) {
      matrix(tabulate(report + size * (patterns$group - 1L), size * nrow(fit$cells)) > 0, size)
    }))
    known <- Reduce(`+`, lapply(reports, function(codes) !is.na(codes[first])), 0)
    colSums(reported)[patterns$group[first]]^known
  }, sides, list(patterns$reports, origins), names(sides))))
  df <- possible - sum(first) + sum(!duplicated(origin)) - nrow(fit$cells)
  list(
    value = sum(
      counts * log(counts / total_by(stratum) * total_by(origin) / total_by(patterns$group))
    ),
    df = df, spread = mean(pattern_design_effects(fit)) * (df + nrow(fit$cells)),
    sparse = length(counts) < 0.9 * possible
  )
}

# Each pattern's variance over its count. For a rare one that ratio is too low, since it has seldom
# met a large weight. So each is given the weight of ten more records of the average kind.
pattern_design_effects <- function(fit) {
  counts <- fit$patterns$weighted_count
  squares <- total_variances(fit$design, length(counts))
  if (!fit$design$weighted) {
    return(squares / counts)
  }
  # Large clusters give common patterns larger effects, which say nothing of the rare ones.
  average <- if (is.null(fit$design$unit)) {
    sum(squares) / sum(counts)
  } else {
    stats::median(squares / counts)
  }
  (squares + 10 * average^2) / (counts + 10 * average)
}

likelihood_ratio <- function(inner, outer, testable) {
  df <- outer$df - inner$df
  statistic <- 2 * (outer$value - inner$value)
  scale <- if (df > 0) (outer$spread - inner$spread) / df else NA
  valid <- testable && isTRUE(scale > 0)
  p <- if (valid) stats::pchisq(statistic / scale, df, lower.tail = FALSE) else NA_real_
  c(Chisq = statistic, Df = df, Scale = scale, `Pr(>Chisq)` = p)
}

goodness_of_fit <- function(fit) {
  if (!is.null(fit$stack)) {
    return(
      list(deviance = NA_real_, df = NA_real_, p.value = NA_real_, detail = "stacked outcomes")
    )
  }
  saturated <- saturated_likelihood(fit)
  df <- saturated$df - model_df(fit)
  obstacles <- c(
    "shares, not counts" = is.na(fit$n), "no degrees of freedom" = !isTRUE(df > 0),
    "too sparse for a test" = saturated$sparse, "not converged" = !all(fit$search$converged)
  )
  test <- c(Scale = NA_real_, `Pr(>Chisq)` = NA_real_)
  if (!any(obstacles)) {
    test <- likelihood_ratio(fitted_likelihood(fit), saturated, TRUE)
  }
  list(
    deviance = max(2 * (saturated$value - sum(fit$search$log_likelihood)), 0), df = df,
    p.value = test[["Pr(>Chisq)"]], scale = test[["Scale"]],
    detail = c(names(which(obstacles)), "against the saturated table")[1]
  )
}
