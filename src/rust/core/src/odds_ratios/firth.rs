//! Firth's (1993) penalty: half the logarithm of the determinant of the information.
//!
//! Adding it to the log-likelihood removes the bias of order 1 / n, and keeps every estimate finite.

use super::design::{coefficient_indices, row_total, Destinations, LogitRecords};
use super::factor::{InformationFactor, Partition};
use super::likelihood::{even_sweep, predict, sweep, to_probabilities, LogitDerivatives};
use crate::numeric::vector::add_scaled;
use crate::runtime::control::Control;
use crate::runtime::memory::reserve;
use crate::Result;
use nalgebra::{DMatrix, DVector};

/// The gain that a further step may promise at convergence.
const GAIN: f64 = 1e-11;

pub struct FirthFit {
    pub coefficients: Vec<f64>,
    /// The inverse of the information.
    pub covariance: Vec<f64>,
    /// Twice what the penalised likelihood loses when the origin's coefficients are held at zero.
    pub deviance: f64,
    pub iterations: usize,
    pub converged: bool,
}

/// The gradient of the penalty, from the inverse of the information, `covariance`.
///
/// With `V` the covariance of a row's linear predictors and `p` its probabilities, the row adds
/// `p[m] (V[m,m] - p'diag(V) - 2 (Vp)[m] + 2 p'Vp) / 2` to the residual of class `m`.
pub(super) fn penalty_gradient(
    records: &LogitRecords,
    outcomes: &Destinations,
    coefficients: &[f64],
    covariance: &DMatrix<f64>,
    control: &Control,
) -> Result<DVector<f64>> {
    let (others, size) = (records.classes - 1, coefficients.len());
    let covariance = covariance.as_slice();
    let sums =
        records.sum_rows(outcomes, (2 * others, size), control, |row, own, scratch, sums| {
            let (shares, pulls) = scratch.split_at_mut(others);
            predict(row, coefficients, shares);
            to_probabilities(shares);
            for (class, pull) in pulls.iter_mut().enumerate() {
                *pull = 0.0;
                for (&first, left) in row.0.iter().zip(row.1) {
                    let column = &covariance[(first as usize * others + class) * size..][..size];
                    for (&second, right) in row.0.iter().zip(row.1) {
                        let block = &column[second as usize * others..][..others];
                        let mean: f64 = block.iter().zip(&*shares).map(|(v, p)| v * p).sum();
                        *pull += left * right * (block[class] - 2.0 * mean);
                    }
                }
            }
            let mean: f64 = pulls.iter().zip(&*shares).map(|(pull, p)| pull * p).sum();
            pulls.iter_mut().zip(&*shares).for_each(|(pull, p)| *pull = p * (*pull - mean));
            let half = row_total(own) / 2.0;
            for (&column, value) in row.0.iter().zip(row.1) {
                add_scaled(&mut sums[column as usize * others..][..others], half * value, pulls);
            }
        })?;
    Ok(DVector::from_vec(sums))
}

/// Maximises the log-likelihood plus `strength` times the penalty, over the `kept` columns.
pub fn fit_firth(
    records: &LogitRecords,
    kept: &[usize],
    start: &[f64],
    strength: f64,
    max_iterations: usize,
    control: &Control,
) -> Result<FirthFit> {
    reserve(10 * start.len().pow(2) + 3 * records.row.len())?;
    let (even, signed) = (even_sweep(records, control)?, records.signed_columns());
    let problem = PenalisedLikelihood {
        records,
        outcomes: records.outcomes()?,
        partition: Partition::new(&even, &signed, kept),
        strength,
        max_iterations,
        control,
    };
    let (full, iterations, converged) =
        problem.maximise(&problem.partition, kept, start.to_vec())?;
    let controls: Vec<usize> =
        kept.iter().copied().filter(|&column| column == 0 || column >= records.origins).collect();
    let partition = Partition::new(&even, &signed, &controls);
    let (null, _, settled) = problem.maximise(&partition, &controls, vec![0.0; start.len()])?;
    Ok(FirthFit {
        covariance: full.factor.inverse(start.len()).data.into(),
        deviance: 2.0 * (full.value - null.value).max(0.0),
        coefficients: full.coefficients,
        iterations,
        converged: converged && settled,
    })
}

