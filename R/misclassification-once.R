# Records that were linked only once: those with one of a generation's several reports.
#
# A false link is less likely than a true one to be confirmed by a second. Such records then have
# more false links than the others, and one rate for all corrects too little.

# They get a rate of their own below the first p-value. The fit warns below the second,
# if the association that they lack is over `once_linked_bias` of the whole sample's.
once_linked_p_values <- c(own = 0.01, warn = 0.001)
once_linked_bias <- 0.02
least_once_linked <- 30

is_once_error <- function(error) {
  isTRUE(error[["once"]])
}

# Whether each pattern has the report numbered `report`, and no other of the same side.
is_only_report <- function(codes, sides, report) {
  others <- codes[-report][sides[-report] == sides[report]]
  Reduce(`&`, lapply(others, is.na), !is.na(codes[[report]]))
}

# `outcome` with a second error model for each report whose once-linked records call for one, and
# with the `checks` and notes that say so.
with_once_linked <- function(outcome, stacked) {
  model <- outcome$model
  sample <- outcome$sample
  codes <- report_codes(model, sample$patterns)
  if (!any(vapply(codes, anyNA, NA))) {
    return(outcome)
  }
  tests <- lapply(seq_along(codes), test_once_linked, model, sample)
  tests <- Filter(Negate(is.null), tests)
  for (test in tests) {
    test$p_value <- min(test$p_value * length(tests), 1)
    error <- model$errors[[part_of(model, test$report)]]
    obstacle <- own_rate_obstacle(error, model, stacked)
    wanted <- identical(error$linked_once, "own")
    own <- is.null(obstacle) && (wanted || differs_once_linked(test))
    if (own) {
      model <- with_once_error(model, test$report, test$groups)
    }
    found <- judge_once_linked(test, model$reports[test$report], own, wanted, obstacle)
    outcome$checks <- c(outcome$checks, found$check)
    model$notes <- c(model$notes, found$note)
  }
  replace(outcome, "model", list(model))
}

# Why the records that have only this report cannot have a rate of their own, or `NULL`.
own_rate_obstacle <- function(error, model, stacked) {
  sparse <- model$layout$plain_linkage && model$classes > core_constant("most_dense_classes")
  if (error$kind != "linkage" || !is.character(error$rate)) {
    "give the measure an `error_linkage()` model with an estimated rate"
  } else if (identical(error$linked_once, "same")) {
    "set `linked_once = \"own\"`"
  } else if (stacked) {
    "fit one outcome at a time"
  } else if (model$classes > 400) {
    "merge to 400 classes or fewer"
  } else if (sparse && is.null(error$linked_once)) {
    "set `linked_once = \"own\"`, which is slow with this many classes"
  }
}

# `groups` are those that have records with only this `report`.
with_once_error <- function(model, report, groups) {
  error <- model$errors[[part_of(model, report)]]
  added <- list(replace(error, c("once", "groups"), list(TRUE, groups)))
  names(added) <- paste(model$reports[report], "(linked once)")
  model$errors <- append(model$errors, added, max(which(error_sides(model) == side_of(error))))
  with_layouts(list(model))[[1]]
}

# The core's `result`, in which a group with no once-linked records has no rate to estimate for
# them. It takes the other records' values, which serve to predict new ones.
without_unused_rates <- function(result, model) {
  for (part in which(vapply(model$errors, is_once_error, NA))) {
    error <- model$errors[[part]]
    unused <- setdiff(seq_len(model$groups), error$groups)
    indices <- error_index(model, part)[, , unused, drop = FALSE]
    usual <- part_of(model, error$reports)
    if (model$errors[[usual]]$kind == "linkage") {
      result$parameters[indices] <- result$parameters[error_index(model, usual)[, , unused]]
    }
    free <- colSums(array(!has_status(result, indices, "fixed"), dim(indices)))
    rates <- if (identical(error$rate, "common")) pmin(free[1, ], 1) else free[1, ]
    counted <- rates * (!error$shared) + pmax(free[2, ] - 1, 0)
    searches <- length(result$search$df)
    result$search$df <- result$search$df - sum_by(counted, pmin(unused, searches), searches)
    result$status[indices] <- as.raw(status_code("fixed"))
  }
  result
}

