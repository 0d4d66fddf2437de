skip_on_os("windows")

# What configure says and returns, with these programs in place of Rust's.
configure_with <- function(...) {
  sources <- testthat::test_path("..", "..", c(".", "00_pkg_src/truemobility"))
  sources <- sources[file.exists(file.path(sources, "configure"))]
  testthat::skip_if(length(sources) == 0, "the package's sources are not here")
  place <- withr::local_tempdir()
  needed <- Sys.which(c("sed", "cut", "cat"))
  file.symlink(needed, place)
  versions <- c(...)
  for (tool in names(versions)) {
    writeLines(c("#!/bin/sh", paste("echo", tool, versions[[tool]])), file.path(place, tool))
    Sys.chmod(file.path(place, tool))
  }
  withr::local_dir(sources[1])
  said <- suppressWarnings(system2(
    "/bin/sh", "configure", stdout = TRUE, stderr = TRUE, env = paste0(c("PATH=", "HOME="), place)
  ))
  list(text = paste(said, collapse = " "), stopped = !is.null(attr(said, "status")))
}

test_that("a missing or old Rust stops the install with instructions", {
  cases <- list(
    "cargo was not found" = configure_with(),
    "rustc was not found" = configure_with(cargo = "1.90.0"),
    "cargo is 1.65.0" = configure_with(cargo = "1.65.0", rustc = "1.90.0"),
    "rustc is 1.80.1" = configure_with(cargo = "1.81.0", rustc = "1.80.1")
  )
  for (cause in names(cases)) {
    expect_true(cases[[cause]]$stopped)
    expect_match(cases[[cause]]$text, paste0("1.81 or later, but ", cause, ".*rustup update"))
  }
})

test_that("a new enough one is named in the log", {
  for (version in c("1.81.0", "1.100.0-nightly", "2.0.0")) {
    result <- configure_with(cargo = version, rustc = version)
    expect_false(result$stopped)
    expect_match(result$text, paste("Using rustc", version), fixed = TRUE)
  }
})
