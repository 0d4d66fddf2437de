# Reads the long panel of `fit_latent_ordinal()` into each generation's sorted rows and design.

max_ordinal_categories <- 100L
max_ordinal_columns <- 200L
max_panel_entries <- 2e8

# The `outcome`, and one-sided formulas of the covariates and of each kind of mediator.
ordinal_formulas <- function(formula, parent_mediators, child_mediators) {
  example <- "outcome ~ covariates | mediators"
  parts <- formula_parts(formula, example)
  outcome <- split_terms(parts$lhs[[1]], "+")
  if (length(outcome) != 1) {
    abort_formula("The left side takes one outcome. Put repeated reports in rows.", example)
  }
  sides <- lapply(c(parts$rhs, 1)[1:2], rlang::new_formula, lhs = NULL, env = environment(formula))
  own <- list(parent_mediators = parent_mediators, child_mediators = child_mediators)
  for (name in names(Filter(Negate(is.null), own))) {
    if (!rlang::is_formula(own[[name]], lhs = FALSE) || "." %in% all.vars(own[[name]])) {
      abort_argument(name, "a one-sided formula, such as ~ schooling", own[[name]])
    }
  }
  sides <- c(sides, unname(lapply(own, `%||%`, ~1)))
  if (any(all.vars(outcome[[1]]) %in% unlist(lapply(sides, all.vars)))) {
    abort_formula("The outcome cannot also be a covariate or a mediator.", example)
  }
  list(outcome = outcome, sides = sides)
}

# Each row's `generation`, its family's `ids`, and any `person` and `time`, with the `names` of the
# columns that gave them.
find_relatives <- function(columns, data, rows) {
  found <- list(
    family_id = find_argument_column(columns$family_id, data, rows),
    parent = find_argument_column(columns$parent, data, rows, find_column),
    person_id = find_argument_column(columns$person_id, data, rows),
    time = find_argument_column(columns$time, data, rows)
  )
  list(
    names = lapply(found, `[[`, "name"), generation = read_generation(found$parent),
    ids = read_family(found$family_id), person = read_person(found$person_id),
    time = read_time(found$time)
  )
}

# 1 for a parent's row and 2 for a child's.
read_generation <- function(column) {
  values <- column$values
  if (is.numeric(values)) {
    values <- read_numbers(values, column$name, "`parent`")
  }
  if (!(is.logical(values) || is.numeric(values)) || !all(values %in% c(0:1, NA))) {
    abort_input("column", c(
      "{.arg parent} must be {.code TRUE} in a parent's rows and {.code FALSE} in a child's.",
      i = "Write it like {.code parent = generation == \"parent\"}."
    ))
  }
  2L - as.integer(values)
}

read_family <- function(column) {
  if (is.null(column)) {
    abort_argument("family_id", "a column", NULL)
  }
  ids <- read_identifiers(column$values)
  replace(ids, has_no_answer(column, "Those rows have no family."), NA)
}

# The model has a latent outcome for each row, so a database must hand over the rows themselves.
panel_data <- function(data, uses) {
  if (is_survey(data)) {
    abort_input("unsupported", c(
      "The latent ordinal model has no place for a survey design's weights.",
      i = "To fit it unweighted, pass the design's {.code $variables}."
    ))
  }
  if (is_database(data)) collect_columns(data, uses) else plain_data(data)
}

# The `sample`, the `families`, each generation's `records`, the `columns` that say who reported and
# when, and the `spare` columns of the data, which the checks search.
read_panel <- function(formulas, columns, data, envir, threads) {
  data <- panel_data(data, list(formulas, columns))
  rows <- length(raw_column(formulas$outcome[[1]], names(formulas$outcome), data, envir))
  read <- keeping_notes(find_relatives(columns, data, rows))
  found <- read$value
  generation <- found$generation
  ids <- found$ids
  origin <- stats::setNames(list(as_ordered(generation, generation_names)), found$names$parent)
  input <- read_columns(
    list(origin = origin, reports = formulas$outcome), envir, data, columns["counts"]
  )
  order <- keeping_notes(check_ordered(input$classes$destination, "An ordinal model"))
  terms <- lapply(formulas$sides, read_terms, data, rows)
  notes <- c(list(input, read, order), terms)
  input$notes <- unique(do.call(c, lapply(notes, `[[`, "notes")))
  frames <- lapply(terms, `[[`, "frame")
  frames[3:4] <- Map(only_for, frames[3:4], lapply(1:2, function(own) generation %in% own))
  known <- lapply(list(ids, found$person), function(own) ifelse(is.na(own), NA, 1))
  known <- c(known, list(found$time))[lengths(found$names[-2]) > 0]
  names(known) <- unlist(found$names[-2])
  sample <- count_complete(input, c(known, do.call(c, lapply(frames, as.list))), threads)
  kept <- repeated_rows(input, sample)
  families <- sort(unique(ids[kept]), method = "radix")
  category <- sample$patterns$reports[[1]][sample$row_pattern[kept]]
  family <- match(ids[kept], families)
  records <- lapply(c(parent = 1, child = 2), function(own) {
    at <- which(generation[kept] == own)
    if (length(at) == 0) {
      abort_input("data", c(
        "No usable row is a {generation_names[own]}'s, and the model needs both generations.",
        i = "Check {.code parent = {found$names$parent}}."
      ))
    }
    used <- c(1, 2, 2 + own)
    parts <- Map(panel_columns, terms[used], frames[used], list(kept[at]))
    rows <- list(row = kept[at], category = category[at], family = family[at])
    rows$time <- found$time[rows$row]
    if (!is.null(found$person)) {
      person <- number_values(found$person[rows$row])
      rows$person <- number_rows(list(rows$family, person), length(at))
    }
    records <- sorted_records(rows, parts, length(families))
    if (!is.null(found$person)) {
      records$ids <- found$person[records$row[first_of(records$person)]]
    }
    records
  })
  # The column that tells parents from children may also tell a father from a mother.
  used <- c(formulas$outcome, columns[names(columns) != "parent"])
  taken <- c(unlist(found$names), unlist(lapply(used, all.vars)))
  list(
    sample = sample, families = families, records = records,
    columns = found$names[c("person_id", "time")], spare = as.list(data)[!names(data) %in% taken]
  )
}

