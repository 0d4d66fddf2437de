# Reads the indicators of `fit_latent_classes()` into the distinct patterns that Rust fits.

max_indicators <- 25L
max_categories <- 100L
max_latent_classes <- 20L

# The `top_code` and `bottom_code` lists for this `data`, and the expressions to be `kept` for more.
read_codes_of <- function(quosures, data) {
  codes <- Map(function(quosure, name) {
    value <- evaluate_argument(quosure, name, data)
    if (length(value) > 0 && !rlang::is_named(value)) {
      abort_argument(name, "a list of limits, named by indicator", value)
    }
    as.list(value)
  }, quosures, names(quosures))
  is_constant <- function(limits) all(lengths(limits) == 1)
  kept <- Map(function(quosure, limits) {
    if (is_constant(limits)) limits else rlang::quo_get_expr(quosure)
  }, quosures, codes)
  c(codes, list(kept = kept))
}

# A `prepare` step for `read_columns()`. The two columns that it hands on have one class each, and
# serve to count the rows that have no indicator or an infinite one.
indicator_step <- function(terms, codes) {
  function(raw, input) {
    raw <- raw[order(input$sides)]
    if (anyDuplicated(names(raw))) {
      abort_input(
        "formula", "{.field {names(raw)[anyDuplicated(names(raw))]}} is in the formula twice."
      )
    }
    generation <- rep(1:2, lengths(terms[c("origin", "reports")]))
    indicators <- Map(read_indicator, raw, names(raw), generation, list(codes))
    continuous <- names(Filter(function(own) is.null(own$labels), indicators))
    for (side in c("top_code", "bottom_code")) {
      lapply(names(codes[[side]]), match_choice, continuous, paste0("names(", side, ")"))
    }
    infinite <- Reduce(`|`, lapply(indicators, function(own) is.infinite(own$values)))
    seen <- Reduce(`|`, lapply(indicators, function(own) !is.na(own$values)))
    columns <- list(ifelse(seen, 0, NA), ifelse(infinite, Inf, 0))
    columns <- lapply(columns, cut_column, numeric(), "any")
    list(
      columns = stats::setNames(columns, c("every indicator", "an indicator")), sides = 1:2,
      indicators = indicators, notes = do.call(c, unname(lapply(indicators, `[[`, "notes")))
    )
  }
}

# Its `values` are numbers, or positions among its `labels`. Censored ones stand at their limit, and
# have the `side` 1 or -1.
read_indicator <- function(column, name, generation, codes) {
  declared <- inherits(column, "haven_labelled")
  column <- plain_variable(column, name)
  if (declared && is.factor(column)) {
    column <- as_ordered(column, levels(column))
  }
  own <- list(name = name, generation = generation)
  censored <- name %in% c(names(codes$top_code), names(codes$bottom_code))
  few <- is.numeric(column) && !censored && has_few_values(column)
  if (is.numeric(column) && !few) {
    return(c(own, censor(as.double(column), name, codes)))
  }
  read <- read_classes(column, name, max_categories)
  set <- class_set(list(read))
  values <- match(read$labels, set$labels)[read$codes]
  empty <- set$labels[tabulate(values, length(set$labels)) == 0]
  notes <- c(
    if (length(empty) > 0) {
      note("empty", "No record has ", name, " ", enumerate(quoted(empty)), ".", warn = FALSE)
    },
    note_suspect_labels(set$labels, name), note_text_numbers(column, set$labels, name),
    if (few) note("few", name, " has under ten values, so it counts as categorical.", warn = FALSE)
  )
  c(own, list(
    values = replace(values, is.infinite(column), Inf), labels = set$labels, set = set,
    reason = read$reason, notes = notes
  ))
}

# Whether `one` note is of a heap that the user has given as a top or a bottom code.
is_censored_heap <- function(one, codes) {
  one$kind == "heap" &&
    all(one$values %in% c(codes$top_code[[one$column]], codes$bottom_code[[one$column]]))
}

has_few_values <- function(column) {
  few <- function(values) length(unique(values[is.finite(values)])) < 10
  few(utils::head(column, 1000)) && few(column)
}

censor <- function(values, name, codes) {
  side <- integer(length(values))
  for (direction in c(1L, -1L)) {
    argument <- if (direction > 0) "top_code" else "bottom_code"
    limit <- codes[[argument]][[name]]
    if (is.null(limit)) {
      next
    }
    if (!is.numeric(limit) || !length(limit) %in% c(1, length(values))) {
      abort_argument(paste0(argument, "$", name), "a number, or one for each row", limit)
    }
    limit <- read_numbers(limit, argument, "a limit")
    limit <- rep_len(if (length(limit) == 1) as_stored(limit, values) else limit, length(values))
    past <- which(direction * values >= direction * limit)
    if (any(side[past] != 0)) {
      abort_input(
        "argument", "The {.arg bottom_code} of {.field {name}} must be below its {.arg top_code}."
      )
    }
    values[past] <- limit[past]
    side[past] <- direction
  }
  list(values = values, side = side)
}

