#' How the correction fares on links that a real algorithm made
#'
#' `validate_linkage()` runs one draw of the validation in Mattheis (2024, section 3), on a
#' simulated census or on your own records. It makes three corrupted copies, links the first to both
#' others, and regresses the linked outcome on a column of the first. The false links are the
#' algorithm's own, so nothing makes the error models hold.
#'
#' `false_link_check()` is the paper's Appendix A.2. It links two copies whose ages are ten years
#' apart, so that every link is false. The error models assume that the two outcomes are then
#' independent within cells.
#'
#' @inheritParams link_records
#' @inheritParams fit_misclassification
#' @param formula `outcome ~ regressor | cells`, both numeric, and the regressor with few values.
#'   For `false_link_check()`, `outcome ~ cells`, with the outcome in classes. Cells are read from
#'   the first copy.
#' @param data A data frame with a row for each person.
#' @param breaks Where to cut the outcome, as for [bin_outcomes()]. Slopes are of the scores.
#' @param keep The share of `data` in the first copy, and in each of the others.
#' @param error A named list of [error_models] to correct with.
#' @param rates A list of other rates for [corrupt_records()].
#' @param ... Passed to [link_records()].
#' @return For `validate_linkage()`, a data frame with a row for each method:
#'
#'   * `links`: the records that were linked to both copies, and `false_link_rate` of the first
#'     link;
#'   * `true_slope`: the slope with those records' own outcomes;
#'   * `correct_links`: the slope among the correct links, which is the paper's benchmark;
#'   * `observed`: the slope in the linked data, and then the corrected slope for each of `error`;
#'   * `converged`, and whether the data were `simulated`.
#'
#'   Its attribute `tables` holds the joint distributions behind those slopes, as in the paper's
#'   Figure 1. It has the `share` of the records at each value of the `regressor` and in each bin of
#'   the `outcome`, for each `method` and `source`. The sources are `truth`, `correct_links`,
#'   `observed` and each of `error`.
#'
#'   For `false_link_check()`, one with a row for each `first` and `second` outcome: its `observed`
#'   share, and its shares if the two were `independent`, and independent `within_cells`.
#' @inherit fit_misclassification references
#' @examples
#' census <- simulate_census(60000, birthplaces = 1)
#' validate_linkage(wages ~ schooling, census, breaks = c(0, 1000, 2000), method = "abe")
#' head(false_link_check(schooling > 8 ~ birthplace, census))
#' @export
validate_linkage <- function(formula, data, breaks,
                             method = c("em_conservative", "em", "abe_conservative", "abe", "best"),
                             keep = c(0.2, 0.5),
                             error = list(
                               flexible = error_flexible(),
                               linkage = error_linkage("by_class", "estimated")
                             ),
                             rates = list(), fields = NULL, starts = 2, ...,
                             threads = getOption("truemobility.threads", 2L)) {
  terms <- parse_formula(if (!missing(formula)) formula, c(1, 1), "outcome ~ regressor | cells")
  check_supplied(c("data", "breaks"))
  method <- check_link_methods(method)
  if (!rlang::is_bare_list(error) || !rlang::is_named2(error)) {
    abort_argument("error", "a named list of error models", error)
  }
  if (length(keep) != 2) {
    abort_argument("keep", "two shares", keep)
  }
  columns <- formula_columns(c(terms$reports, terms$origin), data, formula)
  numbers <- Map(read_numbers, columns, names(columns), "a slope's variable")
  read_classes(numbers[[2]], names(numbers)[2])
  copies <- corrupted_copies(data, keep[c(1, 2, 2)], rates, fields)
  links <- lapply(copies[-1], link_records, a = copies[[1]], method, fields, ..., threads = threads)
  own <- copies[[1]]$.row
  groups <- formula_columns(terms$groups, copies[[1]], formula)
  names(groups) <- sprintf("cell%d", seq_along(groups))
  rows <- lapply(method, function(name) {
    people <- Map(function(copy, link) copy$.row[link[[name]]], copies[-1], links)
    linked <- stats::na.omit(list2DF(c(groups, list(
      x = numbers[[2]][own], y1 = numbers[[1]][people[[1]]], y2 = numbers[[1]][people[[2]]],
      truth = numbers[[1]][own], correct = people[[1]] == own
    ))))
    if (sum(linked$correct) < 100) {
      abort_input("data", c(
        "With {.val {name}}, only {sum(linked$correct)} records link to both copies correctly.",
        i = "Use more records, or raise {.arg keep}."
      ))
    }
    linked_slopes(linked, names(groups), breaks, error, starts, threads)
  })
  part <- function(name) lapply(rows, `[[`, name)
  structure(
    data.frame(method, do.call(rbind, part("slopes")), simulated = ".simulation" %in% names(data)),
    tables = do.call(rbind, unname(Map(cbind, method = method, part("tables"))))
  )
}

