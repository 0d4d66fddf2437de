# nolint start: object_name_linter.

#' misclassifyr's trajectory estimators
#'
#' The model of [error_trajectory()], fitted by the estimator behind [fit_misclassification()], with
#' the arguments and results of misclassifyr 0.3.0. A son is linked to `k` later dates, and his true
#' class moves between them by a Markov matrix `T`. With probability `pi_shared` every link finds
#' the same wrong man. Otherwise link `j` fails alone with probability `b[j]`. So its false-link
#' rate is `alpha[j] = pi_shared + (1 - pi_shared) * b[j]`, and `s = pi_shared / alpha[1]` is the
#' share of the first link's failures that all links have.
#'
#' `misclassifyr_traj_em()` fits one table. `misclassifyr_traj_em_shared()` fits several *views*:
#' outcomes that were read through the same links, each with its own classes. They have `pi_shared`
#' and `b` in common, and nothing else.
#'
#' The result is the best of ten or more starts, of which the first takes the starting values given
#' here. The measures, `tidy()` and [false_link_rate()] apply to it, with standard errors. For
#' several views they describe the first, and have none, because separate tables do not show which
#' records they have in common. Stacked outcomes in [fit_misclassification()] do get them.
#'
#' With two links and an estimated `T`, the data cannot tell `s` from `alpha`. The fit then warns.
#'
#' @inheritSection error_trajectory The model
#' @param tab A data frame of class numbers and their count `n`. `Y1` to `Yk` are the son's two to
#'   six links, `X` is the father, and an optional `Xf` is the father through a link of his own.
#'   `NA` or 0 is a missing report, and its row still counts for the reports that it has.
#' @param J The number of classes, of both generations, up to 100.
#' @param rho The known distribution of a wrong man's true class: `J` shares, or a `J` by `J` matrix
#'   with a row for each true class of the father, or a list with one of those for each link.
#' @param rho_f The same for the father's link, which `Xf` needs.
#' @param kernel The `J` by `J` matrix of what a miscoded report shows, with true classes in rows.
#'   By default nothing is miscoded.
#' @param dstep The steps of `T` in each of the `k - 1` gaps between links. By default each is 1.
#' @param dstep_f The steps of `T` between `X` and `Xf`.
#' @param mu_index The number of the rate of miscoding that each report has, in the order `Y1` to
#'   `Yk`, `X` and any `Xf`. By default they have one rate.
#' @param alpha_0,s_0 The values of `alpha` and `s` that the first start takes.
#' @param init A list of any other values for the first start: `s`, `mu`, `alpha_f`, `T` and `Pi`.
#' @param alpha_fixed,s_fixed Known values of `alpha` and `s`, which must be given together.
#'   `alpha_fixed` may be `NA` for any link but the first, and those are estimated.
#' @param pi_shared_fixed A known value of `pi_shared`, in place of those two.
#' @param alpha_f_fixed The known false-link rate of `Xf`.
#' @param mu_fixed Known rates of miscoding: one value, or one for each rate, with `NA` for any that
#'   is estimated.
#' @param T_fixed,Pi_fixed A known `T` or `Pi`.
#' @param chunk_size,squarem These have no effect. The sum over the links needs no chunks, and EM is
#'   always accelerated.
#' @param views A named list with an element for each outcome: a list of its `tab`, `J` and `rho`,
#'   and any of `rho_f`, `kernel`, `dstep`, `dstep_f`, `mu_index`, `mu_fixed`, `alpha_f_fixed`,
#'   `T_fixed`, `Pi_fixed` and `chunk_size`.
#' @inheritParams misclassifyr_rl_em
#' @param verbose Whether to report the log-likelihood of every 25th iteration, or for several views
#'   every 10th, after the fit.
#' @return A list of `alpha`, `s`, `pi_shared` and `b`; the false-link rate `alpha_f` of `Xf`, or
#'   `NA` without it; the rates of miscoding `mu`; `T`; `Pi`, the joint distribution of the father's
#'   true class, in rows, and the son's at the first link; `k`; `loglik`; `loglik_trace`, the best
#'   so far after each of `n_iter` iterations of the best start; `n_feval`, the number of times that
#'   start evaluated the likelihood; and `converged`.
#'
#'   With several views, `T`, `Pi`, `mu` and `alpha_f` are in each element of `views`, with its size
#'   `N` and its `loglik`, and there is no `k` or `n_feval`.
#' @examples
#' # Simulated sons. For a tenth, all three links find one stranger, and each also fails alone.
#' set.seed(1)
#' n <- 100000
#' anyone <- function() sample(4, n, replace = TRUE)
#' move <- function(class, rate) ifelse(runif(n) < rate, anyone(), class)
#' X <- anyone()
#' misled <- runif(n) < 0.1
#' first <- ifelse(misled, anyone(), move(X, 0.4))
#' second <- move(first, 0.2)
#' third <- move(second, 0.2)
#' link <- function(class) ifelse(misled, class, move(class, 0.25))
#' tab <- data.frame(X, Y1 = link(first), Y2 = link(second), Y3 = link(third), n = 1)
#'
#' result <- misclassifyr_traj_em(tab, J = 4, rho = rep(0.25, 4))
#' result[c("alpha", "s")]
#' rank_slope(result)
#'
#' halves <- tab
#' halves[1:4] <- (tab[1:4] + 1) %/% 2
#' views <- list(
#'   fine = list(tab = tab, J = 4, rho = rep(0.25, 4)),
#'   coarse = list(tab = halves, J = 2, rho = c(0.5, 0.5))
#' )
#' misclassifyr_traj_em_shared(views)$alpha
#' @export
misclassifyr_traj_em <- function(tab, J, rho, rho_f = NULL, kernel = NULL, dstep = NULL,
                                 dstep_f = 1L, mu_index = NULL, alpha_0 = 0.2, init = list(),
                                 alpha_fixed = NULL, s_fixed = NULL, pi_shared_fixed = NULL,
                                 alpha_f_fixed = NULL, mu_fixed = NULL, T_fixed = NULL,
                                 Pi_fixed = NULL, chunk_size = 20000L, tol = 1e-10, maxit = 1000,
                                 squarem = TRUE, verbose = FALSE) {
  check_supplied(c("tab", "J", "rho"))
  options <- em_options(alpha_0, tol, maxit, verbose)
  check_flag(squarem)
  view <- read_view(mget(view_arguments))
  links <- known_link_rates(alpha_fixed, s_fixed, pi_shared_fixed, view$links)
  fit <- fit_views(list(view), links, read_initial(init, alpha_0, view), options)[[1]]
  result <- c(
    shared_link_rates(fit), view_estimates(fit, view)[c("alpha_f", "mu", "T", "Pi")],
    list(k = view$links), search_result(list(fit), verbose)
  )
  evaluations <- list(n_feval = as.integer(fit$search$evaluations))
  carrying(append(result, evaluations, length(result) - 1), list(fit))
}

