#' @section Where to start:
#' `vignette("truemobility")` says which method fits which data.
#'
#' @section Threads and seeds:
#' Every estimator takes `threads`, by default `getOption("truemobility.threads", 2)`. [set.seed()]
#' fixes every result, whatever the number of threads. Work that takes over two seconds shows a
#' progress bar, and stops on Ctrl-C.
#'
#' Under a plan of the future package, cells, starts, replicates and chains run on its workers, each
#' with that many threads. See `vignette("large-data")`.
#'
#' @section Errors, warnings and notes:
#' Every error has the class `truemobility_error`, and one that names its kind:
#' `truemobility_error_` followed by `argument`, `formula`, `column`, `classes`, `order`, `data`,
#' `size`, `memory`, `model`, `identification`, `unsupported`, `format`, `database`, `worker`,
#' `threads` or `internal`.
#'
#' Trouble that leaves a result standing is signalled once, stored in the result's `notes` and
#' shown by `print()`. Warnings have the class `truemobility_warning_` followed by `dropped`,
#' `labels`, `clusters`, `convergence`, `starts`, `boundary`, `identification`, `thin`,
#' `weights`, `refuted`, `collinear`, `dependent`, `spike`, `empty`, `overlap`, `ratio` or
#' `replicates`. Lesser notes are messages of class `truemobility_message`.
#'
#' @keywords internal
#' @importFrom rlang .data %||%
#' @importFrom stats anova coef confint logLik nobs predict simulate vcov
#' @useDynLib truemobility, .registration = TRUE
"_PACKAGE"

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom ggplot2 autoplot
#' @export
ggplot2::autoplot
