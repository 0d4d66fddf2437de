# nolint start: object_name_linter, object_length_linter.

#' misclassifyr's models and priors
#'
#' The functions that [misclassifyr()] takes as `model_to_Pi`, `model_to_Delta` and their priors.
#' It recognises them, and fits their models in Rust without calling them.
#'
#' `Pi` is the `J` by `K` joint table of the true outcome and the regressor. `Delta` is the `J` by
#' `J^2` matrix of the probabilities of `(Y1, Y2)` given the true outcome, with `Y1` running
#' fastest. Both are returned as vectors. Every distribution has the logits of its entries against
#' its last, and every false-link rate has its own logit.
#'
#' | Function | Errors | `psi` holds |
#' |---|---|---|
#' | `model_to_Delta_NP()` | [error_dependent()] | a `J` by `J^2 - 1` matrix |
#' | `model_to_Delta_NP_ind()` | [error_flexible()] | `J - 1` by true class, for each measure |
#' | `model_to_Delta_RL_ind()` | rates by class, estimated draws | both draws, then both rates |
#' | `make_empirical_Delta_RL()` | rates by class | `J` rates for each measure |
#' | `..._common_alpha()` | common rates | two rates |
#' | `..._mixed_NP()` | a common rate; flexible | the rate, then `J - 1` for each true class |
#'
#' The `make_empirical_` models draw false links from each measure's margin in `tab`.
#'
#' Each prior is flat in the probabilities, so on the logits it is the log Jacobian, plus a
#' constant. `logit_link_volume()` is that for one distribution.
#'
#' @param phi,psi,x Logits.
#' @param J The number of classes of the outcome. For a list of tables, it may be a list.
#' @param tab A table of counts as [misclassifyr()] takes, or a list of them.
#' @param ... Not used.
#' @return The models give a vector of probabilities, and the priors a number. The `make_empirical_`
#'   functions give a list of `model_to_Delta`, `psi_0` and `log_prior_Delta`, each of them a list
#'   if `tab` is one.
#' @examples
#' matrix(model_to_Pi_NP(c(1, 0, 0), J = 2), 2)
#' matrix(model_to_Delta_NP_ind(c(2, -2, 2, -2)), 2)
#' matrix(model_to_Delta_NP(c(2, -2, 0, -2, 0, -2)), 2)
#' matrix(model_to_Delta_RL_ind(c(0, 0, -2, -2, -1, -1)), 2)
#'
#' c(logit_link_volume(0), log_prior_Pi_NP(numeric(3)), log_prior_Delta_NP(numeric(6)))
#' c(log_prior_Delta_NP_ind(numeric(4)), log_prior_Delta_RL_ind(numeric(6)))
#'
#' simulated <- synthetic_data(J = 3, K = 3, I = 1, sample_size = 5000)$tab[[1]]
#' linked <- make_empirical_Delta_RL_common_alpha(simulated)
#' make_empirical_Delta_RL(simulated, 3)$psi_0
#' make_empirical_Delta_RL_common_alpha_mixed_NP(simulated, 3)$psi_0
#' rowSums(matrix(linked$model_to_Delta(linked$psi_0), 3))
#' @name misclassifyr-models
NULL

#' @rdname misclassifyr-models
#' @export
model_to_Pi_NP <- function(phi, J, ...) {
  as.vector(softmax(as_logits(phi)))
}

#' @rdname misclassifyr-models
#' @export
model_to_Delta_NP <- function(psi) {
  delta_at(parts_for(psi, "NP"), psi)
}

#' @rdname misclassifyr-models
#' @export
model_to_Delta_NP_ind <- function(psi) {
  delta_at(parts_for(psi, "NP_ind"), psi)
}

#' @rdname misclassifyr-models
#' @export
model_to_Delta_RL_ind <- function(psi) {
  delta_at(parts_for(psi, "RL_ind"), psi)
}

#' @rdname misclassifyr-models
#' @export
make_empirical_Delta_RL <- function(tab, J) {
  make_empirical("RL", tab, rlang::maybe_missing(J, NULL))
}

#' @rdname misclassifyr-models
#' @export
make_empirical_Delta_RL_common_alpha <- function(tab) {
  make_empirical("common_alpha", tab, NULL)
}

