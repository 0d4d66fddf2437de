# The speed and accuracy of link_records() beside splink, and the validation of Mattheis (2024).
# PYTHON names an interpreter that has splink, if it is not the usual one.

source("tools/bench/common.R")

python <- Sys.getenv("PYTHON", "python3")

# Splink has no rules for names, so it is given ours, and that time is not counted. Its links are
# the pairs that are each other's likeliest.
splink_links <- function(a, b) {
  if (system2(python, c("-c", shQuote("import splink")), stderr = FALSE) != 0) {
    message("splink is not installed, so it is left out.")
    return(NULL)
  }
  paths <- replicate(3, tempfile(fileext = ".csv"))
  Map(function(file, path) {
    names <- standardise_names(file$first_name, file$last_name, file[["middle"]])
    utils::write.csv(data.frame(
      unique_id = seq_len(nrow(file)), first = names$standard, last = names$last,
      middle = substr(names$middle, 1, 1), file[c("birth_year", "birthplace")]
    ), path, row.names = FALSE, na = "")
  }, list(a, b), paths[1:2])
  printed <- system2(python, c("tools/bench/linking-splink.py", paths), stdout = TRUE)
  cost <- scan(text = utils::tail(printed, 1), quiet = TRUE)
  pairs <- utils::read.csv(paths[3])
  pairs <- pairs[order(-pairs$p, stats::runif(nrow(pairs))), ]
  pairs <- pairs[!duplicated(pairs$a) & !duplicated(pairs$b), ]
  at <- match(seq_len(nrow(a)), pairs$a)
  list(best = pairs$b[at], probability = pairs$p[at], seconds = cost[1], megabytes = cost[2])
}

compare_links <- function(a, b, truth) {
  run <- NULL
  megabytes <- peak_megabytes(function() run <<- timed(function() link_records(a, b)))
  row <- function(method, link, own, seconds, megabytes) {
    near <- which(abs(own$probability - 0.9) < 0.05)
    found <- precision_and_recall(link, truth)
    data.frame(method, lapply(c(
      precision = found[1], recall = found[2], near_0.9 = length(near),
      true_near_0.9 = mean((own$best == truth)[near] %in% TRUE), seconds = seconds,
      megabytes = megabytes
    ), signif, 3))
  }
  rows <- Map(row, names(run$value)[1:5], run$value[1:5], list(run$value), run$seconds, megabytes)
  peer <- splink_links(a, b)
  if (!is.null(peer)) {
    as_many <- sort(peer$probability, TRUE)[sum(!is.na(run$value$em))]
    least <- c(0.5, 0.9, max(as_many, 0, na.rm = TRUE))
    kept <- lapply(least, function(least) replace(peer$best, peer$probability < least, NA))
    names <- paste("splink,", c("over 0.5", "over 0.9", "as many as em"))
    rows <- c(rows, Map(row, names, kept, list(peer), peer$seconds, peer$megabytes))
  }
  do.call(rbind, rows)
}

speed <- function() {
  files <- two_copies(simulate_census(2e6))
  born <- lapply(files[c("a", "b")], function(own) cbind(own, birth_year = 1940L - own$age))
  compare_links(born$a, born$b, files$truth)
}

iowa <- function() {
  read <- function(year) cbind(real_data(paste0("iowa_", year, ".csv.gz")), birthplace = "Iowa")
  compare_links(read(1915), read(1940), read(1915)$row_1940)
}

distances <- function() {
  census <- simulate_census(2e5)
  found <- record_distances(corrupt_records(census), corrupt_records(census))
  cbind(found, printed = c(62, 29, 6, 2, 1, 0, 44, 10, 27, 5, 4, 9, 76, 6, 7, 5, 3, 3) / 100)
}

# As in the paper, the population stays and the copies are drawn anew. Each birthplace has about as
# many men as a state had in 1940.
validation <- function() {
  census <- simulate_census(1e6, birthplaces = 3)
  draws <- repeated(function() {
    validate_linkage(wages ~ schooling | birthplace + round(age, -1), census, 0:6 * 500)
  }, 100)
  do.call(rbind, lapply(split(draws, factor(draws$method, unique(draws$method))), function(own) {
    bias <- vapply(own[c("observed", "flexible", "linkage")] - own$correct_links, stats::median, 0)
    data.frame(method = own$method[1], lapply(c(
      draws = nrow(own), colMeans(own[c("links", "false_link_rate", "correct_links", "converged")]),
      attenuation = mean(1 - own$observed / own$correct_links), bias = bias,
      removed = 1 - abs(bias[-1] / bias[1]), sd = vapply(own[names(bias)], stats::sd, 0)
    ), signif, 3))
  }))
}

run_cases(list(speed = speed, iowa = iowa, distances = distances, validation = validation))
