//! How many clusters stand behind each part of the sample, and how unequal they are.
//!
//! A *domain* is a set of cells, such as those of one group. A mean over it has a sandwich variance
//! that is too small when its clusters are few, and that is itself noisy. Both faults are measured
//! here under a working model in which the records of a cluster are equally correlated (Bell and
//! McCaffrey, 2002; Imbens and Kolesár, 2016).

use super::design::Units;
use crate::runtime::error::require;
use crate::runtime::memory::reserve;
use crate::Result;

/// The clusters of a sample, with what places their entries in domains.
pub struct Clusters<'a> {
    pub units: Units<'a>,
    /// The sum of squared weights in each entry of `units`.
    pub squares: &'a [f64],
    /// The stratum of each cluster.
    pub stratum: &'a [u32],
    /// Whether each stratum has only one cluster in the whole sample.
    pub lonely: &'a [bool],
}

#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub struct Precision {
    pub clusters: f64,
    /// The number of clusters of equal weight that would be as concentrated.
    pub even_clusters: f64,
    pub strata: f64,
    pub lonely_strata: f64,
    /// The number of independent records of equal weight that would be as precise.
    pub effective_records: f64,
    /// The true variance over the expected sum of the clusters' squared residuals.
    pub correction: f64,
    /// Satterthwaite's degrees of freedom for that sum.
    pub df: f64,
}

/// Sums by cluster, which can be cleared in time proportional to the clusters that were touched.
struct ClusterSums {
    values: Vec<[f64; 2]>,
    touched: Vec<usize>,
}

impl ClusterSums {
    fn new(clusters: usize) -> Self {
        ClusterSums { values: vec![[0.0; 2]; clusters], touched: Vec::new() }
    }

    /// Replaces the sums with the weights and squared weights in the cells of `members`.
    fn gather(&mut self, clusters: &Clusters, starts: &[usize], members: &[PlacedCell]) {
        self.touched.drain(..).for_each(|cluster| self.values[cluster] = [0.0; 2]);
        for entry in members.iter().flat_map(|member| starts[member.cell]..starts[member.cell + 1])
        {
            let weight = clusters.units.weighted_count[entry];
            let cluster = clusters.units.unit[entry] as usize;
            if weight > 0.0 {
                if self.values[cluster][0] == 0.0 {
                    self.touched.push(cluster);
                }
                self.values[cluster][0] += weight;
                self.values[cluster][1] += clusters.squares[entry];
            }
        }
    }

