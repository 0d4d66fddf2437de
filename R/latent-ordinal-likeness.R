# Whether some pairs of one person's reports are more alike than the fitted model says.
#
# Half the squared difference of two residuals is their semivariance. A set of pairs has the
# `excess` x if its semivariance is lower than that of the same people's average pair by the share
# x, beyond what data simulated from the fit show. Families are independent, so the spread of their
# contributions gives the test.

# More rows than these add time, and only find what is too small to matter.
most_checked_rows <- 20000

fewest_checked_families <- 20

# The records of evenly spaced families, if there are more rows than the `most`.
checked_records <- function(records, most = most_checked_rows) {
  share <- most / (length(records$parent$row) + length(records$child$row))
  kept <- diff(floor(seq(0, length(records$parent$sizes)) * min(share, 1))) > 0
  if (all(kept) || !any(kept & has_both(records))) {
    return(records)
  }
  lapply(records, function(own) {
    at <- which(kept[own$family])
    some <- lapply(own[intersect(c("row", "category", "time"), names(own))], `[`, at)
    some$person <- if (!is.null(own$person)) number_values(own$person[at])
    c(some, list(
      family = cumsum(kept)[own$family[at]], sizes = own$sizes[kept],
      design = own$design[at, , drop = FALSE]
    ))
  })
}

# For each generation, the normal scores of its reports, and then of `sets` of simulated ones.
report_scores <- function(x, records, sets) {
  Map(function(own, simulated) {
    seen <- match(own$category, x$model$categories)
    counts <- tabulate(seen, length(x$model$categories)) + 0.5
    scores <- stats::qnorm((cumsum(counts) - counts / 2) / sum(counts))
    matrix(scores[c(seen, simulated)], length(seen))
  }, records, simulate_categories(x, records, sets))
}

# The checked rows, by person and then as in the data. The first column of `residuals` is of the
# reports, and the others are of simulated ones. `contrast` takes the others' mean from the first.
residual_panel <- function(x) {
  local_seed(1)
  records <- checked_records(x$records)
  join <- function(field) unlist(lapply(records, `[[`, field), use.names = FALSE)
  sets <- min(max(most_checked_rows %/% length(join("row")), 2), 6)
  if (!is.null(records$parent$time)) {
    # A misfit in how noise fades is faint, so the simulation must add little error of its own.
    sets <- 12
  }
  residuals <- Map(function(own, scores) {
    qr.resid(qr(cbind(1, own$design)), scores)
  }, records, report_scores(x, records, sets))
  people <- lapply(records, row_people)
  person <- c(people$parent, max(people$parent) + people$child)
  sorted <- order(person, join("row"), method = "radix")
  rows <- list(
    row = join("row"), family = join("family"), category = join("category"), time = join("time"),
    generation = rep(1:2, lengths(people))
  )
  with_people(c(lapply(rows, `[`, sorted), list(
    residuals = do.call(rbind, residuals)[sorted, , drop = FALSE],
    contrast = c(1, rep(-1 / sets, sets)), families = length(records$parent$sizes)
  )), person[sorted])
}

# Takes each `person` as a unit. Their residuals are centred, and `squares` has each row's square as
# seen, and less the simulated. `variances` has the same two for each person.
with_people <- function(panel, person) {
  people <- list(family = person, sizes = tabulate(person))
  residuals <- panel$residuals - family_means(panel$residuals, people)[person, , drop = FALSE]
  squares <- cbind(residuals[, 1]^2, residuals^2 %*% panel$contrast)
  variances <- family_means(squares, people) * people$sizes / pmax(people$sizes - 1, 1)
  fields <- list(person, people$sizes, residuals, squares, variances)
  replace(panel, c("person", "sizes", "residuals", "squares", "variances"), fields)
}

# The one-sided test that the families' `totals` have a mean of zero.
test_totals <- function(totals) {
  totals <- totals[abs(totals) > 1e-9]
  if (length(totals) >= fewest_checked_families) {
    statistic <- mean(totals) / stats::sd(totals) * sqrt(length(totals))
    list(p_value = stats::pt(statistic, length(totals) - 1, lower.tail = FALSE))
  }
}

# From the `semivariances` of some `pairs`, which are of the people of these `rows`.
test_excess <- function(panel, rows, pairs, semivariances) {
  person <- panel$person[rows]
  gains <- pairs * panel$variances[person, 2] - semivariances
  test <- test_totals(sum_by(gains, panel$family[rows], panel$families))
  expected <- sum(pairs * panel$variances[person, 1])
  if (!is.null(test) && expected > 1e-9) c(test, list(excess = sum(gains) / expected))
}

