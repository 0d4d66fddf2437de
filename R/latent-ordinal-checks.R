# Runs the checks of a latent ordinal fit, and has those within a generation: relatives who differ,
# noise that persists, and unequal noise.
#
# A check fails if its test rejects, and if the misfit would also move the estimate by enough to
# matter. Any column, or the rows' order, can fail a check. To pass, it must have had a column that
# is known to show people or waves.

panel_check_level <- 0.002

# Adds `checks`, and one warning if any fails. `spare` are the data's other columns.
check_panel_assumptions <- function(fit, spare) {
  panel <- residual_panel(fit)
  given <- lengths(fit$model$structure$columns) > 0
  changing <- changing_columns(panel, spare)
  neutral <- !vapply(changing, predicts_residuals, NA, panel = panel)
  columns <- changing[neutral]
  # A trend makes waves predict the residuals, which does the check of shocks no harm.
  clocks <- vapply(changing, attr, "", "role") %in% c("wave", "age")
  # Rows that stand for several reports were tabulated, so their order is not that of the reports.
  panel$in_order <- !anyDuplicated(panel$row)
  relatives <- if (!given[["person_id"]]) {
    check_single_reports(fit, panel, changing) %||% check_relatives(fit, panel, columns)
  }
  noise <- if (given[["time"]]) {
    check_fading(fit, panel)
  } else if (is.null(relatives$clump)) {
    check_persistence(fit, panel, columns)
  } else {
    check_persistence(fit, with_people(panel, relatives$clump), columns)
  }
  results <- list(
    relatives, noise, check_equal_noise(fit, panel),
    check_shocks(fit, panel, changing[neutral | clocks]), check_link(fit)
  )
  fit$checks <- do.call(c, lapply(results, `[[`, "check"))
  # Either of the first two failures can also make one generation look noisier.
  warnings <- lapply(results, `[[`, "warning")
  texts <- c(unlist(warnings[1:2]) %||% warnings[[3]], unlist(warnings[4:5]))
  if (length(texts) > 0) {
    fit$notes <- c(fit$notes, note("assumption", paste(texts, collapse = " ")))
  }
  fit
}

# The test with the lowest p-value, which is multiplied by their number, and its name as `where`.
strongest_test <- function(tests) {
  tests <- Filter(function(test) isTRUE(test$p_value >= 0), tests)
  if (length(tests) > 0) {
    best <- which.min(vapply(tests, `[[`, 0, "p_value"))
    p_value <- min(tests[[best]]$p_value * length(tests), 1)
    replace(tests[[best]], c("p_value", "where"), list(p_value, names(tests)[best]))
  }
}

# Whether a `shift` in the correlation is over 0.01, and over a third of the spread of its `draws`.
is_material <- function(shift, draws) {
  shift > max(stats::sd(draws) / 3, 0.01)
}

# Whether the correlation would move materially if the variance of one generation's effect were off
# by this share of the noise variance.
moves_correlation <- function(fit, share) {
  draws <- ordinal_draws(fit)
  correlations <- effect_correlation(draws)
  smaller <- min(1, mean(draws["association", ]^2 + draws["child_variance", ]))
  factor <- sqrt(1 + abs(share) * mean(draws["noise_variance", ]) / smaller) - 1
  is_material(factor * (abs(mean(correlations)) + stats::sd(correlations)), correlations)
}

# The `check`, and the `warning` if it fails. `matters` and the texts are only evaluated if needed.
# A `blind` test may have had no way to see the fault, so it counts only if it rejects.
panel_check <- function(term, label, test, assumed, found, matters, warning,
                        level = panel_check_level) {
  rejects <- isTRUE(test$p_value < level)
  if (is.null(test) || (isTRUE(test$blind) && !rejects)) {
    return(list(check = model_check(term, label, NA, assumed)))
  }
  fails <- rejects && matters
  detail <- paste0(
    if (rejects) paste0(found, if (!fails) ", but by too little to matter", "; "),
    format_p_value(test$p_value), if (!rejects && !is.null(test$seen)) paste0("; ", test$seen)
  )
  value <- test$excess %||% exp(test$ratio)
  list(
    check = model_check(term, label, !fails, detail, value, p_value = test$p_value),
    warning = if (fails) warning
  )
}

