//! Bavaro and Tullio's model: a latent class for each generation, seen through indicators that are
//! independent given it (eq. 3), with a joint table of the two classes for each group.
//!
//! `data` arranges the records in blocks, and `layout` orders the parameters. `distribution` is
//! the shape of a continuous indicator within a class. `kernel` is the E-step, and `model` the
//! likelihood that the optimisers see. `start` makes starting values, and `order` numbers the
//! classes. `fit` searches over the starts, bootstraps, and predicts classes. `residuals` has the
//! moments that test a fit's assumptions.

mod data;
mod distribution;
mod fit;
mod kernel;
mod layout;
mod model;
mod order;
mod residuals;
mod start;

#[cfg(test)]
mod tests;

pub use data::{Indicator, IndicatorKind, LatentData, Patterns, FLOOR};
pub use distribution::{Distribution, MOST_DF};
pub use fit::{bootstrap, class_probabilities, fit, Flaw, LatentClassFit, LatentClassOptions};
pub use layout::LatentLayout;
pub use residuals::Residuals;
