#' How standard errors and intervals are made
#'
#' Every measure has a standard error and an interval that follow the way the records were sampled.
#' This page explains the corrections for small or uneven samples, and the warnings that you get
#' where no correction is enough.
#'
#' @section Clusters:
#' With `cluster`, the variance of an estimate is the sum of its clusters' squared contributions
#' \eqn{z_c}, times a small-sample factor:
#' \deqn{V = \frac{G}{G - 1} \sum_c z_c^2.}{V = G / (G - 1) * sum of z_c^2.}
#' The interval uses Student's t on \eqn{G - 1} degrees of freedom. \eqn{G} counts the clusters that
#' the estimate rests on, which for a result by group are those of that group. A group that lies in
#' one cluster gets no standard error, because nothing shows how such clusters differ.
#'
#' That formula suits clusters of equal size. When a few are much larger than the rest, as states
#' are, it gives intervals that are too narrow. So the factor and the degrees of freedom are worked
#' out from the clusters' sizes and the correlation within them, in the manner of Bell and McCaffrey
#' (2002) and Imbens and Kolesar (2016). With 50 or more degrees of freedom this hardly matters, and
#' the standard error is the usual one for the whole sample, as in Stata or the survey package. A
#' bootstrap's percentile interval is widened in the same proportion as a normal one would be.
#'
#' An origin can lie in a few of the clusters, as farmers do in rural counties. Its transition
#' probabilities allow for that, and so does [fit_odds_ratios()] with `cluster`. Other slopes and
#' odds ratios do not, and so you get a warning.
#'
#' @section Survey designs:
#' Standard errors are those of the survey package. The degrees of freedom are those that
#' `survey::degf()` gives for the records in use, or for a group's own: the sampling units less the
#' strata. Two cases differ. If that leaves none, the units are counted as one stratum. A unit that
#' was taken for certain counts as a stratum of its second-stage units.
#'
#' A stratum with one unit follows `options(survey.lonely.psu)`. A subset of the design also follows
#' `options(survey.adjust.domain.lonely)`, but the groups after `|` do not. You get a warning if a
#' few units hold so much of the weight that the design's degrees of freedom mislead, or if a group
#' has fewer than five.
#'
#' @section Weights and small samples:
#' Records with weights \eqn{w_i} are as precise as
#' \deqn{\left(\sum_i w_i\right)^2 / \sum_i w_i^2}{(sum of w)^2 / sum of w^2}
#' records of equal weight, and as fewer still if they are correlated within clusters. The interval
#' of a probability of 0 or 1 uses that effective number. So five records give an upper limit of
#' 0.43 for a move that none of them made, however large their weights are. With 50 or fewer
#' effective records, other intervals use Student's t.
#'
#' @section Ties at a quantile:
#' With `quantiles`, tied values stay together. If a quantile falls near the edge of a large tie,
#' such as 12 years of schooling, then another sample could put that whole tie in the next class.
#' The standard errors and intervals of an observed table allow for that jump, and can be much wider
#' on one side. Those of a fit do not. Either warns if the jump is large, and the remedy is to fix
#' the classes with `breaks`.
#'
#' @references Bell, R. M. and McCaffrey, D. F. (2002). Bias reduction in standard errors for linear
#'   regression with multi-stage samples. *Survey Methodology*, 28, 169-181.
#'
#'   Imbens, G. W. and Kolesar, M. (2016). Robust standard errors in small samples: some practical
#'   advice. *The Review of Economics and Statistics*, 98, 701-712.
#' @examples
#' # In this simulated census, four regions leave three degrees of freedom.
#' rank_slope(mobility_table(son_1940 ~ father, simulated_census))
#' suppressWarnings(
#'   rank_slope(mobility_table(son_1940 ~ father, simulated_census, cluster = region))
#' )
#' @name truemobility-intervals
NULL
