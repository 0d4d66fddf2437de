//! The exponential and the logarithm of four numbers at once.

use super::simd::{Lanes, Simd};
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// Adding this rounds a number to a whole one, which is then in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// What [`LN_2`] lacks.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
const FACTORIALS: [f64; 12] = [
    1.0,
    1.0,
    2.0,
    6.0,
    24.0,
    120.0,
    720.0,
    5_040.0,
    40_320.0,
    362_880.0,
    3_628_800.0,
    39_916_800.0,
];

/// To a relative error of 1e-13, for `x` within 700 of zero.
#[inline(always)]
pub fn exp<S: Simd>(simd: S, x: Lanes) -> Lanes {
    let shifted = simd.mul_add(x, simd.splat(LOG2_E), simd.splat(ROUNDER));
    let twos = simd.sub(shifted, simd.splat(ROUNDER));
    let rest = simd.mul_add(twos, simd.splat(-LN_2), x);
    let rest = simd.mul_add(twos, simd.splat(-LN_2_REST), rest);
    // The even and odd terms are summed apart, which halves the wait for each product.
    let square = simd.mul(rest, rest);
    let mut even = simd.splat(FACTORIALS[10].recip());
    let mut odd = simd.splat(FACTORIALS[11].recip());
    for power in [8, 6, 4, 2, 0] {
        even = simd.mul_add(even, square, simd.splat(FACTORIALS[power].recip()));
        odd = simd.mul_add(odd, square, simd.splat(FACTORIALS[power + 1].recip()));
    }
    simd.add_bits(simd.mul_add(odd, rest, even), simd.shift_up(shifted))
}

/// For a positive `x` that is not subnormal.
#[inline(always)]
pub fn ln<S: Simd>(simd: S, x: Lanes) -> Lanes {
    // Splits x into a power of two, and a factor within the square root of two of 1.
    let lift = simd.splat(f64::from_bits(1f64.to_bits() - FRAC_1_SQRT_2.to_bits()));
    let lifted = simd.add_bits(x, lift);
    let twos = simd.add_bits(simd.shift_down(lifted), simd.splat(ROUNDER));
    let twos = simd.sub(twos, simd.splat(ROUNDER + 1023.0));
    let fraction = simd.and_bits(lifted, simd.splat(f64::from_bits((1 << 52) - 1)));
    let (factor, one) = (simd.add_bits(fraction, simd.splat(FRAC_1_SQRT_2)), simd.splat(1.0));
    let ratio = simd.div(simd.sub(factor, one), simd.add(factor, one));
    let (square, mut series) = (simd.mul(ratio, ratio), simd.splat(2.0 / 17.0));
    for odd in [15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
        series = simd.mul_add(series, square, simd.splat(2.0 / odd));
    }
    simd.mul_add(twos, simd.splat(LN_2), simd.mul(ratio, series))
}

#[cfg(test)]
mod tests {
    use crate::numeric::simd::{dispatch, Portable, Simd, SimdTask};

    struct Both(f64);

    impl SimdTask for Both {
        type Output = [f64; 2];
        #[inline(always)]
        fn run<S: Simd>(self, simd: S) -> [f64; 2] {
            let (x, power) = (simd.splat(self.0), simd.splat(self.0.exp()));
            [super::exp(simd, x).0[1], super::ln(simd, power).0[2]]
        }
    }

    #[test]
    fn both_match_the_standard_library_in_every_instruction_set() {
        for step in -30_000..30_000 {
            let x = f64::from(step) * 0.013_7;
            for [exp, ln] in [Both(x).run(Portable), dispatch(Both(x))] {
                assert!((exp / x.exp() - 1.0).abs() < 1e-13, "{x}");
                assert!((ln - x).abs() < 2e-15 * x.abs().max(1.0), "{x}");
            }
        }
    }
}
