# Thousands of classes, on ten million simulated records.
#
#   tools/bench/run scale [counties] [occupations] [kernel] [thin]
#   tools/bench/run scale [thin_coverage] [county_coverage] [moment_coverage]
#
# TRUEMOBILITY_SAMPLES caps the number of samples in the last three, for a quick look.
# `kernel` compares with R's own matrix product, so run it with an optimised BLAS.

source("tools/bench/common.R")
source("tools/bench/vectorised-em.R")

linked_sample <- function(n, joint, rates = c(0.2, 0.3)) {
  data <- draw_records(n, joint, lapply(rates, linkage_matrix, colSums(joint)))
  list2DF(
    lapply(
      data[1:3],
      function(x) structure(x, levels = as.character(seq_len(ncol(joint))), class = "factor")
    )
  )
}

# The time and memory of a fit, and then of the rank slope with its interval.
measure_fit <- function(fit, joint) {
  run <- NULL
  slope <- NULL
  megabytes <- peak_megabytes(function() {
    run <<- timed(fit)
    slope <<- timed(function() rank_slope(run$value))
  })
  cat(sprintf(
    "%s patterns; converged: %s in %d iterations; %.0f MB beyond the data\n",
    format(length(run$value$patterns$weighted_count), big.mark = ","), run$value$converged,
    run$value$search$iterations, megabytes
  ))
  cat(sprintf(
    "slope %.4f (standard error %.5f, in %.1f s), of the table %.4f, observed %.4f, true %.4f\n",
    slope$value$estimate, slope$value$std.error, slope$seconds,
    true_rank_slope(rowSums(run$value$joint, dims = 2)),
    rank_slope(mobility_table(run$value))$estimate, true_rank_slope(joint)
  ))
  data.frame(
    method = "truemobility", seconds = signif(run$seconds, 3),
    logLik = as.numeric(logLik(run$value))
  )
}

counties <- function() {
  joint <- skewed_joint(3000, stay = 0.6, reach = 30)
  data <- linked_sample(1e7, joint)
  ours <- measure_fit(function() fit_misclassification(y1 + y2 ~ x, data, error_linkage()), joint)
  # Its last unit of log-likelihood would take plain EM several times as long again.
  plain <- timed(function() vectorised_em(data, target = ours$logLik - 1))
  rows <- rbind(
    ours, list(paste("R,", plain$value$steps, "steps"), signif(plain$seconds, 3), plain$value$value)
  )
  cbind(rows, ratio = round(rows$seconds / rows$seconds[1], 1))
}

occupations <- function() {
  joint <- skewed_joint(270, stay = 0.3, reach = 15)
  data <- linked_sample(1e7, joint)
  measure_fit(function() fit_misclassification(y1 + y2 ~ x, data), joint)
}

# Whole EM steps on one thread: the time that three more cycles add. A cycle is three steps, each
# with three multiply-adds for every class and occupied pattern. Newton starts only after that.
kernel <- function() {
  data <- linked_sample(1e7, skewed_joint(270, stay = 0.3, reach = 15))
  cycles <- function(limit) {
    fit <- function() fit_misclassification(y1 + y2 ~ x, data, max_iterations = limit, threads = 1)
    timed(fit, 5)
  }
  short <- cycles(1)
  flops <- 3 * 3 * 6 * 270 * length(short$value$patterns$weighted_count)
  steps <- flops / (cycles(4)$seconds - short$seconds)
  square <- matrix(stats::runif(2000^2), 2000)
  product <- 2 * 2000^3 / timed(function() square %*% square, 3)$seconds
  data.frame(
    em_gflops = round(steps / 1e9, 1), product_gflops = round(product / 1e9, 1),
    ratio = round(steps / product, 2)
  )
}

thin_grid <- data.frame(
  classes = c(10, 10, 30, 30, 100, 100, 100), n = c(1e3, 1e4, 1e4, 1e5, 1e4, 1e5, 1e6)
)

grid_joint <- function(classes) {
  skewed_joint(classes, stay = 0.6, reach = 1 + classes / 100)
}

