# The slope of scores that differ by columns which the fit is not conditioned on.
#
# A *kind* of record is a group and a value of each such column. A *unit* is a kind and a pattern,
# and a *stratum* is a group and an origin. In a stratum with the fitted transition probabilities p,
# a unit with the `class_weights()` h is given the true classes p + h - mean(h). Those add up to the
# fitted table, and are unbiased for each kind. If the parent's class is latent, a unit has a *part*
# in every stratum of its group, by its weights on the origins. Otherwise it has one part.

#' @export
record_score_slopes.truemobility_misclassification <- function(x, scores, data, columns, # nolint
                                                               by_group, envir) {
  check_divisible(x)
  rows <- fit_rows(x, data, envir)
  units <- score_units(x, rows, columns)
  scores <- Map(scores_by_group, scores, x$classes[names(scores)], names(scores), list(units$kinds))
  sides <- stats::setNames(nm = unique(error_sides(x$model)))
  weights <- lapply(sides, function(side) class_weights(x, side_inverses(x, side)))
  terms <- if (by_group) seq_len(nrow(x$cells)) else rep(1L, nrow(x$cells))
  line <- divided_slopes(x, units, lapply(weights, `[[`, "weights"), scores, terms)
  unlike <- lapply(sides, function(side) {
    note_unlike_errors(x, side, units, weights[[side]]$reports, scores[[side]], columns)
  })
  signal_notes(unique(c(do.call(c, unname(unlike)), note_thin_division(x))))
  if (!has_uncertainty(x)) {
    return(line["estimate"])
  }
  index <- joint_index(x)
  parts <- bind_fields(c(
    list(list(index = c(index), value = line$by_joint, group = c(slice.index(index, 3)))),
    lapply(sides, function(side) {
      error_gradients(x, weights[[side]]$reports, line$by_weights[[side]])
    })
  ))
  parts <- lapply(parts, `[`, order(parts$group))
  gradients <- triplets(terms[parts$group], parts$index, parts$value, max(terms))
  influence <- replace(line$by_unit[units$of_row], is.na(units$of_row), 0)
  term <- terms[x$patterns$group[units$pattern]][units$of_row]
  list(
    estimate = line$estimate, covariance = covariance_with_rows(x, rows, gradients, influence, term)
  )
}

check_divisible <- function(fit) {
  if (inherits(fit, "truemobility_standardised")) {
    abort_input("unsupported", "A standardised table takes one score for each class.")
  }
  reason <- if (!is_point_estimate(fit)) {
    "confidence sets"
  } else if (!is.null(as_stack(fit)$crossings)) {
    "cuts at quantiles"
  }
  if (!is.null(reason)) {
    abort_input("unsupported", c(
      "A fit with {reason} takes scores only by its conditioning columns.",
      i = "Add the scores' other columns to those after {.code |}."
    ))
  }
}

note_thin_division <- function(fit) {
  if (is_thin_maximum(fit)) {
    note(
      "thin", "This slope rests on the fitted table, which is thin. With linkage errors that ",
      "makes it too low, and with flexible ones too high, by more than its interval shows. Merge ",
      "classes or cells."
    )
  }
}

# The data frame of the `kinds`; each unit's `kind`, `pattern`, `weighted_count` and the sum of its
# `squares` of weights; and the unit `of_row`.
score_units <- function(fit, rows, columns) {
  used <- which(fit$row_pattern > 0)
  pattern <- fit$row_pattern[used]
  values <- lapply(stats::setNames(nm = columns), function(name) {
    found <- find_column(as.symbol(name), name, rows$data, baseenv())
    own <- as_variable_factor(found, name)[used]
    if (anyNA(own)) {
      abort_input("data", c(
        "{.field {name}} is missing in {count_of(sum(is.na(own)), 'row')} of the fit, so they have
         no score.",
        i = "Fit without those rows, or give them a value of their own."
      ))
    }
    own
  })
  group <- fit$patterns$group[pattern]
  kind <- number_rows(c(list(group), lapply(values, as.integer)), length(used))
  unit <- number_rows(list(kind, pattern), length(used))
  parts <- as.double(max(unit)) * if (has_origin_errors(fit$model)) nrow(fit$joint) else 1
  check_measure_size(2 * parts * ncol(fit$joint))
  first <- first_of(kind)
  total <- function(values) sum_by((values * (rows$sampling$counts %||% 1))[used], unit, max(unit))
  list(
    kinds = list2DF(c(lapply(fit$cells, `[`, group[first]), lapply(values, `[`, first))),
    kind = kind[first_of(unit)], pattern = pattern[first_of(unit)],
    weighted_count = total(rows$weights), squares = total(rows$weights^2),
    of_row = replace(rep(NA_integer_, length(rows$weights)), used, unit)
  )
}

# The `unit`, `origin` and `stratum` of each part, and the `weight` of its unit on that origin.
unit_parts <- function(fit, units, origin_weights) {
  origins <- nrow(fit$joint)
  unit <- seq_along(units$pattern)
  before <- origins * (fit$patterns$group[units$pattern] - 1L)
  if (is.null(origin_weights)) {
    origin <- fit$patterns$origin[units$pattern]
    return(list(unit = unit, origin = origin, stratum = origin + before, weight = 1))
  }
  weight <- c(origin_weights[units$pattern, ])
  origin <- rep(seq_len(origins), each = length(unit))
  stratum <- origin + before
  # The weights on a rare origin can cancel by chance, and there only the positive ones are used.
  fitted <- c(origin_totals(fit$joint))
  counted <- sum_by(weight * units$weighted_count, stratum, length(fitted))
  rare <- (counted <= fitted * sum(units$weighted_count) / 2)[stratum]
  list(
    unit = rep(unit, origins), origin = origin, stratum = stratum,
    weight = ifelse(rare, pmax(weight, 1e-9), weight)
  )
}

