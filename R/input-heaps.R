# Codes for no answer that have lost their labels. Such a value could also be a top code or a real
# loss, so it is kept, and the user is warned.

# The values that surveys use so.
heap_codes <- local({
  nines <- 10^(2:10) - 1
  repeated <- outer(7:8, nines / 9)
  decimals <- as.double(outer(nines[2:7], c(".9", ".99"), paste0))
  positive <- c(7:9, outer(nines, 0:2, `-`), outer(nines[-1], 3:4, `-`), repeated, decimals)
  sort(unique(c(positive, -(1:11), -100, -outer(nines, 0:2, `-`), -repeated)))
})

# The heaps in any kind of column, among the rows that are `used`.
column_heaps <- function(values, counts = NULL, used = NULL, spared = NULL) {
  if (is.factor(values)) {
    return(level_heaps(values, counts, used %||% TRUE, spared))
  }
  if (!is.numeric(values)) {
    return(NULL)
  }
  tallies <- if (all(is.null(counts), is.null(used), is.null(spared))) count_small_codes(values)
  if (!is.null(tallies)) {
    return(find_heaps(which(tallies > 0), tallies[tallies > 0]))
  }
  labels <- attr(values, "labels", exact = TRUE)
  values <- as.vector(unclass(values))
  if (length(labels) > 0) {
    # A label explains its code if it is that of a class, or says that it is a top code.
    worded <- labels[!grepl("^[-0-9. ]*$", names(labels))]
    top <- grepl("top|bottom|more|over|less|under|loss|[+]", names(worded), ignore.case = TRUE)
    spared <- c(spared, worded[top | all(values %in% c(NA, worded))])
  }
  if (!is.null(used) || length(spared) > 0) {
    values[!(used %||% TRUE) | values %in% spared] <- NA
  }
  find_heaps(values, counts)
}

level_heaps <- function(values, counts, used, spared) {
  numbers <- label_numbers(levels(values))
  if (any(numbers %in% heap_codes)) {
    counts <- count_codes(as.integer(values)[used], length(numbers), counts[used])
    find_heaps(replace(numbers, counts == 0 | numbers %in% spared, NA), counts)
  }
}

# The codes among `values` that stand apart from the rest, with the `rows` of each. `counts` is the
# number of rows behind each value. Only the codes and the values from 0 to 3 need to be exact: the
# least and the greatest of the others can stand for them all.
find_heaps <- function(values, counts = NULL) {
  low <- min(values, Inf, na.rm = TRUE)
  high <- max(values, -Inf, na.rm = TRUE)
  if (is.infinite(low - high)) {
    finite <- values[is.finite(values)]
    low <- min(finite, Inf)
    high <- max(finite, -Inf)
  }
  if (!could_have_heap(values, low, high)) {
    return(NULL)
  }
  code <- match(values, heap_codes)
  rows <- count_codes(code, length(heap_codes), counts)
  seen <- heap_codes[rows > 0]
  rows <- rows[rows > 0]
  others <- values[is.na(code) & is.finite(values)]
  total <- if (is.null(counts)) length(others) + sum(rows) else sum(counts[is.finite(values)])
  small <- which(values > 0 & values <= 3)
  small <- sum(counts[small] %||% length(small))
  heaped <- is_high_heap(seen, rows, others, total) | is_scale_heap(seen, rows, others, total) |
    is_low_heap(seen, rows, others, total, small) |
    # Real losses do not hide a code that is far commoner than the amounts around it.
    (seen < 0 & rows >= max(5, 0.01 * total, 2 * small) & max(others, 0) > -100 * seen)
  if (any(heaped)) list(codes = seen[heaped], rows = rows[heaped])
}

