# The sampling design of counted patterns, and what it says of the variance of a total.
#
# Independent rows have `squares`: the sum of squared weights in each pattern. Otherwise there are
# *entries*, in which a `unit` puts `weighted_count` at an `index`, with the `copies` of each unit,
# and their `variance`: entries of the same kind, whose units' squared totals are summed with
# `factors`. `complex` is whether there are weights or clusters, and then there are `domains`.

# The design gets its `domains` only if it is given the `patterns`.
sampling_design <- function(input, counted, threads, patterns = NULL) {
  shape <- c(length(input$classes$origin$labels), max(patterns$group, 1L))
  weighted <- !is.null(input$weights)
  if (is.null(input$cluster)) {
    squares <- if (input$scale == 1) counted$square else counted$square * input$scale^2
    design <- list(complex = weighted, weighted = weighted, squares = squares)
    return(with_domains(design, patterns, shape))
  }
  parts <- split_patterns(counted$row_pattern, input$cluster, input, threads)
  entries <- c(
    list(index = parts$classes[[1]], weighted_count = parts$weighted_count * input$scale),
    cluster_units(parts$classes[[2]], input)
  )
  if (length(entries$copies) < 2) {
    abort_input("data", "{.arg cluster} has one value, and standard errors need at least two.")
  }
  design <- c(with_variance(entries, input$survey), list(complex = TRUE, weighted = weighted))
  with_domains(design, patterns, shape, parts$square * input$scale^2)
}

# The `unit` and `copies` for entries of these `clusters`. A survey's keep their own numbers.
cluster_units <- function(clusters, input) {
  if (is.null(input$survey)) {
    clusters <- number_values(clusters)
    list(unit = clusters, copies = rep(1, max(clusters)))
  } else {
    list(unit = clusters, copies = rep(1, input$survey$clusters))
  }
}

# The results of `visit` on each part that a variance is the sum of. A part has every cluster's
# `unit`, any `loading` that its total is multiplied by, and every unit's `factors`.
visit_layers <- function(copies, survey, visit) {
  if (is.null(survey)) {
    return(list(visit(list(unit = seq_along(copies), factors = copies / (1 - 1 / sum(copies))))))
  }
  replicates <- survey$replicates
  if (!is.null(replicates)) {
    centre <- if (replicates$mse) 1 else rowMeans(replicates$multipliers)
    unit <- rep(1L, length(copies))
    return(lapply(seq_along(replicates$factors), function(number) {
      loading <- replicates$multipliers[, number] - centre
      visit(list(unit = unit, loading = loading, factors = replicates$factors[number]))
    }))
  }
  do.call(c, lapply(survey$stages, function(stage) {
    means <- -stage$centred * stage$scale / stage$size
    list(
      visit(list(unit = stage$unit, factors = stage$scale[stage$stratum])),
      visit(list(unit = stage$stratum[stage$unit], factors = means))
    )
  }))
}

# `entries` with their `variance`, and what is small enough to keep of any `survey`.
with_variance <- function(entries, survey) {
  if (is.null(survey)) {
    return(entries)
  }
  indices <- max(entries$index)
  before <- 0L
  parts <- visit_layers(entries$copies, survey, function(layer) {
    key <- entries$index + as.double(indices) * (layer$unit[entries$unit] - 1L)
    keys <- if (length(layer$factors) == 1) seq_len(indices) else unique(key)
    weighted_count <- entries$weighted_count * (layer$loading[entries$unit] %||% 1)
    before <<- before + length(layer$factors)
    list(
      index = as.integer((keys - 1) %% indices + 1),
      unit = as.integer((keys - 1) %/% indices + 1 + before - length(layer$factors)),
      weighted_count = sum_by(weighted_count, match(key, keys), length(keys)),
      factors = layer$factors
    )
  })
  survey$replicates$multipliers <- NULL
  c(entries, list(variance = move_entries(bind_fields(parts)), survey = survey))
}

# What Rust's `Design` is made from.
variance_form <- function(design) {
  if (!is.null(design$squares) || !is.null(design$variance)) {
    return(design$variance %||% design["squares"])
  }
  c(
    design[c("index", "unit", "weighted_count")],
    visit_layers(design$copies, NULL, identity)[[1]]["factors"]
  )
}

# The variance of the total in each of `size` indices, were it measured from zero.
total_variances <- function(design, size) {
  form <- variance_form(design)
  form$squares %||% sum_by(form$weighted_count^2 * form$factors[form$unit], form$index, size)
}

# The design of a coarser table, whose `indices` the patterns fall into. `NA` leaves a pattern out.
collapse_design <- function(design, indices, size) {
  if (is.null(design$unit)) {
    design$squares <- sum_by(design$squares, indices, size)
    return(design)
  }
  if (!is.null(design$variance)) {
    design$variance <- move_entries(design$variance, indices)
  }
  move_entries(design, indices)
}

# The design with the weights in each pattern multiplied by its one of `factors`.
reweighted_design <- function(design, factors) {
  if (!is.null(design$variance)) {
    design$variance <- reweighted_design(design$variance, factors)
  }
  if (is.null(design$unit)) {
    design$squares <- design$squares * factors^2
  } else {
    design$weighted_count <- design$weighted_count * factors[design$index]
  }
  design
}

# Rust takes entries in the order of their indices.
move_entries <- function(entries, indices = NULL) {
  entries$index <- indices[entries$index] %||% entries$index
  own <- c("index", "unit", "weighted_count")
  entries[own] <- lapply(entries[own], `[`, order(entries$index, na.last = NA))
  entries
}

# What a fit keeps of a design that it has no further use for.
design_summary <- function(design) {
  list(
    complex = design$complex, weighted = design$weighted, df = design_df(design),
    domains = design$domains,
    label = design$label %||% design$survey$label %||%
      if (!is.null(design$unit)) count_of(length(design$copies), "cluster")
  )
}
