# Reads one column as classes.
#
# The result has the integer `codes` of the rows, and for each code a label or the reason to drop
# its rows. A factor's own codes are used as they are, so that it is never copied. The
# classes are `ordered` unless they are text, and that order is `declared` unless it could be R's
# own alphabetical one.

max_classes <- 5000L
drop_reasons <- c("missing", "blank", "infinite")

# `records` is how many the values stand for.
read_classes <- function(values, name, most = max_classes, records = length(values)) {
  column <- if (is.factor(values)) {
    check_class_count(nlevels(values), name, most)
    reason <- replace(rep(NA, nlevels(values)), attr(values, "infinite", exact = TRUE), "infinite")
    labels <- as_utf8(levels(values), name)
    if (anyDuplicated(levels(values), incomparables = NA)) {
      labels <- distinct_labels(labels, seq_along(labels))
    }
    declared <- is.ordered(values) || !is.null(attr(values, "infinite", exact = TRUE))
    list(codes = values, labels = labels, ordered = TRUE, declared = declared, reason = reason)
  } else if (inherits(values, "haven_labelled")) {
    read_labelled(values, name, most, records)
  } else if (is.character(values)) {
    read_text(values, name, most)
  } else if (is.numeric(values) || is.logical(values)) {
    plain <- if (is.object(values) && is.numeric(values)) as.double(values) else as.vector(values)
    read_codes(plain, name, most, records)
  } else if (inherits(values, c("Date", "POSIXct"))) {
    read_classes(ordered(values), name, most)
  } else {
    abort_input("column", "{.field {name}} must hold classes, not {typeof(values)} values.")
  }
  reason <- column$reason %||% rep(NA_character_, length(column$labels))
  reason[is.na(reason) & is.na(column$labels)] <- "missing"
  reason[is.na(reason) & !grepl("[^[:space:]\u00a0]", column$labels, perl = TRUE)] <- "blank"
  column$labels[!is.na(reason)] <- NA
  column$reason <- reason
  column$name <- name
  column
}

check_class_count <- function(count, name, most, exact = TRUE) {
  if (count > most) {
    abort_input("size", c(
      "{.field {name}} has {if (exact) '' else 'at least '}{format_count(count)} distinct values,
       and the limit is {format_count(most)} classes.",
      i = paste("If it is an identifier, it is not a class. If it is an amount,", cut_advice(most))
    ))
  }
}

# How to make classes of an amount in the function that the user called. Its `quantiles` cut only
# the origin and the reports, which are the columns that may have `max_classes`.
cut_advice <- function(most) {
  can_cut <- function(frame) {
    called <- sys.function(frame)
    identical(environment(called), environment(cut_advice)) &&
      all(cut_arguments %in% names(formals(called)))
  }
  if (most == max_classes && any(vapply(seq_len(sys.nframe()), can_cut, NA))) {
    "give {.code quantiles = 5} for quintiles, or your own cut points as {.arg breaks}. Either cuts
     both generations. To cut one alone, use {.code cut(x, c(-Inf, 10, 20, Inf))} on its columns."
  } else {
    "group it first, as with {.code cut(x, c(-Inf, 10, 20, Inf))}."
  }
}

# The `distinct` values, as `arrange()` orders them, and the `codes` of the rows among those. A
# sample of a long column has most of its classes, or gives an identifier away, so that only the
# rows with other values are hashed.
code_values <- function(values, name, most, arrange) {
  coded <- function(some, exact) {
    distinct <- unique(some)
    distinct <- distinct[!is.na(distinct)]
    check_class_count(length(distinct), name, most, exact)
    distinct <- arrange(distinct)
    list(distinct = distinct, codes = match(values, distinct))
  }
  if (length(values) <= 40 * most) {
    return(coded(values, exact = TRUE))
  }
  found <- coded(values[seq(1, length(values), length.out = 10 * most)], exact = FALSE)
  others <- if (anyNA(found$codes)) values[is.na(found$codes)]
  if (all(is.na(others))) found else coded(c(found$distinct, others), exact = TRUE)
}

