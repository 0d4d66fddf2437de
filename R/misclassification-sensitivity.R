# `sensitivity()` and `breakdown_point()` of a misclassification fit, over the two rates of error
# that its reports cannot reveal.

stranger_rate_labels <- c(
  origin_error = "Share of parents with a stranger's class",
  same_false_link = "Share whose links all find the same wrong person"
)

# The greatest rate that is searched.
max_stranger_rate <- 0.99

#' @export
sensitivity_rows.truemobility_misclassification <- function(x, rates, measure, level) { # nolint
  x <- as_misclassification(x)
  if (!is.null(rates$max_error)) {
    abort_input("argument", c(
      "{.arg max_error} is for a fit from {.fn fit_bounds}.",
      i = "Give {.arg origin_error} or {.arg same_false_link}, by name."
    ))
  }
  if (length(rates) == 0) {
    rates[[default_rate(x)]] <- seq(0, 30, 5) / 100
  }
  grid <- expand.grid(stranger_rates(x, rates, several = TRUE), KEEP.OUT.ATTRS = FALSE)
  each <- lapply(seq_len(nrow(grid)), function(row) as.list(grid[row, ]))
  if (any(grid$origin_error > 0) && "origin" %in% repeated_sides(x$model)) {
    signal_notes(note(
      "corrected", "The fit already corrects the errors that the parent's measures make apart. ",
      "`origin_error` is the further share of records in which they are all the same stranger's.",
      warn = FALSE
    ))
  }
  refuted <- vapply(each, is_refuted_mixture, NA, fit = x, level = level)
  rows <- Map(function(rates, refuted) {
    rows <- rows_at_rates(x, rates, measure)
    cbind(frame_around(lapply(rates, rep, nrow(rows)), rows, list()), refuted = refuted)
  }, each, refuted)
  if (any(refuted)) {
    signal_notes(note(
      "refuted", "The data refute the rates in the rows marked `refuted`, such as ",
      group_names(grid[which(refuted)[1], ]), ". Strangers alone would put more records in some ",
      "entry of the table than it has, so those rows overstate the association.",
      warn = FALSE
    ))
  }
  signal_notes(note_strained(x, each[!refuted]))
  new_sensitivity(rows, x, level, "truemobility_rate_sensitivity")
}

# A small sample cannot refute rates that leave a good part of its table below zero.
note_strained <- function(fit, rates) {
  below_zero <- function(own) -sum(pmin(joint_matrix(without_strangers(fit, own)$joint), 0))
  strained <- Find(function(own) below_zero(own) > 0.02, rates)
  if (!is.null(strained)) {
    note(
      "strained", "At some rates, such as ", group_names(list2DF(strained)), ", the corrected ",
      "table has entries well below zero, though the sample is too small to refute them. Those ",
      "rows overstate the association, and can hold impossible values such as a rank slope over 1."
    )
  }
}

#' @export
breakdown_rows.truemobility_misclassification <- function(x, conclusion, rates, measure, # nolint
                                                          level) {
  x <- as_misclassification(x)
  held <- rates[names(rates) != "vary"]
  vary <- rates$vary %||% default_rate(x, names(held))
  vary <- match_choice(vary, names(stranger_rate_labels))
  if (vary %in% names(held)) {
    abort_input("argument", "{.arg {vary}} is the rate to vary, so it cannot be given a value.")
  }
  check_uncorrected(x, vary)
  held <- stranger_rates(x, held, several = FALSE)
  rates_at <- function(rate) replace(held, vary, rate)
  most <- bisect(function(rate) {
    is_refuted_mixture(rates_at(min(rate, max_stranger_rate)), x, level)
  })
  if (most == 0) {
    abort_input("data", "The data refute {group_names(list2DF(held))}. Hold a lower rate fixed.")
  }
  most <- min(most, max_stranger_rate)
  labels <- label_columns(rows_at_rates(x, held, measure))
  keys <- function(labels) do.call(paste, c(unname(labels), sep = "\r"))
  rows_at <- remembering(function(rate) {
    rows <- without_notes(rows_at_rates(x, rates_at(rate), measure))
    estimate_part(rows)[match(keys(labels), row_keys(rows)), ]
  })
  fields <- c("estimate", if (conclusion$above) "conf.low" else "conf.high")
  result <- breakdown_frame(labels, conclusion, function(row, interval) {
    end <- function(rate) rows_at(rate)[[fields[1 + interval]]][row]
    first_crossing(function(rate) conclusion_margin(end(rate), conclusion), most)
  })
  cbind(result, varied = rep(vary, nrow(result)), max_rate = rep(most, nrow(result)))
}

