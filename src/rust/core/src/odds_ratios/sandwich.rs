//! The variance of the scores under weights and clusters, together with that of the margins.

use super::average::predict_origins;
use super::design::LogitRecords;
use super::likelihood::{predict, to_probabilities};
use crate::numeric::vector::add_scaled;
use crate::runtime::control::Control;
use crate::runtime::memory::reserve;
use crate::Result;
use nalgebra::{DMatrix, DMatrixView};

pub struct Sampling<'a> {
    /// Whether the totals include the predictions.
    pub predictions: bool,
    /// The sampling unit of each record, from 1, and the factor of each unit's outer product.
    pub unit: &'a [i32],
    pub factors: &'a [f64],
}

/// The sum over sampling units of the outer product of their totals: of the scores, then of the
/// weighted count in each origin, then in each class, and last of every origin's predictions.
pub fn meat(
    records: &LogitRecords,
    sampling: &Sampling,
    coefficients: &[f64],
    control: &Control,
) -> Result<Vec<f64>> {
    let others = records.classes - 1;
    let sparse = coefficients.len() + records.origins + records.classes;
    let dense = usize::from(sampling.predictions) * records.origins * records.classes;
    let size = sparse + dense;
    let (mut predicted, mut predictions) = (vec![0.0; dense], vec![0.0; dense]);
    reserve(2 * size * size + records.row.len())?;
    let unit = |record: u32| sampling.unit[record as usize];
    let mut order: Vec<u32> = (0..records.row.len() as u32).collect();
    order.sort_by_key(|&record| unit(record));

    let (mut meat, mut totals, mut touched) = (vec![0.0; size * size], vec![0.0; size], Vec::new());
    let (mut shares, mut seen) = (vec![0.0; others], vec![false; size]);
    for members in order.chunk_by(|&a, &b| unit(a) == unit(b)) {
        control.check()?;
        let mut add = |index: usize, value: f64| {
            if !std::mem::replace(&mut seen[index], true) {
                touched.push(index);
            }
            totals[index] += value;
        };
        for record in members.iter().map(|&record| record as usize) {
            let (class, weighted_count) =
                (records.class[record] as usize, records.weighted_count[record]);
            let (columns, values) = records.row_of(record);
            let (origin, controls) = records.split((columns, values));
            if sampling.predictions {
                predict_origins(controls, coefficients, &mut shares, &mut predicted);
                add_scaled(&mut predictions, weighted_count, &predicted);
            }
            predict((columns, values), coefficients, &mut shares);
            to_probabilities(&mut shares);
            for (&column, value) in columns.iter().zip(values) {
                for (other, share) in shares.iter().enumerate() {
                    add(
                        column as usize * others + other,
                        weighted_count * value * (f64::from(other + 2 == class) - share),
                    );
                }
            }
            add(coefficients.len() + origin, weighted_count);
            add(coefficients.len() + records.origins + class - 1, weighted_count);
        }
        let scale = sampling.factors[unit(members[0]) as usize - 1];
        for &first in &touched {
            let (row, factor) = (&mut meat[first * size..][..size], scale * totals[first]);
            touched.iter().for_each(|&second| row[second] += factor * totals[second]);
            add_scaled(&mut row[sparse..], factor, &predictions);
        }
        for (first, total) in predictions.iter().enumerate() {
            let row = &mut meat[(sparse + first) * size..][sparse + first..size];
            add_scaled(row, scale * total, &predictions[first..]);
        }
        predictions.fill(0.0);
        touched.drain(..).for_each(|index| (totals[index], seen[index]) = (0.0, false));
    }
    for second in sparse..size {
        (0..second).for_each(|first| meat[second * size + first] = meat[first * size + second]);
    }
    Ok(meat)
}

/// `bread * meat * bread'`, for a `bread` with this many `rows`. R's own product can be ten times
/// slower.
pub fn sandwich(bread: &[f64], meat: &[f64], rows: usize) -> Result<Vec<f64>> {
    reserve(3 * bread.len())?;
    let size = bread.len() / rows;
    let bread = DMatrixView::from_slice(bread, rows, size);
    let product: DMatrix<f64> = bread * DMatrixView::from_slice(meat, size, size);
    Ok((product * bread.transpose()).data.into())
}
