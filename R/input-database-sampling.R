# Counts, weights and clusters for the groups that a database sends.

# The sorts of value that a count or a weight can be. Each makes its own groups.
value_sorts <- c(invalid = -1, zero = 0, positive = 1, fraction = 2)

sampling_keys <- function(job) {
  parts <- intersect(c("counts", "weights"), job$in_sql)
  sorts <- vapply(parts, function(part) {
    fraction <- "WHEN %1$s < 1e15 AND %1$s > FLOOR(%1$s) THEN 2"
    form <- paste(
      "CASE WHEN %1$s = 0 THEN 0 WHEN %1$s < 0 OR %1$s > %2$s THEN -1",
      if (part == "counts") paste("WHEN %1$s >= 1e15 THEN 1", fraction), "WHEN %1$s > 0 THEN 1 END"
    )
    sprintf(form, sql_aliases(job$source, part), largest_sql)
  }, "")
  stats::setNames(sorts, sprintf("%s_sort", parts))
}

# SQL for the product of those of `parts` that the database has.
product_sql <- function(job, parts) {
  parts <- parts[parts %in% job$in_sql]
  if (length(parts) == 0) "1" else paste(sql_aliases(job$source, parts), collapse = " * ")
}

sampling_sums <- function(job) {
  total <- function(...) sprintf("SUM(%s)", product_sql(job, c("counts", ...)))
  c(
    rows = "COUNT(*)", count = if ("counts" %in% job$in_sql) total(),
    if ("weights" %in% job$in_sql) {
      c(weighted = total("weights"), square = total("weights", "weights"))
    }
  )
}

# `groups` with the `count` of each, and the mean and `variance` of its `weight`. The parts that R
# has `computed` are the same in all of a group's rows. As in a data frame, a row with no count is
# one record, and one with no weight weighs nothing.
with_sampling <- function(groups, computed, job) {
  count <- groups[["count"]] %||% groups$rows
  if ("weights" %in% job$in_sql) {
    groups$weight <- groups$weighted / count
    groups$variance <- groups$square / count - groups$weight^2
  }
  for (part in intersect(c("counts", "weights"), names(computed))) {
    values <- read_numbers(computed[[part]], job$labels[[part]], paste0("`", part, "`"))
    sort <- ifelse(values < 0 | values == Inf, -1, sign(values) + (values %% 1 > 0))
    groups[[paste0(part, "_sort")]] <- sort
    if (part == "counts") count <- count * values else groups$weight <- values
  }
  groups$count <- ifelse(is.finite(count), count, groups$rows)
  if (!is.null(job$parts$weights)) {
    unknown <- !is.finite(groups$weight)
    groups$weight[unknown] <- groups$weights_sort[unknown] %in% value_sorts[["positive"]]
  }
  groups
}

check_sampling <- function(groups, is_empty, job) {
  for (part in intersect(c("counts", "weights"), names(job$parts))) {
    sort <- groups[[paste0(part, "_sort")]]
    lacking <- if (anyNA(sort)) is.na(sort) & !is_empty() else FALSE
    bad <- sum(groups$rows[sort %in% value_sorts[["invalid"]] | lacking])
    if (bad > 0) {
      abort_input("column", c(
        "{.arg {part}} must be finite and not negative, but {.field {job$labels[[part]]}} is not so
         in {count_of(bad, 'row')}.",
        i = "Correct or remove them."
      ))
    }
  }
}

database_cluster <- function(values, groups, is_empty, job) {
  if (is.null(values)) {
    return(NULL)
  }
  name <- job$labels[["cluster"]]
  unknown <- is.na(read_identifiers(values))
  lacking <- if (any(unknown)) sum(groups$rows[unknown & !is_empty()]) else 0
  if (lacking > 0) {
    abort_input("column", c(
      "{.arg cluster} must be known for every row, but {.field {name}} is missing in
       {count_of(lacking, 'row')}.",
      i = "Give such rows clusters of their own, or remove them."
    ))
  }
  read_cluster(list(name = name, values = values), is_empty)
}

# The rows that stand for the groups: the `group`, `count` and any `weight` of each.
spread_groups <- function(groups, job) {
  records <- list(group = seq_len(nrow(groups)), count = groups$count, weight = groups[["weight"]])
  if ("weights" %in% job$in_sql) {
    records <- spread_weights(records, groups$variance, !has_fractions(groups))
  }
  # Shares are told from counts by their fractions, so one must survive the sums.
  fractional <- which(has_fractions(groups)[records$group])
  if (length(fractional) > 0 && all(records$count %% 1 == 0)) {
    at <- fractional[which.max(records$count[fractional])]
    count <- c(replace(records$count, at, records$count[at] - 0.5), 0.5)
    records <- replace(lapply(records, function(x) c(x, x[at])), "count", list(count))
  }
  records
}

# A group whose weights vary becomes two rows with the same count, sum and sum of squares between
# them. So every variance is as it would be for the rows themselves. Counts that were all `whole`
# stay so.
spread_weights <- function(records, variance, whole) {
  count <- records$count
  mean <- records$weight
  varied <- which(variance > 1e-12 * mean^2)
  # Few enough are heavy that the light ones stay above zero.
  heavy <- (count * mean^2 / (mean^2 + variance) / 2)[varied]
  whole <- whole[varied]
  heavy[whole] <- pmax(floor(heavy[whole]), 1)
  odds <- heavy / (count[varied] - heavy)
  light <- pmax(mean[varied] - sqrt(variance[varied] * odds), 1e-12 * mean[varied])
  list(
    group = c(records$group, varied),
    count = c(replace(count, varied, count[varied] - heavy), heavy),
    weight = c(replace(mean, varied, light), mean[varied] + sqrt(variance[varied] / odds))
  )
}

has_fractions <- function(groups) {
  (groups[["counts_sort"]] %||% numeric(nrow(groups))) %in% value_sorts[["fraction"]]
}

# Whole numbers can be percentages only in a typed table, which has one row for each entry.
has_no_shares <- function(groups, job) {
  repeated <- groups$rows > 1 & !is.na(groups[["counts_sort"]] %||% NA)
  is.null(job$parts$counts) || (!any(has_fractions(groups)) && (job$binned || any(repeated)))
}

# Whether the rows could be a published table of shares, which R must see whole to recognise and to
# cut. In one of whole percentages, every origin has about 100 or more.
may_be_published <- function(groups, rows, job) {
  if (!"counts" %in% job$in_sql || sum(groups$rows) > max_computed_groups) {
    return(FALSE)
  }
  if (any(has_fractions(groups))) {
    return(TRUE)
  }
  if (sum(groups$rows) > 1e5 || length(job$amounts) > 2) {
    return(FALSE)
  }
  source <- job$source
  sql <- sql_aliases(source, c(job$amounts[1], "counts", "count"))
  known <- filter_sql(rows, c(paste(sql[1], "IS NOT NULL"), paste(sql[2], "> 0")))
  origins <- summarise_sql(known, source, job$amounts[1], c(count = sprintf("SUM(%s)", sql[2])))
  least <- summarise_sql(origins, source, NULL, c(least = sprintf("MIN(%s)", sql[3])))
  isTRUE(fetch_rows(least, source)$least >= 97)
}