# A score test of whether `report` has the same odds ratios with the other generation's class in the
# records that have no other report, as in those that do. It needs no fit, and allows the lack of
# another report to depend on either class. `loss` is the share of the association that they lack.
test_once_linked <- function(report, model, sample) {
  patterns <- sample$patterns
  codes <- report_codes(model, patterns)
  sides <- report_sides(model)
  alone <- is_only_report(codes, sides, report)
  kept <- which(!is.na(codes[[report]]) & patterns$weighted_count > 0)
  records <- sum(sample$count[alone])
  if (!any(alone[kept]) || all(alone[kept])) {
    return(NULL)
  }
  other <- if (sides[report] == "origin") first_known(patterns$reports) else patterns$origin
  counts <- patterns$weighted_count[kept]
  columns <- lapply(list(patterns$group, other, codes[[report]]), `[`, kept)
  entry <- number_rows(columns, length(kept))
  totals <- lapply(list(counts, counts * alone[kept]), sum_by, entry, max(entry))
  null <- equal_odds_ratios(totals[[1]], totals[[2]], lapply(columns, `[`, first_of(entry)))
  terms <- (alone[kept] - null$share[entry]) * null$score[entry]
  args <- list(
    design = variance_form(sample$design), gradients = triplets(1, kept, terms, 1), full = FALSE
  )
  variance <- call_core(shared_routines$table_covariance, args, task = "Checking")
  testable <- !is.na(sample$n) && variance > 1e-12 &&
    min(records, sum(sample$count[kept]) - records) >= least_once_linked
  statistic <- if (testable) sum(counts * terms)^2 / variance else NA_real_
  list(
    report = report, records = records, groups = unique(patterns$group[alone]),
    statistic = statistic,
    p_value = stats::pf(statistic, 1, max(design_df(sample$design), 1), lower.tail = FALSE),
    loss = -sum(counts * terms) / sum(counts * terms^2),
    share = sum(counts[alone[kept]]) / sum(counts)
  )
}

# Each entry of a table has `counts` records, of which `once` were linked once. `columns` are the
# entries' group and two classes. This gives the `share` that would be, if the two kinds of record
# had the same odds ratios, and the `score` of a false-link rate, net of what the margins explain.
equal_odds_ratios <- function(counts, once, columns) {
  margins <- lapply(columns[-1], function(class) {
    number_rows(list(columns[[1]], class), length(once))
  })
  total <- function(key, values) pmax(sum_by(values, key, max(key))[key], 1e-300)
  share <- rep(0.5, length(counts))
  for (key in rep(margins, 10)) {
    scaled <- function(fitted, seen) fitted * total(key, seen) / total(key, counts * fitted)
    linked_once <- scaled(share, once)
    share <- linked_once / pmax(linked_once + scaled(1 - share, counts - once), 1e-300)
  }
  expected <- total(margins[[1]], counts) * total(margins[[2]], counts) /
    total(columns[[1]], counts)
  score <- 1 - expected / counts
  weights <- counts * share * (1 - share)
  for (key in rep(margins, 5)) {
    score <- score - sum_by(weights * score, key, max(key))[key] / total(key, weights)
  }
  list(share = share, score = score)
}

# The `check` and any `note`. They have their `own` rate, or else the `obstacle` has a remedy.
judge_once_linked <- function(test, name, own, wanted, obstacle) {
  if (is.na(test$p_value) && !wanted) {
    return(NULL)
  }
  matters <- isTRUE(
    test$p_value < once_linked_p_values[["warn"]] & abs(test$loss) * test$share > once_linked_bias
  )
  failed <- matters & !own
  found <- describe_once_linked(test, name)
  outcome <- if (own) {
    "; they have their own false-link rate"
  } else if (differs_once_linked(test) && !failed) {
    ", but that is too slight to matter"
  }
  list(
    check = model_check(
      "linked_once", "Records linked once", !failed, paste0(found, outcome), test$statistic, 1,
      test$p_value
    ),
    note = if (own) {
      if (!wanted) note_own_rate(name, test$loss, matters)
    } else if (any(failed, wanted)) {
      note_one_rate(found, if (failed) test$loss, obstacle)
    }
  )
}

differs_once_linked <- function(test) {
  isTRUE(test$p_value < once_linked_p_values[["own"]])
}

# The data cannot say whether such records differ in their errors or in their mobility. So where
# that `matters`, the user is warned until they have chosen.
note_own_rate <- function(name, loss, matters) {
  note(
    "once", "The records with only ", name, " show a ", if (loss > 0) "weaker" else "stronger",
    " association than the others, and got their own false-link rate. If instead they are truly ",
    if (loss > 0) "more" else "less", " mobile, as with selective attrition, the slope is too ",
    if (loss > 0) "high" else "low", ". The data cannot tell which, so choose: ",
    "`linked_once = \"own\"` keeps this fit, and `\"same\"` gives all records one rate.",
    warn = matters
  )
}

describe_once_linked <- function(test, name) {
  paste0(
    "the ", count_of(round(test$records), "record"), " with only ", name,
    if (differs_once_linked(test)) {
      paste(" show a", if (test$loss > 0) "weaker" else "stronger", "association than the others")
    } else {
      " are not clearly unlike the others"
    },
    if (!is.na(test$p_value)) paste0(", ", format_p_value(test$p_value))
  )
}

# `loss` is `NULL` unless the records linked once clearly differ.
note_one_rate <- function(found, loss, obstacle) {
  note(
    "once", "One error rate serves all records, but ", found, ". ",
    if (!is.null(loss)) {
      paste0(
        "That does no harm if their true mobility differs, as with selective attrition. If their ",
        "errors differ, the slope is too ", if (loss > 0) "low. " else "high. "
      )
    },
    "To give them their own rate, ", obstacle, "."
  )
}
