//! One pass over the design: the log-likelihood, its gradient and the information.
//!
//! A row adds the same small covariance of its classes to the information of each pair of its
//! columns, so only the lower triangles of both are summed.

use super::design::{Destinations, LogitRecords};
use crate::numeric::simd::{self, dispatch, flat, flat_mut, Lanes, Simd, SimdTask};
use crate::numeric::vector::add_scaled;
use crate::runtime::control::Control;
use crate::Result;
use nalgebra::DMatrix;

pub struct LogitDerivatives {
    pub value: f64,
    pub gradient: Vec<f64>,
    /// For each pair of columns, the packed block of its pairs of classes.
    blocks: Vec<Lanes>,
}

fn triangle(size: usize) -> usize {
    size * (size + 1) / 2
}

fn packed(a: usize, b: usize) -> usize {
    triangle(a.max(b)) + a.min(b)
}

/// Turns the linear predictors of the classes after the first into their probabilities. Returns
/// the logarithm of the denominator.
#[inline(always)]
pub fn to_probabilities(predictors: &mut [f64]) -> f64 {
    let top = predictors.iter().fold(0.0, |top: f64, &value| if value > top { value } else { top });
    let top = if top > 300.0 { top } else { 0.0 };
    let mut total = if top > 0.0 { (-top).exp() } else { 1.0 };
    for value in predictors.iter_mut() {
        *value = (*value - top).exp();
        total += *value;
    }
    let scale = total.recip();
    predictors.iter_mut().for_each(|value| *value *= scale);
    top + total.ln()
}

#[inline(always)]
pub fn predict(row: (&[i32], &[f64]), coefficients: &[f64], predictors: &mut [f64]) {
    predictors.fill(0.0);
    let others = predictors.len();
    for (&column, &value) in row.0.iter().zip(row.1) {
        add_scaled(predictors, value, &coefficients[column as usize * others..][..others]);
    }
}

/// With a single coefficient for each column, all zero, the information is a quarter of X'X.
pub fn sweep(
    records: &LogitRecords,
    outcomes: &Destinations,
    coefficients: &[f64],
    control: &Control,
) -> Result<LogitDerivatives> {
    let mut parts = records
        .runs(|chunks| dispatch(LogitSweep { records, outcomes, coefficients, chunks, control }))?;
    let mut total = parts.remove(0);
    for part in parts {
        total.value += part.value;
        add_scaled(&mut total.gradient, 1.0, &part.gradient);
        add_scaled(flat_mut(&mut total.blocks), 1.0, flat(&part.blocks));
    }
    Ok(total)
}

impl LogitDerivatives {
    /// The information between two sets of columns of the design, each with `others` classes.
    pub fn between(&self, rows: &[usize], columns: &[usize], others: usize) -> DMatrix<f64> {
        let width = simd::width(triangle(others));
        DMatrix::from_fn(rows.len() * others, columns.len() * others, |i, j| {
            let block = packed(rows[i / others], columns[j / others]);
            flat(&self.blocks[block * width..])[packed(i % others, j % others)]
        })
    }

    /// An entry of the information, where each column has a single coefficient.
    pub fn entry(&self, first: usize, second: usize) -> f64 {
        self.blocks[packed(first, second)].0[0]
    }
}

/// The sums at even odds.
pub fn even_sweep(records: &LogitRecords, control: &Control) -> Result<LogitDerivatives> {
    sweep(records, &records.outcomes()?, &vec![0.0; records.columns], control)
}

struct LogitSweep<'a> {
    records: &'a LogitRecords<'a>,
    outcomes: &'a Destinations,
    coefficients: &'a [f64],
    chunks: std::ops::Range<usize>,
    control: &'a Control,
}

impl SimdTask for LogitSweep<'_> {
    type Output = Result<LogitDerivatives>;

    /// The usual numbers of classes get loops of a known length.
    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Result<LogitDerivatives> {
        match self.coefficients.len() / self.records.columns {
            1 => self.with_classes(simd, 1),
            2 => self.with_classes(simd, 2),
            3 => self.with_classes(simd, 3),
            4 => self.with_classes(simd, 4),
            others => self.with_classes(simd, others),
        }
    }
}

impl LogitSweep<'_> {
    #[inline(always)]
    fn with_classes<S: Simd>(self, simd: S, others: usize) -> Result<LogitDerivatives> {
        let LogitSweep { records, outcomes, coefficients, .. } = self;
        let width = simd::width(triangle(others));
        let mut sums = LogitDerivatives {
            value: 0.0,
            gradient: vec![0.0; coefficients.len()],
            blocks: vec![Lanes::default(); triangle(records.columns) * width],
        };
        let (mut scratch, mut block) = (vec![0.0; 2 * others], vec![Lanes::default(); width]);
        let (shares, residuals) = scratch.split_at_mut(others);
        let (residuals, block) = (&mut residuals[..others], &mut block[..width]);
        for number in self.chunks {
            self.control.check()?;
            let (chunk, mut value) = (&records.chunks[number], 0.0);
            for row in 0..chunk.ends.len() {
                let (columns, values) = chunk.row(row);
                predict((columns, values), coefficients, shares);
                residuals.fill(0.0);
                let mut total = 0.0;
                for &(class, weighted_count) in
                    &outcomes.entries[outcomes.of_row(number * records.chunk_len() + row)]
                {
                    total += weighted_count;
                    for (other, residual) in residuals.iter_mut().enumerate() {
                        *residual += if other + 1 == class as usize { weighted_count } else { 0.0 };
                    }
                }
                value += residuals.iter().zip(&*shares).map(|(a, b)| a * b).sum::<f64>();
                value -= total * to_probabilities(shares);
                add_scaled(residuals, -total, shares);
                for i in 0..others {
                    for j in 0..=i {
                        flat_mut(block)[triangle(i) + j] =
                            total * shares[i] * (f64::from(i == j) - shares[j]);
                    }
                }
                for (index, (&column, &value)) in columns.iter().zip(values).enumerate() {
                    add_scaled(
                        &mut sums.gradient[column as usize * others..][..others],
                        value,
                        residuals,
                    );
                    for (&before, &factor) in columns[..=index].iter().zip(values) {
                        let start = (triangle(column as usize) + before as usize) * width;
                        simd.add_scaled(
                            &mut sums.blocks[start..start + width],
                            value * factor,
                            block,
                        );
                    }
                }
            }
            sums.value += value;
        }
        Ok(sums)
    }
}
