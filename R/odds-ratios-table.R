# From the fitted logit to two tables. Measures of probabilities use the averaged predictions.
# Odds ratios do not survive averaging, so `altham()` and `odds_ratios()` use a table that has the
# fitted ones.

# Each origin's share of the records times its predictions, averaged over the controls of all the
# records: the `shares` of the origins and classes that occur, and their `covariance`.
averaged_table <- function(result, sandwich, records, present, threads) {
  sums <- call_core(
    logit_routines$average, c(records, result["coefficients"]), threads, "Averaging predictions"
  )
  total <- sum(records$weighted_count)
  sizes <- rowSums(present)
  cells <- length(present)
  origin <- rep(seq_along(sizes), each = ncol(present))
  by_origin <- matrix(sums$by_origin, cells)
  chances <- rowSums(by_origin) / total
  # A table's derivatives by the coefficients, by the totals of the origins, and by those of the
  # predictions. Both kinds of total are divided by the number of records.
  slopes <- sizes[origin] * matrix(sums$slopes, cells) / total
  by_size <- chances * (outer(origin, seq_along(sizes), `==`) - 2 * sizes[origin]) / total
  by_prediction <- diag(sizes[origin] / total, cells)
  covariance <- if (is.null(sandwich)) {
    # Under the model, the scores are uncorrelated with anything that the origin and controls fix.
    products <- matrix(sums$products, cells)
    products <- products + t(products) - diag(diag(products), cells)
    meat <- rbind(cbind(diag(sizes * total), t(by_origin)), cbind(by_origin, products))
    sandwich_product(slopes, result$covariance) +
      sandwich_product(cbind(by_size, by_prediction), meat)
  } else {
    classes <- matrix(0, cells, ncol(present))
    sandwich(cbind(slopes %*% result$covariance, by_size, classes, by_prediction))
  }
  # Under separation, the prediction for an empty cell stops just short of zero.
  possible <- as.vector(t(present)) > 0 | chances > 1e-7 | !any(result$unbounded)
  order <- as.vector(t(matrix(seq_len(cells), ncol(present))))
  list(
    shares = (sizes[origin] * chances * possible)[order],
    covariance = (covariance * outer(possible, possible))[order, order]
  )
}

# The map from the origin's coefficients to the logarithms of the cells with a positive `weight`,
# less what rows and columns explain. That leaves only what is finite when a cell is empty.
log_odds_map <- function(weights) {
  occupied <- which(weights > 0)
  root <- sqrt(weights[occupied])
  cells <- as.vector(t(array(seq_along(weights), dim(weights))[-1, -1]))
  effects <- qr(root * margin_design(weights)[occupied, ])
  map <- qr.resid(effects, root * outer(occupied, cells, `==`)) / root
  # Rounding would give a variance to what has none.
  replace(map, abs(map) < 1e-12, 0)
}

# Whether maximum likelihood gives finite odds ratios among the cells that have records.
has_finite_odds <- function(plain, model, present) {
  if (!any(plain$unbounded[origin_coefficients(model)])) {
    return(TRUE)
  }
  map <- log_odds_map(present)
  max(rowSums(map %*% matrix(plain$origin_covariance, ncol(map)) * map)) <= 1e6
}

# The `shares` with the fitted odds ratios and the margins of `present`, their `covariance` at
# those margins, and the `bias` of their logarithms. Only cells with positive `weights` are filled.
odds_ratio_table <- function(result, sandwich, model, present, weights, threads) {
  own <- origin_coefficients(model)
  map <- matrix(0, length(present), length(own))
  map[weights > 0, ] <- log_odds_map(weights)
  seeds <- cbind(as.vector(weights > 0) * exp(map %*% result$coefficients[own]))
  shares <- drop(
    seeds * rake_factors(seeds, cbind(rowSums(present)), cbind(colSums(present)), threads)
  )
  # Under separation the bread is huge, so it must be mapped before it meets the meat.
  covariance <- if (is.null(sandwich)) {
    sandwich_product(map, result$covariance[own, own])
  } else {
    sandwich(map %*% result$covariance[own, , drop = FALSE])
  }
  list(
    shares = shares, covariance = covariance * outer(shares, shares),
    bias = drop(map %*% result$bias[own])
  )
}

# One of those tables among all the classes of `observed`: its `joint`, `uncertainty` and any `bias`
# of its logarithms. Without a `table` they are unknown.
place_table <- function(table, model, observed, inflation, replicates) {
  if (is.null(table)) {
    return(list(joint = observed$joint * NA, uncertainty = no_uncertainty()))
  }
  at <- as.vector(joint_index(observed)[model$origins, model$classes, 1])
  placed <- function(values) replace(0 * observed$joint, at, values)
  result <- list(joint = placed(table$shares), uncertainty = no_uncertainty())
  if (is.na(observed$n) || is.na(inflation)) {
    return(result)
  }
  covariance <- matrix(0, length(observed$joint), length(observed$joint))
  covariance[at, at] <- inflation * table$covariance
  result$uncertainty <- covariance_uncertainty(covariance)
  if (replicates > 1) {
    draws <- table_draws(as.vector(result$joint), covariance, replicates)
    result$uncertainty <- add_class(result$uncertainty, "truemobility_parametric", draws = draws,
                                    chains = 1)
  }
  c(result, if (!is.null(table$bias)) list(bias = as.vector(placed(table$bias))))
}

# Tables in columns, whose logarithms are normal.
table_draws <- function(shares, covariance, count) {
  own <- which(shares > 0)
  of_logs <- covariance[own, own] / outer(shares[own], shares[own])
  logs <- normal_draws(log(shares[own]), of_logs, count)
  draws <- matrix(0, length(shares), count)
  draws[own, ] <- softmax(sweep(logs[-length(own), , drop = FALSE], 2, logs[length(own), ]))
  draws
}

# Draws, in columns, around `centre` with this `covariance`.
normal_draws <- function(centre, covariance, count) {
  if (count == 0) {
    return(NULL)
  }
  # Rounding gives a variance to what has none, which would then sway the other draws.
  scale <- sqrt(pmax(diag(covariance), 1e-14 * min(max(diag(covariance)), 1), 1e-300))
  system <- eigen(covariance / outer(scale, scale), symmetric = TRUE)
  # The symmetric root is continuous in the covariance, which the eigenvectors are not.
  root <- system$vectors %*% (sqrt(pmax(system$values, 0)) * t(system$vectors))
  centre + scale * root %*% matrix(stats::rnorm(length(centre) * count), length(centre))
}

# The class `truemobility_parametric` adds `draws` to a covariance. Intervals use the covariance.
#' @export
has_distribution.truemobility_parametric <- function(x) { # nolint
  TRUE
}

#' @export
statistic_draws.truemobility_parametric <- function(x, statistics) { # nolint
  statistic_draws.truemobility_draws(x, statistics)
}
