//! The nonparametric bootstrap: refits to resamples of the sampling units.

use crate::misclassification::fit::maximise::{climb, Described, Status};
use crate::misclassification::fit::search::Options;
use crate::misclassification::fit::start::{blend, start};
use crate::misclassification::likelihood::estimate::Estimate;
use crate::misclassification::model::spec::Counts;
use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::runtime::random::stream;
use crate::runtime::tasks::{numbered, run_tasks, Completed};
use crate::sample::design::Units;
use crate::Result;

/// How much of the plain start is mixed into the estimate.
const NUDGE: f64 = 0.02;

/// The parameters of one replicate after another: all `NaN` where it did not converge. So is an
/// error parameter that is `estimated` in the fit, in a resample that lacks its class.
pub fn bootstrap(
    estimate: &Estimate,
    estimated: &[bool],
    units: &Units,
    replicates: usize,
    options: &Options,
    control: &Control,
) -> Result<Completed<Vec<f64>>> {
    estimate.validate()?;
    require(estimated.len() == estimate.parameters.len(), "status")?;
    let patterns = estimate.counts.mass.len();
    units.validate(patterns)?;
    estimate.spec.reserve(estimate.counts, replicates, 3 * replicates)?;
    control.plan(replicates);
    let replicate = |[number]: [usize; 1]| {
        let mass = units.resample(number, patterns, &mut stream(options.seed, &[1, number]));
        let counts = Counts { mass: &mass, ..estimate.counts.clone() };
        let parameters =
            refit(&Estimate { counts: &counts, ..*estimate }, estimated, options, control)?;
        control.advance();
        Ok([parameters.unwrap_or_else(|| vec![f64::NAN; estimate.parameters.len()])])
    };
    Ok(run_tasks(numbered(replicates), control, replicate)?
        .map(|each| each.into_flattened().concat()))
}

/// The better of two climbs in each group: from the estimate, and from the plain start.
fn refit(
    resample: &Estimate,
    estimated: &[bool],
    options: &Options,
    control: &Control,
) -> Result<Option<Vec<f64>>> {
    let total: f64 = resample.counts.mass.iter().sum();
    let mut parameters = Vec::with_capacity(resample.parameters.len());
    for tables in resample.spec.groups() {
        let (problem, warm) = resample.problem(tables, total, control);
        let plain = start(&problem, None);
        let first = climb(&problem, blend(&problem, warm, &plain, NUDGE), options.stopping)?;
        let best = first.or_higher(climb(&problem, plain, options.stopping)?);
        if !best.outcome.converged {
            return Ok(None);
        }
        let Described { parameters: mut values, status, .. } = best.describe(&problem, total);
        problem.for_each_slot(|_, slot, joint| {
            if !joint && status[slot] == Status::Fixed && estimated[problem.blocks.start + slot] {
                values[slot] = f64::NAN;
            }
        });
        parameters.extend(values);
    }
    Ok(Some(parameters))
}
