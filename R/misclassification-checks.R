# The checks that a misclassification fit runs and prints, and its warnings when one clearly fails.

# A misfit is a clear failure if its p-value is below the first, and its size is over the second.
# In simulations, a misfit of that size moved the rank slope by 0.02 at most.
misfit_p_value <- 0.001
misfit_size <- 0.05

# `fit` is by maximum likelihood.
with_checks <- function(fit, threads = default_threads()) {
  test <- test_of_fit(fit)
  found <- c(
    list(check_misfit(fit, test)),
    lapply(repeated_sides(fit$model), check_origins, fit, test$effect %||% 1),
    list(
      check_modes(fit), check_agreement(fit),
      check_reused(fit) %||% check_copies(fit),
      check_known_errors(fit, threads),
      check_common_rates(fit), check_same_false_link(fit)
    )
  )
  fit$checks <- c(do.call(c, lapply(found, `[[`, "check")), fit[["checks"]])
  fit$notes <- c(fit$notes, do.call(c, lapply(found, `[[`, "note")))
  fit
}

# Each of the functions below gives a list of its `check` and any `note`.
check_misfit <- function(fit, test) {
  label <- "Goodness of fit"
  if (!is.null(test$obstacle)) {
    return(list(check = model_check("goodness_of_fit", label, NA, test$obstacle)))
  }
  rejected <- test$p_value < misfit_p_value
  failed <- rejected && test$size > misfit_size
  result <- paste0(
    "deviance ", if (test$merged) "of a merged table ",
    format_test(test$deviance, test$df, test$p_value),
    if (isTRUE(test$tables > 1)) paste(" as the worst of", test$tables)
  )
  list(
    check = model_check(
      if (test$merged) "merged_fit" else "goodness_of_fit", label, !failed,
      paste0(
        result, if (rejected && !failed) ", but the misfit is too small to matter for the slope",
        if (test$merged && !rejected) "; this test is conservative, and can miss a misfit"
      ),
      test$deviance, test$df, test$p_value
    ),
    note = if (failed) {
      outcome <- if (!is.null(fit$stack)) paste(" of", deparse1(fit$formula))
      note("misfit", "The data reject the model", outcome, ": ", result, ". ", misfit_advice(fit))
    }
  )
}

error_kinds <- function(fit) {
  vapply(fit$model$errors, `[[`, "", "kind")
}

misfit_advice <- function(fit) {
  if (thin_share(fit) > 0) {
    return(paste0(
      "The bias of a thin table can do that by itself, and tends to leave a linkage model's slope ",
      "too low. A wrong error model can move it either way. Merge classes or cells to tell which."
    ))
  }
  if (!is.null(trajectory_of(fit$model))) {
    return(trajectory_advice)
  }
  kinds <- error_kinds(fit)[!vapply(fit$model$errors, is_exact_error, NA)]
  plugged_in <- vapply(fit$model$errors, function(error) identical(error$draw, "observed"), NA)
  paste0(
    national_draw_advice(fit$model),
    if (all(kinds == "linkage")) {
      paste0(
        "If wrong reports tend to be near the true class, as with noise or real change, a linkage ",
        "model corrects too much, and the slope is too high. Try `error_flexible()`. "
      )
    } else if (any(kinds %in% c("linkage", "custom"))) {
      paste0(
        "Errors that the model cannot describe tend to stay in the table, and leave the slope too ",
        "low. Try `error_flexible()` for every measure. "
      )
    } else {
      "Errors that the measures share leave the slope too low. "
    },
    if ("origin" %in% repeated_sides(fit$model)) {
      "Errors that a parent's and a child's measure share, as in one interview, make it too high. "
    },
    if (!is.null(fit$model$joint)) "The custom joint table may be wrong too; try a free one. ",
    if (any(plugged_in) && has_missing_reports(fit)) {
      "Where measures are missing, an observed draw can be wrong too; try `draw = \"estimated\"`. "
    },
    "Errors that lean towards the parent's class make the slope too high. Put what predicts ",
    "the errors after `|`, or see fit_bounds(), which assumes less."
  )
}

