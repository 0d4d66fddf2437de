//! Moves a `Structure` along lines that are learnt in the warm-up and then left alone.
//!
//! A short panel trades persistence against the effects' variances, so moves of one coordinate at a
//! time would crawl. The columns of the Cholesky factor of the draws' covariance follow that trade.
//! The factor is triangular, so only the first columns move the coordinates that are costly.

use super::structure::{Structure, COORDINATES};
use crate::numeric::sampler::slice;
use crate::runtime::random::Stream;
use nalgebra::{DMatrix, DVector};
use rand::Rng;
use rand_distr::{Exp1, StandardNormal};

/// The width of a slice's bracket: before anything is learnt, and in standard deviations.
const FIRST_WIDTH: f64 = 2.0;
const WIDTH: f64 = 8.0;
/// The fewest sweeps to learn from.
const SHORTEST_WINDOW: usize = 20;
/// The correlation of an overrelaxed proposal with the point that it leaves.
const OVERRELAXATION: f64 = -0.7;
/// The share of moves that are slices, which suit a density of any shape.
const SLICES: f64 = 0.2;

pub struct Directions {
    free: Vec<usize>,
    /// The last window's mean, and the Cholesky factor of its covariance.
    learnt: Option<(DVector<f64>, DMatrix<f64>)>,
    /// The sweeps at which windows end, the last first. Each is twice as long as the one before.
    ends: Vec<usize>,
    sweeps: usize,
    /// The window's number of draws, their mean, and the sum of their deviations' products.
    count: f64,
    mean: DVector<f64>,
    products: DMatrix<f64>,
}

/// A step from `from` by Adler's (1981) overrelaxation, which crosses the mode and so undoes much
/// of the latent outcomes' drag. It proposes under the normal that matches `log_density` at -1, 0
/// and 1, and corrects by Metropolis's rule. There is no step if no normal matches. Neither that
/// nor the normal depends on `from`, so the move is reversible.
pub fn overrelax(
    from: f64,
    rng: &mut Stream,
    mut log_density: impl FnMut(f64) -> f64,
) -> Option<f64> {
    let present = log_density(from);
    let [below, middle, above] = [-1.0, 0.0, 1.0].map(&mut log_density);
    let precision = 2.0 * middle - below - above;
    if !(precision.is_finite() && precision > 0.0) {
        return None;
    }
    let (mean, sd) = (0.5 * (above - below) / precision, precision.sqrt().recip());
    let old = (from - mean) / sd;
    let new = OVERRELAXATION * old
        + (1.0 - OVERRELAXATION.powi(2)).sqrt() * rng.sample::<f64, _>(StandardNormal);
    let gain = log_density(mean + sd * new) - present + 0.5 * (new * new - old * old);
    Some(if gain > -rng.sample::<f64, _>(Exp1) { mean + sd * new } else { from })
}

impl Directions {
    /// For the `free` coordinates, and a warm-up of this many `sweeps`.
    pub fn new(free: Vec<usize>, sweeps: usize) -> Self {
        let halves = std::iter::successors(Some(sweeps), |end| Some(end / 2));
        Directions {
            learnt: None,
            ends: halves.take_while(|&end| end >= SHORTEST_WINDOW).collect(),
            sweeps: 0,
            count: 0.0,
            mean: DVector::zeros(free.len()),
            products: DMatrix::zeros(free.len(), free.len()),
            free,
        }
    }

    fn point(&self, structure: &Structure) -> DVector<f64> {
        DVector::from_fn(self.free.len(), |k, _| structure.0[self.free[k]])
    }

    /// One move along each line, which leaves `log_density` invariant.
    pub fn advance(
        &self,
        structure: &mut Structure,
        rng: &mut Stream,
        mut log_density: impl FnMut(Structure) -> f64,
    ) {
        // In standard deviations from the mean. A move along one line changes no other's place.
        let places = self.learnt.as_ref().map(|(mean, factor)| {
            factor.solve_lower_triangular_unchecked(&(self.point(structure) - mean))
        });
        for line in 0..self.free.len() {
            let (from, mut direction) = (*structure, [0.0; COORDINATES]);
            for (k, &index) in self.free.iter().enumerate() {
                direction[index] = match &self.learnt {
                    Some((_, factor)) => factor[(k, line)],
                    None => f64::from(k == line) * FIRST_WIDTH / WIDTH,
                };
            }
            let place = places.as_ref().map_or(0.0, |places| places[line]);
            let at = |to: f64| {
                Structure(std::array::from_fn(|k| from.0[k] + (to - place) * direction[k]))
            };
            let mut along = |to: f64| log_density(at(to));
            let overrelaxes = places.is_some() && self.is_settled() && !rng.random_bool(SLICES);
            let to = overrelaxes.then(|| overrelax(place, rng, &mut along)).flatten();
            *structure = at(to.unwrap_or_else(|| slice(place, WIDTH, rng, along)));
        }
    }

    /// Whether the chain has had time to arrive, so that the learnt mean is near its draws.
    fn is_settled(&self) -> bool {
        self.ends.len() <= 1
    }

    pub fn learn(&mut self, structure: &Structure) {
        let Some(&end) = self.ends.last() else { return };
        (self.sweeps, self.count) = (self.sweeps + 1, self.count + 1.0);
        let deviation = self.point(structure) - &self.mean;
        self.mean += &deviation / self.count;
        self.products.ger(1.0 - self.count.recip(), &deviation, &deviation, 1.0);
        if self.sweeps < end {
            return;
        }
        // A short window overstates correlations, so its diagonal is raised.
        let mut covariance = &self.products / self.count;
        covariance.set_diagonal(&(covariance.diagonal() * (1.0 + 5.0 / self.count)));
        if let Some(factor) = covariance.cholesky() {
            self.learnt = Some((self.mean.clone(), factor.l()));
        }
        self.ends.pop();
        self.count = 0.0;
        self.products.fill(0.0);
    }
}
