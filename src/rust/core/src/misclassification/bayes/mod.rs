//! The posterior, by data augmentation on the counts.
//!
//! Every free distribution has a symmetric Dirichlet prior, truncated to the dominance constraint.
//! The joint tables are drawn as independent gammas, whose shares are Dirichlet over all cells.

mod chain;
mod conjugate;
mod ridge;

use crate::misclassification::fit::relabel::relabel;
use crate::misclassification::likelihood::estimate::Estimate;
use crate::numeric::sampler::Schedule;
use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::runtime::random::stream;
use crate::runtime::tasks::{numbered, run_tasks, Completed};
use crate::Result;
use chain::Chain;

#[derive(Default)]
pub struct Draws {
    /// Draw by draw within chain, each laid out as the estimate's parameters are.
    pub parameters: Vec<f64>,
    /// Of each draw, on the scale that [`super::tilt`] reports.
    pub log_likelihood: Vec<f64>,
    /// The log-likelihood given the cell sizes, at every draw from the start of the warm-up.
    pub history: Vec<f64>,
}

/// Samples from near `estimate`. `concentration` is the parameter of every Dirichlet prior.
pub fn sample(
    estimate: &Estimate,
    concentration: f64,
    schedule: &Schedule,
    control: &Control,
) -> Result<Completed<Draws>> {
    let total = estimate.validate()?;
    require(
        concentration > 0.0 && estimate.counts.mass.iter().all(|mass| mass.fract() == 0.0),
        "whole counts",
    )?;
    let groups = estimate.spec.groups();
    control.plan(groups.len() * schedule.chains * (schedule.warmup + schedule.draws));
    let tasks = schedule.chains * groups.len();
    estimate.spec.reserve(estimate.counts, tasks, 4 * schedule.chains * schedule.draws)?;
    let run = |[task]: [usize; 1]| {
        let (number, group) = (task / groups.len(), task % groups.len());
        let (problem, mode) = estimate.problem(groups[group].clone(), total, control);
        require(problem.tables.iter().all(|table| table.support().is_none()), "too many classes")?;
        let mut chain =
            Chain::new(&problem, mode, concentration, stream(schedule.seed, &[2, group, number]));
        let [mut kept, mut likelihoods, mut history] = [(); 3].map(|_| Vec::new());
        for draw in 0..schedule.warmup + schedule.draws {
            for _ in 0..schedule.thin {
                control.check()?;
                chain.sweep(draw < schedule.warmup);
            }
            let log_likelihood = chain.log_likelihood();
            history.push(log_likelihood - chain.log_likelihood_of_sizes());
            if draw >= schedule.warmup {
                let mut values = chain.values().to_vec();
                relabel(&problem, &mut values);
                kept.extend(problem.export(&values, problem.mass / total));
                likelihoods.push(log_likelihood);
            }
            control.advance();
        }
        Ok([kept, likelihoods, history])
    };
    Ok(run_tasks(numbered(tasks), control, run)?.map(|runs| {
        let block = estimate.parameters.len() / groups.len();
        let mut draws = Draws::default();
        for chain in runs.chunks(groups.len()) {
            for draw in 0..schedule.draws {
                chain
                    .iter()
                    .for_each(|[kept, ..]| draws.parameters.extend(&kept[draw * block..][..block]));
                draws
                    .log_likelihood
                    .push(chain.iter().map(|[_, likelihoods, _]| likelihoods[draw]).sum());
            }
            let at = |draw: usize| chain.iter().map(|[.., history]| history[draw]).sum::<f64>();
            draws.history.extend((0..schedule.warmup + schedule.draws).map(at));
        }
        draws
    }))
}
