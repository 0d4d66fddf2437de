//! Rao's score test of whether the odds ratios differ with the controls. It needs no further fit.

use super::design::{row_total, LogitRecords};
use super::likelihood::{predict, to_probabilities};
use crate::numeric::vector::add_scaled;
use crate::runtime::control::Control;
use crate::runtime::memory::reserve;
use crate::Result;
use nalgebra::{DMatrixView, DVector};

/// An interaction is left out if the model and the others leave less than this share of it.
const REDUNDANT: f64 = 1e-6;

/// What each column of the controls may change under the alternative.
#[derive(Clone, Copy, PartialEq)]
pub enum Interactions {
    /// Each odds ratio on its own.
    Each,
    /// One multiplier of all the log odds ratios, which takes far fewer records to estimate.
    Strength,
}

/// The statistic and its degrees of freedom. The `coefficients` maximise the likelihood, and
/// `covariance` is the inverse of their information.
pub fn homogeneity(
    records: &LogitRecords,
    coefficients: &[f64],
    covariance: &[f64],
    kind: Interactions,
    control: &Control,
) -> Result<(f64, usize)> {
    let (others, size, origins) = (records.classes - 1, coefficients.len(), records.origins);
    // A row has `width` interactions for each control, among the `stride` that the control has.
    let each = kind == Interactions::Each;
    let (width, stride) = if each { (others, (origins - 1) * others) } else { (1, 1) };
    let count = (records.columns - origins) * stride;
    reserve(3 * count * (size + count))?;
    let sizes = (3 * others + width * others, count * (1 + size + count));
    let sums =
        records.sum_rows(&records.outcomes()?, sizes, control, |row, own, scratch, sums| {
            let (origin, controls) = records.split(row);
            if origin == 0 {
                return;
            }
            let (shares, scratch) = scratch.split_at_mut(others);
            let (residuals, scratch) = scratch.split_at_mut(others);
            let (variance, with_classes) = scratch.split_at_mut(others);
            let (scores, sums) = sums.split_at_mut(count);
            let (cross, information) = sums.split_at_mut(count * size);
            predict(row, coefficients, shares);
            to_probabilities(shares);
            let total = row_total(own);
            residuals.iter_mut().zip(&*shares).for_each(|(residual, p)| *residual = -total * p);
            for &(class, weighted_count) in own.iter().filter(|entry| entry.0 > 0) {
                residuals[class as usize - 1] += weighted_count;
            }
            let logs = &coefficients[origin * others..][..others];
            let along = |values: &[f64]| values.iter().zip(logs).map(|(a, b)| a * b).sum::<f64>();
            for (term, covariances) in with_classes.chunks_exact_mut(others).enumerate() {
                let mean = if each { shares[term] } else { along(shares) };
                for (class, covariance) in covariances.iter_mut().enumerate() {
                    let value = if each { f64::from(class == term) } else { logs[class] };
                    *covariance = total * shares[class] * (value - mean);
                }
            }
            if !each {
                (residuals[0], variance[0]) = (along(residuals), along(with_classes));
            }
            let offset = if each { (origin - 1) * others } else { 0 };
            let place = |column: i32| (column as usize - origins) * stride + offset;
            for (term, covariances) in with_classes.chunks_exact(others).enumerate() {
                let with_terms = if each { covariances } else { &variance[..1] };
                for (&column, value) in controls.0.iter().zip(controls.1) {
                    let at = place(column) + term;
                    scores[at] += value * residuals[term];
                    for (&second, factor) in row.0.iter().zip(row.1) {
                        let start = at * size + second as usize * others;
                        add_scaled(&mut cross[start..][..others], value * factor, covariances);
                    }
                    for (&second, factor) in controls.0.iter().zip(controls.1) {
                        let start = at * count + place(second);
                        add_scaled(&mut information[start..][..width], value * factor, with_terms);
                    }
                }
            }
        })?;
    let cross = DMatrixView::from_slice(&sums[count..], size, count);
    let whole = DMatrixView::from_slice(&sums[count * (1 + size)..], count, count);
    let mut left =
        whole - cross.transpose() * (DMatrixView::from_slice(covariance, size, size) * cross);
    let mut scores = DVector::from_column_slice(&sums[..count]);
    let (mut statistic, mut df) = (0.0, 0);
    for at in 0..count {
        control.check()?;
        if left[(at, at)] > REDUNDANT * whole[(at, at)] {
            let rest = count - at;
            let (pivot, score) =
                (left.view((at, at), (rest, 1)).column(0).into_owned(), scores[at]);
            (statistic, df) = (statistic + score * score / pivot[0], df + 1);
            scores.rows_mut(at, rest).axpy(-score / pivot[0], &pivot, 1.0);
            left.view_mut((at, at), (rest, rest)).syger(-pivot[0].recip(), &pivot, &pivot, 1.0);
        }
    }
    Ok((statistic, df))
}
