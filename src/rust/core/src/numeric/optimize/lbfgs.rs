//! Improves the unbounded coordinates alone, with argmin's L-BFGS.

use super::objective::{Domain, Smooth};
use crate::runtime::control::Control;
use crate::Result;
use argmin::core::{CostFunction, Error, Executor, Gradient};
use argmin::solver::linesearch::{condition::ArmijoCondition, BacktrackingLineSearch};
use argmin::solver::quasinewton::LBFGS;
use std::cell::RefCell;

const MEMORY: usize = 10;

struct Search<'a, O> {
    objective: &'a mut O,
    control: &'a Control,
    slots: Vec<usize>,
    point: Vec<f64>,
    /// At `point`. argmin asks for the two separately.
    value: f64,
    gradient: Vec<f64>,
    best: (f64, Vec<f64>),
    evaluations_left: usize,
}

impl<O: Smooth> Search<'_, O> {
    fn visit(&mut self, values: &[f64]) -> std::result::Result<(), Error> {
        if self.control.check().is_err()
            || self.evaluations_left == 0
            || values.iter().any(|x| !x.is_finite())
        {
            return Err(Error::msg("stopped"));
        }
        self.evaluations_left -= 1;
        if self.slots.iter().zip(values).any(|(&slot, &value)| self.point[slot] != value) {
            self.slots.iter().zip(values).for_each(|(&slot, &value)| self.point[slot] = value);
            self.value = self.objective.anchor(&mut self.point, &mut self.gradient);
            if self.value > self.best.0 {
                self.best = (self.value, self.point.clone());
            }
        }
        Ok(())
    }
}

struct Negated<'a, 'b, O>(&'a RefCell<Search<'b, O>>);

impl<O: Smooth> CostFunction for Negated<'_, '_, O> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, values: &Vec<f64>) -> std::result::Result<f64, Error> {
        let mut search = self.0.borrow_mut();
        search.visit(values).map(|()| -search.value)
    }
}

impl<O: Smooth> Gradient for Negated<'_, '_, O> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, values: &Vec<f64>) -> std::result::Result<Vec<f64>, Error> {
        let mut search = self.0.borrow_mut();
        search
            .visit(values)
            .map(|()| search.slots.iter().map(|&slot| -search.gradient[slot]).collect())
    }
}

/// Moves `point` to the best place found in `steps` steps.
pub fn lbfgs(
    objective: &mut impl Smooth,
    point: &mut Vec<f64>,
    steps: usize,
    control: &Control,
) -> Result<()> {
    let mut gradient = vec![0.0; point.len()];
    let value = objective.anchor(point, &mut gradient);
    let slots: Vec<usize> =
        (0..point.len()).filter(|&slot| objective.domain()[slot] == Domain::Real).collect();
    let first: Vec<f64> = slots.iter().map(|&slot| point[slot]).collect();
    let best = (value, point.clone());
    let search = Search {
        objective,
        control,
        slots,
        point: point.clone(),
        value,
        gradient,
        best,
        evaluations_left: 8 * steps,
    };
    let search = RefCell::new(search);
    let run = || {
        // Backtracking copes with the infinite cost outside a model's domain.
        let line_search = BacktrackingLineSearch::new(ArmijoCondition::new(1e-4)?).rho(0.4)?;
        let solver = LBFGS::new(line_search, MEMORY).with_tolerance_grad(1e-6)?;
        let executor = Executor::new(Negated(&search), solver);
        executor.configure(|state| state.param(first).max_iters(steps as u64)).run().map(|_| ())
    };
    // However the search ends, its best point stands, and the caller judges convergence.
    let _ = run();
    *point = search.into_inner().best.1;
    control.check()
}