#' @rdname misclassifyr_traj_em
#' @export
misclassifyr_traj_em_shared <- function(views, alpha_0 = 0.2, s_0 = 0.3, tol = 1e-08, maxit = 200,
                                        verbose = FALSE) {
  check_supplied("views")
  options <- em_options(alpha_0, tol, maxit, verbose)
  check_range(s_0, 0, 1)
  views <- read_views(views)
  initial <- read_initial(list(s = s_0), alpha_0, views[[1]])
  fits <- fit_views(views, list(own_rate = NA, same_false_link = NA), initial, options)
  if (length(fits) > 1) {
    fits <- lapply(fits, function(fit) without_uncertainty(replace(fit, "variances", NULL)))
  }
  tables <- list(views = Map(view_estimates, fits, views))
  carrying(c(shared_link_rates(fits[[1]]), tables, search_result(fits[1], verbose, 10)), fits[1])
}

# nolint end

# One fit for each of the `views`. `links` has the known rates of the child's links.
fit_views <- function(views, links, initial, options) {
  linked <- any(vapply(views, `[[`, NA, "linked"))
  latent <- any(vapply(views, function(view) anyNA(view$records$X), NA))
  # Stacked outcomes have the same rows, so each view is padded with the others' at a count of 0.
  owner <- rep(seq_along(views), vapply(views, function(view) length(view$records$n), 0))
  outcomes <- Map(function(view, number) {
    records <- Map(function(own, name) {
      replace(rep(as.integer(name != "n"), length(owner)), owner == number, own)
    }, view$records, names(view$records))
    view_outcome(view, records, view_error(view, links, initial, linked), linked, latent)
  }, views, seq_along(views))
  fits <- Map(function(fit, outcome) {
    fit$observed <- outcome$observed
    obstacle <- trajectory_obstacle(trajectory_of(fit$model))
    if (!is.null(obstacle)) {
      fit$notes <- c(fit$notes[note_kinds(fit$notes) != "weak"], note_obstacle(obstacle))
    }
    reword_notes(fit, in_misclassifyr_terms)
  }, fit_links(outcomes, options), outcomes)
  stats::setNames(fits, names(views))
}

note_obstacle <- function(obstacle) {
  remedy <- c(
    links = "Add a third link, or give `T_fixed` or `pi_shared_fixed`.",
    miscoding = "Add `Xf`, give `X` the same `mu_index` as a link, or fix its rate in `mu_fixed`."
  )
  note(
    "weak", obstacle$reason, " The rates and `Pi` can be far off, either way. ",
    remedy[[obstacle$kind]]
  )
}

in_misclassifyr_terms <- function(text) {
  ours <- c("`same_false_link`", "`steps`", "`miscoding`")
  theirs <- c("`pi_shared_fixed`", "`dstep`", "`kernel`")
  Reduce(function(text, k) gsub(ours[k], theirs[k], text, fixed = TRUE), seq_along(ours), text)
}

