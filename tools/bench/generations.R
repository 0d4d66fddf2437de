# Errors in both generations: speed beside an EM in R and LMest, scale, and coverage.
#
#   tools/bench/run generations [gss] [scale] [coverage] [linked_once]

source("tools/bench/hard-common.R")

# LMest has one set of error matrices for all dates. So the four reports are four items, of which
# the parent has the first two and the child the others.
lmest_fit <- function(counted, starts) {
  responses <- array(NA, c(nrow(counted), 2, 4))
  for (item in 1:4) {
    responses[, (item + 1) %/% 2, item] <- counted[[item]] - 1
  }
  one <- function(start) {
    utils::capture.output(
      fit <- LMest::est_lm_basic(responses, counted$n, 5, start, tol = 1e-10, maxit = 1e4)
    )
    fit$lk
  }
  max(vapply(pmin(seq_len(starts) - 1, 1), one, 0))
}

gss <- function() {
  path <- "../shared/data/gss_x_y1_y2.csv"
  if (!file.exists(path)) {
    return("The GSS extract is not here.")
  }
  data <- utils::read.csv(path)[c("father_w1", "father_w2", "child_w1", "child_w2")]
  data[data == "6_farm"] <- "5_operative"
  data <- list2DF(lapply(data[!data$father_w2 %in% c(NA, ""), ], factor))
  counted <- count_rows(list2DF(lapply(data, as.integer)), names(data))
  ours <- function() {
    fit <- fit_misclassification(child_w1 + child_w2 ~ father_w1 + father_w2, data, starts = 10)
    rank_slope(fit)
    as.numeric(logLik(fit))
  }
  em <- function(...) {
    max(replicate(10, plain_both_em(counted[1:2], counted[3:4], counted$n, TRUE, ...)$value))
  }
  target <- timed(ours)$value - 0.001
  # They take turns, because the machine's speed drifts.
  rounds <- replicate(3, list(timed(ours, 51), timed(em), timed(function() em(target = target))))
  runs <- apply(rounds, 1, function(own) own[[order(vapply(own, `[[`, 0, "seconds"))[2]]])
  names(runs) <- c("truemobility", "R EM, to a gain of 1e-9", "R EM, to within 0.001")
  runs$`LMest, one start` <- if (has_peer("LMest")) timed(function() lmest_fit(counted, 1))
  seconds <- vapply(runs, `[[`, 0, "seconds")
  data.frame(
    fit = names(runs), seconds = signif(seconds, 3),
    logLik = round(vapply(runs, `[[`, 0, "value"), 4), ratio = round(seconds / seconds[1])
  )
}

# Ten million records, with a hundred classes on each side. The weaker the association, the more
# patterns there are.
scale <- function() {
  do.call(rbind, lapply(c(5, 1.5), function(pull) {
    joint <- true_joint(100, pull = pull, tilt = 0.5)
    true <- arrayInd(sample.int(length(joint), 1e7, TRUE, joint), dim(joint))
    data <- list2DF(Map(function(side, rate) {
      false <- which(stats::runif(1e7) < rate)
      replace(true[, side], false, sample(true[, side], length(false)))
    }, c(x1 = 1, x2 = 1, y1 = 2, y2 = 2), c(0.15, 0.25, 0.2, 0.3)))
    runs <- list()
    megabytes <- peak_megabytes(function() {
      runs$fit <<- timed(function() {
        fit_misclassification(
          y1 + y2 ~ x1 + x2, data, error_linkage(), origin_error = error_linkage()
        )
      })
      runs$slope <<- timed(function() rank_slope(runs$fit$value))
    })
    data.frame(
      patterns = length(runs$fit$value$patterns$origin), fit = signif(runs$fit$seconds, 2),
      interval = signif(runs$slope$seconds, 2), megabytes = round(megabytes),
      observed = round(rank_slope(mobility_table(runs$fit$value))$estimate, 4),
      slope = round(runs$slope$value$estimate, 4), true = round(true_rank_slope(joint), 4)
    )
  }))
}

# Four classes and 30,000 records. Cells differ in size, margins, mobility and error rates. Under
# weights, the mobile and the first cell are undersampled.
both_design <- function(kind, cells, weighted) {
  shares <- proportions(c(0.5, 0.3, 0.2)[seq_len(cells)])
  joints <- Map(true_joint, 4, pull = c(3, 2, 4), tilt = c(0.5, -1, 1.5))[seq_len(cells)]
  population <- do.call(rbind, lapply(seq_len(cells), function(cell) {
    own <- both_population(kind, joints[[cell]], c(0.3, 0.2, 0.25)[cell])
    transform(own, p = own$p * shares[cell], cell = cell)
  }))
  if (weighted) {
    population$w <- ifelse(population$x1 == population$y1, 1, 2.5) * (1 + (population$cell == 1))
    population$p <- population$p / population$w
  }
  truth <- c(rank_slope = true_rank_slope(Reduce(`+`, Map(`*`, joints, shares))))
  name <- paste0(kind, if (cells > 1) ", three cells", if (weighted) ", weights")
  hard_design(name, truth, function() {
    data <- draw_counts(population, 30000)
    rank_slope(fit_misclassification(
      y1 + y2 ~ x1 + x2 | cell, data, error_of_kind(kind), counts = data$n, weights = data$w,
      starts = 1, origin_error = error_of_kind(kind)
    ))
  }, 1000, well_specified = TRUE)
}

coverage <- function() {
  grid <- expand.grid(
    weighted = c(FALSE, TRUE), cells = c(1, 3), kind = c("flexible", "linkage", "mixed"),
    stringsAsFactors = FALSE
  )
  do.call(rbind, Map(both_design, grid$kind, grid$cells, grid$weighted))
}

# A false first link finds a second `ratio` times as often as a true one, of which 45% do.
linked_once <- function() {
  joint <- true_joint(5, tilt = 0.5)
  margin <- colSums(joint)
  design <- function(ratio, linked_once) {
    by_link <- list(0.75 * diag(5), 0.25 * linkage_matrix(1, margin))
    part <- function(found, second) {
      first <- found[1] * by_link[[1]] + found[2] * by_link[[2]]
      both_patterns(joint, list(diag(5)), list(first, second))
    }
    found <- 0.45 * c(1, ratio)
    population <- rbind(
      part(found, linkage_matrix(0.15, margin)), transform(part(1 - found, matrix(1, 5)), y2 = NA)
    )
    truth <- c(rank_slope = true_rank_slope(joint))
    hard_design(paste(ratio, linked_once), truth, function() {
      data <- draw_counts(population, 30000)
      error <- error_linkage(linked_once = linked_once)
      rank_slope(fit_misclassification(y1 + y2 ~ x1, data, error, counts = data$n, starts = 1))
    }, 1000)
  }
  grid <- expand.grid(
    ratio = c(1, 0.9, 0.8, 0.5), rule = c("test", "own"), stringsAsFactors = FALSE
  )
  do.call(rbind, Map(design, grid$ratio, grid$rule))
}

run_cases(list(gss = gss, scale = scale, coverage = coverage, linked_once = linked_once))
