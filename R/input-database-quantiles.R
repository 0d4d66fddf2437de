# Finds quantiles in a database, among the rows that R would count towards them.

# The keys that the conditioning terms `groups` are made from.
grouping_keys <- function(job, groups = job$uses) {
  job$keys[job$keys %in% unlist(lapply(groups, all.vars))]
}

# For each amount, the points that the cuts and their standard errors depend on. `known` holds the
# conditions under which a row has its groups.
quantile_grids <- function(rows, job, known) {
  quantiles <- job$cutting$quantiles
  check_whole(quantiles, 2, 100)
  source <- job$source
  weighted <- product_sql(job, c("counts", "weights"))
  usable <- vapply(seq_along(job$amounts), function(own) {
    amounts <- sql_aliases(source, job$amounts)
    sql_all(c(known, usable_sql(amounts, job$sides, own), paste(weighted, "> 0")))
  }, "")
  panels <- names(grouping_keys(job, job$terms$groups[job$cutting$within]))
  # Bounds cut each panel apart, and have no use for the rows near a cut.
  sizes <- if (length(panels) == 0) count_usable(rows, job, usable)
  lapply(seq_along(job$amounts), function(own) {
    shares <- quantile_shares(quantiles, sizes[own] %||% 1)
    # Two more points find the ties that are narrower than the window, and near enough to cross.
    reach <- 2 * sqrt(shares[, 1] * (1 - shares[, 1]) / sizes[own])
    probes <- shares[, 1] + c(-reach, reach)
    shares <- if (length(panels) > 0) shares[, 1] else c(shares, probes[probes > 0 & probes < 1])
    shares <- sort(shares) - 1e-10
    database_quantiles(filter_sql(rows, usable[own]), job, job$amounts[own], panels, shares)
  })
}

# A row needs its `own` amount and those that `is_ranked()` asks for, and may have no infinite one.
usable_sql <- function(amounts, sides, own) {
  finite <- sql_finite(amounts)
  needed <- lapply(setdiff(needed_sides(sides), sides[own]), function(side) {
    paste0("(", finite[sides == side], ")", collapse = " OR ")
  })
  c(finite[own], paste(amounts, "IS NULL OR", finite)[-own], unlist(needed))
}

count_usable <- function(rows, job, conditions) {
  distinct <- unique(conditions)
  sums <- sprintf("SUM(CASE WHEN %s THEN %s ELSE 0 END)", distinct, product_sql(job, "counts"))
  names(sums) <- paste0("count", seq_along(sums))
  totals <- fetch_rows(summarise_sql(rows, job$source, NULL, sums), job$source)
  sizes <- vapply(totals, as.double, 0)[match(conditions, distinct)]
  replace(sizes, !is.finite(sizes) | sizes <= 0, 1)
}

# The least values of `amount` that have each of `shares` of a panel's weight at or below.
database_quantiles <- function(rows, job, amount, panels, shares) {
  source <- job$source
  sql <- as.list(sql_aliases(source, c(amount, "weighted", "share")))
  names(sql) <- c("value", "weighted", "share")
  total <- sprintf("SUM(%s)", product_sql(job, c("counts", "weights")))
  by_value <- summarise_sql(
    rows, source, c(panels, amount), c(weighted = sprintf(source$dialect$double, total))
  )
  panel <- if (length(panels) > 0) paste("PARTITION BY", toString(sql_aliases(source, panels)))
  share <- sprintf(
    "SUM(%1$s) OVER (%2$s ORDER BY %3$s ROWS UNBOUNDED PRECEDING) / SUM(%1$s) OVER (%2$s)",
    sql$weighted, panel %||% "", sql$value
  )
  ranked <- mutate_sql(by_value, source, c(share = share))
  stepped <- mutate_sql(ranked, source, c(step = sql_position(sql$share, shares, "<", identity)))
  least <- summarise_sql(
    stepped, source, c(panels, "step"), c(least = sprintf("MIN(%s)", sql$value))
  )
  points <- dplyr::select(least, !!as.symbol(paste0(source$prefix, "least")))
  sort(unique(as.double(fetch_rows(points, source)$least)))
}

# Conditions that leave out the rows with the `dropped` values of each key. Among numbers, `NA`
# stands for all that are not finite.
known_sql <- function(job, dropped) {
  source <- job$source
  unlist(Map(function(key, values) {
    sql <- sql_aliases(source, key)
    kind <- source$kinds[[job$keys[[key]]]]
    labels <- sort(values[!is.na(values)])
    c(
      if (anyNA(values) && is_number_kind(kind)) {
        sql_finite(double_sql(source, sql, sub("single", "number", kind)))
      } else if (anyNA(values)) {
        paste(sql, "IS NOT NULL")
      },
      if (length(labels) > 0) {
        listed <- dbplyr::escape(labels, parens = TRUE, collapse = ", ", con = source$connection)
        paste(sql, "IS NULL OR", sql, "NOT IN", listed)
      }
    )
  }, names(dropped), dropped), use.names = FALSE)
}

# The missing, blank and no-answer `values` of each key for which R drops a row of `data`. They are
# all `listed` unless a term has itself made a label for no answer.
dropped_values <- function(data, job) {
  is_unknown <- function(values) is_blank(values) | values %in% c(-Inf, Inf)
  lacks <- function(finder) {
    Reduce(`|`, lapply(job$uses, function(term) {
      tryCatch(
        is_unknown(suppressWarnings(without_notes(finder(term, "term", data, job$envir)))),
        # A control can be a matrix, which needs all of its columns.
        error = function(cause) {
          Reduce(`|`, lapply(data[intersect(all.vars(term), names(data))], is_unknown), FALSE)
        }
      )
    }), logical(nrow(data)))
  }
  dropped <- lacks(find_column)
  each <- lapply(grouping_keys(job), function(name) {
    unknown <- is_unknown(without_notes(clean_column(data[[name]], name)))
    is_text <- is.character(data[[name]]) || is.factor(data[[name]])
    labels <- if (is_text) as.character(data[[name]]) else rep(NA_character_, nrow(data))
    values <- setdiff(c(NA, labels[unknown]), labels[unknown & !dropped])
    list(values = values, rows = unknown & labels %in% values)
  })
  explained <- Reduce(`|`, lapply(each, `[[`, "rows"), FALSE)
  list(
    values = lapply(each, `[[`, "values"),
    listed = !any(dropped & !explained) || !any(dropped & !explained & !lacks(raw_column))
  )
}
