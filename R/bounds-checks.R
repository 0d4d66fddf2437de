# Whether the data refute a restriction, beyond their sampling error.
#
# Rust widens the bounds of each group by an *allowance* of some standard errors before it applies
# the restrictions. A restriction's test statistic is the least allowance under which it can hold.

refutation_size <- 0.05
# In standard errors. It is the most that is searched, and gives a p-value of 1e-15.
greatest_allowance <- 8

# What the allowances need of the design: the design `effect` on the transition probabilities and
# its degrees of freedom `df`, for the pooled table and then for each group. `NULL` for shares.
sampling_noise <- function(sample, prepared) {
  if (is.na(sample$n)) {
    return(NULL)
  }
  groups <- nrow(sample$groups)
  design <- sample$design
  noise <- list(effect = rep(1, 1 + groups), df = rep(design_df(design), 1 + groups))
  if (!design$complex) {
    return(noise)
  }
  table <- observed_table(sample, prepared)
  pooled <- max(transition_design_effects(table, FALSE), 1, na.rm = TRUE)
  own <- if (groups > 1) transition_design_effects(table, TRUE) else pooled
  # A small group's own estimate is too noisy to be trusted below the average.
  average <- stats::weighted.mean(own, colSums(table$joint, dims = 2), na.rm = TRUE)
  noise$effect <- c(pooled, pmax(own, average, 1, na.rm = TRUE))
  if (!is.null(design$unit)) {
    noise$df <- domain_df(table, 0:groups)
  }
  noise
}

# The variances of the transition probabilities over those of independent records, on average.
transition_design_effects <- function(table, by_group) {
  statistics <- transition_statistics(table, by_group)
  shares <- statistics$value(parameters(table))
  sizes <- origin_totals(if (by_group) table$joint else joint_matrix(table$joint))
  records <- rep(sizes * table$n, each = ncol(table$joint))
  scaled <- without_notes(statistic_covariance(table, statistics)) * records
  total <- function(values) {
    colSums(matrix(replace(values, is.na(scaled), 0), prod(dim(table$joint)[1:2])))
  }
  total(scaled) / total(shares * (1 - shares))
}

# The fit's allowance for the pooled table and then for each group, in the standard errors of
# independent records. A group of one cluster gets so much that it says nothing.
allowances <- function(fit) {
  if (!isTRUE(fit$allowance > 0)) {
    return(numeric(1 + nrow(fit$cells)))
  }
  critical <- stats::qt(stats::pnorm(-fit$allowance), pmax(fit$noise$df, 0.1), lower.tail = FALSE)
  pmin(critical * sqrt(fit$noise$effect), 1e6)
}

# The fit with its `active` and `refuted` restrictions, its `checks` and `notes`, and the
# `allowance` that its bounds are computed with.
check_restrictions <- function(fit) {
  fit$active <- unique(c(if (fit$rules$shape) "shape", fit$covariates$role))
  fit$refuted <- character()
  fit$notes <- fit$input_notes
  fit$checks <- model_check("max_error", "Cap on errors", NA, "one report cannot show its errors")
  fit$allowance <- 0
  if (length(fit$active) > 0) apply_tests(fit) else fit
}

# The programme drops the first restriction that fails, and tests the rest again without it.
apply_tests <- function(fit) {
  programme <- fit$rules$method == "lp"
  tests <- test_restrictions(fit)
  failed <- Filter(function(test) !test$holds, tests)
  again <- programme && length(failed) > 0
  if (again) {
    tests <- failed <- failed[1]
  }
  fit$checks <- c(fit$checks, do.call(c, lapply(tests, restriction_check)))
  for (test in failed) {
    fit$notes <- c(fit$notes, note_refuted(fit, test))
    dropped <- if (test$term == "together") setdiff(fit$active, "shape") else test$term
    fit$refuted <- c(fit$refuted, dropped)
  }
  if (again) {
    fit$active <- setdiff(fit$active, fit$refuted)
    return(if (length(fit$active) > 0) apply_tests(fit) else fit)
  }
  if (programme && !is.null(fit$noise)) {
    fit$allowance <- working_allowance(fit, max(vapply(tests, `[[`, 0, "allowance")))
  }
  fit
}