corrupted_copies <- function(data, keep, rates, fields) {
  if (!is.list(rates) || !rlang::is_named2(rates)) {
    abort_argument("rates", "a named list", rates)
  }
  known <- setdiff(names(formals(corrupt_records)), c("data", "keep", "fields"))
  lapply(names(rates), match_choice, known, "names(rates)")
  lapply(
    keep, function(share) rlang::inject(corrupt_records(data, share, !!!rates, fields = fields))
  )
}

# The fits' many notes on thin groups and boundaries say nothing of the validation, so only their
# convergence is kept.
linked_slopes <- function(linked, groups, breaks, error, starts, threads) {
  formula_of <- function(text) stats::as.formula(paste(text, collapse = " "), baseenv())
  each_group <- paste(c(groups, 1)[seq_len(max(length(groups), 1))], collapse = " + ")
  binned <- bin_outcomes(formula_of(c("y1 + y2 + truth ~", each_group)), linked, breaks)
  formula <- function(left) formula_of(c(left, "~ x", if (length(groups) > 0) c("|", each_group)))
  slope <- function(x) score_slope(without_uncertainty(x), destination = binned$scores)$estimate
  plain <- function(left, rows = TRUE) {
    mobility_table(formula(left), binned$data[rows, ], threads = threads)
  }
  without_notes({
    fits <- lapply(error, function(model) {
      fit_misclassification(
        formula("y1 + y2"), binned$data, model, starts = starts, tolerance = 1e-6, threads = threads
      )
    })
    tables <- c(list(
      true_slope = plain("truth"), correct_links = plain("y1", linked$correct),
      observed = plain("y1")
    ), fits)
    slopes <- list2DF(c(
      list(links = nrow(linked), false_link_rate = mean(!linked$correct)), lapply(tables, slope),
      list(converged = all(vapply(fits, `[[`, NA, "converged")))
    ))
    list(slopes = slopes, tables = stacked_shares(tables))
  })
}

# The joint shares of some named fits, in one data frame.
stacked_shares <- function(tables) {
  names(tables)[1] <- "truth"
  do.call(rbind, unname(Map(function(x, source) {
    shares <- proportions(joint_matrix(x$joint))
    names(dimnames(shares)) <- c("regressor", "outcome")
    rows <- cbind(source, as.data.frame(as.table(shares), responseName = "share"))
    replace(rows, "regressor", list(as.numeric(as.character(rows$regressor))))
  }, tables, names(tables))))
}

#' @rdname validate_linkage
#' @export
false_link_check <- function(formula, data, method = "abe", rates = list(), fields = NULL, ...) {
  terms <- parse_by_groups(if (!missing(formula)) formula, 1, "outcome ~ cells")
  check_supplied("data")
  method <- match_choice(method, link_methods)
  copies <- corrupted_copies(data, c(1, 1), rates, fields)
  link <- false_links(copies, method, fields, ...)
  outcome <- formula_columns(terms$reports, data, formula)
  outcome <- as_variable_factor(outcome[[1]], names(outcome))
  groups <- formula_groups(terms$groups, copies[[1]], formula)
  pairs <- list2DF(list(first = outcome, second = outcome[link], group = groups$number))
  pairs <- stats::na.omit(pairs[which(link != seq_along(link)), ])
  if (nrow(pairs) < 2) {
    abort_input("data", "No two records ten years apart could be linked. Use more records.")
  }
  each_group <- lapply(pairs[1:2], function(classes) table(classes, pairs$group) / nrow(pairs))
  labels <- as_factor(seq_len(nlevels(outcome)), levels(outcome))
  data.frame(
    expand.grid(first = labels, second = labels), observed = c(proportions(table(pairs[1:2]))),
    independent = c(outer(rowSums(each_group$first), rowSums(each_group$second))),
    within_cells = c(tcrossprod(each_group$first, proportions(each_group$second, 2)))
  )
}

