//! Mattheis's misclassification model: a regressor, and repeated measures of a latent class.
//!
//! Within a conditioning cell, P(x, y1, y2) = sum over j of P(x, j) P(y1 | j) P(y2 | j) (eq. 1).

mod bootstrap;
mod chart;
mod dense;
mod em;
mod fit;
mod information;
mod likelihood;
mod posterior;
mod problem;
mod relabel;
mod spec;
mod start;
mod variance;

#[cfg(test)]
mod tests;

pub use bootstrap::bootstrap;
pub use fit::{fit, Fit, Options, Report, Status};
pub use spec::{Counts, Draw, ErrorModel, Rate, Spec};
pub use variance::{covariance, design_effect, Estimate};
