//! A family's effects: integrates them out, or draws them.
//!
//! In units of the noise variance, a person enters by `a = 1' R^-1 1` and `s = 1' R^-1 r`. Their own
//! effect, of variance `t`, shrinks both by `d = 1 / (1 + t a)`. Let `A` and `S` be the two
//! generations' sums of `d a` and `d s`, and `C` the 2 by 2 matrix of what relatives share. By
//! Woodbury's identity, with `W = C (I + diag(A) C)^-1`, the residuals of a family have
//!
//! ```text
//! quadratic form = sum(r' R^-1 r) - sum(t d s^2) - S' W S,
//! determinant    = prod(det R) * prod(1 + t a) * det(I + diag(A) C).
//! ```
//!
//! Neither needs `C` to be positive definite. An empty slot has `a = s = 0`, and so adds nothing.

use super::four::{Four, Load, LogSum};
use super::noise::NoiseFilter;
use super::structure::Kinship;
use crate::numeric::simd::{dispatch, flat_mut, Lanes, Simd, SimdTask};
use crate::runtime::random::Stream;
use nalgebra::DMatrix;
use rand::Rng;
use rand_distr::StandardNormal;

/// The people of every family, as the filters last summed them.
#[derive(Clone, Copy)]
pub struct Relatives<'a> {
    pub filters: &'a [NoiseFilter<'a>; 2],
    pub kinship: Kinship,
}

pub struct Effects {
    /// In each person's slot.
    pub people: [Vec<Lanes>; 2],
    /// For each family, the expected effect of a parent and of a child who are not in the data.
    pub unseen: [Vec<Lanes>; 2],
}

/// `A`, `S` and the three entries of `W`, for four families.
struct Household<S> {
    precisions: [Four<S>; 2],
    totals: [Four<S>; 2],
    covariance: [Four<S>; 3],
    determinant: Four<S>,
}

impl<S: Simd> Household<S> {
    /// The row of `W` for this generation, times the two `totals`.
    #[inline(always)]
    fn weigh(&self, own: usize, totals: [Four<S>; 2]) -> Four<S> {
        (self.covariance[own] * totals[0]).plus(self.covariance[own + 1], totals[1])
    }
}

impl Relatives<'_> {
    fn households(&self) -> usize {
        self.filters[0].series.households.len()
    }

    /// `1 + t a`.
    #[inline(always)]
    fn inflation<S: Simd>(&self, simd: S, own: usize, slot: usize) -> Four<S> {
        let precision = simd.of(self.filters[own].precisions[slot]);
        simd.all(1.0).plus(simd.all(self.kinship.own[own]), precision)
    }

    /// Calls `visit` with each generation, slot, `1 + t a` and `d`.
    #[inline(always)]
    fn household<S: Simd>(
        &self,
        simd: S,
        index: usize,
        mut visit: impl FnMut(usize, usize, Four<S>, Four<S>),
    ) -> Household<S> {
        let one = simd.all(1.0);
        let [mut precisions, mut totals] = [[simd.all(0.0); 2]; 2];
        for (own, filter) in self.filters.iter().enumerate() {
            for slot in filter.series.households[index].clone() {
                let inflation = self.inflation(simd, own, slot);
                let shrink = one / inflation;
                precisions[own] = precisions[own].plus(shrink, simd.of(filter.precisions[slot]));
                totals[own] = totals[own].plus(shrink, simd.of(filter.totals[slot]));
                visit(own, slot, inflation, shrink);
            }
        }
        let ([a, b], [parents, between, children]) = (precisions, self.kinship.shared);
        let gap = simd.all(parents * children - between * between);
        let (first, second) = (simd.all(parents).plus(b, gap), simd.all(children).plus(a, gap));
        let determinant = one.plus(a, first).plus(b, simd.all(children));
        let inverse = one / determinant;
        let covariance = [first * inverse, simd.all(between) * inverse, second * inverse];
        Household { precisions, totals, covariance, determinant }
    }

    /// The log determinant and the quadratic form of all residuals, at a noise variance of 1.
    pub fn likelihood(self) -> [f64; 2] {
        dispatch(self)
    }

    /// Takes the effects' part out of the `products` of any columns under `R^-1`. The parents'
    /// columns come first, `sums` has `s` for each, and only the lower triangle is kept.
    pub fn integrate(self, sums: &[Vec<Vec<Lanes>>; 2], products: &mut DMatrix<f64>) {
        dispatch((self, sums, products));
    }

    /// Draws the effects, given residuals that have grown by `scale` since they were summed.
    pub fn draw(self, scale: f64, sd: f64, effects: &mut Effects, rng: &mut Stream) {
        // Each is first a standard normal. A child who has no effect of their own needs none.
        let [parents, children] = &mut effects.people;
        let children = if self.kinship.own[1] > 0.0 { &mut children[..] } else { &mut [] };
        for normals in [parents, children, &mut effects.unseen[1]] {
            flat_mut(normals).fill_with(|| rng.sample(StandardNormal));
        }
        dispatch((self, [scale, sd], effects));
    }
}

