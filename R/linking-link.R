link_methods <- c("em_conservative", "em", "abe_conservative", "abe", "best")
max_link_pairs <- 1e11

#' Link records by name, age and birthplace
#'
#' The five linking conditions of Mattheis (2024, section 3). Every link is one to one, and within a
#' block.
#'
#' | `method` | A pair is linked if |
#' |---|---|
#' | `abe` | Names sound the same, and each alone is the other's nearest in age, within 2 years. |
#' | `abe_conservative` | Also, neither has a namesake within 2 years in its own file. |
#' | `best` | Each is the other's likeliest candidate. A tie is broken at random. |
#' | `em`, `em_conservative` | Also, it reaches the threshold, and no rival of either does. |
#'
#' That paper takes the first two from Abramitzky, Boustan and Eriksson (2014), and the others from
#' Abramitzky, Mill and Perez (2019). It does not print their settings, so those here are our own,
#' and the links need not be those of the authors' programs.
#'
#' The ABE rule ignores middle initials, and never links a record that has a namesake of the same
#' age in its own file.
#'
#' The others fit Fellegi and Sunter's model by EM. Candidates have the same two initials and are at
#' most 5 years apart. Each pair is described by that gap and by the Jaro-Winkler distance of each
#' name, cut at 0.067, 0.12 and 0.25. The limit is 100 billion pairs with the same block and
#' initials.
#'
#' Case, accents and punctuation never count.
#'
#' @section Assumptions:
#' Nobody is in a file twice, and the block is recorded without error. The fitted model takes the
#' agreement of first names, last names and ages to be independent, among true pairs and among the
#' rest.
#'
#' @inheritParams fit_misclassification
#' @param a,b Data frames with a row for each person.
#' @param method Any of the five methods.
#' @param fields The columns, where they are not `c(first = "first_name", last = "last_name", age =
#'   "age", block = "birthplace")`. Middle initials go after the first name.
#' @param age_gap The years from `a` to `b`.
#' @param phonetic Whether the ABE rule compares NYSIIS codes, rather than spellings.
#' @param thresholds The least probability of a link for `em`, and for `em_conservative`.
#' @return A data frame with a row for each row of `a` and a column for each method, which holds the
#'   linked row of `b` or `NA`. If the model was fitted, `probability` is that of the `best` link,
#'   and the attribute `patterns` has the pairs and the probability of each pattern of agreement.
#' @inherit fit_misclassification references
#' @seealso [validate_linkage()] and `vignette("census-linkage")`.
#' @examples
#' census <- simulate_census(20000)
#' a <- corrupt_records(census, keep = 0.2)
#' b <- corrupt_records(census, keep = 0.5)
#' links <- link_records(a, b)
#' sapply(links[1:5], function(link) mean(a$.row != b$.row[link], na.rm = TRUE))
#' @export
link_records <- function(a, b,
                         method = c("em_conservative", "em", "abe_conservative", "abe", "best"),
                         fields = NULL, age_gap = 0, phonetic = TRUE, thresholds = c(0.3, 0.7),
                         threads = getOption("truemobility.threads", 2L)) {
  check_supplied(c("a", "b"))
  method <- check_link_methods(method)
  check_whole(age_gap, -1000, 1000)
  check_flag(phonetic)
  if (length(thresholds) != 2) {
    abort_argument("thresholds", "two probabilities", thresholds)
  }
  lapply(thresholds, check_fraction, "thresholds")
  sides <- link_sides(a, b, link_fields(fields), age_gap)
  signal_notes(note_unusable(sides))
  links <- if (any(startsWith(method, "abe"))) {
    call_core(linking_routines$abe, c(sides, phonetic = phonetic), threads, "Linking")
  }
  scored <- if (!all(startsWith(method, "abe"))) score_pairs(sides, threads)
  links$best <- scored$link
  links[c("em", "em_conservative")] <- lapply(thresholds, function(least) {
    scored$link * (scored$probability >= least & scored$runner_up < least)
  })
  in_place <- function(values) replace(rep(values[NA_integer_], sides$a$size), sides$a$rows, values)
  result <- list2DF(lapply(links[method], function(link) in_place(c(NA, sides$b$rows)[link + 1L])))
  if (!is.null(scored)) {
    result$probability <- in_place(replace(scored$probability, scored$link == 0L, NA))
    levels <- lapply(core_constant("link_levels"), seq_len)
    levels$age <- levels$age - 1L
    attr(result, "patterns") <- data.frame(
      rev(expand.grid(rev(levels))), pairs = scored$counts, probability = scored$patterns
    )
  }
  result
}

linking_routines <- list(
  abe = function(args) .Call(wrap__core_link_abe, args),
  em = function(args) .Call(wrap__core_link_em, args),
  distances = function(args) .Call(wrap__core_link_distances, args)
)

check_link_methods <- function(method) {
  if (!is.character(method) || length(method) == 0) {
    abort_argument("method", "one or more names of methods", method)
  }
  unique(vapply(method, match_choice, "", link_methods, "method", USE.NAMES = FALSE))
}

score_pairs <- function(sides, threads) {
  # Every pair is the cheap bound, and only past it are the blocks counted.
  if (prod(lengths(list(sides$a$rows, sides$b$rows))) > max_link_pairs) {
    initials <- number_values(substr(sides$names, 1, 1))
    both <- function(field) c(sides$a[[field]], sides$b[[field]])
    keys <- list(both("block"), initials[both("first")], initials[both("last")])
    block <- number_rows(keys, length(keys[[1]]))
    own <- seq_along(sides$a$rows)
    pairs <- sum(as.double(tabulate(block[own], max(block))) * tabulate(block[-own], max(block)))
    if (pairs > max_link_pairs) {
      abort_input("size", c(
        "{format_count(pairs)} pairs share a block and initials, and the limit is 100 billion.",
        i = "Use finer blocks, or link a few of them at a time."
      ))
    }
  }
  scored <- call_core(linking_routines$em, sides, threads, "Linking")
  if (!scored$converged) {
    signal_notes(
      note("convergence", "The model of pairs did not converge, so its links are rough.")
    )
  }
  scored
}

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
record_distances <- function(a, b, fields = NULL, age_gap = 0) {
  check_supplied(c("a", "b"))
  check_whole(age_gap, -1000, 1000)
  sides <- Map(link_columns, list(a = a, b = b), list(link_fields(fields)), c("a", "b"))
  if (nrow(a) != nrow(b) || nrow(a) == 0) {
    abort_input(
      "data", "{.arg a} has {nrow(a)} row{?s} and {.arg b} has {nrow(b)}, but they must be pairs."
    )
  }
  distances <- lapply(c(first = "first", last = "last"), function(field) {
    names <- lapply(sides, function(own) clean_names(own[[field]]))
    call_core(linking_routines$distances, lapply(names, `[`, !is.na(names$a) & !is.na(names$b)))
  })
  distances <- c(list(age = abs(sides$a$age + age_gap - sides$b$age)), distances)
  for (field in names(Filter(function(distance) all(is.na(distance)), distances))) {
    abort_input("data", "No pair has {.field {link_fields(fields)[[field]]}} on both sides.")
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
