# Reads an observed table as records again, to merge its classes or to resample it.

# The result of `read_columns()` for a table or a matrix `x`, with these terms of its `groups`.
# Weights without clusters leave only each entry's effective count.
read_table_records <- function(x, groups, prepare = NULL) {
  notes <- NULL
  if (!inherits(x, "truemobility")) {
    x <- without_notes(mobility_table(x))
    notes <- x$notes[note_kinds(x$notes) != "empty" & !x$notes %in% note_shares()]
  }
  design <- table_design(x)
  index <- design$index %||% seq_along(x$joint)
  counts <- design$weighted_count %||% as.vector(x$joint * x$uncertainty$total %||% 1)
  weights <- if (is.null(design$unit) && isTRUE(design$weighted)) {
    ifelse(counts > 0, design$squares / counts, 1)
  }
  place <- arrayInd(index, dim(x$joint))
  data <- x$cells[place[, 3], , drop = FALSE]
  sides <- utils::tail(make.unique(c(names(data), ".origin", ".destination")), 2)
  data[sides] <- Map(function(set, index) {
    if (isTRUE(set$declared)) as_ordered(index, set$labels) else class_values(set, index)
  }, x$classes, asplit(place[, 1:2], 2))
  terms <- Map(
    function(name, set) stats::setNames(list(as.symbol(name)), set$name), sides, x$classes
  )
  given <- list(
    counts = as.vector(counts / weights %||% 1), cluster = design$unit, survey = design$survey,
    weights = with_standard_weights(x, weights, index), shares = is.na(x$n)
  )
  terms <- list(origin = terms[[1]], reports = terms[[2]], groups = groups)
  input <- read_columns(terms, baseenv(), as_verbatim(with_given(data, given)), prepare = prepare)
  # The table's own input has warned of anything odd in its labels.
  input$notes <- input$notes[!note_kinds(input$notes) %in% c("codes", "heap")]
  for (side in names(x$classes)[is.null(prepare)]) {
    input$classes[[side]]$lacking <- x$classes[[side]]$lacking
  }
  input$own_classes <- input$classes
  input$notes <- unique(c(input$notes, notes, note_standard_weights(x)))
  replace(input, "simulated", x$simulated)
}

# What the measures of a table see may differ from its counts, as when it is standardised. The
# difference becomes part of the `weights` of the entries at `index`.
with_standard_weights <- function(x, weights, index) {
  if (!is_reweighted(x)) {
    return(weights)
  }
  factors <- pooled_table(x) / pmax(joint_matrix(x$joint), 1e-300)
  (weights %||% 1) * rep_len(factors, length(x$joint))[index]
}

is_reweighted <- function(x) {
  !identical(pooled_table(x), joint_matrix(x$joint))
}

note_standard_weights <- function(x) {
  if (is_reweighted(x)) {
    note(
      "standardised", "The table was standardised, and its records were reweighted to match. The ",
      "intervals take those weights as fixed.",
      warn = FALSE
    )
  }
}
