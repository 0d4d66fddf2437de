//! Each origin's predicted probabilities, summed over the controls of all the records.
//!
//! The predictions of a row are a table, in which the classes run within the origins.

use super::design::{row_total, DesignRow, LogitRecords};
use super::likelihood::{predict, to_probabilities};
use crate::numeric::vector::add_scaled;
use crate::runtime::control::Control;
use crate::Result;

/// Sums over the records, by their weighted counts.
pub struct Averages {
    /// The predictions, with a column for the records of each origin.
    pub by_origin: Vec<f64>,
    /// Their derivatives, with a column for each coefficient.
    pub slopes: Vec<f64>,
    /// Their products with each other, in the lower triangle.
    pub products: Vec<f64>,
}

/// Fills `table` with the predictions for every origin at these `controls`. `base` is scratch, with
/// an entry for each class but the first.
#[inline(always)]
pub(super) fn predict_origins(
    controls: DesignRow,
    coefficients: &[f64],
    base: &mut [f64],
    table: &mut [f64],
) {
    let others = base.len();
    predict(controls, coefficients, base);
    add_scaled(base, 1.0, &coefficients[..others]);
    for (origin, row) in table.chunks_exact_mut(others + 1).enumerate() {
        let shares = &mut row[1..];
        shares.copy_from_slice(base);
        add_scaled(shares, f64::from(origin > 0), &coefficients[origin * others..][..others]);
        to_probabilities(shares);
        row[0] = (1.0 - row[1..].iter().sum::<f64>()).max(0.0);
    }
}

pub fn average(
    records: &LogitRecords,
    coefficients: &[f64],
    control: &Control,
) -> Result<Averages> {
    let (classes, others) = (records.classes, records.classes - 1);
    let cells = records.origins * classes;
    let (block, first) = (cells * others, cells * records.origins);
    let sizes = (others + cells + block, first + cells * cells + block * records.columns);
    let outcomes = records.outcomes()?;
    let mut sums = records.sum_rows(&outcomes, sizes, control, |row, own, scratch, sums| {
        let (base, scratch) = scratch.split_at_mut(others);
        let (table, changes) = scratch.split_at_mut(cells);
        let (by_origin, sums) = sums.split_at_mut(first);
        let (products, slopes) = sums.split_at_mut(cells * cells);
        let ((origin, controls), total) = (records.split(row), row_total(own));
        predict_origins(controls, coefficients, base, table);
        add_scaled(&mut by_origin[origin * cells..][..cells], total, table);
        for (cell, share) in table.iter().enumerate() {
            add_scaled(&mut products[cell * cells..][cell..cells], total * share, &table[cell..]);
        }
        for (other, changes) in changes.chunks_exact_mut(cells).enumerate() {
            for (changes, shares) in
                changes.chunks_exact_mut(classes).zip(table.chunks_exact(classes))
            {
                let own = shares[other + 1];
                changes.iter_mut().zip(shares).for_each(|(change, share)| *change = -own * share);
                changes[other + 1] += own;
            }
        }
        add_scaled(&mut slopes[..block], total, changes);
        for (&column, value) in controls.0.iter().zip(controls.1) {
            add_scaled(&mut slopes[column as usize * block..][..block], total * value, changes);
        }
    })?;
    let mut slopes = sums.split_off(first + cells * cells);
    // An origin's coefficient moves its own predictions as the intercept does, and no others.
    for origin in 1..records.origins {
        for start in (0..others).map(|other| other * cells + origin * classes) {
            slopes.copy_within(start..start + classes, origin * block + start);
        }
    }
    let products = sums.split_off(first);
    Ok(Averages { by_origin: sums, slopes, products })
}
