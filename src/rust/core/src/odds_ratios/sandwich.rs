//! The variance of the scores under weights and clusters, together with that of the margins.

use super::design::LogitRecords;
use super::likelihood::{predict, to_probabilities};
use crate::runtime::control::Control;
use crate::runtime::memory::reserve;
use crate::Result;

pub struct Sampling<'a> {
    /// The origin of each record, counted from 1, and how many origins there are.
    pub origin: &'a [i32],
    pub origins: usize,
    /// The sampling unit of each record, from 1, and the factor of each unit's outer product.
    pub unit: &'a [i32],
    pub factors: &'a [f64],
}

/// The sum over sampling units of the outer product of their totals: of the scores, then of the
/// weighted count in each origin, and then in each class.
pub fn meat(
    records: &LogitRecords,
    sampling: &Sampling,
    coefficients: &[f64],
    control: &Control,
) -> Result<Vec<f64>> {
    let others = records.classes - 1;
    let size = coefficients.len() + sampling.origins + records.classes;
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
            let (row, class, weighted_count) = (
                records.row[record] as usize - 1,
                records.class[record] as usize,
                records.weighted_count[record],
            );
            let (columns, values) =
                records.chunks[row / records.chunk_len()].row(row % records.chunk_len());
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
            add(coefficients.len() + sampling.origin[record] as usize - 1, weighted_count);
            add(coefficients.len() + sampling.origins + class - 1, weighted_count);
        }
        let scale = sampling.factors[unit(members[0]) as usize - 1];
        for &first in &touched {
            let (row, factor) = (&mut meat[first * size..][..size], scale * totals[first]);
            touched.iter().for_each(|&second| row[second] += factor * totals[second]);
        }
        touched.drain(..).for_each(|index| (totals[index], seen[index]) = (0.0, false));
    }
    Ok(meat)
}
