//! A soft form of dominance in the first of two reports.
//!
//! It sums, over true classes j and pairs of reported classes (k, l), the square of any excess of
//! P(k, l | j) over P(j, l | j). Unlike the constraint, it also applies to custom models.

use super::kernel::{FactorRows, Factors};
use super::problem::Problem;
use crate::misclassification::model::table::Table;
use crate::numeric::vector::add_scaled;

/// The penalty for one observation at `parameters`. Its gradient is taken from any `gradient`.
pub fn penalise(problem: &Problem, parameters: &[f64], mut gradient: Option<&mut [f64]>) -> f64 {
    if problem.spec.penalty == 0.0 {
        return 0.0;
    }
    let weight = problem.spec.penalty / problem.weighted_count;
    let mut factors = Factors::default();
    factors.gradients.push(FactorRows::default());
    let mut total = 0.0;
    for table in problem.tables.iter().filter(|table| table.support().is_none()) {
        factors.load(table, problem.counts, parameters);
        factors.gradients[0].reset_like(&factors.rows);
        total += squared_excess(table, &factors.rows, &mut factors.gradients[0]);
        if let Some(gradient) = &mut gradient {
            let mut slopes = vec![0.0; parameters.len()];
            factors.unload(table, parameters, &mut slopes);
            add_scaled(gradient, -weight, &slopes);
        }
    }
    weight * total
}

/// One table's penalty, with its gradient by the `rows` added to `slopes`.
fn squared_excess(table: &Table, rows: &FactorRows, slopes: &mut FactorRows) -> f64 {
    let (classes, paired) = (table.classes, table.parts.len() == 1);
    let first = Factors::first_row(table, 0);
    let second = Factors::first_row(table, 1);
    let mut total = 0.0;
    for &class in &table.present {
        for other in 0..classes {
            let line = if paired { first + other * (classes + 1) } else { first };
            let factor = if paired { 1.0 } else { rows.row(second + other)[class] };
            for reported in 0..classes {
                let gap = rows.row(line + reported)[class] - rows.row(line + class)[class];
                if gap > 0.0 {
                    total += (gap * factor).powi(2);
                    slopes.row_mut(line + reported)[class] += 2.0 * gap * factor * factor;
                    slopes.row_mut(line + class)[class] -= 2.0 * gap * factor * factor;
                    if !paired {
                        slopes.row_mut(second + other)[class] += 2.0 * gap * gap * factor;
                    }
                }
            }
        }
    }
    total
}
