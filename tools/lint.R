# Lints all R code. The shared helpers are loaded first, so that lintr knows their names.

source("tools/bench/common.R")
source("tools/bench/vectorised-em.R")
lints <- lintr::lint_dir(".", pattern = "[.](R|Rmd)$")
print(lints)

# All of R/ is one namespace, where a later file would silently replace an earlier one's function.
files <- list.files("R", full.names = TRUE)
by_file <- lapply(files, function(file) {
  Filter(function(call) rlang::is_call(call, "<-"), as.list(parse(file)))
})
assignments <- do.call(c, by_file)
from <- rep(seq_along(files), lengths(by_file))
defined <- vapply(assignments, function(call) deparse1(call[[2]]), "")
twice <- unique(defined[duplicated(defined)])
writeLines(sprintf("%s is defined twice in R/.", twice))

# Estimators may use the shared code, and never each other's.
estimators <- "bounds|odds-ratios|latent-classes|latent-ordinal|misclassification"
owners <- sub(sprintf("^R/((plot-|simulate-)?(%s))?.*", estimators), "\\3", files)[from]
called <- lapply(assignments, function(call) {
  value <- eval(call[[3]], asNamespace("truemobility"))
  if (is.function(value)) codetools::findGlobals(value) else all.names(call[[3]])
})
crossing <- unlist(Map(function(name, owner, called) {
  foreign <- intersect(called, defined[!owners %in% c("", owner)])
  if (nzchar(owner)) sprintf("%s uses %s, of another estimator.", name, foreign)
}, defined, owners, called))
writeLines(as.character(crossing))
quit(status = as.integer(length(lints) + length(twice) + length(crossing) > 0))
