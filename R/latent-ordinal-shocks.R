# Whether a parent's and a child's reports of one wave share noise, as when one answers for both.
#
# Each person's residuals are centred, which removes the effects. So those of a parent and a child
# should be no more related within a wave than they are in data simulated from the fit.

# Relatives report in one wave if they are closer in `time` than this share of the usual gap.
shared_wave_share <- 0.1

# The place of each row among its person's, by these `values`. There is none if the outcome mostly
# moves one way, as when the rows were sorted by it.
report_places <- function(panel, values) {
  order <- order(panel$person, values, sin(1e3 * panel$row))
  if (!moves_one_way(diff(panel$category[order])[diff(panel$person) == 0])) {
    replace(order, order, sequence(panel$sizes))
  }
}

# Each row's wave, named by the first time at which its family reported in it.
family_waves <- function(panel, gap) {
  order <- order(panel$family, panel$time, method = "radix")
  times <- panel$time[order]
  starts <- c(TRUE, diff(panel$family[order]) != 0 | diff(times) > shared_wave_share * gap)
  replace(order, order, number_values(times[starts])[cumsum(starts)])
}

# Each way to tell a row's wave, named by how a message says that two reports are of the same one.
candidate_waves <- function(fit, panel, columns) {
  structure <- fit$model$structure
  # An age, or a date that differs between relatives, still puts each one's reports in order.
  clocks <- with_role(columns, c("wave", "age"))
  waves <- lapply(columns, c)
  if (!is.null(panel$time)) {
    clocks[[structure$columns$time]] <- panel$time
    waves[[structure$columns$time]] <- family_waves(panel, structure$gap)
  }
  if (panel$in_order) {
    clocks[["the rows"]] <- panel$row
  }
  places <- lapply(clocks, report_places, panel = panel)
  names(waves) <- sprintf("with the same %s", names(waves))
  names(places) <- sprintf("at the same place in the order of %s", names(places))
  Filter(Negate(is.null), c(waves, places))
}

# The two-sided test of a parent's and a child's reports in the same `wave`. Their correlation is
# the `excess`, and `overlap` is the share of a family's pairs of reports that are of one wave.
shock_likeness <- function(panel, wave) {
  cell <- number_rows(list(panel$family, wave), length(wave))
  cells <- max(cell)
  sides <- lapply(1:2, function(own) which(panel$generation == own & panel$sizes[panel$person] > 1))
  counts <- lapply(sides, function(at) tabulate(cell[at], cells))
  pairs <- as.double(counts[[1]]) * counts[[2]]
  if (sum(pairs > 0) < fewest_checked_families) {
    return(NULL)
  }
  sums <- Map(function(at, sizes) {
    residuals <- panel$residuals[at, , drop = FALSE]
    # What a wave does to all families alike is a trend, and links no parent to their own child.
    waves <- list(family = wave[at], sizes = tabulate(wave[at]))
    trend <- family_means(residuals, waves) * (waves$sizes >= fewest_checked_families)
    residuals <- residuals - trend[wave[at], , drop = FALSE]
    sizes * family_means(residuals, list(family = cell[at], sizes = sizes))
  }, sides, counts)
  by_family <- function(values) sum_by(values, panel$family[first_of(cell)], panel$families)
  totals <- by_family((sums[[1]] * sums[[2]]) %*% panel$contrast)
  test <- test_totals(totals)
  spread <- sqrt(prod(vapply(sides, function(at) mean(panel$squares[at, 1]), 0)))
  if (!is.null(test) && spread > 1e-9) {
    possible <- by_family(counts[[1]]) * by_family(counts[[2]])
    list(
      p_value = 2 * min(test$p_value, 1 - test$p_value), excess = sum(totals) / sum(pairs) / spread,
      overlap = mean((by_family(pairs) / possible)[possible > 0])
    )
  }
}

# Whether the covariance that shared noise adds to the effects would move their correlation.
shocks_matter <- function(fit, test) {
  draws <- ordinal_draws(fit)
  scale <- sqrt(draws["association", ]^2 + draws["child_variance", ])
  shift <- abs(test$excess) * test$overlap * mean(draws["noise_variance", ] / scale)
  is_material(shift, effect_correlation(draws))
}

check_shocks <- function(fit, panel, columns) {
  tests <- lapply(candidate_waves(fit, panel, columns), shock_likeness, panel = panel)
  test <- strongest_test(tests)
  if (!is.null(test)) {
    dated <- c(fit$model$structure$columns$time, names(with_role(columns, "wave")))
    test$seen <- searched(panel, columns, fit$model$structure$columns$time)
    test$blind <- all(lengths(tests[sprintf("with the same %s", dated)]) == 0)
  }
  found <- sprintf("reports %s have residuals that correlate by %.2f", test$where, test$excess)
  panel_check(
    "shocks", "A parent and a child share no noise in a wave", test,
    assumed = "assumed, since no column shows waves in which both report",
    found = found, matters = shocks_matter(fit, test),
    warning = paste0(
      "A parent's and a child's ", found, ", as when they share a household or one answers for ",
      "both. That passes for transmission, so the correlation is likely too ",
      if (test$excess > 0) "high" else "low",
      ": keep the parents' reports from some waves and the children's from the others."
    )
  )
}
