# A class with no records has no odds ratios, and no smoothing or penalty can supply them.

# `tables` with each class that is empty in any of them marked as lacking in all, which this warns
# of. They stay as they are if that would leave no odds ratio.
without_empty_classes <- function(tables) {
  sides <- c(origin = 1, destination = 2)
  empty <- lapply(sides, function(side) {
    unique(unlist(lapply(tables, function(x) names(which(apply(own_table(x), side, sum) == 0)))))
  })
  left <- dim(own_entries(tables[[1]]$classes)) - lengths(empty)
  if (all(lengths(empty) == 0) || min(left) < 2) {
    return(tables)
  }
  labels <- unlist(lapply(names(sides), function(side) {
    paste(tables[[1]]$classes[[side]]$name, quoted(empty[[side]]), recycle0 = TRUE)
  }))
  signal_notes(note(
    "empty", "No record has ", enumerate(labels), if (length(tables) == 2) " in one of the tables",
    ", so the odds ratios are those of the other ", left[1], " origins and ", left[2],
    " destinations. The Altham statistic grows with the number of classes, so compare it only ",
    "with that of a table with the same ones."
  ))
  lapply(tables, function(x) {
    for (side in names(sides)) {
      x$classes[[side]]$lacking <- c(x$classes[[side]]$lacking, empty[[side]])
    }
    x
  })
}
