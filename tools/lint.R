# Lints all R code. The shared helpers are loaded first, so that lintr knows their names.

source("tools/bench/common.R")
source("tools/bench/vectorised-em.R")
lints <- lintr::lint_dir(".", pattern = "[.](R|Rmd)$")
print(lints)

# All of R/ is one namespace, where a later file would silently replace an earlier one's function.
code <- do.call(c, lapply(list.files("R", full.names = TRUE), parse))
assignments <- Filter(function(call) rlang::is_call(call, "<-"), as.list(code))
defined <- vapply(assignments, function(call) deparse1(call[[2]]), "")
twice <- unique(defined[duplicated(defined)])
writeLines(sprintf("%s is defined twice in R/.", twice))
quit(status = as.integer(length(lints) + length(twice) > 0))
