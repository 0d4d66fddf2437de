# How a fit of bounds prints, and its model methods.

#' @export
transition_table.truemobility_bounds <- function(x, by_group) { # nolint
  check_flag(by_group)
  ends <- function(fit) transition_bounds(fit)[c("lower", "upper")]
  if (by_group) stats::setNames(lapply(group_bounds(x), ends), group_names(x$cells)) else ends(x)
}

#' @export
overview.truemobility_bounds <- function(x, level) { # nolint: object_name_linter.
  labels <- x$classes$origin$labels
  ends <- if (is_square(x$classes)) unique(c(1, length(labels)))
  staying <- entry_measure(function(p) p[cbind(ends, ends)], NULL, c(0, 1))
  joint <- Filter(function(one) x$rules$method == "lp" && is_linear(one, x), headline_set(x))
  measures <- c(joint, if (length(ends) > 0) list(staying))
  headline <- data.frame(
    term = c(headline_labels[names(joint)], sprintf("Stays in %s", labels[ends]))
  )
  if (length(measures) > 0) {
    headline[bound_fields] <- measure_columns(x, measures, level, FALSE)
    headline$observed <- unlist(lapply(measures, function(one) one$value(joint_matrix(x$joint))))
  }
  list(
    title = "Bounds on mobility", details = c(describe_sample(x), describe_assumptions(x)),
    headline = headline, transitions = transition_matrix(x), status = describe_bounds(x)
  )
}

bound_fields <- c("lower", "upper", "conf.low", "conf.high")

describe_assumptions <- function(x) {
  rules <- x$rules
  covariate <- function(role, text) {
    if (role %in% x$active) paste(text, enumerate(names(x$cells)[x$covariates$role == role]))
  }
  paste0("Assumes: ", paste(c(
    sprintf("up to %s%% misclassified", signif(100 * rules$max_error, 4)),
    paste(c(rules$errors, if (rules$direction == "upward") "upward", "errors"), collapse = " "),
    paste(rules$margins, "margins"), if ("shape" %in% x$active) "shape",
    covariate("level_set", "level sets in"), covariate("monotone", "monotone in"),
    covariate("stationary", "stationary over"),
    if (rules$independent && any(x$active != "shape")) "errors independent of those"
  ), collapse = "; "))
}

describe_bounds <- function(x) {
  scheme <- x$scheme
  sharp <- is_sharp(x)
  paste(
    if (is.na(sharp)) "The paper's formulas." else if (sharp) "Sharp." else "Valid, but not sharp.",
    if (isTRUE(x$allowance > 0)) {
      sprintf("The restrictions are eased by %.1f standard errors for chance.", x$allowance)
    },
    if (scheme$replicates == 0) {
      "No resamples, so no intervals."
    } else {
      paste0(
        if (scheme$bias_correction) "Bias correction and intervals" else "Intervals", " from ",
        count_of(scheme$replicates, sub("bootstrap", "resample", scheme$resampling)),
        if (scheme$bonferroni) ", with Bonferroni's correction", "."
      )
    }
  )
}

#' @export
tidy.truemobility_bounds <- function(x, level = conf.level, conf.level = 0.95, ...) { # nolint
  check_tidy_arguments(...)
  list2DF(c(list(term = transition_names(x)), transitions(x, level)[bound_fields]))
}

#' @export
glance.truemobility_bounds <- function(x, ...) {
  x <- as_joint(x)
  shared <- NextMethod()
  list2DF(c(shared, x$rules[c("max_error", "method")], list(
    sharp = is_sharp(x), refuted = length(x$refuted) > 0, replicates = x$scheme$replicates
  )))
}

#' @export
coef.truemobility_bounds <- function(object, ...) {
  check_unused(..., .harmless = "complete")
  table <- tidy(object)
  `rownames<-`(cbind(lower = table$lower, upper = table$upper), table$term)
}

#' @export
vcov.truemobility_bounds <- function(object, ...) {
  abort_input("unsupported", c(
    "Bounds have no point estimates, and so no covariance.", i = "{.fn confint} gives intervals."
  ))
}
