//! The probability of each true class, given a record's origin and reports.

use super::estimate::Estimate;
use super::kernel::Factors;
use super::problem::Problem;
use crate::control::Control;
use crate::Result;
use rayon::prelude::*;

impl Estimate<'_> {
    /// Passes each pattern's posterior to `keep`. It is `NaN` if the model rules the pattern out.
    pub fn posteriors<T: Send>(
        &self,
        control: &Control,
        keep: impl Fn(&[f64]) -> T + Sync,
    ) -> Result<Vec<T>> {
        self.validate()?;
        self.spec.reserve(self.counts, 1, 2)?;
        let mut kept = Vec::with_capacity(self.counts.mass.len());
        let mut factors = Factors::default();
        for number in 0..self.spec.tables() {
            let problem = Problem::new(self.spec, self.counts, number..number + 1, control);
            let table = &problem.tables[0];
            factors.load(table, &problem.import(&self.parameters[problem.blocks.clone()], 1.0));
            if table.support().is_some() {
                // The fit's joint table may have entries that these patterns do not report.
                let joint = self.parameters[problem.blocks.clone()].chunks_exact(table.classes);
                (0..table.outcome.origins)
                    .zip(joint)
                    .for_each(|(origin, row)| factors.rows.row_mut(origin).copy_from_slice(row));
            }
            let one = |product: &mut Vec<f64>, pattern: usize| {
                control.check()?;
                factors
                    .rows
                    .multiply(Factors::rows_of(table.outcome, self.counts, pattern), product);
                let scale = product.iter().sum::<f64>().recip();
                product.iter_mut().for_each(|entry| *entry *= scale);
                Ok(keep(product))
            };
            let patterns = self.counts.of_tables(&(number..number + 1)).into_par_iter();
            kept.extend(
                patterns.map_init(|| vec![0.0; table.classes], one).collect::<Result<Vec<T>>>()?,
            );
        }
        Ok(kept)
    }
}
