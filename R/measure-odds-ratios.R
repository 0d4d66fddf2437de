#' The odds ratios that make up the Altham statistic
#'
#' The log odds ratios that are furthest from 0, or from those of another table. Each compares two
#' origins on two destinations: how much likelier `origin_1` makes `destination_1` against
#' `destination_2` than `origin_2` does.
#'
#' The intervals take no account of the choice of the largest.
#'
#' @inheritSection transition_matrix Assumptions
#' @inheritParams altham
#' @param most The number of odds ratios to give.
#' @return A data frame of the four classes; the [estimate columns][transitions] of the log odds
#'   ratio, or of its difference from `other`'s, with the destinations ordered to make it positive;
#'   and its `share` of the squared statistic.
#' @examples
#' odds_ratios(mobility_table(son ~ father, norway_occupations, counts = n), most = 3)
#' @export
odds_ratios <- function(x, other = NULL, most = 10, level = 0.95, smoothing = 0) {
  check_whole(most, 1)
  tables <- odds_ratio_tables(x, other, FALSE, smoothing)
  size <- dim(own_entries(tables[[1]]$classes))
  if (prod(size) > max_odds_entries) {
    abort_input("unsupported", "Odds ratios are listed for tables of up to 2,500 entries.")
  }
  tables <- matched_log_shares(tables, NULL, smoothing)
  logs <- Reduce(`-`, lapply(tables, `[[`, "logs"))
  covariance <- Reduce(`+`, lapply(tables, function(one) {
    one$covariance + diag(one$omits, length(logs))
  }))
  pairs <- lapply(size, utils::combn, 2)
  contrast <- function(x, pairs) t(x[pairs[1, ], , drop = FALSE] - x[pairs[2, ], , drop = FALSE])
  all <- contrast(contrast(matrix(logs, size[1]), pairs[[1]]), pairs[[2]])
  kept <- utils::head(order(-abs(all)), most)
  origins <- pairs[[1]][, row(all)[kept], drop = FALSE]
  destinations <- pairs[[2]][, col(all)[kept], drop = FALSE]
  destinations[, all[kept] < 0] <- destinations[2:1, all[kept] < 0]
  corners <- origins[c(1, 2, 1, 2), , drop = FALSE] + size[1] * (destinations[c(1, 1, 2, 2), ] - 1)
  signs <- c(1, -1, -1, 1)
  variances <- apply(corners, 2, function(own) sum(outer(signs, signs) * covariance[own, own]))
  labels <- dimnames(tables[[1]]$table)
  classes <- Map(as_factor, c(asplit(origins, 1), asplit(destinations, 1)), labels[c(1, 1, 2, 2)])
  names(classes) <- c("origin_1", "origin_2", "destination_1", "destination_2")
  columns <- normal_columns(abs(all[kept]), sqrt(variances), level, combined_df(tables))
  record_smoothing(list2DF(c(classes, columns, list(share = all[kept]^2 / sum(all^2)))), smoothing)
}
