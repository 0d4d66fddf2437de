//! The exponential and logarithm without branches or calls, so that loops over them vectorise.

use crate::simd::Simd;
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// Adding this rounds a number to a whole one, which is then in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// What [`LN_2`] lacks.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;

/// To a relative error of 1e-14, for `x` within 700 of zero.
#[inline(always)]
pub fn exp<S: Simd>(simd: S, x: f64) -> f64 {
    let shifted = simd.fma(x, LOG2_E, ROUNDER);
    let twos = shifted - ROUNDER;
    let rest = simd.fma(twos, -LN_2_REST, simd.fma(twos, -LN_2, x));
    let (mut series, mut factorial) = (1.0 / 39_916_800.0, 39_916_800.0);
    for power in (1..=11).rev() {
        factorial /= f64::from(power);
        series = simd.fma(series, rest, 1.0 / factorial);
    }
    f64::from_bits(series.to_bits().wrapping_add(shifted.to_bits() << 52))
}

/// For a positive `x` that is not subnormal.
#[inline(always)]
pub fn ln<S: Simd>(simd: S, x: f64) -> f64 {
    // Splits x into a power of two, and a factor within the square root of two of 1.
    let bits = x.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let twos = f64::from_bits(ROUNDER.to_bits() | bits >> 52) - (ROUNDER + 1023.0);
    let factor = f64::from_bits((bits & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits());
    let ratio = (factor - 1.0) / (factor + 1.0);
    let mut series = 2.0 / 17.0;
    for term in (0..8).rev() {
        series = simd.fma(series, ratio * ratio, 2.0 / f64::from(2 * term + 1));
    }
    simd.fma(twos, LN_2, ratio * series)
}

#[cfg(test)]
mod tests {
    use crate::simd::Portable;

    #[test]
    fn both_match_the_standard_library() {
        for step in -30_000..30_000 {
            let x = f64::from(step) * 0.013_7;
            assert!((super::exp(Portable, x) / x.exp() - 1.0).abs() < 1e-13, "{x}");
            assert!((super::ln(Portable, x.exp()) - x).abs() < 2e-15 * x.abs().max(1.0), "{x}");
        }
    }
}
