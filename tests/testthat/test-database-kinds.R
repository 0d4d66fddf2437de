skip_on_cran()
skip_if_not_installed("dbplyr")

incomes <- function(size = 600) {
  set.seed(1)
  z <- rnorm(size)
  data.frame(
    dad = as.integer(exp(10 + 0.7 * z)), son = as.integer(exp(10 + 0.35 * z + 0.6 * rnorm(size))),
    line = sample(c(15000L, 25000L), size, TRUE), job = sample(3L, size, TRUE),
    region = sample(c("north", "south", "Refused", "", NA), size, TRUE, c(4, 4, 1, 1, 1))
  )
}

for (backend in c("RSQLite", "RPostgreSQL")) {
  test_that(paste(backend, "computes each translated operation as R does"), {
    edges <- c(NA, -Inf, -2.5, -1, 0, 0.49999999999999994, 0.5, 1.5, 2.5, 3e9, 2^52 + 1, Inf)
    data <- expand.grid(a = edges, b = edges)
    connection <- connect(backend)
    literal <- function(values) {
      vapply(values, truemobility:::constant_sql, "", list(
        dialect = truemobility:::sql_dialect(connection)
      ))
    }
    DBI::dbExecute(connection, paste(
      "CREATE TEMPORARY TABLE records AS",
      paste("SELECT", literal(data$a), "AS a,", literal(data$b), "AS b", collapse = " UNION ALL ")
    ))
    source <- truemobility:::open_table(records_table(connection), c("a", "b"))
    k <- 3L
    terms <- rlang::quos(
      a + b, a - b, -a, a * b, a / b, a / k, a / 0, a^2, a^0.5, sqrt(a), log(a), abs(a), floor(a),
      ceiling(a), trunc(a), round(a), as.integer(a), pmin(a, b), pmax(a, b, na.rm = TRUE),
      ifelse(a > b, 1L, 2L) / 2L, ifelse(no = a, yes = NA, b), a > 0 & b > 0, !(a > 0 | b),
      is.na(a / b), a %in% c(0.5, -1), I(a) * (a != b)
    )
    for (term in terms) {
      sql <- truemobility:::exact_sql(term, source)
      found <- DBI::dbGetQuery(connection, paste("SELECT", sql, "AS value FROM records"))$value
      expected <- as.double(suppressWarnings(rlang::eval_tidy(term, data)))
      expected[is.na(expected)] <- NA
      expect_equal(as.double(found), expected, tolerance = 1e-15, info = rlang::as_label(term))
    }
    log <- function(x) -x
    for (term in rlang::quos(log(a), a %% b, round(a, 1), a / mean(a), a * c(1, 2), a == "1")) {
      expect_null(truemobility:::exact_sql(term, source))
    }
  })

  test_that(paste(backend, "divides and multiplies whole numbers as doubles"), {
    data <- incomes()
    table <- upload(connect(backend), data)
    expect_same_fit(mobility_table(son / line ~ dad / line, data, breaks = 1:2), table)
    expect_same_fit(fit_bounds(son ~ dad, data, 0.1, poverty_line = line / job), table)
    line <- "not the column"
    expect_same_fit(
      fit_bounds(son ~ dad, data, 0.1, poverty_line = ifelse(job == 1, line, 2e4)), table
    )
    expect_same_fit(
      mobility_table(I(son * line * line) ~ dad, data, quantiles = 3, weights = job / 2L), table,
      transform(data, son = as.double(son))
    )
  })

  test_that(paste(backend, "computes an aggregate in R, or else warns"), {
    data <- incomes()
    table <- upload(connect(backend), data)
    expect_same_fit(mobility_table(son / mean(son) ~ rank(dad), data, breaks = c(1, 300)), table)
    expect_same_fit(fit_bounds(son ~ dad, data, 0.1, poverty_line = median(son) / 2), table)
    expect_warning(
      fit <- mobility_table(NULLIF(son, 0L) / line ~ dad / line, table, breaks = 1:2),
      "NULLIF", class = "truemobility_warning_database"
    )
    expect_equal(fit$joint, mobility_table(son / line ~ dad / line, data, breaks = 1:2)$joint,
                 ignore_attr = TRUE)
    limit <- truemobility:::max_computed_groups
    utils::assignInNamespace("max_computed_groups", 100, "truemobility")
    withr::defer(utils::assignInNamespace("max_computed_groups", limit, "truemobility"))
    kinds <- warning_kinds(fit <- mobility_table(I(son %% 7L) ~ dad, table, quantiles = 2))
    expect_true("database" %in% kinds)
    expect_equal(fit$joint, quietly(mobility_table(I(son %% 7L) ~ dad, data, quantiles = 2))$joint)
  })

  test_that(paste(backend, "finds heaps and labels for no answer, and still sends only counts"), {
    data <- incomes(5000)
    data$son[1:300] <- 999999L
    data$dad[200:400] <- -9L
    table <- upload(connect(backend), data)
    sent <- rows_fetched({
      expect_same_fit(mobility_table(log(son) ~ dad | region, data, quantiles = 3), table, data)
    })
    expect_lt(sum(sent), 1500)
    notes <- outcome(quote(mobility_table(son ~ dad, data, breaks = 2e4)), table)$notes
    expect_match(notes, "(999999|-9) .* stands apart")
    expect_same_fit(
      mobility_table(son ~ dad | ifelse(job > 1, "known", "Unknown"), data, quantiles = 3), table
    )
  })

  test_that(paste(backend, "tells published shares from counts"), {
    connection <- connect(backend)
    centiles <- expand.grid(p = 1:20, k = 1:20)
    centiles$share <- round(c(prop.table(exp(-abs(outer(1:20, 1:20, `-`)) / 30))), 5)
    table <- upload(connection, centiles)
    expect_same_fit(mobility_table(k ~ p, data, counts = share, quantiles = 5), table)
    halves <- data.frame(p = c(1, 1, 2, 2), k = 1:2, share = rep(c(35.5, 14.5, 10.5, 39.5), 2))
    expect_same_fit(mobility_table(k ~ p, data, counts = share), upload(connection, halves))
    halves <- transform(halves, share = rep(c(0.5, 1.5), each = 4), w = c(9, 8, 7, 9, 1, 1, 2, 1))
    table <- upload(connection, halves)
    expect_same_fit(mobility_table(k ~ p, data, counts = share, weights = w), table)
    rounded <- data.frame(expand.grid(k = 1:3, p = 1:3), n = c(60, 20, 19, 30, 41, 30, 10, 30, 60))
    table <- upload(connection, rounded)
    expect_same_fit(mobility_table(k ~ p, data, counts = n), table)
    expect_same_fit(mobility_table(k ~ p, data, counts = n, breaks = 1), table)
    table <- upload(connection, rounded[rep(1:9, rounded$n), ])
    expect_same_fit(mobility_table(k ~ p, data), table)
    expect_same_fit(mobility_table(k ~ p, data, counts = sign(n)), table)
  })

  test_that(paste(backend, "cuts several reports, each among its own rows"), {
    data <- transform(incomes(), again = replace(son + line, 1:150, NA))
    data$son[100:200] <- NA
    terms <- list(
      origin = alist(dad = dad), reports = alist(son = son, again = again / (job - 1)),
      groups = alist(line = line)
    )
    given <- truemobility:::given_by(truemobility:::plain_data(
      upload(connect(backend), data), list(), terms, environment(), list(quantiles = 4)
    ))
    quartiles <- function(amounts, counts) {
      usable <- is.finite(amounts[[1]]) & !Reduce(`|`, lapply(amounts, is.infinite))
      lapply(amounts, function(x) quantile(rep(x, counts * usable), 1:3 / 4, TRUE, type = 1))
    }
    expect_equal(
      quartiles(given$amounts, given$counts),
      quartiles(with(data, list(dad, son, again / (job - 1))), 1)
    )
  })

  test_that(paste(backend, "is sent only quoted aliases, which no column can share"), {
    data <- incomes()[1:4]
    names(data) <- c("tm_key1", "son.income", "TM1_weights", "counts")
    table <- upload(connect(backend), data)
    sent <- queries_sent({
      expect_same_fit(
        mobility_table(son.income ~ tm_key1 | counts, data, quantiles = 3, weights = TM1_weights),
        table, data
      )
      quietly(mobility_table(NULLIF(son.income, 0L) ~ counts, table, counts = counts, breaks = 2))
      quietly(mobility_table(counts ~ TM1_weights, table, cluster = tm_key1 %/% 100))
    })
    expect_plain_aliases(sent, "tm[23]_")
    renamed <- dplyr::rename(table, son.income = "tm_key1", tm_key1 = "son.income")
    expect_same_fit(mobility_table(son.income ~ tm_key1, data, breaks = 2e4), renamed)
  })
}

