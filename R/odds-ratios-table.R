# From the fitted logit to its coefficients' covariance, and to the table that the measures use.

# The `coefficients` of the centred design, which of them are `aliased` or `unbounded`, and a
# function for the `covariance` of any `map` of them followed by the logarithms of the two margins.
# `recut` is from `logit_recut()`.
logit_estimate <- function(result, records, observed, design, input, recut, threads) {
  others <- records$classes - 1
  count <- length(result$coefficients)
  free <- rep((result$kept - 1) * others, each = others) + seq_len(others)
  shares <- joint_matrix(observed$joint)
  shares <- shares[rowSums(shares) > 0, colSums(shares) > 0] * sum(records$weighted_count)
  totals <- c(rowSums(shares), colSums(shares))
  margins <- count + seq_along(totals)
  covariance <- matrix(0, max(margins), max(margins))
  covariance[free, free] <- if (any(result$unbounded)) result$regularised else result$covariance
  sandwich <- design$complex || !is.null(recut)
  if (sandwich) {
    meat <- logit_meat(c(records, result["coefficients"]), design, input, threads)
    covariance[cbind(margins, margins)] <- 1 / totals
  } else {
    # Margins and odds ratios are orthogonal parameters, and the margins count as Poisson totals.
    together <- rbind(cbind(diag(rowSums(shares)), shares), cbind(t(shares), diag(colSums(shares))))
    covariance[margins, margins] <- together / outer(totals, totals)
  }
  # Under separation the bread is huge, so it must be mapped before it meets the meat.
  mapped <- function(map) {
    left <- map %*% covariance * if (is.na(observed$n)) NA else 1
    if (!is.null(recut)) {
      left[, margins] <- left[, margins] + left %*% recut$flows %*% recut$excesses
    }
    if (sandwich) left %*% matrix(meat, ncol(left)) %*% t(left) else tcrossprod(left, map)
  }
  list(
    coefficients = result$coefficients, covariance = mapped, size = nrow(covariance),
    aliased = !seq_len(count) %in% free, unbounded = seq_len(count) %in% free[result$unbounded],
    inverse_information = if (any(result$unbounded)) matrix(result$covariance, length(free)),
    free = free
  )
}

# The variance of the totals of the scores and the margins.
logit_meat <- function(records, design, input, threads) {
  rows <- records$rows
  meat <- 0
  add <- function(unit, factors, loading = NULL) {
    args <- c(
      replace(records, "weighted_count", list(records$weighted_count * loading %||% 1)),
      mget(c("unit", "factors"))
    )
    meat <<- meat + call_core(logit_routines$meat, args, threads, "Standard errors")
    NULL
  }
  if (is.null(input$cluster)) {
    add(seq_along(rows), 1 / input$counts[rows] %||% rep(1, length(rows)))
  } else {
    cluster <- cluster_units(input$cluster[rows], input)$unit
    visit_layers(design$copies, input$survey, function(layer) {
      add(layer$unit[cluster], layer$factors, layer$loading[cluster])
    })
  }
  meat
}

# The `joint` table with the observed margins and the fitted odds ratios, its `uncertainty`, and
# whether the odds ratios are `finite` apart from any zero cells.
net_table <- function(estimate, model, observed, replicates, threads) {
  present <- joint_matrix(observed$joint)[model$origins, model$classes]
  occupied <- which(present > 0)
  # The origin's coefficients are the log odds ratios against the first row and column. Taking out
  # what rows and columns explain leaves only what is finite when a cell is empty.
  slopes <- ncol(present) - 1 + seq_len(prod(dim(present) - 1))
  cells <- as.vector(t(array(seq_along(present), dim(present))[-1, -1]))
  to_logs <- qr.resid(qr(margin_design(present)[occupied, ]), 1 * outer(occupied, cells, `==`))
  # Rounding would give a variance to what has none, and with it sway the other draws.
  to_logs[abs(to_logs) < 1e-12] <- 0
  result <- list(joint = observed$joint * NA, uncertainty = no_uncertainty(), finite = FALSE)
  if (any(estimate$unbounded[slopes])) {
    own <- match(slopes, estimate$free)
    if (max(rowSums(to_logs %*% estimate$inverse_information[own, own] * to_logs)) > 1e6) {
      return(result)
    }
  }
  margins <- c(rowSums(present), colSums(present))
  map <- matrix(0, length(occupied) + length(margins), estimate$size)
  map[seq_along(occupied), slopes] <- to_logs
  map[-seq_along(occupied), -seq_along(estimate$coefficients)] <- diag(length(margins))
  centre <- c(to_logs %*% estimate$coefficients[slopes], log(margins))
  points <- exp(cbind(centre, normal_draws(centre, estimate$covariance(map), replicates)))
  seeds <- matrix(0, length(present), ncol(points))
  seeds[occupied, ] <- points[seq_along(occupied), ]
  side <- c(numeric(length(occupied)), rep(1:2, dim(present)))
  shares <- function(number) proportions(points[side == number, , drop = FALSE], 2)
  tables <- matrix(0, length(observed$joint), ncol(points))
  indices <- joint_index(observed)[model$origins, model$classes, 1]
  tables[indices, ] <- seeds * rake_factors(seeds, shares(1), shares(2), threads)
  result$joint[] <- tables[, 1]
  if (replicates > 1) {
    result$uncertainty <- distribution_uncertainty(tables[, -1], "parametric")
  }
  replace(result, "finite", TRUE)
}

# Draws, in columns, around `centre` with this `covariance`.
normal_draws <- function(centre, covariance, count) {
  if (count == 0) {
    return(NULL)
  }
  scale <- sqrt(pmax(diag(covariance), 1e-300))
  system <- eigen(covariance / outer(scale, scale), symmetric = TRUE)
  # The symmetric root is continuous in the covariance, which the eigenvectors are not.
  root <- system$vectors %*% (sqrt(pmax(system$values, 0)) * t(system$vectors))
  centre + scale * root %*% matrix(stats::rnorm(length(centre) * count), length(centre))
}

# The coefficients of the design as the user wrote it, with their covariance and status.
uncentred <- function(estimate, records) {
  others <- seq_len(records$classes - 1)
  shift <- t(records$centres) %x% diag(length(others))
  uncentre <- function(rows) {
    rows[others, ] <- rows[others, ] - shift %*% rows
    rows
  }
  unbounded <- estimate$unbounded
  unbounded[others] <- unbounded[others] | abs(shift) %*% unbounded > 0
  list(
    coefficients = drop(uncentre(cbind(estimate$coefficients))),
    covariance = estimate$covariance(uncentre(diag(1, length(unbounded), estimate$size))),
    aliased = estimate$aliased, unbounded = unbounded
  )
}
