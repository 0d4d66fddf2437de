# The test of fit that every misclassification fit runs on itself.
#
# A test is a list of its `deviance`, `df` and `p_value`, whether it is on a `merged` table, and the
# `size` of the misfit. That is Cohen's w: the root of the excess deviance for one record, which
# does not grow with the sample. The deviance is divided by its design `effect`. Where
# there can be no test, there is only the `obstacle`.

# A merged table has at most this many classes a side, and this many records an entry on average.
most_merged_classes <- 6
least_merged_records <- 8

test_of_fit <- function(fit) {
  model <- fit$model
  possible <- model$groups * model$origins^length(origin_codes(fit$patterns)) *
    model$classes^length(fit$patterns$reports)
  alone <- is.null(fit$stack)
  obstacles <- c(
    "shares, not counts" = is.na(fit$n), "not converged" = !all(fit$search$converged),
    "not point identified" = !fit$identified,
    "no degrees of freedom" = alone && isTRUE(possible - model$groups <= model_df(fit))
  )
  if (any(obstacles)) {
    return(list(obstacle = names(which(obstacles))[1]))
  }
  whole <- alone && fit$n > possible && !has_missing_reports(fit)
  (if (whole && can_scale_deviance(fit)) saturated_test(fit)) %||% merged_test(fit)
}

# Rao and Scott's correction of the deviance is costly with many parameters, and fails with few
# clusters or very unequal weights.
can_scale_deviance <- function(fit) {
  design <- fit$design
  !design$complex || (
    model_df(fit) <= 300 && design_df(design) >= ample_df &&
      isTRUE(design$domains$records[1] > fit$n / 5) && !has_rare_heavy_patterns(fit)
  )
}

# A pattern that rests on a few records of more than the usual weight has a design effect that the
# sample tends to understate. The corrected deviance then rejects true models.
has_rare_heavy_patterns <- function(fit) {
  counts <- fit$patterns$weighted_count
  variances <- total_variances(fit$design, length(counts))
  isTRUE(fit$design$weighted) && any(counts^2 < 5 * variances & variances > 2 * counts)
}

# The test of `anova()`, or `NULL` if its chi-squared distribution is too far off. Small counts and
# estimates on a boundary both raise the deviance above its degrees of freedom.
saturated_test <- function(fit) {
  test <- goodness_of_fit(fit)
  if (test$df <= 0) {
    return(list(obstacle = "no degrees of freedom"))
  }
  counts <- fit$patterns$weighted_count / max(test$scale, 1, na.rm = TRUE)^2
  excess <- sum(pmin(0.15, 0.25 / counts)) +
    sum(has_status(fit, seq_along(fit$status), "boundary"))
  if (!is.na(test$p.value) && excess < sqrt(test$df)) {
    list(
      deviance = test$deviance / test$scale, df = test$df, p_value = test$p.value, merged = FALSE,
      effect = max(test$scale, 1), size = sqrt(max(test$deviance - test$scale * test$df, 0) / fit$n)
    )
  }
}

# Compares observed and fitted counts of two reports of one generation and one of the other, with
# the groups pooled and neighbouring classes merged. It takes the worst such table, with
# Bonferroni's correction.
#
# Fitting brings the two closer by an amount that would be costly to find. The degrees of freedom
# ignore that, so the test is conservative.
merged_test <- function(fit) {
  tests <- list()
  # A trajectory is tested with the parent's first report alone.
  apart <- is.null(trajectory_of(fit$model))
  for (side in paired_sides(fit$model)) {
    anchors <- min(max(sum(report_sides(fit$model) != side), 1), 1 + apart)
    for (anchor in seq_len(anchors)) {
      view <- one_sided_view(fit, side, anchor)
      merged <- merge_classes(view)
      by_missing <- order(vapply(merged$reports, function(report) sum(is.na(report)), 0))
      pairs <- utils::combn(by_missing, 2, simplify = FALSE)
      tests <- c(tests, Filter(function(test) test$df > 0, lapply(pairs, test_pair, view, merged)))
    }
  }
  if (length(tests) == 0) {
    return(list(obstacle = "too few records with two reports"))
  }
  worst <- tests[[which.min(vapply(tests, `[[`, 0, "p_value"))]]
  worst$tables <- length(tests)
  replace(worst, "p_value", min(length(tests) * worst$p_value, 1))
}

