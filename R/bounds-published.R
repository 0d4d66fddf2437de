# The published bounds are cut to those under every smaller set of their assumptions.
#
# The paper does not say so, but its tables show it. Table 6 repeats ends of Table 5, and Table 7
# ends of Table 6, to the last digit and with the same intervals, although each has its own
# correction for bias. Without that, an assumption could widen a bound.

# The ends under each smaller set of the fit's assumptions. By group, the groups stay as they are.
weaker_ends <- function(fit, by_group = FALSE) {
  rules <- fit$rules
  if (rules$method != "published" || length(fit$active) == 0) {
    return(NULL)
  }
  assumed <- c(fit$active, names(which(c(
    uniform = rules$errors == "uniform", upward = rules$direction == "upward",
    independent = rules$independent && any(fit$active != "shape")
  ))))
  sets <- lapply(seq_len(2^length(assumed) - 1) - 1, function(number) {
    assumed[bitwAnd(number, 2^(seq_along(assumed) - 1)) > 0]
  })
  # Independence says nothing of a table that has no groups.
  useful <- function(set) by_group || !"independent" %in% set || any(fit$covariates$role %in% set)
  lapply(Filter(useful, sets[order(lengths(sets))]), function(set) {
    fit$active <- intersect(fit$active, set)
    fit$rules[c("errors", "direction", "independent")] <- list(
      if ("uniform" %in% set) "uniform" else "arbitrary",
      if ("upward" %in% set) "upward" else "any", "independent" %in% set
    )
    weaker <- if (by_group) fit else with_active_covariates(fit)
    resampled_ends(weaker, by_group = by_group)[c("lower", "upper")]
  })
}

# Merges the groups that differ only in covariates that no active restriction uses.
with_active_covariates <- function(fit) {
  kept <- fit$covariates$role %in% fit$active
  count <- nrow(fit$cells)
  covariates <- lapply(fit$covariates[c("role", "position", "ordered")], `[`, kept)
  group <- number_rows(covariates$position, count)
  first <- first_of(group)
  covariates$position <- lapply(covariates$position, `[`, first)
  panels <- covariates$position[covariates$role == "stationary"]
  fit$covariates <- c(covariates, list(panel = number_rows(panels, length(first))))
  fit$cells <- fit$cells[first, , drop = FALSE]
  entries <- nrow(fit$tables) / count
  fit$tables <- rowsum(fit$tables, seq_len(entries) + entries * rep(group - 1, each = entries))
  fit
}

# Where two bounds do not meet, the paper imposes neither on the other.
within_weaker <- function(columns, fit, level) {
  for (ends in fit$weaker_ends) {
    weaker <- uncrossed(entry_bounds(replace(fit, "ends", list(ends)), level))
    both <- tighter_columns(columns, weaker)
    meet <- which(both$lower <= both$upper + 1e-9)
    columns <- Map(function(own, both) replace(own, meet, both[meet]), columns, both)
  }
  uncrossed(columns)
}
