//! The lines along which a `Structure` is sliced, learnt in the warm-up and then left alone.
//!
//! A short panel trades persistence against the effects' variances, so moves of one coordinate at a
//! time would crawl. The columns of the Cholesky factor of the draws' covariance follow that trade.
//! The factor is triangular, so only the first columns move the coordinates that are costly.

use super::structure::{Structure, COORDINATES};
use nalgebra::{DMatrix, DVector};

/// The width of a slice's bracket: before anything is learnt, and in standard deviations.
const FIRST_WIDTH: f64 = 2.0;
const WIDTH: f64 = 4.5;
/// The fewest sweeps to learn from.
const SHORTEST_WINDOW: usize = 20;

pub struct Directions {
    free: Vec<usize>,
    brackets: Vec<[f64; COORDINATES]>,
    /// The sweeps at which windows end, the last first. Each is twice as long as the one before.
    ends: Vec<usize>,
    sweeps: usize,
    /// The window's number of draws, their mean, and the sum of their deviations' products.
    count: f64,
    mean: DVector<f64>,
    products: DMatrix<f64>,
}

impl Directions {
    /// For the `free` coordinates, and a warm-up of this many `sweeps`.
    pub fn new(free: Vec<usize>, sweeps: usize) -> Self {
        let axis = |&index: &usize| std::array::from_fn(|k| f64::from(k == index) * FIRST_WIDTH);
        let halves = std::iter::successors(Some(sweeps), |end| Some(end / 2));
        Directions {
            brackets: free.iter().map(axis).collect(),
            ends: halves.take_while(|&end| end >= SHORTEST_WINDOW).collect(),
            sweeps: 0,
            count: 0.0,
            mean: DVector::zeros(free.len()),
            products: DMatrix::zeros(free.len(), free.len()),
            free,
        }
    }

    /// Each is as long as its bracket.
    pub fn each(&self) -> &[[f64; COORDINATES]] {
        &self.brackets
    }

    pub fn learn(&mut self, structure: &Structure) {
        let Some(&end) = self.ends.last() else { return };
        (self.sweeps, self.count) = (self.sweeps + 1, self.count + 1.0);
        let point = DVector::from_fn(self.free.len(), |k, _| structure.0[self.free[k]]);
        let deviation = point - &self.mean;
        self.mean += &deviation / self.count;
        self.products.ger(1.0 - self.count.recip(), &deviation, &deviation, 1.0);
        if self.sweeps < end {
            return;
        }
        // A short window overstates correlations, so its diagonal is raised.
        let mut covariance = &self.products / self.count;
        covariance.set_diagonal(&(covariance.diagonal() * (1.0 + 5.0 / self.count)));
        if let Some(factor) = covariance.cholesky() {
            for (bracket, column) in self.brackets.iter_mut().zip(factor.l().column_iter()) {
                self.free.iter().zip(&column).for_each(|(&k, entry)| bracket[k] = WIDTH * entry);
            }
        }
        self.ends.pop();
        self.count = 0.0;
        self.products.fill(0.0);
    }
}
