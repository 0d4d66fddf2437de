//! Bavaro and Tullio's model: a latent class for each generation, seen through indicators that are
//! independent given it (eq. 3), with a joint table of the two classes for each group.

mod data;
mod fit;
mod kernel;
mod layout;
mod model;
mod start;

#[cfg(test)]
mod tests;

pub use data::{Data, Indicator, Kind, Patterns, FLOOR};
pub use fit::{bootstrap, fit, posteriors, Fit, Flaw, Options};
pub use layout::LatentLayout;
