nlsy <- read.csv("nlsy79.csv", check.names = FALSE)
nlsy[nlsy < 0] <- NA # Refusals, skips and missed interviews have negative codes.
nlsy <- subset(nlsy, SAMPLE_SEX_1979 == 1 & AGEATINT_1979 <= 17)

# Mean family income in thousands of dollars of 2000. `prices` is the index for the year before.
mean_income <- function(years, prices) {
  incomes <- as.matrix(nlsy[paste0("TNFI_TRUNC_", years)])
  rowMeans(sweep(incomes, 2, 172.2 / prices / 1000, "*"), na.rm = TRUE)
}
# Three levels of skill, from the occupation codes of the 1970 census.
skill <- function(code) {
  group <- cut(code, c(0, 245, 590, 785, 802, 824, 984), labels = FALSE)
  ordered(c(3, 2, 1, 2, 1, 2)[group], 1:3, c("low", "medium", "high"))
}
pairs <- data.frame(
  father_income = mean_income(1979:1981, c(65.2, 72.6, 82.4)),
  son_income = mean_income(seq(1998, 2006, 2), c(160.5, 166.6, 177.1, 184, 195.3)),
  father_job = skill(nlsy$`FAMOCC-26_1979`), son_job = skill(nlsy$`OCCALL-EMP.01_2000`),
  white = nlsy$SAMPLE_RACE_78SCRN == 3
)
pairs <- na.omit(pairs)

# Early incomes stop at $75,001, and the top 2% of later ones are replaced by their mean.
limits <- list(father_income = 75 * 172.2 / 82.4, son_income = quantile(pairs$son_income, 0.98))
fit <- fit_latent_classes(
  son_income + son_job ~ father_income + father_job | white, pairs, top_code = limits
)
compare_mobility(fit, measure = mobility_indices)
