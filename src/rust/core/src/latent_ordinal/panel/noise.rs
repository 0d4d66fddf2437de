//! The inverse of the correlation matrix `R` of a person's noise, by a Kalman filter.
//!
//! The noise is a persistent part with the variance `wave_share`, plus an independent one. Let `m`
//! and `P` be the mean and variance of the persistent part given the person's earlier rows, and `c`
//! its correlation with that of the next row. For any vector `x`, a row's innovation `v = x - m` has
//! the variance `F = P + 1 - wave_share`. With the gain `k = c P / F`, the next row has
//!
//! ```text
//! m' = c m + k v,    P' = c (c - k) P + wave_share (1 - c^2).
//! ```
//!
//! Then `x' R^-1 y` is the sum of `v_x v_y / F`, and the determinant of `R` the product of `F`.
//! Rows of one wave have `c = 1`.

use super::four::{Four, Load, LogSum};
use super::layout::{look_up, LaneStep, Series, WIDE};
use super::structure::{Structure, PERSISTENCE, WAVE_SHARE};
use crate::numeric::elementary::exp;
use crate::numeric::simd::{dispatch, flat, Lanes, Simd, SimdTask};
use std::ops::Range;

/// The least independent share of the noise, which keeps `F` from zero.
const LEAST_INDEPENDENT: f64 = 1e-9;
/// A correlation whose logarithm is lower is as good as zero.
const FADED: f64 = -40.0;

/// A step of the filter: `c`, `k` and `1 / F`, which is zero in a blank.
#[derive(Clone, Copy, Default)]
pub struct Gains {
    pub carry: LaneStep,
    pub gain: LaneStep,
    pub weight: LaneStep,
}

pub struct NoiseFilter<'a> {
    pub series: &'a Series,
    pub gains: Vec<Gains>,
    /// The correlation across each of the series' gaps.
    carries: Vec<Lanes>,
    /// In each person's slot, `1' R^-1 1` and `1' R^-1 r` of their residuals `r`.
    pub precisions: Vec<Lanes>,
    pub totals: Vec<Lanes>,
    /// Over all people, the sums of `r' R^-1 r` and of the log determinant of `R`.
    pub squares: f64,
    pub log_determinant: f64,
}

impl Gains {
    /// The innovation of `value`. It moves the `mean` on to the next row.
    #[inline(always)]
    pub fn innovate<S: Simd>(
        &self,
        simd: S,
        part: usize,
        value: Four<S>,
        mean: &mut Four<S>,
    ) -> Four<S> {
        let innovation = value - *mean;
        *mean = (simd.of(self.carry[part]) * *mean).plus(simd.of(self.gain[part]), innovation);
        innovation
    }
}

impl<'a> NoiseFilter<'a> {
    pub fn new(series: &'a Series) -> Self {
        NoiseFilter {
            series,
            gains: vec![Gains::default(); series.category.len()],
            carries: series.gaps.clone(),
            precisions: series.slots(),
            totals: series.slots(),
            squares: 0.0,
            log_determinant: 0.0,
        }
    }

    /// Finds the gains under `structure`, and sums the `residuals`.
    pub fn run(&mut self, structure: &Structure, residuals: &[LaneStep]) {
        dispatch((self, structure, residuals));
    }

    /// Turns a cohort's `values`, which are of these `steps`, into their innovations.
    #[inline(always)]
    pub fn innovations<S: Simd>(&self, simd: S, steps: Range<usize>, values: &mut [LaneStep]) {
        if !self.series.is_serial {
            return;
        }
        let mut means = [simd.all(0.0); WIDE];
        for (gains, values) in self.gains[steps].iter().zip(values) {
            for (part, mean) in means.iter_mut().enumerate() {
                values[part] = gains.innovate(simd, part, simd.of(values[part]), mean).lanes;
            }
        }
    }
}

impl SimdTask for (&mut NoiseFilter<'_>, &Structure, &[LaneStep]) {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let (filter, structure, residuals) = self;
        let (series, rate) = (filter.series, structure.share(PERSISTENCE).ln().max(f64::MIN));
        for (carry, &gap) in filter.carries.iter_mut().zip(&series.gaps) {
            *carry = exp(simd, (simd.of(gap) * simd.all(rate)).at_least(FADED).lanes);
        }
        filter.carries[0].0[0] = 0.0;
        let share = simd.all(structure.share(WAVE_SHARE).min(1.0 - LEAST_INDEPENDENT));
        let (zero, one, present) = (simd.all(0.0), simd.all(1.0), series.present());
        let (mut squares, mut logs) = (zero, LogSum::new(simd));
        for cohort in &series.cohorts {
            let (mut variances, mut means) = ([share; WIDE], [[zero; 2]; WIDE]);
            let mut sums = [LaneStep::default(); 2];
            for step in cohort.steps.clone() {
                let (gains, residuals) = (&mut filter.gains[step], &residuals[step]);
                gains.carry = look_up(flat(&filter.carries), &series.gap[step]);
                let (mut product, mut own_squares) = (one, zero);
                for part in 0..WIDE {
                    let (carry, variance) = (simd.of(gains.carry[part]), variances[part]);
                    let total = variance + (one - share);
                    let weight = simd.of(present[step][part]) / total;
                    let gain = carry * variance * weight;
                    (gains.gain[part], gains.weight[part]) = (gain.lanes, weight.lanes);
                    variances[part] =
                        share.plus(carry, carry * (variance - share) - gain * variance);
                    let unit = gains.innovate(simd, part, one, &mut means[part][0]);
                    let residual =
                        gains.innovate(simd, part, simd.of(residuals[part]), &mut means[part][1]);
                    sums[0][part] = simd.of(sums[0][part]).plus(weight * unit, unit).lanes;
                    sums[1][part] = simd.of(sums[1][part]).plus(weight * unit, residual).lanes;
                    own_squares = own_squares.plus(weight * residual, residual);
                    product = product * total;
                }
                squares = squares + own_squares;
                logs.push(product);
            }
            cohort.scatter(&sums[0], &mut filter.precisions);
            cohort.scatter(&sums[1], &mut filter.totals);
        }
        (filter.squares, filter.log_determinant) = (squares.sum(), logs.total());
    }
}
