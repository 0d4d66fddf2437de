//! Bavaro and Tullio's model: a latent class for each generation, seen through indicators that are
//! independent given it (eq. 3), with a joint table of the two classes for each group.
//!
//! `data` arranges the records in blocks, and `layout` orders the parameters. `kernel` is the
//! E-step, and `model` the likelihood that the optimisers see. `start` makes starting values. `fit`
//! searches over them, bootstraps, and predicts classes.

mod data;
mod fit;
mod kernel;
mod layout;
mod model;
mod start;

#[cfg(test)]
mod tests;

pub use data::{Indicator, IndicatorKind, LatentData, Patterns, FLOOR};
pub use fit::{bootstrap, class_probabilities, fit, Flaw, LatentClassFit, LatentClassOptions};
pub use layout::LatentLayout;
