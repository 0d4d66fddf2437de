#' Join censuses by links that others have made
#'
#' A crosswalk is a table of links between two censuses, with a column of identifiers for each year.
#' `join_crosswalks()` follows the people of one census into one or more others, and returns a row
#' for each person with the columns of every year. With links to two later years, the rows are ready
#' for [fit_misclassification()].
#'
#' These layouts are recognised, in any case of letters.
#'
#' | Source | Identifiers | Columns that mark how a link was made |
#' |---|---|---|
#' | Census Linking Project | `histid_1900` | `abe_exact_standard` etc., perhaps after `link_` |
#' | Census Tree | `histid1900` | `clp`, `mlp`, `xgb`, `family_tree`, `implied`, etc. |
#' | IPUMS MLP | `histid_1900`, for two years or for all | None |
#'
#' Any other table will do if its identifiers are named in the same way, or like `id_1900`.
#'
#' Identifiers are compared without regard to case or to spaces around them, because some sources
#' write them in capitals and others do not. Leading zeros do count, so read identifiers as text.
#' A link that is listed twice counts once. If a record
#' has two different partners in one crosswalk, as happens when methods disagree, nothing says which
#' is right, so none of its links is used. A message gives these counts.
#'
#' If the tables are in a database, they must all be in the same one. The join then stays there, and
#' only the counts are fetched. Select the columns that you need first, and use [dplyr::compute()]
#' on the result if you will fit it more than once. In SQLite, the links are kept in a temporary
#' table until you disconnect.
#'
#' @section Assumptions:
#' [fit_misclassification()] takes the two links of a person to be false independently. So each year
#' is joined directly to the first, and never through another: in a chain, one false link makes
#' every later link false too. The all-years file of IPUMS MLP is built from such chains, as are the
#' `implied` links of the Census Tree. With those, see [error_trajectory()], and `same_false_link`
#' in [sensitivity()].
#'
#' @param censuses A list of data frames or database tables, named by their years. The people of the
#'   first are followed into the others.
#' @param crosswalks A crosswalk, or a list of them in any order. Each of the other years must share
#'   one crosswalk with the first year.
#' @param method The columns that mark the links to use, with or without `link_` in front. A link is
#'   used if any of them is 1. Give a list to choose for each crosswalk in turn, or name the list
#'   by the later years. By default every row of a crosswalk is used.
#' @param id The column of identifiers in the censuses, or one name for each census. By default it
#'   is `histid`, in any case of letters and with or without the year.
#' @param keep Whom to keep: those who are linked to `"any"` of the other years, those who are
#'   linked to `"all"` of them, or `"everyone"` in the first census.
#' @return A data frame, or a database table if you gave those. Each column's name ends in its year,
#'   as in `occupation_1940`, and is missing for those who were not linked to that year. The
#'   attribute `links` has the counts for each year.
#' @seealso [link_records()] to make your own links.
#' @examples
#' boys <- data.frame(HISTID = c("A1", "A2", "A3"), father = c("farmer", "clerk", "farmer"))
#' men_1930 <- data.frame(HISTID = c("B1", "B2"), son = c("farmer", "clerk"))
#' men_1940 <- data.frame(HISTID = c("C1", "C2", "C3"), son = c("clerk", "clerk", "farmer"))
#' to_1930 <- data.frame(histid_1910 = c("a1", "a2"), histid_1930 = c("b1", "b2"),
#'                       abe_exact_standard = c(1, 1))
#' to_1940 <- data.frame(histid_1910 = c("a1", "a2", "a3"), histid_1940 = c("c3", "c1", "c2"),
#'                       link_abe_exact_standard = c(1, 1, 0))
#' join_crosswalks(
#'   list(`1910` = boys, `1930` = men_1930, `1940` = men_1940), list(to_1930, to_1940),
#'   method = "abe_exact_standard"
#' )
#' # With real files, go on to fit_misclassification(son_1940 + son_1930 ~ father_1910, .).
#' @export
join_crosswalks <- function(censuses, crosswalks, method = NULL, id = NULL,
                            keep = c("any", "all", "everyone")) {
  check_supplied(c("censuses", "crosswalks"))
  keep <- match_choice(keep, c("any", "all", "everyone"))
  if (is_table(crosswalks)) {
    crosswalks <- list(crosswalks)
  }
  check_crosswalk_tables(censuses, crosswalks)
  ids <- census_ids(censuses, id)
  plan <- list(
    censuses = censuses, ids = ids, names = joined_names(censuses),
    links = plan_links(ids, crosswalks, method), keep = keep
  )
  joined <- if (is_database(censuses[[1]])) join_in_database(plan) else join_in_memory(plan)
  counts <- data.frame(year = names(censuses)[-1], do.call(rbind, joined$counts), row.names = NULL)
  signal_notes(c(note_joined(counts, joined$people, plan), note_chained(plan$links)))
  structure(joined$rows, links = counts)
}

