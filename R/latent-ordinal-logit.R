# Ordered logits of a panel: the paper's fixed cut points, its Table 2, and its tests.

# Both generations' rows, with the columns that both have.
pooled_records <- function(records) {
  common <- do.call(intersect, unname(lapply(records, function(own) colnames(own$design))))
  join <- function(field) c(records$parent[[field]], records$child[[field]])
  list(
    design = do.call(rbind, lapply(records, function(own) own$design[, common, drop = FALSE])),
    category = join("category"), family = join("family"),
    generation = rep(1:2, lengths(lapply(records, `[[`, "family")))
  )
}

# The cut points of each `set` of rows and then the coefficients, with a covariance by family.
fit_ordered_logit <- function(records, threads, design = records$design, set = 1L) {
  category <- number_values(records$category)
  steps <- max(category) - 1L
  before <- (set - 1L) * steps
  own <- standardised(design)
  start <- stats::qlogis(cumsum(tabulate(category, steps)) / length(category))
  family <- number_values(records$family)
  result <- call_core(ordinal_routines$logit, list(
    design = t(own$design), family = family, start = c(rep(start, max(set)), numeric(ncol(design))),
    below = (before + category - 1L) * (category > 1),
    above = (before + category) * (category <= steps)
  ), threads, "Ordered logit")
  if (!result$converged) {
    abort_input("data", "The ordered logit has no maximum, as when a column separates categories.")
  }
  size <- length(result$parameters)
  cuts <- seq_len(steps * max(set))
  back <- diag(c(rep(1, length(cuts)), 1 / own$scales), size)
  back[cuts, -cuts] <- rep(own$centres / own$scales, each = length(cuts))
  influence <- back %*% solve(matrix(result$information, size), matrix(result$scores, size))
  list(
    estimate = drop(back %*% result$parameters), cuts = cuts,
    log_likelihood = result$log_likelihood,
    covariance = tcrossprod(influence) * max(family) / (max(family) - 1)
  )
}

logit_cuts <- function(records, model, threads) {
  names <- lapply(records, function(own) c(colnames(own$design), own$aliased))
  if (model$cuts$shared && !setequal(names$parent, names$child)) {
    abort_input("argument", c(
      "The generations have different columns, so one ordered logit cannot give both their cuts.",
      i = "Set {.code shared_cuts = FALSE}, or estimate the cut points."
    ))
  }
  samples <- if (model$cuts$shared) list(pooled_records(records)) else unname(records)
  rep_len(
    lapply(lapply(samples, fit_ordered_logit, threads), function(fit) fit$estimate[fit$cuts]), 2
  )
}

