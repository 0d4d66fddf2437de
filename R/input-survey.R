# Reads a design of the survey package.
#
# Its rows are put in *clusters*, which are its last-stage units, or with replicate weights the rows
# themselves. A `survey` has their number, a `label`, its degrees of freedom `df`, the units that
# were `drawn` at random, and either:
# * `stages`: for each, the `unit` of every cluster, the `stratum` of every unit, and every
#   stratum's `size` in units, sampling `fraction`, `scale` and whether it is `centred`; or
# * `replicates`: the `multipliers` of the clusters' weights, the `factors` of the replicates'
#   squared deviations, and whether those are from the estimate (`mse`) or from their mean.

read_survey <- function(design, sampling) {
  rlang::check_installed("survey")
  passed <- names(Filter(Negate(rlang::quo_is_null), sampling))
  if (length(passed) > 0) {
    abort_input("argument", "A survey design has its own weights and clusters, so leave out
                             {.arg {passed}}.")
  }
  plain <- inherits(design, c("survey.design2", "svyrep.design")) && !isTRUE(design$pps)
  if (!plain || !is.data.frame(design$variables)) {
    abort_input("unsupported", c(
      "Designs that are two-phase, PPS without replacement or kept in a database are not read.",
      i = "Give one from {.fn survey::svydesign} or {.fn survey::svrepdesign}, on a data frame."
    ))
  }
  if (nrow(design$variables) == 0) {
    abort_input("data", "The data have no rows.")
  }
  read <- if (inherits(design, "svyrep.design")) read_replicates else read_stages
  given <- read(design)
  checked <- keeping_notes(unanswered_weights(design))
  given$weights[checked$value] <- 0
  given$notes <- c(checked$notes, note_weight_heaps(round(given$weights, 6), "the design's weight"))
  # A subset of a calibrated design keeps its other rows, with no weight.
  inside <- given$weights > 0
  if (is.null(design$postStrata) || all(inside) || !any(inside)) {
    return(with_given(design$variables, given))
  }
  given[c("weights", "cluster")] <- lapply(given[c("weights", "cluster")], `[`, inside)
  with_given(design$variables[inside, , drop = FALSE], given)
}

# Which rows have a code for no answer in the column that the design's weights were taken from. The
# survey package takes such a code as a weight.
unanswered_weights <- function(design) {
  weights <- design$call$weights
  name <- if (rlang::is_call(weights, "~")) all.vars(weights)
  if (length(name) != 1 || !name %in% names(design$variables)) {
    return(FALSE)
  }
  column <- find_argument_column(rlang::quo(!!as.symbol(name)), design$variables, NULL)
  column$values <- as.vector(unclass(column$values))
  has_no_answer(replace(column, "plain", FALSE), "Those rows count for nothing.")
}

read_weights_of <- function(values) {
  read_amounts(list(name = "the design's weight", values = unname(unlist(values))), "weights")
}

read_replicates <- function(design) {
  weights <- read_weights_of(stats::weights(design, "sampling"))
  multipliers <- unname(as.matrix(stats::weights(design, "analysis"))) / weights
  multipliers[weights == 0, ] <- 1
  factors <- design$scale * rep_len(design$rscales, ncol(multipliers))
  if (anyNA(multipliers) || sum(factors > 0) < 2) {
    abort_input("column", "The design needs two or more replicate weights, and none of them may be
                           missing.")
  }
  if (any(factors == 0)) {
    multipliers <- multipliers[, factors > 0]
  }
  replicates <- list(
    multipliers = multipliers, factors = factors[factors > 0], mse = isTRUE(design$mse)
  )
  # The rows of one sampling unit have the same multipliers, and so the same sum of these.
  mixture <- signif(drop(multipliers %*% (1 + cos(seq_len(ncol(multipliers))^2) / 2)), 11)
  survey <- list(
    label = count_of(ncol(multipliers), "replicate weight"), df = max(survey::degf(design), 1),
    clusters = length(weights), replicates = replicates,
    drawn = list(unit = number_values(mixture)),
    notes = if (min(multipliers) < 0) {
      note(
        "negative", "Where a model is refitted, negative replicate weights count as zero.",
        warn = FALSE
      )
    }
  )
  list(weights = weights, cluster = seq_along(weights), survey = survey)
}

# Later stages add to the variance only if the design has population sizes.
read_stages <- function(design) {
  sizes <- design$fpc$sampsize
  fractions <- sizes / (design$fpc$popsize %||% Inf)
  depth <- if (max(fractions) > 0 && !isTRUE(getOption("survey.ultimate.cluster"))) ncol(sizes)
  unit <- rep(1L, nrow(sizes))
  sampled <- rep(1, nrow(sizes))
  stages <- list()
  for (stage in seq_len(depth %||% 1)) {
    outer <- unit
    stratum <- number_rows(
      list(outer, number_values(as.vector(design$strata[[stage]]))), length(unit)
    )
    unit <- number_rows(
      list(stratum, number_values(as.vector(design$cluster[[stage]]))), length(unit)
    )
    first <- first_of(stratum)
    own <- list(size = sizes[first, stage], fraction = fractions[first, stage])
    present <- tabulate(stratum[first_of(unit)], length(first))
    scaled <- scale_strata(own, present, outer[first], design$strata[[stage]][first], stage)
    scaled$scale <- scaled$scale * sampled[first]
    stages[[stage]] <- c(list(unit = unit, stratum = stratum[first_of(unit)]), own, scaled)
    sampled <- sampled * fractions[, stage]
  }
  last <- first_of(unit)
  stages <- lapply(stages, function(stage) replace(stage, "unit", list(stage$unit[last])))
  top <- stages[[1]]$size
  survey <- list(
    label = paste(
      count_of(sum(top), "sampling unit"), "in", count_of(length(top), "stratum", "strata")
    ),
    df = sum(top - 1), clusters = length(last), stages = stages, drawn = drawn_units(stages),
    lonely_remedy = getOption("survey.lonely.psu", "fail"), notes = note_calibrated(design)
  )
  list(weights = read_weights_of(1 / design$prob), cluster = unit, survey = survey)
}

# The `unit` of each cluster, the `stratum` of each unit, and whether each stratum is `lonely`.
# These are the first stage's, except that a unit which was taken for certain is itself a stratum.
drawn_units <- function(stages) {
  top <- stages[[1]]
  certain <- (top$fraction > 1 - 1e-7)[top$stratum][top$unit] & length(stages) > 1
  if (!any(certain)) {
    return(list(unit = top$unit, stratum = top$stratum, lonely = !top$centred))
  }
  inner <- stages[[2]]
  unit <- number_values(ifelse(certain, length(top$stratum) + inner$unit, top$unit))
  stratum <- ifelse(certain, length(top$size) + inner$stratum[inner$unit], top$stratum[top$unit])
  list(unit = unit, stratum = stratum[first_of(unit)], lonely = !c(top$centred, inner$centred))
}

# A stratum with one unit is treated as the survey package's options say. A subset of the design
# may have fewer units `present` than the stratum's size. `outer` is the unit of the stage before
# that each stratum lies in.
scale_strata <- function(strata, present, outer, names, stage) {
  left <- ifelse(strata$fraction > 1 - 1e-7, 0, 1 - strata$fraction)
  lonely <- strata$size == 1 & left > 0
  remedy <- getOption("survey.lonely.psu", "fail")
  if (any(lonely) && !remedy %in% c("certainty", "remove", "adjust", "average")) {
    abort_input("data", c(
      "Stratum {quoted(as.character(names[lonely][1]))} has only one sampling unit at stage {stage},
       so its variance is unknown.",
      i = "Merge it with another, or set {.code options(survey.lonely.psu = \"adjust\")}."
    ))
  }
  if (isTRUE(getOption("survey.adjust.domain.lonely")) && remedy %in% c("adjust", "average")) {
    lonely <- present == 1 & left > 0
  }
  scale <- left * strata$size / pmax(strata$size - 1, 1)
  if (remedy == "average") {
    scale <- scale / pmax(stats::ave(as.double(!lonely), outer), 1e-9)
  }
  list(scale = replace(scale, lonely & remedy != "adjust", 0), centred = !lonely)
}

note_calibrated <- function(design) {
  if (!is.null(design$postStrata)) {
    note(
      "calibrated",
      "The standard errors take the calibrated weights as fixed, which usually makes ",
      "them a little large. To allow for the calibration, apply it to a replicate design.",
      warn = FALSE
    )
  }
}
