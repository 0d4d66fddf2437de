//! The latent outcome of every row: the passes that take most of the time.

use super::four::{Four, Load};
use super::layout::{look_up, LaneStep, Series, ABREAST, WIDE};
use super::noise::NoiseFilter;
use crate::latent_ordinal::rows::{middles, predicted_category};
use crate::latent_ordinal::truncated::{slice_depth, slice_within};
use crate::numeric::simd::{dispatch, flat, flat_mut, Lanes, Simd, SimdTask};
use crate::runtime::random::Stream;
use nalgebra::DMatrix;
use rand::RngCore;

pub struct Outcomes {
    latent: Vec<LaneStep>,
    /// The latent outcomes less the design times the coefficients.
    pub residuals: Vec<LaneStep>,
}

/// What one generation's latent outcomes are drawn given.
pub struct Conditions<'a> {
    pub filter: &'a NoiseFilter<'a>,
    pub effects: &'a [Lanes],
    pub cuts: &'a [f64],
    pub sd: f64,
    /// What the outcomes and residuals have yet to be multiplied by.
    pub scale: f64,
}

/// Rises from 0 to 1 across a category. To widen that category by some amount, with every outcome
/// keeping its relative place, is to add that amount times the ramp.
#[derive(Clone, Copy)]
pub struct Ramp {
    pub from: f64,
    pub slope: f64,
}

/// A move of the outcomes: each ramp times its `widening`, less `shift`.
pub struct Relocation<'a> {
    pub ramps: &'a [Ramp],
    pub widenings: &'a [f64],
    pub shift: f64,
    /// The coefficients after the move.
    pub coefficients: &'a [f64],
}

impl Ramp {
    #[inline(always)]
    fn at<S: Simd>(self, simd: S, latent: Lanes) -> Four<S> {
        ((simd.of(latent) - simd.all(self.from)) * simd.all(self.slope)).at_least(0.0).at_most(1.0)
    }
}

/// A value for each category that a byte can name. A blank's is zero.
fn by_category(values: impl Iterator<Item = f64>) -> [f64; 256] {
    let mut table = [0.0; 256];
    table.iter_mut().zip(values).for_each(|(entry, value)| *entry = value);
    table
}

impl Outcomes {
    /// With all coefficients at zero.
    pub fn new(series: &Series, cuts: &[f64]) -> Self {
        let middles = by_category(middles(cuts).into_iter());
        let latent: Vec<LaneStep> =
            series.category.iter().map(|own| look_up(&middles, own)).collect();
        Outcomes { residuals: latent.clone(), latent }
    }

    /// Moves each outcome given the person's others.
    pub fn draw(&mut self, conditions: &Conditions, rng: &mut Stream) {
        dispatch((self, conditions, rng));
    }

    /// The products under `R^-1` of the design, the `ramps` and the outcomes, as a lower triangle.
    /// It leaves in `sums` each person's product of each of those with 1.
    pub fn products(
        &self,
        filter: &NoiseFilter,
        ramps: &[Ramp],
        sums: &mut [Vec<Lanes>],
    ) -> DMatrix<f64> {
        dispatch((self, filter, ramps, sums))
    }

    pub fn relocate(&mut self, series: &Series, relocation: &Relocation) {
        dispatch((self, series, relocation));
    }

    /// Adds to `table` a fresh outcome for every row, against the one that was seen.
    pub fn predict(&self, conditions: &Conditions, table: &mut [f64], rng: &mut Stream) {
        let Conditions { filter, effects, cuts, sd, scale } = *conditions;
        for cohort in &filter.series.cohorts {
            let effects = look_up(flat(effects), &cohort.slots);
            for step in cohort.steps.clone() {
                let (latent, residuals) = (flat(&self.latent[step]), flat(&self.residuals[step]));
                for (lane, &seen) in filter.series.category[step].iter().enumerate() {
                    if seen != u8::MAX {
                        let mean = scale * (latent[lane] - residuals[lane]) + flat(&effects)[lane];
                        let predicted = predicted_category(mean, sd, cuts, rng);
                        table[usize::from(seen) + (cuts.len() + 1) * predicted] += 1.0;
                    }
                }
            }
        }
    }
}

