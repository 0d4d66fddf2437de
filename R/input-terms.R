# Reads R's model terms, such as controls and covariates, into columns of a design.

# The `terms` of a one-sided formula, the `variables` that they are made from, and their `frame`.
read_terms <- function(formula, data, rows) {
  terms <- stats::terms(formula)
  if (!is.null(attr(terms, "offset"))) {
    abort_input("formula", "The model's terms cannot include an {.fn offset}.")
  }
  # Every model has its own intercept, so `0 +` must not change how a factor is coded.
  attr(terms, "intercept") <- 1L
  read <- keeping_notes(read_variables(terms, data, rows))
  frame <- read$value$frame
  list(
    terms = attr(frame, "terms"), variables = read$value$variables, frame = frame,
    notes = read$notes
  )
}

# The cleaned `variables` and their `frame`. A heap is warned of only in rows that the terms keep.
read_variables <- function(terms, data, rows, spared = NULL) {
  expression <- terms[[length(terms)]]
  spared <- c(spared, compared_constants(expression))
  counts <- given_by(data)$counts
  as_variables <- function(inputs) Map(plain_variable, inputs, names(inputs))
  evaluate <- function(inputs, size) control_frame(terms, as_variables(inputs), size)
  raw <- control_columns(terms, data, rows)
  computed <- from_cleaned(raw, evaluate, expression, rows, spared, counts)
  frame <- computed$value
  for (name in names(raw)) {
    values <- computed$inputs[[name]]
    if (!is.null(column_heaps(values, counts))) {
      heaps <- column_heaps(values, counts, stats::complete.cases(frame), spared)
      signal_notes(note_heaps(heaps, name))
    }
  }
  list(
    variables = structure(as_variables(computed$inputs), left_out = computed$left_out),
    frame = frame
  )
}

# The expressions that the terms of a one-sided `formula` are made from.
model_variables <- function(formula) {
  as.list(attr(stats::terms(formula), "variables"))[-1]
}

# The columns that `terms` name, as opposed to constants such as a degree.
control_columns <- function(terms, data, rows) {
  names <- stats::setNames(nm = all.vars(terms))
  is_column <- function(name) {
    value <- get0(name, environment(terms))
    name %in% names(data) || is.null(value) || is.function(value) ||
      (length(value) == rows && !name %in% saved_constants(environment(terms)))
  }
  lapply(Filter(is_column, names), function(name) {
    raw_column(as.symbol(name), name, data, environment(terms), rows)
  })
}

# A frame whose columns are factors, numbers or matrices.
control_frame <- function(terms, variables, rows) {
  home <- environment(terms)
  # `factor()` would format every row's number, which takes longer than the whole fit.
  by_distinct <- function(x, ...) {
    distinct <- unique(x)
    factor(distinct, ...)[match(x, distinct)]
  }
  environment(terms) <- rlang::env(home, factor = by_distinct, as.factor = by_distinct)
  frame <- rlang::try_fetch(
    stats::model.frame(terms, list2DF(variables, rows), na.action = stats::na.pass),
    error = function(cause) {
      abort_input(
        "column", "The model's terms could not be computed from the data.", parent = cause
      )
    }
  )
  environment(attr(frame, "terms")) <- home
  frame[] <- Map(function(values, name) {
    if (is.character(values) || is.logical(values) || is.factor(values)) {
      factor <- as_variable_factor(values, name)
      labels <- levels(factor)
      notes <- c(note_suspect_labels(labels, name), note_text_numbers(values, labels, name))
      structure(factor, notes = notes)
    } else {
      unclass(values)
    }
  }, frame, names(frame))
  frame
}

frame_notes <- function(frame) {
  unique(do.call(c, unname(lapply(frame, attr, "notes"))))
}

# `count_patterns()` of the rows that have every control. Each control with gaps enters as a
# conditioning column of one class, so that its dropped rows are counted like any others.
count_complete <- function(input, frame, threads) {
  input$notes <- c(input$notes, frame_notes(frame))
  gaps <- Filter(function(values) anyNA(values) || any(is.infinite(values)), frame)
  input$group_columns <- Map(function(values, name) {
    values <- if (is.matrix(values)) rowSums(abs(values)) else as.double(values)
    list(
      codes = 1L + (abs(values) == Inf), labels = c("known", NA), reason = c(NA, "infinite"),
      ordered = TRUE, name = name
    )
  }, gaps, names(gaps))
  input$group_classes <- lapply(input$group_columns, function(column) class_set(list(column)))
  sample <- count_patterns(input, threads, index_rows = TRUE)
  replace(sample, "groups", list(list2DF(nrow = 1)))
}

used_levels <- function(frame, rows) {
  lapply(Filter(is.factor, frame), function(values) {
    levels(values)[tabulate(.subset(values, rows), nlevels(values)) > 0]
  })
}

# A list of plain columns, with each matrix taken apart.
frame_columns <- function(frame) {
  do.call(c, lapply(unname(frame), function(values) {
    if (is.matrix(values)) asplit(unname(values), 2) else list(values)
  }))
}

frame_rows <- function(frame, rows) {
  lapply(frame, function(values) {
    if (is.matrix(values)) values[rows, , drop = FALSE] else values[rows]
  })
}

# The number of columns that each term makes. `model` has the `terms` and their factors' `levels`.
term_widths <- function(model, frame) {
  widths <- vapply(frame, NCOL, 0)
  widths[names(model$levels)] <- lengths(model$levels)
  coding <- attr(model$terms, "factors")
  is_factor <- names(frame) %in% names(model$levels)
  if (length(coding) > 0) {
    apply(ifelse(coding == 0, 1, widths - (coding == 1 & is_factor)), 2, prod)
  }
}

# Those columns at these `rows` of `frame`, without an intercept.
term_matrix <- function(model, frame, rows) {
  part <- frame_rows(frame, rows)
  for (name in names(model$levels)) {
    levels <- model$levels[[name]]
    codes <- match(levels(frame[[name]]), levels)[part[[name]]]
    # A factor with one level is a constant, which the fit then names as collinear.
    part[[name]] <- if (length(levels) > 1) as_factor(codes, levels) else as.double(codes)
  }
  part <- structure(
    part, class = "data.frame", row.names = c(NA, -length(rows)), terms = model$terms
  )
  contrasts <- lapply(Filter(is.factor, part), function(values) "contr.treatment")
  controls <- stats::model.matrix(model$terms, part, if (length(contrasts) > 0) contrasts)
  rownames(controls) <- NULL
  controls[, -1, drop = FALSE]
}
