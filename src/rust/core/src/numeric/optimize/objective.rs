//! What an optimiser needs from the function that it maximises.

/// The relative rounding error of a log-likelihood.
pub const NOISE: f64 = 2e-14;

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

/// An objective that may keep a record of its maximisation.
pub trait Traced {
    /// Receives the value that an iteration has reached.
    fn record(&mut self, _value: f64) {}
}

/// A log-likelihood for one observation, on a box.
pub trait SmoothObjective: Traced {
    /// Moves to `point`, which it may rewrite in coordinates better suited to that place. Returns
    /// the value there, and fills in the gradient.
    fn evaluate(&mut self, point: &mut [f64], gradient: &mut [f64]) -> f64;

    /// The gradient close to the point of the latest `evaluate`, which may be just outside the box.
    fn gradient(&mut self, point: &[f64], gradient: &mut [f64]);

    /// A positive approximation of the information's diagonal. Call it right after `evaluate`.
    fn metric(&mut self, metric: &mut [f64]);

    fn domain(&self) -> &[Domain];

    /// The share of the rarest observation.
    fn smallest_share(&self) -> f64;
}
