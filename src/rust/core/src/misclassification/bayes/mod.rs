//! The posterior, by data augmentation on the counts.
//!
//! Every free distribution has a symmetric Dirichlet prior, truncated to the dominance constraint.
//! With several groups, that is the prior of a distribution common to them all, and the groups'
//! own distributions vary around it. Joint tables are drawn as Poisson totals.
//!
//! `chain` runs one sweep, `conjugate` draws the parameters given the true classes, `hierarchy`
//! learns what the groups have in common, and `ridge` moves along the directions that dependent
//! errors leave unidentified. Weighted counts need not be whole, so `rounding` makes them so afresh
//! in each sweep. `calibration` serves the caller's rescaling of the draws to a sampling design.

mod calibration;
mod chain;
mod conjugate;
mod hierarchy;
mod ridge;
mod rounding;

use crate::misclassification::fit::relabel::relabel;
use crate::misclassification::likelihood::estimate::Estimate;
use crate::numeric::sampler::Schedule;
use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::runtime::random::stream;
use crate::runtime::tasks::{numbered, run_tasks, Completed};
use crate::Result;
pub use calibration::{constrain, log_probabilities};
use chain::AugmentationChain;

#[derive(Default)]
pub struct PosteriorDraws {
    /// Draw by draw within chain, each laid out as the estimate's parameters are.
    pub parameters: Vec<f64>,
    /// Of each draw, on the scale that [`crate::misclassification::profile`] reports.
    pub log_likelihood: Vec<f64>,
    /// The log-likelihood given the group sizes, at every draw from the start of the warm-up.
    pub history: Vec<f64>,
}

/// Samples from near `estimate`. `concentration` is the parameter of every Dirichlet prior.
/// Unless the prior is `hierarchical`, each group has such priors to itself.
pub fn sample(
    estimate: &Estimate,
    concentration: f64,
    hierarchical: bool,
    schedule: &Schedule,
    control: &Control,
) -> Result<Completed<PosteriorDraws>> {
    let total = estimate.validate()?;
    require(concentration > 0.0, "prior")?;
    let mut components = estimate.spec.components();
    // A problem's likelihood includes the shares of its groups, which those of separate components
    // leave out.
    let mut of_shares = 0.0;
    if hierarchical {
        require(estimate.spec.outcomes.len() == 1, "one outcome")?;
        for tables in components.drain(..) {
            let patterns = estimate.counts.of_tables(&tables);
            let size: f64 = estimate.counts.weighted_count[patterns].iter().sum();
            of_shares += if size > 0.0 { size * (size / total).ln() } else { 0.0 };
        }
        components.push(0..estimate.spec.tables());
    }
    control.plan(components.len() * schedule.chains * (schedule.warmup + schedule.draws));
    let tasks = schedule.chains * components.len();
    let copies = schedule.chains * (4 * schedule.draws + 32 * usize::from(hierarchical));
    estimate.spec.reserve(estimate.counts, tasks, copies)?;
    let run = |[task]: [usize; 1]| {
        let (number, component) = (task / components.len(), task % components.len());
        let (problem, mode) = estimate.problem(components[component].clone(), total, control);
        require(problem.tables.iter().all(|table| table.support().is_none()), "too many classes")?;
        let mut chain = AugmentationChain::new(
            &problem,
            mode,
            concentration,
            hierarchical,
            stream(schedule.seed, &[2, component, number]),
        );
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
                kept.extend(problem.export(&values, problem.weighted_count / total));
                likelihoods.push(log_likelihood - of_shares);
            }
            control.advance();
        }
        Ok([kept, likelihoods, history])
    };
    Ok(run_tasks(numbered(tasks), control, run)?.map(|runs| {
        let block = estimate.parameters.len() / components.len();
        let mut draws = PosteriorDraws::default();
        for chain in runs.chunks(components.len()) {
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
