//! The true tables that the assumptions allow.
//!
//! The paper's unknowns are the flows between all pairs of entries (eq. 4). Only the mass that each
//! entry gains and loses matters, since any gains can be matched to losses of the same total. With
//! upward errors a loss must reach its gain by steps down the two margins, which takes two more
//! variables for each entry.

use super::rules::{Bounds, Rules, Table, TOLERANCE};
use crate::numeric::optimize::{Programme, Simplex};
use crate::numeric::vector::dot;

/// Where a measure is to be evaluated, each origin keeps at least this part of its mass.
const REMNANT: f64 = 1e-5;

pub struct Polytope<'a> {
    table: &'a Table,
    rules: &'a Rules,
    start: Simplex,
    /// Whether the shape and any further bounds had to be loosened to leave a table.
    pub loosened: bool,
}

/// The variables are the gains, the losses, any steps, and last how firmly the restrictions hold.
struct Builder<'a> {
    table: &'a Table,
    rules: &'a Rules,
    programme: Programme,
    row: Vec<f64>,
}

impl<'a> Polytope<'a> {
    /// With `within`, the transition probabilities keep to those bounds.
    pub fn new(
        table: &'a Table,
        rules: &'a Rules,
        within: Option<&Bounds>,
        remnants: bool,
    ) -> Self {
        let entries = rules.entries();
        let steps = (0..2 * entries * usize::from(rules.upward)).map(|step| {
            let (origin, destination) = rules.place(step / 2);
            f64::from([origin, destination][step % 2] > 0)
        });
        let gains = std::iter::repeat(1.0).take(entries);
        let upper: Vec<f64> = gains.chain(table.shares.clone()).chain(steps).chain([1.0]).collect();
        let (row, firmness) = (vec![0.0; upper.len()], upper.len() - 1);
        let mut builder = Builder { table, rules, programme: Programme::new(upper), row };
        builder.add_errors();
        builder.add_margins(remnants);
        if rules.shape {
            builder.add_shape();
        }
        within.into_iter().for_each(|bounds| builder.add_bounds(bounds));

        let mut start = builder.programme.start();
        builder.row.fill(0.0);
        builder.row[firmness] = 1.0;
        start.maximise(&builder.row);
        start.hold(firmness);
        Polytope { table, rules, loosened: start.point()[firmness] < 1.0 - TOLERANCE, start }
    }

    /// The table that maximises its products with `objective`.
    pub fn vertex(&self, objective: &[f64]) -> Vec<f64> {
        self.climb(&mut self.start.clone(), objective)
    }

    fn climb(&self, simplex: &mut Simplex, objective: &[f64]) -> Vec<f64> {
        let costs: Vec<f64> =
            objective.iter().copied().chain(objective.iter().map(|c| -c)).collect();
        simplex.maximise(&costs);
        let (gains, losses) = simplex.point().split_at(objective.len());
        let moved = self.table.shares.iter().zip(gains).zip(losses);
        moved.map(|((share, gain), loss)| (share + gain - loss).max(0.0)).collect()
    }

