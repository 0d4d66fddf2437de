# Lints all R code. The shared helpers are loaded first, so that lintr knows their names.

source("tools/bench/common.R")
source("tools/bench/vectorised-em.R")
lints <- lintr::lint_dir(".", pattern = "[.](R|Rmd)$")
print(lints)
quit(status = as.integer(length(lints) > 0))
