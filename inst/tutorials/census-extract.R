census <- function(year) read.csv(paste0("usa_", year, ".csv"))
crosswalk <- function(year) read.csv(paste0("crosswalk_1910_", year, ".csv"))

# White boys who lived with a father whose occupation is known.
boys <- subset(census(1910), SEX == 1 & RACE == 1 & AGE < 18)
boys$father <- occ1950_groups(boys$OCC1950_POP)
boys$region <- boys$REGION %/% 10
boys$place <- ifelse(boys$BPL_POP >= 150, "foreign", ifelse(boys$URBAN == 2, "urban", "rural"))
men <- census(1940)
boys <- join_crosswalks(
  list(`1910` = subset(boys, !is.na(father)), `1930` = census(1930), `1940` = men),
  list(crosswalk(1930), crosswalk(1940)), method = "abe_exact_standard", keep = "everyone"
)
boys$son <- occ1950_groups(boys$OCC1950_1940)
boys$son_earlier <- occ1950_groups(boys$OCC1950_1930)
boys$linked <- !is.na(boys$son) & !is.na(boys$son_earlier)
boys$weight <- selection_weights(linked ~ AGE_POP_1910 + place_1910 + father_1910, boys)

fit <- fit_misclassification(
  son + son_earlier ~ father_1910 | region_1910 + place_1910, subset(boys, linked),
  error = list(error_linkage(), error_flexible()), weights = weight
)

# Groups are ranked by the mean years of schooling of men in 1940.
men <- subset(men, SEX == 1 & AGE %in% 25:64 & HIGRADE %in% 1:23)
men$group <- occ1950_groups(men$OCC1950)
ranks <- occupation_ranks(pmax(HIGRADE - 3, 0) ~ group, subset(men, !is.na(group)))
score_slope(fit, ranks, ranks)
