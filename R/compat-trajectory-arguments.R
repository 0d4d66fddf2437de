# Reads the arguments of misclassifyr's trajectory estimators.

view_arguments <- c(
  "tab", "J", "rho", "rho_f", "kernel", "dstep", "dstep_f", "mu_index", "mu_fixed", "alpha_f_fixed",
  "T_fixed", "Pi_fixed", "chunk_size"
)

read_views <- function(views) {
  is_view <- function(view) rlang::is_bare_list(view) && all(c("tab", "J", "rho") %in% names(view))
  if (!is.list(views) || length(views) == 0 || !all(vapply(views, is_view, NA))) {
    abort_argument("views", "a list of lists, each with a tab, J and rho", views)
  }
  unknown <- setdiff(unlist(lapply(views, names)), view_arguments)
  if (length(unknown) > 0) {
    abort_input("argument", c(
      "A view cannot have {.arg {unknown}}.", i = "It may have {.arg {view_arguments}}."
    ))
  }
  views <- lapply(views, read_view)
  links <- vapply(views, `[[`, 0L, "links")
  if (any(links != links[1])) {
    abort_input("argument", "Every view must have the same number of links, but they have {links}.")
  }
  views
}

# The `records` of a view, and the arguments of `error_trajectory()` for its `model`. It also has
# the number of its `classes`, `links` and `rates` of miscoding, whether the father is `linked`, and
# any known `joint` table.
read_view <- function(given) {
  classes <- given[["J"]]
  check_whole(classes, 2, most_trajectory_classes, "J")
  if (!is.null(given[["chunk_size"]])) {
    check_whole(given[["chunk_size"]], 1, Inf, "chunk_size")
  }
  records <- read_link_tab(given[["tab"]], classes)
  linked <- "Xf" %in% names(records)
  links <- length(records) - 2L - linked
  if (linked && is.null(given[["rho_f"]])) {
    abort_input("argument", "{.arg tab} has {.field Xf}, so {.arg rho_f} is needed.")
  }
  draws <- if (rlang::is_bare_list(given[["rho"]])) given[["rho"]] else list(given[["rho"]])
  steps <- read_steps(given[["dstep"]] %||% 1, "dstep")
  check_whole(given[["dstep_f"]] %||% 1, 0, most_steps, "dstep_f")
  model <- list(
    draw = lapply(one_for_each(draws, links, "rho", "link"), read_rivals, classes, "rho"),
    change = read_square(given[["T_fixed"]], classes, "T_fixed"),
    steps = one_for_each(steps, links - 1, "dstep", "gap between links"),
    origin_rate = read_rates(given[["alpha_f_fixed"]] %||% NA, TRUE, "alpha_f_fixed"),
    origin_draw = if (linked) read_rivals(given[["rho_f"]], classes, "rho_f") else "population",
    origin_steps = given[["dstep_f"]] %||% 1
  )
  index <- read_mu_index(given[["mu_index"]], links + 1 + linked)
  rates <- read_rates(given[["mu_fixed"]] %||% NA, name = "mu_fixed")
  rates <- one_for_each(rates, max(index), "mu_fixed", "rate of miscoding")
  if (!is.null(given[["kernel"]])) {
    model$miscoding <- read_square(given[["kernel"]], classes, "kernel")
    model[c("miscoding_by", "miscoding_rate")] <- list(index, rates[unique(index)])
  }
  list(
    records = records, model = model, classes = classes, links = links, linked = linked,
    rates = max(index), joint = read_joint(given[["Pi_fixed"]], classes, "Pi_fixed"),
    simulated = isTRUE(attr(given[["tab"]], "simulated"))
  )
}

