//! Improves the unbounded coordinates alone, with argmin's L-BFGS.

use super::objective::{Domain, SmoothObjective};
use crate::runtime::control::Control;
use crate::{Error, Result};
use argmin::core::{CostFunction, Executor, Gradient, State, TerminationReason};
use argmin::solver::linesearch::{condition::ArmijoCondition, BacktrackingLineSearch};
use argmin::solver::quasinewton::LBFGS;
use std::cell::RefCell;

const MEMORY: usize = 10;
/// The line searches may evaluate the objective and its gradient this often for each step.
const EVALUATIONS_PER_STEP: usize = 8;

type ArgminResult<T> = std::result::Result<T, argmin::core::Error>;

/// The ways in which L-BFGS is expected to end. After each, the best point so far stands.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum LbfgsEnd {
    Converged,
    StepLimit,
    /// The line searches used up their evaluations, or reached a point that is not finite. That is
    /// usual at the edge of a model's domain, and where the likelihood is flat.
    LineSearchFailed,
}

struct LbfgsState<'a, O> {
    objective: &'a mut O,
    control: &'a Control,
    indices: Vec<usize>,
    point: Vec<f64>,
    /// At `point`. argmin asks for the two separately.
    value: f64,
    gradient: Vec<f64>,
    best: (f64, Vec<f64>),
    evaluations_left: usize,
    /// argmin reduces an error within a line search to text, so the cause is recorded here.
    line_search_failed: bool,
}

impl<O: SmoothObjective> LbfgsState<'_, O> {
    fn visit(&mut self, values: &[f64]) -> ArgminResult<()> {
        self.control.check()?;
        if self.evaluations_left == 0 || values.iter().any(|x| !x.is_finite()) {
            self.line_search_failed = true;
            return Err(argmin::core::Error::msg("the line search failed"));
        }
        self.evaluations_left -= 1;
        if self.indices.iter().zip(values).any(|(&index, &value)| self.point[index] != value) {
            self.indices.iter().zip(values).for_each(|(&index, &value)| self.point[index] = value);
            self.value = self.objective.evaluate(&mut self.point, &mut self.gradient);
            if self.value > self.best.0 {
                self.best = (self.value, self.point.clone());
            }
        }
        Ok(())
    }
}

struct Negated<'a, 'b, O>(&'a RefCell<LbfgsState<'b, O>>);

impl<O: SmoothObjective> CostFunction for Negated<'_, '_, O> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, values: &Vec<f64>) -> ArgminResult<f64> {
        let mut search = self.0.borrow_mut();
        search.visit(values).map(|()| -search.value)
    }
}

impl<O: SmoothObjective> Gradient for Negated<'_, '_, O> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, values: &Vec<f64>) -> ArgminResult<Vec<f64>> {
        let mut search = self.0.borrow_mut();
        search
            .visit(values)
            .map(|()| search.indices.iter().map(|&index| -search.gradient[index]).collect())
    }
}

/// Moves `point` to the best place found in `steps` steps.
pub fn lbfgs(
    objective: &mut impl SmoothObjective,
    point: &mut Vec<f64>,
    steps: usize,
    control: &Control,
) -> Result<LbfgsEnd> {
    let mut gradient = vec![0.0; point.len()];
    let value = objective.evaluate(point, &mut gradient);
    let indices: Vec<usize> =
        (0..point.len()).filter(|&index| objective.domain()[index] == Domain::Real).collect();
    let first: Vec<f64> = indices.iter().map(|&index| point[index]).collect();
    let best = (value, point.clone());
    let search = LbfgsState {
        objective,
        control,
        indices,
        point: point.clone(),
        value,
        gradient,
        best,
        evaluations_left: EVALUATIONS_PER_STEP * steps,
        line_search_failed: false,
    };
    let search = RefCell::new(search);
    let run = || {
        // Backtracking copes with the infinite cost outside a model's domain.
        let line_search = BacktrackingLineSearch::new(ArmijoCondition::new(1e-4)?).rho(0.4)?;
        let solver = LBFGS::new(line_search, MEMORY).with_tolerance_grad(1e-6)?;
        let executor = Executor::new(Negated(&search), solver);
        let result =
            executor.configure(|state| state.param(first).max_iters(steps as u64)).run()?;
        Ok(result.state.get_termination_reason().cloned())
    };
    let ended = run();
    let search = search.into_inner();
    *point = search.best.1;
    control.check()?;
    if search.line_search_failed {
        return Ok(LbfgsEnd::LineSearchFailed);
    }
    interpret(ended)
}