/// The scan sampler of de Jong (1997). With `score` and `information` the first two derivatives of
/// the later rows' log density in the next row's `m`, a row has the conditional precision
/// `1 / F + k^2 information`, and lies `v / F - k score` over that precision above its mean. Going
/// backwards, a change to a row leaves the innovations of those before it as they were.
impl SimdTask for (&mut Outcomes, &Conditions<'_>, &mut Stream) {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let (outcomes, &Conditions { filter, effects, cuts, sd, scale }, stream) = self;
        let (series, scale, mut rng) = (filter.series, simd.all(scale), stream.clone());
        let lower = by_category([-f64::MAX].into_iter().chain(cuts.iter().copied()));
        let upper = by_category(cuts.iter().copied().chain([f64::MAX]));
        let [mut noise, mut depths, mut places] =
            [(); 3].map(|_| vec![LaneStep::default(); series.longest()]);
        for cohort in &series.cohorts {
            let (steps, effects) = (cohort.steps.clone(), look_up(flat(effects), &cohort.slots));
            for (index, residuals) in outcomes.residuals[steps.clone()].iter().enumerate() {
                let (depths, places) = (&mut depths[index], &mut places[index]);
                for lane in 0..ABREAST {
                    // Half of the bits make each uniform number, which is as many as R's have.
                    let bits = rng.next_u64();
                    flat_mut(depths)[lane] = f64::from_bits(bits >> 32 << 20);
                    flat_mut(places)[lane] = f64::from_bits(bits << 32 >> 12);
                }
                for part in 0..WIDE {
                    noise[index][part] =
                        (scale * simd.of(residuals[part]) - simd.of(effects[part])).lanes;
                }
            }
            for depth in depths[..steps.len()].as_flattened_mut() {
                *depth = slice_depth(simd, *depth, sd);
            }
            filter.innovations(simd, steps.clone(), &mut noise);
            let [mut scores, mut informations] = [[simd.all(0.0); WIDE]; 2];
            for (index, step) in steps.enumerate().rev() {
                let (gains, latent) = (&filter.gains[step], &mut outcomes.latent[step]);
                let residuals = &mut outcomes.residuals[step];
                let category = &series.category[step];
                let limits = [look_up(&lower, category), look_up(&upper, category)];
                for part in 0..WIDE {
                    let (old, innovation) =
                        (scale * simd.of(latent[part]), simd.of(noise[index][part]));
                    let (depth, place) = (depths[index][part], places[index][part]);
                    let limits = [limits[0][part], limits[1][part]];
                    let fitted = old - scale * simd.of(residuals[part]);
                    if !series.is_serial {
                        let mean = (old - innovation).lanes;
                        latent[part] = slice_within(simd, old.lanes, mean, depth, place, limits);
                        residuals[part] = (simd.of(latent[part]) - fitted).lanes;
                        continue;
                    }
                    let (gain, weight) = (simd.of(gains.gain[part]), simd.of(gains.weight[part]));
                    let (score, passed) = (scores[part], gain * informations[part]);
                    // Only a blank has a precision under 1.
                    let variance = simd.all(1.0) / weight.plus(gain, passed).at_least(1.0);
                    let mean = old - (weight * innovation - gain * score) * variance;
                    let depth = (simd.of(depth) * variance).lanes;
                    latent[part] = slice_within(simd, old.lanes, mean.lanes, depth, place, limits);
                    residuals[part] = (simd.of(latent[part]) - fitted).lanes;
                    let (change, kept) =
                        (simd.of(latent[part]) - old, simd.of(gains.carry[part]) - gain);
                    scores[part] = (weight * innovation)
                        .plus(kept, score)
                        .plus(weight - kept * passed, change);
                    informations[part] = weight.plus(kept * kept, informations[part]);
                }
            }
        }
        *stream = rng;
    }
}

