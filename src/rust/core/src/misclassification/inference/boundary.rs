//! Which parameters on a bound still count as uncertain.
//!
//! Treating them all as known would understate the variance of the others. So a bound stays in the
//! information, and adds its squared gradient: a likelihood that falls away from it at slope g
//! confines the parameter to a variance of 1 / g^2.
//!
//! A parameter on a bound counts as known if the gradient there is steep, or only a handful of
//! records inform it. So does every one in a model with few records for each parameter. The
//! information is nearly singular in those directions, and would inflate a variance many times
//! over.

use crate::misclassification::likelihood::objective::Likelihood;
use crate::numeric::optimize::Domain;

/// A gradient of this many standard errors is steep.
const DECISIVE: f64 = 4.0;
const HANDFUL: f64 = 10.0;
const RECORDS_PER_PARAMETER: f64 = 15.0;

#[derive(Clone, Copy, PartialEq)]
pub enum BoundStatus {
    Known,
    Interior,
    /// On a bound, with this to add to the information's diagonal.
    Active(f64),
}

/// The status of each coordinate of `point`, where the likelihood `at_estimate` was last evaluated.
/// A `large` model has too many parameters for its information to be factorised.
pub fn bound_statuses<'a>(
    at_estimate: &'a Likelihood,
    point: &'a [f64],
    gradient: &'a [f64],
    metric: &'a [f64],
    large: bool,
) -> impl Iterator<Item = BoundStatus> + 'a {
    let records = at_estimate.problem.weighted_count;
    let few_records = large || records < RECORDS_PER_PARAMETER * point.len() as f64;
    let multipliers = multipliers(at_estimate);
    at_estimate.reparameterisation.domain.iter().enumerate().map(move |(index, &domain)| {
        let (lower, upper) = domain.limits(point[index]);
        if lower < point[index] && point[index] < upper {
            return BoundStatus::Interior;
        }
        let bound_information = records * gradient[index].powi(2);
        // Kish's effective number, among the records whose probability depends on it.
        let informing = records * (multipliers[index] + gradient[index]).powi(2) / metric[index];
        let decisive = bound_information > DECISIVE * DECISIVE * metric[index];
        if domain == Domain::Fixed || few_records || decisive || informing < HANDFUL {
            BoundStatus::Known
        } else {
            BoundStatus::Active(bound_information)
        }
    })
}

/// The Lagrange multipliers: what each coordinate's gradient subtracts from the sum of its scores,
/// to keep totals in place. The few parameters of a linkage model draw on all records, which
/// infinity stands for.
fn multipliers(at_estimate: &Likelihood) -> Vec<f64> {
    let problem = at_estimate.problem;
    let mut multipliers = vec![f64::INFINITY; problem.size()];
    for table in &problem.tables {
        multipliers[table.joint.clone()].fill(1.0);
        let totals = table.class_totals(&at_estimate.parameters);
        for part in table.parts.iter().filter(|part| part.model.linkage().is_none()) {
            multipliers[part.indices.clone()]
                .iter_mut()
                .zip(totals[part.generation as usize].iter().cycle())
                .for_each(|(multiplier, share)| *multiplier = *share);
        }
    }
    for (simplex, total) in problem.simplexes.iter().zip(&at_estimate.reparameterisation.totals) {
        simplex.indices.iter().for_each(|&index| multipliers[index] /= total);
    }
    multipliers
}