# The warnings of a wrong gap in age are expected here. The probability model sees that nobody is in
# both copies and may link nobody, so its likeliest pairs then stand in.
false_links <- function(copies, method, fields, ...) {
  methods <- union(method, if (startsWith(method, "em")) "best")
  found <- keeping_notes(link_records(copies[[1]], copies[[2]], methods, fields, age_gap = 10, ...))
  signal_notes(found$notes[note_kinds(found$notes) == "dropped"])
  links <- found$value
  if (length(methods) == 1 || sum(links[[1]] != seq_len(nrow(links)), na.rm = TRUE) >= 100) {
    return(links[[1]])
  }
  signal_notes(note(
    "few_links", "`", method, "` refused nearly every false link, so those of `best` are shown."
  ))
  links$best
}

#' Split the bias of linked data into false links and missed ones
#'
#' Equation (10) of Mattheis (2024), for data whose true links are known. The slope here is the mean
#' product of `x` and `y` over the variance of `x`, with their means and that variance taken over
#' the true links. So the two parts add up to the bias exactly.
#'
#' @param x A number for each row of the first file.
#' @param y A number for each row of the second.
#' @param link,truth For each row of the first file, its linked row of the second, and its true one.
#'   Each is `NA` where there is none.
#' @return A data frame of `term` and `estimate`: the `bias`, its parts from `false_links` and
#'   `missed_links`, the rate of each, and the `true_slope`.
#' @inherit fit_misclassification references
#' @examples
#' census <- simulate_census(20000, birthplaces = 1)
#' a <- corrupt_records(census, keep = 0.5)
#' b <- corrupt_records(census, keep = 0.5)
#' linkage_bias(a$schooling, b$wages, link_records(a, b, "best")$best, match(a$.row, b$.row))
#' @export
linkage_bias <- function(x, y, link, truth) {
  check_supplied(c("x", "y", "link", "truth"))
  given <- merging_notes(find_arguments(list(x = x, y = y)))
  x <- read_numbers(given$x, "x", "a slope's variable")
  y <- read_numbers(given$y, "y", "a slope's variable")
  Map(function(rows, name) {
    if (length(rows) != length(x) || !all(rows %in% c(NA, seq_along(y)))) {
      abort_argument(name, "a position in `y`, or NA, for each element of `x`", rows)
    }
  }, list(link, truth), c("link", "truth"))
  pairs <- lapply(list(link = link, truth = truth), function(rows) y[as.integer(rows)])
  used <- lapply(pairs, function(other) is.finite(x + other))
  correct <- used$link & (link == truth) %in% TRUE
  x <- x - mean(x[used$truth])
  if (!any(correct) || !isTRUE(any(x[used$truth] != 0))) {
    abort_input("data", "The split needs some correct links, and an {.arg x} that varies.")
  }
  products <- lapply(pairs, function(other) {
    x * (other - mean(pairs$truth[used$truth])) / mean(x[used$truth]^2)
  })
  # Each is the rate of a kind of link, times its gap from the correct ones.
  gaps <- unlist(Map(function(own, used) mean(own[used]) - mean(own[correct]), products, used))
  rates <- 1 - sum(correct) / vapply(used, sum, 0)
  data.frame(
    term = c("bias", "false_links", "missed_links", "false_link_rate", "missed_rate", "true_slope"),
    estimate = unname(
      c(gaps[1] - gaps[2], gaps * c(1, -1), rates, mean(products$truth[used$truth]))
    )
  )
}
