# Which labels mean that there is no answer.
#
# A label must say so as a whole. So "DK; NA" and "N/A (blank)" do, but "N/A or no schooling" and
# "Refuse collectors" are classes.

no_answer_phrases <- c(
  "declined", "not sure", "suppressed", "undetermined", "cannot (choose|say)", "system missing",
  "item non.?response", "vol", "volunteered", "spontaneous", "refus(ed|al|als)",
  "(refused|declined?|prefers? not|rather not) to (answer|say|state)",
  "(do ?n.?t|do not|does ?n.?t|does not|did not) (know|apply|respond|answer|remember|recall)",
  "can.?t (choose|say|remember)", "no (answer|response|reply|information|data)", "non.?response",
  "non.?interview", "unanswered", "missings?", "blank", "unknown", "illegible", "inapplicable",
  "inap", "iap", "niu", "n[.]i[.]u", "dk", "rf", "n/a", "n[.]a", "na", "wild code", "uncodeable",
  "unclassifiable", "((in)?valid |legitimate )?skip(ped)?( on web)?",
  "(item )?missing (data|value)",
  paste0(
    "not (applicable|appl|ascertained|answered|asked|reported|stated|known|recorded|specified|",
    "classifiable|imputable|yet classified|in (the )?universe|available( (in|for) .*)?)"
  ),
  "(occupation|income|education|value|age) (missing|unknown|not reported|not stated)",
  "(na|dk) age",
  # German, French, Spanish, Italian and Dutch.
  "keine angabe", "trifft nicht zu", "wei(ss|\u00df) nicht", "verweigert", "nicht valide",
  "ne sait pas", "nsp", "refus", "sans objet", "non.r(e|\u00e9)ponse", "no (sabe|contesta|aplica)",
  "ns/nc", "non (sa|risponde)", "weet niet", "geen antwoord"
)

# Any number of those, each with its own punctuation, after any code such as "[-1]" or "9.", and
# before any reason in brackets.
no_answer_pattern <- local({
  phrase <- paste0("(", paste(no_answer_phrases, collapse = "|"), ")")
  between <- "[ ,;/().-]+((or|and) )?"
  not_alone <- "(?![(]?(vol|volunteered|spontaneous)[.)]*$|blank [(])"
  opening <- paste0("(?i)^", not_alone, "[ (<]*(\\[?-?[0-9]+[].:)]? *)?")
  paste0(opening, phrase, "(", between, phrase, ")*[ .)>]*( [(][^()]*[)])?$")
})

# Labels that begin so give a reason after it, as the PSID's "Inap.: no wife in FU" does. Some of
# them hide a real answer, so they count only for a code outside the scale.
no_answer_opening <- "(?i)^(inap|niu|dk|na|missing|not applicable)[.]?[:;,] "

# Every one of the labels above has one of these, which is much quicker to look for.
no_answer_hint <- paste0(
  "(?i)ref|not|no |non|n.{0,3}t |ans|miss|blank|unk|unc|illeg|ap|niu|n[.]|dk|rf|n/a|",
  "\\bna\\b|wild|skip|keine|nicht|verw|pas|ns|niet|geen|decl|supp|undet"
)

# Alone, these two are also the codes of countries. They count only as the labels of numeric codes.
ambiguous_labels <- c("NA", "DK", "RF")

is_no_answer <- function(labels) {
  found <- grepl(no_answer_hint, labels, perl = TRUE, useBytes = TRUE)
  if (any(found)) {
    found[found] <- validUTF8(labels[found]) | Encoding(labels[found]) == "latin1"
    text <- gsub("\u2019", "'", enc2utf8(labels[found]), fixed = TRUE)
    found[found] <- grepl(no_answer_pattern, text, perl = TRUE)
  }
  found
}

# For the `labels` of a factor or of text, whose codes are gone unless a label begins with its own.
is_no_answer_level <- function(labels) {
  # So many are identifiers, which must be refused quickly.
  if (length(labels) > max_groups) {
    return(logical(length(labels)))
  }
  found <- is_no_answer(labels)
  if (any(found)) {
    beside_codes <- sum(grepl("^[A-Z]{2}$", labels, useBytes = TRUE) & !found) > 0
    found[beside_codes & labels %in% ambiguous_labels] <- FALSE
    negative <- grepl("^\\[-[0-9]+\\] ", labels, useBytes = TRUE)
    found <- found | (negative & any(found & negative))
  }
  found
}

# For the `codes` of a labelled column, named by their labels. Surveys that use a negative code for
# one kind of no answer use the others below it for more, in words that no list could hold.
is_no_answer_code <- function(codes) {
  labels <- names(codes)
  codes <- unname(codes)
  found <- is_no_answer(labels)
  if (!is.numeric(codes)) {
    return(found)
  }
  real <- !found & !is.na(codes)
  explained <- real & grepl(no_answer_opening, labels, perl = TRUE, useBytes = TRUE) &
    !grepl("no grades|none|zero", labels, ignore.case = TRUE, useBytes = TRUE)
  found <- found | (explained & (codes <= 0 | codes >= max(codes[real], -Inf)))
  small_negative <- real & codes < 0 & codes >= -20
  named <- codes[found & !is.na(codes) & codes < 0]
  found | (small_negative & (any(named == -1) | (length(named) > 1 & codes < max(named, -Inf))))
}
