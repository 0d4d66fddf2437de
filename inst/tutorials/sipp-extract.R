# A row for each household in the fourth reference month, with the person who heads it.
households <- function(file) {
  people <- haven::zap_labels(haven::read_dta(file))
  names(people) <- toupper(names(people))
  people <- people[people$SREFMON == 4, ]
  home <- paste(people$SSUID, people$SHHADID)
  adults <- ave(people$TAGE >= 18, home, FUN = sum)
  children <- ave(people$TAGE < 18, home, FUN = sum)
  people$equivalised <- equivalised_income(people$THTOTINC, adults, children)
  people[people$ERRP %in% 1:2 & people$THTOTINC >= 0, ]
}
sipp <- merge(
  households("sipp_first.dta"), households("sipp_last.dta"),
  by = c("SSUID", "EPPPNUM"), suffixes = c("", "_last")
)
sipp <- transform(
  subset(sipp, TAGE %in% 25:65),
  age = cut(TAGE, c(24, 34, 44, 54, 65), ordered_result = TRUE),
  education = cut(EEDUCATE, c(30, 39, 43, 47), ordered_result = TRUE)
)

poverty <- fit_bounds(
  THTOTINC_last ~ THTOTINC, sipp, max_error = 0.1, errors = "uniform", direction = "upward",
  poverty_line = list(origin = RHPOV, destination = RHPOV_last), weights = WHFNWGT
)
terciles <- fit_bounds(
  equivalised_last ~ equivalised, sipp, max_error = 0.2, quantiles = 3, errors = "uniform",
  level_set = ~age, monotone = ~education, independent = TRUE, weights = WHFNWGT
)
