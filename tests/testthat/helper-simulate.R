# Simulated populations with a known truth, written without the package. The benchmarks use these.

true_joint <- function(origins, classes = origins, pull = 3, tilt = 0) {
  distance <- abs(outer(seq(0, 1, length.out = origins), seq(0, 1, length.out = classes), `-`))
  joint <- exp(-pull * distance) * exp(tilt * (row(distance) / origins + col(distance) / classes))
  joint / sum(joint)
}

linkage_matrix <- function(rate, draw) {
  rate <- rep_len(rate, length(draw))
  diag(1 - rate) + outer(rate, draw)
}

# Errors that favour neighbouring classes, which no linkage model gives.
drifting_matrix <- function(classes, rate) {
  near <- exp(-0.4 * abs(outer(seq_len(classes), seq_len(classes), `-`))) * (1 - diag(classes))
  diag(1 - rate, classes) + rate * near / rowSums(near)
}

# `errors` holds one matrix for each measure, with true classes in rows.
draw_records <- function(n, joint, errors) {
  at <- arrayInd(sample.int(length(joint), n, TRUE, joint), dim(joint))
  true <- at[, 2]
  reports <- lapply(errors, function(matrix) {
    report <- true
    for (rows in split(seq_len(n), true)) {
      report[rows] <- sample.int(ncol(matrix), length(rows), TRUE, matrix[true[rows[1]], ])
    }
    report
  })
  names(reports) <- paste0("y", seq_along(reports))
  data.frame(x = at[, 1], reports, true = true)
}

linked_records <- function(n, origins = 3, classes = origins, rates = c(0.25, 0.35)) {
  joint <- true_joint(origins, classes, tilt = 0.5)
  draw_records(n, joint, lapply(rates, linkage_matrix, colSums(joint)))
}

# The weighted least-squares slope of mid-ranks.
true_rank_slope <- function(joint) {
  joint <- joint / sum(joint)
  x <- (cumsum(rowSums(joint)) - rowSums(joint) / 2)[row(joint)]
  y <- (cumsum(colSums(joint)) - colSums(joint) / 2)[col(joint)]
  stats::lm.wfit(cbind(1, x), y, as.vector(joint))$coefficients[[2]]
}
