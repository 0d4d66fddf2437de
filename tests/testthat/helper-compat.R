linked_tables <- function(classes = 3, origins = 3, cells = 1, size = 20000) {
  synthetic_data(classes, origins, cells, size, "Record Linkage, independent, 10 - 30%")
}

run_misclassifyr <- function(tab, ..., classes = 3, origins = 3, makeplots = FALSE) {
  quietly(misclassifyr(
    tab, classes, origins, LETTERS[seq_len(origins)], letters[seq_len(classes)],
    letters[seq_len(classes)], ..., makeplots = makeplots
  ))
}

# The log-likelihood of a table with three classes, as a function of `c(phi, psi)`.
likelihood_of <- function(tab, delta, penalty = 0, origins = 3) {
  phi <- seq_len(3 * origins - 1)
  function(eta) {
    loglikelihood(c(model_to_Pi_NP(eta[phi], 3), delta(eta[-phi])), tab, 3, origins, penalty)
  }
}

built_in_models <- function(tab) {
  list(
    model_to_Delta_NP_ind, model_to_Delta_RL_ind, make_empirical_Delta_RL(tab, 3)[[1]],
    make_empirical_Delta_RL_common_alpha(tab)[[1]],
    make_empirical_Delta_RL_common_alpha_mixed_NP(tab, 3)[[1]]
  )
}

# Records with false links at `rates`, and real moves to the next class before the second link.
moving_records <- function(classes, size, rates, moves = 0) {
  anyone <- function() sample.int(classes, size, replace = TRUE)
  origin <- anyone()
  true <- (origin + sample(-1:1, size, TRUE, c(0.2, 0.6, 0.2)) - 1) %% classes + 1
  later <- (true + (stats::runif(size) < moves) - 1) %% classes + 1
  link <- function(class, rate) ifelse(stats::runif(size) < rate, anyone(), class)
  data.frame(X = origin, Y1 = link(true, rates[1]), Y2 = link(later, rates[2]), n = 1)
}

next_class <- function(classes, moves) {
  each <- seq_len(classes)
  data.frame(
    j = each, l = c(each, each %% classes + 1), t = rep(c(1 - moves, moves), each = classes)
  )
}

# The log-likelihood of a result of `misclassifyr_rl_em()`, from full matrices.
naive_link_likelihood <- function(tab, alpha, table, change = diag(length(table$rho1))) {
  joint <- matrix(0, nrow(change), max(tab$X))
  joint[cbind(table$Pi$j, table$Pi$i)] <- table$Pi$p
  first <- (1 - alpha[1]) * diag(nrow(change)) + alpha[1] * rep(table$rho1, each = nrow(change))
  second <- (1 - alpha[2]) * change + alpha[2] * rep(table$rho2, each = nrow(change))
  sum(tab$n * log(colSums(joint[, tab$X] * first[, tab$Y1] * second[, tab$Y2])))
}
