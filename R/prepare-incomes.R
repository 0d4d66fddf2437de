#' Adjust household income for household size
#'
#' Divides income by the number of equivalent adults. The first member counts as 1.
#'
#' | `scale` | Each further adult | Each child |
#' |---|---|---|
#' | `"oecd"` | 0.7 | 0.5 |
#' | `"modified_oecd"` | 0.5 | 0.3 |
#' | `"per_capita"` | 1 | 1 |
#'
#' @section Assumptions:
#' Members share the income equally, and the scale is right for every household.
#'
#' @param income The income of each household.
#' @param adults,children Their numbers in each. In a household of children alone, one of them is
#'   the first member.
#' @param scale The equivalence scale.
#' @return The equivalised incomes, missing where any input is.
#' @seealso [truemobility-columns] for how codes for no answer are read.
#' @examples
#' equivalised_income(c(54000, 30000), adults = c(2, 1), children = c(2, 0))
#' @export
equivalised_income <- function(income, adults, children = 0,
                               scale = c("oecd", "modified_oecd", "per_capita")) {
  check_supplied(c("income", "adults"))
  scales <- list(oecd = c(0.7, 0.5), modified_oecd = c(0.5, 0.3), per_capita = c(1, 1))
  worth <- scales[[match_choice(scale, names(scales))]]
  given <- merging_notes(find_arguments(mget(c("income", "adults", "children"))))
  given <- Map(read_numbers, given, names(given), "an amount")
  if (length(setdiff(lengths(given), 1)) > 1) {
    abort_input(
      "argument", "{.arg {names(given)}} have the lengths {lengths(given)}, which differ."
    )
  }
  bad <- which(given$adults < 0 | given$children < 0 | given$adults + given$children < 1)
  if (length(bad) > 0) {
    abort_input("data", "Household {bad[1]} has no members, or a negative number of some.")
  }
  first <- ifelse(given$adults >= 1, worth[1], worth[2])
  given$income / (1 - first + worth[1] * given$adults + worth[2] * given$children)
}
