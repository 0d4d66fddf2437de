//! The prior that lets groups learn from each other.
//!
//! A fixed prior in each of many small groups adds up to a large weight, all of it pulling towards
//! equal shares. So a *family* gathers one distribution from every group: an origin's transition
//! probabilities, a row of an error matrix, a draw, or a false-link rate. Its members are
//! Dirichlet(`precision` times `mean`). Only the mean has the symmetric prior, and the precision
//! has the density c / (c + precision)^2. Dominance truncates all of this jointly, so that no
//! normalising constant depends on the mean or the precision.

use super::conjugate::{gamma, is_dominant, widest_gap, CompleteCounts, Shapes};
use crate::misclassification::likelihood::problem::Problem;
use crate::misclassification::model::dominance::DominanceOrder;
use crate::misclassification::model::spec::Rate;
use crate::misclassification::model::table::ErrorPart;
use crate::numeric::sampler::Metropolis;
use crate::numeric::vector::normalise;
use crate::runtime::random::Stream;
use rand::Rng;
use rand_distr::StandardNormal;
use std::collections::BTreeMap;

/// The median of the precision's prior, c, in records.
const MEDIAN_PRECISION: f64 = 100.0;
/// Shapes are kept within this range, in which their logarithmic gamma functions can be subtracted.
const SHAPE_RANGE: std::ops::Range<f64> = 1e-8..1e8;

/// Where a member is among the problem's parameters.
#[derive(Clone, Copy)]
enum Place {
    Transitions,
    Simplex(usize),
    Rate(usize),
}

/// One group's distribution. It lacks any class that the group never reports.
struct Member {
    place: Place,
    /// The parameter of each entry. Both entries of a rate have the rate's.
    indices: Vec<usize>,
    /// The position of each entry among the family's shapes.
    entries: Vec<usize>,
}

struct Family {
    members: Vec<Member>,
    /// The precision times the mean.
    shapes: Vec<f64>,
    /// Whether dominance limits the members.
    limited: bool,
}

pub struct Hierarchy {
    concentration: f64,
    families: Vec<Family>,
    shapes: Shapes,
}

impl Hierarchy {
    /// Unless it is `hierarchical`, every shape is the `concentration` and stays so. The means
    /// start from `values`.
    pub fn new(problem: &Problem, concentration: f64, hierarchical: bool, values: &[f64]) -> Self {
        let each = concentration * problem.tables[0].classes as f64 / problem.tables.len() as f64;
        let shapes = Shapes {
            of_parameter: vec![concentration; problem.size()],
            of_true_links: vec![concentration; problem.size()],
            of_origin: hierarchical.then_some(each),
        };
        let members = if hierarchical { gather(problem) } else { Vec::new() };
        let families = members
            .into_iter()
            .filter(|members| members.len() > 1)
            .map(|members| Family::new(problem, members, values))
            .collect();
        Hierarchy { concentration, families, shapes }
    }

    pub fn shapes(&self) -> &Shapes {
        &self.shapes
    }

    /// Moves every family's shapes. The members must be drawn next, given those and the `counts`.
    pub fn update(
        &mut self,
        problem: &Problem,
        counts: &CompleteCounts,
        values: &mut [f64],
        rng: &mut Stream,
    ) {
        for family in &mut self.families {
            if family.limited {
                family.move_given_members(self.concentration, values, rng);
            }
            family.move_with_members(problem, self.concentration, counts, values, rng);
            for member in &family.members {
                let mut own = member.entries.iter().map(|&entry| family.shapes[entry]);
                if let Place::Rate(_) = member.place {
                    self.shapes.of_true_links[member.indices[0]] = own.next_back().unwrap_or(1.0);
                }
                for (&index, shape) in member.indices.iter().zip(own) {
                    self.shapes.of_parameter[index] = shape;
                }
            }
        }
    }
}

