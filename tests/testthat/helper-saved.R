# A result in the compact form that the fixtures of saved fits keep.

# Columns that state or rest on sampling error, and columns of prose.
inference_columns <- c(
  "std.error", "conf.low", "conf.high", "statistic", "p.value", "wald", "wald.p.value", "test",
  "holds", "Scale", "Pr(>Chisq)"
)
prose_columns <- c("assumption", "detail", "conclusion")

# Every vector and array in `value`, named by its path.
result_parts <- function(value, path = "result") {
  if (inherits(value, "ggplot")) {
    return(list(drawn = nrow(ggplot2::layer_data(value)) > 0))
  }
  if (!is.list(value)) {
    return(stats::setNames(list(value), path))
  }
  keys <- if (is.null(names(value))) seq_along(value) else names(value)
  do.call(c, unname(Map(result_parts, value, paste0(path, "$", keys))))
}

# A long vector is kept as its start, a sum in which every entry counts, and its missing entries.
digest_values <- function(values) {
  values <- if (is.factor(values)) as.character(values) else as.vector(unclass(values))
  if (length(values) <= 30) {
    return(values)
  }
  numbers <- if (is.character(values)) match(values, unique(values)) else as.double(values)
  finite <- is.finite(numbers)
  list(
    start = values[1:6], sum = sum((numbers * (2 + sin(seq_along(numbers))))[finite]),
    missing = sum(which(!finite))
  )
}

# The `shape`, `estimates` and `inference` of what `call` gives for the fit `x`.
saved_result <- function(call, x) {
  set.seed(1)
  parts <- suppressMessages(suppressWarnings(result_parts(eval(call, list(x = x)))))
  column <- sub(".*[$]", "", names(parts))
  inference <- column %in% inference_columns | rlang::is_call(call, c("vcov", "confint"))
  shape <- function(part) {
    labels <- c(names(part), unlist(dimnames(part), use.names = FALSE), levels(part))
    list(mode(part), dim(as.array(unclass(part))), digest_values(labels))
  }
  list(
    shape = lapply(parts, shape),
    estimates = lapply(parts[!inference & !column %in% prose_columns], digest_values),
    inference = lapply(parts[inference], digest_values)
  )
}

# A table with the classes of the fit `x`, to compare it with.
table_like <- function(x) {
  counts <- transition_matrix(x)
  counts[] <- 20 + 60 * (row(counts) == col(counts)) + seq_along(counts)
  mobility_table(counts)
}
