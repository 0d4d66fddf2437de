# The speed and coverage of `fit_bounds()`, and all of Table D1.
#
#   tools/bench/run bounds [lpsolve] [sizes] [coverage] [rates]

source("tools/bench/common.R")

# Simulated incomes. Mobility differs by education if `gradient` is not 0.
households <- function(size, gradient = 0) {
  data <- data.frame(
    age = sample(4, size, TRUE), education = sample(3, size, TRUE), panel = sample(2, size, TRUE)
  )
  data$before <- stats::rnorm(size) + gradient * (data$education - 2)
  data$after <- 0.7 * data$before + stats::rnorm(size, gradient * (data$education - 2), 0.7)
  data
}

# The bounds under the same law, from its exact table of terciles or of poverty.
population_bounds <- function(options, gradient) {
  shifts <- gradient * (-1:1)
  cuts_of <- function(means, sd) {
    below <- function(x, share) mean(stats::pnorm(x, means, sd)) - share
    cut_at <- function(share) stats::uniroot(below, c(-5, 5), share = share, tol = 1e-12)$root
    c(-Inf, if (is.null(options$quantiles)) options$poverty_line else sapply(1:2 / 3, cut_at), Inf)
  }
  cuts <- list(cuts_of(shifts, 1), cuts_of(1.7 * shifts, sqrt(0.98)))
  classes <- seq_along(cuts[[1]][-1])
  grid <- expand.grid(before = classes, after = classes, age = 1:4, education = 1:3, panel = 1:2)
  grid$n <- mapply(function(k, l, shift) {
    below <- function(x, cut) stats::pnorm(cut, 0.7 * x + shift, 0.7)
    density <- function(x) {
      stats::dnorm(x, shift) * (below(x, cuts[[2]][l + 1]) - below(x, cuts[[2]][l]))
    }
    1e6 * stats::integrate(density, cuts[[1]][k], cuts[[1]][k + 1], rel.tol = 1e-11)$value
  }, grid$before, grid$after, shifts[grid$education])
  options$margins <- if (is.null(options$quantiles)) "free" else "fixed"
  options[c("quantiles", "poverty_line")] <- NULL
  fit_with(grid, options, replicates = 0, counts = "n")
}

fullest <- list(
  errors = "uniform", shape = TRUE, level_set = ~age, monotone = ~education, stationary = ~panel,
  independent = TRUE
)

fit_with <- function(data, options, ...) {
  do.call(fit_bounds, c(list(after ~ before, quote(data)), options, list(...)))
}

# The same programme as ours, on the gain and loss of each entry.
net_bounds <- function(observed, max_error) {
  lines <- 1 * rbind(outer(1:5, c(row(observed)), `==`), outer(1:5, c(col(observed)), `==`))
  lhs <- rbind(cbind(0 * diag(25), diag(25)), diag(2) %x% lines, cbind(lines, -lines))
  sense <- rep(c("<=", "="), c(45, 10))
  rhs <- c(proportions(observed), rep(max_error / 5, 20), numeric(10))
  lapply(c(lower = "min", upper = "max"), function(goal) {
    moves <- apply(cbind(diag(25), -diag(25)), 1, function(entry) {
      lpSolve::lp(goal, entry, lhs, sense, rhs)$objval
    })
    (proportions(observed) + moves) / rowSums(proportions(observed))
  })
}

lpsolve <- function() {
  if (!has_peer("lpSolve")) {
    return(NULL)
  }
  data <- households(24000)
  options <- list(max_error = 0.2, quantiles = 5, errors = "uniform")
  ours <- timed(function() transitions(fit_with(data, options)), times = 51)
  exact <- unlist(transition_matrix(fit_with(data, options, replicates = 0)))
  quintiles <- function(x) findInterval(x, stats::quantile(x, 1:4 / 5, type = 1), left.open = TRUE)
  through <- function(bound) {
    run <- timed(function() {
      samples <- c(list(1:24000), replicate(250, sample(24000, 12000), simplify = FALSE))
      lapply(samples, function(rows) {
        entries <- 1 + quintiles(data$before[rows]) + 5 * quintiles(data$after[rows])
        bound(matrix(tabulate(entries, 25), 5))
      })
    })
    c(run$seconds, run$seconds / ours$seconds, max(abs(unlist(run$value[[1]]) - exact)))
  }
  rows <- rbind(
    c(ours$seconds, 1, 0), through(function(table) net_bounds(table, 0.2)),
    through(function(table) flow_bounds(table, 0.2, "uniform", margins = "fixed"))
  )
  colnames(rows) <- c("seconds", "ratio", "difference")
  data.frame(
    way = c("truemobility", "lpSolve, 50 variables", "lpSolve, 625 flows"), signif(rows, 3)
  )
}

