# What a fit of odds ratios checks. Each function gives its `checks`, and `notes` for a failure.

logit_checks <- function(fit, fits, records, frame, design_effect, threads) {
  parts <- list(
    check_separation(fit, fits$plain), check_cell_sizes(fit, fits$plain),
    check_dummy_bias(fit, fits), check_homogeneity(fit, fits, records, design_effect, threads),
    check_curvature(fit, fits, records, frame, design_effect, threads)
  )
  gather <- function(field) do.call(c, lapply(parts, `[[`, field))
  list(checks = gather("checks"), notes = gather("notes"))
}

observed_zeros <- function(fit) {
  zero_cells(joint_matrix(fit$observed$joint)[fit$model$origins, fit$model$classes])
}

check_separation <- function(fit, plain) {
  check <- function(holds, detail) {
    model_check("separation", "No separation", holds, detail, sum(plain$unbounded))
  }
  if (!any(plain$unbounded)) {
    return(list(checks = check(TRUE, "every coefficient has a finite estimate")))
  }
  zeros <- observed_zeros(fit)
  empty <- if (length(zeros) > 0) paste0("No record is in ", enumerate(zeros), ". ")
  number <- count_of(sum(plain$unbounded), "coefficient")
  if (!is_penalised(fit)) {
    return(list(checks = check(FALSE, paste("no finite estimate of", number)), notes = note(
      "boundary", empty, "By separation there is no finite estimate of ",
      enumerate(coefficient_names(fit)[fit$unbounded]), ".",
      if (!fit$finite) " Nor is there one of the odds ratios.",
      if (!is.na(fit$n)) " Set `penalty = \"firth\"` for finite estimates."
    )))
  }
  own <- intersect(origin_coefficients(fit$model), which(plain$unbounded))
  if (length(own) == 0) {
    return(list(checks = check(TRUE, paste("the penalty bounds", number, "of controls"))))
  }
  list(checks = check(FALSE, paste("only the penalty bounds", number)), notes = note(
    "boundary", empty, "By separation, only Firth's penalty keeps ",
    enumerate(coefficient_names(fit)[own]), " finite. The true odds ratios may be far larger, and ",
    "the Altham statistic with them. Merge classes, or drop the control that separates them."
  ))
}

# An empty cell has its own check.
check_cell_sizes <- function(fit, plain) {
  if (is.na(fit$n) || any(plain$unbounded[origin_coefficients(fit$model)])) {
    return(NULL)
  }
  counts <- effective_counts(fit$observed)[fit$model$origins, fit$model$classes]
  notes <- note_sparse_cells(counts)
  detail <- paste("the smallest has the weight of", count_of(round(min(counts)), "record"))
  list(
    checks = model_check("cell_sizes", "Large enough cells", is.null(notes), detail, min(counts)),
    notes = notes
  )
}

# The penalty takes out the bias that is of the order of `share`, and leaves one of the order of its
# square.
check_dummy_bias <- function(fit, fits) {
  if (is.na(fit$n) || fits$share == 0) {
    return(NULL)
  }
  left <- fits$drift * if (fits$penalised) fits$share else 1
  holds <- left <= bias_limits[["warned"]]
  records <- paste(count_of(round(1 / fits$share), "record"), "for each column of the controls")
  detail <- paste0(records, if (fits$penalised) ", with Firth's correction")
  list(
    checks = model_check("dummy_bias", "Little bias from the controls", holds, detail, left),
    notes = if (!holds && fits$penalised) {
      note(
        "bias", "There are only ", records, ", too few for Firth's penalty to remove all the ",
        "bias. The estimates may be off in either direction. Coarsen the controls."
      )
    } else if (!holds) {
      note(
        "bias", "There are only ", records, ", so maximum likelihood overstates the log odds ",
        "ratios by about ", signif(100 * fits$share, 1), "%. Set `penalty = \"firth\"`."
      )
    }
  )
}

check_homogeneity <- function(fit, fits, records, design_effect, threads) {
  if (fits$share == 0 || is.na(fit$n)) {
    return(NULL)
  }
  check <- function(...) {
    model_check("homogeneity", "Same odds ratios at all values of the controls", ...)
  }
  test <- homogeneity_test(fit, fits, records, design_effect, threads)
  if (is.null(test)) {
    return(list(checks = check(NA, "the data are too sparse")))
  }
  statistic <- test$statistic
  p <- stats::pf(statistic / test$df, test$df, fit$design$df, lower.tail = FALSE)
  # How far the log odds ratios vary with the controls, as a share of their common size.
  spread <- sqrt(max(statistic - test$df, 0) * design_effect / max(fits$plain$deviance, 1e-9))
  holds <- p >= 0.005 || spread < 0.25
  test_text <- format_test(statistic, test$df, p)
  detail <- paste0(test_text, if (holds && p < 0.005) ", but they differ little")
  list(checks = check(holds, detail, statistic, test$df, p), notes = if (!holds) {
    note(
      "assumption", "The odds ratios differ with the controls (", test_text, "). The fit gives a ",
      "blend of them, which overstates the association at some values of the controls and ",
      "understates it at others. Fit those apart, or use mobility_table() with groups and ",
      "altham(by_group = TRUE)."
    )
  })
}

# The score test of interactions between the origin and the controls, or `NULL` if there is none. It
# is divided by the `design_effect` of the odds ratios, as Rao and Scott's first-order test is, and
# allows for the share of the records that the controls use up.
homogeneity_test <- function(fit, fits, records, design_effect, threads) {
  plain <- fits$plain
  own <- origin_coefficients(fit$model)
  if (any(plain$unbounded[own], !plain$converged, !isTRUE(design_effect > 0), fit$design$df <= 0)) {
    return(NULL)
  }
  controls <- records$columns - records$origins
  smallest <- min(fit$observed$joint[fit$model$origins, fit$model$classes, 1]) * fit$n
  each <- controls * length(own) <= 200 && smallest >= 2 * controls
  args <- c(records, plain[c("coefficients", "covariance")], each = each)
  test <- call_core(logit_routines$homogeneity, args, threads, "Checking the model")
  test$statistic <- test$statistic * (1 - min(fits$share, 0.5)) / design_effect
  if (test$df > 0) test
}

# The mean ratio of the odds ratios' variances to what the information gives them, which is 1 for
# independent records without weights.
odds_design_effect <- function(fit, chosen) {
  if (!fit$design$complex) {
    return(1)
  }
  own <- origin_coefficients(fit$model)
  actual <- vcov(fit)[own, own, drop = FALSE]
  if (anyNA(actual)) NA else mean(diag(solve(chosen$covariance[own, own], actual, tol = 0)))
}
