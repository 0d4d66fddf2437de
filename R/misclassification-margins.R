# Known distributions of false links that differ by group (Mattheis 2024, eqs. 6 and 7).

check_margins <- function(margins) {
  absent <- setdiff(c("class", "share"), names(margins))
  if (length(absent) > 0) {
    abort_input("argument", c(
      "{.arg draw} has no column {.field {absent}}.",
      i = "As a data frame it needs the conditioning columns, {.field class} and {.field share}."
    ))
  }
  share <- margins$share
  if (!is.numeric(share) || !all(is.finite(share), share >= 0, sum(share) > 0)) {
    wanted <- "shares or counts that are not missing, negative or all zero"
    abort_argument("draw$share", wanted, share)
  }
  as.data.frame(margins)
}

# `model` with the known draw of each of the `sample`'s groups, one group after another.
with_group_draws <- function(model, sample) {
  model$errors[] <- lapply(model$errors, function(error) {
    if (!is.null(error$margins)) {
      error$draw <- group_draws(error$margins, sample$groups, sample$classes[[side_of(error)]])
      error$margins <- NULL
    }
    error
  })
  model
}

group_draws <- function(margins, groups, classes) {
  columns <- intersect(names(groups), setdiff(names(margins), c("class", "share")))
  as_text <- function(values, name) {
    column <- read_classes(values, name, max_groups, Inf)
    column$labels[column$codes]
  }
  name_rows <- function(frame) {
    rep_len(group_names(list2DF(Map(as_text, frame[columns], columns))), nrow(frame))
  }
  own <- name_rows(margins)
  class <- as_text(margins$class, "draw$class")
  wanted <- name_rows(groups)
  unused <- setdiff(names(margins), c(columns, "class", "share"))
  check_margin_rows(own, class, wanted, classes, unused)
  known <- unique(own)
  group <- match(own, known)
  # Classes that the data lack still take their share of the false links.
  shares <- margins$share / sum_by(margins$share, group, length(known))[group]
  size <- length(classes$labels)
  index <- match(class, classes$labels) + size * (group - 1L)
  draws <- matrix(sum_by(shares, index, size * length(known)), size)[, match(wanted, known)]
  if (anyNA(draws)) {
    abort_input("argument", "The shares of {.arg draw} are all zero in some cell.")
  }
  as.vector(draws)
}

# The margins have rows for the groups named `own` and each `class`. `unused` are their columns that
# the fit does not condition on.
check_margin_rows <- function(own, class, wanted, classes, unused) {
  repeated <- anyDuplicated(list2DF(list(own, class)))
  if (repeated > 0) {
    abort_input("argument", c(
      "{.arg draw} has several rows for class {.val {class[repeated]}} in the cell
       ({own[repeated]}).",
      i = if (length(unused) > 0) {
        "The formula does not condition on {.field {unused}}. Put that after {.code |}, or sum the
         shares over it."
      }
    ))
  }
  if (!all(wanted %in% own)) {
    abort_input("argument", "{.arg draw} has no rows for the cells
                             {enumerate(paste0('(', setdiff(wanted, own), ')'))}.")
  }
  lacking <- setdiff(classes$labels[has_own_class(classes)], class)
  if (length(lacking) > 0) {
    abort_input("argument", "{.arg draw} must have each class of {.field {classes$name}}, but it
                             lacks {enumerate(quoted(lacking))}.")
  }
}
