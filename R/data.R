#' A simulated linked census
#'
#' **Simulated data**: no record describes a real person. Boys seen with their fathers in a 1910
#' census are linked to the censuses of 1930 and 1940, and some links find the wrong man.
#'
#' In each census, 25% of the links from the North and 35% of those from the South are false, and
#' report the class of a random man of that region. Besides, 15% of the men held a neighbouring
#' class in 1930. So `error_linkage()` is right for 1940, and 1930 needs `error_flexible()`.
#'
#' @format A data frame of 50,000 rows. The classes are factors, ordered from low to high status.
#' \describe{
#'   \item{father}{The father's class in 1910.}
#'   \item{son_1940, son_1930}{The class of the man that the son was linked to in that year.}
#'   \item{region}{Where the son was born.}
#'   \item{true_son_1940}{The son's own class in 1940, which real data would not have.}
#'   \item{.simulation}{Always 1. It makes tables and fits say that the rows are simulated.}
#' }
#' @source `data-raw/simulated_census.R` in the package's repository.
#' @examples
#' rank_slope(mobility_table(son_1940 ~ father, simulated_census))
#' rank_slope(mobility_table(true_son_1940 ~ father, simulated_census))
"simulated_census"

#' Fathers' and sons' occupations in Norway, 1960 to 1980
#'
#' The classes of 201,289 Norwegian-born men aged 30 to 60 in the census of 1980, and of their
#' fathers, aged 30 to 60, in the census of 1960.
#'
#' @format A data frame of 16 rows: the factors `father` and `son`, and the count `n`. The classes
#'   are in the source's order, which is not a ranking.
#' @source Table 1 of Modalsli, J. (2015). *Estimating occupational mobility with covariates*.
#'   Discussion paper, Statistics Norway.
#' @examples
#' altham(mobility_table(son ~ father, norway_occupations, counts = n))
"norway_occupations"

#' Simulated fathers and sons, with incomes and occupations
#'
#' **Simulated data**: no record describes a real person. The latent classes have the sizes,
#' transitions and incomes that Bavaro and Tullio (2022) estimate for the NLSY79. The shares of the
#' occupations in each class are our own, chosen to match their totals.
#'
#' @format A data frame of 1,722 rows.
#' \describe{
#'   \item{father_income, son_income}{In thousands of dollars. Each class is normal, so a few are
#'     negative.}
#'   \item{father_job, son_job}{Low, medium or high skilled.}
#'   \item{group}{The paper's two groups of sons.}
#'   \item{.simulation}{Always 1. It makes tables and fits say that the rows are simulated.}
#' }
#' @source `data-raw/simulated_pairs.R` in the package's repository.
#' @examples
#' mobility_table(son_income ~ father_income, simulated_pairs, quantiles = 3)
"simulated_pairs"

#' A simulated panel of self-reported health
#'
#' **Simulated**, not real: 1,500 families in a panel with the shape of the one in Halliday,
#' Mazumder and Wong (2019), drawn at column 4 of their Table 4. Net of race, schooling and income,
#' the families' true effects have exactly its association of 0.184 and its variances. The cut
#' points, and how the mediators relate, are our own choice.
#'
#' @format A data frame with a row for each report.
#' \describe{
#'   \item{family, generation}{The family's number, and `parent` or `child`.}
#'   \item{female, age}{1 for a woman, and the age in years.}
#'   \item{race, schooling, income}{Mediators: a factor, years, and units of $50,000.}
#'   \item{health}{From `excellent` to `poor`.}
#'   \item{.simulation}{Marks the data as simulated, so that fits and plots say so.}
#' }
#' @inherit fit_latent_ordinal references
#' @examples
#' with(simulated_health, table(generation, health))
"simulated_health"
