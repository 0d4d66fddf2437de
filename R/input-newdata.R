# Checks the data that `predict()` is given against what the fit was made from.

# `newdata` without any column that has the name of one of the fit's constants. `uses` are the
# expressions that will be computed from it.
read_newdata <- function(fit, newdata, uses) {
  check_data(newdata, "newdata")
  if (is.null(newdata)) {
    if (isTRUE(fit$from_database)) {
      abort_input("unsupported", c(
        "The fit's rows stayed in the database, so there are none to predict for.",
        i = "Pass some as {.arg newdata}, for example from {.fn dplyr::collect}."
      ))
    }
    return(NULL)
  }
  envir <- environment(fit$formula)
  constants <- saved_constants(envir)
  newdata <- list2DF(as.list(newdata)[!names(newdata) %in% constants], nrow(newdata))
  uses <- leaves(uses)
  absent <- setdiff(unlist(lapply(uses, all.vars)), c(names(newdata), constants))
  elsewhere <- Filter(function(name) !is.function(get0(name, envir) %||% identity), absent)
  shifting <- Filter(function(term) depends_on_other_rows(term, newdata, envir), uses)
  signal_notes(c(
    if (length(elsewhere) > 0) {
      note(
        "newdata", "`newdata` has no column ", enumerate(elsewhere), ", so an object of that name ",
        "was used. If that is not what the fit was made from, add the column."
      )
    },
    if (length(shifting) > 0) {
      note(
        "newdata", enumerate(paste0("`", vapply(shifting, deparse1, ""), "`")),
        " depends on all the rows, and was computed anew from `newdata`. So it may not mean what ",
        "it did in the fit. Make it a column of the data, or write its constants into the formula."
      )
    }
  ))
  newdata
}

# Whether a row's value of `term` changes with the other rows, as that of `x > median(x)` does. It
# is tried with the extreme rows repeated, and with others beyond them. A term that fails does not.
depends_on_other_rows <- function(term, data, envir) {
  own <- as.list(data)[intersect(all.vars(term), names(data))]
  if (!is.call(term) || nrow(data) == 0 || length(own) == 0) {
    return(FALSE)
  }
  rows <- unique(round(seq(1, nrow(data), length.out = 200)))
  own <- lapply(own, function(column) standard_type(column[rows]))
  rows <- seq_along(rows)
  first_values <- function(columns) {
    value <- rlang::eval_tidy(term, columns, envir)
    if (NROW(value) == length(columns[[1]])) {
      unname(as.matrix(if (is.factor(value)) as.character(value) else unclass(value))[rows, ])
    }
  }
  changes <- function(end, shift) {
    added <- length(rows) + seq_len(4 * length(rows))
    longer <- lapply(own, function(column) {
      column <- column[c(rows, rep(end, length(added)))]
      if (is.numeric(column) && !is.object(column)) {
        column[added] <- column[added] + shift
      }
      column
    })
    !isTRUE(all.equal(first_values(own), first_values(longer)))
  }
  tried <- function(end, shift) {
    tryCatch(suppressWarnings(changes(end, shift)), error = function(cause) FALSE)
  }
  ends <- do.call(order, unname(lapply(own, xtfrm)))[c(1, length(rows))]
  any(mapply(tried, ends, c(0L, 0L, -1L, 1L)))
}

# The labels of a fit's classes and groups, which are no codes for no answer in new data either.
known_labels <- function(fit) {
  c(unlist(lapply(fit$classes, `[[`, "labels")), unlist(lapply(fit$cells, as.character)))
}
