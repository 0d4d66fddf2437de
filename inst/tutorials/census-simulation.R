# Simulated cohorts of boys who are linked to two adult censuses, calibrated to Mattheis (2024).
#
# From the paper: each cohort's share of false links, the uncorrected rank slopes of 1850, 1860 and
# 1910, and three uncorrected shares of sons who follow their fathers in 1910. Every other number is
# our own choice. No corrected value is put in.

census_jobs <- levels(truemobility::occ1950_groups(NA))

# `slope` is that of the linked data. `farming` scales the odds that a father or a son farms,
# and `local` how far sons' occupations depend on the kind of place where they grew up.
census_cohorts <- data.frame(
  year = c(1850, 1860, 1870, 1880, 1900, 1910),
  false_links = c(0.44, 0.5, 0.4, 0.4, 0.4, 0.4),
  slope = c(0.16, 0.16, 0.21, 0.24, 0.28, 0.3),
  farming = c(2.2, 2, 1.8, 1.6, 1.2, 1),
  local = c(0.2, 0.2, 0.5, 0.6, 0.9, 1)
)

# False links are commoner in the country and among the foreign born, as in the paper's Figure E.1.
census_cells <- within(expand.grid(
  place = c("rural", "urban", "foreign"), region = c("Northeast", "Midwest", "South", "West")
), {
  share <- c(5, 12, 7, 16, 10, 6, 26, 7, 1, 5, 3, 2) / 100
  false_links <- c(0.07, -0.13, 0.05)[place]
  false_links <- false_links - sum(share * false_links)
})

# The shares of the nine groups among fathers and among sons, in each kind of place.
census_margins <- list(
  father = rbind(
    rural = c(18, 2, 62, 7, 2, 2, 5, 1.5, 0.5), urban = c(24, 5, 4, 25, 9, 9, 14, 4, 6),
    foreign = c(35, 5, 20, 20, 4, 3, 10, 2.5, 0.5)
  ),
  son = rbind(
    rural = c(21, 5, 34, 14, 6, 6, 8, 3.5, 2.5), urban = c(20, 7, 5, 20, 12, 13, 12, 5, 6),
    foreign = c(25, 8, 12, 20, 8, 11, 9, 3.5, 3.5)
  )
)

# Log odds: sons keep near their father's rung of the ladder, and more of them keep to his group.
census_association <- local({
  rung <- c(-1, -0.7, -0.7, -0.2, 0.6, 0.6, 0.8, 1.2, 1.6)
  0.62 * outer(rung, rung) + diag(c(0.22, 0.8, 1.05, 0.55, 0.4, 0.3, 0.4, 0.7, 0.45))
})

# The table with the odds ratios of `table` and these margins.
with_margins <- function(table, rows, columns) {
  for (step in 1:40) {
    table <- t(t(table) * columns / colSums(table))
    table <- table * rows / rowSums(table)
  }
  table
}

# For each cell, the true shares of all boys by their father's group and their own.
cell_tables <- function(strength, cohort) {
  margins <- lapply(census_margins, function(shares) {
    proportions(t(t(shares) * ifelse(census_jobs == "farm", cohort$farming, 1)), 1)
  })
  tables <- lapply(1:3, function(place) {
    sons <- cohort$local * margins$son[place, ] + (1 - cohort$local) * colMeans(margins$son)
    with_margins(exp(strength * census_association), margins$father[place, ], sons)
  })
  Map(`*`, tables[census_cells$place], census_cells$share)
}

# The rank slope to be expected when each cell has these rates of false links.
linked_slope <- function(tables, rates) {
  table <- Reduce(`+`, Map(function(own, rate) {
    (1 - rate) * own + rate * outer(rowSums(own), colSums(own)) / sum(own)
  }, tables, rates))
  ranks <- lapply(list(rowSums(table), colSums(table)), function(own) cumsum(own) - own / 2 - 0.5)
  sum(table * outer(ranks[[1]], ranks[[2]])) / sum(rowSums(table) * ranks[[1]]^2)
}

# Each of `jobs`, or at the cell's `rate` that of a stranger from the same cell.
with_strangers <- function(jobs, cell, rate) {
  strangers <- unsplit(lapply(split(jobs, cell), function(own) own[sample.int(length(own))]), cell)
  ifelse(stats::runif(length(jobs)) < rate, strangers, jobs)
}

# One man in seven held another job ten years before, most often in a group next to his present one.
earlier_jobs <- function(jobs) {
  step <- sample(c(-2, -1, 1, 2), length(jobs), TRUE, c(1, 3, 2, 1))
  moved <- jobs + step * (stats::runif(length(jobs)) < 1 / 7)
  ifelse(moved %in% 1:9, moved, jobs)
}

# A row for each boy in the census of `year`. Those who are not `linked` have no adult occupations.
# `fewer_false` lowers the rate of false links, as a stricter method of linking would. With a
# `father_error`, that share of fathers has a stranger's group in each of two censuses.
simulate_cohort <- function(year, size, fewer_false = 0, father_error = 0) {
  cohort <- census_cohorts[census_cohorts$year == year, ]
  rates <- cohort$false_links + census_cells$false_links
  strength <- stats::uniroot(function(strength) {
    linked_slope(cell_tables(strength, cohort), rates) - cohort$slope
  }, c(0, 4))$root
  shares <- unlist(cell_tables(strength, cohort))
  entry <- arrayInd(sample.int(length(shares), size, TRUE, shares), c(9, 9, 12))
  cell <- entry[, 3]
  age <- sample(25:60, size, TRUE)
  chance <- -0.6 + 0.08 * entry[, 1] - 0.01 * (age - 40)
  linked <- stats::runif(size) < stats::plogis(chance - 0.5 * (cell %% 3 == 0))
  as_job <- function(jobs) factor(jobs, 1:9, census_jobs)
  by_link <- function(jobs) {
    as_job(replace(with_strangers(jobs, cell, rates[cell] - fewer_false), !linked, NA))
  }
  boys <- data.frame(
    region = census_cells$region[cell], place = census_cells$place[cell], father_age = age,
    father = as_job(with_strangers(entry[, 1], cell, father_error)), linked,
    son = by_link(entry[, 2]), son_earlier = by_link(earlier_jobs(entry[, 2])),
    true_son = as_job(entry[, 2]), .simulation = 1L
  )
  if (father_error > 0) {
    boys$father_earlier <- as_job(with_strangers(entry[, 1], cell, father_error))
    boys$true_father <- as_job(entry[, 1])
  }
  boys
}
