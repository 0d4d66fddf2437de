//! The EM step. A parameter times its gradient is its expected count, so one sweep is the E-step.
//!
//! Custom parameters stay as they are.

use crate::misclassification::likelihood::kernel::{Kernel, Weights};
use crate::misclassification::likelihood::objective::Likelihood;
use crate::misclassification::likelihood::problem::{Link, Problem};
use crate::misclassification::model::dominance::DominanceOrder;
use crate::misclassification::model::table::Table;
use crate::numeric::optimize::Em;

/// Smaller parameters become zero, before products of them underflow and slow the processor.
const NEGLIGIBLE: f64 = 1e-30;

impl Em for Likelihood<'_> {
    fn update(&mut self, from: &[f64], to: &mut [f64]) {
        let problem = self.problem;
        self.parameters.copy_from_slice(from);
        self.sweep(|table| Weights::Ratio(&table.share), to);
        if !problem.lagrange_term.is_empty() {
            add_lagrange_term(problem, to);
        }
        let slope = |links: &Vec<Link>| links.iter().map(|link| to[link.rate]).sum();
        let rate_slopes: Vec<f64> = problem.rates.iter().map(slope).collect();
        for (expected, value) in to.iter_mut().zip(from) {
            let count = *expected * value;
            *expected = if count > NEGLIGIBLE { count } else { 0.0 };
        }
        let with_rates = problem.tables.iter().filter(|_| !problem.rates.is_empty());
        let class_counts: Vec<_> = with_rates.map(|table| table.class_totals(to)).collect();
        for ((next, &value), &estimated) in to.iter_mut().zip(from).zip(&problem.estimated) {
            *next = if estimated { *next } else { value };
        }

        for table in problem.tables.iter().filter(|table| table.outcome.joint.is_none()) {
            let lagrange_term = problem.lagrange_term.get(table.joint.clone()).unwrap_or_default();
            to[table.joint.clone()]
                .iter_mut()
                .zip(lagrange_term)
                .for_each(|(share, lagrange_term)| *share /= 1.0 - lagrange_term.min(0.0));
        }
        for (links, slope) in problem.rates.iter().zip(rate_slopes) {
            let records =
                |link: &Link| class_counts[link.table][link.generation as usize][link.class];
            let expected_records: f64 = links.iter().map(records).sum();
            let rate = from[links[0].rate];
            // Expected false links over expected records, written through the slope.
            let next = rate + rate * (1.0 - rate) * slope / expected_records.max(NEGLIGIBLE);
            to[links[0].rate] = next.max(0.0);
        }
        for simplex in &problem.simplexes {
            if simplex.indices.iter().all(|&index| to[index] == 0.0) {
                simplex.indices.iter().for_each(|&index| to[index] = from[index]);
            }
        }
        self.enforce_constraints(to);
        if let Some(tolerance) = self.refine_to {
            let refine = |table: &Table| match &problem.kernels[table.index] {
                Kernel::Sparse(kernel) => kernel.refine(table, to, 0.5 * tolerance),
                _ => 0.0,
            };
            self.max_gradient = problem.tables.iter().map(refine).fold(0.0, f64::max);
            let moved = |index: usize| (to[index].sqrt() - from[index].sqrt()).abs();
            let errors = problem.tables.iter().flat_map(|table| table.joint.end..table.block.end);
            self.max_gradient = errors.map(moved).fold(self.max_gradient, f64::max);
        }
    }

    fn has_converged(&self) -> bool {
        self.refine_to.is_some_and(|tolerance| self.max_gradient <= tolerance)
    }

    fn value(&mut self) -> f64 {
        self.objective()
    }

    fn enforce_constraints(&mut self, parameters: &mut [f64]) {
        let mut row = Vec::new();
        for simplex in
            self.problem.simplexes.iter().filter(|simplex| simplex.order != DominanceOrder::Free)
        {
            row.clear();
            row.extend(simplex.indices.iter().map(|&index| parameters[index]));
            simplex.order.impose(&mut row);
            simplex.indices.iter().zip(&row).for_each(|(&index, &value)| parameters[index] = value);
        }
        self.reparameterisation.encode(parameters);
        self.reparameterisation.decode(parameters);
    }
}

/// Adds the Lagrange term to the E-step. A positive multiple of a probability is bounded below by a
/// term in its logarithm, so it acts as extra counts. Within a simplex the multiples can be shifted
/// until none is negative. In a joint table, a negative multiple instead adds to the cell's Poisson
/// term.
fn add_lagrange_term(problem: &Problem, gradient: &mut [f64]) {
    let lagrange_term = &problem.lagrange_term;
    for index in problem.tables.iter().flat_map(|table| table.joint.clone()) {
        gradient[index] += lagrange_term[index].max(0.0);
    }
    for simplex in &problem.simplexes {
        let least =
            simplex.indices.iter().map(|&index| lagrange_term[index]).fold(f64::INFINITY, f64::min);
        simplex.indices.iter().for_each(|&index| gradient[index] += lagrange_term[index] - least);
    }
    problem.rates.iter().flatten().for_each(|link| gradient[link.rate] += lagrange_term[link.rate]);
}