# The `least` allowance would leave a single table. A little more leaves a range, and the bounds
# still tend to the plain ones as the crossing vanishes.
#
# The bounds of a resample that crosses have nowhere to move, which hides their bias and variance.
# So the allowance then grows until no more than 3 of the first 16 resamples cross.
working_allowance <- function(fit, least) {
  allowance <- least + min(least, 1)
  crossing <- 2 + seq_len(min(fit$scheme$replicates, 16))
  repeat {
    crosses <- function(column) length(conflicts_at(fit, allowance, column)$restriction) > 0
    crossing <- Filter(crosses, crossing)
    if (length(crossing) <= 3 || allowance >= 4) {
      return(allowance)
    }
    allowance <- allowance + 0.25
  }
}

conflicts_at <- function(fit, allowance, column = 1) {
  call_bounds("conflicts", replace(fit, "allowance", allowance), fit$tables[, column])
}

# For each active restriction: its `term`, the least `allowance` under which it can hold, the
# `p_value` and whether it `holds`, and if not its `conflicts`. Without sampling error, any conflict
# refutes.
test_restrictions <- function(fit) {
  restrictions <- core_constant("restriction_names")
  size <- dim(fit$joint)
  # Covariates compare each group's free entries, and the shape has two inequalities for each.
  parts <- size[3] * any(fit$active != "shape") + 2 * "shape" %in% fit$active
  comparisons <- max(parts * size[1] * (size[2] - 1), 4)
  critical <- if (is.null(fit$noise)) 0 else -stats::qnorm(refutation_size / comparisons)
  plain <- conflicts_at(fit, 0)
  beyond <- if (length(plain$restriction) > 0) conflicts_at(fit, critical) else plain
  found <- unique(restrictions[c(beyond$restriction, plain$restriction)])
  together <- "together" %in% found && any(fit$active != "shape")
  lapply(intersect(restrictions, c(fit$active, if (together) "together")), function(term) {
    fails <- function(conflicts) term %in% restrictions[conflicts$restriction]
    holds <- !fails(beyond)
    allowance <- 0
    if (term %in% found && critical > 0) {
      ends <- if (holds) c(0, critical) else c(critical, greatest_allowance)
      for (step in 1:8) {
        ends[2 - fails(conflicts_at(fit, mean(ends)))] <- mean(ends)
      }
      allowance <- ends[2]
    }
    list(
      term = term, holds = holds, allowance = allowance, conflicts = beyond,
      p_value = if (critical > 0) min(comparisons * stats::pnorm(-allowance), 1) else NA_real_
    )
  })
}

restriction_check <- function(test) {
  labels <- c(
    shape = "Shape", level_set = "Level sets", monotone = "Monotonicity",
    stationary = "Stationarity", together = "The restrictions together"
  )
  detail <- if (test$holds && test$allowance == 0) {
    "the bounds do not cross"
  } else if (is.na(test$p_value)) {
    "the bounds cross"
  } else {
    paste0(
      "the bounds cross by ", if (test$holds) "no ", "more than chance, ",
      format_p_value(test$p_value)
    )
  }
  model_check(
    test$term, labels[[test$term]], test$holds, detail, test$allowance, p_value = test$p_value
  )
}

# The cap can hide a monotone covariate whose order is the wrong way round, so that the test passes.
# This is Mantel's test of a trend in the observed destinations, within each origin.
note_reversed <- function(fit) {
  if (!"monotone" %in% fit$active || is.na(fit$n)) {
    return(NULL)
  }
  counts <- fit$joint * fit$n / max(fit$noise$effect[1], 1)
  destinations <- seq_len(ncol(counts))
  trends <- vapply(fit$covariates$position[fit$covariates$role == "monotone"], function(position) {
    sums <- apply(counts, 1, function(own) {
      centred <- function(scores, sizes) scores - sum(scores * sizes) / sum(sizes)
      y <- centred(destinations, rowSums(own))
      x <- centred(position, colSums(own))
      c(sum(own * outer(y, x)), sum(rowSums(own) * y^2) * sum(colSums(own) * x^2) / sum(own))
    })
    sum(sums[1, ], na.rm = TRUE) / sqrt(sum(sums[2, ], na.rm = TRUE))
  }, 0)
  reversed <- names(trends)[which(trends < -3)]
  if (length(reversed) > 0) {
    note(
      "reversed", "`monotone` assumes that moves up get no rarer as ", enumerate(reversed),
      " rises, but the observed ones clearly do. Errors within the cap could explain that, so the ",
      "assumption was kept. If the order is the wrong way round, the bounds are wrong: reverse it."
    )
  }
}
