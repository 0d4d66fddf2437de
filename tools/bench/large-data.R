# Time and memory at ten times the usual sizes, in databases, on workers, and past the limits.
#
#   tools/bench/run large-data [tenfold] [database] [workers] [refusals]

source("tools/bench/common.R")

incomes <- function(size) {
  before <- stats::rnorm(size)
  data.frame(before, after = before + stats::rnorm(size), w = stats::runif(size))
}

# Each makes data of a `size`, and gives the call to time.
usual_jobs <- list(
  table = list(size = 1e6, make = function(size) {
    data <- transform(linked_records(size, 10), cell = sample(size / 1e5, size, TRUE))
    function() rank_slope(mobility_table(y1 ~ x | cell, data))
  }),
  misclassification = list(size = 1e6, make = function(size) {
    data <- transform(linked_records(size, 10), cell = sample(size / 1e5, size, TRUE))
    function() rank_slope(fit_misclassification(y1 + y2 ~ x | cell, data))
  }),
  bounds = list(size = 24000, make = function(size) {
    data <- incomes(size)
    function() transitions(fit_bounds(after ~ before, data, 0.1, quantiles = 5, weights = w))
  }),
  odds_ratios = list(size = 5e5, make = function(size) {
    data <- transform(aged_records(size), son_age = son_age + stats::runif(size))
    function() altham(fit_odds_ratios(son ~ father | son_age, data))
  }),
  latent_classes = list(size = 1e4, make = function(size) {
    data <- draw_pairs(size)
    function() transitions(latent_quietly(data, replicates = 100))
  }),
  latent_ordinal = list(size = 6027, make = function(size) {
    data <- draw_health(psid_rows(size))
    function() latent_association(ordinal_quietly(data, draws = 1000, warmup = 500))
  })
)

tenfold <- function() {
  jobs <- expand.grid(times = c(1, 10), name = names(usual_jobs), stringsAsFactors = FALSE)
  do.call(rbind, Map(function(name, times) {
    run <- usual_jobs[[name]]$make(times * usual_jobs[[name]]$size)
    seconds <- NULL
    megabytes <- peak_megabytes(function() seconds <<- timed(run)$seconds)
    rows <- nrow(environment(run)$data)
    data.frame(name, rows, seconds = signif(seconds, 2), megabytes = round(megabytes))
  }, jobs$name, jobs$times))
}

# The database draws the records itself. A son keeps his father's class, of 10, with probability 0.6
# and else draws one, so the true rank slope is 0.6. False-link rates are 0.2 and 0.3.
fill_census <- function(connection, rows) {
  postgres <- !inherits(connection, "SQLiteConnection")
  uniform <- if (postgres) "random()" else "(ABS(RANDOM() % 1000000) / 1e6)"
  draw <- sprintf("CAST(%s(10 * %s) AS smallint)", if (postgres) "FLOOR" else "", uniform)
  either <- function(own, rate) {
    sprintf("CASE WHEN %s < %s THEN %s ELSE %s END", uniform, rate, draw, own)
  }
  steps <- c(
    sprintf("numbers(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM numbers WHERE i < %d)", 1000L),
    sprintf("fathers AS MATERIALIZED (SELECT %s AS father FROM numbers, numbers AS b)", draw),
    sprintf("sons AS MATERIALIZED (SELECT father, %s AS son FROM fathers)", either("father", 0.4))
  )
  DBI::dbExecute(connection, paste(
    "CREATE", if (postgres) "UNLOGGED",
    "TABLE census (father smallint, son_1940 smallint, son_1930 smallint, region smallint)"
  ))
  million <- sprintf(
    "INSERT INTO census WITH RECURSIVE %s SELECT father, %s, %s, %s FROM sons",
    toString(steps), either("son", 0.2), either("son", 0.3), draw
  )
  for (part in seq_len(rows / 1e6)) DBI::dbExecute(connection, million)
}

# The memory is the whole R process's at its peak, so run this case alone. SQLite works within it.
database <- function(rows = 1e8) {
  port <- Sys.getenv("TRUEMOBILITY_POSTGRES_PORT")
  connections <- list(
    PostgreSQL = DBI::dbConnect(
      RPostgreSQL::PostgreSQL(),
      host = "127.0.0.1", port = port, user = "truemobility", dbname = "postgres"
    ),
    SQLite = DBI::dbConnect(RSQLite::SQLite(), tempfile())
  )
  do.call(rbind, Map(function(connection, name) {
    on.exit(DBI::dbDisconnect(connection))
    fill_census(connection, rows)
    if (name == "PostgreSQL") DBI::dbExecute(connection, "ANALYZE census")
    census <- suppressWarnings(dplyr::tbl(connection, "census"))
    run <- timed(function() {
      fit_misclassification(son_1940 + son_1930 ~ father | region, census, error_linkage())
    })
    DBI::dbRemoveTable(connection, "census")
    data.frame(
      name, rows = nobs(run$value), seconds = round(run$seconds),
      megabytes = round(memory("VmHWM")), observed = rank_slope(run$value$observed)$estimate,
      rank_slope(run$value)[2:3]
    )
  }, connections, names(connections)))
}

workers <- function() {
  data <- transform(linked_records(1e6, 10), cell = sample(20, 1e6, TRUE))
  fit <- function(threads) {
    set.seed(1)
    timed(function() {
      fit <- fit_misclassification(y1 + y2 ~ x | cell, data, replicates = 40, threads = threads)
      fit$uncertainty
    })
  }
  runs <- list(`one thread` = fit(1), `two threads` = fit(2))
  future::plan("multisession", workers = 2)
  on.exit(future::plan("sequential"))
  runs$`two workers` <- fit(1)
  data.frame(
    route = names(runs), seconds = signif(vapply(runs, `[[`, 0, "seconds"), 2),
    identical = vapply(runs, function(run) identical(run$value, runs[[1]]$value), NA)
  )
}

# An identifier as the class, in a million rows.
refusals <- function() {
  data <- transform(plain_records()[rep(1:500, 2000), ], y = paste0("id", 1:1e6))
  seconds <- vapply(estimators, function(estimator) {
    timed(function() tryCatch(estimator(data), truemobility_error_size = identity))$seconds
  }, 0)
  data.frame(name = names(estimators), seconds = signif(seconds, 2))
}

run_cases(list(database = database, tenfold = tenfold, workers = workers, refusals = refusals))