# A view without `Xf` that is stacked with one that is `linked` has a link that is always missing.
view_error <- function(view, links, initial, linked) {
  error <- do.call(error_trajectory, c(view$model, links))
  if (linked && !view$linked) {
    error$settings[c("origin_rate", "origin_steps")] <- list(0, 0)
    error$settings$miscoding_by <- c(view$model$miscoding_by, view$model$miscoding_by[1])
  }
  error$settings$lenient <- TRUE
  miscoding <- if (!is.null(view$model$miscoding)) {
    used <- unique(view$model$miscoding_by)[!view$model$miscoding_rate %in% 0]
    rep_len(initial$mu, view$rates)[used]
  }
  rates <- c(initial$links, if (linked) initial$alpha_f, miscoding)
  error$known <- list(joint = view$joint)
  error$initial <- list(rates = as.double(rates), change = initial$change, joint = initial$joint)
  error
}

# What `maximise_likelihood()` needs of a view, and its `observed` table.
view_outcome <- function(view, records, error, linked, latent) {
  child <- paste0("Y", seq_len(view$links))
  parent <- c("X", if (linked) "Xf")
  columns <- c(child, parent)
  filled <- replace(records, "Xf", list(records[["Xf"]] %||% records$X))
  labels <- as.character(seq_len(view$classes))
  data <- list2DF(c(lapply(filled[columns], as_ordered, labels), records["n"]))
  data$.simulation <- if (view$simulated) TRUE
  formula <- stats::reformulate(parent, str2lang(paste(child, collapse = " + ")), env = baseenv())
  outcome <- without_notes(tab_outcome(data, error, FALSE, default_threads(), formula = formula))
  outcome$observed <- observed_table(outcome$sample, NULL)
  outcome$sample <- with_partial_rows(outcome, filled[c(columns, "n")], child, parent)
  patterns <- outcome$sample$patterns
  if (linked && !view$linked) {
    outcome$sample$patterns$origin_reports$Xf[] <- NA
  } else if (!linked && latent) {
    outcome$model <- with_latent_origin(outcome$model, outcome$sample$classes)
    outcome$sample$patterns$origin_reports <- patterns$origin_reports %||% list(X = patterns$origin)
  }
  outcome
}

# The sample of `outcome`, with the `records` put back that have reports of one generation only.
with_partial_rows <- function(outcome, records, child, parent) {
  sample <- outcome$sample
  reported <- !Reduce(`&`, lapply(records[c(child, parent)], is.na))
  rows <- which(sample$row_pattern == 0 & records$n > 0 & reported)
  if (length(rows) == 0) {
    return(sample)
  }
  key <- do.call(paste, lapply(records[c(child, parent)], `[`, rows))
  pattern <- match(key, unique(key))
  added <- lapply(records, `[`, rows[!duplicated(key)])
  counts <- sum_by(as.double(records$n[rows]), pattern, max(pattern))
  # A latent origin only starts the search, so any class serves where it has no report.
  origin <- first_known(c(added[parent], list(rep(1L, length(counts)))))
  patterns <- sample$patterns
  sample$patterns <- list(
    group = c(patterns$group, rep(1L, length(counts))), origin = c(patterns$origin, origin),
    reports = Map(c, patterns$reports, added[child]),
    weighted_count = c(patterns$weighted_count, counts)
  )
  if (length(parent) > 1 || anyNA(added$X)) {
    origins <- Map(c, origin_codes(patterns), added[parent])
    sample$patterns$origin_reports <- stats::setNames(origins, parent)
  }
  sample$row_pattern[rows] <- length(patterns$group) + pattern
  sample$count <- c(sample$count, counts)
  sample$n <- sample$n + sum(counts)
  sample$dropped <- sample$dropped[0, ]
  sample$notes <- sample$notes[!note_kinds(sample$notes) %in% c("dropped", "missing")]
  counted <- list(count = sample$count, weighted_count = sample$count, square = sample$count)
  input <- replace(outcome$input, "scale", 1)
  sample$design <- sampling_design(input, counted, default_threads(), sample$patterns)
  sample
}

shared_link_rates <- function(fit) {
  at <- trajectory_in_group(fit, 1)
  alone <- vapply(at$reports[seq_len(at$links)], `[[`, 0, "rate")
  rates <- at$together + (1 - at$together) * alone
  share <- if (at$together == 0) 0 else at$together / rates[1]
  list(alpha = rates, s = share, pi_shared = at$together, b = alone)
}

view_estimates <- function(fit, view) {
  error <- trajectory_of(fit$model)
  rates <- split(fit$parameters[custom_index(fit$model, 1)], error$roles)
  miscoding <- numeric(view$rates)
  reports <- intersect(miscoded_reports(error), seq_along(view$model$miscoding_by))
  miscoding[view$model$miscoding_by[reports]] <-
    as.double(rates$miscoding_rate[error$miscoding$rate_of[reports]])
  list(
    T = matrix(fit$parameters[error_index(fit$model, 1)], view$classes),
    Pi = matrix(fit$joint, view$classes), mu = miscoding,
    alpha_f = if (view$linked) rates$false_link_rate else NA_real_, N = sum(view$records$n),
    loglik = fit$group_likelihoods
  )
}
