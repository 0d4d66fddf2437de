//! Traces the profile likelihood of any statistic, by maximising the likelihood plus a multiple of
//! the statistic's tangent. The caller searches over the multiple.

use crate::misclassification::fit::maximise::climb;
use crate::misclassification::fit::start::{blend, start};
use crate::misclassification::likelihood::estimate::Estimate;
use crate::misclassification::likelihood::kernel::Weights;
use crate::misclassification::likelihood::objective::Likelihood;
use crate::numeric::optimize::Stopping;
use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::Result;
use rayon::prelude::*;

const NUDGE: f64 = 1e-3;

/// Climbs from `estimate` with `reward` times the parameters added to the log-likelihood. Returns
/// the parameters, and their plain Poisson log-likelihood, in which the cell sizes are free.
pub fn tilt(
    estimate: &Estimate,
    reward: &[f64],
    stopping: Stopping,
    control: &Control,
) -> Result<(Vec<f64>, f64)> {
    let total = estimate.validate()?;
    require(reward.len() == estimate.parameters.len(), "reward")?;
    estimate.spec.reserve(estimate.counts, estimate.spec.groups().len(), 4)?;
    let in_group = |tables| {
        let (mut problem, warm) = estimate.problem(tables, total, control);
        let share = problem.mass / total;
        problem.tilt = problem.import(&reward[problem.blocks.clone()], share);
        problem.tilt.iter_mut().for_each(|slope| *slope /= problem.mass);
        let mut point =
            climb(&problem, blend(&problem, warm, &start(&problem, None), NUDGE), stopping)?.point;
        let mut likelihood = Likelihood::new(&problem);
        likelihood.chart.centre(&mut point);
        likelihood.move_to(&point);
        likelihood.sweep(|_| Weights::None, &mut point);
        Ok((
            problem.export(&likelihood.parameters, share),
            problem.mass * likelihood.log_likelihood(),
        ))
    };
    let groups: Vec<_> =
        estimate.spec.groups().into_par_iter().map(in_group).collect::<Result<_>>()?;
    let value = groups.iter().map(|group| group.1).sum();
    Ok((groups.into_iter().flat_map(|group| group.0).collect(), value))
}
