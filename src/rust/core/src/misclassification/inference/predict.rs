//! The probability of each true class, given a record's origin and reports.

use crate::misclassification::likelihood::estimate::Estimate;
use crate::misclassification::likelihood::kernel::Factors;
use crate::misclassification::likelihood::problem::Problem;
use crate::runtime::control::Control;
use crate::Result;
use rayon::prelude::*;

/// Passes each pattern's posterior to `keep`. It is `NaN` if the model rules the pattern out.
pub fn class_probabilities<T: Send>(
    estimate: &Estimate,
    control: &Control,
    keep: impl Fn(&[f64]) -> T + Sync,
) -> Result<Vec<T>> {
    estimate.validate()?;
    estimate.spec.reserve(estimate.counts, 1, 2)?;
    let mut kept = Vec::with_capacity(estimate.counts.weighted_count.len());
    let mut factors = Factors::default();
    for number in 0..estimate.spec.tables() {
        let problem = Problem::new(estimate.spec, estimate.counts, number..number + 1, control);
        let table = &problem.tables[0];
        factors.load(table, &problem.import(&estimate.parameters[problem.blocks.clone()], 1.0));
        if table.support().is_some() {
            // The fit's joint table may have cells that these patterns do not report.
            let joint = estimate.parameters[problem.blocks.clone()].chunks_exact(table.classes);
            (0..table.outcome.origins)
                .zip(joint)
                .for_each(|(origin, row)| factors.rows.row_mut(origin).copy_from_slice(row));
        }
        let one = |product: &mut Vec<f64>, pattern: usize| {
            control.check()?;
            factors
                .rows
                .multiply(Factors::rows_of(table.outcome, estimate.counts, pattern), product);
            let scale = product.iter().sum::<f64>().recip();
            product.iter_mut().for_each(|entry| *entry *= scale);
            Ok(keep(product))
        };
        let patterns = estimate.counts.of_tables(&(number..number + 1)).into_par_iter();
        kept.extend(
            patterns.map_init(|| vec![0.0; table.classes], one).collect::<Result<Vec<T>>>()?,
        );
    }
    Ok(kept)
}