sizes <- function() {
  data <- households(24000, 0.2)
  deciles <- stats::qnorm(1:9 / 10)
  cases <- list(
    "terciles, fullest" = c(fullest, max_error = 0.2, quantiles = 3),
    "poverty, fullest" = c(fullest, max_error = 0.1, poverty_line = -1, direction = "upward"),
    "quintiles, shape" = list(max_error = 0.2, quantiles = 5, shape = TRUE),
    "deciles" = list(max_error = 0.2, quantiles = 10, errors = "uniform"),
    "10 classes, upward" = list(max_error = 0.1, breaks = deciles, direction = "upward"),
    "deciles, shape" = list(max_error = 0.2, quantiles = 10, errors = "uniform", shape = TRUE)
  )
  seconds <- Map(function(options, times) {
    timed(function() transitions(fit_with(data, options)), times)$seconds
  }, cases, c(11, 11, 3, 11, 1, 1))
  data.frame(case = names(cases), seconds = signif(unlist(seconds), 2))
}

# The hardest truth to cover is one at an end of the population's bounds. With no gradient every
# cell has the same bounds, which is the worst case for the bias of taking the best of them.
coverage <- function() {
  terciles <- list(max_error = 0.2, quantiles = 3)
  designs <- list(
    "terciles" = list(c(terciles, errors = "uniform"), 0.2),
    "poverty, upward" = list(list(max_error = 0.05, poverty_line = -1, direction = "upward"), 0.2),
    "fullest" = list(
      c(terciles, fullest), 0.2
    ), "fullest, all tied" = list(c(terciles, fullest), 0),
    "best of 12 tied" = list(
      c(terciles, fullest[c(1, 6)], level_set = ~ age + education, window = Inf), 0
    ),
    "fullest, all tied, published" = list(c(terciles, fullest, method = "published"), 0)
  )
  ends <- function(fit) {
    slope <- if (fit$rules$method == "lp") rank_slope(fit)[-1]
    rbind(transitions(fit)[-(1:2)], slope)
  }
  do.call(rbind, Map(function(name, design) {
    truth <- quietly(ends(population_bounds(design[[1]], design[[2]])))
    truth[] <- round(truth, 9)
    do.call(rbind, lapply(c(3000, 24000), function(size) {
      held <- repeated(function() {
        found <- ends(fit_with(households(size, design[[2]]), design[[1]], replicates = 100))
        found$conf.low - 1e-9 <= unlist(truth[1:2]) & unlist(truth[1:2]) <= found$conf.high + 1e-9
      }, 1000)
      inside <- unlist(truth[1:2]) > 0 & unlist(truth[1:2]) < 1
      rates <- 100 * colMeans(held)[inside]
      data.frame(design = name, size, mean = round(mean(rates), 1), least = min(rates))
    }))
  }, names(designs), designs))
}

# The largest gap from the paper's Table D1, if the paper is at hand.
rates <- function() {
  path <- "../shared/papers/millimet-li-roychowdhury-2019-bounds.txt"
  if (!file.exists(path)) {
    return("The paper is not here.")
  }
  printed <- as.matrix(
    utils::read.table(
      text = grep("^Q\\([2-5]\\)\t", readLines(path, warn = FALSE), value = TRUE)
    )[-1]
  )
  cases <- expand.grid(share = 1:3 / 4, reliability = c(0.95, 0.9, 0.85, 0.8), panel = 1:4)
  gaps <- Map(function(share, reliability, panel, column) {
    ours <- suggest_max_error(
      reliability, persistence = 1 - panel / 10, effect_range = 0.25 * panel - 0.05,
      constant_share = share
    )
    ours$max_error - printed[4 * (panel - 1) + 1:4, column]
  }, cases$share, cases$reliability, cases$panel, 1:12)
  data.frame(entries = length(unlist(gaps)), largest_gap = max(abs(unlist(gaps))))
}

run_cases(list(lpsolve = lpsolve, sizes = sizes, coverage = coverage, rates = rates))
