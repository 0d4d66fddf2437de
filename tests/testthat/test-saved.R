saved <- readRDS(test_path("fixtures", "format-1.rds"))
released <- readRDS(test_path("fixtures", "format-1-results.rds"))
fits <- c(saved$fits, released$fits)

# Some intervals have been corrected since these were saved, and have their right values in other
# tests: those of shares and of the indices, and with clusters all of them.
clustered <- c("survey", "replicate_weights", "clustered")
interval_columns <- c("conf.low", "conf.high")

# The rank slopes and the coefficients of `fits` are still those that were `saved` with them.
expect_saved_figures <- function(saved) {
  measured <- function(measure) {
    set.seed(1)
    quietly(lapply(saved$fits, measure))
  }
  without_intervals <- function(all) {
    lapply(all, function(rows) rows[!names(rows) %in% interval_columns])
  }
  slopes <- measured(rank_slope)
  plain <- setdiff(names(slopes), clustered)
  testthat::expect_equal(slopes[plain], saved$slopes[plain], tolerance = 1e-6)
  testthat::expect_equal(
    without_intervals(c(slopes, measured(tidy))), without_intervals(c(saved$slopes, saved$terms)),
    tolerance = 1e-6
  )
}

test_that("fits saved in format 1 give the figures that they gave then", {
  expect_saved_figures(saved)
})

test_that("those with clusters now have Student's intervals", {
  # The design has 12 villages in each of 2 regions. Its jackknife kept only its 24 replicates.
  for (fit in saved$fits[c("survey", "replicate_weights")]) {
    slope <- rank_slope(fit)
    df <- if (inherits(fit, "truemobility_table")) 22 else 23
    expect_equal(slope$conf.high, slope$estimate + stats::qt(0.975, df) * slope$std.error)
  }
})

test_that("they print and plot, and keep their coefficients", {
  expect_length(fits, 21)
  for (name in names(fits)) {
    fit <- fits[[name]]
    bounded <- inherits(fit, "truemobility_bounds")
    headline <- switch(name, latent_ordinal = "Association", "Rank slope")
    headline <- if (bounded) "Bounds on the transition" else headline
    expect_output(quietly(print(summary(fit))), headline)
    expect_output(quietly(print(fit)), "[0-9]")
    expect_s3_class(quietly(autoplot(fit)), "ggplot")
    expect_identical(glance(fit)$nobs, nobs(fit))
    if (!bounded) expect_identical(quietly(tidy(fit))$term, names(coef(fit)))
  }
})

# The `parts` of the inference from a `call` that no correction has touched.
uncorrected_inference <- function(parts, call, has_clusters) {
  if (grepl("altham|smoothing", call) || (has_clusters && grepl("fit_bounds", call))) {
    return(NULL)
  }
  of_shares <- grepl("transitions|mobility_indices|class_sizes|tidy|confint|summary", call)
  corrected <- c(
    if (of_shares || has_clusters) interval_columns, if (has_clusters) c("p.value", "Scale"),
    if (grepl("confint", call)) "result"
  )
  parts[!sub(".*[$]", "", names(parts)) %in% corrected]
}

for (name in names(fits)) {
  test_that(paste("every function that applies to the saved", name, "gives what it gave"), {
    then <- released$results[[name]]
    expect_gt(length(then), 15)
    if (name == "standardised_table") {
      # The release bounded the table before it was standardised. test-groups.R has the right value.
      then <- then[!grepl("fit_bounds", names(then))]
    }
    now <- lapply(lapply(names(then), str2lang), saved_result, fits[[name]])
    # A result may have gained columns since.
    kept <- function(part) Map(function(old, new) new[[part]][names(old[[part]])], then, now)
    given <- function(part) lapply(then, `[[`, part)
    expect_equal(kept("shape"), given("shape"))
    # With few clusters, the correction of the variance also reaches Altham's correction for bias.
    moved <- name == "clustered" & grepl("altham", names(then))
    expect_equal(kept("estimates")[!moved], given("estimates")[!moved], tolerance = 1e-6)
    expect_equal(kept("estimates")[moved], given("estimates")[moved], tolerance = 1e-3)
    unchanged <- function(all) Map(uncorrected_inference, all, names(then), name %in% clustered)
    expect_equal(
      unchanged(kept("inference")), unchanged(given("inference")),
      tolerance = if (name == "clustered") 0.01 else 1e-6
    )
  })
}

test_that("fits saved in format 2 give the figures that they gave then", {
  second <- readRDS(test_path("fixtures", "format-2.rds"))
  expect_length(second$fits, 18)
  expect_saved_figures(second)
  for (fit in second$fits) {
    expect_output(quietly(print(summary(fit))), "[0-9]")
    expect_s3_class(quietly(autoplot(fit)), "ggplot")
  }
})

test_that("a fit from format 1 has the fields of one in format 2", {
  second <- readRDS(test_path("fixtures", "format-2.rds"))$fits
  for (name in setdiff(names(saved$fits), "misclassifyr")) {
    old <- as_joint(saved$fits[[name]])
    expect_identical(class(old$uncertainty), class(second[[name]]$uncertainty))
    for (part in c("patterns", "design", "model", "terms")) {
      present <- function(fit) as.character(names(Filter(Negate(is.null), as.list(fit[[part]]))))
      # A design's precision is worked out as the fit is opened.
      expect_setequal(setdiff(present(old), c("df", "domains")), present(second[[name]]))
    }
  }
})