/// The members of each family. Their `entries` are still their places in a table's block.
fn gather(problem: &Problem) -> Vec<Vec<Member>> {
    let mut families: BTreeMap<[usize; 3], Vec<Member>> = BTreeMap::new();
    let locate = |index: usize| {
        let table = &problem.tables[problem.tables.partition_point(|own| own.block.end <= index)];
        let part = table.parts.iter().position(|part| part.indices.contains(&index));
        let class_in = |part: &ErrorPart| (index - part.indices.start) % part.classes;
        let class = part.map_or(0, |part| class_in(&table.parts[part]));
        (table, part.unwrap_or(0), class)
    };
    let mut add = |key: [usize; 3], place: Place, indices: Vec<usize>| {
        let start = locate(indices[0]).0.block.start;
        let entries = match place {
            Place::Rate(_) => vec![0, 1],
            _ => indices.iter().map(|index| index - start).collect(),
        };
        if indices.len() > 1 {
            families.entry(key).or_default().push(Member { place, indices, entries });
        }
    };
    for table in &problem.tables {
        for (origin, start) in table.joint.clone().step_by(table.classes).enumerate() {
            let row: Vec<usize> =
                (start..start + table.classes).filter(|&index| problem.estimated[index]).collect();
            if !row.is_empty() {
                add([0, 0, origin], Place::Transitions, row);
            }
        }
    }
    for (number, simplex) in problem.simplexes.iter().enumerate() {
        let (table, part, class) = locate(simplex.indices[0]);
        let class = if table.parts[part].model.linkage().is_some() { 0 } else { class };
        add([1, part, class], Place::Simplex(number), simplex.indices.clone());
    }
    for (number, links) in problem.rates.iter().enumerate() {
        let (table, part, class) = locate(links[0].rate);
        let common = table.parts[part].model.linkage().is_some_and(|own| own.rate == Rate::Common);
        add([2, part, if common { 0 } else { class }], Place::Rate(number), vec![links[0].rate; 2]);
    }
    families.into_values().collect()
}

impl Member {
    fn shares(&self, values: &[f64]) -> Vec<f64> {
        let mut shares: Vec<f64> = self.indices.iter().map(|&index| values[index]).collect();
        if let Place::Rate(_) = self.place {
            shares[1] = 1.0 - shares[0];
        }
        normalise(&mut shares);
        shares
    }

    fn counts(&self, problem: &Problem, counts: &CompleteCounts) -> Vec<f64> {
        match self.place {
            Place::Rate(number) => counts.of_links(&problem.rates[number]).to_vec(),
            _ => self.indices.iter().map(|&index| counts.of_parameter(index)).collect(),
        }
    }

    fn allows(&self, problem: &Problem, shares: &[f64], values: &[f64]) -> bool {
        match self.place {
            Place::Transitions => true,
            Place::Simplex(number) => {
                is_dominant(problem, &problem.simplexes[number], shares, values)
            }
            Place::Rate(number) => {
                shares[0] * widest_gap(problem, &problem.rates[number], values) <= shares[1]
            }
        }
    }

    fn set(&self, problem: &Problem, shares: &[f64], values: &mut [f64]) {
        if let Place::Rate(number) = self.place {
            problem.rates[number].iter().for_each(|link| values[link.rate] = shares[0]);
        } else {
            self.indices.iter().zip(shares).for_each(|(&index, &share)| values[index] = share);
        }
    }

    /// The sum of its own among the family's `shapes`.
    fn precision(&self, shapes: &[f64]) -> f64 {
        self.entries.iter().map(|&entry| shapes[entry]).sum()
    }
}

impl Family {
    fn new(problem: &Problem, mut members: Vec<Member>, values: &[f64]) -> Self {
        let mut all: Vec<usize> = members.iter().flat_map(|own| own.entries.clone()).collect();
        all.sort_unstable();
        all.dedup();
        let mut shapes = vec![0.01; all.len()];
        for member in &mut members {
            member.entries.iter_mut().for_each(|own| *own = all.partition_point(|x| x < own));
            for (&entry, share) in member.entries.iter().zip(member.shares(values)) {
                shapes[entry] += share;
            }
        }
        normalise(&mut shapes);
        shapes.iter_mut().for_each(|shape| *shape *= MEDIAN_PRECISION);
        let limited = match members[0].place {
            Place::Transitions => false,
            Place::Simplex(number) => problem.simplexes[number].order != DominanceOrder::Free,
            Place::Rate(number) => problem.rates[number][0].capped,
        };
        Family { members, shapes, limited }
    }

