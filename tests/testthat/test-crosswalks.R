# Simulated boys with two later censuses, and crosswalks in the Census Linking Project's layouts.
crosswalk_files <- function(size) {
  father <- sample(3, size, TRUE)
  son <- ifelse(runif(size) < 0.5, father, sample(3, size, TRUE))
  ids <- function(letter) sprintf("%s-%05x-aB", letter, seq_len(size))
  later <- function(letter) data.frame(HISTID = toupper(ids(letter)), son)[sample(size), ]
  links <- function(letter, columns) {
    partner <- seq_len(size)
    false <- which(runif(size) < 0.2)
    partner[false] <- false[sample(length(false))]
    stats::setNames(data.frame(ids("a"), ids(letter)[partner], rbinom(size, 1, 0.8), 1), columns)
  }
  methods <- c("abe_exact_standard", "abe_nysiis_standard")
  list(
    censuses = list(
      `1910` = data.frame(HISTID = toupper(ids("a")), father), `1930` = later("b"),
      `1940` = later("c")
    ),
    crosswalks = list(
      links("c", c("histid_1910", "histid_1940", paste0("link_", methods))),
      links("b", c("histid_1910", "histid_1930", methods))
    )
  )
}

untidy_files <- function() {
  list(
    censuses = list(
      `1900` = data.frame(histid = c("a", "B", "c", "d", "e", "f", "g", NA, "", ""), x = 1:10),
      `1920` = data.frame(Histid = c("p ", "q", "r", "s", "t", NA, ""), y_1920 = 11:17)
    ),
    crosswalks = list(data.frame(
      histid1900 = c("A", "a", " b", "b", "c", "d", "e", "f", "", "g", "z"),
      histid1920 = c("P", "p", "q", "r", "s", "s", "u", "t", "v", "", "w"),
      xgb = c(1, 1, 1, 0, 1, NA, 1, 0, 1, 1, 1), family_tree = c(0, 0, 0, 1, 0, 1, 0, 1, 0, 0, 0)
    ))
  )
}

joined <- function(files, ...) {
  suppressMessages(join_crosswalks(files$censuses, files$crosswalks, ...))
}

in_tables <- function(files, connection) {
  number <- 0
  lapply(files, lapply, function(data) {
    name <- paste0("file", number <<- number + 1)
    DBI::dbWriteTable(connection, name, data, row.names = FALSE, overwrite = TRUE)
    suppressWarnings(dplyr::tbl(connection, name))
  })
}

test_that("the join matches merge(), and its rows give back the rate of false links", {
  set.seed(1)
  files <- crosswalk_files(30000)
  rows <- joined(files, "abe_exact_standard")
  for (at in 1:2) {
    year <- c("1940", "1930")[at]
    links <- files$crosswalks[[at]]
    links <- data.frame(own = toupper(links[[1]]), HISTID = toupper(links[[2]]))[links[[3]] == 1, ]
    naive <- merge(links, files$censuses[[year]])
    expect_equal(rows[[paste0("son_", year)]], naive$son[match(rows$HISTID_1910, naive$own)])
    expect_all(naive$own %in% rows$HISTID_1910)
  }
  expect_identical(joined(files, "LINK_abe_exact_standard"), rows)
  both <- !is.na(rows$son_1930 + rows$son_1940)
  expect_equal(nrow(joined(files, "abe_exact_standard", keep = "all")), sum(both))
  expect_equal(nrow(joined(files, "abe_exact_standard", keep = "everyone")), 30000)
  expect_equal(attr(joined(files, list("abe_exact_standard", NULL)), "links")$linked[1], 30000)
  fit <- quietly(fit_misclassification(son_1940 + son_1930 ~ father_1910, rows, error_linkage()))
  expect_within(false_link_rate(fit)$estimate, 0.2, 0.03)
})

test_that("repeated links count once, and records with two partners are left out", {
  files <- untidy_files()
  expect_message(
    rows <- join_crosswalks(files$censuses, files$crosswalks[[1]]),
    "2 of 10 .* 1 link listed more than once, 4 links of records with two .* 1 link to records"
  )
  expect_named(rows, c("histid_1900", "x_1900", "Histid_1920", "y_1920"))
  expect_equal(as.list(rows[c(2, 4)]), list(x_1900 = c(1, 6), y_1920 = c(11, 15)))
  # Within one method there is no conflict.
  expect_equal(joined(files, "xgb")$y_1920, c(11, 12, 14))
  expect_equal(joined(files, c("xgb", "family_tree")), rows)
})

test_that("an all-years file is read, with a warning that its links are chained", {
  censuses <- lapply(c(`1900` = 1e5, `1910` = 2e5, `1920` = 3e5), function(start) {
    data.frame(person = start + 0:2, x = 1:3)
  })
  wide <- data.frame(
    HIK = 1:3, HISTID_1900 = c("100000", "100001", ""), HISTID_1910 = c(200002L, NA, 200000L),
    HISTID_1920 = c(300001, 300000, 300002)
  )
  files <- list(censuses = censuses, crosswalks = wide)
  expect_warning(rows <- joined(files, id = "person"), "chains")
  expect_equal(as.list(rows[c("x_1910", "x_1920")]), list(x_1910 = c(3, NA), x_1920 = c(2, 1)))
})

