# The variance that estimated quantiles add to, or take from, a table cut at them.
#
# One more record below a cut pulls the cut down, which moves an equal share from the class below it
# to the class above. That share is spread over the other generation's classes as the records near
# the cut are.

# Matrices with a row for each entry of the table and a column for each cut that can move: `below`
# marks the entries under the cut, and `flow` is the change in each as one record crosses upwards.
flows_at_cuts <- function(prepared, indices, row_pattern, size) {
  entries <- prod(size)
  columns <- list()
  for (side in 1:2) {
    class <- as.vector(slice.index(array(0, size), side))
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

allow_for_cuts <- function(gradients, cuts, joint) {
  terms <- gradients$terms
  if (length(joint) * terms > max_table_size) {
    abort_input("size", "Use fewer {.arg quantiles} or cells to get this many standard errors.")
  }
  slopes <- dense_gradients(gradients, length(joint))
  surprise <- sweep(cuts$below, 2, colSums(cuts$below * as.vector(joint)))
  slopes <- slopes + surprise %*% crossprod(cuts$flow, slopes)
  triplets(col(slopes), row(slopes), slopes, terms)
}
