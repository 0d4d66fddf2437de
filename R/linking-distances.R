#' How far apart linked records are
#'
#' The gaps in age and the Jaro-Winkler distances of names between pairs of records, in the bands of
#' Table E.1 in Mattheis (2024). Use it on links that you trust, to set the rates of
#' [corrupt_records()].
#'
#' @inheritParams link_records
#' @param a,b Data frames whose rows are the same people, in the same order.
#' @return A data frame of `field`, the `distance` that each band goes up to, and its `share`.
#' @inherit fit_misclassification references
#' @examples
#' census <- simulate_census(5000)
#' record_distances(corrupt_records(census), corrupt_records(census))
#' @export
record_distances <- function(a, b, fields = NULL, age_gap = 0, fields_b = NULL, years = NULL) {
  check_supplied(c("a", "b"))
  check_whole(age_gap, -1000, 1000)
  no_block <- function(fields) replace(link_fields(fields), "block", NA_character_)
  fields <- paired_fields(a, b, no_block(fields), if (!is.null(fields_b)) no_block(fields_b))
  sides <- Map(link_columns, list(a = a, b = b), fields, c("a", "b"))
  ages <- link_ages(sides, fields, age_gap, years)
  if (nrow(a) != nrow(b) || nrow(a) == 0) {
    abort_input(
      "data", "{.arg a} has {nrow(a)} row{?s} and {.arg b} has {nrow(b)}, but they must be pairs."
    )
  }
  distances <- lapply(c(first = "first", last = "last"), function(field) {
    names <- lapply(sides, function(own) clean_names(own[[field]]))
    call_core(linking_routines$distances, lapply(names, `[`, !is.na(names$a) & !is.na(names$b)))
  })
  distances <- c(list(age = if (has_ages(fields)) abs(ages$a - ages$b)), distances)
  for (field in names(Filter(function(distance) all(is.na(distance)), distances))) {
    abort_input("data", "No pair has {.field {fields$a[[field]] %||% field}} on both sides.")
  }
  limits <- list(c(0:4, Inf), c(0:4 / 20, Inf))[c(1, 2, 2)]
  shares <- Map(function(distance, limits) {
    proportions(tabulate(findInterval(distance - 1e-9, limits) + 1, length(limits)))
  }, distances, limits)
  list2DF(list(
    field = rep(names(shares), lengths(shares)), distance = unlist(limits),
    share = unlist(shares, use.names = FALSE)
  ))
}
