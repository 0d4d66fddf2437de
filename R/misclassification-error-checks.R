# Checks of what the user has said about the measures: that they are separate reports of one class,
# that their errors are known, or that their rates are the same in every cell. Each gives a list of
# its `check` and any `note`, or `NULL` if it does not apply.

# Two measures that agree in this many records, and differ in none, are taken for copies.
least_copied_records <- 200
# Cells may differ by this much in how often two measures agree, beyond what the fit expects. That
# moves a cell's rank slope by about 0.01.
agreement_spread <- 0.04

# A second term on the right of the formula is read as another report of the parent, but may have
# been meant as a control, or be the other parent. Reports of one class agree far more than by
# chance: two that are each false half the time have a Cohen's kappa of 0.25.
check_agreement <- function(fit) {
  reports <- fit$patterns$origin_reports
  size <- fit$model$origins
  kappas <- vapply(reports[-1], function(other) {
    counts <- sum_by(fit$patterns$weighted_count, reports[[1]] + size * (other - 1L), size^2)
    shares <- proportions(matrix(counts, size))
    chance <- sum(rowSums(shares) * colSums(shares))
    (sum(diag(shares)) - chance) / (1 - chance)
  }, 0)
  worst <- which.min(kappas)
  if (length(worst) == 0 || kappas[worst] >= 0.25) {
    return(NULL)
  }
  found <- sprintf(
    "%s and %s agree little more than by chance, with a kappa of %.2f", names(reports)[1],
    names(worst), kappas[worst]
  )
  list(
    check = model_check("agreement", "Measures of the parent", FALSE, found, kappas[worst]),
    note = note(
      "agreement", found, ". Every term on the right of the formula is read as a measure of the ",
      "same parent's class. If one is not, the correction is far too large. Conditioning columns ",
      "go after `|`."
    )
  )
}

# A column on both sides shares its errors with itself, and the fit takes them for persistence.
check_reused <- function(fit) {
  if (!rlang::is_formula(fit$formula)) {
    return(NULL)
  }
  terms <- parse_formula(fit$formula, c(1, Inf), "", origins = Inf)
  reused <- intersect(names(terms$reports), names(terms$origin))
  if (length(reused) > 0) {
    found <- paste(reused[1], "is on both sides of the formula")
    list(
      check = model_check("copies", "Separate measures", FALSE, found, length(reused)),
      note = note(
        "copies", "The measure ", found, ". Its errors then pass for persistence, and the slope ",
        "is far too high. Use each measure for one generation only."
      )
    )
  }
}

# A measure that was carried forward from another, in the whole sample or in one cell, has the same
# errors, and so looks free of them.
check_copies <- function(fit) {
  model <- fit$model
  codes <- report_codes(model, fit$patterns)
  sides <- report_sides(model)
  counts <- fit$patterns$weighted_count
  pairs <- Filter(
    function(pair) sides[pair[1]] == sides[pair[2]],
    utils::combn(length(codes), 2, simplify = FALSE)
  )
  for (pair in if (!is.na(fit$n)) pairs) {
    same <- codes[[pair[1]]] == codes[[pair[2]]]
    total <- function(kept) sum_by(counts[kept], fit$patterns$group[kept], model$groups)
    copied <- which(total(which(!same)) == 0)
    copied <- copied[total(which(same))[copied] >= least_copied_records]
    if (length(copied) > 0) {
      found <- paste0(
        enumerate(model$reports[pair]), " are equal in every record",
        if (length(copied) < model$groups) in_group(fit, copied[1])
      )
      return(list(
        check = model_check("copies", "Separate measures", FALSE, found, length(copied)),
        note = note(
          "copies", "The measures ", found, ", so the fit finds no errors in them. If one was ",
          "copied or carried forward from the other, their errors stay in the table and the slope ",
          "is too low. Set the copied values to NA."
        )
      ))
    }
  }
}

# Known errors in a generation's only measure can be too large for the data: they alone would put
# more records in some entries than there are. The fit then holds those entries at zero, and loses
# likelihood against a fit that takes the measure as correct. That loss is tested, with a degree of
# freedom for each such entry.
check_known_errors <- function(fit, threads) {
  model <- fit$model
  parts <- lone_known_errors(fit)
  held <- if (length(parts) > 0) sum(has_status(fit, joint_index(fit), "boundary")) else 0
  if (held == 0) {
    return(NULL)
  }
  model$errors[parts] <- lapply(model$errors[parts], function(error) {
    classes <- side_size(model, side_of(error))
    replace(error, c("rate", "change"), list(rep(0, classes), NULL))
  })
  free <- replace(fit, "model", with_layouts(list(model)))
  options <- replace(fit$options, c("starts", "max_starts"), 1)
  best <- call_misclassification("fit", free, list(options = options), threads, "Checking")
  gain <- sum(best$search$log_likelihood) - sum(fit$search$log_likelihood)
  deviance <- max(2 * gain, 0) / mean_design_effect(fit)
  p_value <- stats::pchisq(deviance, held, lower.tail = FALSE)
  # An empty entry of a thin table adds up to about three to the deviance by chance.
  failed <- p_value < misfit_p_value && deviance - 3 * held > misfit_size^2 * fit$n
  found <- paste0(
    "they leave ", count_of(held, "entry", "entries"), " of the table empty, at a deviance of ",
    format_test(deviance, held, p_value)
  )
  list(
    check = model_check("known_errors", "Known errors", !failed, found, deviance, held, p_value),
    note = if (failed) {
      note(
        "known", "The data reject the known errors of ", enumerate(names(parts)), ": ", found,
        ". The errors are smaller than that, so the slope is too high. Check that a `rate` is the ",
        "share of links that are false, and that a matrix has the true classes in rows."
      )
    }
  )
}

