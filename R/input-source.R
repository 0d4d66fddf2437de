# What `data` may be: a data frame, a survey design or a database table.
#
# The last two become a data frame with an attribute that holds what they give: `counts`,
# `weights` and `cluster`, and a `survey`, or any `amounts` that the database has grouped.

# The other arguments are those of `count_in_database()`.
plain_data <- function(data, sampling, terms, envir, cutting = NULL) {
  if (is_survey(data)) {
    read_survey(data, sampling)
  } else if (is_database(data)) {
    count_in_database(data, sampling, terms, envir, cutting)
  } else {
    check_data(data, wanted = "a data frame, a survey design or a database table")
    data
  }
}

is_survey <- function(data) {
  inherits(data, c("survey.design", "svyrep.design"))
}

is_database <- function(data) {
  inherits(data, "tbl_sql")
}

check_data <- function(data, name = "data", wanted = "a data frame") {
  if (!is.null(data) && !is.data.frame(data)) {
    abort_argument(name, wanted, data)
  }
}

with_given <- function(data, given) {
  structure(data, truemobility_given = given)
}

given_by <- function(data) {
  attr(data, "truemobility_given", exact = TRUE)
}

check_newdata <- function(fit, newdata) {
  check_data(newdata, "newdata")
  if (is.null(newdata) && isTRUE(fit$from_database)) {
    abort_input("unsupported", c(
      "The fit's rows stayed in the database, so there are none to predict for.",
      i = "Pass some as {.arg newdata}, for example from {.fn dplyr::collect}."
    ))
  }
}
