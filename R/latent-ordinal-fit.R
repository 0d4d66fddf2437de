#' Transmission of a latent trait, from ordered reports
#'
#' Estimates how a trait such as health passes from parents to children, when all that is seen is
#' repeated reports in ordered categories (Halliday, Mazumder and Wong 2019).
#'
#' @section Assumptions:
#' A report is the category into which a latent outcome falls. That outcome is the sum of
#' covariates, the family's mediators, an effect, and normal noise with `noise_variance`. Each
#' generation has its own coefficients.
#'
#' The parent's effect is standard normal, which sets the scale. The child's is `association` times
#' it, plus a normal with `child_variance`. Families that are seen in one generation only still
#' inform that generation's parameters.
#'
#' By default, as in the paper, relatives of one generation share their effect and the noise is
#' independent from report to report. If siblings differ, that overstates the correlation of a
#' parent and a child. If a bad spell lasts from one wave to the next, that understates it.
#'
#' @section Relatives who differ:
#' With `person_id`, each person has an effect of their own. `association` and `child_variance`
#' then describe one parent and one child, and so does every measure, table and plot. The effects of
#' two parents have the `parent_correlation`, and those of two children the `sibling_correlation`.
#' Each is estimated if some family has two such people. A child may take after each parent, so
#' parents need not resemble each other for both to resemble their child. Mediators remain means
#' over a family's generation.
#'
#' @section Noise that persists:
#' With `time`, the noise is a first-order autoregression in continuous time. Two reports of one
#' person at the times \eqn{s} and \eqn{t} have noise with the correlation
#' \deqn{w \rho^{|t - s| / g}.}{w * rho^(|t - s| / g).}
#' Here \eqn{\rho} is `persistence` and \eqn{g} is the median gap between a person's waves, which
#' the fit prints. So the unit of `time` does not matter. It takes three waves, or gaps of different
#' lengths, to tell persistence from a person's effect.
#'
#' \eqn{w} is `wave_share`, the share of the noise that the reports of one wave have in common. It
#' is estimated if a wave has several reports, such as several items, or if you give it a prior.
#' Otherwise it is 1. Reports count as one wave if their gap is under 2% of the ninth decile of the
#' gaps. Put the item among the covariates if items differ in level. With several items and only two
#' waves, `persistence` is taken as 0. Without `person_id`, a family's generation is one person.
#'
#' @section Checks:
#' The fit compares its residuals with those of data simulated from it, and prints these checks.
#'
#' * Relatives share one effect, unless reports are more alike when another column is equal, or when
#'   they are 2 to 4 rows apart.
#' * That check also fails if a generation's rows are different people with one report each, such as
#'   a father and a mother. The correlation is then that of what relatives share, and the warning
#'   gives the correlation of one parent's report and one child's.
#' * Noise is independent, unless reports are more alike when they are next in the rows' order, or
#'   in another column's.
#' * With `time`, noise fades at one rate, unless reports some waves apart are more alike than that.
#' * Generations that share cut points are equally noisy, unless one's reports vary more.
#' * A parent and a child share no noise, unless their residuals correlate within a wave, as when
#'   they live together or one answers for both. The wave is taken from `time`, from another column,
#'   or from a report's place among its person's. If this fails, keep different waves for the two.
#' * The link between the effects is linear and normal, unless the ranks of the families' mean
#'   reports show one that bends, or a spread of the children that changes with the parents' rank.
#'   The transition matrix and the rank curve rest on this, since both come from one correlation.
#'
#' The checks search up to 12 other columns that change within a family's generation, and use about
#' 20,000 rows. A check fails, and the fit warns, if its p-value is under 0.002 and the misfit would
#' move the correlation by roughly a third of its standard error and by 0.01. The check of the link
#' uses about 200,000 rows, and fails if its p-value is under 0.01 and a corner of the quintile
#' table would move by roughly 0.02. It needs several hundred families to find even a sharp bend.
#'
#' No statistic tells two people with one report each from one person with two. So the checks read
#' what a column means from its name, its class or its labels:
#'
#' | A column shows | If it is, for example |
#' |---|---|
#' | People | `person`, `who`, `pid`, `role` or `child_id`, or has labels such as "father" |
#' | Different people, where it differs | `sex`, `male`, `female`, `gender` or `birth_year` |
#' | Waves | `time`, `t`, `wave`, `year` or `round`, or holds dates |
#' | The order of one person's reports | Any of those for waves, or `age` |
#'
#' Any column, or the rows' order, can fail a check of people or waves, but only such a column can
#' pass it. Without one the fit prints "not tested", and the assumption is yours to judge.
#'
#' @section Cut points:
#' By default they are estimated, and children get an intercept. The paper fixes them from an
#' ordered logit. Together with the parents' variance that is one restriction more than the model
#' needs, so it moves the estimates. With fixed cut points both generations get an intercept.
#' [cut_point_test()] tests whether the generations share them.
#'
#' @section Priors:
#' | In `priors` | Distribution | Default |
#' |---|---|---|
#' | `association` | Normal, by mean and standard deviation | `c(0, 2)` |
#' | `child_variance`, `noise_variance` | Inverse gamma, by shape and rate | `c(0.5, 0.25)` |
#' | `coefficients` | Normal around 0, for a step of one standard deviation in the column | `5` |
#' | `cuts` | Normal around 0, for cut points and intercepts at the columns' means | `10` |
#' | `persistence`, `wave_share` | Beta, by its two shapes | `c(1, 1)` |
#' | `parent_correlation`, `sibling_correlation` | The same | `c(1, 1)` |
#'
#' The prior is zero where no family could have those correlations together. Where `persistence` is
#' estimated, the default shape and rate of `noise_variance` are multiplied by three more than the
#' number of free cut points, intercepts and coefficients, unless fixed cut points set the scale.
#' The wide priors of those would otherwise draw a small panel towards effects of nothing.
#'
#' @section Estimation:
#' A Gibbs sampler, from scattered starts. It draws the association, the variances, the coefficients
#' and the scale with the family effects integrated out, and moves the latent outcomes along with
#' the cut points. Each latent outcome moves by a slice of its truncated normal, which is exact
#' however far out in a tail. The paper's step (A.5) does not scale its prior by the noise variance,
#' and so samples another model: it is not used.
#'
#' With `person_id` or `time`, a Kalman filter integrates out the noise that persists, and the
#' variances move along directions that the warm-up learns. Their draws are overrelaxed, so an
#' effective size can exceed the number of draws.
#'
#' Estimates are posterior means, and intervals are central. The fit warns if R-hat is over 1.05 or
#' an effective size is under 100. The model has no place for sampling weights.
#'
#' @section Size:
#' Up to 100 categories, 200 columns of each kind, and 200 million entries in the design. Time and
#' memory are linear in the rows.
#'
#' @inheritParams fit_misclassification
#' @param formula `outcome ~ covariates | mediators`, with any R model terms. The outcome is a
#'   factor or numeric codes. Mediators are averaged over each family's rows in each generation.
#' @param data A data frame or a dbplyr table, with a row for each report.
#' @param family_id The column that says which family a row is of.
#' @param parent `TRUE` in a parent's rows and `FALSE` in a child's, as a column or an expression.
#' @param parent_mediators,child_mediators One-sided formulas of mediators for that generation only.
#' @param cuts `"estimated"`, `"ordered_logit"`, the cut points themselves, or a list of the
#'   parents' and the children's.
#' @param shared_cuts Whether both generations have the same cut points, unless they are given.
#' @param priors A list that replaces any of the defaults below.
#' @param quantiles The number of classes in the transition matrix, up to 20. It is the one that the
#'   two family effects imply, and every measure applies to it.
#' @param chains,draws,warmup The number of chains, and of draws that each keeps and first discards.
#' @param thin The number of sweeps for each draw. By default up to 10, fewer as the rows grow, and
#'   three times as many with two categories, which mix more slowly.
#' @param person_id The column that tells a family's relatives apart. It need only differ within a
#'   generation of a family.
#' @param time The column that says when each report was made, as numbers or dates.
#' @return A list of class `truemobility_latent_ordinal`. Its `mixing` has each R-hat and effective
#'   size, its `cuts` has each generation's cut points, and its `checks` has the checks.
#' @references Halliday, T. J., Mazumder, B. and Wong, A. (2019). The intergenerational transmission
#'   of health in the United States: a latent variables analysis. IZA Discussion Paper 12740.
#' @seealso [latent_association()], [rank_curve()], [share_explained()], [plot()][plot.truemobility]
#'   and `vignette("psid-health")`.
#' @examples
#' # Few simulated families and short chains, so that the example is quick.
#' fit <- fit_latent_ordinal(
#'   health ~ age + female, subset(simulated_health, family <= 100),
#'   family_id = family, parent = generation == "parent", draws = 300, warmup = 100
#' )
#' fit
#' tidy(fit)
#' @export
fit_latent_ordinal <- function(formula, data = NULL, family_id, parent, parent_mediators = NULL,
                               child_mediators = NULL, cuts = c("estimated", "ordered_logit"),
                               shared_cuts = TRUE, priors = list(), quantiles = 5, counts = NULL,
                               chains = 2, draws = 1000, warmup = 500, thin = NULL,
                               threads = getOption("truemobility.threads", 2L),
                               person_id = NULL, time = NULL) {
  formulas <- ordinal_formulas(if (!missing(formula)) formula, parent_mediators, child_mediators)
  check_supplied(c("family_id", "parent"))
  cuts <- cut_choice(cuts, shared_cuts)
  asked <- names(priors)
  priors <- ordinal_priors(priors)
  check_whole(quantiles, 2, 20)
  check_threads(threads)
  schedule <- sampler_schedule(chains, draws, warmup, thin)
  check_whole(chains * draws, 1, max_table_size %/% (quantiles^2 + 100), "chains * draws")
  columns <- rlang::enquos(
    family_id = family_id, parent = parent, counts = counts, person_id = person_id, time = time
  )
  panel <- read_panel(formulas, columns, data, environment(formula), threads)
  sample <- panel$sample
  model <- list(outcome = sample$classes$destination, cuts = cuts, priors = priors)
  model$categories <- modelled_categories(panel$records, model$outcome, cuts)
  model$structure <- panel_structure(panel$records, panel$columns, asked)
  if ("persistence" %in% model$structure$shares && !"noise_variance" %in% asked) {
    model$priors$noise_variance <- persistent_noise_prior(panel$records, model)
  }
  notes <- c(
    sample$notes, note_panel(panel$records, model$outcome),
    check_panel(panel$records, cuts, length(model$categories), model$structure)
  )
  if (cuts$kind == "ordered_logit") {
    model$cuts$given <- logit_cuts(panel$records, model, threads)
  }
  slowness <- if (length(model$categories) == 2) 3 else 1
  schedule$thin <- thin %||% (slowness * min(max(5e4 %/% sample$n, 1), 10))
  drawn <- sample_ordinal(panel$records, model, schedule, threads)
  tables <- quantile_tables(effect_correlation(drawn$parameters), quantiles)
  all <- unname(rbind(tables, drawn$parameters))
  sample$classes <- lapply(c(origin = "parent", destination = "child"), function(name) {
    list(name = paste(name, "quantile"), labels = as.character(seq_len(quantiles)), ordered = TRUE)
  })
  rows <- length(sample$row_pattern)
  formula <- portable_formula(formula, data, rows)
  uncertainty <- posterior_uncertainty(all, chains, schedule$thin)
  fit <- new_joint(
    array(rowMeans(tables), c(quantiles, quantiles, 1)), sample, uncertainty,
    panel[c("records", "families")],
    drawn[c("pseudo_r_squared", "effects", "person_effects", "cuts")],
    list(
      parameters = rowMeans(all), terms = rownames(drawn$parameters), model = model,
      reduced_form = reduced_form(panel$records), formula = formula,
      call = portable_call(match.call(), data, rows),
      notes = c(notes, note_prior_only(panel$records, drawn$loose))
    ),
    class = "truemobility_latent_ordinal"
  )
  fit <- check_mixing(check_panel_assumptions(fit, panel$spare))
  signal_notes(fit$notes)
  fit
}

