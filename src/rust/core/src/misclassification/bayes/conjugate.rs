//! The conjugate draws, given every record's true class.

use crate::misclassification::likelihood::kernel::{FactorRows, Factors};
use crate::misclassification::likelihood::problem::{Link, Problem};
use crate::misclassification::model::dominance::DominanceOrder;
use crate::misclassification::model::spec::{ErrorModel, Linkage};
use crate::misclassification::model::table::{ErrorPart, Table};
use crate::numeric::sampler::slice;
use crate::numeric::vector::{add_scaled, normalise};
use crate::runtime::random::{binomial, multinomial, Stream};
use rand_distr::{Distribution, Gamma};

/// Unconstrained draws to try before taking a slower step that starts inside the constraint.
const ATTEMPTS: usize = 3;

/// The complete-data counts behind each parameter.
pub struct CompleteCounts {
    /// For a rate, these are its false links.
    counts: Vec<f64>,
    true_links: Vec<f64>,
    shapes: Vec<f64>,
    row: Vec<f64>,
}

fn gamma(shape: f64, rng: &mut Stream) -> f64 {
    Gamma::new(shape, 1.0).expect("a shape is positive").sample(rng).max(1e-100)
}

impl CompleteCounts {
    pub fn new(problem: &Problem) -> Self {
        let zeros = vec![0.0; problem.size()];
        CompleteCounts {
            counts: zeros.clone(),
            true_links: zeros,
            shapes: Vec::new(),
            row: Vec::new(),
        }
    }

    pub fn clear(&mut self) {
        self.counts.fill(0.0);
        self.true_links.fill(0.0);
    }

    /// Counts a table's `allocated` records, drawing what else is unseen at these `values`.
    pub fn add(&mut self, table: &Table, allocated: &FactorRows, values: &[f64], rng: &mut Stream) {
        let classes = table.classes;
        for (origin, counts) in
            self.counts[table.joint.clone()].chunks_exact_mut(classes).enumerate()
        {
            counts.copy_from_slice(allocated.row(origin));
        }
        for (number, part) in table.parts.iter().enumerate() {
            let first = Factors::first_row(table.outcome, number);
            let row = |row: usize| allocated.row(first + row);
            match part.model {
                ErrorModel::Flexible => {
                    let reports = self.counts[part.indices.clone()].chunks_exact_mut(classes);
                    reports
                        .enumerate()
                        .for_each(|(reported, counts)| counts.copy_from_slice(row(reported)));
                }
                ErrorModel::Linkage(linkage) => {
                    self.add_links(part, linkage, classes, row, values, rng)
                }
                ErrorModel::Dependent => self.add_pairs(part, classes, row, values, rng),
                ErrorModel::Custom { .. } => {}
            }
        }
    }

