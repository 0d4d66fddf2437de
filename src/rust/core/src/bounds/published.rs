//! The paper's formulas for one square table. Where it writes 1 / K for an equal-sized class, these
//! use the class's own share.
//!
//! Corollary 6.2 lets uniform errors shrink an origin within a group, whatever the margins. The
//! paper's Table 6 does not do so for terciles, and these follow the table.

use super::conflict::{Conflict, Restriction};
use super::rules::{Bounds, ObservedTable, Rules};

/// Propositions 1-5, or for a `conditional` table Corollaries 6.1-6.3 and Proposition 5.
pub fn bounds(
    table: &ObservedTable,
    rules: &Rules,
    conditional: bool,
    conflicts: &mut Vec<Conflict>,
) -> Bounds {
    let first = Bounds::new(rules.cells(), |cell| first_terms(table, rules, cell));
    let size = rules.origins;
    let mut bounds = Bounds::new(rules.cells(), |cell| {
        let (origin, destination) = rules.place(cell);
        let row = table.rows[origin];
        if row == 0.0 {
            let absent = !conditional && (rules.fixed_margins || rules.max_error == 0.0);
            return if absent { (f64::NAN, f64::NAN) } else { (0.0, 1.0) };
        }
        // What the other cells leave for this one, in its row and in its column.
        let left = |ends: &[f64]| {
            let others = |line: usize| (0..size).filter(move |&other| other != line);
            let in_row = 1.0 - others(destination).map(|l| ends[origin + size * l]).sum::<f64>();
            let taken: f64 =
                others(origin).map(|k| table.rows[k] * ends[k + size * destination]).sum();
            let in_column = (table.columns[destination] - taken) / row;
            [in_row, if rules.fixed_margins && !conditional { in_column } else { in_row }]
        };
        (
            left(&first.upper).into_iter().fold(first.lower[cell], f64::max),
            left(&first.lower).into_iter().fold(first.upper[cell], f64::min),
        )
    })
    .widened(table, rules);
    if rules.shape {
        let shaped = bounds.shaped(rules);
        for cell in 0..rules.cells() {
            if shaped.crosses(cell) {
                conflicts.push(Conflict {
                    restriction: Restriction::Shape,
                    cell: Some(cell),
                    groups: None,
                });
            } else {
                (bounds.lower[cell], bounds.upper[cell]) = (shaped.lower[cell], shaped.upper[cell]);
            }
        }
    }
    bounds
}

/// The bounds before those of the other cells are used.
fn first_terms(table: &ObservedTable, rules: &Rules, cell: usize) -> (f64, f64) {
    let (share, row) = (table.shares[cell], table.rows[rules.place(cell).0]);
    if row == 0.0 {
        return (0.0, 1.0);
    }
    let halved = rules.fixed_margins && !rules.uniform;
    let step = rules.cap(rules.origins) / if halved { 2.0 } else { 1.0 };
    let shrinks = rules.uniform && !rules.fixed_margins;
    let shrunk = row - step.min(row);
    // A ratio over an emptied row bounds nothing.
    let over =
        |part: f64, total: f64, otherwise: f64| if total > 0.0 { part / total } else { otherwise };
    let (lower, upper) =
        ((share - step) / row, over(share + step, if shrinks { shrunk } else { row }, 1.0));
    if !rules.upward {
        return (lower, upper);
    }
    let gain = step.min(1.0 - row);
    match rules.place(cell) {
        (0, 0) => (share / (row + gain), (share + step) / row),
        (0, _) => (lower, (share + gain) / (row + gain)),
        (_, 0) => (over(share - step.min(row), shrunk, 0.0), upper),
        _ => (lower, over(share, shrunk, 1.0)),
    }
}