    /// Moves the shapes with the members integrated out, which stays quick when the members are
    /// nearly equal. Under dominance the move stands only if members that are drawn afresh obey it.
    fn move_with_members(
        &mut self,
        problem: &Problem,
        concentration: f64,
        counts: &CompleteCounts,
        values: &mut [f64],
        rng: &mut Stream,
    ) {
        let counts: Vec<_> = self.members.iter().map(|own| own.counts(problem, counts)).collect();
        let sizes: Vec<f64> = counts.iter().map(|own| own.iter().sum()).collect();
        let mut by_entry = vec![Vec::new(); self.shapes.len()];
        for (member, counts) in self.members.iter().zip(&counts) {
            for (&entry, &count) in member.entries.iter().zip(counts).filter(|own| *own.1 > 0.0) {
                by_entry[entry].push(count);
            }
        }
        let of_totals = |shapes: &[f64]| {
            let terms = self.members.iter().zip(&sizes);
            -terms.map(|(own, &size)| ln_rising(own.precision(shapes), size)).sum::<f64>()
        };
        let of_entry = |entry: usize, shape: f64| {
            by_entry[entry].iter().map(|&count| ln_rising(shape, count)).sum()
        };
        let informative = |precision| sizes.iter().map(|size| size / (size + precision)).sum();
        let mut shapes = self.shapes.clone();
        random_walk(&mut shapes, concentration, of_totals, of_entry, informative, rng);

        let mut fresh = Vec::new();
        for (member, mut shares) in self.members.iter().zip(counts).filter(|_| self.limited) {
            for (share, &entry) in shares.iter_mut().zip(&member.entries) {
                *share = gamma(*share + shapes[entry], rng);
            }
            if !member.allows(problem, &shares, values) {
                return;
            }
            normalise(&mut shares);
            fresh.push(shares);
        }
        self.members.iter().zip(fresh).for_each(|(own, shares)| own.set(problem, &shares, values));
        self.shapes = shapes;
    }

    /// Moves the shapes alone, which is never refused for dominance.
    fn move_given_members(&mut self, concentration: f64, values: &[f64], rng: &mut Stream) {
        let mut sums = vec![(0.0, 0.0); self.shapes.len()];
        for member in &self.members {
            for (&entry, share) in member.entries.iter().zip(member.shares(values)) {
                sums[entry] = (sums[entry].0 + 1.0, sums[entry].1 + share.max(1e-100).ln());
            }
        }
        let members = &self.members;
        let of_totals = |shapes: &[f64]| {
            let alike = members.chunk_by(|a, b| a.entries == b.entries);
            alike.map(|run| run.len() as f64 * ln_gamma(run[0].precision(shapes))).sum()
        };
        let of_entry =
            |entry: usize, shape: f64| shape * sums[entry].1 - sums[entry].0 * ln_gamma(shape);
        let informative = |_| members.len() as f64;
        random_walk(&mut self.shapes, concentration, of_totals, of_entry, informative, rng);
    }
}

