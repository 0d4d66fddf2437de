# Turns amounts into classes: at fixed breaks, at a poverty line, or at quantiles.

cut_arguments <- c("quantiles", "breaks")

# A `prepare` step for `read_columns()`, or `NULL` if the columns are classes already. Quantiles are
# cut within the conditioning columns numbered `within`.
cut_step <- function(quantiles, breaks, line = NULL, within = NULL) {
  given <- names(
    Filter(Negate(is.null), list(quantiles = quantiles, breaks = breaks, poverty_line = line))
  )
  if (length(given) == 0) {
    return(NULL)
  }
  if (length(given) > 1) {
    abort_input("argument", "Give {.arg {given[1]}} or {.arg {given[2]}}, not both.")
  }
  if (given == "quantiles") {
    check_whole(quantiles, 2, 100)
  }
  function(raw, input) {
    amounts <- Map(read_amount_to_cut, raw, names(raw))
    breaks <- if (given == "breaks") breaks_for_each(breaks)[input$sides]
    result <- switch(given,
      quantiles = cut_at_quantiles(amounts, quantiles, input, within, lapply(raw, attr, "exact")),
      breaks = list(columns = Map(cut_at_breaks, amounts, breaks), breaks = breaks),
      poverty_line = list(columns = Map(cut_at_line, amounts, for_each_generation(line)))
    )
    Map(check_exact_cuts, lapply(result$cuts, `[[`, "cuts"), raw[seq_along(result$cuts)])
    c(result, list(positions = Map(level_positions, raw, names(raw))))
  }
}

# A factor of numbers, as `as.data.frame()` makes of a table, is those numbers. One of numbered or
# ordered classes, such as "P1" to "P100", is their positions.
read_amount_to_cut <- function(values, name) {
  if (!is.factor(values)) {
    return(read_numbers(values, name, "an amount to cut"))
  }
  labels <- as_utf8(levels(values), name)
  numbers <- leading_numbers(labels)
  numbered <- length(numbers) == length(labels) && !anyDuplicated(numbers) &&
    length(unique(gsub("[0-9]+", "", labels))) == 1
  amounts <- label_numbers(labels) %||% if (numbered) rank(numbers)
  if (is.null(amounts) && !is.ordered(values)) {
    abort_input("column", c(
      "{.field {name}} must be numeric to serve as an amount to cut, but it is a factor.",
      i = "Convert it to numbers, or to merge its classes by position, make it {.fn ordered}."
    ))
  }
  as.double(amounts %||% seq_along(labels))[values]
}

# The amount that each level stands for, if `values` is a factor whose labels are not numbers.
level_positions <- function(values, name) {
  labels <- if (is.factor(values)) as_utf8(levels(values), name)
  if (!is.null(labels) && is.null(label_numbers(labels))) {
    each <- structure(seq_along(labels), levels = levels(values), class = class(values))
    stats::setNames(read_amount_to_cut(each, name), labels)
  }
}

# `cut_step()` for the classes of a table, which merges them. They are always in order there.
merge_step <- function(quantiles, breaks) {
  cut <- cut_step(quantiles, breaks)
  if (!is.null(cut)) {
    function(raw, input) {
      notes <- Map(function(values, name) {
        set <- class_set(list(read_classes(values, name, records = Inf)))
        without_notes(check_ordered(set, "Merging"))
        if (is.null(leading_numbers(set$labels))) note_alphabetical(set)
      }, raw, names(raw))
      for (side in which(vapply(raw, is.factor, NA))) {
        raw[[side]] <- as_ordered(raw[[side]], levels(raw[[side]]))
      }
      result <- cut(raw, replace(input, "published", TRUE))
      replace(result, "notes", list(c(do.call(c, unname(notes)), result$notes)))
    }
  }
}

for_each_generation <- function(value) {
  if (is.list(value)) value[c("origin", "destination")] else list(value, value)
}

cut_at_line <- function(amounts, line) {
  if (!is.numeric(line) || !length(line) %in% c(1, length(amounts))) {
    wanted <- "a number or a column, or a list of such named origin and destination"
    abort_argument("poverty_line", wanted, line)
  }
  line <- read_numbers(line, "poverty_line", "a line")
  surplus <- amounts - if (length(line) == 1) as_stored(line, amounts) else line
  cut_column(surplus, -.Machine$double.xmin, c("poor", "not poor"))
}

breaks_for_each <- function(breaks) {
  each <- for_each_generation(breaks)
  valid <- function(x) is.numeric(x) && !anyNA(x) && any(is.finite(x)) && all(diff(x) > 0)
  if (!all(vapply(each, function(x) isTRUE(valid(x)), NA))) {
    wanted <- "increasing numbers, or a list with such for both origin and destination"
    abort_argument("breaks", wanted, breaks)
  }
  lapply(each, function(x) x[is.finite(x)])
}

cut_at_breaks <- function(amounts, breaks) {
  ends <- format_codes(as.double(breaks))
  labels <- paste0("(", c("-Inf", ends), ", ", c(ends, "Inf"), c(rep("]", length(ends)), ")"))
  cut_column(amounts, as_stored(breaks, amounts), labels)
}

# Stata keeps amounts in single precision, where 0.2 is a little over 0.2. So each of `limits`
# becomes its single-precision form, if `amounts` has that very number.
as_stored <- function(limits, amounts) {
  single <- single_precision(limits)
  moved <- which(single != limits & abs(limits) < 2^23)
  moved <- moved[vapply(single[moved], function(one) any(amounts == one, na.rm = TRUE), NA)]
  replace(limits, moved, single[moved])
}

single_precision <- function(values) {
  readBin(writeBin(as.double(values), raw(), size = 4), "double", length(values), size = 4)
}

# An infinite amount gets a class of its own, which `read_classes()` drops under that name.
cut_column <- function(amounts, cuts, labels) {
  class <- findInterval(amounts, cuts, left.open = TRUE) + 1L
  class[is.infinite(amounts)] <- length(labels) + 1L
  structure(class, levels = c(labels, NA), class = "factor", infinite = length(labels) + 1L)
}