for (connection in list(dbplyr::simulate_snowflake(), dbplyr::simulate_oracle())) {
  test_that(paste(class(connection)[1], "would be sent only quoted aliases"), {
    sent <- character()
    # No server answers, so each query is given one row of ones.
    answer <- function(query, source, ...) {
      sent <<- c(sent, dbplyr::sql_render(query))
      names <- sub(source$prefix, "", colnames(query), fixed = TRUE)
      list2DF(rlang::rep_named(names, list(1)))
    }
    fetch_rows <- truemobility:::fetch_rows
    utils::assignInNamespace("fetch_rows", answer, "truemobility")
    withr::defer(utils::assignInNamespace("fetch_rows", fetch_rows, "truemobility"))
    table <- dbplyr::lazy_frame(a.1 = 1, b = 1, g = 1, w = 1, con = connection)
    terms <- list(origin = alist(a = log(a.1)), reports = alist(b = b / w), groups = alist(g = g))
    truemobility:::count_in_database(
      table, rlang::quos(weights = w, cluster = g), terms, environment(), list(quantiles = 3)
    )
    expect_plain_aliases(sent, "tm_")
  })
}

test_that("a weight that is missing only in R takes the database's value, with a warning", {
  data <- transform(incomes(), w = c(".", rep("2", 599)))
  table <- upload(connect("RSQLite"), data)
  found <- outcome(quote(mobility_table(job ~ line, data, weights = as.numeric(w))), table)
  expect_match(found$notes, "dbplyr's translation")
})

