# The checks that a fit runs on its own assumptions. It keeps them in `checks`, and prints them.
#
# A check only reports. Where one clearly fails, the fit also has a `note()` that warns, says which
# way the estimate is likely to be off, and names the remedy.

# `term` names the check in `diagnostics()`, and `label` in print. `holds` is `NA` if the data do
# not allow the check. `detail` says in a few words what was found.
model_check <- function(term, label, holds, detail, value = NA_real_, df = NA_real_,
                        p_value = NA_real_) {
  list(list(
    term = term, label = label, detail = detail, value = as.double(value), df = as.double(df),
    p.value = as.double(p_value), holds = holds
  ))
}

# "p = 0.034", "p < 0.0001".
format_p_value <- function(p) {
  ifelse(p < 1e-4, "p < 0.0001", paste("p =", formatC(p, digits = 2, format = "fg", flag = "#")))
}

# "12.3 on 14 df, p = 0.58".
format_test <- function(statistic, df, p) {
  paste0(format_count(round(statistic, 1)), " on ", format_count(df), " df, ", format_p_value(p))
}

checks_frame <- function(checks) {
  field <- function(name, type) vapply(checks, `[[`, type, name)
  list2DF(list(
    term = field("term", ""), detail = field("detail", ""), value = field("value", 0),
    df = field("df", 0), p.value = field("p.value", 0), holds = field("holds", NA)
  ))
}

format_checks <- function(checks) {
  vapply(checks, function(one) {
    verdict <- if (is.na(one$holds)) "not tested" else if (one$holds) "passed" else "FAILED"
    paste0(one$label, ": ", verdict, " (", one$detail, ").")
  }, "")
}
