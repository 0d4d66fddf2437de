# What a latent class fit warns of, and the harmless facts that `summary()` adds.

# Intervals undercover once a class has fewer effective records than this.
fewest_class_records <- 30
# Leaving out a larger share of the replicates than this can move the ends of a 95% interval.
most_failed_replicates <- 0.05

# `best` is from `fit_classes()`, `records` is the effective sample size, and `failures` are the
# notes of the checks.
note_latent <- function(fit, best, records, failures) {
  own <- chosen_model(fit)
  others <- fit$search[!fit$search$chosen & fit$search$flaw != "none", ]
  c(
    if (own$flaw != "none") note_flaw(fit, own$flaw),
    if (own$flaw == "none") note_rival(fit, best, records),
    if (nrow(others) > 0) {
      models <- sprintf("%d x %d (%s)", others$origins, others$destinations, others$flaw)
      note(
        "search", "Flawed, and so unable to win the search: ", enumerate(models, most = 8), ".",
        warn = FALSE
      )
    },
    # A class of outliers is thin too, but has another remedy.
    if (own$flaw == "none" && !"outliers" %in% note_kinds(failures)) note_thin_class(fit, records),
    note_censored_classes(fit), failures,
    if (failed_share(fit) > most_failed_replicates) note_failed_refits(fit)
  )
}

# Replicates start from the estimate, so they miss a second maximum that fits about as well. And if
# one start alone found the best, a better one may remain. Neither matters if the next maximum has
# much the same transitions.
note_rival <- function(fit, best, records) {
  own <- chosen_model(fit)
  alone <- own$agreeing < min(2, own$starts)
  close <- has_uncertainty(fit) && isTRUE(best$lead * records < stats::qchisq(0.95, 1) / 2)
  if (!alone && !close) {
    return(NULL)
  }
  gap <- if (length(best$rival) > 0) rival_gap(fit, best$rival) else Inf
  if (gap > 0 && close) {
    note(
      "maxima", "Another maximum fits about as well, with a transition probability that differs ",
      "by ", signif(gap, 2), ". The intervals do not allow for it, and are too narrow. Use fewer ",
      "classes or more indicators."
    )
  } else if (gap > 0) {
    note(
      "starts", "Only 1 of ", own$starts, " starts reached the best likelihood. Raise `starts`."
    )
  }
}

# The largest difference in a transition at the `rival` maximum, among those over 0.05 and over two
# standard errors; or 0. Without replicates, it must be over 0.1.
rival_gap <- function(fit, rival) {
  statistics <- transition_statistics(fit, by_group = FALSE)
  gaps <- abs(statistics$value(rival) - statistics$value(fit$parameters))
  errors <- if (has_uncertainty(fit)) sqrt(column_variances(statistic_draws(fit, statistics)))
  max(0, gaps[gaps > pmax(0.05, 2 * (errors %||% 0.05))], na.rm = TRUE)
}

failed_share <- function(fit) {
  failed <- fit$uncertainty$failed %||% 0
  if (failed > 0) failed / (failed + ncol(fit$uncertainty$draws)) else 0
}

note_failed_refits <- function(fit) {
  note_failed(fit$uncertainty, "had a spike or an empty class, or did not converge")
}

note_harmless <- function(fit) {
  own <- chosen_model(fit)
  if (own$flaw != "none") {
    return(NULL)
  }
  on_boundary <- coefficient_statistics(fit)$on_boundary
  c(
    if (any(on_boundary) && min(class_counts(fit$model)) > 1) {
      note(
        "boundary", "On the boundary at 0 or 1, and so with no standard error: ",
        enumerate(coefficient_names(fit)[on_boundary]), ".",
        warn = FALSE
      )
    },
    if (own$degenerate > 0) {
      note(
        "degenerate", own$degenerate, " of ", own$starts,
        " starts ended at a spike or an empty class, and were set aside.",
        warn = FALSE
      )
    },
    lapply(note_failed_refits(fit), replace, "warn", FALSE)
  )
}

