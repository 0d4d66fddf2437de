//! The simplex method with bounded variables, on a dense tableau.
//!
//! It serves small programmes that are solved for many objectives, each from where another ended.
//! General solvers spend longer setting such a programme up than this takes to solve it.

use crate::numeric::simd::{dispatch, Simd, SimdTask};
use crate::numeric::vector::add_scaled;

/// Smaller entries of the tableau, and reduced costs relative to the objective, count as zero.
const ZERO: f64 = 1e-10;
/// How far a variable may overshoot its bound for the sake of a larger pivot.
const OVERSHOOT: f64 = 1e-14;
/// After this many pivots without progress, Bland's rule takes over, which cannot cycle.
const PATIENCE: usize = 500;

/// Constraints on variables that run from zero to `upper`, all satisfied where these are zero.
pub struct Programme {
    upper: Vec<f64>,
    entries: Vec<f64>,
    /// The right side of each constraint, and the most slack that it may have.
    sides: Vec<[f64; 2]>,
}

impl Programme {
    pub fn new(upper: Vec<f64>) -> Self {
        Programme { upper, entries: Vec::new(), sides: Vec::new() }
    }

    pub fn at_most(&mut self, row: &[f64], limit: f64) {
        self.entries.extend(row);
        self.sides.push([limit, f64::INFINITY]);
    }

    pub fn equal_to_zero(&mut self, row: &[f64]) {
        self.entries.extend(row);
        self.sides.push([0.0, 0.0]);
    }

    pub fn start(self) -> Tableau {
        let (size, rows) = (self.upper.len(), self.sides.len());
        let slacks = |part: usize| self.sides.iter().map(move |side| side[part]);
        let mut tableau = Tableau {
            basic: (size..size + rows).collect(),
            nonbasic: (0..size).collect(),
            value: std::iter::repeat(0.0).take(size).chain(slacks(0)).collect(),
            lower: vec![0.0; size + rows],
            upper: self.upper.iter().copied().chain(slacks(1)).collect(),
            entries: self.entries,
            costs: vec![0.0; size],
            lengths: vec![1.0; size],
        };
        // An equation's slack would block every move, so it leaves the basis now, once for all.
        for row in (0..rows).filter(|&row| self.sides[row][1] == 0.0) {
            let usable = |&column: &usize| {
                tableau.upper[tableau.nonbasic[column]] > 0.0
                    && tableau.entries[row * size + column].abs() > 0.5
            };
            if let Some(column) = (0..size).rev().find(usable) {
                tableau.pivot(row, column);
            }
        }
        tableau
    }
}

/// A vertex. A basic variable falls by its row of `entries` times the rise of the nonbasic ones.
#[derive(Clone)]
pub struct Tableau {
    entries: Vec<f64>,
    basic: Vec<usize>,
    nonbasic: Vec<usize>,
    /// Of the variables, and then of the slacks.
    value: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    costs: Vec<f64>,
    /// An estimate of each column's squared length.
    lengths: Vec<f64>,
}

/// Lets the compiler use the widest vectors for the pivots.
struct Maximise<'a>(&'a mut Tableau, &'a [f64]);

impl SimdTask for Maximise<'_> {
    type Output = ();
    #[inline(always)]
    fn run<S: Simd>(self, _: S) {
        self.0.iterate(self.1);
    }
}

impl Tableau {
    pub fn point(&self) -> &[f64] {
        &self.value[..self.nonbasic.len()]
    }

    /// Holds `variable` where it is from now on.
    pub fn fix(&mut self, variable: usize) {
        (self.lower[variable], self.upper[variable]) = (self.value[variable], self.value[variable]);
    }

    /// Moves to a vertex that maximises `objective` times the variables.
    pub fn maximise(&mut self, objective: &[f64]) {
        dispatch(Maximise(self, objective));
    }

    #[inline(always)]
    fn iterate(&mut self, objective: &[f64]) {
        let size = self.nonbasic.len();
        let cost = |variable: usize| objective.get(variable).copied().unwrap_or(0.0);
        self.costs.iter_mut().zip(&self.nonbasic).for_each(|(own, &index)| *own = cost(index));
        for (row, &variable) in self.entries.chunks_exact(size).zip(&self.basic) {
            if cost(variable) != 0.0 {
                add_scaled(&mut self.costs, -cost(variable), row);
            }
        }
        let least = ZERO * objective.iter().fold(0.0, |most: f64, cost| most.max(cost.abs()));
        self.lengths.fill(1.0);
        let mut stalled = 0;
        while let Some(column) = self.entering(least, stalled > PATIENCE) {
            let (entering, sign) = (self.nonbasic[column], self.costs[column].signum());
            let (leaving, step) = self.leaving(column, sign, stalled > PATIENCE);
            stalled = if step > OVERSHOOT { 0 } else { stalled + 1 };
            assert!(step.is_finite() && stalled < 1000 * PATIENCE, "the simplex method is stuck");
            for (row, &variable) in self.basic.iter().enumerate() {
                self.value[variable] -= sign * step * self.entries[row * size + column];
            }
            self.value[entering] += sign * step;
            let (stopped, rising) = match leaving {
                Some(row) => (self.basic[row], sign * self.entries[row * size + column] < 0.0),
                None => (entering, sign > 0.0),
            };
            self.value[stopped] = if rising { self.upper[stopped] } else { self.lower[stopped] };
            if let Some(row) = leaving {
                self.pivot(row, column);
            }
        }
    }

