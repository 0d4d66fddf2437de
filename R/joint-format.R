# The format of saved fits, and how older ones are brought up to it as they are opened.
#
# In format 1, the uncertainty was a plain list with a `kind`, a standardised table had its margins
# in `standard`, and several fields had other names. Each estimator renames its own.

format_version <- 2L

upgrade_format <- function(x) {
  if (!isTRUE(x$format_version <= format_version)) {
    abort_input("format", c(
      "This object has format version {describe_value(x$format_version)}, and this release of
       truemobility reads up to {format_version}.",
      i = "Update the package."
    ))
  }
  if (x$format_version == 1) replace(from_format_1(x), "format_version", 2L) else x
}

from_format_1 <- function(x) {
  UseMethod("from_format_1")
}

#' @export
from_format_1.truemobility <- function(x) {
  x$uncertainty <- classed_uncertainty(x$uncertainty)
  if (!is.null(x$observed)) {
    x$observed <- upgrade_format(x$observed)
  }
  if (!is.null(x[["standard"]])) {
    x <- with_margins(replace(x, "standard", NULL), x$standard)
  }
  x
}

# An estimator that uses the delta method adds its own class afterwards.
classed_uncertainty <- function(old) {
  fields <- old[names(old) != "kind"]
  class <- if (old$kind == "delta") {
    "truemobility_delta"
  } else if (old$kind == "draws" && !is.null(old$factors)) {
    c("truemobility_replicate_weights", "truemobility_draws")
  } else if (old$kind == "draws") {
    fields$chains <- fields$chains %||% 1
    posterior <- if (old$source == "posterior") "truemobility_posterior"
    c(posterior, "truemobility_distribution", "truemobility_draws")
  }
  do.call(new_uncertainty, c(fields, list(class = class)))
}

# `...` are the new names, under the old.
rename_fields <- function(object, ...) {
  new <- c(...)
  at <- match(names(new), names(object))
  if (!is.null(object)) {
    names(object)[at[!is.na(at)]] <- new[!is.na(at)]
  }
  object
}

design_from_format_1 <- function(design) {
  if (!is.null(design$variance)) {
    design$variance <- design_from_format_1(design$variance)
  }
  if (!is.null(design$survey$stages)) {
    design$survey$drawn <- drawn_units(design$survey$stages)
  }
  rename_fields(design, slot = "index", mass = "weighted_count")
}

terms_from_format_1 <- function(terms) {
  rename_fields(terms, measures = "reports", cells = "groups")
}