note_thin_class <- function(fit, records) {
  counts <- records * c(class_shares(fit, 1), class_shares(fit, 2))
  if (isTRUE(min(counts) < fewest_class_records)) {
    note(
      "thin", "The smallest class, ", size_names(fit)[which.min(counts)], ", rests on about ",
      count_of(round(min(counts)), "record"), if (fit$design$weighted) " after weighting",
      ". With under ", fewest_class_records, ", a class may be an accident of the sample, and ",
      "intervals tend to be too narrow. Use fewer classes."
    )
  }
}

# Names the classes whose distribution is fitted to little but the shares at the limits.
note_censored_classes <- function(fit) {
  censored <- Filter(function(own) length(own$limits) > 0, fit$patterns$indicators)
  if (length(censored) == 0 || chosen_model(fit)$flaw %in% c("spike", "empty")) {
    return(NULL)
  }
  posteriors <- class_posteriors(fit, fit$patterns)
  places <- unlist(Map(function(own, name) {
    counts <- posteriors[[own$generation]] * fit$patterns$weighted_count
    exact <- drop((own$codes == 1L) %*% counts) / drop((own$codes > 0L) %*% counts)
    sprintf("class %d of %s", which(exact < 0.1), name)
  }, censored, names(censored)))
  if (length(places) > 0) {
    note(
      "censored", "Over 90% of the values are censored in ", enumerate(places), ". The mean and ",
      "spread of such a class are extrapolated, and may be far outside the data. It is numbered ",
      "by the values that are seen. If it has some at both limits, it has no clear rank, and ",
      "the rank slope is likely too low. Try fewer classes."
    )
  }
}

note_flaw <- function(fit, flaw) {
  sizes <- c(class_shares(fit, 1), class_shares(fit, 2))
  robust <- if (may_try_t(fit)) " If a few outliers are the cause, use `distribution = \"t\"`."
  switch(flaw,
    spike = note_spikes(find_spikes(fit), robust),
    empty = note(
      "empty", "At best, ", size_names(fit)[which.min(sizes)], " is only ", signif(min(sizes), 2),
      ", which is under five records. Use fewer classes.", robust
    ),
    unconverged = note(
      "convergence", "The fit did not converge in ",
      count_of(chosen_model(fit)$iterations, "iteration"),
      ". Raise `max_iterations`, or use fewer classes."
    ),
    unidentified = note(
      "identification", "The data do not identify this many classes: other estimates fit equally ",
      "well. Use fewer classes or more indicators."
    )
  )
}

# Each has its `place`, and the `heap` of values that it sits on.
find_spikes <- function(fit) {
  indices <- indicator_index(fit$model)
  unlist(lapply(continuous_indicators(fit$model), function(own) {
    lapply(which(fit$raw[indices[[own$name]][, 2]] == 0), function(class) {
      mean <- fit$parameters[indices[[own$name]][class, 1]]
      list(
        place = sprintf("class %d of %s at %s", class, own$name, signif(mean, 4)),
        heap = find_indicator_heap(own, fit, mean)
      )
    })
  }), recursive = FALSE)
}

# A spike on under five equal values is an accident of too many classes, and not a heap.
note_spikes <- function(spikes, robust) {
  heaps <- Filter(function(heap) heap$count >= 5, lapply(spikes, `[[`, "heap"))
  remedy <- if (length(heaps) > 0) {
    c("A class has collapsed onto a heap of equal values, so ", heap_remedies(heaps), ".")
  } else {
    c("Use fewer classes.", robust)
  }
  note(
    "spike", "Every start ended at a spike, where the likelihood has no maximum: ",
    enumerate(vapply(spikes, `[[`, "", "place")), ". ", paste(remedy, collapse = "")
  )
}

# For whatever sets the likelihood of a flawed fit beside another's.
note_flawed_likelihood <- function(fit) {
  flaw <- chosen_model(fit)$flaw
  if (flaw != "none") {
    reason <- switch(flaw,
      spike = "ended at a spike, which makes its likelihood arbitrarily high",
      empty = "has an empty class",
      unconverged = "did not converge",
      unidentified = "has more classes than the data identify"
    )
    note(
      "likelihood", "This fit ", reason, ". Do not compare its log-likelihood, AIC or BIC with ",
      "another fit's. Print it to see the remedy."
    )
  }
}