    /// The variable with the best cost for its reference length, by Harris's Devex rule.
    fn entering(&self, least: f64, bland: bool) -> Option<usize> {
        let (mut best, mut most) = (None, f64::NEG_INFINITY);
        for (column, (&cost, &variable)) in self.costs.iter().zip(&self.nonbasic).enumerate() {
            let merit = if bland { -(variable as f64) } else { cost * cost / self.lengths[column] };
            if cost.abs() > least && merit > most && self.room(variable, cost) > 0.0 {
                (best, most) = (Some(column), merit);
            }
        }
        best
    }

    /// How far `variable` can move in the direction of `sign`.
    fn room(&self, variable: usize, sign: f64) -> f64 {
        let value = self.value[variable];
        if sign > 0.0 { self.upper[variable] - value } else { value - self.lower[variable] }
            .max(0.0)
    }

    /// The row that blocks the move, unless its own bound does, and the length of the move.
    fn leaving(&self, column: usize, sign: f64, bland: bool) -> (Option<usize>, f64) {
        let size = self.nonbasic.len();
        let blocking = || {
            let rates = self.entries[column..].iter().step_by(size).enumerate();
            rates
                .filter(|(_, rate)| rate.abs() > ZERO)
                .map(|(row, &rate)| (row, rate.abs(), self.room(self.basic[row], -sign * rate)))
        };
        let own = self.room(self.nonbasic[column], sign);
        let reach =
            blocking().fold(own, |least, (_, rate, room)| least.min((room + OVERSHOOT) / rate));
        let (mut best, mut most) = ((None, own), f64::NEG_INFINITY);
        for (row, rate, room) in blocking().filter(|_| reach < own) {
            let merit = if bland { -(self.basic[row] as f64) } else { rate };
            if room <= reach * rate && merit > most {
                (best, most) = ((Some(row), room / rate), merit);
            }
        }
        best
    }

    #[inline(always)]
    fn pivot(&mut self, row: usize, column: usize) {
        let size = self.nonbasic.len();
        let (before, rest) = self.entries.split_at_mut(row * size);
        let (own, after) = rest.split_at_mut(size);
        let scale = std::mem::replace(&mut own[column], 1.0).recip();
        own.iter_mut().for_each(|entry| *entry *= scale);
        let length = std::mem::replace(&mut self.lengths[column], 1.0);
        self.lengths
            .iter_mut()
            .zip(&*own)
            .for_each(|(own, rate)| *own = own.max(rate * rate * length));
        let others = before.chunks_exact_mut(size).chain(after.chunks_exact_mut(size));
        for other in others.chain([&mut self.costs[..]]) {
            let factor = std::mem::take(&mut other[column]);
            if factor.abs() > 1e-14 {
                add_scaled(other, -factor, own);
            }
        }
        std::mem::swap(&mut self.basic[row], &mut self.nonbasic[column]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::vector::dot;
    use crate::runtime::random::stream;
    use rand::Rng;

    #[test]
    fn a_knapsack_is_filled_in_order_of_value_for_weight() {
        let mut rng = stream(1, &[]);
        let weights: [f64; 8] = rng.random();
        let mut programme = Programme::new(vec![1.0; 8]);
        programme.at_most(&weights, 1.5);
        let mut tableau = programme.start();
        for _ in 0..100 {
            let values = rng.random::<[f64; 8]>().map(|value| value - 0.2);
            let mut order: Vec<usize> = (0..8).filter(|&item| values[item] > 0.0).collect();
            order.sort_by(|&a, &b| (values[b] / weights[b]).total_cmp(&(values[a] / weights[a])));
            let (_, best) = order.iter().fold((1.5, 0.0), |(left, total), &item| {
                let taken = f64::min(left / weights[item], 1.0);
                (left - taken * weights[item], total + taken * values[item])
            });
            tableau.maximise(&values);
            assert!((dot(tableau.point(), &values) - best).abs() < 1e-12);
        }
    }

    #[test]
    fn beales_cycling_example_is_solved() {
        let mut programme = Programme::new(vec![10.0, 10.0, 1.0, 10.0]);
        programme.at_most(&[0.25, -8.0, -1.0, 9.0], 0.0);
        programme.at_most(&[0.5, -12.0, -0.5, 3.0], 0.0);
        let (mut tableau, objective) = (programme.start(), [0.75, -20.0, 0.5, -6.0]);
        tableau.maximise(&objective);
        assert!((dot(tableau.point(), &objective) - 1.25).abs() < 1e-12);
    }
}