# The `estimate` of each slope, where `terms` numbers the slope of each group. Also its derivatives
# `by_joint` parameter, `by_weights` of each pattern on each side's classes, and `by_unit`'s
# weighted count.
divided_slopes <- function(fit, units, weights, scores, terms) {
  shape <- dim(fit$joint)
  parts <- unit_parts(fit, units, weights[["origin"]])
  own <- lapply(units[c("pattern", "kind", "weighted_count")], `[`, parts$unit)
  stratum <- parts$stratum
  strata <- shape[1] * shape[3]
  joint <- matrix(aperm(array(fit$parameters[joint_index(fit)], shape), c(1, 3, 2)), strata)
  fitted <- joint[stratum, , drop = FALSE]
  size <- rowSums(fitted)
  counted <- sum_by(parts$weight * own$weighted_count, stratum, strata)[stratum]
  share <- parts$weight * own$weighted_count / counted
  means <- function(values) sum_rows_by(share * as.matrix(values), stratum, strata)
  centred <- function(values) values - means(values)[stratum, ]
  shifts <- size * centred(weights$destination[own$pattern, , drop = FALSE])
  line <- regress_units(
    share * (fitted + shifts), scores$origin[cbind(parts$origin, own$kind)],
    t(scores$destination)[own$kind, , drop = FALSE], terms[fit$patterns$group[own$pattern]],
    max(terms)
  )
  deviations <- centred(line$gradient)
  shifted <- rowSums(shifts * deviations)
  by_joint <- means(line$gradient) + c(means(shifted / pmax(size, 1e-300)))
  by_part <- (centred(shifted) + rowSums(fitted * deviations)) / counted
  patterns <- nrow(weights$destination)
  list(
    estimate = line$slope, by_joint = c(aperm(array(by_joint, shape[c(1, 3, 2)]), c(1, 3, 2))),
    by_weights = list(
      destination = sum_rows_by(share * size * deviations, own$pattern, patterns),
      origin = if (!is.null(weights[["origin"]])) {
        sum_rows_by(matrix(own$weighted_count * by_part, ncol = shape[1]), units$pattern, patterns)
      }
    ),
    by_unit = sum_by(parts$weight * by_part, parts$unit, length(units$pattern))
  )
}

# The least-squares `slope` for each `term` from 1 to `terms`, and its `gradient` by `shares`. Those
# and the `destination`'s scores have a row for each unit and a column for each class.
regress_units <- function(shares, origin, destination, term, terms) {
  total <- function(values) sum_by(rowSums(shares * values), term, terms)
  centred <- function(scores) scores - (total(scores) / total(1))[term]
  a <- centred(origin)
  b <- centred(destination)
  squares <- total(a^2)
  slope <- total(a * b) / replace(squares, !squares > 1e-20 * total(origin^2), NA)
  gradient <- (a * b - slope[term] * a^2) / squares[term]
  list(slope = slope, gradient = replace(gradient, is.na(gradient), 0))
}

# Two reports with independent errors give unbiased scores, whose product is unbiased for the
# squared true score, as is the squared score that each gives alone. So the gap between the two has
# a mean of zero at every value of a column, unless the errors differ by it.
note_unlike_errors <- function(fit, side, units, reports, scores, columns) {
  first <- function(field) !duplicated(vapply(reports, `[[`, 0, field))
  pair <- utils::head(reports[first("part") & first("report")], 2)
  if (length(pair) < 2 || is.na(fit$n)) {
    return(NULL)
  }
  sizes <- rowSums(side_totals(fit$joint, side))
  score <- drop(scores %*% sum_by(units$weighted_count, units$kind, ncol(scores)))
  score <- score - sum(sizes * score)
  score <- score / sqrt(sum(sizes * score^2))
  of <- function(one, power) drop(one$inverse %*% score^power)[one$row[units$pattern]]
  gap <- of(pair[[1]], 1) * of(pair[[2]], 1) - (of(pair[[1]], 2) + of(pair[[2]], 2)) / 2
  both <- (pair[[1]]$share * pair[[2]]$share > 0)[units$pattern]
  unlike <- Filter(function(name) {
    means_differ(gap, units, replace(as.integer(units$kinds[[name]])[units$kind], !both, NA))
  }, columns)
  if (length(unlike) > 0) {
    note(
      "scores", "The measures' errors seem to differ by ", enumerate(unlike), ", which the fit is ",
      "not conditioned on. If false links find people who are alike in that, the gaps between its ",
      "values are overstated, and the slope is likely too high. Put it after `|` in the fit."
    )
  }
}

# Whether the means of the units' `values` differ by `level`, with p < 0.001 and by enough to
# matter. Levels with the precision of under 100 records are left out.
means_differ <- function(values, units, level) {
  total <- function(parts) sum_by(parts, level, max(level, 1, na.rm = TRUE))
  sizes <- total(units$weighted_count)
  means <- total(units$weighted_count * values) / sizes
  variances <- total(units$squares * (values - means[level])^2) / sizes^2
  kept <- which(sizes^2 >= 100 * total(units$squares) & variances > 0)
  gaps <- means[kept] - stats::weighted.mean(means[kept], 1 / variances[kept])
  excess <- stats::weighted.mean(gaps^2 - variances[kept], sizes[kept])
  length(kept) > 1 && excess > 0.02^2 &&
    stats::pchisq(sum(gaps^2 / variances[kept]), length(kept) - 1, lower.tail = FALSE) < 0.001
}
