//! From one start to a local maximum.

use super::relabel::relabel;
use crate::misclassification::likelihood::objective::Likelihood;
use crate::misclassification::likelihood::problem::Problem;
use crate::misclassification::model::dominance::DominanceOrder;
use crate::misclassification::model::table::Table;
use crate::numeric::optimize::{
    lbfgs, newton, squarem, Convergence, Domain, Em, LbfgsEnd, Stopping,
};
use crate::Result;

/// EM hands over to Newton after this many cycles, or once a cycle gains this little.
const EM_CYCLES: usize = 30;
const EM_GAIN: f64 = 1e-6;
/// With a sparse joint table EM goes on to convergence, or for this many cycles.
const REFINING_CYCLES: usize = 100;
/// Custom parameters alternate with the others this often, for this many steps, before Newton.
const CUSTOM_ROUNDS: usize = 2;
const CUSTOM_STEPS: usize = 25;
/// The least tolerance that a numerical Jacobian, or EM alone, can meet.
const COARSE_TOLERANCE: f64 = 1e-6;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Status {
    Interior,
    /// At zero or one.
    Boundary,
    /// On the boundary of the dominance constraint.
    Dominance,
    /// Given, plugged in, or of a class that does not occur.
    Fixed,
}

impl Status {
    /// Every value in order, with the name that the caller knows it by.
    pub const NAMED: [(&str, Self); 4] = [
        ("interior", Self::Interior),
        ("boundary", Self::Boundary),
        ("dominance", Self::Dominance),
        ("fixed", Self::Fixed),
    ];
}

/// A local maximum, in the coordinates of the reparameterisation.
pub struct LocalMaximum {
    pub point: Vec<f64>,
    pub convergence: Convergence,
    pub trace: Vec<f64>,
    /// How often the likelihood was evaluated on the way.
    pub sweeps: usize,
}

/// A local maximum in the caller's layout.
pub struct StoredMaximum {
    pub parameters: Vec<f64>,
    pub status: Vec<Status>,
    /// The number of free parameters.
    pub df: usize,
    /// The log-likelihood of each table, given its size.
    pub by_table: Vec<f64>,
}

/// Accelerated EM from the parameters `values`, then Newton steps.
pub fn maximise(
    problem: &Problem,
    mut values: Vec<f64>,
    mut stopping: Stopping,
) -> Result<LocalMaximum> {
    let em_alone = problem
        .simplexes
        .iter()
        .any(|simplex| matches!(simplex.order, DominanceOrder::Cross { .. }));
    if em_alone || !problem.maps.is_empty() {
        stopping.tolerance = stopping.tolerance.max(COARSE_TOLERANCE);
    }
    let mut likelihood = Likelihood::new(problem);
    likelihood.enforce_constraints(&mut values);
    if em_alone {
        return maximise_by_em(likelihood, values, stopping);
    }
    let sparse = problem.lagrange_term.is_empty()
        && problem.tables.iter().any(|table| table.support().is_some());
    let cycles = if sparse {
        approach_sparse(&mut likelihood, &mut values, stopping)?
    } else {
        approach_dense(&mut likelihood, &mut values, stopping)?
    };
    likelihood.reparameterisation.encode(&mut values);
    stopping.max_iterations -= cycles;
    let mut convergence = newton(&mut likelihood, &mut values, stopping, problem.control)?;
    convergence.iterations += cycles;
    Ok(LocalMaximum {
        point: values,
        convergence,
        trace: likelihood.trace,
        sweeps: likelihood.sweeps,
    })
}

/// EM until it slows, in turns with any custom parameters. Returns the cycles.
fn approach_dense(
    likelihood: &mut Likelihood,
    values: &mut Vec<f64>,
    stopping: Stopping,
) -> Result<usize> {
    let problem = likelihood.problem;
    let rounds = if problem.maps.is_empty() { 0 } else { CUSTOM_ROUNDS };
    let mut cycles = 0;
    for round in 0..=rounds {
        let limit = EM_CYCLES.min(stopping.max_iterations - cycles);
        cycles += squarem(likelihood, values, limit, EM_GAIN, problem.control)?;
        if round == rounds || cycles >= stopping.max_iterations {
            break;
        }
        improve_custom(likelihood, values)?;
    }
    Ok(cycles)
}

/// One plain cycle, then EM that maximises the sparse joint tables outright. Returns the cycles.
fn approach_sparse(
    likelihood: &mut Likelihood,
    values: &mut [f64],
    stopping: Stopping,
) -> Result<usize> {
    let control = likelihood.problem.control;
    let first = squarem(likelihood, values, 1, 0.0, control)?;
    likelihood.refine_to = Some(0.3 * stopping.tolerance);
    let limit = REFINING_CYCLES.min(stopping.max_iterations - first);
    Ok(first + squarem(likelihood, values, limit, f64::NEG_INFINITY, control)?)
}

