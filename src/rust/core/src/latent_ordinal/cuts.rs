//! Moves the cut points, with each latent outcome keeping its relative place between them.
//!
//! If the latent outcomes stayed fixed, they would pin a cut point to the gap between two of them.

use super::truncated::Batch;
use crate::numeric::sampler::slice;
use crate::numeric::simd::{Lanes, Simd};
use crate::runtime::random::Stream;

/// A move costs nothing beside a pass over the rows, so each is made this often.
const PASSES: usize = 3;

#[derive(Clone, Copy)]
pub struct Affine {
    pub offset: f64,
    pub slope: f64,
}

/// A category's sums of the latent outcome and of its noise.
#[derive(Clone, Copy, Default)]
pub struct Moments {
    count: f64,
    latent: f64,
    square: f64,
    noise: f64,
    product: f64,
}

impl Affine {
    pub const IDENTITY: Affine = Affine { offset: 0.0, slope: 1.0 };

    #[inline(always)]
    pub fn of(self, value: f64) -> f64 {
        self.offset + self.slope * value
    }
}

impl Moments {
    #[inline(always)]
    pub fn add<S: Simd>(&mut self, simd: S, batch: &mut Batch, count: usize) {
        let mut sums = [Lanes::default(); 4];
        for (&latent, &mean) in batch.first(count) {
            let noise = simd.sub(latent, mean);
            sums = [
                simd.add(sums[0], latent),
                simd.mul_add(latent, latent, sums[1]),
                simd.add(sums[2], noise),
                simd.mul_add(latent, noise, sums[3]),
            ];
        }
        self.count += count as f64;
        self.latent += simd.sum(sums[0]);
        self.square += simd.sum(sums[1]);
        self.noise += simd.sum(sums[2]);
        self.product += simd.sum(sums[3]);
    }

    /// What `map` adds to the log density of the latent outcomes, with its Jacobian.
    fn gain(&self, map: Affine, variance: f64) -> f64 {
        let (offset, excess_slope) = (map.offset, map.slope - 1.0);
        let squares = offset
            * (offset * self.count + 2.0 * (self.noise + excess_slope * self.latent))
            + excess_slope * (excess_slope * self.square + 2.0 * self.product);
        self.count * map.slope.ln() - 0.5 * squares / variance
    }
}

/// What takes `category` from between the cut points `from` to between those `to`. The two outer
/// categories only shift.
fn map(from: &[f64], to: impl Fn(usize) -> f64, category: usize) -> Affine {
    let (below, above) = (category.max(1) - 1, category.min(from.len() - 1));
    let slope =
        if below == above { 1.0 } else { (to(above) - to(below)) / (from[above] - from[below]) };
    Affine { offset: to(below) - slope * from[below], slope }
}

/// Draws `cuts`, whose prior has the standard deviation `prior`. Returns each category's map.
pub fn draw(
    cuts: &mut [f64],
    moments: &[Moments],
    variance: f64,
    prior: f64,
    rng: &mut Stream,
) -> Vec<Affine> {
    let (from, count) = (cuts.to_vec(), cuts.len());
    // Each cut point moves alone, and then with all that are above it.
    let blocks =
        (0..count).map(|index| index..index + 1).chain((0..count - 1).map(|index| index..count));
    for block in blocks.cycle().take(PASSES * (2 * count - 1)) {
        let log_density = |step: f64| {
            let to = |index: usize| cuts[index] + if block.contains(&index) { step } else { 0.0 };
            let gain = |category: usize| moments[category].gain(map(&from, to, category), variance);
            // Cut points out of order give a slope below zero, so no number, and are never taken.
            (block.start..=block.end).map(gain).sum::<f64>()
                - 0.5 * block.clone().map(|index| (to(index) / prior).powi(2)).sum::<f64>()
        };
        let step = slice(0.0, variance.sqrt(), rng, log_density);
        cuts[block].iter_mut().for_each(|cut| *cut += step);
    }
    (0..=count).map(|category| map(&from, |index| cuts[index], category)).collect()
}
