//! The families' mean residuals: their likelihood with the effects integrated out, and the effects.

use super::model::{OrdinalModel, Parameters};
use super::rows::Totals;
use crate::numeric::elementary::ln;
use crate::numeric::simd::{dispatch, flat_mut, width, Lanes, Simd, SimdTask};
use crate::numeric::vector::{add_scaled, dot};
use crate::runtime::random::Stream;
use nalgebra::DVector;
use rand::Rng;
use rand_distr::StandardNormal;
use std::collections::BTreeMap;

/// Families with the same two sizes are of one kind, and enter the likelihood by their sums.
pub struct Families {
    kind: Vec<usize>,
    sizes: [Vec<Lanes>; 2],
    counts: Vec<Lanes>,
    /// The sums of the residuals' products: the parents', between, the children's.
    products: [Vec<Lanes>; 3],
    fitted: [Vec<f64>; 2],
    residuals: [Vec<f64>; 2],
    pub effects: [Vec<f64>; 2],
    /// The residual sum of squares within families, and the number of rows.
    within: f64,
    rows: f64,
}

impl Families {
    pub fn new(model: &OrdinalModel) -> Self {
        let mut kinds = BTreeMap::new();
        let number = |(&parents, &children): (&f64, &f64)| {
            let next = kinds.len();
            *kinds.entry([parents as usize, children as usize]).or_insert(next)
        };
        let kind: Vec<usize> = model.sizes[0].iter().zip(&model.sizes[1]).map(number).collect();
        let zeros = vec![Lanes::default(); width(kinds.len())];
        let (mut sizes, mut counts) = ([(); 2].map(|_| zeros.clone()), zeros.clone());
        for (family, &kind) in kind.iter().enumerate() {
            flat_mut(&mut counts)[kind] += 1.0;
            (0..2).for_each(|own| flat_mut(&mut sizes[own])[kind] = model.sizes[own][family]);
        }
        let [fitted, residuals, effects] = [(); 3].map(|_| [(); 2].map(|_| vec![0.0; kind.len()]));
        let (products, rows) = ([(); 3].map(|_| zeros.clone()), model.sizes.iter().flatten().sum());
        Families { kind, sizes, counts, products, fitted, residuals, effects, within: 0.0, rows }
    }

    pub fn find_residuals(
        &mut self,
        model: &OrdinalModel,
        totals: &[Totals; 2],
        state: &Parameters,
    ) {
        self.within = 0.0;
        for (own, totals) in totals.iter().enumerate() {
            self.fitted[own].fill(0.0);
            for (column, &coefficient) in model.means(own).zip(&state.coefficients[own]) {
                add_scaled(&mut self.fitted[own], coefficient, column);
            }
            self.residuals[own].copy_from_slice(&totals.means);
            add_scaled(&mut self.residuals[own], -1.0, &self.fitted[own]);
            let slopes = &state.coefficients[own][..totals.products.len()];
            let vector = DVector::from_column_slice(slopes);
            self.within += totals.squares - 2.0 * dot(slopes, &totals.products)
                + vector.dot(&(&model.products[own] * &vector));
        }
        for (sums, [a, b]) in self.products.iter_mut().zip([[0, 0], [0, 1], [1, 1]]) {
            let sums = flat_mut(sums);
            sums.fill(0.0);
            for ((&kind, a), b) in self.kind.iter().zip(&self.residuals[a]).zip(&self.residuals[b])
            {
                sums[kind] += a * b;
            }
        }
    }

    /// Of the latent outcomes, given the effects' `covariance` and the `noise` variance.
    pub fn log_likelihood(&self, covariance: [f64; 3], noise: f64) -> f64 {
        let between = dispatch((self, covariance, noise));
        -0.5 * (self.rows * noise.ln() + self.within / noise + between)
    }

    /// Draws the effects, and leaves in `levels` their sum with the fitted means. The latent
    /// outcomes have lost `shifts`, and then grown by `scale_factor`, since the residuals were
    /// found.
    pub fn draw_levels(
        &mut self,
        model: &OrdinalModel,
        state: &Parameters,
        (shifts, scale_factor): ([f64; 2], f64),
        levels: &mut [Vec<f64>; 2],
        rng: &mut Stream,
    ) {
        let (slope, own, noise) =
            (state.association, state.child_variance.recip(), state.noise_variance.recip());
        let mut normal = |target: f64, precision: f64| {
            (target + precision.sqrt() * rng.sample::<f64, _>(StandardNormal)) / precision
        };
        for family in 0..model.families() {
            let [a, b] = [0, 1].map(|side| model.sizes[side][family] * noise);
            let [parents, children] =
                [0, 1].map(|side| self.residuals[side][family] * scale_factor);
            // What the children's mean says of the parents' effect, with their own integrated out.
            let children_weight = slope * b * own / (b + own);
            let parent =
                normal(a * parents + children_weight * children, 1.0 + a + children_weight * slope);
            let child = normal(own * slope * parent + b * children, own + b);
            (self.effects[0][family], self.effects[1][family]) = (parent, child);
        }
        for (side, levels) in levels.iter_mut().enumerate() {
            for ((level, fitted), effect) in
                levels.iter_mut().zip(&self.fitted[side]).zip(&self.effects[side])
            {
                *level = (fitted - shifts[side]) * scale_factor + effect;
            }
        }
    }
}

/// The sum over families of the log determinant and the quadratic form.
impl SimdTask for (&Families, [f64; 3], f64) {
    type Output = f64;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> f64 {
        let (families, [parent, between, child], noise) = self;
        let (one, mut total) = (simd.splat(1.0), Lanes::default());
        for (index, &count) in families.counts.iter().enumerate() {
            let a = simd.mul(families.sizes[0][index], simd.splat(noise.recip()));
            let b = simd.mul(families.sizes[1][index], simd.splat(noise.recip()));
            let first = simd.mul_add(a, simd.splat(parent), one);
            let second = simd.mul_add(b, simd.splat(child), one);
            let cross = simd.mul(simd.mul(a, b), simd.splat(-between));
            let determinant = simd.mul_add(cross, simd.splat(between), simd.mul(first, second));
            let mut form = simd.mul(simd.mul(a, second), families.products[0][index]);
            form = simd.mul_add(simd.add(cross, cross), families.products[1][index], form);
            form = simd.mul_add(simd.mul(b, first), families.products[2][index], form);
            let term = simd.mul_add(count, ln(simd, determinant), simd.div(form, determinant));
            total = simd.add(total, term);
        }
        simd.sum(total)
    }
}
