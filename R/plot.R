#' Plots of a table or fit
#'
#' For an observed table, the transition matrix. For a misclassification fit, the corrected
#' transition matrix beside its difference from the observed one, as in Figure 4 of Mattheis (2024);
#' or the error matrix of each measure, as in Figure 2. For
#' bounds, the range of each transition probability. For odds ratios, the
#' [predicted probabilities][predict.truemobility_odds_ratios] against a control. For latent
#' classes, the transition matrix, the classes' densities and categories, or the BIC of each model.
#' For a latent ordinal fit, the quantile transition matrix, the association or the rank curve.
#'
#' @param x,object A [mobility_table()] or a fit.
#' @param type `"transitions"`, or for a misclassification fit `"errors"`, or for a Bayesian one
#'   `"trace"`, which shows the chains. For bounds, also `"sensitivity"`, and for odds ratios
#'   `"predicted"`. For latent classes, also `"continuous"`, `"categorical"` and `"search"`.
#'   For a latent ordinal fit, also `"association"`, `"ranks"`, `"trace"` and `"cusum"`.
#' @param others,label A named list of more fits to show beside this one, and this one's name.
#' @param by_group Whether a heat map has a panel for each group. By default the groups are pooled.
#' @param along The name of a column among the controls. By default, the first.
#' @param ... Passed from `plot()` to `autoplot()`, and from there to [sensitivity()].
#' @return A ggplot. `plot()` draws it, and returns it invisibly.
#' @inherit fit_misclassification references
#' @examples
#' fit <- fit_misclassification(son_1940 + son_1930 ~ father, simulated_census)
#' plot(fit)
#' autoplot(fit, type = "errors") + ggplot2::labs(title = "How the links err")
#' @export
plot.truemobility <- function(x, ...) {
  picture <- autoplot(x, ...)
  print(picture)
  invisible(picture)
}

#' @rdname plot.truemobility
#' @export
autoplot.truemobility <- function(object, type = "transitions", ..., by_group = FALSE) {
  check_unused(...)
  match_choice(type, "transitions")
  transition_heat_map(as_joint(object), "Estimated", by_group)
}

#' @export
autoplot.truemobility_table <- function(object, type = "transitions", ..., by_group = FALSE) {
  check_unused(...)
  match_choice(type, "transitions")
  transition_heat_map(as_joint(object), "Observed", by_group)
}

# `name` says what kind of table it is.
transition_heat_map <- function(x, name, by_group = FALSE) {
  heat_map(group_panels(x, name, by_group, transition_matrix), x, transition_labels(x))
}

# The matrices that `matrices(x, by_group)` gives, as a list named for their panels.
group_panels <- function(x, name, by_group, matrices) {
  panels <- matrices(x, by_group = by_group)
  if (by_group && ncol(x$cells) > 0) {
    labels <- lapply(seq_along(x$cells), function(column) group_names(x$cells[column]))
    stats::setNames(panels, do.call(paste, c(list(name), labels, sep = "\n")))
  } else {
    stats::setNames(if (by_group) panels else list(panels), name)
  }
}

# Beside the observed table, or with `by_group` alone.
corrected_heat_map <- function(fit, name, by_group = FALSE) {
  if (!isFALSE(by_group) && nrow(fit$cells) > 1) {
    return(transition_heat_map(fit, name, by_group))
  }
  corrected <- group_panels(fit, name, by_group, transition_matrix)[[1]]
  panels <- list(corrected, corrected - transition_matrix(fit$observed))
  names(panels) <- c(name, paste(name, "minus observed"))
  heat_map(panels, fit, transition_labels(fit), signed = c(FALSE, TRUE))
}

transition_labels <- function(x) {
  list(
    title = paste0(
      "Probability of each destination, given the origin", sub(", ", ",\n", margins_label(x))
    ),
    x = axis_title("Destination", x$classes$destination$name),
    y = axis_title("Origin", x$classes$origin$name)
  )
}

axis_title <- function(role, name) {
  if (tolower(role) == name) role else paste0(role, " (", name, ")")
}

check_ungrouped <- function(by_group, type) {
  if (!isFALSE(by_group)) {
    signal_notes(note("unused", "Ignored `by_group`, since the ", type, " plot has no groups."))
  }
}
