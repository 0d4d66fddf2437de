# Cuts amounts for the logit, and finds how its totals change when cuts at quantiles move.

# The `prepare` step `cut`, with its quantiles found among the rows that have every control. It also
# gives those `controls`, which `read` finds from the number of rows.
cut_complete_rows <- function(cut, read) {
  if (!is.null(cut)) {
    function(raw, input) {
      controls <- read(length(raw[[1]]))
      known <- lapply(frame_columns(controls$frame), function(values) is.finite(unclass(values)))
      input$complete <- Reduce(`&`, lapply(known, as.vector))
      c(cut(raw, input), list(controls = controls))
    }
  }
}

# The totals of the scores and the margins gain `flows %*% excesses %*% margins`, or this is `NULL`
# if no cut can move. A row of `excesses` gives the weighted count below a cut beyond its share. A
# column of `flows` is the change in the totals as one record crosses that cut upwards.
logit_recut <- function(result, records, model, frame, sample, prepared) {
  if (is.null(prepared$cuts) || is.na(sample$n)) {
    return(NULL)
  }
  patterns <- sample$patterns
  codes <- list(patterns$origin, patterns$reports[[1]])
  sides <- rep(1:2, lengths(model[c("origins", "classes")]))
  margins <- unname(c(model$origins, model$classes))
  totals_at <- function(cut, side, class) {
    own <- lapply(codes, `[`, sample$row_pattern[cut$rows])
    own[[side]][] <- class
    near_totals(result, records$centres, model, frame, cut, own[[1]], own[[2]])
  }
  cuts <- do.call(c, lapply(1:2, function(side) {
    totals <- sum_by(patterns$weighted_count, codes[[side]], max(codes[[side]]))
    lapply(moving_cuts(prepared, side, totals), function(cut) {
      list(
        flow = totals_at(cut, side, cut$upper) - totals_at(cut, side, cut$lower),
        excess = (sides == side) * ((margins <= cut$lower) - cut$share)
      )
    })
  }))
  if (length(cuts) > 0) {
    gather <- function(part, bind) do.call(bind, lapply(cuts, `[[`, part))
    list(flows = gather("flow", cbind), excesses = gather("excess", rbind))
  }
}

# The mean scores of the rows near `cut`, and their shares in each margin, were they of these
# `origins` and `classes`.
near_totals <- function(result, centres, model, frame, cut, origins, classes) {
  others <- length(model$classes) - 1
  classes <- match(classes, model$classes)
  size <- max(chunk_entries %/% max(length(centres), others), 1)
  scores <- 0
  for (own in split(seq_along(classes), seq_along(classes) %/% size)) {
    design <- sweep(design_matrix(model, frame, cut$rows[own], origins[own]), 2, centres)
    shares <- softmax(tcrossprod(matrix(result$coefficients, others), design))
    shares <- shares[c(others + 1, seq_len(others)), , drop = FALSE]
    # Under separation, a record in a class that cannot occur would have an unbounded influence.
    possible <- !any(result$unbounded) | shares[cbind(classes[own], seq_along(own))] > 1e-6
    residuals <- (outer(seq_len(others + 1), classes[own], `==`) - shares)[-1, , drop = FALSE]
    scores <- scores + residuals %*% (design * cut$weights[own] * possible)
  }
  c(
    scores, sum_by(cut$weights, match(origins, model$origins), length(model$origins)),
    sum_by(cut$weights, classes, others + 1)
  )
}
