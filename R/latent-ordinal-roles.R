# What a panel's other columns say of who reported and when.
#
# No statistic tells a father and a mother with one report each from one parent with two. Only the
# meaning of a column does, so this reads it from the column's name, class or labels.

# The whole name, in lower case and without separators, of a column with each role. A `trait` is
# something that never changes in one person.
role_names <- c(
  person = paste0(
    "who|pid|pidp|pn|pernum|role|relation(ship)?|(first)?name|",
    "(person|pers|individual|indiv|ind|member|respondent|relative|sibling|sib|child|kid)",
    "(id|no|num|number)|person|individual|member|respondent|relative|sibling"
  ),
  trait = paste0(
    "(is)?(male|female|man|woman|boy|girl|father|mother|son|daughter)|sex|gender|",
    "birth(year|yr|date|order)|(year|date)ofbirth|byear|yob|dob"
  ),
  wave = "t|yr|(survey|interview|int|s)?(time|wave|year|date|round|period|visit|month)(id|no|num)?",
  age = "age"
)

# Labels that give a column its role, whatever its name. A number may follow them.
role_labels <- c(
  person = "father|mother|dad|mum|mom|husband|wife|head|spouse|parent|child|son|daughter|sibling",
  trait = "m|f|male|female|man|woman|men|women|boy|girl"
)

# One of the names of `role_names`, or "".
column_role <- function(values, name) {
  matches <- function(patterns, words, suffix = "") {
    words <- gsub("[^a-z0-9]", "", tolower(iconv(words, to = "ASCII", sub = "x")))
    Filter(function(pattern) all(grepl(sprintf("^(%s)%s$", pattern, suffix), words)), patterns)
  }
  labels <- if (is.factor(values) || is.character(values)) {
    unique(stats::na.omit(as.character(utils::head(values, most_checked_rows))))
  }
  c(
    names(matches(role_names, name)), if (inherits(values, c("Date", "POSIXct"))) "wave",
    if (length(labels) %in% 2:50) names(matches(role_labels, labels, "[0-9]*")), ""
  )[1]
}

with_role <- function(columns, roles) {
  Filter(function(codes) attr(codes, "role") %in% roles, columns)
}

# The names of the `columns` which show that a generation's rows are different people, too few of
# whom report twice to show how they differ. A trait lumps relatives together, so fewer of its
# groups are single rows, and it counts only if no column names the people.
single_report_columns <- function(panel, columns) {
  people <- with_role(columns, "person")
  least <- if (length(people) > 0) 0.9 else 0.4
  shows <- function(codes, own) {
    at <- which(panel$generation == own & !attr(codes, "missing"))
    if (length(at) == 0) {
      return(FALSE)
    }
    family <- panel$family[at]
    group <- number_rows(list(family, codes[at]), length(at))
    home <- family[first_of(group)]
    mixed <- tabulate(home) > 1
    # A few families with two values may be errors of coding.
    sum(mixed) >= max(5, 0.2 * sum(tabulate(family) > 1)) &&
      mean(tabulate(group)[mixed[home]] == 1) >= least
  }
  markers <- if (length(people) > 0) people else with_role(columns, "trait")
  names(Filter(function(codes) shows(codes, 1) || shows(codes, 2), markers))
}
