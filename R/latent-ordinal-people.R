# Who gave each report of a panel and when, and which parameters that lets the model estimate.

# The parameters that `person_id` and `time` can add, in the order of Rust's `SharePriors`.
share_names <- c("persistence", "wave_share", "parent_correlation", "sibling_correlation")

# Reports are of one wave if the gap between them is under this share of a long gap.
same_wave_share <- 0.02

read_person <- function(column) {
  if (!is.null(column)) {
    ids <- read_identifiers(column$values)
    replace(ids, has_no_answer(column, "Those rows have no person."), NA)
  }
}

# Dates count in days, and so do date-times.
read_time <- function(column) {
  values <- column$values
  if (inherits(values, "POSIXct")) {
    as.double(values) / 86400
  } else if (inherits(values, c("Date", "difftime"))) {
    as.double(values)
  } else if (!is.null(column)) {
    times <- read_numbers(values, column$name, "`time`")
    replace(times, has_no_answer(column, "Those rows have no time."), NA)
  }
}

# The number of each row's person within the generation. Without `person_id`, a family has one.
row_people <- function(own) {
  own[["person"]] %||% number_values(own$family)
}

# The family of each person.
person_families <- function(own) {
  own$family[first_of(row_people(own))]
}

# The most people that a family has in this generation.
most_relatives <- function(own) {
  max(tabulate(person_families(own)))
}

# The `rows` in the order of person and time, and the `gap` since the same person's last one, which
# is missing in their first.
time_order <- function(own) {
  person <- row_people(own)
  rows <- order(person, own$time, method = "radix")
  list(rows = rows, gap = c(NA, ifelse(diff(person[rows]) == 0, diff(own$time[rows]), NA)))
}

# The usual `gap` between waves, whether waves have `several` rows, whether the gaps between a
# person's reports differ, and each person's number of `waves` in each generation.
describe_waves <- function(records, name) {
  orders <- lapply(records, time_order)
  gaps <- unlist(lapply(orders, function(own) own$gap[!is.na(own$gap)]), use.names = FALSE)
  if (!any(gaps > 0)) {
    abort_input("identification", c(
      "Nobody has reports at two values of {.field {name}}, so nothing shows how noise persists.",
      i = "Leave out {.arg time}."
    ))
  }
  if (max(gaps) == Inf) {
    abort_input("column", "{.field {name}} is too large to serve as {.arg time}. Rescale it.")
  }
  close <- same_wave_share * stats::quantile(gaps[gaps > 0], 0.9, names = FALSE)
  apart <- gaps[gaps > close]
  waves <- Map(function(own, order) {
    tabulate(row_people(own)[order$rows][is.na(order$gap) | order$gap > close])
  }, records, orders)
  list(
    gap = stats::median(apart), several = length(apart) < length(gaps), waves = waves,
    lags_differ = max(unlist(waves)) > 2 || max(apart) - min(apart) > close
  )
}

# What the model adds to the plain one: the `columns` that were given, the names of the `shares`
# that it estimates, the `gap` to which the persistence refers, and the most `occasions` on which
# one person of each generation reported. `asked` are the names of the user's priors.
panel_structure <- function(records, columns, asked) {
  structure <- list(columns = columns)
  estimated <- stats::setNames(logical(4), share_names)
  if (!is.null(columns$person_id)) {
    estimated[3:4] <- vapply(records, most_relatives, 0) > 1
  }
  if (is.null(columns$time)) {
    occasions <- lapply(records, function(own) tabulate(own[["person"]] %||% own$family))
  } else {
    found <- describe_waves(records, columns$time)
    if (!found$lags_differ && !found$several) {
      abort_input("identification", c(
        "Nobody has more than two waves, and those are equally far apart. So noise that persists
         cannot be told from a person's effect.",
        i = "{.arg time} needs three waves, or gaps of different lengths."
      ))
    }
    occasions <- found$waves
    estimated[1:2] <- c(found$lags_differ, found$several || "wave_share" %in% asked)
    structure$gap <- found$gap
  }
  c(structure, list(shares = share_names[estimated], occasions = vapply(occasions, max, 0)))
}

# One of the added parameters, or its value in a model that does not estimate it.
share_value <- function(values, name) {
  if (name %in% names(values)) values[[name]] else as.double(name != "persistence")
}

# The lines of print() that say whose effects these are, and how the noise persists.
describe_structure <- function(x) {
  structure <- x$model$structure
  values <- stats::coef(x)
  shown <- function(name, text) {
    if (name %in% structure$shares) sprintf(text, values[[name]])
  }
  c(
    if (!is.null(structure$columns$person_id)) {
      people <- vapply(x$records, function(own) max(own$person), 0)
      paste(c(
        sprintf(
          "Estimates are for one parent and one child, of %s and %s.",
          count_of(people[1], "parent"), count_of(people[2], "child", "children")
        ),
        shown("parent_correlation", "Two parents correlate by %.2f."),
        shown("sibling_correlation", "Siblings correlate by %.2f.")
      ), collapse = " ")
    },
    if (!is.null(structure$columns$time)) {
      paste(c(
        shown("wave_share", "A share of %.2f of the noise is common to a wave."),
        if ("persistence" %in% structure$shares) {
          sprintf(
            "%s correlates by %.2f across a gap of %s in %s.",
            if ("wave_share" %in% structure$shares) "That part" else "The noise",
            values[["persistence"]], format_count(signif(structure$gap, 4)), structure$columns$time
          )
        }
      ), collapse = " ")
    }
  )
}