# The sides on which `expected_pairs()` gives a pair of reports. Of a trajectory it gives only the
# child's.
paired_sides <- function(model) {
  if (is.null(trajectory_of(model))) repeated_sides(model) else "destination"
}

# The merged class of each class (`of_class`) and origin (`of_origin`), each pattern's merged
# `origin` and `reports`, and the fitted `joint` table with its origins merged.
merge_classes <- function(fit) {
  squares <- fit$design$squares
  records <- if (is.null(squares)) fit$n else sum(fit$patterns$weighted_count)^2 / sum(squares)
  most <- min(max(floor((records / least_merged_records)^(1 / 3)), 2), most_merged_classes)
  runs <- function(shares) {
    places <- pmin(most * (cumsum(shares) - shares / 2) / sum(shares), most - 1)
    if (length(shares) <= most) seq_along(shares) else number_values(floor(places))
  }
  joint <- matrix(fit$joint, nrow(fit$joint))
  of_origin <- runs(rowSums(joint))
  joint <- rowsum(joint, of_origin)
  of_class <- runs(.rowSums(colSums(joint), fit$model$classes, fit$model$groups))
  list(
    of_class = of_class, of_origin = of_origin, joint = joint,
    origin = of_origin[fit$patterns$origin],
    reports = lapply(fit$patterns$reports, function(report) of_class[report])
  )
}

# The test for the records that have both of a `pair` of reports. Whether one is missing may depend
# on the group, the origin and the other, so the fitted table is first matched to those margins.
test_pair <- function(pair, fit, merged) {
  origins <- nrow(merged$joint)
  classes <- max(merged$of_class)
  rows <- origins * classes
  reports <- merged$reports[pair]
  index <- merged$origin + origins * (reports[[1]] - 1L) + rows * (reports[[2]] - 1L)
  by_group <- sum_by(
    fit$patterns$weighted_count, index + rows * classes * (fit$patterns$group - 1L),
    rows * classes * fit$model$groups
  )
  shape <- c(origins, classes, classes)
  observed <- array(.rowSums(by_group, rows * classes, fit$model$groups), shape)
  sizes <- origin_totals(array(by_group, c(origins, classes^2, fit$model$groups)))
  expected <- array(expected_pairs(fit, pair, merged, sizes), shape)

  first <- rowSums(observed, dims = 2)
  second <- origin_totals(observed)
  # A free joint table all but fits the first margin, so matching it costs no power.
  matched <- c(is.null(fit$model$joint) || anyNA(index), anyNA(reports[[1]]))
  for (round in seq_len(matched[1] + 20 * matched[2])) {
    if (matched[2]) {
      ratios <- second / pmax(origin_totals(expected), 1e-300)
      expected <- expected * as.vector(ratios[, rep(seq_len(classes), each = classes)])
    }
    expected <- expected * as.vector(first / pmax(rowSums(expected, dims = 2), 1e-300))
  }
  seen <- rowSums(first) > 0
  free <- (rowSums(first > 0) - matched[2]) * (rowSums(second > 0) - matched[1]) - !matched[1]
  df <- sum(free[seen])
  occupied <- observed > 0
  deviance <- 2 * sum(observed[occupied] * log(observed[occupied] / expected[occupied]))
  effect <- if (fit$design$complex) conditional_design_effect(fit$design, index, observed) else 1
  list(
    deviance = max(deviance, 0) / effect, df = df, merged = TRUE, effect = effect,
    p_value = if (df > 0) {
      stats::pf(deviance / effect / df, df, df * max(design_df(fit$design), 1), lower.tail = FALSE)
    },
    size = sqrt(max(deviance - effect * df, 0) / sum(observed))
  )
}

# The fitted count of each merged origin and pair of reports, given the `sizes` of those origins in
# each group.
expected_pairs <- function(fit, pair, merged, sizes) {
  if (!is.null(trajectory_of(fit$model))) {
    return(expected_trajectory_pairs(fit, pair, merged, sizes))
  }
  scaled_joint(fit, merged, sizes) %*% merged_pairs(fit, pair, merged$of_class)
}

