//! The model in which each relative has an effect of their own, and noise may persist over time.
//!
//! A person's latent outcomes are `z = X b + u + e`. The noise `e` has the variance `s` and the
//! correlation matrix `R`, in which two rows that are `t` apart have `wave_share * persistence^t`.
//! The effects `u` of a family are jointly normal, with the covariance that `Structure` describes.
//! Only the latent outcomes are drawn given the effects. All else has them integrated out, and no
//! move conditions on the persistent part of the noise.
//!
//! `structure` holds the parameters of that covariance, and `layout` arranges people and families
//! for vector instructions, which `four` makes legible. `noise` applies the inverse of `R` by a
//! Kalman filter, and `relatives` integrates out the effects or draws them. `chain` runs the moves
//! in order: `outcomes` draws the latent outcomes, `location` the coefficients and the cut points,
//! and `spread` the covariance and the scale, along the `directions` that the warm-up has learnt.

mod chain;
mod directions;
mod four;
mod layout;
mod location;
mod noise;
mod outcomes;
mod relatives;
mod spread;
mod structure;
#[cfg(test)]
mod tests;

pub use chain::sample_panel;
pub use layout::{PanelModel, People};
pub use structure::SharePriors;