# The numbers of the error models that `check_known_errors()` can test.
lone_known_errors <- function(fit) {
  model <- fit$model
  if (any(!is.null(fit$stack), !is.null(model$joint), is.na(fit$n), model$classes > 100)) {
    return(NULL)
  }
  which(vapply(model$errors, function(error) {
    error$kind == "linkage" && is.numeric(error$rate) &&
      !side_of(error) %in% repeated_sides(model) && any(error$rate > 0, !is.null(error$change))
  }, NA))
}

# One rate for all cells says how often two measures agree in each. The merged test of fit pools the
# cells, and so cannot see that they differ.
check_common_rates <- function(fit) {
  model <- fit$model
  common <- vapply(model$errors, function(error) {
    isTRUE(error$shared) | (is.numeric(error$rate) & !is_known_error(error))
  }, NA)
  sides <- intersect(error_sides(model)[common], paired_sides(model))
  if (model$groups == 1 || length(sides) == 0 || is.na(fit$n) || !fit$converged) {
    return(NULL)
  }
  tests <- lapply(sides, function(side) test_agreement_by_group(one_sided_view(fit, side)))
  test <- tests[[which.min(vapply(tests, `[[`, 0, "p_value"))]]
  failed <- test$p_value < misfit_p_value & test$spread > agreement_spread
  found <- paste0(
    "the cells ", if (failed) "differ" else "are much alike", " in how often the measures agree, ",
    "chi-squared ", format_test(test$statistic, test$df, test$p_value)
  )
  list(
    check = model_check(
      "common_rates", "One rate for all cells", !failed, found, test$statistic, test$df,
      test$p_value
    ),
    note = if (failed) note_unequal_rates(found)
  )
}

note_unequal_rates <- function(found) {
  note(
    "shared", "The data reject one error rate for all cells: ", found, ". Cells with more errors ",
    "are then corrected too little, and look more mobile than they are. Estimate a rate in each ",
    "cell, and use `method = \"bayes\"` if they are small."
  )
}

# Compares the observed and fitted share of records whose two fullest reports agree, across groups.
# `spread` is the standard deviation of the difference, net of sampling error.
test_agreement_by_group <- function(fit) {
  groups <- fit$model$groups
  patterns <- fit$patterns
  merged <- merge_classes(fit)
  pair <- order(vapply(merged$reports, function(report) sum(is.na(report)), 0))[1:2]
  same <- merged$reports[[pair[1]]] == merged$reports[[pair[2]]]
  kept <- which(!is.na(same))
  group <- patterns$group[kept]
  counts <- patterns$weighted_count[kept]
  origins <- nrow(merged$joint)
  sizes <- sum_by(counts, merged$origin[kept] + origins * (group - 1L), origins * groups)
  totals <- pmax(sum_by(counts, group, groups), 1e-300)
  fitted <- expected_agreement(fit, pair, merged, matrix(sizes, origins)) / totals
  residuals <- same[kept] - fitted[group]
  residuals <- residuals - sum(counts * residuals) / sum(totals)
  args <- list(
    design = variance_form(fit$design), gradients = triplets(group, kept, residuals, groups),
    full = FALSE
  )
  # A small group's own residuals can be small by chance, so a binomial variance is the floor.
  squares <- total_variances(fit$design, length(same))[kept]
  variances <- pmax(
    call_core(shared_routines$table_covariance, args, task = "Checking"),
    sum_by(squares, group, groups) * fitted * (1 - fitted), 1e-12
  )
  excess <- sum_by(counts * residuals, group, groups)
  statistic <- sum(excess^2 / variances)
  df <- max(sum(totals > 1e-300) - 1, 1)
  list(
    statistic = statistic, df = df, p_value = stats::pchisq(statistic, df, lower.tail = FALSE),
    spread = sqrt(max(sum(((excess^2 - variances) / totals)[totals > 1e-300]), 0) / sum(totals))
  )
}
