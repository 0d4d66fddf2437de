max_ranked <- 5e6

#' Rank occupations within each cohort
#'
#' The measure of status in Mattheis (2024, Appendix B). Each occupation in each demographic cell is
#' scored by its mean outcome, such as schooling. Its rank in a cohort is the share of that cohort
#' whose score is no higher.
#'
#' A small cell's mean is noisy, so by default it is shrunk towards its occupation's. That is
#' empirical Bayes with a normal prior and likelihood, whose two variances are estimated by moments
#' and are the same in every occupation. A cell without records takes its occupation's mean.
#'
#' @section Assumptions:
#' The outcome's means in `data` order the occupations as they stand in `population`, in every
#' cohort.
#'
#' @section Ranks in a slope:
#' [score_slope()] takes the result as the scores of either generation, and matches its columns by
#' name. It takes the ranks as known.
#'
#' * Columns that the table or fit is conditioned on need nothing more, and the fit may have others.
#'   For a [mobility_table()], put every column of the ranks after `|`, which changes no estimate.
#' * A fit from [fit_misclassification()] can take the other columns, such as race or cohort, from
#'   its own rows. Pass those as `data`.
#' * Fathers and sons belong to different cohorts, and may live in different regions. Give each
#'   generation a copy of the ranks, with those columns renamed to its own, as in the example. If
#'   cohorts are also cells, keep the rows in which the two columns agree.
#'
#' With `data`, each record's reports are turned into unbiased weights on its true class. If
#' \eqn{B} is a report's fitted [error_matrix()] in the record's cell, a report of class \eqn{y} has
#' the weights in row \eqn{y} of \eqn{B^{-1}}{the inverse of B}, and several reports are averaged by
#' their precision. Those weights divide each entry of the fitted table among the races or cohorts,
#' so scores that do not differ between them give the usual slope. The standard error allows for the
#' fitted table, the error rates and that division, under the fit's weights, clusters or survey
#' design. The interval is a normal one, even for a fit with draws.
#'
#' This assumes that, given the true class and the cell, those columns predict neither a report's
#' errors nor whether it is missing. That fails for a column that was used in linking: if a false
#' link finds a man of the same race, the gaps between races are overstated. Such a column belongs
#' after `|` in the fit. `score_slope()` warns if the reports agree more in some races or cohorts
#' than the fit expects.
#'
#' @param formula `outcome ~ occupation`, with any columns that make cells after `|`.
#' @param data A data frame of people whose outcome is known.
#' @param population A data frame of the people to rank among, with the occupation and the cells.
#' @param cohort The column of `population` that holds cohorts. Without it, all are one.
#' @param counts The column, in both, that says how many people each row stands for.
#' @param shrink Whether to shrink the cells' means.
#' @return A data frame with a row for each occupation, cell and cohort, with its `records` in
#'   `data`, its `score` and its `rank`.
#' @inherit fit_misclassification references
#' @seealso [truemobility-columns] for how codes for no answer are read.
#' @examples
#' census <- simulate_census(5000)
#' census$job <- cut(census$status, c(-Inf, -0.5, 0.5, Inf), c("labourer", "artisan", "clerk"))
#' head(occupation_ranks(schooling ~ job | birthplace, census, cohort = age %/% 10))
#'
#' # Ranks by race and cohort, for a fit whose cells are regions. The new columns are made up.
#' men <- transform(simulated_census, race = 1:2, born = sample(3, nrow(simulated_census), TRUE))
#' men$years <- as.integer(men$son_1940) + men$race + rnorm(nrow(men))
#' sons <- fathers <- occupation_ranks(years ~ son_1940 | race, men, cohort = born)
#' names(sons)[3] <- "born"
#' names(fathers)[3] <- "father_born"
#' men$father_born <- pmax(men$born - 1, 1)
#' fit <- fit_misclassification(son_1940 + son_1930 ~ father | region, men)
#' score_slope(fit, fathers, sons, data = men)
#' @export
occupation_ranks <- function(formula, data, population = data, cohort = NULL, counts = NULL,
                             shrink = TRUE) {
  terms <- parse_formula(if (!missing(formula)) formula, c(1, 1), "outcome ~ occupation | cells")
  check_supplied("data")
  check_flag(shrink)
  cohort <- rlang::enquo(cohort)
  sampling <- rlang::enquos(counts = counts)
  merging_notes(rank_occupations(terms, formula, data, population, cohort, sampling, shrink))
}

