# What is assumed of a latent ordinal model: its categories, cut points, priors and identification.

default_priors <- list(
  association = c(0, 2), child_variance = c(0.5, 0.25), noise_variance = c(0.5, 0.25),
  coefficients = 5, cuts = 10, persistence = c(1, 1), wave_share = c(1, 1),
  parent_correlation = c(1, 1), sibling_correlation = c(1, 1)
)

ordinal_priors <- function(priors) {
  if (!is.list(priors) || !rlang::is_named2(priors)) {
    abort_argument("priors", "a named list", priors)
  }
  lapply(names(priors), match_choice, names(default_priors), "names(priors)")
  priors <- replace(default_priors, names(priors), priors)
  wanted <- c(
    "a mean and a positive standard deviation", rep("a positive shape and rate", 2),
    rep("a positive standard deviation", 2), rep("two positive shapes", 4)
  )
  Map(function(prior, default, name, wanted) {
    fits <- is.numeric(prior) && length(prior) == length(default) &&
      isTRUE(all(abs(prior) <= 1e6 & (prior >= 1e-6 | default == 0)))
    if (!fits) {
      abort_argument(paste0("priors$", name), paste0(wanted, ", within a million"), prior)
    }
    as.double(prior)
  }, priors, default_priors, names(priors), wanted)
}

# The default prior of the noise variance if noise persists. Wide priors on k cut points and
# coefficients favour a latent scale s in proportion to s^k. A small panel cannot then rule out that
# all is slow noise and the effects are nothing, so this prior falls off faster by that power, and
# by two more so that it does not itself pile up there. Its mode stays near where it was.
persistent_noise_prior <- function(records, model) {
  steps <- length(model$categories) - 1
  slopes <- ncol(records$parent$design) + ncol(records$child$design)
  free <- if (model$cuts$kind != "estimated") {
    if (steps == 1) slopes + 2 else 0
  } else {
    slopes + steps + if (model$cuts$shared) 1 else steps
  }
  default_priors$noise_variance * (3 + free)
}

# `kind` is "estimated", "ordered_logit" or "given", and `given` has each generation's.
cut_choice <- function(cuts, shared) {
  check_flag(shared, "shared_cuts")
  if (is.character(cuts)) {
    return(list(kind = match_choice(cuts, c("estimated", "ordered_logit")), shared = shared))
  }
  given <- if (is.list(cuts)) cuts else list(cuts, cuts)
  if (setequal(names(given), generation_names)) {
    given <- given[generation_names]
  }
  rises <- function(set) is.numeric(set) && isTRUE(all(abs(set) < 1e6, diff(set) > 1e-8))
  if (length(given) != 2 || !all(vapply(given, rises, NA))) {
    wanted <- "\"estimated\", \"ordered_logit\", rising numbers, or a list of two such sets"
    abort_argument("cuts", wanted, cuts)
  }
  list(kind = "given", shared = !is.list(cuts), given = unname(lapply(given, as.double)))
}

# The positions of the outcome's categories that the model has. An empty one has no cut point to
# estimate.
modelled_categories <- function(records, outcome, cuts) {
  count <- length(outcome$labels)
  check_class_count(count, outcome$name, max_ordinal_categories)
  seen <- lapply(records, function(own) tabulate(own$category, count) > 0)
  occurs <- seen$parent | seen$child
  for (own in which(vapply(seen, sum, 0) < 2)) {
    abort_input("data", "{.field {outcome$name}} has one category in every {generation_names[own]}'s
                         row, and needs at least two.")
  }
  if (cuts$kind == "given") {
    if (any(lengths(cuts$given) != count - 1)) {
      abort_input("argument", "{.field {outcome$name}} has {count} categories, so {.arg cuts} needs
                               {count - 1} number{?s}.")
    }
    return(seq_len(count))
  }
  if (!cuts$shared) {
    check_every_category(lapply(seen, `[`, occurs), outcome$labels[occurs])
  }
  which(occurs)
}

check_every_category <- function(seen, labels) {
  for (own in which(!vapply(seen, all, NA))) {
    abort_input("classes", c(
      "No {generation_names[own]} is in the category {enumerate(quoted(labels[!seen[[own]]]))}, so
       the generations cannot have their own cut points.",
      i = "Merge it with its neighbour."
    ))
  }
}

# Stops if the model is not identified, and gives a note if it is so only by its assumptions.
check_panel <- function(records, cuts, categories, structure) {
  if (!any(has_both(records))) {
    abort_input("identification", c(
      "No family has both a parent and a child, so nothing shows what passes between them.",
      i = "Check that {.arg family_id} is the same in both generations."
    ))
  }
  check_repeats(structure, borrows = categories > 2 && (cuts$shared || cuts$kind != "estimated"))
}

# A generation without repeated reports is identified only if it `borrows` the other's noise.
check_repeats <- function(structure, borrows) {
  single <- structure$occasions < 2
  timed <- !is.null(structure$columns$time)
  unit <- if (is.null(structure$columns$person_id)) "family" else "person"
  lack <- paste(
    "Each", unit, "has at most one", if (timed) "wave" else "row",
    if (unit == "family") "for its" else "among the", enumerate(c("parents", "children")[single])
  )
  if (all(single) || (any(single) && !borrows)) {
    abort_input("identification", c(
      "{lack}, so the model is not identified: a {unit}'s effect cannot be told from the noise.",
      i = paste0(
        "It needs repeated reports",
        if (unit == "family" && !timed) ", or several relatives in a generation", "."
      )
    ))
  }
  if (any(single)) {
    note(
      "identification", lack, ". So the association rests on both generations having the same ",
      "noise and cut points."
    )
  }
}

# The columns that never fall, or never rise, from one category to the next.
separating <- function(records) {
  separates <- function(values) {
    ranges <- unlist(lapply(split(values, records$category), range), use.names = FALSE)
    !is.unsorted(ranges)
  }
  Filter(function(name) {
    separates(records$design[, name]) || separates(-records$design[, name])
  }, as.character(colnames(records$design)))
}

# "parent[age]" and so on, from each generation's `columns`.
generation_terms <- function(columns) {
  unlist(Map(sprintf, "%s[%s]", generation_names, columns), use.names = FALSE)
}

# Under separation the likelihood is flat on one side. `loose` are the terms whose draws show that.
note_prior_only <- function(records, loose) {
  loose <- union(generation_terms(lapply(records, separating)), loose)
  if (length(loose) > 0) {
    note(
      "boundary", "Only the prior limits ", enumerate(loose), ", as when a column separates the ",
      "categories. The interval says nothing of the data."
    )
  }
}

note_panel <- function(records, outcome) {
  empty <- tabulate(c(records$parent$category, records$child$category), length(outcome$labels)) == 0
  aliased <- generation_terms(lapply(records, `[[`, "aliased"))
  c(
    if (any(empty)) {
      note("empty", "No row has ", outcome$name, " ", enumerate(quoted(outcome$labels[empty])), ".")
    },
    if (length(aliased) > 0) {
      note("collinear", "Left out as constant or collinear: ", enumerate(aliased), ".")
    }
  )
}
