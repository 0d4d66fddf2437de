# Lints the R code, and checks that the files in R/ keep to their layers.
#
#   Rscript tools/lint.R            every file
#   Rscript tools/lint.R FILE...    lints only these, and still checks the layers

source("tools/layers.R")
# lintr must know the names of the benchmarks' shared helpers.
source("tools/bench/hard-common.R")
source("tools/bench/vectorised-em.R")

named <- commandArgs(trailingOnly = TRUE)
lints <- if (length(named) > 0) {
  do.call(c, lapply(named, lintr::lint))
} else {
  lintr::lint_dir(".", pattern = "[.](R|Rmd)$")
}
invisible(lapply(lints, print))
faults <- layer_faults("R")

# The worked example in CONTRIBUTING.md uses private functions, so it must keep up with them.
guide <- readLines("CONTRIBUTING.md")
first <- match("```r", guide) + 1
example <- guide[first:(first + match("```", guide[-seq_len(first)]) - 1)]
invisible(utils::capture.output(source(
  exprs = parse(text = example), local = new.env(parent = asNamespace("truemobility")),
  print.eval = TRUE
)))

writeLines(faults)
quit(status = as.integer(length(lints) + length(faults) > 0))