read_codes <- function(values, name, most, records) {
  counts <- count_small_codes(values)
  found <- if (is.null(counts) || length(counts) > most) {
    code_values(values, name, most, sort)
  } else {
    # Small codes serve as they are, and those that do not occur have no label.
    list(codes = values, distinct = replace(seq_along(counts), counts == 0, NA))
  }
  distinct <- found$distinct
  check_not_continuous(distinct[is.finite(distinct)], records, name, most)
  list(
    codes = found$codes, labels = format_codes(distinct), ordered = TRUE,
    values = distinct, reason = ifelse(is.infinite(distinct), "infinite", NA)
  )
}

format_codes <- function(codes) {
  if (is.double(codes)) trimws(formatC(codes, digits = 15, format = "fg")) else as.character(codes)
}

# Scores such as 1.5 and 2.5 are classes. Values that hardly ever repeat are measurements.
check_not_continuous <- function(distinct, rows, name, most) {
  fractional <- any(distinct != round(distinct))
  count <- length(distinct)
  if ((fractional && (count > 300 || (count > 10 && count > rows / 5))) ||
        (count > 100 && count > rows / 2)) {
    abort_input("classes", c(
      "{.field {name}} looks continuous: it has {format_count(count)} distinct values in
       {format_count(rows)} rows.",
      i = paste("If it is an amount,", cut_advice(most)),
      i = "If each value really is a class, make it a {.fn factor}."
    ))
  }
}

read_text <- function(values, name, most) {
  check_not_numbers(utils::head(values, 2000), name)
  # Sorted only so that the order of the rows never matters.
  found <- code_values(values, name, most, function(text) {
    text[order(as_utf8(text, name), method = "radix")]
  })
  list(codes = found$codes, labels = as_utf8(found$distinct, name), ordered = FALSE)
}

read_labelled <- function(values, name, most, records) {
  known <- attr(values, "labels", exact = TRUE)
  plain <- as.vector(unclass(values))
  found <- code_values(plain, name, most, identity)
  seen <- found$distinct
  distinct <- sort(union(seen, known), method = "radix")
  labels <- as_utf8(names(known) %||% character(), name)[match(distinct, known)]
  vacated <- !distinct %in% seen & is_missing_code(distinct, labels, seen)
  reason <- ifelse(is_user_missing(distinct, values) | vacated, "missing", NA)
  reason[is.infinite(distinct)] <- "infinite"
  bare <- is.na(labels) & is.na(reason)
  if (is.numeric(plain)) {
    check_not_continuous(distinct[bare], records, name, most)
  }
  labels[bare] <- as_utf8(format_codes(distinct[bare]), name)
  labels[is.na(reason)] <- distinct_labels(labels[is.na(reason)], distinct[is.na(reason)])
  # One label over a whole range, as the PSID's "Actual number" is, names no class that is absent.
  reason[!distinct %in% seen & distinct %in% known[is_range_label(known)]] <- "missing"
  list(
    codes = match(seen, distinct)[found$codes], labels = labels, ordered = is.numeric(plain),
    declared = TRUE, reason = reason,
    scores = if (is.numeric(plain) && mean(bare[distinct %in% seen]) > 0.5) distinct
  )
}

# `labels`, with its code after each that is shared, so that two codes are always two classes.
distinct_labels <- function(labels, codes) {
  shared <- labels %in% labels[duplicated(labels, incomparables = NA)] & nzchar(trimws(labels))
  replace(labels, shared, paste0(labels, " (", format_codes(codes), ")")[shared])
}

# Whether each of a column's labelled `codes` shares its label with several others.
is_range_label <- function(codes) {
  first <- match(names(codes), names(codes))
  tabulate(first, length(codes))[first] > 3
}

as_utf8 <- function(text, name) {
  if (!any(grepl("[^\\x01-\\x7f]", text, perl = TRUE, useBytes = TRUE))) {
    return(as.vector(text))
  }
  unmarked <- Encoding(text) %in% c("unknown", "bytes") & !l10n_info()[["Latin-1"]]
  broken <- (unmarked | Encoding(text) == "UTF-8") & !validUTF8(text)
  if (any(broken)) {
    abort_input("classes", c(
      "{.field {name}} has labels in an unknown encoding, such as
       {.val {iconv(text[broken][1], 'latin1', 'ASCII', sub = 'byte')}}.",
      i = "Give the file's encoding when you read it, or convert the column with {.fn iconv}."
    ))
  }
  if (any(unmarked)) {
    Encoding(text)[unmarked] <- "UTF-8"
  }
  enc2utf8(as.vector(text))
}
