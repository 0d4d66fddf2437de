# nolint start: object_name_linter.

#' misclassifyr's regression slope
#'
#' The least-squares slope of the outcome's score on the regressor's, from the results of
#' [misclassifyr()]. `Pi_to_beta_inner()` is the slope alone, and `se_beta_deltamethod()` its
#' standard error.
#'
#' Cells are pooled by `W_weights`, which are taken as known. [score_slope()] gives the same slope
#' with a standard error that also allows for the sampling error of the cell sizes.
#'
#' @section Assumptions:
#' The scores are known, and the cells are independent samples. The rest is as for the fit that gave
#' `Pi`.
#'
#' @param X_vals,Y_vals The scores of the classes, or a list of them by cell.
#' @param W_weights The size of each cell. Their scale does not matter.
#' @param W_names The names of the cells.
#' @param mle,bayesian Whether `Pi_mle` and `cov_Pi` are given, and whether `posterior_Pi` is.
#' @param Pi_mle,Pi,cov_Pi,posterior_Pi,ll_history Those components of a result, such as its
#'   `Pi_hat_mle` and `cov_Pi_mle`.
#' @return `Pi_to_beta()` gives a list of twelve, `NA` for any that does not apply:
#'
#'   * `beta_hat_mle` and `se_beta_mle`, and by cell `betas_hat_mle` and `se_betas_mle`;
#'   * the draws `posterior_beta`, with their median `posterior_beta_med` and standard deviation
#'     `posterior_beta_sd`, and by cell `posterior_betas`, `posterior_betas_med` and
#'     `posterior_betas_sd`;
#'   * given `ll_history`, the `draw` numbers `HPD_draws` of the 95% of draws with the highest
#'     likelihood, and the range `HPDCI` of their slopes. That is a confidence set even if the
#'     slope is not point identified.
#' @examples
#' simulated <- synthetic_data(J = 3, K = 3, I = 1, sample_size = 20000)
#' result <- misclassifyr(simulated$tab[[1]], 3, 3, 1:3, 1:3, 1:3, makeplots = FALSE)
#' Pi_to_beta(1:3, 1:3, Pi_mle = result$Pi_hat_mle, cov_Pi = result$cov_Pi_mle)[1:2]
#' Pi_to_beta_inner(simulated$Pi[[1]], 1:3, 1:3, 1)
#' se_beta_deltamethod(result$Pi_hat_mle, result$cov_Pi_mle, 1:3, 1:3, 1)
#' @export
Pi_to_beta <- function(X_vals, Y_vals, W_weights = NA, W_names = NA, mle = TRUE, bayesian = FALSE,
                       Pi_mle = NA, cov_Pi = NA, posterior_Pi = NA, ll_history = NA) {
  check_supplied(c("X_vals", "Y_vals"))
  check_flag(mle)
  check_flag(bayesian)
  found <- c(
    if (mle) maximum_slopes(score_cells(Pi_mle, X_vals, Y_vals, W_weights, W_names), cov_Pi),
    if (bayesian) {
      draws <- read_draws(posterior_Pi)
      cells <- score_cells(draws$shares, X_vals, Y_vals, W_weights, W_names, draws$count)
      posterior_slopes(cells, draws$numbers, ll_history)
    }
  )
  all_components(c(
    "beta_hat_mle", "se_beta_mle", "betas_hat_mle", "se_betas_mle", "posterior_beta",
    "posterior_beta_med", "posterior_beta_sd", "posterior_betas", "posterior_betas_med",
    "posterior_betas_sd", "HPD_draws", "HPDCI"
  ), found)
}

#' @rdname Pi_to_beta
#' @export
Pi_to_beta_inner <- function(Pi, X_vals, Y_vals, W_weights) {
  check_supplied(c("Pi", "X_vals", "Y_vals"))
  pooled_slopes(score_cells(Pi, X_vals, Y_vals, rlang::maybe_missing(W_weights, NA)))
}

#' @rdname Pi_to_beta
#' @export
se_beta_deltamethod <- function(Pi, cov_Pi, X_vals, Y_vals, W_weights) {
  check_supplied(c("Pi", "cov_Pi", "X_vals", "Y_vals"))
  cells <- score_cells(Pi, X_vals, Y_vals, rlang::maybe_missing(W_weights, NA))
  pooled_error(with_covariances(cells, cov_Pi))
}

# nolint end

