//! The nonparametric bootstrap: refits to resamples of the sampling units.

use super::fit::{climb, Options, Status};
use super::problem::Problem;
use super::spec::{Counts, Spec};
use super::start::start;
use super::variance::Estimate;
use crate::control::Control;
use crate::design::Units;
use crate::random::stream;
use crate::Result;
use rayon::prelude::*;

/// How much of the plain start is mixed into the estimate, to move it off its bounds.
const NUDGE: f64 = 0.02;

/// The parameters of each replicate, or `None` where it did not converge. The error rates of a
/// class that a resample lacks are `NaN`.
pub fn bootstrap(
    estimate: &Estimate,
    units: &Units,
    replicates: usize,
    options: &Options,
    control: &Control,
) -> Result<Vec<Option<Vec<f64>>>> {
    estimate.validate()?;
    let patterns = estimate.counts.mass.len();
    units.validate(patterns)?;
    control.plan(replicates);
    let replicate = |number: usize| {
        let mass = units.resample(patterns, &mut stream(options.seed, &[1, number]));
        let counts = Counts { mass: &mass, ..estimate.counts.clone() };
        let parameters = refit(estimate, &counts, options, control)?;
        control.advance();
        Ok(parameters)
    };
    (0..replicates).into_par_iter().map(replicate).collect()
}

/// The better of two climbs in each group: from the estimate, and from the plain start.
fn refit(
    estimate: &Estimate,
    counts: &Counts,
    options: &Options,
    control: &Control,
) -> Result<Option<Vec<f64>>> {
    let spec: &Spec = estimate.spec;
    let total: f64 = counts.mass.iter().sum();
    let mut parameters = Vec::with_capacity(estimate.parameters.len());
    for cells in spec.groups() {
        let problem = Problem::new(spec, counts, cells.clone());
        if problem.mass == 0.0 {
            let empty = |slot: usize| {
                if slot % spec.block_len() < spec.origins * spec.classes {
                    0.0
                } else {
                    f64::NAN
                }
            };
            parameters.extend((0..cells.len() * spec.block_len()).map(empty));
            continue;
        }
        let plain = start(&problem, None);
        let (mut warm, _) = estimate.of(&problem, cells);
        warm.iter_mut().zip(&plain).for_each(|(warm, plain)| *warm += NUDGE * (plain - *warm));
        problem.restore_fixed(&mut warm);
        let first = climb(&problem, warm, options.stopping, control)?;
        let best = first.or_higher(climb(&problem, plain, options.stopping, control)?);
        if !best.outcome.converged {
            return Ok(None);
        }
        let (mut values, status) = best.describe(&problem, total);
        for table in &problem.tables {
            for slot in table.joint.end..table.block.end {
                let absent = !table.present.contains(&((slot - table.joint.end) % spec.classes));
                if absent && status[slot] == Status::Fixed {
                    values[slot] = f64::NAN;
                }
            }
        }
        parameters.extend(values);
    }
    Ok(Some(parameters))
}
