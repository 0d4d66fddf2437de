# Tests of a latent class fit's assumptions: that indicators are independent within classes, and
# that continuous ones have the assumed shape.
#
# Each is a score test. Rust gives the cross products of the model's scores and of some moments that
# have a mean of zero if the model is right. What is left of a moment after a regression on the
# scores is tested against zero. The regression's coefficients also say how far the table would move
# if the model had a parameter for that moment.

# A misfit fails its check if its p-value is under `level`, and allowing for it would move the rank
# slope or a transition probability by this much.
misfit_limits <- c(level = 0.005, slope = 0.01, transition = 0.02)

# That step is only a guide near the model, and can be nil for a misfit that halves the slope. So a
# misfit also fails if its moment's mean is this many standard deviations from zero. For a pair of
# indicators, that is about the correlation that is left between them. A t has more room,
# since it gives sound estimates under outliers that it does not quite fit.
departure_limits <- c(pair = 0.05, normal = 0.06, t_skewness = 0.12, t_tails = 0.2)

misfit_labels <- c(
  within_generation = "Indicators independent within classes",
  across_generations = "Parent and child linked only through classes",
  shape = "Distribution within classes"
)

# The fit's `checks`, and the `notes` of those that fail.
check_latent_classes <- function(fit, records, survey, threads) {
  if (chosen_model(fit)$flaw != "none" || is.na(fit$n)) {
    return(NULL)
  }
  misfits <- test_misfits(fit, records$units, survey, threads)
  misfits$shape <- test_strays(fit, records, survey) %||% misfits$shape
  failed <- Filter(function(one) !one$holds, misfits)
  outliers <- find_outlier_classes(fit, records$effective, length(failed) > 0)
  checks <- lapply(names(misfit_labels), function(term) misfit_check(term, misfits[[term]]))
  checks <- do.call(c, c(checks, list(outlier_check(outliers))))
  list(
    checks = if (length(continuous_indicators(fit$model)) > 0) checks else checks[1:2],
    # A class of outliers makes the other checks fail too.
    notes = note_outliers(outliers, fit) %||% note_misfits(failed, fit)
  )
}

# The moments in Rust's order, each with the `term` of its check and its `subject`.
latent_moments <- function(model) {
  names <- names(model$indicators)
  generation <- vapply(model$indicators, `[[`, 0, "generation", USE.NAMES = FALSE)
  first <- sequence(seq_along(names) - 1L)
  second <- rep(seq_along(names), seq_along(names) - 1L)
  continuous <- names(continuous_indicators(model))
  within <- generation[first] == generation[second]
  list(
    pairs = Map(c, first, second),
    term = c(rep("shape", 2 * length(continuous)), names(misfit_labels)[2 - within]),
    subject = c(
      sprintf(c("the skewness of %s", "the tails of %s"), rep(continuous, each = 2)),
      paste(names[first], "and", names[second])
    )
  )
}

# Each category's mean class, which points the test of a categorical indicator along the classes.
category_ranks <- function(fit) {
  ranks <- Map(function(own, indices) {
    shares <- class_shares(fit, own$generation) * array(fit$parameters[indices], dim(indices))
    if (is.null(own$labels)) {
      NULL
    } else if (nrow(shares) == 1) {
      seq_along(own$labels)
    } else {
      colSums(shares * row(shares)) / pmax(colSums(shares), 1e-300)
    }
  }, fit$model$indicators, indicator_index(fit$model))
  as.double(unlist(ranks))
}

# For each check that the data allow, the test of its gravest moment. Bonferroni's rule allows for
# the choice.
test_misfits <- function(fit, units, survey, threads) {
  moments <- latent_moments(fit$model)
  args <- list(parameters = fit$raw, pairs = moments$pairs, ranks = category_ranks(fit))
  residuals <- function(...) {
    call_latent("residuals", fit$model, fit$patterns, c(args, list(...)), threads, "Checks")
  }
  purged <- purge_moments(residuals(), length(moments$term))
  families <- split(which(purged$testable), moments$term[purged$testable])
  p_value <- function(z, tests, df = Inf) pmin(tests * wald_p_value(z^2, 1, df), 1)
  shift <- function(moment) {
    moved <- table_shift(fit, purged$steps[, moment])
    shapes <- if (is_student(fit$model)) c("t_skewness", "t_tails") else c("normal", "normal")
    kind <- if (moments$term[moment] == "shape") shapes[2 - moment %% 2] else "pair"
    departure <- abs(purged$z[moment]) / sqrt(fit$n)
    replace(moved, "size", max(moved$size, departure / departure_limits[[kind]]))
  }
  chosen <- vapply(families, function(own) {
    clear <- own[p_value(purged$z[own], length(own)) < misfit_limits[["level"]]]
    if (length(clear) < 2) {
      return(own[which.max(abs(purged$z[own]))])
    }
    clear[which.max(vapply(clear, function(moment) shift(moment)$size, 0))]
  }, 0L)
  z <- purged$z[chosen]
  if (fit$design$complex && length(chosen) > 0) {
    values <- matrix(residuals(coefficients = c(purged$coefficients[, chosen])), length(chosen))
    z <- apply(values, 1, design_z, units, survey)
  }
  df <- fit$design$df
  tests <- Map(function(term, moment, z, p) {
    moved <- if (isTRUE(p < misfit_limits[["level"]])) shift(moment)
    list(
      term = term, subject = moments$subject[moment], z = z, df = df, p = p, shift = moved,
      holds = is.null(moved) || moved$size < 1
    )
  }, names(chosen), chosen, z, p_value(z, lengths(families), df))
  Filter(function(one) !is.na(one$p), tests)
}

