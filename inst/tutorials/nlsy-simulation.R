# Simulated fathers and sons, calibrated to Bavaro and Tullio (2022).

# Their Tables 3 and 4, in thousands of dollars. They show occupations only in a figure, so those
# shares are ours: chosen to rise with class and to match their Table 1.
bavaro_truth <- function() {
  transitions <- rbind(c(653, 240, 94, 13), c(112, 605, 260, 23), c(36, 324, 391, 250))
  list(
    joint = proportions(c(411, 462, 126)) * proportions(transitions, 1),
    means = list(c(28.943, 56.767, 97.234), c(28.113, 57.851, 96.340, 223.637)),
    spreads = list(c(13.793, 18.138, 37.399), c(12.880, 17.976, 32.216, 82.579)),
    jobs = list(
      rbind(c(52, 44, 4), c(21, 48, 31), c(5, 19, 76)) / 100,
      rbind(c(42, 48, 10), c(17, 45, 38), c(4, 18, 78), c(3, 14, 83)) / 100
    )
  )
}

draw_pairs <- function(size, truth = bavaro_truth()) {
  at <- arrayInd(sample(length(truth$joint), size, TRUE, truth$joint), dim(truth$joint))
  columns <- lapply(1:2, function(side) {
    class <- at[, side]
    below <- (truth$jobs[[side]] %*% upper.tri(diag(3), TRUE))[class, , drop = FALSE]
    list(
      stats::rnorm(size, truth$means[[side]][class], truth$spreads[[side]][class]),
      factor(rowSums(below < stats::runif(size)), 0:2, c("low", "medium", "high"))
    )
  })
  stats::setNames(
    list2DF(do.call(c, columns)), c("father_income", "father_job", "son_income", "son_job")
  )
}

# The share of white sons in each pair of classes. The paper's Tables 5 to 7 are averages of
# posterior probabilities, and these shares were chosen so that such averages come close to them.
white_shares <- rbind(c(29, 38, 20, 50), c(69, 81, 85, 78), c(35, 92, 82, 85)) / 100

# The true joint table of each group.
group_tables <- function() {
  joint <- bavaro_truth()$joint
  lapply(list(white = joint * white_shares, `non-white` = joint * (1 - white_shares)), proportions)
}

simulate_nlsy <- function(sizes = c(1037, 685)) {
  tables <- group_tables()
  pairs <- do.call(rbind, unname(Map(function(joint, size) {
    draw_pairs(size, replace(bavaro_truth(), "joint", list(joint)))
  }, tables, sizes)))
  cbind(pairs, group = factor(rep(names(tables), sizes), names(tables)), .simulation = 1L)
}