test_that("files that cannot be joined are refused with the cause", {
  files <- untidy_files()
  with_census <- function(...) joined(utils::modifyList(files, list(censuses = list(...))))
  expect_refusal(joined(files, "abe_exact_standard"), "column", "xgb")
  expect_refusal(joined(files, id = "serial"), "column", "1900 has no column")
  expect_refusal(joined(files, "histid1900"), "column", "must be 1")
  expect_refusal(with_census(`1930` = files$censuses[[2]]), "column", "both 1900 and 1930")
  expect_refusal(with_census(`1920` = list(Histid = c("P", letters[16:21]))), "data", "1920")
  expect_refusal(with_census(`1920` = list(Histid = 1e17 + 1:7 * 100)), "column", "as text")
  expect_warning(with_census(`1920` = list(Histid = 1:7)), "Check that the identifiers")
  expect_refusal(join_crosswalks(unname(files$censuses), files$crosswalks), "argument", "by year")
  expect_refusal(join_crosswalks(files$censuses, rep(files$crosswalks, 2)), "argument", "stack")
})

for (backend in c("RSQLite", "RPostgreSQL")) {
  test_that(paste("the join stays in the database and gives the same rows in", backend), {
    connection <- connect(backend)
    set.seed(2)
    cases <- list(
      list(untidy_files(), NULL, "everyone"), list(untidy_files(), "xgb", "any"),
      list(crosswalk_files(20000), "abe_exact_standard", "all")
    )
    for (case in cases) {
      tables <- in_tables(case[[1]], connection)
      fetched <- rows_fetched(remote <- quietly(joined(tables, case[[2]], keep = case[[3]])))
      expect_lte(max(fetched), 1000)
      expect_s3_class(remote, "tbl_sql")
      local <- joined(case[[1]], case[[2]], keep = case[[3]])
      expect_equal(attr(remote, "links"), attr(local, "links"))
      sorted <- function(rows) as.list(rows[order(rows[[1]], rows[[2]]), ])[seq_along(rows)]
      expect_equal(sorted(as.data.frame(quietly(dplyr::collect(remote)))), sorted(local))
    }
    rates <- lapply(list(remote, local), function(rows) {
      fit <- fit_misclassification(son_1940 + son_1930 ~ father_1910, rows, error_linkage())
      false_link_rate(fit)$estimate
    })
    expect_equal(rates[[1]], rates[[2]], tolerance = 1e-6)
    expect_refusal(join_crosswalks(tables$censuses, case[[1]]$crosswalks), "database", "copy_to")
    twice <- untidy_files()
    twice$censuses[[2]]$Histid[2] <- "P"
    expect_refusal(quietly(joined(in_tables(twice, connection))), "data", "1920")
  })
}

test_that("other chained links are warned of, and names of files are refused", {
  set.seed(2)
  files <- crosswalk_files(50)
  expect_no_warning(joined(files))
  panel <- list(censuses = files$censuses, crosswalks = do.call(merge, files$crosswalks))
  expect_warning(joined(panel), "chains")
  files$crosswalks <- lapply(files$crosswalks, transform, xgb = 1, implied = 1)
  expect_warning(joined(files), "implied")
  expect_no_warning(joined(files, "xgb"))
  expect_refusal(join_crosswalks(files$censuses, "links.csv"), "argument", "names of files")
})

test_that("SQLite looks the links up by an index, also when it knows the tables' sizes", {
  connection <- connect("RSQLite")
  set.seed(4)
  tables <- in_tables(crosswalk_files(2000), connection)
  DBI::dbExecute(connection, "ANALYZE")
  query <- paste("EXPLAIN QUERY PLAN", dbplyr::sql_render(joined(tables)))
  joins <- grep("LEFT-JOIN", DBI::dbGetQuery(connection, query)$detail, value = TRUE)
  skip_if(length(joins) == 0, "this SQLite words its plans differently")
  expect_match(joins, "INDEX")
})

test_that("methods are chosen by year, and the identifier that the user names is followed", {
  set.seed(3)
  files <- crosswalk_files(200)
  by_year <- joined(files, list(`1930` = NULL, `1940` = "abe_exact_standard"))
  expect_identical(by_year, joined(files, list("abe_exact_standard", NULL)))
  people <- data.frame(pid = 1:3)
  both <- data.frame(pid_1900 = 1, pid_1910 = 1, histid_1900 = 2, histid_1910 = 3)
  rows <- quietly(join_crosswalks(list(`1900` = people, `1910` = people), both, id = "pid"))
  expect_equal(unlist(rows), c(pid_1900 = 1, pid_1910 = 1))
})

for (backend in c("RSQLite", "RPostgreSQL")) {
  test_that(paste("like names, stray spaces and inexact identifiers are handled in", backend), {
    connection <- connect(backend)
    early <- data.frame(histid = c("a\t", "b\r"), occ = c("x", "y"), occ_1900 = c("v", "w"))
    files <- list(
      censuses = list(`1900` = early, `1910` = data.frame(histid = c(7, 8))),
      crosswalks = list(data.frame(histid_1900 = c("a", "b\u00a0"), histid_1910 = c(8, 7)))
    )
    remote <- dplyr::collect(joined(in_tables(files, connection)))
    for (rows in list(joined(files), remote)) {
      expect_equal(rows$occ_1900_1900[order(rows$histid_1910)], c("w", "v"))
    }
    for (ids in list(c(7.1, 7.2), c(1e17, 2e17))) {
      files$censuses$`1910`$histid <- ids
      expect_refusal(joined(in_tables(files, connection)), "column", "as text")
    }
  })
}
