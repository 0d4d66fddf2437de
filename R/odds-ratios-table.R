# From the fitted logit to its coefficients' covariance, and to the table that the measures use.

# The `coefficients` of the centred design, which of them are `aliased` or `unbounded`, and the
# `covariance` of them followed by the logarithms of the two margins.
logit_estimate <- function(result, records, observed, design, threads) {
  others <- records$classes - 1
  count <- length(result$coefficients)
  free <- rep((result$kept - 1) * others, each = others) + seq_len(others)
  shares <- joint_matrix(observed$joint)
  shares <- shares[rowSums(shares) > 0, colSums(shares) > 0] * sum(records$mass)
  totals <- c(rowSums(shares), colSums(shares))
  margins <- count + seq_along(totals)
  covariance <- matrix(0, max(margins), max(margins))
  covariance[free, free] <- result$covariance
  if (design$complex) {
    meat <- call_core("logit_meat", c(records, result["coefficients"]), threads, "Standard errors")
    covariance[cbind(margins, margins)] <- 1 / totals
    clusters <- length(design$copies)
    covariance <- covariance %*% matrix(meat, nrow(covariance)) %*% covariance *
      if (clusters > 0) clusters / (clusters - 1) else 1
  } else {
    # Margins and odds ratios are orthogonal parameters, and the margins count as Poisson totals.
    together <- rbind(cbind(diag(rowSums(shares)), shares), cbind(t(shares), diag(colSums(shares))))
    covariance[margins, margins] <- together / outer(totals, totals)
  }
  list(
    coefficients = result$coefficients, covariance = covariance * if (is.na(observed$n)) NA else 1,
    aliased = !seq_len(count) %in% free, unbounded = seq_len(count) %in% free[result$unbounded],
    inverse_information = if (any(result$unbounded)) matrix(
      result$covariance, length(free)
    ), free = free
  )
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
  result <- list(joint = observed$joint * NA, uncertainty = list(kind = "none"), finite = FALSE)
  if (any(estimate$unbounded[slopes])) {
    own <- match(slopes, estimate$free)
    if (max(rowSums(to_logs %*% estimate$inverse_information[own, own] * to_logs)) > 1e6) {
      return(result)
    }
  }
  margins <- c(rowSums(present), colSums(present))
  map <- matrix(0, length(occupied) + length(margins), nrow(estimate$covariance))
  map[seq_along(occupied), slopes] <- to_logs
  map[-seq_along(occupied), -seq_along(estimate$coefficients)] <- diag(length(margins))
  centre <- c(to_logs %*% estimate$coefficients[slopes], log(margins))
  points <- exp(cbind(centre, normal_draws(centre, map, estimate$covariance, replicates)))
  seeds <- matrix(0, length(present), ncol(points))
  seeds[occupied, ] <- points[seq_along(occupied), ]
  side <- c(numeric(length(occupied)), rep(1:2, dim(present)))
  shares <- function(number) proportions(points[side == number, , drop = FALSE], 2)
  tables <- matrix(0, length(observed$joint), ncol(points))
  slots <- joint_slots(observed)[model$origins, model$classes, 1]
  tables[slots, ] <- seeds * rake_factors(seeds, shares(1), shares(2), threads)
  result$joint[] <- tables[, 1]
  if (replicates > 1) {
    result$uncertainty <- list(kind = "draws", source = "parametric", draws = tables[, -1])
  }
  replace(result, "finite", TRUE)
}

# Draws, in columns, around `centre` of `map` times a normal vector with this `covariance`.
normal_draws <- function(centre, map, covariance, count) {
  if (count == 0) {
    return(NULL)
  }
  covariance <- if (is.null(map)) covariance else map %*% tcrossprod(covariance, map)
  scale <- sqrt(pmax(diag(covariance), 1e-300))
  system <- eigen(covariance / outer(scale, scale), symmetric = TRUE)
  # The symmetric root is continuous in the covariance, which the eigenvectors are not.
  root <- system$vectors %*% (sqrt(pmax(system$values, 0)) * t(system$vectors))
  centre + scale * root %*% matrix(stats::rnorm(length(centre) * count), length(centre))
}

# The coefficients of the design as the user wrote it, with their covariance and status.
uncentred <- function(estimate, model) {
  others <- seq_len(length(model$classes) - 1)
  own <- seq_along(estimate$coefficients)
  shift <- t(model$centres) %x% diag(length(others))
  uncentre <- function(rows) {
    rows[others, ] <- rows[others, ] - shift %*% rows
    rows
  }
  unbounded <- estimate$unbounded
  unbounded[others] <- unbounded[others] | abs(shift) %*% unbounded > 0
  list(
    coefficients = drop(uncentre(cbind(estimate$coefficients))),
    covariance = uncentre(t(uncentre(estimate$covariance[own, own]))), aliased = estimate$aliased,
    unbounded = unbounded
  )
}
