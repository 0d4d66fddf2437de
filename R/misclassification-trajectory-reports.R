# What a fitted trajectory model says of the reports: their probabilities, and draws of them.

# Where the parameters of a trajectory are: a column for each group, which holds its joint table,
# its change and its rates.
trajectory_index <- function(model) {
  blocks <- list(model_joint_index(model), error_index(model, 1), custom_index(model, 1))
  do.call(rbind, lapply(blocks, matrix, ncol = model$groups))
}

matrix_power <- function(matrix, power) {
  if (power <= 1) {
    return(if (power == 1) matrix else diag(nrow(matrix)))
  }
  half <- matrix_power(matrix, power %/% 2)
  if (power %% 2 == 0) half %*% half else half %*% half %*% matrix
}

# The model at the `values` in one column of `trajectory_index()`: its `joint` table, the rate of
# the same false link (`together`), and a description of each of its `reports`. That has the link's
# `rate`, the change `since` the person's first report and the `step` since the last, the classes of
# its `strangers` by origin, and what is `coded` for each class.
trajectory_at <- function(model, values) {
  error <- trajectory_of(model)
  cells <- model$origins * model$classes
  joint <- matrix(values[seq_len(cells)], model$origins)
  joint <- joint / max(sum(joint), 1e-300)
  change <- matrix(values[cells + seq_len(model$classes^2)], model$classes)
  rates <- split(values[-seq_len(cells + model$classes^2)], error$roles)
  coded <- function(report, size) {
    rate <- rates$miscoding_rate[error$miscoding$rate_of[report]] %||% NA
    if (is.na(rate)) diag(size) else (1 - rate) * diag(size) + rate * error$miscoding$kernel
  }
  describe <- function(link, rate, steps, report, population) {
    since <- matrix_power(change, steps)
    shares <- matrix(link$strangers %||% (population %*% since), ncol = model$classes)
    list(
      rate = rate, since = since, step = matrix_power(change, link$steps),
      strangers = shares[rep_len(seq_len(nrow(shares)), model$origins), , drop = FALSE],
      coded = coded(report, model$classes)
    )
  }
  links <- length(error$links)
  steps <- cumsum(vapply(error$links, `[[`, 0, "steps"))
  child <- Map(
    describe, error$links, rates$own_false_link, steps, seq_len(links), list(colSums(joint))
  )
  parent <- list(list(coded = coded(links + 1, model$origins)))
  link <- error$origin_link
  if (!is.null(link)) {
    parent[[2]] <- describe(link, rates$false_link_rate, link$steps, links + 2, rowSums(joint))
  }
  list(joint = joint, together = rates$same_false_link, links = links, reports = c(child, parent))
}

trajectory_in_group <- function(fit, group) {
  trajectory_at(fit$model, fit$parameters[trajectory_index(fit$model)[, group]])
}

# The probability of each value of `report`, given its person's true class at the first date.
report_matrix <- function(at, report) {
  own <- at$reports[[report]]
  if (report == at$links + 1) {
    return(own$coded)
  }
  if (report > at$links) {
    return(((1 - own$rate) * own$since + own$rate * own$strangers) %*% own$coded)
  }
  apart <- 1 - at$together
  wrong <- apart * own$rate * own$strangers + at$together * at$reports[[1]]$strangers %*% own$since
  # A class with no children is given the parents of them all.
  parents <- at$joint + 1e-100 * rowSums(at$joint)
  parents <- t(parents) / pmax(colSums(parents), 1e-300)
  (apart * (1 - own$rate) * own$since + parents %*% wrong) %*% own$coded
}

# The probability of each origin, in rows, with each pair of values of two of the child's `reports`,
# the first moving fastest. `merge` has a row for each class and a column for each merged one.
report_pairs <- function(at, reports, merge) {
  links <- at$reports[sort(reports)]
  between <- Reduce(`%*%`, lapply(at$reports[(min(reports) + 1):max(reports)], `[[`, "step"))
  coded <- lapply(links, function(link) link$coded %*% merge)
  pairs <- function(shares, shown) {
    table <- crossprod(drop(shares %*% links[[1]]$since) * shown[[1]], between %*% shown[[2]])
    if (reports[1] < reports[2]) table else t(table)
  }
  each <- vapply(seq_len(nrow(at$joint)), function(origin) {
    shown <- Map(function(link, coded) {
      stranger <- link$strangers[origin, ] %*% coded
      (1 - link$rate) * coded + link$rate * rep(stranger, each = nrow(coded))
    }, links, coded)
    (1 - at$together) * pairs(at$joint[origin, ], shown) +
      at$together * sum(at$joint[origin, ]) * pairs(at$reports[[1]]$strangers[origin, ], coded)
  }, numeric(ncol(merge)^2))
  t(matrix(each, ncol = nrow(at$joint)))
}

# What `expected_pairs()` gives, with the parent's first report as the origin.
expected_trajectory_pairs <- function(fit, pair, merged, sizes, groups = seq_len(ncol(sizes))) {
  merge <- diag(max(merged$of_class))[merged$of_class, , drop = FALSE]
  Reduce(`+`, lapply(groups, function(group) {
    at <- trajectory_in_group(fit, group)
    pairs <- crossprod(report_matrix(at, at$links + 1), report_pairs(at, pair, merge))
    pairs <- rowsum(pairs, merged$of_origin)
    pairs * sizes[, group] / pmax(rowSums(pairs), 1e-300)
  }))
}

# A list of all the reports, the child's and then the parent's, for records with these true classes.
draw_trajectories <- function(fit, origin, true, group) {
  reports <- NULL
  for (rows in split(seq_along(true), group)) {
    drawn <- draw_in_group(trajectory_in_group(fit, group[rows[1]]), origin[rows], true[rows])
    reports <- reports %||% matrix(0L, length(true), length(drawn))
    reports[rows, ] <- unlist(drawn)
  }
  lapply(asplit(reports, 2), as.vector)
}

draw_in_group <- function(at, origin, true) {
  happens <- function(rate) stats::runif(length(true)) < rate
  through <- function(link, class, exposed = TRUE) {
    failed <- which(exposed & happens(link$rate))
    class[failed] <- draw_from_rows(link$strangers, origin[failed])
    draw_from_rows(link$coded, class)
  }
  misled <- happens(at$together)
  followed <- replace(true, misled, draw_from_rows(at$reports[[1]]$strangers, origin[misled]))
  reports <- list()
  for (link in at$reports[seq_len(at$links)]) {
    followed <- draw_from_rows(link$step, followed)
    reports <- c(reports, list(through(link, followed, !misled)))
  }
  parent <- at$reports[-seq_len(at$links)]
  c(
    reports, list(draw_from_rows(parent[[1]]$coded, origin)),
    lapply(parent[-1], function(link) through(link, draw_from_rows(link$step, origin)))
  )
}
