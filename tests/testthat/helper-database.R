# Tables in SQLite and PostgreSQL, and what a fit asks of them.

# tools/test starts a PostgreSQL server on loopback, and gives its port.
connect <- function(backend, frame = parent.frame()) {
  testthat::skip_if_not_installed(backend)
  connection <- if (backend == "RSQLite") {
    DBI::dbConnect(RSQLite::SQLite(), ":memory:")
  } else {
    port <- Sys.getenv("TRUEMOBILITY_POSTGRES_PORT")
    testthat::skip_if(port == "", "no PostgreSQL server was started")
    DBI::dbConnect(
      RPostgreSQL::PostgreSQL(),
      host = "127.0.0.1", port = port, user = "truemobility", dbname = "postgres"
    )
  }
  withr::defer(DBI::dbDisconnect(connection), frame)
  if (backend != "RSQLite") {
    # Test files run in several processes at once, and each needs its own tables.
    schema <- paste0("process_", Sys.getpid())
    DBI::dbExecute(connection, "SET client_min_messages TO warning")
    DBI::dbExecute(connection, paste("CREATE SCHEMA IF NOT EXISTS", schema))
    DBI::dbExecute(connection, paste("SET search_path TO", schema))
  }
  connection
}

upload <- function(connection, data) {
  force(connection)
  DBI::dbWriteTable(connection, "records", data, row.names = FALSE, overwrite = TRUE)
  records_table(connection)
}

records_table <- function(connection) {
  # dbplyr warns that its own support of RPostgreSQL is old.
  suppressWarnings(dplyr::tbl(connection, "records"))
}

coded_records <- function(...) {
  data <- with_classes(plain_records(...), as.integer)
  data$y[1:5] <- NA
  data$amount <- round(data$amount, 1)
  data$is_parent <- as.integer(data$is_parent)
  data
}

# The rows of every result that `code` has the database send.
rows_fetched <- function(code) {
  tally <- new.env()
  count <- bquote(assign("rows", c(.(tally)$rows, nrow(returnValue())), .(tally)))
  suppressMessages(trace("collect", exit = count, print = FALSE, where = asNamespace("dplyr")))
  on.exit(suppressMessages(untrace("collect", where = asNamespace("dplyr"))))
  force(code)
  tally$rows
}

# A table whose columns have these SQL `types`. Its values are given as a file would hold them.
typed_table <- function(connection, data, types) {
  names <- DBI::dbQuoteIdentifier(connection, names(data))
  values <- lapply(unname(data), function(values) {
    text <- if (is.double(values)) sprintf("%.15g", values) else as.character(values)
    ifelse(is.na(values) & !text %in% "NaN", "NULL", paste0("'", gsub("'", "''", text), "'"))
  })
  if (DBI::dbExistsTable(connection, "records")) DBI::dbRemoveTable(connection, "records")
  DBI::dbExecute(connection, sprintf("CREATE TABLE records (%s)", toString(paste(names, types))))
  rows <- paste0("(", do.call(paste, c(values, sep = ", ")), ")", collapse = ", ")
  DBI::dbExecute(connection, paste("INSERT INTO records VALUES", rows))
  records_table(connection)
}

# Every query that `code` sends for its results.
queries_sent <- function(code) {
  tally <- new.env()
  keep <- bquote(assign("queries", c(.(tally)$queries, list(x)), .(tally)))
  suppressMessages(trace("collect", keep, print = FALSE, where = asNamespace("dplyr")))
  on.exit(suppressMessages(untrace("collect", where = asNamespace("dplyr"))))
  force(code)
  vapply(tally$queries, function(query) as.character(dbplyr::sql_render(query)), "")
}

# Every alias of a column is quoted, has no dot, and begins with `prefix`.
expect_plain_aliases <- function(queries, prefix) {
  named <- unlist(regmatches(queries, gregexpr("(?<= AS )[^ ,)\n]+", queries, perl = TRUE)))
  aliases <- setdiff(named, c("REAL", "TEXT", "text", "DOUBLE", "BINARY_DOUBLE"))
  testthat::expect_gt(length(aliases), 10)
  testthat::expect_match(aliases, paste0("^[`\"]", prefix, "[a-z0-9_]{1,24}[`\"]$"))
}

# What a user sees of a fit: its figures, the rows that it dropped, and its warnings of bad data.
outcome <- function(call, data, envir = parent.frame()) {
  run <- function() {
    fit <- eval(call, list(data = data), envir)
    rows <- transitions(fit)
    list(
      figures = rows[vapply(rows, is.double, NA)], classes = lapply(fit$classes, `[[`, "labels"),
      n = fit$n, dropped = fit$dropped
    )
  }
  set.seed(2)
  found <- tryCatch(
    suppressWarnings(truemobility:::keeping_notes(run())),
    truemobility_error = function(cause) list(value = list(error = class(cause)[1]))
  )
  kinds <- c("heap", "codes", "dropped", "shares", "database")
  notes <- Filter(function(note) note$kind %in% kinds, found$notes)
  c(found$value, list(notes = sort(vapply(notes, `[[`, "", "text"))))
}

expect_same_fit <- function(call, table, frame = as.data.frame(dplyr::collect(table))) {
  call <- substitute(call)
  expected <- outcome(call, frame, parent.frame())
  testthat::expect_null(expected$error)
  testthat::expect_equal(outcome(call, table, parent.frame()), expected, tolerance = 1e-6)
}

one_of <- function(...) {
  choices <- c(...)
  choices[[sample(length(choices), 1)]]
}

