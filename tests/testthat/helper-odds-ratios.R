# Simulated pairs with Norway's odds ratios at every age. Older sons are likelier to be farmers, and
# farmers have older sons.
aged_records <- function(size) {
  counts <- stats::xtabs(n ~ father + son, norway_occupations)
  father <- sample(4, size, TRUE, rowSums(counts))
  son_age <- pmin(
    30 + stats::rbinom(size, 30, 0.4 + 0.1 * (father == 2)) + sample(-9:15, size, TRUE), 60
  )
  son_age <- pmax(son_age, 30)
  odds <- unclass(counts)[father, ] * exp(outer(son_age - 45, c(-0.01, 0.03, 0, 0.01)))
  cumulative <- odds %*% upper.tri(diag(4), diag = TRUE)
  son <- 1 + rowSums(cumulative < stats::runif(size) * cumulative[, 4])
  classes <- function(codes) {
    structure(as.integer(codes), levels = rownames(counts), class = "factor")
  }
  data.frame(
    father = classes(father), son = classes(son), son_age = son_age,
    father_age = as.double(sample(30:60, size, TRUE))
  )
}

# Eq. (2) of Modalsli, term by term.
four_fold_altham <- function(table) {
  all <- expand.grid(
    i = seq_len(nrow(table)), l = seq_len(nrow(table)), j = seq_len(ncol(table)),
    m = seq_len(ncol(table))
  )
  at <- function(rows, columns) table[cbind(rows, columns)]
  sqrt(sum(log(at(all$i, all$j) * at(all$l, all$m) / at(all$i, all$m) / at(all$l, all$j))^2))
}
