# Speed, scale and calibration of fit_latent_ordinal(), on simulated panels and the NKPS.

source("tools/bench/common.R")

# Two chains in two processes, as we have two threads. Gives an array by draw, chain and parameter.
mcmcglmm_draws <- function(data, fixed, draws = 1000) {
  prior <- list(R = list(V = 1, fix = 1), G = list(G1 = list(V = diag(2) / 10, nu = 2)))
  data <- cbind(data[names(data) != "family"], kin = factor(data$family))
  chains <- parallel::mclapply(1:2, function(chain) {
    set.seed(chain)
    fit <- MCMCglmm::MCMCglmm(
      fixed, ~ us(generation):kin, family = "threshold", data = data, prior = prior,
      nitt = draws + 500, burnin = 500, thin = 1, verbose = FALSE
    )
    cbind(association = fit$VCV[, 2] / fit$VCV[, 1], fit$VCV[, c(1, 4)], fit$Sol, fit$CP)
  }, mc.cores = 2)
  aperm(simplify2array(lapply(chains, unclass)), c(1, 3, 2))
}

summarise_runs <- function(runs) {
  do.call(rbind, Map(function(run, name) {
    sizes <- apply(run$value, 3, posterior::ess_bulk)
    data.frame(
      name, seconds = run$seconds, association = mean(run$value[, , 1]),
      sd = stats::sd(run$value[, , 1]), ess = sizes[1], least_ess = min(sizes),
      per_second = sizes[1] / run$seconds, least_per_second = min(sizes) / run$seconds
    )
  }, runs, names(runs)))
}

against_peer <- function(data, formula, fixed, draws) {
  runs <- list(truemobility = timed(function() {
    fit <- ordinal_quietly(data, formula = formula, draws = draws, warmup = 500)
    unclass(posterior::as_draws(fit))[, , fit$terms]
  }))
  if (has_peer("MCMCglmm")) {
    runs$MCMCglmm <- timed(function() mcmcglmm_draws(data, fixed, draws))
  }
  summarise_runs(runs)
}

speed <- function() {
  against_peer(
    draw_health(psid_rows()), health ~ age + female,
    health ~ generation + generation:(age + female), 1000
  )
}

nkps <- function() {
  data <- utils::read.csv(
    file.path(Sys.getenv("TRUEMOBILITY_DATA"), "nkps_parent_child_ordinal.csv")
  )
  data$generation <- factor(data$generation, c("parent", "child"))
  against_peer(data, y ~ female + item, y ~ generation + generation:(female + item), 10000)
}

# Table 4's first column, over samples of 1,000 families.
coverage <- function() {
  truth <- c(unlist(halliday_truth[1:5]), 0, halliday_truth$cuts)
  found <- repeated(function() {
    rows <- tidy(ordinal_quietly(draw_health(psid_rows(1000)), chains = 1, draws = 500))
    c(rows$estimate, rows$conf.low <= truth & truth <= rows$conf.high)
  }, 200)
  means <- matrix(colMeans(found), ncol = 2)
  data.frame(truth, mean = means[, 1], coverage = 100 * means[, 2])
}

calibration <- function() {
  cases <- expand.grid(
    cuts = c("shared", "by_generation", "given"), categories = c(2, 4), stringsAsFactors = FALSE
  )
  do.call(rbind, Map(function(cuts, categories) {
    ranks <- repeated(function() ordinal_ranks(cuts, categories, thin = 20), 1000)
    p <- apply(ranks, 2, uniformity)
    data.frame(
      cuts, categories, tests = length(p), least_p = min(p), under_5_percent = sum(p < 0.05)
    )
  }, cases$cuts, cases$categories))
}

# The same for `person_id` and `time`. TRUEMOBILITY_SAMPLES caps the number of panels.
panel_calibration <- function() {
  samples <- min(400, as.double(Sys.getenv("TRUEMOBILITY_SAMPLES", "Inf")))
  do.call(rbind, Map(function(case, model) {
    ranks <- repeated(function() do.call(panel_ranks, case), samples)
    p <- apply(ranks, 2, uniformity)
    data.frame(
      model, samples, tests = length(p), least_p = signif(min(p), 2),
      under_5_percent = sum(p < 0.05), correlation_p = signif(p[["correlation"]], 2)
    )
  }, panel_cases, names(panel_cases)))
}

# CPU time for each effective draw of the association, over the plain model's on the same data.
# Overrelaxed draws can have a bulk effective size above their number, so the tail's is given too.
panel_cost <- function() {
  cost <- function(data, ...) {
    time <- system.time(fit <- ordinal_quietly(data, ..., draws = 1000, warmup = 500, threads = 1))
    draws <- posterior::as_draws(fit)[, , "association"]
    sizes <- suppressWarnings(c(posterior::ess_bulk(draws), posterior::ess_tail(draws)))
    time[["user.self"]] / c(1, sizes)
  }
  row <- function(design, data, ..., formula = health ~ 1) {
    ratios <- round(cost(data, ..., formula = formula) / cost(data, formula = formula), 2)
    data.frame(design, rows = nrow(data), cpu = ratios[1], bulk = ratios[2], tail = ratios[3])
  }
  siblings <- draw_even(even_rows(2000, 1, 3), sibling_correlation = 0.43)
  items <- draw_even(even_rows(700, items = 3), persistence = 0.5, wave_share = 0.6)
  both <- draw_even(
    even_rows(1000, 2, 2, c(0, 1, 3, 7)),
    parent_correlation = 0.2, sibling_correlation = 0.43, persistence = 0.5
  )
  psid <- psid_rows(800)
  psid$person <- cumsum(c(TRUE, diff(psid$family) != 0 | !diff(psid$age) %in% 1:2))
  psid$time <- psid$age
  psid <- draw_uneven(psid, c(
    halliday_truth, parent_correlation = 0.3, sibling_correlation = 0.4, persistence = 0.5
  ))
  # The first fit loads packages and compiles functions.
  cost(both[both$family <= 50, ], formula = health ~ 1, person_id = "person", time = "time")
  rbind(
    row("three siblings", siblings, person_id = "person"),
    row("persistent noise", draw_even(even_rows(2000), persistence = 0.5), time = "time"),
    row("three items a wave", items, time = "time"),
    row("both, uneven waves", both, person_id = "person", time = "time"),
    row(
      "both, shaped like the PSID", psid, person_id = "person", time = "time",
      formula = health ~ age + female
    )
  )
}

run_cases(list(
  speed = speed, nkps = nkps, coverage = coverage, calibration = calibration,
  panel_calibration = panel_calibration, panel_cost = panel_cost
))
