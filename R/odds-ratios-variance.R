# The sampling variance of a logit's coefficients, and of what is made from them.
#
# Under weights, clusters or estimated cuts it is a sandwich. Its meat is the variance of *totals*
# over the records: of the scores, of the weighted count in each origin and in each class, and for
# the table of every origin's predictions.

# A function of `left` for the covariance of `left %*% totals`, or `NULL` if the information gives
# it. `left` may omit the last totals. `recut(result)` is as for `logit_recut()`.
logit_sandwich <- function(result, predictions, records, design, input, recut, threads) {
  recut <- recut(result)
  if (!design$complex && is.null(recut)) {
    return(NULL)
  }
  meat <- logit_meat(
    c(records, result["coefficients"], predictions = predictions), design, input, threads
  )
  margins <- length(result$coefficients) + seq_len(records$origins + records$classes)
  function(left) {
    left <- cbind(left, matrix(0, nrow(left), sqrt(length(meat)) - ncol(left)))
    if (!is.null(recut)) {
      moved <- left[, seq_len(max(margins)), drop = FALSE] %*% recut$flows
      left[, margins] <- left[, margins] + moved %*% recut$excesses
    }
    sandwich_product(left, meat)
  }
}

sandwich_product <- function(bread, meat) {
  args <- list(bread = bread, meat = meat, rows = nrow(bread))
  product <- matrix(call_core(logit_routines$sandwich, args), nrow(bread))
  (product + t(product)) / 2
}

logit_meat <- function(records, design, input, threads) {
  meat <- 0
  add <- function(records, unit, factors) {
    args <- c(records, list(unit = unit, factors = factors))
    meat <<- meat + call_core(logit_routines$meat, args, threads, "Standard errors")
    NULL
  }
  if (is.null(input$cluster)) {
    # Independent records of one row and class have the same totals, but for their weights.
    cell <- number_values(records$row + max(records$row) * (records$class - 1))
    first <- first_of(cell)
    squares <- sum_by(records$squares %||% records$weighted_count, cell, length(first))
    records[c("row", "class")] <- lapply(records[c("row", "class")], `[`, first)
    records$weighted_count <- rep(1, length(first))
    add(records, seq_along(first), squares)
  } else {
    cluster <- cluster_units(input$cluster[records$rows], input)$unit
    visit_layers(design$copies, input$survey, function(layer) {
      records$weighted_count <- records$weighted_count * layer$loading[cluster] %||% 1
      add(records, layer$unit[cluster], layer$factors)
    })
  }
  meat
}

# The coefficients of the design as the user wrote it, with their covariance and status.
uncentred <- function(result, sandwich, records, kept) {
  others <- seq_len(records$classes - 1)
  shift <- t(records$centres) %x% diag(length(others))
  uncentre <- function(rows) {
    rows[others, ] <- rows[others, ] - shift %*% rows
    rows
  }
  unbounded <- result$unbounded
  unbounded[others] <- unbounded[others] | abs(shift) %*% unbounded > 0
  bread <- uncentre(result$covariance)
  list(
    coefficients = drop(uncentre(cbind(result$coefficients))),
    covariance = if (is.null(sandwich)) uncentre(t(bread)) else sandwich(bread),
    aliased = rep(!seq_len(records$columns) %in% kept, each = length(others)), unbounded = unbounded
  )
}
