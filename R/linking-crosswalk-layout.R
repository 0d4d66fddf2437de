# Finds the identifiers and the method columns of censuses and crosswalks, by their names alone.

census_tree_methods <- c(
  "clp", "mlp", "xgb", "family_tree", "direct_hint", "profile_hint", "implied"
)

# The `columns` that are named as the identifiers of `year`. The name of the census's `own` comes
# first, and then that of IPUMS.
year_ids <- function(columns, year, own) {
  stem <- function(names) {
    names <- tolower(names)
    stems <- sub("[_.]$", "", substr(names, 1, nchar(names) - nchar(year)))
    ifelse(endsWith(names, tolower(year)), stems, NA)
  }
  stems <- stem(columns)
  found <- list(which(stems %in% stats::na.omit(c(tolower(own), stem(own)))))
  found <- c(found, list(which(stems == "histid"), grep("id$", stems)))
  columns[Find(length, found)]
}

census_ids <- function(censuses, id) {
  if (!is.null(id) && !(is.character(id) && !anyNA(id) && length(id) %in% c(1, length(censuses)))) {
    abort_argument("id", "the name of a column, or one name for each census", id)
  }
  if (setequal(names(id), names(censuses))) {
    id <- id[names(censuses)]
  }
  Map(function(census, year, wanted) {
    columns <- colnames(census)
    spellings <- tolower(paste0(wanted, c("", paste0(c("_", ""), year))))
    found <- c(intersect(wanted, columns), columns[tolower(columns) %in% spellings])
    if (length(found) == 0) {
      abort_input("column", c(
        "The census of {year} has no column {.field {wanted}}.",
        i = "Name its column of identifiers in {.arg id}."
      ))
    }
    found[1]
  }, censuses, names(censuses), id %||% "histid")
}

# For each census, the names that its columns have in the result.
joined_names <- function(censuses) {
  names <- Map(function(census, year) {
    own <- colnames(census)
    marked <- paste0(own, "_", year)
    has_year <- endsWith(own, paste0("_", year)) & !tolower(own) %in% tolower(marked)
    ifelse(has_year, own, marked)
  }, censuses, names(censuses))
  all <- unlist(names)
  if (anyDuplicated(all)) {
    abort_input("column", "Two columns would be named {.field {all[duplicated(all)][1]}}.")
  }
  names
}

method_stems <- function(columns) {
  sub("^link_", "", tolower(columns))
}

known_methods <- function(columns) {
  stems <- method_stems(columns)
  columns[grepl("^(abe|ferrie)_", stems) | stems %in% census_tree_methods]
}

method_columns <- function(columns, method, years) {
  if (!is.null(method) && (!is.character(method) || anyNA(method) || length(method) == 0)) {
    abort_argument("method", "names of columns, or a list of them for each crosswalk", method)
  }
  found <- match(method_stems(method), method_stems(columns))
  if (anyNA(found)) {
    known <- known_methods(columns)
    abort_input("column", c(
      "The crosswalk of {years[1]} and {years[2]} has no column {.field {method[is.na(found)]}}.",
      i = if (length(known) > 0) "Its methods are {.field {known}}.",
      i = "To choose for each crosswalk, give {.arg method} as a list, with {.code NULL} for all
           of a crosswalk's links."
    ))
  }
  columns[found]
}

abort_crosswalk_count <- function(count, years) {
  if (count > 1) {
    abort_input("argument", c(
      "{count} crosswalks link {years[1]} to {years[2]}.",
      i = "Give one, or stack them into one table."
    ))
  }
  abort_input("column", c(
    "No crosswalk has identifiers for both {years[1]} and {years[2]}.",
    i = "Their columns must be named like {.field histid_{years[1]}} and
         {.field histid_{years[2]}}, after the names of {.arg censuses}.",
    i = "Each year needs its own links to the first, because links in a chain share their errors."
  ))
}

# For each year but the first: which `crosswalk` it has, that `table`, the columns of its `ids`, the
# `method` columns to use, and the methods that are `unused` because none was chosen.
plan_links <- function(census_ids, crosswalks, method) {
  years <- names(census_ids)
  by_year <- is.list(method) && setequal(names(method), years[-1])
  if (is.list(method) && !by_year && length(method) != length(crosswalks)) {
    abort_argument("method", "names of columns, or a list of them for each crosswalk", method)
  }
  lapply(years[-1], function(year) {
    pair <- c(from = years[1], to = year)
    ids <- lapply(crosswalks, function(table) {
      lapply(pair, function(year) year_ids(colnames(table), year, census_ids[[year]]))
    })
    fitting <- which(vapply(ids, function(own) all(lengths(own) > 0), NA))
    if (length(fitting) != 1) {
      abort_crosswalk_count(length(fitting), pair)
    }
    for (own in Filter(function(own) length(own) > 1, ids[[fitting]])) {
      abort_input("column", "{.field {own}} could each be a crosswalk's identifier. Keep one.")
    }
    table <- crosswalks[[fitting]]
    chosen <- if (is.list(method)) method[[if (by_year) year else fitting]] else method
    list(
      table = table, ids = ids[[fitting]], method = method_columns(colnames(table), chosen, pair),
      unused = if (is.null(chosen)) known_methods(colnames(table)), crosswalk = fitting[[1]]
    )
  })
}