clump_tests <- function(panel, columns) {
  tests <- lapply(columns, function(codes) clump_likeness(panel, c(codes)))
  stats::setNames(tests, sprintf("reports with the same %s", names(columns)))
}

# Rows that alternate between people, or between items, are most alike at some lag beyond 1.
alternation_tests <- function(panel, lags = 2:4) {
  if (panel$in_order) {
    tests <- lapply(lags, lag_likeness, panel = panel)
    stats::setNames(tests, sprintf("reports %d rows apart", lags))
  }
}

# What a passed check could see, since a panel's order and columns may hide people and dates.
searched <- function(panel, columns, time = NULL) {
  sources <- c(time, if (panel$in_order) "the rows' order", names(columns))
  paste("assumed beyond what", enumerate(sources), "can show")
}

relatives_label <- "Relatives of a generation share one effect"

# With one report each, all that sets relatives apart is taken for noise, and no test can show it.
check_single_reports <- function(fit, panel, columns) {
  shown <- single_report_columns(panel, columns)
  if (length(shown) == 0 || !moves_correlation(fit, 1)) {
    return(NULL)
  }
  apart <- lapply(fit$records, function(own) c(own, list(person = seq_along(own$row))))
  single <- reduced_form(apart)$correlation
  found <- paste(
    "by", paste0(enumerate(shown), ","), "a generation's rows are different people, many of them",
    "with one report"
  )
  list(
    check = model_check("relatives", relatives_label, FALSE, found),
    warning = paste0(
      "To judge ", found, ". All that sets relatives apart then counts as noise, so the ",
      "correlation is that of what they share, and is likely too strong for one parent and one ",
      "child", if (!is.na(single)) sprintf(", whose single reports correlate by %.2f", single),
      ". Give `person_id` if people have repeated reports, or else use `mobility_table()` on ",
      "pairs of a parent and a child."
    )
  )
}

check_relatives <- function(fit, panel, columns) {
  clumps <- clump_tests(panel, columns)
  test <- strongest_test(clumps)
  if (!isTRUE(test$p_value < panel_check_level)) {
    # Noise that fades makes neighbours the most alike, and is for the next check to find.
    neighbours <- lag_likeness(panel, 1)$excess %||% 0
    lags <- lapply(alternation_tests(panel), function(lag) {
      if (isTRUE(lag$excess < neighbours)) replace(lag, "p_value", max(lag$p_value, 0.5)) else lag
    })
    test <- strongest_test(c(stats::setNames(list(test), test$where %||% ""), lags))
  }
  if (!is.null(test)) {
    test$seen <- searched(panel, columns)
    marks <- names(columns) %in% names(with_role(columns, c("person", "trait")))
    test$blind <- all(lengths(clumps[marks]) == 0)
  }
  result <- panel_check(
    "relatives", relatives_label, test,
    assumed = "assumed; if a family has siblings or two parents, give `person_id`",
    found = paste(test$where, "are more alike"), matters = moves_correlation(fit, test$excess),
    warning = paste0(
      "Within a family's generation, ", test$where, " are more alike than others. If those are ",
      "one person's, relatives differ, and the correlation is likely too strong for one parent ",
      "and one child: give `person_id`.",
      if (is.null(panel$time)) " If they are one wave's, it is likely too weak: give `time`."
    )
  )
  c(result, list(clump = if (!is.null(result$warning)) test$clump))
}

# If first-order noise gives neighbours this `excess` among so many `reports`, the variance that it
# adds to each generation's effect, as a share of the noise variance that is left.
hidden_variance <- function(excess, reports) {
  lags <- seq_len(min(max(round(reports), 3), 1000) - 1)
  persistence <- seq(0, 0.95, 0.005)
  average <- drop(outer(persistence, lags, `^`) %*% proportions(rev(lags)))
  reached <- average[(persistence - average) / (1 - average) <= max(excess, 0)]
  max(reached / (1 - reached))
}

