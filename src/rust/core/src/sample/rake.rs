//! Iterative proportional fitting: gives a table new margins and keeps its odds ratios.

use crate::numeric::vector::{add_scaled, dot};
use crate::runtime::control::Control;
use crate::Result;

const TOLERANCE: f64 = 1e-13;
const MOST_ROUNDS: usize = 100_000;

/// The factor of each row and then each column that gives `table`, stored column by column, these
/// margins. They are `NaN` if its zeros do not allow that.
pub fn rake(table: &[f64], rows: &[f64], columns: &[f64], control: &Control) -> Result<Vec<f64>> {
    let ratio = |wanted: f64, found: f64| if wanted == 0.0 { 0.0 } else { wanted / found };
    let (mut by_row, mut by_column) = (vec![1.0; rows.len()], vec![1.0; columns.len()]);
    for _ in 0..MOST_ROUNDS {
        control.check()?;
        let mut sums = vec![0.0; rows.len()];
        for ((column, factor), &wanted) in table.chunks(rows.len()).zip(&mut by_column).zip(columns)
        {
            *factor = ratio(wanted, dot(column, &by_row));
            add_scaled(&mut sums, *factor, column);
        }
        let mut gap = 0.0;
        for ((factor, sum), &wanted) in by_row.iter_mut().zip(sums).zip(rows) {
            gap += (*factor * sum - wanted).abs();
            *factor = ratio(wanted, sum);
        }
        if gap < TOLERANCE {
            return Ok([by_row, by_column].concat());
        } else if !gap.is_finite() {
            break;
        }
    }
    Ok(vec![f64::NAN; rows.len() + columns.len()])
}
