//! Moves truncated normals by slicing their density (Damien and Walker 2001).
//!
//! No tail probability enters, so the step is exact however far out the interval lies. It has no
//! branch either, so it runs on four at once.

use crate::numeric::elementary::ln;
use crate::numeric::simd::{flat_mut, width, Lanes, Simd, LANES};
use crate::runtime::random::Stream;
use rand::RngCore;

/// The most values in a batch, which then stays in the fastest cache.
pub const CHUNK: usize = 512;

type BatchRow = [Lanes; CHUNK / LANES];

pub struct Batch {
    pub values: BatchRow,
    pub means: BatchRow,
    /// Random bits: for the height of each slice, and for the place within it.
    bits: [BatchRow; 2],
}

/// From 0 to 1. Under the exponent of 1, 52 random bits are uniform from 1 to 2.
#[inline(always)]
fn uniform<S: Simd>(simd: S, bits: Lanes) -> Lanes {
    simd.sub(simd.add_bits(bits, simd.splat(1.0)), simd.splat(1.0))
}

/// What a slice's squared half-width has beyond the value's squared distance from its mean.
#[inline(always)]
pub fn slice_depth<S: Simd>(simd: S, bits: Lanes, sd: f64) -> Lanes {
    let height = simd.sub(simd.splat(2.0), simd.add_bits(bits, simd.splat(1.0)));
    simd.mul(simd.splat(-2.0 * sd * sd), ln(simd, height))
}

/// A point of the slice of this `depth` that lies within `limits`, chosen by the random `bits`.
#[inline(always)]
pub fn slice_within<S: Simd>(
    simd: S,
    value: Lanes,
    mean: Lanes,
    depth: Lanes,
    bits: Lanes,
    limits: [Lanes; 2],
) -> Lanes {
    let noise = simd.sub(value, mean);
    let reach = simd.sqrt(simd.max(simd.mul_add(noise, noise, depth), simd.splat(0.0)));
    let lower = simd.max(limits[0], simd.sub(mean, reach));
    let upper = simd.min(limits[1], simd.add(mean, reach));
    simd.mul_add(uniform(simd, bits), simd.sub(upper, lower), lower)
}

impl Batch {
    pub fn new() -> Self {
        let row = [Lanes::default(); CHUNK / LANES];
        Batch { values: row, means: row, bits: [row; 2] }
    }

    /// Moves the first `count` values, which are normal around their means and within `limits`.
    #[inline(always)]
    pub fn step<S: Simd>(
        &mut self,
        simd: S,
        count: usize,
        sd: f64,
        limits: [f64; 2],
        stream: &mut Stream,
    ) {
        let (len, mut rng) = (width(count), stream.clone());
        for row in &mut self.bits {
            flat_mut(&mut row[..len]).fill_with(|| f64::from_bits(rng.next_u64() >> 12));
        }
        *stream = rng;
        let ([depths, places], limits) =
            (&mut self.bits, [simd.splat(limits[0]), simd.splat(limits[1])]);
        for depth in &mut depths[..len] {
            *depth = slice_depth(simd, *depth, sd);
        }
        for index in 0..len {
            let (value, mean) = (self.values[index], self.means[index]);
            self.values[index] =
                slice_within(simd, value, mean, depths[index], places[index], limits);
        }
    }

    /// The first `count` values with their means, padded with zeros.
    #[inline(always)]
    pub fn first(&mut self, count: usize) -> impl Iterator<Item = (&Lanes, &Lanes)> {
        for row in [&mut self.values, &mut self.means] {
            flat_mut(&mut row[..width(count)])[count..].fill(0.0);
        }
        self.values[..width(count)].iter().zip(&self.means)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::normal::upper_tail;
    use crate::numeric::simd::{flat, Portable};

    #[test]
    fn it_is_exact_far_into_either_tail() {
        let (mut rng, mut batch, steps) =
            (crate::runtime::random::stream(1, &[]), Batch::new(), 2_000);
        flat_mut(&mut batch.means).fill(3.0);
        for (limit, side) in [(-1.0, 1.0), (0.5, -1.0), (8.0, 1.0), (40.0, -1.0), (1000.0, 1.0)] {
            // The excess over the limit has this mean, and is beyond it this often.
            let mean = upper_tail(limit).1 - limit;
            let beyond = (upper_tail(limit + mean).0 - upper_tail(limit).0).exp();
            let edge = 3.0 + 2.0 * side * limit;
            let limits = if side > 0.0 { [edge, f64::MAX] } else { [-f64::MAX, edge] };
            flat_mut(&mut batch.values).fill(edge + 2.0 * side * mean);
            let mut sums = [0.0; 2];
            for _ in 0..steps {
                batch.step(Portable, CHUNK, 2.0, limits, &mut rng);
                for excess in flat(&batch.values).iter().map(|value| side * (value - edge) / 2.0) {
                    assert!(excess >= 0.0);
                    sums = [sums[0] + excess / mean, sums[1] + f64::from(excess > mean) / beyond];
                }
            }
            let near = |sum: &f64| (sum / (steps * CHUNK) as f64 - 1.0).abs() < 0.007;
            assert!(sums.iter().all(near), "{limit}");
        }
    }
}