# The class numbers of each report, with `NA` where it is missing, and the counts `n`.
read_link_tab <- function(tab, classes) {
  links <- paste0("Y", seq_len(max(sum(grepl("^Y[0-9]+$", names(tab))), 2)))
  if (!is.data.frame(tab) || !all(c(links, "X", "n") %in% names(tab)) || nrow(tab) == 0) {
    abort_input("argument", "{.arg tab} must be a data frame with some rows and the columns
                             {.field {c(links, 'X', 'n')}}.")
  }
  if (length(links) > max_reports) {
    abort_input("size", "{.arg tab} has {length(links)} links, and the limit is {max_reports}.")
  }
  reports <- stats::setNames(nm = c(links, "X", intersect("Xf", names(tab))))
  codes <- lapply(reports, function(name) {
    column <- raw_column(as.symbol(name), name, tab, baseenv())
    numbers <- if (is.factor(column)) label_numbers(levels(column))[column] else column
    if (length(numbers) == 0 || is.character(numbers) || !all(numbers %in% c(NA, 0:classes))) {
      abort_input("classes", "In {.arg tab}, {.field {name}} must be class numbers from 1 to
                              {classes}, with {.code NA} or 0 where it is missing.")
    }
    match(numbers, seq_len(classes))
  })
  counts <- read_amounts(list(name = "n", values = read_fields(tab, "n", "tab")$n), "tab")
  c(codes, list(n = counts))
}

read_mu_index <- function(index, reports) {
  index <- index %||% rep(1L, reports)
  if (!is.numeric(index) || length(index) != reports || !all(index %in% seq_len(reports))) {
    abort_argument("mu_index", paste(reports, "whole numbers from 1 to", reports), index)
  }
  as.integer(index)
}

check_class_matrix <- function(matrix, classes, name) {
  if (!is.matrix(matrix) || any(dim(matrix) != classes)) {
    abort_argument(name, paste("a", classes, "by", classes, "matrix"), matrix)
  }
}

read_square <- function(matrix, classes, name) {
  if (is.null(matrix)) {
    return(NULL)
  }
  check_class_matrix(matrix, classes, name)
  unname(check_change(matrix, name))
}

read_rivals <- function(shares, classes, name) {
  if (is.matrix(shares)) {
    return(read_square(shares, classes, name))
  }
  check_distribution(shares, classes, name)
  as.vector(shares)
}

# A joint table as Rust stores it, by row.
read_joint <- function(joint, classes, name) {
  if (is.null(joint)) {
    return(NULL)
  }
  check_class_matrix(joint, classes, name)
  check_distribution(joint, classes^2, name)
  as.vector(t(joint)) / sum(joint)
}

# The known rates of the child's links, as arguments of `error_trajectory()`.
known_link_rates <- function(rates, share, together, links) {
  if (is.null(rates) != is.null(share)) {
    abort_input("argument", "{.arg alpha_fixed} and {.arg s_fixed} must be given together.")
  }
  if (is.null(rates)) {
    together <- read_rates(together %||% NA, TRUE, "pi_shared_fixed")
    return(list(own_rate = NA, same_false_link = together))
  }
  if (!is.null(together)) {
    abort_input("argument", "Give {.arg pi_shared_fixed}, or {.arg alpha_fixed} and {.arg s_fixed},
                             but not all three.")
  }
  check_range(share, 0, 1, "s_fixed")
  rates <- one_for_each(read_rates(rates, name = "alpha_fixed"), links, "alpha_fixed", "link")
  together <- share * rates[1]
  if (is.na(together) || any(rates < together, na.rm = TRUE)) {
    wanted <- "known for the first link, and nowhere below `s_fixed` times that"
    abort_argument("alpha_fixed", wanted, rates)
  }
  list(own_rate = (rates - together) / (1 - together), same_false_link = together)
}

# The first start: the rates of the child's `links`, `alpha_f`, `mu`, and any `change` and `joint`.
read_initial <- function(init, rate, view) {
  allowed <- c("s", "mu", "alpha_f", "T", "Pi")
  if (!is.list(init) || !all(rlang::names2(init) %in% allowed)) {
    abort_argument("init", paste("a list with any of", toString(allowed)), init)
  }
  share <- init[["s"]] %||% 0.3
  check_range(share, 0, 1, "init$s")
  together <- share * rate
  list(
    links = c(together, rep((rate - together) / (1 - together), view$links)),
    alpha_f = read_rates(init[["alpha_f"]] %||% rate, TRUE, "init$alpha_f"),
    mu = read_rates(init[["mu"]] %||% 0.05, name = "init$mu"),
    change = as.vector(read_square(init[["T"]], view$classes, "init$T")),
    joint = read_joint(init[["Pi"]], view$classes, "init$Pi")
  )
}