ordinal_routines <- list(
  sample = function(args) .Call(wrap__core_ordinal_sample, args),
  logit = function(args) .Call(wrap__core_ordinal_logit, args)
)

# Rust's `Generation`. Its columns are standardised and any fixed cut points are centred.
sampler_generation <- function(records, cuts, categories) {
  own <- standardised(records$design)
  means <- family_means(own$design, records)
  varying <- which(!records$mediator)
  list(
    counts = tabulate(records$category, max(categories))[categories], family = records$family,
    within = own$design[, varying] - means[records$family, varying], means = cbind(means, 1),
    cuts = if (!is.null(cuts)) cuts - mean(cuts), centres = own$centres, scales = own$scales
  )
}

# Rust's `People`.
sampler_people <- function(records, gap) {
  list(
    person = row_people(records),
    time = if (!is.null(gap)) (records$time - stats::median(records$time)) / gap
  )
}

sample_ordinal <- function(records, model, schedule, threads) {
  given <- model$cuts$given %||% list(NULL)
  generations <- Map(sampler_generation, records, given, list(model$categories))
  shares <- model$structure$shares
  families <- length(records$parent$sizes)
  args <- list(
    families = families, shared = model$cuts$shared, priors = model$priors, schedule = schedule
  )
  if (length(shares) > 0) {
    generations <- Map(c, generations, lapply(records, sampler_people, model$structure$gap))
    args$shares <- model$priors[shares]
  }
  result <- call_core(ordinal_routines$sample, c(generations, args), threads, "Sampling")
  draws <- matrix(result$parameters, ncol = schedule$chains * schedule$draws)
  means <- rowMeans(matrix(result$effects, ncol = schedule$chains))
  effects <- matrix(means[seq_len(2 * families)], families)
  c(natural_draws(draws, generations, model), list(
    pseudo_r_squared = result$pseudo_r_squared, effects = effects,
    person_effects = person_effects(records, effects, means[-seq_len(2 * families)])
  ))
}

