skip_on_cran()
skip_if_quick()
skip_if_not_installed("dbplyr")

# TRUEMOBILITY_DATABASE_SEEDS=1000 runs more cases.
seeds <- seq_len(as.integer(Sys.getenv("TRUEMOBILITY_DATABASE_SEEDS", "25")))

for (backend in c("RSQLite", "RPostgreSQL")) {
  test_that(paste(backend, "gives the collected frame's fit, whatever the types, terms and cuts"), {
    connection <- connect(backend)
    constant <- 1.5
    fitted <- vapply(seeds, function(seed) {
      set.seed(seed)
      case <- random_table(connection)
      call <- random_call()
      expected <- outcome(call, case$frame)
      expect_equal(
        outcome(call, case$table), expected, tolerance = 1e-6,
        info = paste("Seed", seed, deparse1(call))
      )
      is.null(expected$error)
    }, NA)
    expect_gt(mean(fitted), 0.8)
  })
}