# Regresses the last `count` columns on the scores, from Rust's cross `products`. Gives each one's
# `z` for independent rows, the `coefficients` that make its residual from all the columns, and the
# `steps` that Newton's method would take in the parameters, were the moment a score too.
purge_moments <- function(products, count) {
  ones <- round(sqrt(length(products)))
  products <- matrix(products, ones)
  moments <- ones - rev(seq_len(count))
  squares <- diag(products)
  coefficients <- matrix(0, ones - 1, count)
  coefficients[cbind(moments, seq_len(count))] <- 1
  # The scores of shares sum to zero, and those of parameters on a boundary are zero.
  scores <- which(squares[seq_len(ones - 1 - count)] > 1e-8)
  scale <- sqrt(squares[scores])
  correlations <- products[scores, scores, drop = FALSE] / outer(scale, scale)
  factor <- suppressWarnings(chol(correlations, pivot = TRUE, tol = 1e-9))
  rank <- attr(factor, "rank")
  kept <- attr(factor, "pivot")[seq_len(rank)]
  whitened <- backsolve(
    factor, products[scores[kept], moments, drop = FALSE] / scale[kept], rank, transpose = TRUE
  )
  coefficients[scores[kept], ] <- -backsolve(factor, whitened, rank) / scale[kept]
  left <- squares[moments] - colSums(whitened^2)
  totals <- drop(products[ones, -ones] %*% coefficients)
  variances <- left - totals^2 / squares[ones]
  list(
    testable = variances > 1e-4 * squares[moments] + 1e-8, z = totals / sqrt(abs(variances)),
    coefficients = coefficients, steps = coefficients * rep(totals / left, each = ones - 1)
  )
}

# The total of the patterns' `values` over its standard error, under weights or clusters.
design_z <- function(values, units, survey) {
  counts <- units$weighted_count * units$copies[units$unit]
  total <- sum(counts * values[units$index])
  centred <- values[units$index] - total / sum(counts)
  totals <- sum_by(units$weighted_count * centred, units$unit, length(units$copies))
  layers <- visit_layers(units$copies, survey, function(layer) {
    sums <- sum_by(totals * (layer$loading %||% 1), layer$unit, length(layer$factors))
    sum(layer$factors * sums^2)
  })
  variance <- sum(unlist(layers))
  if (isTRUE(variance > 0)) total / sqrt(variance) else NA_real_
}

# What a Newton `step`, which begins with the logarithms of the table's cells, does to the table.
# Its `size` is 1 where it starts to matter, and only then has it a `text` of which way that is.
table_shift <- function(fit, step) {
  joint <- joint_matrix(fit$joint)
  step <- step[seq_along(joint)]
  moved <- joint * pmax(1 + step - sum(joint * step), 1e-3)
  changes <- row_shares(moved) - row_shares(joint)
  slope <- if (is_ordered(fit$classes) && min(dim(joint)) > 1) {
    rank_measure()$value(moved) - rank_measure()$value(joint)
  }
  cell <- arrayInd(which.max(abs(changes)), dim(joint))
  sizes <- abs(c(slope %||% 0, changes[cell])) / misfit_limits[c("slope", "transition")]
  off <- function(change) paste("is likely too", if (change < 0) "high" else "low")
  text <- if (sizes[1] >= 1) {
    paste("The rank slope", off(slope))
  } else if (sizes[2] >= 1) {
    paste("The transition from class", cell[1], "to class", cell[2], off(changes[cell]))
  }
  list(size = max(sizes), text = text)
}

misfit_check <- function(term, test) {
  if (is.null(test)) {
    return(model_check(term, misfit_labels[[term]], NA, "too few indicators or clusters"))
  }
  detail <- paste0(
    format_p_value(test$p), if (!is.null(test$shift)) paste(" for", test$subject),
    if (test$holds && !is.null(test$shift)) ", but the misfit is small"
  )
  model_check(term, misfit_labels[[term]], test$holds, detail, test$z, test$df, test$p)
}

# The step has the sign of the bias only for a direct link between parent and child, and only if no
# other misfit could have caused that link. Otherwise no direction is claimed.
note_misfits <- function(failed, fit) {
  direction <- if (identical(names(failed), "across_generations")) failed[[1]]$shift$text
  effect <- direction %||% "The rank slope and the transitions may be far off, in either direction"
  failed <- unname(failed[order(-vapply(failed, function(test) test$shift$size, 0))])
  effects <- ifelse(seq_along(failed) == 1, paste0(effect, ". "), "")
  do.call(c, Map(note_misfit, failed, effects, list(fit)))
}

note_misfit <- function(test, effect, fit) {
  found <- paste0(" (", format_p_value(test$p), "). ", effect)
  switch(test$term,
    within_generation = note(
      "dependence", "Dependence is left within classes between ", test$subject, found,
      "Use more classes, or drop or combine indicators that share their errors."
    ),
    across_generations = note(
      "dependence", "Dependence is left within classes between ", test$subject, found,
      "The classes do not hold all that a parent passes on. Use more classes, or measure ",
      "mobility in the indicator itself with mobility_table()."
    ),
    shape = note(
      "distribution", "The ", if (is_student(fit$model)) "t" else "normal",
      " distribution does not fit ", test$subject, " within classes", found,
      shape_remedy(test, fit)
    )
  )
}