impl SimdTask for (&Outcomes, &NoiseFilter<'_>, &[Ramp], &mut [Vec<Lanes>]) {
    type Output = DMatrix<f64>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> DMatrix<f64> {
        let (outcomes, filter, ramps, sums) = self;
        let (series, size) = (filter.series, sums.len());
        let (width, longest) = (series.columns.len(), series.longest());
        let mut products = vec![Lanes::default(); size * size];
        let mut columns = vec![LaneStep::default(); size * longest];
        let mut weighted = vec![LaneStep::default(); longest];
        for cohort in &series.cohorts {
            let (steps, length) = (cohort.steps.clone(), cohort.steps.len());
            let (latent, gains) = (&outcomes.latent[steps.clone()], &filter.gains[steps.clone()]);
            let (columns, weighted) = (&mut columns[..size * length], &mut weighted[..length]);
            for (index, column) in columns.chunks_exact_mut(length).enumerate() {
                if index < width {
                    column.copy_from_slice(&series.columns[index][steps.clone()]);
                } else if let Some(ramp) = ramps.get(index - width) {
                    for (value, &latent) in
                        column.as_flattened_mut().iter_mut().zip(latent.as_flattened())
                    {
                        *value = ramp.at(simd, latent).lanes;
                    }
                } else {
                    column.copy_from_slice(latent);
                }
                filter.innovations(simd, steps.clone(), column);
            }
            for (i, column) in columns.chunks_exact(length).enumerate() {
                for ((weighted, values), gains) in weighted.iter_mut().zip(column).zip(gains) {
                    for part in 0..WIDE {
                        weighted[part] = simd.mul(values[part], gains.weight[part]);
                    }
                }
                let ones = &columns[(width - 1) * length..][..length];
                cohort.scatter(&by_person(simd, weighted, ones), &mut sums[i]);
                for (product, other) in
                    products[i * size..][..=i].iter_mut().zip(columns.chunks_exact(length))
                {
                    let [a, b, c, d] = by_person(simd, weighted, other);
                    *product = simd.add(*product, simd.add(simd.add(a, b), simd.add(c, d)));
                }
            }
        }
        DMatrix::from_fn(size, size, |i, j| products[i * size + j].0.iter().sum())
    }
}

/// Each person's product of two columns.
#[inline(always)]
fn by_person<S: Simd>(simd: S, a: &[LaneStep], b: &[LaneStep]) -> LaneStep {
    let mut sums = LaneStep::default();
    for (a, b) in a.iter().zip(b) {
        for part in 0..WIDE {
            sums[part] = simd.mul_add(a[part], b[part], sums[part]);
        }
    }
    sums
}

impl SimdTask for (&mut Outcomes, &Series, &Relocation<'_>) {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let (Outcomes { latent, residuals }, series, relocation) = self;
        for (step, (latent, residuals)) in latent.iter_mut().zip(residuals).enumerate() {
            let mut moved = [simd.all(0.0); WIDE];
            for part in 0..WIDE {
                moved[part] = simd.of(latent[part]) - simd.all(relocation.shift);
            }
            for (ramp, &widening) in relocation.ramps.iter().zip(relocation.widenings) {
                for part in 0..WIDE {
                    moved[part] = moved[part].plus(simd.all(widening), ramp.at(simd, latent[part]));
                }
            }
            for part in 0..WIDE {
                latent[part] = moved[part].lanes;
            }
            for (column, &coefficient) in series.columns.iter().zip(relocation.coefficients) {
                for (moved, &value) in moved.iter_mut().zip(&column[step]) {
                    *moved = moved.plus(simd.all(-coefficient), simd.of(value));
                }
            }
            for part in 0..WIDE {
                residuals[part] = moved[part].lanes;
            }
        }
    }
}
