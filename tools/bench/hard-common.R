# What the studies of hard designs share.
#
# A design passes if its 95% intervals cover the truth in 92-98% of samples, or if at least 90% of
# its fits warn. A design that meets the estimator's assumptions in a large, even sample must cover,
# and at most 5% of its fits may warn. A missing interval counts as a miss.

source("tools/bench/common.R")

# One row for each measure of a design. `run()` draws a sample, fits it, and returns a data frame of
# `conf.low` and `conf.high` with a row for each named `truth`. Intervals for `bounds` may cover
# more often than 98%. TRUEMOBILITY_SAMPLES caps the number of samples, for a quick look.
hard_design <- function(design, truth, run, samples = 500, well_specified = FALSE,
                        bounds = FALSE) {
  samples <- min(samples, as.double(Sys.getenv("TRUEMOBILITY_SAMPLES", "Inf")))
  results <- repeated(function() {
    kinds <- warning_kinds(result <- run())
    covers <- result$conf.low <= truth & truth <= result$conf.high
    data.frame(
      measure = names(truth), covers = covers %in% TRUE, warned = length(kinds) > 0,
      kinds = paste(sort(kinds), collapse = "+")
    )
  }, samples)
  rows <- lapply(split(results, factor(results$measure, names(truth))), function(own) {
    coverage <- 100 * mean(own$covers)
    warned <- 100 * mean(own$warned)
    covering <- coverage >= 92 && (bounds || coverage <= 98)
    data.frame(
      design = design, measure = own$measure[1], samples = nrow(own), coverage = round(coverage, 1),
      warned = round(warned, 1),
      usual_warning = c(names(which.max(table(own$kinds[own$warned]))), "")[1],
      passes = if (well_specified) covering && warned <= 5 else covering || warned >= 90
    )
  })
  do.call(rbind, unname(rows))
}