/// How argmin ended, when every evaluation that it asked for was made.
fn interpret(ended: ArgminResult<Option<TerminationReason>>) -> Result<LbfgsEnd> {
    match ended {
        Ok(Some(TerminationReason::SolverConverged | TerminationReason::TargetCostReached)) => {
            Ok(LbfgsEnd::Converged)
        }
        Ok(Some(TerminationReason::MaxItersReached)) => Ok(LbfgsEnd::StepLimit),

        Ok(Some(reason)) => Err(Error::Optimiser(reason.to_string())),
        Ok(None) => Err(Error::Optimiser("it gave no reason for stopping".into())),
        Err(cause) => Err(Error::Optimiser(cause.to_string())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::optimize::objective::Traced;
    use crate::runtime::control::{supervise, Role};

    /// A concave quadratic with its maximum at (1, 2), which calls a function at each evaluation.
    /// It is minus infinity where that returns false.
    struct Paraboloid<F>(F);

    impl<F> Traced for Paraboloid<F> {}

    impl<F: FnMut(&[f64]) -> bool> SmoothObjective for Paraboloid<F> {
        fn evaluate(&mut self, x: &mut [f64], gradient: &mut [f64]) -> f64 {
            self.gradient(x, gradient);
            if (self.0)(x) {
                -(x[0] - 1.0).powi(2) - 5.0 * (x[1] - 2.0).powi(2)
            } else {
                f64::NEG_INFINITY
            }
        }

        fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) {
            gradient.copy_from_slice(&[2.0 * (1.0 - x[0]), 10.0 * (2.0 - x[1])]);
        }

        fn metric(&mut self, metric: &mut [f64]) {
            metric.fill(1.0);
        }

        fn domain(&self) -> &[Domain] {
            &[Domain::Real; 2]
        }

        fn smallest_share(&self) -> f64 {
            1.0
        }
    }

    #[test]
    fn it_says_whether_it_converged_or_ran_out_of_steps() {
        let (mut x, control) = (vec![0.0; 2], Control::default());
        assert_eq!(
            lbfgs(&mut Paraboloid(|_: &[f64]| true), &mut x, 2, &control),
            Ok(LbfgsEnd::StepLimit)
        );
        assert_eq!(
            lbfgs(&mut Paraboloid(|_: &[f64]| true), &mut x, 25, &control),
            Ok(LbfgsEnd::Converged)
        );
        assert!((x[0] - 1.0).abs() < 1e-6 && (x[1] - 2.0).abs() < 1e-6, "{x:?}");
    }

    #[test]
    fn a_failed_line_search_keeps_the_best_point() {
        // The first line search finds a better point, and the second finds nothing finite.
        let (mut x, mut evaluations) = (vec![0.0; 2], 0);
        let mut walled = Paraboloid(|_: &[f64]| {
            evaluations += 1;
            evaluations <= 4
        });
        assert_eq!(
            lbfgs(&mut walled, &mut x, 5, &Control::default()),
            Ok(LbfgsEnd::LineSearchFailed)
        );
        assert!((x[0] - 0.32).abs() < 1e-12 && (x[1] - 3.2).abs() < 1e-12, "{x:?}");
    }

    #[test]
    fn cancellation_within_a_line_search_is_returned() {
        let work = |control: &Control| {
            let mut cancelling = Paraboloid(|x: &[f64]| {
                // The host cancels on its first look, which this waits for once it has left the
                // start.
                while x[0] != 0.0 && control.check().is_ok() {
                    std::thread::yield_now();
                }
                true
            });
            assert_eq!(
                lbfgs(&mut cancelling, &mut vec![0.0; 2], 25, control),
                Err(Error::Cancelled)
            );
        };
        let mut finished = false;
        let run = |control: &Control| {
            work(control);
            finished = true;
            Ok(())
        };
        assert_eq!(supervise(1, Role::Alone, run, |_, _| false), Err(Error::Cancelled));
        assert!(finished);
    }

    #[test]
    fn any_other_ending_is_an_error_with_its_cause() {
        let exit = TerminationReason::SolverExit("broken".into());
        for ended in [Ok(Some(exit)), Err(argmin::core::Error::msg("broken"))] {
            assert_eq!(interpret(ended), Err(Error::Optimiser("broken".into())));
        }
    }
}