/// Metropolis steps on the logarithms of `shapes`, whose log-likelihood is `of_totals` plus each
/// one's `of_entry`. Each step picks at random whether to scale one shape or all, so that the whole
/// walk is reversible. `informative(precision)` is the number of members that would tell as much,
/// were they seen exactly, and sets the length of the steps.
fn random_walk(
    shapes: &mut Vec<f64>,
    concentration: f64,
    of_totals: impl Fn(&[f64]) -> f64,
    of_entry: impl Fn(usize, f64) -> f64,
    informative: impl Fn(f64) -> f64,
    rng: &mut Stream,
) {
    let len = shapes.len();
    let whole = |shapes: &[f64]| {
        let precision: f64 = shapes.iter().sum();
        let of_mean: f64 = shapes.iter().map(|shape| (shape / precision).ln()).sum();
        of_totals(shapes) + concentration * of_mean + precision.ln()
            - 2.0 * (MEDIAN_PRECISION + precision).ln()
    };
    let step = |shapes: &[f64], picked: usize| {
        let precision: f64 = shapes.iter().sum();
        let members = informative(precision);
        let information = match shapes.get(picked) {
            Some(shape) => concentration + members * (shape * (1.0 - shape / precision) + 0.5),
            None => 0.5 + 0.5 * (len - 1) as f64 * members.powi(2) / informative(1e-9).max(1.0),
        };
        2.4 / information.sqrt()
    };
    let mut terms: Vec<f64> = (0..len).map(|entry| of_entry(entry, shapes[entry])).collect();
    let mut here = whole(shapes);
    let (mut proposal, mut new_terms) = (shapes.clone(), terms.clone());
    for _ in 0..2 * (len + 1) {
        let picked = rng.random_range(0..=len);
        let moved = if picked == len { 0..len } else { picked..picked + 1 };
        let (forth, normal) = (step(shapes, picked), rng.sample::<f64, _>(StandardNormal));
        proposal.copy_from_slice(shapes);
        proposal[moved.clone()].iter_mut().for_each(|shape| *shape *= (forth * normal).exp());
        if !proposal[moved.clone()].iter().all(|shape| SHAPE_RANGE.contains(shape)) {
            continue;
        }
        new_terms.copy_from_slice(&terms);
        moved.clone().for_each(|entry| new_terms[entry] = of_entry(entry, proposal[entry]));
        let (there, ratio) = (whole(&proposal), forth / step(&proposal, picked));
        let gain = there - here + moved.map(|entry| new_terms[entry] - terms[entry]).sum::<f64>();
        if Metropolis::accepts(
            gain + ratio.ln() + 0.5 * normal.powi(2) * (1.0 - ratio.powi(2)),
            rng,
        ) {
            std::mem::swap(shapes, &mut proposal);
            std::mem::swap(&mut terms, &mut new_terms);
            here = there;
        }
    }
}

/// The logarithm of `from` (`from` + 1) ... (`from` + `count` - 1), for a whole `count`.
fn ln_rising(from: f64, count: f64) -> f64 {
    if count <= 16.0 {
        (0..count as u32).map(|k| from + f64::from(k)).product::<f64>().ln()
    } else {
        ln_gamma(from + count) - ln_gamma(from)
    }
}

/// By Stirling's series, to ten decimals, at a fraction of the cost of full precision.
fn ln_gamma(x: f64) -> f64 {
    if x < 10.0 {
        return ln_gamma(x + 10.0) - ln_rising(x, 10.0);
    }
    let square = (x * x).recip();
    let series = (1.0 / 12.0 - square * (1.0 / 360.0 - square / 1260.0)) / x;
    (x - 0.5) * x.ln() - x + 0.5 * std::f64::consts::TAU.ln() + series
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::random::stream;
    use statrs::function::gamma::ln_gamma as exact;

    #[test]
    fn the_gamma_functions_are_those_of_statrs() {
        for x in [1e-6, 0.3, 1.0, 9.9, 10.0, 47.5, 1e4] {
            assert!((ln_gamma(x) - exact(x)).abs() < 1e-9, "{x}");
            for count in [0.0, 3.0, 16.0, 17.0, 500.0] {
                assert!((ln_rising(x, count) - exact(x + count) + exact(x)).abs() < 1e-8, "{x}");
            }
        }
    }

    #[test]
    fn without_data_the_walk_draws_from_the_prior() {
        let (mut rng, mut shapes) = (stream(1, &[]), vec![1.0; 3]);
        let (mut below_median, mut square) = (0.0, 0.0);
        for _ in 0..60_000 {
            random_walk(&mut shapes, 2.0, |_| 0.0, |_, _| 0.0, |own| 3.0 / (3.0 + own), &mut rng);
            let precision: f64 = shapes.iter().sum();
            below_median += f64::from(precision < MEDIAN_PRECISION) / 60_000.0;
            square += (shapes[0] / precision).powi(2) / 60_000.0;
        }
        assert!((below_median - 0.5).abs() < 0.02, "{below_median}");
        // The second moment of a Beta(2, 4).
        assert!((square - 1.0 / 7.0).abs() < 0.004, "{square}");
    }
}
