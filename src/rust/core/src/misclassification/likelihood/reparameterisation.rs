//! Coordinates in which every constraint of the model is a bound on one number.
//!
//! A simplex is stored as ratios to one reference entry. With the true class as the reference,
//! dominance is a ratio of at most one. A false-link rate is stored as a fraction of its cap, the
//! largest rate that keeps the true class the likeliest report. A joint table is stored as it is,
//! with its total free, as in a Poisson likelihood.
//!
//! The order of dependent errors has no such coordinates, so only EM can keep to it.

use super::problem::{Link, Problem};
use crate::misclassification::model::custom::Linearisation;
use crate::misclassification::model::dominance::DominanceOrder;
use crate::numeric::optimize::Domain;

#[derive(Clone)]
pub struct Reparameterisation<'a> {
    problem: &'a Problem<'a>,
    pub domain: Vec<Domain>,
    /// The index of the largest entry of each draw.
    tops: Vec<usize>,
    /// For each rate, the link with the lowest cap, if any has one.
    binding: Vec<Option<Link>>,
    /// The sum of each simplex's coordinates at the latest point.
    pub totals: Vec<f64>,
    pub linearisations: Vec<Linearisation>,
}

fn largest(indices: impl Iterator<Item = usize>, values: &[f64]) -> usize {
    indices.max_by(|&a, &b| values[a].total_cmp(&values[b])).expect("a simplex has entries")
}

impl<'a> Reparameterisation<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        let open = |&open: &bool| if open { Domain::Positive } else { Domain::Fixed };
        let mut domain: Vec<Domain> = problem.estimated.iter().map(open).collect();
        problem.rates.iter().for_each(|links| domain[links[0].rate] = Domain::Unit);
        for map in &problem.maps {
            domain[map.inputs.clone()].fill(Domain::Real);
            map.total.iter().for_each(|&index| domain[index] = Domain::Positive);
        }
        Reparameterisation {
            problem,
            domain,
            tops: vec![0; problem.draws.len()],
            binding: vec![None; problem.rates.len()],
            totals: vec![1.0; problem.simplexes.len()],
            linearisations: vec![Linearisation::default(); problem.maps.len()],
        }
    }

    /// Rewrites `values` from parameters to coordinates. What breaks a bound is clipped.
    pub fn encode(&mut self, values: &mut [f64]) {
        self.centre(values);
        let problem = self.problem;
        let totals = self.draw_totals(values);
        for (links, binding) in problem.rates.iter().zip(&self.binding) {
            let gap = binding.map_or(0.0, |link| self.gap(link, values) / totals[link.draw]);
            values[links[0].rate] = (values[links[0].rate] * (1.0 + gap)).min(1.0);
        }
    }

    /// What each draw's coordinates are divided by to give its probabilities.
    fn draw_totals(&self, point: &[f64]) -> Vec<f64> {
        let total = |draw: &std::ops::Range<usize>| {
            let estimated = self.problem.estimated[draw.clone()].contains(&true);
            if estimated {
                point[draw.clone()].iter().sum()
            } else {
                1.0
            }
        };
        self.problem.draws.iter().map(total).collect()
    }

    fn gap(&self, link: Link, values: &[f64]) -> f64 {
        values[self.tops[link.draw]] - values[link.own]
    }

    /// Chooses the references that suit `point`, and rescales it to them.
    pub fn centre(&mut self, point: &mut [f64]) {
        let problem = self.problem;
        for (top, draw) in self.tops.iter_mut().zip(&problem.draws) {
            *top = largest(draw.clone(), point);
        }
        for simplex in &problem.simplexes {
            let (reference, domain) = match simplex.order {
                DominanceOrder::Mode(position) => (simplex.indices[position], Domain::Unit),
                DominanceOrder::Limiting => {
                    (largest(simplex.indices.iter().copied(), point), Domain::Unit)
                }
                _ => (largest(simplex.indices.iter().copied(), point), Domain::Positive),
            };
            let scale = point[reference];
            for &index in &simplex.indices {
                point[index] = (point[index] / scale).min(1.0);
                self.domain[index] = domain;
            }
            self.domain[reference] = Domain::Fixed;
        }
        let totals = self.draw_totals(point);
        for (rate, links) in problem.rates.iter().enumerate() {
            let gap = |link: &Link| self.gap(*link, point) / totals[link.draw];
            let capped = links.iter().filter(|link| link.capped);
            self.binding[rate] = capped.max_by(|a, b| gap(a).total_cmp(&gap(b))).copied();
        }
        for (map, linearisation) in problem.maps.iter().zip(&mut self.linearisations) {
            map.linearise(linearisation, point, problem.control);
        }
    }

    /// Where an entry of a draw has caught up with the reference and would pass it, makes that
    /// entry the reference. Says whether any did.
    pub fn swap_references(&mut self, point: &[f64], gradient: &[f64]) -> bool {
        let mut changed = false;
        for (top, draw) in self.tops.iter_mut().zip(&self.problem.draws) {
            let passing = |&index: &usize| {
                self.domain[index] == Domain::Unit && point[index] == 1.0 && gradient[index] > 0.0
            };
            if let Some(index) = draw.clone().find(passing) {
                self.domain.swap(index, *top);
                *top = index;
                changed = true;
            }
        }
        changed
    }

    /// The largest value that dominance allows a rate: 1 - a + a r_own >= a r_top.
    fn cap(&self, rate: usize, parameters: &[f64]) -> f64 {
        self.binding[rate].map_or(1.0, |link| (1.0 + self.gap(link, parameters)).recip())
    }

    /// Rewrites `values` from coordinates to parameters.
    pub fn decode(&mut self, values: &mut [f64]) {
        for (simplex, total) in self.problem.simplexes.iter().zip(&mut self.totals) {
            *total = simplex.indices.iter().map(|&index| values[index]).sum();
            let scale = total.recip();
            simplex.indices.iter().for_each(|&index| values[index] *= scale);
        }
        for (rate, links) in self.problem.rates.iter().enumerate() {
            let value = values[links[0].rate] * self.cap(rate, values);
            links.iter().for_each(|link| values[link.rate] = value);
        }
        self.problem
            .maps
            .iter()
            .zip(&self.linearisations)
            .for_each(|(map, linearisation)| map.apply_linearised(linearisation, values));
    }

    /// Rewrites a `gradient` by the `parameters` that `decode` last gave as one by the coordinates.
    pub fn chain_rule(&self, parameters: &[f64], gradient: &mut [f64]) {
        for (map, linearisation) in self.problem.maps.iter().zip(&self.linearisations) {
            map.chain_rule(linearisation, parameters, gradient);
        }
        for (rate, links) in self.problem.rates.iter().enumerate() {
            let total: f64 =
                links.iter().map(|link| std::mem::take(&mut gradient[link.rate])).sum();
            let by_fraction = total * self.cap(rate, parameters);
            gradient[links[0].rate] = by_fraction;
            if let Some(link) = self.binding[rate] {
                gradient[self.tops[link.draw]] -= by_fraction * parameters[link.rate];
                gradient[link.own] += by_fraction * parameters[link.rate];
            }
        }
        for (simplex, total) in self.problem.simplexes.iter().zip(&self.totals) {
            let mean: f64 =
                simplex.indices.iter().map(|&index| parameters[index] * gradient[index]).sum();
            let scale = total.recip();
            simplex
                .indices
                .iter()
                .for_each(|&index| gradient[index] = (gradient[index] - mean) * scale);
        }
    }
}