    /// The greatest share of its origin that `entry` can have, or with `complement` the other
    /// entries can. By Dinkelbach's method, whose first guess is the observed share.
    pub fn greatest_share(&self, entry: usize, complement: bool) -> f64 {
        let origin = self.rules.place(entry).0;
        let in_row: Vec<f64> = (0..self.rules.entries())
            .map(|at| f64::from(self.rules.place(at).0 == origin))
            .collect();
        let counted: Vec<f64> = (0..in_row.len())
            .map(|at| in_row[at] * f64::from((at == entry) != complement))
            .collect();
        let share_of = |table: &[f64]| {
            let total = dot(&in_row, table);
            if total > 1e-13 {
                dot(&counted, table) / total
            } else {
                f64::NAN
            }
        };
        let (mut simplex, mut best) = (self.start.clone(), f64::NAN);
        let mut guess = share_of(&self.table.shares).max(0.0);
        loop {
            let objective: Vec<f64> =
                counted.iter().zip(&in_row).map(|(a, b)| a - guess * b).collect();
            let mut share = share_of(&self.climb(&mut simplex, &objective));
            if share.is_nan() && best.is_nan() {
                // That emptied the origin, so the guess was too high. Any table with mass will do.
                share = share_of(&self.climb(&mut simplex, &in_row));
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
    /// Sets the row to `weight(origin, destination)` of each entry times these `factors` of its gain
    /// and loss. Returns the weighted sum of the observed shares.
    fn weigh(&mut self, factors: [f64; 2], weight: impl Fn(usize, usize) -> f64) -> f64 {
        self.row.fill(0.0);
        let entries = self.rules.entries();
        let set = |entry: usize| {
            let (origin, destination) = self.rules.place(entry);
            let weight = weight(origin, destination);
            (self.row[entry], self.row[entries + entry]) =
                (factors[0] * weight, factors[1] * weight);
            weight * self.table.shares[entry]
        };
        (0..entries).map(set).sum()
    }

    /// Each row and then each column: its side of the table, its number, and how many there are.
    fn lines(&self) -> Vec<(usize, usize, usize)> {
        let sizes = [self.rules.origins, self.rules.destinations].into_iter().enumerate();
        sizes.flat_map(|(side, size)| (0..size).map(move |line| (side, line, size))).collect()
    }

    fn add_errors(&mut self) {
        let (rules, entries) = (self.rules, self.rules.entries());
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
        for entry in 0..entries {
            let place = rules.place(entry);
            self.weigh([1.0, -1.0], |k, l| f64::from((k, l) == place));
            let steps = &mut self.row[2 * entries..];
            steps[2 * entry..2 * entry + 2].fill(1.0);
            if place.0 + 1 < rules.origins {
                steps[2 * (entry + 1)] = -1.0;
            }
            if place.1 + 1 < rules.destinations {
                steps[2 * (entry + rules.origins) + 1] = -1.0;
            }
            self.programme.equal_to_zero(&self.row);
        }
    }

    fn add_margins(&mut self, remnants: bool) {
        for (side, line, _) in self.lines() {
            let mass = self.weigh([-1.0, 1.0], |k, l| f64::from([k, l][side] == line));
            if self.rules.fixed_margins {
                self.programme.equal_to_zero(&self.row);
            } else if remnants && side == 0 {
                self.programme.at_most(&self.row, (1.0 - REMNANT) * mass);
            }
        }
    }

    /// The true table's sum with these weights, none above 1 in size, must not be positive. It may
    /// be by one less the firmness, so that the programme is never empty.
    fn add_restriction(&mut self, weight: impl Fn(usize, usize) -> f64) {
        let observed = self.weigh([1.0, -1.0], weight);
        *self.row.last_mut().expect("there are variables") = 1.0;
        self.programme.at_most(&self.row, (1.0 - observed).max(0.0));
    }

    /// Comparisons within a column are linear only if the origins' sizes are known.
    fn add_shape(&mut self) {
        let (rules, rows) = (self.rules, &self.table.rows);
        for entry in 0..rules.entries() {
            let Some(inward) = rules.inward(entry) else { continue };
            for inner in &inward[..1 + usize::from(rules.fixed_margins)] {
                let (outer, inner) = (rules.place(entry), rules.place(*inner));
                let sizes =
                    if outer.0 == inner.0 { [1.0; 2] } else { [rows[inner.0], rows[outer.0]] };
                if sizes[0] * sizes[1] > 0.0 {
                    let [up, down] = sizes.map(|size| size / sizes[0].max(sizes[1]));
                    self.add_restriction(|k, l| {
                        up * f64::from((k, l) == outer) - down * f64::from((k, l) == inner)
                    });
                }
            }
        }
    }

    fn add_bounds(&mut self, bounds: &Bounds) {
        for entry in 0..self.rules.entries() {
            let (origin, destination) = self.rules.place(entry);
            let excess = |limit: f64, sign: f64| {
                move |k: usize, l: usize| {
                    sign * f64::from(k == origin) * (f64::from(l == destination) - limit)
                }
            };
            if bounds.lower[entry] > 0.0 {
                self.add_restriction(excess(bounds.lower[entry], -1.0));
            }
            if bounds.upper[entry] < 1.0 {
                self.add_restriction(excess(bounds.upper[entry], 1.0));
            }
        }
    }
}
