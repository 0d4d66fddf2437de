#' The observed mobility table
#'
#' Counts children by their parent's class and their own, with no correction. Every measure applies
#' to the result, with standard errors that allow for the sampling design.
#'
#' @section Assumptions:
#' Every class is taken as recorded, so errors in the data make the table look more mobile than the
#' truth. Standard errors take the rows, or any clusters, to be sampled independently. See
#' [truemobility-intervals] for few clusters, unequal weights and ties at a quantile.
#'
#' @section Classes:
#' A class column may be a factor, text, numeric codes, logical, or labelled by haven. Classes are
#' matched by label. Factor levels and numeric codes give an order, and text does not. A code that
#' is labelled as a refusal or the like is missing. Rows with a missing, blank or infinite value are
#' dropped, and counted by reason in `dropped`. [truemobility-columns] says in full how each kind of
#' column is read.
#'
#' @section Tables that are already counted:
#' Origins are in rows, and any dimensions past the second are groups. A last row or column of
#' totals is left out. Entries that are not whole numbers are shares, which give estimates but no
#' standard errors. Row percentages do get standard errors if a last column, such as `N`, has the
#' number of records in each row. So do column percentages with such a last row.
#'
#' `quantiles` and `breaks` merge a table's classes. So `quantiles = 5` turns a published 100 by 100
#' matrix of centiles into quintiles of twenty centiles each, although its entries are rounded.
#' `breaks` refer to the labels if those are numbers, and otherwise to the classes' positions:
#' `breaks = c(2, 5)` merges classes 1 and 2, then 3 to 5, and then the rest.
#'
#' @section Size:
#' Up to 5,000 classes in a column, 100,000 conditioning cells, and 50 million entries in the whole
#' table. A data frame may have as many rows as R allows, and a database 2^53.
#'
#' @param x A formula, `child ~ parent` or `child ~ parent | cell1 + cell2`. Or a matrix, `table`
#'   or `xtabs` of counts. Or a fit, to get the observed table that it corrects.
#' @param data A data frame, a design of the survey package, or a dbplyr table. See
#'   [truemobility-data].
#' @param counts A column of frequencies, as a bare name: 2 means two such rows. Fractions are
#'   allowed. If they sum to 1 or 100, in all or within each origin, destination or group, they are
#'   shares, and give no standard errors.
#' @param weights A column of sampling weights, as a bare name. Their scale never matters.
#' @param cluster A column that identifies clusters, such as families, as a bare name.
#' @param quantiles The number of quantile classes to cut numeric columns into, each generation at
#'   its own quantiles. Tied values stay together, so the classes may differ in size. Standard
#'   errors allow for the estimated cut points.
#' @param breaks Fixed cut points instead, or `list(origin = , destination = )` of them. A value
#'   on a cut point belongs to the class below it.
#' @param threads The number of threads. It never changes a result.
#' @return A list of class `truemobility_table`. Its `joint` is an array of shares by origin,
#'   destination and cell, and its `cells` is a data frame of the conditioning cells.
#' @seealso [transition_matrix()], [rank_slope()] and [truemobility-methods].
#' @examples
#' mobility_table(occupationalStatus)
#'
#' mobility_table(occupationalStatus, breaks = c(2, 5))
#'
#' mobility_table(son_1940 ~ father, simulated_census)
#' @export
mobility_table <- function(x, data = NULL, counts = NULL, weights = NULL, cluster = NULL,
                           quantiles = NULL, breaks = NULL,
                           threads = getOption("truemobility.threads", 2L)) {
  if (missing(x)) {
    abort_argument("x", "a formula, or a numeric matrix or table", NULL)
  }
  check_threads(threads)
  sampling <- rlang::enquos(counts = counts, weights = weights, cluster = cluster)
  if (rlang::is_formula(x)) {
    terms <- parse_formula(x, c(1, 1), "child ~ parent | conditioning")
    prepare <- cut_step(quantiles, breaks)
    data <- plain_data(data, sampling, terms, environment(x), mget(c("quantiles", "breaks")))
    input <- read_columns(terms, environment(x), data, sampling, prepare)
  } else {
    x <- carried_joint(x)
    counted <- if (!inherits(x, "truemobility")) read_matrix(x)
    check_formula_only(c(list(data = data), lapply(sampling, rlang::quo_get_expr)))
    prepare <- merge_step(quantiles, breaks)
    if (!is.null(counted)) {
      input <- read_columns(counted$terms, baseenv(), counted$data, prepare = prepare)
    } else if (is.null(prepare)) {
      return(observed_part(as_joint(x)))
    } else {
      x <- observed_part(as_joint(x))
      input <- read_table_records(x, rlang::syms(stats::setNames(nm = names(x$cells))), prepare)
    }
  }
  sample <- count_patterns(input, threads, index_rows = !is.null(quantiles))
  table <- observed_table(sample, input$prepared)
  signal_notes(table$notes)
  table
}

observed_part <- function(x) {
  UseMethod("observed_part")
}

#' @export
observed_part.truemobility <- function(x) {
  x$observed %||% abort_input("unsupported", "This fit has no observed table.")
}

#' @export
observed_part.truemobility_table <- function(x) {
  x
}

table_shape <- function(sample) {
  c(lengths(lapply(sample$classes, `[[`, "labels"), FALSE), nrow(sample$groups))
}

# The entry of the observed table that each pattern falls in.
table_index <- function(sample) {
  size <- table_shape(sample)
  patterns <- sample$patterns
  origin <- patterns$origin_reports[[1]] %||% patterns$origin
  origin + size[1] * (patterns$reports[[1]] - 1L + size[2] * (patterns$group - 1L))
}

# The table of each generation's first report.
observed_table <- function(sample, prepared = NULL) {
  size <- table_shape(sample)
  index <- table_index(sample)
  counts <- array(sum_by(sample$patterns$weighted_count, index, prod(size)), size)
  if (anyNA(index)) {
    sample$n <- sample$n * sum(sample$count[!is.na(index)]) / sum(sample$count)
  }
  uncertainty <- count_uncertainty(sample, index, counts, prepared)
  uncertainty <- with_jumps(uncertainty, prepared, index, sample$row_pattern, size)
  uncertainty <- unless_shares(uncertainty, sample)
  extra <- list(
    cuts = lapply(prepared$cuts, `[[`, "cuts"), design = design_summary(uncertainty$design)
  )
  table <- new_joint(counts / sum(counts), sample, uncertainty, extra, class = "truemobility_table")
  notes <- c(sample$notes, note_empty_classes(counts, sample$classes), note_lost_origins(table))
  replace(table, "notes", list(notes))
}

#' @export
logLik.truemobility_table <- function(object, ...) {
  check_unused(...)
  object <- as_joint(object)
  joint <- object$joint
  within_cells <- proportions(joint, 3)[joint > 0]
  structure(
    object$n * sum(joint[joint > 0] * log(within_cells)),
    df = length(joint) - nrow(object$cells), nobs = object$n, class = "logLik"
  )
}

#' @export
from_format_1.truemobility_table <- function(x) { # nolint
  counted <- x$uncertainty$kind == "delta"
  x <- NextMethod()
  x$uncertainty <- rename_fields(x$uncertainty, mass = "total")
  x$uncertainty$design <- design_from_format_1(x$uncertainty$design)
  if (counted) {
    x$uncertainty <- add_class(x$uncertainty, "truemobility_counts")
  }
  x$uncertainty$design <- with_table_domains(x$uncertainty$design, dim(x$joint), x$joint * x$n)
  x$design <- design_summary(x$uncertainty$design)
  x
}
