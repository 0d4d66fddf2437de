//! The true tables that the assumptions allow.
//!
//! The paper's unknowns are the flows between all pairs of cells (eq. 4). Only the share that each
//! cell gains and loses matters, since any gains can be matched to losses of the same total. With
//! upward errors a loss must reach its gain by steps down the two margins, which takes two more
//! variables for each cell.

use super::rules::{Bounds, ObservedTable, Rules, TOLERANCE};
use crate::numeric::optimize::{Programme, Tableau};
use crate::numeric::vector::dot;

/// Where a measure is to be evaluated, each origin keeps at least this part of its share.
const SMALLEST_ORIGIN: f64 = 1e-5;

pub struct Polytope<'a> {
    table: &'a ObservedTable,
    rules: &'a Rules,
    start: Tableau,
    /// Whether the shape and any further bounds had to be loosened to leave a table.
    pub loosened: bool,
}

/// The variables are the gains, the losses, any steps, and last the strictness of the restrictions,
/// from 0 to 1.
struct Builder<'a> {
    table: &'a ObservedTable,
    rules: &'a Rules,
    programme: Programme,
    row: Vec<f64>,
}

impl<'a> Polytope<'a> {
    /// With `within`, the transition probabilities keep to those bounds.
    pub fn new(
        table: &'a ObservedTable,
        rules: &'a Rules,
        within: Option<&Bounds>,
        keep_origins: bool,
    ) -> Self {
        let cells = rules.cells();
        let steps = (0..2 * cells * usize::from(rules.upward)).map(|step| {
            let (origin, destination) = rules.place(step / 2);
            f64::from([origin, destination][step % 2] > 0)
        });
        let gains = std::iter::repeat(1.0).take(cells);
        let upper: Vec<f64> = gains.chain(table.shares.clone()).chain(steps).chain([1.0]).collect();
        let (row, strictness) = (vec![0.0; upper.len()], upper.len() - 1);
        let mut builder = Builder { table, rules, programme: Programme::new(upper), row };
        builder.add_errors();
        builder.add_margins(keep_origins);
        if rules.shape {
            builder.add_shape();
        }
        within.into_iter().for_each(|bounds| builder.add_bounds(bounds));

        let mut start = builder.programme.start();
        builder.row.fill(0.0);
        builder.row[strictness] = 1.0;
        start.maximise(&builder.row);
        start.fix(strictness);
        Polytope { table, rules, loosened: start.point()[strictness] < 1.0 - TOLERANCE, start }
    }

    /// The table that maximises its products with `objective`.
    pub fn vertex(&self, objective: &[f64]) -> Vec<f64> {
        self.maximise(&mut self.start.clone(), objective)
    }

    fn maximise(&self, tableau: &mut Tableau, objective: &[f64]) -> Vec<f64> {
        let costs: Vec<f64> =
            objective.iter().copied().chain(objective.iter().map(|c| -c)).collect();
        tableau.maximise(&costs);
        let (gains, losses) = tableau.point().split_at(objective.len());
        let moved = self.table.shares.iter().zip(gains).zip(losses);
        moved.map(|((share, gain), loss)| (share + gain - loss).max(0.0)).collect()
    }

    /// The greatest share of its origin that `cell` can have, or with `complement` the other cells
    /// can. By Dinkelbach's method, whose first guess is the observed share.
    pub fn greatest_share(&self, cell: usize, complement: bool) -> f64 {
        let origin = self.rules.place(cell).0;
        let in_row: Vec<f64> = (0..self.rules.cells())
            .map(|index| f64::from(self.rules.place(index).0 == origin))
            .collect();
        let counted: Vec<f64> = (0..in_row.len())
            .map(|index| in_row[index] * f64::from((index == cell) != complement))
            .collect();
        let share_of = |table: &[f64]| {
            let total = dot(&in_row, table);
            if total > 1e-13 {
                dot(&counted, table) / total
            } else {
                f64::NAN
            }
        };
        let (mut tableau, mut best) = (self.start.clone(), f64::NAN);
        let mut guess = share_of(&self.table.shares).max(0.0);
        loop {
            let objective: Vec<f64> =
                counted.iter().zip(&in_row).map(|(a, b)| a - guess * b).collect();
            let mut share = share_of(&self.maximise(&mut tableau, &objective));
            if share.is_nan() && best.is_nan() {
                // That emptied the origin, so the guess was too high. Any table with records in the
                // origin will do.
                share = share_of(&self.maximise(&mut tableau, &in_row));
            } else if self.rules.fixed_margins {
                return share;
            }
            if share.is_nan() || share <= best + 1e-13 {
                return best;
            }
            (best, guess) = (share, share);
        }
    }
}

