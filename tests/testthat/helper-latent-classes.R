# `bavaro_truth()` has the estimates of Bavaro and Tullio (2022), and `draw_pairs()` draws at them.
source(system.file("tutorials", "nlsy-simulation.R", package = "truemobility"), local = TRUE)

pairs_formula <- son_income + son_job ~ father_income + father_job

latent_quietly <- function(data, ..., formula = pairs_formula, replicates = 0) {
  quietly(fit_latent_classes(formula, data, ..., replicates = replicates))
}

# The estimates of Tables 3 and 4 in the order of `latent_tables()`.
bavaro_values <- function(truth = bavaro_truth()) {
  unlist(c(
    t(proportions(truth$joint, 1)), rowSums(truth$joint), colSums(truth$joint),
    Map(c, truth$means, truth$spreads)
  ))
}

latent_tables <- function(fit) {
  rows <- tidy(fit)
  rows[!startsWith(rows$term, "probability"), ]
}

# Plain EM, vectorised over the rows, for one continuous and one categorical indicator a generation.
# It stops once a step gains less than `gain`.
latent_em <- function(data, start, gain = 1e-6, steps = 5000) {
  incomes <- data[c("father_income", "son_income")]
  jobs <- lapply(data[c("father_job", "son_job")], as.integer)
  dummies <- lapply(jobs, function(job) diag(3)[job, ])
  now <- c(start, log_likelihood = -Inf)
  for (step in seq_len(steps)) {
    densities <- Map(function(income, job, means, spreads, shares) {
      size <- length(income)
      stats::dnorm(income, rep(means, each = size), rep(spreads, each = size)) * t(shares)[job, ]
    }, incomes, jobs, now$means, now$spreads, now$jobs)
    by_father <- densities[[1]] * tcrossprod(densities[[2]], now$joint)
    total <- rowSums(by_father)
    before <- now$log_likelihood
    now$log_likelihood <- sum(log(total))
    now$posteriors <- list(
      by_father / total, densities[[2]] * (densities[[1]] %*% now$joint) / total
    )
    if (!isTRUE(now$log_likelihood - before >= gain)) break
    now$joint <- now$joint * crossprod(densities[[1]] / total, densities[[2]]) / nrow(data)
    for (side in 1:2) {
      shares <- proportions(now$posteriors[[side]], 2)
      now$means[[side]] <- drop(incomes[[side]] %*% shares)
      now$spreads[[side]] <- sqrt(drop(incomes[[side]]^2 %*% shares) - now$means[[side]]^2)
      now$jobs[[side]] <- crossprod(shares, dummies[[side]])
    }
  }
  now
}

# Three classes of log income and of job in each generation.
three_class_table <- function() {
  c(0.4, 0.4, 0.2) * rbind(c(0.6, 0.3, 0.1), c(0.3, 0.5, 0.2), c(0.15, 0.35, 0.5))
}

# Pairs from a `joint` table. `noise(z)` turns normal draws into log incomes around their class
# means, in units of 0.35. Those draws correlate by `within` with what decides the job, and by
# `across` with the other generation's.
draw_three_classes <- function(size, noise = identity, within = 0, across = 0,
                               joint = three_class_table()) {
  at <- arrayInd(sample(length(joint), size, TRUE, joint), dim(joint))
  mix <- function(z, correlation) correlation * z + sqrt(1 - correlation^2) * stats::rnorm(size)
  first <- stats::rnorm(size)
  cuts <- stats::qnorm(rbind(c(12, 17, 19), c(4, 13, 18), c(1, 3, 9)) / 20)
  columns <- Map(function(class, z) {
    list(10 + 0.9 * class + 0.35 * noise(z), factor(rowSums(cuts[class, ] < mix(z, within)), 0:3))
  }, list(at[, 1], at[, 2]), list(first, mix(first, across)))
  stats::setNames(
    list2DF(do.call(c, columns)), c("father_income", "father_job", "son_income", "son_job")
  )
}

# Two classes that overlap, with a rank slope of 0.5. A job reflects the class, and with this
# `weight` the rest of the income too. A share of each generation's incomes are `strays` around -4.
draw_two_classes <- function(size, weight = 0, strays = 0) {
  parent <- sample(2, size, TRUE)
  child <- ifelse(stats::runif(size) < 0.75, parent, 3 - parent)
  columns <- lapply(list(parent, child), function(class) {
    noise <- stats::rnorm(size)
    job <- findInterval(2 * class + weight * noise + stats::rnorm(size), c(2.3, 3.7))
    centres <- replace(2 * class, sample(size, strays * size), -4)
    list(centres + noise, factor(job))
  })
  stats::setNames(
    list2DF(do.call(c, columns)), c("father_income", "father_job", "son_income", "son_job")
  )
}

# Values of `noise` for `draw_three_classes()`, from normal draws `z`.
with_outliers <- function(z, share = 0.02) {
  z - (stats::runif(length(z)) < share) * stats::rexp(length(z), 0.5) / 0.35
}

with_t_tails <- function(z, df = 4) {
  z / sqrt(stats::rchisq(length(z), df) / df)
}

# The log-likelihood of t classes, record by record, at these `coefficients`. Rows have `weights`,
# and the son's income is censored at `limits`.
latent_t_likelihood <- function(coefficients, data, weights, limits = c(-Inf, Inf)) {
  named <- function(...) unname(coefficients[sprintf(...)])
  densities <- lapply(c("father", "son"), function(who) {
    income <- data[[paste0(who, "_income")]]
    job <- data[[paste0(who, "_job")]]
    ends <- if (who == "son") limits else c(-Inf, Inf)
    sapply(1:3, function(class) {
      own <- named("%s[%s_income: %d]", c("mean", "scale", "df"), who, class)
      density <- stats::dt((income - own[1]) / own[2], own[3]) / own[2]
      density[which(income <= ends[1])] <- stats::pt((ends[1] - own[1]) / own[2], own[3])
      density[which(income >= ends[2])] <- stats::pt((own[1] - ends[2]) / own[2], own[3])
      share <- named("probability[%s_job: %d -> %s]", who, class, job)
      ifelse(is.na(income), 1, density) * ifelse(is.na(job), 1, share)
    })
  })
  total <- 0
  for (from in 1:3) {
    for (to in 1:3) {
      prior <- named("origin_size[%d] | group = %s", from, data$group) *
        named("transition[%d -> %d] | group = %s", from, to, data$group)
      total <- total + prior * densities[[1]][, from] * densities[[2]][, to]
    }
  }
  sum(weights / mean(weights) * log(total))
}

latent_warnings <- function(fit) {
  note_kinds(Filter(function(one) one$warn, fit$notes))
}
