# Runs the same calls through truemobility and an installed misclassifyr 0.2.1.
#
#   tools/bench/run misclassifyr [helpers] [fits] [speed]

source("tools/bench/common.R")
if (!has_peer("misclassifyr")) {
  quit()
}

call_in <- function(package, name, arguments) {
  suppressMessages(suppressWarnings(do.call(getExportedValue(package, name), arguments)))
}

# The largest difference between two results. It is infinite if they differ in shape or names.
distance <- function(ours, theirs) {
  if (is.function(ours)) {
    return(0)
  }
  if (length(ours) != length(theirs) || !identical(names(ours), names(theirs))) {
    return(Inf)
  }
  if (is.list(ours)) {
    return(max(mapply(distance, ours, theirs)))
  }
  if (is.numeric(ours)) max(abs(ours - theirs)) else if (identical(ours, theirs)) 0 else Inf
}

random_records <- function(classes, rows = 900) {
  draw <- function() sample(classes, rows, replace = TRUE)
  records <- data.frame(x = draw(), a = draw(), b = draw(), cell = sample(c("u", "v"), rows, TRUE))
  records[c("xv", "av", "bv")] <- records[1:3] * 10 + stats::runif(3 * rows)
  records[c("xl", "al", "bl")] <- lapply(records[1:3], function(codes) letters[codes])
  cbind(records, w = stats::runif(rows))
}

# Arguments for every deterministic helper. The faults on the migration page are left out.
random_calls <- function(classes, origins) {
  logits <- function(size) list(stats::rnorm(size, sd = 2))
  size <- classes * origins
  joint <- function() proportions(stats::runif(size))
  covariance <- function() crossprod(matrix(stats::rnorm(size^2), size)) / 1e4
  two <- function(make, ...) list(make(...), make(...))
  scores <- list(two(stats::rnorm, origins), two(stats::rnorm, classes))
  pair <- list(two(joint), two(covariance))
  tabs <- synthetic_data(classes, origins, 2, 5000)$tab
  delta <- model_to_Delta_NP(stats::rnorm(classes^3 - classes))
  records <- random_records(classes)
  labels <- rep(list(sample(letters[seq_len(classes)])), 3)
  list(
    softlog = list(c(stats::runif(3), 0, 1e-30)), logit_link_volume = logits(size),
    model_to_Pi_NP = c(logits(size - 1), classes), log_prior_Pi_NP = logits(size - 1),
    model_to_Delta_NP = logits(classes^3 - classes),
    log_prior_Delta_NP = logits(classes^3 - classes),
    model_to_Delta_NP_ind = logits(2 * classes * (classes - 1)),
    log_prior_Delta_NP_ind = list(rep(stats::rnorm(classes * (classes - 1)), 2)),
    model_to_Delta_RL_ind = logits(4 * classes - 2),
    loglikelihood = list(c(joint(), delta), tabs[[1]], classes, origins, 100),
    Pi_to_beta_inner = list(joint(), scores[[1]][[1]], scores[[2]][[1]], 1),
    Pi_to_beta_inner = c(pair[1], scores, list(c(0.3, 0.7))),
    se_beta_deltamethod = list(joint(), covariance(), scores[[1]][[1]], scores[[2]][[1]], 1),
    se_beta_deltamethod = c(pair, scores, list(c(0.3, 0.7))),
    Pi_to_beta = c(scores, list(list(30, 70), c("u", "v"), TRUE, FALSE), pair),
    synthetic_data = list(classes, origins, 2, 1000),
    synthetic_data = list(classes, origins, 2, 1000, "Record Linkage, independent, 10 - 30%"),
    prep_misclassification_data = c(
      list(records, "al", "bl", "xl", NA, NA, NA, "cell", "w"), labels
    ),
    prep_misclassification_data = list(records, "a", "b", "x", record_vals = TRUE),
    prep_misclassification_data = list(
      records, "av", "bv", "xv", "al", "bl", "xl", "cell", "w", record_vals = TRUE
    ),
    make_empirical_Delta_RL = list(tabs, list(classes, classes)),
    make_empirical_Delta_RL_common_alpha = list(tabs),
    make_empirical_Delta_RL_common_alpha_mixed_NP = list(tabs, list(classes, classes))
  )
}

compare_call <- function(name, arguments) {
  seed <- sample.int(1e6, 1)
  both <- lapply(c("truemobility", "misclassifyr"), function(package) {
    set.seed(seed)
    result <- call_in(package, name, arguments)
    if (!startsWith(name, "make_")) {
      return(result)
    }
    psi <- stats::rnorm(length(result$psi_0[[2]]))
    c(result, list(result$model_to_Delta[[2]](psi), result$log_prior_Delta[[2]](psi)))
  })
  distance(both[[1]], both[[2]])
}

helpers <- function() {
  sizes <- expand.grid(classes = 3:6, origins = 2:6)
  each <- do.call(c, Map(function(classes, origins) {
    calls <- random_calls(classes, origins)
    mapply(compare_call, names(calls), calls)
  }, sizes$classes, sizes$origins))
  utils::stack(lapply(split(each, names(each)), function(gaps) signif(max(gaps), 2)))
}

# The peer's start is random, and sometimes it stops with an error.
fits <- function() {
  labels <- rep(list(letters[1:3]), 3)
  tab <- synthetic_data(3, 3, 1, 3000, "Record Linkage, independent, 10 - 30%")$tab
  models <- c(
    "model_to_Delta_NP_ind", "model_to_Delta_RL_ind", "model_to_Delta_NP",
    "make_empirical_Delta_RL", "make_empirical_Delta_RL_common_alpha",
    "make_empirical_Delta_RL_common_alpha_mixed_NP"
  )
  maximum <- function(name, package) {
    model <- if (startsWith(name, "make_")) {
      made <- call_in(package, name, c(list(tab), if (!endsWith(name, "alpha")) list(list(3))))
      lapply(made[1:2], `[[`, 1)
    } else {
      list(model_to_Delta = getExportedValue(package, name))
    }
    arguments <- c(list(tab[[1]], 3, 3), labels, model, makeplots = FALSE)
    tryCatch(call_in(package, "misclassifyr", arguments)$log_likelihood_mle, error = function(e) NA)
  }
  data.frame(
    model = models, ours = vapply(models, maximum, 0, "truemobility"),
    theirs = vapply(models, maximum, 0, "misclassifyr")
  )
}

# Only `misclassifyr()` is timed, on its own example and with its plots off.
speed <- function() {
  data <- get(utils::data("ancienregime", package = "misclassifyr", envir = environment()))
  do.call(rbind, Map(function(package, times) {
    inputs <- call_in(package, "prep_misclassification_data", list(
      data, "son_income_1780", "son_income_1770", "father_income_1750",
      "son_occupation_1780", "son_occupation_1770", "father_occupation_1750",
      weights = "linked_weight", record_vals = TRUE, round_vals = 0
    ))
    run <- timed(function() call_in(package, "misclassifyr", c(inputs, makeplots = FALSE)), times)
    slope <- Pi_to_beta(
      inputs$X_vals, inputs$Y_vals, Pi_mle = run$value$Pi_hat_mle, cov_Pi = run$value$cov_Pi_mle
    )
    data.frame(
      package, seconds = signif(run$seconds, 3), logLik = run$value$log_likelihood_mle,
      slope = round(slope$beta_hat_mle, 4), std.error = round(slope$se_beta_mle, 4)
    )
  }, c("truemobility", "misclassifyr"), c(51, 1)))
}

run_cases(list(helpers = helpers, fits = fits, speed = speed))