# The bias that thin entries cause in the fitted table's slope, and what fixing the rates or merging
# the classes into ten does.
thin <- function() {
  table_slope <- function(fit) rank_slope(fit, method = "table")
  rows <- Map(function(classes, n) {
    joint <- grid_joint(classes)
    group <- (seq_len(classes) - 1) %/% (classes / 10)
    runs <- repeated(times = 40, function() {
      data <- linked_sample(n, joint)
      fit <- function(data, error) fit_misclassification(y1 + y2 ~ x, data, error, starts = 1)
      free <- fit(data, error_linkage())
      slope <- table_slope(free)
      merged <- fit(list2DF(lapply(data, function(x) group[x])), error_linkage())
      fixed <- fit(data, list(error_linkage(0.2), error_linkage(0.3)))
      counts <- mobility_table(free)$joint * n
      c(
        thin_share = sum(counts[counts < 5.5]) / n,
        warned = "thin" %in% vapply(free$notes, `[[`, "", "kind"),
        bias = slope$estimate - true_rank_slope(joint), se = slope$std.error,
        rate = coef(free)[["false_link_rate[y1]"]],
        fixed_bias = table_slope(fixed)$estimate - true_rank_slope(joint),
        merged_bias = table_slope(merged)$estimate - true_rank_slope(
          rowsum(t(rowsum(t(joint), group)), group)
        ),
        merged_rate = coef(merged)[["false_link_rate[y1]"]]
      )
    })
    round(c(colMeans(runs), sd = stats::sd(runs[, "bias"])), 4)
  }, thin_grid$classes, thin_grid$n)
  cbind(thin_grid, do.call(rbind, rows))
}

internal <- asNamespace("truemobility")

# Evaluates `code` with fits that put off the variances of their coefficients, as large ones do.
# Those take nine tenths of a fit's time, and no slope uses them.
without_variances <- function(code) {
  real <- internal$stack_cost
  larger <- function(stack) replace(real(stack), "together", max(real(stack)$together, 2001))
  utils::assignInNamespace("stack_cost", larger, "truemobility")
  on.exit(utils::assignInNamespace("stack_cost", real, "truemobility"))
  code
}

# The method of moments uses only the counts, so the likelihood need not be climbed.
rough_fit <- function(data, error = error_linkage(), formula = y1 + y2 ~ x, ...) {
  fit_misclassification(formula, data, error, starts = 1, max_iterations = 1, ...)
}

# One row on the slopes that `run()` gives for fresh samples. Its standard error is their mean one.
slope_coverage <- function(design, truth, run, samples = 1000) {
  samples <- min(samples, as.double(Sys.getenv("TRUEMOBILITY_SAMPLES", "Inf")))
  slopes <- without_variances(repeated(function() unlist(run()[-1]), samples))
  data.frame(
    design = design, samples = samples, truth = round(truth, 4),
    bias = round(mean(slopes[, "estimate"]) - truth, 5),
    sd = signif(stats::sd(slopes[, "estimate"]), 3), se = signif(mean(slopes[, "std.error"]), 3),
    coverage = 100 * mean(slopes[, "conf.low"] <= truth & truth <= slopes[, "conf.high"])
  )
}

# A plain `rank_slope()` in the designs of `thin`: by moments in the samples that are thin, and by
# maximum likelihood in the others.
thin_coverage <- function() {
  do.call(rbind, Map(function(classes, n) {
    joint <- grid_joint(classes)
    design <- paste(classes, "classes,", format(n, big.mark = ",", scientific = FALSE), "records")
    slope_coverage(design, true_rank_slope(joint), function() {
      data <- thin_records(n, joint)
      fit <- rough_fit(data)
      if (internal$thin_share(fit) == 0) {
        fit <- fit_misclassification(y1 + y2 ~ x, data, error_linkage(), starts = 1)
      }
      rank_slope(fit)
    })
  }, thin_grid$classes, thin_grid$n))
}

# Even one step of the fit takes seconds here. So each sample's counts go into one fit.
county_coverage <- function() {
  joint <- skewed_joint(3000, stay = 0.6, reach = 30)
  fit <- quietly(rough_fit(thin_records(1e5, joint)))
  slope_coverage("3,000 classes, 10,000,000 records", true_rank_slope(joint), function() {
    input <- internal$read_columns(fit$terms, baseenv(), thin_records(1e7, joint))
    counted <- internal$count_patterns(input, 1)[c("patterns", "design", "n")]
    rank_slope(replace(fit, names(counted), counted), method = "moments")
  })
}

moment_design <- function(design, joint, fit) {
  slope_coverage(design, true_rank_slope(joint), function() rank_slope(fit(), method = "moments"))
}

