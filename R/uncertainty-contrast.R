# The uncertainty of differences between groups. Any measure of a fit that has it gives, by group,
# the difference from the group numbered `reference`. So a difference gets its standard error
# without the measure knowing of it, and allows for whatever the groups share.

as_contrast <- function(x, reference) {
  x$uncertainty <- add_class(x$uncertainty, "truemobility_contrast", reference = reference)
  x
}

#' @export
estimate_columns.truemobility_contrast <- function(x, statistics, level, # nolint
                                                   variance = NULL) {
  differences <- against_reference(statistics, x, x$uncertainty$reference)
  x$uncertainty <- drop_class(x$uncertainty, "truemobility_contrast")
  estimate_columns(x, differences, level)
}

# `statistics` for each group in turn, less those of the group numbered `reference`.
against_reference <- function(statistics, x, reference) {
  size <- length(statistics$value(parameters(x)))
  groups <- nrow(x$cells)
  each <- size / groups
  theirs <- rep((reference - 1) * each + seq_len(each), groups)
  gradients <- function(parameters) {
    part <- statistics$gradients(parameters)
    own <- which(theirs[part$term] == part$term)
    shifts <- rep((seq_len(groups) - reference) * each, each = length(own))
    term <- c(part$term, part$term[own] + shifts)
    sorted <- order(term)
    index <- c(part$index, rep(part$index[own], groups))
    triplets(
      term[sorted], index[sorted], c(part$value, rep(-part$value[own], groups))[sorted], size
    )
  }
  list(
    value = function(parameters) {
      values <- statistics$value(parameters)
      values - values[theirs]
    },
    gradients = gradients, limits = c(-Inf, Inf),
    on_boundary = if (!is.null(statistics$on_boundary)) {
      statistics$on_boundary | statistics$on_boundary[theirs]
    }
  )
}
