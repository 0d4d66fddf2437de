bounds_of <- function(x, ...) {
  quietly(fit_bounds(x, ...))
}

plug_in <- function(x, ...) {
  transition_matrix(bounds_of(x, ..., replicates = 0))
}

# The paper's own programme, over the flows from every true entry to every observed one. `true`
# turns flows into the true table, and the constraints are `lhs` times flows, `sense` than `rhs`.
flow_programme <- function(observed, max_error, errors = "arbitrary", direction = "any",
                           margins = "free", shape = FALSE) {
  observed <- proportions(observed)
  place <- list(as.vector(row(observed)), as.vector(col(observed)))
  flows <- expand.grid(true = seq_along(observed), seen = seq_along(observed))
  if (direction == "upward") {
    rises <- function(side) side[flows$seen] >= side[flows$true]
    flows <- flows[rises(place[[1]]) & rises(place[[2]]), ]
  }
  wrong <- flows$true != flows$seen
  by_value <- function(values) 1 * outer(seq_len(max(values)), values, `==`)
  true <- by_value(flows$true)
  parts <- list(list(by_value(flows$seen), "=", observed), list(t(wrong), "<=", max_error))
  for (side in place) {
    if (errors == "uniform") {
      lines <- rbind(by_value(side[flows$true]), by_value(side[flows$seen]))
      parts <- c(parts, list(list(t(t(lines) * wrong), "<=", max_error / max(side))))
    }
    if (margins == "fixed") {
      parts <- c(parts, list(list(by_value(side[flows$true]), "=", rowsum(c(observed), side))))
    }
  }
  if (shape) {
    parts <- c(parts, list(list(shape_rows(observed, margins == "fixed") %*% true, "<=", 0)))
  }
  each <- function(field) unlist(lapply(parts, function(x) rep_len(x[[field]], nrow(x[[1]]))))
  list(lhs = do.call(rbind, lapply(parts, `[[`, 1)), sense = each(2), rhs = each(3), true = true)
}

# Each row times a true table must not be positive.
shape_rows <- function(observed, columns) {
  k <- as.vector(row(observed))
  l <- as.vector(col(observed))
  pairs <- expand.grid(far = seq_along(k), near = seq_along(k))
  pairs <- pairs[(k - l)[pairs$near] == ((k - l) - sign(k - l))[pairs$far] & (k != l)[pairs$far], ]
  pairs <- pairs[k[pairs$far] == k[pairs$near] | (columns & l[pairs$far] == l[pairs$near]), ]
  probabilities <- diag(1 / rowSums(observed)[k])
  probabilities[pairs$far, ] - probabilities[pairs$near, ]
}

# The true table that maximises its products with `objective`, or `NULL` if there is none.
flow_vertex <- function(programme, objective) {
  solved <- lpSolve::lp(
    "max", drop(as.vector(objective) %*% programme$true), programme$lhs, programme$sense,
    programme$rhs
  )
  if (solved$status == 0) array(programme$true %*% solved$solution, dim(objective))
}

# Bounds on each transition probability, by Charnes and Cooper's change of variables.
flow_bounds <- function(observed, ...) {
  programme <- flow_programme(observed, ...)
  end <- function(entry, sense) {
    origin <- colSums(programme$true[row(observed) == row(observed)[entry], ])
    solved <- lpSolve::lp(
      sense, c(programme$true[entry, ], 0), rbind(
        cbind(programme$lhs, -programme$rhs), c(origin, 0)
      ),
      c(programme$sense, "="), c(0 * programme$rhs, 1)
    )
    if (solved$status == 0) solved$objval else NA
  }
  lapply(c(lower = "min", upper = "max"), function(sense) {
    array(vapply(seq_along(observed), end, 0, sense), dim(observed))
  })
}

# A transition matrix that has the shape, and gives more upward moves as `lift` rises from 0 to 1.
shaped_matrix <- function(classes, lift = 0) {
  steps <- outer(-seq_len(classes), seq_len(classes), `+`)
  moves <- (steps != 0) * 0.3^abs(steps) * (1 + 0.4 * sign(steps) * (lift - 0.5)) / 2
  moves + diag(1 - rowSums(moves))
}

# The published bounds of one `table`, with the counts that its first panel implies.
millimet_panel <- function(table, panel, sample) {
  tables <- tutorial("sipp-tables.R")
  all <- tables$printed_plain
  list(
    counts = tables$printed_counts(table, sample),
    printed = all[all$table == table & all$sample == sample & all$panel == panel, ]
  )
}