# Each generation's, if there is a `person_id`. The plain sampler has no `own`, because it runs
# only if each person is alone in their generation of the family.
person_effects <- function(records, effects, own) {
  if (is.null(records$parent$ids)) {
    return(NULL)
  }
  homes <- lapply(records, person_families)
  generation <- rep(1:2, lengths(homes))
  if (length(own) == 0) {
    own <- effects[cbind(unlist(homes), generation)]
  }
  stats::setNames(split(own, generation), generation_names)
}

# Rust's draws as named `parameters` in the columns' own units, with the mean `cuts`, and the
# terms that are nearly as `loose` as their prior.
natural_draws <- function(draws, generations, model) {
  widths <- lengths(lapply(generations, `[[`, "scales"))
  steps <- cut_names(model$outcome$labels[model$categories])
  shares <- model$structure$shares
  part <- rep(-1:6, c(length(shares), 3, rbind(widths, 1), rep(length(steps), 2)))
  rows <- function(number, format, names) {
    `rownames<-`(draws[part == number, , drop = FALSE], sprintf(format, names))
  }
  scaled <- lapply(1:2, function(own) {
    rows(2 * own - 1, paste0(generation_names[own], "[%s]"), names(generations[[own]]$scales))
  })
  slopes <- Map(`/`, scaled, lapply(generations, `[[`, "scales"))
  # What centring took out of each generation's index.
  lost <- Map(function(slopes, own) colSums(slopes * own$centres), slopes, generations)
  intercepts <- rbind(draws[part == 2, ] - lost[[1]], draws[part == 4, ] - lost[[2]])
  rownames(intercepts) <- paste0(generation_names, "[(Intercept)]")
  cuts <- lapply(1:2, function(own) {
    prefix <- if (model$cuts$shared) "" else paste0(generation_names[own], "_")
    rows(4 + own, paste0(prefix, "cut[%s]"), steps) + rep(lost[[own]], each = length(steps))
  })
  location <- if (!is.null(model$cuts$given)) {
    intercepts + vapply(model$cuts$given, mean, 0)
  } else if (model$cuts$shared) {
    cuts[[2]] <- cuts[[1]]
    rbind(intercepts[2, , drop = FALSE] + lost[[1]], cuts[[1]])
  } else {
    do.call(rbind, cuts)
  }
  variances <- rbind(
    rows(0, "%s", c("association", "child_variance", "noise_variance")), rows(-1, "%s", shares)
  )
  means <- lapply(model$cuts$given %||% lapply(cuts, rowMeans), stats::setNames, steps)
  list(
    parameters = do.call(rbind, c(list(variances), slopes, list(location))),
    cuts = stats::setNames(means, generation_names),
    loose = loose_terms(do.call(rbind, scaled), model$priors$coefficients)
  )
}

loose_terms <- function(scaled, prior) {
  spreads <- sqrt(rowMeans((scaled - rowMeans(scaled))^2))
  rownames(scaled)[spreads > prior / 4 & spreads > 1]
}
