//! What the caller needs to allow for weights and clusters: each pattern's part in the likelihood,
//! and a way back into the parameter space for draws that it has rescaled.
//!
//! Both routines take `points`, which are vectors of stored parameters laid end to end.

use crate::misclassification::likelihood::estimate::Estimate;
use crate::misclassification::likelihood::kernel::Weights;
use crate::misclassification::likelihood::objective::Likelihood;
use crate::misclassification::likelihood::problem::Problem;
use crate::numeric::optimize::{Domain, Em};
use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::runtime::memory::reserve;
use crate::Result;

/// Visits each component at each point: its likelihood, the number of the point, the parameters in
/// the problem's layout, and its share of the counts. The caller keeps `kept` numbers for a point.
fn visit_points(
    estimate: &Estimate,
    points: &[f64],
    kept: usize,
    control: &Control,
    mut visit: impl FnMut(&mut Likelihood, usize, Vec<f64>, f64),
) -> Result<()> {
    let (total, size) = (estimate.validate()?, estimate.parameters.len());
    require(size > 0 && points.len() % size == 0, "points")?;
    estimate.spec.reserve(estimate.counts, 1, 2)?;
    reserve(2 * kept * (points.len() / size))?;
    for tables in estimate.spec.components() {
        let problem = Problem::new(estimate.spec, estimate.counts, tables, control);
        let (mut likelihood, share) = (Likelihood::new(&problem), problem.weighted_count / total);
        for (number, point) in points.chunks_exact(size).enumerate() {
            control.check()?;
            let values = problem.import(&point[problem.blocks.clone()], share.recip());
            visit(&mut likelihood, number, values, share);
        }
    }
    Ok(())
}

/// The logarithm of each pattern's share of all the counts, for one point after another. The points
/// need not obey any constraint. Patterns with no count get zero.
pub fn log_probabilities(
    estimate: &Estimate,
    points: &[f64],
    control: &Control,
) -> Result<Vec<f64>> {
    let patterns = estimate.counts.weighted_count.len();
    let mut logs = Vec::new();
    visit_points(estimate, points, patterns, control, |likelihood, number, mut values, share| {
        logs.resize(logs.len().max((number + 1) * patterns), 0.0);
        likelihood.parameters.copy_from_slice(&values);
        likelihood.sweep(|_| Weights::None, &mut values);
        for (pattern, probability) in likelihood.problem.sources().zip(&likelihood.probabilities) {
            logs[number * patterns + pattern] = (probability * share).ln();
        }
    })?;
    Ok(logs)
}

/// The points, with probabilities reflected at 0 and 1, distributions summing to one, dominance
/// imposed, and custom models evaluated anew. A point that a custom model rules out has `NaN`s.
pub fn constrain(estimate: &Estimate, points: &[f64], control: &Control) -> Result<Vec<f64>> {
    let size = estimate.parameters.len();
    let mut constrained = Vec::new();
    visit_points(estimate, points, size, control, |likelihood, number, mut values, share| {
        constrained.resize(points.len(), 0.0);
        let problem = likelihood.problem;
        for (value, &domain) in values.iter_mut().zip(&likelihood.reparameterisation.domain) {
            if domain != Domain::Real {
                *value = value.abs();
            }
        }
        for link in problem.rates.iter().flatten() {
            values[link.rate] = (1.0 - (1.0 - values[link.rate]).abs()).abs().min(1.0);
        }
        let mut allowed = true;
        for map in &problem.maps {
            if let Some(total) = map.total {
                values[total] = values[map.outputs.clone()].iter().sum();
            }
            allowed &= map.apply(&mut values, control).is_finite();
        }
        if allowed {
            likelihood.enforce_constraints(&mut values);
        } else {
            values.fill(f64::NAN);
        }
        constrained[number * size..][problem.blocks.clone()]
            .copy_from_slice(&problem.export(&values, share));
    })?;
    Ok(constrained)
}
