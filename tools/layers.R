# The layers of the R code. A file belongs to the part that its name begins with, and may use only
# its own part and those in earlier layers. CONTRIBUTING.md has the picture.

shared_parts <- c(
  "conditions", "core", "design", "input", "uncertainty", "joint", "table", "measure", "methods",
  "plot"
)
# These stand beside the estimators, which are the parts that have a file called <part>-fit.R.
helper_parts <- c("prepare", "data", "truemobility")
# These call the estimators.
upper_parts <- c("linking", "compat")

# A data frame of each `part` of the code in `folder`, and its `layer`.
find_parts <- function(folder) {
  fits <- sub("-fit[.]R$", "", list.files(folder, "-fit[.]R$"))
  middle <- c(setdiff(fits, upper_parts), helper_parts)
  top <- length(shared_parts)
  data.frame(
    part = c(shared_parts, middle, upper_parts),
    layer = c(seq_len(top), rep(top + 1:2, lengths(list(middle, upper_parts))))
  )
}

# A list for each top-level assignment in `file`: its `name`, and the `globals` and `strings` in it.
read_definitions <- function(file) {
  assignments <- Filter(function(call) rlang::is_call(call, "<-"), as.list(parse(file)))
  lapply(assignments, function(call) {
    strings <- find_strings(call[[3]])
    # cli evaluates what a message has in braces.
    braced <- unlist(regmatches(strings, gregexpr("[{][^.{}][^{}]*[}]", strings)))
    in_messages <- unlist(regmatches(braced, gregexpr("[[:alnum:]_]+(?=[(])", braced, perl = TRUE)))
    wrapped <- eval(call("function", NULL, call[[3]]))
    list(
      name = deparse1(call[[2]]), file = basename(file), strings = strings,
      globals = c(suppressWarnings(codetools::findGlobals(wrapped)), in_messages)
    )
  })
}

find_strings <- function(code) {
  if (is.character(code)) code else if (is.call(code)) unlist(lapply(as.list(code), find_strings))
}

# A sentence for each breach of the layers in `folder`.
layer_faults <- function(folder) {
  parts <- find_parts(folder)
  files <- list.files(folder, "[.]R$")
  part_of <- vapply(files, function(file) {
    parts$part[startsWith(sub("[.]R$", "-", file), paste0(parts$part, "-"))][1]
  }, "")
  if (anyNA(part_of)) {
    return(sprintf("%s is in no layer. See tools/layers.R.", files[is.na(part_of)]))
  }
  definitions <- do.call(c, lapply(file.path(folder, files), read_definitions))
  names <- vapply(definitions, `[[`, "", "name")
  part <- part_of[vapply(definitions, `[[`, "", "file")]
  layer <- parts$layer[match(part, parts$part)]
  owners <- parts[parts$layer > length(shared_parts), ]
  classes <- paste0("truemobility_", gsub("-", "_", owners$part))
  faults <- lapply(seq_along(definitions), function(number) {
    own <- definitions[[number]]
    beyond <- function(parts, layers) parts != part[number] & layers >= layer[number]
    used <- which(names %in% own$globals & beyond(part, layer))
    named <- classes %in% c(own$strings, sub(".*[.]", "", own$name)) &
      beyond(owners$part, owners$layer)
    c(
      sprintf("%s: %s uses %s, from %s.", own$file, own$name, names[used], part[used]),
      sprintf("%s: %s names the class %s.", own$file, own$name, classes[named])
    )
  })
  # All of R/ is one namespace, where a later file would silently replace an earlier one's function.
  c(sprintf("%s is defined twice.", unique(names[duplicated(names)])), unlist(faults))
}