# A quick look, from the least and greatest of `values` and a sample of them. That shows any large
# code that is common enough to matter, and whether the greatest is merely the end of a scale.
could_have_heap <- function(values, low, high) {
  some <- values[seq.int(1, length(values), length.out = min(length(values), 2000))]
  coded <- some %in% heap_codes
  below <- max(some[!coded & is.finite(some)], -Inf)
  ends_scale <- any(high < 8, high <= 9 & all(6:8 %in% some), high <= below + 2)
  any(
    low < 0 & low %in% heap_codes, !ends_scale & high %in% heap_codes, some[coded] >= 9997,
    high > 100 & sum(some[coded] < 0) > 0.005 * length(some)
  )
}

# Codes of two digits or more, which lie above the rest or are common among them.
is_high_heap <- function(codes, rows, others, total) {
  top <- max(others, -Inf)
  # 77 and 88 are ordinary values, except beyond a short scale.
  ordinary <- codes > 0 & codes < 90 & !(codes > 9 & top < 40)
  top <- max(top, codes[ordinary])
  above <- codes > top + 2 & !ordinary & top > 0 & !(top + 1) %in% codes
  far <- above & codes > 1.3 * top
  repeated <- sum(rows[far]) > 1 & total >= 20
  common <- codes >= 9997 & codes %% 10 >= 7 & rows >= max(5, 0.002 * total)
  (far & (codes >= 997 | repeated)) | (above & rows >= max(5, 0.01 * total)) | common
}

# 7, 8 or 9, after a gap at the end of a short scale.
is_scale_heap <- function(codes, rows, others, total) {
  top <- max(others, -Inf)
  if (!top %in% 1:6 || !all(seq_len(min(top, 3)) %in% others) || any(others %% 1 != 0)) {
    return(FALSE)
  }
  while ((top + 1) %in% intersect(codes, 7:9)) {
    top <- top + 1
  }
  beyond <- codes %in% 7:9 & codes > top
  share <- sum(rows[beyond]) / total
  # A scale of 1 to 9 may lack its 6, but 7 to 9 then hold much of the sample.
  beyond & all(
    any(codes[beyond] > 7), sum(rows[beyond]) >= max(2, top - 2), total >= 20 * max(top - 3, 1),
    share >= 0.002,
    share < 0.3 | !7 %in% codes[beyond]
  )
}

# `small` is the number of rows with a value above 0 and at most 3.
is_low_heap <- function(codes, rows, others, total, small) {
  negative <- codes < 0
  lowest <- min(others, codes[!negative], Inf)
  top <- max(others, codes[!negative], -Inf)
  far <- codes <= -77 & codes < 1.5 * min(lowest, 0) & (codes <= -997 | rows > 1)
  short <- negative & codes > -77
  if (!any(short) || lowest < 0 || !is.finite(top)) {
    return(far)
  }
  # A scale that runs through zero, such as -2 to 2 or a centred age, has no gap and no heap.
  symmetric <- top == -min(codes[short])
  gap <- lowest - max(codes[short]) > 1
  heap <- sum(rows[short]) > 2 * small * max(sum(short) / 3, 1) & top > -3 * min(codes[short])
  # A few values below zero may be the thin tail of a scale, but not of one in thousands.
  enough <- sum(rows[short]) >= max(5, 0.005 * total) | top > -1000 * min(codes[short])
  far | (short & all(!symmetric, gap | heap, enough))
}

note_heaps <- function(heaps, name) {
  if (!is.null(heaps)) {
    several <- length(heaps$codes) > 1
    found <- paste0(format_codes(heaps$codes), " (", count_of(heaps$rows, "row"), ")")
    notes <- note(
      "heap", "In ", name, ", ", enumerate(found, most = 8), if (several) " stand" else " stands",
      " apart from the other values, as a code for no answer would, but ",
      if (several) "were taken as real values. " else "was taken as a real value. ",
      "A code would usually make mobility look higher than it is, so set any to NA. A real value, ",
      "such as a top code, can stay."
    )
    list(c(notes[[1]], list(column = name, values = heaps$codes)))
  }
}