is_table <- function(x) {
  is.data.frame(x) || is_database(x)
}

names_files <- function(x) {
  is.character(x) || (rlang::is_bare_list(x) && any(vapply(x, is.character, NA)))
}

check_crosswalk_tables <- function(censuses, crosswalks) {
  are_tables <- function(x, least) {
    rlang::is_bare_list(x) && length(x) >= least && all(vapply(x, is_table, NA))
  }
  if (any(vapply(list(censuses, crosswalks), names_files, NA))) {
    abort_input("argument", c(
      "The censuses and crosswalks must be tables, and not the names of files.",
      i = "Read each file first, with its identifiers as text."
    ))
  }
  if (!are_tables(censuses, 2) || !rlang::is_dictionaryish(censuses)) {
    wanted <- "a list of two or more tables named by year, like list(`1910` = boys, `1940` = men)"
    abort_argument("censuses", wanted, censuses)
  }
  if (!are_tables(crosswalks, 1)) {
    abort_argument("crosswalks", "a table of links, or a list of them", crosswalks)
  }
  tables <- c(censuses, crosswalks)
  remote <- vapply(tables, is_database, NA)
  if (any(remote) && !(all(remote) && all(vapply(tables, dplyr::same_src, NA, tables[[1]])))) {
    abort_input("database", c(
      "The censuses and crosswalks must all be data frames, or all be in the same database.",
      i = "Copy the others there with {.fn dplyr::copy_to}."
    ))
  }
}

check_unique_ids <- function(repeated, year, id) {
  if (repeated > 0) {
    abort_input("data", c(
      "In the census of {year}, {count_of(repeated, 'row')} repeat{if (repeated == 1) 's'} an
       earlier row's {.field {id}}.",
      i = "Each person must have one row. Remove the duplicates, or name another column in
           {.arg id}."
    ))
  }
}

# `people` is the number of rows in the first census.
note_joined <- function(counts, people, plan) {
  first <- names(plan$censuses)[1]
  do.call(c, lapply(seq_len(nrow(counts)), function(at) {
    own <- counts[at, ]
    unused <- plan$links[[at]]$unused
    losses <- c(
      paste(count_of(own$repeated, "link"), "listed more than once"),
      paste(count_of(own$conflicting, "link"), "of records with two partners"),
      paste(count_of(own$not_found, "link"), "to records that the census of", own$year, "lacks")
    )[c(own$repeated, own$conflicting, own$not_found) > 0]
    few <- own$linked <= 0.01 * min(people, own$listed)
    note(
      if (few) "few_links" else "joined", format_count(own$linked), " of ",
      count_of(people, "record"), " of ", first, " were linked to ", own$year, ".",
      if (length(losses) > 0) paste0(" Left out: ", enumerate(losses), "."),
      if (length(unused) > 0) {
        paste0(" Links by every method were used; `method` can choose from ", toString(unused), ".")
      },
      if (few) " Check that the identifiers and the years are those of the crosswalk.", warn = few
    )
  }))
}

note_chained <- function(links) {
  implied <- vapply(links, function(link) "implied" %in% tolower(c(link$method, link$unused)), NA)
  from_panel <- vapply(links, function(link) "hik" %in% tolower(colnames(link$table)), NA)
  one_table <- anyDuplicated(vapply(links, `[[`, 0L, "crosswalk")) > 0 || sum(from_panel) > 1
  if (length(links) < 2 || !(one_table || any(implied))) {
    return(NULL)
  }
  note(
    "chained_links", if (one_table) {
      "A crosswalk of several years, as from IPUMS MLP, usually chains one census to the next."
    } else {
      "The Census Tree's `implied` links, which `method` can leave out, run through other years."
    },
    " A person's links to two years are then often false together, and `fit_misclassification()` ",
    "corrects too little. `sensitivity()` shows by how much, with `same_false_link`. With links ",
    "to three years, use `error_trajectory()`."
  )
}

