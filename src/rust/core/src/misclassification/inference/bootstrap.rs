//! The nonparametric bootstrap: refits to resamples of the sampling units.

use crate::misclassification::fit::maximise::{maximise, Status, StoredMaximum};
use crate::misclassification::fit::search::SearchOptions;
use crate::misclassification::fit::start::{blend, start};
use crate::misclassification::likelihood::estimate::Estimate;
use crate::misclassification::model::spec::Counts;
use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::runtime::random::stream;
use crate::runtime::tasks::{numbered, run_tasks, Completed};
use crate::sample::crossings::Crossings;
use crate::sample::design::Units;
use crate::Result;

/// How much of the plain start is mixed into the estimate.
const SHRINKAGE: f64 = 0.02;

/// The parameters of one replicate after another: all `NaN` where it did not converge. So is an
/// error parameter that is `estimated` in the fit, in a resample that lacks its class. Any
/// `crossings` move the cuts in each resample.
pub fn bootstrap(
    estimate: &Estimate,
    estimated: &[bool],
    units: &Units,
    crossings: Option<&Crossings>,
    replicates: usize,
    options: &SearchOptions,
    control: &Control,
) -> Result<Completed<Vec<f64>>> {
    estimate.validate()?;
    require(estimated.len() == estimate.parameters.len(), "status")?;
    let patterns = estimate.counts.weighted_count.len();
    crossings.map_or(Ok(()), |crossings| crossings.validate(patterns))?;
    let cells = crossings.map_or(patterns, |crossings| crossings.cells);
    units.validate(cells)?;
    estimate.spec.reserve(estimate.counts, replicates, 3 * replicates)?;
    control.plan(replicates);
    let replicate = |[number]: [usize; 1]| {
        let mut weighted_count =
            units.resample(number, cells, &mut stream(options.seed, &[1, number]));
        if let Some(crossings) = crossings {
            crossings.recut(&mut weighted_count);
            weighted_count.truncate(patterns);
        }
        let counts = Counts { weighted_count: &weighted_count, ..estimate.counts.clone() };
        let parameters =
            refit(&Estimate { counts: &counts, ..*estimate }, estimated, options, control)?;
        control.advance();
        Ok([parameters.unwrap_or_else(|| vec![f64::NAN; estimate.parameters.len()])])
    };
    Ok(run_tasks(numbered(replicates), control, replicate)?
        .map(|each| each.into_flattened().concat()))
}

/// The better of two local maxima in each component: from the estimate, and from the plain start.
fn refit(
    resample: &Estimate,
    estimated: &[bool],
    options: &SearchOptions,
    control: &Control,
) -> Result<Option<Vec<f64>>> {
    let total: f64 = resample.counts.weighted_count.iter().sum();
    let mut parameters = Vec::with_capacity(resample.parameters.len());
    for tables in resample.spec.components() {
        let (problem, warm) = resample.problem(tables, total, control);
        let plain = start(&problem, None);
        let first = maximise(&problem, blend(&problem, warm, &plain, SHRINKAGE), options.stopping)?;
        let best = first.or_higher(maximise(&problem, plain, options.stopping)?);
        if !best.convergence.converged {
            return Ok(None);
        }
        let StoredMaximum { parameters: mut values, status, .. } =
            best.into_stored(&problem, total);
        problem.for_each_index(|_, index, joint| {
            if !joint && status[index] == Status::Fixed && estimated[problem.blocks.start + index] {
                values[index] = f64::NAN;
            }
        });
        parameters.extend(values);
    }
    Ok(Some(parameters))
}
