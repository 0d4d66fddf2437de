# Simulation-based calibration: data from the prior, and the truth's rank among posterior draws.

draw_flat <- function(size, allowed = function(shares) TRUE) {
  repeat {
    shares <- proportions(stats::rexp(size))
    if (allowed(shares)) {
      return(shares)
    }
  }
}

# By true class and pair of reports.
draw_prior_errors <- function(model, classes) {
  is_mode <- function(row, class) which.max(row) == class
  one <- function() {
    if (model == "flexible") {
      return(
        t(
          sapply(
            seq_len(classes), function(class) draw_flat(classes, function(row) is_mode(row, class))
          )
        )
      )
    }
    repeat {
      matrix <- linkage_matrix(stats::runif(1), draw_flat(classes))
      if (all(max.col(matrix) == seq_len(classes))) {
        return(matrix)
      }
    }
  }
  crossed <- function(class) {
    draw_flat(classes^2, function(row) {
      square <- matrix(row, classes)
      all(max.col(square) == class, max.col(t(square)) == class)
    })
  }
  if (model == "dependent") {
    return(t(sapply(seq_len(classes), crossed)))
  }
  one()[, rep(seq_len(classes), classes)] * one()[, rep(seq_len(classes), each = classes)]
}

# Ranks from 0 to 39. A tenth of the records lack the second measure.
calibration_ranks <- function(model, thin, classes = if (model == "dependent") 2 else 3, n = 300) {
  repeat {
    joint <- matrix(draw_flat(classes^2), classes)
    errors <- draw_prior_errors(model, classes)
    data <- expand.grid(x = seq_len(classes), y1 = seq_len(classes), y2 = seq_len(classes))
    data <- data[sample.int(nrow(data), n, TRUE, joint %*% errors), ]
    data$y2[seq_len(n / 10)] <- NA
    if (all(lengths(lapply(data[1:2], unique)) == classes)) {
      break
    }
  }
  error <- switch(model,
    flexible = error_flexible(), linkage = error_linkage("common", "estimated"),
    dependent = error_dependent()
  )
  fit <- suppressMessages(suppressWarnings(fit_misclassification(
    y1 + y2 ~ x, data, error, "bayes",
    starts = 1, chains = 1, draws = 39, warmup = 10, thin = thin
  )))
  draws <- fit$uncertainty$draws
  tables <- proportions(draws[seq_len(classes^2), ], 2)
  own <- draws[classes^2 + 1:2, ]
  right <- switch(model,
    flexible = own[1, ], linkage = 1 - own[1, ] * (1 - draws[classes^2 + classes + 1, ]),
    dependent = own[1, ] + draws[classes^2 + classes^2 + 1, ]
  )
  slopes <- apply(tables, 2, function(table) true_rank_slope(matrix(table, classes, byrow = TRUE)))
  c(
    slope = sum(slopes < true_rank_slope(joint)), corner = sum(tables[1, ] < joint[1, 1]),
    error = sum(right < sum(errors[1, seq(1, classes^2, classes)]))
  )
}

uniformity <- function(ranks, bins = 8) {
  stats::chisq.test(tabulate(1 + ranks %/% (40 / bins), bins))$p.value
}

# A distribution for each of `groups`, in rows, from the hierarchical prior.
draw_family <- function(groups, size) {
  shapes <- draw_flat(size) * 100 * stats::rexp(1) / stats::rexp(1)
  proportions(matrix(stats::rgamma(groups * size, shapes) + 1e-300, groups, byrow = TRUE), 1)
}

# Each group's error matrix. Dominance truncates the whole hierarchy at once.
draw_group_errors <- function(model, groups, classes) {
  until <- function(draw, allowed) {
    repeat {
      drawn <- draw()
      if (allowed(drawn)) {
        return(drawn)
      }
    }
  }
  if (model == "flexible") {
    rows <- lapply(seq_len(classes), function(class) {
      until(function() draw_family(groups, classes), function(rows) all(max.col(rows) == class))
    })
    return(lapply(seq_len(groups), function(group) t(sapply(rows, `[`, group, TRUE))))
  }
  until(
    function() {
      draws <- lapply(asplit(draw_family(groups, classes), 1), c)
      Map(linkage_matrix, draw_family(groups, 2)[, 1], draws)
    },
    function(all) all(sapply(all, max.col, "first") == seq_len(classes))
  )
}

# Like `calibration_ranks()`, with conditioning cells.
hierarchy_ranks <- function(model, thin, groups = 3, classes = 3, n = 240) {
  repeat {
    sizes <- proportions(matrix(stats::rgamma(groups * classes, classes / groups), groups))
    rows <- replicate(classes, draw_family(groups, classes), simplify = FALSE)
    joints <- lapply(seq_len(groups), function(g) sizes[g, ] * t(sapply(rows, `[`, g, TRUE)))
    errors <- replicate(2, draw_group_errors(model, groups, classes), simplify = FALSE)
    counts <- stats::rmultinom(1, n, rowSums(sizes))
    if (min(counts) < classes) next
    each <- lapply(seq_len(groups), function(g) {
      cbind(draw_records(counts[g], joints[[g]], lapply(errors, `[[`, g)), g)
    })
    complete <- function(own) all(seq_len(classes) %in% intersect(own$x, c(own$y1, own$y2)))
    if (all(vapply(each, complete, NA))) break
  }
  error <- if (model == "flexible") error_flexible() else error_linkage("common", "estimated")
  fit <- suppressMessages(suppressWarnings(fit_misclassification(
    y1 + y2 ~ x | g, do.call(rbind, each), error, "bayes",
    starts = 1, chains = 1, draws = 39, warmup = 10, thin = thin
  )))
  blocks <- array(fit$uncertainty$draws, c(nrow(fit$uncertainty$draws) / groups, groups, 39))
  tables <- blocks[seq_len(classes^2), , ]
  slopes <- apply(tables, 3, function(own) true_rank_slope(t(matrix(rowSums(own), classes))))
  staying <- tables[1, , ] / colSums(tables[seq_len(classes), , ])
  own <- blocks[classes^2 + c(1, classes + 1), 1, ]
  right <- if (model == "flexible") own[1, ] else 1 - own[1, ] * (1 - own[2, ])
  c(
    slope = sum(slopes < true_rank_slope(Reduce(`+`, joints))),
    corner = sum(staying[1, ] < rows[[1]][1, 1]),
    spread = sum(apply(staying, 2, stats::sd) < stats::sd(rows[[1]][, 1])),
    error = sum(right < errors[[1]][[1]][1, 1])
  )
}