struct PenalisedLikelihood<'a> {
    records: &'a LogitRecords<'a>,
    outcomes: Destinations,
    /// The columns whose information is in the penalty.
    partition: Partition<'a>,
    strength: f64,
    max_iterations: usize,
    control: &'a Control,
}

struct PenalisedPoint {
    coefficients: Vec<f64>,
    value: f64,
    sums: LogitDerivatives,
    factor: InformationFactor,
}

impl PenalisedLikelihood<'_> {
    fn at(&self, coefficients: Vec<f64>) -> Result<PenalisedPoint> {
        let sums = sweep(self.records, &self.outcomes, &coefficients, self.control)?;
        let factor = self.partition.factor(&sums, self.records.classes - 1, 0.0)?;
        let value = sums.value + self.strength * factor.log_determinant() / 2.0;
        Ok(PenalisedPoint { coefficients, value, sums, factor })
    }

    /// The gradient by the coefficients at `indices`, with zeros elsewhere.
    fn gradient(&self, point: &PenalisedPoint, indices: &[usize]) -> Result<DVector<f64>> {
        let PenalisedPoint { coefficients, sums, factor, .. } = point;
        let covariance = factor.inverse(coefficients.len());
        let pull = penalty_gradient(
            self.records,
            &self.outcomes,
            coefficients,
            &covariance,
            self.control,
        )?;
        let mut gradient = DVector::zeros(coefficients.len());
        indices.iter().for_each(|&at| gradient[at] = sums.gradient[at] + self.strength * pull[at]);
        Ok(gradient)
    }

    /// Maximises over the coefficients of `columns`, which `free` partitions. The information
    /// lacks the curvature of the penalty, which matters in small groups, so the steps learn that
    /// from the last few gradients, as L-BFGS does.
    fn maximise(
        &self,
        free: &Partition,
        columns: &[usize],
        start: Vec<f64>,
    ) -> Result<(PenalisedPoint, usize, bool)> {
        let others = self.records.classes - 1;
        let indices = coefficient_indices(columns, others);
        let mut point = self.at(start)?;
        let mut gradient = self.gradient(&point, &indices)?;
        let mut history = Vec::new();
        let mut iteration = 0;
        loop {
            let mut step =
                corrected_step(&free.factor(&point.sums, others, 0.0)?, &gradient, &history);
            let gain = step.dot(&gradient);
            let converged = gain < GAIN.max(1e-15 * point.value.abs());
            if converged || iteration >= self.max_iterations {
                return Ok((point, iteration, converged));
            }
            let mut halvings = 0;
            let reached = loop {
                let trial =
                    self.at(point.coefficients.iter().zip(&step).map(|(a, b)| a + b).collect())?;
                if trial.value >= point.value - 1e-13 * point.value.abs() {
                    break trial;
                } else if halvings == 40 {
                    return Ok((point, iteration, gain < 1e-6));
                }
                (step, halvings) = (step / 2.0, halvings + 1);
            };
            let next = self.gradient(&reached, &indices)?;
            let change = &gradient - &next;
            // Far from the maximum the information changes too fast for old steps to be a guide.
            if gain > indices.len() as f64 || step.dot(&change) <= 0.0 {
                history.clear();
            } else {
                history.push((step, change));
                history.drain(..history.len().saturating_sub(8));
            }
            (point, gradient) = (reached, next);
            iteration += 1;
        }
    }
}

/// Newton's step by `factor`, corrected by a `history` of steps and the falls in the gradient.
fn corrected_step(
    factor: &InformationFactor,
    gradient: &DVector<f64>,
    history: &[(DVector<f64>, DVector<f64>)],
) -> DVector<f64> {
    let Some(((step, change), earlier)) = history.split_last() else {
        return factor.solve(gradient);
    };
    let curvature = step.dot(change);
    let along = step.dot(gradient) / curvature;
    let rest = corrected_step(factor, &(gradient - change * along), earlier);
    step * (along - change.dot(&rest) / curvature) + rest
}