test_that("text among SQLite's numbers is missing, and its collations merge no classes", {
  data <- incomes()
  data$region <- sample(c("north", "North"), nrow(data), TRUE)
  data[1:400, c("son", "job")] <- NA
  written <- data
  written[1:400, c("son", "job")] <- rep(c("", "NA", ".", "Refused"), 200)
  types <- c("integer", "integer", "integer", "text COLLATE NOCASE")
  written$line <- NULL
  table <- typed_table(connect("RSQLite"), written, types)
  expect_same_fit(mobility_table(son ~ dad, data, quantiles = 3), table, data)
  expect_same_fit(mobility_table(job ~ region, data), table, data)
  expect_equal(truemobility:::collect_columns(table, alist(job))$job, data$job)
})

test_that("PostgreSQL's single precision and case-blind text are read as R would read them", {
  connection <- connect("RPostgreSQL")
  set.seed(1)
  data <- data.frame(x = sample(90:99, 400, TRUE) / 10, y = runif(400), w = c(2^24, rep(1.1, 399)))
  data$job <- sample(c("clerk", "Clerk"), 400, TRUE)
  table <- typed_table(connection, data, c("real", "real", "real", "text"))
  expect_same_fit(mobility_table(I(2 * x) ~ x, data, breaks = c(9.6, 19.2), weights = w), table)
  expect_same_fit(mobility_table(y ~ x, data, quantiles = 4), table)
  made <- try(silent = TRUE, DBI::dbExecute(connection, paste(
    "CREATE COLLATION IF NOT EXISTS blind",
    "(provider = icu, locale = 'und-u-ks-level2', deterministic = false)"
  )))
  skip_if(inherits(made, "try-error"), "the server has no ICU collations")
  table <- typed_table(connection, data, c("real", "real", "real", "text COLLATE blind"))
  expect_same_fit(mobility_table(x ~ job, data), table)
})
