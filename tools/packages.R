# Lists the missing packages of some fields of DESCRIPTION, or installs them from CRAN.
#
#   Rscript tools/packages.R list|install FIELD...

arguments <- commandArgs(trailingOnly = TRUE)
entries <- trimws(unlist(strsplit(read.dcf("DESCRIPTION", arguments[-1]), ",")))

missing_packages <- function(entries) {
  names <- sub("[ (].*", "", entries)
  least <- ifelse(grepl(">=", entries), gsub(".*>= *|[)]", "", entries), "0.0")
  usable <- function(name, least) {
    nzchar(system.file(package = name)) && utils::packageVersion(name) >= least
  }
  names[!mapply(usable, names, least)]
}

wanted <- missing_packages(entries)
if (arguments[1] == "list") {
  writeLines(wanted)
} else if (length(wanted) > 0) {
  if (!isTRUE(getOption("repos")["CRAN"] != "@CRAN@")) {
    utils::chooseCRANmirror(ind = 1, local.only = TRUE)
  }
  utils::install.packages(wanted)
  wanted <- missing_packages(entries)
  if (length(wanted) > 0) {
    stop("Some packages are still missing. In R, run: install.packages(", deparse1(wanted), ")")
  }
}
