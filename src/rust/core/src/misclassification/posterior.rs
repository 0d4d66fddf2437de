//! The probability of each true class, given a record's origin and reports.

use super::spec::ErrorModel;
use super::variance::Estimate;
use crate::control::Control;
use crate::Result;
use rayon::prelude::*;

impl Estimate<'_> {
    /// Fills `row` with the pattern's posterior, which is `NaN` if the model rules the pattern out.
    fn posterior(&self, pattern: usize, row: &mut [f64]) {
        let (spec, counts, classes) = (self.spec, self.counts, self.spec.classes);
        let block = &self.parameters[counts.cell[pattern] as usize * spec.block_len()..];
        row.copy_from_slice(&block[counts.origin[pattern] as usize * classes..][..classes]);
        let mut own = &block[spec.origins * classes..];
        for (error, reports) in spec.errors.iter().zip(&counts.reports) {
            let report = reports[pattern] as usize;
            match error {
                ErrorModel::Flexible => {
                    row.iter_mut().zip(&own[report * classes..]).for_each(|(a, b)| *a *= b)
                }
                ErrorModel::Linkage { .. } => {
                    let true_link = row[report] * (1.0 - own[report]);
                    row.iter_mut()
                        .zip(own)
                        .for_each(|(entry, rate)| *entry *= rate * own[classes + report]);
                    row[report] += true_link;
                }
            }
            own = &own[spec.error_len(error)..];
        }
        let total: f64 = row.iter().sum();
        row.iter_mut().for_each(|entry| *entry /= total);
    }

    /// The posteriors, class by class within pattern.
    pub fn posteriors(&self, control: &Control) -> Result<Vec<f64>> {
        self.validate()?;
        let mut result = vec![0.0; self.counts.mass.len() * self.spec.classes];
        let rows = result.par_chunks_mut(self.spec.classes).enumerate();
        rows.try_for_each(|(pattern, row)| control.check().map(|()| self.posterior(pattern, row)))?;
        Ok(result)
    }

    /// The likeliest class of each pattern, without holding all posteriors at once.
    pub fn likeliest(&self, control: &Control) -> Result<Vec<Option<usize>>> {
        self.validate()?;
        let mode = |row: &mut Vec<f64>, pattern: usize| {
            control.check()?;
            self.posterior(pattern, row);
            let most = row.iter().copied().fold(0.0, f64::max);
            Ok(row.iter().position(|&entry| entry == most))
        };
        (0..self.counts.mass.len())
            .into_par_iter()
            .map_init(|| vec![0.0; self.spec.classes], mode)
            .collect()
    }
}
