//! The conjugate draws, given every record's true class.

use crate::misclassification::likelihood::kernel::{
    pair_rows, with_first_rows, FactorRows, Factors, OriginFactors,
};
use crate::misclassification::likelihood::problem::{Link, Problem, Simplex};
use crate::misclassification::model::dominance::DominanceOrder;
use crate::misclassification::model::spec::{ErrorModel, Linkage, Relative};
use crate::misclassification::model::table::{ErrorPart, Table};
use crate::numeric::sampler::slice;
use crate::numeric::vector::{add_scaled, normalise};
use crate::runtime::random::{binomial, multinomial, Stream};
use rand_distr::{Distribution, Gamma};

/// Unconstrained draws to try before taking a slower step that starts inside the constraint.
const ATTEMPTS: usize = 3;

/// The parameters of the Dirichlet, beta and gamma priors, by the index of what they are for.
pub struct Shapes {
    /// For a rate, this is the weight of false links.
    pub of_parameter: Vec<f64>,
    pub of_true_links: Vec<f64>,
    /// Of each origin's total in a joint table. By default, the sum over its entries.
    pub of_origin: Option<f64>,
}

/// The complete-data counts behind each parameter.
pub struct CompleteCounts {
    /// For a rate, these are its false links.
    counts: Vec<f64>,
    true_links: Vec<f64>,
    shapes: Vec<f64>,
    row: Vec<f64>,
}

pub fn gamma(shape: f64, rng: &mut Stream) -> f64 {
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

    /// Counts a table's `allocated` records, and those of any latent `origins`, drawing what else
    /// is unseen at these `values`.
    pub fn add(
        &mut self,
        table: &Table,
        allocated: &FactorRows,
        origins: Option<&OriginFactors>,
        values: &[f64],
        rng: &mut Stream,
    ) {
        let joint = origins.map_or(allocated, |origins| &origins.joint);
        joint.unload_matrix(&mut self.counts[table.joint.clone()]);
        let first = Factors::first_row(table, 0);
        self.add_parts(table.parts_of(Relative::Child), first, allocated, values, rng);
        if let Some(origins) = origins {
            self.add_parts(table.parts_of(Relative::Parent), 0, &origins.reports, values, rng);
        }
    }

    fn add_parts(
        &mut self,
        parts: &[ErrorPart],
        first: usize,
        allocated: &FactorRows,
        values: &[f64],
        rng: &mut Stream,
    ) {
        for (part, first) in with_first_rows(parts, first) {
            let classes = part.classes;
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
                ErrorModel::Custom { .. }
                | ErrorModel::Trajectory(_)
                | ErrorModel::TrajectoryOrigin(_) => {}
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
            add_scaled(counts, 1.0, row(pair_rows(pair, classes)[0]));
        }
        for (which, known_stride, other_stride) in [(1, 1, classes), (2, classes, 1)] {
            for known in (0..classes).map(|reported| reported * known_stride) {
                let partial = row(pair_rows(known, classes)[which]);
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
    pub fn draw(
        &mut self,
        problem: &Problem,
        prior: &Shapes,
        values: &mut [f64],
        rng: &mut Stream,
    ) {
        for table in &problem.tables {
            for start in table.joint.clone().step_by(table.classes) {
                let row = (start..start + table.classes).filter(|&index| problem.estimated[index]);
                let (mut records, mut drawn) = (0.0, 0.0);
                for index in row.clone() {
                    values[index] = gamma(self.counts[index] + prior.of_parameter[index], rng);
                    (records, drawn) = (records + self.counts[index], drawn + values[index]);
                }
                let total = match prior.of_origin {
                    Some(shape) if drawn > 0.0 => gamma(records + shape, rng) / drawn,
                    _ => 1.0,
                };
                row.for_each(|index| {
                    values[index] = values[index] * total / problem.weighted_count
                });
            }
        }
        for (map, index) in problem.maps.iter().filter_map(|map| Some((map, map.total?))) {
            let records = problem.tables[map.table].total_share() * problem.weighted_count;
            let total = gamma(records + prior.of_parameter[index], rng) / problem.weighted_count;
            let scale = total / std::mem::replace(&mut values[index], total);
            values[map.outputs.clone()].iter_mut().for_each(|share| *share *= scale);
        }
        for simplex in &problem.simplexes {
            let shape = |&index: &usize| self.counts[index] + prior.of_parameter[index];
            self.shapes.clear();
            self.shapes.extend(simplex.indices.iter().map(shape));
            self.row.clear();
            self.row.extend(simplex.indices.iter().map(|&index| values[index]));
            let allowed = |row: &[f64]| is_dominant(problem, simplex, row, values);
            dirichlet(&self.shapes, &mut self.row, allowed, rng);
            simplex
                .indices
                .iter()
                .zip(&self.row)
                .for_each(|(&index, &value)| values[index] = value);
        }
        for links in &problem.rates {
            let (first, gap) = (links[0].rate, widest_gap(problem, links, values));
            let [falsely, truly] = self.of_links(links);
            let shapes = [falsely + prior.of_parameter[first], truly + prior.of_true_links[first]];
            let mut pair = [values[first], 1.0 - values[first]];
            dirichlet(&shapes, &mut pair, |pair| pair[0] * gap <= pair[1], rng);
            links.iter().for_each(|link| values[link.rate] = pair[0]);
        }
    }

    pub fn of_parameter(&self, index: usize) -> f64 {
        self.counts[index]
    }

    /// The false links and the true ones.
    pub fn of_links(&self, links: &[Link]) -> [f64; 2] {
        [&self.counts, &self.true_links].map(|own| links.iter().map(|link| own[link.rate]).sum())
    }
}

/// Whether dominance lets `simplex` be this `row`, of any scale, beside the other `values`.
pub fn is_dominant(problem: &Problem, simplex: &Simplex, row: &[f64], values: &[f64]) -> bool {
    if simplex.order != DominanceOrder::Limiting {
        return simplex.order.holds(row);
    }
    // The rates are stored just before the draw, one for each class.
    let own = problem.draws.partition_point(|draw| draw.end <= simplex.indices[0]);
    let classes = problem.draws[own].len();
    let (top, total) = (row.iter().copied().fold(0.0, f64::max), row.iter().sum::<f64>());
    let holds = |(index, own): (&usize, &f64)| {
        values[index - classes] * (1.0 + (top - own) / total) <= 1.0 + 1e-12
    };
    simplex.indices.iter().zip(row).all(holds)
}

/// Dominance holds if the odds of the rate of `links`, times this, are at most 1.
pub fn widest_gap(problem: &Problem, links: &[Link], values: &[f64]) -> f64 {
    let of_draw = |links: &[Link]| {
        let top = values[problem.draws[links[0].draw].clone()].iter().copied().fold(0.0, f64::max);
        links
            .iter()
            .filter(|link| link.capped)
            .map(|link| top - values[link.own])
            .fold(0.0, f64::max)
    };
    links.chunk_by(|a, b| a.draw == b.draw).map(of_draw).fold(0.0, f64::max)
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