# Whether these `steps` between categories mostly have one sign.
moves_one_way <- function(steps) {
  moves <- sum(steps != 0)
  abs(sum(sign(steps))) >= min(max(0.4 * moves, 4 * sqrt(moves)), moves)
}

# Pairs that are `lag` apart when the rows are in this `order`, and that differ in any `values`.
# There is no test if the outcome mostly moves one way, as when the rows were sorted by it.
lag_likeness <- function(panel, lag, order = seq_along(panel$row), values = panel$row) {
  first <- utils::head(order, -lag)
  second <- utils::tail(order, -lag)
  paired <- which(panel$person[first] == panel$person[second] & values[first] != values[second])
  first <- first[paired]
  second <- second[paired]
  if (!moves_one_way(panel$category[second] - panel$category[first])) {
    gaps <- panel$residuals[first, , drop = FALSE] - panel$residuals[second, , drop = FALSE]
    test_excess(panel, first, 1, drop(gaps^2 %*% panel$contrast) / 2)
  }
}

# Pairs with the same `codes`, with the `clump` of each row. There is no test if those pairs always
# agree, as when the codes are made from the outcome.
clump_likeness <- function(panel, codes) {
  clump <- number_rows(list(panel$person, codes), length(codes))
  first <- first_of(clump)
  if (length(first) > length(panel$sizes) && any(panel$category != panel$category[first][clump])) {
    clumps <- list(family = clump, sizes = tabulate(clump))
    between <- drop(family_means(panel$residuals, clumps)^2 %*% panel$contrast)
    squares <- sum_by(panel$squares[, 2], clump, length(first)) - clumps$sizes * between
    test <- test_excess(panel, first, choose(clumps$sizes, 2), clumps$sizes * squares / 2)
    if (!is.null(test)) c(test, list(clump = clump))
  }
}

# The first `most` of the `spare` columns that change within a person, as codes in sorted order.
# Those with a `role` come first.
changing_columns <- function(panel, spare, most = 12) {
  same <- which(diff(panel$person) == 0)
  probes <- same[unique(round(seq(1, length(same), length.out = min(length(same), 500))))]
  changes <- function(values) {
    plain <- typeof(values) %in% c("logical", "integer", "double", "character")
    if (plain && is.null(dim(values))) {
      values <- unclass(values)
      any(values[panel$row[probes]] != values[panel$row[probes + 1]], na.rm = TRUE)
    }
  }
  spare <- Filter(function(values) isTRUE(changes(values)), spare)
  roles <- vapply(seq_along(spare), function(at) column_role(spare[[at]], names(spare)[at]), "")
  chosen <- utils::head(order(roles == ""), most)
  Map(function(values, role) {
    own <- as.vector(unclass(values))[panel$row]
    codes <- match(own, if (is.character(own)) unique(own) else sort(unique(own)))
    structure(
      replace(codes, is.na(codes), max(codes, na.rm = TRUE) + 1L),
      ordered = is.ordered(values) || !(is.factor(values) || is.character(values)),
      role = role, missing = is.na(own)
    )
  }, spare[chosen], roles[chosen])
}

# Such a column may be another measure of the trait, which says nothing of who reported or when.
predicts_residuals <- function(panel, codes) {
  bins <- if (max(codes) > 20) ceiling(codes * 20 / max(codes)) else c(codes)
  counts <- tabulate(bins)
  explained <- sum(sum_by(panel$residuals[, 1], bins, length(counts))^2 / pmax(counts, 1))
  explained > sum(panel$squares[, 1]) * (0.02 + 3 * length(counts) / length(codes))
}

# The logarithm of the children's variance within a person over the parents', beyond the simulated,
# with a two-sided test.
spread_ratio <- function(panel) {
  sums <- lapply(1:2, function(own) {
    squares <- panel$squares * (panel$generation == own)
    seen <- sum_by(squares[, 1], panel$family, panel$families)
    cbind(seen, seen - sum_by(squares[, 2], panel$family, panel$families))
  })
  if (min(vapply(sums, function(own) colSums(own > 1e-9), c(0, 0))) >= fewest_checked_families) {
    ratios <- vapply(sums, function(own) log(sum(own[, 1]) / sum(own[, 2])), 0)
    scores <- lapply(sums, function(own) own[, 1] / sum(own[, 1]) - own[, 2] / sum(own[, 2]))
    statistic <- diff(ratios) / sqrt(sum((scores[[2]] - scores[[1]])^2))
    list(ratio = diff(ratios), p_value = 2 * stats::pt(-abs(statistic), panel$families - 1))
  }
}
