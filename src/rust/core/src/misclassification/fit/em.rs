//! The EM step. A parameter times its gradient is its expected count, so one sweep is the E-step.
//!
//! Custom parameters stay as they are.

use crate::misclassification::likelihood::kernel::{Kernel, Weights};
use crate::misclassification::likelihood::objective::Likelihood;
use crate::misclassification::likelihood::problem::{Link, Problem};
use crate::misclassification::model::dominance::Order;
use crate::misclassification::model::table::Table;
use crate::numeric::optimize::Em;

/// Smaller parameters become zero, before products of them underflow and slow the processor.
const NEGLIGIBLE: f64 = 1e-30;

impl Em for Likelihood<'_> {
    fn update(&mut self, from: &[f64], to: &mut [f64]) {
        let problem = self.problem;
        self.parameters.copy_from_slice(from);
        self.sweep(|table| Weights::Ratio(&table.share), to);
        if !problem.tilt.is_empty() {
            add_tilt(problem, to);
        }
        let slope = |links: &Vec<Link>| links.iter().map(|link| to[link.rate]).sum();
        let rate_slopes: Vec<f64> = problem.rates.iter().map(slope).collect();
        for (expected, value) in to.iter_mut().zip(from) {
            let count = *expected * value;
            *expected = if count > NEGLIGIBLE { count } else { 0.0 };
        }
        let with_rates = problem.tables.iter().filter(|_| !problem.rates.is_empty());
        let class_counts: Vec<Vec<f64>> = with_rates.map(|table| table.class_totals(to)).collect();
        for ((next, &value), &estimated) in to.iter_mut().zip(from).zip(&problem.estimated) {
            *next = if estimated { *next } else { value };
        }

        for table in problem.tables.iter().filter(|table| table.outcome.joint.is_none()) {
            let tilt = problem.tilt.get(table.joint.clone()).unwrap_or_default();
            to[table.joint.clone()]
                .iter_mut()
                .zip(tilt)
                .for_each(|(share, tilt)| *share /= 1.0 - tilt.min(0.0));
        }
        for (links, slope) in problem.rates.iter().zip(rate_slopes) {
            let mass: f64 = links.iter().map(|link| class_counts[link.table][link.class]).sum();
            let rate = from[links[0].rate];
            // Expected false links over expected records, written through the slope.
            let next = rate + rate * (1.0 - rate) * slope / mass.max(NEGLIGIBLE);
            to[links[0].rate] = next.max(0.0);
        }
        for simplex in &problem.simplexes {
            if simplex.slots.iter().all(|&slot| to[slot] == 0.0) {
                simplex.slots.iter().for_each(|&slot| to[slot] = from[slot]);
            }
        }
        self.repair(to);
        if let Some(tolerance) = self.refine_to {
            let refine = |table: &Table| match &problem.kernels[table.index] {
                Kernel::Linked(kernel) => kernel.refine(table, to, 0.5 * tolerance),
                Kernel::Dense(_) => 0.0,
            };
            self.unrest = problem.tables.iter().map(refine).fold(0.0, f64::max);
            let moved = |slot: usize| (to[slot].sqrt() - from[slot].sqrt()).abs();
            let errors = problem.tables.iter().flat_map(|table| table.joint.end..table.block.end);
            self.unrest = errors.map(moved).fold(self.unrest, f64::max);
        }
    }

    fn is_settled(&self) -> bool {
        self.refine_to.is_some_and(|tolerance| self.unrest <= tolerance)
    }

    fn value(&mut self) -> f64 {
        self.objective()
    }

    fn repair(&mut self, parameters: &mut [f64]) {
        let mut row = Vec::new();
        for simplex in self.problem.simplexes.iter().filter(|simplex| simplex.order != Order::Free)
        {
            row.clear();
            row.extend(simplex.slots.iter().map(|&slot| parameters[slot]));
            simplex.order.impose(&mut row);
            simplex.slots.iter().zip(&row).for_each(|(&slot, &value)| parameters[slot] = value);
        }
        self.chart.enter(parameters);
        self.chart.leave(parameters);
    }
}

/// A reward that is linear in a probability is bounded below by one in its logarithm, so it acts as
/// extra counts. Within a simplex every tilt can be shifted to a reward. In a joint table, a
/// penalty instead raises the entry's Poisson price.
fn add_tilt(problem: &Problem, gradient: &mut [f64]) {
    let tilt = &problem.tilt;
    for slot in problem.tables.iter().flat_map(|table| table.joint.clone()) {
        gradient[slot] += tilt[slot].max(0.0);
    }
    for simplex in &problem.simplexes {
        let least = simplex.slots.iter().map(|&slot| tilt[slot]).fold(f64::INFINITY, f64::min);
        simplex.slots.iter().for_each(|&slot| gradient[slot] += tilt[slot] - least);
    }
    problem.rates.iter().flatten().for_each(|link| gradient[link.rate] += tilt[link.rate]);
}
