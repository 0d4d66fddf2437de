//! Traces the profile likelihood of any statistic, by maximising the likelihood plus a multiple of
//! the statistic's linear approximation, the Lagrange term. The caller searches over the multiple.

use crate::misclassification::fit::maximise::maximise;
use crate::misclassification::fit::start::{blend, start};
use crate::misclassification::likelihood::estimate::Estimate;
use crate::misclassification::likelihood::kernel::Weights;
use crate::misclassification::likelihood::objective::Likelihood;
use crate::numeric::optimize::Stopping;
use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::Result;
use rayon::prelude::*;

/// How much of the plain start is mixed into the estimate, because EM never leaves zero.
const SHRINKAGE: f64 = 1e-3;

/// Maximises from `estimate`, with `lagrange_term` times the parameters added to the
/// log-likelihood. Returns the parameters, and their plain Poisson log-likelihood, in which the
/// group sizes are free.
pub fn profile(
    estimate: &Estimate,
    lagrange_term: &[f64],
    stopping: Stopping,
    control: &Control,
) -> Result<(Vec<f64>, f64)> {
    let total = estimate.validate()?;
    require(lagrange_term.len() == estimate.parameters.len(), "Lagrange term")?;
    estimate.spec.reserve(estimate.counts, estimate.spec.components().len(), 4)?;
    let in_component = |tables| {
        let (mut problem, warm) = estimate.problem(tables, total, control);
        let share = problem.weighted_count / total;
        problem.lagrange_term = problem.import(&lagrange_term[problem.blocks.clone()], share);
        problem.lagrange_term.iter_mut().for_each(|slope| *slope /= problem.weighted_count);
        let mut point =
            maximise(&problem, blend(&problem, warm, &start(&problem, None), SHRINKAGE), stopping)?
                .point;
        let mut likelihood = Likelihood::new(&problem);
        likelihood.reparameterisation.centre(&mut point);
        likelihood.move_to(&point);
        likelihood.sweep(|_| Weights::None, &mut point);
        Ok((
            problem.export(&likelihood.parameters, share),
            problem.weighted_count * likelihood.log_likelihood(),
        ))
    };
    let components: Vec<_> =
        estimate.spec.components().into_par_iter().map(in_component).collect::<Result<_>>()?;
    let value = components.iter().map(|component| component.1).sum();
    Ok((components.into_iter().flat_map(|component| component.0).collect(), value))
}