# A mediator of one generation may be missing in the other's rows, so those copy a complete one.
only_for <- function(frame, own) {
  if (length(frame) == 0) {
    return(frame)
  }
  complete <- c(which(own & stats::complete.cases(frame)), which(!own), 1L)[1]
  frame_rows(frame, ifelse(own, seq_along(own), complete))
}

# Each row has a latent outcome of its own, so counts are written out.
repeated_rows <- function(input, sample) {
  rows <- weighed_rows(input, sample)
  if (is.null(input$counts)) {
    return(rows)
  }
  if (any(input$counts != round(input$counts)) || sum(input$counts) > max_panel_entries / 8) {
    abort_input("column", "Here {.arg counts} must be whole numbers, with a sum of at most
                           {format_count(max_panel_entries / 8)}.")
  }
  rep(rows, input$counts[rows])
}

panel_columns <- function(terms, frame, rows) {
  model <- list(terms = terms$terms, levels = used_levels(frame, rows))
  width <- sum(term_widths(model, frame))
  if (width > max_ordinal_columns || width * length(rows) > max_panel_entries) {
    abort_input("size", c(
      "The terms make {format_count(width)} columns of {format_count(length(rows))} rows. The limits
       are {max_ordinal_columns} columns and {format_count(max_panel_entries)} entries.",
      i = "The largest term is {.field {names(which.max(term_widths(model, frame)))}}."
    ))
  }
  term_matrix(model, frame, rows)
}

# Sorted by everything, so that the order of the data never changes a draw. In `design` the
# mediators are their family's mean, and `aliased` names the columns that were left out.
sorted_records <- function(rows, parts, families) {
  design <- do.call(cbind, parts)
  keys <- lapply(seq_len(ncol(design)), function(column) design[, column])
  sorted <- do.call(order, c(unname(rows[-1]), keys, method = "radix"))
  records <- lapply(rows, `[`, sorted)
  records$sizes <- tabulate(rows$family, families)
  design <- design[sorted, , drop = FALSE]
  mediator <- seq_len(ncol(design)) > ncol(parts[[1]])
  twice <- mediator & colnames(design) %in% colnames(parts[[1]])
  colnames(design)[twice] <- sprintf("mean(%s)", colnames(design)[twice])
  design[, mediator] <- family_means(design[, mediator, drop = FALSE], records)[records$family, ]
  solved <- qr(cbind(1, design))
  kept <- seq_len(ncol(design)) %in% (solved$pivot[seq_len(solved$rank)] - 1)
  c(records, list(
    design = design[, kept, drop = FALSE], mediator = mediator[kept],
    aliased = colnames(design)[!kept]
  ))
}

# Whether each family is seen in both generations.
has_both <- function(records) {
  records$parent$sizes > 0 & records$child$sizes > 0
}

# A row for each family, which is zero if it has no records.
family_means <- function(columns, records) {
  families <- length(records$sizes)
  sums <- vapply(seq_len(ncol(columns)), function(column) {
    sum_by(columns[, column], records$family, families)
  }, numeric(families))
  matrix(sums, families, dimnames = list(NULL, colnames(columns))) / pmax(records$sizes, 1)
}

standardised <- function(design) {
  centres <- colMeans(design)
  design <- design - rep(centres, each = nrow(design))
  scales <- sqrt(colMeans(design^2))
  list(design = design / rep(scales, each = nrow(design)), centres = centres, scales = scales)
}