# Sorts and merges the rows. Gives the `model` so far, the `patterns`, each row's pattern, the
# resampling `units`, the `rows` that were kept, and Kish's `effective` number of records.
latent_records <- function(input, sample) {
  indicators <- input$prepared$indicators
  rows <- weighed_rows(input, sample)
  codes <- lapply(indicators, function(own) indicator_codes(own, rows))
  amounts <- lapply(Filter(function(own) is.null(own$labels), indicators), function(own) {
    replace(own$values[rows], is.na(own$values[rows]), 0)
  })
  group <- sample$patterns$group[sample$row_pattern[rows]]
  merged <- merge_rows(c(list(group), lapply(codes, `[[`, "codes"), amounts), rows, input)
  units <- merged$units
  total <- sum(units$weighted_count * units$copies[units$unit])
  units$weighted_count <- units$weighted_count * sum(sample$count) / total
  units$index <- number_runs(merged$keys, length(units$weighted_count))
  first <- merged$first[c(TRUE, diff(units$index) > 0)]
  weighted_count <- sum_by(
    units$weighted_count * units$copies[units$unit], units$index, length(first)
  )
  described <- Map(describe_indicator, indicators, list(rows[first]), list(weighted_count))
  patterns <- list(
    group = group[first], weighted_count = weighted_count,
    indicators = Map(indicator_pattern, described, indicators, codes, list(rows), list(first))
  )
  list(
    model = list(indicators = described, groups = nrow(sample$groups)), patterns = patterns,
    row_pattern = replace(integer(length(sample$row_pattern)), rows, units$index[merged$entry]),
    units = units, rows = rows, effective = effective_records(input, rows, sample$n),
    notes = note_lacking(indicators, rows, input$counts)
  )
}

effective_records <- function(input, rows, n) {
  if (is.null(input$weights) || is.na(n)) {
    return(n)
  }
  weights <- input$weights[rows] / max(input$weights[rows])
  counts <- input$counts[rows] %||% 1
  sum(counts * weights)^2 / sum(counts * weights^2)
}

# Rust's codes at `rows`: 0 for missing, and then the category; or 1 for an exact value, and then
# the number of its censoring, which the `limits` and `sides` describe.
indicator_codes <- function(own, rows) {
  values <- own$values[rows]
  if (!is.null(own$labels)) {
    return(list(codes = as.integer(replace(values, is.na(values), 0))))
  }
  side <- own$side[rows]
  past <- which(side != 0)
  kind <- if (length(past) > 0) {
    number_rows(list(side[past] + 2L, number_values(values[past])), length(past))
  }
  first <- past[first_of(kind)]
  list(
    codes = replace(as.integer(!is.na(values)), past, kind + 1L), limits = values[first],
    sides = as.double(side[first])
  )
}

# What a fit keeps of an indicator: its categories, or the `centre` and `scale` of its values.
describe_indicator <- function(own, rows, weighted_count) {
  values <- own$values[rows]
  seen <- !is.na(values)
  if (!any(seen) || diff(range(values[seen])) == 0) {
    abort_input("data", "{.field {own$name}} does not vary, so it says nothing of the classes.")
  }
  mean_of <- function(x) stats::weighted.mean(x, weighted_count[seen])
  described <- own[intersect(c("name", "generation", "labels", "set"), names(own))]
  if (is.null(own$labels)) {
    described$centre <- mean_of(values[seen])
    # The mean deviation, which a few huge incomes sway less than they do the standard one.
    described$scale <- sqrt(pi / 2) * mean_of(abs(values[seen] - described$centre))
  } else {
    described$occurs <- tabulate(values, length(own$labels)) > 0
  }
  described
}

# Rust's `Indicator`, at the `first` of `rows`.
indicator_pattern <- function(described, own, codes, rows, first) {
  pattern <- list(generation = described$generation, codes = codes$codes[first])
  if (!is.null(described$labels)) {
    return(c(pattern, list(categories = length(described$labels))))
  }
  scaled <- function(values) {
    replace((values - described$centre) / described$scale, is.na(values), 0)
  }
  c(
    pattern,
    list(
      values = scaled(own$values[rows[first]]), limits = scaled(codes$limits), sides = codes$sides
    )
  )
}

note_lacking <- function(indicators, rows, counts) {
  lacking <- function(own) sum((counts[rows] %||% 1) * is.na(own$values[rows]))
  note_partial(vapply(indicators, lacking, 0), indicators, "an indicator")
}

check_latent_size <- function(records, grid, sample, replicates) {
  largest <- c(records$model, lapply(grid, max))
  if (latent_df(largest) > 2000 || replicates * latent_df(largest) > max_table_size) {
    abort_input("size", c(
      "The model has {format_count(latent_df(largest))} parameters. The limit is 2,000, and
       {format_count(max_table_size)} over all replicates.",
      i = "Use fewer groups, classes or categories."
    ))
  }
  if (nrow(grid) > 1 && is.na(sample$n)) {
    abort_input("unsupported", "The BIC needs the sample size, but {.arg counts} holds shares.")
  }
}
