# Finds a latent class that only holds outliers.
#
# A true class at the top of a skewed indicator is also small and wide. What sets it apart is that
# its members differ in other ways too: in their other indicators, and in the class of their parent
# or child. Outliers are ordinary records with one wild value, so in those ways they look like a mix
# of the other classes.

# A suspect has under this `share` of the records. It is this many times as `wide` as the widest
# larger class, or its mean is this `far` from every such class, in that class's spreads.
outlier_limits <- c(share = 0.1, wide = 2, far = 5)

# A list with the `indicator`, `class` and `share` of each. `records` is the effective sample size,
# and `misfit` whether another check has failed.
find_outlier_classes <- function(fit, records, misfit) {
  indices <- indicator_index(fit$model)
  found <- lapply(continuous_indicators(fit$model), function(own) {
    shares <- class_shares(fit, own$generation)
    means <- fit$parameters[indices[[own$name]][, 1]]
    spreads <- fit$parameters[indices[[own$name]][, 2]]
    is_outliers <- function(class) {
      larger <- shares > shares[class]
      extreme <- any(larger) && (
        spreads[class] >= outlier_limits[["wide"]] * max(spreads[larger]) ||
          min(abs(means[class] - means[larger]) / spreads[larger]) >= outlier_limits[["far"]]
      )
      extreme && is_mix(other_evidence(fit, own), class, records * shares[class], misfit)
    }
    lapply(Filter(is_outliers, which(shares < outlier_limits[["share"]])), function(class) {
      list(indicator = own$name, generation = own$generation, class = class, share = shares[class])
    })
  })
  do.call(c, unname(found))
}

# Each class's `profile` in all but the indicator `own`, as a row, in units of one record's standard
# deviation; and the number of its free dimensions, `df`.
other_evidence <- function(fit, own) {
  shares <- class_shares(fit, own$generation)
  standardise <- function(rows) t(t(rows) / sqrt(pmax(colSums(shares * rows), 1e-12)))
  joint <- joint_matrix(fit$joint)
  relatives <- standardise(row_shares(if (own$generation == 1) joint else t(joint)))
  others <- Filter(
    function(other) other$generation == own$generation && other$name != own$name,
    fit$model$indicators
  )
  parts <- Map(function(other, indices) {
    rows <- array(fit$parameters[indices], dim(indices))
    if (is.null(other$labels)) rows[, 1] / sqrt(sum(shares * rows[, 2]^2)) else standardise(rows)
  }, others, indicator_index(fit$model)[names(others)])
  profile <- do.call(cbind, c(list(relatives), unname(parts)))
  list(profile = profile, df = ncol(profile) - 1 - sum(vapply(parts, is.matrix, NA)))
}

# Whether the profile of `class`, which has this many `records`, is within sampling error of some
# mix of the other classes, or close to one. Outliers distort the other classes too. So where there
# is `misfit`, the mix may be further off.
is_mix <- function(evidence, class, records, misfit) {
  distance <- distance_to_mix(evidence$profile[class, ], evidence$profile[-class, , drop = FALSE])
  noise <- stats::qchisq(0.99, max(evidence$df, 1)) / records
  distance < noise + if (misfit) 0.25 else 0.05
}

# The squared distance from `point` to a weighted mean of `rows`. Rows that least squares would give
# a negative weight are dropped in turn.
distance_to_mix <- function(point, rows) {
  while (nrow(rows) > 1) {
    solved <- qr(t(rows[-1, , drop = FALSE]) - rows[1, ])
    weights <- qr.coef(solved, point - rows[1, ])
    weights[is.na(weights)] <- 0
    weights <- c(1 - sum(weights), weights)
    if (min(weights) >= 0) {
      return(sum((point - drop(weights %*% rows))^2))
    }
    rows <- rows[-which.min(weights), , drop = FALSE]
  }
  sum((point - rows)^2)
}

describe_outliers <- function(outliers) {
  enumerate(vapply(outliers, function(one) {
    sprintf("class %d of %s at %.1f%% of the records", one$class, one$indicator, 100 * one$share)
  }, ""))
}

outlier_check <- function(outliers) {
  none <- length(outliers) == 0
  detail <- if (none) "none found" else describe_outliers(outliers)
  model_check("outlier_class", "No class of outliers", none, detail, length(outliers))
}

note_outliers <- function(outliers, fit) {
  if (length(outliers) > 0) {
    note(
      "outliers", "A class seems to hold only outliers: ", describe_outliers(outliers),
      ". Nothing but its extreme values sets it apart. True ",
      "classes may have been merged to make room for it. So staying in that class is likely far ",
      "too rare, and the other transitions are off too. ",
      if (may_try_t(fit)) "Use `distribution = \"t\"`, give" else "Give",
      " the extremes as `bottom_code` or `top_code`, or set them to NA."
    )
  }
}
