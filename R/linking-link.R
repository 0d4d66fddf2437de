link_methods <- c("em_conservative", "em", "abe_conservative", "abe", "best")
max_link_pairs <- 1e11

#' Link records by name, age and birthplace
#'
#' `link_records()` finds, for each person in the file `a`, the record of the same person in the
#' file `b`. Every link is one to one, and is made within a block such as a birthplace. Names are
#' first cleaned as [name_rules()] describes. Print the result to see how many records were linked,
#' and why the others were not.
#'
#' The five methods are the linking conditions of Mattheis (2024, section 3).
#'
#' | `method` | Use it for |
#' |---|---|
#' | `em` | Most work. It links the most records for a given share of false links. |
#' | `em_conservative` | Fewer links, with fewer of them false. |
#' | `abe`, `abe_conservative` | Comparison with the literature, where they are the standard. |
#' | `best` | Every pair of records that are each other's likeliest candidate, however unlikely. |
#'
#' @section The ABE rules:
#' These follow Abramitzky, Boustan and Eriksson (2014), as Abramitzky and others (2021) set them
#' out. Two records are namesakes if they have the same block, and the same first name and surname
#' once nicknames are replaced. By default the names only need to sound the same, by their NYSIIS
#' codes. Middle names are not used.
#'
#' A record with a namesake of the same age in its own file is never linked. Any other looks in the
#' other file for a namesake of the same age, then for one a year apart, and then two years apart,
#' passing over those who were claimed in an earlier round. It gives up if it finds more than one,
#' or if another record claims the same one. The search is run from each file, and a link must be
#' found from both. The conservative rule also requires that neither record has a second namesake
#' within two years, in its own file or in the other.
#'
#' The lists of nicknames are our own, so a few links will differ from those of the authors'
#' programs.
#'
#' @section The probability model:
#' The other methods fit the model of Fellegi and Sunter by the EM algorithm, as Abramitzky, Mill
#' and Perez (2019) do, and need no known links. Two records are candidates if their ages are at
#' most five years apart and both names agree in some way: in spelling, in sound, as nicknames, or
#' as a first name that the other record gives as its middle name. The odds that they are one person
#' are
#' \deqn{\frac{\pi}{1 - \pi} \times \frac{m}{n u},}{pi / (1 - pi) * m / (n u),}
#' where \eqn{\pi}{pi} is the share of such records of `a` whose person is in `b`, \eqn{n} is the
#' number of records in the block of `b` whose person is not in `a`, and \eqn{m} and \eqn{u} are the
#' probabilities of these names, middle names and ages for one person and for a stranger. A rare
#' name makes \eqn{u} small, and so counts for more than a common one. The share \eqn{\pi}{pi} is
#' estimated by block and age, and may be zero. Rival candidates then share the probability, because
#' a record has one partner at most.
#'
#' Strangers share both names more often than chance would have it, because first names and surnames
#' go together within an ethnic group. The model measures this among pairs who are six to ten years
#' apart, and lowers any probabilities that those pairs show to be too high. So give it all the ages
#' that you have. With a single cohort, or with no ages, it cannot make this check and warns.
#'
#' `em` and `em_conservative` keep a `best` link if it reaches the method's threshold and no rival
#' of either record does. They then drop the least likely links, until the share that is expected
#' to be false is within `max_false`.
#'
#' @section Assumptions:
#' Nobody is in a file twice, and you are warned if many seem to be. The block is recorded without
#' error. A woman who changed her surname cannot be found. Put sex among the blocks, or the model
#' will sometimes link Julius to Julia.
#'
#' The probabilities assume that a stranger is about as likely to share your name at your age as at
#' eight years' distance. Cousins who are named after one grandfather break that, and so do twins
#' with similar names and a file `b` that was already narrowed down to likely candidates. Nothing in
#' the files tells such a namesake from a true link, so false links are then commoner than is
#' printed. They are also commoner when only a few in a hundred records have a partner, because the
#' model then has few true links to learn from. Check a sample of links by eye, and use
#' [fit_misclassification()] to allow for the false ones that remain.
#'
#' Most ages must be right to within two years. With rougher ones, many true links are lost, and you
#' are warned.
#'
#' The limit is 100 billion pairs of records with the same block and initials.
#'
#' @inheritParams fit_misclassification
#' @param a,b Data frames with a row for each person.
#' @param method Any of the five methods.
#' @param fields The columns to use, as in `c(first = "given", last = "surname")`. What you leave
#'   out is looked for under these names, in any case of letters:
#'
#'   * `first`: `first_name` or `namefrst`. It may hold middle names too.
#'   * `last`: `last_name` or `namelast`.
#'   * `middle`: `middle_name`, `middle` or `middle_initial`, if there is one.
#'   * `age`: `age`. Codes such as 999 count as missing.
#'   * `birth_year`: `birth_year` or `birthyr`, in place of an age. It may hold dates, also as
#'     text.
#'   * `block`: `birthplace` or `bpl`, if there is one. Case, accents and stray spaces do not count.
#'     For several columns, write `c(block = c("birthplace", "sex"))`.
#'
#'   Write `block = NA`, `middle = NA` or `age = NA` to link without that column.
#' @param age_gap The years from `a` to `b`, when both hold ages. You are warned if the names point
#'   to another gap.
#' @param phonetic Whether the ABE rules compare NYSIIS codes, rather than spellings.
#' @param thresholds The least probability of a link for `em`, and for `em_conservative`.
#' @param fields_b The columns of `b`, where they differ from those of `a`.
#' @param years The year of each file, as in `c(1900, 1910)`, in place of `age_gap`. It is needed
#'   when one file has ages and the other has years of birth.
#' @param rules How names are cleaned, from [name_rules()].
#' @param max_false The highest expected share of false links for `em`, and for `em_conservative`.
#'   If you give your own `thresholds`, there is by default no such limit.
#' @return A data frame with a row for each row of `a` and a column for each method, which holds the
#'   linked row of `b` or `NA`. So `b[links$em, ]` lines up with `a`. If the model was fitted,
#'   `probability` is the probability that the `best` link is true.
#'
#'   The attribute `reasons` says, for each row and method, why the record was not linked. The
#'   attribute `patterns` has the number of candidate `pairs` and their mean `probability`, by how
#'   the `first` and `last` names agree and by the gap in `age`.
#' @references Abramitzky, R., Boustan, L. P. and Eriksson, K. (2014). A nation of immigrants:
#'   assimilation and economic outcomes in the age of mass migration. *Journal of Political
#'   Economy*, 122(3).
#'
#'   Abramitzky, R., Boustan, L., Eriksson, K., Feigenbaum, J. and Perez, S. (2021). Automated
#'   linking of historical data. *Journal of Economic Literature*, 59(3).
#'
#'   Abramitzky, R., Mill, R. and Perez, S. (2019). Linking individuals across historical sources: a
#'   fully automated approach. *Historical Methods*, 53(2).
#'
#'   Mattheis, R. (2024). *Spurious Mobility in Imperfectly Linked Historical Data*. Job market
#'   paper, Harvard University.
#' @seealso [join_crosswalks()] for links that others have made, [validate_linkage()], and
#'   `vignette("census-linkage")`.
#' @examples
#' # Two faulty copies of a simulated census.
#' census <- simulate_census(20000)
#' a <- corrupt_records(census, keep = 0.2)
#' b <- corrupt_records(census, keep = 0.5)
#' links <- link_records(a, b)
#' links
#'
#' # The share of links that really are false.
#' sapply(links[1:5], function(link) mean(a$.row != b$.row[link], na.rm = TRUE))
#'
#' # Files as they come.
#' early <- data.frame(given = c("Wm. H.", "Mr Geo"), surname = c("Ash Jr", "Elm"), age = c(9, 12))
#' late <- data.frame(first_name = c("George", "William"), last_name = c("Elm", "Ash"),
#'                    birth_year = c(1888, 1890))
#' link_records(early, late, "abe", fields = c(first = "given", last = "surname"),
#'              fields_b = c(first = "first_name", last = "last_name"), years = c(1900, 1940))
#' @export
link_records <- function(a, b,
                         method = c("em_conservative", "em", "abe_conservative", "abe", "best"),
                         fields = NULL, age_gap = 0, phonetic = TRUE, thresholds = c(0.3, 0.7),
                         threads = getOption("truemobility.threads", 2L), fields_b = NULL,
                         years = NULL, rules = name_rules(),
                         max_false = if (missing(thresholds)) c(0.06, 0.02) else c(1, 1)) {
  check_supplied(c("a", "b"))
  method <- check_link_methods(method)
  check_whole(age_gap, -1000, 1000)
  check_flag(phonetic)
  check_name_rules(rules)
  limits <- link_limits(thresholds, max_false)
  files <- list(a = a, b = b)
  fields <- paired_fields(a, b, fields, fields_b)
  sides <- link_sides(files, fields, age_gap, years, rules)
  signal_notes(c(
    note_unusable(sides), note_lone_blocks(sides, files, fields), note_repeated_records(sides)
  ))
  by_rule <- startsWith(method, "abe")
  if (!all(by_rule)) {
    check_pair_count(sides)
  }
  wanted <- list(phonetic = phonetic, by_rule = any(by_rule), by_model = !all(by_rule))
  linked <- call_core(linking_routines$link, c(sides, wanted), threads, "Linking")
  scored <- linked$scored
  found <- lapply(rlang::set_names(method), function(name) {
    if (startsWith(name, "abe")) linked$rules[[name]] else model_links(scored, limits[[name]])
  })
  signal_notes(c(
    if (!is.null(scored)) note_link_model(scored, sides),
    note_age_gap(linked$gaps, fields, age_gap, years) %||% c(
      note_rough_ages(linked$gaps, sides),
      note_few_links(lapply(found, `[[`, "link"), sides, linked$gaps),
      note_unlinked_block(found[[1]]$link, sides, files, fields)
    )
  ))
  new_links(found, scored, sides, fields)
}