national_draw_advice <- function(model) {
  national <- function(error) {
    is.numeric(error$draw) && length(error$draw) == side_size(model, side_of(error)) &&
      !is_known_error(error)
  }
  if (model$groups > 1 && any(vapply(model$errors, national, NA))) {
    paste0(
      "One known `draw` serves every cell. If false links come from the same cell, that biases ",
      "the slope, so give each cell's margins as a data frame. "
    )
  }
}

has_missing_reports <- function(fit) {
  any(vapply(report_codes(fit$model, fit$patterns), anyNA, NA))
}

# With two reports on one `side`, of which one is flexible, only the other generation says which is
# the wrong one. Like a weak instrument, a class that is barely related to them leaves that to
# chance. `effect` is the design effect.
check_origins <- function(side, fit, effect) {
  label <- paste0("Identification", if (side == "origin") " of the parent's errors")
  fit <- one_sided_view(fit, side)
  kinds <- error_kinds(fit)
  if (length(fit$model$reports) > 2 || !"flexible" %in% kinds || is.na(fit$n)) {
    return(NULL)
  }
  counts <- fit$observed$joint * fit$observed$n / effect
  origins <- origin_totals(counts)
  classes <- colSums(counts)
  expected <- origins[, col(classes)] * rep(proportions(classes, 2), each = nrow(origins))
  statistic <- sum((as.vector(counts) - expected)^2 / expected, na.rm = TRUE)
  df <- sum(pmax(colSums(origins > 0) - 1, 0) * pmax(colSums(classes > 0) - 1, 0))
  # With one degree of freedom this is near the rule that a first-stage F should be over 10.
  weak <- statistic <= df + 5 * sqrt(2 * df)
  alike <- if (!weak && all(kinds == "flexible")) alike_classes(fit, effect, side)
  found <- alike %||% paste0(
    "the parent's class is ", if (weak) "barely" else "clearly", " related to the child's, ",
    "chi-squared ", format_count(round(statistic, 1)), " on ", format_count(df), " df"
  )
  holds <- !weak && is.null(alike)
  list(
    check = model_check("identification", label, holds, found, statistic, df),
    note = if (!holds) note_weak_origins(found, side, mergeable = !weak)
  )
}

note_weak_origins <- function(found, side, mergeable) {
  note(
    "weak", "The model is weakly identified: ", found, ". So the data hardly say which measure is ",
    "wrong where they disagree. Error rates and the chances of staying can be off either way, by ",
    "more than their intervals show. ", if (mergeable) "Merge those classes, add" else "Add",
    " a third measure", if (side == "origin") " of the parent",
    ", or use `error_linkage()` for both if they only have false links."
  )
}

# A phrase for two classes whose relatives cannot be told apart, or `NULL`. It compares the records
# whose reports agree, nearly all of which are in their true class. The likeness only matters if the
# reports confuse the two classes far more often than sampling error would move a share.
alike_classes <- function(fit, effect, side) {
  patterns <- fit$patterns
  size <- dim(fit$joint)
  first <- patterns$reports[[1]]
  second <- patterns$reports[[2]]
  both <- function(totals) outer(totals, totals, `+`)
  for (group in which(colSums(fit$joint, dims = 2) >= 0.1)) {
    counts <- patterns$weighted_count * (patterns$group == group) / effect
    count_by <- function(counts, row, rows) {
      matrix(sum_by(counts, row + rows * (first - 1L), rows * size[2]), rows)
    }
    crossed <- count_by(counts, second, size[2])
    agreeing <- count_by(counts * (first == second) %in% TRUE, patterns$origin, size[1])
    agreeing <- agreeing[rowSums(agreeing) > 0, , drop = FALSE]
    records <- both(colSums(crossed))
    confused <- (crossed + t(crossed)) / records
    matters <- confused > pmax(0.05, 4 / sqrt(records)) & upper.tri(confused)
    # The second term is for the few records whose reports agree on a wrong class.
    chance <- stats::qchisq(0.99, max(nrow(agreeing) - 1, 1)) + 5e-4 * records
    alike <- which(matters & class_distances(agreeing) < chance)
    if (length(alike) > 0) {
      worst <- arrayInd(alike[which.max(confused[alike])], dim(confused))
      labels <- enumerate(quoted(fit$classes$destination$labels[worst]))
      relatives <- if (side == "origin") "children" else "parents"
      return(paste0("classes ", labels, in_group(fit, group), " have much the same ", relatives))
    }
  }
}

