# Times the whole default call, and then the slope's standard error, beside each installed peer.
#
#   tools/bench/run speed [gss] [ancienregime] [polca] [tabulate] [sampler]

source("tools/bench/common.R")

ours <- function(fit, classes) {
  scores <- stats::setNames(seq_along(classes), classes)
  run <- timed(function() {
    result <- fit()
    score_slope(result, scores, scores)
    result
  }, times = 51)
  row_for("truemobility", run$seconds, as.numeric(logLik(run$value)))
}

row_for <- function(package, seconds, likelihood) {
  data.frame(package = package, seconds = signif(seconds, 3), logLik = round(likelihood, 4))
}

with_ratio <- function(...) {
  rows <- rbind(...)
  cbind(rows, ratio = round(rows$seconds / rows$seconds[1]))
}

# Only the peer's estimator is timed, with its plots off. Its tabulation is not.
misclassifyr_arguments <- function(...) {
  input <- suppressMessages(misclassifyr::prep_misclassification_data(...))
  c(input[c("tab", "J", "K", "X_names", "Y1_names", "Y2_names")], makeplots = FALSE)
}

misclassifyr_row <- function(...) {
  arguments <- misclassifyr_arguments(...)
  run <- timed(function() do.call(misclassifyr::misclassifyr, arguments))
  row_for("misclassifyr", run$seconds, run$value$log_likelihood_mle)
}

gss <- function() {
  path <- "../shared/data/gss_x_y1_y2.csv"
  if (!file.exists(path)) {
    return("The GSS extract is not here.")
  }
  data <- utils::read.csv(path)[c("father_w1", "child_w1", "child_w2")]
  data[data == "6_farm"] <- "5_operative"
  classes <- sort(unique(data$father_w1))
  with_ratio(
    ours(function() fit_misclassification(child_w1 + child_w2 ~ father_w1, data), classes),
    if (has_peer("misclassifyr")) {
      misclassifyr_row(
        data, "child_w1", "child_w2", "father_w1",
        X_names = classes, Y1_names = classes, Y2_names = classes
      )
    }
  )
}

ancienregime <- function() {
  if (!has_peer("misclassifyr")) {
    return("The example is part of misclassifyr.")
  }
  data <- get(utils::data("ancienregime", package = "misclassifyr", envir = environment()))
  formula <- son_occupation_1780 + son_occupation_1770 ~ father_occupation_1750
  fit <- function() fit_misclassification(formula, data, counts = "linked_weight")
  with_ratio(
    ours(fit, unique(data$father_occupation_1750)),
    misclassifyr_row(
      data, "son_income_1780", "son_income_1770", "father_income_1750",
      "son_occupation_1780", "son_occupation_1770", "father_occupation_1750",
      weights = "linked_weight", record_vals = TRUE, round_vals = 0
    )
  )
}

# poLCA gets one start, against our ten.
polca <- function() {
  data <- linked_records(1e5, 9, rates = c(0.3, 0.3))
  with_ratio(
    ours(function() fit_misclassification(y1 + y2 ~ x, data), 1:9),
    if (has_peer("poLCA")) {
      run <- timed(function() poLCA::poLCA(cbind(x, y1, y2) ~ 1, data, 9, verbose = FALSE))
      row_for("poLCA", run$seconds, run$value$llik)
    }
  )
}

tabulate <- function() {
  data <- list2DF(lapply(linked_records(1e7, 9)[1:3], factor))
  row <- function(call, run, columns) {
    data.frame(
      call = call, seconds = signif(timed(run, 7)$seconds, 3),
      extra_mb = round(peak_megabytes(run)),
      columns_mb = round(as.double(utils::object.size(data[columns])) / 2^20)
    )
  }
  rbind(
    row("mobility_table", function() mobility_table(y1 ~ x, data), 1:2),
    row("table, 2 columns", function() table(data$x, data$y1), 1:2),
    row("fit_misclassification", function() fit_misclassification(y1 + y2 ~ x, data), 1:3),
    row("table, 3 columns", function() table(data$x, data$y1, data$y2), 1:3)
  )
}

# Effective draws of the slowest entry of the joint table, each second of the whole default call.
sampler <- function() {
  data <- linked_records(20000)
  row <- function(package, run, ess) {
    data.frame(
      package = package, seconds = signif(run$seconds, 3), ess = round(min(ess)),
      rate = signif(min(ess) / run$seconds, 3)
    )
  }
  run <- timed(function() fit_misclassification(y1 + y2 ~ x, data, method = "bayes"), 5)
  rows <- row(
    "truemobility", run,
    apply(
      run$value$uncertainty$draws[1:9, ], 1, function(x) posterior::ess_bulk(matrix(x, ncol = 2))
    )
  )
  if (has_peer("misclassifyr")) {
    labels <- as.character(1:3)
    arguments <- misclassifyr_arguments(
      list2DF(lapply(data, as.character)), "y1", "y2", "x", X_names = labels, Y1_names = labels,
      Y2_names = labels
    )
    # A shorter run than its default, with no optimiser and a smaller share of burn-in, favours it.
    arguments <- c(arguments, bayesian = TRUE, mle = FALSE, n_mcmc_draws = 2000, n_burnin = 500)
    utils::capture.output(run <- timed(function() do.call(misclassifyr::misclassifyr, arguments)))
    draws <- run$value$posterior_Pi
    rows <- rbind(
      rows,
      row(
        "misclassifyr", run, tapply(draws$Pi_hat, draws[c("X_name", "Y_name")], posterior::ess_bulk)
      )
    )
  }
  cbind(rows, ratio = round(rows$rate[1] / rows$rate))
}

run_cases(
  list(
    sampler = sampler, gss = gss, ancienregime = ancienregime, polca = polca, tabulate = tabulate
  )
)
