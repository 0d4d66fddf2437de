skip_on_cran()
skip_if_not_installed("dbplyr")

for (backend in c("RSQLite", "RPostgreSQL")) {
  test_that(paste(backend, "gives every estimator the fit of the data frame"), {
    data <- coded_records()
    table <- upload(connect(backend), data)
    for (estimator in estimators) {
      expect_equal(figures(estimator, table), figures(estimator, data), tolerance = 1e-6)
      expect_equal(
        figures(
          estimator, table, counts = n
        ), figures(estimator, data, counts = n), tolerance = 1e-6
      )
      dropped <- function(form) field(seeded_fit(estimator, form), "dropped")
      expect_equal(dropped(table), dropped(data))
    }
    for (estimator in estimators[c("table", "misclassification", "odds_ratios")]) {
      both <- function(...) lapply(list(table, data), function(form) figures(estimator, form, ...))
      for (pair in list(both(weights = w), both(weights = "w", counts = n + 1))) {
        expect_equal(pair[[1]], pair[[2]], tolerance = 1e-6)
      }
      expect_equal(
        figures(estimator, table, weights = w, cluster = family),
        figures(estimator, data, weights = w, cluster = family),
        tolerance = 1e-6
      )
    }
  })

  test_that(paste(backend, "cuts amounts, and sends only counts"), {
    data <- coded_records(20000)
    data$other[1:4000] <- 0
    table <- upload(connect(backend), data)
    calls <- list(
      function(form) mobility_table(amount ~ other | is_parent, form, quantiles = 5, weights = w),
      function(form) mobility_table(other ~ abs(amount), form, breaks = c(0.1, 1, 2.3)),
      function(form) fit_bounds(other ~ amount, form, 0.1, 4, stationary = ~x, replicates = 0),
      function(form) fit_bounds(other ~ amount, form, 0.1, poverty_line = 1.1),
      function(form) {
        fit_bounds(other ~ amount, form, 0.1, poverty_line = list(origin = w, destination = 2))
      },
      function(form) fit_misclassification(y + y2 ~ x | is_parent, form, weights = w)
    )
    for (call in calls) {
      sent <- rows_fetched(found <- figures(call, table))
      expect_equal(found, figures(call, data), tolerance = 1e-6)
      expect_true(length(sent) > 0 && sum(sent) < 1000)
    }
  })

  test_that(paste(backend, "keeps names and labels quoted"), {
    connection <- connect(backend)
    labels <- c("O'Neil; DROP TABLE records; --", "50%s {x}", "d\"\u00e9t\u00e9")
    data <- with_classes(plain_records(), function(class) labels[class])[c("x", "y", "w", "amount")]
    names(data) <- c("p\u00e8re; --", "son's \"job\"", "select", "counts")
    table <- dplyr::filter(upload(connection, data), !!as.symbol(names(data)[1]) != !!labels[1])
    terms <- rlang::syms(names(data))
    formula <- rlang::new_formula(rlang::expr(factor(!!terms[[2]], labels)), terms[[1]])
    kept <- data[data[[1]] != labels[1], ]
    fit <- function(form) transitions(mobility_table(formula, form, weights = "select"))
    expect_equal(fit(dplyr::group_by(table, !!terms[[2]])), fit(kept))
    expect_equal(nrow(DBI::dbReadTable(connection, "records")), 500)
  })

  test_that(paste(backend, "refuses what it cannot count, and says why"), {
    data <- transform(coded_records(6000), id = 1:6000, text = "1,250")
    table <- upload(connect(backend), data)
    refuse <- function(formula, ...) quietly(mobility_table(formula, table, ...))
    expect_refusal(refuse(y ~ id), "size", "limit is 5,000")
    expect_refusal(refuse(y ~ father), "column", "no column father")
    expect_refusal(refuse(y ~ x, weights = wieght), "column", "no column wieght")
    expect_refusal(refuse(y ~ x, weights = y), "column", "not so in 5 rows")
    expect_refusal(refuse(y ~ x, counts = n - 1), "column", "not negative")
    expect_refusal(refuse(y ~ x, weights = text), "classes", "stored as text")
    expect_refusal(refuse(y ~ x, cluster = y), "column", "missing in 5 rows")
    expect_refusal(refuse(y ~ I(amount > stats::median(amount))), "formula", "all the rows")
    expect_refusal(
      refuse(other ~ amount | factor(x, 1:2), quantiles = 4), "database", "dropped here"
    )
    expect_refusal(suppressWarnings(refuse(y ~ no_such(x), breaks = 2)), "database")
    expect_refusal(mobility_table(y ~ x, dplyr::filter(table, x > 9)), "data", "no rows")
    empty <- dplyr::filter(table, x > 9)
    expect_refusal(mobility_table(other ~ amount, empty, quantiles = 3), "data", "no rows")
    fit <- seeded_fit(estimators$misclassification, table)
    expect_refusal(predict(fit), "unsupported", "newdata")
    expect_length(predict(fit, data), 6000)
  })
}

for (backend in c("RSQLite", "RPostgreSQL")) {
  test_that(paste(backend, "cuts the amounts of misclassification and odds-ratio fits"), {
    data <- coded_records(3000)
    data$again <- ifelse(stats::runif(3000) < 0.3, sample(data$amount), data$amount)
    data$amount[1:200] <- data$again[150:400] <- data$x[390:420] <- NA
    table <- upload(connect(backend), data)
    linked <- function(form, ...) {
      fit_misclassification(amount + again ~ other | is_parent, form, error_linkage(), ...)
    }
    net <- function(form, ...) {
      fit_odds_ratios(amount ~ other | factor(x) + is_parent, form, replicates = 20, ...)
    }
    options <- list(list(quantiles = 3), list(quantiles = 4, weights = "w"), list(breaks = 1:2))
    for (estimator in list(linked, net)) {
      for (arguments in options) {
        each <- lapply(list(table, data), function(form) {
          do.call(figures, c(list(estimator, form), arguments))
        })
        expect_equal(each[[1]], each[[2]], tolerance = 1e-5)
      }
    }
    stacked <- list(amount + again ~ other, amount + again ~ w)
    expect_refusal(
      fit_misclassification(stacked, table, error_linkage(), quantiles = 3), "unsupported"
    )
  })
}
