# nolint start: object_name_linter.

#' Tabulate records for misclassifyr()
#'
#' Counts records by regressor and outcomes, within any control cells.
#'
#' The classes are either named, by `X_names`, `Y1_names` and `Y2_names`; or with `record_vals` they
#' are the distinct values of numeric columns, in increasing order. With bins, each bin is a class,
#' and its value is the weighted mean in that cell. Bins of the two outcomes that have the same
#' label are the same class, in the order of the first outcome's means.
#'
#' @param data A data frame with no missing values in the columns used.
#' @param outcome_1,outcome_2,regressor The names of the columns of the two measures of the outcome,
#'   and of the regressor.
#' @param outcome_1_bin,outcome_2_bin,regressor_bin The names of columns that group them: all three,
#'   or none.
#' @param controls The names of the columns that make the cells.
#' @param weights The name of a column of weights. They are read as counts, so the standard errors
#'   depend on their scale, and it warns unless they sum to the number of rows. For sampling
#'   weights, use [fit_misclassification()].
#' @param X_names,Y1_names,Y2_names The classes of each column, in order.
#' @param record_vals Whether the columns are numbers, to be kept as scores.
#' @param round_vals The decimals to keep in the names of such classes.
#' @param sparse Whether to keep only the rows that occur, with their place in the full table in a
#'   column `cell_idx`.
#' @return A list of `tab`, `J`, `K`, `X_names`, `Y1_names`, `Y2_names`, `X_vals`, `Y_vals` and
#'   `W_names`, to pass to [misclassifyr()]. With `controls`, all but the last are lists by cell.
#' @examples
#' classes <- levels(simulated_census$father)
#' inputs <- prep_misclassification_data(
#'   simulated_census, "son_1940", "son_1930", "father",
#'   X_names = classes, Y1_names = classes, Y2_names = classes
#' )
#' do.call(misclassifyr, c(inputs, makeplots = FALSE))
#' @export
prep_misclassification_data <- function(data, outcome_1, outcome_2, regressor, outcome_1_bin = NA,
                                        outcome_2_bin = NA, regressor_bin = NA, controls = NA,
                                        weights = NA, X_names = NA, Y1_names = NA, Y2_names = NA,
                                        record_vals = FALSE, round_vals = 2, sparse = FALSE) {
  check_supplied(c("data", "outcome_1", "outcome_2", "regressor"))
  check_flag(record_vals)
  check_flag(sparse)
  check_whole(round_vals, -15, 15)
  columns <- named_columns(data, mget(c("regressor", "outcome_1", "outcome_2")))
  bins <- mget(c("regressor_bin", "outcome_1_bin", "outcome_2_bin"))
  bins <- if (any(vapply(bins, is_given, NA))) named_columns(data, bins)
  for (name in names(columns)) {
    columns[[name]] <- find_verbatim_column(as.symbol(name), name, data, baseenv())
  }
  labels <- mget(c("X_names", "Y1_names", "Y2_names"))
  if (any(vapply(labels, is_given, NA) == record_vals)) {
    abort_input("argument", "Give either all of {.arg {names(labels)}}, or
                             {.code record_vals = TRUE}.")
  }
  weighted_count <- prep_weights(data, weights)
  cells <- control_rows(data, controls)
  if (record_vals) {
    columns <- Map(read_scores_column, columns, names(columns))
  }
  keys <- Map(read_classes, bins %||% columns, names(bins %||% columns))
  each <- lapply(cells, function(rows) {
    classes <- if (record_vals) {
      scored_classes(keys, columns, weighted_count, rows, round_vals)
    } else {
      Map(named_classes, keys, labels, names(labels), list(rows))
    }
    prep_cell(unname(classes), weighted_count[rows], sparse)
  })
  signal_notes(c(
    note_prep(weighted_count, cells), unique(do.call(c, unname(lapply(each, attr, "notes"))))
  ))
  c(by_component(each, !is.null(names(cells))), list(W_names = names(cells) %||% NA))
}

# nolint end

# The columns of `data` that the `arguments` name.
named_columns <- function(data, arguments) {
  for (argument in names(Filter(Negate(rlang::is_string), arguments))) {
    abort_argument(argument, "the name of a column", arguments[[argument]])
  }
  read_fields(data, unlist(arguments, use.names = FALSE), "data")
}

read_scores_column <- function(column, name) {
  values <- read_numbers(column, name, "scores")
  if (!all(is.finite(values))) {
    abort_input("data", "{.field {name}} is not finite in row {which(!is.finite(values))[1]}.")
  }
  values
}

prep_weights <- function(data, weights) {
  if (!is_given(weights)) {
    return(rep(1, nrow(data)))
  }
  values <- named_columns(data, list(weights = weights))[[1]]
  read_amounts(list(name = weights, values = values), "weights")
}

# The rows of each cell, named by its values joined with "_".
control_rows <- function(data, controls) {
  if (!is_given(controls)) {
    return(list(seq_len(nrow(data))))
  }
  columns <- read_fields(data, as.character(controls), "data")
  codes <- lapply(columns, function(column) match(column, unique(column)))
  cell <- number_rows(codes, nrow(data))
  check_class_count(max(cell), "controls", max_groups)
  first <- list2DF(lapply(columns, `[`, first_of(cell)))
  labels <- apply(as.matrix(first), 1, paste, collapse = "_")
  split(seq_len(nrow(data)), factor(make.unique(labels))[cell])
}

note_prep <- function(weighted_count, cells) {
  c(
    if (abs(mean(weighted_count) - 1) > 1e-3) {
      note(
        "weights", "The weights sum to ", format_count(signif(sum(weighted_count), 6)), " in ",
        count_of(length(weighted_count), "row"), ". They are read as counts, so standard errors ",
        "depend on that."
      )
    },
    if (length(cells) > 1 && min(lengths(cells)) < 25) {
      note(
        "thin", "Cell ", quoted(names(which.min(lengths(cells)))), " has only ",
        count_of(min(lengths(cells)), "row"), ", too few for estimates of its own."
      )
    }
  )
}

# A column's classes in some `rows` are their `codes`, and each class's `name` and `value` in `tab`.
named_classes <- function(key, labels, argument, rows) {
  labels <- as.character(labels)
  if (anyDuplicated(labels)) {
    abort_argument(argument, "distinct names", labels)
  }
  own <- as.integer(key$codes[rows])
  codes <- match(key$labels, labels)[own]
  if (anyNA(codes) && !is.null(key$values)) {
    codes <- match(as.character(key$values), labels)[own]
  }
  if (anyNA(codes)) {
    abort_input("classes", "{.field {key$name}} has {quoted(key$labels[own[is.na(codes)][1]])},
                            which {.arg {argument}} lacks.")
  }
  list(codes = codes, name = labels, value = as_factor(seq_along(labels), labels))
}

scored_classes <- function(keys, columns, weighted_count, rows, digits) {
  means <- Map(bin_means, keys, columns, list(weighted_count), list(rows))
  notes <- NULL
  if (any(names(means[[2]]) %in% names(means[[3]]))) {
    # A bin that only one outcome has takes that outcome's mean in both.
    complete <- function(own, other) c(own, other[!names(other) %in% names(own)])
    first <- sort(complete(means[[2]], means[[3]]))
    means[2:3] <- list(first, complete(means[[3]], first)[names(first)])
    notes <- if (is.unsorted(means[[3]])) {
      note(
        "order", "The bins of the two outcomes have their means in different orders. ",
        "They were matched by label, in the order of the first.",
        warn = FALSE
      )
    }
  }
  classes <- Map(function(key, means) {
    codes <- match(key$labels, names(means))[as.integer(key$codes[rows])]
    list(codes = codes, name = as.character(round(means, digits)), value = unname(means))
  }, keys, means)
  classes[[1]]$notes <- notes
  classes
}

# The mean of `column` in each bin that occurs, named and in increasing order.
bin_means <- function(key, column, weighted_count, rows) {
  codes <- match(key$labels, key$labels)[as.integer(key$codes[rows])]
  if (anyNA(key$labels[codes])) {
    abort_input("data", "{.field {key$name}} is blank or missing in some rows.")
  }
  # Measured from one of the bin's own values, so that a bin of equal values keeps them exactly.
  first <- column[rows][match(seq_along(key$labels), codes)]
  shift <- means_by(column[rows] - first[codes], codes, length(first), weighted_count[rows])$mean
  sort(stats::setNames(first + replace(shift, is.nan(shift), 0), key$labels))
}

prep_cell <- function(classes, weighted_count, sparse) {
  sizes <- lengths(lapply(classes, `[[`, "name"))
  if (sizes[2] != sizes[3]) {
    abort_input("classes", "The first outcome has {sizes[2]} class{?es} and the second {sizes[3]},
                            and they must have the same.")
  }
  if (!sparse && prod(sizes) > max_table_size) {
    abort_input("size", c(
      "The table would have {format_count(prod(sizes))} rows.", i = "Use {.code sparse = TRUE}."
    ))
  }
  strides <- cumprod(c(1, sizes[1:2]))
  index <- 1 + Reduce(`+`, Map(function(own, stride) (own$codes - 1) * stride, classes, strides))
  kept <- if (sparse) sort(unique(index[weighted_count > 0])) else seq_len(prod(sizes))
  tab <- Map(function(codes, own) own$value[codes], grid_classes(kept, sizes), classes)
  tab$n <- sum_by(weighted_count, if (sparse) match(index, kept) else index, length(kept))
  tab$cell_idx <- if (sparse) kept
  scores <- function(own) if (is.factor(own$value)) NA else own$value
  structure(list(
    tab = list2DF(tab), J = sizes[2], K = sizes[1], X_names = classes[[1]]$name,
    Y1_names = classes[[2]]$name, Y2_names = classes[[3]]$name, X_vals = scores(classes[[1]]),
    Y_vals = scores(classes[[2]])
  ), notes = classes[[1]]$notes)
}