#' @rdname misclassifyr-models
#' @export
make_empirical_Delta_RL_common_alpha_mixed_NP <- function(tab, J) {
  make_empirical("mixed_NP", tab, rlang::maybe_missing(J, NULL))
}

#' @rdname misclassifyr-models
#' @export
log_prior_Pi_NP <- function(phi) {
  simplex_volumes(as_logits(phi))
}

#' @rdname misclassifyr-models
#' @export
log_prior_Delta_NP <- function(psi) {
  delta_log_prior(parts_for(psi, "NP"), psi)
}

#' @rdname misclassifyr-models
#' @export
log_prior_Delta_NP_ind <- function(psi) {
  delta_log_prior(parts_for(psi, "NP_ind"), psi)
}

#' @rdname misclassifyr-models
#' @export
log_prior_Delta_RL_ind <- function(psi) {
  delta_log_prior(parts_for(psi, "RL_ind"), psi)
}

#' @rdname misclassifyr-models
#' @export
logit_link_volume <- function(x) {
  simplex_volumes(as_logits(x))
}

# nolint end

as_logits <- function(values, name = deparse(substitute(values))) {
  if (!is.numeric(values) || length(values) == 0) {
    abort_argument(name, "a vector of numbers", values)
  }
  matrix(as.double(values))
}

delta_at <- function(parts, psi) {
  as.vector(delta_values(parts, as_logits(psi)))
}

# The parts of a built-in model, for the number of classes that the length of `psi` implies.
parts_for <- function(psi, name) {
  rule <- list(NP = quote(J^3 - J), NP_ind = quote(2 * J * (J - 1)), RL_ind = quote(4 * J - 2))
  sizes <- eval(rule[[name]], list(J = seq_len(length(as_logits(psi)) + 1)))
  classes <- match(length(psi), sizes[-1]) + 1
  if (is.na(classes)) {
    abort_input("argument", "For J classes, the {name} model and its prior take
                             {deparse(rule[[name]])} values of {.arg psi}, not {length(psi)}.")
  }
  delta_parts(name, classes)
}

make_empirical <- function(name, tab, classes) {
  cells <- split_cells(tab, list(J = classes))
  made <- lapply(cells, function(cell) {
    counts <- read_tab(cell$tab, cell$J)
    empirical_functions(name, counts$J, tab_margins(counts))
  })
  listed <- !is.data.frame(tab)
  result <- by_component(unname(made), listed)
  if (listed) {
    names(result$model_to_Delta) <- names(tab)
  }
  result
}

# `find_built_in()` knows these functions by the `empirical_model` in their environment.
empirical_functions <- function(name, classes, margins) {
  empirical_model <- list(name = name, parts = delta_parts(name, classes, margins))
  checked <- function(psi) {
    if (length(as_logits(psi)) != parts_size(empirical_model$parts)) {
      abort_argument("psi", paste(parts_size(empirical_model$parts), "numbers"), psi)
    }
    psi
  }
  list(
    model_to_Delta = function(psi) delta_at(empirical_model$parts, checked(psi)),
    psi_0 = round(default_psi(empirical_model$parts, classes, 0.2), 14),
    log_prior_Delta = function(psi) delta_log_prior(empirical_model$parts, checked(psi))
  )
}

# The `name` and `parts` of the built-in model that `fn` is, or is the prior of. Else `NULL`.
find_built_in <- function(fn, classes) {
  known <- list(
    NP = c(model_to_Delta_NP, log_prior_Delta_NP),
    NP_ind = c(model_to_Delta_NP_ind, log_prior_Delta_NP_ind),
    RL_ind = c(model_to_Delta_RL_ind, log_prior_Delta_RL_ind)
  )
  for (name in names(known)) {
    if (any(vapply(known[[name]], identical, NA, fn))) {
      return(list(name = name, parts = delta_parts(name, classes)))
    }
  }
  home <- environment(fn)
  ours <- !is.null(home) && identical(parent.env(home), environment(find_built_in))
  if (ours && !is.null(home$empirical_model)) {
    # The parts are made anew, because `fn` may have been saved by an earlier release.
    list(name = home$name, parts = delta_parts(home$name, home$classes, home$margins))
  }
}
