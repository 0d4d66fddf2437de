# The speed of `fit_odds_ratios()`, the coverage of `altham()`, and agreement with logmult.
#
#   tools/bench/run odds-ratios [nnet] [logmult] [coverage]

source("tools/bench/common.R")

nnet <- function() {
  data <- aged_records(201289)
  formula <- son ~ father | factor(son_age) + factor(father_age)
  ours <- timed(function() {
    fit <- fit_odds_ratios(formula, data)
    c(logLik(fit), altham(fit)$conf.low[1], confint(fit)[1])
  }, times = 21)
  theirs <- timed(function() {
    fit <- nnet::multinom(
      son ~ father + factor(son_age) + factor(father_age), data, trace = FALSE, maxit = 1000
    )
    logLik(fit)
  })
  seconds <- c(ours$seconds, theirs$seconds)
  data.frame(
    package = c("truemobility", "nnet, without intervals"), seconds = signif(seconds, 3),
    ratio = round(seconds / seconds[1]), logLik = c(ours$value[1], theirs$value)
  )
}

# logmult's unweighted intrinsic association, times the number of cells and by 2, is d(P,J).
logmult <- function() {
  if (!has_peer("logmult")) {
    return(NULL)
  }
  shapes <- expand.grid(origins = 2:7, destinations = 2:7, smoothing = c(0, 0.5))
  gaps <- Map(function(origins, destinations, smoothing) {
    counts <- as.table(matrix(1 + stats::rpois(origins * destinations, 40), origins))
    theirs <- logmult::iac(counts + smoothing, weighting = "none")
    ours <- altham(counts, smoothing = smoothing)$estimate[1]
    abs(ours - 2 * sqrt(origins * destinations) * theirs)
  }, shapes$origins, shapes$destinations, shapes$smoothing)
  data.frame(tables = length(gaps), largest_gap = max(unlist(gaps)))
}

# Samples with a zero cell get no interval, and are counted apart.
coverage <- function() {
  norway <- proportions(stats::xtabs(n ~ father + son, norway_occupations))
  weak <- standardise_table(
    mobility_table(round(1e7 * norway^0.15)), mobility_table(round(1e6 * norway))
  )
  weak <- transition_matrix(weak) * rowSums(norway)
  draw <- function(joint, size) array(stats::rmultinom(1, size, joint), dim(joint), dimnames(joint))
  linked <- function(joint, size) {
    errors <- 0.75 * diag(4) + 0.25 * rep(colSums(joint), each = 4)
    pairs <- joint %*% (errors[, rep(1:4, 4)] * errors[, rep(1:4, each = 4)])
    cbind(expand.grid(x = 1:4, y1 = 1:4, y2 = 1:4), n = c(stats::rmultinom(1, size, pairs)))
  }
  corrected <- function(joint, error) {
    function(size) {
      altham(fit_misclassification(y1 + y2 ~ x, linked(joint, size), error, counts = "n"))
    }
  }
  d <- function(joint) four_fold_altham(joint)
  even <- proportions(norway^0.5)
  designs <- list(
    "observed, Norway" = list(d(norway), function(size) altham(draw(norway, size))),
    "observed, weak association" = list(d(weak), function(size) altham(draw(weak, size))),
    "d(P,Q)" = list(d(norway / even), function(size) altham(draw(norway, size), draw(even, size))),
    "logit with a control" = list(d(norway), function(size) {
      altham(fit_odds_ratios(son ~ father | son_age, aged_records(size), replicates = 300))
    }),
    "corrected, linkage" = list(d(even), corrected(even, error_linkage())),
    "corrected, flexible" = list(d(even), corrected(even, error_flexible())),
    "corrected, linkage, Norway" = list(d(norway), corrected(norway, error_linkage()))
  )
  do.call(rbind, Map(function(name, design) {
    held <- lapply(c(2000, 20000, 200000), function(size) {
      repeated(function() {
        row <- tryCatch(design[[2]](size)[1, ], truemobility_error_data = function(cause) NULL)
        if (is.null(row)) NA else row$conf.low <= design[[1]] & design[[1]] <= row$conf.high
      }, 1000)
    })
    rates <- vapply(held, function(x) sprintf("%.1f", 100 * mean(x, na.rm = TRUE)), "")
    names(rates) <- c("n_2000", "n_20000", "n_200000")
    data.frame(design = name, t(rates), zero_at_2000 = 100 * mean(is.na(held[[1]])))
  }, names(designs), designs))
}

run_cases(list(nnet = nnet, logmult = logmult, coverage = coverage))
