# The nine groups of occupations in Mattheis (2024), from the codes of IPUMS.

# From the lowest group to the highest. A code belongs to the last group that lists it.
occ1950_ranges <- list(
  `lower manual` = c(600:690, 920:970),
  service = c(632, 700:790),
  farm = c(100, 123, 810:840, 910, 950),
  craft = 500:594,
  sales = 400:490,
  clerical = 300:390,
  manager = c(200:290, 595),
  `other profession` = 0:99,
  `classical profession` = c(3, 7, 10:29, 32, 41:49, 55, 61:69, 75, 81:84)
)
# Not yet classified, and the answers that are not occupations.
occ1950_none <- 979:999

#' Group the occupation codes of IPUMS
#'
#' Puts the codes of `OCC1950`, the occupation variable of the IPUMS censuses, into the nine groups
#' that Mattheis (2024) uses. The paper describes the groups in words and does not list their codes.
#' This mapping is our own, made by a language model from that description, so it may differ from
#' the paper's for some occupations.
#'
#' | Group | Codes | Who |
#' |---|---|---|
#' | lower manual | 600-690, 920-970 | Apprentices, operatives, miners and labourers |
#' | service | 632, 700-790 | Service workers and deliverymen |
#' | farm | 100, 123, 810-840, 910, 950 | Farmers, farm labourers, fishermen and lumbermen |
#' | craft | 500-594 | Craftsmen and foremen |
#' | sales | 400-490 | Sales workers |
#' | clerical | 300-390 | Clerical workers |
#' | manager | 200-290, 595 | Managers, officials, proprietors and the armed forces |
#' | other profession | The rest of 0-99 | Teachers, clergy, accountants, artists and technicians |
#' | classical profession | 3, 7, 10-29, 32, 41-49, 55, 61-69, 75, 81-84 | See below |
#'
#' The classical professions are architects, professors, dentists, engineers, lawyers, physicians
#' and scientists. A code that is named alone in one row is left out of the ranges of the others.
#'
#' Codes from 979 to 999 mark people with no occupation, or with one that is not yet classified.
#' They become missing. So does a number outside all these ranges, with a warning.
#'
#' @param code Codes of `OCC1950`, as numbers, labelled numbers, or text such as `"055"`.
#' @return A factor with nine levels, in the order of the table.
#' @inherit fit_misclassification references
#' @seealso [occupation_ranks()] to rank the groups, and `vignette("census-linkage")`.
#' @examples
#' # A farmer, a lawyer, a carpenter, and a man with no occupation.
#' occ1950_groups(c(100, 55, 510, 999))
#' @export
occ1950_groups <- function(code) {
  check_supplied("code")
  code <- occupation_codes(code)
  codes <- rev(unlist(occ1950_ranges, use.names = FALSE))
  groups <- rev(rep(seq_along(occ1950_ranges), lengths(occ1950_ranges)))[match(code, codes)]
  unknown <- code[is.na(groups) & !code %in% c(occ1950_none, NA)]
  if (length(unknown) > 0) {
    signal_notes(note(
      "unknown_codes", count_of(length(unknown), "value"), " of `code`, such as ", unknown[1],
      ", cannot be from OCC1950 and became missing. Check that the column is not OCC or OCC1990."
    ))
  }
  if (sum(!is.na(code)) >= 100 && all(code < 100, na.rm = TRUE)) {
    signal_notes(note(
      "unknown_codes", "Every code is below 100, which makes everyone a professional. Check that ",
      "the column is not a score, such as OCCSCORE or SEI."
    ))
  }
  as_factor(groups, names(occ1950_ranges))
}

occupation_codes <- function(code) {
  if (is.factor(code) || is.character(code)) {
    text <- trimws(as.character(code))
    if (all(grepl("^[0-9]+$", text) | text %in% c(NA, ""))) {
      return(as.double(replace(text, text %in% "", NA)))
    }
  } else if (is.numeric(code)) {
    return(read_numbers(code, "code", "an occupation"))
  } else if (is.logical(code) && all(is.na(code))) {
    return(as.double(code))
  }
  abort_argument("code", "the numeric codes of OCC1950, and not their labels", code)
}