    fn add_links<'r>(
        &mut self,
        part: &ErrorPart,
        linkage: &Linkage,
        classes: usize,
        row: impl Fn(usize) -> &'r [f64],
        values: &[f64],
        rng: &mut Stream,
    ) {
        let offset = part.indices.start;
        for reported in 0..classes {
            for (class, &records) in row(reported).iter().enumerate().filter(|entry| *entry.1 > 0.0)
            {
                let change =
                    linkage.change.as_ref().map_or(f64::from(reported == class), |change| {
                        change[reported * classes + class]
                    });
                let falsely = values[offset + class] * values[offset + classes + reported];
                let truly = (1.0 - values[offset + class]) * change;
                let true_links = binomial(records as u64, truly / (truly + falsely), rng) as f64;
                self.true_links[offset + class] += true_links;
                self.counts[offset + class] += records - true_links;
                self.counts[offset + classes + reported] += records - true_links;
            }
        }
    }

    /// A record with one of two dependent reports gets a draw of the other.
    fn add_pairs<'r>(
        &mut self,
        part: &ErrorPart,
        classes: usize,
        row: impl Fn(usize) -> &'r [f64],
        values: &[f64],
        rng: &mut Stream,
    ) {
        let offset = part.indices.start;
        for (pair, counts) in
            self.counts[part.indices.clone()].chunks_exact_mut(classes).enumerate()
        {
            add_scaled(counts, 1.0, row(Factors::pair_rows(pair, classes)[0]));
        }
        for (which, known_stride, other_stride) in [(1, 1, classes), (2, classes, 1)] {
            for known in (0..classes).map(|reported| reported * known_stride) {
                let partial = row(Factors::pair_rows(known, classes)[which]);
                for (class, &records) in partial.iter().enumerate().filter(|entry| *entry.1 > 0.0) {
                    let index =
                        |other: usize| offset + (known + other * other_stride) * classes + class;
                    let weights: Vec<f64> =
                        (0..classes).map(|other| values[index(other)]).collect();
                    multinomial(records as u64, &weights, rng, |other, n| {
                        self.counts[index(other)] += n as f64
                    });
                }
            }
        }
    }

    /// Draws all but the custom parameters into `values`.
    pub fn draw(&mut self, problem: &Problem, prior: f64, values: &mut [f64], rng: &mut Stream) {
        for index in problem
            .tables
            .iter()
            .flat_map(|table| table.joint.clone())
            .filter(|&index| problem.estimated[index])
        {
            values[index] = gamma(self.counts[index] + prior, rng) / problem.weighted_count;
        }
        for (map, index) in problem.maps.iter().filter_map(|map| Some((map, map.total?))) {
            let total = gamma(
                problem.tables[map.table].total_share() * problem.weighted_count + prior,
                rng,
            ) / problem.weighted_count;
            let scale = total / std::mem::replace(&mut values[index], total);
            values[map.outputs.clone()].iter_mut().for_each(|share| *share *= scale);
        }
        for simplex in &problem.simplexes {
            self.shapes.clear();
            self.shapes.extend(simplex.indices.iter().map(|&index| self.counts[index] + prior));
            self.row.clear();
            self.row.extend(simplex.indices.iter().map(|&index| values[index]));
            if simplex.order == DominanceOrder::Limiting {
                // The rates are stored just before the draw, one for each class.
                let classes = problem
                    .draws
                    .iter()
                    .find(|draw| draw.contains(&simplex.indices[0]))
                    .map_or(0, |draw| draw.len());
                let allowed = |draw: &[f64]| {
                    let (top, total) =
                        (draw.iter().copied().fold(0.0, f64::max), draw.iter().sum::<f64>());
                    simplex.indices.iter().zip(draw).all(|(index, own)| {
                        values[index - classes] * (1.0 + (top - own) / total) <= 1.0 + 1e-12
                    })
                };
                dirichlet(&self.shapes, &mut self.row, allowed, rng);
            } else {
                dirichlet(&self.shapes, &mut self.row, |row| simplex.order.holds(row), rng);
            }
            simplex
                .indices
                .iter()
                .zip(&self.row)
                .for_each(|(&index, &value)| values[index] = value);
        }
        let top = |draw: &std::ops::Range<usize>| {
            values[draw.clone()].iter().copied().fold(0.0, f64::max)
        };
        let tops: Vec<f64> = problem.draws.iter().map(top).collect();
        for links in &problem.rates {
            let total =
                |counts: &[f64]| prior + links.iter().map(|link| counts[link.rate]).sum::<f64>();
            let gap =
                |link: &Link| if link.capped { tops[link.draw] - values[link.own] } else { 0.0 };
            let gap = links.iter().map(gap).fold(0.0, f64::max);
            let mut pair = [values[links[0].rate], 1.0 - values[links[0].rate]];
            dirichlet(
                &[total(&self.counts), total(&self.true_links)],
                &mut pair,
                |pair| pair[0] * gap <= pair[1],
                rng,
            );
            links.iter().for_each(|link| values[link.rate] = pair[0]);
        }
    }
}

/// Moves `shares` within a Dirichlet distribution that is truncated to what is `allowed`, a test
/// that must ignore their scale.
///
/// Whether the plain draws succeed does not depend on the state, so either route is exact.
fn dirichlet(
    shapes: &[f64],
    shares: &mut [f64],
    allowed: impl Fn(&[f64]) -> bool,
    rng: &mut Stream,
) {
    let mut gammas = shares.to_vec();
    for _ in 0..ATTEMPTS {
        gammas.iter_mut().zip(shapes).for_each(|(value, &shape)| *value = gamma(shape, rng));
        if allowed(&gammas) {
            normalise(&mut gammas);
            return shares.copy_from_slice(&gammas);
        }
    }
    let total = gamma(shapes.iter().sum(), rng);
    shares.iter_mut().for_each(|share| *share = (*share * total).max(1e-100));
    for (k, &shape) in shapes.iter().enumerate() {
        let (before, from) = (shares[k], shares[k].ln());
        let value = |log: f64| if log == from { before } else { log.exp() };
        let log = slice(from, 6.0 / shape.sqrt().min(shape), rng, |log| {
            shares[k] = value(log);
            if allowed(shares) {
                shape * log - shares[k]
            } else {
                f64::NEG_INFINITY
            }
        });
        shares[k] = value(log);
    }
    normalise(shares);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_truncated_dirichlet_has_the_mean_that_rejection_gives() {
        let mut rng = crate::runtime::random::stream(1, &[]);
        let shapes = [2.0, 6.0, 0.5];
        let allowed = |row: &[f64]| DominanceOrder::Mode(0).holds(row);
        let draws = std::iter::repeat_with(|| shapes.map(|shape| gamma(shape, &mut rng)));
        let kept = draws.filter(|row| allowed(row)).take(20_000);
        let expected = kept.map(|row| row[1] / row.iter().sum::<f64>()).sum::<f64>() / 20_000.0;
        let (mut shares, mut mean) = ([0.6, 0.2, 0.2], 0.0);
        for _ in 0..40_000 {
            dirichlet(&shapes, &mut shares, allowed, &mut rng);
            mean += shares[1] / 40_000.0;
        }
        assert!((mean - expected).abs() < 0.004, "{mean} {expected}");
    }
}
