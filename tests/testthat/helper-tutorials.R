# What a file of the tutorials defines, run in `folder`.
tutorial <- function(name, folder = ".") {
  path <- system.file("tutorials", name, package = "truemobility")
  defined <- new.env(parent = asNamespace("truemobility"))
  withr::with_dir(folder, sys.source(path, defined, keep.source = FALSE))
  defined
}

# Runs the code for a real extract on mock `files`, which are named by their paths.
run_extract <- function(name, files) {
  folder <- withr::local_tempdir()
  for (file in names(files)) {
    if (endsWith(file, ".dta")) {
      haven::write_dta(files[[file]], file.path(folder, file))
    } else {
      utils::write.csv(files[[file]], file.path(folder, file), row.names = FALSE, na = "")
    }
  }
  suppressMessages(suppressWarnings(tutorial(name, folder)))
}
