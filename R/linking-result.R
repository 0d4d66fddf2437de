# The result of `link_records()`: a data frame that also knows why records were not linked.

link_reasons <- c(
  linked = "linked", no_candidate = "no candidate", namesake = "namesake in own file",
  several = "several candidates", rival = "candidate has a rival", unlikely = "probability too low",
  no_name = "no usable name", no_age = "no usable age", no_block = "no block",
  lone_block = "block not in b"
)

reason_code <- function(reason) {
  match(reason, names(link_reasons))
}

# The lowest of the `probabilities` that can be kept, if at most this share is to be `false`. Equal
# probabilities are kept or left together.
lowest_kept <- function(probabilities, false) {
  sorted <- sort(probabilities, decreasing = TRUE)
  expected <- cumsum(1 - sorted) / seq_along(sorted)
  min(sorted[expected <= false & !duplicated(sorted, fromLast = TRUE)], Inf)
}

# The `link` and the `reason` of each usable record, within a method's `limits`. `best` has none.
model_links <- function(scored, limits = NULL) {
  reason <- rep(reason_code("linked"), length(scored$link))
  reason[scored$link == 0L] <- reason_code("rival")
  if (!is.null(limits)) {
    least <- limits$probability
    reason[scored$probability < least] <- reason_code("unlikely")
    reason[scored$link > 0L & scored$runner_up >= least] <- reason_code("several")
    open <- which(reason == reason_code("linked"))
    lowest <- lowest_kept(scored$probability[open], limits$false)
    reason[open[scored$probability[open] < lowest]] <- reason_code("unlikely")
  }
  reason[scored$link == 0L & scored$probability == 0] <- reason_code("no_candidate")
  list(link = scored$link * (reason == reason_code("linked")), reason = reason)
}

agreement_patterns <- function(scored) {
  agreements <- core_constant("name_agreements")
  levels <- seq_along(agreements)
  ages <- seq_len(length(scored$pairs) / length(levels)^2) - 1L
  patterns <- rev(expand.grid(age = ages, last = levels, first = levels))
  data.frame(
    patterns, pairs = scored$pairs, probability = scored$links / pmax(scored$pairs, 1),
    first_agreement = as_factor(patterns$first, agreements),
    last_agreement = as_factor(patterns$last, agreements)
  )
}

new_links <- function(found, scored, sides, fields) {
  own <- sides$a
  in_place <- function(values) replace(rep(values[NA_integer_], own$size), own$rows, values)
  result <- lapply(found, function(method) in_place(c(NA, sides$b$rows)[method$link + 1L]))
  if (!is.null(scored)) {
    result$probability <- in_place(replace(scored$probability, scored$link == 0L, NA))
  }
  unusable <- reason_code(c("linked", "no_name", "no_age", "no_block"))[own$lacking + 1L]
  lone <- own$rows[!own$block %in% sides$b$block & length(fields$a$block) > 0]
  reasons <- lapply(found, function(method) {
    reason <- replace(replace(unusable, own$rows, method$reason), lone, reason_code("lone_block"))
    as_factor(reason, unname(link_reasons))
  })
  structure(
    list2DF(result), class = c("truemobility_links", "data.frame"),
    patterns = if (!is.null(scored)) agreement_patterns(scored), reasons = list2DF(reasons),
    files = list(
      fields = fields, rows = c(a = own$size, b = sides$b$size),
      unusable = sides$b$size - length(sides$b$rows)
    )
  )
}

# Other packages keep attributes when they change rows, so these are checked before they are shown.
has_own_reasons <- function(x) {
  reasons <- attr(x, "reasons")
  is.data.frame(reasons) && nrow(reasons) == nrow(x) && all(names(reasons) %in% names(x)) &&
    all(mapply(function(reason, link) {
      identical(reason == "linked", !is.na(link))
    }, reasons, unclass(x)[names(reasons)]))
}

plain_links <- function(x) {
  structure(x, class = setdiff(class(x), "truemobility_links"), reasons = NULL, files = NULL)
}

#' @export
`[.truemobility_links` <- function(x, ...) {
  part <- NextMethod()
  if (is.data.frame(part)) plain_links(part) else part
}

#' @export
print.truemobility_links <- function(x, ..., n = 6) {
  if (!has_own_reasons(x)) {
    print(plain_links(x), ...)
    return(invisible(x))
  }
  files <- attr(x, "files")
  columns <- vapply(files$fields, function(own) toString(unlist(own)), "")
  cat(strwrap(exdent = 2, c(
    paste(
      "Links from", count_of(nrow(x), "record"), "of a to", format_count(files$rows[["b"]]), "of b"
    ),
    if (columns[1] == columns[2]) {
      paste("Compared by", columns[1])
    } else {
      paste0("Columns of ", names(columns), ": ", columns)
    },
    if (is.null(files$fields$a$block)) "No block: any two records may be linked.",
    if (files$unusable > 0) {
      paste("Without a usable name, age or block:", count_of(files$unusable, "record"), "of b")
    }
  )), "", sep = "\n")
  print(link_counts(x), quote = FALSE, right = TRUE)
  cat("\n")
  print(utils::head(plain_links(x), n), ...)
  if (nrow(x) > n) {
    cat("... and ", count_of(nrow(x) - n, "more row"), "\n", sep = "")
  }
  invisible(x)
}

link_counts <- function(x) {
  kinds <- length(link_reasons)
  counts <- vapply(attr(x, "reasons"), tabulate, integer(kinds), kinds)
  percent <- function(share) ifelse(is.finite(share), sprintf("%.1f%%", 100 * share), "")
  false <- vapply(colnames(counts), function(method) {
    if (startsWith(method, "abe")) NA else 1 - mean(x$probability[!is.na(x[[method]])] %||% NA)
  }, 0)
  shown <- which(rowSums(counts) > 0 & link_reasons != "linked")
  rows <- rbind(
    Linked = format_count(counts[1, ]), `  share of a` = percent(counts[1, ] / nrow(x)),
    `  expected to be false` = if (any(is.finite(false))) percent(false),
    `Not linked` = format_count(nrow(x) - counts[1, ]),
    matrix(
      format_count(counts[shown, ]), length(shown), ncol(counts),
      dimnames = list(sprintf("  %s", link_reasons[shown]))
    )
  )
  `colnames<-`(rows, colnames(counts))
}