# The least rate up to `most` at which `margin(rate)` is not positive, to five decimals. It is `Inf`
# if there is none, and `NA` if the margin is missing first.
first_crossing <- function(margin, most) {
  signed <- function(rate) {
    value <- margin(rate)
    if (is.na(value)) -1 else if (value > 0) min(value, 1e6) else max(value, -1e6) - 1e-12
  }
  steps <- seq(0, most, length.out = 9)
  first <- Position(function(rate) signed(rate) < 0, steps)
  if (is.na(first)) {
    return(Inf)
  }
  rate <- if (first == 1) 0 else stats::uniroot(signed, steps[first - 1:0], tol = 2e-6)$root
  beyond <- min(rate + 1e-5, steps[first])
  if (is.na(margin(steps[first])) && is.na(margin(beyond))) NA_real_ else round(rate, 5)
}

# The rows of `measure`, which are `NA` if it needs an entry that the `rates` leave empty.
rows_at_rates <- function(fit, rates, measure) {
  x <- without_strangers(fit, rates)
  if (all(x$joint >= 0)) {
    return(measure(x))
  }
  blank <- function(cause) {
    rows <- blank_groups(without_notes(measure(fit)), TRUE)
    signal_notes(note(
      "boundary", "The result is NA at rates that leave an entry of the table empty, because this ",
      "measure needs every entry. Odds ratios grow without limit as that rate is neared. Use ",
      "lower rates, or merge the rare classes."
    ))
    rows
  }
  tryCatch(measure(x), truemobility_error_data = blank)
}

# Both rates, from those that were `given`.
stranger_rates <- function(fit, given, several) {
  lapply(stats::setNames(nm = names(stranger_rate_labels)), function(name) {
    rate <- given[[name]] %||% 0
    sized <- length(rate) == 1 || (several && length(rate) > 0)
    if (!is.numeric(rate) || !sized || !isTRUE(all(rate >= 0, rate < 1))) {
      abort_argument(name, paste(if (several) "rates" else "one rate", "from 0 to below 1"), rate)
    }
    if (any(rate > 0)) {
      check_uncorrected(fit, name)
    }
    as.double(rate)
  })
}

# The generation whose reports each rate makes a stranger's.
stranger_rate_sides <- c(origin_error = "origin", same_false_link = "destination")

# The first rate that is not `held`, and is not of a parent whose class is corrected. With none, the
# checks of the last one say why.
default_rate <- function(fit, held = NULL) {
  free <- setdiff(names(stranger_rate_labels), held)
  exact <- vapply(fit$model$errors[error_sides(fit$model) == "origin"], is_exact_error, NA)
  c(setdiff(free, if (!all(exact)) "origin_error"), free, "same_false_link")[1]
}

# An error model that covers all of a generation's reports already has the errors that they share.
check_uncorrected <- function(fit, name) {
  side <- stranger_rate_sides[[name]]
  reports <- sum(report_sides(fit$model) == side)
  covers <- function(error) length(error$reports) == reports && !is_exact_error(error)
  if (any(vapply(fit$model$errors[error_sides(fit$model) == side], covers, NA))) {
    abort_input("unsupported", c(
      "This fit already allows for every measure of the {generation_of(side)} being wrong at once,
       so {.arg {name}} would count those errors twice.",
      i = if (reports == 1) {
        "Refit at each rate, or use a fit that takes this one measure as correct."
      } else {
        "Use a fit whose measures err independently, as with {.fn error_linkage}."
      }
    ))
  }
}

# Whether these `rates` leave an entry of the pooled table clearly below zero, by Bonferroni's test.
# An entry that is fitted at or near zero has too small a variance, so each is given at least that
# of the count it would need, with half as much again for the fit's own correction. Only the few
# that are low even so need a variance of their own.
is_refuted_mixture <- function(rates, fit, level) {
  check_fraction(level)
  x <- unstandardised(without_strangers(fit, rates))
  table <- joint_matrix(x$joint)
  if (all(table > -1e-9) || is.na(fit$n)) {
    return(any(table <= -1e-9))
  }
  parts <- mixture_parts(x$uncertainty$mixture, fit$parameters)
  independent <- tcrossprod(parts$rows, parts$columns) / sum(parts$total)
  kept <- x$uncertainty$mixture$kept
  needed <- joint_matrix(fit$observed$joint) + kept * pmax(-table, 0)
  least_errors <- sqrt(pmin(independent, 1.5 * needed) / fit_domains(fit)$records[1, 1]) / kept
  tail <- (1 - level) / length(table)
  critical <- stats::qt(tail, max(domain_df(fit), 1))
  ratios <- table / least_errors
  low <- utils::head(order(ratios), min(sum(ratios < critical, na.rm = TRUE), 5))
  if (length(low) == 0) {
    return(FALSE)
  }
  shares <- lapply(low, function(entry) mean_measure(replace(0 * table, entry, 1)))
  statistics <- measure_statistics(x, stack_measures(shares, x))
  statistics$limits <- c(-Inf, Inf)
  ends <- without_notes(if (is_point_estimate(x)) {
    table[low] - critical * standard_errors(statistic_covariance(x, statistics))
  } else {
    estimate_columns(x, statistics, 1 - 2 * min(tail, 0.25))$conf.high
  })
  any(ends < 0, na.rm = TRUE)
}