linking_routines <- list(
  link = function(args) .Call(wrap__core_link, args),
  transliterate = function(args) .Call(wrap__core_transliterate, args),
  distances = function(args) .Call(wrap__core_link_distances, args)
)

link_limits <- function(thresholds, max_false) {
  if (length(thresholds) != 2) {
    abort_argument("thresholds", "two probabilities", thresholds)
  }
  if (length(max_false) != 2) {
    abort_argument("max_false", "two shares", max_false)
  }
  lapply(thresholds, check_fraction, "thresholds")
  lapply(max_false, check_range, 0, 1, "max_false")
  lapply(c(em = 1, em_conservative = 2), function(at) {
    list(probability = thresholds[[at]], false = max_false[[at]])
  })
}

check_link_methods <- function(method) {
  if (!is.character(method) || length(method) == 0) {
    abort_argument("method", "one or more names of methods", method)
  }
  unique(vapply(method, match_choice, "", link_methods, "method", USE.NAMES = FALSE))
}

check_pair_count <- function(sides) {
  # Each coarser count is a cheaper bound on the next.
  count_pairs <- function(keys) {
    size <- max(keys$a, keys$b, 1)
    sum(as.double(tabulate(keys$a, size)) * tabulate(keys$b, size))
  }
  keys <- lapply(sides[c("a", "b")], `[[`, "block")
  pairs <- count_pairs(keys)
  for (field in c("first", "last")) {
    if (pairs > max_link_pairs) {
      names <- if (field == "first") sides$given else sides$surnames
      initial <- number_values(substr(names$spellings, 1, 1))
      both <- (unlist(keys, use.names = FALSE) - 1) * max(initial) +
        initial[c(sides$a[[field]], sides$b[[field]])]
      both <- if (max(both) < 1e7) as.integer(both) else number_values(both)
      keys <- list(a = both[seq_along(keys$a)], b = both[-seq_along(keys$a)])
      pairs <- count_pairs(keys)
    }
  }
  if (pairs > max_link_pairs) {
    abort_input("size", c(
      "{format_count(pairs)} pairs share a block and initials, and the limit is 100 billion.",
      i = "Use finer blocks, or link a few of them at a time."
    ))
  }
}