# A random `table`, and the `frame` that collecting it should give.
random_table <- function(connection, size = one_of(150, 400)) {
  sqlite <- inherits(connection, "SQLiteConnection")
  numbers <- function(values, odd = NULL, lacking = one_of(0, 0.05)) {
    type <- one_of("integer", "bigint", "real", "double precision", "numeric(14, 2)")
    whole <- type %in% c("integer", "bigint")
    values <- as.character(round(values, if (whole) 0 else one_of(1, 2)))
    for (value in odd[stats::runif(length(odd)) < 0.25]) {
      values[stats::runif(size) < 0.05] <- if (whole) sub("[.].*", "", value) else value
    }
    gaps <- c(NA, if (sqlite) c("", "NA") else if (!whole) "NaN")
    if (!sqlite && type %in% c("real", "double precision")) gaps <- c(gaps, "Infinity", "-Infinity")
    gone <- stats::runif(size) < lacking
    list(values = replace(values, gone, sample(gaps, sum(gone), TRUE)), type = type)
  }
  text <- function(labels) {
    type <- one_of("text", "varchar(20)", if (sqlite) "text COLLATE NOCASE")
    list(values = sample(labels, size, TRUE), type = type)
  }
  z <- stats::rnorm(size)
  amount <- function() {
    numbers(exp(2.3 + 0.4 * z + 0.4 * stats::rnorm(size)), c("0", "-9", "999999", "9.6"))
  }
  class <- function() numbers(findInterval(z + stats::rnorm(size), c(-0.6, 0.6)) + 1)
  columns <- list(
    x = amount(), y.1 = amount(), share = numbers(sample(0:4, size, TRUE)),
    p = class(), tm_key1 = class(), cluster = numbers(sample(30, size, TRUE), lacking = 0),
    weights = numbers(stats::runif(size, 0.3, 4), lacking = 0),
    counts = numbers(sample(0:4, size, TRUE), lacking = 0), n = numbers(sample(2, size, TRUE)),
    region = text(c("north", "south", one_of(list(NULL, "North", c("Refused", "", NA), "N/A")))),
    urban = list(values = sample(0:1, size, TRUE), type = "boolean")
  )
  data <- list2DF(lapply(columns, `[[`, "values"))
  data[seq_len(one_of(0, 3)), ] <- NA
  table <- typed_table(connection, data, vapply(columns, `[[`, "", "type"))
  if (!sqlite) {
    return(list(table = table, frame = as.data.frame(dplyr::collect(table))))
  }
  # SQLite's driver would make 0 of the text among numbers.
  own <- names(data) != "region"
  data[own] <- lapply(data[own], utils::type.convert, as.is = TRUE)
  list(table = table, frame = data)
}

# Terms of an amount `v`. The last seven have no exact SQL.
term_forms <- alist(
  v / share, v / 4L, I(v - 1), I(v * weights), I(v + share), log(v), log(v + constant), sqrt(v),
  abs(-v), round(v / 2), floor(v / 2), ceiling(v), trunc(-v), as.integer(v), as.numeric(v),
  I(v^2), v / share^0.5, pmin(v, 12), pmax(v, share), pmin(v, 9 * share, na.rm = TRUE),
  ifelse(share > 1, v, 2 * v), ifelse(v %in% c(-9, 999999), NA, v), ifelse(is.na(v), 0, v),
  ifelse(urban & !(n == 1), v, v / 2), I(v * (share >= 1 | urban)), pmax(log(v), 1),
  I(v %% 7), I(-v %/% 2), round(v / 3, 1), I(v^-1), ifelse(region == "north", v, v + 1),
  v / stats::median(v, na.rm = TRUE), as.numeric(as.character(v))
)

random_term <- function(column, depth = one_of(0, 1, 1, 2)) {
  if (depth == 0) {
    return(column)
  }
  do.call(substitute, list(one_of(term_forms), list(v = random_term(column, depth - 1))))
}

call_parts <- list(
  amounts = alist(y.1, x), origins = alist(p, I(p / 2)),
  reports = alist(tm_key1, tm_key1 %/% 2, round(tm_key1 / 2)),
  groups = alist(region, n, urban, factor(region), is.na(n)),
  lines = alist(3 * share, counts / n, list(origin = p, destination = 9)),
  weights = alist(weights, cluster / 7L, cluster %% 3), counts = alist(counts, counts / 2L),
  clusters = alist(cluster, cluster %/% 2)
)

# A call on `data`, which may use a local `constant`.
random_call <- function() {
  cut <- one_of(list(
    list(), list(quantiles = one_of(2, 4, 5)), list(quantiles = 3), list(breaks = c(2, 9.6, 12)),
    list(poverty_line = 9.6),
    list(poverty_line = one_of(call_parts$lines))
  ))
  sides <- if (length(cut) > 0) {
    lapply(call_parts$amounts, function(column) {
      term <- random_term(column)
      if (is.call(term)) call("I", term) else term
    })
  } else {
    list(one_of(call_parts$reports), one_of(call_parts$origins))
  }
  sampling <- list(
    weights = one_of(list(NULL, "weights"), call_parts$weights),
    counts = one_of(list(NULL, NULL), call_parts$counts),
    cluster = one_of(list(NULL, NULL), call_parts$clusters)
  )
  group <- one_of(list(NULL), call_parts$groups)
  more <- Filter(Negate(is.null), c(cut, sampling))
  if (!is.null(cut$poverty_line) || (length(cut) > 0 && stats::runif(1) < 0.15)) {
    more <- c(more, max_error = 0.1, replicates = 0, stationary = if (!is.null(group)) {
      call("~", group)
    })
    return(as.call(c(quote(fit_bounds), call("~", sides[[1]], sides[[2]]), quote(data), more)))
  }
  right <- if (is.null(group)) sides[[2]] else call("|", sides[[2]], group)
  as.call(c(quote(mobility_table), call("~", sides[[1]], right), quote(data), more))
}