rank_occupations <- function(terms, formula, data, population, cohort, sampling, shrink) {
  outcome <- read_numbers(
    formula_columns(terms$reports, data, formula)[[1]], names(terms$reports), "a score"
  )
  keys <- lapply(
    list(data, population), formula_columns, terms = c(terms$origin, terms$groups),
    formula = formula
  )
  keys <- Map(common_factor, keys[[1]], keys[[2]], names(keys[[1]]))
  own <- seq_len(nrow(data))
  groups <- number_factors(keys[-1], length(keys[[1]]))
  if (prod(nlevels(keys[[1]]), nrow(groups$table)) > max_ranked) {
    abort_input("size", c(
      "There are {nlevels(keys[[1]])} occupations in {nrow(groups$table)} cells.",
      i = "The limit is {format_count(max_ranked)} combinations."
    ))
  }
  grid <- expand.grid(job = seq_len(nlevels(keys[[1]])), group = seq_len(nrow(groups$table)))
  entry <- as.integer(keys[[1]]) + nlevels(keys[[1]]) * (groups$number - 1L)
  weighted_counts <- Map(function(frame, job) {
    counted <- read_sampling(sampling, frame, nrow(frame), function() is.na(job))
    row_weighted_counts(counted, seq_len(nrow(frame)))
  }, list(data, population), list(keys[[1]][own], keys[[1]][-own]))
  scores <- group_means(outcome, entry[own], grid$job, weighted_counts[[1]], shrink)
  scored <- which(!is.na(scores$score))
  cohorts <- find_argument_column(cohort, population, nrow(population), find_column)
  group <- as_variable_factor(cohorts$values %||% integer(nrow(population)), cohorts$name)
  if (prod(length(scored), nlevels(group)) > max_table_size) {
    abort_input("size", c(
      "With {nlevels(group)} cohorts there would be over {format_count(max_table_size)} ranks.",
      i = "Use wider cohorts."
    ))
  }
  place <- match(entry[-own], scored) + length(scored) * (as.integer(group) - 1L)
  sizes <- matrix(
    sum_by(weighted_counts[[2]], place, length(scored) * nlevels(group)), length(scored)
  )
  if (sum(sizes) == 0) {
    abort_input("data", "No one in {.arg population} has an occupation whose outcome is known.")
  }
  signal_notes(note_unranked(is.na(entry[own]) | !is.finite(outcome), is.na(place)))
  filled <- which(colSums(sizes) > 0)
  sorted <- order(scores$score[scored])
  last_tied <- findInterval(scores$score[scored], scores$score[scored][sorted])
  ranks <- lapply(filled, function(one) cumsum(sizes[sorted, one])[last_tied] / sum(sizes[, one]))
  ranks <- do.call(cbind, ranks)
  at <- scored[row(ranks)]
  jobs <- stats::setNames(list(as_factor(grid$job[at], levels(keys[[1]]))), names(keys)[1])
  frame_around(list(), c(jobs, lapply(groups$table, `[`, grid$group[at])), c(
    if (!is.null(cohorts)) list(cohort = as_factor(filled[col(ranks)], levels(group))),
    list(records = scores$records[at], score = scores$score[at], rank = c(ranks))
  ))
}

# Two columns end to end, as one factor whose classes are matched by label.
common_factor <- function(first, second, name) {
  columns <- lapply(list(first, second), read_classes, name)
  labels <- class_set(columns)$labels
  as_factor(unlist(lapply(columns, function(own) match(own$labels, labels)[own$codes])), labels)
}

# The `records` and `score` of each entry of a grid, whose entries have these `jobs`.
group_means <- function(outcome, entry, jobs, weighted_counts, shrink) {
  groups <- means_by(outcome, entry, length(jobs), weighted_counts)
  whole <- means_by(outcome, jobs[entry], max(jobs), weighted_counts)
  seen <- groups$records > 0
  gaps <- ifelse(seen, groups$mean - whole$mean[jobs], 0)
  squares <- (weighted_counts * (outcome - groups$mean[entry])^2)[is.finite(outcome)]
  within <- sum(squares, na.rm = TRUE) / max(sum(groups$records) - sum(seen), 1)
  # The one-way analysis of variance within each occupation, summed over them.
  excess <- sum(groups$records * gaps^2) - within * (sum(seen) - sum(whole$records > 0))
  reach <- sum(groups$records) - sum((groups$records^2 / whole$records[jobs])[seen])
  between <- if (reach > 1e-9) max(excess / reach, 0) else 0
  trust <- if (shrink && within > 0) between / (between + within / groups$records) else 1
  list(records = groups$records, score = whole$mean[jobs] + trust * gaps)
}

note_unranked <- function(unscored, unranked) {
  counts <- c(sum(unscored), sum(unranked))
  if (any(counts > 0)) {
    rows <- paste(count_of(counts, "row"), c("of `data`", "of `population`"))[counts > 0]
    note(
      "dropped", "Dropped, for a missing column or an occupation with no score: ", enumerate(rows),
      "."
    )
  }
}
