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

# A t model has `tails`: for each continuous indicator, the indices of its degrees of freedom.
is_student <- function(model) {
  identical(model$distribution, "t")
}

# A matrix of the mean, spread and degrees of freedom of each class of the continuous indicator
# `own`. A normal's degrees of freedom are infinite.
class_distributions <- function(fit, own) {
  indices <- indicator_index(fit$model)[[own$name]]
  cbind(array(fit$parameters[indices], dim(indices)), if (!is_student(fit$model)) Inf)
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

# For each indicator, a matrix with a row for each class, and a column for the mean, the spread
# and any degrees of freedom, or for each category.
indicator_index <- function(model) {
  indices <- stats::setNames(lapply(model$layout$indicators, block_index), names(model$indicators))
  for (name in names(model$tails)) {
    indices[[name]] <- cbind(indices[[name]], model$tails[[name]])
  }
  indices
}

latent_df <- function(model) {
  each <- vapply(model$indicators, function(own) {
    free <- if (is.null(own$labels)) 2 + is_student(model) else sum(own$occurs) - 1
    class_counts(model)[own$generation] * free
  }, 0)
  model$groups * (prod(class_counts(model)) - 1) + sum(each)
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
    if (is_student(model)) {
      parameters[at[, 3], ] <- model$most_df / (1 + (model$most_df - 1) * parameters[at[, 3], ])
    }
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
#' With `distribution = "t"`, each class has a `scale` and degrees of freedom, `df`, in place of its
#' standard deviation. That is `scale * sqrt(df / (df - 2))` if `df` is over 2. The degrees of
#' freedom run from 1 to 1,000, where the class is as good as normal.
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
  continuous <- c("mean", if (is_student(model)) c("scale", "df") else "sd")
  each <- Map(function(own, indices) {
    list(
      generation = rep(generation_names[own$generation], length(indices)),
      indicator = rep(own$name, length(indices)), class = as.vector(row(indices)),
      parameter = (own$labels %||% continuous)[col(indices)]
    )
  }, model$indicators, indicator_index(model))
  bind_fields(each)
}

profile_statistics <- function(fit) {
  indices <- indicator_index(fit$model)
  sets <- Map(function(own, indices) {
    share <- !is.null(own$labels)
    on_boundary <- share & fit$parameters[indices] %in% 0:1
    limits <- if (share) {
      c(0, 1)
    } else {
      ranges <- rbind(c(-Inf, Inf), c(0, Inf), c(1, fit$model$most_df %||% Inf))
      function(parameters) ranges[col(indices), ]
    }
    parameter_statistics(as.vector(indices), on_boundary, FALSE, limits)
  }, fit$model$indicators, indices)
  all <- unlist(indices, use.names = FALSE)
  spreads <- lapply(indices[names(continuous_indicators(fit$model))], function(own) own[, 2])
  statistics <- stack_statistics(sets)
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
  c(
    names_in_groups(transition_names(x), x), names_in_groups(size_names(x), x),
    ifelse(
      share, sprintf("probability[%s: %s -> %s]", labels$indicator, labels$class, labels$parameter),
      sprintf("%s[%s: %s]", labels$parameter, labels$indicator, labels$class)
    )
  )
}
