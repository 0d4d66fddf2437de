# Finds the columns of each file that hold names, ages and blocks.

# The first of these that a file has is used, in any case of letters.
usual_fields <- list(
  first = c("first_name", "namefrst"), last = c("last_name", "namelast"), age = "age",
  block = c("birthplace", "bpl"), middle = c("middle_name", "middle", "middle_initial"),
  birth_year = c("birth_year", "birthyr")
)

# The user's `fields` as a list by part. `NA` says that a part is not to be used.
link_fields <- function(fields, name = "fields") {
  columns <- if (rlang::is_bare_list(fields)) unlist(fields) else fields
  if (length(fields) > 0 &&
        !((is.character(columns) || all(is.na(columns))) && rlang::is_named(columns))) {
    abort_argument(name, "names of columns, like c(first = \"namefrst\")", fields)
  }
  parts <- vapply(
    sub("^block[0-9]+$", "block", names(columns)), match_choice, "", names(usual_fields),
    paste0("names(", name, ")")
  )
  fields <- split(as.character(columns), parts)
  single <- names(fields) != "block"
  fields[single] <- lapply(fields[single], utils::tail, 1)
  if (anyNA(c(fields$first, fields$last))) {
    abort_input("argument", "Records cannot be linked without a first name and a last name.")
  }
  fields
}

usual_column <- function(data, part) {
  usual <- usual_fields[[part]]
  found <- c(intersect(usual, names(data)), names(data)[tolower(names(data)) %in% usual])
  if (length(found) > 0) found[1]
}

abort_lacking <- function(file, column, part, hint = NULL) {
  abort_input("column", c(
    "{.arg {file}} has no column {.field {column}}.",
    i = "Name its column in {if (file == 'b') '`fields` or `fields_b`' else '`fields`'}, as in
         {.code c({part} = \"...\")}.", i = hint
  ))
}

# The columns of `data` by part. Those that the user named must be there.
file_fields <- function(data, named, file) {
  if (!is.data.frame(data)) {
    abort_argument(file, "a data frame", data)
  }
  if (identical(named$age, NA_character_) && is.null(named$birth_year)) {
    named$birth_year <- NA_character_
  } else if (!is.null(named$birth_year) && !is.na(named$birth_year)) {
    named$age <- named$age %||% NA_character_
  }
  fields <- lapply(rlang::set_names(names(usual_fields)), function(part) {
    columns <- named[[part]] %||% usual_column(data, part)
    if (part %in% c("first", "last")) {
      columns <- columns %||% usual_fields[[part]][1]
    }
    for (column in setdiff(columns, c(names(data), NA))) {
      abort_lacking(file, column, part)
    }
    columns[!is.na(columns)]
  })
  if (length(c(fields$age, fields$birth_year)) == 0 && !anyNA(named$age)) {
    abort_lacking(file, "age", "age", "For years of birth, use {.code c(birth_year = \"...\")}. To
                                       link without either, use {.code c(age = NA)}.")
  }
  Filter(length, fields)
}

# The columns of both files. What `fields_b` leaves out is as in `fields`, if `b` has it.
paired_fields <- function(a, b, fields, fields_b = NULL) {
  named <- list(a = link_fields(fields), b = link_fields(fields_b, "fields_b"))
  shared <- named$a[setdiff(names(named$a), names(named$b))]
  if (length(named$b) > 0) {
    shared <- Filter(function(columns) all(columns %in% c(names(b), NA)), shared)
    shared[if (any(c("age", "birth_year") %in% names(named$b))) c("age", "birth_year")] <- NULL
  }
  named$b <- c(named$b, shared)
  found <- Map(file_fields, list(a = a, b = b), named, c("a", "b"))
  if (anyNA(c(named$a$block, named$b$block))) {
    found$a$block <- found$b$block <- NULL
  }
  blocks <- lengths(lapply(found, `[[`, "block"))
  if (blocks[["a"]] != blocks[["b"]]) {
    abort_lacking(
      names(which.min(blocks)), found[[which.max(blocks)]]$block[min(blocks) + 1], "block",
      "To link without a block, use {.code fields = c(block = NA)}."
    )
  }
  one_clock(found)
}

# Keeps one of `age` and `birth_year` for each file, and the same one if that can be done.
one_clock <- function(found) {
  has <- lapply(found, function(fields) intersect(c("age", "birth_year"), names(fields)))
  shared <- intersect(has$a, has$b)
  Map(function(fields, own) {
    kept <- if (all(lengths(has) > 0)) c(shared, own)[1]
    fields[setdiff(names(fields), setdiff(own, kept))]
  }, found, has)
}

field_column <- function(data, column) {
  raw_column(as.symbol(column), column, data, emptyenv())
}