#' Ordered logits of a panel, and tests of its cut points
#'
#' `ordered_logit()` pools the rows of a fit from [fit_latent_ordinal()], as Table 2 of its paper
#' does. Given that function's formula and data, it needs no fit. `cut_point_test()` asks whether
#' parents and children report alike. The logits use the columns that the generations have in
#' common, with mediators averaged within family.
#'
#' | `term` | Tests that the generations have the same |
#' |---|---|
#' | `all` | Cut points and coefficients, in an ordered logit |
#' | `cuts` | Cut points, in an ordered logit with common coefficients |
#' | `latent` | Gaps between cut points, in the latent model |
#'
#' The first two are the paper's, and reject too readily. Their likelihood ratio takes a family's
#' rows as independent, which the Wald test beside it does not. And a logit has no family effects,
#' so its cut points differ whenever one generation's effects vary more, even if all report alike.
#'
#' `latent` has neither fault, and tests just what `shared_cuts = TRUE` assumes. It is a Wald test
#' on the posterior, and needs three categories and a fit with `shared_cuts = FALSE` and estimated
#' cuts.
#'
#' @inheritParams latent_association
#' @inheritParams fit_misclassification
#' @param x A fit from [fit_latent_ordinal()]. For `ordered_logit()`, it may be a formula.
#' @param data,family_id,parent With a formula, as for [fit_latent_ordinal()].
#' @return For `ordered_logit()`, a data frame of `term` and the [estimate columns][transitions],
#'   clustered by family. Its attribute `r_squared` is McFadden's, which is one less the ratio of
#'   the log-likelihoods with and without the columns.
#'
#'   For `cut_point_test()`, a data frame of `term`, `df`, the likelihood-ratio
#'   `statistic` and `p.value`, and `wald` and `wald.p.value`.
#' @inherit fit_latent_ordinal references
#' @examples
#' # Few simulated families and short chains, so that the example is quick.
#' fit <- fit_latent_ordinal(
#'   health ~ age + female, subset(simulated_health, family <= 100),
#'   family_id = family, parent = generation == "parent", draws = 300, warmup = 100,
#'   shared_cuts = FALSE
#' )
#' ordered_logit(fit)
#' cut_point_test(fit)
#' @export
cut_point_test <- function(x, threads = getOption("truemobility.threads", 2L)) {
  x <- as_latent_ordinal(x)
  pooled <- pooled_records(x$records)
  occurs <- sort(unique(pooled$category))
  seen <- lapply(x$records, function(own) occurs %in% own$category)
  check_every_category(seen, x$model$outcome$labels[occurs])
  own_slopes <- cbind(pooled$design, pooled$design * (pooled$generation == 2))
  alike <- fit_ordered_logit(pooled, threads)
  steps <- length(occurs) - 1
  rows <- Map(function(term, design) {
    apart <- fit_ordered_logit(pooled, threads, design, pooled$generation)
    each <- diag(length(apart$estimate))
    contrasts <- rbind(
      each[seq_len(steps), ] - each[steps + seq_len(steps), ],
      each[-seq_len(2 * steps + ncol(pooled$design)), ]
    )
    ratio <- max(2 * (apart$log_likelihood - alike$log_likelihood), 0)
    contrast_test(term, contrasts, apart$estimate, apart$covariance, ratio)
  }, c("all", "cuts"), list(own_slopes, pooled$design))
  if (x$model$cuts$kind == "estimated" && !x$model$cuts$shared && steps > 1) {
    draws <- utils::tail(ordinal_draws(x), 2 * steps)
    gaps <- diff(cbind(diag(steps), -diag(steps)))
    rows$latent <- contrast_test("latent", gaps, rowMeans(draws), stats::cov(t(draws)), NA)
  }
  do.call(rbind, unname(rows))
}

contrast_test <- function(term, contrasts, estimate, covariance, statistic) {
  df <- nrow(contrasts)
  wald <- wald_statistic(
    drop(contrasts %*% estimate), contrasts %*% covariance %*% t(contrasts), df
  )
  tails <- stats::pchisq(c(statistic, wald), df, lower.tail = FALSE)
  data.frame(term, df, statistic, p.value = tails[1], wald, wald.p.value = tails[2])
}

#' @rdname cut_point_test
#' @export
ordered_logit <- function(x, level = 0.95, threads = getOption("truemobility.threads", 2L),
                          data = NULL, family_id, parent) {
  if (is.data.frame(level)) {
    abort_input("argument", "Give the data by name, as in {.code data = panel}.")
  }
  if (rlang::is_formula(x)) {
    check_supplied(c("family_id", "parent"))
    columns <- rlang::enquos(family_id = family_id, parent = parent)
    columns[c("counts", "person_id", "time")] <- list(rlang::quo(NULL))
    panel <- read_panel(ordinal_formulas(x, NULL, NULL), columns, data, environment(x), threads)
    signal_notes(panel$sample$notes)
    return(logit_table(panel$records, panel$sample$classes$destination, level, threads))
  }
  x <- as_latent_ordinal(x)
  logit_table(x$records, x$model$outcome, level, threads)
}

logit_table <- function(records, outcome, level, threads) {
  pooled <- pooled_records(records)
  fit <- fit_ordered_logit(pooled, threads)
  labels <- outcome$labels[sort(unique(pooled$category))]
  terms <- c(colnames(pooled$design), sprintf("cut[%s]", cut_names(labels)))
  at <- order(seq_along(terms) %in% fit$cuts)
  columns <- normal_columns(fit$estimate[at], sqrt(diag(fit$covariance))[at], level)
  counts <- tabulate(number_values(pooled$category))
  structure(
    list2DF(c(list(term = terms), columns)),
    r_squared = 1 - fit$log_likelihood / sum(counts * log(proportions(counts)))
  )
}

cut_names <- function(labels) {
  paste(labels[-length(labels)], labels[-1], sep = "|")
}
