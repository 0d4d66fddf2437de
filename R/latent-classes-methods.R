# How a latent class fit prints, and its model methods.

chosen_model <- function(fit) {
  fit$search[fit$search$chosen, ]
}

# What one would see by cutting the leading indicators into classes of the fitted sizes.
cut_like_classes <- function(fit, input, records, threads) {
  leading <- lapply(1:2, leading_indicator, model = fit$model)
  values <- lapply(leading, function(own) input$prepared$indicators[[own$name]]$values)
  rows <- records$rows[!is.na(values[[1]] + values[[2]])[records$rows]]
  if (!is.null(c(leading[[1]]$labels, leading[[2]]$labels)) || length(rows) < 2) {
    return(NULL)
  }
  weighted_count <- row_weighted_counts(input, rows)
  data <- Map(function(values, side) {
    sorted <- order(values[rows])
    tops <- cumsum(apply(fit$joint, side, sum))[-dim(fit$joint)[side]]
    steps <- findInterval(tops - 1e-10, cumsum(weighted_count[sorted]) / sum(weighted_count)) + 1
    cuts <- values[rows[sorted[pmin(steps, length(rows))]]]
    as_factor(findInterval(values[rows], cuts, left.open = TRUE) + 1L, fit$classes[[side]]$labels)
  }, values, 1:2)
  names(data) <- vapply(leading, `[[`, "", "name")
  terms <- lapply(list(origin = names(data)[1], reports = names(data)[2]), function(name) {
    stats::setNames(list(as.symbol(name)), name)
  })
  given <- lapply(input[intersect(c("counts", "weights", "cluster"), names(input))], `[`, rows)
  given[c("survey", "shares")] <- list(input$survey, is.na(fit$n))
  input <- read_columns(terms, baseenv(), with_given(list2DF(data), given))
  input$simulated <- fit$simulated
  observed_table(count_patterns(input, threads))
}

#' @export
overview.truemobility_latent_classes <- function(x, level) { # nolint
  own <- chosen_model(x)
  headline <- headline_with_observed(x, level)
  list(
    title = "Mobility between latent classes", details = c(deparse1(x$formula), describe_sample(x)),
    headline = headline, estimate_label = "Latent", transitions = transition_matrix(x),
    origin_shares = rowSums(pooled_table(x)),
    status = c(
      sprintf(
        "Log-likelihood %.3f; %s; %d of %d starts agree.",
        own$logLik, if (x$converged) "converged" else "NOT converged", own$agreeing, own$starts
      ),
      sprintf("Entropy %.2f for parents and %.2f for children.", x$entropy[1], x$entropy[2]),
      describe_tails(x),
      if (nrow(x$search) > 1) sprintf("Chosen from %d models by BIC.", nrow(x$search))
    )
  )
}

describe_tails <- function(fit) {
  if (length(fit$model$tails) > 0) {
    each <- vapply(fit$model$tails, function(indices) {
      toString(signif(fit$parameters[indices], 2))
    }, "")
    paste0(
      "Classes have t distributions, with degrees of freedom ",
      enumerate(paste0("(", each, ") for ", names(each)), most = Inf), "."
    )
  }
}

#' @export
summary.truemobility_latent_classes <- function(object, level = 0.95, ...) { # nolint
  result <- NextMethod()
  harmless <- note_harmless(as_joint(object))
  # Fits that older releases saved have some of these among their own notes.
  result$notes <- c(result$notes, harmless[!note_kinds(harmless) %in% note_kinds(result$notes)])
  result
}

#' @export
logLik.truemobility_latent_classes <- function(object, ...) { # nolint: object_length_linter.
  check_unused(...)
  object <- as_latent_classes(object)
  signal_notes(note_flawed_likelihood(object))
  latent_log_likelihood(object)
}

latent_log_likelihood <- function(fit) {
  own <- chosen_model(fit)
  structure(own$logLik, df = own$df, nobs = fit$n, class = "logLik")
}

#' @export
glance.truemobility_latent_classes <- function(x, ...) { # nolint: object_length_linter.
  x <- as_joint(x)
  shared <- NextMethod()
  list2DF(c(
    shared, likelihood_columns(latent_log_likelihood(x)),
    chosen_model(x)[c("iterations", "starts", "agreeing", "flaw")],
    list(parent_entropy = x$entropy[[1]], child_entropy = x$entropy[[2]])
  ))
}

# More classes put the smaller model on the boundary, where the ratio is not chi-squared. So does a
# t in place of a normal.
#' @export
anova.truemobility_latent_classes <- function(object, ...) {
  fits <- lapply(list(object, ...), as_latent_classes)
  data_of <- function(fit) list(fit$n, fit$model$indicators, fit$design$complex)
  is_alike <- function(fit) isTRUE(all.equal(data_of(fit), data_of(object)))
  if (length(fits) < 2 || !all(vapply(fits, is_alike, NA))) {
    abort_input("argument", "Give two or more fits of the same indicators and records.")
  }
  if (object$design$complex || is.na(object$n)) {
    abort_input("unsupported", c(
      "The likelihood ratio needs plain counts.",
      i = "{.fn compare_mobility} tests differences between groups."
    ))
  }
  fits <- fits[order(vapply(fits, function(fit) chosen_model(fit)$df, 0))]
  signal_notes(unique(do.call(c, lapply(fits, note_flawed_likelihood))))
  rows <- do.call(rbind, lapply(fits, chosen_model))
  nested <- mapply(function(inner, outer) {
    same_classes <- identical(class_counts(inner$model), class_counts(outer$model))
    same_shape <- is_student(inner$model) == is_student(outer$model)
    same_classes && same_shape && all(names(inner$cells) %in% names(outer$cells))
  }, fits[-length(fits)], fits[-1])
  sound <- rows$flaw == "none"
  df <- c(NA, diff(rows$df))
  testable <- c(FALSE, nested & sound[-1] & sound[-length(fits)]) & df > 0
  statistic <- ifelse(testable, 2 * c(NA, diff(rows$logLik)), NA)
  table <- data.frame(
    npar = rows$df, logLik = rows$logLik, BIC = rows$BIC, Chisq = statistic, Df = df,
    `Pr(>Chisq)` = stats::pchisq(statistic, df, lower.tail = FALSE), check.names = FALSE
  )
  titles <- paste0(
    vapply(fits, function(fit) deparse1(fit$formula), ""), ", ", rows$origins, " x ",
    rows$destinations, vapply(fits, function(fit) if (is_student(fit$model)) ", t" else "", "")
  )
  anova_table(table, paste0("Likelihood-ratio tests of groups", simulated_label(object)), titles)
}
