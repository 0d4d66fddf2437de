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

naive_abe <- function(a, b, band) {
  keys <- lapply(list(a, b), function(own) {
    tolower(paste(own$birthplace, sub(" .*", "", own$first_name), own$last_name))
  })
  ages <- list(a$age, b$age)
  choices <- lapply(1:2, function(side) {
    vapply(seq_along(keys[[side]]), function(row) {
      gaps <- lapply(c(side, 3 - side), function(other) {
        ifelse(keys[[other]] == keys[[side]][row], abs(ages[[other]] - ages[[side]][row]), Inf)
      })
      nearest <- which(gaps[[2]] == min(gaps[[2]], 2))
      if (length(nearest) == 1 && sum(gaps[[1]] <= band) == 1) nearest else NA_integer_
    }, 0L)
  })
  ifelse(choices[[2]][choices[[1]]] == seq_len(nrow(a)), choices[[1]], NA)
}

# Few names, so that a small file has many namesakes.
crowded_census <- function(size) {
  census <- simulate_census(size, 2)
  census$first_name <- sample(census$first_name[1:8], size, TRUE)
  census$last_name <- sample(census$last_name[1:25], size, TRUE)
  census
}
