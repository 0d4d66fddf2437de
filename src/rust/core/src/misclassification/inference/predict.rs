//! The probability of each true class, given a record's reports.

use crate::misclassification::likelihood::estimate::Estimate;
use crate::misclassification::likelihood::kernel::{Factors, TrajectoryKernel};
use crate::misclassification::likelihood::problem::Problem;
use crate::misclassification::model::spec::{Outcome, Relative};
use crate::numeric::vector::dot;
use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::runtime::memory::reserve;
use crate::Result;
use rayon::prelude::*;

/// Passes each pattern's posterior of the class of `generation` to `keep`. It is `NaN` if the model
/// rules the pattern out.
pub fn class_probabilities<T: Send>(
    estimate: &Estimate,
    generation: Relative,
    control: &Control,
    keep: impl Fn(&[f64]) -> T + Sync,
) -> Result<Vec<T>> {
    estimate.validate()?;
    let latent = estimate.spec.outcomes.iter().all(Outcome::has_latent_origin);
    require(latent || generation == Relative::Child, "a latent origin")?;
    estimate.spec.reserve(estimate.counts, 1, 2)?;
    let mut kept = Vec::with_capacity(estimate.counts.weighted_count.len());
    let mut factors = Factors::default();
    for number in 0..estimate.spec.tables() {
        let problem = Problem::new(estimate.spec, estimate.counts, number..number + 1, control);
        let table = &problem.tables[0];
        let runs = table.origin_runs.as_ref().map_or(0, |runs| runs.starts.len());
        reserve(runs * (table.classes + 3))?;
        let parameters = problem.import(&estimate.parameters[problem.blocks.clone()], 1.0);
        if let Some(model) = table.outcome.trajectory() {
            let patterns = estimate.counts.of_tables(&(number..number + 1));
            let patterns: Vec<u32> = patterns.map(|pattern| pattern as u32).collect();
            let width = table.outcome.classes_of(generation);
            reserve(patterns.len() * width)?;
            let kernel = TrajectoryKernel::new(model, table, estimate.counts, &patterns);
            let posteriors = kernel.posteriors(&parameters, patterns.len(), generation);
            kept.extend(posteriors.chunks_exact(width).map(&keep));
            continue;
        }
        factors.load(table, estimate.counts, &parameters);
        let parents: Vec<&[usize]> =
            if runs > 0 { factors.origin.runs().collect() } else { vec![] };
        if table.support().is_some() {
            // The fit's joint table may have cells that these patterns do not report.
            let joint = estimate.parameters[problem.blocks.clone()].chunks_exact(table.classes);
            (0..table.outcome.origins)
                .zip(joint)
                .for_each(|(origin, row)| factors.rows.row_mut(origin).copy_from_slice(row));
        }
        let one = |[child, parent]: &mut [Vec<f64>; 2], pattern: usize| {
            control.check()?;
            let mut rows = Factors::rows_of(table, estimate.counts, pattern);
            let own = (generation == Relative::Parent).then(|| rows.next()).flatten();
            factors.rows.multiply(rows, child);
            if let Some(run) = own {
                factors.origin.reports.multiply(parents[run].iter().copied(), parent);
                for (origin, entry) in parent.iter_mut().enumerate() {
                    *entry *= dot(factors.origin.joint.row(origin), child);
                }
            }
            let product = if own.is_some() { parent } else { child };
            let scale = product.iter().sum::<f64>().recip();
            product.iter_mut().for_each(|entry| *entry *= scale);
            Ok(keep(product))
        };
        let scratch = || [table.classes, table.outcome.origins].map(|classes| vec![0.0; classes]);
        let patterns = estimate.counts.of_tables(&(number..number + 1)).into_par_iter();
        kept.extend(patterns.map_init(scratch, one).collect::<Result<Vec<T>>>()?);
    }
    Ok(kept)
}
