# Makes data/simulated_census.rda. Run from the repository's root.

set.seed(1910)
classes <- c("labourer", "farmer", "craftsman", "clerical", "professional")

simulate_region <- function(region, n, fathers, demand, false_links) {
  father <- sample(5, n, replace = TRUE, prob = fathers)
  # Sons favour their father's class, and then those near it.
  pull <- exp(-0.5 * abs(outer(1:5, 1:5, `-`))) + diag(0.6, 5)
  son <- vapply(father, function(origin) sample(5, 1, prob = pull[origin, ] * demand), 0L)

  step <- sample(-1:1, n, replace = TRUE, prob = c(0.1, 0.85, 0.05))
  earlier <- ifelse((son + step) %in% 1:5, son + step, son - step)
  link <- function(class) ifelse(stats::runif(n) < false_links, sample(class), class)
  label <- function(class) factor(classes[class], classes)
  data.frame(
    father = label(father), son_1940 = label(link(son)), son_1930 = label(link(earlier)),
    region = factor(region, c("North", "South")), true_son_1940 = label(son)
  )
}

simulated_census <- rbind(
  simulate_region("North", 30000, c(24, 26, 26, 13, 11), c(26, 12, 26, 20, 16), 0.25),
  simulate_region("South", 20000, c(26, 48, 12, 7, 7), c(32, 22, 20, 14, 12), 0.35)
)
simulated_census <- simulated_census[sample(nrow(simulated_census)), ]
rownames(simulated_census) <- NULL
simulated_census$.simulation <- 1L
save(simulated_census, file = "data/simulated_census.rda", compress = "xz")