impl SimdTask for Relatives<'_> {
    type Output = [f64; 2];

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> [f64; 2] {
        let (mut explained, mut logs) = (simd.all(0.0), LogSum::new(simd));
        for index in 0..self.households() {
            let mut form = simd.all(0.0);
            let household = self.household(
                simd,
                index,
                #[inline(always)]
                |own, slot, inflation, shrink| {
                    let total = simd.of(self.filters[own].totals[slot]);
                    form = form.plus(simd.all(self.kinship.own[own]) * total * total, shrink);
                    logs.push(inflation);
                },
            );
            for (own, &total) in household.totals.iter().enumerate() {
                form = form.plus(total, household.weigh(own, household.totals));
            }
            explained = explained + form;
            logs.push(household.determinant);
        }
        let [parents, children] = self.filters;
        [
            parents.log_determinant + children.log_determinant + logs.total(),
            parents.squares + children.squares - explained.sum(),
        ]
    }
}

impl SimdTask for (Relatives<'_>, &[Vec<Vec<Lanes>>; 2], &mut DMatrix<f64>) {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let (relatives, sums, products) = self;
        let (zero, count) = (Lanes::default(), relatives.households());
        let mut shrinks = relatives.filters.each_ref().map(|filter| filter.series.slots());
        let mut covariances = [(); 3].map(|_| vec![zero; count]);
        for index in 0..count {
            let household = relatives.household(
                simd,
                index,
                #[inline(always)]
                |own, slot, _, shrink| shrinks[own][slot] = shrink.lanes,
            );
            for (entries, entry) in covariances.iter_mut().zip(household.covariance) {
                entries[index] = entry.lanes;
            }
        }
        // For each column so far, its generation and its `S`.
        let mut totals: Vec<(usize, Vec<Lanes>)> = Vec::new();
        let (mut shrunk, mut weighted) = (Vec::new(), [Vec::new(), Vec::new()]);
        for (own, columns) in sums.iter().enumerate() {
            let (first, variance) = (totals.len(), relatives.kinship.own[own]);
            for (i, column) in columns.iter().enumerate() {
                shrunk.clone_from(column);
                simd.multiply(&mut shrunk, &shrinks[own]);
                for (j, other) in columns[..=i].iter().enumerate() {
                    products[(first + i, first + j)] -= variance * simd.dot(&shrunk, other);
                }
                let mut total = vec![zero; count];
                for (total, slots) in
                    total.iter_mut().zip(&relatives.filters[own].series.households)
                {
                    for &value in &shrunk[slots.clone()] {
                        *total = simd.add(*total, value);
                    }
                }
                for other in 0..=own {
                    weighted[other].clone_from(&total);
                    simd.multiply(&mut weighted[other], &covariances[own + other]);
                }
                totals.push((own, total));
                for (j, (other, total)) in totals.iter().enumerate() {
                    products[(first + i, j)] -= simd.dot(&weighted[*other], total);
                }
            }
        }
    }
}

/// Draws what the children share, which has the mean and variance of the second row of `W`, and
/// then each child and the parents given that.
impl SimdTask for (Relatives<'_>, [f64; 2], &mut Effects) {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let (relatives, [scale, sd], Effects { people, unseen }) = self;
        let (zero, one, scale, sd) = (simd.all(0.0), simd.all(1.0), simd.all(scale), simd.all(sd));
        let Kinship { own: variances, shared: [parents, between, children] } = relatives.kinship;
        // Given what the children share, two parents have this covariance, which may be negative.
        let left = simd.all(parents - between * between / children);
        let [unseen_parents, unseen_children] = unseen;
        for (index, (parent, child)) in unseen_parents.iter_mut().zip(unseen_children).enumerate() {
            let (mut shrinks, mut deviations) = (zero, zero);
            let household = relatives.household(
                simd,
                index,
                #[inline(always)]
                |own, slot, _, shrink| {
                    let variance = simd.all(variances[own]) * shrink;
                    let deviation = sd * variance.sqrt() * simd.of(people[own][slot]);
                    let total = scale * simd.of(relatives.filters[own].totals[slot]);
                    people[own][slot] = deviation.plus(variance, total).lanes;
                    if own == 0 {
                        (shrinks, deviations) = (shrinks + shrink, deviations + deviation);
                    }
                },
            );
            let totals = [scale * household.totals[0], scale * household.totals[1]];
            let means = [household.weigh(0, totals), household.weigh(1, totals)];
            let spread = sd * household.covariance[2].at_least(0.0).sqrt();
            let siblings = means[1].plus(spread, simd.of(*child));
            (*parent, *child) = (means[0].lanes, means[1].lanes);

            // The parents now have the covariance `diag(t d) + g d d'`. Adding to each `d` times a
            // multiple of their deviations' sum gives the second term, whatever the sign of `g`.
            let (prior, precision) =
                (simd.all(between / children) * siblings, household.precisions[0]);
            let g = left / one.plus(left, precision);
            let root = one.plus(g * shrinks, simd.all(variances[0].recip())).at_least(0.0).sqrt();
            let couple = prior
                .plus(g, totals[0] - precision * prior)
                .plus((root - one) / shrinks, deviations);
            for (own, common) in [couple, siblings].into_iter().enumerate() {
                for slot in relatives.filters[own].series.households[index].clone() {
                    let part = common / relatives.inflation(simd, own, slot);
                    people[own][slot] = (simd.of(people[own][slot]) + part).lanes;
                }
            }
        }
    }
}