# The fitted count of records in each group whose merged pair of reports agree.
expected_agreement <- function(fit, pair, merged, sizes) {
  agree <- as.vector(diag(max(merged$of_class)))
  if (!is.null(trajectory_of(fit$model))) {
    in_each <- function(group) {
      sum(expected_trajectory_pairs(fit, pair, merged, sizes, group) %*% agree)
    }
    return(vapply(seq_len(ncol(sizes)), in_each, 0))
  }
  chances <- merged_pairs(fit, pair, merged$of_class) %*% agree
  colSums(matrix(colSums(scaled_joint(fit, merged, sizes)) * chances, fit$model$classes))
}

# The merged joint table, with its origins at these `sizes`.
scaled_joint <- function(fit, merged, sizes) {
  fitted <- origin_totals(array(merged$joint, c(nrow(sizes), fit$model$classes, ncol(sizes))))
  scale <- (sizes / pmax(fitted, 1e-300))[, rep(seq_len(ncol(sizes)), each = fit$model$classes)]
  merged$joint * scale
}

# The probability of each merged pair of reports, in columns, for each true class in each group.
merged_pairs <- function(fit, pair, of_class) {
  model <- fit$model
  merge <- diag(max(of_class))[of_class, , drop = FALSE]
  sides <- lapply(c(1, ncol(merge)), function(each) {
    rep(seq_len(ncol(merge)), each = each, length.out = ncol(merge)^2)
  })
  class <- rep(seq_len(model$classes), model$groups)
  stored <- function(part) {
    matrix(fit$parameters[aperm(error_index(model, part), c(1, 3, 2))], length(class))
  }
  # What each column of an error matrix says of `report`.
  columns <- function(error, report) {
    if (!isTRUE(error$paired)) {
      return(merge)
    }
    each <- if (report == error$reports[1]) 1 else model$classes
    merge[rep(seq_len(model$classes), each = each, length.out = model$classes^2), , drop = FALSE]
  }
  parts <- vapply(pair, part_of, 0L, model = model)
  if (parts[1] == parts[2]) {
    both <- lapply(pair, columns, error = model$errors[[parts[1]]])
    return(stored(parts[1]) %*% (both[[1]][, sides[[1]]] * both[[2]][, sides[[2]]]))
  }
  each <- Map(function(part, report, side) {
    error <- model$errors[[part]]
    own <- stored(part)
    if (error$kind != "linkage") {
      return((own %*% columns(error, report))[, side, drop = FALSE])
    }
    truly <- if (is.null(error$change)) merge else matrix(error$change, model$classes) %*% merge
    draws <- crossprod(matrix(own[, 2], model$classes), merge)
    falsely <- draws[rep(seq_len(model$groups), each = model$classes), side, drop = FALSE]
    (1 - own[, 1]) * truly[class, side, drop = FALSE] + own[, 1] * falsely
  }, parts, pair, sides)
  each[[1]] * each[[2]]
}

# Rao and Scott's mean design effect, for the shares of the last dimension of `observed` given the
# others. `index` has the entry of each pattern.
conditional_design_effect <- function(design, index, observed) {
  size <- length(observed)
  rows <- size / dim(observed)[3]
  shares <- as.vector(observed / as.vector(pmax(rowSums(observed, dims = 2), 1e-300)))
  form <- variance_form(design)
  if (!is.null(form$squares)) {
    own <- with_row <- sum_by(form$squares, index, size)
    of_row <- .rowSums(own, rows, size / rows)
  } else {
    entry <- index[form$index]
    kept <- which(!is.na(entry))
    entry <- entry[kept]
    counts <- form$weighted_count[kept]
    unit <- form$unit[kept]
    row <- (entry - 1L) %% rows + 1L
    # Each count times its unit's total in the same entry, or in the same row.
    products <- function(within) {
      key <- within + as.double(size) * unit
      key <- match(key, key)
      form$factors[unit] * counts * sum_by(counts, key, length(key))[key]
    }
    own <- sum_by(products(entry), entry, size)
    with_row <- sum_by(products(row), entry, size)
    of_row <- .rowSums(with_row, rows, size / rows)
  }
  variances <- own - 2 * shares * with_row + shares^2 * of_row
  max(sum(variances) / sum(observed * (1 - shares)), 1, na.rm = TRUE)
}
