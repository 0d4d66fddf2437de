# Speed, scale, coverage and censoring of fit_latent_classes(), on simulated pairs.

source("tools/bench/common.R")

random_start <- function(data) {
  incomes <- data[c("father_income", "son_income")]
  list(
    joint = proportions(matrix(stats::runif(12, 0.5, 1.5), 3)),
    means = Map(function(income, classes) {
      stats::quantile(income, (seq_len(classes) - stats::runif(classes)) / classes, names = FALSE)
    }, incomes, 3:4),
    spreads = Map(function(income, classes) rep(stats::sd(income), classes), incomes, 3:4),
    jobs = lapply(3:4, function(classes) {
      proportions(matrix(stats::runif(3 * classes, 0.5, 1.5), classes), 1)
    })
  )
}

# depmixS4 has one set of states for both generations. So it gets 3 + 4 of them, with zeros that
# keep the fathers in the first three and the sons in the rest.
depmix_fit <- function(data) {
  long <- data.frame(
    income = c(rbind(data$father_income, data$son_income)),
    job = factor(c(rbind(data$father_job, data$son_job)))
  )
  start <- random_start(data)
  moves <- matrix(1 / 7, 7, 7)
  moves[1:3, ] <- cbind(matrix(0, 3, 3), proportions(start$joint, 1))
  model <- depmixS4::depmix(
    list(income ~ 1, job ~ 1), long, 7, ntimes = rep(2, nrow(data)),
    family = list(stats::gaussian(), depmixS4::multinomial("identity")),
    instart = c(rowSums(start$joint), numeric(4)), trstart = c(t(moves)),
    respstart = c(t(cbind(unlist(start$means), unlist(start$spreads), do.call(rbind, start$jobs))))
  )
  control <- depmixS4::em.control(maxit = 5000, random.start = FALSE)
  utils::capture.output(fit <- depmixS4::fit(model, emcontrol = control, verbose = FALSE))
  as.double(depmixS4::logLik(fit))
}

speed <- function() {
  data <- truemobility::simulated_pairs
  best <- function(one) function() max(replicate(15, one()), na.rm = TRUE)
  # The machine's speed drifts, so the two quick ones take turns.
  rounds <- replicate(9, c(
    unlist(timed(function() as.double(logLik(latent_quietly(data))), 41)),
    unlist(timed(best(function() latent_em(data, random_start(data))$log_likelihood)))
  ))
  medians <- as.list(apply(rounds, 1, stats::median))
  runs <- list(
    truemobility = medians[1:2], `vectorised R` = medians[3:4],
    depmixS4 = if (has_peer("depmixS4")) timed(best(function() depmix_fit(data))),
    `with t classes` = timed(function() {
      as.double(logLik(latent_quietly(data, distribution = "t")))
    }, 9),
    `whole analysis` = timed(function() {
      as.double(logLik(latent_quietly(data, list(2:4, 2:5), replicates = 100)))
    }, 5)
  )
  runs <- do.call(rbind, lapply(runs, as.data.frame))
  data.frame(run = rownames(runs), runs, ratio = runs$seconds / runs$seconds[1])
}

coverage <- function() {
  do.call(rbind, Map(function(size, times) {
    held <- repeated(function() {
      rows <- latent_tables(latent_quietly(draw_pairs(size), starts = 5, replicates = 100))
      rows$conf.low <= bavaro_values() & bavaro_values() <= rows$conf.high
    }, times)
    # A missing interval counts as a miss.
    each <- 100 * colSums(held, na.rm = TRUE) / times
    data.frame(
      size, times, mean = mean(each), least = min(each), most = max(each),
      no_interval = 100 * mean(is.na(held))
    )
  }, c(1722, 10000), c(500, 200)))
}

# The top class's share of sons, and of the sons of top fathers, under a top code at 200.
censoring <- function() {
  top <- function(fit) c(class_sizes(fit)$estimate[7], transition_matrix(fit)[3, 4])
  estimates <- repeated(function() {
    data <- draw_pairs(10000)
    coded <- replace(data, "son_income", list(pmin(data$son_income, 200)))
    c(
      top(latent_quietly(data, starts = 5)), top(latent_quietly(coded, starts = 5)),
      top(latent_quietly(coded, starts = 5, top_code = list(son_income = 200)))
    )
  }, 100)
  means <- matrix(c(bavaro_values()[c(19, 12)], colMeans(estimates)), 2)
  data.frame(fit = c("truth", "not coded", "ignored", "censored"), t(means))
}

run_cases(list(speed = speed, coverage = coverage, censoring = censoring))
