# Where a latent class model's parameters are, and what is reported of them.

class_counts <- function(model) {
  c(model$origins, model$destinations)
}

# The size of each class of a generation.
class_shares <- function(fit, generation) {
  joint <- joint_matrix(fit$joint)
  unname(if (generation == 1) rowSums(joint) else colSums(joint))
}

continuous_indicators <- function(model) {
  Filter(function(own) is.null(own$labels), model$indicators)
}

# A t model has `tails`: the index of each continuous indicator's degrees of freedom.
is_student <- function(model) {
  identical(model$distribution, "t")
}

# The degrees of freedom of the continuous indicator `own`. A normal's are infinite.
indicator_df <- function(fit, own) {
  if (is_student(fit$model)) fit$parameters[fit$model$tails[[own$name]]] else Inf
}

# Rust's description of where the parameters are. A model keeps it as its `layout`.
latent_layout <- function(model) {
  core_value(.Call(wrap__core_latent_layout, list(model = model)))
}

# By origin, destination and group.
joint_entries <- function(model) {
  block <- model$layout$joint
  outer(block_index(block), as.integer(block$group_step) * (seq_len(model$groups) - 1L), `+`)
}

#' @export
joint_index.truemobility_latent_classes <- function(x) { # nolint
  joint_entries(x$model)
}

# For each indicator, a matrix with a row for each class, and a column for the mean and the spread,
# or for each category.
indicator_index <- function(model) {
  stats::setNames(lapply(model$layout$indicators, block_index), names(model$indicators))
}

latent_df <- function(model) {
  each <- vapply(model$indicators, function(own) {
    class_counts(model)[own$generation] * if (is.null(own$labels)) 2 else sum(own$occurs) - 1
  }, 0)
  tails <- is_student(model) * length(continuous_indicators(model))
  model$groups * (prod(class_counts(model)) - 1) + sum(each) + tails
}

# Columns of Rust's parameters, with means and spreads in the data's own units, and the weights of
# any tails as degrees of freedom.
natural_parameters <- function(model, parameters) {
  joint <- as.vector(joint_entries(model))
  parameters[joint, ] <- proportions(parameters[joint, , drop = FALSE], 2)
  indices <- indicator_index(model)
  for (own in continuous_indicators(model)) {
    at <- indices[[own$name]]
    parameters[at[, 1], ] <- own$centre + own$scale * parameters[at[, 1], ]
    parameters[at[, 2], ] <- own$scale * sqrt(model$floor + parameters[at[, 2], ])
  }
  if (is_student(model)) {
    parameters[model$tails, ] <- model$most_df / (1 + (model$most_df - 1) * parameters[model$tails, ])
  }
  parameters
}

# The indicator that numbers a generation's classes.
leading_indicator <- function(model, generation) {
  own <- Filter(function(own) own$generation == generation, model$indicators)
  c(Filter(function(own) is.null(own$labels), own), own)[[1]]
}

# A categorical indicator numbers the classes by the order of its own categories.
note_leading_order <- function(model) {
  sets <- lapply(1:2, function(generation) leading_indicator(model, generation)$set)
  do.call(c, lapply(Filter(Negate(is.null), sets), note_alphabetical))
}

latent_class_sets <- function(model) {
  Map(function(generation, count) {
    list(
      name = paste(generation_names[generation], "class"), labels = as.character(seq_len(count)),
      ordered = leading_indicator(model, generation)$set$ordered %||% TRUE
    )
  }, c(origin = 1, destination = 2), class_counts(model))
}

#' What each latent class looks like
#'
#' The mean and standard deviation of each continuous indicator in each class, and the probability
#' of each category of the others. A probability of 0 or 1 gets an interval but no standard error.
#'
#' With `distribution = "t"`, each class has a `scale` in place of its standard deviation, which is
#' `scale * sqrt(df / (df - 2))` if `df` is over 2. The last rows give each indicator's degrees of
#' freedom, `df`. All classes share them, so their `class` is `NA`.
#'
#' @inheritSection transition_matrix Assumptions
#' @param x A fit from [fit_latent_classes()].
#' @param level The confidence level.
#' @return A data frame of `generation`, `indicator`, `class`, `parameter` (`"mean"`, `"sd"`,
#'   `"scale"`, `"df"` or the category) and the [estimate columns][transitions].
#' @examples
#' fit <- fit_latent_classes(
#'   son_income + son_job ~ father_income + father_job, simulated_pairs,
#'   classes = c(3, 4), replicates = 30
#' )
#' head(class_profiles(fit))
#' @export
class_profiles <- function(x, level = 0.95) {
  x <- as_latent_classes(x)
  estimate_frame(x, profile_labels(x$model), estimate_columns(x, profile_statistics(x), level))
}

as_latent_classes <- function(x) {
  as_joint(x, "truemobility_latent_classes", "a fit from fit_latent_classes()")
}

profile_labels <- function(model) {
  continuous <- c("mean", if (is_student(model)) "scale" else "sd")
  each <- Map(function(own, indices) {
    list(
      generation = rep(generation_names[own$generation], length(indices)),
      indicator = rep(own$name, length(indices)), class = as.vector(row(indices)),
      parameter = (own$labels %||% continuous)[col(indices)]
    )
  }, model$indicators, indicator_index(model))
  tails <- lapply(model$indicators[names(model$tails)], function(own) {
    list(
      generation = generation_names[own$generation], indicator = own$name, class = NA_integer_,
      parameter = "df"
    )
  })
  bind_fields(c(each, tails))
}

profile_statistics <- function(fit) {
  indices <- indicator_index(fit$model)
  sets <- Map(function(own, indices) {
    share <- !is.null(own$labels)
    on_boundary <- share & fit$parameters[indices] %in% 0:1
    parameter_statistics(
      as.vector(indices), on_boundary, FALSE, if (share) c(0, 1) else c(-Inf, Inf)
    )
  }, fit$model$indicators, indices)
  tails <- lapply(fit$model$tails, parameter_statistics, FALSE, FALSE, c(1, fit$model$most_df))
  all <- unlist(c(indices, fit$model$tails), use.names = FALSE)
  spreads <- lapply(indices[names(continuous_indicators(fit$model))], function(own) own[, 2])
  statistics <- stack_statistics(c(sets, tails))
  statistics$spreads <- if (length(spreads) > 0) replace(all, !all %in% unlist(spreads), NA)
  statistics
}

#' @export
coefficient_statistics.truemobility_latent_classes <- function(x) { # nolint
  sizes <- measure_statistics(x, sizes_measure(), by_group = TRUE)
  sizes$on_boundary <- logical(sum(class_counts(x$model)) * x$model$groups)
  profiles <- profile_statistics(x)
  statistics <- stack_statistics(list(transition_statistics(x, by_group = TRUE), sizes, profiles))
  before <- length(x$joint) + length(sizes$on_boundary)
  statistics$spreads <- if (!is.null(profiles$spreads)) c(rep(NA, before), profiles$spreads)
  statistics
}

#' @export
coefficient_names.truemobility_latent_classes <- function(x) { # nolint
  labels <- profile_labels(x$model)
  share <- !labels$indicator %in% names(continuous_indicators(x$model))
  classes <- ifelse(is.na(labels$class), "", paste0(": ", labels$class))
  c(
    names_in_groups(transition_names(x), x), names_in_groups(size_names(x), x),
    ifelse(
      share, sprintf("probability[%s: %s -> %s]", labels$indicator, labels$class, labels$parameter),
      sprintf("%s[%s%s]", labels$parameter, labels$indicator, classes)
    )
  )
}