# The other models and samples that the method of moments takes, with 50 classes and 10,000 records.
moment_models <- function(joint = skewed_joint(50, stay = 0.3, reach = 8)) {
  records <- function(...) thin_records(1e4, joint, ...)
  changed <- function(data) replace(data, "y2", list(moved_up(data$y2, 0.3)))
  draw <- proportions(50:1)
  fits <- list(
    "Two links" = function() rough_fit(records()),
    "Three links" = function() rough_fit(records(c(0.2, 0.3, 0.4)), formula = y1 + y2 + y3 ~ x),
    "One known rate" = function() rough_fit(records(), list(error_linkage(), error_linkage(0.3))),
    "Known draws" = function() rough_fit(records(draw = draw), error_linkage(draw = draw)),
    "Estimated draws" = function() {
      rough_fit(records(draw = draw), error_linkage(draw = "estimated"))
    },
    "A flexible second measure" = function() rough_fit(changed(records()), mixed_errors()),
    "The same, and a known draw" = function() {
      rough_fit(changed(records(draw = draw)), list(error_linkage(draw = draw), error_flexible()))
    },
    "Two links in each generation" = function() {
      data <- records(origin_rates = c(0.15, 0.25))
      rough_fit(data, formula = y1 + y2 ~ x1 + x2, origin_error = error_linkage())
    },
    "One link to the parent, at a known rate" = function() {
      data <- records(origin_rates = 0.15)
      rough_fit(data, formula = y1 + y2 ~ x1, origin_error = error_linkage(0.15))
    },
    "Linked once, and worse" = function() {
      data <- records()
      once <- stats::runif(1e4) < 0.1 + as.integer(data$x) / 100
      data$y1[once] <- false_link(data$true[once], 0.5, colSums(joint))
      rough_fit(replace(data, "y2", list(replace(data$y2, once, NA))))
    },
    "Weights" = function() {
      data <- thin_records(2e4, joint)
      data$weight <- ifelse(as.integer(data$x) > 25 & data$true > 25, 4, 1.5)
      rough_fit(data[stats::runif(2e4) < 1 / data$weight, ], weights = weight) # nolint
    },
    "Pairs of brothers in one class" = function() {
      data <- cbind(true_families(5000, joint), family = 1:5000)[rep(1:5000, 2), ]
      data[c("y1", "y2")] <- lapply(2:3 / 10, false_link, true = data$true, draw = colSums(joint))
      rough_fit(as_class_factors(data, 50), cluster = family) # nolint
    }
  )
  do.call(rbind, unname(Map(moment_design, names(fits), list(joint), fits)))
}

# Conditioning cells, with 5 classes. Their false-link rates are alike, or run from half the usual
# to one and a half times it.
moment_cells <- function() {
  grid <- data.frame(
    cells = c(200, 200, 200, 20, 200, 20), n = c(2000, 6000, 6000, 6000, 6000, 6000),
    alike = c(TRUE, TRUE, FALSE, FALSE, TRUE, FALSE), flexible = rep(c(FALSE, TRUE), c(4, 2))
  )
  do.call(rbind, Map(function(cells, n, alike, flexible) {
    joints <- tilted_joints(cells, 5)
    rates <- outer(1 + (1 - alike) * sin(seq_len(cells)) / 2, c(0.2, 0.3))
    design <- paste0(
      cells, " cells of ", n / cells, if (!alike) ", unlike rates", if (flexible) ", flexible"
    )
    moment_design(design, Reduce(`+`, joints), function() {
      error <- if (flexible) mixed_errors() else error_linkage()
      rough_fit(thin_cells(n, joints, rates), error, y1 + y2 ~ x | cell)
    })
  }, grid$cells, grid$n, grid$alike, grid$flexible))
}

# Normal amounts cut into 20 quantile classes, which are scored 1 to 20.
moment_cuts <- function(n = 2000) {
  parents <- stats::qnorm(stats::ppoints(2e4))
  below <- stats::pnorm(outer(-0.6 * parents, stats::qnorm(0:20 / 20), `+`) / 0.8)
  joint <- rowsum(below[, -1] - below[, -21], rep(1:20, each = 1000))
  slope_coverage("Scores of 20 quantiles", true_rank_slope(joint), function() {
    x <- stats::rnorm(n)
    true <- 0.6 * x + 0.8 * stats::rnorm(n)
    link <- function(rate) ifelse(stats::runif(n) < rate, stats::rnorm(n), true)
    fit <- rough_fit(data.frame(x, y1 = link(0.2), y2 = link(0.3)), quantiles = 20)
    score_slope(fit, 1:20, 1:20, method = "moments")
  })
}

moment_coverage <- function() {
  rbind(moment_models(), moment_cells(), moment_cuts())
}

run_cases(list(
  thin = thin, thin_coverage = thin_coverage, county_coverage = county_coverage,
  moment_coverage = moment_coverage, counties = counties, occupations = occupations,
  kernel = kernel
))
