# Jaro and Winkler's distance, letter by letter.
naive_distance <- function(a, b) {
  a <- utf8ToInt(tolower(a))
  b <- utf8ToInt(tolower(b))
  reach <- max(max(length(a), length(b)) %/% 2 - 1, 0)
  partner <- rep(NA, length(a))
  for (at in seq_along(a)) {
    partner[at] <- setdiff(which(b == a[at] & abs(seq_along(b) - at) <= reach), partner)[1]
  }
  pairs <- sum(!is.na(partner))
  swaps <- sum(a[!is.na(partner)] != b[sort(partner)]) %/% 2
  jaro <- (pairs / length(a) + pairs / length(b) + (pairs - swaps) / max(pairs, 1)) / 3
  start <- seq_len(min(4, length(a), length(b)))
  (1 - jaro) * (1 - (jaro > 0.7) * 0.1 * sum(cumprod(a[start] == b[start])))
}

person <- function(first_name, last_name, age = 30, birthplace = "A") {
  data.frame(first_name, last_name, age, birthplace)
}

# The years between each record of `a` and each of `b`, or Inf if they are not namesakes.
namesake_gaps <- function(a, b) {
  key <- function(own) tolower(paste(own$birthplace, sub(" .*", "", own$first_name), own$last_name))
  ifelse(outer(key(a), key(b), "=="), abs(outer(a$age, b$age, "-")), Inf)
}

# The pairs that the ABE rule finds when it searches from `a`.
naive_search <- function(a, b) {
  gaps <- namesake_gaps(a, b)
  searching <- rowSums(namesake_gaps(a, a) == 0) == 1
  claims <- array(FALSE, dim(gaps))
  for (years in 0:2) {
    found <- gaps == years & outer(searching, colSums(claims) == 0)
    claims <- claims | (found & rowSums(found) == 1)
    searching <- searching & rowSums(found) == 0
  }
  claims & rep(colSums(claims) == 1, each = nrow(a))
}

naive_abe <- function(a, b, conservative) {
  pairs <- naive_search(a, b) & t(naive_search(b, a))
  if (conservative) {
    alone <- function(own, other) {
      rowSums(namesake_gaps(own, own) <= 2) == 1 & rowSums(namesake_gaps(own, other) <= 2) == 1
    }
    pairs <- pairs & outer(alone(a, b), alone(b, a))
  }
  apply(pairs, 1, match, x = TRUE)
}

is_linked <- function(a, b, method = "abe", ...) {
  !is.na(link_records(a, b, method, ...)[[method]])
}

# Two faulty copies of a census, with the `truth` for each row of the first.
two_copies <- function(census, keep = c(0.5, 0.5), ...) {
  copies <- lapply(c(a = keep[1], b = keep[2]), corrupt_records, data = census, ...)
  c(copies, list(truth = match(copies$a$.row, copies$b$.row)))
}

precision_and_recall <- function(link, truth) {
  sum(link == truth, na.rm = TRUE) / c(sum(!is.na(link)), sum(!is.na(truth)))
}

# Few names, so that a small file has many namesakes.
crowded_census <- function(size) {
  census <- simulate_census(size, 2)
  census$first_name <- sample(census$first_name[1:8], size, TRUE)
  census$last_name <- sample(census$last_name[1:25], size, TRUE)
  census
}
