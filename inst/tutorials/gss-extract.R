gss <- haven::zap_labels(haven::read_dta("gss.dta"))
class_of <- function(code) {
  classes <- c("white collar", "unskilled", "white collar", "unskilled", "skilled", "unskilled")
  class <- classes[cut(code, c(0, 3599, 4699, 5999, 6199, 8999, 9799), labels = FALSE)]
  factor(replace(class, code %in% 205, "farmer"), levels(norway_occupations$son))
}
men <- transform(
  subset(gss, sex == 1 & age %in% 30:60), father = class_of(paocc10), son = class_of(occ10)
)
fit <- fit_odds_ratios(
  son ~ father | poly(age, 2) + year, subset(men, !is.na(father) & !is.na(son)), weights = wtssps
)
altham(fit)
