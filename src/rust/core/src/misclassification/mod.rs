//! Mattheis's misclassification model: a regressor, and repeated measures of a latent class.
//!
//! Within a conditioning cell, P(x, y1, y2) = sum over j of P(x, j) P(y1 | j) P(y2 | j) (eq. 1).

mod bayes;
mod bootstrap;
mod boundary;
mod chart;
mod climb;
mod custom;
mod dominance;
mod em;
mod estimate;
mod fit;
mod information;
mod kernel;
mod likelihood;
mod penalty;
mod posterior;
mod problem;
mod relabel;
mod search;
mod spec;
mod start;
mod table;
mod tilt;
mod variance;

#[cfg(test)]
mod tests;

pub use bayes::{sample, Draws};
pub use bootstrap::bootstrap;
pub use climb::Status;
pub use estimate::Estimate;
pub use fit::{fit, Fit, Options, Report};
pub use spec::{Counts, Custom, Draw, ErrorModel, Linkage, Outcome, Rate, Spec, MISSING};
pub use tilt::tilt;
pub use variance::{covariance, design_effect};
