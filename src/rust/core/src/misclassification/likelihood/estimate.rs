//! A fitted model with its data, as the caller stores it.

use super::problem::Problem;
use crate::misclassification::model::spec::{Counts, ModelSpec};
use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::Result;
use std::ops::Range;

#[derive(Clone, Copy)]
pub struct Estimate<'a> {
    pub spec: &'a ModelSpec,
    pub counts: &'a Counts<'a>,
    pub parameters: &'a [f64],
}

impl<'a> Estimate<'a> {
    /// Checks it, and returns the sum of its counts.
    pub(crate) fn validate(&self) -> Result<f64> {
        self.spec.validate(self.counts)?;
        require(
            self.parameters.len() == self.spec.blocks(&(0..self.spec.tables())).end,
            "parameters",
        )?;
        Ok(self.counts.weighted_count.iter().sum())
    }

    /// The problem of `tables`, and its parameters. `total` is the sum of all the counts.
    pub(crate) fn problem(
        &self,
        tables: Range<usize>,
        total: f64,
        control: &'a Control,
    ) -> (Problem<'a>, Vec<f64>) {
        let problem = Problem::new(self.spec, self.counts, tables, control);
        let mut values = problem
            .import(&self.parameters[problem.blocks.clone()], total / problem.weighted_count);
        for map in &problem.maps {
            if let Some(index) = map.total {
                values[index] = values[map.outputs.clone()].iter().sum();
            }
        }
        (problem, values)
    }
}