    fn iter(&self) -> impl Iterator<Item = [f64; 2]> + Clone + '_ {
        self.touched.iter().map(|&cluster| self.values[cluster])
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct PlacedCell {
    domain: usize,
    class: u32,
    cell: usize,
}

/// Describes each of `count` domains. A cell whose `domain` is not below `count` is in none. The
/// correlation within clusters is that of the cells' `class`.
pub fn describe(
    clusters: &Clusters,
    domain: &[u32],
    class: &[u32],
    count: usize,
) -> Result<Vec<Precision>> {
    let Clusters { units, squares, stratum, lonely } = *clusters;
    units.validate(domain.len())?;
    require(class.len() == domain.len() && squares.len() == units.cell.len(), "domain lengths")?;
    require(stratum.len() == units.copies.len(), "a stratum for each cluster")?;
    require(stratum.iter().all(|&own| (own as usize) < lonely.len()), "strata")?;
    reserve(6 * stratum.len() + 4 * domain.len() + 6 * count)?;

    let starts: Vec<usize> = (0..=domain.len())
        .map(|cell| units.cell.partition_point(|&other| (other as usize) < cell))
        .collect();
    let mut members: Vec<PlacedCell> = (0..domain.len())
        .map(|cell| PlacedCell { domain: domain[cell] as usize, class: class[cell], cell })
        .filter(|member| member.domain < count)
        .collect();
    members.sort_unstable();

    let mut result = vec![Precision::default(); count];
    let (mut whole, mut part) = (ClusterSums::new(stratum.len()), ClusterSums::new(stratum.len()));
    let mut last_seen_in = vec![usize::MAX; lonely.len()];
    for own in members.chunk_by(|a, b| a.domain == b.domain) {
        whole.gather(clusters, &starts, own);
        let summary = &mut result[own[0].domain];
        for &cluster in &whole.touched {
            let stratum = stratum[cluster] as usize;
            if std::mem::replace(&mut last_seen_in[stratum], own[0].domain) != own[0].domain {
                summary.strata += 1.0;
                summary.lonely_strata += f64::from(lonely[stratum]);
            }
        }
        let total: f64 = whole.iter().map(|[weight, _]| weight).sum();
        if total > 0.0 {
            let correlation = correlation(&whole, total, own, |members| {
                part.gather(clusters, &starts, members);
                part.touched.iter().fold([0.0; 3], |[sum, square, product], &cluster| {
                    let (weight, all) = (part.values[cluster][0], whole.values[cluster][0]);
                    [sum + weight, square + weight * weight, product + weight * all]
                })
            });
            let moments = WorkingModel::new(&whole, total, correlation);
            summary.clusters = whole.touched.len() as f64;
            summary.even_clusters =
                total * total / whole.iter().map(|[weight, _]| weight * weight).sum::<f64>();
            summary.effective_records = total * total / moments.variance;
            if summary.clusters > 1.0 {
                summary.correction = moments.variance / moments.residual;
                summary.df = moments.residual.powi(2) / moments.residual_square;
            }
        }
    }
    Ok(result)
}

/// The correlation within clusters that explains how much their shares of the classes differ. It is
/// 1 where the data cannot tell. `sums` gives a class's total, the sum of its squared totals by
/// cluster, and the sum of those totals times the clusters' own.
fn correlation(
    whole: &ClusterSums,
    total: f64,
    members: &[PlacedCell],
    mut sums: impl FnMut(&[PlacedCell]) -> [f64; 3],
) -> f64 {
    let squared_sizes: f64 = whole.iter().map(|[weight, _]| weight * weight).sum();
    let (mut residual, mut diversity) = (0.0, 1.0);
    for class in members.chunk_by(|a, b| a.class == b.class) {
        let [sum, square, product] = sums(class);
        let share = sum / total;
        residual += square - 2.0 * share * product + share * share * squared_sizes;
        diversity -= share * share;
    }
    let [none, full] = [0.0, 1.0].map(|own| WorkingModel::new(whole, total, own).residual);
    if diversity < 1e-9 || full - none <= 1e-9 * squared_sizes {
        return 1.0;
    }
    ((residual / diversity - none) / (full - none)).clamp(0.0, 1.0)
}

/// Under the working model: the variance of the domain's total, and the trace of the covariance of
/// the clusters' residuals and of its square.
struct WorkingModel {
    variance: f64,
    residual: f64,
    residual_square: f64,
}

impl WorkingModel {
    fn new(whole: &ClusterSums, total: f64, correlation: f64) -> Self {
        let clusters = whole.iter().map(|[weight, square]| {
            (weight / total, (1.0 - correlation) * square + correlation * weight * weight)
        });
        let variance: f64 = clusters.clone().map(|(_, own)| own).sum();
        // With shares h and variances s, that covariance is diag(s) - h u' - u h'.
        let [mut ss, mut shu, mut hu, mut hh, mut uu] = [0.0; 5];
        for (h, s) in clusters {
            let u = s - 0.5 * variance * h;
            ss += s * s;
            shu += s * h * u;
            hu += h * u;
            hh += h * h;
            uu += u * u;
        }
        let residual_square = ss - 4.0 * shu + 2.0 * (hu * hu + hh * uu);
        WorkingModel { variance, residual: variance - 2.0 * hu, residual_square }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One domain of two classes, from each cluster's count of records in each.
    fn one_domain(counts: &[[f64; 2]]) -> Precision {
        let size = counts.len();
        let cell: Vec<u32> = (0..2 * size).map(|entry| (entry / size) as u32).collect();
        let unit: Vec<u32> = (0..2 * size).map(|entry| (entry % size) as u32).collect();
        let weights: Vec<f64> = (0..2 * size).map(|e| counts[e % size][e / size]).collect();
        let copies = vec![1.0; size];
        let units = Units {
            cell: &cell,
            unit: &unit,
            weighted_count: &weights,
            copies: &copies,
            given: None,
        };
        let clusters =
            Clusters { units, squares: &weights, stratum: &vec![0; size], lonely: &[false] };
        describe(&clusters, &[0, 0], &[0, 1], 1).unwrap()[0]
    }

    #[test]
    fn equal_clusters_have_the_textbook_values() {
        let domain = one_domain(&[[10.0, 0.0], [0.0, 10.0], [10.0, 0.0], [0.0, 10.0]]);
        assert_eq!((domain.clusters, domain.strata), (4.0, 1.0));
        assert!((domain.correction - 4.0 / 3.0).abs() < 1e-12);
        assert!((domain.df - 3.0).abs() < 1e-12);
        assert!((domain.effective_records - 4.0).abs() < 1e-12);
    }

    #[test]
    fn clusters_that_do_not_differ_cost_no_records() {
        let domain = one_domain(&[[5.0, 5.0]; 4]);
        assert!((domain.effective_records - 40.0).abs() < 1e-9);
    }

    #[test]
    fn two_clusters_have_one_degree_of_freedom_whatever_their_sizes() {
        let domain = one_domain(&[[90.0, 0.0], [0.0, 10.0]]);
        assert!((domain.df - 1.0).abs() < 1e-9);
        // The residuals are 9 (a - b) and its negative, for cluster means a and b.
        assert!((domain.correction - 8200.0 / 324.0).abs() < 1e-9);
    }
}
