# The variance that estimated quantiles add to, or take from, a table cut at them.
#
# One more record below a cut pulls the cut down, which moves an equal share from the class below it
# to the class above. That share is spread over the other generation's classes as the records near
# the cut are.

# Matrices with a row for each entry of the table and a column for each cut that can move: `below`
# marks the entries under the cut, and `flow` is the change in each as one record crosses upwards.
# With records `outside` the table, there is a further entry for each of their origins.
flows_at_cuts <- function(prepared, indices, row_pattern, size, outside = FALSE) {
  entries <- prod(size) + outside * size[1]
  columns <- list()
  for (side in 1:2) {
    beyond <- if (side == 1) seq_len(size[1]) else rep(NA, size[1])
    class <- c(slice.index(array(0, size), side), if (outside) beyond)
    step <- c(1, size[1])[side]
    near <- prepared$cuts[[side]]$near
    for (cut in which(lengths(near) > 0)) {
      own <- indices[row_pattern[near[[cut]]]]
      weighted_count <- prepared$weighted_count[near[[cut]]]
      from <- sum_by(weighted_count / sum(weighted_count), own + (cut - class[own]) * step, entries)
      to <- c(numeric(step), from)[seq_len(entries)]
      columns <- c(columns, list(list(below = class <= cut, flow = to - from)))
    }
  }
  if (length(columns) > 0) {
    gather <- function(part) vapply(columns, function(x) as.double(x[[part]]), numeric(entries))
    list(below = gather("below"), flow = gather("flow"))
  }
}

# Records that lack a fit's first report are outside its observed table, but help to place the
# origin's cuts. So the cuts get a `design` that has them too, and each entry's `surprise`: whether
# it is below a cut, less the share that is.
flows_with_outside <- function(prepared, ranked, indices, size) {
  patterns <- ranked$patterns
  length(indices) <- length(patterns$origin)
  indices <- ifelse(is.na(indices), prod(size) + patterns$origin, indices)
  cuts <- flows_at_cuts(prepared, indices, ranked$row_pattern, size, outside = TRUE)
  if (!is.null(cuts)) {
    counts <- sum_by(patterns$weighted_count, indices, nrow(cuts$below))
    shares <- colSums(cuts$below * counts, na.rm = TRUE) / colSums((!is.na(cuts$below)) * counts)
    surprise <- sweep(cuts$below, 2, shares)
    list(
      surprise = replace(surprise, is.na(surprise), 0), flow = cuts$flow,
      design = collapse_design(ranked$design, as.integer(indices), length(counts))
    )
  }
}

allow_for_cuts <- function(gradients, cuts, joint) {
  terms <- gradients$terms
  if (length(joint) * terms > max_table_size) {
    abort_input("size", "Use fewer {.arg quantiles} or cells to get this many standard errors.")
  }
  slopes <- dense_gradients(gradients, nrow(cuts$flow))
  surprise <- cuts$surprise %||% sweep(cuts$below, 2, colSums(cuts$below * as.vector(joint)))
  slopes <- slopes + surprise %*% crossprod(cuts$flow, slopes)
  triplets(col(slopes), row(slopes), slopes, terms)
}
