# The assumptions of `fit_bounds()`: which can go together, and how Rust hears of them.

# Without restrictions, and with any, which make far larger programmes.
max_bound_classes <- c(20L, 15L)
max_bound_groups <- 500L

check_max_error <- function(max_error, several = FALSE) {
  sized <- length(max_error) == 1 || (several && length(max_error) > 0)
  if (!is.numeric(max_error) || !sized || !isTRUE(all(max_error >= 0, max_error <= 1))) {
    abort_argument("max_error", "a share from 0 to 1", max_error)
  }
}

check_rules <- function(rules) {
  check_flag(rules$shape, "shape")
  check_flag(rules$independent, "independent")
  if (!identical(rules$window, Inf)) {
    check_whole(rules$window, 1, name = "window")
  }
  if (rules$direction == "upward" && rules$margins == "fixed") {
    abort_input("model", c(
      "{.code direction = \"upward\"} conflicts with fixed margins.",
      i = "If the classes keep their sizes, as quantiles do, one record can be too high only if
           another is too low. Use {.arg breaks}, or {.code margins = \"free\"}."
    ))
  }
}

# Returns the numbers of `origins` and `destinations`.
check_assumptions <- function(rules, classes, group_classes, covariates, has_window) {
  size <- lengths(lapply(classes, `[[`, "labels"), FALSE)
  restricted <- any(rules$shape, rules$direction == "upward", length(covariates$role) > 0)
  most <- max_bound_classes[1 + restricted]
  if (max(size) > most || min(size) < 2) {
    abort_input(if (min(size) < 2) "data" else "size", "Bounds with these assumptions take 2 to
      {most} classes in each period, and the table is {size[1]} by {size[2]}.")
  }
  monotone <- "monotone" %in% covariates$role
  wanted <- c(
    "`shape`" = rules$shape, "`monotone`" = monotone,
    "`direction = \"upward\"`" = rules$direction == "upward",
    "`method = \"published\"`" = rules$method == "published"
  )
  for (name in names(which(wanted[1:3]))) {
    check_both_ordered(classes, name)
  }
  lapply(group_classes[covariates$role == "monotone"], check_ordered, "`monotone`")
  lapply(group_classes[covariates$role == "level_set"], check_window, rules$window, has_window)
  for (name in names(which(wanted[-3]))) {
    check_square(classes, name)
  }
  if (all(wanted[3:4]) && size[1] > 2) {
    abort_input("unsupported", c(
      "The published bounds for upward errors are for 2 classes, and there are {size[1]}.",
      i = "{.code method = \"lp\"} takes any number."
    ))
  }
  list(origins = size[1], destinations = size[2])
}

# A window needs an order, unless it reaches every value. One that was not asked for is then left
# out.
check_window <- function(set, window, asked) {
  if (is.finite(window) && (asked || (set$ordered && length(set$labels) > window + 1))) {
    check_ordered(set, "`window`")
  }
}

# Rust's `Groups` under the restrictions that are `active`.
group_structure <- function(covariates, rules, active) {
  count <- length(covariates$panel)
  of_role <- function(role) covariates$position[covariates$role == role]
  # The paper's level sets reach across the panels.
  across <- rules$method == "published" && "level_set" %in% active
  stratum <- if (across) rep(1L, count) else covariates$panel
  monotone_set <- number_rows(c(list(stratum), of_role("monotone")), count)
  first <- first_of(monotone_set)
  related <- function(within, positions, test, wanted) {
    holds <- Reduce(
      `&`, lapply(positions, function(x) outer(x, x, test)), outer(within, within, `==`)
    )
    lapply(seq_along(within), function(one) which(holds[one, ] & wanted))
  }
  windowed <- covariates$position[covariates$role == "level_set" & covariates$ordered]
  list(
    panel = covariates$panel, monotone_sets = split(seq_len(count), monotone_set),
    strata = split(seq_along(first), stratum[first]),
    level_sets = related(
      monotone_set, windowed, function(a, b) abs(a - b) <= rules$window, "level_set" %in% active
    ),
    below = related(
      stratum[first], lapply(of_role("monotone"), `[`, first), `>=`, "monotone" %in% active
    ),
    stationary = "stationary" %in% active, independent = rules$independent
  )
}