# Identifiers as text in capitals, and `NA` where there is none.
identifier_keys <- function(values, name) {
  if (inherits(values, "integer64")) {
    rlang::check_installed("bit64")
  } else if (is.numeric(values)) {
    values <- as.double(unclass(values))
    check_exact_ids(any(abs(values) > 2^53 | values != round(values), na.rm = TRUE), name)
    return(replace(sprintf("%.0f", values), is.na(values), NA))
  }
  keys <- toupper(as_utf8(as.character(values), name))
  padded <- grep(paste0("[ ", paste(other_spaces, collapse = ""), "]"), keys, perl = TRUE)
  keys[padded] <- trimws(gsub(paste(other_spaces, collapse = "|"), " ", keys[padded]))
  replace(keys, keys %in% no_identifier, NA)
}

no_identifier <- c("", ".", "NA")
other_spaces <- c("\t", "\r", "\u00a0")

check_exact_ids <- function(inexact, name) {
  if (inexact) {
    abort_input("column", c(
      "{.field {name}} holds numbers that are too long to be exact, or that are not whole.",
      i = "Read the column as text."
    ))
  }
}

is_marked <- function(values, name) {
  text <- if (is.numeric(values) || is.logical(values)) as.double(unclass(values)) else values
  distinct <- unique(text)
  known <- toupper(trimws(distinct))
  check_marks(distinct[!is.na(known) & !known %in% unlist(link_marks)], name)
  text %in% distinct[known %in% link_marks$yes]
}

link_marks <- list(yes = c("1", "1.0", "TRUE"), no = c("0", "0.0", "FALSE", no_identifier))

check_marks <- function(others, name) {
  if (length(others) > 0) {
    abort_input("column", "{.field {name}} must be 1 for a link and 0 otherwise, but it holds
                           {.val {as.character(others[1])}}.")
  }
}

# The `from` and `to` identifiers of a crosswalk's usable links, with the `counts` of the others.
crosswalk_links <- function(link) {
  marks <- lapply(link$method, function(name) is_marked(field_column(link$table, name), name))
  rows <- which(Reduce(`|`, marks, rep(length(marks) == 0, nrow(link$table))))
  ends <- lapply(link$ids, function(id) identifier_keys(field_column(link$table, id)[rows], id))
  ends <- lapply(ends, `[`, !is.na(ends$from) & !is.na(ends$to))
  numbers <- lapply(ends, function(keys) match(keys, keys))
  repeated <- duplicated(complex(real = numbers$from, imaginary = numbers$to))
  shared <- lapply(numbers, function(own) tabulate(own[!repeated], length(own))[own] > 1)
  conflicting <- !repeated & (shared$from | shared$to)
  counts <- c(listed = length(repeated), repeated = sum(repeated), conflicting = sum(conflicting))
  c(lapply(ends, `[`, !repeated & !conflicting), list(counts = counts))
}

join_in_memory <- function(plan) {
  keys <- Map(function(census, id, year) {
    keys <- identifier_keys(field_column(census, id), id)
    check_unique_ids(sum(duplicated(keys, incomparables = NA)), year, id)
    keys
  }, plan$censuses, plan$ids, names(plan$censuses))
  found <- Map(function(link, later) {
    links <- crosswalk_links(link)
    partner <- links$to[match(keys[[1]], links$from)]
    rows <- match(partner, later, incomparables = NA)
    linked <- sum(!is.na(rows))
    counts <- c(links$counts, not_found = sum(!is.na(partner)) - linked, linked = linked)
    list(rows = rows, counts = counts)
  }, plan$links, keys[-1])
  rows <- c(list(seq_along(keys[[1]])), lapply(found, `[[`, "rows"))
  years <- Reduce(`+`, lapply(rows[-1], Negate(is.na)))
  kept <- years >= switch(plan$keep, any = 1, all = length(found), everyone = 0)
  columns <- Map(function(census, rows, names) {
    stats::setNames(frame_rows(census, rows[kept]), names)
  }, plan$censuses, rows, plan$names)
  list(
    rows = structure(
      do.call(c, unname(columns)), class = "data.frame", row.names = .set_row_names(sum(kept))
    ),
    counts = lapply(found, `[[`, "counts"), people = length(kept)
  )
}
