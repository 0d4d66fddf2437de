//! The bounds of one table: in closed form where that is sharp, and else by linear programmes.

use super::conflict::{Conflict, Restriction};
use super::polytope::Polytope;
use super::rules::{Bounds, ObservedTable, Rules};
use crate::runtime::control::Control;
use crate::Result;

/// Adds to `conflicts` if no table obeys the shape, or keeps `within` those bounds.
pub fn bounds(
    table: &ObservedTable,
    rules: &Rules,
    within: Option<&Bounds>,
    conflicts: &mut Vec<Conflict>,
    control: &Control,
) -> Result<Bounds> {
    let uneven = rules.uniform && !rules.fixed_margins && rules.origins != rules.destinations;
    if !(rules.upward || rules.shape || uneven || within.is_some()) {
        return Ok(closed_form(table, rules));
    }
    let (mut bounds, mut loosened) = by_programme(table, rules, within, control)?;
    if rules.shape && !rules.fixed_margins {
        // Both sides of a comparison have sampling error: the end that is passed, and its taker.
        let mut shaped = bounds.widened(table, rules).shaped(rules).widened(table, rules);
        shaped.intersect(&bounds);
        let narrower = |cell: usize| {
            shaped.upper[cell] - shaped.lower[cell]
                < bounds.upper[cell] - bounds.lower[cell] - 1e-12
        };
        if !loosened && (0..rules.cells()).any(narrower) {
            (bounds, loosened) = by_programme(table, rules, Some(&shaped), control)?;
        }
    }
    if loosened {
        let restriction = if within.is_some() { Restriction::Together } else { Restriction::Shape };
        conflicts.push(Conflict { restriction, cell: None, groups: None });
    }
    Ok(bounds)
}

fn by_programme(
    table: &ObservedTable,
    rules: &Rules,
    within: Option<&Bounds>,
    control: &Control,
) -> Result<(Bounds, bool)> {
    let polytope = Polytope::new(table, rules, within, false);
    let bounds = Bounds::new(rules.cells(), |cell| match control.check() {
        Ok(()) => (1.0 - polytope.greatest_share(cell, true), polytope.greatest_share(cell, false)),
        Err(_) => (0.0, 1.0),
    });
    control.check().map(|_| (bounds, polytope.loosened))
}

/// With free margins, the best use of the errors is to move records within the origin's row. With
/// fixed ones the cell moves with the corners of a rectangle, within the limits of its margins.
fn closed_form(table: &ObservedTable, rules: &Rules) -> Bounds {
    let mut step = rules.cap(rules.origins.max(rules.destinations));
    if rules.fixed_margins {
        step = step.min(rules.max_error / 2.0);
    }
    Bounds::new(rules.cells(), |cell| {
        let (origin, destination) = rules.place(cell);
        let (share, row, column) =
            (table.shares[cell], table.rows[origin], table.columns[destination]);
        if rules.fixed_margins && row == 0.0 {
            (f64::NAN, f64::NAN)
        } else if rules.fixed_margins {
            ((share - step).max(row + column - 1.0) / row, (share + step).min(column) / row)
        } else {
            ((share - step) / row, (share + step) / row)
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::random::stream;
    use rand::Rng;

    #[test]
    fn the_closed_forms_equal_the_programme() {
        for seed in 0..400 {
            let mut rng = stream(seed, &[]);
            let (origins, fixed_margins) = (rng.random_range(2..7), rng.random());
            let rules = Rules {
                origins,
                destinations: if fixed_margins { rng.random_range(2..7) } else { origins },
                max_error: rng.random::<f64>().powi(2),
                uniform: rng.random(),
                upward: false,
                fixed_margins,
                shape: false,
                allowance: 0.0,
            };
            let draw = |_| (rng.random::<f64>().powi(3) - 0.01).max(0.0);
            let weighted_counts: Vec<f64> = (0..rules.cells()).map(draw).collect();
            let table = ObservedTable::new(&rules, [&weighted_counts[..]]);
            let (solved, _) = by_programme(&table, &rules, None, &Control::default()).unwrap();
            let closed = closed_form(&table, &rules);
            for (a, b) in [(&solved.lower, &closed.lower), (&solved.upper, &closed.upper)] {
                let same =
                    |(a, b): (&f64, &f64)| (a - b).abs() < 1e-9 || (a.is_nan() && b.is_nan());
                assert!(a.iter().zip(b).all(same), "{rules:?} {a:?} {b:?}");
            }
        }
    }
}