impl Builder<'_> {
    /// Sets the row to `weight(origin, destination)` of each cell times these `factors` of its gain
    /// and loss. Returns the weighted sum of the observed shares.
    fn weigh(&mut self, factors: [f64; 2], weight: impl Fn(usize, usize) -> f64) -> f64 {
        self.row.fill(0.0);
        let cells = self.rules.cells();
        let set = |cell: usize| {
            let (origin, destination) = self.rules.place(cell);
            let weight = weight(origin, destination);
            (self.row[cell], self.row[cells + cell]) = (factors[0] * weight, factors[1] * weight);
            weight * self.table.shares[cell]
        };
        (0..cells).map(set).sum()
    }

    /// Each row and then each column: its side of the table, its number, and how many there are.
    fn lines(&self) -> Vec<(usize, usize, usize)> {
        let sizes = [self.rules.origins, self.rules.destinations].into_iter().enumerate();
        sizes.flat_map(|(side, size)| (0..size).map(move |line| (side, line, size))).collect()
    }

    fn add_errors(&mut self) {
        let (rules, cells) = (self.rules, self.rules.cells());
        if rules.uniform {
            for (side, line, size) in self.lines() {
                for factors in [[1.0, 0.0], [0.0, 1.0]] {
                    self.weigh(factors, |k, l| f64::from([k, l][side] == line));
                    self.programme.at_most(&self.row, rules.cap(size));
                }
            }
        } else {
            self.weigh([0.0, 1.0], |_, _| 1.0);
            self.programme.at_most(&self.row, rules.max_error);
        }
        if !rules.upward {
            self.weigh([1.0, -1.0], |_, _| 1.0);
            return self.programme.equal_to_zero(&self.row);
        }
        for cell in 0..cells {
            let place = rules.place(cell);
            self.weigh([1.0, -1.0], |k, l| f64::from((k, l) == place));
            let steps = &mut self.row[2 * cells..];
            steps[2 * cell..2 * cell + 2].fill(1.0);
            if place.0 + 1 < rules.origins {
                steps[2 * (cell + 1)] = -1.0;
            }
            if place.1 + 1 < rules.destinations {
                steps[2 * (cell + rules.origins) + 1] = -1.0;
            }
            self.programme.equal_to_zero(&self.row);
        }
    }

    fn add_margins(&mut self, keep_origins: bool) {
        for (side, line, _) in self.lines() {
            let margin = self.weigh([-1.0, 1.0], |k, l| f64::from([k, l][side] == line));
            if self.rules.fixed_margins {
                self.programme.equal_to_zero(&self.row);
            } else if keep_origins && side == 0 {
                self.programme.at_most(&self.row, (1.0 - SMALLEST_ORIGIN) * margin);
            }
        }
    }

    /// The true table's sum with these weights, none above 1 in size, must not be above `slack`. It
    /// may exceed that by one minus the strictness, so that the programme is never empty.
    fn add_restriction(&mut self, slack: f64, weight: impl Fn(usize, usize) -> f64) {
        let observed = self.weigh([1.0, -1.0], weight);
        *self.row.last_mut().expect("there are variables") = 1.0;
        self.programme.at_most(&self.row, (1.0 + slack - observed).max(0.0));
    }

    /// Comparisons within a column are linear only if the origins' sizes are known. Each has the
    /// allowance for its own sampling error.
    fn add_shape(&mut self) {
        let (rules, rows, shares) = (self.rules, &self.table.rows, &self.table.shares);
        for cell in 0..rules.cells() {
            let Some(inward) = rules.inward(cell) else { continue };
            for &inner_cell in &inward[..1 + usize::from(rules.fixed_margins)] {
                let (outer, inner) = (rules.place(cell), rules.place(inner_cell));
                let sizes =
                    if outer.0 == inner.0 { [1.0; 2] } else { [rows[inner.0], rows[outer.0]] };
                if sizes[0] * sizes[1] > 0.0 {
                    let [up, down] = sizes.map(|size| size / sizes[0].max(sizes[1]));
                    let variance = up * up * shares[cell] + down * down * shares[inner_cell];
                    let error = (variance / self.table.weighted_count).sqrt();
                    self.add_restriction(rules.allowance * error, |k, l| {
                        up * f64::from((k, l) == outer) - down * f64::from((k, l) == inner)
                    });
                }
            }
        }
    }

    fn add_bounds(&mut self, bounds: &Bounds) {
        for cell in 0..self.rules.cells() {
            let (origin, destination) = self.rules.place(cell);
            let excess = |limit: f64, sign: f64| {
                move |k: usize, l: usize| {
                    sign * f64::from(k == origin) * (f64::from(l == destination) - limit)
                }
            };
            if bounds.lower[cell] > 0.0 {
                self.add_restriction(0.0, excess(bounds.lower[cell], -1.0));
            }
            if bounds.upper[cell] < 1.0 {
                self.add_restriction(0.0, excess(bounds.upper[cell], 1.0));
            }
        }
    }
}
