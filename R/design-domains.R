# How precise each *domain* of a sample is, and so how far its intervals must be widened.
#
# A domain is the records of one origin, or of all, in one group, or in all. A design's `domains`
# are matrices in which all origins come before each origin, and all groups before each group:
# * `records`: the effective number of records;
# * `df`: the degrees of freedom of a variance there, which is 0 if it rests on one cluster;
# * `inflation`: what that variance is multiplied by, beyond the factor for the whole sample;
# * `concentrated`, with clusters: whether it is an origin that lies in few of its group's;
# * `effective_df`, for a survey, whose `df` is the survey package's and ignores its units' sizes.

# From this many degrees of freedom, small-sample corrections change an interval by under 2.5%. They
# are then left out, so that the results are those of other software.
ample_df <- 50

# `shape` is the number of origins and of groups. `squares` are the sums of squared weights in the
# entries of a clustered `design`. Without them, each entry counts as one record.
with_domains <- function(design, patterns, shape, squares = design$weighted_count^2) {
  if (!isTRUE(design$complex) || is.null(patterns)) {
    return(design)
  }
  first_report <- patterns$reports[[1]]
  class <- patterns$origin + shape[1] * replace(first_report, is.na(first_report), 0L)
  describe <- if (is.null(design$unit)) {
    function(domain, count) weighted_domains(patterns$weighted_count, design$squares, domain, count)
  } else {
    clusters <- counted_clusters(design, squares)
    function(domain, count) clustered_domains(clusters, domain, class, count, design$survey)
  }
  domains <- for_each_domain(describe, patterns, shape)
  if (!is.null(design$unit)) {
    # The rows of a transition matrix are not a survey's domains, and its strata cost them nothing.
    rows <- (domains$row_df %||% domains$df)[-1, ]
    rows[rows >= ample_df] <- Inf
    domains$df[-1, ] <- pmin(rows, rep(domains$df[1, ], each = shape[1]))
    domains$concentrated <- is_concentrated(domains$even_clusters, patterns, shape)
    domains[c("row_df", "even_clusters")] <- NULL
  }
  replace(design, "domains", list(domains))
}

# Whether an origin has many records, but in far fewer clusters than its group. The residuals of
# those clusters then hide most of the error in how that origin differs from the others.
is_concentrated <- function(clusters, patterns, shape) {
  count <- function(domain, count) list(sum_by(patterns$weighted_count, domain, count))
  records <- for_each_domain(count, patterns, shape)[[1]]
  of_group <- rep(clusters[1, ], each = nrow(clusters))
  clusters < pmin(10, of_group / 2) & records >= pmax(20, 3 * clusters)
}

# The matrices of what `describe(domain, count)` gives, when `domain` numbers that of each pattern.
for_each_domain <- function(describe, patterns, shape) {
  size <- shape + 1L
  in_groups <- function(group, groups) {
    whole <- describe(group, groups)
    each <- describe(patterns$origin + shape[1] * (group - 1L), shape[1] * groups)
    Map(function(first, rest) rbind(first, matrix(rest, shape[1]), deparse.level = 0), whole, each)
  }
  pooled <- in_groups(rep(1L, length(patterns$origin)), 1L)
  apart <- if (shape[2] > 1) in_groups(patterns$group, shape[2]) else pooled
  Map(function(first, rest) matrix(c(first, rest), size[1]), pooled, apart)
}

# Kish's effective number of independent rows.
weighted_domains <- function(weighted_count, squares, domain, count) {
  records <- sum_by(weighted_count, domain, count)^2 / sum_by(squares, domain, count)
  independent_domains(replace(records, is.nan(records), 0))
}

independent_domains <- function(records) {
  df <- ifelse(records > ample_df, Inf, pmax(records - 1, 1))
  list(records = records, df = df, inflation = replace(records, TRUE, 1))
}

# What Rust's `Clusters` are made from. A survey's are the units that it drew at random.
counted_clusters <- function(design, squares) {
  drawn <- design$survey$drawn %||% list(unit = seq_along(design$copies))
  count <- max(drawn$unit)
  list(
    index = design$index, unit = drawn$unit[design$unit], weighted_count = design$weighted_count,
    entry_squares = squares, copies = rep(1, count), stratum = drawn$stratum %||% rep(1L, count),
    lonely = drawn$lonely %||% FALSE
  )
}

clustered_domains <- function(clusters, domain, class, count, survey) {
  args <- list(clusters = clusters, domain = domain, class = as.integer(class), count = count)
  found <- core_value(shared_routines$domains(args))
  if (!is.null(survey) && is.null(survey$drawn)) {
    # Only the replicates of the whole table were kept, which say nothing of any domain's units.
    found[c("clusters", "even_clusters", "df")] <- lapply(survey$df + c(1, 1, 0), rep, count)
  }
  if (!is.null(survey)) {
    return(c(survey_domains(found, clusters$lonely, survey), found["even_clusters"]))
  }
  ample <- found$df >= ample_df
  whole_sample <- 1 - 1 / length(clusters$copies)
  list(
    records = found$effective_records, df = ifelse(ample, found$clusters - 1, found$df),
    inflation = ifelse(ample, 1, found$correction * whole_sample),
    even_clusters = found$even_clusters
  )
}

# A domain has the degrees of freedom that `survey::degf()` gives for that subset of the design:
# its units less its strata. Where no stratum has two of its units, they are counted as one stratum.
survey_domains <- function(found, lonely, survey) {
  usable <- found$strata - found$lonely_strata
  most <- pmax(found$clusters - 1, 0) * (usable > 0 | identical(survey$lonely_remedy, "adjust"))
  df <- found$clusters - found$strata
  # The strata of the domain that have a variance stand in for those of its own that have none.
  averaged <- identical(survey$lonely_remedy, "average") && any(lonely)
  list(
    records = found$effective_records, row_df = pmin(most, found$df), effective_df = found$df,
    df = pmin(ifelse(df > 0, df, most), if (is.null(survey$replicates)) Inf else survey$df),
    inflation = if (averaged) found$strata / pmax(usable, 1) * mean(!lonely) else 1 + 0 * df
  )
}

# The degrees of freedom of a variance over the whole sample.
design_df <- function(design) {
  if (!is.null(design$unit) && !is.null(design$domains)) {
    return(design$domains$df[1])
  }
  design[["df"]] %||% design$survey$df %||%
    if (is.null(design$unit)) Inf else sum(design$copies) - 1
}
