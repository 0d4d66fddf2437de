//! The latent outcome of every row: the passes that take nearly all of the time.

use super::cuts::{Affine, Moments};
use super::model::Generation;
use super::truncated::{Batch, CHUNK};
use crate::numeric::simd::{dispatch, flat_mut, Simd, SimdTask};
use crate::numeric::vector::{add_scaled, dot};
use crate::runtime::random::Stream;
use rand::Rng;
use rand_distr::StandardNormal;
use std::ops::Range;

/// What one generation's latent outcomes are drawn around.
pub struct LinearPredictor<'a> {
    /// Each family's effect plus its means times their coefficients.
    pub levels: &'a [f64],
    pub coefficients: &'a [f64],
    pub cuts: &'a [f64],
    pub sd: f64,
}

/// All that the linear model needs of one generation's latent outcomes.
pub struct Totals {
    /// Each family's mean, or zero if it has no rows.
    pub means: Vec<f64>,
    /// The sum of squares within families, and the products with each covariate.
    pub squares: f64,
    pub products: Vec<f64>,
}

pub struct LatentOutcomes<'a> {
    generation: &'a Generation<'a>,
    latent: Vec<f64>,
    /// A change of origin and scale that `latent` has yet to take.
    pub pending: Affine,
}

fn chunks(rows: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    rows.clone().step_by(CHUNK).map(move |first| first..rows.end.min(first + CHUNK))
}

/// A value within each category, for a chain to start from.
pub fn middles(cuts: &[f64]) -> Vec<f64> {
    let ends = [&[cuts[0] - 1.0], cuts, &[cuts[cuts.len() - 1] + 1.0]].concat();
    ends.windows(2).map(|ends| (ends[0] + ends[1]) / 2.0).collect()
}

/// The category of a fresh latent outcome.
#[inline]
pub fn predicted_category(mean: f64, sd: f64, cuts: &[f64], rng: &mut Stream) -> usize {
    let latent = mean + sd * rng.sample::<f64, _>(StandardNormal);
    cuts.iter().filter(|&&cut| cut < latent).count()
}

impl LinearPredictor<'_> {
    fn limits(&self, category: usize) -> [f64; 2] {
        let cut = |index: usize| self.cuts.get(index).copied();
        [cut(category.wrapping_sub(1)).unwrap_or(-f64::MAX), cut(category).unwrap_or(f64::MAX)]
    }

    /// The mean of each of `rows` (eq. 3).
    #[inline(always)]
    fn fill(&self, generation: &Generation, rows: Range<usize>, means: &mut [f64]) {
        let families = means.iter_mut().zip(&generation.family[rows.clone()]);
        families.for_each(|(mean, &family)| *mean = self.levels[family as usize]);
        for (column, &coefficient) in generation.covariates().zip(self.coefficients) {
            add_scaled(means, coefficient, &column[rows.clone()]);
        }
    }
}

impl<'a> LatentOutcomes<'a> {
    pub fn new(generation: &'a Generation<'a>, cuts: &[f64]) -> Self {
        let middles = middles(cuts);
        let middles = generation.categories().flat_map(|(category, rows)| {
            let middle = middles[category];
            rows.map(move |_| middle)
        });
        LatentOutcomes { generation, latent: middles.collect(), pending: Affine::IDENTITY }
    }

    /// Moves every latent outcome, and adds each category's `moments`.
    pub fn draw(&mut self, predictor: &LinearPredictor, moments: &mut [Moments], rng: &mut Stream) {
        dispatch((&mut *self, predictor, moments, rng));
        self.pending = Affine::IDENTITY;
    }

    /// Stretches each category by its own map, and then sums.
    pub fn stretch(&mut self, maps: &[Affine], sizes: &[f64]) -> Totals {
        let products = vec![0.0; self.generation.covariates().len()];
        let mut totals = Totals { means: vec![0.0; sizes.len()], squares: 0.0, products };
        for (category, rows) in self.generation.categories() {
            for rows in chunks(rows) {
                let (latent, map) = (&mut self.latent[rows.clone()], maps[category]);
                latent.iter_mut().for_each(|latent| *latent = map.of(*latent));
                totals.squares += dot(latent, latent);
                for (sum, column) in totals.products.iter_mut().zip(self.generation.covariates()) {
                    *sum += dot(latent, &column[rows.clone()]);
                }
                for (latent, &family) in latent.iter().zip(&self.generation.family[rows]) {
                    totals.means[family as usize] += latent;
                }
            }
        }
        for (mean, size) in totals.means.iter_mut().zip(sizes) {
            *mean /= size.max(1.0);
            totals.squares -= size * *mean * *mean;
        }
        totals
    }

    /// Adds to `table` a fresh outcome for every row, against the one that was seen.
    pub fn predict(&self, predictor: &LinearPredictor, table: &mut [f64], rng: &mut Stream) {
        let (mut means, categories) = ([0.0; CHUNK], self.generation.counts.len());
        for (category, rows) in self.generation.categories() {
            for rows in chunks(rows) {
                predictor.fill(self.generation, rows.clone(), &mut means);
                for mean in &means[..rows.len()] {
                    let predicted = predicted_category(*mean, predictor.sd, predictor.cuts, rng);
                    table[category + categories * predicted] += 1.0;
                }
            }
        }
    }
}

impl SimdTask for (&mut LatentOutcomes<'_>, &LinearPredictor<'_>, &mut [Moments], &mut Stream) {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let ((own, predictor, moments, rng), mut batch) = (self, Batch::new());
        for (category, rows) in own.generation.categories() {
            for rows in chunks(rows) {
                let (latent, pending) = (&mut own.latent[rows.clone()], own.pending);
                predictor.fill(own.generation, rows, flat_mut(&mut batch.means));
                let values = flat_mut(&mut batch.values).iter_mut().zip(&*latent);
                values.for_each(|(value, &latent)| *value = pending.of(latent));
                batch.step(simd, latent.len(), predictor.sd, predictor.limits(category), rng);
                latent.copy_from_slice(&flat_mut(&mut batch.values)[..latent.len()]);
                moments[category].add(simd, &mut batch, latent.len());
            }
        }
    }
}