check_persistence <- function(fit, panel, columns) {
  by_person <- !is.null(fit$model$structure$columns$person_id)
  ordered <- Filter(function(codes) attr(codes, "ordered"), columns)
  tests <- lapply(c(list(if (panel$in_order) panel$row), ordered), function(values) {
    # Ties are scrambled, or the rows' order would be tested again.
    if (!is.null(values)) {
      lag_likeness(panel, 1, order(panel$person, values, sin(1e3 * panel$row)), values)
    }
  })
  names(tests) <- c("neighbouring rows", sprintf("reports that are next in %s", names(ordered)))
  waves <- if (by_person) c(clump_tests(panel, columns), alternation_tests(panel))
  test <- strongest_test(c(tests, waves))
  if (!is.null(test)) {
    test$seen <- searched(panel, columns)
    dated <- names(ordered) %in% names(with_role(ordered, c("wave", "age")))
    test$blind <- all(lengths(tests[-1][dated]) == 0)
  }
  panel_check(
    "persistence", "Noise is independent from report to report", test,
    assumed = "assumed; if reports come in waves, give `time`",
    found = paste(test$where, "are more alike"),
    matters = moves_correlation(fit, max(
      2 * hidden_variance(test$excess, stats::median(panel$sizes[panel$sizes > 2])),
      if (!by_person) test$excess
    )),
    warning = paste0(
      "For one ", if (by_person) "person, " else "generation of a family, ", test$where, " are ",
      "more alike than others. Noise that persists passes for the trait, so the correlation is ",
      "likely too weak: give `time`.",
      if (!by_person) " If they are alike for being one relative's, give `person_id`."
    )
  )
}

# If only part of the noise persists, that part fades more slowly than the fit says.
check_fading <- function(fit, panel) {
  shares <- fit$model$structure$shares
  if (!"persistence" %in% shares) {
    assumed <- "assumed, since two waves cannot tell it from a person's effect"
    return(panel_check("fading", "No noise persists between waves", NULL, assumed))
  }
  whole <- !"wave_share" %in% shares
  order <- order(panel$person, panel$time, sin(1e3 * panel$row))
  reports <- stats::median(panel$sizes[panel$person])
  lags <- if (reports > 3) unique(c(2, ceiling(reports / 3)))
  test <- strongest_test(stats::setNames(
    lapply(lags, lag_likeness, panel = panel, order = order, values = panel$time),
    sprintf("reports %d apart in time", lags)
  ))
  if (!is.null(test)) {
    test$seen <- "what outlasts the panel counts as the trait"
  }
  panel_check(
    "fading", paste(if (whole) "All noise" else "A wave's noise", "fades at one rate"), test,
    assumed = "assumed, since the panel is too short to show it",
    found = paste(test$where, "are more alike"),
    # The fitted persistence takes up most of this misfit, so what shows is a small part of it.
    matters = moves_correlation(fit, 2 * hidden_variance(5 * test$excess, reports)),
    warning = paste0(
      "Some noise fades more slowly than the model says, so the correlation is likely too weak. ",
      if (whole) {
        "Let only a share of the noise persist, with `priors = list(wave_share = c(1, 1))`."
      } else {
        "Add any trend as a covariate, or use waves that are further apart."
      }
    )
  )
}

# With their own cut points, or only one, the generations need not be equally noisy.
check_equal_noise <- function(fit, panel) {
  cuts <- fit$model$cuts
  if (length(fit$model$categories) == 2 || (cuts$kind == "estimated" && !cuts$shared)) {
    return(NULL)
  }
  by_person <- !is.null(fit$model$structure$columns$person_id)
  test <- spread_ratio(panel)
  noisier <- if (isTRUE(test$ratio > 0)) "children's" else "parents'"
  # One person's extra noise reaches their effect divided by their number of reports.
  reports <- if (by_person) stats::median(panel$sizes) else 1
  panel_check(
    "equal_noise", "Both generations are equally noisy", test,
    assumed = "assumed, since too few have repeated reports",
    found = sprintf("the %s reports vary %.2f times as much", noisier, exp(abs(test$ratio))),
    matters = moves_correlation(fit, expm1(abs(test$ratio)) / reports),
    warning = paste0(
      "The ", noisier, " reports vary more within a ", if (by_person) "person" else "family",
      " than the other generation's. ",
      if (!by_person) {
        paste(
          "If that is because relatives differ, the correlation is likely too strong for one",
          "parent and one child: give `person_id`. Otherwise "
        )
      } else {
        "So "
      },
      "the association is likely too ", if (test$ratio > 0) "strong" else "weak",
      ": estimate the cut points with `shared_cuts = FALSE`."
    )
  )
}
