//! Moves along the set that dependent errors leave unidentified.
//!
//! Stretching one class's reports away from another's, while moving records between the two classes
//! to match, leaves every pattern's probability as it was. Data augmentation alone would need about
//! as many sweeps as there are records to cross that set.

use crate::misclassification::likelihood::problem::{Problem, Simplex};
use crate::misclassification::model::spec::ErrorModel;
use crate::misclassification::model::table::Table;
use crate::numeric::sampler::Metropolis;
use crate::runtime::random::Stream;
use rand::Rng;
use rand_distr::StandardNormal;

/// One Metropolis step for each true class of each table with dependent errors. `prior` has each
/// parameter's Dirichlet shape.
pub fn move_along_ridge(problem: &Problem, prior: &[f64], values: &mut [f64], rng: &mut Stream) {
    let sliding = |table: &&Table| {
        table.outcome.errors == [ErrorModel::Dependent] && table.outcome.joint.is_none()
    };
    for table in problem.tables.iter().filter(sliding).filter(|table| table.present.len() > 1) {
        let first =
            problem.simplexes.partition_point(|simplex| simplex.indices[0] < table.block.start);
        let rows = &problem.simplexes[first..first + table.present.len()];
        for own in 0..rows.len() {
            let other = (own + rng.random_range(1..rows.len())) % rows.len();
            let log_stretch =
                rng.sample::<f64, _>(StandardNormal) * [0.3, 0.06, 0.01][rng.random_range(0..3)];
            let changes = stretch(table, rows, [own, other], log_stretch.exp(), values);
            let reports: Vec<f64> =
                changes[..rows[own].indices.len()].iter().map(|change| change.1).collect();
            let origins = (changes.len() - reports.len()) / 2;
            // The reports' free dimensions stretch, and each origin's share in the class shrinks.
            let jacobian = log_stretch * (reports.len() as f64 - 1.0 - origins as f64);
            let log_prior = || {
                changes
                    .iter()
                    .map(|&(index, value)| (prior[index] - 1.0) * (value / values[index]).ln())
                    .sum::<f64>()
            };
            let allowed =
                changes.iter().all(|change| change.1 > 0.0) && rows[own].order.holds(&reports);
            if allowed && Metropolis::accepts(jacobian + log_prior(), rng) {
                changes.into_iter().for_each(|(index, value)| values[index] = value);
            }
        }
    }
}

/// The indices that change and their new values: the class's reports first, then the joint table.
fn stretch(
    table: &Table,
    rows: &[Simplex],
    [own, other]: [usize; 2],
    factor: f64,
    values: &[f64],
) -> Vec<(usize, f64)> {
    let reported = |(&own, &other): (&usize, &usize)| {
        (own, values[other] + factor * (values[own] - values[other]))
    };
    let mut changes: Vec<(usize, f64)> =
        rows[own].indices.iter().zip(&rows[other].indices).map(reported).collect();
    for origin in (0..table.outcome.origins).filter(|&origin| table.origins[origin] > 0.0) {
        let [own, other] =
            [own, other].map(|row| table.joint.start + origin * table.classes + table.present[row]);
        let kept = values[own] / factor;
        changes.extend([(own, kept), (other, values[other] + values[own] - kept)]);
    }
    changes
}
