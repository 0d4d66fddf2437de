# How a latent class fit prints, what it warns of, and its model methods.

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

note_latent <- function(fit) {
  own <- chosen_model(fit)
  others <- fit$search[!fit$search$chosen & fit$search$flaw != "none", ]
  on_boundary <- coefficient_statistics(fit)$on_boundary
  c(
    if (own$flaw != "none") note_flaw(fit, own$flaw),
    if (own$flaw == "none" && own$agreeing < min(2, own$starts)) {
      note(
        "starts", "Only 1 of ", own$starts, " starts reached the best likelihood. Raise `starts`."
      )
    },
    if (own$flaw == "none" && own$degenerate > 0) {
      note(
        "starts", own$degenerate, " of ", own$starts,
        " starts ended at a spike or an empty class, and were set aside.",
        warn = FALSE
      )
    },
    if (nrow(others) > 0) {
      models <- sprintf("%d x %d (%s)", others$origins, others$destinations, others$flaw)
      note(
        "search", "Flawed, and so unable to win the search: ", enumerate(models, most = 8), ".",
        warn = FALSE
      )
    },
    if (own$flaw == "none" && any(on_boundary) && min(class_counts(fit$model)) > 1) {
      note(
        "boundary", "On the boundary at 0 or 1, and so with no interval: ",
        enumerate(coefficient_names(fit)[on_boundary]), "."
      )
    },
    note_failed(fit$uncertainty, "had a spike or an empty class, or did not converge")
  )
}

note_flaw <- function(fit, flaw) {
  labels <- profile_labels(fit$model)
  indices <- unlist(indicator_index(fit$model))
  floored <- which(labels$parameter == "sd" & fit$raw[indices] == 0)
  classes <- class_counts(fit$model)[match(labels$generation[floored], generation_names)]
  means <- signif(fit$parameters[indices[floored] - classes], 4)
  places <- paste("class", labels$class, "of", labels$indicator)[floored]
  sizes <- c(rowSums(fit$joint), rowSums(colSums(fit$joint)))
  switch(flaw,
    spike = note(
      "spike", "Every start ended at a spike, where the likelihood has no maximum: ",
      enumerate(paste(places, "at", means)),
      ". Give a heap of values as `top_code` or `bottom_code`, or use fewer classes."
    ),
    empty = note(
      "empty", "At best, ", size_names(fit)[which.min(sizes)], " is only ", signif(min(sizes), 2),
      ", which is under five records. Use fewer classes."
    ),
    unconverged = note(
      "convergence", "The fit did not converge in ",
      count_of(chosen_model(fit)$iterations, "iteration"),
      ". Raise `max_iterations`, or use fewer classes."
    ),
    unidentified = note(
      "identification", "The data do not identify this many classes: other estimates fit equally ",
      "well. Use fewer classes or more indicators."
    )
  )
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
      if (nrow(x$search) > 1) sprintf("Chosen from %d models by BIC.", nrow(x$search))
    )
  )
}

#' @export
logLik.truemobility_latent_classes <- function(object, ...) { # nolint: object_length_linter.
  check_unused(...)
  own <- chosen_model(as_latent_classes(object))
  structure(own$logLik, df = own$df, nobs = object$n, class = "logLik")
}

#' @export
glance.truemobility_latent_classes <- function(x, ...) { # nolint: object_length_linter.
  x <- as_joint(x)
  shared <- NextMethod()
  list2DF(c(
    shared, likelihood_columns(logLik(x)),
    chosen_model(x)[c("iterations", "starts", "agreeing", "flaw")],
    list(parent_entropy = x$entropy[[1]], child_entropy = x$entropy[[2]])
  ))
}

# More classes put the smaller model on the boundary, where the ratio is not chi-squared.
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
  rows <- do.call(rbind, lapply(fits, chosen_model))
  nested <- mapply(function(inner, outer) {
    same_classes <- identical(class_counts(inner$model), class_counts(outer$model))
    same_classes && all(names(inner$cells) %in% names(outer$cells))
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
    rows$destinations
  )
  anova_table(table, paste0("Likelihood-ratio tests of groups", simulated_label(object)), titles)
}
