//! Maximising a likelihood, by accelerated EM and then Newton steps; and linear programmes.

mod lbfgs;
mod newton;
mod simplex;
mod squarem;
mod step;

pub use lbfgs::lbfgs;
pub use newton::{newton, Outcome, Stopping};
pub use simplex::{Programme, Simplex};
pub use squarem::{squarem, Em};

/// Starts agree if their log-likelihoods differ by no more than this.
pub const AGREEMENT: f64 = 1e-3;
/// The relative rounding error of a log-likelihood.
const NOISE: f64 = 2e-14;

/// The values that one coordinate may take.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Domain {
    Fixed,
    /// From zero up.
    Positive,
    /// From zero to one.
    Unit,
    Real,
}

impl Domain {
    /// The least and greatest value of a coordinate that is now at `value`.
    pub fn limits(self, value: f64) -> (f64, f64) {
        match self {
            Domain::Fixed => (value, value),
            Domain::Positive => (0.0, f64::INFINITY),
            Domain::Unit => (0.0, 1.0),
            Domain::Real => (f64::NEG_INFINITY, f64::INFINITY),
        }
    }
}

/// An objective that may want to hear how its maximisation goes.
pub trait Traced {
    /// Hears the value that an iteration has reached.
    fn record(&mut self, _value: f64) {}
}

/// A log-likelihood for one observation, on a box.
pub trait Smooth: Traced {
    /// Moves to `point`, which it may rewrite in coordinates better suited to that place. Returns
    /// the value there, and fills in the gradient.
    fn anchor(&mut self, point: &mut [f64], gradient: &mut [f64]) -> f64;

    /// The gradient close to the anchor, which may be just outside the box.
    fn gradient(&mut self, point: &[f64], gradient: &mut [f64]);

    /// A positive approximation of the information's diagonal. Call it right after `anchor`.
    fn metric(&mut self, metric: &mut [f64]);

    fn domain(&self) -> &[Domain];

    /// The share of the rarest observation.
    fn resolution(&self) -> f64;
}

/// The length of `vector` under the diagonal `metric`.
pub fn length(vector: &[f64], metric: &[f64]) -> f64 {
    sum_of(vector, metric, |x, m| x * x * m).sqrt()
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_of(a, b, |a, b| a * b)
}

/// Sums in eight interleaved parts, so that the loop vectorises.
#[inline]
fn sum_of(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let (a, b) = (a.chunks_exact(8), b[..a.len()].chunks_exact(8));
    let rest: f64 = a.remainder().iter().zip(b.remainder()).map(|(&a, &b)| term(a, b)).sum();
    let mut parts = [0.0; 8];
    for (a, b) in a.zip(b) {
        for k in 0..8 {
            parts[k] += term(a[k], b[k]);
        }
    }
    rest + parts.iter().sum::<f64>()
}

/// `target += scale * source`.
#[inline(always)]
pub fn add_scaled(target: &mut [f64], scale: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target += scale * source);
}
