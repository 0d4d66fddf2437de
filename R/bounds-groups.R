# The bounds within each group of the covariates (equation 9 and Proposition 8).

# A fit for each group, to which any measure of a pooled fit applies. Its `ends` are those that the
# restrictions leave it, and its pooled ends are those that it would have alone.
group_bounds <- function(fit) {
  count <- nrow(fit$cells)
  if (count == 1) {
    return(list(fit))
  }
  if (isTRUE(fit$allowance > 0)) {
    signal_notes(note(
      "eased", "The groups' bounds crossed by chance, so each was widened by ",
      sprintf("%.1f", fit$allowance), " standard errors before the restrictions were applied. ",
      "Part of their width is therefore sampling error.", warn = FALSE
    ))
  }
  ends <- resampled_ends(fit, by_group = TRUE)
  weaker <- weaker_ends(fit, by_group = TRUE)
  sizes <- colSums(fit$joint, dims = 2)
  panel <- fit$covariates$panel
  entries <- nrow(fit$tables) / count
  lapply(seq_len(count), function(group) {
    own_rows <- function(x) x[(group - 1) * entries + seq_len(entries), , drop = FALSE]
    share <- sizes[[group]] / sum(sizes[panel == panel[group]])
    own <- list(
      joint = proportions(fit$joint[, , group, drop = FALSE]), n = fit$n * sizes[[group]],
      cells = fit$cells[group, , drop = FALSE], tables = own_rows(fit$tables),
      ends = lapply(ends, own_rows), weaker_ends = lapply(weaker, lapply, own_rows),
      rules = group_rules(fit$rules, share), active = setdiff(fit$active, "shape"),
      noise = lapply(fit$noise, function(each) each[rep(1 + group, 2)]), rival_groups = count
    )
    replace(fit, names(own), own)
  })
}

# Unless the errors are independent, a group with this `share` of its panel may hold all of them.
group_rules <- function(rules, share) {
  if (!rules$independent && share < 1) {
    rules$max_error <- min(rules$max_error / share, rules$origins)
    rules$margins <- "free"
  }
  rules
}