# For each cell its `shares`, with a column for each of `draws`, the `total` they had, the scores
# `origin` and `destination` of each entry, and its `weight`. Cells from a list are named.
score_cells <- function(shares, origin, destination, weights, labels = NA, draws = 1) {
  listed <- is.list(shares)
  count <- if (listed) length(shares) else 1
  weights <- if (count > 1) unlist(weights, use.names = FALSE) else 1
  valid <- is.numeric(weights) && length(weights) == count
  if (!valid || !isTRUE(all(weights >= 0, is.finite(1 / sum(weights))))) {
    abort_argument("W_weights", paste("the sizes of", count_of(count, "cell")), weights)
  }
  cells <- for_each_cell(list(Pi = shares, X_vals = origin, Y_vals = destination), count)
  names(cells) <- if (listed) control_names(labels, names(shares), count)
  Map(function(cell, weight) {
    for (name in names(Filter(Negate(is.numeric), cell))) {
      abort_argument(name, "numbers", cell[[name]])
    }
    size <- lengths(cell[c("Y_vals", "X_vals")])
    if (length(cell$Pi) != prod(size) * draws) {
      abort_input("argument", "{.arg Pi} has {length(cell$Pi) / draws} entries, but there are
                               {size[1]} {.arg Y_vals} and {size[2]} {.arg X_vals}.")
    }
    shares <- matrix(cell$Pi, prod(size))
    list(
      shares = shares / rep(colSums(shares), each = nrow(shares)), total = colSums(shares),
      weight = weight, origin = rep(as.double(cell$X_vals), each = size[1]),
      destination = rep(as.double(cell$Y_vals), size[2])
    )
  }, cells, proportions(weights))
}

# The `shares` of all cells' entries, with a column for each draw, and the scores of each entry.
pool_entries <- function(cells) {
  shares <- do.call(rbind, unname(lapply(cells, function(cell) cell$weight * cell$shares)))
  list(shares = shares, scores = bind_fields(lapply(cells, `[`, c("origin", "destination"))))
}

# One slope for each draw.
pooled_slopes <- function(cells) {
  pooled <- pool_entries(cells)
  regress_draws(pooled$shares, pooled$scores$origin, pooled$scores$destination)
}

# Adds the `covariance` of each cell's `shares`. The cell's size is taken as known, so any variance
# in the total of `Pi` is taken out.
with_covariances <- function(cells, covariances) {
  Map(function(cell, given) {
    size <- nrow(cell$shares)
    if (is_given(given$cov_Pi) && length(given$cov_Pi) != size^2) {
      abort_argument("cov_Pi", paste("a square matrix of size", size), given$cov_Pi)
    }
    rescale <- function(rows) (rows - cell$shares %*% colSums(rows)) / cell$total
    c(cell, list(covariance = rescale(t(rescale(matrix(as.double(given$cov_Pi), size, size))))))
  }, cells, for_each_cell(list(cov_Pi = covariances), length(cells)))
}

pooled_error <- function(cells) {
  pooled <- pool_entries(cells)
  blocks <- lapply(cells, function(cell) cell$weight^2 * cell$covariance)
  estimate <- list(parameters = c(pooled$shares), uncertainty = covariance_uncertainty(blocks))
  # Cells may differ in their classes, so each entry is a group with one origin and one destination.
  index <- array(seq_along(pooled$shares), c(1, 1, length(pooled$shares)))
  slope <- group_score_statistics(index, lapply(pooled$scores, t))
  standard_errors(statistic_covariance(estimate, slope))
}

each_alone <- function(cells) {
  lapply(cells, function(cell) list(replace(cell, "weight", 1)))
}

maximum_slopes <- function(cells, covariances) {
  cells <- with_covariances(cells, covariances)
  result <- list(
    beta_hat_mle = c(`MLE beta` = pooled_slopes(cells)),
    se_beta_mle = c(`SE for MLE beta` = pooled_error(cells))
  )
  if (!is.null(names(cells))) {
    alone <- stats::setNames(each_alone(cells), paste("MLE beta in cell", names(cells)))
    result$betas_hat_mle <- vapply(alone, pooled_slopes, 0)
    names(alone) <- paste("SE for", names(alone))
    result$se_betas_mle <- vapply(alone, pooled_error, 0)
  }
  result
}

# The `shares` in `posterior_Pi`, draw by draw, and the `numbers` and `count` of the draws.
read_draws <- function(frames) {
  cells <- split_cells(frames, list(), "posterior_Pi")
  cells <- lapply(cells, function(cell) read_fields(cell$tab, c("Pi_hat", "draw"), "posterior_Pi"))
  numbers <- unique(lapply(cells, function(cell) sort(unique(cell$draw))))
  if (length(numbers) > 1) {
    abort_input("argument", "Every cell of {.arg posterior_Pi} must have the same draws.")
  }
  shares <- lapply(cells, function(cell) cell$Pi_hat[order(cell$draw)])
  list(
    shares = if (is.data.frame(frames)) shares[[1]] else shares, numbers = numbers[[1]],
    count = length(numbers[[1]])
  )
}

posterior_slopes <- function(cells, numbers, history) {
  slopes <- pooled_slopes(cells)
  result <- list(
    posterior_beta = slopes, posterior_beta_med = stats::median(slopes),
    posterior_beta_sd = stats::sd(slopes)
  )
  if (!is.null(names(cells))) {
    result$posterior_betas <- lapply(each_alone(cells), pooled_slopes)
    result$posterior_betas_med <- vapply(result$posterior_betas, stats::median, 0)
    result$posterior_betas_sd <- vapply(result$posterior_betas, stats::sd, 0)
  }
  if (is_given(history)) {
    heights <- Reduce(`+`, lapply(split_cells(history, list(), "ll_history"), function(cell) {
      own <- read_fields(cell$tab, c("ll", "draw"), "ll_history")
      own$ll[match(numbers, own$draw)]
    }))
    if (anyNA(heights)) {
      abort_input("argument", "{.arg ll_history} lacks draw {numbers[is.na(heights)][1]}.")
    }
    high <- heights >= stats::quantile(heights, 0.05)
    result[c("HPD_draws", "HPDCI")] <- list(numbers[high], range(slopes[high]))
  }
  result
}
