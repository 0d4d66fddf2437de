# What `fit_bounds()` reads: records or a table, their covariates, and the tables of resamples.

# The `terms` of all the formulas, and the `role` of each. Panels come first.
read_covariates <- function(formulas) {
  formulas <- Filter(Negate(is.null), formulas)
  terms <- Map(function(formula, name) {
    if (!rlang::is_formula(formula, lhs = FALSE) || length(all.vars(formula)) == 0) {
      abort_argument(name, "a one-sided formula of columns, such as ~ group", formula)
    }
    split_terms(formula[[2]], c("+", "*", ":"))
  }, formulas, names(formulas))
  role <- rep(names(terms), lengths(terms))
  terms <- do.call(c, unname(terms))
  if (anyDuplicated(names(terms))) {
    abort_input("formula", "{.field {names(terms)[anyDuplicated(names(terms))]}} can serve in only
                            one of {.arg level_set}, {.arg monotone} and {.arg stationary}.")
  }
  list(terms = terms, role = role)
}

read_bounds_input <- function(x, source, covariates) {
  if (!rlang::is_formula(x)) {
    given <- lapply(c(list(poverty_line = source$line), source$sampling), rlang::quo_get_expr)
    check_formula_only(c(source["data"], given))
    prepare <- merge_step(source$quantiles, source$breaks)
    return(read_table_records(x, covariates$terms, prepare))
  }
  terms <- parse_formula(x, c(1, 1), "later ~ earlier")
  if (length(terms$groups) > 0) {
    abort_input("formula", c(
      "The formula of {.fn fit_bounds} takes no {.code |}.",
      i = "Give covariates as {.arg level_set}, {.arg monotone} or {.arg stationary}."
    ))
  }
  terms$groups <- covariates$terms
  source$within <- which(covariates$role == "stationary")
  data <- plain_data(source$data, source$sampling, terms, environment(x), source)
  line <- keeping_notes(given_by(data)$line %||% read_poverty_line(source$line, data))
  prepare <- cut_step(source$quantiles, source$breaks, line$value, source$within)
  input <- read_columns(terms, environment(x), data, source$sampling, prepare)
  replace(input, "notes", list(c(input$notes, line$notes)))
}

read_poverty_line <- function(quosure, data) {
  line <- if (!is_absent(quosure)) evaluate_argument(quosure, "poverty_line", data)
  for (own in Filter(function(own) length(own) > 1, leaves(line))) {
    signal_notes(note_heaps(column_heaps(own), "`poverty_line`"))
  }
  line
}

# The `panel` of each group, its `role` and `position` in each covariate, and which have an order.
covariate_groups <- function(sample, input, covariates) {
  count <- nrow(sample$groups)
  if (count > max_bound_groups) {
    abort_input("size", c(
      "The covariates have {format_count(count)} combinations, and the limit is
       {max_bound_groups}.",
      i = "Group them with {.fn cut}."
    ))
  }
  position <- Map(function(column, set) {
    match(column, class_values(set, seq_along(set$labels)))
  }, sample$groups, input$group_classes)
  list(
    role = covariates$role, position = position,
    ordered = vapply(input$group_classes, `[[`, NA, "ordered"),
    panel = number_rows(position[covariates$role == "stationary"], count)
  )
}

# The `tables` of the sample, of the mean resample and of each resample, in columns. The `scheme`
# gains the `scale` that turns their spread into the sample's.
resample_tables <- function(input, sample, panel, scheme, threads) {
  shape <- table_shape(sample)
  indices <- table_index(sample)
  tables <- cbind(sum_by(sample$patterns$weighted_count, indices, prod(shape)))
  scheme$replicates <- count_replicates(scheme$replicates, input$survey)
  if (scheme$replicates == 0 || is.na(sample$n)) {
    return(list(tables = tables, scheme = replace(scheme, "replicates", 0)))
  }
  if (scheme$replicates * length(tables) > max_table_size) {
    abort_input("size", "The resamples would hold over {format_count(max_table_size)} numbers. Use
                         fewer {.arg replicates} or covariates.")
  }
  units <- if (is.null(input$prepared$amounts) || isTRUE(input$from_database)) {
    collapse_design(resampling_units(sample$design, input, sample, threads), indices, prod(shape))
  } else {
    ranked_units(input, sample, indices)
  }
  actual <- sum(units$copies)
  whole <- pmax(round(units$copies), 1)
  units$weighted_count <- units$weighted_count * (units$copies / whole)[units$unit]
  units$copies <- whole
  size <- max(floor(scheme$fraction * sum(whole)), 1)
  left <- max(sum(whole) - if (scheme$resampling == "subsample") size else 0, 1)
  scheme$scale <- sqrt(size / left * sum(whole) / actual)
  if (!is.null(input$survey)) {
    scheme <- survey_scheme(scheme, input$survey$replicates$factors)
    units <- with_multipliers(units, input$survey, scheme$replicates)
  }
  args <- list(
    units = units, origins = shape[1], destinations = shape[2], panel = panel, size = size,
    seed = draw_seed()
  )
  drawn <- call_core(
    bounds_routines$resample, c(args, units$amounts, scheme), threads, "Resampling"
  )
  dim(drawn) <- c(length(tables), scheme$replicates)
  list(tables = cbind(tables, rowMeans(drawn), drawn), scheme = scheme)
}

# A survey's replicates are as large as its sample, and replicate weights say how far they spread.
survey_scheme <- function(scheme, factors) {
  scheme$resampling <- if (is.null(factors)) "bootstrap" else "replicate"
  scheme$scale <- sqrt(sum(factors %||% 1))
  scheme$factors <- factors
  scheme
}

# Like `resampling_units()`, with the `amounts` that quantiles are cut from.
ranked_units <- function(input, sample, indices) {
  rows <- weighed_rows(input, sample)
  amounts <- lapply(input$prepared$amounts, `[`, rows)
  merged <- merge_rows(c(list(indices[sample$row_pattern[rows]]), amounts), rows, input)
  keys <- stats::setNames(merged$keys, c("index", "origin", "destination"))
  c(merged$units, list(index = keys$index, amounts = keys[-1]))
}
