#' Simulated tables for misclassifyr()
#'
#' Draws tables of counts from a known `Pi` and `Delta`. For the same seed they are the tables that
#' misclassifyr 0.2.1 draws. Each has the attribute `simulated`, so that fits and plots say so.
#'
#' `Pi` falls off as `exp(-(y - x)^2 / 2)`, and is halved where `y` is above `x`.
#'
#' @param J,K,I The number of classes of the outcome, of the regressor, and of control cells.
#' @param sample_size The records in each cell.
#' @param dgp_delta The errors, independent between the measures:
#'   * `"Nonparametric, independent, strong diagonal"`: `Y1` errs downwards three times as often as
#'     upwards, and `Y2` the reverse;
#'   * `"Record Linkage, independent, 10 - 30%"`: a random false-link rate in that range for each
#'     class, and a random draw;
#'   * `"No error"`.
#' @param dgp_pi `"Exponential"`.
#' @return A list of `Pi`, `Delta` and `tab`, each with one element for each cell.
#' @examples
#' simulated <- synthetic_data(J = 3, K = 3, I = 1, sample_size = 5000)
#' head(simulated$tab[[1]])
#' @export
synthetic_data <- function(J = 5, K = 5, I = 2, sample_size = 1e+06, # nolint: object_name_linter.
                           dgp_delta = "Nonparametric, independent, strong diagonal",
                           dgp_pi = "Exponential") {
  check_whole(J, 2, 400)
  check_whole(K, 1, max_classes)
  check_whole(I, 1, max(1, max_table_size %/% (J^2 * max(J, K))))
  check_whole(sample_size, 1, .Machine$integer.max)
  match_choice(dgp_pi, "Exponential")
  draw_errors <- simulated_errors[[match_choice(dgp_delta, names(simulated_errors))]]
  gap <- outer(seq_len(J), seq_len(K), `-`)
  joint <- proportions(exp(-gap^2 / 2) / (1 + (gap > 0)))
  grid <- expand.grid(X = seq_len(K), Y1 = seq_len(J), Y2 = seq_len(J), KEEP.OUT.ATTRS = FALSE)
  cells <- lapply(seq_len(I), function(cell) {
    errors <- draw_errors(J)
    delta <- matrix(independent_reports(errors[[1]], errors[[2]], J), J)
    tab <- cbind(grid, n = as.double(stats::rmultinom(1, sample_size, crossprod(joint, delta))))
    list(Pi = joint, Delta = delta, tab = `attr<-`(tab, "simulated", TRUE))
  })
  by_component(cells)
}

# Each gives the error matrices of the two reports.
simulated_errors <- list(
  "Nonparametric, independent, strong diagonal" = function(classes) {
    odds <- diag(2 * classes + 1, classes) + 1 + 2 * lower.tri(diag(classes))
    list(proportions(odds, 1), proportions(t(odds), 1))
  },
  "Record Linkage, independent, 10 - 30%" = function(classes) {
    rates <- replicate(2, stats::runif(classes, 0.1, 0.3), simplify = FALSE)
    lapply(rates, function(rate) diag(1 - rate) + outer(rate, proportions(stats::rexp(classes))))
  },
  "No error" = function(classes) list(diag(classes), diag(classes))
)