# The chi-squared statistic of each two columns of `counts`, for having one distribution.
class_distances <- function(counts) {
  products <- crossprod(proportions(counts, 2) / sqrt(proportions(rowSums(counts))))
  distance <- outer(diag(products), diag(products), `+`) - 2 * products
  distance / outer(1 / colSums(counts), 1 / colSums(counts), `+`)
}

# Dominance holding the estimate back is a failure if the classes concerned have a tenth of the
# records. In a rare class it happens by chance.
check_modes <- function(fit) {
  model <- fit$model
  if (!any(model$dominant) || !fit$identified || length(repeated_sides(model)) == 0) {
    return(NULL)
  }
  sides <- error_sides(model)
  each <- lapply(split(seq_along(sides), sides), function(parts) {
    Reduce(`|`, lapply(parts, function(part) {
      indices <- error_index(model, part)
      origin_totals(array(has_status(fit, indices, "dominance"), dim(indices))) > 0
    }))
  })
  share_of <- function(held, side) if (any(held)) sum(side_totals(fit$joint, side)[held]) else 0
  shares <- mapply(share_of, each, names(each))
  side <- names(which.max(shares))
  held <- each[[side]]
  share <- shares[[side]]
  holds <- share < 0.1
  found <- if (share == 0) {
    "each class is its own likeliest report"
  } else {
    paste0("it had to be imposed on classes with ", signif(100 * share, 2), "% of the records")
  }
  list(
    check = model_check("dominance", "Dominance", holds, found, share),
    note = if (!holds) {
      classes <- quoted(fit$classes[[side]]$labels[rowSums(held) > 0])
      note(
        "dominance", "The true class would not be the likeliest report for ",
        if (side == "origin") "parents in ", enumerate(classes),
        ", had `dominant = TRUE` not imposed it. If a measure is that poor, its error rate is too ",
        "low, and so is the correction. Merge classes, or compare with `dominant = FALSE`."
      )
    }
  )
}

# How far the prior has pulled a Bayesian fit's headline measures, in posterior standard deviations.
# `maximum` is the joint table of maximum likelihood. With several groups that has a bias of its
# own, so the prior's records are taken out of the posterior mean instead.
check_prior <- function(fit, maximum, prior) {
  measures <- headline_set(fit)
  if (length(measures) == 0 || !fit$identified || !is.null(fit$model$joint)) {
    return(NULL)
  }
  pooled <- joint_matrix(fit$joint)
  weight <- prior * sum(pooled > 0)
  without <- if (nrow(fit$cells) == 1) {
    joint_matrix(maximum)
  } else {
    pooled * (fit$n + weight) - prior * (pooled > 0)
  }
  measure <- stack_measures(measures, fit)
  # A hundred draws give the spread closely enough, and all of them would slow the fit.
  draws <- fit$uncertainty$draws
  fit$uncertainty$draws <- draws[, unique(round(seq(1, ncol(draws), length.out = 100)))]
  errors <- sqrt(statistic_covariance(fit, measure_statistics(fit, measure)))
  pulls <- (measure$value(pooled) - measure$value(without)) / errors
  worst <- which.max(abs(pulls))
  if (length(worst) == 0) {
    return(NULL)
  }
  # A bias of half a standard error takes the coverage of a 95% interval down to 92%.
  holds <- abs(pulls[worst]) <= 0.5
  found <- sprintf(
    "%s the %s by %.1f standard errors", if (pulls[worst] < 0) "lowers" else "raises",
    tolower(headline_labels[[names(measures)[worst]]]), abs(pulls[worst])
  )
  list(
    check = model_check("prior", "Weight of the prior", holds, paste("it", found), pulls[worst]),
    note = if (!holds) {
      note(
        "prior", "The prior ", found, ". It spreads ", format_count(round(weight)), " records ",
        "evenly over the table, and others over each error model. Lower `prior`, merge classes, ",
        "or use `method = \"ml\"`."
      )
    }
  )
}
