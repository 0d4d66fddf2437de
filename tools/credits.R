# Lists the authors and licence of each crate in the output of `cargo metadata`.

crates <- jsonlite::fromJSON(file("stdin"), simplifyVector = FALSE)$packages
credit <- function(crate) {
  authors <- trimws(sub("<.*", "", unlist(crate$authors)))
  if (length(authors) == 0) {
    authors <- paste("The contributors to", c(crate$repository, crate$name)[1])
  }
  heading <- sprintf("%s %s (%s)", crate$name, crate$version, crate$license)
  c("", heading, strwrap(toString(authors), 100, indent = 2, exdent = 2))
}
writeLines(useBytes = TRUE, c(
  "These Rust crates are in src/rust/vendor.tar.xz, each under its own licence.",
  unlist(lapply(Filter(function(crate) !is.null(crate$source), crates), credit))
))
