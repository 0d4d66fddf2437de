# The small-sample corrections of each statistic, from the domain of the sample that it rests on.

# The `records`, `df` and `inflation` of each of `statistics`, as `with_domains()` defines them,
# with the `group` and `origin` of its domain and that group's own degrees of freedom. One that
# `is_share` is conditional on one `row` of the table.
statistic_precision <- function(x, statistics) {
  domains <- fit_domains(x)
  place <- statistic_domains(statistics, parameters(x))
  # The origins of a latent model are not those of its records.
  known <- (dim(domains$df) == c(NROW(x$joint), NROW(x$cells)) + 1)
  origin <- known[1] * place[, 1]
  group <- known[2] * place[, 2]
  whole_group <- cbind(1, group + 1)
  own <- cbind(pmax(origin, 0) + 1, group + 1)
  df <- domains$df[own]
  records <- domains$records[own]
  each <- which(origin == each_origin)
  if (length(each) > 0) {
    combined <- across_origins(domains)
    df[each] <- combined$df[group[each] + 1]
    records[each] <- combined$records[group[each] + 1]
  }
  list(
    records = records, df = df, group_df = domains$df[whole_group],
    inflation = domains$inflation[if (is.null(domains$effective_df)) whole_group else own],
    effective_df = domains$effective_df[whole_group], group = group, origin = origin,
    is_share = place[, 1] > 0 | all(place[, 1] == 0),
    row = place[, 1] + NROW(x$joint) * place[, 2]
  )
}

# The origin of a statistic that is conditional on every origin, as the Shorrocks index is.
each_origin <- -1L

# For such a statistic in each group: the `records` of the smallest origin, and Satterthwaite's `df`
# when each origin's part of the variance falls with its records.
across_origins <- function(domains) {
  records <- domains$records[-1, , drop = FALSE]
  df <- domains$df[-1, , drop = FALSE]
  parts <- ifelse(records > 0, 1 / records, 0)
  combined <- colSums(parts)^2 / colSums(parts^2 / pmax(df, 1))
  combined <- ifelse(combined < ample_df, pmin(combined, domains$df[1, ]), domains$df[1, ])
  list(
    df = ifelse(colSums(df > 0) > 0, combined, 0),
    records = apply(replace(records, records == 0, Inf), 2, min)
  )
}

# A fit that kept no count of its records is taken to have ample ones, in proportion to its table.
fit_domains <- function(x) {
  design <- x[["design"]]
  if (!is.null(design$domains)) {
    return(design$domains)
  }
  if (is.null(x$joint)) {
    return(independent_domains(matrix(Inf)))
  }
  counted <- isFALSE(design$complex) && !is.na(x$n)
  records <- unname(origin_totals(x$joint)) * if (counted) x$n else 1e15
  records <- rbind(colSums(records), records, deparse.level = 0)
  independent_domains(cbind(rowSums(records), records))
}

# A matrix of the origin and the group of each of `statistics`, where 0 stands for all.
statistic_domains <- function(statistics, parameters) {
  if (is.null(statistics$domains)) {
    matrix(0L, length(statistics$value(parameters)), 2)
  } else {
    statistics$domains(parameters)
  }
}

# What the standard error of each of `statistics` is multiplied by. It is `NA` for one cluster.
error_factors <- function(x, statistics) {
  precision <- if (!is.null(x[["design"]]$domains)) statistic_precision(x, statistics)
  if (is.null(precision)) 1 else ifelse(precision$df > 0, sqrt(precision$inflation), NA)
}

# Welch's degrees of freedom for the difference of two estimates with these standard errors.
welch_df <- function(errors, df, other_errors, other_df) {
  result <- (errors^2 + other_errors^2)^2 / (errors^4 / df + other_errors^4 / other_df)
  ifelse(is.na(result), pmin(df, other_df), result)
}

# The degrees of freedom of each of `groups` in `x`, where 0 stands for all.
domain_df <- function(x, groups = 0) {
  df <- fit_domains(x)$df
  df[1, groups * (ncol(df) == nrow(x$cells) + 1) + 1]
}

# For estimates with these `errors` in each `group`, less those in the rows `theirs`: the `df` of
# the difference, and the `factor` for a standard error that had the whole sample's correction.
correct_difference <- function(x, errors, group, theirs) {
  df <- domain_df(x, group)
  inflation <- x[["design"]]$domains$inflation[1, ]
  if (length(errors) == 0) {
    return(list(factor = 1, df = df))
  }
  own <- if (length(inflation) > max(group)) inflation[group + 1] / inflation[1] else 1 + 0 * group
  variances <- errors^2 + errors[theirs]^2
  factor <- sqrt(variances / (errors^2 / own + (errors^2 / own)[theirs]))
  # A small group whose error is low by chance would otherwise be given too many degrees of freedom.
  records <- fit_domains(x)$records[1, ]
  expected <- if (length(records) > max(group)) 1 / sqrt(records[group + 1]) else errors
  welch <- function(errors) welch_df(errors, df, errors[theirs], df[theirs])
  list(
    factor = ifelse(df > 0 & df[theirs] > 0, replace(factor, is.na(factor), 1), NA),
    # Groups that share their clusters have no more degrees of freedom together than apart.
    df = pmin(welch(errors), welch(expected), pmax(domain_df(x), df, df[theirs]))
  )
}