/// For an order that Newton's coordinates cannot keep to.
fn maximise_by_em(
    mut likelihood: Likelihood,
    mut values: Vec<f64>,
    stopping: Stopping,
) -> Result<LocalMaximum> {
    let problem = likelihood.problem;
    let mut iterations = 0;
    loop {
        let limit = EM_CYCLES.min(stopping.max_iterations - iterations);
        iterations += squarem(&mut likelihood, &mut values, limit, 0.0, problem.control)?;
        let gradient = em_step_length(&mut likelihood, &values);
        let (value, converged) = (likelihood.value(), gradient <= stopping.tolerance);
        if converged || iterations >= stopping.max_iterations || !value.is_finite() {
            likelihood.reparameterisation.encode(&mut values);
            return Ok(LocalMaximum {
                point: values,
                convergence: Convergence { value, gradient, iterations, converged },
                trace: likelihood.trace,
                sweeps: likelihood.sweeps,
            });
        }
        if !problem.maps.is_empty() {
            improve_custom(&mut likelihood, &mut values)?;
        }
    }
}

fn improve_custom(likelihood: &mut Likelihood, values: &mut Vec<f64>) -> Result<()> {
    likelihood.reparameterisation.encode(values);
    match lbfgs(likelihood, values, CUSTOM_STEPS, likelihood.problem.control)? {
        // EM or Newton's method goes on from the best point, and judges convergence itself.
        LbfgsEnd::Converged | LbfgsEnd::StepLimit | LbfgsEnd::LineSearchFailed => {}
    }
    likelihood.reparameterisation.centre(values);
    likelihood.reparameterisation.decode(values);
    Ok(())
}

/// An EM step is the gradient, projected on the constraints and scaled by the complete-data
/// information. On the square-root scale its largest move is comparable to Newton's criterion.
fn em_step_length(likelihood: &mut Likelihood, values: &[f64]) -> f64 {
    let mut next = values.to_vec();
    likelihood.update(values, &mut next);
    values.iter().zip(next).map(|(from, to)| (from.sqrt() - to.sqrt()).abs()).fold(0.0, f64::max)
}

impl LocalMaximum {
    pub fn or_higher(self, other: LocalMaximum) -> LocalMaximum {
        if other.convergence.value > self.convergence.value {
            other
        } else {
            self
        }
    }

    /// Joint tables become shares of the weighted count `total`.
    pub fn into_stored(self, problem: &Problem, total: f64) -> StoredMaximum {
        let mut likelihood = Likelihood::new(problem);
        let mut point = self.point;
        likelihood.snap_to_bounds(&mut point);
        let in_table = |table: &Table| {
            let share = table.total_share();
            problem.weighted_count
                * (likelihood.of_table(table) - share * share.max(f64::MIN_POSITIVE).ln())
        };
        let by_table = problem.tables.iter().map(in_table).collect();
        let (mut parameters, domain) =
            (likelihood.parameters, likelihood.reparameterisation.domain);
        relabel(problem, &mut parameters);

        let position = |(free, &value): (bool, &f64)| match free {
            false => Status::Fixed,
            true if value == 0.0 || value == 1.0 => Status::Boundary,
            true => Status::Interior,
        };
        let mut status: Vec<Status> =
            problem.free().into_iter().zip(&parameters).map(position).collect();
        for simplex in problem
            .simplexes
            .iter()
            .filter(|simplex| matches!(simplex.order, DominanceOrder::Mode(_)))
        {
            let tied = |&&index: &&usize| domain[index] == Domain::Unit && point[index] == 1.0;
            simplex
                .indices
                .iter()
                .filter(tied)
                .for_each(|&index| status[index] = Status::Dominance);
        }
        for links in problem
            .rates
            .iter()
            .filter(|links| point[links[0].rate] == 1.0 && links.iter().any(|link| link.capped))
        {
            links.iter().for_each(|link| status[link.rate] = Status::Dominance);
        }
        for map in &problem.maps {
            map.inputs
                .clone()
                .chain(map.outputs.clone())
                .for_each(|index| status[index] = Status::Interior);
        }
        let mut stored = vec![Status::Fixed; problem.blocks.len()];
        problem.for_each_index(|index, stored_index, _| stored[stored_index] = status[index]);

        let mut df = domain.iter().filter(|&&domain| domain != Domain::Fixed).count();
        for table in problem.tables.iter().filter(|table| !table.present.is_empty()) {
            let joint = &mut parameters[table.joint.clone()];
            let scale = table.total_share() / joint.iter().sum::<f64>();
            joint.iter_mut().for_each(|share| *share *= scale);
            df -= usize::from(table.outcome.known_joint().is_none());
        }
        let parameters = problem.export(&parameters, problem.weighted_count / total);
        StoredMaximum { parameters, status: stored, df, by_table }
    }
}
